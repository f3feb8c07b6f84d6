"""Add covariates, such as the tests run in each period, to any growth model.

The covariates act as proportional hazards. A fault's hazard is the rate at which it is found, given
that it has not been found yet. In period i, the model's own hazard is multiplied by exp(β·(xᵢ −
x̄)), where xᵢ holds the period's covariates, x̄ their averages, and β their effects.

So the model's own parameters describe testing at the average covariates, which are also assumed for
the future. For a model with no finite total of faults, the failure intensity is multiplied instead.
That is the limit of the same rule as the total grows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.growth.effort import WALL_CLOCK, Clock
from srglib.growth.model import Model, Values, plain
from srglib.records import Array, FailureCounts, Failures

MOST_COVARIATES = 6
# The search axis of an effect, which is measured as the change in the log hazard across the
# observed range of its covariate. The starting values are a strong fall, almost none, and a strong
# rise.
_EFFECT = plain(-3, 0.01, 3)
_INFLATED = 10  # a variance inflation factor above this is the usual sign of collinearity
_PERIODS_EACH = 5  # the fewest periods for each parameter that give usable effects


@dataclass(frozen=True, eq=False)
class Design:
    """The values of the chosen covariates in each period: the design matrix of a regression.

    `values` has a row for each period, and a column for each covariate in `names`. `edges` holds
    the boundaries of the periods on the unit clock, starting at 0. `centres` and `ranges` are each
    covariate's mean and its maximum minus minimum, over the observed periods.
    """

    names: tuple[str, ...]
    edges: Array
    values: Array  # a row for each period
    centres: Array
    ranges: Array

    @property
    def effect_names(self) -> list[str]:
        """The names of the parameters that hold the covariates' effects."""
        return [f"beta_{name}" for name in self.names]

    @property
    def scaled(self) -> Array:
        """The covariates, each centred on its observed mean and divided by its observed range."""
        return np.asarray((self.values - self.centres) / self.ranges)


class _Hazards(NamedTuple):
    """A fault's cumulative hazard with the covariates, and the model's own without them.

    Both are multiplied by the model's `ceiling`. `factor` is what the covariates multiply by.
    """

    total: Array
    own: Array
    factor: Array
    ceiling: Array


def design(data: Failures, names: Sequence[str], clock: Clock = WALL_CLOCK) -> Design:
    """Return the named covariates of a record of counts, as a `Design` for fitting.

    The record's testing effort can be used as a covariate, under the name "effort". `DataError` is
    raised if there are too many covariates, or if one is unknown, constant or collinear with the
    others.
    """
    known: dict[str, Array] = {}
    if isinstance(data, FailureCounts):
        known = ({} if data.effort is None else {"effort": data.effort}) | data.covariates
    if not known:
        raise DataError("This record has no covariates. Give counts by period with some columns.")
    names = tuple(names)
    if len(names) > MOST_COVARIATES:
        raise DataError(f"A fit takes at most {MOST_COVARIATES} covariates. Choose fewer.")
    for name in names:
        one_of("covariate", name, known)
        if not np.ptp(known[name]):
            raise DataError(f"The covariate {name!r} never changes, so it has no effect to find.")
    values = np.column_stack([known[name] for name in names])
    edges = np.append(0, clock.reading(data.points[0])) / clock.reading(data.end)
    chosen = Design(names, edges, values, values.mean(axis=0), np.ptp(values, axis=0))
    if np.linalg.matrix_rank(chosen.scaled, tol=1e-8) < len(names):
        raise DataError(
            f"The covariates {', '.join(map(repr, names))} are collinear: one follows from the "
            "others, so their effects cannot be told apart. Leave one out."
        )
    return chosen


def cautions(chosen: Design, n_params: int) -> list[str]:
    """Return the warnings, if any, that the covariates' effects may be poorly determined.

    One warning names the covariates that are nearly collinear with time or with each other. The
    other says that there are too few periods for the number of parameters.
    """
    periods, notes = len(chosen.values), []
    correlations = np.corrcoef(chosen.scaled.T, chosen.edges[1:])
    # The variance inflation factors are the diagonal of the inverse correlation matrix. The tiny
    # term keeps that matrix invertible.
    inflation = np.diag(np.linalg.inv(correlations + 1e-12 * np.eye(len(correlations))))
    if collinear_names := [name for i, name in enumerate(chosen.names) if inflation[i] > _INFLATED]:
        listed = ", ".join(map(repr, collinear_names))
        notes.append(f"nearly collinear with time or with the other covariates: {listed}")
    if periods < _PERIODS_EACH * n_params:
        notes.append(f"{periods} periods are too few to tell {n_params} parameters apart well")
    return notes


def planned(
    chosen: Design, plan: Mapping[str, ArrayLike], unit_clock: Callable[[Array], Array]
) -> tuple[Design, str]:
    """Extend the observed covariates with the values that a user plans for future periods.

    The plan gives each covariate one number, or one number for each future period. The future
    periods share the horizon equally. `unit_clock` gives the time on the unit clock at which a
    share of that horizon has passed.

    Returns the extended design and a caution. The caution names the covariates whose planned values
    lie outside the observed range, and is empty if there are none.
    """
    if not hasattr(plan, "keys") or set(plan.keys()) != set(chosen.names):
        raise DataError(f"plan must give values for just these covariates: {list(chosen.names)}.")
    try:
        columns = np.broadcast_arrays(
            *(np.ravel(plan[name]).astype(float) for name in chosen.names)
        )
    except (TypeError, ValueError):
        columns = (np.array([np.nan]),)
    coming = np.column_stack(columns)
    if not coming.size or not np.isfinite(coming).all():
        raise DataError("plan must give each covariate one number, or one for each coming period.")
    outside = (coming < chosen.values.min(axis=0)) | (coming > chosen.values.max(axis=0))
    beyond = ", ".join(repr(chosen.names[i]) for i in np.flatnonzero(outside.any(axis=0)))
    note = f"the plan lies outside the observed values of {beyond}" if beyond else ""
    edges = np.append(chosen.edges, unit_clock(np.linspace(0, 1, len(coming) + 1)[1:]))
    return replace(chosen, edges=edges, values=np.vstack([chosen.values, coming])), note


def with_covariates(model: Model, chosen: Design) -> Model:
    """Return a version of a growth model in which covariates multiply each fault's hazard.

    The new model has one more shape parameter for each covariate, which is that covariate's effect.
    The effects come before the model's own shapes. The model's limits get the same covariates.
    """
    count = len(chosen.names)
    # The added row of zeros stands for the average covariates, which hold after the last period.
    scaled = np.vstack([chosen.scaled, np.zeros(count)])

    def own_hazard(u: ArrayLike, ceiling: Array, shape: Sequence[Array]) -> Array:
        """Return the cumulative hazard of the model without covariates, times its ceiling.

        With G as the model's curve and C as its ceiling, the value after endless testing, this is
        −C·ln(1 − G/C). It tends to G as C grows, so a huge C stands in for an infinite one.
        """
        share_found = np.minimum(model.cumulative(u, *shape) / ceiling, 1 - 1e-16)
        return np.asarray(-ceiling * np.log1p(-share_found))

    def hazards(u: ArrayLike, shapes: Sequence[Array]) -> _Hazards:
        """Return the cumulative hazards at some times, with the covariates and without them.

        With covariates, the hazard adds up the model's own hazard in each period so far, multiplied
        by that period's factor.
        """
        effects, shape = shapes[:count], shapes[count:]
        ceiling = np.minimum(model.ceiling(*shape), 1e200)
        factors = np.exp(np.stack(np.broadcast_arrays(*effects), axis=-1) @ scaled.T)
        by_period = [np.expand_dims(one, -1) for one in shape]
        at_edges = own_hazard(chosen.edges, np.expand_dims(ceiling, -1), by_period)
        gains = factors[..., :-1] * np.diff(at_edges)
        before = at_edges[..., :1] + np.insert(np.cumsum(gains, axis=-1), 0, 0, axis=-1)

        period = np.searchsorted(chosen.edges[1:], u)
        factor = _in_period(factors, period)
        own = own_hazard(u, ceiling, shape)
        total = _in_period(before, period) + factor * (own - _in_period(at_edges, period))
        return _Hazards(total, own, factor, ceiling)

    def cumulative(u: ArrayLike, *shapes: Array) -> Array:
        """Return the unweighted mean curve with covariates: the ceiling times the share found."""
        found = hazards(u, shapes)
        return np.asarray(-found.ceiling * np.expm1(-found.total / found.ceiling))

    def log_rate(u: ArrayLike, *shapes: Array) -> Array:
        """Return the log of the unweighted failure rate with covariates.

        The model's own rate is multiplied by the period's factor, and by the ratio of the faults
        left with covariates to the faults left without them.
        """
        found = hazards(u, shapes)
        log_ratio_left = (found.own - found.total) / found.ceiling
        own_log_rate = model.log_rate(u, *shapes[count:])
        return np.asarray(own_log_rate + np.log(found.factor) + log_ratio_left)

    def parameters(w: Array, span: Array, *shapes: Array) -> dict[str, Values]:
        """Return the model's own parameters, and each covariate's effect per unit of its value."""
        effects = {name: shapes[i] / chosen.ranges[i] for i, name in enumerate(chosen.effect_names)}
        return model.parameters(w, span, *shapes[count:]) | effects

    return Model(
        name=model.name,
        axes=(*[_EFFECT] * count, *model.axes),
        cumulative=cumulative,
        log_rate=log_rate,
        ceiling=lambda *shapes: model.ceiling(*shapes[count:]),
        parameters=parameters,
        limits=tuple(with_covariates(limit, chosen) for limit in model.limits),
    )


def _in_period(by_period: Array, period: Array) -> Array:
    """Look up, for each time, the value that belongs to the period in which the time falls.

    The last axis of `by_period` runs over the periods, and `period` holds each time's period index.
    The other axes, which run over curves, are broadcast against the indices.
    """
    share_their_times = np.ndim(period) and np.size(period) == np.shape(period)[-1]
    if share_their_times and by_period.shape[-2:-1] == (1,) and by_period.ndim > np.ndim(period):
        return by_period[..., 0, :].take(np.ravel(period), axis=-1)
    shape = np.broadcast_shapes(by_period.shape[:-1], np.shape(period))
    values = np.broadcast_to(by_period, (*shape, by_period.shape[-1]))
    return np.take_along_axis(values, np.broadcast_to(period, shape)[..., None], -1)[..., 0]

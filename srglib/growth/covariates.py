"""Covariates as proportional hazards, around any growth model.

In period i, each fault's hazard of being found is the model's own times gᵢ = exp(β·(xᵢ − x̄)). So
the model's own parameters describe testing at the average covariates, which hold in the future.
A model with no finite total has its intensity multiplied, which is the same rule in the limit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.growth.model import Model, Values, plain
from srglib.records import Array, FailureCounts, Failures

MOST_COVARIATES = 6
# An effect is searched as the change in the log hazard over its covariate's observed range.
_EFFECT = plain(-3, 0.01, 3)
_INFLATED = 10  # a variance inflation factor above this is the usual sign of collinearity
_PERIODS_EACH = 5  # the fewest periods for each parameter that give usable effects


@dataclass(frozen=True, eq=False)
class Design:
    """Covariates by period. The `edges` of the periods are on the unit clock."""

    names: tuple[str, ...]
    edges: Array
    values: Array  # a row for each period
    centres: Array
    ranges: Array

    @property
    def scaled(self) -> Array:
        """The values less their observed means, over their observed ranges."""
        return np.asarray((self.values - self.centres) / self.ranges)


def design(data: Failures, names: str | Sequence[str]) -> Design:
    """The named covariates of a record. Its effort counts as one, named "effort"."""
    known: dict[str, Array] = {}
    if isinstance(data, FailureCounts):
        known = ({} if data.effort is None else {"effort": data.effort}) | data.covariates
    if not known:
        raise DataError("This record has no covariates. Give counts by period with some columns.")
    names = (names,) if isinstance(names, str) else tuple(names)
    if len(names) > MOST_COVARIATES:
        raise DataError(f"A fit takes at most {MOST_COVARIATES} covariates. Choose fewer.")
    for name in names:
        one_of("covariate", name, known)
        if not np.ptp(known[name]):
            raise DataError(f"The covariate {name!r} never changes, so it has no effect to find.")
    values = np.column_stack([known[name] for name in names])
    edges = np.append(0, data.points[0]) / data.end
    chosen = Design(names, edges, values, values.mean(axis=0), np.ptp(values, axis=0))
    if np.linalg.matrix_rank(chosen.scaled, tol=1e-8) < len(names):
        raise DataError(
            f"The covariates {', '.join(map(repr, names))} are collinear: one follows from the "
            "others, so their effects cannot be told apart. Leave one out."
        )
    return chosen


def cautions(chosen: Design, n_params: int) -> list[str]:
    """Why the effects may be hard to tell apart, from one another or from growth itself."""
    periods, notes = len(chosen.values), []
    correlations = np.corrcoef(chosen.scaled.T, chosen.edges[1:])
    inflation = np.diag(np.linalg.inv(correlations + 1e-12 * np.eye(len(correlations))))
    if tangled := [name for i, name in enumerate(chosen.names) if inflation[i] > _INFLATED]:
        listed = ", ".join(map(repr, tangled))
        notes.append(f"nearly collinear with time or with the other covariates: {listed}")
    if periods < _PERIODS_EACH * n_params:
        notes.append(f"{periods} periods are too few to tell {n_params} parameters apart well")
    return notes


def planned(chosen: Design, plan: Mapping[str, ArrayLike], spans: float) -> tuple[Design, str]:
    """The design with equal periods added for so many `spans`, and a caution if one is due."""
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
    edges = np.append(chosen.edges, 1 + np.linspace(0, spans, len(coming) + 1)[1:])
    return replace(chosen, edges=edges, values=np.vstack([chosen.values, coming])), note


def with_covariates(model: Model, chosen: Design) -> Model:
    """The model with an effect for each covariate, as its first shapes."""
    count = len(chosen.names)
    scaled = np.vstack([chosen.scaled, np.zeros(count)])  # the last row is all later time

    def own_hazard(u: ArrayLike, shape: Sequence[Array]) -> Array:
        """−C·ln(1 − G/C) for the ceiling C, which tends to G where there is no ceiling."""
        ceiling = np.minimum(model.ceiling(*shape), 1e200)
        share_found = np.minimum(model.cumulative(u, *shape) / ceiling, 1 - 1e-16)
        return np.asarray(-ceiling * np.log1p(-share_found))

    def hazard(
        u: ArrayLike, effects: Sequence[Array], shape: Sequence[Array]
    ) -> tuple[Array, Array]:
        """The total hazard up to u, and the factor g at u."""
        factors = np.exp(np.stack(np.broadcast_arrays(*effects), axis=-1) @ scaled.T)
        at_edges = own_hazard(chosen.edges, [np.expand_dims(one, -1) for one in shape])
        gains = factors[..., :-1] * np.diff(at_edges)
        before = np.insert(np.cumsum(gains, axis=-1), 0, 0, axis=-1)
        period = np.searchsorted(chosen.edges[1:], u)
        factor = _in_period(factors, period)
        within = own_hazard(u, shape) - _in_period(at_edges, period)
        return _in_period(before, period) + factor * within, factor

    def cumulative(u: ArrayLike, *shapes: Array) -> Array:
        effects, shape = shapes[:count], shapes[count:]
        ceiling = np.minimum(model.ceiling(*shape), 1e200)
        return np.asarray(-ceiling * np.expm1(-hazard(u, effects, shape)[0] / ceiling))

    def log_rate(u: ArrayLike, *shapes: Array) -> Array:
        effects, shape = shapes[:count], shapes[count:]
        total, factor = hazard(u, effects, shape)
        log_ratio_left = (own_hazard(u, shape) - total) / model.ceiling(*shape)
        return np.asarray(model.log_rate(u, *shape) + np.log(factor) + log_ratio_left)

    def parameters(w: Array, span: Array, *shapes: Array) -> dict[str, Values]:
        effects = {
            f"beta_{name}": shapes[i] / chosen.ranges[i] for i, name in enumerate(chosen.names)
        }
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
    """For each time, its period's value from the last axis. Curves and times broadcast."""
    shape = np.broadcast_shapes(by_period.shape[:-1], np.shape(period))
    values = np.broadcast_to(by_period, (*shape, by_period.shape[-1]))
    return np.take_along_axis(values, np.broadcast_to(period, shape)[..., None], -1)[..., 0]

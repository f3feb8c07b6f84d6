"""The best fit of a typed formula to one record, and the curves that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.growth.families import MODELS
from srglib.growth.model import Curve, Model
from srglib.growth.typed.built_in import STEPPED_RATES, WEIGHT_AND_SHAPE, plain_form
from srglib.growth.typed.calling import Broadcast
from srglib.growth.typed.curves import family_of
from srglib.growth.typed.formula import MOST_PARAMETERS, Formula, is_number
from srglib.growth.typed.losses import coarse_loss, log_likelihood, loss_of
from srglib.growth.typed.marquardt import descend
from srglib.growth.typed.problem import Problem
from srglib.growth.typed.search import search
from srglib.growth.typed.space import FURTHEST, Space
from srglib.growth.typed.undetermined import Openness, openness
from srglib.records import Array, Failures

# A longer record is pooled to about this many points for the search and for intervals. The estimate
# itself is then refined on the whole record.
_LONG = 1000
# With an open parameter, a total that is this many times the failures seen is taken for infinite.
_UNBOUNDED = 1e3


@dataclass(frozen=True, eq=False)
class Solution:
    """A formula at its best fit to `data`, whose times are on the fit's clock.

    `x` holds the coordinates of the estimate. `problem` is the one that was searched, and `found`
    says what its data leave open.
    """

    data: Failures
    by_squares: bool
    problem: Problem
    found: Openness
    x: Array

    @property
    def is_stepped(self) -> bool:
        """Whether the likelihood is that of a model whose rate changes at each failure."""
        return self.problem.family.stepped_rate is not None and not self.by_squares

    @property
    def params(self) -> dict[str, float]:
        """Every parameter by name, whether estimated or fixed."""
        space = self.problem.space
        values = (float(one.item()) for one in space.values(self.x))
        return dict(zip(space.formula.parameters, values, strict=True))

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, which for least squares is not the maximum."""
        loss = loss_of([self.data], False, self.problem.family.stepped_rate is not None)
        return log_likelihood(loss, replace(self.problem, loss=loss).expected(self.x[None, None]))

    def curves(self, x: Array, failures: ArrayLike | None = None) -> Curve:
        """The curves at rows of coordinates. `failures` is the number in each one's own series."""
        values, span = self.problem.space.values(x), self.data.end
        if not self.is_stepped:
            return Curve(self._model, np.ones((len(x), 1)), tuple(values), span)
        model = MODELS[self.problem.space.formula.name]
        assert model.steps is not None
        weight, shape = WEIGHT_AND_SHAPE[model.name](span, *values)
        seen = self.data.total if failures is None else np.reshape(failures, (-1, 1))
        age = np.nan_to_num(model.steps.age(seen / weight, shape), nan=np.inf, posinf=np.inf)
        return Curve(model, weight, (shape,), span, age)

    def cautions(self) -> list[str]:
        """What a reader must know about the fitted curve, apart from its open parameters."""
        space, notes = self.problem.space, []
        if space.fixed:
            held = ", ".join(f"{name} = {value:g}" for name, value in space.fixed.items())
            notes.append(f"fixed: {held}" if space.free else "every parameter is fixed")
        times = np.linspace(0, self.data.end, 201)
        mean = self.problem.family.mean(times, *space.values(self.x))
        noticeable = 1e-6 * self.data.total
        if abs(mean[0]) > noticeable and not self.by_squares:
            notes.append(
                f"the formula starts at m(0) = {mean[0]:.4g}, which a likelihood ignores, so the "
                "fit's mean and total are counted from there"
            )
        if (falling := np.diff(mean) < -noticeable).any():
            notes.append(
                f"the curve falls after t = {times[falling.argmax()]:.4g}, as no count of "
                "failures can"
            )
        return notes

    @cached_property
    def _model(self) -> Model:
        """The formula in the form that the rest of the package predicts from.

        Its weight is always 1, and its shapes are the formula's parameters.
        """
        family, span = self.problem.family, self.data.end
        names = self.problem.space.formula.parameters

        def start(*values: Array) -> Array | float:
            return 0.0 if self.by_squares else family.mean(np.zeros(1), *values)

        def total(_: Array, *values: Array) -> Array:
            faults = family.total(*values) - start(*values)
            is_unbounded = faults > _UNBOUNDED * self.data.total
            return np.where(is_unbounded & bool(self.found.reasons), np.inf, faults)

        def mean(u: Array, *values: Array) -> Array:
            failures = family.mean(u * span, *values) - start(*values)
            # Far beyond the record a formula may overflow, long after it has levelled off.
            is_lost = np.isnan(failures) & (u > 1)
            return np.where(is_lost, total(u, *values), failures) if is_lost.any() else failures

        def log_rate(u: Array, *values: Array) -> Array:
            return np.log(span * family.rate(u * span, *values))

        return Model(
            name=self.problem.space.formula.name,
            axes=(),
            cumulative=_for_any_shape(mean),
            log_rate=_for_any_shape(log_rate),
            ceiling=lambda *values: _for_any_shape(total)(0.0, *values),
            parameters=lambda w, T, *values: dict(zip(names, values, strict=True)),
        )


def space_of(
    model: Formula | str, data: Failures, by_squares: bool, fixed: Mapping[str, float]
) -> Space:
    """The free and the fixed parameters of a formula, or of the built-in model with this name."""
    formula = plain_form(model, data, by_squares) if isinstance(model, str) else model
    for name, value in fixed.items():
        one_of(f"parameter of {formula.name}", name, formula.parameters)
        if not (is_number(value) and math.isfinite(value)):
            raise DataError(f"The fixed value of {name} must be a finite number; got {value!r}.")
    held = formula.defaults | {name: float(value) for name, value in fixed.items()}
    space = Space(formula, held, data.end, data.total)
    if len(space.free) > MOST_PARAMETERS:
        raise DataError(
            f"{formula.name} has {len(space.free)} free parameters, and a fit takes at most "
            f"{MOST_PARAMETERS}. Hold some of them with fixed=."
        )
    return space


@np.errstate(all="ignore")
def solve(space: Space, data: Failures, by_squares: bool, built_in: bool = False) -> Solution:
    """Find the best fit of a space's formula, and what the data leave open about it."""
    name = space.formula.name
    family = replace(family_of(space), stepped_rate=STEPPED_RATES.get(name) if built_in else None)
    whole = loss_of([data], by_squares, family.stepped_rate is not None)
    is_long = len(data.points[0]) > _LONG and not family.stepped_rate
    loss = coarse_loss(data, by_squares, _LONG) if is_long else whole
    if not space.free:
        problem = Problem(family, space, loss, np.zeros(0))
        if not np.isfinite(family.mean(data.points[0], *space.values(np.zeros(0)))).all():
            raise DataError(f"{name} is NaN or infinite at the fixed values. Check them.")
        nowhere = problem.scored(np.zeros((1, 0)))
        found = Openness(nowhere, np.zeros(0), {}, np.zeros((0, 0)))
        return Solution(data, by_squares, problem, found, found.estimate)

    problem, best = search(family, space, data, loss, by_squares)
    if not np.isfinite(best.loss[0]):
        raise DataError(
            f"{name} is NaN or infinite at some of the record's times, for all the parameter "
            "values that we tried. Check the formula at time 0 and at the first observation."
        )
    found = openness(problem, best)
    x = found.estimate[None]
    if is_long:
        x = descend(replace(problem, loss=whole), x, held=np.abs(x) == FURTHEST, tolerance=1e-5).x
    return Solution(data, by_squares, problem, found, x[0])


def open_parameters(name: str, data: Failures, method: str) -> dict[str, str]:
    """The parameters of a built-in model that a record leaves open, each with the reason."""
    by_squares = method == "least-squares"
    try:
        return solve(space_of(name, data, by_squares, {}), data, by_squares, True).found.reasons
    except DataError:
        return {}


def _for_any_shape(function: Broadcast) -> Broadcast:
    """Let a function of a row of times, and of columns of values, take plain numbers too."""

    def general(u: ArrayLike, *values: ArrayLike) -> Array:
        arrays = [np.atleast_1d(np.asarray(one, float)) for one in (u, *values)]
        shape = np.broadcast(u, *values).shape
        return function(*arrays).reshape(shape) if math.prod(shape) else np.empty(shape)

    return general

"""Find a model's best shape, and tell an interior maximum from a limit or from no answer."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from scipy.ndimage import maximum_filter

from srglib.fit_result import Status
from srglib.growth import objectives
from srglib.growth.model import Axis, Curve, Model
from srglib.growth.newton import LocalMaxima, differentiate, newton_maximise
from srglib.growth.objectives import Objective
from srglib.records import Array, Failures

TIE = 1e-4  # in lnL: a maximum no higher than this above a limit cannot be told from it
_NEAR = 5e-3  # the same, where the maximum itself gives no usable estimate
_FLAT = 1e-3  # curvature of lnL: below this a coordinate's standard error exceeds 30
_BEYOND_DOUBT = 100  # times that curvature
_NOISE = 2e-7  # rounding in the curvature of a likelihood, for each failure
_OVERFLOW = 300  # a coordinate this far out was stopped by the range of floats, not by the data
_SCAN_POINTS = 20
_LONG = 2000  # a longer series is searched in pooled form first
_UNDERFLOW = 20  # in lnL for each failure: a peak this far below the best is made by rounding


@dataclass(frozen=True)
class MaximumLikelihood:
    """The likelihood of `data`, for any model."""

    data: Failures
    _pooled: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def exact(self, model: Model) -> Objective:
        """On all the data."""
        return objectives.likelihood(model, [self.data])

    def coarse(self, model: Model, points: int) -> Objective:
        """On the data pooled into about so many periods. A rate that steps cannot be pooled."""
        if model.steps:
            return self.exact(model)
        if points not in self._pooled:
            self._pooled[points] = objectives.pooled_periods(self.data, points)
        return objectives.pooled_likelihood(model, *self._pooled[points])

    def root(self, model: Model) -> float | None:
        """The shape that solves the model's likelihood equation, if that is known."""
        return model.root(self.data) if model.root else None


@dataclass(frozen=True)
class LeastSquares:
    """The squared error at `points`, which are times and the cumulative values at them."""

    points: tuple[Array, Array]
    span: float

    def exact(self, model: Model) -> Objective:
        """At all the points."""
        return objectives.squares(model, [self.points], self.span)

    def coarse(self, model: Model, points: int) -> Objective:
        """At so many of them."""
        return objectives.squares(model, [objectives.thinned(self.points, points)], self.span)

    def root(self, model: Model) -> None:
        """Least squares always needs a search."""


Criterion: TypeAlias = MaximumLikelihood | LeastSquares


@dataclass(frozen=True)
class Optimum:
    """Where the search of `objective` ended. `limit` is the simpler model's own optimum."""

    objective: Objective
    x: Array
    value: float
    weight: float
    status: Status = "ok"
    limit: "Optimum | None" = None

    @property
    def final(self) -> "Optimum":
        """The optimum that predicts: the limit's, where there is one."""
        return self.limit or self

    @np.errstate(all="ignore")
    def curve(self) -> Curve:
        """The fitted curve."""
        final = self.final
        return final.objective.curve(final.x, final.weight)

    @cached_property
    @np.errstate(all="ignore")
    def hessian(self) -> Array:
        """The objective's second derivatives by the coordinates that were searched."""
        if not len(self.x):
            return np.empty((0, 0))
        value, held = self.objective.value, self.objective.model.held
        _, (derivatives,) = differentiate(value, self.x[None], np.zeros(1, int), held)
        return np.nan_to_num(derivatives[1:], posinf=0, neginf=0)


def search(model: Model, criterion: Criterion) -> Optimum:
    """Scan a grid on pooled data, refine its local maxima, then judge the highest."""
    objective = criterion.exact(model)
    if not objective.axes:
        return _known(objective, [])
    if (shape := criterion.root(model)) is not None:
        return _known(objective, [objective.axes[0].coordinate(shape)])

    starts = _starting_points(criterion.coarse(model, _SCAN_POINTS))
    if objective.points > _LONG and not model.steps:
        pooled = maximise_from(criterion.coarse(model, _LONG // 2), starts)
        starts = pooled.x[[pooled.value.argmax()]]
    optimum, sharpness = best_of(objective, maximise_from(objective, starts))

    if sharpness > _BEYOND_DOUBT and not _near_edge(optimum):
        return optimum  # so clear a maximum needs no comparison with the simpler models
    if limit := at_limit(optimum, criterion):
        return limit
    if sharpness > 1 and optimum.curve().estimates() is not None:
        return optimum  # it beats them, it is curved, and its parameters are finite
    # Very near a limit, an estimate can overflow or the curvature be lost in rounding.
    return at_limit(optimum, criterion, _NEAR) or replace(optimum, status="failed")


def maximise_from(objective: Objective, starts: Array, steps: int = 150) -> LocalMaxima:
    """Maximise an objective from each start."""
    held = objective.model.held
    return newton_maximise(objective.value, starts, objective.tolerance, held=held, steps=steps)


def best_of(objective: Objective, maxima: LocalMaxima) -> tuple[Optimum, float]:
    """The highest of the local maxima, and its sharpness.

    That is its least curvature, over the least that counts as a maximum. So below 1 it is none.
    """
    best = maxima.value.argmax()
    _, (weight,) = objective.evaluate(maxima.x[best, None])
    optimum = Optimum(objective, maxima.x[best], maxima.value[best], weight)
    in_range = np.isfinite(optimum.value) and np.abs(optimum.x).max() <= _OVERFLOW
    if not (maxima.converged[best] and in_range):
        return optimum, 0.0
    noise = _NOISE if objective.is_likelihood else 0
    least_curvature = np.linalg.eigvalsh(-maxima.hessian[best])[0]
    return optimum, least_curvature / (_FLAT * objective.unit(optimum.value) + noise)


def at_limit(optimum: Optimum, criterion: Criterion, tie: float = TIE) -> Optimum | None:
    """`optimum` as a limit, if one of its model's simpler models comes within `tie` of its lnL."""
    if not np.isfinite(optimum.value):
        return None
    tie *= optimum.objective.unit(optimum.value)
    best = None
    for model in optimum.objective.model.limits:
        rival = search(model, criterion)
        if rival.status != "failed" and (best is None or rival.final.value > best.value + tie):
            best = rival.final
    if best is None or best.value < optimum.value - tie:
        return None
    return replace(optimum, status="limit", limit=best)


def _known(objective: Objective, coordinates: list[float]) -> Optimum:
    """The optimum at a place that needed no search."""
    x = np.array(coordinates)
    values, weights = objective.evaluate(x[None])
    status: Status = "ok" if math.isfinite(values[0]) else "failed"
    return Optimum(objective, x, values[0], weights[0], status)


def _near_edge(optimum: Optimum) -> bool:
    """Whether a shape is so near 0 that a simpler model may lie there."""
    return any(
        abs(x) < (0.2 if axis.has_edge else 1e-3)
        for axis, x in zip(optimum.objective.axes, optimum.x, strict=True)
    )


@cache
def _grid(axes: tuple[Axis, ...]) -> Array:
    return np.stack(np.meshgrid(*(axis.scan for axis in axes), indexing="ij"), axis=-1)


def _starting_points(objective: Objective, most: int = 3) -> Array:
    """The highest grid points that no neighbour beats."""
    grid = _grid(objective.axes)
    values = objective.value(grid.reshape(-1, grid.shape[-1])).reshape(grid.shape[:-1])
    is_peak = values == maximum_filter(values, size=3, mode="nearest")
    is_peak &= values >= values.max() - _UNDERFLOW
    highest_first = (-values[is_peak]).argsort(kind="stable")
    return grid[is_peak][highest_first[:most]]

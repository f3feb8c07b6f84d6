"""Find the shape parameters with which a model fits best, and classify the result.

Every built-in model is a weight times a shape. The best weight has a closed form, so only the shape
is searched. The search works on a clock from 0 to 1, which is why the unit of time cannot matter.
It scans a grid of shapes on pooled data, and refines up to three peaks by Newton's method.
Goel-Okumoto, log-linear and Jelinski-Moranda usually need no search, since their likelihood
equations have a single root.

The status of a result is one of three:

- "ok": there is a proper maximum, at finite parameter values.
- "limit": the model does no better than a simpler model that it approaches.
- "failed": there is no maximum, and no simpler model fits as well.

`status.py` turns that into the status of a fit.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.ndimage import maximum_filter

from srglib.fitting.result import Status
from srglib.growth import objectives
from srglib.growth.model import Axis, Curve, Model
from srglib.growth.newton import LocalMaxima, newton_maximise
from srglib.growth.objectives import Objective
from srglib.records import Array, Failures

# Two fits whose log-likelihoods differ by less than this count as equally good.
TIE = 1e-4
# A wider margin for a tie with a simpler model, used when the model has no usable estimate itself.
_LOOSE_TIE = 5e-3
# The least curvature of the log-likelihood that counts as a maximum. Below it, the standard error
# of a search coordinate exceeds 30.
_FLAT = 1e-3
# A maximum with this many times the least curvature is clearly not a flat ridge towards a limit.
_CLEARLY_SHARP = 100
# The rounding error in the numerical curvature of the log-likelihood per failure.
_NOISE = 2e-7
# A search coordinate this large was stopped by the range of floats, and not by the data.
_OVERFLOW = 300
_SCAN_POINTS = 20  # the data are reduced to about this many points for the scan of the grid
_LONG = 2000  # a series with more points than this is searched in a reduced form first
# A peak on the grid that lies this far below the best, in log-likelihood per failure, is an
# artefact of rounding.
_UNDERFLOW = 20


@dataclass(frozen=True)
class MaximumLikelihood:
    """The method of maximum likelihood on one record. It builds the objective for any model."""

    data: Failures
    _pooled: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def exact(self, model: Model) -> Objective:
        """Return the model's log-likelihood objective on the full record."""
        return objectives.likelihood(model, [self.data])

    def coarse(self, model: Model, points: int) -> Objective:
        """Return a quick approximate objective, on the record grouped into about `points` periods.

        A model whose rate changes at each failure needs every failure time, so it gets the exact
        objective.
        """
        if model.steps:
            return self.exact(model)
        if points not in self._pooled:
            self._pooled[points] = objectives.pooled_periods(self.data, points)
        return objectives.pooled_likelihood(model, *self._pooled[points])

    def root(self, model: Model) -> float | None:
        """Return the shape that solves the likelihood equation, or None if a search is needed."""
        return model.root(self.data) if model.root else None


@dataclass(frozen=True)
class LeastSquares:
    """The method of least squares on one series. It builds the objective for any model.

    `points` holds the times and the cumulative values at those times. `span` is the end of
    observation.
    """

    points: tuple[Array, Array]
    span: float

    def exact(self, model: Model) -> Objective:
        """Return the model's least-squares objective on all the observations."""
        return objectives.squares(model, [self.points], self.span)

    def coarse(self, model: Model, points: int) -> Objective:
        """Return a quick approximate objective, on at most `points` evenly spaced observations."""
        return objectives.squares(model, [objectives.thinned(self.points, points)], self.span)

    def root(self, model: Model) -> None:
        """Return None, since least squares has no direct solution and always needs a search."""


Criterion: TypeAlias = MaximumLikelihood | LeastSquares


@dataclass(frozen=True)
class Optimum:
    """The result of maximising an objective: the best point that was found, and its status.

    `x` holds the search coordinates of that point. `value` and `weight` are the objective and the
    best weight there. If the status is "limit", a simpler model fits as well, and `limit` holds the
    optimum of that simpler model.
    """

    objective: Objective
    x: Array
    value: float
    weight: float
    status: Status = "ok"
    limit: "Optimum | None" = None

    @property
    def final(self) -> "Optimum":
        """The optimum to predict from: the simpler model's if the fit is at a limit, else this."""
        return self.limit or self

    @np.errstate(all="ignore")
    def curve(self) -> Curve:
        """Return the fitted curve. For a fit at a limit, this is the simpler model's curve."""
        final = self.final
        return final.objective.curve(final.x, final.weight)


def search(model: Model, criterion: Criterion) -> Optimum:
    """Find a model's best fit by the given method, and classify it as "ok", "limit" or "failed".

    1. If the model has no shape, or its likelihood equation can be solved, no search is needed.
    2. Otherwise, evaluate a grid of shapes on a reduced form of the data.
    3. Run Newton's method from the best peaks of the grid, ending on the full data.
    4. Unless the highest maximum is clearly a proper one, compare it with the simpler models that
       this model approaches.
    """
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

    if sharpness > _CLEARLY_SHARP and not _near_edge(optimum):
        return optimum  # so clear a maximum needs no comparison with the simpler models
    if limit := at_limit(optimum, criterion):
        return limit
    if sharpness > 1 and optimum.curve().estimates() is not None:
        return optimum  # it beats the simpler models, is not flat, and has finite parameters
    # Very near a limit, an estimate can overflow or the curvature be lost in rounding.
    return at_limit(optimum, criterion, _LOOSE_TIE) or replace(optimum, status="failed")


def maximise_from(objective: Objective, starts: Array, steps: int = 150) -> LocalMaxima:
    """Run Newton's method on an objective from each starting point, for at most `steps` steps."""
    held = objective.model.held
    return newton_maximise(objective.value, starts, objective.tolerance, held=held, steps=steps)


def best_of(objective: Objective, maxima: LocalMaxima) -> tuple[Optimum, float]:
    """Return the highest of several local maxima, and a measure of how sharp its peak is.

    The sharpness is the peak's smallest curvature in any direction, divided by our threshold for a
    maximum. Below 1, we treat the peak as a flat ridge and not as a maximum. The sharpness is 0 if
    the search did not converge, or ran to the end of the range of floats.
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
    """Check whether a simpler model fits as well as the given optimum does.

    Each of the model's limits (the simpler models that it approaches) is fitted in turn. If the
    best of them is no more than `tie` below the optimum in log-likelihood, the optimum is returned
    with the status "limit" and with the simpler fit attached. Otherwise the result is None.
    """
    if not np.isfinite(optimum.value):
        return None
    tie *= optimum.objective.unit(optimum.value)
    best = None
    for model in optimum.objective.model.limits:
        rival = search(model, criterion)
        # The simplest limit comes first, and a later one must beat it by more than a tie.
        if rival.status != "failed" and (best is None or rival.final.value > best.value + tie):
            best = rival.final
    if best is None or best.value < optimum.value - tie:
        return None
    return replace(optimum, status="limit", limit=best)


def _known(objective: Objective, coordinates: list[float]) -> Optimum:
    """Return the optimum at search coordinates that are already known, without any search.

    Its status is "failed" if the objective is not finite there.
    """
    x = np.array(coordinates)
    values, weights = objective.evaluate(x[None])
    status: Status = "ok" if math.isfinite(values[0]) else "failed"
    return Optimum(objective, x, values[0], weights[0], status)


def _near_edge(optimum: Optimum) -> bool:
    """Return whether any search coordinate is so near 0 that a simpler model may fit as well."""
    # On an axis with a boundary, the shape is about the square of the coordinate, so a coordinate
    # of 0.2 is a shape of only 0.04.
    return any(
        abs(x) < (0.2 if axis.has_edge else 1e-3)
        for axis, x in zip(optimum.objective.axes, optimum.x, strict=True)
    )


@cache
def _grid(axes: tuple[Axis, ...]) -> Array:
    """Return every combination of the axes' starting values, with coordinates on the last axis."""
    return np.stack(np.meshgrid(*(axis.scan for axis in axes), indexing="ij"), axis=-1)


def _starting_points(objective: Objective, most: int = 3) -> Array:
    """Return starting points for Newton's method: the highest local maxima on the model's grid.

    A grid point is a local maximum if no neighbouring point has a higher objective. Up to `most`
    are returned, as rows of search coordinates with the best first.
    """
    grid = _grid(objective.axes)
    values = objective.value(grid.reshape(-1, grid.shape[-1])).reshape(grid.shape[:-1])
    is_peak = values == maximum_filter(values, size=3, mode="nearest")
    is_peak &= values >= values.max() - _UNDERFLOW
    highest_first = (-values[is_peak]).argsort(kind="stable")
    return grid[is_peak][highest_first[:most]]

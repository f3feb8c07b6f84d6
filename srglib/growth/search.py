"""Find a model's best shape, and tell an interior maximum from a limit or from no answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from srglib.fit_result import Status
from srglib.growth.model import Axis, Curve, Model
from srglib.growth.newton import LocalMaxima, newton_maximise
from srglib.growth.objectives import Objective, coarse_likelihood, likelihood, squares, thinned
from srglib.records import Array, Failures

# The objective of a model on all the data (None), or on about so many points of it.
Target = Callable[[Model, int | None], Objective]

TIE = 1e-4  # in lnL: a maximum no higher than this above a limit cannot be told from it
_NEAR = 5e-3
_FLAT = 1e-3  # curvature of lnL: below this a coordinate's standard error exceeds 30
_NOISE = 2e-7  # rounding in the curvature of a likelihood, for each failure
_OVERFLOW = 300  # a coordinate this far out was stopped by the range of floats, not by the data
_SCAN_POINTS = 20
_LONG = 2000  # a longer series is searched in pooled form first


@dataclass(frozen=True)
class Optimum:
    """Where the search of `objective` ended. `limit` is the simpler model's own optimum."""

    objective: Objective
    x: Array
    value: float
    hessian: Array
    status: Status = "ok"
    limit: "Optimum | None" = None

    @property
    def final(self) -> "Optimum":
        """The optimum that predicts: the limit's, where there is one."""
        return self.limit or self

    def curve(self) -> Curve:
        """The fitted curve."""
        return self.final.objective.curve(self.final.x[None]).pick((0, 0))

    def flatness(self) -> float:
        """The least curvature that counts as a maximum, over the least that there is."""
        if np.abs(self.x).max() > _OVERFLOW:
            return np.inf
        least = _FLAT * self.objective.unit(self.value) + (
            _NOISE if self.objective.sample_size else 0
        )
        return float(least / max(np.linalg.eigvalsh(-self.hessian)[0], 1e-300))


def by_likelihood(data: Failures) -> Target:
    """Maximum likelihood on `data`."""

    def target(model: Model, points: int | None) -> Objective:
        if points is None or model.steps:
            return likelihood(model, [data])
        return coarse_likelihood(model, data, points)

    return target


def by_squares(points: tuple[Array, Array], span: float) -> Target:
    """Least squares on times and the cumulative values at them."""
    return lambda model, most: squares(model, [thinned(points, most) if most else points], span)


def search(model: Model, target: Target) -> Optimum:
    """Scan a grid on pooled data, refine its local maxima, then judge the highest."""
    objective = target(model, None)
    if not objective.axes:
        nowhere = np.empty((1, 0))
        value = objective.value(nowhere)[0]
        status: Status = "ok" if np.isfinite(value) else "failed"
        return Optimum(objective, nowhere[0], value, np.empty((0, 0)), status)

    starts = _starting_points(target(model, _SCAN_POINTS))
    if objective.points > _LONG and not model.steps:
        pooled = maximise_from(target(model, _LONG // 2), starts)
        starts = pooled.x[[pooled.value.argmax()]]
    optimum, settled = best_of(objective, maximise_from(objective, starts))

    flatness = optimum.flatness() if settled and np.isfinite(optimum.value) else np.inf
    if flatness < 0.01 and not _near_edge(optimum):
        return optimum
    if limit := at_limit(optimum, target):
        return limit
    if flatness < 1 and np.isfinite(list(optimum.curve().params.values())).all():
        return optimum
    # So near a limit, an estimate can overflow or the curvature be lost in rounding.
    return at_limit(optimum, target, _NEAR) or replace(optimum, status="failed")


def maximise_from(objective: Objective, starts: Array, steps: int = 150) -> LocalMaxima:
    """Maximise an objective from each start."""
    held = objective.model.held
    return newton_maximise(objective.value, starts, objective.tolerance, held=held, steps=steps)


def best_of(objective: Objective, maxima: LocalMaxima) -> tuple[Optimum, bool]:
    """The highest of the local maxima, and whether its search converged."""
    best = maxima.value.argmax()
    optimum = Optimum(objective, maxima.x[best], maxima.value[best], maxima.hessian[best])
    return optimum, bool(maxima.settled[best])


def at_limit(optimum: Optimum, target: Target, tie: float = TIE) -> Optimum | None:
    """`optimum` as a limit, if one of its model's simpler models comes within `tie` of its lnL."""
    if not np.isfinite(optimum.value):
        return None
    tie *= optimum.objective.unit(optimum.value)
    best = None
    for model in optimum.objective.model.limits:
        rival = search(model, target)
        if rival.status != "failed" and (best is None or rival.final.value > best.value + tie):
            best = rival.final
    if best is None or best.value < optimum.value - tie:
        return None
    return replace(optimum, status="limit", limit=best)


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
    points = grid.reshape(-1, grid.shape[-1])
    values = objective.value(points).reshape(grid.shape[:-1])
    around = values  # the highest value among each point's neighbours, found one axis at a time
    for axis in range(values.ndim):
        along = around.swapaxes(0, axis)
        wider = along.copy()
        np.maximum(wider[1:], along[:-1], out=wider[1:])
        np.maximum(wider[:-1], along[1:], out=wider[:-1])
        around = wider.swapaxes(0, axis)
    tops = np.flatnonzero(values == around)
    tops = tops[np.argsort(-values.flat[tops], kind="stable")[:most]]
    return np.asarray(points[tops])

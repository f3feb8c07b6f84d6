"""Find a model's best shape, and tell an interior maximum from a limit or from no answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from srglib.estimate import Status
from srglib.growth.model import Axis, Curve, Model
from srglib.growth.newton import Summits, climb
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
_LONG = 2000  # a longer series is climbed in pooled form first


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
        """The least curvature that counts as a summit, over the least that there is."""
        if np.abs(self.x).max() > _OVERFLOW:
            return np.inf
        least = _FLAT * self.objective.unit(self.value) + (_NOISE if self.objective.worth else 0)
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
    """Scan a grid on pooled data, climb from each of its hills, then judge the highest summit."""
    objective = target(model, None)
    if not objective.axes:
        nowhere = np.empty((1, 0))
        value = objective.value(nowhere)[0]
        status: Status = "ok" if np.isfinite(value) else "failed"
        return Optimum(objective, nowhere[0], value, np.empty((0, 0)), status)

    starts = _hills(target(model, _SCAN_POINTS))
    if objective.points > _LONG and not model.steps:
        pooled = ascend(target(model, _LONG // 2), starts)
        starts = pooled.x[[pooled.value.argmax()]]
    found, settled = highest(objective, ascend(objective, starts))

    flatness = found.flatness() if settled and np.isfinite(found.value) else np.inf
    if flatness < 0.01 and not _near_edge(found):
        return found
    if limit := at_limit(found, target):
        return limit
    if flatness < 1 and np.isfinite(list(found.curve().params.values())).all():
        return found
    # So near a limit, an estimate can overflow or the curvature be lost in rounding.
    return at_limit(found, target, _NEAR) or replace(found, status="failed")


def ascend(objective: Objective, starts: Array, steps: int = 150) -> Summits:
    """Climb an objective from each start."""
    held = objective.model.held
    return climb(objective.value, starts, objective.tolerance, held=held, steps=steps)


def highest(objective: Objective, summits: Summits) -> tuple[Optimum, bool]:
    """The best of the summits, and whether its climb settled."""
    best = summits.value.argmax()
    found = Optimum(objective, summits.x[best], summits.value[best], summits.hessian[best])
    return found, bool(summits.settled[best])


def at_limit(found: Optimum, target: Target, tie: float = TIE) -> Optimum | None:
    """`found` as a limit, if one of its model's simpler models comes within `tie` of its lnL."""
    if not np.isfinite(found.value):
        return None
    tie *= found.objective.unit(found.value)
    best = None
    for model in found.objective.model.limits:
        rival = search(model, target)
        if rival.status != "failed" and (best is None or rival.final.value > best.value + tie):
            best = rival.final
    if best is None or best.value < found.value - tie:
        return None
    return replace(found, status="limit", limit=best)


def _near_edge(found: Optimum) -> bool:
    """Whether a shape is so near 0 that a simpler model may lie there."""
    return any(
        abs(x) < (0.2 if axis.has_edge else 1e-3)
        for axis, x in zip(found.objective.axes, found.x, strict=True)
    )


@cache
def _grid(axes: tuple[Axis, ...]) -> Array:
    return np.stack(np.meshgrid(*(axis.scan for axis in axes), indexing="ij"), axis=-1)


def _hills(objective: Objective, most: int = 3) -> Array:
    """The highest grid points that no neighbour beats."""
    grid = _grid(objective.axes)
    points = grid.reshape(-1, grid.shape[-1])
    values = objective.value(points).reshape(grid.shape[:-1])
    around = values
    for _ in range(values.ndim):
        wider = around.copy()
        np.maximum(wider[1:], around[:-1], out=wider[1:])
        np.maximum(wider[:-1], around[1:], out=wider[:-1])
        around = np.moveaxis(wider, 0, -1)
    tops = np.flatnonzero(values == around)
    tops = tops[np.argsort(-values.flat[tops], kind="stable")[:most]]
    return np.asarray(points[tops])

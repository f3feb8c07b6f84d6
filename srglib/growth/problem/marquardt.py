"""The Levenberg-Marquardt method, from many starting points at once.

scipy's version takes one start at a time. Here one call to the formula serves all of them.
"""

from dataclasses import replace

import numpy as np

from srglib.growth.problem.problem import Points, Problem, joined
from srglib.growth.problem.space import ANY
from srglib.records import Array

_STEP = 1e-4  # of the central differences, in search coordinates
_LONGEST = 4.0  # the furthest that one step may move a coordinate
# Each iteration tries these multiples of the last damping at once, and keeps the best.
_DAMPINGS = np.array([1 / 300, 1 / 20, 1 / 3, 8])
# A search ends after two steps in a row that gain next to nothing, or four that are rejected.
_IDLE = 4


def descend(
    problem: Problem,
    starts: Array,
    *,
    steps: int = 60,
    tolerance: float = 1e-6,
    held: Array | None = None,
    goal: Array | None = None,
) -> Points:
    """Find a local minimum of the loss from each row of `starts`.

    A search stops when it gains less than `tolerance`, or after `steps` iterations. `held` marks
    the coordinates that each search must leave as they are. If the only question is whether the
    loss can get below its `goal`, a search also stops once it has, or once it clearly will not.
    """
    held = np.zeros(starts.shape, bool) if held is None else held
    blocks = problem.blocks(len(starts), 2 * starts.shape[1] + 1)
    goal = np.full(len(starts), np.nan) if goal is None else goal
    parts = (_descend(problem.of(b), starts[b], held[b], steps, tolerance, goal[b]) for b in blocks)
    return joined(*parts)


def _descend(
    problem: Problem, starts: Array, held: Array, steps: int, tolerance: float, goal: Array
) -> Points:
    """Run `descend` on as many starts as fit in memory."""
    may_scale = problem.scaling.any() & ~(held & (problem.scaling != 0)).any(axis=1)
    moved, expected = problem.scaled(starts[:, None], may_scale)
    x, loss = moved[:, 0].copy(), problem.safe_value(moved, expected)[:, 0]
    damping, idle = np.ones(len(x)), np.zeros(len(x), int)
    running = np.flatnonzero(np.isfinite(loss))

    for _ in range(steps if x.size else 0):
        if not len(running):
            break
        own, rows = problem.of(running), np.arange(len(running))
        tried = damping[running, None] * _DAMPINGS
        trial = _trial_points(own, x[running], held[running], may_scale[running], tried)
        trial, expected = own.scaled(trial, may_scale[running])
        best = own.value(trial, expected).argmin(axis=1)
        trial, expected = trial[rows, best], expected[rows, best]
        reached = own.safe_value(trial[:, None], expected[:, None])[:, 0]
        gain = loss[running] - reached

        better = gain > 0
        x[running[better]] = trial[better]
        loss[running[better]] = reached[better]
        damping[running] = np.where(
            better, np.maximum(tried[rows, best], 1e-12), tried[:, -1] * 100
        )
        enough = np.fmax((loss[running] - goal[running]) / 300, tolerance)
        idle[running] = np.where(gain > enough, 0, idle[running] + np.where(better, 2, 1))
        running = running[(idle[running] < _IDLE) & ~(loss[running] <= goal[running])]
    return Points(x, loss)


def quadratic(problem: Problem, x: Array, held: Array, may_scale: Array) -> tuple[Array, Array]:
    """The gradient and the curvature of the loss at each row of coordinates.

    The curvature is the information in the expected values (Gauss-Newton), so it needs only their
    first derivatives and is never negative.
    """
    size = x.shape[1]
    offsets = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    _, around = problem.scaled(x[:, None] + offsets, may_scale)
    jacobian = (around[:, 1 : size + 1] - around[:, size + 1 :]) / (2 * _STEP)
    jacobian[held] = 0
    slope, information = problem.loss.slopes(around[:, :1])
    curvature = (jacobian * information) @ jacobian.mT
    curvature[~np.isfinite(curvature)] = 0
    return np.vecdot(jacobian, slope), curvature


def _trial_points(
    problem: Problem, x: Array, held: Array, may_scale: Array, dampings: Array
) -> Array:
    """Propose the next point of each search, once for each of its dampings.

    Without damping, this is the lowest point of a quadratic approximation of the loss. The damping
    is added to its curvature, which shortens the step and turns it downhill.
    """
    gradient, curvature = quadratic(problem, x, held, may_scale)
    stiffness, directions = np.linalg.eigh(curvature)
    along = -(gradient[:, None] @ directions) / (np.abs(stiffness)[:, None] + dampings[..., None])
    step = along.clip(-_LONGEST, _LONGEST) @ directions.mT
    return x[:, None] + step * ~held[:, None]


def spread(problem: Problem, x: Array, precision: float) -> Array:
    """The approximate covariance of the coordinates around each row of `x`.

    `precision` is added to the curvature, so that a flat direction gets a finite variance.
    """
    nothing = np.zeros(x.shape, bool)
    _, curvature = quadratic(problem, x, nothing, nothing[:, 0])
    stiffness, directions = np.linalg.eigh(curvature)
    return np.asarray(directions / (np.abs(stiffness)[:, None] + precision) @ directions.mT)


def with_linear_scales(problem: Problem, x: Array) -> Problem:
    """The same problem, with new coordinates for the parameters that may have either sign.

    A search must try every size of such a parameter, so its coordinate is a logarithm down to tiny
    values. That would turn a mere change of sign into a long and narrow way. Around the point `x`,
    each coordinate is now linear over the range in which the parameter makes little difference.
    """
    space = problem.space
    unscaled = [
        i
        for i, name in enumerate(space.free)
        if space.ranges[i] == ANY and name not in space.scales
    ]
    if not unscaled:
        return problem
    nothing = np.zeros((1, len(x)), bool)
    _, (curvature,) = quadratic(problem, x[None], nothing, nothing[:, 0])
    largest_usual = max(space.span, 1 / space.span, space.failures)
    scales = dict(space.scales)
    for i in unscaled:
        # This is the parameter's standard error, if all the others were known.
        error = space.scale(i) * np.cosh(x[i]) / np.sqrt(curvature[i, i])
        scales[space.free[i]] = float(np.clip(error, space.scale(i), largest_usual))
    return replace(problem, space=replace(space, scales=scales))

"""A trust-region Newton search from many starts at once.

scipy's minimisers take one start at a time. Here one call to the objective serves every start, or
every bootstrap replicate; `benchmarks/solvers.py` measures the difference.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from srglib.records import Array

# From rows of coordinates, and the start that each row belongs to, to the value of each row.
Function = Callable[[Array, Array], Array]

_STEP = 2e-4  # of the central differences: rounding and truncation both stay near 1e-8
_FIRST_RADIUS, _LONGEST_RADIUS = 0.5, 3.0
_SAFE_STEP = 1e-3  # a last step this short is taken without a check


class LocalMaxima(NamedTuple):
    """For each start: where it ended, the value there, the Hessian, and whether it converged."""

    x: Array
    value: Array
    hessian: Array
    converged: Array


def newton_maximise(
    function: Function,
    starts: Array,
    tolerance: Callable[[Array], Array | float],
    *,
    held: int = 0,
    steps: int = 150,
) -> LocalMaxima:
    """Maximise from each row of `starts`, leaving its last `held` columns as they are.

    A start has converged when a further step would gain less than `tolerance(value)`.
    """
    count, width = starts.shape
    free = width - held
    ends = LocalMaxima(
        starts.copy(), np.empty(count), np.empty((count, free, free)), np.zeros(count, bool)
    )

    # These have a row for each start that is still running.
    running, x, trial = np.arange(count), starts, starts
    value = np.full(count, -np.inf)
    derivatives = np.zeros((count, free + 1, free))
    radius, step_length = np.full(count, _FIRST_RADIUS), np.ones(count)

    for steps_left in reversed(range(steps)):
        new_value, new_derivatives = differentiate(function, trial, running, held)
        better = (new_value >= value) & np.isfinite(new_derivatives.sum(axis=(1, 2)))
        if better.all():
            x, value, derivatives = trial, new_value, new_derivatives
            radius = np.maximum(radius, 2 * step_length)
        else:
            x = np.where(better[:, None], trial, x)
            value = np.where(better, new_value, value)
            derivatives = np.where(better[:, None, None], new_derivatives, derivatives)
            radius = np.where(better, np.maximum(radius, 2 * step_length), step_length / 4)

        step, gain, step_length = _best_step(derivatives, np.minimum(radius, _LONGEST_RADIUS))
        trial = x.copy()
        trial[:, :free] += step

        converged = gain <= tolerance(value)
        if converged.any() or not steps_left:
            take_step = converged & (step_length < _SAFE_STEP)
            ends.x[running] = np.where(take_step[:, None], trial, x)
            ends.value[running] = value
            ends.hessian[running] = derivatives[:, 1:]
            ends.converged[running] = converged
            if converged.all():
                break
            rest = ~converged
            running, x, trial = running[rest], x[rest], trial[rest]
            value, derivatives = value[rest], derivatives[rest]
            radius, step_length = radius[rest], step_length[rest]
    return ends


def differentiate(
    function: Function, x: Array, start_index: Array, held: int
) -> tuple[Array, Array]:
    """The value at each row of x, and its derivatives: the gradient on top of the Hessian."""
    count, width = x.shape
    free = width - held
    offsets, weights = _stencil(free, held)
    around = (x[:, None] + offsets).reshape(-1, width)
    values = function(around, start_index.repeat(len(offsets))).reshape(count, -1)
    derivatives = (values - values[:, :1]) @ weights
    return values[:, 0], derivatives.reshape(count, free + 1, free)


def _best_step(derivatives: Array, radius: Array) -> tuple[Array, Array, Array]:
    """The best step within the radius along each principal direction, its gain and its length."""
    gradient, hessian = derivatives[:, :1], derivatives[:, 1:]
    curvature, directions = np.linalg.eigh(-hessian)
    slope = (gradient @ directions)[:, 0]
    steepness = np.abs(slope) + 1e-200  # never 0, so that a saddle is left
    length = steepness / np.maximum(curvature, steepness / radius[:, None])
    gain = np.vecdot(length, steepness - curvature * length / 2)
    step = np.vecdot(directions, np.copysign(length, slope)[:, None])
    return step, gain, length.max(axis=1)


@cache
def _stencil(free: int, held: int) -> tuple[Array, Array]:
    """Offsets to evaluate, and the matrix that turns their values into gradient and Hessian.

    The offsets are 0, then a move up each axis and each pair of axes, then the same moves down.
    """
    unit = np.eye(free)
    pairs = list(combinations(range(free), 2))
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    offsets = np.vstack([np.zeros(free), moves, -moves])

    # Each row picks out the value at one offset.
    centre, *others = np.eye(len(offsets))
    up, down = np.split(np.array(others), 2)
    gradient = (up - down)[:free] / (2 * _STEP)
    curvature = (up + down - 2 * centre) / _STEP**2
    hessian = np.zeros((free, free, len(offsets)))
    hessian[range(free), range(free)] = curvature[:free]
    for along_both, (i, j) in zip(curvature[free:], pairs, strict=True):
        hessian[i, j] = hessian[j, i] = (along_both - curvature[i] - curvature[j]) / 2

    weights = np.vstack([gradient, hessian.reshape(free * free, -1)])
    return np.pad(offsets * _STEP, ((0, 0), (0, held))), weights.T

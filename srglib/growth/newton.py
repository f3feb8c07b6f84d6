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

_STEP = 2e-4  # of the central differences: rounding and truncation both stay near 1e-8


class LocalMaxima(NamedTuple):
    """For each start: where it ended, the value there, the Hessian, and whether it settled."""

    x: Array
    value: Array
    hessian: Array
    settled: Array


@cache
def _stencil(free: int, held: int) -> tuple[Array, Array]:
    """Offsets to evaluate, and the matrix that turns their values into gradient and Hessian."""
    unit = np.eye(free)
    pairs = list(combinations(range(free), 2))
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    offsets = np.vstack([np.zeros(free), moves, -moves])
    centre, *rest = np.eye(len(offsets))
    up, down = np.split(np.array(rest), 2)
    curvature = (up + down - 2 * centre) / _STEP**2
    hessian = np.zeros((free, free, len(offsets)))
    hessian[range(free), range(free)] = curvature[:free]
    for both, (i, j) in zip(curvature[free:], pairs, strict=True):
        hessian[i, j] = hessian[j, i] = (both - curvature[i] - curvature[j]) / 2
    weights = np.vstack([(up - down)[:free] / (2 * _STEP), hessian.reshape(free * free, -1)])
    return np.pad(offsets * _STEP, ((0, 0), (0, held))), weights.T


def newton_maximise(
    value: Callable[[Array, Array], Array],
    starts: Array,
    tolerance: Callable[[Array], Array | float],
    *,
    held: int = 0,
    steps: int = 150,
) -> LocalMaxima:
    """Maximise from each row of `starts`, leaving its last `held` columns as they are.

    `value(x, owners)` gives the objective at each row of x; `owners` says which start the row
    belongs to. A start has settled when a further step would gain less than `tolerance(value)`.
    """
    count, width = starts.shape
    free = width - held
    offsets, weights = _stencil(free, held)
    x, best = starts.copy(), np.full(count, -np.inf)
    slopes = np.zeros((count, free + free * free))
    radius, settled = np.full(count, 0.5), np.zeros(count, dtype=bool)
    live, trial, stride = np.arange(count), starts, np.ones(count)

    for _ in range(steps):
        around = (trial[:, None] + offsets).reshape(-1, width)
        values = value(around, live.repeat(len(offsets))).reshape(len(live), -1)
        fresh = (values - values[:, :1]) @ weights
        better = (values[:, 0] >= best[live]) & np.isfinite(fresh.sum(axis=1))
        moved = live[better]
        x[moved], best[moved], slopes[moved] = trial[better], values[better, 0], fresh[better]
        radius[live] = np.where(better, np.maximum(radius[live], 2 * stride), stride / 4)

        step, gain, stride = _propose(slopes[live], np.minimum(radius[live], 3), free)
        trial = x[live]
        trial[:, :free] += step
        done = gain <= tolerance(best[live])
        if done.any():
            polished = done & (stride < 1e-3)  # so short a step needs no check
            x[live[polished]] = trial[polished]
            settled[live[done]] = True
            live, trial, stride = live[~done], trial[~done], stride[~done]
            if not len(live):
                break
    return LocalMaxima(x, best, slopes[:, free:].reshape(count, free, free), settled)


def _propose(slopes: Array, radius: Array, free: int) -> tuple[Array, Array, Array]:
    """The best step within the radius along each principal direction, its gain and its length."""
    curvature, directions = np.linalg.eigh(-slopes[:, free:].reshape(-1, free, free))
    slope = (slopes[:, None, :free] @ directions)[:, 0]
    steep = np.abs(slope) + 1e-200  # never 0, so that a saddle is left
    length = steep / np.maximum(curvature, steep / radius[:, None])
    gain = (length * (steep - curvature * length / 2)).sum(axis=1)
    step = (directions @ np.copysign(length, slope)[:, :, None])[:, :, 0]
    return step, gain, length.max(axis=1)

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

# The function to maximise. It takes points as rows of coordinates, and the index of the starting
# point that each row belongs to. It returns a value for each row.
Function = Callable[[Array, Array], Array]

# The step of the central differences. It keeps the rounding and truncation errors both near 1e-8.
_STEP = 2e-4
# The initial and the largest trust radius, which is the furthest that one step may move.
_FIRST_RADIUS, _LONGEST_RADIUS = 0.5, 3.0
# A final step shorter than this is taken without evaluating the function again.
_SAFE_STEP = 1e-3


class LocalMaxima(NamedTuple):
    """The results of Newton's method, with one row for each starting point.

    The fields are the point where the search ended, the function's value and Hessian there, and
    whether the search converged.
    """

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
    """Find a local maximum of a function from each starting point, by trust-region Newton steps.

    Each row of `starts` is one starting point, whose last `held` coordinates stay fixed. Each
    iteration does the following for all the unfinished searches at once:

    1. Evaluate the function and its derivatives at the proposed point.
    2. If the point is no worse, move there and allow a longer step. Otherwise stay, and allow only
       a shorter step.
    3. Propose the next point from a quadratic approximation of the function.

    A search has converged when the proposed step would gain no more than `tolerance(value)`. All
    searches stop after `steps` iterations.
    """
    count, width = starts.shape
    free = width - held
    ends = LocalMaxima(
        starts.copy(), np.empty(count), np.empty((count, free, free)), np.zeros(count, bool)
    )

    # These arrays have one row for each search that is still running.
    running, x, trial = np.arange(count), starts, starts
    value = np.full(count, -np.inf)
    derivatives = np.zeros((count, free + 1, free))
    radius, step_length = np.full(count, _FIRST_RADIUS), np.ones(count)

    for steps_left in reversed(range(steps)):
        new_value, new_derivatives = differentiate(function, trial, running, held)
        better = (new_value >= value) & np.isfinite(new_derivatives.sum(axis=(1, 2)))
        # The first branch is a faster form of the second, for when every search has improved.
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
        # Record the results so far, and drop the searches that have converged.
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
    """Return a function's value and numerical derivatives at each row of coordinates.

    The derivatives of one point form a matrix: the first row is the gradient, and the other rows
    are the Hessian. They come from central differences, and leave out the last `held` coordinates.
    `start_index` is passed on to the function, to tell it which search each point belongs to.
    """
    count, width = x.shape
    free = width - held
    offsets, weights = _probes(free, held), _difference_weights(free)
    around = (x[:, None] + offsets).reshape(-1, width)
    values = function(around, start_index.repeat(len(offsets))).reshape(count, -1)
    derivatives = (values - values[:, :1]) @ weights
    return values[:, 0], derivatives.reshape(count, free + 1, free)


def _best_step(derivatives: Array, radius: Array) -> tuple[Array, Array, Array]:
    """Return each search's next step, the gain that it predicts, and the length of the step.

    The function is approximated by a quadratic, which separates along the eigenvectors of the
    Hessian. Along each eigenvector, the step is Newton's if that leads to a maximum within the
    trust radius. Otherwise it goes uphill by the whole radius. The length that is returned is the
    largest move along any one eigenvector.
    """
    gradient, hessian = derivatives[:, :1], derivatives[:, 1:]
    curvature, directions = np.linalg.eigh(-hessian)
    slope = (gradient @ directions)[:, 0]
    # The tiny term keeps the slope from being 0, so that the search can leave a saddle point.
    steepness = np.abs(slope) + 1e-200
    length = steepness / np.maximum(curvature, steepness / radius[:, None])
    gain = np.vecdot(length, steepness - curvature * length / 2)
    step = np.vecdot(directions, np.copysign(length, slope)[:, None])
    return step, gain, length.max(axis=1)


@cache
def _probes(free: int, held: int) -> Array:
    """The small moves, one in each row, at which a function is evaluated for its derivatives.

    The first is no move. Then come a step up along each free coordinate, a step up along each pair
    of them, and all the same steps down. The last `held` coordinates never move.
    """
    along_one = np.eye(free, free + held)
    along_two = [along_one[i] + along_one[j] for i, j in combinations(range(free), 2)]
    up = _STEP * np.array([*along_one, *along_two])
    return np.vstack([np.zeros(free + held), up, -up])


def _central_differences(values: Array, free: int) -> Array:
    """The gradient, followed by the flattened Hessian, from a function's values at the probes."""
    centre, (up, down) = values[0], np.split(values[1:], 2)
    slope = (up - down) / (2 * _STEP)
    curvature = (up + down - 2 * centre) / _STEP**2
    hessian = np.diag(curvature[:free])
    # The curvature along a pair of coordinates is Hᵢᵢ + 2Hᵢⱼ + Hⱼⱼ, which gives Hᵢⱼ.
    for along_both, (i, j) in zip(curvature[free:], combinations(range(free), 2), strict=True):
        hessian[i, j] = hessian[j, i] = (along_both - curvature[i] - curvature[j]) / 2
    return np.append(slope[:free], hessian)


@cache
def _difference_weights(free: int) -> Array:
    """The central differences as a matrix, so that one product serves many points at once.

    They are linear in the values. So row k holds the differences of a function that is 1 at probe
    k, and 0 at the others.
    """
    one_at_each_probe = np.eye(len(_probes(free, 0)))
    return np.array([_central_differences(values, free) for values in one_at_each_probe])

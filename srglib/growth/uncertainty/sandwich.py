"""The uncertainty of an estimate by least squares, which allows for the correlation of its data.

Each cumulative count includes all the earlier ones, so two of them have the covariance
Σᵢⱼ = m(min(tᵢ, tⱼ)) under Poisson scatter. With J as the slopes of the curve with respect to the
parameters, the covariance of the estimates is the sandwich (JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹. The usual standard
errors take Σ to be a multiple of the identity, and are several times too small.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.growth.problem.marquardt import quadratic
from srglib.growth.problem.problem import Problem
from srglib.records import Array

_STEP = 1e-4  # of the central differences, in coordinates


def sandwich(estimate: Estimate, x: Array, directions: Array) -> Array:
    """The covariance of the least-squares estimates of moves along some directions from a point.

    Each row of `directions` is a direction in the coordinates. The scatter is taken as Poisson.
    """
    problem, times = estimate.problem, estimate.form.data.points[0]

    def mean(at: Array) -> Array:
        return problem.family.mean(times, *problem.space.values(at))

    steps = _STEP / np.abs(directions).max(axis=1, keepdims=True)
    up, down = np.split(mean(x + np.vstack([steps * directions, -steps * directions])), 2)
    slopes = np.nan_to_num((up - down) / (2 * steps), posinf=0, neginf=0)
    # How far each cumulative count moves the estimates. This is (JᵀJ)⁻¹Jᵀ.
    influence = np.linalg.pinv(slopes.T, rcond=1e-12)
    # One more failure in a period raises every cumulative count from that period on. The periods'
    # counts are independent, and the variance of each is its mean.
    of_a_failure = np.cumsum(influence[:, ::-1], axis=1)[:, ::-1]
    variances = np.maximum(np.diff(mean(x), prepend=0), 0)
    return np.asarray(of_a_failure * variances @ of_a_failure.T)


def inefficiency(estimate: Estimate, counts: Problem, of: Callable[[Array], Array]) -> Array:
    """The variance of some quantities after least squares, over that after maximum likelihood.

    It is usually between 1 and 2. `counts` is the model's Poisson likelihood, and `of` gives a row
    of the quantities for each row of coordinates. A quantity without a slope gets the mean ratio.
    """
    # An open parameter has no effect at the best point, so the slopes are taken where it has one.
    x = estimate.seeds[-1]
    directions = _standard_directions(counts, x)
    if not len(directions):
        return np.ones(of(x[None]).shape[1])
    covariance = sandwich(estimate, x, directions)
    steps = np.minimum(0.3, 0.1 / np.abs(directions).max(axis=1, keepdims=True))
    up, down = np.split(of(x + np.vstack([steps * directions, -steps * directions])), 2)
    slopes = ((up - down) / steps).T
    ratios = np.vecdot(slopes @ covariance, slopes) / np.vecdot(slopes, slopes)
    return np.maximum(np.where(np.isfinite(ratios), ratios, np.diag(covariance).mean()), 1)


def _standard_directions(counts: Problem, x: Array) -> Array:
    """Directions along which estimates by maximum likelihood are independent, with variance 1.

    Those in which the curve does not change are left out.
    """
    if not len(x):
        return np.empty((0, 0))
    # The curvature is taken for counts that equal their expectations, so it is Fisher's.
    typical = replace(counts, loss=replace(counts.loss, observed=counts.expected(x[None, None])))
    nothing = np.zeros((1, len(x)), bool)
    _, (information,) = quadratic(typical, x[None], nothing, nothing[:, 0])
    stiffness, directions = np.linalg.eigh(information)
    has_effect = stiffness > 1e-9 * stiffness.max()
    return np.asarray(directions.T[has_effect] / np.sqrt(stiffness[has_effect])[:, None])

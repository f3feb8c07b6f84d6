"""A profile-likelihood band for the reliability of coming revisions.

The ceiling is often poorly determined, and the likelihood is then far from normal along it. So the
ceiling is profiled: it is held at one value after another, and the other parameters are fitted
again. Given the ceiling, the level now and the log of the coming product are close to normal.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from srglib.records import Array
from srglib.revisions.model import loglik, reliability, sensitivity
from srglib.revisions.result import RevisionFit, binomial_precision, design, inverse, theta_of
from srglib.revisions.search import maximise, maximise_given_ceiling

_FURTHEST = 3.3  # standard errors from the best ceiling
_SPACING = 0.3  # between two ceilings, in the same units
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]


class Slice(NamedTuple):
    """The best fit with one ceiling, and how many standard errors that is from the best of all."""

    theta: Array
    distance: float


def profile(fit: RevisionFit) -> list[Slice]:
    """The slices around the best ceiling, lowest first. Distances allow for `fit.inflation`."""
    data, inflation = fit.data, fit.inflation()
    problem = design(fit.data, fit.classes), data.runs - data.failures, data.failures
    best = theta_of(fit)
    if fit.method != "maximum-likelihood":
        best = maximise(*problem)
    height = loglik(best, *problem)
    first_step = _SPACING * min(np.sqrt(abs(fit.covariance()[1, 1])), 0.02)

    def walk(step: float) -> Iterator[Slice]:
        theta, distance = best, 0.0
        for _ in range(40):
            ceiling = np.clip(theta[1] + step, theta[1] / 2, 1 - 1e-9)
            if distance > _FURTHEST or abs(ceiling - theta[1]) < 1e-9:
                return
            tried = maximise_given_ceiling(ceiling, theta, *problem)
            reached = np.sqrt(2 * max(height - loglik(tried, *problem), 0) / inflation)
            jump = abs(reached - distance) + 1e-9
            step *= np.clip(_SPACING / jump, 0.25, 2)
            if jump < 1.5 * _SPACING:  # a longer one could pass over an end of the band
                theta, distance = tried, reached
                yield Slice(theta, distance)

    return [*reversed(list(walk(-first_step))), Slice(best, 0.0), *walk(first_step)]


def within(slices: list[Slice], reach: float) -> Iterator[Slice]:
    """The slices within `reach`, and one interpolated at each place where the profile leaves it."""
    yield from (one for one in slices if one.distance <= reach)
    for one, other in pairwise(slices):
        if (one.distance <= reach) != (other.distance <= reach):
            share = (reach - one.distance) / (other.distance - one.distance)
            yield Slice(one.theta + share * (other.theta - one.theta), reach)


@np.errstate(all="ignore")
def band(
    fit: RevisionFit, slices: list[Slice], coming: Array, observed: float | None, reach: float
) -> tuple[Array, Array]:
    """The least and the greatest level, now and after each coming revision, within `reach`.

    `reach` is in standard errors. The paths start from the fitted level, or from the `observed`
    pass rate of the last tested revision, which has a binomial error of its own.
    """
    data, sizes, inflation = fit.data, design(fit.data, fit.classes), fit.inflation()
    coming = np.vstack([np.zeros(coming.shape[1]), coming])
    paths = []
    for theta, distance in within(slices, reach):
        ceiling, levels = theta[1], reliability(theta, sizes)
        slopes = np.delete(sensitivity(theta, sizes), 1, axis=1)  # by P₀ and each a
        precision = binomial_precision(data.runs, levels)
        covariance = inverse((slopes.T * precision) @ slopes)

        factors = np.maximum(1 - coming @ theta[2:] / ceiling, 1e-12)
        log_product = np.cumsum(np.log(factors))
        by_a = np.cumsum(-coming / (ceiling * factors[:, None]), axis=0)
        product_variance = inflation * np.vecdot(by_a @ covariance[1:, 1:], by_a)
        shared = by_a @ covariance[1:] @ slopes[-1]
        if observed is None:
            now, shared = levels[-1], inflation * shared
            now_error = np.sqrt(inflation * slopes[-1] @ covariance @ slopes[-1])
        else:
            now, now_error = observed, 1 / np.sqrt(precision[data.runs > 0][-1])

        # Go round the ellipse that the level now and the log product share.
        radius = np.sqrt(reach**2 - distance**2)
        first, second = radius * np.cos(_ANGLES), radius * np.sin(_ANGLES)
        along = shared / now_error
        across = np.sqrt(np.maximum(product_variance - along**2, 0))
        products = np.exp(np.minimum(log_product + along * first + across * second, 50))
        paths.append(continued(now + now_error * first, ceiling, products))
    return np.vstack(paths).min(axis=0), np.vstack(paths).max(axis=0)


def continued(now: Array | float, ceiling: float, products: Array) -> Array:
    """Eq. 25. A level at or above the ceiling has no gap for revisions to close or to widen."""
    gap = np.maximum(ceiling - now, 0)
    return np.asarray(np.clip(now + gap * (1 - products), 0, 1))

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
from srglib.revisions.result import RevisionFit, binomial_precision, inverse, size_matrix, theta_of
from srglib.revisions.search import maximise, maximise_given_ceiling

_FURTHEST = 3.3  # standard errors from the best ceiling
_SPACING = 0.3  # between two ceilings, in the same units
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
_CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


class Slice(NamedTuple):
    """The best fit with one ceiling, and how many standard errors that is from the best of all."""

    theta: Array
    distance: float


def profile(fit: RevisionFit) -> list[Slice]:
    """The slices around the best ceiling, lowest first. Distances allow for `fit.inflation`."""
    data, inflation = fit.data, fit.inflation()
    problem = size_matrix(fit.data, fit.classes), data.runs - data.failures, data.failures
    best = theta_of(fit)
    if fit.method != "maximum-likelihood":
        best = maximise(*problem)
    best_loglik = loglik(best, *problem)
    first_step = _SPACING * min(np.sqrt(abs(fit.covariance()[1, 1])), 0.02)

    def walk(step: float) -> Iterator[Slice]:
        theta, distance = best, 0.0
        for _ in range(40):
            ceiling = np.clip(theta[1] + step, theta[1] / 2, 1 - 1e-9)
            if distance > _FURTHEST or abs(ceiling - theta[1]) < 1e-9:
                return
            tried = maximise_given_ceiling(ceiling, theta, *problem)
            reached = np.sqrt(2 * max(best_loglik - loglik(tried, *problem), 0) / inflation)
            jump = abs(reached - distance) + 1e-9
            step *= np.clip(_SPACING / jump, 0.25, 2)
            if jump < 1.5 * _SPACING:  # a longer one could pass over an end of the band
                theta, distance = tried, reached
                yield Slice(theta, distance)

    return [*reversed(list(walk(-first_step))), Slice(best, 0.0), *walk(first_step)]


def within(slices: list[Slice], z: float) -> Iterator[Slice]:
    """The slices within z errors, and one interpolated wherever the profile leaves that range."""
    yield from (one for one in slices if one.distance <= z)
    for one, other in pairwise(slices):
        if (one.distance <= z) != (other.distance <= z):
            share = (z - one.distance) / (other.distance - one.distance)
            yield Slice(one.theta + share * (other.theta - one.theta), z)


@np.errstate(all="ignore")
def band(
    fit: RevisionFit, slices: list[Slice], coming: Array, observed: float | None, z: float
) -> tuple[Array, Array]:
    """The least and the greatest level, now and after each coming revision, within z errors.

    The paths start from the fitted level, or from the `observed` pass rate of the last tested
    revision, which has a binomial error of its own.
    """
    coming = np.vstack([np.zeros(coming.shape[1]), coming])  # the first row is now
    inflation = fit.inflation()
    paths = np.vstack(
        [
            _extreme_paths(fit, theta, coming, observed, inflation, np.sqrt(z**2 - distance**2))
            for theta, distance in within(slices, z)
        ]
    )
    return paths.min(axis=0), paths.max(axis=0)


def _extreme_paths(
    fit: RevisionFit,
    theta: Array,
    coming: Array,
    observed: float | None,
    inflation: float,
    radius: float,
) -> Array:
    """With θ's ceiling held, paths from around the ellipse of the level now and the log product."""
    ceiling, sizes, runs = theta[1], size_matrix(fit.data, fit.classes), fit.data.runs
    levels = reliability(theta, sizes)
    d_level = np.delete(sensitivity(theta, sizes), 1, axis=1)  # by P₀ and each a
    precision = binomial_precision(runs, levels)
    covariance = inverse((d_level.T * precision) @ d_level)

    factors = np.maximum(1 - coming @ theta[2:] / ceiling, 1e-12)
    log_product = np.cumsum(np.log(factors))
    d_log_product = np.cumsum(-coming / (ceiling * factors[:, None]), axis=0)  # by each a
    product_variance = inflation * np.vecdot(d_log_product @ covariance[1:, 1:], d_log_product)
    covariance_with_now = d_log_product @ covariance[1:] @ d_level[-1]
    if observed is None:
        now = levels[-1]
        now_error = np.sqrt(inflation * d_level[-1] @ covariance @ d_level[-1])
        covariance_with_now *= inflation
    else:
        now = observed
        now_error = 1 / np.sqrt(precision[runs > 0][-1])

    # The log product's error has a part that moves with the level now, and a part of its own.
    shared_error = covariance_with_now / now_error
    own_error = np.sqrt(np.maximum(product_variance - shared_error**2, 0))
    shared_z, own_z = radius * _CIRCLE
    log_products = log_product + shared_error * shared_z + own_error * own_z
    return continued(now + now_error * shared_z, ceiling, np.exp(np.minimum(log_products, 50)))


def continued(now: Array | float, ceiling: float, products: Array) -> Array:
    """Eq. 25. A level at or above the ceiling has no gap for revisions to close or to widen."""
    gap = np.maximum(ceiling - now, 0)
    return np.asarray(np.clip(now + gap * (1 - products), 0, 1))

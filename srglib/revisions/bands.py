"""A profile-likelihood confidence band for the reliability of coming revisions.

The ceiling P∞ is the reliability that the revisions approach. The data often determine it poorly,
so a normal approximation to its error would mislead. We profile it instead: it is held at one value
after another, and the other parameters are fitted again each time.

With the ceiling fixed, a prediction depends on two estimates, which are both close to normal: the
current reliability, and the logarithm of the share of its gap to the ceiling that the coming
revisions leave open. Equation numbers are those of Markov et al. (2018).
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from srglib.records import Array
from srglib.revisions.model import loglik, reliability, sensitivity
from srglib.revisions.result import RevisionFit, binomial_precision, inverse, size_matrix, theta_of
from srglib.revisions.search import maximise, maximise_given_ceiling

_FURTHEST = 3.3  # the profile ends this many standard errors from the best ceiling
_SPACING = 0.3  # the intended distance between neighbouring ceilings, in standard errors
# Twelve points on the unit circle, from which the outline of a confidence ellipse is made.
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
_CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


class Slice(NamedTuple):
    """One point of the profile likelihood: the best fit with the ceiling held at one value.

    `theta` holds the parameters. `distance` says how much worse this fit is than the best of all,
    in standard errors: it is the square root of the likelihood-ratio statistic.
    """

    theta: Array
    distance: float


def profile(fit: RevisionFit) -> list[Slice]:
    """The profile likelihood of the ceiling: the best fit at each of a rising series of ceilings.

    The series extends about 3.3 standard errors to each side of the maximum-likelihood estimate, or
    until the ceiling reaches 1. The standard errors are widened by the fit's variance inflation
    factor, which allows for data that scatter more than binomial counts do.
    """
    data, inflation = fit.data, fit.inflation()
    problem = size_matrix(fit.data, fit.classes), data.runs - data.failures, data.failures
    best = theta_of(fit)
    if fit.method != "maximum-likelihood":
        best = maximise(*problem)
    best_loglik = loglik(best, *problem)
    # The ceiling's standard error can be huge, so at most 0.02 of it is used for the first step.
    first_step = _SPACING * min(np.sqrt(abs(fit.covariance()[1, 1])), 0.02)

    def walk(step: float) -> Iterator[Slice]:
        """Move the ceiling away from its best value in one direction, and yield each new fit."""
        theta, distance = best, 0.0
        # The number of tries is limited, since a flat likelihood never gets far from its maximum.
        for _ in range(40):
            # The ceiling stays below 1, and one step at most halves it.
            ceiling = np.clip(theta[1] + step, theta[1] / 2, 1 - 1e-9)
            if distance > _FURTHEST or abs(ceiling - theta[1]) < 1e-9:
                return
            tried = maximise_given_ceiling(ceiling, theta, *problem)
            reached = np.sqrt(2 * max(best_loglik - loglik(tried, *problem), 0) / inflation)
            jump = abs(reached - distance) + 1e-9
            # Aim the next step at the intended spacing, changing it by a factor from 1/4 to 2.
            step *= np.clip(_SPACING / jump, 0.25, 2)
            # A longer jump could miss an end of the band, so it is retried with the shorter step.
            if jump < 1.5 * _SPACING:
                theta, distance = tried, reached
                yield Slice(theta, distance)

    return [*reversed(list(walk(-first_step))), Slice(best, 0.0), *walk(first_step)]


def within(slices: list[Slice], z: float) -> Iterator[Slice]:
    """The points of a profile likelihood that lie within `z` standard errors of the best fit.

    Where two neighbouring points lie on either side of that bound, a point on the bound itself is
    added by linear interpolation.
    """
    yield from (one for one in slices if one.distance <= z)
    for one, other in pairwise(slices):
        if (one.distance <= z) != (other.distance <= z):
            share = (z - one.distance) / (other.distance - one.distance)
            yield Slice(one.theta + share * (other.theta - one.theta), z)


@np.errstate(all="ignore")
def band(
    fit: RevisionFit, slices: list[Slice], coming: Array, observed: float | None, z: float
) -> tuple[Array, Array]:
    """The lower and upper confidence limits of reliability, now and after each coming revision.

    The limits are the lowest and highest predictions of any parameters within `z` standard errors
    of the best fit. `slices` is the profile likelihood of the ceiling, and `coming` has a row of
    change sizes for each coming revision.

    Predictions start from the fitted reliability. If `observed` is given, they start from that pass
    rate of the last tested revision instead, and allow for its binomial error.
    """
    coming = np.vstack([np.zeros(coming.shape[1]), coming])  # a row of no change stands for now
    inflation = fit.inflation()
    # Squared distances add up, so a ceiling far from the best leaves less room for other errors.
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
    """Predictions of reliability from the edge of the confidence region, for one fixed ceiling.

    With the ceiling fixed, a prediction depends on two estimates: the current reliability, and the
    logarithm of the share of its gap to the ceiling that the coming revisions leave open. We treat
    them as jointly normal, and take twelve points around their confidence ellipse of `radius`
    standard errors.

    The result has a row for each of those points, and a column for each row of `coming`.
    """
    ceiling, sizes, runs = theta[1], size_matrix(fit.data, fit.classes), fit.data.runs
    chances = reliability(theta, sizes)
    # The covariance of P₀ and the efficiencies is the inverse of their expected information. The
    # ceiling is fixed, so its column of derivatives is dropped.
    d_chance = np.delete(sensitivity(theta, sizes), 1, axis=1)
    precision = binomial_precision(runs, chances)
    covariance = inverse((d_chance.T * precision) @ d_chance)

    # Each revision multiplies the gap to the ceiling by a factor. The delta method gives the
    # variance of the logarithm of their product, from its derivatives by the efficiencies.
    factors = np.maximum(1 - coming @ theta[2:] / ceiling, 1e-12)
    log_product = np.cumsum(np.log(factors))
    d_log_product = np.cumsum(-coming / (ceiling * factors[:, None]), axis=0)
    product_variance = inflation * np.vecdot(d_log_product @ covariance[1:, 1:], d_log_product)
    covariance_with_now = d_log_product @ covariance[1:] @ d_chance[-1]
    if observed is None:
        now = chances[-1]
        now_error = np.sqrt(inflation * d_chance[-1] @ covariance @ d_chance[-1])
        covariance_with_now *= inflation
    else:
        now = observed
        now_error = 1 / np.sqrt(precision[runs > 0][-1])

    # Split the error of that logarithm into a part that is correlated with the current
    # reliability, and an independent part.
    shared_error = covariance_with_now / now_error
    own_error = np.sqrt(np.maximum(product_variance - shared_error**2, 0))
    shared_z, own_z = radius * _CIRCLE
    log_products = log_product + shared_error * shared_z + own_error * own_z
    # The exponent is capped at 50 to prevent overflow.
    return continued(now + now_error * shared_z, ceiling, np.exp(np.minimum(log_products, 50)))


def continued(now: Array | float, ceiling: float, products: Array) -> Array:
    """Predict reliability from its current value and its ceiling (Eq. 25).

    `products` gives the share of the gap to the ceiling that is still open after each coming
    revision. A reliability at or above the ceiling has no gap, so it stays as it is.
    """
    gap = np.maximum(ceiling - now, 0)
    return np.asarray(np.clip(now + gap * (1 - products), 0, 1))

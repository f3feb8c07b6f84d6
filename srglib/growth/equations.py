"""Shortcuts for the models whose maximum-likelihood estimate is the root of one equation.

Each equation has at most one root, so a root finder can replace the general search. Each public
function returns the estimate of the one parameter that would otherwise be searched. It returns None
if the estimate is extreme or close to a simpler model. The general search then decides between a
maximum and a limit.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma

from srglib.records import Array, Failures, FailureTimes

# The range in which a root is sought, as the change in the log of the rate over the whole record.
_SLOWEST, _FASTEST = 0.1, 200.0
# An equation this close to 0 at an end of the range may be flat there, and have no true root.
_ROUNDING = 1e-9


def exponential_decay(data: Failures) -> float | None:
    """Return the maximum-likelihood estimate of the Goel-Okumoto rate b, on the unit clock.

    At the estimate, the mean failure time that the model expects equals the observed one. The
    result is None if no root lies in the range that is tried.
    """
    return _root(_decay_equation(data), _SLOWEST, _FASTEST)


def exponential_slope(data: Failures) -> float | None:
    """Return the maximum-likelihood estimate of the log-linear model's slope, on the unit clock.

    The slope is minus the Goel-Okumoto rate b and solves the same equation, but it may have either
    sign. The result is None if no root lies in the ranges that are tried.
    """
    equation = _decay_equation(data)
    decay = _root(equation, _SLOWEST, _FASTEST) or _root(equation, -_FASTEST, -_SLOWEST)
    return None if decay is None else -decay


def share_of_faults_found(data: Failures) -> float | None:
    """Return the maximum-likelihood estimate of the share of faults found, for Jelinski-Moranda.

    The share is n/N, where n failures were seen and there are N faults in all. N solves Σ 1/(N − i)
    = n/(N − c), where the sum is over i = 0 … n − 1, and c is the number of faults found so far,
    averaged over the time of testing. The result is None if no root lies between 5% and 100%.
    """
    assert isinstance(data, FailureTimes)
    n = data.total
    c = n - float(data.times.sum()) / data.end

    def equation(share: float) -> float:
        """Return the imbalance of the likelihood equation, which is 0 at the estimate."""
        N = n / share
        harmonic_sum = float(digamma(N + 1) - digamma(N - n + 1))
        return n / harmonic_sum - (N - c)

    if equation(1.0) > _ROUNDING:
        return 1.0  # the likelihood still rises where no fault is left
    return _root(equation, 0.05, 1.0)


def _decay_equation(data: Failures) -> Callable[[float], float]:
    """Return the Goel-Okumoto likelihood equation, as a function of the rate b that is 0 at best.

    The function gives the mean failure time that the model expects, minus the observed mean, both
    on the unit clock. For counts, the exact failure times are unknown. Each failure is then placed
    at its expected time within its period, given b.
    """
    if isinstance(data, FailureTimes):
        mean_time = data.times.sum() / data.total / data.end
        return lambda b: float(_mean_time(b) - mean_time)

    edges = np.concatenate([[0], data.ends]) / data.end
    starts, widths = edges[:-1], edges[1:] - edges[:-1]
    shares = data.counts / data.total
    mean_start, weights = shares @ starts, shares * widths
    return lambda b: float(_mean_time(b) - mean_start - weights @ _mean_time(b * widths))


def _mean_time(b: Array | float) -> Array | float:
    """Return the mean of an exponential distribution with rate b, truncated to the range 0 to 1."""
    return 1 / b - 1 / np.expm1(b)


def _root(equation: Callable[[float], float], low: float, high: float) -> float | None:
    """Return the root of a function that falls through 0 between `low` and `high`.

    The result is None unless the function is clearly positive at the lower end and clearly negative
    at the upper end.
    """
    from scipy.optimize import brentq  # slow to import, and many notebooks never come here

    if equation(low) > _ROUNDING and equation(high) < -_ROUNDING:
        return float(brentq(equation, low, high, xtol=1e-10))
    return None

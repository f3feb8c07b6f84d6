"""Likelihood equations that have at most one root, so that a fit needs no search.

Each function gives the model's one shape at the maximum. It gives None where that lies near a
simpler model or far out, and the general search then decides between a maximum and a limit.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma

from srglib.records import Array, Failures, FailureTimes

_SLOWEST, _FASTEST = 0.1, 200.0  # changes in the log rate over the span
_ROUNDING = 1e-9  # an equation this near 0 at an end of its range may be flat, and have no root


def exponential_decay(data: Failures) -> float | None:
    """Goel-Okumoto's b, per span: the mean time of failure that it expects is the one observed."""
    return _root(_decay_equation(data), _SLOWEST, _FASTEST)


def exponential_slope(data: Failures) -> float | None:
    """The log-linear model's slope, per span. It is Goel-Okumoto's −b, and may have either sign."""
    equation = _decay_equation(data)
    decay = _root(equation, _SLOWEST, _FASTEST) or _root(equation, -_FASTEST, -_SLOWEST)
    return None if decay is None else -decay


def share_of_faults_found(data: Failures) -> float | None:
    """Jelinski and Moranda's n/N, from Σ 1/(N − i) = n/(N − c) for i = 0 … n − 1.

    c is the number of faults found so far, averaged over the time of testing.
    """
    assert isinstance(data, FailureTimes)
    n = data.total
    c = n - float(data.times.sum()) / data.end

    def equation(share: float) -> float:
        N = n / share
        harmonic_sum = float(digamma(N + 1) - digamma(N - n + 1))
        return n / harmonic_sum - (N - c)

    if equation(1.0) > _ROUNDING:
        return 1.0  # the likelihood still rises where no fault is left
    return _root(equation, 0.05, 1.0)


def _decay_equation(data: Failures) -> Callable[[float], float]:
    """The expected less the observed mean time of failure, on the unit clock, as a function of b.

    A counted failure is taken at the time that b expects of it within its period.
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
    """The mean of a time from 0 to 1 whose density is proportional to e^(−bu)."""
    return 1 / b - 1 / np.expm1(b)


def _root(equation: Callable[[float], float], low: float, high: float) -> float | None:
    """The root of an equation that is positive before it and negative after, if it is in range."""
    if equation(low) > _ROUNDING and equation(high) < -_ROUNDING:
        return float(brentq(equation, low, high, xtol=1e-10))
    return None

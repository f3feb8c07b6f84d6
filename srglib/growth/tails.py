"""Parts of the Gumbel and normal models, written to keep their precision far out in a tail."""

import numpy as np
from numpy import exp, expm1, sqrt
from scipy.special import erfcx

from srglib.records import Array

_HALF_ROOT_PI = np.sqrt(np.pi) / 2


def gumbel_fall(u: Array, b: Array, c: Array) -> Array:
    """c·(e^(−bu) − e^(−b))/b, without cancellation or overflow."""
    gap = np.sign(u - 1) * exp(-b * np.minimum(u, 1)) * expm1(-b * np.abs(u - 1))
    return np.asarray(c / b * gap)


def gumbel_ceiling(b: Array, c: Array) -> Array:
    """The truncated Gumbel curve's value after endless testing."""
    return np.asarray(-expm1(-c / b) * exp(c / b * exp(-b)))


def log_bell(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """kx − cx², less its highest value within the window."""
    return _log_bell(x, k, c, top=_within(k / (2 * c), window))


def bell_area(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """The integral of exp(log_bell) from the start of the window to x.

    It is built from the tails beyond each end, which keep their precision when the peak lies far
    outside the window, as it does near a limit.
    """
    start, root_c = window[0], sqrt(c)
    peak = k / (2 * c)
    top = _within(peak, window)

    def signed_tail(at: Array | float) -> Array:
        """The area on the far side of a point from the peak. It is negative after the peak."""
        before_peak = peak - at
        tail = exp(_log_bell(at, k, c, top)) * erfcx(root_c * np.abs(before_peak))
        return np.copysign(tail, before_peak)

    holds_peak = (start <= peak) & (peak < x)
    whole_bell = np.where(holds_peak, 2 * exp(_log_bell(peak, k, c, top)), 0)
    return (signed_tail(x) - signed_tail(start) + whole_bell) * (_HALF_ROOT_PI / root_c)


def _log_bell(x: Array | float, k: Array, c: Array, top: Array) -> Array:
    return (x - top) * (k - c * (x + top))


def _within(x: Array, window: tuple[float, float]) -> Array:
    return np.minimum(np.maximum(x, window[0]), window[1])

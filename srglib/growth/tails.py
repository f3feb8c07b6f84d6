"""Parts of the Gumbel and normal models, written to keep their precision far out in a tail."""

import numpy as np
from numpy import exp, expm1, sqrt
from scipy.special import erfcx

from srglib.records import Array


def gumbel_fall(u: Array, b: Array, c: Array) -> Array:
    """c·(e^(−bu) − e^(−b))/b, without cancellation or overflow."""
    gap = np.sign(u - 1) * exp(-b * np.minimum(u, 1)) * expm1(-b * np.abs(u - 1))
    return np.asarray(c / b * gap)


def gumbel_ceiling(b: Array, c: Array) -> Array:
    """The truncated Gumbel curve's value after endless testing."""
    return np.asarray(-expm1(-c / b) * exp(c / b * exp(-b)))


def log_bell(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """kx − cx², less its highest value within the window."""
    top = np.minimum(np.maximum(k / (2 * c), window[0]), window[1])
    return np.asarray((x - top) * (k - c * (x + top)))


def bell_area(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """The integral of exp(log_bell) from the start of the window to x.

    It is built from the tails beyond each end, which keep their precision when the peak lies far
    outside the window, as it does near a limit.
    """
    peak, root = k / (2 * c), sqrt(c)

    def signed_tail(at: Array | float) -> Array:
        tail = exp(log_bell(at, k, c, window)) * erfcx(root * np.abs(at - peak))
        return np.where(at > peak, -tail, tail)

    crossed = (x > peak) & (window[0] <= peak)
    whole = np.where(crossed, 2 * exp(log_bell(peak, k, c, window)), 0)
    return np.asarray(sqrt(np.pi) / (2 * root) * (signed_tail(x) - signed_tail(window[0]) + whole))

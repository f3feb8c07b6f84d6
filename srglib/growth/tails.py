"""Formulas for the Gumbel and normal models, written to stay accurate far out in a tail."""

import numpy as np
from numpy import exp, expm1, sqrt
from scipy.special import erfcx

from srglib.records import Array

_HALF_ROOT_PI = np.sqrt(np.pi) / 2


def gumbel_fall(u: Array, b: Array, c: Array) -> Array:
    """Return ln F(1) − ln F(u), where F is the Gumbel distribution function on the unit clock.

    This equals c·(e^(−bu) − e^(−b))/b. The larger exponential is factored out, which avoids both
    overflow and the subtraction of two nearly equal numbers.
    """
    gap = np.sign(u - 1) * exp(-b * np.minimum(u, 1)) * expm1(-b * np.abs(u - 1))
    return np.asarray(c / b * gap)


def gumbel_ceiling(b: Array, c: Array) -> Array:
    """Return the value that the curve of "truncated-gumbel-max" approaches in endless testing.

    This is (1 − F(0)) / F(1), where F is the Gumbel distribution function on the unit clock.
    """
    return np.asarray(-expm1(-c / b) * exp(c / b * exp(-b)))


def log_bell(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """Return the log of the Gaussian curve exp(kx − cx²), rescaled to avoid overflow.

    The curve is divided by its highest value within `window`, the range of x that was observed. So
    the result is at most 0 within that range.
    """
    return _log_bell(x, k, c, top=_within(k / (2 * c), window))


def bell_area(x: Array | float, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """Return the area under the Gaussian curve of `log_bell`, from the window's start up to x.

    The area is computed from the two tail areas beyond the ends of that interval. Tail areas stay
    accurate when the peak lies far outside the window, as it does when the model is close to one of
    its limits. A difference of two normal distribution functions would be lost to rounding there.
    """
    start, root_c = window[0], sqrt(c)
    peak = k / (2 * c)
    top = _within(peak, window)

    def signed_tail(at: Array | float) -> Array:
        """Return the area of the tail that runs from a point away from the peak.

        The sign is positive for a point before the peak, and negative for a point after it. The
        factor √π/(2√c) is left out.
        """
        before_peak = peak - at
        tail = exp(_log_bell(at, k, c, top)) * erfcx(root_c * np.abs(before_peak))
        return np.copysign(tail, before_peak)

    # If the interval contains the peak, its area is the whole bell less the two tails.
    holds_peak = (start <= peak) & (peak < x)
    whole_bell = np.where(holds_peak, 2 * exp(_log_bell(peak, k, c, top)), 0)
    return (signed_tail(x) - signed_tail(start) + whole_bell) * (_HALF_ROOT_PI / root_c)


def _log_bell(x: Array | float, k: Array, c: Array, top: Array) -> Array:
    """Return kx − cx² minus its value at x = `top`, in a factored form that rounds less."""
    return (x - top) * (k - c * (x + top))


def _within(x: Array, window: tuple[float, float]) -> Array:
    """Return the point of the window that is nearest to x."""
    return np.minimum(np.maximum(x, window[0]), window[1])

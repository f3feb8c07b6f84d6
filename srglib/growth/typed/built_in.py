"""The models of `families.py` as plain formulas, in the parameters that users see.

Their own search works in other parameters, none of which could be held at a user's value. So a fit
with `fixed=` uses these forms. They also hold outside the usual ranges, as for a negative rate.
"""

from collections.abc import Callable

import numpy as np
from numpy import exp, expm1, log, log1p, sqrt
from scipy.special import exprel, gammainc, log_ndtr, ndtr

from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.typed.formula import Formula, Range, define
from srglib.records import Array, Failures


def _truncated(log_survival: Callable[[Array], Array]) -> Callable[..., Array]:
    """The curve a(F(t) − F(0)) / (1 − F(0)), given ln(1 − F) of the standard distribution."""
    return lambda t, a, location, scale: (
        -a * expm1(log_survival((t - location) / scale) - log_survival(-location / scale))
    )


_MEANS: dict[str, Callable[..., Array]] = {
    "constant-rate": lambda t, rate: rate * t,
    "duane": lambda t, a, shape: a * t**shape,
    "goel-okumoto": lambda t, a, b: -a * expm1(-b * t),
    "log-linear": lambda t, lambda0, slope: lambda0 * t * exprel(slope * t),
    "musa-okumoto": lambda t, lambda0, theta: log1p(lambda0 * theta * t) / theta,
    "delayed-s": lambda t, a, b: (
        a * np.where(b > 0, gammainc(2, b * t), 1 - (1 + b * t) * exp(-b * t))
    ),
    "inverse-polynomial": lambda t, beta0, beta1: beta0 * t / (sqrt(beta1 + t) + sqrt(beta1)),
    "gamma": lambda t, a, shape, rate: a * gammainc(shape, rate * t),
    "weibull": lambda t, a, shape, scale: -a * expm1(-((t / scale) ** shape)),
    "log-logistic": lambda t, a, shape, scale: a / (1 + (t / scale) ** -shape),
    "frechet": lambda t, a, mu, sigma: a * exp(-exp(-(log(t) - mu) / sigma)),
    "pareto": lambda t, a, shape, scale: -a * expm1(-shape * log1p(t / scale)),
    "inflection-s": lambda t, a, b, beta: -a * expm1(-b * t) / (1 + beta * exp(-b * t)),
    "kapur-younes": lambda t, N, b, c: -N * b / c * log1p(c / b * expm1(-b * t)),
    "truncated-gumbel-min": _truncated(lambda z: -exp(z)),
    "truncated-gumbel-max": _truncated(lambda z: log(-expm1(-exp(-z)))),
    "truncated-normal": _truncated(lambda z: log_ndtr(-z)),
    "log-normal": lambda t, a, mu, sigma: a * ndtr((log(t) - mu) / sigma),
    "jelinski-moranda": lambda t, N, phi: -N * expm1(-phi * t),
    "geometric": lambda t, D, phi: log1p(-D * log(phi) * t) / -log(phi),
    "feature-enhancement": lambda t, a, b1, beta1, b2, beta2, alpha, change_point: (
        a * ENHANCEMENT.cumulative(t, b1, beta1, b2, beta2, alpha, change_point)
    ),
}

# For the models whose rate changes at each failure: the rate after i failures, and the weight and
# the shape of the model's own curve on a record of length T.
STEPPED_RATES: dict[str, Callable[..., Array]] = {
    "jelinski-moranda": lambda i, N, phi: phi * (N - i),
    "geometric": lambda i, D, phi: D * phi**i,
}
WEIGHT_AND_SHAPE: dict[str, Callable[..., tuple[Array, Array]]] = {
    "jelinski-moranda": lambda T, N, phi: (N, phi * T),
    "geometric": lambda T, D, phi: (-1 / log(phi), -D * T * log(phi)),
}


def plain_form(name: str, data: Failures, by_squares: bool) -> Formula:
    """The built-in model of this name as a typed formula, with its ranges for this record."""
    ranges: dict[str, Range] = dict.fromkeys(["slope", "mu", "location"], (None, None))
    ranges["change_point"] = (0, data.end)
    if name == "geometric":
        ranges["phi"] = (0, 1)
    if name == "jelinski-moranda" and not by_squares:
        ranges["N"] = (data.total, None)
    formula = define(_MEANS[name], name=name)
    return define(formula, bounds={key: ranges[key] for key in formula.parameters if key in ranges})

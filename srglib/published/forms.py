"""The other forms in which papers and packages print our models."""

import inspect
from dataclasses import replace
from functools import wraps

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy.special import expit

from srglib.growth.choices import define, formula_of
from srglib.growth.typed import catalogue
from srglib.growth.typed.formula import Formula, Function
from srglib.records import Array


def _gumbel_min_mirrored(t: Array, a: float, location: float, scale: float) -> Array:
    """The truncated Gumbel curve of minima as in Rsrat, where its location has the other sign."""
    return -a * expm1(-exp(location / scale) * expm1(t / scale))


# For each of our models, the same curve in other parameters. Those with a location or a scale are
# the forms of Rsrat and pysrat, which follow Okamura and Dohi (2013).
_OTHER_FORMS: dict[str, list[Function]] = {
    "yamada-exponential": [
        lambda t, a, r, alpha, beta: catalogue.yamada_exponential(t, a, r * alpha, beta)
    ],
    "yamada-rayleigh": [
        lambda t, a, r, alpha, beta: catalogue.yamada_rayleigh(t, a, r * alpha, beta)
    ],
    "weibull": [
        lambda t, a, b, c: a * (1 - exp(-b * t**c)),
        lambda t, a, loclog, scalelog: -a * expm1(-exp((log(t) + loclog) / scalelog)),
    ],
    "musa-okumoto": [lambda t, a, b: a * log1p(b * t)],
    "inflection-s": [
        lambda t, a, location, scale: -a * expm1(-t / scale) * expit((t - location) / scale)
    ],
    "log-logistic": [
        lambda t, a, locationlog, scalelog: a * expit((log(t) - locationlog) / scalelog)
    ],
    "truncated-gumbel-min": [_gumbel_min_mirrored],
}
_OF_ANY_SIGN = "location", "loclog", "locationlog"
# Papers mean the textbook curves by "logistic" and "Gompertz", and `compare` means these models.
NAMESAKES = {"logistic-curve": "inflection-s", "gompertz-curve": "truncated-gumbel-max"}


def other_forms(name: str) -> list[Formula]:
    """The other forms of one of our models."""
    forms = []
    for function in _OTHER_FORMS.get(name, []):
        signed = [one for one in inspect.signature(function).parameters if one in _OF_ANY_SIGN]
        forms.append(define(function, bounds=dict.fromkeys(signed, (None, None)), name=name))
    return forms


def counted_from_zero(model: Formula | str) -> Formula:
    """A curve that starts above 0, with m(0) set to 0, so that the first period expects m(t₁)."""
    formula = formula_of(model)

    @wraps(formula.function)
    def from_zero(t: Array, *values: float, **named: float) -> Array:
        return np.where(t > 0, np.asarray(formula.function(t, *values, **named)), 0)

    return replace(formula, function=from_zero, origin=None, in_logs=None)

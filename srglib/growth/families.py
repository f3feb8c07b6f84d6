"""The growth models. To add one, define it here: `docs/models.md` gives formulas and an example.

Each shape is chosen so that a simpler model lies where it is 0, and each formula is written to
stay accurate there.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy import exp, expm1, log, log1p, sqrt
from scipy.special import erfcx, gammainc, gammaln

from srglib.growth.model import SHARE, Model, Steps, positive, real, unbounded, vanishing
from srglib.records import Array

MODELS: dict[str, Model] = {}
ALIASES = {"kapur-garg": "inflection-s"}


def listed(model: Model) -> Model:
    """Offer a model by name to `fit`, `compare` and `forecast`."""
    MODELS[model.name] = model
    return model


def power(name: str, exponent: float, coefficient: str) -> Model:
    """A fixed power of time, which leaves only the weight to estimate."""
    return Model(
        name=name,
        axes=(),
        cumulative=lambda u: u**exponent,
        log_rate=lambda u: 0 * u if exponent == 1 else log(exponent) + (exponent - 1) * log(u),
        ceiling=unbounded,
        parameters=lambda w, T: {coefficient: w / T**exponent},
    )


CONSTANT_RATE = listed(power("constant-rate", 1, "rate"))
LINEAR_RATE = power("linear-rate", 2, "a")
SQUARE_ROOT = power("square-root", 0.5, "a")

DUANE = listed(
    Model(
        name="duane",
        axes=(positive(0.1, 10, 24),),
        cumulative=lambda u, k: u**k,
        log_rate=lambda u, k: log(k) + (k - 1) * log(u),
        ceiling=unbounded,
        parameters=lambda w, T, k: {"a": w / T**k, "shape": k},
    )
)

GOEL_OKUMOTO = listed(
    Model(
        name="goel-okumoto",
        axes=(vanishing(100, 32),),
        cumulative=lambda u, b: -expm1(-b * u),
        log_rate=lambda u, b: log(b) - b * u,
        parameters=lambda w, T, b: {"a": w, "b": b / T},
        limits=(CONSTANT_RATE,),
    )
)

LOG_LINEAR = listed(
    Model(
        name="log-linear",
        axes=(real(50, 31),),
        cumulative=lambda u, b: np.where(b == 0, u, expm1(b * u) / b),
        log_rate=lambda u, b: b * u,
        ceiling=lambda b: np.where(b < 0, -1 / b, np.inf),
        parameters=lambda w, T, b: {"lambda0": w / T, "slope": b / T},
        limits=(CONSTANT_RATE,),
    )
)

MUSA_OKUMOTO = listed(
    Model(
        name="musa-okumoto",
        axes=(vanishing(1e5, 32),),
        cumulative=lambda u, c: log1p(c * u),
        log_rate=lambda u, c: log(c) - log1p(c * u),
        ceiling=unbounded,
        parameters=lambda w, T, c: {"lambda0": w * c / T, "theta": 1 / w},
        limits=(CONSTANT_RATE,),
    )
)

listed(
    Model(
        name="delayed-s",
        axes=(vanishing(100, 24),),
        cumulative=lambda u, b: gammainc(2, b * u),
        log_rate=lambda u, b: 2 * log(b) + log(u) - b * u,
        parameters=lambda w, T, b: {"a": w, "b": b / T},
        limits=(LINEAR_RATE,),
    )
)

listed(
    Model(
        name="inverse-polynomial",
        axes=(vanishing(1e5, 24),),
        cumulative=lambda u, c: 2 * u / (1 + sqrt(1 + c * u)),
        log_rate=lambda u, c: -log1p(c * u) / 2,
        ceiling=unbounded,
        parameters=lambda w, T, c: {"beta0": 2 * w / sqrt(c * T), "beta1": T / c},
        limits=(CONSTANT_RATE, SQUARE_ROOT),
    )
)

listed(
    Model(
        name="gamma",
        axes=(positive(0.2, 20, 9), vanishing(60, 9)),
        cumulative=lambda u, k, b: gammainc(k, b * u),
        log_rate=lambda u, k, b: k * log(b) - gammaln(k) + (k - 1) * log(u) - b * u,
        parameters=lambda w, T, k, b: {"a": w, "shape": k, "rate": b / T},
        limits=(DUANE,),
    )
)

WEIBULL = listed(
    Model(
        name="weibull",
        axes=(positive(0.2, 10), vanishing(1e3)),
        cumulative=lambda u, k, c: -expm1(-c * exp(k * log(u))),
        log_rate=lambda u, k, c: log(c * k) + (k - 1) * log(u) - c * exp(k * log(u)),
        parameters=lambda w, T, k, c: {"a": w, "shape": k, "scale": T * c ** (-1 / k)},
        limits=(DUANE,),
    )
)

LOG_LOGISTIC = listed(
    Model(
        name="log-logistic",
        axes=(positive(0.2, 10), vanishing(1e4)),
        cumulative=lambda u, k, c: 1 / (1 + exp(-k * log(u)) / c),
        log_rate=lambda u, k, c: log(c * k) + (k - 1) * log(u) - 2 * log1p(c * exp(k * log(u))),
        parameters=lambda w, T, k, c: {"a": w, "shape": k, "scale": T * c ** (-1 / k)},
        limits=(DUANE,),
    )
)

listed(
    Model(
        name="frechet",
        axes=(positive(0.005, 10, 14), vanishing(5)),
        cumulative=lambda u, k, c: exp(-k / c * expm1(-c * log(u))),
        log_rate=lambda u, k, c: log(k) - (c + 1) * log(u) - k / c * expm1(-c * log(u)),
        ceiling=lambda k, c: exp(k / c),
        parameters=lambda w, T, k, c: {
            "a": w * exp(k / c),
            "mu": log(T) + log(k / c) / c,
            "sigma": 1 / c,
        },
        limits=(DUANE,),
    )
)

listed(
    Model(
        name="pareto",
        axes=(vanishing(1e3), vanishing(1e3)),
        cumulative=lambda u, b, c: -expm1(-b / c * log1p(c * u)),
        log_rate=lambda u, b, c: log(b) - (1 + b / c) * log1p(c * u),
        parameters=lambda w, T, b, c: {"a": w, "shape": b / c, "scale": T / c},
        limits=(GOEL_OKUMOTO, MUSA_OKUMOTO),
    )
)

INFLECTION_S = listed(
    Model(
        name="inflection-s",
        axes=(positive(0.1, 50, 14), vanishing(1e6, 14)),
        cumulative=lambda u, b, beta: -expm1(-b * u) / (1 + beta * exp(-b * u)),
        log_rate=lambda u, b, beta: log(b * (1 + beta)) - b * u - 2 * log1p(beta * exp(-b * u)),
        parameters=lambda w, T, b, beta: {"a": w, "b": b / T, "beta": beta},
        limits=(GOEL_OKUMOTO, LOG_LINEAR),
    )
)

listed(
    Model(
        name="kapur-younes",
        axes=(positive(0.1, 50), vanishing(1e6)),  # q = c/(b − c)
        cumulative=lambda u, b, q: log1p(-q * expm1(-b * u) / (1 + q * exp(-b * u))),
        log_rate=lambda u, b, q: log(q * b) - b * u - log1p(q * exp(-b * u)),
        ceiling=lambda b, q: log1p(q),
        parameters=lambda w, T, b, q: {"N": w * q / (1 + q), "b": b / T, "c": b / T * q / (1 + q)},
        limits=(GOEL_OKUMOTO,),
    )
)

listed(
    Model(
        name="truncated-gumbel-min",
        axes=(vanishing(30), vanishing(1e3)),
        cumulative=lambda u, b, c: -expm1(-c / expm1(b) * expm1(b * u)),
        log_rate=lambda u, b, c: log(c * b / expm1(b)) + b * u - c / expm1(b) * expm1(b * u),
        parameters=lambda w, T, b, c: {
            "a": w,
            "location": T / b * log(expm1(b) / c),
            "scale": T / b,
        },
        limits=(GOEL_OKUMOTO, LOG_LINEAR),
    )
)


def _gumbel_fall(u: Array, b: Array, c: Array) -> Array:
    """c·(e^(−bu) − e^(−b))/b, without cancellation or overflow."""
    gap = np.sign(u - 1) * exp(-b * np.minimum(u, 1)) * expm1(-b * np.abs(u - 1))
    return np.asarray(c / b * gap)


def _gumbel_ceiling(b: Array, c: Array) -> Array:
    return np.asarray(-expm1(-c / b) * exp(c / b * exp(-b)))


listed(
    Model(
        name="truncated-gumbel-max",
        axes=(vanishing(40), vanishing(1e5, 14)),
        cumulative=lambda u, b, c: -expm1(c / b * expm1(-b * u)) * exp(-_gumbel_fall(u, b, c)),
        log_rate=lambda u, b, c: log(c) - b * u - _gumbel_fall(u, b, c),
        ceiling=_gumbel_ceiling,
        parameters=lambda w, T, b, c: {
            "a": w * _gumbel_ceiling(b, c),
            "location": T / b * log(c / b),
            "scale": T / b,
        },
        limits=(GOEL_OKUMOTO, LOG_LINEAR),
    )
)


def _log_bell(x: Any, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """kx − cx², less its highest value within the window."""
    top = np.minimum(np.maximum(k / (2 * c), window[0]), window[1])
    return np.asarray((x - top) * (k - c * (x + top)))


def _bell_area(x: Any, k: Array, c: Array, window: tuple[float, float]) -> Array:
    """The integral of exp(_log_bell) from the start of the window to x.

    It is built from the tails beyond each end, which keep their precision when the peak lies far
    outside the window, as it does near a limit.
    """
    peak, root = k / (2 * c), sqrt(c)

    def signed_tail(at: Any) -> Array:
        tail = exp(_log_bell(at, k, c, window)) * erfcx(root * np.abs(at - peak))
        return np.where(at > peak, -tail, tail)

    crossed = (x > peak) & (window[0] <= peak)
    whole = np.where(crossed, 2 * exp(_log_bell(peak, k, c, window)), 0)
    return np.asarray(sqrt(np.pi) / (2 * root) * (signed_tail(x) - signed_tail(window[0]) + whole))


_TIME, _LOG_TIME = (0.0, 1.0), (-np.inf, 0.0)

listed(
    Model(
        name="truncated-normal",
        axes=(real(100), vanishing(100)),
        cumulative=lambda u, k, c: _bell_area(u, k, c, _TIME),
        log_rate=lambda u, k, c: _log_bell(u, k, c, _TIME),
        ceiling=lambda k, c: _bell_area(np.inf, k, c, _TIME),
        parameters=lambda w, T, k, c: {
            "a": w * _bell_area(np.inf, k, c, _TIME),
            "location": T * k / (2 * c),
            "scale": T / sqrt(2 * c),
        },
        limits=(GOEL_OKUMOTO, LOG_LINEAR),
    )
)

listed(
    Model(
        name="log-normal",
        axes=(real(12), vanishing(10)),
        cumulative=lambda u, k, c: _bell_area(log(u), k, c, _LOG_TIME),
        log_rate=lambda u, k, c: _log_bell(log(u), k, c, _LOG_TIME) - log(u),
        ceiling=lambda k, c: _bell_area(np.inf, k, c, _LOG_TIME),
        parameters=lambda w, T, k, c: {
            "a": w * _bell_area(np.inf, k, c, _LOG_TIME),
            "mu": log(T) + k / (2 * c),
            "sigma": 1 / sqrt(2 * c),
        },
        limits=(DUANE,),
    )
)

listed(
    replace(
        GOEL_OKUMOTO,
        name="jelinski-moranda",
        steps=Steps(SHARE, lambda y: log1p(-y), lambda y, b: -log1p(-y) / b),
        parameters=lambda w, T, b: {"N": w, "phi": b / T},
    )
)

listed(
    replace(
        MUSA_OKUMOTO,
        name="geometric",
        steps=Steps(vanishing(30, 16), lambda y: -y, lambda y, c: expm1(y) / c),
        parameters=lambda w, T, c: {"D": w * c / T, "phi": exp(-1 / w)},
    )
)

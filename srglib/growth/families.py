"""The built-in growth models. A model of your own needs none of this: see `typed/catalogue.py`.

Each docstring opens with m(t), the expected failures by time t, and the code gives that curve in
two forms. The `formula` is as a paper prints it, in the parameters that users see. The fast search
uses the weighted form w·G(u; shape), whose G is `cumulative`. Here w is the weight, and u = t/T is
the time on the unit clock, where T is the end of observation. The sentence that starts with
"Internally" relates the two forms.

The shapes are chosen so that the model turns into a simpler one as a shape goes to 0, and each
formula is written to stay accurate there. The numbers in a model's `axes` give the range and the
size of the grid of starting values. They do not bound the estimates.
"""

from collections.abc import Callable
from dataclasses import replace
from inspect import getdoc

import numpy as np
from numpy import exp, expm1, log, log1p, sqrt
from scipy.special import exprel, gammainc, gammaln, log_ndtr, ndtr

from srglib.growth import equations, tails
from srglib.growth.model import SHARE, Model, Steps, Values, positive, real, unbounded, vanishing
from srglib.records import Array

ANY = (None, None)  # the range of a parameter that may have either sign

MODELS: dict[str, Model] = {}
# Other names in the literature. Each has the same increments m(t) − m(s) as the model that it maps
# to, so the two give the same fit.
ALIASES = {
    "kapur-garg": "inflection-s",
    "logistic": "inflection-s",
    "gompertz": "truncated-gumbel-max",
    "crow-amsaa": "duane",
    "power-law": "duane",
    "exponential": "goel-okumoto",
    "yamada": "delayed-s",
    "cox-lewis": "log-linear",
}
# Two of those names also belong to curves that do not start at 0, which least squares tells apart.
TEXTBOOK_CURVES = {"logistic": "logistic-curve", "gompertz": "gompertz-curve"}


def listed(model: Model) -> Model:
    """Register a model under its name for `fit`, `compare` and `forecast`, and return it.

    A model that gives no `ceiling` is taken to level off at its weight. If its curve shows
    otherwise, the ceiling is derived from the curve, so that the total of faults is right.
    """
    if model.ceiling is Model.ceiling:
        with np.errstate(all="ignore"):
            far_out = model.cumulative(np.array([1e100]), *0.7 + np.arange(len(model.axes)) / 3)
        if not abs(far_out[0] - 1) < 1e-9:
            from srglib.growth.problem.curves import ceiling_of

            model = replace(model, ceiling=ceiling_of(model.cumulative))
    MODELS[model.name] = model
    return model


def defined(definition: Callable[[], Model]) -> Model:
    """Call a function that builds a model, and register the model. This is used as a decorator.

    The function's docstring becomes the model's description, whose first line is shown to users as
    the formula. The decorated name then refers to the model, and not to the function.
    """
    return listed(replace(definition(), description=getdoc(definition) or ""))


def power(name: str, exponent: float, coefficient: str) -> Model:
    """Return the model m(t) = c·t^exponent, in which only the coefficient c is estimated.

    `coefficient` is the name under which users see c.
    """
    return Model(
        name=name,
        axes=(),
        cumulative=lambda u: u**exponent,
        log_rate=lambda u: 0 * u if exponent == 1 else log(exponent) + (exponent - 1) * log(u),
        ceiling=unbounded,
        parameters=lambda w, T: {coefficient: w / T**exponent},
    )


def truncated(log_survival: Callable[[Array], Array]) -> Callable[..., Array]:
    """Return the formula a(F(t) − F(0)) / (1 − F(0)), given ln(1 − F) in its standard form."""

    def formula(t: Array, a: Array, location: Array, scale: Array) -> Array:
        log_share_left = log_survival((t - location) / scale) - log_survival(-location / scale)
        return -a * expm1(log_share_left)

    return formula


# Users cannot fit these two models by name. They occur only as limits of other models.
LINEAR_RATE = replace(power("linear-rate", 2, "a"), formula=lambda t, a: a * t**2)
SQUARE_ROOT = replace(power("square-root", 0.5, "a"), formula=lambda t, a: a * sqrt(t))


@defined
def constant_rate() -> Model:
    """m(t) = rate·t

    A Poisson process with no growth, at `rate` failures per unit of time. Internally w = rate·T.
    """
    return replace(power("constant-rate", 1, "rate"), formula=lambda t, rate: rate * t)


@defined
def duane() -> Model:
    """m(t) = a·t^shape

    Duane (1964) and Crow (1974). The rate falls if `shape` is below 1, and `a` is the failures
    expected in the first unit of time. Internally k = shape and w = a·T^k.
    """
    return Model(
        name="duane",
        formula=lambda t, a, shape: a * t**shape,
        axes=(positive(0.1, 10, 24),),
        cumulative=lambda u, k: u**k,
        log_rate=lambda u, k: log(k) + (k - 1) * log(u),
        ceiling=unbounded,
        parameters=lambda w, T, k: {"a": w / T**k, "shape": k},
    )


@defined
def goel_okumoto() -> Model:
    """m(t) = a(1 − e^(−bt))

    Goel and Okumoto (1979). Each of `a` faults is found at the rate `b`. Internally w = a, and the
    code's b is the rate times T.
    """
    return Model(
        name="goel-okumoto",
        formula=lambda t, a, b: -a * expm1(-b * t),
        axes=(vanishing(100, 32),),
        cumulative=lambda u, b: -expm1(-b * u),
        log_rate=lambda u, b: log(b) - b * u,
        parameters=lambda w, T, b: {"a": w, "b": b / T},
        limits=(constant_rate,),
        root=equations.exponential_decay,
    )


@defined
def log_linear() -> Model:
    """m(t) = lambda0(e^(slope·t) − 1) / slope

    Cox and Lewis (1966). The rate starts at `lambda0`, and its log changes by `slope` per unit of
    time. Internally w = lambda0·T and b = slope·T.
    """
    return Model(
        name="log-linear",
        formula=lambda t, lambda0, slope: lambda0 * t * exprel(slope * t),
        bounds={"slope": ANY},
        axes=(real(50, 31),),
        cumulative=lambda u, b: np.where(b == 0, u, expm1(b * u) / b),
        log_rate=lambda u, b: b * u,
        ceiling=lambda b: np.where(b < 0, -1 / b, np.inf),
        parameters=lambda w, T, b: {"lambda0": w / T, "slope": b / T},
        limits=(constant_rate,),
        root=equations.exponential_slope,
    )


@defined
def musa_okumoto() -> Model:
    """m(t) = ln(1 + lambda0·theta·t) / theta

    Musa and Okumoto (1984). The rate starts at `lambda0`, and its log falls by `theta` with each
    failure. Internally w = 1/theta and c = lambda0·theta·T.
    """
    return Model(
        name="musa-okumoto",
        formula=lambda t, lambda0, theta: log1p(lambda0 * theta * t) / theta,
        axes=(vanishing(1e5, 32),),
        cumulative=lambda u, c: log1p(c * u),
        log_rate=lambda u, c: log(c) - log1p(c * u),
        ceiling=unbounded,
        parameters=lambda w, T, c: {"lambda0": w * c / T, "theta": 1 / w},
        limits=(constant_rate,),
    )


@defined
def delayed_s() -> Model:
    """m(t) = a(1 − (1 + bt)e^(−bt))

    Yamada, Ohba and Osaki (1983). Each of `a` faults passes two stages, each at the rate `b`.
    Internally w = a, and the code's b is the rate times T.
    """
    return Model(
        name="delayed-s",
        formula=lambda t, a, b: (
            a * np.where(b > 0, gammainc(2, b * t), 1 - (1 + b * t) * exp(-b * t))
        ),
        axes=(vanishing(100, 24),),
        cumulative=lambda u, b: gammainc(2, b * u),
        log_rate=lambda u, b: 2 * log(b) + log(u) - b * u,
        parameters=lambda w, T, b: {"a": w, "b": b / T},
        limits=(LINEAR_RATE,),
    )


@defined
def inverse_polynomial() -> Model:
    """m(t) = beta0(√(beta1 + t) − √beta1)

    After Littlewood and Verrall (1973). The rate falls as 1/√(beta1 + t), on a scale that `beta0`
    sets. Internally c = T/beta1, and w is the initial rate times T.
    """
    return Model(
        name="inverse-polynomial",
        formula=lambda t, beta0, beta1: beta0 * t / (sqrt(beta1 + t) + sqrt(beta1)),
        axes=(vanishing(1e5, 24),),
        cumulative=lambda u, c: 2 * u / (1 + sqrt(1 + c * u)),
        log_rate=lambda u, c: -log1p(c * u) / 2,
        ceiling=unbounded,
        parameters=lambda w, T, c: {"beta0": 2 * w / sqrt(c * T), "beta1": T / c},
        limits=(constant_rate, SQUARE_ROOT),
    )


@defined
def gamma() -> Model:
    """m(t) = a·P(shape, rate·t)

    P is the regularised gamma function: each of `a` faults passes `shape` stages, each at `rate`.
    Internally w = a, k = shape and b = rate·T.
    """
    return Model(
        name="gamma",
        formula=lambda t, a, shape, rate: a * gammainc(shape, rate * t),
        axes=(positive(0.2, 20, 9), vanishing(60, 9)),
        cumulative=lambda u, k, b: gammainc(k, b * u),
        log_rate=lambda u, k, b: k * log(b) - gammaln(k) + (k - 1) * log(u) - b * u,
        parameters=lambda w, T, k, b: {"a": w, "shape": k, "rate": b / T},
        limits=(duane,),
    )


@defined
def weibull() -> Model:
    """m(t) = a(1 − exp(−(t/scale)^shape))

    Goel (1985). By the time `scale`, 63% of `a` faults are found. The rate first rises if `shape`
    is above 1. Internally w = a, k = shape and c = (T/scale)^k.
    """
    return Model(
        name="weibull",
        formula=lambda t, a, shape, scale: -a * expm1(-((t / scale) ** shape)),
        axes=(positive(0.2, 10), vanishing(1e3)),
        cumulative=lambda u, k, c: -expm1(-c * exp(k * log(u))),
        log_rate=lambda u, k, c: log(c * k) + (k - 1) * log(u) - c * exp(k * log(u)),
        parameters=lambda w, T, k, c: {"a": w, "shape": k, "scale": T * c ** (-1 / k)},
        limits=(duane,),
    )


@defined
def log_logistic() -> Model:
    """m(t) = a / (1 + (t/scale)^(−shape))

    Gokhale and Trivedi (1998). By the time `scale`, half of `a` faults are found. The rate first
    rises if `shape` is above 1. Internally w = a, k = shape and c = (T/scale)^k.
    """
    return Model(
        name="log-logistic",
        formula=lambda t, a, shape, scale: a / (1 + (t / scale) ** -shape),
        axes=(positive(0.2, 10), vanishing(1e4)),
        cumulative=lambda u, k, c: 1 / (1 + exp(-k * log(u)) / c),
        log_rate=lambda u, k, c: log(c * k) + (k - 1) * log(u) - 2 * log1p(c * exp(k * log(u))),
        parameters=lambda w, T, k, c: {"a": w, "shape": k, "scale": T * c ** (-1 / k)},
        limits=(duane,),
    )


@defined
def frechet() -> Model:
    """m(t) = a·exp(−e^(−(ln t − mu)/sigma))

    Ohishi, Okamura and Dohi (2009). The log of the time to find each of `a` faults has a Gumbel
    distribution with location `mu` and scale `sigma`. Internally w = m(T), c = 1/sigma, and k is
    the slope of ln m against ln t at T.
    """
    return Model(
        name="frechet",
        formula=lambda t, a, mu, sigma: a * exp(-exp(-(log(t) - mu) / sigma)),
        bounds={"mu": ANY},
        axes=(positive(0.005, 10, 14), vanishing(5)),
        cumulative=lambda u, k, c: exp(-k / c * expm1(-c * log(u))),
        log_rate=lambda u, k, c: log(k) - (c + 1) * log(u) - k / c * expm1(-c * log(u)),
        ceiling=lambda k, c: exp(k / c),
        parameters=lambda w, T, k, c: {
            "a": w * exp(k / c),
            "mu": log(T) + log(k / c) / c,
            "sigma": 1 / c,
        },
        limits=(duane,),
    )


@defined
def pareto() -> Model:
    """m(t) = a(1 − (1 + t/scale)^(−shape))

    Littlewood (1981). Each of `a` faults has a rate of its own, from a gamma distribution with this
    `shape` and the mean shape/scale. Internally w = a, c = T/scale and b = shape·c.
    """
    return Model(
        name="pareto",
        formula=lambda t, a, shape, scale: -a * expm1(-shape * log1p(t / scale)),
        axes=(vanishing(1e3), vanishing(1e3)),
        cumulative=lambda u, b, c: -expm1(-b / c * log1p(c * u)),
        log_rate=lambda u, b, c: log(b) - (1 + b / c) * log1p(c * u),
        parameters=lambda w, T, b, c: {"a": w, "shape": b / c, "scale": T / c},
        limits=(goel_okumoto, musa_okumoto),
    )


@defined
def inflection_s() -> Model:
    """m(t) = a(1 − e^(−bt)) / (1 + beta·e^(−bt))

    Ohba (1984), and Kapur and Garg (1992). The rate at which each of `a` faults is found rises from
    b/(1 + beta) to `b`, as testers learn. Internally w = a, and the code's b is the rate times T.
    """
    return Model(
        name="inflection-s",
        formula=lambda t, a, b, beta: -a * expm1(-b * t) / (1 + beta * exp(-b * t)),
        axes=(positive(0.1, 50, 14), vanishing(1e6, 14)),
        cumulative=lambda u, b, beta: -expm1(-b * u) / (1 + beta * exp(-b * u)),
        log_rate=lambda u, b, beta: log(b * (1 + beta)) - b * u - 2 * log1p(beta * exp(-b * u)),
        parameters=lambda w, T, b, beta: {"a": w, "b": b / T, "beta": beta},
        limits=(goel_okumoto, log_linear),
    )


@defined
def kapur_younes() -> Model:
    """m(t) = (Nb/c) ln(b / (b − c + c·e^(−bt)))

    Kapur and Younes (1996), for `N` faults whose removal can fail: `b` is the rate of detection,
    and `c` is a rate below `b`. Internally w = Nb/c, q = c/(b − c), and the code's b is the rate
    of detection times T.
    """
    return Model(
        name="kapur-younes",
        formula=lambda t, N, b, c: -N * b / c * log1p(c / b * expm1(-b * t)),
        axes=(positive(0.1, 50), vanishing(1e6)),
        cumulative=lambda u, b, q: log1p(-q * expm1(-b * u) / (1 + q * exp(-b * u))),
        log_rate=lambda u, b, q: log(q * b) - b * u - log1p(q * exp(-b * u)),
        ceiling=lambda b, q: log1p(q),
        parameters=lambda w, T, b, q: {"N": w * q / (1 + q), "b": b / T, "c": b / T * q / (1 + q)},
        limits=(goel_okumoto,),
    )


@defined
def truncated_gumbel_min() -> Model:
    """m(t) = a(F(t) − F(0)) / (1 − F(0)), with F = 1 − exp(−e^((t − location)/scale))

    Ohishi, Okamura and Dohi (2009). The rate of finding `a` faults peaks at `location`, and `scale`
    is the peak's width. Internally w = a, b = T/scale, and c is a fault's total hazard up to T.
    """
    return Model(
        name="truncated-gumbel-min",
        formula=truncated(lambda z: -exp(z)),
        bounds={"location": ANY},
        axes=(vanishing(30), vanishing(1e3)),
        cumulative=lambda u, b, c: -expm1(-c / expm1(b) * expm1(b * u)),
        log_rate=lambda u, b, c: log(c * b / expm1(b)) + b * u - c / expm1(b) * expm1(b * u),
        parameters=lambda w, T, b, c: {
            "a": w,
            "location": T / b * log(expm1(b) / c),
            "scale": T / b,
        },
        limits=(goel_okumoto, log_linear),
    )


@defined
def truncated_gumbel_max() -> Model:
    """m(t) = a(F(t) − F(0)) / (1 − F(0)), with F = exp(−e^(−(t − location)/scale))

    Ohishi, Okamura and Dohi (2009). The rate of finding `a` faults peaks at `location`, and `scale`
    is the peak's width. Internally b = T/scale, c = b·e^(location/scale), and the curve is
    (F(t) − F(0)) / F(T).
    """
    return Model(
        name="truncated-gumbel-max",
        formula=truncated(lambda z: log(-expm1(-exp(-z)))),
        bounds={"location": ANY},
        axes=(vanishing(40), vanishing(1e5, 14)),
        cumulative=lambda u, b, c: -expm1(c / b * expm1(-b * u)) * exp(-tails.gumbel_fall(u, b, c)),
        log_rate=lambda u, b, c: log(c) - b * u - tails.gumbel_fall(u, b, c),
        ceiling=tails.gumbel_ceiling,
        parameters=lambda w, T, b, c: {
            "a": w * tails.gumbel_ceiling(b, c),
            "location": T / b * log(c / b),
            "scale": T / b,
        },
        limits=(goel_okumoto, log_linear),
    )


@defined
def truncated_normal() -> Model:
    """m(t) = a(F(t) − F(0)) / (1 − F(0)), with F = Φ((t − location)/scale)

    Okamura, Dohi and Osaki (2013). The rate of finding `a` faults is a bell around `location`, with
    the standard deviation `scale`. Internally the log of the rate is ku − cu² plus a constant, and
    w is T times the highest rate within the observed time.
    """
    # The observed time, as a range of u.
    observed = (0.0, 1.0)
    return Model(
        name="truncated-normal",
        formula=truncated(lambda z: log_ndtr(-z)),
        bounds={"location": ANY},
        axes=(real(100), vanishing(100)),
        cumulative=lambda u, k, c: tails.bell_area(u, k, c, observed),
        log_rate=lambda u, k, c: tails.log_bell(u, k, c, observed),
        ceiling=lambda k, c: tails.bell_area(np.inf, k, c, observed),
        parameters=lambda w, T, k, c: {
            "a": w * tails.bell_area(np.inf, k, c, observed),
            "location": T * k / (2 * c),
            "scale": T / sqrt(2 * c),
        },
        limits=(goel_okumoto, log_linear),
    )


@defined
def log_normal() -> Model:
    """m(t) = a·Φ((ln t − mu)/sigma)

    Okamura, Dohi and Osaki (2013). The log of the time to find each of `a` faults is normal, with
    mean `mu` and standard deviation `sigma`. Internally the rate of failures per unit of x = ln u
    is proportional to exp(kx − cx²).
    """
    # The observed time, as a range of ln u.
    observed = (-np.inf, 0.0)
    return Model(
        name="log-normal",
        formula=lambda t, a, mu, sigma: a * ndtr((log(t) - mu) / sigma),
        bounds={"mu": ANY},
        axes=(real(12), vanishing(10)),
        cumulative=lambda u, k, c: tails.bell_area(log(u), k, c, observed),
        log_rate=lambda u, k, c: tails.log_bell(log(u), k, c, observed) - log(u),
        ceiling=lambda k, c: tails.bell_area(np.inf, k, c, observed),
        parameters=lambda w, T, k, c: {
            "a": w * tails.bell_area(np.inf, k, c, observed),
            "mu": log(T) + k / (2 * c),
            "sigma": 1 / sqrt(2 * c),
        },
        limits=(duane,),
    )


@defined
def jelinski_moranda() -> Model:
    """After i failures the rate is phi(N − i), so m(t) = N(1 − e^(−phi·t))

    Jelinski and Moranda (1972). There are exactly `N` faults, and each adds `phi` to the rate until
    it is found. Internally w = N and b = phi·T, and the search is over the share found, n/N.
    """

    def log_share_left(share_found: Array) -> Array:
        """Return the log of the share of faults left, to which the rate is proportional."""
        return log1p(-share_found)

    def age(share_found: Values, b: Values) -> Values:
        """Return the time on the unit clock by which the mean curve finds this share of faults."""
        return -log1p(-share_found) / b

    return replace(
        goel_okumoto,
        name="jelinski-moranda",
        formula=lambda t, N, phi: -N * expm1(-phi * t),
        steps=Steps(
            axis=SHARE,
            log_factor=log_share_left,
            age=age,
            weight_and_shape=lambda T, N, phi: (N, phi * T),
            is_finite=True,
        ),
        parameters=lambda w, T, b: {"N": w, "phi": b / T},
        root=equations.share_of_faults_found,
    )


@defined
def geometric() -> Model:
    """After i failures the rate is D·phi^i, so m(t) is close to Musa-Okumoto's

    Moranda (1975). The rate starts at `D`, and each fix multiplies it by `phi`. Internally
    w = −1/ln phi and c = D·T/w, and the search is over the fall in the log rate so far, n/w.
    """

    def log_factor(fall: Array) -> Array:
        """Return the log of the rate relative to the initial rate, given how far it has fallen."""
        return -fall

    def age(fall: Values, c: Values) -> Values:
        """Return the time on the unit clock by which the mean curve's log rate falls this far."""
        return expm1(fall) / c

    return replace(
        musa_okumoto,
        name="geometric",
        formula=lambda t, D, phi: log1p(-D * log(phi) * t) / -log(phi),
        bounds={"phi": (0, 1)},
        steps=Steps(
            axis=vanishing(30, 16),
            log_factor=log_factor,
            age=age,
            weight_and_shape=lambda T, D, phi: (-1 / log(phi), -D * T * log(phi)),
        ),
        parameters=lambda w, T, c: {"D": w * c / T, "phi": exp(-1 / w)},
    )

"""Each fitted curve against its textbook formula, written with scipy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import srglib
from srglib.growth.effort import EFFORT_CURVES
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.families import MODELS
from srglib.growth.model import Curve


def cut(law):
    """Return the distribution function of a scipy distribution, truncated to times above 0."""
    return lambda t: 1 - law.sf(t) / law.sf(0)


TEXTBOOK = {
    "goel-okumoto": lambda t, a, b: a * stats.expon.cdf(b * t),
    "gamma": lambda t, a, shape, rate: a * stats.gamma.cdf(rate * t, shape),
    "pareto": lambda t, a, shape, scale: a * stats.lomax.cdf(t / scale, shape),
    "truncated-normal": lambda t, a, location, scale: a * cut(stats.norm(location, scale))(t),
    "log-normal": lambda t, a, mu, sigma: a * stats.norm.cdf(np.log(t), mu, sigma),
    "inflection-s": lambda t, a, b, beta: a * cut(stats.logistic(np.log(beta) / b, 1 / b))(t),
    "log-logistic": lambda t, a, shape, scale: a * stats.fisk.cdf(t / scale, shape),
    "truncated-gumbel-max": lambda t, a, location, scale: (
        a * cut(stats.gumbel_r(location, scale))(t)
    ),
    "frechet": lambda t, a, mu, sigma: a * stats.gumbel_r.cdf(np.log(t), mu, sigma),
    "truncated-gumbel-min": lambda t, a, location, scale: (
        a * cut(stats.gumbel_l(location, scale))(t)
    ),
    "weibull": lambda t, a, shape, scale: a * stats.weibull_min.cdf(t / scale, shape),
    "delayed-s": lambda t, a, b: a * (1 - (1 + b * t) * np.exp(-b * t)),
    "kapur-younes": lambda t, N, b, c: N * b / c * np.log(b / (b - c + c * np.exp(-b * t))),
    "inverse-polynomial": lambda t, beta0, beta1: beta0 * (np.sqrt(beta1 + t) - np.sqrt(beta1)),
    "musa-okumoto": lambda t, lambda0, theta: np.log1p(lambda0 * theta * t) / theta,
    "duane": lambda t, a, shape: a * t**shape,
    "log-linear": lambda t, lambda0, slope: lambda0 * np.expm1(slope * t) / slope,
    "constant-rate": lambda t, rate: rate * t,
    "jelinski-moranda": lambda t, N, phi: N * (1 - np.exp(-phi * t)),
    "geometric": lambda t, D, phi: np.log1p(-np.log(phi) * D * t) / -np.log(phi),
}


def test_every_model_has_a_textbook_form():
    assert set(TEXTBOOK) == set(MODELS)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_named_parameters_give_the_curve_and_its_likelihood(name):
    special = {"pareto": "sys3", "geometric": "sys3", "jelinski-moranda": "sys1"}
    data = srglib.load(special.get(name, "tandem1"))
    fit = srglib.fit(data, name)
    assert fit.status == "ok"
    t = np.linspace(0.01, 3, 30) * data.end
    assert fit.mean(t) == pytest.approx(TEXTBOOK[name](t, **fit.params), rel=1e-6)
    assert fit.mean(0) == 0
    if isinstance(data, srglib.FailureCounts):
        means = np.diff(TEXTBOOK[name](data.ends, **fit.params), prepend=0)
        assert fit.loglik == pytest.approx(stats.poisson.logpmf(data.counts, means).sum(), abs=1e-6)
    if np.isfinite(fit.total_faults):
        with np.errstate(over="ignore"):
            assert fit.total_faults == pytest.approx(TEXTBOOK[name](1e300, **fit.params), rel=1e-6)


@pytest.mark.parametrize(
    "model", [*MODELS.values(), *EFFORT_CURVES.values(), ENHANCEMENT], ids=lambda model: model.name
)
@given(places=st.lists(st.floats(0, 0.7), min_size=6, max_size=6), end=st.floats(0.2, 2))
def test_the_intensity_is_the_slope_of_the_mean(model, places, end):
    x = [
        axis.scan[0] + place * np.ptp(axis.scan)
        for axis, place in zip(model.axes, places, strict=False)
    ]
    shape = [axis.value(np.float64(one)) for axis, one in zip(model.axes, x, strict=True)]
    if model.held:
        shape[-1] = 0.15
    curve = Curve(model, 1.0, tuple(shape), span=7.0)
    area = integrate.quad(curve.intensity, 0.7, 7 * end, points=[1.05], epsabs=0, limit=200)[0]
    assert area == pytest.approx(
        curve.mean(7 * end) - curve.mean(0.7), rel=1e-5, abs=1e-12 * curve.mean(7.0)
    )


@pytest.mark.parametrize("name", ["jelinski-moranda", "geometric"])
def test_a_stepped_intensity_follows_the_failures_seen(name):
    data = srglib.load("ntds")
    fit = srglib.fit(data, name)
    first, phi = fit.params.values()
    seen = np.array([0, 5, data.total])
    expected = phi * (first - seen) if name == "jelinski-moranda" else first * phi**seen
    assert fit.intensity([0, data.times[4], data.end]) == pytest.approx(expected, abs=1e-12)


def test_jelinski_moranda_says_when_it_is_on_its_boundary():
    data = srglib.load("sys4")
    fit = srglib.fit(data, "jelinski-moranda")
    assert (fit.status, fit.limit, fit.params["N"]) == ("limit", "N = n", data.total)
    assert (fit.remaining_faults, fit.intensity(data.end), fit.ahead(1e6)) == (0, 0, 0)
    assert fit.intervals().at["remaining_faults", "high"] > 0


def test_a_fit_says_when_its_effort_runs_out_before_its_faults():
    data = srglib.load("tandem1")
    clock = srglib.fit_effort(data.ends, data.effort, "logistic")
    fit = srglib.fit(data, "goel-okumoto", clock=clock)
    assert f"only {fit.ahead(1e6):.3g} more" in fit.note
    assert fit.ahead(1e6) < fit.remaining_faults / 2
    assert srglib.fit(data, "goel-okumoto", clock="effort").note == ""


@pytest.mark.parametrize(
    ("alias", "textbook"),
    [
        ("gompertz", lambda t: 5e4 * np.exp(-3 * np.exp(-0.25 * t))),
        ("logistic", lambda t: 5e4 / (1 + 20 * np.exp(-0.4 * t))),
        ("crow-amsaa", lambda t: 5e3 * t**0.6),
        ("power-law", lambda t: 5e3 * t**0.6),
        ("exponential", lambda t: 5e4 * (1 - np.exp(-0.1 * t))),
        ("yamada", lambda t: 5e4 * (1 - (1 + 0.3 * t) * np.exp(-0.3 * t))),
        ("cox-lewis", lambda t: np.exp(7 + 0.05 * t) / 0.05),
    ],
)
def test_another_name_fits_the_increments_of_its_textbook_curve(alias, textbook):
    t = np.arange(21.0)
    fit = srglib.fit(srglib.FailureCounts(t[1:], np.diff(textbook(t)).round()), alias)
    assert fit.mean(t) == pytest.approx(textbook(t) - textbook(0), rel=2e-3)
    assert srglib.models().at[alias, "description"].startswith("Another name for")

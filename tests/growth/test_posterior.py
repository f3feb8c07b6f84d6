"""One model's forecast, against quadrature of its posterior under Jeffreys' prior."""

import numpy as np
import pytest
from numpy import exp, expm1
from scipy import stats

import srglib
from srglib import FailureCounts
from srglib.growth.result import estimate_of
from srglib.growth.uncertainty import posterior
from srglib.growth.uncertainty.likelihood import Likelihood

COUNTS = np.arange(80)
approx = pytest.approx


def inflection(t, a, b, beta):
    return -a * expm1(-b * t) / (1 + beta * exp(-b * t))


def by_quadrature(data, horizon, curve, axes):
    """The forecast's distribution function, from a grid over the shape of a curve."""
    grid = np.meshgrid(*axes, indexing="ij")
    means = curve(np.append(data.ends, data.end + horizon), *(one[..., None] for one in grid))
    shares = np.diff(means[..., :-1], prepend=0) / means[..., -2:-1]
    slopes = [np.gradient(np.sqrt(shares), one, axis=i) for i, one in enumerate(axes)]
    information = np.einsum("i...k,j...k->...ij", slopes, slopes)
    logs = np.log(shares) @ data.counts + np.linalg.slogdet(information)[1] / 2
    weights = exp(logs - logs.max()).ravel()
    coming = (means[..., -1] / means[..., -2] - 1).ravel()[weights > 1e-6]
    weights = weights[weights > 1e-6]
    cdf = stats.nbinom.cdf(COUNTS[:, None], data.total + 0.5, 1 / (1 + coming))
    return cdf @ weights / weights.sum(), (data.total + 0.5) * coming @ weights / weights.sum()


@pytest.mark.parametrize(
    "model",
    [
        "goel-okumoto",
        lambda t, a, b: a * (1 - exp(-b * t)),
        lambda t, rate, scale: rate * scale * (1 - exp(-t / scale)),
        lambda t, a, p, b: a * (1 - exp(-p * b * t)),
        srglib.define("goel-okumoto", bounds={"a": (10, 1e7)}),
    ],
)
@pytest.mark.parametrize("periods", [10, 20])
def test_one_curve_has_one_forecast_however_it_is_written(model, periods):
    data = srglib.load("tandem1").until(periods)
    cdf, mean = by_quadrature(data, 6, lambda t, b: -expm1(-b * t), [np.arange(5e-5, 0.5, 1e-4)])
    ahead = srglib.forecast(data, 6, model=model)
    assert ahead.cdf(COUNTS) == approx(cdf, abs=0.02)
    assert ahead.mean == approx(mean, rel=0.03)


@pytest.mark.parametrize("model", ["inflection-s", inflection])
@pytest.mark.parametrize(("record", "periods"), [("tandem4", 19), ("tandem4", 12), ("tandem1", 10)])
def test_a_curve_with_two_shapes_has_the_forecast_of_quadrature(model, record, periods):
    data = srglib.load(record).until(periods)
    axes = [np.linspace(-9, 0.7, 300), np.linspace(-10, 14, 300)]
    cdf, mean = by_quadrature(data, 6, lambda t, x, y: inflection(t, 1, exp(x), exp(y)), axes)
    ahead = srglib.forecast(data, 6, model=model)
    assert ahead.cdf(COUNTS) == approx(cdf, abs=0.02)
    assert ahead.mean == approx(mean, rel=0.05)


@pytest.mark.parametrize("model", ["inflection-s", "pnz"])
def test_more_draws_or_another_seed_leave_the_forecast_where_it_is(model, monkeypatch):
    likelihood = Likelihood(estimate_of(srglib.fit(srglib.load("tandem4"), model)))
    usual = posterior.posterior(likelihood)
    monkeypatch.setattr(posterior, "WANTED", 12000)
    longer = posterior.posterior(likelihood, seed=1)
    assert 1000 <= usual.effective_draws < 4000 <= longer.effective_draws
    assert usual.curves.ahead(19).mean() == approx(longer.curves.ahead(19).mean(), rel=0.08)


def test_a_forecast_says_when_its_sampler_has_not_converged(monkeypatch):
    data = srglib.load("tandem4")
    assert not srglib.forecast(data, 4, model="weibull").note
    monkeypatch.setattr(posterior, "_DRAWS_EACH", 1)
    monkeypatch.setattr(posterior, "MOST_ROUNDS", 3)
    assert "effective draws" in srglib.forecast(data, 4, model="weibull").note


def test_a_forecast_does_not_depend_on_the_unit_of_time():
    weeks = srglib.load("tandem4")
    seconds = FailureCounts(weeks.ends * 604800, weeks.counts)
    ours, theirs = (srglib.forecast(one, one.end, model="pnz") for one in (weeks, seconds))
    # Two samples of 1,000 from one distribution are within 0.06 of each other 95% of the time.
    assert ours.cdf(COUNTS) == approx(theirs.cdf(COUNTS), abs=0.06)


def test_curves_that_explode_do_not_swamp_a_forecast():
    """With c above b, this formula of Kapur and Younes reaches infinity within a finite time."""

    def formula(t, N, b, c):
        return -N * b / c * np.log1p(c / b * expm1(-b * t))

    data = srglib.load("tandem1").until(10)
    named, typed = (srglib.forecast(data, 6, model=model) for model in ("kapur-younes", formula))
    assert typed.interval(0.9) == approx(named.interval(0.9), abs=2)

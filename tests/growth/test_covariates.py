"""Covariates as proportional hazards, against the textbook form and a Poisson regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import srglib
from srglib import DataError, FailureCounts
from srglib.growth.choices import models_for

DATA = srglib.load("dmetrics1")
BOTH = ["tests", "coverage"]
X = np.column_stack([DATA.covariates[name] for name in BOTH])


def beside(**covariates):
    """Return the test data's failure counts with these covariates in place of its own."""
    return FailureCounts(DATA.ends, DATA.counts, covariates=covariates)


def test_goel_okumoto_is_the_geometric_model_of_c_sfrat():
    def cost(values):
        """Return minus the log-likelihood of C-SFRAT's geometric model, written out directly."""
        omega, h = np.exp(values[:2])
        escapes = (1 - min(h, 0.99)) ** np.exp(X @ (values[2:] / X.max(axis=0)))
        means = omega * (1 - escapes) * np.cumprod(np.append(1, escapes[:-1]))
        return -stats.poisson.logpmf(DATA.counts, means).sum()

    options = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 20_000, "maxfev": 20_000}
    best = optimize.minimize(cost, [5, -5, 1, 1], method="Nelder-Mead", options=options)
    fit = srglib.fit(DATA, "goel-okumoto", covariates=BOTH)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    effects = [fit.params[f"beta_{name}"] for name in BOTH]
    assert effects == pytest.approx(best.x[2:] / X.max(axis=0), rel=1e-3)


def test_a_constant_rate_is_a_poisson_regression():
    regression = sm.GLM(DATA.counts, sm.add_constant(X), sm.families.Poisson()).fit()
    fit = srglib.fit(DATA, "constant-rate", covariates=BOTH)
    assert list(fit.params.values())[1:] == pytest.approx(regression.params[1:], rel=1e-4)
    widened = regression.bse[1:] * np.sqrt(fit.dispersion)
    assert fit.standard_errors().to_numpy()[1:] == pytest.approx(widened, rel=1e-3)
    assert fit.intensity(DATA.ends - 0.5) == pytest.approx(regression.mu, rel=1e-4)


@pytest.mark.parametrize("model", models_for(srglib.load("tandem1")))
def test_every_model_takes_a_covariate_and_is_no_worse_for_it(model):
    data = srglib.load("tandem1")
    fit = srglib.fit(data, model, covariates=["effort"])
    assert fit.loglik >= srglib.fit(data, model).loglik - 1e-4
    assert fit.loglik == pytest.approx(
        stats.poisson.logpmf(data.counts, np.diff(fit.mean(range(21)))).sum()
    )
    assert fit.intensity(7.5) == pytest.approx(
        (fit.mean(7.501) - fit.mean(7.499)) / 0.002, rel=1e-4
    )


def test_a_covariate_s_scale_and_origin_do_not_matter():
    fit = srglib.fit(DATA, "delayed-s", covariates="tests")
    moved = srglib.fit(beside(tests=1e9 * X[:, 0] - 5e9), "delayed-s", covariates="tests")
    assert moved.loglik == pytest.approx(fit.loglik)
    assert 1e9 * moved.params["beta_tests"] == pytest.approx(fit.params["beta_tests"], rel=1e-5)


def test_a_simulated_effect_is_recovered_and_a_plan_moves_the_forecast():
    random = np.random.default_rng(0)
    hours = random.uniform(0, 10, 40)
    hazard = np.cumsum(0.03 * np.exp(0.2 * (hours - hours.mean())))
    counts = random.poisson(np.diff(-5000 * np.expm1(-hazard), prepend=0))
    data = FailureCounts(np.arange(1, 41), counts, covariates={"hours": hours})
    fit = srglib.fit(data, "goel-okumoto", covariates=["hours"])
    assert fit.params["beta_hours"] == pytest.approx(0.2, abs=0.02) and not fit.note

    ahead = srglib.forecast(data, 2, model=fit, plan={"hours": [9, 2]})
    coming = 0.03 * np.exp(0.2 * (np.array([9, 2]) - hours.mean())).sum()
    assert ahead.mean == pytest.approx(5000 * np.exp(-hazard[-1]) * -np.expm1(-coming), rel=0.1)
    assert not ahead.note and pickle.loads(pickle.dumps(ahead)).mean == ahead.mean
    assert "outside" in srglib.forecast(data, 2, model=fit, plan={"hours": 11}).note
    with pytest.raises(DataError, match="just these"):
        srglib.forecast(data, 2, model=fit, plan={"tests": 1})


def test_effects_that_cannot_be_told_apart_are_named():
    twins = beside(a=X[:, 0], b=2 * X[:, 0] + 1, near=X[:, 0] + X[:, 1], flat=np.ones(20))
    with pytest.raises(DataError, match="collinear"):
        srglib.fit(twins, "duane", covariates=["a", "b"])
    with pytest.raises(DataError, match="never changes"):
        srglib.fit(twins, "duane", covariates=["flat"])
    assert "nearly collinear" in srglib.fit(twins, "duane", covariates=["a", "near"]).note
    assert "too few" in srglib.fit(DATA.until(10), "duane", covariates=BOTH).note


def test_a_sheet_s_other_numbers_are_kept_and_read_back():
    sheet = pd.DataFrame({"T": DATA.ends, "FC": DATA.counts, "test cases": X[:, 0], "note": "x"})
    assert list(srglib.read(sheet).covariates) == ["test cases"]
    pd.testing.assert_frame_equal(srglib.read(DATA.to_frame()).to_frame(), DATA.to_frame())


def test_pure_noise_seldom_has_an_effect_on_a_real_series():
    real, random = srglib.load("titanium-3.3").until(40), np.random.default_rng(0)
    widened = poisson = chosen = 0
    for draw in range(240):
        noise = {"noise": random.normal(size=len(real.ends))}
        data = FailureCounts(real.ends, real.counts, covariates=noise)
        fit = srglib.fit(data, "delayed-s", covariates="noise")
        z = abs(fit.params["beta_noise"]) / fit.standard_errors()["beta_noise"]
        widened += z > 1.645
        poisson += z * np.sqrt(fit.dispersion) > 1.645
        if draw < 40:
            chosen += srglib.compare(data, "delayed-s", covariates="noise").index[0] == "noise"
    # A 90% interval should exclude 0 in 10% of the trials, and AIC should choose noise in 16%.
    assert widened <= stats.binom.ppf(0.95, 240, 0.1) < poisson
    assert chosen <= stats.binom.ppf(0.95, 40, 0.16)

    default, narrow = (fit.intervals(dispersion=one).loc["beta_noise"] for one in (None, 1))
    ratio = (default["high"] - default["low"]) / (narrow["high"] - narrow["low"])
    assert ratio == pytest.approx(np.sqrt(fit.dispersion), rel=0.1)


def test_a_real_effect_survives_the_widening_and_leads_the_subsets():
    data = srglib.load("dmetrics1")
    assert (
        srglib.fit(data, "goel-okumoto", covariates="tests").intervals().at["beta_tests", "low"] > 0
    )
    assert list(srglib.compare(data, "goel-okumoto", covariates="tests").index) == ["tests", "none"]
    with pytest.raises(srglib.DataError, match="within one model"):
        srglib.compare(data, covariates="tests")

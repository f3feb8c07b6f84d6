"""The uncertainty of a fit by least squares, against the sandwich and simulated records."""

import numpy as np
import pytest
from numpy import exp, expm1

import srglib
from srglib import FailureCounts, FailureTimes
from srglib.growth.result import curve_of
from srglib.growth.uncertainty.resampling import simulate

ENDS = np.arange(1.0, 21)
A, B = 130, 0.1
MEANS = np.diff(-A * expm1(-B * np.arange(21)))
approx = pytest.approx


def squares(data, model="goel-okumoto"):
    return srglib.fit(data, model, method="least-squares")


def simulated(count, dispersion=1):
    random = np.random.default_rng(0)
    if dispersion == 1:
        return [FailureCounts(ENDS, one) for one in random.poisson(MEANS, (count, 20))]
    draws = random.negative_binomial(MEANS / (dispersion - 1), 1 / dispersion, (count, 20))
    return [FailureCounts(ENDS, one) for one in draws]


@pytest.mark.parametrize("model", ["goel-okumoto", lambda t, a, b: a * (1 - exp(-b * t))])
@pytest.mark.parametrize("record", ["tandem1", "sys1"])
def test_the_covariance_is_the_sandwich(record, model):
    fit = squares(srglib.load(record), model)
    (a, b), t = fit.params.values(), fit.data.points[0]
    slopes = np.column_stack([-expm1(-b * t), a * t * exp(-b * t)])
    influence = np.linalg.solve(slopes.T @ slopes, slopes.T)
    of_the_counts = fit.dispersion * fit.mean(np.minimum.outer(t, t))
    assert fit.covariance().to_numpy() == approx(influence @ of_the_counts @ influence.T, rel=1e-4)


def test_with_many_failures_an_interval_is_the_estimate_and_its_standard_error():
    counts = np.random.default_rng(0).poisson(1e4 * np.diff(exp(-exp(1.5 - 0.4 * np.arange(21)))))
    table = squares(FailureCounts(ENDS, counts), "truncated-gumbel-max").summary().iloc[:3]
    half_widths = (table["high"] - table["low"]) / 2
    assert half_widths.tolist() == approx((1.645 * table["standard_error"]).tolist(), rel=0.03)


@pytest.mark.parametrize("dispersion", [1, 4])
def test_standard_errors_match_the_scatter_of_the_estimates(dispersion):
    fits = [fit for data in simulated(400, dispersion) if (fit := squares(data)).status == "ok"]
    rates = np.array([fit.params["b"] for fit in fits])
    errors = np.array([fit.standard_errors()["b"] for fit in fits])
    assert np.mean(np.abs(rates - B) < 1.645 * errors) == approx(0.9, abs=0.05)


def test_clusters_widen_all_that_follows_least_squares():
    swings = 1 + 0.25 * (-1) ** ENDS
    plain, clustered = (squares(FailureCounts(ENDS, np.round(20 * MEANS * s))) for s in (1, swings))
    assert (plain.dispersion, clustered.dispersion > 4) == (1, True)

    def widths(fit):
        rate, band = fit.intervals().loc["b"], fit.band([10], replicates=600).iloc[0]
        low, high = srglib.forecast(fit.data, 5, model=fit).interval(0.9)
        return np.array([rate["high"] - rate["low"], band["high"] - band["low"], high - low])

    assert widths(clustered) / widths(plain) == approx(np.sqrt(clustered.dispersion), rel=0.15)


def test_the_tests_of_fit_do_not_take_clusters_for_a_wrong_curve():
    def rejected(method):
        fits = (srglib.fit(data, "goel-okumoto", method=method) for data in simulated(40, 4))
        return np.mean([fit.goodness(replicates=39).cvm_p <= 0.05 for fit in fits])

    assert rejected("least-squares") < 0.15 < 0.35 < rejected("maximum-likelihood")


def test_simulated_clusters_of_failure_times_have_their_dispersion():
    data = FailureTimes(np.arange(1.0, 51))
    series = simulate(curve_of(squares(data, "constant-rate")), data, 2000, 0, dispersion=3)
    halfway = [one.cumulative(25) for one in series]
    assert (np.mean(halfway), np.var(halfway)) == approx((25, 75), rel=0.1)


def test_a_forecast_and_a_release_follow_the_fit_that_they_are_given():
    data = srglib.load("tandem1")
    fit, by_likelihood = squares(data), srglib.fit(data, "goel-okumoto")
    assert fit.ahead(10) > 1.5 * by_likelihood.ahead(10)
    assert srglib.forecast(data, 10, model=fit).mean == approx(fit.ahead(10), rel=0.15)
    answer = srglib.release(data, models=fit).answers["remaining_faults"]
    own = fit.intervals().loc["remaining_faults"]
    assert [answer.estimate, answer.low, answer.high] == approx(own.tolist(), rel=0.03)

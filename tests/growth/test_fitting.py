import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.fitting.criteria import error_measures
from srglib.growth.families import MODELS


@pytest.mark.parametrize(
    ("model", "params", "loglik"),
    [  # as SFRAT prints them
        ("goel-okumoto", {"a": 142.880914, "b": 3.4203784e-5}, -974.806533),
        ("geometric", {"D": 0.01063037, "phi": 0.97711477}, -966.517087),
    ],
)
def test_published_estimates_on_sys1(sys1, model, params, loglik):
    fit = srglib.fit(sys1, model)
    assert fit.params == pytest.approx(params, rel=2e-6)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "expected"),
    [("goel-okumoto", 0.903615), ("delayed-s", 0.246856), ("weibull", 1.725954)],
)
def test_sfrat_s_expected_failures(sys1, model, expected):
    assert srglib.fit(sys1, model).ahead(4116) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "loglik"),
    [
        ("truncated-gumbel-min", -166.5841),
        ("kapur-garg", -172.6565),
        ("truncated-normal", -173.955),
    ],
)
def test_gof4srm_s_likelihoods(model, loglik):
    assert srglib.fit(srglib.load("sys1g"), model).loglik == pytest.approx(loglik, abs=1e-4)


def test_published_estimates_on_ntds():
    data = srglib.load("ntds").until(250)
    assert srglib.fit(data, "jelinski-moranda").params == pytest.approx(
        {"N": 31.2159, "phi": 0.006849}, rel=1e-4
    )
    assert srglib.fit(data, "goel-okumoto").params == pytest.approx(
        {"a": 33.99, "b": 0.00579}, rel=2e-4
    )


def test_a_failure_free_tail_counts():
    assert srglib.fit(srglib.load("sys1"), "goel-okumoto").total_faults == pytest.approx(
        141.933, abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "model", "limit", "bounded"),
    [
        ("sys1g", "goel-okumoto", "constant-rate", False),
        ("sys1g", "frechet", "duane", False),
        ("sys1", "pareto", "musa-okumoto", False),
        ("sys1", "truncated-normal", "goel-okumoto", True),
        ("sys5g", "inflection-s", "log-linear", False),
    ],
)
def test_a_limit_is_named_and_predicts_as_its_model(name, model, limit, bounded):
    data = srglib.load(name)
    fit, simpler = srglib.fit(data, model), srglib.fit(data, limit)
    assert (fit.status, fit.limit, math.isfinite(fit.total_faults)) == ("limit", limit, bounded)
    assert fit.mean(3 * data.end) == pytest.approx(simpler.mean(3 * data.end))
    assert fit.loglik == pytest.approx(simpler.loglik)
    assert "LIMIT" in repr(fit)


@pytest.mark.parametrize(
    ("name", "model", "loglik"),
    [
        ("sys2g", "log-normal", -100.04703),
        ("ss3g", "frechet", -623.91973),
        ("sys27", "truncated-gumbel-min", -503.99482),
        ("sys3", "pareto", -297.35787),
    ],
)
def test_a_maximum_barely_above_its_limit_is_found(name, model, loglik):
    """The values come from a dense profile search, evaluated at 40 digits."""
    fit = srglib.fit(srglib.load(name), model)
    assert (fit.status, fit.loglik) == ("ok", pytest.approx(loglik, abs=1e-4))


@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
@given(model=st.sampled_from(list(MODELS)), power=st.floats(-9, 9))
def test_the_unit_of_time_changes_nothing(method, model, power):
    data, scale = srglib.load("sys6"), 10**power
    fit = srglib.fit(data, model, method=method)
    other = srglib.fit(FailureTimes(data.times * scale, data.end * scale), model, method=method)
    assert (other.status, other.limit) == (fit.status, fit.limit)
    assert other.mean(2 * data.end * scale) == pytest.approx(fit.mean(2 * data.end), rel=1e-4)
    assert other.loglik + data.total * np.log(scale) == pytest.approx(fit.loglik, abs=1e-3)


@given(shape=st.floats(0.6, 4), scale=st.floats(10, 60), seed=st.integers(0, 99))
def test_known_parameters_are_recovered_from_unequal_periods(shape, scale, seed):
    random = np.random.default_rng(seed)
    ends = np.sort(np.append(random.uniform(1, 100, 30), 100))
    means = 1e6 * np.diff(stats.weibull_min.cdf(ends / scale, shape), prepend=0)
    fit = srglib.fit(FailureCounts(ends, random.poisson(means)), "weibull")
    assert fit.params == pytest.approx({"a": 1e6, "shape": shape, "scale": scale}, rel=0.04)


def test_a_long_series_of_times_matches_scipy():
    times = np.sort(np.random.default_rng(0).gamma(2, 3, 20_000))
    shape, _, scale = stats.gamma.fit(times, floc=0)
    fit = srglib.fit(FailureTimes(times, end=200), "gamma")
    assert fit.params == pytest.approx({"a": 20_000, "shape": shape, "rate": 1 / scale}, rel=1e-5)


def test_one_late_failure_is_not_lost_to_rounding():
    counts = np.array([1000, 50, 3] + [0] * 96 + [1])
    fit = srglib.fit(FailureCounts(np.arange(1, 101), counts), "goel-okumoto")
    mean_wait = counts @ np.arange(100) / counts.sum()  # the periods waited are geometric
    assert fit.params["b"] == pytest.approx(np.log(1 + 1 / mean_wait), rel=1e-6)


def test_least_squares_agrees_with_scipy():
    data = srglib.load("tomcat5")
    best, _ = optimize.curve_fit(
        lambda t, a, b, beta: a * (1 - np.exp(-b * t)) / (1 + beta * np.exp(-b * t)),
        *data.points,
        [500, 0.1, 20],
        xtol=1e-14,
        ftol=1e-14,
    )
    fit = srglib.fit(data, "kapur-garg", method="least-squares")
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-5)
    means = np.diff(fit.mean(data.ends), prepend=0)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(data.counts, means).sum())


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        (FailureTimes([], end=5), "goel-okumoto", "no failures"),
        (FailureTimes([2], end=5), "goel-okumoto", "only one failure"),
        (
            FailureCounts([1, 2], [5, 3]),
            "weibull",
            "3 parameters and the series has only 2 periods",
        ),
        (FailureCounts([1, 2], [5, 3]), "geometric", "needs the time of each failure"),
        (FailureCounts([1, 2], [5, 3]), "wiebull", "Did you mean 'weibull'"),
        ([1, 2, 3], "weibull", "Make the record"),
    ],
)
def test_what_cannot_be_fitted_gets_a_message(data, model, message):
    with pytest.raises(DataError, match=message):
        srglib.fit(data, model)


def test_a_failed_fit_gives_no_number_and_stops_no_comparison():
    data = FailureTimes([0, 1, 3, 4, 8, 15], end=30)
    fit = srglib.fit(data, "weibull")
    assert (fit.status, fit.params) == ("failed", {})
    with pytest.raises(DataError, match="time 0"):
        fit.mean(1)
    table = srglib.compare(data)
    assert table.at["weibull", "status"] == "failed"
    assert table.at["weibull", "weight"] == 0
    assert table.at["goel-okumoto", "status"] == "ok"


@given(
    st.lists(st.sampled_from([0, 0, 1, 2, 7, 400]), min_size=1, max_size=12).filter(
        lambda counts: sum(counts) > 1
    )
)
def test_any_counts_give_answers_or_say_that_they_have_none(counts):
    table = srglib.compare(FailureCounts(np.arange(len(counts)) + 1, counts), holdout=None)
    answered = table[table["status"] != "failed"]
    assert not answered[["total_faults", "loglik", "aic", "mse"]].isna().any(axis=None)
    assert (answered["loglik"] <= stats.poisson.logpmf(counts, counts).sum() + 1e-4).all()
    assert (table.loc[table["status"] == "failed", "note"] != "").all()
    assert table["weight"].sum() == pytest.approx(1)


def test_the_comparison_ranks_and_weighs_each_curve_once(sys1):
    table = srglib.compare(sys1)
    row = table.loc["weibull"]
    assert (np.diff(table["aic"]) > -1e-5).all()
    assert row["aicc"] == pytest.approx(6 - 2 * row["loglik"] + 24 / 132)
    assert row["bic"] == pytest.approx(3 * np.log(136) - 2 * row["loglik"])
    assert row["weight"] / table.at["duane", "weight"] == pytest.approx(
        np.exp((table.at["duane", "aic"] - row["aic"]) / 2)
    )
    assert table.loc[["log-linear", "inflection-s"], "weight"].sum() == 0


def test_least_squares_is_never_ranked_by_likelihood(sys1):
    table = srglib.compare(sys1, method="least-squares")
    assert not {"loglik", "aic", "weight"} & set(table)
    assert (np.diff(table["mse"]) > -1e-3).all()


def test_hold_out_error_of_a_constant_rate():
    table = srglib.compare(FailureCounts(np.arange(1, 11), [2] * 8 + [5, 0]), ["constant-rate"])
    assert table.at["constant-rate", "holdout_rmse"] == pytest.approx(np.sqrt((3**2 + 1**2) / 2))


def test_error_measures_on_a_worked_example():
    found = error_measures([1, 2, 5], [2, 2, 7])  # errors 1, 0, 2
    assert found == pytest.approx(
        {
            "mse": 5 / 3,
            "rmse": (5 / 3) ** 0.5,
            "nrmse": (5 / 30) ** 0.5,
            "mae": 1,
            "mape": 140 / 3,
            "bias": 1,
            "r_squared": 1 - 5 / (26 / 3),
            "variance_yakovyna": (2 / 3) ** 0.5,
            "rmspe_yakovyna": ((2 / 3) ** 0.5 + 1) ** 0.5,
            "variation_anand": 1,
            "rmspe_anand": 2**0.5,
            "rmse_bhuyan": 5**0.5 / 3,
            "nrmse_bhuyan": (5 / 57) ** 0.5,
        }
    )


def random_series(seed, counted):
    """A simulated series whose rate falls or rises by a random amount."""
    random = np.random.default_rng(seed)
    slope, size = random.uniform(-12, 4), random.choice([3, 10, 60, 400])
    times = np.sort(np.log1p(random.random(size) * np.expm1(slope)) / slope)
    if not counted:
        return FailureTimes(times, random.choice([1, times[-1]]))
    ends = np.append(np.sort(random.random(random.integers(2, 30))), 1)
    return FailureCounts(ends, np.histogram(times, np.append(0, ends))[0])


@pytest.mark.parametrize(
    ("name", "counted"),
    [
        ("goel-okumoto", False),
        ("goel-okumoto", True),
        ("log-linear", False),
        ("log-linear", True),
        ("jelinski-moranda", False),
    ],
)
def test_a_likelihood_equation_agrees_with_the_general_search(name, counted, monkeypatch):
    series = [random_series(seed, counted) for seed in range(60)]
    assert sum(MODELS[name].root(data) is not None for data in series) > 30
    by_equation = [srglib.fit(data, name) for data in series]
    monkeypatch.setitem(MODELS, name, replace(MODELS[name], root=None))
    for solved in by_equation:
        searched = srglib.fit(solved.data, name)
        assert (solved.status, solved.limit) == (searched.status, searched.limit)
        assert solved.loglik == pytest.approx(searched.loglik, abs=1e-6)
        assert solved.params == pytest.approx(searched.params, rel=1e-3)


@pytest.mark.parametrize("model", ["gamma", "truncated-normal", "log-normal", "weibull"])
def test_two_busy_periods_do_not_determine_three_parameters(model):
    """Any steep enough curve fits two periods perfectly. A failure in a third fixes the width."""
    ends = np.arange(1, 10)
    fit = srglib.fit(FailureCounts(ends, [0, 0, 0, 0, 0, 2, 3, 0, 0]), model)
    assert fit.status == "failed"
    assert "step" in fit.note
    assert srglib.fit(FailureCounts(ends, [0, 0, 0, 0, 1, 2, 3, 0, 0]), model).status == "ok"


def test_least_squares_says_when_it_puts_fewer_faults_than_were_found():
    fit = srglib.fit(srglib.load("sys1"), "jelinski-moranda", method="least-squares")
    assert fit.params["N"] < 136
    assert "below the failures" in fit.note

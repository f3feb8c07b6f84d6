"""A model gives one answer, whether it is named or typed, by either method and in any unit."""

import math
import re
from decimal import Decimal

import numpy as np
import pytest
from numpy import exp, expm1, log, maximum, minimum
from scipy import optimize, special, stats

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.growth.choices import models_for
from srglib.growth.families import MODELS

TANDEM, TANDEM4 = srglib.load("tandem1"), srglib.load("tandem4")
METHODS = "maximum-likelihood", "least-squares"
approx = pytest.approx


def typed(name):
    """A built-in model's formula, entered as a user would enter it."""
    return srglib.define(MODELS[name].formula, bounds=MODELS[name].bounds)


def exponential(t, a, b):
    return -a * expm1(-b * t)


def changing(t, a, b1, b2, tau):
    return -a * expm1(-b1 * minimum(t, tau) - b2 * maximum(t - tau, 0))


@pytest.mark.parametrize("name", [name for name in models_for(TANDEM) if name != "kapur-younes"])
def test_a_name_and_its_formula_agree_in_status_intervals_and_forecasts(name):
    method = METHODS[len(name) % 2]
    named, formula = (srglib.fit(TANDEM4, model, method=method) for model in (name, typed(name)))
    assert named.status == formula.status
    # At a limit, the simpler model's parameters can hide those of the same name.
    rows = [*formula.params] if named.status == "ok" else []
    ours, theirs = (fit.intervals().loc[[*rows, "remaining_faults"]] for fit in (named, formula))
    assert ours.to_numpy() == approx(theirs.to_numpy(), rel=0.04, abs=0.01)
    ours, theirs = (srglib.forecast(TANDEM4, 10, model=fit) for fit in (named, formula))
    assert ours.cdf(np.arange(40)) == approx(theirs.cdf(np.arange(40)), abs=0.03)


@pytest.mark.parametrize(
    ("record", "name", "status"),
    [
        ("sys2g", "frechet", "ok"),  # a true peak, at a = 6e19
        ("sys3g", "log-normal", "ok"),
        ("ss1bg", "log-normal", "limit"),  # a runs to the edge of the search
        ("sys5", "weibull", "ok"),  # the peak lies at the inner end of a long ridge
        ("tomcat5", "frechet", "ok"),  # a failure comes where the curve expects 1e-12
        ("sys6", "truncated-normal", "ok"),  # its location is close to 0
    ],
)
def test_the_status_does_not_depend_on_the_search(record, name, status):
    named, formula = (srglib.fit(srglib.load(record), model) for model in (name, typed(name)))
    assert named.status == formula.status == status
    assert formula.loglik == approx(named.loglik, abs=1e-3 if status == "ok" else 0.2)


def test_the_parameters_that_run_to_the_edge_together_are_all_open():
    fit = srglib.fit(srglib.load("ss1bg"), typed("log-normal"))
    assert set(fit.undetermined) == {"a", "mu", "sigma"}
    assert np.isinf(fit.intervals()["high"]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["weibull", typed("weibull"), "logistic-curve"])
def test_a_pure_step_has_no_best_fit(model, method):
    fit = srglib.fit(FailureCounts(range(1, 13), [0] * 5 + [80] + [0] * 6), model, method=method)
    assert fit.status == "failed"
    assert "step" in fit.note


def test_a_failure_at_time_0_needs_a_rate_there():
    data = FailureTimes([0, 1, 3, 4, 8, 15], end=30)
    for name, status in ("weibull", "failed"), ("goel-okumoto", "ok"):
        assert [srglib.fit(data, model).status for model in (name, typed(name))] == [status] * 2


def test_a_limit_s_intervals_are_those_of_the_whole_model():
    data = TANDEM.until(10)
    named, formula = (srglib.fit(data, model) for model in ("inflection-s", typed("inflection-s")))
    assert list(named.params) == ["a", "b"]
    ours, theirs = (fit.intervals()[["low", "high"]] for fit in (named, formula))
    assert ours.to_numpy() == approx(theirs.to_numpy(), rel=0.01)
    assert (
        ours.at["b", "high"] > 1.03 * srglib.fit(data, "goel-okumoto").intervals().at["b", "high"]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["effort"]},
        {"covariates": ["effort"], "clock": "effort"},
        {"covariates": ["effort"], "fixed": {"beta_effort": 0.001}},
        {"clock": "effort", "fixed": {"b": 2e-4}},
    ],
    ids=str,
)
def test_every_option_gives_a_name_and_its_formula_the_same_fit(options, method):
    named, formula = (
        srglib.fit(TANDEM, model, method=method, **options)
        for model in ("goel-okumoto", exponential)
    )
    assert formula.params == approx(named.params, rel=2e-3)
    assert (formula.loglik, formula.n_params) == approx((named.loglik, named.n_params), abs=2e-3)
    assert formula.standard_errors().to_dict() == approx(named.standard_errors().to_dict(), 0.01)
    plan = {"plan": {"effort": [200, 600]}} if named.covariates else {}
    ours, theirs = (srglib.forecast(TANDEM, 2, model=fit, **plan).mean for fit in (named, formula))
    assert ours == approx(theirs, rel=0.05)


def test_a_fixed_effect_of_0_is_no_covariate():
    held = srglib.fit(TANDEM, "logistic-curve", covariates="effort", fixed={"beta_effort": 0})
    assert held.loglik == approx(srglib.fit(TANDEM, "logistic-curve").loglik, abs=1e-4)


def test_a_named_model_takes_bounds():
    free, data = srglib.fit(srglib.load("sys1"), "weibull"), srglib.load("sys1")
    wide = srglib.fit(data, srglib.define("weibull", bounds={"shape": (0.1, 3)}))
    assert wide.params == approx(free.params, rel=1e-3)
    narrow = srglib.fit(data, srglib.define("weibull", bounds={"shape": (1, 3)}))
    assert narrow.loglik == approx(srglib.fit(data, "goel-okumoto").loglik, abs=1e-4)
    assert narrow.intervals().at["shape", "low"] == 1
    stepped = srglib.fit(data, srglib.define("geometric", bounds={"D": (0, 1)}))
    assert stepped.loglik == approx(srglib.fit(data, "geometric").loglik, abs=1e-4)


def test_an_equation_takes_bounds():
    bounds = {"a": (50, 500), "b": (0, 1)}
    model = srglib.define(lambda t, m, a, b: b * (a - m), ode=True, bounds=bounds)
    assert srglib.fit(TANDEM, model).loglik == approx(srglib.fit(TANDEM, "goel-okumoto").loglik)


@pytest.mark.parametrize("model", ["goel-okumoto", exponential])
def test_a_likelihood_on_the_effort_clock_is_a_density_in_time(model):
    times = srglib.load("sys6").times
    gaps = np.diff(times, prepend=0)
    pace = np.where(np.arange(len(times)) % 2, 3.0, 5.0)
    data = FailureTimes(times[gaps > 0], effort=(pace * gaps)[gaps > 0])
    fit = srglib.fit(data, model, clock="effort")
    a, b = fit.params.values()
    spent = np.cumsum(data.effort)
    rates = a * b * exp(-b * spent) * pace[gaps > 0]
    assert fit.loglik == approx(log(rates).sum() - exponential(spent[-1], a, b), abs=1e-4)


@pytest.mark.parametrize("unit", [7 / 365, 168])
def test_vtub_is_the_same_fit_in_years_and_in_hours(unit):
    weeks = srglib.fit(TANDEM, "vtub")
    data = FailureCounts(TANDEM.ends * unit, TANDEM.counts)
    other = srglib.fit(data, "vtub")
    assert (other.status, other.loglik) == ("ok", approx(weeks.loglik, abs=1e-4))
    assert other.mean(30 * unit) == approx(weeks.mean(30), rel=1e-4)
    assert srglib.fit(data, "vtub", fixed=other.params).loglik == approx(weeks.loglik, abs=1e-4)
    # In years a is about 4e474.
    assert isinstance(other.params["a"], Decimal) == ("too large" in other.note) == (unit < 1)


@pytest.mark.parametrize(
    ("record", "model", "method"),
    [
        ("ntds", "vtub", "least-squares"),
        ("sys1g", "vtub", "least-squares"),
        ("sys5g", "kapur-younes", "maximum-likelihood"),
        ("sys2g", "frechet", "maximum-likelihood"),
    ],
)
def test_printed_estimates_give_the_curve_back(record, model, method):
    data = srglib.load(record)
    fit = srglib.fit(data, model, method=method)
    assert fit.status == "ok"
    row = srglib.compare(data, [model], method=method, holdout=None).iloc[0]
    in_html = re.findall(r"<th>(\w+)</th>\s*<td>([^<]+)</td>", fit._repr_html_())
    for pairs in (
        in_html,
        *(re.findall(r"(\w+) = ([^,;]+)", t) for t in (repr(fit), row["estimates"])),
    ):
        printed = {name: float(value.replace(",", "")) for name, value in pairs}
        again = srglib.fit(data, model, method=method, fixed=printed)
        assert again.n_params == 0
        assert again.mean(data.points[0]) == approx(fit.mean(data.points[0]), abs=2e-3 * data.total)


def test_estimates_that_no_print_can_give_back_are_not_ok():
    fit = srglib.fit(srglib.load("sys1g"), "kapur-younes")
    assert fit.params["b"] == approx(fit.params["c"], rel=1e-14)
    assert (fit.status, set(fit.undetermined)) == ("limit", {"N", "b", "c"})
    assert fit.mean(fit.data.end) == approx(136)


def test_a_parameter_with_an_effect_is_not_said_to_have_none():
    fit = srglib.fit(srglib.load("tandem2"), "hyperexponential")
    assert re.fullmatch("b[12] runs to infinity", fit.note)


def test_a_parameter_on_its_bound_is_open_in_anand_s_model_too():
    fit = srglib.fit(TANDEM, "feature-enhancement")
    assert (fit.status, fit.params["alpha"]) == ("limit", 0)
    assert fit.undetermined["alpha"] == "alpha runs to 0"


def test_an_interval_covers_every_change_point_that_fits():
    def profile(tau):
        def loss(logs):
            means = np.diff(changing(np.arange(20.0), *exp(logs), tau))
            return -stats.poisson.logpmf(TANDEM4.counts, means).sum()

        starts = log([[50, 0.05, 0.1], [45, 0.1, 0.5], [200, 0.01, 0.005]])
        return -min(optimize.minimize(loss, x, method="Nelder-Mead").fun for x in starts)

    fit, taus = srglib.fit(TANDEM4, changing), np.arange(0.5, 19, 0.5)
    fits = np.array([fit.loglik - profile(tau) < stats.chi2.ppf(0.9, 1) / 2 for tau in taus])
    assert np.count_nonzero(np.diff(fits)) > 2  # they lie in separate pieces
    low, high = fit.intervals(0.9).loc["tau", ["low", "high"]]
    assert taus[fits].min() - 0.5 <= low <= taus[fits].min()
    assert taus[fits].max() <= high <= taus[fits].max() + 0.5


@pytest.mark.parametrize("method", METHODS)
def test_a_kink_has_no_standard_error_and_says_so(method):
    fit = srglib.fit(TANDEM4, changing, method=method)
    assert "kink at tau" in fit.note
    assert list(fit.standard_errors().index) == ["a", "b1", "b2"]
    row = fit.summary().loc["tau"]
    assert math.isnan(row["standard_error"]) and "kink" in row["note"]
    assert row["low"] <= row["estimate"] <= row["high"]


def test_a_steep_but_smooth_curve_has_no_kink():
    data = FailureCounts(
        range(1, 201), np.diff(np.round(900 * special.expit(np.arange(201) - 100)))
    )
    assert "kink" not in srglib.fit(data, lambda t, a, c, s: a * special.expit((t - c) / s)).note


def test_the_aic_of_a_curve_that_starts_above_0_says_what_it_leaves_out():
    fit = srglib.fit(TANDEM, "logistic-curve", method="least-squares")
    increments = np.diff(fit.mean(np.arange(21)))
    assert fit.loglik == approx(stats.poisson.logpmf(TANDEM.counts, increments).sum())
    assert re.search(r"starts at m\(0\) = .*AIC", fit.note)


def test_compare_and_the_check_of_a_table_count_the_same_points():
    data = srglib.load("sys6")
    data = FailureTimes(data.times, end=1.5 * data.end)
    options = {"method": "least-squares"}
    table = srglib.compare(data, "duane", criteria=["mse"], holdout=None, **options)
    check = srglib.check_table(table[["mse"]].round(3).reset_index(), data, **options)
    (row,) = check.ledger.table().to_dict("records")
    assert row["verdict"] == "reproduced"
    assert "end of observation" not in row["note"]


def test_reliability_is_the_chance_of_no_failure():
    fit = srglib.fit(TANDEM, "goel-okumoto")
    a, b = fit.params.values()
    assert fit.reliability([0, 2]) == approx([1, exp(a * (exp(-22 * b) - exp(-20 * b)))])
    assert fit.reliability(0.5, t=8) == approx(exp(a * (exp(-8.5 * b) - exp(-8 * b))))
    stepped = srglib.fit(srglib.load("sys1"), "jelinski-moranda")
    N, phi = stepped.params.values()
    assert stepped.reliability(1000) == approx(exp(-phi * (N - 136) * 1000))
    with pytest.raises(DataError, match="mission must hold times"):
        fit.reliability(-1)


def test_a_summary_leaves_out_what_is_open():
    table = srglib.fit(TANDEM, "pnz").summary()
    assert table["estimate"].isna().tolist() == [False, False, True, False, False]
    assert table.at["alpha", "note"] == "alpha runs to 0"

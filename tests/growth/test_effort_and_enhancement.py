import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.stats import poisson

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.growth.enhancement import enhancement_curve

PRINTED = {"a": 4400, "b1": 0.026, "beta1": 16.433, "b2": 0.087, "beta2": 153.29, "alpha": 0.001}


def effort_fit(name, model):
    effort = srglib.read_effort(name)
    return srglib.fit_effort(effort.index, effort, model)


@pytest.mark.parametrize(
    ("model", "printed"),
    [  # Yakovyna et al. (2016), Table 3
        ("constant", {"w": 11.5}),
        ("weibull", {"N": 375.8, "beta": 8.4e-5, "m": 3.27}),
        ("logistic", {"N": 366.2, "A": 134.6, "eta": 0.314}),
        ("log-logistic", {"N": 549.1, "lambda": 19.2, "beta": 3.35}),
    ],
)
def test_published_effort_curves(model, printed):
    assert effort_fit("t1-effort", model).params == pytest.approx(printed, rel=5e-3)


def test_an_effort_curve_with_no_optimum_says_so():
    assert effort_fit("ohba-effort", "exponential").limit == "constant"
    assert effort_fit("t1-effort", "rayleigh").limit == "quadratic"


def test_effort_as_a_clock_is_a_change_of_time():
    data = srglib.load("tandem1")
    fit = srglib.fit(data, "weibull", clock="effort")
    direct = srglib.fit(FailureCounts(np.cumsum(data.effort), data.counts), "weibull")
    assert fit.params == pytest.approx(direct.params)
    assert fit.mean(data.ends) == pytest.approx(direct.mean(np.cumsum(data.effort)))
    assert fit.intensity(4.5) == pytest.approx((fit.mean(4.501) - fit.mean(4.499)) / 0.002)
    assert list(fit.simulate().ends) == list(data.ends)


def test_steady_effort_leaves_the_likelihood_of_failure_times_as_it_is(sys1):
    data = FailureTimes(sys1.times, effort=3 * np.diff(sys1.times, prepend=0))
    assert srglib.fit(data, "goel-okumoto", clock="effort").loglik == pytest.approx(-974.806533)


def test_a_fitted_effort_curve_is_a_clock():
    data = srglib.load("tandem2")
    curve = srglib.fit_effort(data.ends, data.effort, "logistic")
    fit = srglib.fit(data, "goel-okumoto", clock=curve)
    spent = curve.cumulative(30) - curve.cumulative(0)
    assert fit.mean(30) == pytest.approx(fit.params["a"] * -np.expm1(-fit.params["b"] * spent))


def test_a_fitted_effort_curve_pickles():
    curve = effort_fit("t1-effort", "weibull")
    assert pickle.loads(pickle.dumps(curve)).cumulative(30) == curve.cumulative(30)


def test_idle_periods_are_skipped_unless_they_hold_failures():
    idle = FailureCounts([1, 2, 3, 4], [9, 0, 4, 1], effort=[1, 0, 1, 1])
    busy = FailureCounts([1, 2, 3], [9, 4, 1])
    assert srglib.fit(idle, "goel-okumoto", clock="effort").params == pytest.approx(
        srglib.fit(busy, "goel-okumoto").params
    )
    with pytest.raises(DataError, match="Row 2 has failures but no effort"):
        srglib.fit(FailureCounts([1, 2, 3], [9, 4, 1], effort=[1, 0, 1]), "duane", clock="effort")


def test_the_enhancement_curve_solves_its_differential_equation():
    a, _, _, b2, beta2, _ = PRINTED.values()
    curve = enhancement_curve(**PRINTED | {"alpha": 0.02}, change_point=32)
    solved = solve_ivp(
        lambda t, m: b2 / (1 + beta2 * np.exp(-b2 * t)) * (a * (1 + 0.02 * t) - m),
        (32, 150),
        [curve.mean(32)],
        rtol=1e-10,
    )
    assert curve.mean(solved.t) == pytest.approx(solved.y[0], rel=1e-7)


@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
@pytest.mark.parametrize("given", [32, None])
def test_the_enhancement_model_recovers_itself(method, given):
    truth = PRINTED | {"a": 4.4e6, "change_point": 32}
    counts = np.diff(enhancement_curve(**truth).mean(np.arange(87)).round())
    fit = srglib.fit(
        FailureCounts(np.arange(1, 87), counts),
        "feature-enhancement",
        method=method,
        change_point=given,
    )
    assert fit.params == pytest.approx(truth, rel=0.01)
    assert (fit.status, fit.n_params, fit.total_faults) == ("ok", 6 + (given is None), np.inf)


def test_an_estimated_change_point_is_no_worse_than_any_given():
    data = srglib.load("tomcat5")
    best = srglib.fit(data, "feature-enhancement").loglik
    assert all(
        srglib.fit(data, "feature-enhancement", change_point=tau).loglik <= best + 1e-3
        for tau in range(12, 96, 7)
    )


@pytest.mark.parametrize(
    ("series", "method", "given", "tau", "start"),
    [  # Each start is a, b1, ln beta1, b2, ln beta2 and alpha, roughly as a long search found them.
        ("camel-2.3", "least-squares", 14, 14, (50, 0.39, 4, 0.17, -5, 4e-4)),
        ("camel-2.1", "least-squares", None, 20, (90, 0.28, 3.2, 0.37, 11, 1e-6)),
        ("ignite-1.5", "maximum-likelihood", None, 13, (200, 0.3, 4.6, 0.24, 5.7, 6e-4)),
        ("titanium-5.0", "maximum-likelihood", 23, 23, (50, 0.29, 1.7, 4, 107, 1e-6)),
    ],
)
def test_the_search_does_as_well_as_scipy_from_beside_a_hidden_optimum(
    series, method, given, tau, start
):
    data = srglib.load(series).until(86)

    def loss(mean):
        if method == "least-squares":
            return len(mean) / 2 * np.log(np.sum((mean - data.points[1]) ** 2))
        return -poisson.logpmf(data.counts, np.diff(mean, prepend=0).clip(1e-300)).sum()

    def loss_at(multiples):
        a, b1, log_beta1, b2, log_beta2, alpha = np.abs(multiples) * start
        beta1, beta2 = np.exp(np.minimum([log_beta1, log_beta2], 600))
        shapes = {"b1": b1, "beta1": beta1, "b2": b2, "beta2": beta2}
        return loss(enhancement_curve(a=a, **shapes, alpha=alpha, change_point=tau).mean(data.ends))

    with np.errstate(all="ignore"):
        best = minimize(loss_at, np.ones(6), method="Nelder-Mead").fun
    fit = srglib.fit(data, "feature-enhancement", method=method, change_point=given)
    assert loss(fit.mean(data.ends)) < best + 0.01


@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
@pytest.mark.parametrize("given", [6, None])
@pytest.mark.parametrize("step", [1, -1])
def test_one_side_of_the_change_point_may_have_no_failures(step, given, method):
    data = FailureCounts(np.arange(1, 13), [0, 0, 0, 0, 0, 0, 2, 5, 9, 6, 3, 1][::step])
    fit = srglib.fit(data, "feature-enhancement", method=method, change_point=given)
    assert fit.mean(data.ends) == pytest.approx(data.points[1], abs=1)


def test_a_change_point_needs_data_on_both_sides():
    with pytest.raises(DataError, match="at least 3 on each side"):
        srglib.fit(srglib.load("tomcat5"), "feature-enhancement", change_point=107)


def test_a_typed_curve_of_effort_is_the_named_one_in_a_fit_a_hold_out_and_a_pickle():
    data = srglib.load("tandem4")
    effort = data.effort / 1e5  # less than 1 in all, and no whole numbers
    named, typed = (
        srglib.fit_effort(data.ends, effort, curve)
        for curve in ("weibull", lambda t, N, beta, m: -N * np.expm1(-beta * t**m))
    )
    assert (typed.status, typed.params) == ("ok", pytest.approx(named.params, rel=1e-3))
    assert typed.rate(7.0) == pytest.approx(named.rate(7.0), rel=1e-3)
    ours, theirs = (
        srglib.compare(data, "delayed-s", clock=clock)[["loglik", "holdout_rmse"]].iloc[0].tolist()
        for clock in (pickle.loads(pickle.dumps(typed)), named)
    )
    assert ours == pytest.approx(theirs, rel=1e-3)

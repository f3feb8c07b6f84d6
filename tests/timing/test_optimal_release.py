"""The best release time, against closed forms, dense grids and profile likelihoods."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import exp, expm1, inf, log
from scipy import integrate, optimize, stats

import srglib
from srglib import DataError

TANDEM = srglib.load("tandem1")
FIT = srglib.fit(TANDEM, "goel-okumoto")
approx = pytest.approx


def classic(T, m, c1=1.0, c2=20.0, c3=5.0):
    """The cost of Okumoto and Goel (1980)."""
    return c1 * m(T) + c2 * (m(inf) - m(T)) + c3 * T


def closed_form(a, b, c1=1.0, c2=20.0, c3=5.0):
    return log(a * b * (c2 - c1) / c3) / b


def exponential(t, a=100, b=0.1):
    return -a * expm1(-b * t)


@given(st.floats(-8, 10))
def test_the_closed_form_is_found_in_any_unit_of_time(power):
    unit = 10**power
    best = srglib.optimal_release(
        lambda t: exponential(t / unit), lambda T, m: classic(T, m, c3=5 / unit)
    )
    assert (best.status, best.time) == ("ok", approx(unit * closed_form(100, 0.1), rel=1e-6))


@pytest.mark.parametrize("unit", [1e-5, 1, 1e7])
def test_an_endless_curve_takes_a_life_in_any_unit(unit):
    def cost(T, m):
        return m(T) + 20 * (m(200 * unit) - m(T)) + 5 * T / unit

    best = srglib.optimal_release(lambda t: 30 * log(1 + t / unit), cost)
    assert best.time == approx((19 * 30 / 5 - 1) * unit, rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "cost"),
    [
        (lambda t: 100 * (1 - math.exp(-0.1 * t)), classic),
        (lambda t: 100 * t * (1 - exp(-0.1 * t)) / t if t else 0, classic),  # NaN at infinity
        (exponential, lambda T, m: classic(T, m) if T > 1 else 1e4),
        (exponential, lambda T, m: classic(T, m) + 0 * math.log(T)),
        (exponential, lambda T, m: classic(T, m, c3=0) + integrate.quad(lambda t: 5, 0, T)[0]),
        (exponential, lambda T, m: classic(T, m) + 0 * m(T - 5)),
    ],
)
def test_the_functions_may_be_written_in_any_ordinary_way(curve, cost):
    assert srglib.optimal_release(curve, cost).time == approx(closed_form(100, 0.1), rel=1e-6)


@given(price=st.floats(1, 120), learning=st.floats(1, 1e4))
def test_the_lower_of_two_minima_is_found(price, learning):
    def curve(t):
        return -100 * expm1(-0.3 * t) / (1 + learning * exp(-0.3 * t))

    grid = np.linspace(0, 100, 20_001)
    costs = classic(grid, curve, c3=price)
    best = srglib.optimal_release(curve, lambda T, m: classic(T, m, c3=price))
    assert best.cost <= costs.min() + 1e-9
    assert best.time == approx(grid[costs.argmin()], abs=0.01)
    assert best.status == ("ok" if costs.argmin() else "at once")


def test_never_and_infeasible_are_told_apart():
    free = srglib.optimal_release(exponential, lambda T, m: classic(T, m, c3=0))
    assert (free.status, free.time, free.cost) == ("never", inf, approx(100))
    assert srglib.optimal_release(exponential, lambda T, m: -T).cost == -inf
    out_of_reach = srglib.optimal_release(exponential, classic, subject_to=lambda T, m: m(T) > 150)
    assert out_of_reach.status == "infeasible" and math.isnan(out_of_reach.time)
    deadline = srglib.optimal_release(
        exponential, lambda T, m: -m(T), subject_to=lambda T, m: T < 9
    )
    assert (deadline.status, deadline.time) == ("constrained", approx(9))


@pytest.mark.parametrize("curve", [exponential, FIT, srglib.fit(TANDEM, "weibull")])
@pytest.mark.parametrize(
    "perfect", [lambda T, m: m(T) >= m(inf), lambda T, m: exp(m(T) - m(T + 1)) >= 1]
)
def test_rounding_does_not_meet_a_constraint_that_no_time_meets(curve, perfect):
    assert srglib.optimal_release(curve, classic, subject_to=perfect).status == "infeasible"


def test_a_constraint_can_hold_where_the_curve_is_at_its_total():
    late = srglib.optimal_release(exponential, classic, subject_to=lambda T, m: T >= 5000)
    assert late.time == approx(5000)
    complete = srglib.optimal_release(
        lambda t: np.minimum(t, 40), lambda T, m: T, subject_to=lambda T, m: m(T) >= m(inf)
    )
    assert complete.time == approx(40)


def test_a_narrow_window_between_two_constraints_is_found():
    constraints = [lambda T, m: m(T) >= exponential(50.001), lambda T, m: T <= 50.002]
    best = srglib.optimal_release(exponential, classic, subject_to=constraints)
    assert (best.status, best.time) == ("constrained", approx(50.001, abs=1e-6))
    assert srglib.optimal_release(exponential, classic, subject_to=constraints[1]).status == "ok"


@pytest.mark.parametrize(
    ("curve", "cost", "constraint", "message"),
    [
        (FIT, lambda T, m: unknown * T, (), "raised NameError.*unknown"),  # noqa: F821
        (FIT, lambda T: T, (), r"def cost\(T, m\)"),
        (FIT, lambda T, m: np.sqrt(T - 30), (), "is NaN at T = 20"),
        (FIT, lambda T, m: math.sqrt(T - 30), (), "raised ValueError at T = 20"),
        (FIT, lambda T, m: None, (), "must return one number"),
        (FIT, 5, (), "is a function"),
        (FIT, classic, lambda T, m: m(T) - 90, "true or false"),
        (FIT, classic, lambda T, m: T < 1 / 0, "ZeroDivisionError"),
        (srglib.fit(TANDEM, "duane"), classic, (), "no finite total"),
        (lambda t, a: a * t, classic, (), "a default for each"),
        ("goel-okumoto", classic, (), "must be a growth model's fit"),
    ],
)
def test_a_bad_problem_gets_one_clear_message(curve, cost, constraint, message):
    with pytest.raises(DataError, match=message):
        srglib.optimal_release(curve, cost, subject_to=constraint)


def test_a_cost_need_not_be_defined_where_it_is_ruled_out():
    best = srglib.optimal_release(FIT, lambda T, m: np.sqrt(T - 9), subject_to=lambda T, m: T > 10)
    assert best.time == approx(10)
    assert "has passed" in best.note


@pytest.mark.parametrize("cost", [classic, lambda T, m: float(classic(T, m))])
def test_the_interval_is_the_profile_likelihood_of_the_time(cost):
    def fall(time):
        def loss(b):
            a = 5 * exp(b * time) / (19 * b)  # this makes `time` the best time
            return -stats.poisson.logpmf(
                TANDEM.counts, np.diff(exponential(np.arange(21), a, b))
            ).sum()

        return FIT.loglik + optimize.minimize_scalar(loss, bounds=(0.03, 0.25)).fun

    ends = srglib.optimal_release(FIT, cost).interval(0.9)
    assert [fall(end) for end in ends] == approx([stats.chi2.ppf(0.9, 1) / 2] * 2, abs=0.03)
    with pytest.raises(DataError, match="no uncertainty"):
        srglib.optimal_release(exponential, classic).interval()


@pytest.mark.parametrize(
    "fit",
    [
        FIT,
        srglib.fit(TANDEM, lambda t, a, b: -a * expm1(-b * t), method="least-squares"),
        srglib.fit(TANDEM, "pareto"),  # it runs off to Goel-Okumoto
    ],
)
def test_the_sensitivity_follows_the_closed_form(fit):
    table = srglib.optimal_release(fit, classic).sensitivity([-0.2, 0.3])
    values = fit.params | {"c1": 1, "c2": 20, "c3": 5}
    assert list(table.index) == list(values)
    for name, value in values.items():
        expected = [closed_form(**values | {name: value * factor}) for factor in (0.8, 1.3)]
        assert table.loc[name].tolist() == approx(expected, rel=1e-5)


def test_an_input_that_occurs_twice_changes_in_both_places():
    def reached(T, m, a=100, floor=0.99, c3=1):
        return m(T) / a >= floor

    best = srglib.optimal_release(exponential, classic, subject_to=reached)
    table = best.sensitivity([-0.1, 0.1])
    assert table.loc["a"].tolist() == approx([best.time] * 2)
    assert list(table.index) == ["a", "b", "c1", "c2", "c3", "floor", "c3 = 1"]
    assert math.isnan(table.at["floor", 0.1])
    with pytest.raises(DataError, match="changes must be shares"):
        best.sensitivity(["much"])


def test_the_time_and_its_sensitivity_are_drawn():
    best = srglib.optimal_release(FIT, classic)
    cost, mark, _ = srglib.plot(best).lines
    assert cost.get_ydata().min() == approx(best.cost, rel=1e-4)
    assert mark.get_xydata().tolist() == [[best.time, best.cost]]
    axes = srglib.plot(best.sensitivity())
    assert axes.get_yticklabels()[0].get_text() == "b"
    assert axes.lines[0].get_xdata()[0] == approx(
        closed_form(FIT.params["a"], 0.8 * FIT.params["b"])
    )

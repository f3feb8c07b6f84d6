"""How typed formulas are called and equations solved, against closed forms and built-in models."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import exp, expm1

import srglib
from srglib import DataError
from srglib.growth.typed import ode
from srglib.growth.typed.catalogue import pham_zhang_coverage

TANDEM = srglib.load("tandem1")
WEEKS = np.arange(21.0)
approx = pytest.approx


def weibull_rate(t, m, a, b, c):
    return b * c * t ** (c - 1) * (a - m)


@np.errstate(all="ignore")
def solved(rate, times, *values):
    """The solutions at these times, with a row for each set of values."""
    return ode.Solver(rate, 20.0, 100.0)(times, *(np.reshape(one, (-1, 1)) for one in values))


@pytest.mark.parametrize(
    ("series", "method"), [("tandem1", "maximum-likelihood"), ("sys1", "least-squares")]
)
def test_the_weibull_equation_fits_as_the_weibull_model_does(series, method):
    models = srglib.define(weibull_rate, ode=True), "weibull"
    ours, theirs = (srglib.fit(srglib.load(series), one, method=method) for one in models)
    assert ours.loglik == approx(theirs.loglik, abs=1e-3)
    assert ours.total_faults == approx(theirs.total_faults, rel=1e-3)


@pytest.mark.parametrize("c", [0.01, 0.05, 0.2, 0.5, 1, 3, 6])
def test_a_rate_may_start_at_infinity_or_flat(c):
    exact = -100 * expm1(-0.3 * WEEKS**c)
    assert solved(weibull_rate, WEEKS, 100, 0.3, c)[0] == approx(exact, abs=1e-4)


def test_a_singular_rate_need_not_be_a_power():
    exact = 2 * WEEKS[1:] ** 0.5 * (np.log(WEEKS[1:]) ** 2 - 4 * np.log(WEEKS[1:]) + 8)
    assert solved(lambda t, m, a: a * np.log(t) ** 2 / t**0.5, WEEKS[1:], 1)[0] == approx(exact)


@pytest.mark.parametrize("power", [1, 1.5])
def test_a_rate_that_cannot_be_integrated_has_no_solution(power):
    assert np.isnan(solved(lambda t, m, a: a / t**power, WEEKS[1:], 1)).all()


def test_extreme_equations_do_not_spoil_those_that_are_solved_with_them():
    c = np.geomspace(0.05, 2000, 60)
    with np.errstate(over="ignore"):
        exact = -100 * expm1(-0.1 * WEEKS ** c[:, None])
    found = solved(weibull_rate, WEEKS, 100, 0.1, c)
    assert np.isfinite(found[c < 5]).all()
    assert found[np.isfinite(found)] == approx(exact[np.isfinite(found)], abs=1e-4)


def test_a_growing_fault_content_is_followed_far_beyond_the_record():
    times, random = 20 * 4.0 ** np.arange(16), np.random.default_rng(0)
    for a, b, alpha in [87, 0.33, 0.01] * random.uniform(0.5, 2, (8, 3)):
        far = solved(pham_zhang_coverage, times, a, b, alpha)[0, 3:]
        # In the long run, m lags 1/b behind the fault content.
        assert far == approx(a * (1 + alpha * (times[3:] - 1 / b)), rel=1e-4)


def test_what_was_solved_before_the_work_ran_out_is_kept(monkeypatch):
    monkeypatch.setattr(ode, "MOST_EVALUATIONS", 600)
    monkeypatch.setattr(ode, "MOST_WASTED", 0)
    found = solved(lambda t, m, a: a * (1 + (t > 10.5) * np.sin(1e7 * t)), WEEKS, 5)[0]
    assert found[:11] == approx(5 * WEEKS[:11])
    assert np.isnan(found[11:]).all()


def test_a_growing_fault_content_has_no_total():
    assert srglib.fit(TANDEM, "pham-zhang-coverage", fixed={"alpha": 0.01}).total_faults == math.inf


@pytest.mark.parametrize("is_equation", [True, False])
def test_overlapping_threads_leave_the_warning_filters_as_they_were(is_equation):
    entered = {"first": threading.Event(), "second": threading.Event()}
    first_has_left, own = threading.Event(), threading.local()

    def line(t, a):
        # The thread that enters first also leaves first, which is the order that does harm.
        if (name := getattr(own, "name", None)) and warnings.filters != before:
            entered[name].set()
            assert (entered["second"] if name == "first" else first_has_left).wait(10)
        return a * math.fabs(t)

    def evaluate(name):
        own.name = name
        return fit.mean(3.0)

    model = srglib.define(lambda t, m, a: line(1, a), ode=True) if is_equation else line
    fit, before = srglib.fit(TANDEM, model, fixed={"a": 5}), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(evaluate, "first")
        assert entered["first"].wait(10)
        second = pool.submit(evaluate, "second")
        assert first.result() == approx(15)
        first_has_left.set()
        assert second.result() == approx(15)
    assert warnings.filters == before


@pytest.mark.parametrize(
    "model",
    [
        lambda t, a, b: -a * expm1(-b * t / t.max()),
        lambda t, a, b: -a * expm1(-b * t / np.max(t)),
        lambda t, a, b: -a * expm1(-b * t / max(t)),
        lambda t, a, b: -a * expm1(-b * t / t[-1]),
        lambda t, a, b: -a * expm1(-b * (t - t[0])),
        lambda t, a, b: -a * expm1(-b * t / len(t)),
        lambda t, a, b: np.cumsum(a * exp(-b * t)),
        lambda t, a: a * len(t),
        srglib.define(lambda t, m, a, b: b * (a - m) * t / np.max(t), ode=True),
    ],
)
def test_a_value_that_depends_on_the_other_times_is_refused(model):
    with pytest.raises(DataError, match=r"depends on the other times.*its own time"):
        srglib.fit(TANDEM, model)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b, t: -a * expm1(-b * t),
        lambda a, time, b: -a * expm1(-b * time),
        lambda a, b, x: -a * expm1(-b * x),
        lambda a, b, *, weeks: -a * expm1(-b * weeks),
        srglib.define(lambda m, t, a, b: b * (a - m), ode=True),
        srglib.define(lambda x, t, a, b: b * (a - x), ode=True),
        srglib.define(lambda y, x, a, b: b * (a - y), ode=True),
    ],
)
def test_a_time_that_is_not_the_first_argument_is_refused(model):
    with pytest.raises(DataError, match=r"time must be the first argument.*Reorder"):
        srglib.fit(TANDEM, model)


@pytest.mark.parametrize(
    "model",
    [
        lambda anything, a, T: -a * expm1(-anything / T),
        lambda u, t0, tau: -t0 * expm1(-u / tau),
        lambda t, x, days: -x * expm1(-t / days),
        lambda t, a, b: a * (1 - np.prod([exp(-b * t / 2), exp(-b * t / 2)])),
        lambda t, a, b: a * (np.ones(len(t)) - exp(-b * t)),
        srglib.define(lambda t, x, a, b: b * (a - x), ode=True),
    ],
)
def test_formulas_that_only_look_like_those_mistakes_are_fitted(model):
    assert srglib.fit(TANDEM, model).loglik == approx(srglib.fit(TANDEM, "goel-okumoto").loglik)

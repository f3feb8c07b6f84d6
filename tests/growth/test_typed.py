"""Typed models and fixed parameters, against the built-in models, closed forms and scipy."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from numpy import exp
from scipy import integrate, optimize, special, stats

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.growth import families
from srglib.growth.choices import model_names, models_for
from srglib.growth.model import Model, vanishing
from srglib.growth.typed import catalogue, ode

TANDEM = srglib.load("tandem1")
COUNTS = FailureCounts(TANDEM.ends, TANDEM.counts)
TIMES = srglib.load("sys1")
METHODS = "maximum-likelihood", "least-squares"
approx = pytest.approx


def exponential(t, a, b):
    return a * (1 - exp(-b * t))


def inflection(t, a, b, beta):
    return a * (1 - exp(-b * t)) / (1 + beta * exp(-b * t))


def logarithmic(t, lambda0, theta):
    return np.log(1 + lambda0 * theta * t) / theta


RATE = srglib.define(lambda t, m, a, b: b * (a - m), ode=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("data", "clock"), [(COUNTS, "time"), (TIMES, "time"), (TANDEM, "effort")], ids=str
)
@pytest.mark.parametrize(
    ("typed", "name"), [(exponential, "goel-okumoto"), (logarithmic, "musa-okumoto")]
)
def test_a_typed_model_agrees_with_the_built_in_one(typed, name, data, clock, method):
    ours, theirs = (srglib.fit(data, one, method=method, clock=clock) for one in (typed, name))
    times = data.end * np.array([0, 0.3, 1, 2.5])
    assert (ours.status, ours.undetermined, ours.note, ours.n_params) == ("ok", {}, "", 2)
    assert ours.limit is None
    assert ours.params == approx(theirs.params, rel=1e-4)
    assert ours.loglik == approx(theirs.loglik, abs=1e-3)
    assert ours.remaining_faults == approx(theirs.remaining_faults, rel=1e-3)
    assert ours.mean(times) == approx(theirs.mean(times), rel=1e-4)
    assert ours.intensity(times) == approx(theirs.intensity(times), rel=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        RATE,
        srglib.define(lambda t, m, a, b: b * max(a - m, 0), ode=True),
        lambda t, a, b: a * (1 - math.exp(-b * t)) if t > 0 else 0,
        lambda t, a, b: np.array([a * (1 - math.exp(-b * one)) for one in t]),
        lambda t, a, b: a * (1 - exp(-b * t)) if b > 0 else 0 * t,
        lambda t, a, b: a * special.gammainc(1, b * t),
        lambda t, a, b: a * stats.expon.cdf(t, scale=1 / b),
        lambda t, *, a, b: a * (1 - exp(-b * t)),
        lambda t, a, b: a * t * (1 - exp(-b * t)) / t,
        lambda t, a, b, c=1, label="mine": a * (1 - exp(-b * t**c)),
        lambda t, a, b: a * (1 - exp(-b * t + 0j)),
        partial(inflection, beta=0),
    ],
)
def test_a_function_may_be_written_in_any_ordinary_way(function):
    data = COUNTS.until(12)
    fit, expected = srglib.fit(data, function), srglib.fit(data, "goel-okumoto")
    assert (fit.status, fit.n_params) == ("ok", 2)
    assert fit.loglik == approx(expected.loglik, abs=1e-5)
    assert fit.total_faults == approx(expected.total_faults, rel=1e-3)
    assert fit.intensity(3.0) == approx(expected.intensity(3.0), rel=1e-3)


@pytest.mark.parametrize(
    ("data", "typed", "name"),
    [
        (COUNTS, exponential, "goel-okumoto"),
        (TIMES, exponential, "goel-okumoto"),
        (COUNTS, RATE, "goel-okumoto"),
        (srglib.load("tandem4"), inflection, "inflection-s"),
        (COUNTS, inflection, "inflection-s"),
        (COUNTS.until(9), exponential, "goel-okumoto"),
    ],
)
def test_intervals_and_standard_errors_agree_with_the_built_in_ones(data, typed, name):
    ours, theirs = srglib.fit(data, typed), srglib.fit(data, name)
    assert ours.intervals().to_numpy() == approx(theirs.intervals().to_numpy(), rel=0.03, abs=1e-3)
    assert ours.covariance().to_numpy() == approx(theirs.covariance().to_numpy(), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("data", [COUNTS, srglib.load("sys3")], ids=str)
def test_bands_and_tests_of_fit_agree_with_the_built_in_ones(data, method):
    ours, theirs = (srglib.fit(data, one, method=method) for one in (exponential, "goel-okumoto"))
    times = data.end * np.array([0.5, 1, 2])
    bands = [fit.band(times, replicates=100).to_numpy() for fit in (ours, theirs)]
    assert bands[0] == approx(bands[1], rel=0.02)
    tests = [vars(fit.goodness(replicates=100)) for fit in (ours, theirs)]
    assert tests[0] == approx(tests[1], abs=0.04)


def test_a_parameter_at_its_edge_has_the_interval_that_scipy_finds():
    fit = srglib.fit(COUNTS, "pnz")

    def fall(alpha):
        def minus_loglik(logs):
            a, b, beta = exp(logs)
            mean = catalogue.pnz(np.arange(21.0), a, b, alpha, beta)
            return -stats.poisson.logpmf(COUNTS.counts, np.diff(mean)).sum()

        return fit.loglik + optimize.minimize(minus_loglik, np.log([100, 0.2, 1.5])).fun

    edge = optimize.brentq(lambda alpha: fall(alpha) - stats.chi2.ppf(0.9, 1) / 2, 1e-4, 0.05)
    intervals = fit.intervals(0.9)
    assert intervals.loc["alpha"].tolist() == approx([0, 0, edge], rel=0.01)
    # Without new faults it is the inflection S curve. With any, the total has no bound.
    simpler = srglib.fit(COUNTS, "inflection-s").intervals(0.9).loc["remaining_faults"]
    assert intervals.loc["remaining_faults"].tolist() == approx([*simpler[:2], np.inf], rel=0.05)


def test_forecasts_releases_backtests_and_plots_take_a_function():
    ours, theirs = (srglib.forecast(COUNTS, 6, model=one) for one in (exponential, "goel-okumoto"))
    assert ours.mean == approx(theirs.mean, rel=0.1)
    assert ours.interval(0.9) == approx(theirs.interval(0.9), abs=1)

    ours, theirs = (
        srglib.release(COUNTS, models=one, target_intensity=1).answers["further_testing"]
        for one in (exponential, "goel-okumoto")
    )
    assert (ours.estimate, ours.high) == approx((theirs.estimate, theirs.high), rel=0.05)

    def constant(known, horizon):
        return srglib.forecast(known, horizon, model="constant-rate")

    named = {"plain": exponential, "defined": srglib.define(exponential), "method": constant}
    scores = srglib.backtest(COUNTS, named, origins=[0.7], n_jobs=1).set_index("method")["crps"]
    assert scores["plain"] == scores["defined"] < scores["method"]
    listed = srglib.backtest(COUNTS, [exponential, "pnz"], origins=[0.7], n_jobs=1)
    assert listed["method"].tolist() == ["exponential", "pnz"]
    assert srglib.plot(srglib.fit(COUNTS, "pnz")).lines[1].get_ydata()[-1] == approx(100)


@pytest.mark.parametrize(
    ("model", "data", "note"),
    [
        (lambda t, a, p, b: a * (1 - exp(-p * b * t)), COUNTS, "p and b occur only as a product"),
        (lambda t, a, p, b: a * p * (1 - exp(-b * t)), COUNTS, "a and p occur only as a product"),
        (lambda t, a, b, s: a * (1 - exp(-b * t / s)), TIMES, "b and s occur only as a ratio"),
        (lambda t, a, c, b: (a + c) * (1 - exp(-b * t)), COUNTS, "a and c occur only as a sum"),
        (lambda t, a, b, c: exponential(t, a, b), COUNTS, "c has no effect on the fitted curve"),
        ("pnz", COUNTS, "alpha runs to 0"),
        (
            exponential,
            srglib.load("sys1g"),
            "a runs to infinity and b to 0, and only their product is determined",
        ),
        (
            lambda t, a, s: a * (1 - exp(-t / s)),
            srglib.load("sys1g"),
            "a and s run to infinity, and only their ratio is determined",
        ),
    ],
)
def test_the_note_says_which_parameters_are_open_and_why(model, data, note):
    fit = srglib.fit(data, model)
    assert (fit.status, fit.note) == ("limit", note)
    assert set(fit.undetermined) == set(fit.params) & set(note.replace("as a", "").split())
    assert all(map(math.isfinite, fit.params.values()))


def test_a_built_in_model_names_its_open_parameters_too():
    assert srglib.fit(COUNTS, "goel-okumoto").undetermined == {}
    assert set(srglib.fit(srglib.load("sys1g"), "goel-okumoto").undetermined) == {"a", "b"}
    assert srglib.fit(TIMES, "inflection-s").undetermined == {"beta": "beta runs to 0"}


@pytest.mark.parametrize(
    ("function", "total"),
    [
        (lambda t, a: a * (1 - (1 + t) * exp(-t)), 100),
        (lambda t, a: a * (exp(t) - 1) / (exp(t) + 1), 100),  # this overflows
        (lambda t, a: a * (1 - (1 + t) ** -0.02), 100),
        (lambda t, a: a * t**0.3 / (1 + t**0.3), 100),
        (srglib.define(lambda t, m, a: (a - m) / (1 + t), ode=True), 100),
        (lambda t, a: a * np.log(1 + np.log(1 + t)), math.inf),
        (lambda t, a: a * (1 - exp(-t)) + 1e-9 * t, math.inf),
        (lambda t, a: a * (exp(t / 20) - 1), math.inf),
        (srglib.define(lambda t, m, a: a * exp(-m / 50), ode=True), math.inf),
    ],
)
def test_the_total_of_faults_is_the_curve_s_limit(function, total):
    fit = srglib.fit(COUNTS, function, fixed={"a": 100})
    assert fit.total_faults == approx(total, rel=1e-4)
    assert fit.mean(1e5) > fit.mean(5)


def test_a_total_that_runs_off_is_infinite():
    assert srglib.fit(srglib.load("sys1g"), exponential).total_faults == math.inf


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "function",
    [
        logarithmic,
        catalogue.yamada_exponential,
        lambda t, a, r, beta: a * (1 - math.exp(-r * (1 - math.exp(-beta * t)))),
    ],
)
def test_rounding_noise_cannot_beat_the_straight_line_that_a_curve_runs_off_to(function, method):
    data = srglib.load("sys2g")  # its rate rises, which none of these curves can follow
    fit, line = (srglib.fit(data, one, method=method) for one in (function, "constant-rate"))
    assert fit.status == "limit"
    assert fit.loglik == approx(line.loglik, abs=0.02)


def test_the_jump_where_a_power_underflows_is_no_fit():
    def curve(t, a, b, p):
        return a * (1 - exp(-b * t) ** p)

    data = FailureCounts(np.arange(1, 11), [20, 15, 11, 9, 6, 5, 4, 3, 2, 25])
    assert srglib.fit(data, curve).loglik == approx(srglib.fit(data, "goel-okumoto").loglik)


@pytest.mark.parametrize("unit", [1e-3, 1, 3600])
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("pnz", lambda unit: (4e5, 0.3 / unit, 0.02 / unit, 8)),
        ("yamada-rayleigh", lambda unit: (6e5, 2, 0.01 / unit**2)),
        ("hyperexponential", lambda unit: (2e5, 0.9 / unit, 5e5, 0.06 / unit)),
    ],
)
def test_known_parameters_are_recovered_in_any_unit_of_time(name, truth, unit):
    ends = unit * np.arange(1, 31)
    mean = catalogue.RIVALS[name].function(ends, *truth(unit))
    simulated = FailureCounts(ends, np.diff(mean.round(), prepend=0))
    fit = srglib.fit(simulated, name, method="least-squares")
    assert fit.status == "ok"
    assert sorted(fit.params.values()) == approx(sorted(truth(unit)), rel=1e-3)


@pytest.mark.parametrize("series", ["ntds", "sys3", "sys2g"])
@pytest.mark.parametrize(
    ("rival", "special_case"),
    [
        ("yamada-exponential", "goel-okumoto"),
        ("yamada-imperfect-1", "goel-okumoto"),
        ("hyperexponential", "goel-okumoto"),
        ("pnz", "inflection-s"),
        ("pham-zhang", "inflection-s"),
        ("vtub", "weibull"),
    ],
)
def test_a_rival_fits_at_least_as_well_as_its_special_case(rival, special_case, series):
    data = srglib.load(series)
    assert srglib.fit(data, rival).loglik > srglib.fit(data, special_case).loglik - 0.01


@pytest.mark.parametrize("method", METHODS)
def test_a_formula_that_no_parameter_scales_is_fitted_as_scipy_fits_it(method):
    def curve(t, b, c):
        return 130 * (1 - exp(-b * t**c))

    def loss(params):
        mean = curve(np.arange(21.0), *params)
        if method == "least-squares":
            return np.sum((mean[1:] - COUNTS.points[1]) ** 2)
        return -stats.poisson.logpmf(COUNTS.counts, np.diff(mean)).sum()

    best = optimize.minimize(loss, [0.1, 1], method="Nelder-Mead", tol=1e-9).x
    assert list(srglib.fit(COUNTS, curve, method=method).params.values()) == approx(best, rel=1e-4)


def test_an_equation_asked_for_many_times_is_interpolated_accurately():
    times = np.linspace(0, 60, 3001)
    fit = srglib.fit(COUNTS, RATE, fixed={"a": 100, "b": 0.2})
    assert fit.mean(times) == approx(exponential(times, 100, 0.2), abs=1e-5)


def test_a_long_record_gives_the_exact_estimate():
    times = np.sort(np.random.default_rng(1).exponential(100, 8000))
    simulated = FailureTimes(times[times < 200], end=200)
    ours, theirs = srglib.fit(simulated, exponential), srglib.fit(simulated, "goel-okumoto")
    assert ours.loglik == approx(theirs.loglik, abs=1e-4)
    assert ours.intervals().to_numpy() == approx(theirs.intervals().to_numpy(), rel=0.01)


@pytest.mark.parametrize(
    ("bounds", "value"),
    [((None, None), -0.1099), ((None, 0), -0.1099), ((-1, 1), -0.1099), ((-0.05, 1), -0.05)],
)
def test_bounds_set_a_parameter_s_range(bounds, value):
    model = srglib.define(lambda t, a, s: a * (exp(s * t) - 1) / s, bounds={"s": bounds})
    fit = srglib.fit(COUNTS, model)
    assert fit.params["s"] == approx(value, rel=1e-3)
    assert fit.note == ("s runs to -0.05" if value == -0.05 else "")


# The number of faults by time t, and the rate at which each is found, as each model assumes them.
ASSUMPTIONS = {
    "yamada-exponential": lambda t, a, r, beta: (a, r * beta * exp(-beta * t)),
    "yamada-rayleigh": lambda t, a, r, beta: (a, r * beta * t * exp(-beta * t**2 / 2)),
    "yamada-imperfect-1": lambda t, a, b, alpha: (a * exp(alpha * t), b),
    "yamada-imperfect-2": lambda t, a, b, alpha: (a * (1 + alpha * t), b),
    "pnz": lambda t, a, b, alpha, beta: (a * (1 + alpha * t), b / (1 + beta * exp(-b * t))),
    "pham-zhang": lambda t, a, b, alpha, beta, c: (
        c + a * (1 - exp(-alpha * t)),
        b / (1 + beta * exp(-b * t)),
    ),
    "pham-zhang-coverage": lambda t, a, b, alpha: (a * (1 + alpha * t), b - b / (1 + b * t)),
}


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_each_rival_solves_the_equation_of_its_assumptions(name):
    params = dict(zip(catalogue.RIVALS[name].parameters, [90, 0.4, 0.03, 3, 20], strict=False))

    def rate(t, m):
        faults, each = ASSUMPTIONS[name](t, **params)
        return each * (faults - m)

    solved = integrate.solve_ivp(rate, (0, 20), [0], t_eval=COUNTS.ends, rtol=1e-9, atol=1e-9)
    assert srglib.fit(COUNTS, name, fixed=params).mean(COUNTS.ends) == approx(solved.y[0], rel=1e-6)


@pytest.mark.parametrize(("name", "sse"), [("logistic", 32.476), ("gompertz", 78.829)])
def test_the_textbook_curves_differ_from_their_namesakes_which_say_so(name, sse):
    textbook = srglib.fit(COUNTS, f"{name}-curve", method="least-squares")
    assert np.sum((textbook.mean(COUNTS.ends) - COUNTS.points[1]) ** 2) == approx(sse, abs=1e-3)
    assert f'"{name}-curve"' in srglib.fit(COUNTS, name, method="least-squares").note
    # A likelihood sees only the increments, which the two share.
    ours, theirs = srglib.fit(COUNTS, f"{name}-curve"), srglib.fit(COUNTS, name)
    assert (ours.loglik, ours.total_faults) == approx((theirs.loglik, theirs.total_faults), 1e-4)
    assert "starts at m(0)" in ours.note


@pytest.mark.parametrize("name", [*models_for(TIMES), "feature-enhancement"])
def test_a_built_in_model_with_its_own_estimates_fixed_is_the_same_fit(name):
    candidates = (srglib.load(one) for one in ("tandem4", "tomcat5", "sys1", "ntds", "sys3"))
    usable = (one for one in candidates if name in models_for(one) or "enhancement" in name)
    free = next(fit for one in usable if (fit := srglib.fit(one, name)).status == "ok")
    data, (first, *others) = free.data, free.params
    for fixed in free.params, {key: free.params[key] for key in others}:
        held = srglib.fit(data, name, fixed=fixed)
        assert held.n_params == len(free.params) - len(fixed)
        assert held.params[first] == approx(free.params[first], rel=1e-3)
        assert held.loglik == approx(free.loglik, abs=1e-4)
        assert held.ahead(data.end) == approx(free.ahead(data.end), rel=2e-3, abs=1e-9)
        assert held.total_faults == approx(free.total_faults, rel=1e-3)


def test_a_fixed_parameter_gives_the_simpler_model():
    held, simpler = (
        srglib.fit(COUNTS, "weibull", fixed={"shape": 1}),
        srglib.fit(COUNTS, "exponential"),
    )
    assert (held.aic, 1 / held.params["scale"]) == approx((simpler.aic, simpler.params["b"]), 1e-5)
    assert held.intervals().loc["a"].tolist() == approx(simpler.intervals().loc["a"].tolist(), 0.01)
    assert list(held.intervals().index) == ["a", "scale", "remaining_faults"]


def test_fixed_values_may_lie_outside_the_usual_range():
    fit = srglib.fit(COUNTS, "goel-okumoto", fixed={"a": -50, "b": -0.05})
    expected = np.diff(exponential(np.arange(21), -50, -0.05))
    assert fit.loglik == approx(stats.poisson.logpmf(COUNTS.counts, expected).sum())
    assert (fit.n_params, fit.total_faults) == (0, math.inf)
    assert fit.band([5], replicates=20).loc[5].nunique() == 1
    assert srglib.forecast(COUNTS, 2, model=fit).mean == approx(fit.ahead(2))

    falling = srglib.fit(COUNTS, "yamada-imperfect-2", fixed={"a": 130, "b": 0.2, "alpha": -0.02})
    assert falling.loglik == -math.inf
    assert "falls after t = 12" in falling.note


def test_a_stepped_model_keeps_its_exact_likelihood_when_a_parameter_is_fixed():
    fit = srglib.fit(TIMES, "jelinski-moranda", fixed={"N": 150})
    gaps = np.diff([0, *TIMES.times, TIMES.end])
    assert fit.params["phi"] == approx(136 / (gaps @ (150 - np.arange(137))), rel=1e-5)
    assert fit.remaining_faults == approx(14)
    assert fit.goodness(replicates=20).ks > 0


def raises(t, a):
    return a * unknown_name  # noqa: F821


def eleven(t, a, b, c, d, e, f, g, h, i, j, k):
    return a * t


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (raises, {}, "raises raised NameError: name 'unknown_name'"),
        (lambda t, a: a / 0, {}, "NaN or infinity for all|ZeroDivisionError"),
        (lambda t, a: None, {}, "returned nothing"),
        (lambda t, a, b: a * exp(-b * t), {}, "never rises"),
        (lambda t, a, b: a * (exp(-b * t) - 1), {}, "never rises"),
        (lambda t, a: np.log(-a * t), {}, "NaN or infinity for all"),
        (lambda t, a: a * np.sqrt(t - 5), {}, "NaN or infini"),
        (lambda t, m, a, b: b * (a - m), {}, "never rises.*ode=True"),
        (lambda t, m, a: m.no_such_thing, {}, "raised AttributeError.*ode=True"),
        (lambda t, a: a * t + 1j, {}, "NaN or infinity for all"),
        (lambda t, *p: p[0] * t, {}, "must name each"),
        (lambda t: t, {}, "no parameter after t"),
        (eleven, {}, "11 free parameters, and a fit takes at most 10"),
        (42, {}, "name, or a function"),
        ("pham-zang", {}, "Did you mean 'pham-zhang'"),
        (exponential, {"fixed": {"c": 1}}, "Choose from: a, b"),
        (exponential, {"fixed": {"a": "many"}}, "finite number"),
        (exponential, {"fixed": [1, 2]}, "must name each parameter"),
        (exponential, {"change_point": 5}, "no change point"),
        (exponential, {"covariates": ["effort"]}, "has no covariates"),
        ("gamma", {"fixed": {"a": 1, "shape": -1, "rate": 1}}, "at the fixed values"),
    ],
)
def test_a_bad_model_gets_one_clear_message(model, options, message, method):
    with pytest.raises(DataError, match=message):
        srglib.fit(COUNTS, model, method=method, **options)


def test_bad_bounds_and_too_few_points_are_refused():
    with pytest.raises(DataError, match="low below high"):
        srglib.define(exponential, bounds={"a": (2, 1)})
    with pytest.raises(DataError, match="Unknown parameter of exponential 'c'"):
        srglib.define(exponential, bounds={"c": (0, 1)})
    with pytest.raises(DataError, match="5 parameters and the series has only 4 periods"):
        srglib.fit(COUNTS.until(4), "vtub")


def test_the_work_on_a_jagged_equation_is_bounded(monkeypatch):
    monkeypatch.setattr(ode, "MOST_EVALUATIONS", 500)
    monkeypatch.setattr(ode, "MOST_WASTED", 2000)
    calls = []

    def jagged(t, m, a):
        calls.append(1)
        return a * (1 + np.sign(np.sin(1e7 * t)))

    with pytest.raises(DataError, match="too stiff or too jagged"):
        srglib.fit(COUNTS, srglib.define(jagged, ode=True))
    assert len(calls) < 20_000


def test_a_fit_is_repeatable_pickles_and_registers_nothing():
    before = model_names()
    fit = srglib.fit(COUNTS, catalogue.pnz, fixed={"beta": 2})
    again = pickle.loads(pickle.dumps(fit))
    assert (again.params, again.loglik, again.model) == (fit.params, fit.loglik, "pnz")
    assert model_names() == before
    assert len(models_for(COUNTS)) == 18


@pytest.mark.parametrize(
    ("cumulative", "log_rate", "twin"),
    [
        (lambda u, c: np.log1p(c * u), lambda u, c: np.log(c / (1 + c * u)), "musa-okumoto"),
        (lambda u, c: -np.expm1(-c * u) / c, lambda u, c: -c * u, "goel-okumoto"),
    ],
)
def test_a_model_registered_without_a_ceiling_gets_the_right_total(
    monkeypatch, cumulative, log_rate, twin
):
    monkeypatch.setitem(families.MODELS, "mine", None)
    form = {"cumulative": cumulative, "log_rate": log_rate, "parameters": lambda w, T, c: {"c": c}}
    families.defined(lambda: Model(name="mine", axes=(vanishing(100),), **form))
    ours, theirs = srglib.fit(TIMES, "mine"), srglib.fit(TIMES, twin)
    assert ours.remaining_faults == approx(theirs.remaining_faults, rel=1e-3)

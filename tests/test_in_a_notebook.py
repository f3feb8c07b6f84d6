"""What a researcher expects of the library: help, plots, tables, pickles and standard errors."""

import doctest
import inspect
import pickle

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from statsmodels.tools.numdiff import approx_hess

import srglib
from srglib import DataError

mpl.use("agg")

FUNCTIONS = [name for name in srglib.__all__ if inspect.isfunction(getattr(srglib, name))]
CLASSES = ["Costs", "FailureCounts", "FailureTimes", "Fit", "Forecast", "Revisions"]
TANDEM = srglib.load("tandem1")
WEEKS = pd.date_range("2024-01-01", periods=20, freq="7D")
DATED = srglib.read(pd.DataFrame({"date": WEEKS, "bugs": TANDEM.counts}))


def by_revision():
    return srglib.fit(srglib.load("nova"), "generic")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_describes_its_parameters_and_result(name):
    function = getattr(srglib, name)
    text = inspect.getdoc(function)
    assert "Returns\n" in text
    for parameter in inspect.signature(function).parameters:
        assert parameter in text.partition("Parameters\n")[2].partition("Returns\n")[0]


@pytest.mark.parametrize("name", FUNCTIONS + CLASSES)
def test_each_docstring_has_an_example_that_runs(name):
    text = inspect.getdoc(getattr(srglib, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_models_are_listed_with_the_parameters_that_their_fits_have():
    listed, data = srglib.models(), srglib.load("sys1")
    assert [name for name in listed.index if f'"{name}"' not in srglib.fit.__doc__] == []
    for name, row in listed[listed["data"] != "revisions"].iterrows():
        fit = srglib.fit(data, name)
        assert fit.status != "ok" or ", ".join(fit.params) == row["parameters"]
    assert list(srglib.fit(srglib.load("nova"), "constant").params) == listed.at[
        "constant", "parameters"
    ].split(", ")


def effort_curve():
    return srglib.fit_effort(TANDEM.ends, TANDEM.effort, "weibull")


RESULTS = {
    "record": lambda: DATED,
    "fit": lambda: srglib.fit(TANDEM, "weibull"),
    "limit": lambda: srglib.fit(TANDEM, "pareto"),
    "on effort": lambda: srglib.fit(TANDEM, "gamma", clock=effort_curve()),
    "effort": effort_curve,
    "revisions": by_revision,
    "plan": lambda: srglib.plan(by_revision(), 0.9),
    "trend": lambda: srglib.trend(TANDEM),
    "forecast": lambda: srglib.forecast(TANDEM, 4),
    "one model's forecast": lambda: srglib.forecast(TANDEM, 4, model="weibull"),
    "release": lambda: srglib.release(TANDEM, target_intensity=1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_pickles(name):
    result = RESULTS[name]()
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    if isinstance(result, srglib.Fit):
        assert copy.ahead(3) == result.ahead(3)
        assert srglib.forecast(copy.data, 3, model=copy).mean > 0
    if isinstance(result, srglib.Forecast):
        assert copy.at(9).mean == result.at(9).mean


def test_a_plot_is_on_dates_and_draws_the_result_s_own_numbers():
    fit, ahead = srglib.fit(DATED, "goel-okumoto"), srglib.forecast(DATED, 4)
    axes = Figure().subplots()
    assert srglib.plot(fit, axes) is axes and axes.get_xlabel() == "Date"
    assert axes.lines[-1].get_ydata()[-1] == pytest.approx(100) and axes.collections
    median = srglib.plot(ahead, Figure().subplots()).lines[-1]
    assert median.get_xdata()[-1] == np.datetime64("2024-06-17")
    assert median.get_ydata()[-1] == 100 + ahead.quantile(0.5)


def test_the_other_results_plot_and_leave_the_style_alone():
    before = mpl.rcParams["font.size"]
    things = [TANDEM, srglib.trend(DATED), by_revision(), srglib.backtest(TANDEM, n_jobs=1)]
    assert all(srglib.plot(thing, Figure().subplots()).lines for thing in things)
    assert mpl.rcParams["font.size"] == before
    with pytest.raises(DataError, match="got DataFrame"):
        srglib.plot(TANDEM.to_frame())


def test_results_show_as_tables_in_which_text_stays_text():
    table = srglib.Revisions([99] * 6, [60, 45, 35, 27, 22, 18], {"<i>": [0, 1, 1, 1, 2, 1]})
    assert "&lt;i&gt;" in srglib.fit(table, "generic")._repr_html_()
    for name in ("fit", "forecast", "release"):
        assert "<table" in RESULTS[name]()._repr_html_()


def test_the_covariance_inverts_the_hessian_of_the_textbook_likelihood():
    data = srglib.load("dbs1")
    fit = srglib.fit(data, "goel-okumoto")
    estimates = np.array(list(fit.params.values()))

    def loglik(ratios):
        a, b = ratios * estimates
        return np.sum(np.log(a * b) - b * data.times) + a * np.expm1(-b * data.end)

    expected = np.linalg.inv(-approx_hess(np.ones(2), loglik)) * np.outer(estimates, estimates)
    assert fit.covariance().to_numpy() == pytest.approx(expected, rel=1e-3)


def test_a_standard_error_is_a_poisson_regression_s_and_a_limit_has_none():
    regression = sm.GLM(TANDEM.counts, sm.add_constant(TANDEM.ends), sm.families.Poisson()).fit()
    errors = srglib.fit(TANDEM, "log-linear").standard_errors()
    assert errors["slope"] == pytest.approx(regression.bse[1], rel=1e-3)
    with pytest.raises(DataError, match="no interior maximum"):
        srglib.fit(TANDEM, "pareto").covariance()


def test_both_spellings_of_an_argument_work():
    fit, table = srglib.fit(TANDEM, "duane"), by_revision()
    assert list(fit.simulate(seed=3).counts) == list(fit.simulate(rng=3).counts)
    assert list(fit.simulate(seed=3).counts) != list(fit.simulate().counts)
    assert list(table.simulate(seed=3).failures) == list(table.simulate(3).failures)
    assert srglib.plan(table, target_reliability=0.9) == srglib.plan(table, target=0.9)


def test_a_pickled_fit_keeps_its_covariates_and_serves_the_same_record():
    data, names = srglib.load("dmetrics1"), ["tests"]
    fit = srglib.fit(data, "goel-okumoto", covariates=names)
    names.append("coverage")  # as forward selection does
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.params == fit.params
    assert srglib.forecast(data, 4, model=restored).mean == srglib.forecast(data, 4, model=fit).mean
    assert list(srglib.release(data, models=[restored]).by_model.index) == ["goel-okumoto"]


def test_every_model_s_description_names_its_parameters():
    for name, row in srglib.models().iterrows():
        assert f"`{row['parameters'].split(', ')[0]}`" in row["description"], name

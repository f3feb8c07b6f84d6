"""Backtest scores, the trend's dispersion and the release's defaults, each worked out by hand."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import srglib
from srglib import FailureCounts, Forecast
from srglib.applied.assessment.failures import assess_failures
from srglib.applied.forecasting.backtesting import relative_crps
from srglib.applied.forecasting.paths import KNOTS, Paths
from srglib.applied.release import from_paths
from srglib.applied.release.questions import Questions


def poisson_10(known, horizon):
    return Forecast("fixed", horizon, lambda _: (10.0, np.inf))


def one_backtest(methods):
    return srglib.backtest(srglib.load("tandem1"), methods, origins=[0.5], n_jobs=1).iloc[0]


def test_a_method_may_name_its_record_anything_and_is_called_only_with_the_record():
    seen = []

    def mine(t, h):
        seen.append((t.end, h))
        return poisson_10(t, h)

    assert one_backtest({"mine": mine})["log_score"] == pytest.approx(-stats.poisson.logpmf(18, 10))
    assert seen == [(10, 4)]


@pytest.mark.parametrize("in_a_dict", [True, False])
@pytest.mark.parametrize(
    "model", [lambda t, a: a * t, lambda weeks, a: a * weeks, lambda x, a: math.fsum([a * x])]
)
def test_a_function_of_two_arguments_that_gives_numbers_is_a_model(model, in_a_dict):
    row, known = one_backtest({"mine": model} if in_a_dict else [model]), srglib.load("tandem1")
    assert row["mean"] == pytest.approx(known.until(10).total * 4 / 10, rel=0.05)


def test_a_method_s_own_error_is_not_hidden():
    with pytest.raises(AttributeError, match=r"FailureCounts.*no_such_thing"):
        one_backtest({"mine": lambda t, h: t.no_such_thing})


@pytest.mark.parametrize(("actual", "covered"), [(4, 0), (5, 1), (15, 1), (16, 0)])
def test_a_backtest_s_row_and_both_ends_of_its_interval(actual, covered):
    data = FailureCounts([1, 2], [7, actual])
    scores = srglib.backtest(data, {"fixed": poisson_10}, origins=[0.5], window=0.5, n_jobs=1)
    law, k = stats.poisson(10), np.arange(99)
    expected = {
        "actual": actual,
        "low": 5,
        "median": 10,
        "high": 15,
        "covered": covered,
        "crps": np.sum((law.cdf(k) - (k >= actual)) ** 2),
        "log_score": -law.logpmf(actual),
        "u_low": law.cdf(actual - 1),
        "u_high": law.cdf(actual),
    }
    assert scores.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)


def test_a_ratio_uses_only_the_tasks_that_both_answered():
    scores = pd.DataFrame(
        {
            "method": ["a", "a", "b", "b"],
            "series": "s",
            "origin": [1, 2, 1, 2],
            "horizon": 1,
            "crps": [1.5, np.nan, 3.5, 50],
        }
    )
    assert relative_crps(scores, "b", slack=0.5).at["s", "a"] == 0.5


def test_the_u_plot_spreads_an_outcome_over_its_step():
    scores = pd.DataFrame({"method": ["a"], "crps": 1, "u_low": 0.2, "u_high": 0.6})
    assert srglib.u_plot(scores)["a"].iloc[[5, 15, 25, 40]].tolist() == pytest.approx(
        [0, 0.25, 0.75, 1]
    )


def test_the_trend_s_dispersion_is_measured_around_a_hump():
    ends, counts = np.array([2, 3, 6, 7, 9, 12.0]), np.array([20, 34, 85, 11, 35, 6])
    widths = np.diff(ends, prepend=0)
    parabola = np.vander(ends - widths / 2, 3)
    means = sm.GLM(counts, parabola, sm.families.Poisson(), exposure=widths).fit().mu
    expected = np.sum((counts - means) ** 2) / (6 - 3) / counts.mean()
    assert srglib.trend(FailureCounts(ends, counts)).dispersion == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("models", [None, "goel-okumoto"])
def test_a_life_is_by_default_as_long_as_the_record(models):
    data = replace(srglib.load("tandem1"), effort=None)

    def cost(life):
        costs = srglib.Costs(test_fault=1, field_fault=5, time=3, life=life)
        return srglib.release(data, costs=costs, models=models, by_model=[]).answers["release_cost"]

    assert cost(None) == cost(20) != cost(40)


def exponential_paths(rates, decay):
    """Poisson paths over a span of 10, with these rates now."""
    log_rates = np.log(10 * np.array(rates))[:, None] - decay * 10 * np.minimum(KNOTS, 50)
    return Paths(10.0, log_rates, np.zeros(len(rates)))


def test_answers_from_known_paths_are_the_closed_forms():
    rates = np.linspace(1, 3, 101)
    costs = srglib.Costs(test_fault=1, field_fault=11, time=2, fixed=7, life=400)
    questions = Questions(mission=1, target_intensity=0.5, costs=costs, life=400)
    paths = exponential_paths(rates, 0.2)
    answers = from_paths.answers(paths, questions, from_paths.time_to_target(paths, questions))

    def ends(name):
        return [answers[name].low, answers[name].estimate, answers[name].high]

    spread = np.array([1.1, 2, 2.9])
    assert ends("intensity") == pytest.approx(spread)
    assert ends("mttf") == pytest.approx(1 / spread[::-1])
    assert ends("further_testing") == pytest.approx(np.log(spread / 0.5) / 0.2, rel=0.02)
    assert ends("mission_reliability")[1] == pytest.approx(
        np.exp(-rates * 0.90635).mean(), rel=1e-3
    )
    assert ends("remaining_faults")[1] == 10
    # Testing pays until the rate is 2 / (11 − 1). By then 9 of the 10 faults are found.
    assert ends("cheapest_release") == pytest.approx(np.log(spread / 0.2) / 0.2, rel=0.02)
    assert ends("release_cost")[1] == pytest.approx(7 + 2 * np.log(10) / 0.2 + 9 + 11, rel=1e-3)


def test_a_target_that_a_rising_path_will_break_is_not_met():
    paths = exponential_paths([1.0], -np.log(2) / 10)  # it doubles in each span

    def chance(target, life):
        questions = Questions(target_intensity=target, life=life)
        waits = from_paths.time_to_target(paths, questions)
        return from_paths.chance_by_length(paths, waits).iloc[0]

    assert (chance(1.9, 1), chance(2.1, 1), chance(2.1, 20), chance(4.2, 20)) == (0, 1, 0, 1)


def with_unclear_trend(data):
    return replace(srglib.trend(data), verdict="decay")


@pytest.mark.parametrize(("target", "met"), [(259, False), (261, True)])
def test_a_rise_is_continued_for_a_span(target, met):
    data = FailureCounts([1, 2, 3, 4], [10, 20, 60, 100])  # 40 more in each period: 100 + 4 × 40
    assert (
        from_paths.may_be_worsening(with_unclear_trend(data), Questions(target_intensity=target))
        != met
    )


@pytest.mark.parametrize(("target", "met"), [(0.74, False), (0.76, True)])
def test_a_record_with_no_failures_is_held_to_the_poisson_bound(target, met):
    data = FailureCounts([1, 2, 3, 4], [0, 0, 0, 0])  # −ln 0.05 / 4 = 0.749
    assert (
        from_paths.may_be_worsening(with_unclear_trend(data), Questions(target_intensity=target))
        != met
    )


def test_the_curves_give_their_views_from_two_failures_on():
    assert srglib.release(srglib.FailureTimes([1], 9)).by_model.empty
    assert "constant-rate" in srglib.release(srglib.FailureTimes([1, 2, 4], 9)).by_model.index


def test_the_wait_for_a_mission_s_reliability_is_the_closed_form():
    questions = Questions(mission=1, target_reliability=0.9)
    (wait,) = from_paths.time_to_target(exponential_paths([2.0], 0.2), questions)
    assert wait == pytest.approx(np.log(2 * 0.90635 / -np.log(0.9)) / 0.2, rel=0.02)


def test_a_window_may_not_pass_the_end():
    with pytest.raises(srglib.DataError, match="passes the end"):
        srglib.backtest(srglib.load("tandem1"), origins=[0.9], window=0.2)


def test_a_release_prints_each_answer_with_its_reach():
    text = repr(srglib.release(srglib.load("tandem1"), target_intensity=0.5, by_model=[]))
    assert "\nintensity: estimate" in text
    assert "times the length of the data" in text.partition("quiet_testing")[2].splitlines()[0]


@pytest.mark.parametrize(("target", "met"), [(359, False), (361, True)])
def test_a_rise_between_the_halves_is_continued_through_the_life(target, met):
    data = FailureCounts([1, 2, 3, 4], [10, 20, 90, 80])  # 140 more in half a span: 80 + 2 × 140
    questions = Questions(target_intensity=target, life=8)
    assert from_paths.may_be_worsening(with_unclear_trend(data), questions) != met


def test_a_lapse_after_the_judged_span_still_counts():
    paths = exponential_paths([1.0], -np.log(2) / 10)  # it reaches 30 after 49 units of time

    def wait(life):
        return from_paths.time_to_target(paths, Questions(target_intensity=30, life=life)).item()

    assert (wait(45), wait(55)) == (0, np.inf)


def cheapest(decay, **prices):
    paths = exponential_paths([2.0], decay)
    questions = Questions(costs=srglib.Costs(test_fault=1, field_fault=11, life=400, **prices))
    return from_paths.answers(paths, questions, from_paths.time_to_target(paths, questions))


def test_the_budget_caps_the_least_expected_cost():
    least = 2 * np.log(10) / 0.2 + 9 + 11
    assert cheapest(0.2, time=2, budget=least + 1)["release_cost"].verdict == "estimate"
    assert cheapest(0.2, time=2, budget=least - 1)["release_cost"].verdict == "over budget"


def test_a_cheapest_release_beyond_the_judged_span_is_not_given():
    assert cheapest(0.05, time=2)["cheapest_release"].verdict == "cannot say yet"  # it is at 46


def test_remaining_faults_have_an_end_only_where_enough_paths_have_one():
    ending, endless = exponential_paths([2.0] * 95, 0.2), exponential_paths([2.0] * 5, 0)
    paths = Paths(10.0, np.vstack([ending.log_rates, endless.log_rates]), np.zeros(100))

    def high(level):
        return from_paths.answers(paths, Questions(level=level), np.zeros(100))[
            "remaining_faults"
        ].high

    assert high(0.8) == stats.poisson(10).ppf(0.9 / 0.95)
    assert high(0.9) == np.inf


def test_curves_are_ranked_by_aic_with_the_likelihood_over_the_dispersion():
    data = srglib.load("tomcat5")
    fits = [srglib.fit(data, name) for name in ("goel-okumoto", "weibull")]
    decided = srglib.release(data, models=fits)
    simple, full = (2 * fit.n_params - 2 * fit.loglik / decided.dispersion for fit in fits)
    qaic = decided.by_model["qaic"]
    assert decided.dispersion > 1.5
    assert qaic["goel-okumoto"] - qaic["weibull"] == pytest.approx(simple - full, abs=1e-4)


def test_a_mission_alone_sets_no_target_for_the_curves():
    asked = {"data": srglib.load("tandem1"), "models": "goel-okumoto", "target_intensity": 1}
    wait = srglib.release(**asked).answers["further_testing"]
    assert wait.verdict == "estimate"
    assert srglib.release(**asked, mission=5).answers["further_testing"] == wait


def test_a_forecast_of_many_failures_has_the_poisson_quantiles_and_score():
    ahead, law = Forecast("fixed", 1, lambda _: (4050.0, np.inf)), stats.poisson(4050)
    for k in (4095, 4096, 4097, 4200):  # the method changes at 4,096
        assert ahead.quantile(law.cdf(k) - 1e-4) == k
    counts = np.arange(5000)
    exact = np.sum((law.cdf(counts) - (counts >= 4100)) ** 2)
    assert ahead.crps(4100) == pytest.approx(exact, rel=1e-3)


def test_a_fan_names_its_levels_in_per_cent():
    ahead = poisson_10(None, 8)
    assert list(ahead.fan([1], levels=0.8)) == ["mean", "median", "low_80", "high_80"]
    assert re.findall(r"<th>([\d.]+)</th>", ahead._repr_html_()) == ["2.0", "4.0", "8.0"]


def test_a_backtest_has_each_task_once_and_none_that_is_empty():
    data = FailureCounts([1, 2, 3, 10], [5, 4, 3, 2])
    scores = srglib.backtest(data, "last-window", origins=[0.1, 0.11, 0.5], window=0.1, n_jobs=1)
    assert scores[["origin", "horizon"]].to_numpy().tolist() == [[1, 1]]


def test_a_release_shows_its_chance_in_jupyter():
    decided = srglib.release(srglib.load("tandem1"), target_intensity=2, by_model=[])
    assert f"from now on is {decided.chance.iloc[0]:.0%}" in decided._repr_html_()


def test_a_report_replays_a_bundled_series_without_what_was_learned_from_it():
    data = replace(srglib.load("tandem1"), effort=None)
    last = assess_failures(data).backtest.query("method == 'default'").iloc[-1]
    known = data.until(last["origin"])
    unseen = srglib.forecast(known, last["horizon"], model="default-unseen")
    assert last["mean"] == unseen.mean != srglib.forecast(known, last["horizon"]).mean

"""Backtest scores, the trend's dispersion and the release's defaults, each worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import srglib
from srglib import FailureCounts, Forecast
from srglib.decision import from_paths
from srglib.decision.questions import Questions
from srglib.forecasting.backtesting import relative_crps
from srglib.forecasting.paths import KNOTS, Paths


def poisson_10(known, horizon):
    return Forecast("fixed", horizon, lambda _: (10.0, np.inf))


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


def test_the_trend_s_dispersion_weighs_periods_of_unequal_length():
    ends, counts = np.array([2, 3, 6, 7, 9, 12.0]), np.array([60, 4, 45, 1, 25, 6])
    widths = np.diff(ends, prepend=0)
    line = sm.add_constant(ends - widths / 2)
    means = sm.GLM(counts, line, sm.families.Poisson(), exposure=widths).fit().mu
    expected = np.sum((counts - means) ** 2) / (6 - 2) / counts.mean()
    assert srglib.trend(FailureCounts(ends, counts)).dispersion == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("models", [None, "goel-okumoto"])
def test_a_life_is_by_default_as_long_as_the_record(models):
    data = srglib.load("tandem1")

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


@pytest.mark.parametrize(("target", "met"), [(259, False), (261, True)])
def test_a_rise_is_continued_for_a_span(target, met):
    data = FailureCounts([1, 2, 3, 4], [10, 20, 60, 100])  # 40 more in each period: 100 + 4 × 40
    assert from_paths.met_without_a_turn(data, Questions(target_intensity=target)) == met


@pytest.mark.parametrize(("target", "met"), [(0.74, False), (0.76, True)])
def test_a_record_with_no_failures_is_held_to_the_poisson_bound(target, met):
    data = FailureCounts([1, 2, 3, 4], [0, 0, 0, 0])  # −ln 0.05 / 4 = 0.749
    assert from_paths.met_without_a_turn(data, Questions(target_intensity=target)) == met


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
    assert "\nintensity: estimate" in text and text.count("times the length of the data") == 1

"""Answer the release questions from the default forecast's paths (futures of the failure rate)."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.paths import JUDGED_SPANS, Paths
from srglib.applied.release.policies import Costs, expected_cost
from srglib.applied.release.questions import Answer, Questions, against_budget
from srglib.growth.trend import Trend
from srglib.records import Array, Failures
from srglib.records.exposure import on_exposure

# The lengths of further testing that are tried, in spans. They lie closest together near 0.
_LENGTHS = JUDGED_SPANS * np.linspace(0, 1, 301) ** 2


def answers(paths: Paths, questions: Questions, to_target: Array) -> dict[str, Answer]:
    """Answer each release question that was asked, from the paths of the default forecast.

    The result maps the name of a question to its `Answer`. `to_target` holds the further testing
    that each path needs to meet the target, from `time_to_target`.
    """
    tail, rates = questions.tail, paths.rate([0])[:, 0]
    low, middle, high = np.quantile(rates, [tail, 0.5, 1 - tail]).tolist()
    by_question = {
        "intensity": Answer("estimate", middle, low, high),
        "mttf": Answer("estimate", 1 / middle, 1 / high, 1 / low),
    }
    if questions.mission:
        # The mean is the forecast's own chance of no failure.
        survival = paths.survival(questions.mission, [0])[:, 0]
        by_question["mission_reliability"] = _around(survival.mean(), survival, tail)
    if questions.has_target:
        by_question["further_testing"] = _further_testing(paths, to_target, questions)
    if questions.costs:
        by_question |= _cheapest(paths, questions.costs, to_target, tail)
    return by_question | {"remaining_faults": _remaining(paths, tail)}


def time_to_target(paths: Paths, questions: Questions) -> Array:
    """For each path of the failure rate, the further testing needed to meet the release target.

    The target must then hold throughout the release's life, which counts as at least one span. The
    result is ∞ for a path that needs more than three spans, the furthest that forecasts were
    tested.
    """
    lengths = paths.span * _LENGTHS
    life, times = _life_and_times(paths, questions)
    # For each time, find the first time from then on at which the target is missed.
    lapses = np.where(_misses_target(paths, questions, times), times, np.inf)
    next_lapse = np.fliplr(np.minimum.accumulate(np.fliplr(lapses), axis=1))
    holds = next_lapse[:, : len(lengths)] > lengths + life
    return np.asarray(np.where(holds, lengths, np.inf).min(axis=1))


def _life_and_times(paths: Paths, questions: Questions) -> tuple[float, Array]:
    """For how long a target must hold, and the times ahead at which it is checked.

    The times are all the lengths of testing that we try, and then a life after the longest.
    """
    lengths, life = paths.span * _LENGTHS, max(questions.life or 0, paths.span)
    return life, np.append(lengths, lengths[-1] + life * np.linspace(0.02, 1, 50))


def _misses_target(paths: Paths, questions: Questions, times: Array) -> Array:
    """Whether each path misses the target at each of the times ahead."""
    unmet = paths.rate(times) > (questions.target_intensity or np.inf)
    if questions.mission and questions.target_reliability:
        unmet |= paths.survival(questions.mission, times) < questions.target_reliability
    return unmet


def chance_by_length(paths: Paths, to_target: Array) -> pd.Series:
    """The chance that the target holds from then on, for each length of further testing on a grid.

    It is the share of paths whose needed testing, in `to_target`, is at most that length.
    """
    lengths = paths.span * _LENGTHS
    chance = (to_target[:, None] <= lengths).mean(axis=0)
    return pd.Series(chance, index=pd.Index(lengths, name="further_testing"), name="chance")


def failures_within(ahead: Forecast, level: float) -> Answer:
    """The failures within a forecast's horizon, as an `Answer` with their median and interval."""
    return Answer("estimate", ahead.quantile(0.5), *ahead.interval(level))


def is_met(paths: Paths, questions: Questions) -> bool:
    """Whether the target holds from now on, throughout the release's life, on enough of the paths.

    It must hold even at the pessimistic end of the interval: on 95% of the paths, for a
    confidence level of 0.9.
    """
    life, times = _life_and_times(paths, questions)
    ever_misses = _misses_target(paths, questions, times[times <= life]).any(axis=1)
    return _quantile(ever_misses.astype(float), 1 - questions.tail) == 0


def may_be_worsening(growth: Trend, questions: Questions) -> bool:
    """Whether a target should be withheld because the failure rate may be rising.

    That is so if the trend test finds decay or has too little data, and the rate would miss the
    target if its recent rise went on. The default forecast expects a rise to end, as rises did in
    other projects, and a release should not pass on that expectation alone.
    """
    if growth.verdict not in ("decay", "too little data"):
        return False
    return _rate_if_rise_continues(on_exposure(growth.data), questions) > questions.highest_rate


def _rate_if_rise_continues(data: Failures, questions: Questions) -> float:
    """A pessimistic failure rate for the end of the release's life, if a recent rise continues.

    We extend the rate of the record's last quarter in a straight line, for the life or for one span
    if that is longer. The slope is the larger of two: between the last two quarters, and between
    the two halves. It is never negative. The result is at least the exact Poisson upper bound on
    the record's average rate.
    """
    times, counts = (np.append(0, column) for column in data.points)
    by_quarter = np.diff(np.interp(np.linspace(0, data.end, 5), times, counts))
    first, second, third, last = 4 * by_quarter  # each quarter's rate, per span
    # The last two quarters are 1/4 of a span apart. The two halves are 1/2 of a span apart, which
    # cancels the division by 2 in their mean rates.
    rise_per_span = max(4 * (last - third), (last + third) - (second + first), 0)
    poisson_bound = gammaincinv(data.total + 1, 1 - questions.tail)
    spans = max((questions.life or 0) / data.end, 1)
    return float(max(last + spans * rise_per_span, poisson_bound) / data.end)


def _remaining(paths: Paths, tail: float) -> Answer:
    """The number of failures still to come if testing never stops, as a median and an interval.

    `tail` is the probability on each side of the interval. The low end counts only the failures
    within three spans, the furthest that forecasts were tested. The median and the high end are
    infinite if too many paths never stop failing.
    """
    eventual = paths.eventual()
    ever = Forecast("default", np.inf, lambda horizon: (eventual, paths(horizon)[1]))

    def quantile(q: float) -> float:
        """A quantile of the total, or ∞ unless the share of finite totals is clearly above `q`."""
        return float(ever.quantile(q)) if np.isfinite(eventual).mean() > q + 1e-3 else np.inf

    low = Forecast("default", JUDGED_SPANS * paths.span, paths).quantile(tail)
    return Answer("estimate", quantile(0.5), float(low), quantile(1 - tail))


def _further_testing(paths: Paths, to_target: Array, questions: Questions) -> Answer:
    """The further testing needed to meet the target, as the median and interval over the paths.

    `to_target` holds what each path needs. The verdict is "already met" if even the high end is 0,
    and "cannot say yet" if even the low end lies beyond the range in which forecasts were tested.
    """
    if is_met(paths, questions):
        return Answer("already met", 0.0, 0.0, 0.0)
    answer = _around(_quantile(to_target, 0.5), to_target, questions.tail)
    return Answer("cannot say yet") if answer.low == np.inf else answer


def _cheapest(paths: Paths, costs: Costs, to_target: Array, tail: float) -> dict[str, Answer]:
    """The further testing of least expected cost, and that cost, as two answers by name.

    Only lengths at which at least half of the paths meet the target are considered. The interval of
    the length covers each path's own cheapest length. The interval of the cost covers the paths'
    costs at the chosen length. Both answers are "cannot say yet" if the best length is the longest
    that we try.
    """
    lengths = paths.span * _LENGTHS
    cost = expected_cost(paths, costs, lengths)

    def least(cost: Array, earliest: Array | float) -> Array:
        """The index of the cheapest length that is not below `earliest`.

        The last length is always allowed, and stands for any that is longer.
        """
        allowed = lengths >= np.minimum(earliest, lengths[-1])
        return np.asarray(np.where(allowed, cost, np.inf).argmin(axis=-1))

    best = int(least(cost.mean(axis=0), _quantile(to_target, 0.5)))
    if best == len(lengths) - 1:
        return dict.fromkeys(["cheapest_release", "release_cost"], Answer("cannot say yet"))
    own_times = np.append(lengths[:-1], np.inf)[least(cost, to_target[:, None])]
    total = against_budget(_around(cost[:, best].mean(), cost[:, best], tail), costs)
    return {"cheapest_release": _around(lengths[best], own_times, tail), "release_cost": total}


def _around(estimate: float, values: Array, tail: float) -> Answer:
    """An `Answer` with the given estimate, and the central interval of `values`.

    The interval leaves out a share `tail` on each side, and is widened if needed to hold the
    estimate.
    """
    estimate = float(estimate)
    low = min(_quantile(values, tail), estimate)
    high = max(_quantile(values, 1 - tail), estimate)
    return Answer("estimate", estimate, low, high)


def _quantile(values: Array, q: float) -> float:
    """A quantile that is one of the values. Interpolation would fail between infinite ones."""
    return float(np.quantile(values, q, method="inverted_cdf"))

"""Release answers from the default forecast's paths."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.paths import JUDGED_SPANS, Paths
from srglib.applied.release.policies import Costs, cost_of
from srglib.applied.release.questions import Answer, AnswerVerdict, Questions
from srglib.exposure import on_exposure
from srglib.growth.trend import Trend
from srglib.records import Array, Failures

# The lengths of further testing that are tried, in spans. They lie closest together near 0.
_LENGTHS = JUDGED_SPANS * np.linspace(0, 1, 301) ** 2


def answers(paths: Paths, questions: Questions, to_target: Array) -> dict[str, Answer]:
    """Every answer that the questions call for, given each path's `time_to_target`."""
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
        by_question["further_testing"] = _further_testing(to_target, questions)
    if questions.costs:
        time, cost = _cheapest(paths, questions.costs, to_target, tail)
        by_question |= {"cheapest_release": time, "release_cost": cost}
    return by_question | {"remaining_faults": _remaining(paths, tail)}


def time_to_target(paths: Paths, questions: Questions) -> Array:
    """For each path, the testing after which the target holds throughout the release's life.

    A life counts as at least one span. The testing is ∞ if it is beyond the judged span.
    """
    lengths, life = paths.span * _LENGTHS, max(questions.life or 0, paths.span)
    times = np.append(lengths, lengths[-1] + life * np.linspace(0.02, 1, 50))
    unmet = paths.rate(times) > (questions.target_intensity or np.inf)
    if questions.mission and questions.target_reliability:
        unmet |= paths.survival(questions.mission, times) < questions.target_reliability
    lapses = np.where(unmet, times, np.inf)
    next_lapse = np.fliplr(np.minimum.accumulate(np.fliplr(lapses), axis=1))
    holds = next_lapse[:, : len(lengths)] > lengths + life
    return np.asarray(np.where(holds, lengths, np.inf).min(axis=1))


def chance_by_length(paths: Paths, to_target: Array) -> pd.Series:
    """The chance that the target holds from then on, after each length of further testing."""
    lengths = paths.span * _LENGTHS
    chance = (to_target[:, None] <= lengths).mean(axis=0)
    return pd.Series(chance, index=pd.Index(lengths, name="further_testing"), name="chance")


def failures_within(ahead: Forecast, level: float) -> Answer:
    """A forecast's median and interval, as an answer."""
    return Answer("estimate", ahead.quantile(0.5), *ahead.interval(level))


def is_met(to_target: Array, questions: Questions) -> bool:
    """Whether the target holds from now on, even at the pessimistic end of the interval."""
    return _quantile(to_target, 1 - questions.tail) == 0


def may_be_worsening(growth: Trend, questions: Questions) -> bool:
    """Whether the trend is in doubt, and the target would be missed if the record's rise went on.

    The forecast has learned that rises end, as they did in other projects. A record that is
    worsening, or too short to show a trend, may not pass on that alone.
    """
    if growth.verdict not in ("decay", "too little data"):
        return False
    return _rate_if_rise_continues(on_exposure(growth.data), questions) > questions.highest_rate


def _rate_if_rise_continues(data: Failures, questions: Questions) -> float:
    """The rate at the end of the release's life, if any rise in the record goes straight on.

    It is at least the exact Poisson bound on the record's average rate.
    """
    times, counts = (np.append(0, column) for column in data.points)
    by_quarter = np.diff(np.interp(np.linspace(0, data.end, 5), times, counts))
    first, second, third, last = 4 * by_quarter  # each quarter's rate, per span
    rise_per_span = max(4 * (last - third), (last + third) - (second + first), 0)
    poisson_bound = gammaincinv(data.total + 1, 1 - questions.tail)
    spans = max((questions.life or 0) / data.end, 1)
    return float(max(last + spans * rise_per_span, poisson_bound) / data.end)


def _remaining(paths: Paths, tail: float) -> Answer:
    """The actual number of failures still to come, however long testing goes on.

    The low end counts only those within the judged span, so it needs no trust in the far future.
    """
    eventual = paths.eventual()
    ever = Forecast("default", np.inf, lambda horizon: (eventual, paths(horizon)[1]))

    def quantile(q: float) -> float:
        return float(ever.quantile(q)) if np.isfinite(eventual).mean() > q + 1e-3 else np.inf

    low = Forecast("default", JUDGED_SPANS * paths.span, paths).quantile(tail)
    return Answer("estimate", quantile(0.5), float(low), quantile(1 - tail))


def _further_testing(to_target: Array, questions: Questions) -> Answer:
    if is_met(to_target, questions):
        return Answer("already met", 0.0, 0.0, 0.0)
    answer = _around(_quantile(to_target, 0.5), to_target, questions.tail)
    return Answer("cannot say yet") if answer.low == np.inf else answer


def _cheapest(paths: Paths, costs: Costs, to_target: Array, tail: float) -> tuple[Answer, Answer]:
    """The release of least expected cost, among those at which the target is more likely met.

    The time's interval holds the paths' own cheapest times, and the cost's holds their costs.
    """
    lengths = paths.span * _LENGTHS
    in_test = paths.expected(lengths)
    in_field = paths.expected(lengths + (costs.life or paths.span)) - in_test
    cost = cost_of(costs, lengths, in_test, in_field)

    def least(cost: Array, earliest: Array | float) -> Array:
        """Where the cost is least. The last length stands for any beyond the judged span."""
        allowed = lengths >= np.minimum(earliest, lengths[-1])
        return np.asarray(np.where(allowed, cost, np.inf).argmin(axis=-1))

    best = int(least(cost.mean(axis=0), _quantile(to_target, 0.5)))
    if best == len(lengths) - 1:
        return Answer("cannot say yet"), Answer("cannot say yet")
    own_times = np.append(lengths[:-1], np.inf)[least(cost, to_target[:, None])]
    expected = cost[:, best].mean()
    verdict: AnswerVerdict = "over budget" if expected > (costs.budget or np.inf) else "estimate"
    return _around(lengths[best], own_times, tail), _around(expected, cost[:, best], tail, verdict)


def _around(
    estimate: float, values: Array, tail: float, verdict: AnswerVerdict = "estimate"
) -> Answer:
    """An estimate with the central interval of the paths' values, widened to hold it."""
    estimate = float(estimate)
    low = min(_quantile(values, tail), estimate)
    high = max(_quantile(values, 1 - tail), estimate)
    return Answer(verdict, estimate, low, high)


def _quantile(values: Array, q: float) -> float:
    return float(np.quantile(values, q, method="inverted_cdf"))

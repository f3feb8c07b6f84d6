"""When the gate will pass: if no failure comes, and with the failures that we expect.

Both answers come from extending the record and running the gate again. They are later than the time
at which the true rate reaches the target, since a team must also collect the evidence of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from srglib.applied.forecasting.default import default_paths
from srglib.applied.forecasting.paths import JUDGED_SPANS, Paths
from srglib.applied.release import from_paths
from srglib.applied.release.questions import Answer, Questions
from srglib.growth.trend import equal_periods, trend
from srglib.records import Array, FailureCounts, Failures, FailureTimes

LONGEST_QUIET = 30  # in spans: the search for a demonstration plan stops beyond this
# The search for a length of testing stops when it is known to within this share of itself.
_QUIET_PRECISION, _DATE_PRECISION = 0.02, 0.1
_STEPS = 100  # a record of failure times moves on in steps of its length over this number
_MOST_PERIODS = 120  # a longer record is pooled before its futures are simulated
_MEMORY = 0.15  # of the recent rate, as a share of the record's length at the time


@dataclass(frozen=True, eq=False)
class Gate:
    """The gate for one record and its targets, ready to be run on a longer record.

    `data` has exposure as its clock, and `period` is the usual length of its periods, if it has
    any. If the user gave no life, that of `questions` is None and grows with the record.
    """

    data: Failures
    period: float | None
    paths: Paths
    questions: Questions

    def passes(self, longer: Failures) -> bool:
        """Whether `release` would call the targets met on this record."""
        paths = default_paths(longer, self.paths.without, self.paths.phase)
        if not from_paths.is_met(from_paths.time_to_target(paths, self.questions), self.questions):
            return False
        return not from_paths.may_be_worsening(trend(longer), self.questions)


def quiet_testing(gate: Gate) -> Answer:
    """The further testing after which a gate that fails now passes, if no failure comes."""
    data, step = gate.data, gate.period or gate.data.end / _STEPS

    def passes_after(steps: int) -> bool:
        if isinstance(data, FailureTimes):
            return gate.passes(FailureTimes(data.times, data.end + steps * step))
        return gate.passes(_continued(data, np.zeros(steps), step))

    failing, trial = 0, math.ceil(data.end / step / 8)
    while not passes_after(trial):
        if trial * step >= LONGEST_QUIET * data.end:
            return Answer("cannot say yet")
        failing, trial = trial, 3 * trial
    length = step * _bisect(passes_after, failing, trial, _QUIET_PRECISION)
    return Answer("estimate", length, length, length, reach=length / data.end)


def testing_until_met(gate: Gate) -> Answer:
    """The further testing until a gate that fails now passes, with the failures that we expect.

    Each path of the forecast gives one simulated future of the record. Running the gate after every
    period of every future would take minutes. But the futures that pass by a given time are, near
    enough, those whose recent rate has been lowest by then. So half of them have passed if the
    middle one has, at its quietest moment, and the same goes for the ends of the interval.
    """
    record = FailureCounts(*equal_periods(gate.data, _MOST_PERIODS))
    is_pooled = len(record.ends) < len(gate.data.points[0])
    step = record.end / len(record.ends) if gate.period is None or is_pooled else gate.period
    most = max(math.floor(JUDGED_SPANS * record.end / step + 1e-9), 1)
    futures = gate.paths.simulate(step * np.arange(most + 1), np.random.default_rng(0))
    rates = _recent_rates(record, futures, step)

    @cache
    def passes(future: int, steps: int) -> bool:
        return gate.passes(_continued(record, futures[future, :steps], step))

    def have_passed(share: float, steps: int) -> bool:
        """Whether this share of the futures has passed by then. Three near that rank vote on it."""
        quietest_first = np.argsort(rates[:, :steps].min(axis=1), kind="stable")
        rank = int(np.clip(share * len(futures), 1, len(futures) - 2))
        voters = quietest_first[[rank, rank - 1, rank + 1]]
        votes = (passes(one, 1 + int(rates[one, :steps].argmin())) for one in voters)
        first, second = next(votes), next(votes)
        return first if first == second else next(votes)

    def quantile(share: float, least: float, most: float) -> float:
        """The steps by which this share has passed. It is known to exceed `least`."""
        if not have_passed(share, int(most)):
            return math.inf
        return _bisect(partial(have_passed, share), int(least), int(most), _DATE_PRECISION)

    tail = gate.questions.tail
    middle = quantile(0.5, 0, most)
    low = min(quantile(tail, 0, min(middle, most)), middle)
    high = quantile(1 - tail, middle - 1, most) if math.isfinite(middle) else math.inf
    return Answer(
        "estimate", step * middle, step * low, step * high, reach=step * middle / record.end
    )


def _bisect(passes_after: Callable[[int], bool], failing: int, passing: int, within: float) -> int:
    """The fewest steps that pass, to within a share of themselves, between two known numbers."""
    while passing - failing > max(1, within * passing):
        middle = max(round(math.sqrt(failing * passing)), passing // 4, failing + 1)
        failing, passing = (failing, middle) if passes_after(middle) else (middle, passing)
    return passing


def _recent_rates(record: FailureCounts, futures: Array, step: float) -> Array:
    """A cautious estimate of the recent rate, by future and after each of its periods."""
    ends = _continued(record, futures[0], step).ends
    counts = np.hstack([np.tile(record.counts, (len(futures), 1)), futures])
    # The age of each period at each later moment, as a share of the record's length then.
    ages = 1 - ends[:, None] / ends[len(record.ends) :]
    weights = np.where(ages >= 0, np.exp(-np.abs(ages) / _MEMORY), 0)
    recent = counts @ weights + 1
    # Adding two standard deviations makes a long quiet spell count for more than a short one.
    rates = (recent + 2 * np.sqrt(recent)) / (np.diff(ends, prepend=0) @ weights)
    return np.asarray(rates, np.float32)  # so that rounding cannot change their order


def _continued(record: FailureCounts, counts: Array, step: float) -> FailureCounts:
    """The record followed by periods of length `step` with these counts."""
    ends = record.end + step * np.arange(1, len(counts) + 1)
    return FailureCounts(np.append(record.ends, ends), np.append(record.counts, counts))

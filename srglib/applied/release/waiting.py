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
# In the recent rate, a period's weight falls to 1/e at this age, as a share of the record's length.
_MEMORY = 0.15


@dataclass(frozen=True, eq=False)
class Gate:
    """The test of whether the release targets are met, set up to be repeated on a longer record.

    `data` is the record so far, with exposure as its clock. `period` is the usual length of its
    periods, or None for failure times. `paths` is its default forecast, whose options are reused.
    `questions` holds the targets. If the user gave no life for the release, it is None there, so
    that it grows with the record.
    """

    data: Failures
    period: float | None
    paths: Paths
    questions: Questions

    def passes(self, longer: Failures) -> bool:
        """Whether `release` would call the targets met on this record."""
        return passes(longer, self.questions, self.paths.without, self.paths.phase)


def passes(record: Failures, questions: Questions, without: str | None, phase: str | None) -> bool:
    """Whether a record meets the targets, by the default forecast with these options."""
    is_met = from_paths.is_met(default_paths(record, without, phase), questions)
    return is_met and not from_paths.may_be_worsening(trend(record), questions)


def quiet_testing(gate: Gate) -> Answer:
    """How much failure-free testing it would take for the release gate to pass.

    The gate must be failing now. We extend the record without failures, tripling the extension
    until the gate passes, and then bisect. The answer is "cannot say yet" if 30 spans are not
    enough.
    """
    data, step = gate.data, gate.period or gate.data.end / _STEPS

    def passes_after(steps: int) -> bool:
        """Whether the gate passes after this many more steps of time without a failure."""
        if isinstance(data, FailureTimes):
            return gate.passes(FailureTimes(data.times, data.end + steps * step))
        return gate.passes(_continued(data, np.zeros(steps), step))

    # The first trial extends the record by an eighth.
    failing, trial = 0, math.ceil(data.end / step / 8)
    while not passes_after(trial):
        if trial * step >= LONGEST_QUIET * data.end:
            return Answer("cannot say yet")
        failing, trial = trial, 3 * trial
    length = step * _bisect(passes_after, failing, trial, _QUIET_PRECISION)
    return Answer("estimate", length, length, length, reach=length / data.end)


def testing_until_met(gate: Gate) -> Answer:
    """How much more testing the release gate needs to pass, if failures come as forecast.

    The gate must be failing now. The answer is a median and an interval over simulated futures of
    the record, one for each path of the forecast.

    The answer is in the record's unit of time, at its usual effort.

    Running the gate after every period of every future would take minutes, so we approximate. To
    ask whether half of the futures have passed by a time t, we rank them by the lowest smoothed
    failure rate that each has reached by t. We run the gate on those in the middle of that ranking,
    at the moment of their lowest rate. Bisection on t then finds the median, and the same search at
    other ranks finds the ends of the interval.
    """
    record = FailureCounts(*equal_periods(gate.data, _MOST_PERIODS))
    is_pooled = len(record.ends) < len(gate.data.points[0])
    step = record.end / len(record.ends) if gate.period is None or is_pooled else gate.period
    most = max(math.floor(JUDGED_SPANS * record.end / step + 1e-9), 1)
    futures = gate.paths.simulate(step * np.arange(most + 1), np.random.default_rng(0))
    rates = _recent_rates(record, futures, step)

    @cache
    def passes(future: int, steps: int) -> bool:
        """Whether the gate passes after the first `steps` periods of one simulated future."""
        return gate.passes(_continued(record, futures[future, :steps], step))

    def have_passed(share: float, steps: int) -> bool:
        """Whether at least `share` of the futures have passed the gate within `steps` periods.

        We run the gate on the three futures around that rank, and take the majority.
        """
        quietest_first = np.argsort(rates[:, :steps].min(axis=1), kind="stable")
        rank = int(np.clip(share * len(futures), 1, len(futures) - 2))
        voters = quietest_first[[rank, rank - 1, rank + 1]]
        votes = (passes(one, 1 + int(rates[one, :steps].argmin())) for one in voters)
        first, second = next(votes), next(votes)
        return first if first == second else next(votes)

    def quantile(share: float, least: float, most: float) -> float:
        """The number of periods by which `share` of the futures have passed the gate.

        It is known to exceed `least`, and is given as ∞ if it exceeds `most`.
        """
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
    """Find by bisection the smallest number of steps for which `passes_after` is true.

    It is known to be false at `failing` and true at `passing`. The search stops when the two are
    adjacent, or differ by at most the share `within` of the larger, which is then returned.
    """
    while passing - failing > max(1, within * passing):
        # Bisect on a log scale, as the precision is relative. The other terms help near 0.
        middle = max(round(math.sqrt(failing * passing)), passing // 4, failing + 1)
        failing, passing = (failing, middle) if passes_after(middle) else (middle, passing)
    return passing


def _recent_rates(record: FailureCounts, futures: Array, step: float) -> Array:
    """An upper estimate of the recent failure rate, at each step of each simulated future.

    `futures` has a row of counts for each future, in periods of length `step` that follow `record`.
    The result has the same shape. Each rate is an exponentially weighted average over the record
    and the future so far, plus two Poisson standard deviations.
    """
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

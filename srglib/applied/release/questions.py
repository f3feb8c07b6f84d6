"""The questions that a user can ask about a release, and the form of an answer."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from srglib.applied.release.deferred import Deferred
from srglib.applied.release.policies import Costs
from srglib.errors import DataError, positive, probability

AnswerVerdict = Literal["estimate", "already met", "never", "over budget", "cannot say yet"]

# The questions whose answer is a length of further testing.
LENGTHS = ("further_testing", "cheapest_release")
# The questions whose answer is the testing needed until the release gate passes.
WAITS = ("testing_until_met", "quiet_testing")
# The questions that we answer only if the record shows reliability growth.
NEED_GROWTH = ("remaining_faults", *LENGTHS, "release_cost")


@dataclass(frozen=True, kw_only=True)
class Questions:
    """The targets, the costs and the confidence level. `release` describes each."""

    mission: float | None = None
    target_intensity: float | None = None
    target_reliability: float | None = None
    costs: Costs | None = None
    life: float | None = None
    level: float = 0.9

    def __post_init__(self) -> None:
        """Check that each value is in its range, and that a target reliability has a mission."""
        if self.target_reliability is not None and self.mission is None:
            raise DataError(
                "The target reliability is the chance of surviving a mission. Give the mission's "
                "length with --mission (mission= in Python)."
            )
        for name in ("mission", "target_intensity", "life"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.target_reliability is not None:
            probability("target_reliability", self.target_reliability)
        probability("level", self.level)

    @property
    def has_target(self) -> bool:
        """Whether a release target was set."""
        return bool(self.target_intensity or self.target_reliability)

    @property
    def highest_rate(self) -> float:
        """The highest constant rate of failures that meets the targets."""
        rate = self.target_intensity or math.inf
        if self.mission and self.target_reliability:
            rate = min(rate, -math.log(self.target_reliability) / self.mission)
        return rate

    @property
    def tail(self) -> float:
        """The probability on each side of an interval, which is 0.05 for a 90% interval."""
        return (1 - self.level) / 2


@dataclass(frozen=True)
class Answer:
    """One question's answer. The numbers are None where the data cannot say.

    Attributes
    ----------
    verdict : str
        "estimate" for a number with its interval. "already met" if the target holds from now on,
        at the interval's pessimistic end too. "over budget" if the least expected cost exceeds the
        budget. "cannot say yet" without evidence of growth, or beyond the judged span. "never" only
        from named curves, if none reaches the target.
    estimate, low, high : float
        The estimate lies within the interval, and an open end is infinite.
    models : pair of float
        The range of the supported growth curves' own estimates.
    reach : float
        For a length of testing, the estimate over the length of the record.
    """

    verdict: AnswerVerdict
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    models: Deferred[tuple[float, float] | None] = Deferred(default=None)  # noqa: RUF009
    reach: float | None = None


def against_budget(cost: Answer, costs: Costs) -> Answer:
    """The answer on a release's cost, with the verdict "over budget" if its estimate is so."""
    is_over = (cost.estimate or 0) > (costs.budget or math.inf)
    return replace(cost, verdict="over budget") if is_over else cost

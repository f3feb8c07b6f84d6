"""The backlog's part of a report: the open bugs, their forecast and their target."""

from dataclasses import dataclass
from functools import cached_property

from srglib.applied.assessment.wording import with_dates
from srglib.applied.forecasting.methods import forecast
from srglib.applied.forecasting.open_bugs import Backlog, backlog, require_fixes, time_to_limit
from srglib.applied.forecasting.paths import JUDGED_SPANS
from srglib.applied.release import gate
from srglib.applied.release.gate import Standing
from srglib.applied.release.questions import Answer
from srglib.errors import DataError, positive
from srglib.phrases import date_at
from srglib.records import FailureCounts, Failures, open_now, usual_period
from srglib.records.source import Omission

_PERIODS_AHEAD = 8  # how far ahead a report forecasts the open bugs
_MOST_PERIODS_AHEAD = 100  # how far ahead it looks for the date of reaching the limit


@dataclass(frozen=True, eq=False)
class BacklogAssessment:
    """The bugs that are open `now`, and the most that a release may have.

    `later` is their forecast, which is None if the file does not say when bugs were closed.
    `far` is a longer one, made only if the backlog is above its limit.
    `omissions` are those that keep the limit from being met.
    """

    now: int
    later: Backlog | None
    level: float
    max_open: float | None
    omissions: list[Omission]
    far: Backlog | None = None

    @property
    def target(self) -> Standing | None:
        """Where the limit stands. Open bugs are counted, so only the evidence can be in doubt."""
        if self.max_open is None:
            return None
        return gate.standing("met" if self.now <= self.max_open else "not met", self.omissions)

    @cached_property
    def until_within(self) -> Answer | None:
        """The time until a backlog that is above its limit first comes within it."""
        if self.far is None or self.max_open is None:
            return None
        return Answer("estimate", *time_to_limit(self.far, self.max_open, self.level))

    def results(self) -> dict[str, object]:
        """The open bugs, their limit and their forecast, for `assessment.json`."""
        wait = self.until_within
        until = with_dates(wait, self.far.data) if wait and self.far else None
        results = {"open": self.now, "max_open": self.max_open, "target": self.target}
        if self.later is None:
            return {**results, "until_within": until, "ahead": []}
        data, ahead = self.later.data, self.later.fan(self.level)
        if self.max_open is not None:
            ahead = ahead.join(self.later.chance(self.max_open).add_prefix("chance_"))
        ahead["date"] = [date_at(data.source, data.end + time) for time in ahead.index]
        return {**results, "until_within": until, "ahead": ahead}


def assess_backlog(
    data: Failures,
    horizon: float,
    level: float,
    max_open: float | None,
    seed: int,
    phase: str | None = None,
) -> tuple[BacklogAssessment | None, list[str]]:
    """The assessment if the record shows its open bugs, and a remark if its fixes are unusable."""
    now, later, far, omissions = open_now(data), None, None, []
    if max_open is not None:
        positive("max_open", max_open, or_zero=True)
        omissions = gate.blocking_open(data.source, now or 0, max_open)
    has_fixes = isinstance(data, FailureCounts) and data.fixes is not None
    if has_fixes or (now is None and max_open is not None):
        try:
            data = require_fixes(data)
        except DataError as error:
            if max_open is not None:
                raise
            return None, [f"The backlog is not shown. {error}"]
        period, ahead = usual_period(data), forecast(data, horizon, phase=phase)
        later = backlog(data, max(horizon, _PERIODS_AHEAD * period), seed=seed, forecast=ahead)
        if max_open is not None and later.now > max_open and not omissions:
            periods = min(int(JUDGED_SPANS * data.end / period), _MOST_PERIODS_AHEAD)
            far = backlog(data, max(periods * period, later.horizon), seed=seed, forecast=ahead)
    if now is None:
        return None, []
    return BacklogAssessment(now, later, level, max_open, omissions, far), []

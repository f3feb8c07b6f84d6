"""The backlog's part of a report: the open bugs, their forecast and their target."""

from dataclasses import dataclass

from srglib.assessment import Finding
from srglib.decision import gate
from srglib.decision.gate import Standing
from srglib.errors import DataError, positive
from srglib.forecasting.open_bugs import Backlog, backlog, with_fixes
from srglib.phrases import amount, date_at, share
from srglib.records import FailureCounts, Failures, open_now, usual_period
from srglib.source import Omission

_PERIODS_AHEAD = 8  # as far as the forecast's constants were chosen for


@dataclass(frozen=True, eq=False)
class BacklogAssessment:
    """The bugs that are open `now`, and the most that a release may have.

    `later` is their forecast, which is None if the file does not say when bugs were closed.
    `omissions` are those that keep the limit from being met.
    """

    now: int
    later: Backlog | None
    level: float
    max_open: float | None
    omissions: list[Omission]

    @property
    def target(self) -> Standing | None:
        """Where the limit stands. Open bugs are counted, so only the evidence can be in doubt."""
        if self.max_open is None:
            return None
        return gate.standing("met" if self.now <= self.max_open else "not met", self.omissions)

    def results(self) -> dict[str, object]:
        """For `assessment.json`."""
        results = {"open": self.now, "max_open": self.max_open, "target": self.target}
        if self.later is None:
            return {**results, "ahead": []}
        data, ahead = self.later.data, self.later.fan(self.level)
        if self.max_open is not None:
            ahead = ahead.join(self.later.chance(self.max_open).add_prefix("chance_"))
        ahead["date"] = [date_at(data.source, data.end + time) for time in ahead.index]
        return {**results, "ahead": ahead}

    def finding(self) -> Finding:
        """For the first screen."""
        lead = f"The backlog is {amount(self.now, 'open bug')}"
        if self.max_open is not None:
            side = {"met": "within", "not met": "above"}.get(self.target or "", "not shown within")
            lead += f", {side} the limit of {self.max_open:g}"
        if (later := self.later) is None:
            return f"{lead}.", "To see where it is heading, export the closing dates too."
        low, high = later.interval(self.level)
        span = amount(later.horizon, later.data.source.unit)
        detail = (
            f"Expect about {later.quantile(0.5):,} after {span}; the {self.level:.0%} interval is "
            f"{low:,} to {high:,}."
        )
        if self.max_open is not None:
            chance = share(later.cdf(self.max_open).item())
            detail += f" The chance of being within the limit then is {chance}."
        return f"{lead}.", detail


def assess_backlog(
    data: Failures, horizon: float, level: float, max_open: float | None, seed: int
) -> tuple[BacklogAssessment | None, list[str]]:
    """The assessment if the record shows its open bugs, and a remark if its fixes are unusable."""
    omissions = []
    if max_open is not None:
        positive("max_open", max_open, or_zero=True)
        omissions = gate.blocking(data.source, max_open=max_open)
    now, later = open_now(data), None
    has_fixes = isinstance(data, FailureCounts) and data.fixes is not None
    if has_fixes or (now is None and max_open is not None):
        try:
            data = with_fixes(data)
        except DataError as error:
            if max_open is not None:
                raise
            return None, [f"The backlog is not shown. {error}"]
        later = backlog(data, max(horizon, _PERIODS_AHEAD * usual_period(data)), seed=seed)
    return (None if now is None else BacklogAssessment(now, later, level, max_open, omissions)), []

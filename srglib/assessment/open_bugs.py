"""The backlog's part of a report: the forecast, its target, and both in words."""

from dataclasses import dataclass

from srglib.assessment import Finding, Standing
from srglib.errors import DataError, positive
from srglib.forecasting.open_bugs import Backlog, backlog, with_fixes
from srglib.phrases import amount, date_at, share
from srglib.records import FailureCounts, Failures, usual_period

_PERIODS_AHEAD = 8  # as far as the forecast's constants were chosen for


@dataclass(frozen=True, eq=False)
class BacklogAssessment:
    """The open bugs ahead, and the most that a release may have."""

    later: Backlog
    level: float
    max_open: float | None

    @property
    def target(self) -> Standing | None:
        """The open bugs are counted and not estimated, so this is never in doubt."""
        if self.max_open is None:
            return None
        return "met" if self.later.now <= self.max_open else "not met"

    def results(self) -> dict[str, object]:
        """For `assessment.json`."""
        later, data = self.later, self.later.data
        ahead = later.fan(self.level)
        if self.max_open is not None:
            ahead = ahead.join(later.chance(self.max_open).add_prefix("chance_"))
        ahead["date"] = [date_at(data.source, data.end + time) for time in ahead.index]
        return {"open": later.now, "max_open": self.max_open, "target": self.target, "ahead": ahead}

    def finding(self) -> Finding:
        """For the first screen."""
        later, (low, high) = self.later, self.later.interval(self.level)
        span = amount(later.horizon, later.data.source.unit)
        lead = f"The backlog is {amount(later.now, 'open bug')}"
        detail = (
            f"Expect about {later.quantile(0.5):,} after {span}; the {self.level:.0%} interval is "
            f"{low:,} to {high:,}."
        )
        if self.max_open is None:
            return f"{lead}.", detail
        chance = share(later.cdf(self.max_open).item())
        side = "within" if self.target == "met" else "above"
        return (
            f"{lead}, {side} the limit of {self.max_open:g}.",
            f"{detail} The chance of being within the limit then is {chance}.",
        )


def assess_backlog(
    data: Failures, horizon: float, level: float, max_open: float | None, seed: int
) -> tuple[BacklogAssessment | None, list[str]]:
    """The assessment if the record has usable fixes, and a remark if it has others."""
    if max_open is not None:
        positive("max_open", max_open, or_zero=True)
    elif not isinstance(data, FailureCounts) or data.fixes is None:
        return None, []
    try:
        data = with_fixes(data)
    except DataError as error:
        if max_open is not None:
            raise
        return None, [f"The backlog is not shown. {error}"]
    horizon = max(horizon, _PERIODS_AHEAD * usual_period(data))
    return BacklogAssessment(backlog(data, horizon, seed=seed), level, max_open), []

"""Where a record came from, its units, and its place in the calendar."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta
from numpy.typing import NDArray

# The units that have a fixed length, and those that are a number of calendar months.
_FIXED = {"hour": timedelta(hours=1), "day": timedelta(days=1), "week": timedelta(weeks=1)}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Calendar:
    """Converts between a record's times and dates: time 0 is `start`, and 1 is one `unit` later.

    `start` carries no time zone. The unit is an hour, day, working day, week, month, quarter or
    year. `workdays` has a 1 for each working day from Monday to Sunday. If the unit is the working
    day, no time passes on the other days.
    """

    start: datetime
    unit: str
    workdays: str = "1111100"

    def date(self, time: float) -> datetime:
        """The date and time of day that correspond to a time on the record's clock."""
        if self.unit == "working day":
            days, part = divmod(time + self._part_of_day(self.start), 1)
            day = np.busday_offset(self.start.date(), int(days), "forward", self.workdays)
            # NumPy counts its dates in days since 1 January 1970.
            return datetime(1970, 1, 1) + timedelta(days=int(day.astype(int)) + part)
        if self.unit in _FIXED:
            return self.start + time * _FIXED[self.unit]
        # Months differ in length, so interpolate within the month, quarter or year.
        whole = math.floor(time)
        return self._edge(whole) + (time - whole) * (self._edge(whole + 1) - self._edge(whole))

    def time(self, date: datetime) -> float:
        """The time on the record's clock that corresponds to a date."""
        if self.unit == "working day":
            days = np.busday_count(self.start.date(), date.date(), self.workdays)
            return int(days) + self._part_of_day(date) - self._part_of_day(self.start)
        if self.unit in _FIXED:
            return (date - self.start) / _FIXED[self.unit]
        months = 12 * (date.year - self.start.year) + date.month - self.start.month
        whole = months // _MONTHS[self.unit]
        if self._edge(whole) > date:
            whole -= 1
        return whole + (date - self._edge(whole)) / (self._edge(whole + 1) - self._edge(whole))

    def _part_of_day(self, moment: datetime) -> float:
        """The fraction of the day that has passed at a moment, or 0 on a non-working day."""
        if self.workdays[moment.weekday()] == "0":
            return 0.0
        return (moment - datetime(moment.year, moment.month, moment.day)) / _FIXED["day"]

    def _edge(self, periods: int) -> datetime:
        """The date that lies a whole number of months, quarters or years after the start."""
        return self.start + relativedelta(months=periods * _MONTHS[self.unit])


class Omission(NamedTuple):
    """A doubt about a file: another way to read it, or a sign that it is partial or out of date.

    Attributes
    ----------
    kind : str
        The omission's name, such as "partial-export", by which a user can allow it.
    reason : str
        One or two sentences: what is missing, and how to supply it.
    failures, open_bugs : bool
        Whether the omission makes the failure rate unreliable, and whether it makes the number of
        open bugs unreliable.
    most_open : float
        An upper bound on the number of open bugs that holds despite the omission.
    worst : record, optional
        The record under the worst reading that the doubt allows. Without one, there is no limit to
        how bad the failures may be.
    """

    kind: str
    reason: str
    failures: bool = True
    open_bugs: bool = False
    most_open: float = math.inf
    worst: Any = None


class Level(NamedTuple):
    """The failures of one severity or priority, such as "critical".

    `column` is the file's column of severities, and `name` is this severity's value in it. `counts`
    gives the number of failures at each of the `times`. `open` is the number of its bugs
    that are still open, or None if the file does not say.
    """

    column: str
    name: str
    times: NDArray[np.float64]
    counts: NDArray[np.float64]
    open: int | None = None


@dataclass(frozen=True, kw_only=True)
class Source:
    """What is known about a record apart from its numbers. Nothing here changes an estimate.

    Attributes
    ----------
    name, unit, effort_unit : str
        The units are singular nouns.
    calendar : Calendar, optional
        The dates of the record's clock.
    notes, warnings : tuple of str
        Sentences on how a file was understood, or on a bundled set's origin. The warnings are the
        ones that a reader must not miss.
    omissions, allowed : tuple
        Signs that the file is partial or out of date, and the kinds of them that the user has
        allowed. Any other omission keeps a release target from being met.
    rests_on : tuple of str
        What a verdict on this file takes on trust, since no file could show it.
    levels : tuple of Level
        The failures by severity or priority.
    commits : tuple of str
        For a table of revisions, the commit or build of each row.
    period_is_default : bool
        Whether the reader, and not the user, chose the period in which bugs are counted.
    """

    name: str = "data"
    unit: str = "time unit"
    effort_unit: str = "effort unit"
    calendar: Calendar | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    omissions: tuple[Omission, ...] = ()
    allowed: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = field(default=(), repr=False)
    levels: tuple[Level, ...] = field(default=(), repr=False, compare=False)
    commits: tuple[str, ...] = field(default=(), repr=False)
    period_is_default: bool = False

    def simulated(self) -> "Source":
        """A copy of this source for simulated data, with a name and a warning that say so."""
        note = "Simulated from a model. These are not observations."
        name = f"simulated {self.name}"
        return replace(self, name=name, notes=(), warnings=(note,), omissions=(), levels=())

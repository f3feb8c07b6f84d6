"""Failures in time: the time of each one, or their count in each period."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.records.columns import (
    Array,
    as_frame,
    checked_counts,
    checked_numbers,
    refuse_rows,
    set_fields,
)
from srglib.records.source import Source

_UNKNOWN = Source()
# A cut-off time is multiplied by this, so that rounding error cannot exclude a failure or a period
# that lies exactly at the cut-off.
_ROUNDING = 1 + 1e-11


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FailureTimes:
    """The time of each failure since testing began.

    Parameters
    ----------
    times : array_like
        In rising order. Ties are allowed.
    end : float, optional
        The end of observation. By default it is the last failure.
    effort : array_like, optional
        The effort spent in the gap before each failure, and in a failure-free tail if there is one.
    source : Source, optional
        The record's name, units and calendar. `read` and `load` set it.

    Examples
    --------
    >>> import srglib
    >>> srglib.FailureTimes([3, 8, 20, 41], end=60).until(10)
    FailureTimes('data': 2 failures to time 10)
    """

    times: Array
    end: float
    effort: Array | None
    source: Source

    def __init__(
        self,
        times: ArrayLike,
        end: float | None = None,
        *,
        effort: ArrayLike | None = None,
        source: Source = _UNKNOWN,
    ) -> None:
        at = checked_numbers("times", times)
        refuse_rows(
            "times",
            at,
            np.diff(at, prepend=0) < 0,
            "is earlier than the failure before it. Sort the times, or if they are gaps between "
            "failures, give their running sum.",
        )
        last = float(at[-1]) if len(at) else 0.0
        if end is None and last == 0:
            raise DataError("No failure lies after time 0. Give end, the length of the test.")
        end = last if end is None else positive("end", end)
        if end < last:
            raise DataError(f"end is {end:g}, before the last failure. Give at least {last:g}.")
        gaps = len(at) + 1 if end > last else len(at)
        spent = None if effort is None else checked_numbers("effort", effort, gaps)
        set_fields(self, times=at, end=end, effort=spent, source=source)

    @property
    def total(self) -> int:
        """The number of failures."""
        return len(self.times)

    @property
    def points(self) -> tuple[Array, Array]:
        """The points of the cumulative failure curve: the times, and the failures up to each.

        There is a point for each failure, and one for the end of observation if that comes later.
        """
        counts = np.arange(1.0, self.total + 1)
        if self.total and self.times[-1] == self.end:
            return self.times, counts
        return np.append(self.times, self.end), np.append(counts, self.total)

    def cumulative(self, time: ArrayLike) -> Array:
        """The number of failures up to and including each time."""
        return np.asarray(np.searchsorted(self.times, np.multiply(time, _ROUNDING), side="right"))

    def until(self, time: float) -> "FailureTimes":
        """The record as it stood at `time`, without any later failures.

        Effort is known only for whole gaps between failures. So it is dropped unless `time` is the
        time of a failure, or is at or after the end of the record.
        """
        time = min(positive("time", time), self.end)
        if time == self.end:
            return self
        times = self.times[: int(self.cumulative(time))]
        end = times.max(initial=time)
        known = self.effort is not None and len(times) and times[-1] == end
        effort = self.effort[: len(times)] if self.effort is not None and known else None
        return FailureTimes(times, end, effort=effort, source=self.source)

    def to_frame(self) -> pd.DataFrame:
        """The record as a table with a row for each failure, in which `event` is 1.

        If observation went on after the last failure, a final row with `event` 0 gives its end.
        """
        times, _ = self.points
        is_failure = np.arange(len(times)) < self.total
        return as_frame({"failure time": times, "event": is_failure * 1, "effort": self.effort})

    def __repr__(self) -> str:
        return f"FailureTimes({self.source.name!r}: {self.total} failures to time {self.end:g})"


class OpenBugs(NamedTuple):
    """The open bugs as a file shows them, which need not equal failures minus fixes.

    Bugs may have been open before the first period, may have been reopened, or may have been filed
    or closed after the last period.

    Attributes
    ----------
    now : int
        The number that were open when the file was written.
    by_period : array, optional
        The number at the end of each period. It is None if the file has no closing dates.
    as_of : datetime, optional
        The latest date in the file.
    """

    now: int
    by_period: Array | None = None
    as_of: datetime | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FailureCounts:
    """The failures in each period. Periods may be empty and of unequal length.

    Parameters
    ----------
    ends, counts : array_like
        The time at which each period ends, and its failures. The first period starts at 0.
    effort : array_like, optional
        The effort spent in each period.
    covariates : dict, optional
        Any other measures of each period, by name.
    fixes : array_like, optional
        The bugs closed in each period.
    lifetimes : array, optional
        From a tracker, a row for each bug: when it was opened, and when it was closed (∞ if never).
    open_bugs : OpenBugs, optional
        The file's own count of open bugs. `read` sets it.
    source : Source, optional
        The record's name, units and calendar. `read` and `load` set it.

    Examples
    --------
    >>> import srglib
    >>> srglib.FailureCounts([1, 2, 3], [9, 4, 2], fixes=[3, 5, 4]).open.tolist()
    [6, 5, 3]
    """

    ends: Array
    counts: Array
    effort: Array | None
    covariates: dict[str, Array]
    fixes: Array | None
    lifetimes: Array | None
    source: Source
    open_bugs: OpenBugs | None = None  # the default also serves records pickled without this field

    def __init__(
        self,
        ends: ArrayLike,
        counts: ArrayLike,
        *,
        effort: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        fixes: ArrayLike | None = None,
        lifetimes: Array | None = None,
        open_bugs: OpenBugs | None = None,
        source: Source = _UNKNOWN,
    ) -> None:
        at = checked_numbers("ends", ends)
        if not len(at):
            raise DataError("There are no periods. Give at least one, with its count.")
        refuse_rows(
            "ends",
            at,
            np.diff(at, prepend=0) <= 0,
            "is not later than the start of its period. The first period starts at 0, and each "
            "must end after the one before.",
        )
        spent = None if effort is None else checked_numbers("effort", effort, len(at))
        set_fields(
            self,
            ends=at,
            counts=checked_counts("counts", counts, len(at)),
            effort=spent,
            source=source,
        )
        if covariates is not None and not hasattr(covariates, "items"):
            raise DataError("covariates must name each one, as in {'tests': [40, 25, 31]}.")
        named = () if covariates is None else covariates.items()
        measures = {
            str(name): checked_numbers(name, one, len(at), signed=True) for name, one in named
        }
        closed = None if fixes is None else checked_counts("fixes", fixes, len(at))
        set_fields(
            self, covariates=measures, fixes=closed, lifetimes=lifetimes, open_bugs=open_bugs
        )

    @property
    def open(self) -> Array:
        """The number of open bugs at the end of each period.

        This is the file's own count if it has one, and otherwise the failures so far minus the
        fixes so far. In a record without fixes, every bug counts as open.
        """
        if self.open_bugs and self.open_bugs.by_period is not None:
            return self.open_bugs.by_period
        return np.cumsum(self.counts - (0 if self.fixes is None else self.fixes))

    @property
    def total(self) -> int:
        """The number of failures."""
        return int(self.counts.sum())

    @property
    def end(self) -> float:
        """The end of observation."""
        return float(self.ends[-1])

    @property
    def points(self) -> tuple[Array, Array]:
        """The end of each period, and the cumulative failures by then."""
        return self.ends, np.cumsum(self.counts, dtype=float)

    def cumulative(self, time: ArrayLike) -> Array:
        """The number of failures in the periods that are complete at each time."""
        return np.asarray(np.append(0, np.cumsum(self.counts))[self._complete(time)])

    def until(self, time: float) -> "FailureCounts":
        """The record as it stood at `time`, with only the periods that had ended by then."""
        kept = slice(int(self._complete(positive("time", time))))
        ends, lifetimes = self.ends[kept], self.lifetimes
        if lifetimes is not None:
            # A bug that was closed later counts as still open, and one opened later is dropped.
            known = np.where(lifetimes < ends.max(initial=0), lifetimes, np.inf)
            lifetimes = known[np.isfinite(known[:, 0])]
        open_bugs = None
        if self.open_bugs and self.open_bugs.by_period is not None and len(ends):
            open_bugs = OpenBugs(int(self.open[kept][-1]), self.open[kept])
        return FailureCounts(
            ends,
            self.counts[kept],
            effort=None if self.effort is None else self.effort[kept],
            covariates={name: values[kept] for name, values in self.covariates.items()},
            fixes=None if self.fixes is None else self.fixes[kept],
            lifetimes=lifetimes,
            open_bugs=open_bugs,
            source=self.source,
        )

    def to_frame(self) -> pd.DataFrame:
        """The record as a table with a row for each period. `time` is the end of the period."""
        columns = {"time": self.ends, "faults": self.counts, "effort": self.effort}
        columns["fixed"] = self.fixes
        if self.fixes is not None and (self.open != np.cumsum(self.counts - self.fixes)).any():
            columns["open"] = self.open
        # A covariate must not overwrite one of the record's own columns.
        for name, values in self.covariates.items():
            own = columns.get(name)
            is_taken = own is not None and not (name == "open" and np.array_equal(own, values))
            columns[f"{name} (covariate)" if is_taken else name] = values
        return as_frame(columns)

    def _complete(self, time: ArrayLike) -> Array:
        """The number of periods that have ended by each given time."""
        return np.asarray(np.searchsorted(self.ends, np.multiply(time, _ROUNDING), side="right"))

    def __repr__(self) -> str:
        return (
            f"FailureCounts({self.source.name!r}: {self.total} failures in "
            f"{len(self.ends)} periods to time {self.end:g})"
        )


Failures: TypeAlias = FailureTimes | FailureCounts


def failure_series(data: object) -> Failures:
    """Return the record unchanged, or raise `DataError` unless it holds failure times or counts."""
    if isinstance(data, FailureTimes | FailureCounts):
        return data
    raise DataError(
        f"This needs failure times or counts, and got {type(data).__name__}. Make the record "
        "with srglib.read, srglib.FailureTimes or srglib.FailureCounts."
    )


def open_now(data: Failures) -> int | None:
    """The number of bugs that are open now, or None if the record does not show it.

    The file's own count is preferred. Otherwise it is the failures minus the fixes, provided that
    this difference is never negative.
    """
    if not isinstance(data, FailureCounts):
        return None
    if data.open_bugs:
        return data.open_bugs.now
    return None if data.fixes is None or (data.open < 0).any() else int(data.open[-1])


def usual_period(data: FailureCounts) -> float:
    """The median length of the periods."""
    return float(np.median(np.diff(data.ends, prepend=0)))

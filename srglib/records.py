"""The three kinds of test record: failure times, failure counts, and test runs by revision.

A record checks its values when it is made and cannot be changed, so other code need not check them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from srglib.errors import DataError, RowError, positive
from srglib.source import Source

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator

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
        at = _column("times", times)
        _refuse(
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
        spent = None if effort is None else _column("effort", effort, gaps)
        _set(self, times=at, end=end, effort=spent, source=source)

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
        return _frame({"failure time": times, "event": is_failure * 1, "effort": self.effort})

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
        at = _column("ends", ends)
        if not len(at):
            raise DataError("There are no periods. Give at least one, with its count.")
        _refuse(
            "ends",
            at,
            np.diff(at, prepend=0) <= 0,
            "is not later than the start of its period. The first period starts at 0, and each "
            "must end after the one before.",
        )
        spent = None if effort is None else _column("effort", effort, len(at))
        _set(self, ends=at, counts=_counts("counts", counts, len(at)), effort=spent, source=source)
        if covariates is not None and not hasattr(covariates, "items"):
            raise DataError("covariates must name each one, as in {'tests': [40, 25, 31]}.")
        named = () if covariates is None else covariates.items()
        measures = {str(name): _column(name, one, len(at), signed=True) for name, one in named}
        closed = None if fixes is None else _counts("fixes", fixes, len(at))
        _set(self, covariates=measures, fixes=closed, lifetimes=lifetimes, open_bugs=open_bugs)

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
        return _frame(columns)

    def _complete(self, time: ArrayLike) -> Array:
        """The number of periods that have ended by each given time."""
        return np.asarray(np.searchsorted(self.ends, np.multiply(time, _ROUNDING), side="right"))

    def __repr__(self) -> str:
        return (
            f"FailureCounts({self.source.name!r}: {self.total} failures in "
            f"{len(self.ends)} periods to time {self.end:g})"
        )


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Revisions:
    """Test runs and failed runs after each revision of a program. The first row is the baseline.

    Parameters
    ----------
    runs, failures : array_like
    sizes : dict or DataFrame, optional
        For each class of change, such as fixes, its size in each revision. The baseline's sizes
        play no part. They are stored as a matrix, with a column for each of `classes`.
    dates : array_like, optional
        Labels for the rows.
    source : Source, optional
        The record's name. `read` and `load` set it.

    Examples
    --------
    >>> import srglib
    >>> srglib.Revisions([50, 50, 50], [20, 12, 9], {"fixes": [0, 4, 2]})
    Revisions('data': 2 revisions, classes ('fixes',))
    """

    runs: Array
    failures: Array
    sizes: Array
    classes: tuple[str, ...]
    dates: Array | None
    source: Source

    def __init__(
        self,
        runs: ArrayLike,
        failures: ArrayLike,
        sizes: Mapping[str, ArrayLike] | None = None,
        *,
        dates: ArrayLike | None = None,
        source: Source = _UNKNOWN,
    ) -> None:
        tried = _counts("runs", runs)
        if not tried.sum():
            raise DataError("There are no test runs. Give at least one revision that was tested.")
        failed = _counts("failures", failures, len(tried))
        _refuse("failures", failed, failed > tried, "is more than that row's runs. Correct either.")
        if sizes is not None and not hasattr(sizes, "items"):
            raise DataError("sizes must name each class of change, as in {'fixes': [0, 2, 1]}.")
        named = {} if sizes is None else {str(name): size for name, size in sizes.items()}
        columns = [_column(name, size, len(tried)) for name, size in named.items()]
        matrix = np.column_stack(columns) if columns else np.empty((len(tried), 0))
        matrix.flags.writeable = False
        _set(self, runs=tried, failures=failed, sizes=matrix, classes=tuple(named), source=source)
        _set(self, dates=None if dates is None else _dates(dates, len(tried)))

    @property
    def total(self) -> int:
        """The number of failed runs."""
        return int(self.failures.sum())

    @property
    def end(self) -> int:
        """The number of the last revision, counting the baseline as 0."""
        return len(self.runs) - 1

    def until(self, revision: int) -> "Revisions":
        """The record as it stood after the given revision, without any later rows."""
        kept = slice(int(positive("revision", revision, or_zero=True)) + 1)
        sizes = dict(zip(self.classes, self.sizes[kept].T, strict=True))
        dates = None if self.dates is None else self.dates[kept]
        return Revisions(
            self.runs[kept], self.failures[kept], sizes, dates=dates, source=self.source
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each revision, with a column for each class of change."""
        sizes = dict(zip(self.classes, self.sizes.T, strict=True))
        return _frame({"date": self.dates, "runs": self.runs, "failures": self.failures} | sizes)

    def __repr__(self) -> str:
        return f"Revisions({self.source.name!r}: {self.end} revisions, classes {self.classes})"


Failures: TypeAlias = FailureTimes | FailureCounts
Record: TypeAlias = Failures | Revisions


def seeded(seed: Seed | None, rng: Seed) -> Seed:
    """The random seed to use: `seed` if it is given, or else `rng`, the argument's older name."""
    return rng if seed is None else seed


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


def same_record(one: Record, other: Record) -> bool:
    """Whether two records hold the same values, as a pickled copy or a second reading does."""
    return one is other or one.to_frame().equals(other.to_frame())


def usual_period(data: FailureCounts) -> float:
    """The median length of the periods."""
    return float(np.median(np.diff(data.ends, prepend=0)))


def _frame(columns: Mapping[str, Array | None]) -> pd.DataFrame:
    """A DataFrame of the given columns, without those that are None."""
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def _set(record: object, **fields: object) -> None:
    """Set fields of a frozen dataclass while it is being constructed."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)


def _refuse(field: str, values: Array, bad: Array, problem: str) -> None:
    """Raise `RowError` for the first value that the mask `bad` marks, if there is one.

    The message is that value followed by `problem`.
    """
    if bad.any():
        index = int(bad.argmax())
        raise RowError(field, index, f"{values[index]:.12g} {problem}")


def _column(
    field: str, values: ArrayLike, length: int | None = None, signed: bool = False
) -> Array:
    """Check one column of a record, and return it as a read-only array of floats.

    The values must be finite numbers, and must not be negative unless `signed` is set. If `length`
    is given, there must be that many. Otherwise a `DataError` names the column as `field`.
    """
    try:
        raw = np.asarray(values)
        # These are NumPy's codes for durations, dates and complex numbers.
        if raw.dtype.kind in "mMc":
            raise TypeError("dates, durations and complex numbers have no plain value")
        column = np.array(raw, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{field} must hold numbers only ({error}).") from None
    if column.ndim != 1:
        raise DataError(f"{field} must be a flat list of numbers; got shape {column.shape}.")
    if length is not None and len(column) != length:
        raise DataError(f"{field} has {len(column)} values and needs {length}, one for each row.")
    _refuse(field, column, ~np.isfinite(column), "is missing or infinite. Give a finite number.")
    _refuse(field, column, (column < 0) & (not signed), "is negative. Give 0 or more.")
    column.flags.writeable = False
    return column


def _counts(field: str, values: ArrayLike, length: int | None = None) -> Array:
    """Check that a column holds whole numbers from 0 to 10¹², and return a read-only copy."""
    column = _column(field, values, length)
    _refuse(field, column, column != np.round(column), "is not a count. Give a whole number.")
    _refuse(field, column, column > 1e12, "is too large to be a count. Check the column.")
    counts = column.astype(np.int64)
    counts.flags.writeable = False
    return counts


def _dates(values: ArrayLike, length: int) -> Array:
    """Check that a column holds one date for each row, and return it as a read-only array."""
    try:
        dates = np.array(values, dtype="datetime64[s]")
    except (TypeError, ValueError) as error:
        raise DataError(f"dates must be dates such as 2024-07-28 ({error}).") from None
    if dates.shape != (length,):
        raise DataError(f"dates has {dates.size} values and needs {length}, one for each row.")
    dates.flags.writeable = False
    return dates

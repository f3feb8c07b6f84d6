"""A tracker's export, with a row for each bug: as counts by period, or as failure times."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.reading import doubts, evidence
from srglib.reading.cells import MOST_ROWS
from srglib.reading.dates import moment, now
from srglib.reading.extras import closing_dates
from srglib.reading.filters import chosen_rows
from srglib.reading.kinds import no_creation_date
from srglib.reading.names import role_of, words
from srglib.reading.options import option
from srglib.reading.roles import Roles, one
from srglib.reading.table import Table
from srglib.records import Array, FailureCounts, FailureTimes
from srglib.source import Calendar, Source

_DAY = timedelta(days=1)
_FREQUENCY = {
    "hour": "h",
    "day": "D",
    "working day": "D",
    "week": "W",
    "month": "M",
    "quarter": "Q",
    "year": "Y",
}


def times_in_days(table: Table, roles: Roles) -> FailureTimes:
    """A tracker export as the time of each bug."""
    moments, start, end = _bug_dates(table, roles)
    source = Source(unit="day", calendar=Calendar(start, "day"))
    return FailureTimes((moments - start) / _DAY, (end - start) / _DAY, source=source)


def _bug_dates(table: Table, roles: Roles) -> tuple[pd.Series, datetime, datetime]:
    """The sorted dates of the rows that count, and the start and end of observation."""
    options, read = table.options, table.rows_read
    column = _date_column(table, roles)
    moments = table.dates(column, blanks=True)
    if moments.isna().all():
        raise DataError(f"There is no date in {table.label(column)}. Choose another column.")
    if moments.max() > now() + 2 * _DAY:
        raise table.blame(column)(int(moments.idxmax()), "lies in the future. Correct it.")
    start = None if options.start is None else moment("start", options.start, options.date_order)
    end = _end_of_observation(table, moments.dropna())

    tests = [(moments.notna().to_numpy(), f"no date in {table.label(column)}")]
    tests += _repeats(table, roles) + _pull_requests(table) + chosen_rows(table)
    if start:
        tests.append(((moments >= start).to_numpy(), f"before {start:%Y-%m-%d}"))
    if options.end is not None:
        tests.append(((moments < end).to_numpy(), "after the end of observation"))
    kept = table.keep_passing(tests)

    table.notes.append(f"Counted {len(kept):,} of {read:,} rows, each as one failure.")
    if undated := int(moments.isna().sum()):
        table.warnings.append(f"{undated:,} of {read:,} rows have no date and are not counted.")
    doubts.warn_of_mixed_rows(table)
    doubts.warn_of_stray_dates(table, moments.iloc[kept])
    counted = moments.iloc[kept].sort_values()
    return counted, start or counted.iloc[0].normalize().to_pydatetime(), end


def _end_of_observation(table: Table, moments: pd.Series) -> datetime:
    """The given end, or else the last of all rows, even of those that a filter leaves out."""
    last: datetime = moments.max().to_pydatetime()
    if table.options.end is None:
        table.notes.append(
            f"Observation is taken to end with the last row, on {last:%Y-%m-%d}. If the export is "
            f"later, give its date with {option('end', 'DATE')}."
        )
        whole_days = (moments == moments.dt.normalize()).all()
        return last + _DAY if whole_days else last
    end = moment("end", table.options.end, table.options.date_order, closing=True)
    if end > now() + 2 * _DAY:
        raise DataError(
            "end lies in the future, so empty periods would pass for growth. Give the export's "
            "date."
        )
    return min(end, max(now(), last))


def count_by_period(table: Table, roles: Roles) -> FailureCounts:
    """A tracker export as the bugs opened in each period, and those closed if it says."""
    moments, start, end = _bug_dates(table, roles)
    unit = _period(table, moments, (end - start) / _DAY)
    if table.options.start is None:
        start = pd.Period(moments.iloc[0], _FREQUENCY[unit]).start_time.to_pydatetime()
    calendar = Calendar(start, unit)
    span = calendar.time(end)
    ends = _period_ends(table, span, unit)

    inner_edges = pd.DatetimeIndex([calendar.date(time) for time in ends[:-1]])
    counts = np.diff(moments.searchsorted(inner_edges), prepend=0, append=len(moments))
    if unit.endswith("day") and span == len(ends) > 1 and table.options.end is None:
        table.warnings.append(
            f"The last day may be unfinished, so it is left out, with {counts[-1]:,} of the rows. "
            f"If it is complete, name it with {option('end', 'DATE')}."
        )
        ends, counts = ends[:-1], counts[:-1]
    table.notes.append(f"Failures are counted by {unit}, from {start:%Y-%m-%d}.")
    if unit == "working day":
        table.notes.append("A weekend takes no time, and its failures count with the Friday's.")

    source, opened = Source(unit=unit, calendar=calendar), moments.sort_index()
    if (closed := closing_dates(table, roles, opened)) is None:
        return FailureCounts(ends, counts, source=source)
    counted_rows = np.argsort(opened.to_numpy())[: counts.sum()]
    lifetimes = _lifetimes(opened, closed, calendar, ends)[counted_rows]
    closed_so_far = np.sort(lifetimes[:, 1]).searchsorted(ends)
    fixes = np.diff(closed_so_far, prepend=0)
    return FailureCounts(ends, counts, fixes=fixes, lifetimes=lifetimes, source=source)


def _period_ends(table: Table, span: float, unit: str) -> Array:
    """The ends of the whole periods, and of an unfinished last one."""
    if not 0 < span <= MOST_ROWS:
        raise DataError(
            f"The dates span {span:,.0f} {unit}s. Check them, or choose another period."
        )
    ends = np.arange(1.0, int(span) + 1)
    unfinished = span - len(ends)
    if not unfinished:
        return ends
    joined = len(ends) > 0 and unfinished < 0.5  # a sliver has too noisy a rate to stand alone
    table.notes.append(
        f"The last {unit} is unfinished and counts for the {unfinished:.0%} of it that was "
        f"observed{', together with the one before' if joined else ''}."
    )
    return np.append(ends[:-1] if joined else ends, span)


def _lifetimes(opened: pd.Series, closed: pd.Series, calendar: Calendar, ends: Array) -> Array:
    """Each bug's opening and closing on the record's clock. A closing after its end is ∞."""
    edges = np.append(0, ends)
    dates = np.array([calendar.date(edge) for edge in edges], "datetime64[us]").astype(float)
    moments = np.column_stack([opened, closed.fillna(pd.Timestamp("2200-01-01"))])
    times = np.interp(moments.astype("datetime64[us]").astype(float), dates, edges, right=np.inf)
    times[:, 0] = np.minimum(times[:, 0], np.nextafter(ends[-1], 0))
    return np.where(times < ends[-1], times, np.inf)


def _date_column(table: Table, roles: Roles) -> int:
    """The column that says when each bug was found: by its name, or as the earliest in each row."""
    if (column := one(table, roles, "failure-time")) is not None:
        return column
    candidates = roles.get("created") or roles.get("date")
    if not candidates:
        if roles.keys() & {"changed", "resolved"}:
            raise no_creation_date(table, roles)
        raise DataError(
            f"None of the columns ({table.listing()}) holds dates. Export the creation date too, "
            f"or name its column with {option('column', 'date=NAME')}."
        )
    column = candidates[0] if len(candidates) == 1 else evidence.earliest(table, candidates)
    if column is None:
        column = one(table, {"date": candidates}, "date")
        assert column is not None
    if "date" not in table.options.columns and table.has_header:
        unknown = role_of(table.names[column]) not in ("created", "date", "time", "failure-time")
        if unknown or len(candidates) > 1:
            why = "its dates come first" if len(candidates) > 1 else "no other column can"
            (table.warnings if unknown else table.notes).append(
                f"{table.title(column)} is taken to say when each bug was found, since {why}. "
                "If it does not, export the creation date or choose with "
                f"{option('column', 'date=NAME')}."
            )
    return column


def _repeats(table: Table, roles: Roles) -> list[tuple[Array, str]]:
    """Pages of an export often overlap. A repeat is an identical row with an identifier."""
    for column in roles.get("number", []):
        keys = pd.Series(table.cells[:, column])
        suspects = np.flatnonzero(keys.duplicated(keep=False) & (keys != ""))
        if len(suspects):
            fresh = np.ones(len(keys), bool)
            fresh[suspects] = ~pd.DataFrame(table.cells[suspects]).duplicated()
            return [(fresh, "the same issue as an earlier row")]
    return []


def _pull_requests(table: Table) -> list[tuple[Array, str]]:
    """GitHub lists pull requests among its issues, and marks them in a field of their own."""
    for column, name in enumerate(table.names):
        if words(name) in ("pull request", "is pull request", "pull request url"):
            table.used.add(column)
            unmarked = np.isin(
                np.char.lower(table.text(column).astype("U6")),
                ["", "false", "0", "no", "none", "null"],
            )
            return [(unmarked, "a pull request")]
    return []


def _period(table: Table, moments: pd.Series, days: float) -> str:
    """The period that was asked for, or else one that suits the length of the record."""
    if table.options.period:
        return table.options.period.replace("-", " ")
    has_times = (moments != moments.dt.normalize()).any()
    if has_times and moments.iloc[-1] - moments.iloc[0] < _DAY and days < 2:
        return "hour"
    if 7 < days < 70 and (moments.dt.day_of_week >= 5).mean() < 0.05:
        table.notes.append(
            f"Few rows fall on weekends. To skip those, use {option('period', 'working-day')}."
        )
    if days < 70:
        return "day"
    return "week" if days < 1100 else "month"

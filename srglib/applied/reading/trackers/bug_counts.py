"""A tracker's export, with a row for each bug: as counts by period, or as failure times."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.applied.reading.cells.loading import MOST_ROWS
from srglib.applied.reading.checks import completeness, suspect_rows
from srglib.applied.reading.columns import by_values
from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.columns.by_name import role_of, words
from srglib.applied.reading.columns.table_type import no_creation_date
from srglib.applied.reading.options import option
from srglib.applied.reading.series.severities import levels_in
from srglib.applied.reading.table.dates import moment, now
from srglib.applied.reading.table.filters import filters_of
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.trackers.bugs import bugs_in
from srglib.applied.reading.trackers.status import status_columns
from srglib.errors import DataError
from srglib.records import Array, FailureCounts, Failures, FailureTimes, OpenBugs
from srglib.source import Calendar, Level, Source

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


class _Export(NamedTuple):
    """The bugs of an export, and the window in which they count as failures.

    `bugs` is as `bugs_in` gives it, for the rows of `whole`, with three more columns. `counts`
    marks the bugs that are failures in the window, and `later` those that would be but came after
    it. `in_backlog` marks all the bugs that the user asked about, whenever they were opened.
    """

    whole: Table
    bugs: pd.DataFrame
    start: datetime
    end: datetime

    @property
    def moments(self) -> pd.Series:
        """The sorted dates of the failures."""
        return self.bugs.loc[self.bugs["counts"], "opened"].sort_values()


def times_in_days(table: Table, roles: Roles) -> FailureTimes:
    """A tracker export as the time of each bug, in days unless another period was asked for."""
    export = _export(table, roles)
    unit = (table.options.period or "day").replace("-", " ")
    calendar, counts = Calendar(export.start, unit), export.bugs["counts"].to_numpy()
    times = np.zeros(len(counts))
    opened = export.bugs.loc[counts, "opened"]
    times[counts] = (opened - export.start) / _DAY if unit == "day" else opened.map(calendar.time)
    source = Source(unit=unit, calendar=calendar, levels=_levels(export, roles, times, counts))
    data = FailureTimes(np.sort(times[counts]), calendar.time(export.end), source=source)
    _check_later_bugs(table, export, data, calendar)
    return data


def _export(table: Table, roles: Roles) -> _Export:
    """Read the bugs, and choose those that count. The table is left with only their rows."""
    options, read = table.options, table.rows_read
    column = _date_column(table, roles)
    moments = table.dates(column, blanks=True)
    if moments.isna().all():
        raise DataError(f"There is no date in {table.label(column)}. Choose another column.")
    if moments.max() > now() + 2 * _DAY:
        raise table.blame(column)(int(moments.idxmax()), "lies in the future. Correct it.")
    whole, bugs = replace(table), bugs_in(table, roles, column, moments)
    opened = bugs["opened"]
    start = None if options.start is None else moment("start", options.start, options.date_order)
    end = _end_of_observation(table, opened.dropna())
    completeness.check_export(table, bugs)

    tests = [(bugs["latest"].to_numpy(), "the same issue as another row"), *_pull_requests(table)]
    tests += _filters(table, roles, bugs, np.all([passed for passed, _ in tests], axis=0))
    wanted = np.all([passed for passed, _ in tests], axis=0)
    tests.append((opened.notna().to_numpy(), f"no date in {table.label(column)}"))
    if start:
        tests.append(((opened >= start).to_numpy(), f"before {start:%Y-%m-%d}"))
    bugs["later"] = wanted & (opened >= end) & (options.end is not None)
    tests.append((~bugs["later"].to_numpy(), "after the end of observation"))

    # A row with nothing but a number is a blank line of a form, and not a bug without a date.
    is_blank = opened.isna() & ((table.cells != "").sum(axis=1) < 2)
    bugs["in_backlog"] &= ~is_blank
    if undated := int((wanted & opened.isna() & ~is_blank).sum()):
        table.omit(
            "uncounted",
            f"{undated:,} of {read:,} rows have no date in {table.label(column)} and are not "
            "counted as failures. Fill in their dates.",
        )
    kept = table.keep_passing(tests)
    bugs["counts"] = bugs.index.isin(kept)
    table.notes.append(f"Counted {len(kept):,} of {read:,} rows, each as one failure.")
    suspect_rows.warn_of_mixed_rows(table)
    suspect_rows.warn_of_stray_dates(table, opened.iloc[kept])
    return _Export(whole, bugs, start or opened.iloc[kept].min().normalize().to_pydatetime(), end)


def _filters(
    table: Table, roles: Roles, bugs: pd.DataFrame, is_bug: Array
) -> list[tuple[Array, str]]:
    """The rows that pass each of the user's filters. This also sets `in_backlog` in `bugs`.

    Choosing bugs by their status, as with Resolution=Fixed, never takes an open one out of the
    backlog. It also drops the newest failures, which then looks like growth.
    """
    is_open = bugs["is_open"].to_numpy() if "is_open" in bugs else np.zeros(len(bugs), bool)
    filters, tests, in_backlog = filters_of(table), [], is_bug
    about_status = status_columns(table, roles) if filters else []
    for passed, reason, column, is_where in filters:
        if is_where:  # a bug with several rows is wanted if any of them is
            passed = pd.Series(passed).groupby(bugs["bug"]).transform("any").to_numpy()
        keeps_open_bugs = is_where and column in about_status
        in_backlog = in_backlog & (passed | (is_open & keeps_open_bugs))
        tests.append((passed, reason))
    bugs["in_backlog"] = in_backlog

    chosen = np.all([is_bug, *(passed for passed, _ in tests)], axis=0)
    if dropped := int((in_backlog & ~chosen).sum()):
        table.omit(
            "uncounted",
            f"Choosing bugs by their status leaves out {dropped:,} open ones. Recent bugs have had "
            "less time to be closed, so that can look like growth. Leave out the unwanted values "
            f"with {option('exclude', 'COLUMN=VALUE')}.",
        )
    elif any(one.column in about_status for one in filters) and is_open[chosen].all():
        table.omit(
            "only-open",
            "The filters leave only open bugs, but closed ones were failures too. Drop the filter "
            "on the status.",
        )
    return tests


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
    """A tracker export as the bugs opened in each period, and those closed and open if it says."""
    export = _export(table, roles)
    moments, start, bugs = export.moments, export.start, export.bugs
    unit = _period(table, moments, (export.end - start) / _DAY)
    if table.options.start is None:
        start = pd.Period(moments.iloc[0], _FREQUENCY[unit]).start_time.to_pydatetime()
    calendar = Calendar(start, unit)
    span = calendar.time(export.end)
    ends = _period_ends(table, span, unit)

    # The period in which each bug was opened. The last one takes all that follow its start.
    edges = pd.DatetimeIndex([*(calendar.date(time) for time in ends[:-1]), export.end])
    period = edges[:-1].searchsorted(bugs["opened"], side="right")
    counted = bugs["counts"].to_numpy()
    table.notes.append(f"Failures are counted by {unit}, from {start:%Y-%m-%d}.")
    if unit == "working day":
        table.notes.append("A weekend takes no time, and its failures count with the Friday's.")

    source = Source(
        unit=unit,
        calendar=calendar,
        levels=_levels(export, roles, ends[period], counted),
        period_is_default=table.options.period is None,
    )
    data = FailureCounts(ends, np.bincount(period[counted], minlength=len(ends)), source=source)
    _check_later_bugs(table, export, data, calendar)
    return _with_backlog(data, bugs, counted, edges) if "is_open" in bugs else data


def _with_backlog(
    data: FailureCounts, bugs: pd.DataFrame, counted: Array, edges: pd.DatetimeIndex
) -> FailureCounts:
    """The record with its open bugs. `edges` are the dates on which its periods end."""
    calendar, backlog = data.source.calendar, bugs[bugs["in_backlog"]]
    assert calendar is not None
    dates = bugs[["opened", "closed", "changed"]].max()
    open_bugs = OpenBugs(int(backlog["is_open"].sum()), as_of=dates.max().to_pydatetime())
    dated = backlog[backlog["opened"].notna()]
    if (~dated["is_open"] & dated["closed"].isna()).any():
        return replace(data, open_bugs=open_bugs)  # without closing dates there is no history

    opened_by = pd.DatetimeIndex(dated["opened"]).sort_values().searchsorted(edges)
    # Observation may end at the very moment at which the last counted bug was opened.
    opened_by[-1] += np.sum(bugs.loc[counted, "opened"] == edges[-1])
    closings = pd.DatetimeIndex(dated["closed"].dropna()).sort_values()
    closed_by = closings.searchsorted(edges)
    fixes = np.diff(closed_by, prepend=closings.searchsorted(calendar.start))
    failures = bugs[counted].sort_values("opened", kind="stable")
    return replace(
        data,
        fixes=fixes,
        lifetimes=_lifetimes(failures["opened"], failures["closed"], calendar, data.ends),
        open_bugs=open_bugs._replace(by_period=opened_by - closed_by),
    )


def _levels(export: _Export, roles: Roles, times: Array, counted: Array) -> tuple[Level, ...]:
    """The failures and the open bugs of each severity and priority."""
    bugs, table = export.bugs, export.whole
    is_open = (bugs["is_open"] & bugs["in_backlog"]).to_numpy() if "is_open" in bugs else None
    return levels_in(table, roles, times, counted.astype(int), is_open)


def _check_later_bugs(table: Table, export: _Export, data: Failures, calendar: Calendar) -> None:
    """Check that the bugs after the end of observation do not contradict those before it."""
    later = export.bugs.loc[export.bugs["later"], "opened"]
    if len(later):
        length = calendar.time(later.max().normalize().to_pydatetime() + _DAY) - data.end
        completeness.check_later_failures(table, data, len(later), length)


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
    column = candidates[0] if len(candidates) == 1 else by_values.earliest(table, candidates)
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

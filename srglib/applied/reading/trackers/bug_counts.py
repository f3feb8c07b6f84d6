"""Turn a tracker's export, with a row for each bug, into counts by period or failure times."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.applied.reading.cells.loading import MOST_ROWS
from srglib.applied.reading.columns import by_values
from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.columns.table_type import no_creation_date
from srglib.applied.reading.doubts import closed, columns, future, suspect_rows, whole
from srglib.applied.reading.options import option
from srglib.applied.reading.series.severities import levels_in
from srglib.applied.reading.table.filters import filters_of
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.dates import moment, now
from srglib.applied.reading.text.names import role_of, words
from srglib.applied.reading.trackers.bugs import bugs_in
from srglib.errors import DataError
from srglib.records import Array, FailureCounts, Failures, FailureTimes, OpenBugs
from srglib.records.source import Calendar, Level, Source

_DAY = timedelta(days=1)
# The pandas frequency code for each length of period.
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
    """The bugs in a tracker's export, and the start and end of the time in which they are counted.

    `whole` is the table before any row was left out. `bugs` is the result of `bugs_in` for that
    table, with four more columns of flags:
    - `counts`: the bug is counted as a failure.
    - `later`: it would be counted, but was opened after the end of observation.
    - `in_backlog`: it belongs in the count of open and closed bugs, whenever it was opened.
    - `unclear`: the user's filters leave it out, but may have been meant to keep it.
    """

    whole: Table
    bugs: pd.DataFrame
    start: datetime
    end: datetime

    @property
    def moments(self) -> pd.Series:
        """The opening dates of the bugs that count as failures, earliest first."""
        return self.bugs.loc[self.bugs["counts"], "opened"].sort_values()


def times_in_days(table: Table, roles: Roles) -> FailureTimes:
    """Read a tracker's export as failure times, with one failure when each bug was opened.

    Times are in days from the start of observation, unless the `period` option names another unit.
    """
    export = _export(table, roles)
    unit = (table.options.period or "day").replace("-", " ")
    calendar, counts = Calendar(export.start, unit), export.bugs["counts"].to_numpy()
    times = np.zeros(len(counts))
    opened = export.bugs.loc[counts, "opened"]
    times[counts] = (opened - export.start) / _DAY if unit == "day" else opened.map(calendar.time)
    source = Source(unit=unit, calendar=calendar, levels=_levels(export, roles, times, counts))
    data = FailureTimes(np.sort(times[counts]), calendar.time(export.end), source=source)
    _check_later_bugs(table, export, data, calendar)
    columns.check_filters(table, export.bugs, None)
    return data


def _export(table: Table, roles: Roles) -> _Export:
    """Read the bugs in a tracker's export, and decide which of them count as failures.

    A row is left out if it repeats a bug, is a pull request, fails one of the user's filters, has
    no date, or lies outside the time of observation. Those rows are also removed from `table`.
    """
    options, read = table.options, table.rows_read
    column = _date_column(table, roles)
    moments = table.dates(column, blanks=True)
    if moments.isna().all():
        raise DataError(f"There is no date in {table.label(column)}. Choose another column.")
    table.refuse(future.lies_ahead(moments), column, "lies in the future. Correct it.")
    unfiltered, bugs = replace(table), bugs_in(table, roles, column, moments)
    opened = bugs["opened"]
    start = None if options.start is None else moment("start", options.start, options.date_order)
    end = _end_of_observation(table, opened.dropna())
    whole.check_export(table, bugs)
    if "is_open" not in bugs:
        columns.check_rows_are_bugs(table, roles)

    # Each test is a mask of the rows to keep, and the reason for leaving out the others.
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
    suspect_rows.warn_of_outlying_dates(table, opened.iloc[kept])
    start = start or opened.iloc[kept].min().normalize().to_pydatetime()
    return _Export(unfiltered, bugs, start, end)


def _filters(
    table: Table, roles: Roles, bugs: pd.DataFrame, is_bug: Array
) -> list[tuple[Array, str]]:
    """Apply the user's filters: for each, a mask of the rows that pass and a reason for the rest.

    This also sets `in_backlog` and `unclear` in `bugs`. `is_bug` marks each bug's own row.

    A filter that selects by status, such as Resolution=Fixed, needs care. It must not hide open
    bugs, so they stay in the backlog. It also drops the newest failures, which looks like
    reliability growth, so we record an omission.
    """
    is_open = bugs["is_open"].to_numpy() if "is_open" in bugs else np.zeros(len(bugs), bool)
    filters, tests, in_backlog = filters_of(table), [], is_bug
    about_status = closed.status_columns(table, roles) if filters else []
    unclear = is_bug & bool(filters)
    for passed, reason, column, is_where, may_pass in filters:
        if is_where:  # a bug with several rows is wanted if any of them is
            passed = pd.Series(passed).groupby(bugs["bug"]).transform("any").to_numpy()
            may_pass = may_pass | columns.is_new_value(table.text(column), bugs["opened"], passed)
        keeps_open_bugs = is_where and column in about_status
        in_backlog = in_backlog & (passed | (is_open & keeps_open_bugs))
        unclear = unclear & (passed | (may_pass & (column not in about_status)))
        tests.append((passed, reason))
    bugs["in_backlog"] = in_backlog

    chosen = np.all([is_bug, *(passed for passed, _ in tests)], axis=0)
    bugs["unclear"] = unclear & ~chosen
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
    """The moment at which observation ends: the `end` option, or else the latest opening date.

    `moments` holds the opening dates of all rows, including those that a filter leaves out. If the
    dates have no time of day, observation runs to the end of the last day.
    """
    last: datetime = moments.max().to_pydatetime()
    if table.options.end is None:
        table.notes.append(
            f"Observation is taken to end with the last row, on {last:%Y-%m-%d}. If the export is "
            f"later, give its date with {option('end', 'DATE')}."
        )
        whole_days = (moments == moments.dt.normalize()).all()
        return last + _DAY if whole_days else last
    end = moment("end", table.options.end, table.options.date_order, closing=True)
    if future.lies_ahead(end):
        raise DataError(
            "end lies in the future, so empty periods would look like growth. Give the export's "
            "date."
        )
    return min(end, max(now(), last))


def count_by_period(table: Table, roles: Roles) -> FailureCounts:
    """Read a tracker's export as the number of bugs opened in each period.

    If the export says which bugs are closed, the record also gets the fixes and the open bugs.
    """
    export = _export(table, roles)
    moments, start, bugs = export.moments, export.start, export.bugs
    unit = _period(table, moments, (export.end - start) / _DAY)
    if table.options.start is None:
        start = pd.Period(moments.iloc[0], _FREQUENCY[unit]).start_time.to_pydatetime()
    calendar = Calendar(start, unit)
    span = calendar.time(export.end)
    ends = _period_ends(table, span, unit)

    # Find the period in which each bug was opened. Any later bug falls in the last period.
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
    at_worst = counted | (bugs["unclear"] & bugs["opened"].between(start, export.end)).to_numpy()
    worst = replace(data, counts=np.bincount(period[at_worst], minlength=len(ends)))
    columns.check_filters(table, bugs, worst)
    if "is_open" not in bugs:
        return data
    closed.check(table, bugs[bugs["in_backlog"]])
    return _with_backlog(data, bugs, counted, edges)


def _with_backlog(
    data: FailureCounts, bugs: pd.DataFrame, counted: Array, edges: pd.DatetimeIndex
) -> FailureCounts:
    """Return the record with its open bugs, its fixes in each period and each bug's lifetime.

    `counted` marks the rows of `bugs` that are failures, and `edges` holds the dates on which the
    periods end. If a closed bug has no closing date, only the number open now is added.
    """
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
    """Break down an export's failures and open bugs by severity and by priority.

    `times` holds each row's time on the record's clock, and `counted` marks the failures.
    """
    bugs, table = export.bugs, export.whole
    is_open = (bugs["is_open"] & bugs["in_backlog"]).to_numpy() if "is_open" in bugs else None
    return levels_in(table, roles, times, counted.astype(int), is_open)


def _check_later_bugs(table: Table, export: _Export, data: Failures, calendar: Calendar) -> None:
    """Record an omission if surprisingly many bugs were opened after the end of observation."""
    later = export.bugs.loc[export.bugs["later"], "opened"]
    if len(later):
        length = calendar.time(later.max().normalize().to_pydatetime() + _DAY) - data.end
        whole.check_later_failures(table, data, len(later), length)


def _period_ends(table: Table, span: float, unit: str) -> Array:
    """The end times 1, 2, 3, … of the periods in a record that is `span` periods long.

    An unfinished last period ends at `span`. If less than half of it was observed, it is merged
    with the period before.
    """
    if not 0 < span <= MOST_ROWS:
        raise DataError(f"The dates span {span:,.0f} {unit}s. Check them, or change the period.")
    ends = np.arange(1.0, int(span) + 1)
    unfinished = span - len(ends)
    if not unfinished:
        return ends
    # The failure rate of a very short period is too noisy to stand alone.
    joined = len(ends) > 0 and unfinished < 0.5
    table.notes.append(
        f"The last {unit} is unfinished and counts for the {unfinished:.0%} of it that was "
        f"observed{', together with the one before' if joined else ''}."
    )
    return np.append(ends[:-1] if joined else ends, span)


def _lifetimes(opened: pd.Series, closed: pd.Series, calendar: Calendar, ends: Array) -> Array:
    """Convert the bugs' opening and closing dates to times on the record's clock.

    The result has a row for each bug, with the two times. `ends` holds the ends of the periods. The
    closing time is infinite if the bug was still open at the end of the record.
    """
    edges = np.append(0, ends)
    dates = np.array([calendar.date(edge) for edge in edges], "datetime64[us]").astype(float)
    # An open bug gets a closing date far in the future, which the next step turns into infinity.
    moments = np.column_stack([opened, closed.fillna(pd.Timestamp("2200-01-01"))])
    times = np.interp(moments.astype("datetime64[us]").astype(float), dates, edges, right=np.inf)
    # Keep every opening just inside the record, so that only closings become infinite.
    times[:, 0] = np.minimum(times[:, 0], np.nextafter(ends[-1], 0))
    return np.where(times < ends[-1], times, np.inf)


def _date_column(table: Table, roles: Roles) -> int:
    """The column that says when each bug was found.

    A column that the user chose, or whose name means a creation date, is preferred. Among several
    candidates we take the one whose dates come first in the rows. A guess is reported to the user.
    """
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
    """A filter that leaves out the pull requests which GitHub lists among its issues.

    The result is a list with one pair: a mask of the rows to keep, and the reason for dropping the
    others. The list is empty if no column marks pull requests.
    """
    for column, name in enumerate(table.names):
        if words(name) in ("pull request", "is pull request", "pull request url"):
            table.used.add(column)
            # Six characters are enough to tell these values from a long one, such as a URL.
            marks = np.char.lower(table.text(column).astype("U6"))
            return [(np.isin(marks, ["", "false", "0", "no", "none", "null"]), "a pull request")]
    return []


def _period(table: Table, moments: pd.Series, days: float) -> str:
    """The period in which to count bugs: the user's choice, or one that suits the record's length.

    `moments` holds the sorted dates of the failures, and `days` is the length of observation. We
    count by hour if all failures fall within a day and under two days were observed. Otherwise we
    count by day below ten weeks, by week below about three years, and by month beyond that.
    """
    if table.options.period:
        return table.options.period.replace("-", " ")
    has_times = (moments != moments.dt.normalize()).any()
    if has_times and moments.iloc[-1] - moments.iloc[0] < _DAY and days < 2:
        return "hour"
    # If under 5% of the bugs were opened on a Saturday or Sunday, suggest working days.
    if 7 < days < 70 and (moments.dt.day_of_week >= 5).mean() < 0.05:
        table.notes.append(
            f"Few rows fall on weekends. To skip those, use {option('period', 'working-day')}."
        )
    if days < 70:
        return "day"
    return "week" if days < 1100 else "month"

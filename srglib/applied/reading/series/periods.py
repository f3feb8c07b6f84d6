"""Put a table's rows on a clock: their order, their periods, and the end of observation."""

import re
from dataclasses import replace

import numpy as np

from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.doubts import future, order, quiet, suspect_rows, whole
from srglib.applied.reading.doubts.order import put_in_order
from srglib.applied.reading.options import option
from srglib.applied.reading.series.calendars import closes_period, labelled_periods
from srglib.applied.reading.series.ranges import ends_of_ranges, range_columns
from srglib.applied.reading.series.systems import time_option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.dates import moment, now
from srglib.applied.reading.text.names import unit_of, words
from srglib.errors import DataError
from srglib.records import Array, FailureCounts, Failures, FailureTimes, OpenBugs
from srglib.records.source import Source

# Units whose numbers label whole periods. "Week 5" is a period, whereas "5 hours" is a moment.
_LABELS = ("day", "week", "month", "quarter", "year", "sprint", "iteration", "cycle")
# The names of pysrat's columns. Its times are the lengths of the periods.
_PYSRAT = ("time", "fault")


def clock_column(table: Table, roles: Roles) -> int | None:
    """The column that says when each period was, or None if the order of the rows must say it.

    Dates are preferred to numbers. In two cases the rows are sorted here and None is returned: a
    column of years beside one of months or weeks, and a column that merely numbers periods whose
    lengths are given.
    """
    if dates := roles.get("date") or roles.get("created"):
        full = [column for column in dates if (table.cells[:, column] != "").all()] or dates
        return max(full, key=lambda column: closes_period(table.names[column]))
    times = roles.get("time") or roles.get("failure-time", [])
    years = [column for column in times if unit_of(table.names[column]) == "year"]
    if len(times) == 2 and len(years) == 1:  # beside a month or week, which restarts each year
        (within,) = set(times) - set(years)
        inner = table.numbers(within) if table.holds(within) == "numbers" else 0
        # Sort by year first. The factor exceeds the number of any month, week or day in a year.
        put_in_order(table, 1000 * table.numbers(years[0]) + inner)
        return None
    if times and "length" in roles and table.holds(times[0]) == "numbers":
        numbers = table.numbers(times[0])
        if (np.abs(np.diff(numbers)) == 1).all():  # it only numbers periods of known length
            put_in_order(table, numbers)
            return None
    return next(iter(times or roles.get("changed") or roles.get("resolved", [])), None)


def period_ends(
    table: Table, roles: Roles, clock: int | None, counts: int | None
) -> tuple[Array, Source]:
    """The time at which each period ends, and a `Source` with the unit of time and any calendar.

    `clock` is the column that says when each period was, and `counts` is the column of failures.
    Either may be None. The periods can be given by dates, ranges, lengths, numbers or end times.
    Failing all of these, each row is one period. The table's rows are put in order of time, and
    those before the `start` option are left out.
    """
    if clock is not None and (table.holds(clock) == "dates" or clock in roles.get("date", [])):
        return _dated_periods(table, clock)
    if (ranges := range_columns(table)) and (
        "time" not in table.options.columns or clock in ranges
    ):
        unit = unit_of(" ".join([*(table.names[c] for c in ranges), table.cells[0, ranges[0]]]))
        ends = _from_start(table, ends_of_ranges(table, ranges), table.origin)
        return ends, Source(unit=unit or Source.unit)
    if clock is None:
        order.require_periods(table)
    if clock is None and (lengths := one(table, roles, "length")) is not None:
        table.notes.append(f"{table.title(lengths)} holds the length of each period.")
        unit = unit_of(table.names[lengths]) or Source.unit
        return _from_start(table, np.cumsum(table.numbers(lengths))), Source(unit=unit)

    name = "" if clock is None else table.names[clock]
    if clock is None or (places := _places(table, clock)) is None:
        table.used.update(roles.get("time", [])[:1])
        order.by_labels(table, roles, counts)
        ends = _from_start(table, np.arange(1.0, len(table.rows) + 1))
        return ends, Source(unit=unit_of(name) or "period")

    numbered = unit_of(name) in _LABELS or bool(re.search("period|interval", words(name)))
    source = Source(unit=unit_of(name) or ("period" if numbered else Source.unit))
    as_pysrat = counts is not None and (words(name), words(table.names[counts])) == _PYSRAT
    if len(places) > 1 and (np.ptp(places) == 0 or (as_pysrat and (np.diff(places) <= 0).any())):
        table.notes.append(f"{table.title(clock)} holds the length of each period.")
        return _from_start(table, np.cumsum(places)), source

    lengths_hint = (
        f" If the column holds the periods' lengths, say {option('column', 'length=NAME')}."
    )
    places = places[order.require_rising(table, clock, places, lengths_hint)]
    may_mark_start = places[0] == 0 and len(places) > 1 and not numbered
    if may_mark_start and counts is not None and table.numbers(counts, whole=True)[0] == 0:
        table.keep(np.arange(len(places)) > 0, "it only marks the start")
        places = places[1:]
    ends = _as_ends(table, clock, places, numbered)
    if numbered:
        quiet.check_missing_periods(table, ends)
    # "Start at week 5" includes that week, which begins where week 4 ends.
    return _from_start(table, ends, table.origin + numbered), source


def _from_start(table: Table, ends: Array, origin: float = 0) -> Array:
    """Apply the `start` option to periods without dates, and return the remaining periods' ends.

    Periods that end by the start are removed from the table. The other ends are shifted so that
    time 0 is the start of observation. `origin` is the value of the option that would select the
    beginning of the first period.
    """
    if table.options.start is None:
        return ends
    start = time_option("start", table.options.start) - origin
    kept = ends > start
    # Observation can begin within the first row only if no row comes before it.
    offset = max(start, 0) if kept.all() else ends[~kept].max()
    _leave_out_before(table, kept, f"before {table.options.start}")
    table.origin += offset
    return np.asarray(ends[kept] - offset)


def _leave_out_before(table: Table, kept: Array, why: str) -> None:
    """Remove the rows before the start of observation, which are those that `kept` does not mark.

    They are saved as `table.before_start`, because their bugs may still be open. `why` is the
    reason that the user is given.
    """
    if not kept.all():
        table.before_start = replace(table.trial_copy(~kept), warnings=[])
    table.keep_passing([(kept, why)])


def _as_ends(table: Table, clock: int, places: Array, numbered: bool) -> Array:
    """Convert the rising values of a time column into the times at which the periods end.

    `places` holds the values, and `numbered` says whether they number periods, as week numbers do.
    Usually the values are the ends already. If they start at 0, or are regular period numbers that
    start late (weeks 31, 32, …), they are shifted so that the first period begins at time 0.
    """
    steps = np.diff(places)
    step = float(np.median(steps)) if len(steps) else 1.0
    # The numbering is regular if at least 70% of its steps are equal to the median step.
    regular = np.sum(steps == step) >= 0.7 * len(steps)
    if places[0] == 0 or (numbered and places[0] > step > 0 and regular):
        table.notes.append(
            f"{table.title(clock)} numbers the periods from {places[0]:g}. Time is counted from "
            "the start of the first."
        )
        table.origin = max(float(places[0] - step), 0)
        places = places - places[0] + step
    else:
        table.notes.append(f"{table.title(clock)} holds the end of each period.")
        if len(steps) > 2 and places[0] > 3 * steps.max() > 0 and table.options.start is None:
            table.warnings.append(
                f"The first period runs from 0 to {places[0]:g}, far longer than the rest. If "
                f"observation began later, say when with {option('start', 'TIME')}."
            )
    if numbered and step == 1 and (steps > 1).any():
        table.warnings.append(
            "Some period numbers are skipped. The next row is taken to cover them."
        )
    return places


def observed_until(data: Failures, table: Table) -> Failures:
    """Shorten or extend a record so that it ends where the `end` option says.

    A record with dates never extends beyond the present, whether or not the option was given.
    """
    end, calendar = _asked_end(data, table), data.source.calendar
    if calendar and (today := calendar.time(now())) < end:
        table.warnings.append("Periods that have not ended yet are left out.")
        return _cut(data, min(today, data.end), today, table)
    if end == data.end:
        return data
    if end <= 0:
        raise DataError("end lies before the first row. Give a later one.")
    table.notes.append(f"Observation ends at {table.options.end}, as asked.")
    if end > data.end:
        return _extended(data, end, table)
    if isinstance(data, FailureCounts) and end > data.ends[:-1].max(initial=0):
        return replace(data, ends=np.append(data.ends[:-1], end))  # the last period is unfinished
    return _cut(data, end, data.end, table)


def _cut(data: Failures, end: float, file_end: float, table: Table) -> Failures:
    """Shorten a record to the time `end`, and check the failures that this leaves out.

    `file_end` is the time up to which the file has data. The number of bugs that are open now stays
    that of today.
    """
    known = data.until(end)
    whole.check_later_failures(table, known, data.total - known.total, file_end - known.end)
    if isinstance(known, FailureCounts) and (still_open := future.open_today(data)) is not None:
        return replace(known, open_bugs=OpenBugs(still_open, known.open))
    return known


def _asked_end(data: Failures, table: Table) -> float:
    """The `end` option on the record's clock, or else the record's own end."""
    given, calendar = table.options.end, data.source.calendar
    if given is None:
        return data.end
    if calendar:
        return calendar.time(moment("end", given, table.options.date_order, closing=True))
    # The option is read on the file's own scale, on which the record starts at `table.origin`. A
    # value too small for that is read as a time since the start of the record.
    end = time_option("end", given)
    return end - table.origin if end > table.origin else end


def _extended(data: Failures, end: float, table: Table) -> Failures:
    """Extend a record to a later end, with no failures in the added time.

    Effort and covariates are dropped, because they are unknown for that time.
    """
    if isinstance(data, FailureCounts):
        table.warnings.append("The time from the last row to the end counts as free of failures.")
    if data.effort is not None:
        table.omit(
            "unknown-testing",
            "Effort is not used, since it is unknown after the last row. Add the later rows with "
            "their effort, in place of a later end.",
        )
    if isinstance(data, FailureTimes):
        return FailureTimes(data.times, end, source=data.source)
    if data.covariates:
        table.notes.append("The covariates are dropped, since they are unknown after the last row.")
    ends, counts = np.append(data.ends, end), np.append(data.counts, 0)
    fixes = None if data.fixes is None else np.append(data.fixes, 0)
    open_bugs = data.open_bugs and OpenBugs(data.open_bugs.now, np.append(data.open, data.open[-1]))
    return FailureCounts(ends, counts, fixes=fixes, open_bugs=open_bugs, source=data.source)


def _places(table: Table, column: int) -> Array | None:
    """Read a column that labels periods as numbers, so that "Week 3" gives 3.

    The result is None unless the cells are numbers, or all have the same text before a number.
    """
    if table.holds(column) == "numbers":
        return table.numbers(column)
    # Text without digits, followed by a number.
    labels = [re.fullmatch(r"(\D*)(\d{1,9})", cell) for cell in table.text(column)]
    if all(labels) and len({match[1].casefold() for match in labels if match}) == 1:
        table.used.add(column)
        return np.array([float(match[2]) for match in labels if match])
    return None


def _dated_periods(table: Table, clock: int) -> tuple[Array, Source]:
    """The ends of the periods whose dates are in the column `clock`, and a `Source` for them.

    The `Source` holds the unit of time and the calendar. The table's rows are put in order of date,
    and those before the `start` option are left out.
    """
    if table.options.period:
        raise DataError("period applies to a tracker export. This table has its own periods.")
    moments = table.dates(clock)
    seconds = (moments - moments.min()).dt.total_seconds().to_numpy()
    moments = moments.iloc[order.require_rising(table, clock, seconds)].reset_index(drop=True)
    ends, calendar = labelled_periods(table, clock, moments)
    if table.options.start is not None:
        start = moment("start", table.options.start, table.options.date_order)
        kept = (moments >= start).to_numpy()
        _leave_out_before(table, kept, f"before {start:%Y-%m-%d}")
        offset = ends[~kept].max(initial=0)
        moments = moments[kept]
        ends = ends[kept] - offset
        calendar = replace(calendar, start=calendar.date(offset))
    if table.options.end is None:
        suspect_rows.warn_of_outlying_dates(table, moments)
    if np.ptp(np.diff(ends, prepend=0)) > 1e-9:
        table.notes.append("The dates are unevenly spaced, so the periods differ in length.")
        quiet.check_missing_periods(table, ends)
    return ends, Source(unit=calendar.unit, calendar=calendar)

"""Failure times and counts from a table whose columns have roles."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from srglib.errors import DataError, positive
from srglib.reading import dated
from srglib.reading.names import unit_of, words
from srglib.reading.options import option
from srglib.reading.roles import Roles, never_falls, one
from srglib.reading.table import Table
from srglib.records import Array, FailureCounts, Failures, FailureTimes
from srglib.source import Calendar, Source

_LABELS = ("day", "week", "month", "quarter", "year", "sprint", "iteration", "cycle")


def failure_times(table: Table, roles: Roles, kind: str) -> FailureTimes:
    """A row for each failure, with its time or the gap before it."""
    column = one(table, roles, "gap" if kind == "gaps" else "failure-time")
    assert column is not None
    if kind == "gaps" and not table.is_one_block():
        raise DataError(
            "Leaving out rows between gaps would lose the time that they cover. Give each "
            "failure's time since the start, or omit the filter."
        )
    if "number" in roles and table.holds(roles["number"][0]) == "numbers":
        put_in_order(table, table.numbers(roles["number"][0]))
    elif kind == "times":
        put_in_order(table, table.numbers(column))
    values = table.numbers(column)
    times = np.cumsum(values) if kind == "gaps" else values
    what = (
        "the gap before each failure" if kind == "gaps" else "each failure's time since the start"
    )
    table.notes.append(f"{_sentence(table.label(column))} holds {what}.")
    if (
        kind == "times"
        and (gaps := one(table, roles, "gap")) is not None
        and not table.options.kind
    ):
        _require_agreement(table, column, gaps, "times", "gaps")
    failed = np.ones(len(times))
    if (flag := one(table, roles, "indicator")) is not None:
        failed = _flags(table, flag)
    elif (flag := one(table, roles, "count")) is not None:
        failed = _counts(table, flag)
    return _times_record(table, roles, column, times, failed)


def failure_counts(table: Table, roles: Roles, kind: str) -> Failures:
    """A row for each period, with its failures or their running total."""
    column = one(table, roles, "count" if kind == "counts" else "cumulative")
    assert column is not None
    filled = np.flatnonzero(table.text(column) != "")
    table.keep(np.arange(len(table.rows)) <= filled.max(initial=0), "no count yet")
    clock = _clock_column(table, roles)
    if "indicator" in roles and clock is not None and kind == "counts":
        return _pysrat(table, roles, clock, column)
    if kind == "counts" and clock is not None and _lists_failures(table, clock, column):
        table.notes.append(
            f"Each row is one failure, since {table.label(column)} holds only ones, and "
            f"{table.label(clock)} is its time since the start."
        )
        return _times_record(table, roles, clock, table.numbers(clock), table.numbers(column))

    ends, source = _periods(table, roles, clock, column)
    counts = _counts(table, column)
    what = "the failures in each period"
    if kind == "cumulative":
        counts, what = _increments(table, column, counts), "the running total of failures"
    elif (running := one(table, roles, "cumulative")) is not None and not table.options.kind:
        _require_agreement(table, running, column, "cumulative", "counts")
    table.notes.append(f"{_sentence(table.label(column))} holds {what}.")
    effort, source = _effort(table, roles, source)
    with table.naming({"ends": clock, "counts": column}):
        return FailureCounts(ends, counts, effort=effort, source=source)


def effort_by_period(table: Table, roles: Roles) -> FailureCounts:
    """Periods and their effort, with no regard to failures."""
    clock = _clock_column(table, roles)
    ends, source = _periods(table, roles, clock, None)
    effort, source = _effort(table, roles, source)
    if effort is None:
        raise DataError(
            f"None of the columns ({table.listing()}) holds effort. Name it with "
            f"{option('column', 'effort=NAME')}."
        )
    with table.naming({"ends": clock}):
        return FailureCounts(ends, np.zeros(len(ends)), effort=effort, source=source)


def put_in_order(table: Table, key: Array) -> Array:
    """Sort rows that are newest first, or shuffled numbers of one step. Returns the order.

    Any other disorder is more likely a slip of the pen, and is left for the record to refuse.
    """
    order, steps = np.arange(len(key)), np.diff(key)
    if (steps < 0).any():
        sorted_steps = np.diff(np.sort(key))
        if (steps <= 0).all():
            order = order[::-1]
        elif 0 < sorted_steps.max() <= 1.11 * sorted_steps.min():  # months differ by this much
            order = np.argsort(key)
        else:
            return order
        table.keep(order)
        table.notes.append("The rows were put in order, earliest first.")
    return order


def observed_until(data: Failures, table: Table) -> Failures:
    """The record up to the `end` option. A dated period that is still running is cut at today."""
    given, calendar = table.options.end, data.source.calendar
    if given is not None and calendar:
        end = calendar.time(dated.moment("end", given, table.options.date_order, closing=True))
    elif given is not None:
        try:
            end = positive("end", float(given))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise DataError(
                f"end must be a time above 0, as the data have no dates; got {given!r}."
            ) from None
    if calendar and (today := calendar.time(dated.now())) < (data.end if given is None else end):
        assert isinstance(data, FailureCounts)
        table.warnings.append("Periods that have not ended yet are left out.")
        return data.until(min(today, data.end))
    if given is None or end == data.end:
        return data
    if end <= 0:
        raise DataError("end lies before the first row. Give a later one.")
    table.notes.append(f"Observation ends at {given}, as asked.")
    if isinstance(data, FailureTimes):
        if end < data.end:
            return data.until(end)
        return FailureTimes(data.times, end, source=_without_effort(data, table))
    if end > data.end:
        table.warnings.append("The time from the last row to the end counts as free of failures.")
        source = _without_effort(data, table)
        return FailureCounts(np.append(data.ends, end), np.append(data.counts, 0), source=source)
    if end > data.ends[:-1].max(initial=0):  # the last period is unfinished
        ends = np.append(data.ends[:-1], end)
        return FailureCounts(ends, data.counts, effort=data.effort, source=data.source)
    return data.until(end)


def _clock_column(table: Table, roles: Roles) -> int | None:
    """The column that places the periods, if one does."""
    if dates := roles.get("date") or roles.get("created"):
        return max(dates, key=lambda column: dated.closes_period(table.names[column]))
    times = roles.get("time") or roles.get("failure-time", [])
    years = [column for column in times if unit_of(table.names[column]) == "year"]
    if (
        len(times) == 2 and len(years) == 1
    ):  # beside a month or a week, which starts again each year
        (within,) = set(times) - set(years)
        inner = table.numbers(within) if table.holds(within) == "numbers" else 0
        put_in_order(table, 1000 * table.numbers(years[0]) + inner)
        return None
    if times and "length" in roles and table.holds(times[0]) == "numbers":
        numbers = table.numbers(times[0])
        if (np.abs(np.diff(numbers)) == 1).all():  # it only numbers periods of known length
            put_in_order(table, numbers)
            return None
    return times[0] if times else None


def _without_effort(data: Failures, table: Table) -> Source:
    if data.effort is not None:
        table.warnings.append("Effort is not used, since it is unknown after the last row.")
    return data.source


def _times_record(
    table: Table, roles: Roles, column: int, times: Array, failed: Array
) -> FailureTimes:
    """Rows at `times`, each with `failed` failures. A row with none only extends observation."""
    with table.naming({"times": column}):
        FailureTimes(times)
    if failed.sum() > 100 * len(times):
        raise DataError(
            f"These are counts by period, not failure times. Use {option('kind', 'counts')}."
        )
    source = Source(unit=unit_of(table.names[column]) or Source.unit)
    effort, source = _effort(table, roles, source)
    rows = np.repeat(np.arange(len(times)), failed.astype(int))
    if not len(rows) or times[rows[-1]] < times[-1]:
        table.notes.append("The last row marks the end of observation, not a failure.")
        marks = np.append(rows, len(times) - 1)
    else:
        marks = rows
    if effort is not None and len(marks) != len(times):
        effort = np.diff(np.cumsum(effort)[marks], prepend=0)
    return FailureTimes(times[rows], times[-1], effort=effort, source=source)


def _pysrat(table: Table, roles: Roles, clock: int, column: int) -> Failures:
    """pysrat's layout: an interval's length, the failures inside it, and 1 for one at its end."""
    ends, inside = np.cumsum(table.numbers(clock)), _counts(table, column)
    closing = _flags(table, roles["indicator"][0])
    table.notes.append(f"pysrat's layout: {table.label(clock)} holds the length of each interval.")
    if not inside.any():
        return _times_record(table, roles, clock, ends, closing)
    if closing.any():
        table.warnings.append(
            "Failures at known times are counted with the intervals that they end."
        )
    last = np.append(np.diff(ends) > 0, True) & (
        ends > 0
    )  # intervals of no length join the one before
    effort, source = _effort(table, roles, Source())

    def merged(values: Array) -> Array:
        return np.diff(np.cumsum(values)[last], prepend=0)

    spent = None if effort is None else merged(effort)
    return FailureCounts(ends[last], merged(inside + closing), effort=spent, source=source)


def _lists_failures(table: Table, clock: int, column: int) -> bool:
    """Whether a count column is all ones (but for a closing 0) beside uneven times."""
    if table.options.kind or table.holds(clock) != "numbers" or len(table.rows) < 3:
        return False
    counts, times = table.numbers(column, whole=True), table.numbers(clock)
    steps = np.diff(times)
    if (steps <= 0).all():
        counts = counts[::-1]
    listed = (counts[:-1] == 1).all() and counts[-1] <= 1 and np.ptp(steps) > 1e-9 * times.max()
    if listed:
        put_in_order(table, times)
    return bool(listed)


def _periods(
    table: Table, roles: Roles, clock: int | None, counts: int | None
) -> tuple[Array, Source]:
    """The end of each period, with the rows put in order."""
    if clock is not None and (table.holds(clock) == "dates" or clock in roles.get("date", [])):
        return _dated_periods(table, clock)
    if clock is None and (lengths := one(table, roles, "length")) is not None:
        table.notes.append(f"{_sentence(table.label(lengths))} holds the length of each period.")
        return np.cumsum(table.numbers(lengths)), Source(
            unit=unit_of(table.names[lengths]) or Source.unit
        )
    if clock is None and "number" in roles and table.holds(roles["number"][0]) == "numbers":
        put_in_order(table, table.numbers(roles["number"][0]))
    places = None if clock is None else _places(table, clock)
    name = "" if clock is None else table.names[clock]
    if places is None or clock is None:
        table.notes.append("Each row is taken as one period, in the order of the file.")
        return np.arange(1.0, len(table.rows) + 1), Source(unit=unit_of(name) or "period")
    numbered = unit_of(name) in _LABELS or bool(re.search("period|interval", words(name)))
    source = Source(unit=unit_of(name) or ("period" if numbered else Source.unit))
    pysrat = counts is not None and (words(name), words(table.names[counts])) == ("time", "fault")
    if len(places) > 1 and (np.ptp(places) == 0 or (pysrat and (np.diff(places) <= 0).any())):
        table.notes.append(f"{_sentence(table.label(clock))} holds the length of each period.")
        return np.cumsum(places), source

    places = places[put_in_order(table, places)]
    if (stuck := np.diff(places) <= 0).any():
        raise table.blame(clock)(
            int(stuck.argmax()) + 1,
            "is not later than the row before. Correct it, or if the column holds the periods' "
            f"lengths, say {option('column', 'length=NAME')}.",
        )
    may_mark_start = places[0] == 0 and len(places) > 1 and not numbered
    if may_mark_start and counts is not None and table.numbers(counts, whole=True)[0] == 0:
        table.keep(np.arange(len(places)) > 0, "it only marks the start")
        places = places[1:]
    steps = np.diff(places)
    step = float(np.median(steps)) if len(steps) else 1.0
    regular = np.sum(steps == step) >= 0.7 * len(steps)
    if places[0] == 0 or (numbered and places[0] > step > 0 and regular):
        table.notes.append(
            f"{_sentence(table.label(clock))} numbers the periods from {places[0]:g}. Time is "
            "counted from the start of the first."
        )
        places = places - places[0] + step
    else:
        table.notes.append(f"{_sentence(table.label(clock))} holds the end of each period.")
        if len(steps) > 2 and places[0] > 3 * steps.max() > 0:
            table.warnings.append(
                f"The first period runs from 0 to {places[0]:g}, far longer than the rest."
            )
    if numbered and step == 1 and (steps > 1).any():
        table.warnings.append(
            "Some period numbers are skipped. The next row is taken to cover them."
        )
    return places, source


def _places(table: Table, column: int) -> Array | None:
    """A column of periods as numbers, even if written "Week 3". None for other labels."""
    if table.holds(column) == "numbers":
        return table.numbers(column)
    found = [re.fullmatch(r"(\D*)(\d{1,9})", cell) for cell in table.text(column)]
    if all(found) and len({match[1].casefold() for match in found if match}) == 1:
        table.used.add(column)
        return np.array([float(match[2]) for match in found if match])
    return None


def _dated_periods(table: Table, clock: int) -> tuple[Array, Source]:
    if table.options.period:
        raise DataError("period applies to a tracker export. This table has its own periods.")
    moments = table.dates(clock)
    seconds = (moments - moments.min()).dt.total_seconds().to_numpy()
    moments = moments.iloc[put_in_order(table, seconds)].reset_index(drop=True)
    if (stuck := moments.diff() <= pd.Timedelta(0)).any():
        problem = "is not later than the row before. Give each period one row, in order."
        raise table.blame(clock)(int(stuck.idxmax()), problem)
    ends, calendar = dated.labelled_periods(table, clock, moments)
    if table.options.start is not None:
        start = dated.moment("start", table.options.start, table.options.date_order)
        kept = (moments >= start).to_numpy()
        table.keep_passing([(kept, f"before {start:%Y-%m-%d}")])
        offset = ends[~kept].max(initial=0)
        ends, calendar = ends[kept] - offset, Calendar(calendar.date(offset), calendar.unit)
    if np.ptp(np.diff(ends, prepend=0)) > 1e-9:
        table.notes.append("The dates are unevenly spaced, so the periods differ in length.")
    return ends, Source(unit=calendar.unit, calendar=calendar)


def _effort(table: Table, roles: Roles, source: Source) -> tuple[Array | None, Source]:
    for role in ("effort", "cumulative-effort"):
        if role in roles:
            column = roles[role][0]
            if (table.text(column) == "").any() and role not in table.options.columns:
                table.warnings.append(f"Effort is not used: {table.label(column)} has empty cells.")
                continue
            spent = table.numbers(column)
            if role == "effort" and role not in table.options.columns and never_falls(spent):
                role = "cumulative-effort"
                table.warnings.append(
                    f"The effort in {table.label(column)} never falls, so it is taken as a running "
                    f"total. If it is not, say {option('column', 'effort=NAME')}."
                )
            if role == "cumulative-effort":
                spent = _increments(table, column, spent)
            table.notes.append(
                f"{_sentence(table.label(column))} holds the {role.replace('-', ' ')}."
            )
            return spent, replace(
                source, effort_unit=unit_of(table.names[column]) or Source.effort_unit
            )
    return None, source


def _counts(table: Table, column: int) -> Array:
    counts = table.numbers(column, whole=True)
    with table.naming({"counts": column}):
        return FailureCounts(np.arange(1, len(counts) + 1), counts).counts


def _flags(table: Table, column: int) -> Array:
    flags = _counts(table, column)
    if (flags > 1).any():
        raise table.blame(column)(int(np.argmax(flags > 1)), "is not 0 or 1. Correct it.")
    return 1 - flags if words(table.names[column]) == "censored" else flags


def _increments(table: Table, column: int, totals: Array) -> Array:
    base = table.value_before(column)
    if 0 < base <= totals[0]:
        table.warnings.append(
            f"The running total in {table.label(column)} is taken to continue from {base:g}, its "
            "value in the row before those chosen."
        )
        totals = totals - base
    gains = np.diff(totals, prepend=0)
    if (gains < 0).any():
        raise table.blame(column)(
            int(np.argmax(gains < 0)),
            "is less than the running total before it. Correct it, or if a new series starts here, "
            f"pick one with {option('where', 'COLUMN=VALUE')}.",
        )
    return gains


def _require_agreement(table: Table, running: int, each: int, *kinds: str) -> None:
    """Where a file has both values and their running total, a difference is a doubt."""
    whole = "counts" in kinds
    totals, values = table.numbers(running, whole=whole), table.numbers(each, whole=whole)
    gains = np.diff(totals, prepend=0)
    rounding = 0 if whole else 0.01 * values.mean() + (1 if (totals % 1 == 0).all() else 0.11)
    apart = np.abs(gains - values) > rounding
    if apart.any() and table.unfiltered is None:
        raise table.blame(running)(
            int(apart.argmax()),
            f"is not the running total of {table.label(each)}. Correct it, or say which to trust "
            f"with {option('kind', *kinds)}.",
        )


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]

"""Read a table with a row for each period as a record of failure counts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.columns.by_values import is_identifier
from srglib.applied.reading.columns.system import system_column
from srglib.applied.reading.doubts import future
from srglib.applied.reading.doubts.order import put_in_order, require_unsorted
from srglib.applied.reading.options import option
from srglib.applied.reading.series import systems
from srglib.applied.reading.series.backlog_columns import backlog_of
from srglib.applied.reading.series.covariates import covariates
from srglib.applied.reading.series.periods import clock_column, period_ends
from srglib.applied.reading.series.running_totals import (
    counts_in,
    effort_of,
    flags_in,
    increments,
    require_agreement,
)
from srglib.applied.reading.series.severities import levels_in, levels_of_columns
from srglib.applied.reading.series.times import on_time_on_test, times_record
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import unit_of, words
from srglib.errors import DataError
from srglib.records import Array, FailureCounts, Failures
from srglib.records.source import Source


def failure_counts(table: Table, roles: Roles, kind: str) -> Failures:
    """Build a record from a table with a row for each period.

    `kind` is "counts" if the table gives the failures in each period, and "cumulative" if it gives
    their running total. The layouts of CASRE and pysrat, and sheets with several systems, are also
    handled. The result is a record of failure times if the rows turn out to be single failures.
    """
    column = one(table, roles, "count" if kind == "counts" else "cumulative")
    assert column is not None
    filled = np.flatnonzero(table.text(column) != "")
    table.keep(np.arange(len(table.rows)) <= filled.max(initial=0), "no count yet")
    if is_identifier(table, column) and _has_titles(table):
        table.warnings.append(
            f"{table.title(column)} looks like the numbers of issues, not like counts. If each row "
            f"is one bug, use {option('kind', 'tracker')}."
        )
    if kind == "counts" and "length" in roles and (merged := _by_interval(table, roles, column)):
        return _without_start(table, merged)
    clock = clock_column(table, roles)
    system = system_column(table, roles) if kind == "counts" else None
    if system is not None and clock is not None and len(set(table.text(clock))) < len(table.rows):
        # Several systems share each period. Sum them, and read the summed table in the usual way.
        summed = systems.summed_by_period(table, roles, system, clock, column)
        summed.options = replace(summed.options, columns={"effort": summed.names[2]})
        clock_role = next(role for role, columns in roles.items() if clock in columns)
        data = failure_counts(summed, {clock_role: [0], "count": [1], "effort": [2]}, kind)
        table.used.add(system)
        table.origin = summed.origin
        return data
    if "indicator" in roles and clock is not None and kind == "counts":
        return _without_start(table, _pysrat(table, roles, clock, column))
    if kind == "counts" and clock is not None and _lists_failures(table, clock, column):
        table.notes.append(
            f"Each row is one failure, since {table.label(column)} holds only ones, and "
            f"{table.label(clock)} is its time since the start."
        )
        if table.options.start is not None:
            return on_time_on_test(table, roles, clock, "times", None)
        return times_record(table, roles, clock, table.numbers(clock), table.numbers(column))

    ends, source = period_ends(table, roles, clock, column)
    future.check_last_row(table)
    counts = counts_in(table, column)
    what = "the failures in each period"
    if kind == "cumulative":
        counts, what = increments(table, column, counts), "the running total of failures"
    elif (running := one(table, roles, "cumulative")) is not None and not table.options.kind:
        require_agreement(table, running, column, "cumulative", "counts")
    table.notes.append(f"{table.title(column)} holds {what}.")
    is_on_a_clock = source.unit not in ("period", Source.unit) or "version" in roles
    if _has_titles(table) and not is_on_a_clock:  # as in a ranking of causes or testers
        require_unsorted(table, counts)
    _spot_hours_of_testing(table, roles, source)
    effort, source = effort_of(table, roles, source, counts)
    fixes, open_bugs = backlog_of(table, roles, counts.astype(int), _earlier(table, column, kind))
    others = covariates(table, roles)
    with table.locating_errors({"ends": clock, "counts": column}):
        data = FailureCounts(
            ends, counts, effort=effort, covariates=others, fixes=fixes, open_bugs=open_bugs
        )
    return replace(data, source=replace(source, levels=tuple(levels_of_columns(data))))


def _without_start(table: Table, data: Failures) -> Failures:
    """Return `data` unchanged, but raise an error if the user gave the `start` option.

    This is for layouts that give only the lengths of intervals, which do not support that option.
    """
    if table.options.start is not None:
        raise DataError("start does not apply to this layout. Delete the earlier rows instead.")
    return data


def _spot_hours_of_testing(table: Table, roles: Roles, source: Source) -> None:
    """Treat a spare column of hours as the testing effort, by adding it to `roles`.

    This applies if the sheet has no other effort and its periods have a known unit other than
    hours, such as weeks. The hours are then a measure of testing, and not the record's clock.
    """
    if roles.keys() & {"effort", "cumulative-effort"} or source.unit in ("hour", Source.unit):
        return
    for column in set(roles.get("time", [])) & set(table.unused_numbers()):
        if unit_of(table.names[column]) == "hour":
            is_running = words(table.names[column]).startswith(("cum", "running"))
            roles["cumulative-effort" if is_running else "effort"] = [column]


def _earlier(table: Table, column: int, kind: str) -> Array | None:
    """The failures in each period that the `start` option left out.

    They are needed to count the bugs that were already open at the start. The result is None if no
    rows were left out, or if their counts cannot be read.
    """
    if table.before_start is not None:
        with suppress(DataError):
            counts = counts_in(table.before_start, column)
            return np.diff(counts, prepend=0) if kind == "cumulative" else counts
    return None


def effort_by_period(table: Table, roles: Roles) -> FailureCounts:
    """Read only a table's periods and their effort, as a record whose failure counts are all 0."""
    clock = clock_column(table, roles)
    ends, source = period_ends(table, roles, clock, None)
    effort, source = effort_of(table, roles, source)
    if effort is None:
        raise DataError(
            f"None of the columns ({table.listing()}) holds effort. Name it with "
            f"{option('column', 'effort=NAME')}."
        )
    with table.locating_errors({"ends": clock}):
        return FailureCounts(ends, np.zeros(len(ends)), effort=effort, source=source)


def _has_titles(table: Table) -> bool:
    """Whether a table has a column of titles or names, as a tracker's export does.

    That is a column of text in which over 80% of the first 200 values are distinct.
    """
    texts = [table.cells[:200, c] for c in range(len(table.names)) if table.holds(c) == "text"]
    return any(len(set(cells)) > 0.8 * len(cells) for cells in texts)


def _by_interval(table: Table, roles: Roles, column: int) -> FailureCounts | None:
    """Read counts in the layout of the tool CASRE, or return None if the table has another layout.

    Each row has an interval's number, its length, a severity and a count of failures, which is in
    `column`. The rows of one interval are summed. An interval keeps its length even if a filter
    leaves out all its rows.
    """
    whole, length = table.unfiltered or table, roles["length"][0]
    if "time" not in roles or "severity" not in map(words, table.names):
        return None
    number = roles["time"][0]
    intervals, first, place = np.unique(
        whole.numbers(number), return_index=True, return_inverse=True
    )
    lengths = whole.numbers(length)
    problem = "differs from the length in this interval's first row. Correct either."
    whole.refuse(lengths != lengths[first][place], length, problem)
    kept = np.searchsorted(intervals, table.numbers(number))
    counts = np.bincount(kept, counts_in(table, column), len(intervals))
    table.used.add(length)
    table.notes.append(f"The failures of each interval are summed from {table.label(column)}.")
    ends = np.cumsum(lengths[first])
    levels = levels_in(table, roles, ends[kept], counts_in(table, column))
    source = Source(unit=unit_of(table.names[length]) or Source.unit, levels=levels)
    return FailureCounts(ends, counts, source=source)


def _pysrat(table: Table, roles: Roles, clock: int, column: int) -> Failures:
    """Read a table in the layout of the package pysrat, which has a row for each interval.

    A row gives the interval's length (in the column `clock`), the failures inside it (in `column`),
    and a flag that is 1 if a failure came exactly at its end. The result is a record of failure
    times if all failures are of the flagged sort, and otherwise a record of counts.
    """
    ends = np.cumsum(table.numbers(clock))
    inside = counts_in(table, column)
    closing = flags_in(table, roles["indicator"][0])
    table.notes.append(f"pysrat's layout: {table.label(clock)} holds the length of each interval.")
    if not inside.any():
        return times_record(table, roles, clock, ends, closing)
    if closing.any():
        table.warnings.append(
            "Failures at known times are counted with the intervals that they end."
        )
    # Intervals of no length join the one before.
    last = np.append(np.diff(ends) > 0, True) & (ends > 0)
    effort, source = effort_of(table, roles, Source())

    def merged(values: Array) -> Array:
        """Sum a value for each row into a value for each interval that has a length."""
        return np.diff(np.cumsum(values)[last], prepend=0)

    spent = None if effort is None else merged(effort)
    return FailureCounts(ends[last], merged(inside + closing), effort=spent, source=source)


def _lists_failures(table: Table, clock: int, column: int) -> bool:
    """Whether a table that seems to hold counts really lists single failures with their times.

    That is so if the times in the column `clock` are unevenly spaced and every count is 1. The last
    count may be 0, to mark the end of observation. If so, the rows are also put in order of time.
    """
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

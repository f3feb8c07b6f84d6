"""Failure times and counts from a table whose columns have roles."""

import numpy as np

from srglib.errors import DataError
from srglib.reading.doubts import warn_of_mixed_rows
from srglib.reading.evidence import is_identifier
from srglib.reading.extras import covariates, fixes_by_period
from srglib.reading.measures import counts_in, effort_of, flags_in, increments, require_agreement
from srglib.reading.names import unit_of, words
from srglib.reading.options import option
from srglib.reading.periods import clock_column, period_ends, put_in_order
from srglib.reading.roles import Roles, one
from srglib.reading.table import Table
from srglib.records import Array, FailureCounts, Failures, FailureTimes
from srglib.source import Source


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
    # Several tools write the failure-free time at the end as a negative last gap.
    has_tail = kind == "gaps" and len(table.rows) > 1 and table.numbers(column, signed=True)[-1] < 0
    if has_tail:
        table.cells[-1, column] = table.cells[-1, column].strip()[1:]
    values = table.numbers(column)
    times = np.cumsum(values) if kind == "gaps" else values
    what = (
        "the gap before each failure" if kind == "gaps" else "each failure's time since the start"
    )
    table.notes.append(f"{table.title(column)} holds {what}.")
    gaps = one(table, roles, "gap") if kind == "times" else None
    if gaps is not None and not table.options.kind:
        require_agreement(table, column, gaps, "times", "gaps")
    failed = np.ones(len(times))
    if (flag := one(table, roles, "indicator")) is not None:
        failed = flags_in(table, flag)
    elif (flag := one(table, roles, "count")) is not None:
        failed = counts_in(table, flag)
    if has_tail:
        failed = np.append(failed[:-1], 0)
    record = _times_record(table, roles, column, times, failed)
    warn_of_mixed_rows(table)
    return record


def failure_counts(table: Table, roles: Roles, kind: str) -> Failures:
    """A row for each period, with its failures or their running total."""
    column = one(table, roles, "count" if kind == "counts" else "cumulative")
    assert column is not None
    filled = np.flatnonzero(table.text(column) != "")
    table.keep(np.arange(len(table.rows)) <= filled.max(initial=0), "no count yet")
    if is_identifier(table, column) and _is_export(table):
        table.warnings.append(
            f"{table.title(column)} looks like the numbers of issues, not like counts. If each row "
            f"is one bug, use {option('kind', 'tracker')}."
        )
    if kind == "counts" and "length" in roles and (merged := _by_interval(table, roles, column)):
        return merged
    clock = clock_column(table, roles)
    if "indicator" in roles and clock is not None and kind == "counts":
        return _pysrat(table, roles, clock, column)
    if kind == "counts" and clock is not None and _lists_failures(table, clock, column):
        table.notes.append(
            f"Each row is one failure, since {table.label(column)} holds only ones, and "
            f"{table.label(clock)} is its time since the start."
        )
        return _times_record(table, roles, clock, table.numbers(clock), table.numbers(column))

    ends, source = period_ends(table, roles, clock, column)
    counts = counts_in(table, column)
    what = "the failures in each period"
    if kind == "cumulative":
        counts, what = increments(table, column, counts), "the running total of failures"
    elif (running := one(table, roles, "cumulative")) is not None and not table.options.kind:
        require_agreement(table, running, column, "cumulative", "counts")
    table.notes.append(f"{table.title(column)} holds {what}.")
    effort, source = effort_of(table, roles, source)
    fixes = fixes_by_period(table, roles)
    others = covariates(table, roles)
    with table.naming({"ends": clock, "counts": column}):
        return FailureCounts(
            ends, counts, effort=effort, covariates=others, fixes=fixes, source=source
        )


def effort_by_period(table: Table, roles: Roles) -> FailureCounts:
    """Periods and their effort, with no regard to failures."""
    clock = clock_column(table, roles)
    ends, source = period_ends(table, roles, clock, None)
    effort, source = effort_of(table, roles, source)
    if effort is None:
        raise DataError(
            f"None of the columns ({table.listing()}) holds effort. Name it with "
            f"{option('column', 'effort=NAME')}."
        )
    with table.naming({"ends": clock}):
        return FailureCounts(ends, np.zeros(len(ends)), effort=effort, source=source)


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
    effort, source = effort_of(table, roles, source)
    rows = np.repeat(np.arange(len(times)), failed.astype(int))
    if not len(rows) or times[rows[-1]] < times[-1]:
        table.notes.append("The last row marks the end of observation, not a failure.")
        marks = np.append(rows, len(times) - 1)
    else:
        marks = rows
    if effort is not None and len(marks) != len(times):
        effort = np.diff(np.cumsum(effort)[marks], prepend=0)
    return FailureTimes(times[rows], times[-1], effort=effort, source=source)


def _is_export(table: Table) -> bool:
    """Whether a column of text is different in most rows, as summaries are."""
    texts = [table.cells[:200, c] for c in range(len(table.names)) if table.holds(c) == "text"]
    return any(len(set(cells)) > 0.8 * len(cells) for cells in texts)


def _by_interval(table: Table, roles: Roles, column: int) -> FailureCounts | None:
    """CASRE's counts: numbered intervals of known length, perhaps with a row for each severity.

    An interval keeps its length even if a filter leaves out all its rows.
    """
    whole, length = table.unfiltered or table, roles["length"][0]
    if "time" not in roles or "severity" not in map(words, table.names):
        return None
    number = roles["time"][0]
    intervals, first, place = np.unique(
        whole.numbers(number), return_index=True, return_inverse=True
    )
    lengths = whole.numbers(length)
    if (unequal := lengths != lengths[first][place]).any():
        problem = "differs from the length in this interval's first row. Correct either."
        raise whole.blame(length)(int(unequal.argmax()), problem)
    kept = np.searchsorted(intervals, table.numbers(number))
    counts = np.bincount(kept, counts_in(table, column), len(intervals))
    table.used.add(length)
    table.notes.append(f"The failures of each interval are summed from {table.label(column)}.")
    source = Source(unit=unit_of(table.names[length]) or Source.unit)
    return FailureCounts(np.cumsum(lengths[first]), counts, source=source)


def _pysrat(table: Table, roles: Roles, clock: int, column: int) -> Failures:
    """pysrat's layout: an interval's length, the failures inside it, and 1 for one at its end."""
    ends = np.cumsum(table.numbers(clock))
    inside = counts_in(table, column)
    closing = flags_in(table, roles["indicator"][0])
    table.notes.append(f"pysrat's layout: {table.label(clock)} holds the length of each interval.")
    if not inside.any():
        return _times_record(table, roles, clock, ends, closing)
    if closing.any():
        table.warnings.append(
            "Failures at known times are counted with the intervals that they end."
        )
    # Intervals of no length join the one before.
    last = np.append(np.diff(ends) > 0, True) & (ends > 0)
    effort, source = effort_of(table, roles, Source())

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

"""Read a table with a row for each failure as a record of failure times."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles, one, spare_numbers
from srglib.applied.reading.columns.system import system_column
from srglib.applied.reading.doubts import whole
from srglib.applied.reading.doubts.order import put_in_order, require_unsorted
from srglib.applied.reading.doubts.suspect_rows import warn_of_mixed_rows
from srglib.applied.reading.options import option
from srglib.applied.reading.series import systems
from srglib.applied.reading.series.running_totals import (
    counts_in,
    effort_of,
    flags_in,
    require_agreement,
)
from srglib.applied.reading.series.severities import levels_in
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import PLAIN_END_WORDS, unit_of
from srglib.errors import DataError
from srglib.records import Array, FailureTimes
from srglib.records.source import Source

_SILENT = 10  # a system has stopped if its own average rate would have brought this many more


def failure_times(table: Table, roles: Roles, kind: str) -> FailureTimes:
    """Build a record of failure times from a table with a row for each failure.

    `kind` is "times" if the table gives each failure's time since the start, and "gaps" if it gives
    the time since the previous failure.
    """
    column = one(table, roles, "gap" if kind == "gaps" else "failure-time")
    assert column is not None
    if kind == "gaps" and not table.is_one_block():
        raise DataError(
            "Leaving out rows between gaps would lose the time that they cover. Give each "
            "failure's time since the start, or omit the filter."
        )
    _spot_end_flags(table, roles, column)
    system = _system_to_pool(table, roles, column, kind)
    starts_late = systems.has_start_rows(table, roles) or table.options.start is not None
    if system is not None or starts_late:
        return on_time_on_test(table, roles, column, kind, system)
    if "number" in roles and table.holds(roles["number"][0]) == "numbers":
        put_in_order(table, table.numbers(roles["number"][0]))
    elif kind == "times":
        put_in_order(table, table.numbers(column))
    # Several tools write the failure-free time at the end as a negative last gap.
    has_tail = kind == "gaps" and len(table.rows) > 1 and table.numbers(column, signed=True)[-1] < 0
    if has_tail:
        table.cells[-1, column] = table.cells[-1, column].strip()[1:]
    values = table.numbers(column)
    if kind == "gaps":
        require_unsorted(table, values)
        table.notes.append(f"{table.title(column)} holds the gap before each failure.")
    else:
        table.notes.append(f"{table.title(column)} holds each failure's time since the start.")
        if (gaps := one(table, roles, "gap")) is not None and not table.options.kind:
            require_agreement(table, column, gaps, "times", "gaps")
    failed = _failures_in_rows(table, roles)
    if has_tail:
        failed = np.append(failed[:-1], 0)
    times = np.cumsum(values) if kind == "gaps" else values
    record = times_record(table, roles, column, times, failed)
    warn_of_mixed_rows(table)
    return _pooled_if_one_stops(table, roles, column, record) if kind == "times" else record


def _spot_end_flags(table: Table, roles: Roles, column: int) -> None:
    """Give the role "indicator" to a column of 1s with a 0 only at the last time of a system."""
    system = system_column(table, roles)
    for flag in [] if roles.keys() & {"indicator", "count"} else spare_numbers(table, roles):
        if flag != system and set(table.text(flag)) == {"0", "1"} and len(table.rows) > 3:
            times = pd.Series(table.numbers(column, signed=True))
            owner = np.zeros(len(times)) if system is None else table.text(system)
            last = times.groupby(owner).transform("max")
            if (times == last)[table.text(flag) == "0"].all():
                roles["indicator"] = [flag]


def _pooled_if_one_stops(
    table: Table, roles: Roles, column: int, shared: FailureTimes
) -> FailureTimes:
    """Pool several systems on one clock if one of them falls silent long before the end.

    It has then probably stopped running, which would look like growth. Whichever reading we keep,
    the other is recorded as a doubt.
    """
    system = system_column(table, roles)
    if system is None:
        return shared
    by_system = pd.Series(table.numbers(column)).groupby(table.text(system))
    missed = by_system.size() * (shared.end / by_system.max() - 1)  # at each one's average rate
    has_stopped = (missed > _SILENT).any()
    trial = replace(table, notes=[], omissions=[])
    pooled = on_time_on_test(table if has_stopped else trial, roles, column, "times", system)
    table.omit(
        "unknown-testing",
        f"The systems in {table.label(system)} may not all have run to the end. Give each a last "
        f"row with its end, or pool them as they are with {option('column', 'system=NAME')}.",
        worst=shared if has_stopped else pooled,
    )
    return pooled if has_stopped else shared


def _failures_in_rows(table: Table, roles: Roles) -> Array:
    """How many failures each row stands for: one, unless a column says otherwise."""
    failed = np.ones(len(table.rows))
    if (flag := one(table, roles, "indicator")) is not None:
        failed = flags_in(table, flag)
        if sum(cell.casefold() in PLAIN_END_WORDS for cell in table.text(flag)) > 1:
            table.omit(
                "unknown-testing",
                "Several rows mark an end of observation, as if they came from several systems. "
                f"Name the column of systems with {option('column', 'system=NAME')}.",
            )
    elif (flag := one(table, roles, "count")) is not None:
        failed = counts_in(table, flag)
    return failed


def _system_to_pool(table: Table, roles: Roles, column: int, kind: str) -> int | None:
    """The column that names each row's system, if each system has its own clock, or else None.

    Systems with their own clocks have to be pooled. We take that to be so if the user named the
    column, if several systems have a row that marks their end, if the gaps are grouped by system,
    or if the times both rise and fall. Otherwise the rows are one series on a shared clock.
    """
    system = system_column(table, roles)
    if system is None or "system" in roles:
        return system
    if "indicator" in roles:
        ended = table.text(system)[systems.events_in(table, roles["indicator"][0]) == "end"]
        if len(set(ended)) > 1:
            return system
    if kind == "gaps":  # each system's gaps are its own only if they stand together
        labels = table.text(system)
        return system if np.sum(labels[1:] != labels[:-1]) == len(set(labels)) - 1 else None
    steps = np.diff(table.numbers(column))
    return system if (steps < 0).any() and (steps > 0).any() else None


def on_time_on_test(
    table: Table, roles: Roles, column: int, kind: str, system: int | None
) -> FailureTimes:
    """Build failure times on the clock of total time on test: the time run by all systems so far.

    This serves several systems that were tested side by side, and also one system whose observation
    starts later than time 0. `column` holds the times or the gaps, as `kind` says. `system` is the
    column that names the systems, or None if there is only one.
    """
    rows = pd.DataFrame({"time": table.numbers(column), "system": "", "event": "failure"})
    if system is not None:
        rows["system"] = table.text(system)
        table.used.add(system)
    if kind == "gaps":
        rows["time"] = rows.groupby("system")["time"].cumsum()
    rows["failures"] = 1
    if (flag := one(table, roles, "indicator")) is not None:
        rows["event"] = systems.events_in(table, flag)
        rows["failures"] = (rows["event"] == "failure").astype(int)
    elif (flag := one(table, roles, "count")) is not None:
        rows["failures"] = counts_in(table, flag)
        _require_few_at_a_time(rows["failures"].to_numpy())
    if roles.keys() & {"effort", "cumulative-effort"}:
        table.omit(
            "unknown-testing",
            "Effort is not used beside several systems or a late start. Give each failure's time "
            "as the effort spent so far.",
        )
    times, failed, end = systems.total_time_on_test(table, column, rows)
    warn_of_mixed_rows(table)
    unit = unit_of(table.names[column]) or Source.unit
    source = Source(unit=unit, levels=levels_in(table, roles, times, failed))
    data = FailureTimes(np.sort(np.repeat(times, failed)), end, source=source)
    if table.options.end is not None:
        last = systems.time_option("end", table.options.end)
        later = int(rows.loc[rows["time"] > last, "failures"].sum())
        further = (rows.groupby("system")["time"].max() - last).clip(lower=0).sum()
        whole.check_later_failures(table, data, later, further)
    # The end has been applied to each system's own clock, and must not be applied again.
    table.options = replace(table.options, end=None)
    return data


def _require_few_at_a_time(failed: Array) -> None:
    """Refuse rows that average over 100 failures each, since those must be counts by period."""
    if failed.sum() > 100 * len(failed):
        raise DataError(
            f"These are counts by period, not failure times. Use {option('kind', 'counts')}."
        )


def times_record(
    table: Table, roles: Roles, column: int, times: Array, failed: Array
) -> FailureTimes:
    """Build a record of failure times from each row's time and its number of failures.

    `times` was read from `column`, and `failed` holds the numbers of failures. A row without a
    failure adds none, but the last row always sets the end of observation.
    """
    # This record is built only to validate the times, so that an error can name its row.
    with table.locating_errors({"times": column}):
        FailureTimes(times)
    _require_few_at_a_time(failed)
    unit = unit_of(table.names[column]) or Source.unit
    source = Source(unit=unit, levels=levels_in(table, roles, times, failed))
    effort, source = effort_of(table, roles, source)
    rows = np.repeat(np.arange(len(times)), failed.astype(int))
    marks = rows
    if not len(rows) or times[rows[-1]] < times[-1]:
        table.notes.append("The last row marks the end of observation, not a failure.")
        marks = np.append(rows, len(times) - 1)
    # The record needs the effort between failures, which differs here from the effort by row.
    if effort is not None and len(marks) != len(times):
        effort = np.diff(np.cumsum(effort)[marks], prepend=0)
    return FailureTimes(times[rows], times[-1], effort=effort, source=source)

"""Several systems in one table, pooled on total time on test.

Copies of one program may be tested side by side, each from its own start to its own end. While k of
them run, testing goes k times as fast. The pooled clock is the sum of the time that all systems
have run so far.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import END_WORDS, FAILURE_WORDS, words
from srglib.errors import DataError, positive
from srglib.records import Array

_START_WORDS = {"start", "begin", "start of test"}


def events_in(table: Table, column: int) -> Array:
    """Translate each cell of a column of events into "failure", "start" or "end".

    In a column named "censored" the meanings are reversed, so that 1 is an end and 0 a failure.
    """
    table.used.add(column)
    cells = [cell.casefold() for cell in table.text(column)]
    meanings = dict.fromkeys(FAILURE_WORDS | {"1"}, "failure")
    meanings |= dict.fromkeys(END_WORDS | {"0", "e"}, "end") | dict.fromkeys(_START_WORDS, "start")
    if "e" in cells:  # beside E for the end, S is the start and not a suspension
        meanings["s"] = "start"
    if words(table.names[column]) == "censored":
        swapped = {"failure": "end", "end": "failure"}
        meanings = {word: swapped.get(meaning, meaning) for word, meaning in meanings.items()}
    events = np.array([meanings.get(cell, "") for cell in cells])
    table.refuse(events == "", column, "is not 1 or Failure, nor 0 or End. Correct it.")
    return events


def has_start_rows(table: Table, roles: Roles) -> bool:
    """Whether the table has a column of events in which some row marks a start of observation."""
    if "indicator" not in roles:
        return False
    cells = {cell.casefold() for cell in table.text(roles["indicator"][0])}
    return bool(cells & _START_WORDS) or {"s", "e"} <= cells


def total_time_on_test(table: Table, column: int, rows: pd.DataFrame) -> tuple[Array, Array, float]:
    """Convert times on each system's own clock to total time on test, summed over all systems.

    Three things are returned: each row's time on the pooled clock, each row's number of failures (0
    outside the time of observation), and the pooled time at which observation ends.

    `rows` has each row's `system`, `time`, `event` and number of `failures`. `column` is the
    table's column of times, for error messages. A system runs from its start row, or else 0, to its
    end row, or else to the `end` option or its last row. The options `start` and `end` apply to
    each system's own clock.
    """
    by_system = rows.groupby("system", sort=False)["time"]
    marked = rows.pivot_table("time", "system", "event", "max").reindex(columns=["start", "end"])
    starts = marked["start"].fillna(0)
    is_early = rows["time"] < rows["system"].map(starts)
    is_late = (rows["failures"] > 0) & (rows["time"] > rows["system"].map(marked["end"]))
    problem = "lies outside the start and end of its system. Correct either."
    table.refuse(is_early | is_late, column, problem)

    first = 0 if table.options.start is None else time_option("start", table.options.start)
    last = np.inf if table.options.end is None else time_option("end", table.options.end)
    unmarked_ends = by_system.max() if np.isinf(last) else last
    ends = marked["end"].fillna(unmarked_ends).clip(upper=last)
    starts = starts.clip(lower=first).clip(upper=ends)
    inside = rows["time"].between(first, last).to_numpy()
    if not (ends > starts).any():
        raise DataError("No system was observed between the start and the end. Check both.")

    # The pooled clock is piecewise linear, with a bend wherever a system starts or ends.
    bends = np.unique([starts, ends])
    running = np.searchsorted(np.sort(starts), bends, "right")
    running -= np.searchsorted(np.sort(ends), bends, "right")
    pooled = np.append(0, np.cumsum(running[:-1] * np.diff(bends)))
    if len(ends) > 1:
        unended = int(marked["end"].isna().sum()) if np.isinf(last) else 0
        table.notes.append(
            f"{len(ends):,} systems are pooled on their total time on test, so a rate is that of "
            "one system." + (f" {unended:,} of them end at their last row." if unended else "")
        )
    else:
        table.notes.append(f"Time is counted from the start of observation, at {starts.iloc[0]:g}.")
    failures = np.where(inside, rows["failures"], 0)
    return np.interp(rows["time"], bends, pooled), failures, float(pooled[-1])


def summed_by_period(table: Table, roles: Roles, system: int, clock: int, count: int) -> Table:
    """Sum a table with a row for each system and period into one with a row for each period.

    `system`, `clock` and `count` are column positions. The result has three columns: the period,
    its failures and its effort. The effort is the sum of the systems' effort if the table gives
    that, and otherwise the number of systems that were observed in the period.
    """
    effort = roles["effort"][0] if "effort" in roles else None
    rows = pd.DataFrame({"system": table.text(system), "period": table.text(clock)})
    problem = "repeats a period of its system. Give each system one row for each period."
    table.refuse(rows.duplicated(), clock, problem)
    rows["count"] = table.numbers(count, whole=True)
    rows["effort"] = 1.0 if effort is None else table.numbers(effort)
    rows["row"] = table.rows
    sums = rows.groupby("period", sort=False).agg({"count": "sum", "effort": "sum", "row": "min"})
    if table.holds(clock) in ("numbers", "dates"):
        read = table.numbers if table.holds(clock) == "numbers" else table.dates
        first_rows = np.flatnonzero(~rows["period"].duplicated())
        sums = sums.iloc[np.argsort(np.asarray(read(clock))[first_rows])]

    measure = "the number of systems observed" if effort is None else "the sum of their effort"
    table.notes.append(
        f"The systems in {table.label(system)} are pooled. A period's effort is {measure}."
    )
    names = [table.names[c] for c in (clock, count)]
    names.append("systems" if effort is None else table.names[effort])
    cells = sums[["count", "effort"]].reset_index().astype(str).to_numpy(object)
    options = replace(table.options, decimal=".")
    return replace(
        table, names=names, cells=cells, rows=sums["row"].to_numpy(), options=options, used=set()
    )


def time_option(name: str, given: object) -> float:
    """Convert the option `start` or `end` to a number, for a table that has no dates.

    An end must be above 0, and a start may also be 0. Anything else raises a `DataError`.
    """
    try:
        return positive(name, float(str(given)), or_zero=name == "start")
    except ValueError:
        raise DataError(
            f"{name} must be a time above 0, as the data have no dates; got {given!r}."
        ) from None

"""Columns of counts, flags and effort, and their running totals."""

from dataclasses import replace

import numpy as np

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.columns.by_name import END_WORDS, FAILURE_WORDS, unit_of, words
from srglib.applied.reading.columns.table_type import never_falls
from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.records import Array, FailureCounts
from srglib.source import Source


def effort_of(
    table: Table, roles: Roles, source: Source, failures: Array | None = None
) -> tuple[Array | None, Source]:
    """The effort in each row, if a column holds it, and the source with its unit.

    The `failures` in each row help to tell a running total from the effort of single periods.
    """
    for role in ("effort", "cumulative-effort"):
        if role in roles:
            column = roles[role][0]
            if (table.text(column) == "").any() and role not in table.options.columns:
                if role == "cumulative-effort" or "cumulative-effort" not in roles:
                    table.omit(
                        "unknown-testing",
                        f"Effort is not used: {table.label(column)} has empty cells. Fill them "
                        "in, with 0 where there was no testing.",
                    )
                continue
            spent = table.numbers(column)
            if (
                role == "effort"
                and role not in table.options.columns
                and _accumulates(spent, failures)
            ):
                role = "cumulative-effort"
                table.warnings.append(
                    f"The effort in {table.label(column)} never falls, so it is taken as a running "
                    f"total. If it is not, say {option('column', 'effort=NAME')}."
                )
            if role == "cumulative-effort":
                spent = increments(table, column, spent)
            table.notes.append(f"{table.title(column)} holds the {role.replace('-', ' ')}.")
            return spent, replace(
                source, effort_unit=unit_of(table.names[column]) or Source.effort_unit
            )
    return None, source


def _accumulates(effort: Array, failures: Array | None) -> bool:
    """Whether effort is a running total: it keeps rising, or stands still only without failures."""
    steps = np.diff(effort)
    if never_falls(effort):
        return True
    if failures is None or (steps < 0).any() or np.sum(steps > 0) < 4:
        return False
    return not failures[1:][steps == 0].any()


def counts_in(table: Table, column: int) -> Array:
    """A column of whole numbers."""
    counts = table.numbers(column, whole=True)
    with table.naming({"counts": column}):
        return FailureCounts(np.arange(1, len(counts) + 1), counts).counts


def flags_in(table: Table, column: int) -> Array:
    """A column that says whether each row is a failure."""
    if table.holds(column) == "text":
        table.used.add(column)
        meanings = dict.fromkeys(FAILURE_WORDS, 1) | dict.fromkeys(END_WORDS, 0)
        flags = np.array([meanings.get(cell.casefold(), 2) for cell in table.text(column)])
    else:
        flags = counts_in(table, column)
    if (flags > 1).any():
        problem = "is not 1 or Failure, nor 0 or End. Correct it."
        raise table.blame(column)(int(np.argmax(flags > 1)), problem)
    return 1 - flags if words(table.names[column]) == "censored" else flags


def increments(table: Table, column: int, totals: Array) -> Array:
    """What each row adds to a running total."""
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


def require_agreement(table: Table, running: int, each: int, *kinds: str) -> None:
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

"""Columns of counts, flags and effort, and their running totals."""

from dataclasses import replace

import numpy as np

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.columns.table_type import never_falls
from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import END_WORDS, FAILURE_WORDS, unit_of, words
from srglib.records import Array, FailureCounts
from srglib.records.source import Source


def effort_of(
    table: Table, roles: Roles, source: Source, failures: Array | None = None
) -> tuple[Array | None, Source]:
    """Read the testing effort in each row, and return it with `source` updated with its unit.

    A running total is converted to the effort of single rows. The effort is None if no column holds
    it, or if the column has empty cells and the user did not name it. `failures` holds the failures
    in each row, which help to recognise a running total.
    """
    found = {role: roles[role][0] for role in ("effort", "cumulative-effort") if role in roles}
    named = table.options.columns
    usable = [role for role, column in found.items() if role in named or all(table.text(column))]
    if not usable:
        for column in found.values():
            table.omit(
                "unknown-testing",
                f"Effort is not used: {table.label(column)} has empty cells. Fill them in, with 0 "
                "where there was no testing.",
            )
        return None, source

    role, column = usable[0], found[usable[0]]
    spent = table.numbers(column)
    if role == "effort" and role not in named and _accumulates(spent, failures):
        role = "cumulative-effort"
        table.warnings.append(
            f"The effort in {table.label(column)} never falls, so it is taken as a running total. "
            f"If it is not, say {option('column', 'effort=NAME')}."
        )
    if role == "cumulative-effort":
        spent = increments(table, column, spent)
    table.notes.append(f"{table.title(column)} holds the {role.replace('-', ' ')}.")
    return spent, replace(source, effort_unit=unit_of(table.names[column]) or Source.effort_unit)


def _accumulates(effort: Array, failures: Array | None) -> bool:
    """Whether a column of effort looks like a running total, and not the effort of single periods.

    A running total never falls. It must also rise in most periods of a series of at least six, or
    else rise at least four times and stand still only in periods without failures.
    """
    steps = np.diff(effort)
    rises = (steps >= 0).all() and np.sum(steps > 0) >= 4
    rests_only_when_quiet = failures is not None and not failures[1:][steps == 0].any()
    return never_falls(effort) or bool(rises and rests_only_when_quiet)


def counts_in(table: Table, column: int) -> Array:
    """Read a column as counts. A value that is not a count raises an error that names its row."""
    counts = table.numbers(column, whole=True)
    # This record is built only so that it validates the counts.
    with table.locating_errors({"counts": column}):
        return FailureCounts(np.arange(1, len(counts) + 1), counts).counts


def flags_in(table: Table, column: int) -> Array:
    """Read a column of flags as 1 for a failure and 0 for an end of observation.

    The cells may be numbers or words. In a column named "censored" the meanings are reversed.
    """
    if table.holds(column) == "text":
        table.used.add(column)
        meanings = dict.fromkeys(FAILURE_WORDS, 1) | dict.fromkeys(END_WORDS, 0)
        # An unknown word gets the value 2, which is refused below.
        flags = np.array([meanings.get(cell.casefold(), 2) for cell in table.text(column)])
    else:
        flags = counts_in(table, column)
    if (flags > 1).any():
        problem = "is not 1 or Failure, nor 0 or End. Correct it."
        raise table.error_at(column)(int(np.argmax(flags > 1)), problem)
    return 1 - flags if words(table.names[column]) == "censored" else flags


def increments(table: Table, column: int, totals: Array) -> Array:
    """Convert the running total in a column into the amount that each row adds.

    If a filter left out the preceding rows, the first amount is counted from their last total. A
    total that falls is an error.
    """
    base = table.value_before(column)
    if 0 < base <= totals[0]:
        table.warnings.append(
            f"The running total in {table.label(column)} is taken to continue from {base:g}, its "
            "value in the row before those chosen."
        )
        totals = totals - base
    gains = np.diff(totals, prepend=0)
    if (gains < 0).any():
        raise table.error_at(column)(
            int(np.argmax(gains < 0)),
            "is less than the running total before it. Correct it, or if a new series starts here, "
            f"pick one with {option('where', 'COLUMN=VALUE')}.",
        )
    return gains


def require_agreement(table: Table, running: int, each: int, *kinds: str) -> None:
    """Raise an error unless the column `running` is the running total of the column `each`.

    If they disagree, we cannot know which is right. The error asks the user to choose between
    `kinds`, the two values of the option `kind`. A filtered table is not refused, since its totals
    include rows that were left out.
    """
    whole = "counts" in kinds
    totals, values = table.numbers(running, whole=whole), table.numbers(each, whole=whole)
    gains = np.diff(totals, prepend=0)
    # Counts must agree exactly. Times may differ by 1% of the mean gap, plus the rounding of the
    # totals: 1 if they are whole numbers, and otherwise just over one unit in the first decimal.
    rounding = 0 if whole else 0.01 * values.mean() + (1 if (totals % 1 == 0).all() else 0.11)
    apart = np.abs(gains - values) > rounding
    if apart.any() and table.unfiltered is None:
        raise table.error_at(running)(
            int(apart.argmax()),
            f"is not the running total of {table.label(each)}. Correct it, or say which to trust "
            f"with {option('kind', *kinds)}.",
        )

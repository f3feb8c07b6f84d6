"""Periods that a sheet gives by both their ends: in two columns, or as in "0 - 50"."""

import re

import numpy as np

from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text import numerals
from srglib.applied.reading.text.names import words
from srglib.records import Array

# Two numbers joined by a dash or a word, perhaps in brackets and with a unit: "(0, 50]", "0-50 h".
_RANGE = re.compile(
    r"[(\[]?\s*(\d[\d.,]*?)\s*(?:[-–—~〜]|to|\.\.|, |;)\s*(\d[\d.,]*)\s*[)\]]?\s*[^\W\d]*"
)
# Names of the columns for a period's start and end, such as "From" and "Interval end time".
_START = re.compile(r"((period|interval) )?(start|begin|from)( (time|hours?|days?|weeks?))?")
_END = re.compile(r"((period|interval) )?(end|stop|until|to)( (time|hours?|days?|weeks?))?")


def range_columns(table: Table) -> list[int]:
    """Find the columns that give each period's start and end.

    The result is one column of ranges such as "0 - 50", or a column of starts and a column of ends.
    It is empty if the table has neither.
    """
    columns = range(len(table.names))
    for column in columns:
        # The first 200 rows are enough to recognise a column of ranges.
        cells = list(table.text(column)[:200]) if table.holds(column) == "text" else []
        if len(cells) > 1 and all(map(_RANGE.fullmatch, cells)):
            starts, ends = _bounds(table.trial_copy(slice(200)), [column])
            # Labels such as "2024-1" also match the pattern, but fail this test.
            if (starts <= ends).all() and len(set(starts)) == len(starts):
                return [column]
    numeric = [column for column in columns if table.holds(column) == "numbers"]
    starts_in = [column for column in numeric if _START.fullmatch(words(table.names[column]))]
    ends_in = [column for column in numeric if _END.fullmatch(words(table.names[column]))]
    return [starts_in[0], ends_in[0]] if starts_in and ends_in else []


def ends_of_ranges(table: Table, columns: list[int]) -> Array:
    """The end of each period, counted from the start of the first. The rows are put in order.

    Time between one period's end and the next one's start was not observed, and is not counted.
    """
    starts, ends = _bounds(table, columns)
    order = np.argsort(starts, kind="stable")
    table.keep(order)
    starts, ends = starts[order], ends[order]
    # "Days 1-7, 8-14" includes both ends, so each period starts where the one before it ends.
    if len(starts) > 1 and (starts[1:] == ends[:-1] + 1).all():
        starts = np.maximum(starts - 1, 0)
    if (overlaps := (ends <= starts) | (starts < np.append(0, ends[:-1]))).any():
        problem = "is an empty period, or overlaps the one before. Correct it."
        raise table.error_at(columns[0])(int(overlaps.argmax()), problem)

    where = " and ".join(table.label(column) for column in columns)
    table.notes.append(f"The periods are given by {where}. Time is counted from {starts[0]:g}.")
    if (starts[1:] > ends[:-1]).any():
        table.warnings.append("The time between periods is not counted, since no row covers it.")
    observed = np.cumsum(ends - starts)
    table.origin = float(ends[-1] - observed[-1])
    return observed


def _bounds(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """The start and the end of each row's period, from one column of ranges or from two columns."""
    if len(columns) == 2:
        return table.numbers(columns[0]), table.numbers(columns[1])
    (column,) = columns
    table.used.add(column)
    error_at = table.error_at(column)
    matches = [_RANGE.fullmatch(cell) for cell in table.text(column)]
    if not all(matches):
        raise error_at(matches.index(None), "is not a range such as 0 - 50. Correct it.")
    both = np.array([match.groups() for match in matches if match], object)
    mark = table.options.decimal or numerals.decimal_mark(both.ravel()) or "."
    starts, ends = (numerals.numbers(side, error_at, mark, usual=".") for side in both.T)
    return starts, ends

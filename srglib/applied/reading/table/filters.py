"""Apply the user's row filters: the options `where` and `exclude`."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.applied.reading.options import listed, quoted
from srglib.applied.reading.table.table import Table
from srglib.errors import DataError
from srglib.records import Array

# A cell that nobody has filled in yet.
_UNSET = r"^\W*(?:none|tbd|un(?:set|known|defined|specified|triaged)|(?:needs.)?triage)?\W*$"


class Filter(NamedTuple):
    """The result of testing every row against one `where` or `exclude` condition.

    - `passed` is a boolean mask of the rows to keep.
    - `reason` tells the user why the other rows are left out.
    - `column` is the position of the column that was tested.
    - `is_where` is True for a `where` condition, and False for an `exclude` condition.
    - `unclear` marks the rows that a `where` may have been meant to keep: their cell is blank, as
      before triage, or has the value among other words, as after a label was renamed.
    """

    passed: Array
    reason: str
    column: int
    is_where: bool
    unclear: Array


def chosen_rows(table: Table) -> list[tuple[Array, str]]:
    """For each of the user's filters, return a mask of rows to keep and why others are dropped."""
    return [(one.passed, one.reason) for one in filters_of(table)]


def filters_of(table: Table) -> list[Filter]:
    """Test the rows against each `where` and `exclude` condition, without removing any.

    Returns one `Filter` for each condition. A value that matches no row gives a warning. It is an
    error if it is the only value of a `where` condition, since no rows would be left.
    """
    filters = []
    for wanted, choices in ((True, table.options.where), (False, table.options.exclude)):
        for name, allowed in choices.items():
            columns, values = table.find(str(name)), listed(allowed)
            matches = np.zeros(len(table.rows), bool)
            for value in values:
                has_value = np.any(
                    [_matches(table.cells[:, column], value) for column in columns], axis=0
                )
                if not has_value.any():
                    problem = (
                        f"No row has {quoted(value)} in {table.label(columns[0])}, which holds "
                        f"{tally(table.cells[:, columns[0]])}."
                    )
                    if wanted and len(values) == 1:
                        raise DataError(f"{problem} Choose among those.")
                    table.warnings.append(problem)
                matches |= has_value
            table.used.update(columns)
            verb = "is not" if wanted else "is"
            reason = f"{table.label(columns[0])} {verb} {' or '.join(map(quoted, values))}"
            cells = pd.Series(table.cells[:, columns].sum(axis=1))
            alike = "|".join([_UNSET, *(rf"\b{re.escape(value)}s?\b" for value in values if value)])
            unclear = cells.str.contains(alike, case=False).to_numpy() & wanted & ~matches
            filters.append(Filter(matches == wanted, reason, columns[0], wanted, unclear))
    return filters


def tally(cells: Array, most: int = 8) -> str:
    """List a column's most common values for a message, as in "'Fixed' (12), blank (3)"."""
    counts = Counter(cells)
    shown = [f"{quoted(cell) if cell else 'blank'} ({n:,})" for cell, n in counts.most_common(most)]
    return ", ".join(shown) + (", ..." if len(counts) > most else "")


def _matches(cells: Array, value: str) -> Array:
    """Return a mask of the cells that match a value, ignoring letter case.

    A cell matches if it equals the value, or if the value is an item in a list separated by commas
    or semicolons. For example, "bug" matches the labels "bug, ui".
    """
    value = value.strip().casefold()

    def holds(cell: str) -> bool:
        text = cell.strip().casefold()
        return value == text or value in (
            part.strip(" '\"[]") for part in re.split("[,;]", text) if part
        )

    good = {cell for cell in set(cells) if holds(cell)}
    return np.fromiter((cell in good for cell in cells), bool, len(cells))

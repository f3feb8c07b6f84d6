"""Choose rows by the values in their columns."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from srglib.applied.reading.options import listed, quoted
from srglib.applied.reading.table.table import Table
from srglib.errors import DataError
from srglib.records import Array


class Filter(NamedTuple):
    """One `where` or `exclude`: the rows that pass it, and why the others are left out."""

    passed: Array
    reason: str
    column: int
    is_where: bool


def chosen_rows(table: Table) -> list[tuple[Array, str]]:
    """For each filter in the options, the rows that pass and why the rest are left out."""
    return [(one.passed, one.reason) for one in filters_of(table)]


def filters_of(table: Table) -> list[Filter]:
    """The filters that the options ask for."""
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
            filters.append(Filter(matches == wanted, reason, columns[0], wanted))
    return filters


def tally(cells: Array, most: int = 8) -> str:
    """A column's commonest values with their counts."""
    counts = Counter(cells)
    shown = [f"{quoted(cell) if cell else 'blank'} ({n:,})" for cell, n in counts.most_common(most)]
    return ", ".join(shown) + (", ..." if len(counts) > most else "")


def _matches(cells: Array, value: str) -> Array:
    """Cells equal to the value in any letter case, or that list it, as labels are listed."""
    value = value.strip().casefold()

    def holds(cell: str) -> bool:
        text = cell.strip().casefold()
        return value == text or value in (
            part.strip(" '\"[]") for part in re.split("[,;]", text) if part
        )

    good = {cell for cell in set(cells) if holds(cell)}
    return np.fromiter((cell in good for cell in cells), bool, len(cells))

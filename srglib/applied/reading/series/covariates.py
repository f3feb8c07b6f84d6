"""The measures that a sheet holds beside its failures, such as tests run or coverage."""

from contextlib import suppress

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.options import quoted
from srglib.applied.reading.table.table import Table
from srglib.errors import DataError
from srglib.records import Array

_MOST_COVARIATES = 30


def covariates(table: Table, roles: Roles) -> dict[str, Array]:
    """The sheet's unused columns of numbers, by name, for use as covariates in a fit.

    A column is skipped if it has no name, has a cell that is not a number, or only holds row
    numbers, times or totals. The columns that are returned are marked as used.
    """
    labels = {c for role in ("number", "time", "cumulative", "total") for c in roles.get(role, [])}
    kept = {}
    for column in table.unused_numbers()[:_MOST_COVARIATES]:
        if column not in labels and (name := table.names[column]) and name not in kept:
            with suppress(DataError):
                kept[name] = table.trial_copy(slice(None)).numbers(column, signed=True)
                table.used.add(column)
    if kept:
        table.notes.append(
            f"Kept as covariates, for fits that ask: {', '.join(map(quoted, kept))}."
        )
    return kept

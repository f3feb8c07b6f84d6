"""What a table holds beside its failures: fixes, and covariates."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.reading.measures import counts_in, increments
from srglib.reading.names import role_of, words
from srglib.reading.options import option, quoted
from srglib.reading.roles import Roles
from srglib.reading.table import Table
from srglib.records import Array

_FIXES = re.compile(
    r"(?P<running>(cumulative|cum|total) )?(number of )?((bugs|defects|faults|issues) )?"
    r"(fixes|fixed|closed|resolved|corrected)( (bugs|defects|faults|issues))?"
)
_STILL_OPEN = {"open", "opened", "new", "reopened", "unconfirmed", "confirmed", "assigned", "to do"}
_STILL_OPEN |= {"in progress", "in_progress", "in review", "patch available", "active", "backlog"}
_UNRESOLVED = {"", "---", "unresolved", "open", "reopened"}
_MOST_COVARIATES = 30


def fixes_by_period(table: Table, roles: Roles) -> Array | None:
    """A sheet's fixes in each period. A column that nobody named may fail without harm."""
    if "fixes" in roles:
        return _fixes_in(table, roles["fixes"][0])
    for column in _spare_numbers(table):
        name = table.names[column]
        if _FIXES.fullmatch(words(name)) or role_of(name) == "resolved":
            try:
                return _fixes_in(table, column)
            except DataError as error:
                table.warnings.append(f"Fixes are not used. {error}")
    return None


def covariates(table: Table, roles: Roles) -> dict[str, Array]:
    """The named columns of numbers that are left, if they are complete."""
    labels = {c for role in ("number", "time", "cumulative", "total") for c in roles.get(role, [])}
    kept = {}
    for column in _spare_numbers(table)[:_MOST_COVARIATES]:
        if column not in labels and (name := table.names[column]) and name not in kept:
            with suppress(DataError):
                kept[name] = table.glance(slice(None)).numbers(column, signed=True)
                table.used.add(column)
    if kept:
        table.notes.append(
            f"Kept as covariates, for fits that ask: {', '.join(map(quoted, kept))}."
        )
    return kept


def closing_dates(table: Table, roles: Roles, opened: pd.Series) -> pd.Series | None:
    """When each bug of a tracker export was closed, or NaT. `opened` is in the rows' order."""
    columns = roles.get("fixes") or roles.get("resolved")
    if not columns:
        return None
    try:
        closed = table.dates(columns[0], blanks=True).set_axis(opened.index)
    except DataError as error:
        if "fixes" in roles:
            raise
        table.warnings.append(f"Resolution dates are not used. {error}")
        return None
    if (misdated := _marked_open(table) & closed.notna().to_numpy()).any():
        table.warnings.append(
            f"{misdated.sum():,} bugs have a date in {table.label(columns[0])} but are marked as "
            "open. They count as open."
        )
        closed = closed.mask(misdated)
    if (early := closed < opened.dt.normalize()).any():
        table.warnings.append(f"{early.sum():,} bugs closed before they opened, and take no time.")
    table.notes.append(
        f"{table.title(columns[0])} says when each bug was closed, for the backlog. Choose another "
        f"with {option('column', 'fixes=NAME')}."
    )
    return closed.mask(closed < opened, opened)


def _marked_open(table: Table) -> Array:
    """The rows whose status or resolution says that they are open."""
    marked = np.zeros(len(table.rows), bool)
    for column, name in enumerate(map(words, table.names)):
        if name in ("status", "state", "bug status", "resolution"):
            cells = pd.Series(table.cells[:, column])
            meanings = _UNRESOLVED if name == "resolution" else _STILL_OPEN
            open_words = [cell for cell in cells.unique() if cell.strip().casefold() in meanings]
            if (cells != "").any():
                marked |= cells.isin(open_words).to_numpy()
    return marked


def _fixes_in(table: Table, column: int) -> Array:
    fixes = counts_in(table, column)
    name = _FIXES.fullmatch(words(table.names[column]))
    if name and name["running"]:
        table.notes.append(f"{table.title(column)} holds the running total of fixes.")
        return increments(table, column, fixes)
    table.notes.append(f"{table.title(column)} holds the fixes in each period.")
    return fixes


def _spare_numbers(table: Table) -> list[int]:
    unused = [column for column in range(len(table.names)) if column not in table.used]
    return [column for column in unused if table.holds(column) == "numbers"]

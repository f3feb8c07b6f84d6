"""Two layouts that are rearranged into a header over columns: CASRE's, and dates across a sheet."""

from dataclasses import replace

import numpy as np

from srglib.applied.reading.cells.loading import Grid
from srglib.applied.reading.columns.by_name import role_of
from srglib.applied.reading.table.dates import is_date
from srglib.applied.reading.table.numerals import is_number

_CASRE_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
_TOP = 10


def as_columns(grid: Grid) -> Grid:
    """The grid with a header over its columns, if it is in one of the two layouts."""
    rows = np.flatnonzero((grid.cells[:200] != "").any(axis=1))[:_TOP]
    top = [[cell.strip() for cell in grid.cells[row] if cell.strip()] for row in rows]
    if len(top) < 2:
        return grid
    if len(top[0]) == 1 and top[0][0].casefold() in _CASRE_UNITS:
        return _casre(grid, int(rows[0]), top)
    for row, labels, below in zip(rows, top, top[1:], strict=False):
        if _runs_across(labels, below):
            return _transposed(grid, int(row))
    return grid


def _casre(grid: Grid, header: int, top: list[list[str]]) -> Grid:
    (unit,), *body = top
    names = {
        3: ["failure number", f"time between failures ({unit})", "severity"],
        4: ["interval", "failures", f"length ({unit})", "severity"],
    }.get(len(body[0]))
    if not names or not all(len(row) == len(names) and all(map(is_number, row)) for row in body):
        return grid
    cells = grid.cells.copy()
    cells[header] = ""
    cells[header, np.flatnonzero(cells[header + 1 :][:_TOP].any(axis=0))[: len(names)]] = names
    note = f"CASRE's layout, with the columns {', '.join(names)}."
    return replace(grid, cells=cells, notes=(*grid.notes, note), widths=())


def _runs_across(labels: list[str], below: list[str]) -> bool:
    """Whether a row labels periods, by dates or by numbers after a name, over a row of counts."""
    if len(labels) < 4 or len(below) < 4 or is_number(below[0]) or is_date(below[0]):
        return False
    periods = labels[1:50]
    dated = sum(map(is_date, periods)) >= 0.7 * len(periods)
    numbered = role_of(labels[0]) == "time" and all(map(is_number, periods[:3]))
    return (dated or numbered) and all(map(is_number, below[1:4]))


def _transposed(grid: Grid, header: int) -> Grid:
    cells = grid.cells[header:]
    cells = cells[(cells != "").any(axis=1)].T.copy()
    if is_date(cells[0, 0]) or not cells[0, 0].strip():
        cells[0, 0] = cells[0, 0].strip() or "date"
    note = "The periods run across the sheet, so a row's number here is that of its column."
    return replace(grid, cells=cells, notes=(*grid.notes, note), first_row=1, widths=())

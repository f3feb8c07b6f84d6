"""Rearrange two special layouts into an ordinary table, with a header above its columns.

One is the file format of the reliability tool CASRE, which has a unit of time in place of a header.
The other is a sheet whose periods run from left to right instead of downwards.
"""

from dataclasses import replace

import numpy as np

from srglib.applied.reading.cells.loading import Grid
from srglib.applied.reading.text.dates import is_date
from srglib.applied.reading.text.names import role_of
from srglib.applied.reading.text.numerals import is_number

_CASRE_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
# The layout is judged from this many non-blank rows at the top of the grid.
_TOP_ROWS = 10


def as_columns(grid: Grid) -> Grid:
    """Return the grid with one variable in each column, under a header row.

    A file in the format of the tool CASRE is given column names. A sheet whose periods run from
    left to right is transposed. Any other grid is returned unchanged.
    """
    rows = np.flatnonzero((grid.cells[:200] != "").any(axis=1))[:_TOP_ROWS]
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
    """Give column names to a file in the format of the reliability tool CASRE.

    The first line of such a file is a unit of time. Below it are three columns of numbers for times
    between failures, or four for counts. If the rows do not fit, the grid is returned unchanged.

    `header` is the position of the unit's row, and `top` holds the first non-blank rows.
    """
    (unit,), *body = top
    names = {
        3: ["failure number", f"time between failures ({unit})", "severity"],
        4: ["interval", "failures", f"length ({unit})", "severity"],
    }.get(len(body[0]))
    if not names or not all(len(row) == len(names) and all(map(is_number, row)) for row in body):
        return grid
    cells = grid.cells.copy()
    cells[header] = ""
    # Put the names above the columns that hold values.
    cells[header, np.flatnonzero(cells[header + 1 :][:_TOP_ROWS].any(axis=0))[: len(names)]] = names
    note = f"CASRE's layout, with the columns {', '.join(names)}."
    return replace(grid, cells=cells, notes=(*grid.notes, note), widths=())


def _runs_across(labels: list[str], below: list[str]) -> bool:
    """Whether two consecutive rows look like a table whose periods run from left to right.

    After its first cell, the upper row must hold mostly dates, or else numbers that follow a name
    such as "Week". The lower row must hold a name followed by numbers. Each needs four cells.
    """
    if len(labels) < 4 or len(below) < 4 or is_number(below[0]) or is_date(below[0]):
        return False
    periods = labels[1:50]
    dated = sum(map(is_date, periods)) >= 0.7 * len(periods)
    numbered = role_of(labels[0]) == "time" and all(map(is_number, periods[:3]))
    return (dated or numbered) and all(map(is_number, below[1:4]))


def _transposed(grid: Grid, header: int) -> Grid:
    """Swap the rows and columns of a grid, dropping blank rows and any rows above the header."""
    cells = grid.cells[header:]
    cells = cells[(cells != "").any(axis=1)].T.copy()
    # If the corner cell is blank, the column of periods needs a name.
    if is_date(cells[0, 0]) or not cells[0, 0].strip():
        cells[0, 0] = cells[0, 0].strip() or "date"
    note = "The periods run across the sheet, so row numbers in messages refer to its columns."
    return replace(grid, cells=cells, notes=(*grid.notes, note), first_row=1, widths=())

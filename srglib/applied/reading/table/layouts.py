"""Rearrange special layouts into an ordinary table, with one header above its columns.

- The file format of the reliability tool CASRE has a unit of time in place of a header.
- A sheet may have its periods run from left to right instead of downwards.
- Several exports that were joined in one file each have a header of their own.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from srglib.applied.reading.cells.loading import Grid
from srglib.applied.reading.text.dates import is_date, is_value
from srglib.applied.reading.text.names import role_of
from srglib.applied.reading.text.numerals import is_number
from srglib.records import Array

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
    if len(top) > 1 and len(top[0]) == 1 and top[0][0].casefold() in _CASRE_UNITS:
        return _casre(grid, int(rows[0]), top)
    for row, labels, below in zip(rows, top, top[1:], strict=False):
        if _runs_across(labels, below):
            return _transposed(grid, int(row))
    return grid


def with_parts_aligned(grid: Grid, header: int) -> Grid:
    """Line up the columns of several exports that were joined in one file, by their names.

    Jira repeats a column such as "Labels" as often as any bug in the export needs it, so the parts
    can differ in width. A part starts at a row that begins as the header does, and has most of its
    names. Every row keeps its place. `header` is the position of the first header.
    """
    cells, names = grid.cells, set(grid.cells[header]) - {""}
    alike = header + np.flatnonzero(cells[header:, 0] == cells[header, 0])
    starts = [row for row in alike if 2 * len(names & set(cells[row])) > len(names)]
    if (cells[starts] == cells[header]).all():
        return grid
    # A column is identified by its name, and by how often that name has come before.
    columns: dict[tuple[str, int], Array] = defaultdict(lambda: np.full(len(cells), "", object))
    for start, end in zip(starts, [*starts[1:], len(cells)], strict=True):
        own = list(cells[start])
        for place, name in enumerate(own):
            columns[name, own[:place].count(name)][start:end] = cells[start:end, place]
    # Cells under no name go last, where they will be found to lie beyond the header.
    keys = sorted(columns, key=lambda key: not key[0])
    aligned = np.column_stack([columns[key] for key in keys])
    aligned[starts] = [name for name, _ in keys]
    return replace(grid, cells=aligned, widths=(sum(aligned[header] != ""),) * (header + 1))


def _casre(grid: Grid, header: int, top: list[list[str]]) -> Grid:
    """Give column names to a file in the format of the reliability tool CASRE.

    The first line of such a file is a unit of time. Below it are three columns of numbers for times
    between failures, or four for counts. If the rows do not fit, the grid is returned unchanged.

    `header` is the position of the unit's row, and `top` holds the first non-blank rows.
    """
    (unit,), *body = top
    gaps = ["failure number", f"time between failures ({unit})", "severity"]
    counts = ["interval", "failures", f"length ({unit})", "severity"]
    names = gaps if len(body[0]) == len(gaps) else counts
    if not all(len(row) == len(names) and all(map(is_number, row)) for row in body):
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
    if len(labels) < 4 or len(below) < 4 or is_value(below[0]):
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
    cells[0, 0] = cells[0, 0].strip() or "date"
    note = "The periods run across the sheet, so row numbers in messages refer to its columns."
    return replace(grid, cells=cells, notes=(*grid.notes, note), first_row=1, widths=())

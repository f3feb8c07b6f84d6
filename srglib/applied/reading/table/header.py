"""Find the table in a grid of cells: its header, its columns, and the rows that are data."""

import re

import numpy as np

from srglib.applied.reading.cells.loading import Grid
from srglib.applied.reading.columns.by_name import role_of
from srglib.applied.reading.options import Options, option
from srglib.applied.reading.table import numerals
from srglib.applied.reading.table.dates import is_date
from srglib.applied.reading.table.layouts import as_columns
from srglib.applied.reading.table.table import Table, rows_named
from srglib.errors import DataError
from srglib.records import Array

_TOP = 60  # the header lies within this many rows that are not blank
# What may stand under a name: a unit as in "(hours)", a template's "<hint>", or a ruled line.
_UNIT_OR_RULE = re.compile(r"[(\[].*[)\]]|<.*>.*|e\.g\..*|[-=:\s]*", re.DOTALL)
_SUMMARY = re.compile(
    r"\W*((grand |sub-?)?totals?|sum(me)?|gesamt|average|mean|σ"
    r"|итого|всего|всього|合计|合計)\b.{0,30}",
    re.IGNORECASE,
)


def find_table(grid: Grid, options: Options) -> Table:
    """The first table in the grid, without titles, blank rows, totals or footnotes."""
    grid = as_columns(grid)
    filled = grid.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    header, first = _header(grid.cells[rows[:_TOP]])
    width = grid.cells.shape[1]
    names = [""] * width if header is None else [c.strip() for c in grid.cells[rows[header]]]
    notes, warnings = list(grid.notes), list(grid.warnings)
    if above := [row for i, row in enumerate(rows[:first]) if i != header]:
        notes.append(f"Skipped {rows_named(np.array(above) + grid.first_row)} above the data.")
    if header is not None and rows[header] < len(grid.widths):
        _require_even(grid, filled, rows[header])

    body = rows[first:]
    columns = _first_block(names, filled[body], notes)
    body = body[filled[np.ix_(body, columns)].any(axis=1)]
    if len(columns) == 1 and len(body):
        top = body[0] if header is None else rows[header] + 1
        blank = np.setdiff1d(np.arange(top, body[-1]), rows)
        _mention_blanks(blank + grid.first_row, len(body), notes, warnings)
    table = Table(
        names=[names[column] for column in columns],
        cells=grid.cells[np.ix_(body, columns)],
        rows=body + grid.first_row,
        options=options,
        has_header=header is not None,
        separator=grid.separator,
        notes=notes,
        warnings=warnings,
        rows_read=len(body),
        typed=grid.typed,
        is_whole=grid.is_whole,
    )
    if grid.missing:
        table.omit("partial-export", grid.missing, open_bugs=True)
    if not len(body):
        raise DataError("The header has no rows under it. Add a row for each failure or period.")
    _drop_asides(table)
    return table


def _mention_blanks(blank: Array, filled: int, notes: list[str], warnings: list[str]) -> None:
    """In a single column a blank row may be a missing value, unless every second row is blank."""
    if not len(blank):
        return
    skipped = f"Skipped blank {rows_named(blank)}."
    if len(blank) >= filled - 1:
        notes.append(skipped)
    else:
        warnings.append(f"{skipped} If a value is missing there, fill it in.")


def _header(top: Array) -> tuple[int | None, int]:
    """The header's position among the first rows, if there is one, and the first data row's."""
    first = _first_data_row(top)
    known = [_known(row) for row in top[:first]]
    if any(known):
        header = max(range(first), key=lambda row: (known[row], row))
        # A row of units may follow. Any other row of text there is a bad row, to be named.
        only_units = all(map(_UNIT_OR_RULE.fullmatch, top[header + 1 : first].flat))
        return header, first if only_units else header + 1
    # Rows of words alone are data too, if they share a label with the row below.
    while first > 1 and _share_a_value(top[first - 1], top[first]):
        first -= 1
    if first and _width(top[first - 1]) >= min(_width(top[first]), 2):
        return first - 1, first
    return None, first


def _first_data_row(top: Array) -> int:
    """The first row with a number or a date that is no title, comment or stray cell."""
    most_known = 0  # names of columns in any row so far
    for position, row in enumerate(top):
        cells = [cell.strip() for cell in row if cell.strip()]
        if not any(numerals.is_number(cell) or is_date(cell) for cell in cells[:200]):
            most_known = max(most_known, _known(row))
            continue
        # A line such as "Exported, 2024-03-31" above a header is no data.
        header_below = any(
            _known(below) > most_known and not _share_a_value(row, below)
            for below in top[position + 1 : position + 7]
        )
        # Under a header, a bug's summary may start with "#" too.
        under_header = position > 0 and _width(top[position - 1]) >= max(len(cells), 2)
        is_comment = re.match(r"(#|//)\s*\D", cells[0]) and not under_header
        usual_width = np.median([_width(later) for later in top[position:]])
        is_stray = len(cells) < min(usual_width, 2) and not most_known
        if not (header_below or is_comment or is_stray):
            return position
    raise DataError(
        "No row holds a number or a date. Give a table of failure times or counts, or export the "
        "bugs with their creation date. For a workbook, choose the sheet with "
        f"{option('sheet', 'NAME')}."
    )


def _width(row: Array) -> int:
    return int(np.count_nonzero(row != ""))


def _share_a_value(row: Array, other: Array) -> bool:
    return bool(((row == other) & (row != "")).any())


def _known(row: Array) -> int:
    """How many of a row's cells are known names of columns, unless it holds values too."""
    cells = [cell for cell in row[:500] if cell.strip()]
    count = sum(role_of(cell) not in (None, "not-a-size") for cell in cells)
    if count and any(numerals.is_number(cell) or is_date(cell) for cell in cells):
        return 0
    return count


def _require_even(grid: Grid, filled: Array, header: int) -> None:
    """A value beyond the header's last field means that its row is split in the wrong places."""
    beyond = filled[header:, grid.widths[header] :].any(axis=1)
    if beyond.any():
        raise DataError(
            f"Row {header + beyond.argmax() + grid.first_row} has more fields than the header's "
            f"{grid.widths[header]}. Name every column, or put a value that holds the separator "
            "in quotes."
        )


def _first_block(names: list[str], filled: Array, notes: list[str]) -> Array:
    """The first table's columns. An empty column ends it if what follows has another length."""
    present = np.flatnonzero(filled.any(axis=0) | np.array([bool(name) for name in names]))
    blocks = np.split(present, np.flatnonzero(np.diff(present) > 1) + 1)
    lengths = [filled[:, block].any(axis=1).sum() for block in blocks]
    known = [any(role_of(names[column]) for column in block) for block in blocks]
    first = last = known.index(True) if any(known) else 0
    for length in lengths[first + 1 :]:
        if abs(length - lengths[first]) > 1 and len(blocks[first]) > 1:
            break
        last += 1
    if last - first + 1 < len(blocks):
        notes.append(
            "The sheet has cells beside the table, beyond an empty column. They were not used."
        )
    return np.concatenate(blocks[first : last + 1])


def _drop_asides(table: Table) -> None:
    """Leave out the totals, comments and repeated headers, and the footnotes under the data."""
    cells = table.cells
    filled = cells != ""
    first_filled = filled.argmax(axis=1)
    leads = cells[np.arange(len(cells)), first_filled]
    aside = np.zeros(len(cells), bool)
    for row, lead in enumerate(leads):
        if not lead[:1].isdigit():
            aside[row] = _is_aside(table, cells[row], int(first_filled[row]))

    for row in np.flatnonzero(~aside)[:0:-1][:20]:  # upwards from the last row
        data_above = cells[:row][~aside[:row]]
        if not (_is_footnote(leads[row], filled[row]) or _is_sum(data_above, cells[row])):
            break
        aside[row] = True
    table.keep(~aside, "a total, a comment or a repeated header")


def _is_aside(table: Table, row: Array, first_filled: int) -> bool:
    lead = row[first_filled]
    if _SUMMARY.fullmatch(lead):
        return not any(map(is_date, row))
    if not lead.startswith(("#", "//")):
        return bool(lead == table.names[0] and [cell.strip() for cell in row] == table.names)
    is_spreadsheet_error = re.fullmatch(r"#[A-Z/0]+[!?]?", lead)
    if _width(row) == 1 and not is_spreadsheet_error:
        return True
    # Where a number or a date belongs, it comments the row out. Elsewhere it is text.
    return lead.startswith(("# ", "//")) and table.holds(first_filled) != "text"


def _is_footnote(cell: str, filled: Array) -> bool:
    prose = len(re.findall(r"[^\W\d]{2,}", cell)) >= 2 or bool(re.fullmatch(r"[-=_`~]{3,}", cell))
    return prose and filled.sum() == 1 and not is_date(cell)


def _is_sum(above: Array, row: Array) -> bool:
    given = np.flatnonzero(row != "")
    if row[0] != "" or len(above) < 2 or (above[:, 0] == "").any():
        return False
    try:
        sums = np.char.replace(above[:, given].astype(str), ",", ".").astype(float).sum(axis=0)
        return bool(np.allclose(sums, [float(cell.replace(",", ".")) for cell in row[given]]))
    except ValueError:
        return False

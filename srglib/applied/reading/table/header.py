"""Find the table in a grid of cells: its header, its columns, and the rows that are data."""

import re

import numpy as np

from srglib.applied.reading.cells.loading import Grid
from srglib.applied.reading.options import Options, option
from srglib.applied.reading.table.layouts import as_columns, with_parts_aligned
from srglib.applied.reading.table.table import Table, rows_named
from srglib.applied.reading.text.dates import is_date, is_value
from srglib.applied.reading.text.names import role_of
from srglib.errors import DataError
from srglib.records import Array

_TOP_ROWS = 60  # the header lies within this many rows that are not blank
# Matches a cell that may stand between a column's name and its data: a unit such as "(hours)", a
# template's "<hint>" or "e.g. 5", a ruled line, or nothing.
_UNIT_OR_RULE = re.compile(r"[(\[].*[)\]]|<.*>.*|e\.g\..*|[-=:\s]*", re.DOTALL)
# Matches the label of a row of totals or averages, in several languages, with up to 30 more
# characters.
_SUMMARY = re.compile(
    r"\W*((grand |sub-?)?totals?|sum(me)?|gesamt|average|mean|σ"
    r"|итого|всего|всього|合计|合計)\b.{0,30}",
    re.IGNORECASE,
)


def find_table(grid: Grid, options: Options) -> Table:
    """Find the first table in a grid of cells, and return its column names and data rows.

    Titles, blank rows, totals, comments and footnotes are left out. The table's notes tell the user
    about the rows with content that were skipped.
    """
    grid = as_columns(grid)
    rows = np.flatnonzero((grid.cells != "").any(axis=1))
    header, first = _header(grid.cells[rows[:_TOP_ROWS]])
    names = [""] * grid.cells.shape[1]
    if header is not None:
        grid = with_parts_aligned(grid, rows[header])
        names = [name.strip() for name in grid.cells[rows[header]]]
    _require_no_extra_fields(grid, None if header is None else rows[header])
    notes = list(grid.notes)
    if above := [row for i, row in enumerate(rows[:first]) if i != header]:
        notes.append(f"Skipped {rows_named(np.array(above) + grid.first_row)} above the data.")

    body = rows[first:]
    filled = grid.cells[body] != ""
    columns = _first_block(names, filled, notes)
    body = body[filled[:, columns].any(axis=1)]
    if not len(body):
        raise DataError("The header has no rows under it. Add a row for each failure or period.")
    table = Table(
        names=[names[column] for column in columns],
        cells=grid.cells[np.ix_(body, columns)],
        rows=body + grid.first_row,
        options=options,
        has_header=header is not None,
        separator=grid.separator,
        notes=notes,
        warnings=list(grid.warnings),
        rows_read=len(body),
        typed=grid.typed,
        is_whole=grid.is_whole,
    )
    if grid.missing:
        table.omit("partial-export", grid.missing, open_bugs=True)
    if len(columns) == 1:
        top = body[0] if header is None else rows[header] + 1
        _mention_blanks(table, np.setdiff1d(np.arange(top, body[-1]), rows) + grid.first_row)
    _drop_non_data_rows(table)
    return table


def _mention_blanks(table: Table, blank: Array) -> None:
    """Tell the user which blank rows were skipped in a table that has a single column.

    Such a row may be a missing value, so it normally gives a warning. It gives only a note if there
    are enough blank rows for the file to be double-spaced.

    `blank` holds the numbers of the blank rows.
    """
    skipped = f"Skipped blank {rows_named(blank)}."
    if 0 < len(blank) < len(table.rows) - 1:
        table.warnings.append(f"{skipped} If a value is missing there, fill it in.")
    elif len(blank):
        table.notes.append(skipped)


def _header(top: Array) -> tuple[int | None, int]:
    """Find the header and the first data row among the first non-blank rows of a grid.

    Returns their two positions. The header is the row above the data that has the most known column
    names. If no name is known, it is the row just above the data, provided that row is wide enough.
    Otherwise there is no header, and its position is None.
    """
    first = _first_data_row(top)
    known = [_count_known_names(row) for row in top[:first]]
    if any(known):
        header = max(range(first), key=lambda row: (known[row], row))
        # Rows of units under the header are skipped. Any other text there is kept as data, so that
        # a later error can point to that row.
        only_units = all(map(_UNIT_OR_RULE.fullmatch, top[header + 1 : first].flat))
        return header, first if only_units else header + 1
    # A row without numbers or dates is data too, if one of its cells equals the cell below it.
    while first > 1 and _share_a_value(top[first - 1], top[first]):
        first -= 1
    if first and _width(top[first - 1]) >= min(_width(top[first]), 2):
        return first - 1, first
    return None, first


def _first_data_row(top: Array) -> int:
    """Return the position of the first row of data among the first non-blank rows of a grid.

    This is the first row that holds a number or a date, other than a title above the header, a
    comment, or a lone cell above a wider table. Raises a `DataError` if there is no such row.
    """
    most_known = 0  # the largest count of known column names in any row so far
    for position, row in enumerate(top):
        cells = [cell.strip() for cell in row if cell.strip()]
        if not any(map(is_value, cells[:200])):
            most_known = max(most_known, _count_known_names(row))
            continue
        # A line such as "Exported, 2024-03-31" is not data if a header follows within six rows.
        header_below = any(
            _count_known_names(below) > most_known and not _share_a_value(row, below)
            for below in top[position + 1 : position + 7]
        )
        # A row that starts with "#" or "//" and then a non-digit is a comment, except right under a
        # header, where it may be a bug's summary.
        under_header = position > 0 and _width(top[position - 1]) >= max(len(cells), 2)
        is_comment = re.match(r"(#|//)\s*\D", cells[0]) and not under_header
        usual_width = np.median([_width(later) for later in top[position:]])
        is_lone_cell = len(cells) < min(usual_width, 2) and not most_known
        if not (header_below or is_comment or is_lone_cell):
            return position
    raise DataError(
        "No row holds a number or a date. Give a table of failure times or counts, or export the "
        "bugs with their creation date. For a workbook, choose the sheet with "
        f"{option('sheet', 'NAME')}."
    )


def _width(row: Array) -> int:
    """Count the non-empty cells in a row."""
    return int(np.count_nonzero(row != ""))


def _share_a_value(row: Array, other: Array) -> bool:
    """Whether two rows have the same non-empty text in at least one column."""
    return bool(((row == other) & (row != "")).any())


def _count_known_names(row: Array) -> int:
    """Count the cells in a row that are known column names, such as "Date" or "Failures".

    The count measures how much the row looks like a header. A row that also holds a number or a
    date is not a header, and gets 0.
    """
    cells = [cell for cell in row[:500] if cell.strip()]
    count = sum(role_of(cell) not in (None, "not-a-size") for cell in cells)
    return 0 if count and any(map(is_value, cells)) else count


def _require_no_extra_fields(grid: Grid, header: int | None) -> None:
    """Raise a `DataError` if a row of a text file has a value beyond the header's last field.

    That usually means a value contains the separator, so that its row was split in the wrong
    places. `header` is the header row's position. Without one, the first rows set the width.
    """
    widths = grid.widths if header is None else grid.widths[header : header + 1]
    width = max(widths, default=grid.cells.shape[1])
    beyond = np.flatnonzero((grid.cells[:, width:] != "").any(axis=1))
    if too_wide := [row for row in beyond if header is None or row > header]:
        raise DataError(
            f"Row {too_wide[0] + grid.first_row} has more fields than the table's {width}. Name "
            "every column, put a value that holds the separator in quotes, or give "
            f"{option('separator', 'CHARACTER')}."
        )


def _first_block(names: list[str], filled: Array, notes: list[str]) -> Array:
    """Return the positions of the columns that belong to the table, and not to cells beside it.

    Empty columns divide a sheet into blocks. The table starts at the first block that has a known
    column name, or at the very first block if none has. The following blocks are added as long as
    they have as many rows as the starting block, give or take one. If the starting block is a
    single column, they are all added. A note tells the user if any block is left out.
    """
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


def _drop_non_data_rows(table: Table) -> None:
    """Remove from a table its totals, comments, repeated headers and closing footnotes."""
    cells = table.cells
    leads = (cells != "").argmax(axis=1)
    ignored = np.array([_is_non_data_row(table, row, leads[i]) for i, row in enumerate(cells)])

    # Footnotes and unlabelled totals come at the end. Check up to 20 rows, from the last upwards,
    # and stop at the first that is data.
    for row in np.flatnonzero(~ignored)[:0:-1][:20]:
        data_above = cells[:row][~ignored[:row]]
        if not (_is_footnote(cells[row]) or _is_sum(data_above, cells[row])):
            break
        ignored[row] = True
    table.keep(~ignored, "a total, a comment or a repeated header")


def _is_non_data_row(table: Table, row: Array, first_filled: int) -> bool:
    """Whether a row is a labelled total or average, a repeat of the header, or a comment.

    `first_filled` is the position of the row's first non-empty cell, on which the test is based.
    """
    lead = row[first_filled]
    if _SUMMARY.fullmatch(lead):
        return not any(map(is_date, row))
    if not lead.startswith(("#", "//")):
        return bool(lead == table.names[0] and [cell.strip() for cell in row] == table.names)
    # An error value such as #N/A or #DIV/0! starts with "#", but it is bad data and not a comment.
    is_spreadsheet_error = re.fullmatch(r"#[A-Z/0]+[!?]?", lead)
    if _width(row) == 1 and not is_spreadsheet_error:
        return True
    # In a column of numbers or dates, a comment mark comments out the whole row. In a column of
    # text, it is part of the text.
    return lead.startswith(("# ", "//")) and table.holds(first_filled) != "text"


def _is_footnote(row: Array) -> bool:
    """Whether a row is a footnote: a single cell that holds two or more words, or a ruled line."""
    text = "".join(row)
    is_prose = len(re.findall(r"[^\W\d]{2,}", text)) >= 2 or re.fullmatch(r"[-=_`~]{3,}", text)
    return _width(row) == 1 and bool(is_prose) and not is_date(text)


def _is_sum(above: Array, row: Array) -> bool:
    """Whether a row is an unlabelled total of the rows above it.

    Its first cell must be blank, though no row above has a blank there. Each of its other cells
    must be blank or equal the sum of its column.
    """
    given = np.flatnonzero(row != "")
    if row[0] != "" or len(above) < 2 or (above[:, 0] == "").any():
        return False
    try:
        sums = np.char.replace(above[:, given].astype(str), ",", ".").astype(float).sum(axis=0)
        return bool(np.allclose(sums, [float(cell.replace(",", ".")) for cell in row[given]]))
    except ValueError:
        return False

"""Load a file's bytes, turn a workbook or a DataFrame into text cells, and limit their size."""

import io
import os
import re
import zipfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from srglib.applied.reading.options import option, quoted
from srglib.errors import DataError
from srglib.records import Array

MOST_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000
MOST_CLASSES = 200  # of change, in a table of revisions

# Matches the opening tag of a non-empty cell in a sheet's XML, such as <c r="B12">. It captures the
# column's letters and the row's number.
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


@dataclass(frozen=True)
class Grid:
    """The cells of a file as text, before the header and the data rows have been identified.

    - `cells` is a two-dimensional array of strings.
    - `notes` and `warnings` tell the user how the cells were obtained.
    - `first_row` is the number by which messages refer to the first row of cells.
    - `separator` is the character between columns, for a delimited text file.
    - `widths` holds the number of fields in each of the first rows of such a file.
    - `typed` is True for a workbook, a DataFrame or JSON. These store numbers as numbers, so the
      cells made from them always use a decimal point.
    - `missing` is a warning if the source shows that some rows are missing, and otherwise "".
    - `is_whole` is True if the source shows that no rows are missing.
    """

    cells: Array
    notes: tuple[str, ...] = ()
    first_row: int = 1
    separator: str | None = None
    widths: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    typed: bool = False
    missing: str = ""
    is_whole: bool = False


def file_bytes(path: Path) -> bytes:
    """Return a file's bytes, or raise an error if it is unreadable, empty, too big or gzipped."""
    if os.path.isdir(path):
        raise DataError("This is a folder. Name a file in it.")
    try:
        too_large = path.stat().st_size > MOST_BYTES
        with path.open("rb") as file:
            content = b"" if too_large else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise DataError(
            "There is no such file or bundled data set. Check the path; `srglib data` lists the "
            "sets."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f"The file cannot be opened ({reason}). Check its name and permissions."
        ) from None
    if too_large or len(content) > MOST_BYTES:
        raise DataError(f"The file is over {MOST_BYTES:,} bytes. Export only the columns needed.")
    # Every gzip file starts with these two bytes.
    if content.startswith(b"\x1f\x8b"):
        raise DataError("This file is compressed with gzip. Unpack it first.")
    if not content.strip():
        raise DataError("The file is empty. Give one with a row for each failure or period.")
    return content


def require_size(rows: int, columns: int) -> None:
    """Raise a `DataError` if a table of this size has more rows or cells than the reader allows."""
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise DataError(
            f"The table has about {rows:,} rows and {columns:,} columns. The limits are "
            f"{MOST_ROWS:,} rows and {MOST_CELLS:,} cells. "
            "Export fewer rows or columns, or export counts by period."
        )


def from_frame(frame: pd.DataFrame | pd.Series) -> Grid:
    """Convert a DataFrame or a Series to a grid of text cells, with missing values left blank.

    The column names become the first row, unless they are only numbers. The index becomes a column
    if it has a name or holds dates.
    """
    frame = pd.DataFrame(frame)
    require_size(*frame.shape)
    named = not pd.api.types.is_numeric_dtype(frame.columns)
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis(frame.index.name or "date")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.where(frame.isna(), "", frame.astype(str).to_numpy(object))
    if named:
        cells = np.vstack([np.array([[str(name) for name in frame.columns]], object), cells])
    first_row = 0 if named else 1
    return Grid(cells, ("A DataFrame; rows are counted from 1.",), first_row, typed=True)


def is_workbook(content: bytes) -> bool:
    """Whether the bytes start like a zip archive (.xlsx, .ods) or an older Excel file (.xls)."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def from_workbook(content: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """Read the sheets of a workbook, and return a grid of cells for each, by the sheet's name.

    `sheet` chooses one sheet, by name or by number from 1. If it is None, every visible sheet that
    has any cells is returned.
    """
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _require_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_sheet_named(book.sheet_names, str(sheet))]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    # The workbook library is written in Rust, and its panics do not derive from Exception.
    except BaseException as error:
        raise DataError(
            f"This looks like a workbook and cannot be opened ({quoted(error)}). Remove any "
            "password, and save it again as .xlsx or .csv."
        ) from None
    grids = {}
    for name, rows in sheets.items():
        cells = np.array([[_text(cell) for cell in row] for row in rows], object)
        if len(cells):
            grids[name] = Grid(cells, (f"Sheet {quoted(name)} of a workbook.",), typed=True)
    if not grids:
        raise DataError("There are no cells in the sheet. Choose another, or another file.")
    return grids


def _sheet_named(names: list[str], wanted: str) -> str:
    """Return the exact name of the sheet that the user chose by name (in any case) or by number."""
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    if (key := wanted.strip().casefold()) not in known:
        raise DataError(
            f"There is no sheet {quoted(wanted)}. The sheets are {', '.join(map(quoted, names))}. "
            f"Choose one with {option('sheet', 'NAME')}."
        )
    return known[key]


def _require_unpacked_size(content: bytes) -> None:
    """Check a zipped workbook before it is parsed, so that parsing cannot exhaust the memory.

    Raises a `DataError` if the archive unpacks to too many bytes, or is not a workbook at all. It
    also does so if a sheet has a cell so far from A1 that the grid would exceed the size limits.
    """
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise DataError(
                f"The workbook unpacks to over {MOST_BYTES:,} bytes. Save the sheet as CSV."
            )
        # Every kind of workbook has one of these parts.
        if not {"[Content_Types].xml", "mimetype", "content.xml"} & set(archive.namelist()):
            raise DataError("This is a zip archive. Unpack it, and name the file that it holds.")
        for part in archive.infolist():
            rows, letters = 0, {b"A"}
            # Scan the part 4 MB at a time for the last row and column in use. zipfile raises an
            # error if a part turns out larger than its stated size.
            with archive.open(part) as file:
                while chunk := file.read(1 << 22):
                    if places := _CELL.findall(chunk):
                        letters.update(place[0] for place in places)
                        rows = max(rows, int(places[-1][1]))
            require_size(rows, max(column_index_from_string(name.decode()) for name in letters))


def _text(cell: object) -> str:
    """Convert the value of a workbook's cell to text.

    A whole number loses its ".0", and a date is written in ISO 8601. A duration is labelled as one,
    so that it is not mistaken for a number or a time of day.
    """
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        return f"{cell} (a duration)"
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()

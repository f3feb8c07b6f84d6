"""Parse numbers that may have a decimal point or a decimal comma, and thousands separators."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from srglib.applied.reading.options import option
from srglib.errors import DataError
from srglib.records import Array

# A function that builds the error for one cell, from its position in the column and its problem.
ErrorAtRow = Callable[[int, str], DataError]

# Converts full-width (East Asian) digits and signs to ASCII, and deletes zero-width spaces.
_WIDE = str.maketrans("０１２３４５６７８９．，－−", "0123456789.,--", "\u200b\ufeff")
# Matches a space or an apostrophe that separates thousands, as in 1 234 or 1'234.
_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
# Matches a number with either decimal mark, and optionally a sign, thousands and an exponent.
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([.,]\d{3})+([.,]\d+)?)([eE][-+]?\d+)?")
# Matches a number such as 1,234 or 1.234, whose mark could be decimal or could separate thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, the pattern of a number that uses the other mark between thousands. With a
# decimal point, groups of two digits are allowed too, as in the Indian 1,23,456.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number, written with either a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def decimal_mark(cells: Array) -> str | None:
    """Return the decimal mark ("." or ",") of the first cell that shows it, or None if none does.

    For example, 0,5 and 1.234,5 both show a decimal comma. 1,234 shows nothing, because its comma
    could separate thousands.
    """
    for cell in map(_plain, cells):
        if ("." in cell or "," in cell) and is_number(cell) and not _AMBIGUOUS.fullmatch(cell):
            # The last mark is the decimal one, unless it repeats and so separates thousands.
            last, other = (",", ".") if cell.rfind(",") > cell.rfind(".") else (".", ",")
            return last if cell.count(last) == 1 else other
    return None


def numbers(cells: Array, error_at: ErrorAtRow, mark: str | None, *, usual: str | None) -> Array:
    """Parse a column of text cells into an array of floats.

    - `error_at` builds the error that is raised for an empty, invalid or ambiguous cell.
    - `mark` is the decimal mark. If it is None, the mark is inferred from the cells.
    - `usual` is the mark to accept as decimal in a number such as 1.234 when no cell settles the
      question. If it is None, such a number is an error.
    """
    # Fast path: let NumPy convert the whole column, where any point must be a decimal point.
    point_is_decimal = mark != "," and (mark or usual or "." not in "".join(cells))
    # Python would read "1_000" as a number, which a table does not mean.
    if point_is_decimal and "_" not in "".join(cells):
        with suppress(ValueError):
            return cells.astype(float)
    mark = mark or decimal_mark(cells)
    values = np.empty(len(cells))
    for row, cell in enumerate(map(_plain, cells)):
        if not cell:
            raise error_at(row, "is empty. Fill it in (0 for none), or delete the row.")
        if not is_number(cell):
            raise error_at(row, "is not a number. Correct it, or delete the row.")
        if mark is None and _AMBIGUOUS.fullmatch(cell) and not (usual and usual in cell):
            raise error_at(
                row,
                "could have a decimal mark or a thousands separator. Say which mark is decimal "
                f"with {option('decimal', '.', ',')}.",
            )
        decimal = mark or "."
        other = "," if decimal == "." else "."
        if (other in cell and not _GROUPED[decimal].fullmatch(cell)) or cell.count(decimal) > 1:
            problem = f"does not fit the decimal mark {decimal!r} of the rest. Correct it."
            raise error_at(row, problem)
        values[row] = float(cell.replace(other, "").replace(",", "."))
    return values


def _plain(cell: str) -> str:
    """Strip the formatting from a cell that may hold a number.

    This converts full-width digits to ASCII, and removes spaces and apostrophes between thousands.
    It also removes the leading ' or the enclosing ="..." that makes a spreadsheet treat it as text.
    """
    if not cell.isascii():
        cell = cell.translate(_WIDE)
    cell = cell.strip().lstrip("'")
    if cell.startswith('="'):
        cell = cell[2:].rstrip('"')
    return _GROUPING.sub("", cell)

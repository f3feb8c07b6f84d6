"""Numbers, as people and their tools spell them."""

import re
from collections.abc import Callable

import numpy as np

from srglib.applied.reading.options import option
from srglib.errors import DataError
from srglib.records import Array

# From a position in a column and what is wrong there, to the error that names the cell.
Blame = Callable[[int, str], DataError]

_WIDE = str.maketrans("０１２３４５６７８９．，－−", "0123456789.,--", "\u200b\ufeff")
_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([.,]\d{3})+([.,]\d+)?)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal or a thousand
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some convention."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def decimal_mark(cells: Array) -> str | None:
    """The decimal mark that some cell proves, as 0,5 and 1.234,5 do and 1,234 does not."""
    for cell in map(_plain, cells):
        if ("." in cell or "," in cell) and is_number(cell) and not _EITHER.fullmatch(cell):
            for mark, with_thousands in _GROUPED.items():
                if with_thousands.fullmatch(cell):
                    return mark
            return "," if "," in cell else "."
    return None


def numbers(cells: Array, blame: Blame, mark: str | None, *, usual: str | None) -> Array:
    """A column as floats. `mark` is the decimal mark if it is known, and `usual` the likely one."""
    if mark != "," and (mark or usual or not any("." in cell for cell in cells)):
        try:
            if "_" not in "".join(cells):
                return cells.astype(float)
        except ValueError:
            pass
    plain = [_plain(cell) for cell in cells]
    mark = mark or decimal_mark(cells)
    values = np.empty(len(cells))
    for row, cell in enumerate(plain):
        if not cell:
            raise blame(row, "is empty. Fill it in (0 for none), or delete the row.")
        if not is_number(cell):
            raise blame(row, "is not a number. Correct it, or delete the row.")
        if mark is None and _EITHER.fullmatch(cell) and not (usual and usual in cell):
            raise blame(
                row,
                "could have a decimal mark or a thousands separator. Say which mark is decimal "
                f"with {option('decimal', '.', ',')}.",
            )
        decimal = mark or "."
        other = "," if decimal == "." else "."
        if (other in cell and not _GROUPED[decimal].fullmatch(cell)) or cell.count(decimal) > 1:
            raise blame(row, f"does not fit the decimal mark {decimal!r} of the rest. Correct it.")
        values[row] = float(cell.replace(other, "").replace(",", "."))
    return values


def _plain(cell: str) -> str:
    """A number without its spacing, or the ' or ="…" that keeps it text in a spreadsheet."""
    if not cell.isascii():
        cell = cell.translate(_WIDE)
    cell = cell.strip().lstrip("'")
    if cell.startswith('="'):
        cell = cell[2:].rstrip('"')
    return _GROUPING.sub("", cell)

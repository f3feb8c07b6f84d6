"""Numbers and dates, as people and their tools spell them."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.reading.options import option, quoted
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

_NUMERIC_DATE = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(?:\d{4}|\d\d)(?!\d)")
_ZONE = re.compile(r"(?<=[\dMm]) ?\(?(?!AM|PM)(?:UTC|GMT|[A-Z]{1,3}[SD]?T)\)?(?=$|[-+]\d)")
_DAYS = [
    "%d/%b/%y", "%d/%b/%Y", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d %b %y", "%d %B %Y",
    "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y", "%a, %d %b %Y", "%A, %B %d, %Y",
    "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%Y年%m月%d日", "%b %Y", "%B %Y", "%b-%y", "%b-%Y", "%m/%Y",
]  # fmt: skip
_CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.%f", "%H:%M:%S %z"]
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:?\d\d[\d:.,]*( ?(Z|[-+]\d\d:?(\d\d)?))?)?)?")
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d")
_DATE_LIKE = re.compile(r"(?=.*\d\d)(?=.*[-/. 年W])[\w ,./:+()-]{6,45}")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_YEARS = pd.Timestamp("1900-01-01"), pd.Timestamp("2200-01-01")


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some convention."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_date(cell: str) -> bool:
    """Whether the cell is a date in some known spelling."""
    cell = cell.strip()
    if is_number(cell) or not _DATE_LIKE.fullmatch(cell):
        return False
    cell = _ZONE.sub("", cell)
    return bool(_format_of(cell, "%d", "%m") or _format_of(cell, "%m", "%d"))


def decimal_mark(cells: Array) -> str | None:
    """The decimal mark that some cell proves, as 0,5 and 1.234,5 do and 1,234 does not."""
    for cell in map(_plain, cells):
        if ("." in cell or "," in cell) and is_number(cell) and not _EITHER.fullmatch(cell):
            grouped = [mark for mark, form in _GROUPED.items() if form.fullmatch(cell)]
            return grouped[0] if grouped else "," if "," in cell else "."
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


def dates(cells: Array, blame: Blame, order: str | None) -> tuple[pd.Series, str]:
    """A column as moments without a zone (in UTC, if they had one), and how it was read.

    An empty cell gives NaT.
    """
    text = pd.Series(cells, dtype=object)
    left = text[text != ""]
    if len(left) and all(map(is_number, left.iloc[:50])):
        moments, how = _from_numbers(left, blame)
    else:
        moments, how = _from_spellings(left, blame, order)
    strays = ~moments.between(*_YEARS)
    if strays.any():
        raise blame(int(strays.idxmax()), "is not a date from 1900 to 2199. Correct it.")
    return moments.reindex(text.index), how


def _from_spellings(left: pd.Series, blame: Blame, order: str | None) -> tuple[pd.Series, str]:
    moments = pd.Series(pd.NaT, index=left.index, dtype="datetime64[us]")
    if left.empty:
        return moments, "no dates"
    remarks, sample = [], quoted(left.iloc[0])
    if any(_ZONE.search(cell) for cell in left.iloc[:50]):
        left = left.map(lambda cell: _ZONE.sub("", cell))
        remarks.append("as the clock of their named zone showed them")
    fields = None
    for _ in range(30):
        cell = left.iloc[0]
        if fields is None and _NUMERIC_DATE.match(cell):
            order = order or _date_order(left, blame)
            fields = ("%d", "%m") if order == "day-first" else ("%m", "%d")
            remarks.append(order)
        spelling = _format_of(cell, *(fields or ("%d", "%m")))
        if spelling is None:
            break
        if re.search(r":\d\d[\d.]* ?[-+]\d\d", cell) and "in UTC" not in remarks:
            remarks.append("in UTC")
        parsed = _parsed(left, spelling)
        if pd.isna(parsed.iloc[0]):
            break
        moments = moments.fillna(parsed)
        left = left[parsed.isna()]
        if left.empty:
            return moments, ", ".join([f"dates like {sample}", *remarks])
    raise blame(int(left.index[0]), "is not a date that can be read. Write it like 2024-03-31.")


def _parsed(text: pd.Series, spelling: str) -> pd.Series:
    if spelling == "week":
        text, spelling = text.str.replace("-", "") + "1", "%GW%V%u"
    elif spelling == "ISO8601":  # pandas would also take a bare number as a year
        text = text.where(text.str.len() >= 7)
    parsed = pd.to_datetime(text, format=spelling, errors="coerce", utc=True)
    return parsed.dt.tz_localize(None).dt.as_unit("us")


def _from_numbers(left: pd.Series, blame: Blame) -> tuple[pd.Series, str]:
    values = pd.to_numeric(left.str.replace(",", "."), errors="coerce").clip(-1e30, 1e30)
    middle = values.median()
    values = values.where(values.between(middle / 3, middle * 3))
    if 19e6 < middle < 22e6:
        return pd.to_datetime(left, format="%Y%m%d", errors="coerce"), "dates like 20240331"
    if 2e4 < middle < 8e4:
        moments = _EXCEL_EPOCH + pd.to_timedelta(values.where(values < 1e5), unit="D")
        return moments.dt.round("s"), "spreadsheet serial numbers of days"
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if 3e8 < middle / scale < 3e9:
            return pd.to_datetime(values, unit=unit, errors="coerce"), "Unix times"
    raise blame(int(left.index[0]), "is not a date. Write it like 2024-03-31.")


def _date_order(text: pd.Series, blame: Blame) -> str:
    """Day or month first, from a value above 12. Dates with dots are day first everywhere."""
    found = [match for cell in text.str[:10].unique() if (match := _NUMERIC_DATE.match(cell))]
    day_first = sum(int(match[1]) > 12 for match in found)
    month_first = sum(int(match[3]) > 12 for match in found)
    if day_first or month_first:
        return "day-first" if day_first >= month_first else "month-first"
    if all(match[2] == "." or int(match[1]) == int(match[3]) for match in found):
        return "day-first"
    raise blame(
        int(text.index[0]),
        "could have the day or the month first, and no other row settles it. Say which with "
        f"{option('date_order', 'day-first', 'month-first')}.",
    )


@lru_cache(maxsize=2048)
def _format_of(cell: str, first: str, second: str) -> str | None:
    if _ISO.fullmatch(cell):
        return "ISO8601"
    if _ISO_WEEK.fullmatch(cell):
        return "week"
    if numeric := _NUMERIC_DATE.match(cell):
        days = [numeric[2].join([first, second, year]) for year in ("%y", "%Y")]
    else:
        shape = re.sub(r"[^\W\d_]+|\d+", "", cell)
        days = [day for day in _DAYS if shape.startswith(re.sub(r"%.|\w", "", day))]
    clocks = [f"{gap}{clock}" for clock in _CLOCKS for gap in (" ", ", ")] if ":" in cell else [""]
    for spelling in (day + clock for day in days for clock in clocks):
        try:
            datetime.strptime(cell, spelling)
        except ValueError:
            continue
        return spelling
    return None


def _plain(cell: str) -> str:
    """A number without its spacing, or the ' or ="…" that keeps it text in a spreadsheet."""
    if not cell.isascii():
        cell = cell.translate(_WIDE)
    cell = cell.strip().lstrip("'")
    if cell.startswith('="'):
        cell = cell[2:].rstrip('"')
    return _GROUPING.sub("", cell)

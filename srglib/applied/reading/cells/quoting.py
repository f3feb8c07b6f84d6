"""Bring the other ways of quoting into the standard one, before a text is split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from srglib.applied.reading.table.dates import is_date
from srglib.applied.reading.table.numerals import is_number

_SAMPLE_LINES = 300
_WRAPPED = re.compile(r'^"((?:[^"\n]++|"")++)";*$', re.MULTILINE)


def is_valid_csv(text: str, separator: str) -> bool:
    """Whether the quotes follow the standard (RFC 4180), so that the text needs no repair.

    Each quoted field must end where a field can, and a row that spans several lines must have as
    many fields as most rows do.
    """
    mark = re.escape(separator)
    # A whole quoted field: after a separator or a line's start, and before another or its end.
    quoted_field = rf'(?<![^{mark}\n]) *"(?:[^"]++|"")*+" *(?![^{mark}\n])'
    # Each is replaced by a character that no text holds, and by two if it spans lines.
    bare = re.sub(quoted_field, lambda field: "\0\0" if "\n" in field[0] else "\0", text)
    if re.search(rf'(?<![^{mark}\n]) *"', bare):
        return False
    if "\0\0" not in bare:
        return True
    rows = [row for row in bare.split("\n") if row]
    ((usual, _),) = Counter(row.count(separator) for row in rows).most_common(1)
    return all(row.count(separator) == usual for row in rows if "\0\0" in row)


def without_backslashes(text: str) -> str:
    """Turn \\" into "", if some \\" stands where no field could end."""
    if '\\"' not in text or not re.search(r'(?<!\\)\\"[^",;\t|\n]', text):
        return text
    return re.sub(r'\\(["\\])', lambda escape: '""' if escape[1] == '"' else "\\", text)


def unwrapped(text: str) -> str:
    """Undo the quotes around whole rows that a spreadsheet adds to a CSV it took for one column."""
    lines = [line for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line]
    rows = [match[1].replace('""', '"') for line in lines if (match := _WRAPPED.match(line))]
    if len(rows) < 2 or all(is_number(row) or is_date(row) for row in rows):
        return text
    header = _WRAPPED.sub(lambda row: row[1].replace('""', '"'), lines[0])
    for separator in ",;\t":
        widths = {len(_fields(row, separator)) for row in [header, *rows]}
        if len(widths) == 1 and widths != {1}:
            return _WRAPPED.sub(lambda row: row[1].replace('""', '"'), text)
    return text


def without_lone_quotes(text: str, separator: str) -> str:
    """Defuse a quotation mark that opens a field by accident, and would swallow the next rows.

    A real field of several lines leaves its first line or the next short of a whole row.
    """
    if '"' not in text:
        return text
    lines = text.rstrip("\n").split("\n")
    unbalanced = iter([i for i, line in enumerate(lines) if line.count('"') % 2])
    patterns = Counter(
        _pattern(line, separator) for line in lines[:_SAMPLE_LINES] if not line.count('"') % 2
    )
    rows = {pattern for pattern in patterns if len(pattern) > 1 and set(pattern) != {"text"}}

    def as_rows(line: str) -> Iterator[str]:
        """The line as a whole row: as it is if balanced, else with one quote made harmless."""
        quotes = [quote.start() for quote in re.finditer('"', line)][:20]
        mended = (f"{line[:at]}”{line[at + 1 :]}" for at in quotes) if len(quotes) % 2 else [line]
        return (one for one in mended if _pattern(one, separator) in rows)

    changed = False
    for i in unbalanced:
        row = next(as_rows(lines[i]), None)
        if row and (i + 1 == len(lines) or next(as_rows(lines[i + 1]), None)):
            lines[i], changed = row, True
        elif re.search(rf'(^|{re.escape(separator)})"', lines[i]):
            next(unbalanced, None)  # the line on which this field ends
    return "\n".join(lines) if changed else text


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _pattern(line: str, separator: str) -> tuple[str, ...]:
    """Which of a line's fields are numbers, dates and text."""
    return tuple(map(_kind, _fields(line, separator)))


def _kind(field: str) -> str:
    if is_number(field):
        return "number"
    return "date" if is_date(field) else "text"

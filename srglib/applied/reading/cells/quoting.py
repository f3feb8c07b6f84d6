"""Repair quotation marks that break the CSV standard, before a text is split into cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from statistics import mode

from srglib.applied.reading.text.dates import is_date, is_value
from srglib.applied.reading.text.numerals import is_number

# The layout of a file is judged from this many rows at its start.
SAMPLE_ROWS = 300
# Matches a line that is one quoted field, perhaps followed by semicolons, and captures its content.
_WRAPPED = re.compile(r'^"((?:[^"\n]++|"")++)";*$', re.MULTILINE)


def first_rows(text: str, separator: str) -> list[list[str]]:
    """Split the first rows of CSV text into their fields, stopping at one that cannot be parsed."""
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        rows.extend(islice(reader, SAMPLE_ROWS))
    return rows


def is_valid_csv(text: str, separator: str) -> bool:
    """Whether the quotes follow the standard (RFC 4180), so that the text needs no repair.

    Each quoted field must end where a field can, and a row that spans several lines must have as
    many fields as most rows do.
    """
    mark = re.escape(separator)
    # A whole quoted field: after a separator or a line's start, and before another or its end.
    quoted_field = rf'(?<![^{mark}\n]) *"(?:[^"]++|"")*+" *(?![^{mark}\n])'
    # Replace each quoted field by a NUL character, or by two if the field spans lines.
    bare = re.sub(quoted_field, lambda field: "\0\0" if "\n" in field[0] else "\0", text)
    # A quotation mark that still stands at the start of a field was not closed properly.
    if re.search(rf'(?<![^{mark}\n]) *"', bare):
        return False
    rows = [row for row in bare.split("\n") if row]
    usual = mode(row.count(separator) for row in rows)
    return all(row.count(separator) == usual for row in rows if "\0\0" in row)


def without_backslashes(text: str) -> str:
    """Convert quotation marks that are escaped with a backslash to the doubled marks of CSV.

    A backslash before a quotation mark could also be the last character of a field, as in a Windows
    path. So the text is changed only if at least one such pair is in the middle of a field.
    """
    if '\\"' not in text or not re.search(r'(?<!\\)\\"[^",;\t|\n]', text):
        return text
    # An escaped quotation mark is doubled, and an escaped backslash becomes a single one.
    return re.sub(r'\\(["\\])', lambda escape: '""' if escape[1] == '"' else "\\", text)


def unwrapped(text: str) -> str:
    """Remove the quotation marks that enclose whole rows of a CSV file.

    A spreadsheet adds them when it opens a CSV file as a single column and saves it again. They are
    removed only if the header and the enclosed rows then split into the same number of fields, and
    into more than one. Otherwise the text is returned unchanged.
    """
    lines = [line for line in text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line]
    rows = [match[1].replace('""', '"') for line in lines if (match := _WRAPPED.match(line))]
    if len(rows) < 2 or all(map(is_value, rows)):
        return text
    header = _WRAPPED.sub(lambda row: row[1].replace('""', '"'), lines[0])
    for separator in ",;\t":
        widths = {len(_field_types(row, separator)) for row in [header, *rows]}
        if len(widths) == 1 and widths != {1}:
            return _WRAPPED.sub(lambda row: row[1].replace('""', '"'), text)
    return text


def without_lone_quotes(text: str, separator: str) -> str:
    """Replace each unmatched quotation mark that would merge several rows into one field.

    A line with an odd number of quotation marks is either a typing mistake or the start of a real
    field of several lines. It is taken as a mistake if it and the next line each look like a
    complete row, with numbers, dates and text in the same places as other rows have them. The
    unmatched mark is then replaced by a curly one, which the CSV parser treats as ordinary text.
    """
    lines = text.rstrip("\n").split("\n")
    unbalanced = iter([i for i, line in enumerate(lines) if line.count('"') % 2])
    balanced = [line for line in lines[:SAMPLE_ROWS] if not line.count('"') % 2]
    patterns = {_field_types(line, separator) for line in balanced}
    # The sequences of field types that a complete row can have. A line of text alone proves
    # nothing, since it could be part of a long description.
    rows = {pattern for pattern in patterns if len(pattern) > 1 and set(pattern) != {"text"}}

    def as_rows(line: str) -> Iterator[str]:
        """Yield the versions of a line that look like a complete row of the table.

        A line with balanced quotation marks is tried as it is. Otherwise each of its first 20 marks
        in turn is replaced by a curly one.
        """
        quotes = [quote.start() for quote in re.finditer('"', line)][:20]
        fixed = (f"{line[:at]}”{line[at + 1 :]}" for at in quotes) if len(quotes) % 2 else [line]
        return (one for one in fixed if _field_types(one, separator) in rows)

    for i in unbalanced:
        row = next(as_rows(lines[i]), None)
        if row and (i + 1 == len(lines) or next(as_rows(lines[i + 1]), None)):
            lines[i] = row
        elif re.search(rf'(^|{re.escape(separator)})"', lines[i]):
            # A real field of several lines starts here. Skip the line on which it ends.
            next(unbalanced, None)
    return "\n".join(lines)


def _field_types(line: str, separator: str) -> tuple[str, ...]:
    """Return the type of each field in a line of CSV: "number", "date" or "text"."""
    return tuple(_field_type(field) for row in first_rows(line, separator) for field in row)


def _field_type(field: str) -> str:
    """Classify the text of one field as "number", "date" or "text"."""
    if is_number(field):
        return "number"
    return "date" if is_date(field) else "text"

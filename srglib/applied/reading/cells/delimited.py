"""Find a text file's separator, and split it into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from srglib.applied.reading.cells import quoting
from srglib.applied.reading.cells.encodings import Decoded
from srglib.applied.reading.cells.json_pages import from_json, is_json
from srglib.applied.reading.cells.loading import Grid, require_size
from srglib.applied.reading.options import SEPARATORS, option, quoted
from srglib.applied.reading.table.dates import is_date
from srglib.applied.reading.table.numerals import is_number
from srglib.errors import DataError
from srglib.records import Array

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_SAMPLE_ROWS = 300
_COMMENT = ("#", "//")
_MAY_BE_TWO = re.compile(r"^[^,]*,[^,]*$|\d \d{3}\b")  # numbers, as "1,5" and "1 500" may


def from_text(decoded: Decoded, separator: str | None) -> Grid:
    """The cells of a CSV, TSV, whitespace-separated or JSON file."""
    text = _cleaned(decoded.text)
    # Numbers and dates survive a wrong guess, and so does most Western text.
    warnings = (decoded.doubt,) if decoded.doubt and decoded.encoding != "cp1252" else ()
    encoding = f"{decoded.encoding} (a guess)" if decoded.doubt else decoded.encoding
    if is_json(text):
        return from_json(text, (f"JSON in {encoding}; issues are counted from 1.",), warnings)
    if re.match(r"\s*<[?!a-zA-Z][^\n,;]*>\s*(<|\n)", text[:1000]):
        raise DataError("This looks like XML or HTML. Export it as CSV, JSON or .xlsx.")

    text = quoting.unwrapped(text)
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):  # Excel's convention
        separator = separator or declared[1]
        text = text[declared.end() - 1 :]
    separator = SEPARATORS.get(separator or "", separator)
    separator = separator or _separator(quoting.without_backslashes(text[:500_000]))
    notes = (f"Text in {encoding}, {_described(separator)}.",)
    if separator == " ":
        text, separator = _with_tabs(quoting.without_backslashes(text)), "\t"
    if not separator.isascii() or separator in '"\n':
        raise DataError("The line sep= names no usable separator. Remove it.")

    if '"' in text and not quoting.is_valid_csv(text, separator):
        text = quoting.without_backslashes(text)
        if not quoting.is_valid_csv(text, separator):
            text = quoting.without_lone_quotes(text, separator)
    widths = tuple(map(len, _sample(text[:500_000], separator)))
    cells = _split(text, separator, max(widths, default=1) or 1)
    return Grid(cells, notes, separator=separator, widths=widths, warnings=warnings)


def _cleaned(text: str) -> str:
    """Text with one kind of line end and no marks at its ends, unless it is not text at all."""
    text = text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    start = text[:100_000]
    control_characters = re.findall(r"[\x00-\x08\x0e-\x1a]", start)
    if len(control_characters) > 3 + len(start) / 200:
        raise DataError("This is not a text table or a workbook. Save it as CSV or .xlsx.")
    return text.replace("\x00", "\ufffd")  # the parser would end the cell there


def _split(text: str, separator: str, width: int) -> Array:
    # Line breaks inside quotes end no row, so with quotes only a far larger count is sure.
    require_size(text.count("\n") // (20 if '"' in text else 1), width)
    full_row = separator * (width - 1) + "x"  # pandas takes its number of columns from the first
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{full_row}\n{text}".encode(errors="replace")),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise DataError(_parse_problem(str(error))) from None
    require_size(len(frame) - 1, width)
    return frame.to_numpy(object)[1:]


def _sample(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    lines = io.StringIO(_with_tabs(text) if separator == " " else text)
    reader = csv.reader(lines, delimiter=separator.replace(" ", "\t"), skipinitialspace=True)
    try:
        for row in islice(reader, _SAMPLE_ROWS):
            rows.append(row)
    except csv.Error:
        pass  # a field too long for the csv module ends the sample
    return rows


def _separator(text: str) -> str:
    """The separator that gives the most rows one width, and then the most values."""
    if _is_one_column(text):
        return _ONE_COLUMN
    merits = {separator: _merit(text, separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][0] > 0.6 else _ONE_COLUMN


def _is_one_column(text: str) -> bool:
    """Whether most lines are one value each. "1,5" is one only under a header that is one name."""
    lines = [line.strip().strip('"') for line in text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]]
    lines = [line for line in lines if line.strip(",; \t") and not line.startswith(_COMMENT)]
    values = [line for line in lines if is_number(line) or is_date(line)]
    if not values:
        return False
    first = lines.index(values[0])
    if len(values) < 0.7 * (len(lines) - first):
        return False
    if first:
        return not re.search("[,;\t|]", lines[first - 1])
    return not any(_MAY_BE_TWO.search(line) and is_number(line) for line in values)


def _merit(text: str, separator: str) -> tuple[float, float]:
    """How well a separator does on the whole, and the share of its cells that are values."""
    rows = [
        row
        for row in _sample(text, separator)
        if any(cell.strip() for cell in row) and not row[0].startswith(_COMMENT)
    ]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0
    cells = [cell.strip() for row in rows[-20:] for cell in row if cell.strip()]
    share_of_values = sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)
    rows_split, rows_of_usual_width = widths.total(), max(widths.values())
    if separator in "\t|" and rows_of_usual_width == len(rows):
        return 4, share_of_values  # text has commas and spaces, but no tab or bar in every row
    merit = (rows_split + rows_of_usual_width) / len(rows) + share_of_values
    return 0.9 * merit if separator == " " else merit, share_of_values


def _with_tabs(text: str) -> str:
    """Whitespace-separated text with tabs between its fields.

    A line that is aligned with wider gaps and holds words keeps its single spaces, as in a header
    of "Time interval   Failure count".
    """
    lines = [line.strip() for line in text.split("\n")]
    widths = Counter(len(line.split()) for line in lines[:_SAMPLE_ROWS] if line)
    if not widths:
        return ""
    ((usual_width, _),) = widths.most_common(1)

    def fields(line: str) -> list[str]:
        words = line.split()
        if not line or (len(words) == usual_width and '"' not in line):
            return words
        if '"' in line or re.search(r"\d \d\d?:\d\d", line):  # quotes, or a date with its time
            return re.findall(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?', line)
        aligned = re.split(r"\s{2,}|\t", line)
        is_wordy = len(words) > usual_width and not line[0].isdigit()
        return aligned if len(aligned) == usual_width or is_wordy else words

    return "\n".join("\t".join(fields(line)) for line in lines)


def _described(separator: str) -> str:
    if separator == _ONE_COLUMN:
        return "one column"
    return f"separated by {_SEPARATORS.get(separator, quoted(separator))}"


def _parse_problem(message: str) -> str:
    if match := re.search(r"line (\d+), saw (\d+)", message):
        return (
            f"Row {int(match[1]) - 1} has {match[2]} fields, more than the rows above. Remove the "
            f"extra separator, put the value in quotes, or give {option('separator', 'CHARACTER')}."
        )
    if match := re.search(r"starting at row (\d+)", message):
        return f"Row {match[1]} opens a quotation mark that is never closed. Close or remove it."
    return "The text does not split into rows and columns. Save it again as CSV."

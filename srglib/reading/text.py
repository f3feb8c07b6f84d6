"""Find a text file's separator, and split it into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from srglib.errors import DataError
from srglib.reading import quoting
from srglib.reading.api_pages import from_json, is_json
from srglib.reading.cells import Grid, require_size
from srglib.reading.dates import is_date
from srglib.reading.decoding import Decoded
from srglib.reading.options import SEPARATORS, option, quoted
from srglib.reading.values import is_number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_SAMPLE_ROWS = 300
_COMMENT = ("#", "//")


def from_text(decoded: Decoded, separator: str | None) -> Grid:
    """The cells of a CSV, TSV, whitespace-separated or JSON file."""
    text = (
        decoded.text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    )
    # Numbers and dates survive a wrong guess, and so does most Western text.
    warnings = (decoded.doubt,) if decoded.doubt and decoded.encoding != "cp1252" else ()
    encoding = f"{decoded.encoding} (a guess)" if decoded.doubt else decoded.encoding
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", text[:100_000])) > 3 + min(len(text), 100_000) / 200:
        raise DataError("This is not a text table or a workbook. Save it as CSV or .xlsx.")
    text = text.replace("\x00", "\ufffd")  # the parser would end the cell there
    if is_json(text):
        return from_json(text, (f"JSON in {encoding}; issues are counted from 1.",), warnings)
    if re.match(r"\s*<[?!a-zA-Z][^\n,;]*>\s*(<|\n)", text[:1000]):
        raise DataError("This looks like XML or HTML. Export it as CSV, JSON or .xlsx.")
    text = quoting.unwrapped(quoting.without_backslashes(text))
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):  # Excel's convention
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = SEPARATORS.get(separator, separator) if separator else _separator(text[:500_000])
    notes = (f"Text in {encoding}, {_described(separator)}.",)
    if separator == " ":
        text, separator = _with_tabs(text), "\t"
    if not separator.isascii() or separator in '"\n':
        raise DataError("The line sep= names no usable separator. Remove it.")
    text = quoting.without_lone_quotes(text, separator)

    widths = tuple(map(len, _sample(text[:500_000], separator)))
    width = max(widths, default=1) or 1
    # Line breaks inside quotes end no row, so with quotes only a far larger count is sure.
    require_size(text.count("\n") // (20 if '"' in text else 1), width)
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{separator * (width - 1)}x\n{text}".encode(errors="replace")),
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
    return Grid(
        frame.to_numpy(object)[1:], notes, separator=separator, widths=widths, warnings=warnings
    )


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
    lines = [line.strip().strip('"') for line in text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]]
    lines = [line for line in lines if line.strip(",; \t") and not line.startswith(_COMMENT)]
    whole = [is_number(line) or is_date(line) for line in lines]
    if any(whole):
        # "1,5" is one number only under a header that is one name.
        first = whole.index(True)
        above = lines[first - 1] if first else None
        values = [line for line, is_value in zip(lines, whole, strict=True) if is_value]
        split = [
            re.search(r"^[^,]*,[^,]*$|\d \d{3}\b", line) and is_number(line) for line in values
        ]
        one_name = above is not None and not re.search("[,;\t|]", above)
        plain = above is None and not any(split)
        if sum(whole) >= 0.7 * (len(lines) - first) and (one_name or plain):
            return _ONE_COLUMN
    return _best_separator(text)


def _best_separator(text: str) -> str:
    def merit(separator: str) -> tuple[float, float]:
        rows = [
            row
            for row in _sample(text, separator)
            if any(cell.strip() for cell in row) and not row[0].startswith(_COMMENT)
        ]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0, 0
        cells = [cell.strip() for row in rows[-20:] for cell in row if cell.strip()]
        values = sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)
        even = max(widths.values()) + sum(widths.values())
        if separator in "\t|" and len(widths) == 1 and sum(widths.values()) == len(rows):
            return 4, values  # text has commas and spaces in it, but no tab or bar in every row
        return (even / len(rows) + values) * (0.9 if separator == " " else 1), values

    best = max(_SEPARATORS, key=merit)
    return best if merit(best)[0] > 0.6 else _ONE_COLUMN


def _with_tabs(text: str) -> str:
    """Whitespace-separated text with tabs between its fields.

    A line that is aligned with wider gaps and holds words keeps its single spaces, as in a header
    of "Time interval   Failure count".
    """
    lines = [line.strip() for line in text.split("\n")]
    width = Counter(len(line.split()) for line in lines[:_SAMPLE_ROWS] if line).most_common(1)

    def fields(line: str) -> list[str]:
        plain = line.split()
        if (len(plain) == width[0][0] and '"' not in line) or not line:
            return plain
        if '"' in line or re.search(r"\d \d\d?:\d\d", line):
            return re.findall(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?', line)
        wide = re.split(r"\s{2,}|\t", line)
        return (
            wide
            if len(wide) == width[0][0] or (len(plain) > width[0][0] and not line[0].isdigit())
            else plain
        )

    return "\n".join("\t".join(fields(line)) for line in lines) if width else ""


def _described(separator: str) -> str:
    if separator == _ONE_COLUMN:
        return "one column"
    return f"separated by {_SEPARATORS.get(separator, quoted(separator))}"


def _parse_problem(message: str) -> str:
    if found := re.search(r"line (\d+), saw (\d+)", message):
        return (
            f"Row {int(found[1]) - 1} has {found[2]} fields, more than the rows above. Remove the "
            f"extra separator, put the value in quotes, or give {option('separator', 'CHARACTER')}."
        )
    if found := re.search(r"starting at row (\d+)", message):
        return f"Row {found[1]} opens a quotation mark that is never closed. Close or remove it."
    return "The text does not split into rows and columns. Save it again as CSV."

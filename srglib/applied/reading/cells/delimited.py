"""Find the character that separates a text file's columns, and split the text into cells."""

import io
import re
from dataclasses import replace
from itertools import pairwise
from statistics import mode

import pandas as pd

from srglib.applied.reading.cells import quoting
from srglib.applied.reading.cells.encodings import Decoded
from srglib.applied.reading.cells.json_pages import from_json, is_json
from srglib.applied.reading.cells.loading import Grid, require_size
from srglib.applied.reading.options import SEPARATORS, can_separate, quoted
from srglib.applied.reading.text.dates import is_value
from srglib.applied.reading.text.numerals import is_number
from srglib.errors import DataError
from srglib.records import Array

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# The separator used for a file with a single column: a control character that no text contains.
_ONE_COLUMN = "\x1f"
_COMMENT = ("#", "//")
# Matches text that could be one number or two: with a single comma ("1,5"), or with a space before
# three digits ("1 500").
_MAY_BE_TWO_NUMBERS = re.compile(r"^[^,]*,[^,]*$|\d \d{3}\b")


def from_text(decoded: Decoded, separator: str | None) -> Grid:
    """Split the text of a CSV, TSV, whitespace-separated or JSON file into a grid of cells.

    If `separator` is None, it is taken from a first line such as "sep=;", or else detected from the
    text. Quotation marks that break the CSV standard are repaired where possible.
    """
    text = _cleaned(decoded.text)
    # A guess of cp1252 (Western European) gets no warning. Numbers and dates survive a wrong guess,
    # and so does most Western text.
    warnings = (decoded.warning,) if decoded.warning and decoded.encoding != "cp1252" else ()
    encoding = f"{decoded.encoding} (a guess)" if decoded.warning else decoded.encoding
    if is_json(text):
        note = f"JSON in {encoding}; issues are counted from 1."
        return replace(from_json(text), notes=(note,), warnings=warnings)
    # The pattern matches an opening tag, followed by another tag or by the end of the line.
    if re.match(r"\s*<[?!a-zA-Z][^\n,;]*>\s*(<|\n)", text[:1000]):
        raise DataError("This looks like XML or HTML. Export it as CSV, JSON or .xlsx.")

    text = quoting.unwrapped(text)
    # By Excel's convention, a first line such as "sep=;" declares the separator.
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        separator = separator or declared[1]
        # Keep the line break, so that row numbers still match the file.
        text = text[declared.end() - 1 :]
    separator = SEPARATORS.get(separator or "", separator)
    # The first 500,000 characters are enough for a sample, and keep a large file fast.
    separator = separator or _separator(quoting.without_backslashes(text[:500_000]))
    separated = f"separated by {_SEPARATORS.get(separator, quoted(separator))}"
    notes = (f"Text in {encoding}, {'one column' if separator == _ONE_COLUMN else separated}.",)
    if separator == " ":
        text, separator = _with_tabs(quoting.without_backslashes(text)), "\t"
    if not can_separate(separator):
        raise DataError("The line sep= names no usable separator. Remove it.")

    if '"' in text and not quoting.is_valid_csv(text, separator):
        text = quoting.without_backslashes(text)
        if not quoting.is_valid_csv(text, separator):
            text = quoting.without_lone_quotes(text, separator)
    widths = tuple(map(len, quoting.first_rows(text[:500_000], separator)))
    cells = _split(text, separator, max(widths, default=1) or 1)
    return Grid(cells, notes, separator=separator, widths=widths, warnings=warnings)


def _cleaned(text: str) -> str:
    """Return the text with Unix line endings, and without byte-order or end-of-file marks.

    Raises a `DataError` if the text has so many control characters that the file must be binary.
    """
    text = text.replace("\ufeff", "").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    start = text[:100_000]
    control_characters = re.findall(r"[\x00-\x08\x0e-\x1a]", start)
    # Tolerate three control characters, and one more for every 200 characters of text.
    if len(control_characters) > 3 + len(start) / 200:
        raise DataError("This is not a text table or a workbook. Save it as CSV or .xlsx.")
    # Replace each NUL character, because the parser of pandas would end the cell there.
    return text.replace("\x00", "\ufffd")


def _split(text: str, separator: str, width: int) -> Array:
    """Parse delimited text into a two-dimensional array of strings of at least `width` columns.

    Short rows are padded with empty cells. Blank lines are kept, so that row numbers match the
    file. A quotation mark left open, or a table over the size limits, raises a `DataError`.
    """
    # Check the size before parsing, from the number of lines. A quoted field can span lines, so if
    # there are quotes, allow for 20 lines in each row.
    require_size(text.count("\n") // (20 if '"' in text else 1), width)
    # pandas takes the number of columns from the first row, so a dummy row of full width goes
    # first.
    full_row = separator * (width - 1) + "x"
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
        # pandas says "Expected 2 fields in line 7, saw 3". Doubling the width keeps the tries few.
        if wider := re.search(r"saw (\d+)", str(error)):
            return _split(text, separator, max(int(wider[1]), 2 * width))
        # pandas says "EOF inside string starting at row 6". It counts from 0, at the dummy row.
        if row := re.search(r"starting at row (\d+)", str(error)):
            problem = f"Row {row[1]} opens a quotation mark that is never closed."
            raise DataError(f"{problem} Close or remove it.") from None
        raise DataError("The text does not split into columns. Save it again as CSV.") from None
    require_size(len(frame) - 1, width)
    return frame.to_numpy(object)[1:]


def _separator(text: str) -> str:
    """Detect the character that separates the columns of a text.

    Tab, semicolon, comma, bar and space are each scored, and the best one is returned. If the text
    is a single column, or no candidate scores well, the result is the placeholder `_ONE_COLUMN`.
    """
    if _is_one_column(text):
        return _ONE_COLUMN
    scores = {separator: _score(text, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    # Scores run from 0 to 4. One of 0.6 or less means that only a few rows were split at all.
    return best if scores[best][0] > 0.6 else _ONE_COLUMN


def _is_one_column(text: str) -> bool:
    """Whether the text is a single column, with one number or date on most of its lines.

    A line such as "1,5" could be one number with a decimal comma, or two numbers. It counts as one
    number only if the line above the first value is a header that contains no separator.
    """
    lines = [line.strip().strip('"') for line in text.split("\n")[: quoting.SAMPLE_ROWS]]
    lines = [line for line in lines if line.strip(",; \t") and not line.startswith(_COMMENT)]
    values = list(filter(is_value, lines))
    if not values:
        return False
    first = lines.index(values[0])
    # From the first value onwards, at least 70% of the lines must be single values.
    if len(values) < 0.7 * (len(lines) - first):
        return False
    if first:
        return not re.search("[,;\t|]", lines[first - 1])
    return not any(_MAY_BE_TWO_NUMBERS.search(line) and is_number(line) for line in values)


def _score(text: str, separator: str) -> tuple[float, float]:
    """Score how well a candidate separator splits the first rows of a text. Higher is better.

    Returns the score and, to break ties, the share of cells that are numbers or dates. The score is
    the sum of three shares:
    - the rows that are split into more than one field,
    - the rows that are split into the most common number of fields, or as the row before is,
    - the cells, in the last 20 sampled rows, that are numbers or dates.

    A tab or a bar that splits every row into the same number of fields gets 4, which beats any sum.
    """
    delimited = (_with_tabs(text), "\t") if separator == " " else (text, separator)
    rows = quoting.first_rows(*delimited)
    rows = [row for row in rows if "".join(row).strip() and not row[0].startswith(_COMMENT)]
    widths = [len(row) for row in rows if len(row) > 1]
    if not widths:
        return 0, 0
    cells = [cell.strip() for row in rows[-20:] for cell in row if cell.strip()]
    share_of_values = sum(map(is_value, cells)) / len(cells)
    # In a file of joined exports, each part has its own width, so neighbouring rows still agree.
    regular = max(widths.count(mode(widths)), sum(a == b for a, b in pairwise(widths)))
    if separator in "\t|" and regular == len(rows):
        # Ordinary text has commas and spaces, but never a tab or a bar in every row.
        return 4, share_of_values
    score = (len(widths) + regular) / len(rows) + share_of_values
    # Spaces also occur inside cells, so a space should lose to an equally good separator.
    return 0.9 * score if separator == " " else score, share_of_values


def _with_tabs(text: str) -> str:
    """Convert whitespace-separated text to tab-separated text.

    Any run of whitespace normally ends a field. Quoted text stays in one field, and so does a date
    with its time of day. A line with extra words, whose columns are aligned by wider gaps, is split
    only at those gaps. An example is the header "Time interval   Failure count".
    """
    lines = [line.strip() for line in text.split("\n")]
    usual_width = mode([len(line.split()) for line in lines[: quoting.SAMPLE_ROWS] if line] or [0])

    def fields(line: str) -> list[str]:
        """Split one line into fields, aiming for the number of fields that most lines have."""
        words = line.split()
        if not line or (len(words) == usual_width and '"' not in line):
            return words
        # The line has quotes, or a date followed by a time such as 9:30. A field is then either
        # quoted text, or a word together with any time that follows it.
        if '"' in line or re.search(r"\d \d\d?:\d\d", line):
            return re.findall(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?', line)
        aligned = re.split(r"\s{2,}|\t", line)
        is_wordy = len(words) > usual_width and not line[0].isdigit()
        return aligned if len(aligned) == usual_width or is_wordy else words

    return "\n".join("\t".join(fields(line)) for line in lines)

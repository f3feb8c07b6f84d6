"""Numbers as papers print them, turned into plain text that keeps their digits."""

import re
import unicodedata
from collections.abc import Iterable

from srglib.applied.reading.text.numerals import decimal_mark
from srglib.errors import DataError

# A number after `tidy`, with either decimal mark and perhaps marks between thousands.
NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)*|[.,]\d+)(?:[eE][-+]?\d+)?"

_SUPERSCRIPTS = "⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹"
# Excel's own ways of marking a number as text, as in ="13.60" and '13.60.
_AS_TEXT = re.compile(r"""^(?:="(.*)"|'(.*))$""")
_GROUPED = {
    ".": r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?",
    ",": r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?",
}


def tidy(cell: str) -> str:
    """Write the numbers in a cell in one way, and drop the marks of footnotes, bold and LaTeX."""
    text = _AS_TEXT.sub(lambda found: found[1] or found[2] or "", cell)
    text = re.sub(f"(?<=10)(?=[{_SUPERSCRIPTS}])", "^", text)
    text = re.sub("[−–—‐‑]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"\\(?:textbf|mathbf|bf)\b|[${}]|\\\\", "", text).replace(r"\times", "×")
    # A power of ten, as in 1.4 × 10^-5. Copying from a PDF often loses the caret.
    text = re.sub(r"(?<=\d)\s*[×x*·]\s*10\s*(?:\^\(?([-+]?\d+)\)?|([-+]\d+))", r"e\1\2", text)
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)  # a space between thousands
    return re.sub(r"^-\s+(?=\d)", "-", re.sub(r"[*†‡]|\s*\\?%$", "", text).strip())


def is_number(cell: str) -> bool:
    """Whether a tidy cell is just one number."""
    return bool(re.fullmatch(NUMBER, cell))


def is_blank(cell: str) -> bool:
    """Whether a tidy cell says that there is no value."""
    return bool(re.fullmatch(r"[-:=_./ …]*|#?n\.?/?a\.?|nan|none|null", cell, re.IGNORECASE))


def mark_of(numbers: Iterable[str]) -> str | None:
    """The decimal mark that most of the numbers show, or None if none of them shows it."""
    shown = [mark for one in numbers if (mark := decimal_mark([one]))]  # type: ignore[arg-type]
    return max(shown, key=shown.count) if shown else None


def digits(number: str, mark: str | None, place: str) -> str:
    """A number with a decimal point and no marks between thousands. `place` is for messages."""
    own = mark_of([number])
    if not (own or mark) and "," in number:
        raise DataError(
            f"{number} {place} could have a decimal comma or a comma between thousands. Say which "
            'mark is decimal, with {"decimal": ","} or {"decimal": "."} as the table\'s options.'
        )
    # A number that shows its own mark, such as 0.25, is read by that whatever the others have.
    decimal = own or mark or "."
    other = "," if decimal == "." else "."
    if number.count(decimal) > 1 or (
        other in number and not re.fullmatch(_GROUPED[decimal], number)
    ):
        raise DataError(f"{number} {place} is not a number. Correct it.")
    return number.replace(other, "").replace(",", ".").removeprefix("+")

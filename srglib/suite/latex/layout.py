"""Lay out a table so that it fits the page, without shrinking it below the size of a footnote.

We try these in turn: the document's own type, then smaller type with long text wrapped, and then
panels that each hold some of the columns. Widths are in points, and are estimated from the letters
of Computer Modern, which is wider than most journals' fonts.
"""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

ARTICLE_WIDTH = 345.0  # the width of the text in LaTeX's article class

# The widths of characters, as shares of the size of the type. Any other has the usual width.
_USUAL_WIDTH = 0.5
_WIDTHS = {
    **dict.fromkeys("ijl.,;:'![]", 0.28),
    **dict.fromkeys(" -f", 0.33),
    **dict.fromkeys("rst()I", 0.39),
    **dict.fromkeys("cez", 0.45),
    **dict.fromkeys("bdhknpquvxyβλμσθηφ", 0.56),
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZwα", 0.75),
    **dict.fromkeys("m=+−<>≤≥±×%&", 0.84),
    **dict.fromkeys("MW∞—", 1.0),
}
_UNKNOWN_WIDTH = 4.4  # a character that the font lacks is printed as its code
EXPONENT = re.compile(r"(?<=\d)e(-?\d+)\b")  # as in 1.2e-6
LONGEST_WORD = 24  # a word with more characters than this may be broken anywhere
_NARROWEST = 0.3  # a column of long text keeps at least this share of the line


@dataclass(frozen=True)
class Type:
    """A size of type: its command, the width of an em, and the space on each side of a column."""

    command: str
    em: float
    padding: float


NORMAL, SMALL = Type("", 10.0, 6.0), Type(r"\footnotesize", 8.6, 3.5)


@dataclass(frozen=True)
class Column:
    """One column of a panel: its place in the table, its heading by line, and its width.

    The cells of a column that `wraps` are broken into lines of that width.
    """

    place: int
    heading: list[str]
    width: float
    is_numeric: bool
    wraps: bool


def width_of(text: str, size: Type) -> float:
    """The estimated width of a line of text."""
    ems = (
        _UNKNOWN_WIDTH if 0x400 <= ord(one) < 0x1E00 or ord(one) > 0x2E00 else _WIDTHS.get(one)
        for one in text
    )
    powers_of_ten = 1.5 * len(EXPONENT.findall(text))  # these are wider in print
    return size.em * (sum(_USUAL_WIDTH if one is None else one for one in ems) + powers_of_ten)


def lines_in(text: str, width: float, size: Type) -> int:
    """The number of lines that a text takes at this width. It errs on the high side."""
    if not text:
        return 1
    characters = max(int(len(text) * width / width_of(text, size)), 1)
    return len(textwrap.wrap(text, characters)) or 1


def panels(
    header: Sequence[str], rows: Sequence[Sequence[str]], labels: int, width: float
) -> tuple[Type, list[list[Column]]]:
    """Choose the size of type, and divide the columns among panels that each fit the width.

    The first `labels` columns name the rows, and stand in every panel.
    """
    by_column = [[row[place] for row in rows] for place in range(len(header))]
    plain = [
        Column(place, [heading], _widest([heading, *cells], NORMAL), _is_numeric(cells), False)
        for place, (heading, cells) in enumerate(zip(header, by_column, strict=True))
    ]
    if _total(plain, NORMAL) <= width:
        return NORMAL, [plain]

    # If that spares us a second panel, a column of short phrases is wrapped too.
    for share in _NARROWEST, _NARROWEST / 2:
        narrow = [_narrowest(one, by_column[one.place], share * width) for one in plain]
        longest = max(
            (len(cell) for one in narrow if one.wraps for cell in by_column[one.place]), default=0
        )
        if _total(narrow, SMALL) <= width and (share == _NARROWEST or longest < 30):
            return SMALL, [_widened(narrow, by_column, width)]

    narrow = [_narrowest(one, by_column[one.place], _NARROWEST * width) for one in plain]
    found, panel = [], narrow[:labels]
    for column in narrow[labels:]:
        if len(panel) > labels and _total([*panel, column], SMALL) > width:
            found.append(panel)
            panel = narrow[:labels]
        panel = [*panel, column]
    return SMALL, [_widened(one, by_column, width) for one in [*found, panel]]


def _narrowest(column: Column, cells: list[str], wrap_at: float) -> Column:
    """A column in small type, with its heading stacked and any long text wrapped."""
    natural, words = _widest(cells, SMALL), _words(" ".join(cells))
    least = max(_widest(words, SMALL), wrap_at)
    wraps = not column.is_numeric and natural > least
    needed = max(least if wraps else natural, _widest(_words(column.heading[0]), SMALL))

    heading: list[str] = []
    for word in _words(column.heading[0]):
        if heading and width_of(f"{heading[-1]} {word}", SMALL) <= needed:
            heading[-1] += f" {word}"
        else:
            heading.append(word)
    return Column(column.place, heading or [""], needed, column.is_numeric, wraps)


def _widened(panel: list[Column], by_column: list[list[str]], width: float) -> list[Column]:
    """Share out the width that a panel leaves over among its wrapped columns."""
    wanted = [_widest(by_column[one.place], SMALL) - one.width if one.wraps else 0 for one in panel]
    share = max(width - _total(panel, SMALL), 0) / (sum(wanted) or 1)
    return [
        Column(one.place, one.heading, one.width + share * more, one.is_numeric, one.wraps)
        if share < 1
        else Column(one.place, one.heading, one.width + more, one.is_numeric, False)
        for one, more in zip(panel, wanted, strict=True)
    ]


def _total(panel: Sequence[Column], size: Type) -> float:
    """The width of a panel, which has no padding at its outer edges."""
    return sum(one.width for one in panel) + 2 * size.padding * (len(panel) - 1)


def _widest(texts: Sequence[str], size: Type) -> float:
    """The width of the widest of some lines."""
    return max((width_of(text, size) for text in texts), default=0.0)


def _words(text: str) -> list[str]:
    """The pieces of a text that are never broken: its words, and parts of any very long word."""
    return re.findall(rf"\S{{1,{LONGEST_WORD}}}", text)


def _is_numeric(cells: Sequence[str]) -> bool:
    """Whether all the cells of a column are numbers, or are missing."""
    return all(re.fullmatch(r"[-−–+\d.,e%∞]*", cell) for cell in cells)

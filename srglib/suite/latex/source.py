"""Write a table of text as LaTeX, with its notes beneath, over as many pages as it needs."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from srglib.suite.latex import layout
from srglib.suite.latex.layout import ARTICLE_WIDTH, SMALL, Column, Type
from srglib.suite.latex.text import estimates, tex

_PAGE = 500.0  # the height in points that a table may take. An article's page has 550
_LEADING = {layout.NORMAL: 12.0, SMALL: 9.5}  # the height of a line
_RULES = 24.0  # the height of a panel's rules, and of the space below it
_NOT_IN_A_LABEL = re.compile(r"[\\{}%#~^$&\x00-\x1f]|[^\x00-\x7e]")


class _Block(NamedTuple):
    """Some rows of one panel, with the notes on them: lines of LaTeX, and their height."""

    lines: list[str]
    height: float


@dataclass(frozen=True)
class _Table:
    """The cells of a table, of which the first `labels` columns name the rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int
    notes: Sequence[str]
    size: Type
    width: float

    def blocks(self, panel: list[Column], has_notes: bool, room: float) -> Iterator[_Block]:
        """Divide the rows of a panel into blocks that each fit into so much height."""
        first = 0
        for last in range(1, len(self.rows)):
            if self._height(panel, range(first, last + 1), has_notes) > room:
                yield self._block(panel, range(first, last), has_notes)
                first = last
        yield self._block(panel, range(first, len(self.rows)), has_notes)

    def _notes_on(self, rows: range, has_notes: bool) -> list[str]:
        """The distinct notes on some rows."""
        return list(dict.fromkeys(filter(None, (self.notes[row] for row in rows if has_notes))))

    def _height(self, panel: list[Column], rows: range, has_notes: bool) -> float:
        """The estimated height of some rows of a panel, with its heading and its notes."""
        lines: float = max(len(one.heading) for one in panel)
        for row in rows:
            wrapped = (
                layout.lines_in(
                    self.rows[row][one.place].replace(" = ", "~=~"), one.width, self.size
                )
                for one in panel
                if one.wraps
            )
            lines += max(wrapped, default=1) + 0.5 * self._opens_a_group(row)
        notes = self._notes_on(rows, has_notes)
        note_lines = sum(layout.lines_in(note, self.width - 10, SMALL) for note in notes)
        return _RULES + lines * _LEADING[self.size] + note_lines * _LEADING[SMALL]

    def _block(self, panel: list[Column], rows: range, has_notes: bool) -> _Block:
        """Write some rows of a panel, and beneath them their notes."""
        marks = {note: _mark(place) for place, note in enumerate(self._notes_on(rows, has_notes))}
        lines = [
            rf"\begin{{tabular}}{{@{{}}{''.join(map(_column_type, panel))}@{{}}}}",
            r"\toprule",
            " & ".join(map(_heading, panel)) + r" \\",
            r"\midrule",
        ]
        for row in rows:
            cells = [self._cell(row, one, is_first=row == rows.start) for one in panel]
            if mark := marks.get(self.notes[row]):
                cells[max(self.labels, 1) - 1] += mark
            if row > rows.start and self._opens_a_group(row):
                lines.append(r"\addlinespace")
            # In a column with ragged lines, \\ would end the line and not the row.
            lines.append(" & ".join(cells) + (r" \tabularnewline" if panel[-1].wraps else r" \\"))
        lines += [r"\bottomrule", r"\end{tabular}\par\smallskip"]
        if marks:
            lines.append(r"{\footnotesize\raggedright")
            lines += [rf"{mark}\,{_breakable(note)}\par" for note, mark in marks.items()]
            lines.append(r"}\smallskip")
        return _Block(lines, self._height(panel, rows, has_notes))

    def _opens_a_group(self, row: int) -> bool:
        """Whether a row is the first of a block, such as one data set's, in a table of blocks."""
        return self.labels > 1 and (row == 0 or self.rows[row][0] != self.rows[row - 1][0])

    def _cell(self, row: int, column: Column, is_first: bool) -> str:
        """The LaTeX of one cell. A block of rows is named only at its top."""
        text = self.rows[row][column.place]
        if column.place == 0 and self.labels > 1 and not (is_first or self._opens_a_group(row)):
            return ""
        if self.header[column.place].lower() == "estimates":
            written = _with_powers(estimates(text.replace(" = -", " = −")))
            # A line may end between two estimates, but not within one.
            written = written.replace(" = ", "~=~") if column.wraps else written
        elif column.is_numeric:
            written = _with_powers(tex(text))
        else:
            written = _breakable(text) if column.wraps else tex(text)
        return rf"\raggedright {written}" if column.wraps else written


def latex_table(
    caption: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    label: str = "",
    *,
    labels: int = 1,
    notes: Sequence[str] = (),
    width: float = ARTICLE_WIDTH,
    latex_caption: str = "",
) -> str:
    """The LaTeX source of a table whose caption and cells are plain text.

    The first `labels` columns name the rows. `notes` has a sentence or "" for each row. A
    `latex_caption` is written as it is, in place of the caption.
    """
    caption = latex_caption or tex(caption)
    labels = min(labels, len(header) - 1) if len(header) > 1 else 0
    room_for_a_mark = 8 if any(notes) else 0
    size, panels = layout.panels(header, rows, labels, width - room_for_a_mark)
    table = _Table(header, rows, labels, notes or [""] * len(rows), size, width)
    room = _PAGE - _LEADING[layout.NORMAL] * layout.lines_in(caption, width, layout.NORMAL)

    pages: list[list[_Block]] = [[]]
    for panel in panels:
        for block in table.blocks(panel, has_notes=panel is panels[0], room=room):
            if pages[-1] and sum(one.height for one in [*pages[-1], block]) > room:
                pages.append([])
            pages[-1].append(block)

    key = rf"\label{{{_key(label)}}}" if label else ""
    lines = []
    for page in pages:
        lines += [r"\begin{table}", r"\centering"]
        if page is pages[0] and (caption or label):
            lines.append(rf"\caption{{{caption}}}{key}\smallskip")
        elif caption or label:
            lines.append(r"\addtocounter{table}{-1}\caption[]{(continued)}\smallskip")
        if size.command:
            lines.append(rf"{size.command}\setlength{{\tabcolsep}}{{{size.padding:g}pt}}")
        lines += [line for block in page for line in block.lines]
        lines.append(r"\end{table}")
    return "".join(f"{line}\n" for line in lines)


def _key(label: str) -> str:
    """A label as given, unless it has characters that would stop LaTeX. That gets a warning."""
    key = _NOT_IN_A_LABEL.sub("-", label)
    if key != label:
        warnings.warn(f"LaTeX cannot take the label {label!r}, so it is {key!r}.", stacklevel=4)
    return key


def _with_powers(numbers: str) -> str:
    """Write each exponent, as in 1.2e-6, as a power of ten."""
    return layout.EXPONENT.sub(r"${\\times}10^{\1}$", numbers)


def _column_type(column: Column) -> str:
    """Numbers are set to the right, text to the left, and long text in a paragraph."""
    if column.wraps:
        return f"p{{{column.width:.0f}pt}}"
    return "r" if column.is_numeric else "l"


def _heading(column: Column) -> str:
    """A column's heading, stacked if it has several lines."""
    if len(column.heading) == 1:
        return tex(column.heading[0])
    lines = r"\\".join(map(tex, column.heading))
    side = "r" if column.is_numeric else "l"
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"


def _mark(place: int) -> str:
    """The mark of a note: a, b, and so on, and after z a number."""
    return rf"\textsuperscript{{{chr(ord('a') + place) if place < 26 else place + 1}}}"


def _breakable(text: str) -> str:
    """Escape a text, and let a line end within any word that is too long for a column."""
    pieces = re.split(rf"(\S{{{layout.LONGEST_WORD}}})(?=[^\s\u0300-\u036f])", text)
    return r"\allowbreak{}".join(map(tex, filter(None, pieces)))

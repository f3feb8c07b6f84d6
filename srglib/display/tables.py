"""Tables that show every row and column, at a stated precision."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Real

import pandas as pd

from srglib.display.prose import emit, export, shown

# A cell that holds just one of these words is shown as a coloured badge.
_BADGES = {"reproduced", "consistent", "differs", "not-checkable", "limit", "failed"}
_SHORT, _LONG = 20, 60  # characters: a column with longer cells is given more width


def table(
    frame: pd.DataFrame,
    caption: str = "",
    formats: str | Mapping[str, str] = "",
    *,
    index: bool = True,
    folded: bool = False,
    notes: Sequence[str] = (),
    data: Mapping[str, object] | None = None,
) -> None:
    """Show a DataFrame in full, with a caption.

    `formats` is one format spec for all numbers, or a spec for each column by name. A spec such as
    "3s" gives significant digits. A `folded` table starts collapsed and opens with a click. `notes`
    has a sentence or an empty string for each row, which is shown beneath that row. `data` is
    stored in the output, by media type, for the runner to read.
    """
    labels = frame.index.nlevels if index else 0
    if index:
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    specs = [formats if isinstance(formats, str) else formats.get(name, "") for name in header]
    specs[:labels] = [""] * labels
    values = frame.astype(object).to_numpy().tolist()
    rows = [[_cell(value, spec) for value, spec in zip(row, specs, strict=True)] for row in values]
    notes = notes or [""] * len(rows)
    grid = _grid(header, rows, values, labels, notes)
    outer, title = ("details", "summary") if folded else ("figure", "figcaption")
    html = (
        f'<{outer} class="table"><{title}>{caption_html(caption)}</{title}>'
        f'<div class="scroll" tabindex="0">{grid}</div></{outer}>'
    )
    noted = [[*row, note] if note else row for row, note in zip(rows, notes, strict=True)]
    emit(html, "\n".join([caption, *(" | ".join(row) for row in [header, *noted])]), data)
    about = {"caption": caption, "header": header, "labels": labels, "notes": list(notes)}
    export(lambda: about | {"values": _exact(values), "shown": rows})


def caption_html(caption: str) -> str:
    """A caption as escaped HTML, with a leading "Table 3." or "Figure 1." in bold."""
    label, _, rest = caption.partition(". ")
    # A longer opening is a sentence that happens to start with one of these words.
    if label.startswith(("Table", "Figure")) and rest and len(label) < 16:
        return f"<b>{escape(label)}.</b> {escape(rest)}"
    return escape(caption)


def _grid(
    header: list[str],
    rows: list[list[str]],
    values: list[list[object]],
    labels: int,
    notes: Sequence[str],
) -> str:
    """Build the HTML of a table.

    `rows` holds the cells as formatted text, and `values` holds them unformatted, to tell which
    columns are numbers. `labels` is the number of leading columns that come from the index. Each
    note that is not empty gets a row of its own, beneath the row that it belongs to.
    """

    def style(column: int) -> str:
        """The CSS class of a column: one for numbers, or one of three by its longest text."""
        if column >= labels and any(isinstance(row[column], Real) for row in values):
            return "number"
        longest = max((len(row[column]) for row in rows), default=0)
        return "prose" if longest > _LONG else "phrase" if longest > _SHORT else "text"

    styles = [style(column) for column in range(len(header))]

    def html_row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(styles, cells, strict=True)
        return "".join(f'<{tag} class="{style}">{cell}</{tag}>' for style, cell in pairs)

    head = html_row("th", map(escape, header))
    marked = [[*map(escape, row[:labels]), *map(_marked, row[labels:])] for row in rows]
    body = ""
    for row, note in zip(marked, notes, strict=True):
        body += f"<tr>{html_row('td', row)}</tr>\n"
        if note:
            body += f'<tr class="note"><td colspan="{len(header)}">{escape(note)}</td></tr>\n'
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody></table>"


def _cell(value: object, spec: str) -> str:
    """The text of one table cell: the formatted value, or a dash if the value is missing."""
    return "–" if _is_missing(value) else shown(value, spec)


def _exact(values: list[list[object]]) -> list[list[str]]:
    """A table's cells as unrounded text for a CSV file, with missing values left empty."""
    return [["" if _is_missing(value) else str(value) for value in row] for row in values]


def _is_missing(value: object) -> bool:
    return value is None or pd.isna(value) is True


def _marked(cell: str) -> str:
    """The HTML of one cell: a coloured badge for a verdict or a status, or else escaped text."""
    return f'<span class="badge {cell}">{cell}</span>' if cell in _BADGES else escape(cell)

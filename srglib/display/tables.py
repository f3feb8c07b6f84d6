"""Tables that show every row and column, at a stated precision."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Real

import pandas as pd

from srglib.display.prose import emit, export, shown

_BADGES = {"reproduced", "differs", "not-checkable", "limit", "failed"}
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
    """Show a table. `formats` is one format spec for numbers, or one for each column.

    A spec such as "3s" gives significant digits. A `folded` table opens with a click. `notes`
    holds a sentence, or nothing, for each row. It is shown beneath its row, across the table.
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
    export(lambda: {"caption": caption, "header": header, "values": _exact(values), "shown": rows})


def caption_html(caption: str) -> str:
    """A caption as text, with a leading "Table 3." or "Figure 1." in bold."""
    label, _, rest = caption.partition(". ")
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
    """The HTML table. Its first `labels` columns are the index."""

    def style(column: int) -> str:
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
    return "–" if _is_missing(value) else shown(value, spec)


def _exact(values: list[list[object]]) -> list[list[str]]:
    return [["" if _is_missing(value) else str(value) for value in row] for row in values]


def _is_missing(value: object) -> bool:
    return value is None or pd.isna(value) is True


def _marked(cell: str) -> str:
    return f'<span class="badge {cell}">{cell}</span>' if cell in _BADGES else escape(cell)

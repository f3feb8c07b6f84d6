"""Open a small table as rows of text, with the digits that it shows."""

import csv
import io
import os
import re
from contextlib import suppress
from typing import TypeAlias

import pandas as pd

from srglib.applied.reading.cells import loading, quoting
from srglib.applied.reading.cells.encodings import decode
from srglib.paths import located

Rows: TypeAlias = list[list[str]]
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

# The two ways to split text that has no separator. In the second, an empty cell leaves no trace.
ALIGNED, SPACES = "aligned", "spaces"

_SEPARATORS = "\t", ",", ";", "|", "&"


def candidates(
    source: Source, sheet: str | int | None = None, encoding: str | None = None
) -> dict[str, Rows]:
    """Every way to see the source as rows: by sheet for a workbook, or by separator for text.

    The caller knows which names to expect, and so can tell best which of them is the table.
    """
    if isinstance(source, pd.DataFrame):
        return {"": _padded(loading.from_frame(source).cells.tolist())}
    content = loading.file_bytes(located(source))
    if loading.is_workbook(content):
        sheets = loading.from_workbook(content, sheet)
        return {
            name: _as_shown(content, name, grid.cells.tolist()) for name, grid in sheets.items()
        }
    text = decode(content, encoding).text.lstrip("\ufeff").rstrip("\x1a").replace("\x00", "")
    text = quoting.unwrapped(re.sub(r"\r\n?", "\n", text))
    lines = [line.rstrip() for line in text.split("\n")]
    ways: dict[str, Rows] = {}
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            ways[separator] = _padded(list(rows))
    return ways | {ALIGNED: _padded(_aligned(lines)), SPACES: _padded(list(map(_words, lines)))}


def _aligned(lines: list[str]) -> Rows:
    """Split text whose columns are lined up, at the gaps that run through all its rows."""
    wide = [line for line in lines if re.search(r"\S {2,}\S", line)]
    width = max(map(len, wide), default=0)
    used = "".join(
        "x" if any(line[i : i + 1].strip() for line in wide) else " " for i in range(width)
    )
    spans = [found.span() for found in re.finditer(r"x+( x+)*", used)]
    return [[line[a:b] for a, b in spans] if line in wide else [line] for line in lines]


def _words(line: str) -> list[str]:
    """Split a line at spaces, but keep together the words of a name that stands before numbers."""
    name = re.match(r"\s*(.*?[^\W\d_].*?)\s+(?=[-−]?\d*[.,]\d|[-−]?\d{2})", line)
    return [name[1], *line[name.end() :].split()] if name else line.split()


def _padded(rows: Rows) -> Rows:
    """The rows at one length, without the spaces and invisible characters around each cell."""
    width = max(map(len, rows), default=0)
    tidy = [[re.sub("[\u200b\ufeff]", "", cell).strip() for cell in row] for row in rows]
    return [row + [""] * (width - len(row)) for row in tidy]


def _as_shown(content: bytes, sheet: str, rows: Rows) -> Rows:
    """Give a sheet's numbers the trailing zeros that their format shows, as in 13.60."""
    from openpyxl import load_workbook

    # Only the newer Excel format can be opened here. Any other keeps its plain numbers.
    with suppress(Exception):
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for row, cells in zip(rows, book[sheet].iter_rows(min_row=1, min_col=1), strict=False):
            for column, cell in enumerate(cells[: len(row)]):
                decimals = re.fullmatch(r"[#,0]*\.(0+)", cell.number_format or "")
                if decimals and type(cell.value) in (int, float):
                    shown = f"{cell.value:.{len(decimals[1])}f}"
                    row[column] = shown if float(shown) == cell.value else row[column]
    return _padded(rows)

"""Find the table in a grid of cells: its header, its columns, and the rows that are data."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from srglib.errors import DataError, RowError
from srglib.reading import values
from srglib.reading.cells import Grid
from srglib.reading.names import role_of, words
from srglib.reading.options import Options, option, quoted
from srglib.records import Array

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])(?!000)\d{3}")
_TOP = 60  # the header lies within this many rows that are not blank
_SUMMARY = re.compile(
    r"\W*((grand |sub-?)?totals?|sum(me)?|gesamt|average|mean|σ"
    r"|итого|всего|всього|合计|合計)\b.{0,30}",
    re.IGNORECASE,
)


@dataclass
class Table:
    """Data rows under their column names, with each row's number in the source.

    It collects `notes` and `warnings` on how it is being read, and which columns were `used`.
    `unfiltered` is the table as it was before any filter.
    """

    names: list[str]
    cells: Array
    rows: Array
    options: Options
    has_header: bool
    separator: str | None
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    unfiltered: "Table | None" = None

    def label(self, column: int) -> str:
        """A column as a message names it."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def title(self, column: int) -> str:
        """A column as the first words of a sentence."""
        return f"C{self.label(column)[1:]}"

    def find(self, name: str) -> list[int]:
        """The columns with this name, in any letter case, or the one with this number."""
        for same in (str.strip, lambda text: words(text) or text):
            if found := [i for i, own in enumerate(self.names) if same(own) == same(name)]:
                return found
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return [int(name) - 1]
        raise DataError(f"There is no column {quoted(name)}. Choose from: {self.listing()}.")

    def listing(self) -> str:
        """The columns, for a message."""
        shown = [quoted(name) if name else str(i) for i, name in enumerate(self.names[:25], 1)]
        return ", ".join(shown) + (", ..." if len(self.names) > 25 else "")

    def text(self, column: int) -> Array:
        """A column's cells, trimmed."""
        return np.array([cell.strip() for cell in self.cells[:, column]], object)

    def holds(self, column: int) -> str:
        """What most of a column's first values are: "numbers", "dates", "text" or "nothing"."""
        cells = self.cells[:, column]
        filled = cells[cells != ""][:15]
        for kind, test in (("numbers", values.is_number), ("dates", values.is_date)):
            if 2 * sum(map(test, filled)) >= len(filled) > 0:
                return kind
        return "text" if len(filled) else "nothing"

    def numbers(self, column: int, *, whole: bool = False) -> Array:
        """A column as numbers. In one of `whole` numbers, 1,234 can only be a thousand and more."""
        self.used.add(column)
        cells = self.text(column)
        mark = self.options.decimal or values.decimal_mark(cells[:1000])
        mark = mark or values.decimal_mark(self.cells[:200].ravel()[:5000])
        if mark is None and whole:
            grouped = map(_THOUSANDS.fullmatch, cells[:1000])
            mark = next((".,"[found[1] == "."] for found in grouped if found), None)
        if mark == ",":
            self.notes.append("The decimal mark is a comma.")
        usual = None if self.separator == ";" else "."
        found = values.numbers(cells, self.blame(column), mark, usual=usual)
        if (huge := np.isfinite(found) & (found > 1e30)).any():
            raise self.blame(column)(int(huge.argmax()), "is too large to be right. Correct it.")
        if (bad := ~np.isfinite(found) | (found < 0)).any():
            raise self.blame(column)(int(bad.argmax()), "is not a number of 0 or more. Correct it.")
        return found

    def dates(self, column: int, *, blanks: bool = False) -> pd.Series:
        """A column as dates."""
        self.used.add(column)
        found, how = values.dates(self.text(column), self.blame(column), self.options.date_order)
        if not blanks and found.isna().any():
            raise self.blame(column)(int(found.isna().idxmax()), "is empty. Give the date.")
        self.notes.append(f"The dates in {self.label(column)} were read as {how}.")
        return found

    def blame(self, column: int) -> values.Blame:
        """Makes the error for a cell of this column."""

        def error(position: int, problem: str) -> DataError:
            cell = self.cells[position, column].strip()
            shown = quoted(cell) if cell else "the cell"
            return DataError(f"Row {self.rows[position]}, {self.label(column)}: {shown} {problem}")

        return error

    @contextmanager
    def naming(self, columns: dict[str, int | None]) -> Iterator[None]:
        """Restate a record's complaint about one of its fields with the row and column here."""
        try:
            yield
        except RowError as error:
            column = columns.get(error.field)
            if column is None or error.index >= len(self.rows):
                raise
            raise self.blame(column)(error.index, error.problem.split(" ", 1)[1]) from None

    def keep(self, kept: Array, why: str | None = None) -> None:
        """Keep the rows that a mask or an order picks, and note why any others are left out."""
        if why and not kept.all():
            self.notes.append(f"Left out {rows_named(self.rows[~kept])}: {why}.")
        self.cells, self.rows = self.cells[kept], self.rows[kept]
        if not len(self.rows):
            raise DataError(f"No rows are left: {why}. Check the file and the options.")

    def keep_passing(self, tests: list[tuple[Array, str]]) -> Array:
        """Apply masks over the present rows in turn. Returns the positions of those that remain."""
        kept = np.arange(len(self.rows))
        if tests and self.unfiltered is None:
            self.unfiltered = replace(self, notes=[])
        for passed, why in tests:
            self.keep(passed[kept], why)
            kept = kept[passed[kept]]
        return kept

    def is_one_block(self) -> bool:
        """Whether the rows that passed the filters follow one another in the source."""
        places = (self.unfiltered or self).rows
        return bool(np.ptp(np.flatnonzero(np.isin(places, self.rows))) < len(self.rows))

    def value_before(self, column: int) -> float:
        """The value in the row that a filter left out just before the first, or else 0."""
        if self.unfiltered is None or not self.is_one_block():
            return 0.0
        rows = self.unfiltered.rows
        place = np.flatnonzero(rows == self.rows[0])[0]
        place += -1 if np.flatnonzero(rows == self.rows[-1])[0] >= place else 1
        if not 0 <= place < len(rows):
            return 0.0
        pair = [place, *np.flatnonzero(np.isin(rows, self.rows))]
        around = replace(self.unfiltered, cells=self.unfiltered.cells[pair], rows=rows[pair])
        return float(around.numbers(column)[0])


def rows_named(rows: Array) -> str:
    """Row numbers for a note: all of a few, or the count and the first of many."""
    first = ", ".join(map(str, np.sort(rows)[:5]))
    if len(rows) == 1:
        return f"row {first}"
    return f"rows {first}" if len(rows) <= 5 else f"{len(rows):,} rows ({first}, ...)"


def find_table(grid: Grid, options: Options) -> Table:
    """The first table in the grid, without titles, blank rows, totals or footnotes."""
    filled = grid.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    header, first = _header(grid.cells[rows[:_TOP]])
    width = grid.cells.shape[1]
    names = [""] * width if header is None else [c.strip() for c in grid.cells[rows[header]]]
    notes = list(grid.notes)
    if above := [row for i, row in enumerate(rows[:first]) if i != header]:
        notes.append(f"Skipped {rows_named(np.array(above) + grid.first_row)} above the data.")
    if header is not None and rows[header] < len(grid.widths):
        _require_even(grid, filled, rows[header])

    body = rows[first:]
    columns = _first_block(names, filled[body], notes)
    body = body[filled[np.ix_(body, columns)].any(axis=1)]
    if len(columns) == 1 and len(body):
        # In a single column, a blank row may be a missing value.
        top = body[0] if header is None else rows[header] + 1
        if len(blank := np.setdiff1d(np.arange(top, body[-1]), rows)):
            notes.append(f"Skipped blank {rows_named(blank + grid.first_row)}.")
    table = Table(
        names=[names[column] for column in columns],
        cells=grid.cells[np.ix_(body, columns)],
        rows=body + grid.first_row,
        options=options,
        has_header=header is not None,
        separator=grid.separator,
        notes=notes,
    )
    if not len(body):
        raise DataError("The header has no rows under it. Add a row for each failure or period.")
    _drop_asides(table)
    return table


def _header(top: Array) -> tuple[int | None, int]:
    """The header's position among the first rows, if there is one, and the first data row's."""
    known: list[int] = []
    for position, row in enumerate(top):
        cells = [cell.strip() for cell in row if cell.strip()]
        data = sum(values.is_number(cell) or values.is_date(cell) for cell in cells[:200])
        later = np.median((top[position:] != "").sum(axis=1))
        # A line such as "Exported, 2024-03-31" above a header is no data.
        header_below = any(
            _known(below) > max(known, default=0) for below in top[position + 1 :][:6]
        )
        comment = len(cells) and re.match(r"(#|//)\s*\D", cells[0]) and not _known(row)
        if (
            data
            and not comment
            and not header_below
            and (len(cells) >= min(later, 2) or any(known))
        ):
            break
        known.append(0 if data else _known(row))
    else:
        raise DataError(
            "No row holds a number or a date. Give a table of failure times, counts or bugs; "
            f"for a workbook, choose the sheet with {option('sheet', 'NAME')}."
        )
    if any(known):
        header = max(range(position), key=lambda row: (known[row], row))
        # A row of units may follow. Any other row of text there is a bad row, to be named.
        units = all(
            re.fullmatch(r"[(\[].*[)\]]|[-=:\s]*", c) for c in top[header + 1 : position].flat
        )
        return header, position if units else header + 1
    if position and (top[position - 1] != "").sum() >= min((top[position] != "").sum(), 2):
        return position - 1, position
    return None, position


def _known(row: Array) -> int:
    """How many of a row's cells are known names of columns, unless it holds values too."""
    cells = [cell for cell in row[:500] if cell.strip()]
    count = sum(role_of(cell) not in (None, "not-a-size") for cell in cells)
    if count and any(values.is_number(cell) or values.is_date(cell) for cell in cells):
        return 0
    return count


def _require_even(grid: Grid, filled: Array, header: int) -> None:
    """A value beyond the header's last field means that its row is split in the wrong places."""
    beyond = filled[header:, grid.widths[header] :].any(axis=1)
    if beyond.any():
        raise DataError(
            f"Row {header + beyond.argmax() + grid.first_row} has more fields than the header's "
            f"{grid.widths[header]}. Name every column, or put a value that holds the separator "
            "in quotes."
        )


def _first_block(names: list[str], filled: Array, notes: list[str]) -> Array:
    """The first table's columns. An empty column ends it if what follows has another length."""
    present = np.flatnonzero(filled.any(axis=0) | np.array([bool(name) for name in names]))
    blocks = np.split(present, np.flatnonzero(np.diff(present) > 1) + 1)
    lengths = [filled[:, block].any(axis=1).sum() for block in blocks]
    known = [any(role_of(names[column]) for column in block) for block in blocks]
    first = last = known.index(True) if any(known) else 0
    while last + 1 < len(blocks) and (
        abs(lengths[last + 1] - lengths[first]) <= 1 or len(blocks[first]) == 1
    ):
        last += 1
    if last - first + 1 < len(blocks):
        notes.append(
            "The sheet has cells beside the table, beyond an empty column. They were not used."
        )
    return np.concatenate(blocks[first : last + 1])


def _drop_asides(table: Table) -> None:
    cells = table.cells
    filled = cells != ""
    lead = cells[np.arange(len(cells)), filled.argmax(axis=1)]
    aside = np.zeros(len(cells), bool)
    for row in (i for i, cell in enumerate(lead) if not cell[:1].isdigit()):
        cell = lead[row]
        if _SUMMARY.fullmatch(cell):
            aside[row] = not any(map(values.is_date, cells[row]))
        elif cell.startswith(("#", "//")):
            aside[row] = filled[row].sum() == 1 and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell)
            aside[row] |= cell.startswith(("# ", "//"))
        else:
            aside[row] = cell == table.names[0] and [c.strip() for c in cells[row]] == table.names
    # Under the data: a line of words alone, or an unlabelled row of sums.
    for row in np.flatnonzero(~aside)[:0:-1][:20]:
        if not (
            _is_footnote(lead[row], filled[row]) or _is_sum(cells[:row][~aside[:row]], cells[row])
        ):
            break
        aside[row] = True
    table.keep(~aside, "a total, a comment or a repeated header")


def _is_footnote(cell: str, filled: Array) -> bool:
    prose = len(re.findall(r"[^\W\d]{2,}", cell)) >= 2 or bool(re.fullmatch(r"[-=_`~]{3,}", cell))
    return prose and filled.sum() == 1 and not values.is_date(cell)


def _is_sum(above: Array, row: Array) -> bool:
    given = np.flatnonzero(row != "")
    if row[0] != "" or len(above) < 2 or (above[:, 0] == "").any():
        return False
    try:
        sums = np.char.replace(above[:, given].astype(str), ",", ".").astype(float).sum(axis=0)
        return bool(np.allclose(sums, [float(cell.replace(",", ".")) for cell in row[given]]))
    except ValueError:
        return False

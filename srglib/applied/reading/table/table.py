"""A table of text cells, which reads its columns and keeps an account of how."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.by_name import words
from srglib.applied.reading.options import Options, quoted
from srglib.applied.reading.table import numerals
from srglib.applied.reading.table.dates import dates, is_date
from srglib.errors import DataError, RowError
from srglib.records import Array
from srglib.source import Omission

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])(?!000)\d{3}")


@dataclass
class Table:
    """Data rows under their column names, with each row's number in the source.

    It collects `notes` and `warnings` on how it is being read, and which columns were `used`.
    `unfiltered` is the table as it was before any filter, and `rows_read` counts every row under
    the header. `typed` and `is_whole` are as for a `Grid`. `omissions` are the signs that the file
    is partial. `before_start` holds a sheet's rows before the start of observation, and `origin` is
    the time in the file that became the record's time 0.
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
    rows_read: int = 0
    typed: bool = False
    is_whole: bool = False
    omissions: list[Omission] = field(default_factory=list)
    before_start: "Table | None" = None
    origin: float = 0.0

    def omit(
        self,
        kind: str,
        reason: str,
        *,
        failures: bool = True,
        open_bugs: bool = False,
        most_open: float = np.inf,
    ) -> None:
        """Record a sign that the file is partial or out of date. See `Omission`."""
        self.omissions.append(Omission(kind, reason, failures, open_bugs, most_open))

    def unused_numbers(self) -> list[int]:
        """The columns of numbers that nothing has read yet."""
        unused = [column for column in range(len(self.names)) if column not in self.used]
        return [column for column in unused if self.holds(column) == "numbers"]

    def glance(self, rows: slice | Array, date_order: str | None = None) -> "Table":
        """Some rows as a table of their own, in which reading a column leaves no trace here."""
        options = replace(self.options, date_order=date_order or self.options.date_order)
        cells, numbers = self.cells[rows], self.rows[rows]
        return replace(self, cells=cells, rows=numbers, options=options, notes=[], used=set())

    def label(self, column: int) -> str:
        """A column as a message names it."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def title(self, column: int) -> str:
        """A column as the first words of a sentence."""
        return f"C{self.label(column)[1:]}"

    def find(self, name: str) -> list[int]:
        """The columns with this name, in any letter case, or the one with this number."""
        for same in (str.strip, lambda text: words(text) or text):
            if columns := [i for i, own in enumerate(self.names) if same(own) == same(name)]:
                return columns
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
        filled = list(islice(filter(None, self.cells[:, column]), 15))
        for kind, test in (("numbers", numerals.is_number), ("dates", is_date)):
            if 2 * sum(map(test, filled)) >= len(filled) > 0:
                return kind
        return "text" if len(filled) else "nothing"

    def numbers(self, column: int, *, whole: bool = False, signed: bool = False) -> Array:
        """A column as numbers, which are 0 or more unless `signed`.

        In a column of `whole` numbers, 1,234 can only be a thousand and more.
        """
        self.used.add(column)
        cells = self.text(column)
        mark = self._decimal_mark(cells[:1000], whole)
        if mark == ",":
            self.notes.append("The decimal mark is a comma.")
        usual = None if self.separator == ";" else "."
        parsed = numerals.numbers(cells, self.blame(column), mark, usual=usual)
        if (huge := np.isfinite(parsed) & (np.abs(parsed) > 1e30)).any():
            raise self.blame(column)(int(huge.argmax()), "is too large to be right. Correct it.")
        if (bad := ~np.isfinite(parsed) | ((parsed < 0) & (not signed))).any():
            raise self.blame(column)(int(bad.argmax()), "is not a number of 0 or more. Correct it.")
        return parsed

    def _decimal_mark(self, cells: Array, whole: bool) -> str | None:
        """The mark that was given, or that these cells, or else the other columns, prove."""
        mark = self.options.decimal or numerals.decimal_mark(cells)
        if mark is None and not self.typed:
            # Only columns of numbers count: a remark such as "1,2" proves nothing.
            columns = self.cells[:200, :50].T
            numeric = [
                own for own in columns if np.mean([numerals.is_number(c) for c in own]) > 0.6
            ]
            mark = numerals.decimal_mark(np.ravel(numeric))
        if mark is None and whole:
            for cell in cells:
                if thousands := _THOUSANDS.fullmatch(cell):
                    return "," if thousands[1] == "." else "."
        return mark

    def dates(self, column: int, *, blanks: bool = False) -> pd.Series:
        """A column as dates."""
        self.used.add(column)
        parsed, how = dates(self.text(column), self.blame(column), self.options.date_order)
        if not blanks and parsed.isna().any():
            raise self.blame(column)(int(parsed.isna().idxmax()), "is empty. Give the date.")
        self.notes.append(f"The dates in {self.label(column)} were read as {how}.")
        return parsed

    def blame(self, column: int) -> numerals.Blame:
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
        (first,), (last,) = (np.flatnonzero(rows == self.rows[end]) for end in (0, -1))
        before = first - 1 if last >= first else first + 1  # the rows may have been reversed
        if not 0 <= before < len(rows):
            return 0.0
        # It is read together with the others, which may show the decimal mark.
        places = [before, *np.flatnonzero(np.isin(rows, self.rows))]
        together = replace(self.unfiltered, cells=self.unfiltered.cells[places], rows=rows[places])
        return float(together.numbers(column)[0])


def rows_named(rows: Array) -> str:
    """Row numbers for a note: all of a few, or the count and the first of many."""
    first = ", ".join(map(str, np.sort(rows)[:5]))
    if len(rows) == 1:
        return f"row {first}"
    return f"rows {first}" if len(rows) <= 5 else f"{len(rows):,} rows ({first}, ...)"

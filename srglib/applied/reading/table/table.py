"""The `Table` class, which parses columns of text cells and records how they were read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from srglib.applied.reading.options import Options, quoted
from srglib.applied.reading.text import numerals
from srglib.applied.reading.text.dates import dates, is_date
from srglib.applied.reading.text.names import words
from srglib.errors import DataError, RowError
from srglib.records import Array
from srglib.records.source import Omission

# Matches a number such as 1,234 or 1.234, and captures the mark. 1.000 is excluded, because it
# could be the whole number 1 written with three decimals.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])(?!000)\d{3}")


@dataclass
class Table:
    """The data rows of a file as text, with their column names and an account of the reading.

    The data:
    - `names` holds the column names, which are "" if there is no header (see `has_header`).
    - `cells` is a two-dimensional array of strings, with one row for each data row.
    - `rows` holds each row's number in the file, for use in messages.
    - `options` holds the user's choices.
    - `separator`, `typed` and `is_whole` describe the file, as they do in a `Grid`.

    The account, which grows as the table is read:
    - `notes` and `warnings` are messages for the user.
    - `omissions` are the doubts about the file, and `rests_on` what a verdict must take on trust.
    - `used` holds the positions of the columns that have been read.
    - `rows_read` is the number of rows under the header, before any were removed.
    - `unfiltered` is the table as it was before any row filter, or None if none was applied.
    - `before_start` holds the rows that were cut off because they precede the start of observation.
    - `origin` is the time in the file that corresponds to time 0 in the record.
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
    rests_on: list[str] = field(default_factory=list)
    before_start: "Table | None" = None
    origin: float = 0.0

    def omit(
        self, kind: str, reason: str, *, open_bugs: bool = False, worst: object = None
    ) -> None:
        """Record a doubt about the failures, and perhaps the open bugs too. See `Omission`."""
        self.omissions.append(Omission(kind, reason, True, open_bugs, worst=worst))

    def doubt_open(self, reason: str, most: float = np.inf) -> None:
        """Record a doubt about the open bugs alone, of which there may be as many as `most`."""
        self.omissions.append(Omission("open-count", reason, False, True, most))

    def unused_numbers(self) -> list[int]:
        """Return the positions of the numeric columns that have not been read yet."""
        unused = [column for column in range(len(self.names)) if column not in self.used]
        return [column for column in unused if self.holds(column) == "numbers"]

    def trial_copy(self, rows: slice | Array, date_order: str | None = None) -> "Table":
        """Return a copy of some of the rows, for trying out how a column could be read.

        Parsing a column of the copy adds no notes to this table, and does not mark the column as
        used. `date_order` overrides the user's order of day, month and year in the copy.
        """
        options = replace(self.options, date_order=date_order or self.options.date_order)
        cells, numbers = self.cells[rows], self.rows[rows]
        return replace(self, cells=cells, rows=numbers, options=options, notes=[], used=set())

    def label(self, column: int) -> str:
        """Name a column for a message: "column 'Date'", or "column 3" if it has no name."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def title(self, column: int) -> str:
        """Name a column for the start of a sentence, with a capital letter: "Column 'Date'"."""
        return f"C{self.label(column)[1:]}"

    def find(self, name: str) -> list[int]:
        """Return the positions of the columns that the user means by a name or a number.

        An exact match is tried first, then a match that ignores letter case, punctuation and units
        in brackets, and then a column number from 1. Raises a `DataError` if nothing matches.
        """
        for same in (str.strip, lambda text: words(text) or text):
            if columns := [i for i, own in enumerate(self.names) if same(own) == same(name)]:
                return columns
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return [int(name) - 1]
        raise DataError(f"There is no column {quoted(name)}. Choose from: {self.listing()}.")

    def listing(self) -> str:
        """List the first 25 columns for a message, by name or else by number."""
        shown = [quoted(name) if name else str(i) for i, name in enumerate(self.names[:25], 1)]
        return ", ".join(shown) + (", ..." if len(self.names) > 25 else "")

    def text(self, column: int) -> Array:
        """Return a column's cells as strings, without leading or trailing whitespace."""
        return np.array([cell.strip() for cell in self.cells[:, column]], object)

    def holds(self, column: int) -> str:
        """Classify a column as "numbers", "dates", "text" or (if it is empty) "nothing".

        It counts as numbers or as dates if at least half of its first 15 non-empty cells are such.
        """
        filled = list(islice(filter(None, self.cells[:, column]), 15))
        for kind, test in (("numbers", numerals.is_number), ("dates", is_date)):
            if 2 * sum(map(test, filled)) >= len(filled) > 0:
                return kind
        return "text" if len(filled) else "nothing"

    def numbers(self, column: int, *, whole: bool = False, signed: bool = False) -> Array:
        """Parse a column into floats, and mark it as used. A bad cell raises a `DataError`.

        Negative values are refused unless `signed` is True. Pass `whole=True` if whole numbers are
        expected, so that an otherwise ambiguous 1,234 or 1.234 is read as 1234.
        """
        self.used.add(column)
        cells = self.text(column)
        mark = self._decimal_mark(cells[:1000], whole)
        if mark == ",":
            self.notes.append("The decimal mark is a comma.")
        # Files separated by semicolons often come from countries where 1.234 means 1234, so a point
        # is not assumed to be decimal there.
        usual = None if self.separator == ";" else "."
        parsed = numerals.numbers(cells, self.error_at(column), mark, usual=usual)
        self.refuse(np.abs(parsed) > 1e30, column, "is too large to be right. Correct it.")
        is_bad = np.isnan(parsed) | ((parsed < 0) & (not signed))
        self.refuse(is_bad, column, "is not a number of 0 or more. Correct it.")
        return parsed

    def _decimal_mark(self, cells: Array, whole: bool) -> str | None:
        """Decide whether a column's decimal mark is "." or ",". Returns None if nothing shows it.

        The evidence is, in order:
        1. The user's `decimal` option.
        2. An unambiguous number, such as 0,5, among the given cells.
        3. In a delimited text file, an unambiguous number in any numeric column.
        4. If the column is of `whole` numbers, a cell such as 1,234. Its mark must separate
           thousands, so the other mark is the decimal one.
        """
        mark = self.options.decimal or numerals.decimal_mark(cells)
        if mark is None and not self.typed:
            # Sample the top left of the table. Only columns that are over 60% numbers count, since
            # a remark such as "1,2" in a column of text proves nothing.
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
        """Parse a column into timestamps, mark it as used, and note which format was found.

        An empty cell gives NaT if `blanks` is True, and otherwise raises a `DataError`.
        """
        self.used.add(column)
        parsed, how = dates(self.text(column), self.error_at(column), self.options.date_order)
        self.refuse(parsed.isna() & (not blanks), column, "is empty. Give the date.")
        self.notes.append(f"The dates in {self.label(column)} were read as {how}.")
        return parsed

    def refuse(self, is_bad: Array | pd.Series, column: int, problem: str) -> None:
        """Raise an error about the first cell of a column that a mask marks, if there is one."""
        if is_bad.any():
            raise self.error_at(column)(int(is_bad.argmax()), problem)

    def error_at(self, column: int) -> numerals.ErrorAtRow:
        """Return a function that builds the error for a bad cell in the given column.

        The function takes the cell's position in the column and a phrase such as "is empty.". It
        returns a `DataError` that names the file's row, the column and the cell's text.
        """

        def error(position: int, problem: str) -> DataError:
            cell = self.cells[position, column].strip()
            shown = quoted(cell) if cell else "the cell"
            return DataError(f"Row {self.rows[position]}, {self.label(column)}: {shown} {problem}")

        return error

    @contextmanager
    def locating_errors(self, columns: dict[str, int | None]) -> Iterator[None]:
        """Within this context, make a record's validation errors point to a cell of the file.

        A record reports a bad value as a `RowError`, by its own field name and index. `columns`
        maps each field name to the column that it was read from. An error that cannot be traced to
        a cell is raised unchanged.
        """
        try:
            yield
        except RowError as error:
            column = columns.get(error.field)
            if column is None or error.index >= len(self.rows):
                raise
            # The problem's first word is the bad value. The cell's own text takes its place.
            raise self.error_at(column)(error.index, error.problem.split(" ", 1)[1]) from None

    def keep(self, kept: Array, why: str | None = None) -> None:
        """Keep only the selected rows, changing the table in place.

        `kept` is a boolean mask, or an array of positions that reorders the rows. With a mask,
        `why` is the reason to give in a note on the dropped rows. Raises a `DataError` if no rows
        remain.
        """
        if why and not kept.all():
            self.notes.append(f"Left out {rows_named(self.rows[~kept])}: {why}.")
        self.cells, self.rows = self.cells[kept], self.rows[kept]
        if not len(self.rows):
            raise DataError(f"No rows are left: {why}. Check the file and the options.")

    def keep_passing(self, tests: list[tuple[Array, str]]) -> Array:
        """Keep only the rows that pass every filter, and return the positions that they had before.

        Each filter is a pair: a boolean mask over the current rows, and the reason to give for
        those that it drops. The table as it was before any filter is saved as `unfiltered`.
        """
        kept = np.arange(len(self.rows))
        if tests and self.unfiltered is None:
            self.unfiltered = replace(self, notes=[])
        for passed, why in tests:
            self.keep(passed[kept], why)
            kept = kept[passed[kept]]
        return kept

    def is_one_block(self) -> bool:
        """Whether the remaining rows are consecutive, with no filtered-out row between them."""
        places = (self.unfiltered or self).rows
        return bool(np.ptp(np.flatnonzero(np.isin(places, self.rows))) < len(self.rows))

    def value_before(self, column: int) -> float:
        """Return a column's value in the filtered-out row just before the first remaining row.

        This is the value from which a running total or a clock starts when a filter has removed the
        earlier rows. It is 0 if there is no such row, or if the remaining rows are not consecutive.
        """
        if self.unfiltered is None or not self.is_one_block():
            return 0.0
        rows = self.unfiltered.rows
        (first,), (last,) = (np.flatnonzero(rows == self.rows[end]) for end in (0, -1))
        before = first - 1 if last >= first else first + 1  # the rows may have been reversed
        if not 0 <= before < len(rows):
            return 0.0
        # Parse the value together with the remaining rows, which may show the decimal mark.
        places = [before, *np.flatnonzero(np.isin(rows, self.rows))]
        together = replace(self.unfiltered, cells=self.unfiltered.cells[places], rows=rows[places])
        return float(together.numbers(column)[0])


def rows_named(rows: Array) -> str:
    """Name rows for a message: "row 3", "rows 3, 8", or their count and the first five of many."""
    first = ", ".join(map(str, np.sort(rows)[:5]))
    if len(rows) == 1:
        return f"row {first}"
    return f"rows {first}" if len(rows) <= 5 else f"{len(rows):,} rows ({first}, ...)"

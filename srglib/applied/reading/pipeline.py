"""Take a file through the stages of reading, which the package's docstring lists."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from srglib.applied.reading.cells import loading
from srglib.applied.reading.cells.delimited import from_text
from srglib.applied.reading.cells.encodings import decode
from srglib.applied.reading.cells.json_pages import DamagedJson
from srglib.applied.reading.columns.assignment import assign
from srglib.applied.reading.columns.table_type import kind_of
from srglib.applied.reading.doubts import quiet
from srglib.applied.reading.options import CLOCKS_AND_VALUES, Options, listed, option, quoted
from srglib.applied.reading.series import counts, periods, times
from srglib.applied.reading.series.revisions import revision_table
from srglib.applied.reading.table.filters import chosen_rows
from srglib.applied.reading.table.header import find_table
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.trackers import bug_counts
from srglib.errors import DataError, one_of
from srglib.records import FailureCounts, Record, Revisions, datasets
from srglib.records.datasets import Input, is_bundled, path_of
from srglib.records.source import Source

# The type of record that a caller asks for.
Made = TypeVar("Made", bound=Record)

_OPTIONS = [field.name for field in fields(Options)]


def read_record(source: Input, options: Mapping[str, object]) -> Record:
    """Read a file or a DataFrame into a record. The options are those of `srglib.read`."""
    return _read(source, options, _checked_record)


def read_effort(source: Input, options: Mapping[str, object]) -> FailureCounts:
    """Read the testing effort of each period from a file or a DataFrame, ignoring any failures."""
    return _read(source, options, _effort)


def _read(source: Input, given: Mapping[str, object], make: Callable[[Table], Made]) -> Made:
    """Read a file, a DataFrame or a bundled data set, and return a record.

    `make` is the function that builds the record once the table has been found. A bundled data set
    also gets the name, units and notes that the catalogue of data sets holds for it.
    `given` holds the user's options, where None means the default.
    """
    for name in given:
        one_of("option", name, _OPTIONS)
    options = Options(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
    if isinstance(source, pd.DataFrame | pd.Series):
        if options.sheet is not None:
            raise DataError("sheet applies to a workbook, and this is a DataFrame. Leave it out.")
        return _from_table(find_table(loading.from_frame(source), options), "DataFrame", make)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"Give a path, a DataFrame or a data set's name; got {type(source).__name__}."
        )
    record = _from_file(path_of(source), options, make)
    if not is_bundled(source):
        return record
    known, as_read = datasets.source_of(str(source)), record.source
    described = replace(
        as_read,
        name=known.name,
        unit=options.unit or known.unit,
        effort_unit=known.effort_unit,
        notes=known.notes + as_read.notes,
    )
    return _with_source(record, described)


def _from_file(path: Path, options: Options, make: Callable[[Table], Made]) -> Made:
    """Read a workbook or a text file, and return the record that `make` builds from its table.

    Any `DataError` is raised again with the file's name at the start of its message.
    """
    name, encoding_warning = path.name.encode(errors="replace").decode(), ""
    try:
        content = loading.file_bytes(path)
        if loading.is_workbook(content):
            table = _sheet_with_data(loading.from_workbook(content, options.sheet), options)
            if options.encoding is not None:
                table.warnings.append("The encoding has no effect, as this is a workbook.")
        elif options.sheet is not None:
            raise DataError("sheet applies to a workbook, and this is a text file. Leave it out.")
        else:
            decoded = decode(content, options.encoding)
            encoding_warning = decoded.warning
            table = find_table(from_text(decoded, options.separator), options)
        return _from_table(table, name, make)
    except DataError as error:
        # A wrongly guessed encoding garbles the column names that a message quotes, and can break
        # the quotation marks of JSON. In those two cases, say that the encoding was a guess.
        may_be_the_cause = not str(error).isascii() or isinstance(error, DamagedJson)
        hint = encoding_warning if may_be_the_cause else ""
        raise DataError(f"{quoted(name)}: {error} {hint}".rstrip()) from None


def _sheet_with_data(grids: dict[str, loading.Grid], options: Options) -> Table:
    """Return the table in the one sheet of a workbook that holds data.

    Among several sheets, one counts as data if it has a table of at least three rows, so a cover
    sheet of text is skipped. Unless exactly one sheet qualifies, the user is asked to choose.
    """
    if len(grids) == 1:
        return find_table(next(iter(grids.values())), options)
    tables = []
    for grid in grids.values():
        with suppress(DataError):
            if len((table := find_table(grid, options)).rows) > 2:
                tables.append(table)
    if len(tables) != 1:
        raise DataError(
            f"The workbook has the sheets {', '.join(map(quoted, grids))}. Choose one with "
            f"{option('sheet', 'NAME')}."
        )
    return tables[0]


def _from_table(table: Table, name: str, make: Callable[[Table], Made]) -> Made:
    """Build the record from a table, and attach an account of how the table was read.

    The account is the record's `source`. It holds the file's name, the unit of time, and the notes,
    warnings and omissions that were collected while reading, without repeats.
    """
    options = table.options
    record = make(table)
    _check_options_took_effect(table, options)
    if unused := [c for c in range(len(table.names)) if c not in table.used]:
        shown = [quoted(table.names[c]) if table.names[c] else f"column {c + 1}" for c in unused]
        # The note names at most 12 columns, so that it stays readable for a wide export.
        more = f" and {len(shown) - 12} more" if len(shown) > 12 else ""
        table.notes.append(f"Columns not used: {', '.join(shown[:12])}{more}.")
    if options.unit and record.source.calendar:
        raise DataError("unit applies only to data without dates. Leave it out.")
    source = replace(
        record.source,
        name=name,
        unit=options.unit or record.source.unit,
        notes=tuple(dict.fromkeys(table.notes)),
        warnings=tuple(dict.fromkeys([*(one.reason for one in table.omissions), *table.warnings])),
        omissions=tuple(dict.fromkeys(table.omissions)),
        rests_on=tuple(table.rests_on),
        allowed=tuple(listed(options.allow)),
    )
    return _with_source(record, source)


def _check_options_took_effect(table: Table, options: Options) -> None:
    """Tell the user about options that had no effect on how the table was read.

    If the user gave a role to a column that was never read, that is an error. It is only a warning
    for times, dates and counts, which a table may give in two forms. Giving a separator for
    anything but delimited text is also a warning.
    """
    for role, names in options.columns.items():
        for name in listed(names):
            if (column := table.find(name)[0]) in table.used:
                continue
            problem = f"This kind of table has no use for {table.label(column)} as the {role}."
            if role not in CLOCKS_AND_VALUES:
                raise DataError(f"{problem} Leave that out, or give {option('kind', 'KIND')}.")
            table.warnings.append(problem)
    if options.separator is not None and table.typed:
        table.warnings.append("The separator has no effect, as this is not delimited text.")


def _effort(table: Table) -> FailureCounts:
    """Return a table's periods and the effort spent in each, as a record with no failures."""
    table.keep_passing(chosen_rows(table))
    spent = periods.observed_until(counts.effort_by_period(table, assign(table)), table)
    if not isinstance(spent, FailureCounts) or spent.effort is None:
        raise DataError("end lies after the last row, where the effort is unknown. Leave it out.")
    return spent


def _with_source(record: Made, source: Source) -> Made:
    """Return a copy of a record with a different description of where its data came from."""
    described = copy(record)
    # Records are frozen, so plain assignment would raise an error.
    object.__setattr__(described, "source", source)
    return described


def _checked_record(table: Table) -> Record:
    """Build the record from a table, and ask whether any quiet at its end is real."""
    record = _record(table)
    if not isinstance(record, Revisions):
        quiet.check(table, record)
    return record


def _record(table: Table) -> Record:
    """Decide what kind of table this is, and build the matching record from its rows.

    The user's row filters are applied along the way. A list of bugs becomes counts per period (or
    failure times, on request). Any other table becomes failure times, counts or revisions.
    """
    roles = assign(table)
    dated_rows = table.options.kind == "tracker" or "created" in roles or "date" in roles
    # A table without dates is filtered first, since the remaining rows may reveal its kind.
    if not dated_rows:
        table.keep_passing(chosen_rows(table))
    kind = kind_of(table, roles)

    # A list of bugs is filtered later, while it is counted, because the rows that a filter removes
    # still show how long observation lasted.
    if kind == "tracker":
        return bug_counts.count_by_period(table, roles)
    if dated_rows and kind == "times" and table.holds(roles["failure-time"][0]) == "dates":
        return bug_counts.times_in_days(table, roles)
    if dated_rows:
        table.keep_passing(chosen_rows(table))
    if table.options.closed:
        raise DataError("closed applies to a tracker export, with a row for each bug. Omit it.")

    if kind == "revisions":
        return revision_table(table, roles)
    if kind in ("counts", "cumulative"):
        data = counts.failure_counts(table, roles, kind)
    else:
        data = times.failure_times(table, roles, kind)
    if not data.source.calendar and table.options.period:
        raise DataError("period needs dated rows, and this table has none. Leave it out.")
    return periods.observed_until(data, table)

"""`read`: a file, a DataFrame or a bundled data set as a record."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from typing import Never, TypeAlias, TypeVar

import pandas as pd

from srglib import datasets
from srglib.errors import DataError, one_of
from srglib.reading import cells, counts, periods, times, tracker
from srglib.reading.api_pages import DamagedJson
from srglib.reading.decoding import decode
from srglib.reading.filters import chosen_rows
from srglib.reading.finding import find_table
from srglib.reading.kinds import kind_of
from srglib.reading.options import Choices, Options, listed, option, quoted
from srglib.reading.revisions import revision_table
from srglib.reading.roles import assign
from srglib.reading.table import Table
from srglib.reading.text import from_text
from srglib.records import FailureCounts, Record
from srglib.source import Source

Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Made = TypeVar("Made", bound=Record)

_OPTIONS = [field.name for field in fields(Options)]
# A table may hold these twice over, as gaps and as times. One that is not needed does no harm.
_CLOCKS_AND_VALUES = ("time", "gap", "length", "date", "count", "cumulative")


def read(
    source: Input,
    *,
    kind: str | None = None,
    sheet: str | int | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    exclude: Choices | None = None,
    period: str | None = None,
    start: str | float | date | None = None,
    end: str | float | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    closed: str | Sequence[str] | None = None,
    allow: str | Sequence[str] | None = None,
    **options: Never,
) -> Record:
    """Read a CSV, text or JSON file, a workbook, a DataFrame, or a bundled data set by name.

    Where a table can be read in two ways, a `DataError` names the doubt and the option that
    settles it.

    Parameters
    ----------
    source : str, path or DataFrame
    kind : str, optional
        "times", "gaps", "counts", "cumulative", "tracker" or "revisions".
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    columns : dict, optional
        Roles to columns' names or numbers, as in {"count": "Fehler", "time": "Woche"}. The roles
        are "time", "gap", "length" (of a period), "date", "count", "cumulative", "effort",
        "cumulative-effort", "fixes", "runs", "passes", "size" (of a class of change), "id" (of a
        bug), "status", "severity", "open" (the number of open bugs) and "system".
    where, exclude : dict, optional
        Keep or drop rows by value, as in {"Resolution": ["Fixed", "Done"]}. A cell may list several
        values, as one of labels does.
    period : str, optional
        Count a tracker's bugs by "hour", "day", "working-day", "week", "month", "quarter" or
        "year".
    start, end : str or date, optional
        The first and last date on which failures are counted. For data without dates they are
        times, as the file gives them.
    date_order : str, optional
        "day-first", "month-first" or "year-first".
    decimal, separator, encoding : str, optional
        Of a text file, where they cannot be told: "." or ","; one character, "tab" or "space"; and
        a name such as "cp1251".
    unit : str, optional
        The name of the unit of time, for reports.
    closed : str or list of str, optional
        Statuses of your own that mean that a bug is closed.
    allow : str or list of str, optional
        Kinds of omission that need not keep a release target from being met, such as
        "partial-export". The record's `source.omissions` lists those that were found.
    **options
        Any other name is refused, with the nearest right one.

    Returns
    -------
    FailureTimes, FailureCounts or Revisions
        Its `source.notes` and `source.warnings` say how the table was understood.

    Examples
    --------
    >>> import pandas as pd, srglib
    >>> srglib.read(pd.DataFrame({"week": [1, 2, 3], "bugs": [9, 4, 2]}))
    FailureCounts('DataFrame': 15 failures in 3 periods to time 3)
    """
    return read_with(source, _among_options(locals()) | options)


def read_effort(
    source: Input,
    *,
    sheet: str | int | None = None,
    columns: Choices | None = None,
    start: str | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    **options: object,
) -> pd.Series:
    """Read the effort in each period, from a table that need hold no failures.

    Parameters
    ----------
    source : str, path or DataFrame
    sheet, columns, start, date_order, decimal, separator, encoding, unit
        As in `read`.
    **options
        Any other option of `read`.

    Returns
    -------
    Series
        The effort, indexed by the end of its period.

    Examples
    --------
    >>> import srglib
    >>> len(srglib.read_effort("t1-effort"))
    21
    """
    chosen = _options(_among_options(locals()) | options)
    spent = _read(source, chosen, _effort)
    index = pd.Index(spent.ends, name=spent.source.unit)
    return pd.Series(spent.effort, index=index, name=spent.source.effort_unit)


def read_with(source: Input, options: Mapping[str, object]) -> Record:
    """`read`, for options that come from a command line or a notebook's parameter."""
    chosen = _options(options)
    if is_bundled(source) and chosen == Options():
        return datasets.load(str(source))
    return _read(source, chosen, _record)


def read_several(sources: Input | Sequence[Input], **options: object) -> dict[str, Record]:
    """One source or several, as records by name: what a notebook's list of data stands for."""
    records: dict[str, Record] = {}
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        record = read_with(source, options)
        name = record.source.name
        records[f"{name} ({len(records) + 1})" if name in records else name] = record
    if not records:
        raise DataError("data is empty. Name at least one file or bundled data set.")
    return records


def is_bundled(source: Input) -> bool:
    """Whether `source` names a bundled data set. A file of the same name comes first."""
    return isinstance(source, str) and source in datasets.entries() and not os.path.isfile(source)


def path_of(source: str | os.PathLike[str]) -> Path:
    """The file that a path or a bundled set's name stands for."""
    return datasets.path(str(source)) if is_bundled(source) else Path(os.path.expanduser(source))


def _among_options(arguments: Mapping[str, object]) -> dict[str, object]:
    return {name: arguments[name] for name in _OPTIONS if name in arguments}


def _options(given: Mapping[str, object]) -> Options:
    for name in given:
        one_of("option", name, _OPTIONS)
    return Options(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


def _read(source: Input, options: Options, make: Callable[[Table], Made]) -> Made:
    if isinstance(source, pd.DataFrame | pd.Series):
        if options.sheet is not None:
            raise DataError("sheet applies to a workbook, and this is a DataFrame. Leave it out.")
        return _from_table(find_table(cells.from_frame(source), options), "DataFrame", make)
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
    return _with(record, described)


def _from_file(path: Path, options: Options, make: Callable[[Table], Made]) -> Made:
    """Every message starts with the file's name."""
    name, doubt_of_encoding = path.name.encode(errors="replace").decode(), ""
    try:
        content = cells.file_bytes(path)
        if cells.is_workbook(content):
            table = _sheet_with_data(cells.from_workbook(content, options.sheet), options)
            if options.encoding is not None:
                table.warnings.append("The encoding has no effect, as this is a workbook.")
        elif options.sheet is not None:
            raise DataError("sheet applies to a workbook, and this is a text file. Leave it out.")
        else:
            decoded = decode(content, options.encoding)
            doubt_of_encoding = decoded.doubt
            table = find_table(from_text(decoded, options.separator), options)
        return _from_table(table, name, make)
    except DataError as error:
        # A wrong guess garbles the names that a message quotes, and can break the quotes of JSON.
        may_be_the_cause = not str(error).isascii() or isinstance(error, DamagedJson)
        hint = doubt_of_encoding if may_be_the_cause else ""
        raise DataError(f"{quoted(name)}: {error} {hint}".rstrip()) from None


def _sheet_with_data(grids: dict[str, cells.Grid], options: Options) -> Table:
    """The one sheet with data. A cover sheet of words does not call for a choice."""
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
    options = table.options
    record = make(table)
    _check_options_took_effect(table, options)
    if unused := [c for c in range(len(table.names)) if c not in table.used]:
        shown = [quoted(table.names[c]) if table.names[c] else f"column {c + 1}" for c in unused]
        more = f" and {len(shown) - 12} more" if len(shown) > 12 else ""
        table.notes.append(f"Columns not used: {', '.join(shown[:12])}{more}.")
    if options.unit and record.source.calendar:
        raise DataError("unit names the time of data without dates. Leave it out.")
    source = replace(
        record.source,
        name=name,
        unit=options.unit or record.source.unit,
        notes=tuple(dict.fromkeys(table.notes)),
        warnings=tuple(dict.fromkeys([*(one.reason for one in table.omissions), *table.warnings])),
        omissions=tuple(dict.fromkeys(table.omissions)),
        allowed=tuple(listed(options.allow)),
    )
    return _with(record, source)


def _check_options_took_effect(table: Table, options: Options) -> None:
    """Refuse a column's role that this kind of table has no use for, and name idle options."""
    for role, names in options.columns.items():
        for name in listed(names):
            if (column := table.find(name)[0]) in table.used:
                continue
            problem = f"This kind of table has no use for {table.label(column)} as the {role}."
            if role not in _CLOCKS_AND_VALUES:
                raise DataError(f"{problem} Leave that out, or give {option('kind', 'KIND')}.")
            table.warnings.append(problem)
    if options.separator is not None and table.typed:
        table.warnings.append("The separator has no effect, as this is not delimited text.")


def _effort(table: Table) -> FailureCounts:
    """The periods of a table with their effort, and no failures."""
    table.keep_passing(chosen_rows(table))
    spent = periods.observed_until(counts.effort_by_period(table, assign(table)), table)
    if not isinstance(spent, FailureCounts) or spent.effort is None:
        raise DataError("end lies after the last row, where the effort is unknown. Leave it out.")
    return spent


def _with(record: Made, source: Source) -> Made:
    described = copy(record)
    object.__setattr__(described, "source", source)
    return described


def _record(table: Table) -> Record:
    """The record of whichever kind the table is."""
    roles = assign(table)
    dated_rows = table.options.kind == "tracker" or "created" in roles or "date" in roles
    if not dated_rows:  # filter first, since the rows that remain may show the kind
        table.keep_passing(chosen_rows(table))
    kind = kind_of(table, roles)

    # A list of bugs is filtered as it is read: the rows left out still show how long it ran.
    if kind == "tracker":
        return tracker.count_by_period(table, roles)
    if dated_rows and kind == "times" and table.holds(roles["failure-time"][0]) == "dates":
        return tracker.times_in_days(table, roles)
    if dated_rows:
        table.keep_passing(chosen_rows(table))
    if table.options.closed:
        raise DataError(
            "closed applies to a tracker export, with a row for each bug. Leave it out."
        )

    if kind == "revisions":
        return revision_table(table, roles)
    if kind in ("counts", "cumulative"):
        data = counts.failure_counts(table, roles, kind)
    else:
        data = times.failure_times(table, roles, kind)
    if not data.source.calendar and table.options.period:
        raise DataError("period needs dated rows, and this table has none. Leave it out.")
    return periods.observed_until(data, table)

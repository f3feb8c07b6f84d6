"""`read` and `read_effort`: the front doors of the file reader.

A bundled data set is loaded directly. Anything else goes to `srglib.applied.reading`, which is
imported only then, so that the papers' notebooks do without it.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Never, TypeAlias

import pandas as pd

from srglib.records import Record, datasets
from srglib.records.datasets import Input, is_bundled

Choices: TypeAlias = Mapping[str, str | Sequence[str]]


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

    Where a table can be read in two ways, a `DataError` names the ambiguity and the option that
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
        Kinds of doubt that need not keep a release target from being met, such as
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
    return read_with(source, _named_options(locals()) | options)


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
    given = _named_options(locals()) | options
    spent = datasets.load_effort(str(source)) if _needs_no_reader(source, given) else None
    if spent is None:
        from srglib.applied.reading import pipeline

        spent = pipeline.read_effort(source, given)
    index = pd.Index(spent.ends, name=spent.source.unit)
    return pd.Series(spent.effort, index=index, name=spent.source.effort_unit)


def read_with(source: Input, options: Mapping[str, object]) -> Record:
    """The same as `read`, with the options in a dict, as a command line or a notebook has them."""
    if _needs_no_reader(source, options):
        return datasets.load(str(source))
    from srglib.applied.reading import pipeline

    return pipeline.read_record(source, options)


def _needs_no_reader(source: Input, options: Mapping[str, object]) -> bool:
    """Whether this is a bundled data set, with no option that would change how it is read."""
    return is_bundled(source) and all(value is None for value in options.values())


def _named_options(arguments: Mapping[str, object]) -> dict[str, object]:
    """The keyword arguments among a front door's local variables."""
    return {name: value for name, value in arguments.items() if name not in ("source", "options")}

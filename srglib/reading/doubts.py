"""Warnings about rows that were counted as failures and perhaps should not be."""

import re

import pandas as pd

from srglib.reading import evidence
from srglib.reading.filters import tally
from srglib.reading.names import words
from srglib.reading.options import option, quoted
from srglib.reading.table import Table, rows_named

_CHANGING = ("resolution", "status", "state", "state reason")
# These names sort rows into kinds whatever their values. The next only group failures.
_TELLING = re.compile(
    r"resolution|(issue |work item )?type|tracker|state reason|labels|result|outcome"
)
_HARMLESS = re.compile(
    r"(custom field )?(priority|severity|assignee|reporter|creator|author|owner|assigned to|user"
    r"|components?( s)?|module|(affects? |fix )?versions?( s)?|sprint|milestone|votes"
    r"|watchers)( id| name)?"
)
_IN_FULL, _BY_NAME = 4, 30


def warn_of_mixed_rows(table: Table) -> None:
    """Name each unused column that sorts the rows into types or outcomes."""
    for name in table.options.where:
        if words(table.names[table.find(str(name))[0]]) in _CHANGING:
            table.warnings.append(
                f"Recent bugs have had less time to reach a given {quoted(name)}, so choosing by "
                "it can look like growth. Prefer --exclude for the unwanted values, or an earlier "
                "--end."
            )
    telling, others = [], []
    for column, name in enumerate(table.names):
        if column in table.used or _HARMLESS.fullmatch(words(name)):
            continue
        if _TELLING.fullmatch(words(name)) and len(set(table.cells[:, column])) > 1:
            telling.append(column)
        elif evidence.labels(table, column):
            others.append(column)
    if not (sorting := telling + others):
        return
    shown = [
        f"{table.label(column)}: {tally(table.cells[:, column], 5)}"
        for column in sorting[:_IN_FULL]
    ]
    if further := [table.label(column) for column in sorting[_IN_FULL:_BY_NAME]]:
        shown.append(f"also {', '.join(further)}")
    table.warnings.append(
        f"Every row counts as a failure, whatever it has in {'; '.join(shown)}. If some are passed "
        f"tests, tasks or duplicates, choose rows with {option('where', 'COLUMN=VALUE')} or "
        f"{option('exclude', 'COLUMN=VALUE')}."
    )


def warn_of_stray_dates(table: Table, moments: pd.Series) -> None:
    """Name the few rows, if any, that lie far before or after the rest, as a mistyped year does.

    `moments` has a date for each of the table's rows.
    """
    ordered = moments.reset_index(drop=True).sort_values()
    if len(ordered) < 6:
        return
    few = max(len(ordered) // 50, min(len(ordered) // 6, 3))
    core = ordered.iloc[few:-few]
    far = max((core.iloc[-1] - core.iloc[0]) / 2, pd.Timedelta(days=200))
    gaps = ordered.diff().to_numpy()
    early = [place for place in range(1, few + 1) if gaps[place] > far]
    # Late failures are sparse when reliability grows, so they may lie further apart.
    late = [place for place in range(len(ordered) - few, len(ordered)) if gaps[place] > 1.5 * far]
    if early:
        strays, bound = ordered.iloc[: early[-1]], ordered.iloc[early[-1]]
        _name_strays(table, strays, "before", option("start", f"{bound:%Y-%m-%d}"))
    if late:
        strays, bound = ordered.iloc[late[0] :], ordered.iloc[late[0] - 1]
        _name_strays(table, strays, "after", option("end", f"{bound:%Y-%m-%d}"))


def _name_strays(table: Table, strays: pd.Series, side: str, remedy: str) -> None:
    table.warnings.append(
        f"The date in {rows_named(table.rows[strays.index])} ({strays.iloc[0]:%Y-%m-%d}) lies far "
        f"{side} the rest, and can decide the result. If it is mistyped, correct it or leave it "
        f"out with {remedy}."
    )

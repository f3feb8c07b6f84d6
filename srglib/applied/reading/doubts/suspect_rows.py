"""Warnings about rows that were counted as failures and perhaps should not be."""

import re

import pandas as pd

from srglib.applied.reading.columns import by_values
from srglib.applied.reading.doubts.closed import RESOLUTION
from srglib.applied.reading.options import option
from srglib.applied.reading.table.filters import tally
from srglib.applied.reading.table.table import Table, rows_named
from srglib.applied.reading.text.names import words

# Names of a column that gives the type of an issue (bug, task, story), in several languages.
_TYPE = re.compile(
    r"(system |issue |work ?item |ticket )?type|issuetype|tracker|kind|labels?|(vorgangs)?typ"
    r"|type de (ticket|demande)|tipo( de \w+)?|тип( задачи)?|трекер"
    r"|トラッカー|種別|課題タイプ|.{0,2}类型|.{0,3}유형"
)
# Names of a column of yes and no, such as "Passed" or "Is duplicate".
_OUTCOME_FLAG = re.compile(r"(is |has )?(pass(ed)?|fail(ed|ure)?|success|ok|bug|duplicate|valid)")
# Words which show that a type of issue is a bug.
_A_BUG = re.compile(r"bug|defect|fault|fehler|anomal|bogue|error|ошибка|バグ|不具合|障害|缺陷|버그")
# Resolutions that a real bug can have. The empty first alternative matches a blank cell.
_A_FIX = re.compile(
    r"|fixed|done|resolved|completed|unresolved|open|reopened|none|erledigt|behoben"
)
# Values that mark a row as no failure, in whatever column they stand.
_NO_FAILURE = re.compile(
    r"pass(ed)?|ok|success(ful)?|skipped|not run|(sub ?)?task|(user )?story|epic|(new )?feature"
    r"|feature request|enhancement|improvement|question|duplicate|invalid|rejected|not a bug"
    r"|works ?for ?me|works as designed|cannot reproduce|bestanden|合格|通过|機能|サポート|タスク"
)
# The warning lists the values of this many columns, and only names any others.
_IN_FULL = 4


def warn_of_mixed_rows(table: Table) -> None:
    """Warn if an unused column suggests that some rows are tasks, duplicates or passed tests."""
    columns = [c for c in range(len(table.names)) if c not in table.used and _is_mixed(table, c)]
    if not columns:
        return
    shown = [f"{table.label(c)}: {tally(table.cells[:, c], 5)}" for c in columns[:_IN_FULL]]
    if further := [table.label(column) for column in columns[_IN_FULL:]]:
        shown.append(f"also {', '.join(further)}")
    table.warnings.append(
        f"Every row counts as a failure, whatever it has in {'; '.join(shown)}. If some are passed "
        f"tests, tasks or duplicates, choose rows with {option('where', 'COLUMN=VALUE')} or "
        f"{option('exclude', 'COLUMN=VALUE')}."
    )


def _is_mixed(table: Table, column: int) -> bool:
    """Whether a column suggests that only some of the rows are failures.

    The column must have at least two different values, and one of these must hold:
    - It gives the type of issue, and some type is not a bug.
    - It gives the resolution, and some resolution is neither fixed nor still open.
    - It is a flag such as "Passed", or has a value such as "skipped" or "duplicate".
    """
    name = words(table.names[column])
    is_ending = RESOLUTION.fullmatch(name) or name == "state reason"
    is_telling = _TYPE.fullmatch(name) or is_ending
    labels = set(table.cells[:, column]) if is_telling else by_values.labels(table, column)
    if not labels or len(labels) < 2:
        return False
    texts = [words(label) for label in labels]
    if _TYPE.fullmatch(name):
        return not all(map(_A_BUG.search, texts))
    if is_ending:
        return not all(map(_A_FIX.fullmatch, texts))
    return bool(_OUTCOME_FLAG.fullmatch(name)) or any(map(_NO_FAILURE.fullmatch, texts))


def warn_of_outlying_dates(table: Table, moments: pd.Series) -> None:
    """Warn if a few dates lie far before or after all the others, as a mistyped year does.

    `moments` has a date for each of the table's rows.
    """
    ordered = moments.reset_index(drop=True).sort_values()
    if len(ordered) < 6:
        return
    # The most outliers at each end: 2% of the rows, or up to 3 in a small table.
    few = max(len(ordered) // 50, min(len(ordered) // 6, 3))
    core = ordered.iloc[few:-few]
    # A gap is suspect if it exceeds both 200 days and half the range of the remaining dates.
    far = max((core.iloc[-1] - core.iloc[0]) / 2, pd.Timedelta(days=200))
    gaps = ordered.diff().to_numpy()
    early = [place for place in range(1, few + 1) if gaps[place] > far]
    # Late failures are sparse when reliability grows, so they may lie further apart.
    late = [place for place in range(len(ordered) - few, len(ordered)) if gaps[place] > 1.5 * far]
    if early:
        outliers, bound = ordered.iloc[: early[-1]], ordered.iloc[early[-1]]
        _warn_of_outliers(table, outliers, "before", option("start", f"{bound:%Y-%m-%d}"))
    if late:
        outliers, bound = ordered.iloc[late[0] :], ordered.iloc[late[0] - 1]
        _warn_of_outliers(table, outliers, "after", option("end", f"{bound:%Y-%m-%d}"))


def _warn_of_outliers(table: Table, outliers: pd.Series, side: str, remedy: str) -> None:
    """Add a warning about dates that lie far "before" or "after" the rest, as `side` says.

    `remedy` is the option, as the user would type it, that leaves those rows out.
    """
    table.warnings.append(
        f"The date in {rows_named(table.rows[outliers.index])} ({outliers.iloc[0]:%Y-%m-%d}) lies "
        f"far {side} the rest, and can decide the result. If it is mistyped, correct it or leave "
        f"it out with {remedy}."
    )

"""Is this column harmless? Only if the verdict is the same with it and without it."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.doubts.closed import means_open
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import counts_defects, words
from srglib.records import Array, FailureCounts

# Names of a column that counts tests which neither passed nor failed.
_NO_RESULT = re.compile(
    r".*\b(block(ed|iert)|no[t ] ?(run|executed|tested|started)|untested|retest|time(d )?outs?"
    r"|missing|crash(ed|es)|aborted|cancell?ed|incomplete|inconclusive|broken|pending|unknown"
    r"|in progress|fail(ed|ing|ures)|errors?|exceptions?|quarantined?)( tests)?"
)
# Words in the name of a column that counts some of the open bugs, such as "Awaiting retest".
_WAITING = re.compile(r"\b(open|a?waiting|ready for)\b(?! (at|tests)\b)")


def check_statuses(table: Table, stated: Array) -> None:
    """Record a doubt if a sheet has more columns of open bugs, such as "In progress".

    `stated` is the column that was read as the open bugs of each period.
    """
    # The last rows may only have been filled in ahead, so we take the last that has any open bug.
    last, further = np.flatnonzero(stated).max(initial=0), {}
    for column in table.unused_numbers():
        name = table.names[column]
        # A cell that is not a number may be as large as any in its column.
        own = pd.Series(pd.to_numeric(table.text(column), errors="coerce"))
        own = own.fillna(own.max()).fillna(np.inf)
        is_status = means_open(name) and not np.array_equal(own, stated)
        # A column such as "Open critical" may be a part of the stated number, unless it is larger.
        if is_status or (_WAITING.search(words(name)) and (own > stated).any()):
            further[name] = own[last:].max()
    if further:
        table.doubt_open(
            f"The bugs under {', '.join(quoted(name) for name in further)} may be open too. "
            f"Name each column of open bugs with {option('column', 'open=NAME')}.",
            stated[-1] + sum(further.values()),
        )


def without_result(table: Table, roles: Roles) -> list[int]:
    """The columns of a table of revisions that count tests with no result, such as "Blocked"."""
    taken = {c for role in ("size", "count", "failed-runs") for c in roles.get(role, [])}
    spare = [column for column in table.unused_numbers() if column not in taken]
    # In a table from `srglib revisions`, all the other columns are classes of change.
    if table.names[-3:] == ["passed", "skipped", "missing"]:
        return spare[-1:]
    return [column for column in spare if _NO_RESULT.fullmatch(words(table.names[column]))]


def off_the_main_line(table: Table) -> Array:
    """Whether each row of a table of revisions is of another branch than most rows are."""
    for column, name in enumerate(table.names):
        if words(name) in ("branch", "head branch", "ref"):
            return np.asarray(table.text(column) != pd.Series(table.text(column)).mode()[0])
    return np.zeros(len(table.rows), bool)


def check_rows_are_bugs(table: Table, roles: Roles) -> None:
    """Record a doubt if rows that we take for single bugs have a column that counts bugs."""
    counting = [c for c in table.unused_numbers() if counts_defects(table.names[c])]
    if counting and "number" not in roles and not table.options.kind:
        table.omit(
            "uncounted",
            f"Each row counts as one bug, but {table.label(counting[0])} may count several. Name "
            f"the column of new bugs with {option('column', 'count=NAME')}, or else give "
            f"{option('kind', 'tracker')}.",
        )


def is_new_value(cells: Array, opened: pd.Series, wanted: Array) -> Array:
    """Whether each bug's value first came up after the last `wanted` bug, as a new name would.

    A value with a digit is taken for the next version or sprint, and not for a new name.
    """
    is_new = opened.groupby(cells).transform("min") > opened[wanted].max()
    return np.asarray(is_new & ~pd.Series(cells).str.contains(r"\d"))


def check_filters(table: Table, bugs: pd.DataFrame, worst: FailureCounts | None) -> None:
    """Record a doubt if `where` leaves out bugs that it may have been meant to keep."""
    unclear = bugs["unclear"]
    if not unclear.any():
        return
    reason = (
        f"The filter leaves out {unclear.sum():,} bugs whose value is blank, new, or much like "
        "the one wanted. They may be untriaged, or relabelled. Settle each such value, even a "
        f"blank one, with {option('where', 'COLUMN=VALUE')} or {option('exclude', 'COLUMN=VALUE')}."
    )
    table.omit("uncounted", reason, worst=worst)
    if "is_open" in bugs:
        left_out = unclear & (bugs["is_open"] | (bugs["may_be_open"] != ""))
        table.doubt_open(reason, (left_out | (bugs["is_open"] & bugs["in_backlog"])).sum())

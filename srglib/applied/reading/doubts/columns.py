"""Is this column harmless? Only if the verdict is the same with it and without it."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.columns.by_values import sample_numbers
from srglib.applied.reading.doubts.closed import means_open
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import counts_defects, words
from srglib.records import Array, FailureCounts

# Names of a column that counts tests which neither passed nor failed.
_NO_RESULT = re.compile(
    r"(tests )?(blocked|no[t ] ?(run|executed|tested|started)|untested|retest|time(d )?outs?"
    r"|missing|crash(ed|es)|aborted|cancell?ed|incomplete|inconclusive|broken|pending"
    r"|unknown|in progress)( tests)?"
)


def check_statuses(table: Table, stated: Array) -> None:
    """Record a doubt if a sheet has more columns of open bugs, such as "In progress".

    `stated` is the column that was read as the open bugs of each period.
    """
    spare = [c for c in table.unused_numbers() if means_open(table.names[c])]
    values = {column: sample_numbers(table, column) for column in spare}
    others = {c: own for c, own in values.items() if own is None or not np.array_equal(own, stated)}
    # The last rows may only have been filled in ahead, so we take the last that has any open bug.
    last = np.flatnonzero(stated).max(initial=0)
    if further := sum(
        np.inf if own is None else own[last:].max(initial=0) for own in others.values()
    ):
        table.doubt_open(
            f"The bugs under {', '.join(quoted(table.names[c]) for c in others)} may be open too. "
            f"Name each column of open bugs with {option('column', 'open=NAME')}.",
            stated[-1] + further,
        )


def without_result(table: Table, roles: Roles) -> list[int]:
    """The columns of a table of revisions that count tests with no result, such as "Blocked"."""
    spare = [c for c in table.unused_numbers() if c not in roles.get("size", [])]
    return [column for column in spare if _NO_RESULT.fullmatch(words(table.names[column]))]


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


def check_filters(table: Table, bugs: pd.DataFrame, worst: FailureCounts | None) -> None:
    """Record a doubt if `where` leaves out bugs that it may have been meant to keep."""
    unclear = bugs["unclear"]
    if not unclear.any():
        return
    reason = (
        f"The filter leaves out {unclear.sum():,} bugs whose cell is blank, or holds the value "
        "among other words. They may be untriaged, or relabelled. Settle each such value, even a "
        f"blank one, with {option('where', 'COLUMN=VALUE')} or {option('exclude', 'COLUMN=VALUE')}."
    )
    table.omit("uncounted", reason, worst=worst)
    if "is_open" in bugs:
        left_out = unclear & (bugs["is_open"] | (bugs["may_be_open"] != ""))
        table.doubt_open(reason, (left_out | (bugs["is_open"] & bugs["in_backlog"])).sum())

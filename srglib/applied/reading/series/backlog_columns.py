"""The fixes and the open bugs in a sheet that has a row for each period."""

import re
from typing import NamedTuple

import numpy as np

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.doubts import columns
from srglib.applied.reading.series.running_totals import counts_in, increments
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import is_cancellation, role_of, words
from srglib.errors import DataError
from srglib.records import Array, OpenBugs

# Optional parts of a column's name: a word that marks a running total, and a word for bugs.
_RUNNING = r"(?P<running>(cumulative|cum|total) )?"
_BUGS = r"(bugs|defects|faults|issues)"


def _named(core: str) -> re.Pattern[str]:
    """Compile a pattern for column names such as "total number of bugs fixed".

    `core` is a regular expression for the essential word, here "fixed". The rest is optional.
    """
    return re.compile(rf"{_RUNNING}(number of )?({_BUGS} )?({core})( {_BUGS})?")


# Names of the columns that count the bugs closed, and the bugs reopened, in each period.
_FIXES = _named("fixes|fixed|closed|resolved|solved|corrected")
_REOPENED = _named("re ?opened|reopens")
# Names of a column that counts the bugs open at the end of each period, such as "Backlog".
_OPEN_AT_END = _named(
    r"(still |currently |remaining )?open( count| total)?( at( the)? end.*)?|(closing )?backlog"
    r"|outstanding|unresolved|remaining|offen\w*|残件数?|残バグ数?|未解決(件?数)?"
)
# Names of a column that counts those open at its start, such as "Carried over".
_OPEN_AT_START = _named(
    r"open( \w+)? at( the)? (start|beginning).*|(opening|starting) (backlog|balance)"
    r"|(carried|brought) (over|forward)"
)


class _Flows(NamedTuple):
    """The numbers of bugs that were closed, and that were reopened, in each period."""

    closed: Array
    reopened: Array


def backlog_of(
    table: Table, roles: Roles, counts: Array, earlier_counts: Array | None
) -> tuple[Array | None, OpenBugs | None]:
    """Read the fixes in each period of a sheet, and its numbers of open bugs.

    The fixes are None if the sheet gives neither fixes nor open bugs. The open bugs are None unless
    the sheet states them, or they differ from the failures so far minus the fixes so far, as when
    bugs were reopened.

    `counts` holds the failures in each period. `earlier_counts` holds those in any rows before the
    start of observation.
    """
    flows = _flows(table, roles)
    # The change in open bugs in each period: new bugs, minus closed ones, plus reopened ones.
    net = None if flows is None else counts - flows.closed + flows.reopened
    stated = _stated_open(table, roles, net)
    if stated is not None:
        if "open" not in roles:
            columns.check_statuses(table, stated)
        fixes = _implied_fixes(table, counts, stated) if flows is None else flows.closed
        if net is not None:
            _check_against_flows(table, stated, net)
        return fixes, OpenBugs(int(stated[-1]), stated)
    if flows is None or net is None:
        return None, None

    # The sheet states no open count, so we add it up, from the bugs in any rows before the start.
    opening = 0
    if table.before_start is not None and earlier_counts is not None:
        closed, reopened = _flows(table.before_start, roles) or (0, 0)
        opening = int(np.sum(earlier_counts - closed + reopened))
    by_period = opening + np.cumsum(net)
    is_plain_difference = not (opening or flows.reopened.any())
    if is_plain_difference or (by_period < 0).any():
        return flows.closed, None
    return flows.closed, OpenBugs(int(by_period[-1]), by_period)


def _implied_fixes(table: Table, counts: Array, stated: Array) -> Array:
    """The fixes of a sheet that gives only open counts: what came in and is not open was closed.

    Zeros at the end may only have been filled in ahead. That is a doubt if they imply far
    more fixes in one period than the team has ever made.
    """
    before = np.append(max(stated[0] - counts[0], 0), stated[:-1])
    fixes = np.maximum(before + counts - stated, 0)
    last = np.flatnonzero(stated).max(initial=0)
    if last + 1 < len(counts) and stated[last] > 2 * fixes[: last + 1].max():
        table.doubt_open(
            f"The open bugs drop from {stated[last]:,} to 0 after row {table.rows[last]}. If the "
            "later rows are not yet filled in, delete them.",
            stated[last],
        )
    return fixes


def _flows(table: Table, roles: Roles) -> _Flows | None:
    """The numbers of bugs closed and of bugs reopened in each period.

    Cancelled bugs count as closed. The result is None if the sheet has no usable column of fixes.
    """
    fixes = roles.get("fixes") or [
        column
        for column in table.unused_numbers()
        if _FIXES.fullmatch(words(table.names[column]))
        or role_of(table.names[column]) == "resolved"
    ]
    if not fixes:
        return None
    try:
        closed = _per_period(table, fixes[0]).copy()
    except DataError as error:
        if "fixes" in roles:
            raise
        table.warnings.append(f"Fixes are not used. {error}")  # nobody asked for this column
        return None
    kind = "running total of fixes" if _is_running(table, fixes[0]) else "fixes in each period"
    table.notes.append(f"{table.title(fixes[0])} holds the {kind}.")

    reopened = np.zeros(len(closed), int)
    for column in table.unused_numbers():
        name = table.names[column]
        is_reopened = _REOPENED.fullmatch(words(name))
        if is_reopened or is_cancellation(name):
            meaning = "open again" if is_reopened else "closed"
            table.notes.append(f"The bugs in {table.label(column)} count as {meaning}.")
            total = reopened if is_reopened else closed
            total += _optional(table, column)
    return _Flows(closed, reopened)


def _stated_open(table: Table, roles: Roles, net: Array | None) -> Array | None:
    """The open bugs at the end of each period as the sheet states them, or None if it does not.

    `net` is the change in open bugs in each period, if it is known. With it, a column of the bugs
    open at each period's start can be converted to the period's end.
    """
    if "open" in roles:
        table.notes.append(f"{table.title(roles['open'][0])} holds the open bugs.")
        return np.sum([counts_in(table, column) for column in roles["open"]], axis=0)
    for when, pattern in (("end", _OPEN_AT_END), ("start", _OPEN_AT_START)):
        for column in table.unused_numbers():
            name = words(table.names[column])
            # Without fixes beside it, a bare "remaining" could as well count tests.
            needs_fixes = when == "start" or name == "remaining"
            if not pattern.fullmatch(name) or (needs_fixes and net is None):
                continue
            try:
                stated = counts_in(table.trial_copy(slice(None)), column)
            except DataError as error:
                table.doubt_open(f"The column of open bugs cannot be used. {error}")
                return None
            table.notes.append(
                f"{table.title(column)} holds the open bugs at each period's {when}."
            )
            return stated if when == "end" else np.maximum(stated + net, 0)
    return None


def _check_against_flows(table: Table, stated: Array, net: Array) -> None:
    """Record an omission if a sheet's numbers of open bugs disagree with its new and closed bugs.

    `stated` holds the open bugs at the end of each period, according to the sheet. `net` holds the
    change in each period that the new, closed and reopened bugs imply.
    """
    opening = max(int(stated[0] - net[0]), 0)
    if opening:
        table.notes.append(f"{opening:,} bugs were open before the first period.")
    implied = opening + np.cumsum(net)
    if (differs := implied != stated).any():
        row = int(differs.argmax())
        reason = (
            f"In row {table.rows[row]} the sheet has {stated[row]:,} open bugs, but the new and "
            f"closed bugs leave {implied[row]:,}. At the end they leave {implied[-1]:,}, and the "
            f"sheet's own {stated[-1]:,} is used. Correct either, or add a column for the bugs "
            "that were reopened or cancelled."
        )
        table.doubt_open(reason, int(implied[-1]))


def _optional(table: Table, column: int) -> Array | int:
    """Read a column of reopened or cancelled bugs as a number for each period.

    A blank cell means 0, except in a running total. If the column cannot be read, we record a
    doubt and return 0.
    """
    view = table.trial_copy(slice(None))
    if not _is_running(table, column):
        view.cells = np.where(view.cells == "", "0", view.cells)
    try:
        return _per_period(view, column)
    except DataError as error:
        table.doubt_open(f"{table.title(column)} cannot be used for the backlog. {error}")
        return 0


def _per_period(table: Table, column: int) -> Array:
    """Read a column of counts by period, taking differences if it is named as a running total."""
    counts = counts_in(table, column)
    return increments(table, column, counts).astype(int) if _is_running(table, column) else counts


def _is_running(table: Table, column: int) -> bool:
    """Whether a column's name marks it as a running total, as "Cumulative fixes" does."""
    return bool(re.match(r"(cumulative|cum|total) ", words(table.names[column])))

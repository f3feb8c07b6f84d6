"""The bugs in a tracker's export: which rows are one bug, and whether and when it was closed."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.doubts import closed as status
from srglib.applied.reading.doubts import future
from srglib.applied.reading.doubts.closed import OPEN, REPAIRED, UNKNOWN
from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import is_cancellation, role_of, words
from srglib.errors import DataError
from srglib.records import Array

# Names of a column that identifies bugs, such as "Issue key" or "Ticket number".
_BUG_ID = re.compile(r"(issue|bug|defect|ticket|work ?item|incident)( (id|key|number|no|nr))?")
# Less specific names, such as "ID" or "Key". They are tried if none of the above is present.
_PLAIN_ID = re.compile(r"(system )?(i?id|key|number|no|nr)")
# Names of a column that says which project a bug belongs to.
_PROJECT = re.compile(r"(team )?(project|repo|repository|product)( (name|key|id|url))?")
# Parts of the words for "updated", "changed" and "modified", in several languages.
_LAST_CHANGE = re.compile(r"updat|chang|modif|aktualisiert|geändert|mise? à jour|tualiza|更新|変更")
# Parts of the word for "closed" (as opposed to "resolved"), in several languages.
_FINAL_CLOSING = re.compile(r"clos|geschlossen|ferm|cerrad|fechad|закрыт|終了|クローズ|关闭")
# Placeholders that people and trackers write in a cell that has no date.
_NO_DATE = {"-", "--", "–", "n/a", "na", "none", "null", "nat", "tbd", "0000-00-00"}


def bugs_in(table: Table, roles: Roles, date_column: int, moments: pd.Series) -> pd.DataFrame:
    """Work out which bug each row of an export belongs to, and when that bug opened and closed.

    `moments` holds the dates in `date_column`. The result has one row for each row of the table,
    and these columns:

    - `bug`: a number that all the rows of one bug share.
    - `latest`: whether this row is the bug's most recent one, which stands for the bug.
    - `opened`: when the bug was opened.
    - `state`: what the status columns say, as one of the constants in the module `status`.
    - `changed`: when the row was last changed, or NaT.
    - `is_open` and `closed`: whether the bug is open, and when it was closed or else NaT. Both
      columns are absent if the file does not say which bugs are open.
    - `may_be_open`, beside those: for a bug that only seems closed, the value that casts doubt.
    """
    columns = status.status_columns(table, roles)
    states = status.states_of_rows(table, columns)
    is_log = _is_event_log(table, date_column, columns, states)
    bugs = pd.DataFrame({"opened": moments, "state": states})
    bugs["bug"] = _bug_numbers(table, roles, None if is_log else moments)
    bugs["changed"] = _last_changes(table, roles)
    bugs["latest"] = True

    closing_columns = _closing_columns(table, roles)
    closed = _closing_dates(table, roles, closing_columns)
    if bugs["bug"].duplicated().any():
        if is_log:
            bugs["changed"] = bugs["changed"].fillna(moments)
        only_events = all(status.is_event_column(table, column) for column in columns)
        _join_rows(bugs, closed, only_events)
    if closed is None and not columns:
        return bugs

    has_dates = closed is not None
    bugs["closed"] = closed if has_dates else pd.Series(pd.NaT, bugs.index, "datetime64[us]")
    bugs["is_open"] = status.is_open(table, bugs, columns)
    bugs["may_be_open"] = status.may_be_open(table, roles, bugs, columns, has_dates)
    if columns:
        table.notes.append(f"{table.title(columns[0])} says which bugs are open.")
    _settle_closing_dates(table, bugs, closing_columns if has_dates else [])
    return bugs


def _is_event_log(table: Table, date_column: int, columns: list[int], states: Array) -> bool:
    """Whether the table is a log of events, with a row for each thing that happened to a bug.

    In a log, a row's date is the date of the event and need not be when the bug was opened. A table
    is a log if it has a column of events. It is also one if its date column is not named as a
    creation date and more than half of its rows have a recognised status.
    """
    if any(status.is_event_column(table, column) for column in columns):
        return True
    is_creation_date = role_of(table.names[date_column]) == "created"
    return not is_creation_date and np.mean(states != UNKNOWN) > 0.5


def _bug_numbers(table: Table, roles: Roles, created: pd.Series | None) -> Array:
    """Give each row a bug number, which is equal for rows that describe the same bug.

    Rows describe the same bug if they have the same identifier and project. Their dates in
    `created` must also agree, if those are given and the user did not name the identifier column. A
    row without an identifier is a bug of its own.
    """
    names = [words(name) for name in table.names]
    candidates = (
        roles.get("id")
        or [c for c, name in enumerate(names) if _BUG_ID.fullmatch(name)]
        or [c for c, name in enumerate(names) if _PLAIN_ID.fullmatch(name)]
        or roles.get("number")
    )
    rows = np.arange(len(table.rows))
    if not candidates:
        return rows
    # Take the column with the most distinct values. The first 5,000 rows are enough to tell.
    column = max(candidates, key=lambda c: len(set(table.cells[:5000, c])))
    identifiers = pd.Series(table.cells[:, column])
    table.used.update(roles.get("id", []))
    if identifiers.is_unique:
        return rows

    # A column named just "Bug" may hold titles, and two failures can have the same title. We
    # recognise a title by a space between words.
    holds_titles = "id" not in roles and identifiers[:200].str.contains(r"\S \S").any()
    if holds_titles:
        return rows
    parts = [identifiers.where(identifiers != "", rows.astype(str) + " blank")]
    parts += [pd.Series(table.cells[:, c]) for c, n in enumerate(names) if _PROJECT.fullmatch(n)]
    if created is not None and "id" not in roles:
        parts.append(created)
    return np.asarray(identifiers.groupby(parts, dropna=False, sort=False).ngroup())


def _join_rows(bugs: pd.DataFrame, closed: pd.Series | None, only_events: bool) -> None:
    """Merge the history of each bug that has several rows, by changing `bugs` in place.

    The most recent row of each bug is marked as `latest`, and all its rows get its earliest opening
    date. An added column, `closed_since`, says since when the bug has been closed without a break.

    `closed` holds the rows' closing dates, if the file has any. `only_events` says that the file
    records events, such as "closed" or "commented", and has no status column.
    """
    several = bugs[bugs["bug"].duplicated(keep=False)].copy()
    several["is_closed"] = several["state"] >= REPAIRED
    if closed is not None:
        several["is_closed"] |= closed.notna() & (several["state"] == UNKNOWN)

    # Rows without distinct dates keep the order of the file, which may be newest first. Bugs start
    # open, so the file is reversed if more bugs start closed than end closed.
    ends = several.groupby("bug")["is_closed"]
    if ends.first().sum() > ends.last().sum():
        several = several.iloc[::-1]
    several = several.sort_values("changed", kind="stable", na_position="first")
    if only_events:  # an event such as a comment leaves the state as it was
        known = several["state"].where(several["state"] != UNKNOWN)
        several["state"] = known.groupby(several["bug"]).ffill().fillna(OPEN).astype(int)
        several["is_closed"] = several["state"] >= REPAIRED

    # A closed bug has been so since the first row after the last one in which it was open.
    by_bug = several["bug"]
    spell = (~several["is_closed"]).groupby(by_bug).cumsum()
    closed_since = several["changed"].where(several["is_closed"]).groupby([by_bug, spell])
    bugs["closed_since"] = closed_since.transform("min")
    bugs.loc[several.index, "state"] = several["state"]
    bugs.loc[several.index, "opened"] = several.groupby("bug")["opened"].transform("min")
    bugs.loc[several.index, "latest"] = ~by_bug.duplicated(keep="last")


def _last_changes(table: Table, roles: Roles) -> pd.Series:
    """The date on which each row was last updated, or NaT where the file does not say."""
    for column in roles.get("changed", []):
        if _LAST_CHANGE.search(words(table.names[column])):
            try:
                return table.trial_copy(slice(None)).dates(column, blanks=True)
            except DataError:
                continue  # these dates are only a help, so a bad one need not stop the reading
    return pd.Series(pd.NaT, range(len(table.rows)), "datetime64[us]")


def _closing_columns(table: Table, roles: Roles) -> list[int]:
    """The columns that hold the dates on which bugs were closed or cancelled, best first.

    A column that the user named is used alone. Otherwise columns are found by their names. One
    without any date is used only if no other has dates, as when every bug is still open.
    """
    named = [c for c, name in enumerate(table.names) if role_of(name) == "resolved"]
    blank = [c for c in named if {cell.casefold() for cell in table.text(c)} <= _NO_DATE | {""}]
    sparse = [c for c in named if table.holds(c) == "text" and _has_placeholders(table, c)]
    closing = (
        roles.get("fixes") or sorted({*roles.get("resolved", []), *sparse} - {*blank}) or blank
    )
    # With both a "Resolved" and a "Closed" date, a bug is done only at the second.
    final = [c for c in closing if _FINAL_CLOSING.search(words(table.names[c]))]
    cancelling = [c for c in roles.get("changed", []) if is_cancellation(table.names[c])]
    return closing if "fixes" in roles else (final or closing) + cancelling


def _has_placeholders(table: Table, column: int) -> bool:
    """Whether any of a column's first 50 cells is a placeholder for a date, such as "n/a"."""
    return any(cell.strip().casefold() in _NO_DATE for cell in table.cells[:50, column])


def _closing_dates(table: Table, roles: Roles, columns: list[int]) -> pd.Series | None:
    """The closing date of each row, taken from the first of `columns` that has one for that row.

    A row without a closing date gets NaT. The result is None if no column can be read as dates. An
    unreadable column is an error if the user named it, and otherwise only a warning.
    """
    closed = None
    for column in columns:
        cells = pd.Series(table.cells[:, column])
        placeholders = [cell for cell in cells.unique() if cell.strip().casefold() in _NO_DATE]
        table.cells[cells.isin(placeholders).to_numpy(), column] = ""
        try:
            dates = table.dates(column, blanks=True)
        except DataError as error:
            if "fixes" in roles:
                raise
            table.warnings.append(f"Resolution dates are not used. {error}")
            continue
        # A date in the future is a plan, and programs write 1970 or earlier for no date at all.
        dates = dates.mask(future.lies_ahead(dates) | (dates.dt.year <= 1970))
        closed = dates if closed is None else closed.fillna(dates)
    return closed


def _settle_closing_dates(table: Table, bugs: pd.DataFrame, columns: list[int]) -> None:
    """Make the closing dates in `bugs` agree with the bugs' states, and report each correction.

    - An open bug loses any closing date.
    - A closed bug without a date gets an estimate, if the file gives a basis for one.
    - A closing date before the opening date is moved to the opening date.
    """
    latest, opened, is_open = bugs["latest"], bugs["opened"], bugs["is_open"]
    if columns:
        table.notes.append(
            f"{table.title(columns[0])} says when each bug was closed, for the backlog. Choose "
            f"another with {option('column', 'fixes=NAME')}."
        )
    if misdated := (latest & is_open & bugs["closed"].notna()).sum():
        table.warnings.append(
            f"{misdated:,} bugs have a date in {table.label(columns[0])} but are marked as "
            "open. They count as open."
        )
    closed = bugs["closed"].fillna(bugs.get("closed_since", pd.NaT)).mask(is_open)
    if early := (latest & (closed < opened.dt.normalize())).sum():
        table.warnings.append(f"{early:,} bugs closed before they opened, and take no time.")

    # An undated closing is put at the bug's last change, or else after the usual time to close.
    undated = (latest & ~is_open & closed.isna()).sum()
    estimate = bugs["changed"]
    if closed.notna().any():
        last_date = max(opened.max(), closed.max())
        estimate = estimate.fillna((opened + (closed - opened).median()).clip(upper=last_date))
    closed = closed.fillna(estimate).mask(is_open)
    if undated and closed.notna().any():
        table.notes.append(
            f"{undated:,} closed bugs have no closing date. In the backlog's history, each closes "
            "at its last change if the file gives that, and else after the median time."
        )
    bugs["closed"] = closed.mask(closed < opened, opened)

"""Is this bug closed? For the gate, only if a word that we know or that the user names says so."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.columns.by_values import labels
from srglib.applied.reading.options import listed, option, quoted
from srglib.applied.reading.table.filters import tally
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import words
from srglib.errors import DataError
from srglib.records import Array

# REPAIRED is a status such as "Resolved", which closes a bug in Jira but not in Redmine.
UNKNOWN, OPEN, REPAIRED, CLOSED = range(4)


def _meaning(state: int, phrases: str) -> dict[str, int]:
    """Map each of some comma-separated statuses, in normalised spelling, to the same state."""
    return dict.fromkeys(map(words, phrases.split(",")), state)


_STATUSES = _meaning(
    OPEN,
    "open, opened, new, created, reported, submitted, reopen, reopened, re-opened, unconfirmed, "
    "confirmed, acknowledged, assigned, to do, todo, backlog, triage, triaged, proposed, approved, "
    "committed, active, doing, started, in progress, inprogress, indeterminate, in development, "
    "in review, review, code review, patch available, feedback, blocked, on hold, pending, "
    "waiting, deferred, postponed, ready for test, ready for qa, in test, in testing, testing, "
    "in qa, retest, unresolved, offen, neu, in arbeit, in bearbeitung, erneut geöffnet, "
    "zu erledigen, ouvert, ouverte, nouveau, en cours, à faire, rouvert, abierto, abierta, nuevo, "
    "nueva, en curso, aberto, aberta, novo, em andamento, aperto, nuovo, открыт, открыта, новый, "
    "новая, в работе, 新規, 未対応, 未着手, 未完了, 対応中, 処理中, 進行中, 保留, オープン, "
    "新建, 打开, 激活, 处理中, 待处理, 열림, 신규, 진행 중",
)
_STATUSES |= _meaning(
    REPAIRED,
    "resolved, fixed, implemented, gelöst, behoben, résolu, résolue, corrigé, resuelto, resuelta, "
    "resolvido, risolto, решен, решена, 解決, 解決済み, 処理済み, 修正済, 修正済み, 対応済, "
    "対応済み, 已解决, 해결됨",
)
_STATUSES |= _meaning(
    CLOSED,
    "closed, close, done, complete, completed, finished, verified, released, merged, cancelled, "
    "canceled, rejected, declined, removed, withdrawn, obsolete, duplicate, invalid, wontfix, "
    "worksforme, works for me, incomplete, moved, not planned, not a problem, by design, solved, "
    "won't fix, won't do, not a bug, cannot reproduce, works as designed, geschlossen, erledigt, "
    "fertig, abgewiesen, abgelehnt, fermé, fermée, terminé, rejeté, cerrado, cerrada, finalizada, "
    "rechazada, fechado, fechada, concluído, chiuso, закрыт, закрыта, готово, 完了, 対応完了, "
    "終了, 却下, クローズ, 关闭, 已关闭, 完成, 已完成, 닫힘, 완료",
)
# The values of a resolution column which mean that the bug has no resolution yet.
_UNRESOLVED = {"", "unresolved", "open", "reopened", "none", "null", "nicht erledigt", "未解決"}
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}

# Patterns for the names of the columns that can say whether a bug is open.
# A status category is the tracker's own grouping of its custom statuses, such as "Done".
_CATEGORY = re.compile(r"(status|state) ?category")
# "Status" or "State", in several languages.
_STATUS = re.compile(
    r"(system |bug |issue |defect |ticket |current |new |to )?(status|state)( name)?"
    r"|zustand|statut|état|estado|stato|situação|статус|состояние|ステータス|状態|状況|状态|상태"
)
# A column that says what happened to the bug, in a log of events.
_EVENT = re.compile(r"(event|action|activity|transition)( type| name)?")
# A column that says how the bug ended, such as "Fixed" or "Duplicate".
RESOLUTION = re.compile(r"resolution|lösung|résolution|resolución|resolução|解決状況|解决结果")
# Columns of yes and no, such as "Is closed" and "Is open".
_CLOSED_FLAG = re.compile(r"(is )?(closed|resolved|fixed|done)")
_OPEN_FLAG = re.compile(r"(is )?open")


def status_columns(table: Table, roles: Roles) -> list[int]:
    """The columns that say whether a bug is open, the most trusted first."""
    if "status" in roles:
        table.used.update(roles["status"])
        return roles["status"]
    names = [words(name) for name in table.names]
    found = [
        column
        for pattern in (_CATEGORY, _OPEN_FLAG, _CLOSED_FLAG, _STATUS, _EVENT, RESOLUTION)
        for column, name in enumerate(names)
        if pattern.fullmatch(name) and table.holds(column) not in ("dates", "nothing")
    ]
    # A "status" of passed or failed belongs to a test, and says nothing about a bug.
    return [column for column in found if _states_in(table, column).any()]


def is_event_column(table: Table, column: int) -> bool:
    """Whether a column's name says that it lists events, such as "Action", and not statuses."""
    return bool(_EVENT.fullmatch(words(table.names[column])))


def states_of_rows(table: Table, columns: list[int]) -> Array:
    """The state of the bug in each row: UNKNOWN, OPEN, REPAIRED or CLOSED.

    `columns` are the status columns, the most trusted first. Each row takes its state from the
    first column whose value we recognise.
    """
    states = np.full(len(table.rows), UNKNOWN)
    for column in columns:
        own = _states_in(table, column)
        # A resolution settles that a "Resolved" bug is closed, but a blank one does not reopen it.
        settled = (states == REPAIRED) & (own == CLOSED)
        states = np.where((states == UNKNOWN) | settled, own, states)
    _require_named_statuses(table, columns)
    return states


def is_open(table: Table, bugs: pd.DataFrame, columns: list[int]) -> pd.Series:
    """Whether the bug in each row is still open, by our best reading.

    The status decides if we recognise it. Otherwise a bug is open unless it has a closing date. The
    user is warned of statuses that count as open only because nothing shows them to be closed.
    """
    state, is_dated = bugs["state"], bugs["closed"].notna()
    assumed = (state == UNKNOWN) & ~is_dated
    # If this tracker dates its closed bugs but never its "Resolved" ones, those are still open.
    if is_dated[state == CLOSED].any() and not is_dated[state == REPAIRED].any():
        assumed |= state == REPAIRED
    if columns:
        column = next((c for c in columns if _STATUS.fullmatch(words(table.names[c]))), columns[0])
        cells = table.cells[(assumed & bugs["latest"]).to_numpy(), column]
        if any(cells) or (len(cells) and not is_dated.any()):
            table.warnings.append(
                f"These values of {table.label(column)} count as open, since nothing shows that "
                f"they are closed: {tally(cells)}. Name any that means closed with "
                f"{option('closed', 'STATUS')}."
            )
    return assumed | (state == OPEN)


def may_be_open(
    table: Table, roles: Roles, bugs: pd.DataFrame, columns: list[int], has_dates: bool
) -> Array:
    """For each bug that we count as closed but that may be open, the value that says so, or "".

    1. No known word says that it is closed, though other bugs have such a word.
    2. It is "Resolved", with no resolution, and without the closing date that the file provides.
    3. Only a date says that it is closed, and that date lies before it was opened.
    4. Some column of statuses, named so or not, has a word for open.
    """
    unnamed = [] if "status" in roles else _unnamed_status_columns(table, columns)
    statuses = [column for column in columns or unnamed if not is_event_column(table, column)]
    is_sure = np.zeros(len(bugs), bool)
    for column in columns or unnamed:
        is_sure |= _states_in(table, column, only_known=True) >= REPAIRED
    undated = has_dates & bugs["closed"].isna() & (bugs["state"] == REPAIRED)
    misdated = ~is_sure & (bugs["closed"] < bugs["opened"].dt.normalize())
    found = np.where(misdated, "closed before it was opened", "").astype(object)
    if statuses:
        values = np.where(table.text(statuses[0]) == "", "(blank)", table.text(statuses[0]))
        found = np.where(undated | (~is_sure & is_sure.any()), values, found)
    for column in unnamed:
        found = np.where(_states_in(table, column) == OPEN, table.text(column), found)
    return np.where(bugs["is_open"], "", found)


def _unnamed_status_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns, beside the most trusted one, that have the word "open" or mostly statuses.

    A resolution is not among them, since "Unresolved" often stays on a bug that is done.
    """
    found = []
    for column, name in enumerate(table.names):
        is_other = column not in columns[:1] and not RESOLUTION.fullmatch(words(name))
        counts = labels(table, column) if is_other and not is_event_column(table, column) else None
        known = [n for cell, n in (counts or {}).items() if words(cell) in _STATUSES]
        is_mostly = counts and 2 * sum(known) > counts.total() - counts[""]
        if (is_mostly and (len(known) > 1 or not columns)) or "open" in map(words, counts or ()):
            found.append(column)
    return found


def check(table: Table, backlog: pd.DataFrame) -> None:
    """Record a doubt if some of these bugs count as closed, and may be open."""
    if len(unsure := backlog.loc[backlog["may_be_open"] != "", "may_be_open"]):
        table.doubt_open(
            f"{len(unsure):,} bugs count as closed, but may be open: {tally(unsure.to_numpy())}. "
            f"Name each value that means closed with {option('closed', 'STATUS')}.",
            backlog["is_open"].sum() + len(unsure),
        )


def means_open(name: str) -> bool:
    """Whether a name, such as a column's, is a status in which bugs wait. "Reopened" is a move."""
    return _STATUSES.get(words(name)) == OPEN and "opened" not in words(name)


def _states_in(table: Table, column: int, only_known: bool = False) -> Array:
    """Translate each cell of one status column into UNKNOWN, OPEN, REPAIRED or CLOSED.

    Any resolution is taken to close a bug, unless `only_known` words are to count.
    """
    name = words(table.names[column])
    named_closed = {words(status) for status in listed(table.options.closed)}

    def state_of(cell: str) -> int:
        """The state that one cell means, which depends on the type of its column."""
        text = words(cell)
        if text in named_closed:
            return CLOSED
        if only_known and "?" in cell:
            return UNKNOWN
        if _OPEN_FLAG.fullmatch(name) or _CLOSED_FLAG.fullmatch(name):
            if text not in _YES | _NO:
                return UNKNOWN
            return OPEN if (text in _YES) == name.endswith("open") else CLOSED
        if RESOLUTION.fullmatch(name) and not only_known:
            return OPEN if text in _UNRESOLVED else CLOSED
        # Ignore a leading number, as in "1 - Open".
        state = _STATUSES.get(re.sub(r"^\d+ ", "", text), UNKNOWN)
        # In Azure DevOps, a resolved bug has yet to be checked and closed.
        return OPEN if (name, state) == ("system state", REPAIRED) else state

    which, distinct = pd.factorize(table.cells[:, column])
    return np.asarray(np.array([state_of(cell) for cell in distinct])[which])


def _require_named_statuses(table: Table, columns: list[int]) -> None:
    """Check the statuses that the user declared to mean closed, with the `closed` option.

    It is an error if the table has no status column. A status that no bug has gets a warning.
    """
    if table.options.closed and not columns:
        raise DataError(
            f"No column of statuses holds {quoted(listed(table.options.closed)[0])}. Check its "
            f"spelling, or name the column with {option('column', 'status=NAME')}."
        )
    present = {words(cell) for column in columns for cell in set(table.cells[:, column])}
    for status in listed(table.options.closed):
        if words(status) not in present:
            table.warnings.append(f"No bug has the status {quoted(status)}.")

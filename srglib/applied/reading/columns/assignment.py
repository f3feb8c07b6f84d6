"""Decide the role of each column, such as time or count, from its values and its name."""

import re

import numpy as np

from srglib.applied.reading.columns import by_values
from srglib.applied.reading.options import listed, option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import is_later_event, role_of, words
from srglib.errors import DataError

# Maps each role to the positions of the columns that have it.
Roles = dict[str, list[int]]

# For each kind of table, the role of the column that holds its failure data.
VALUE_ROLES = {
    "times": "failure-time",
    "gaps": "gap",
    "counts": "count",
    "cumulative": "cumulative",
}
# All the roles that hold failure data. A "total" may be per period or a running total.
_MEASURES = {*VALUE_ROLES.values(), "total"}
# The roles that go by another name in the option `columns`.
_ASKED_AS = {"failure-time": "time", "created": "date", "total": "count", "failed-runs": "count"}


def assign(table: Table) -> Roles:
    """Return a mapping from each role, such as "time" or "count", to the columns that have it.

    The roles that the user gave in the option `columns` come first. Every other column is judged by
    its values and its name. One that would compete with the user's choice gets the role "passed
    over", and one that is not recognised is left out.
    """
    roles = {
        role: [table.find(name)[0] for name in listed(names)]
        for role, names in table.options.columns.items()
    }
    taken = {column for columns in roles.values() for column in columns}
    # The roles that no other column may take: those the user gave, and their alternatives.
    settled = set(roles) | (_MEASURES if roles.keys() & _MEASURES else set())
    settled |= {"created", "time", "failure-time"} if "date" in roles else set()
    settled |= {"created", "date", "failure-time", "gap"} if "time" in roles else set()
    if "time" in roles and role_of(table.names[roles["time"][0]]) == "failure-time":
        roles["failure-time"] = roles.pop("time")
    for column in range(len(table.names)):
        if column not in taken and (role := _role(table, column)):
            roles.setdefault("passed over" if role in settled else role, []).append(column)

    if not settled & _MEASURES:
        _spot_running_sum(table, roles)
        if table.options.kind not in ("counts", "cumulative"):
            _spot_numbering(table, roles)
    return roles


def _role(table: Table, column: int) -> str | None:
    """Infer the role of one column, or return None if it has none.

    The column's name suggests a role, and its values can overrule the name. For example, "Opened"
    is a creation date in a column of dates, but a count in a column of small numbers.
    """
    name, holds = table.names[column], table.holds(column)
    role = role_of(name)
    if holds == "dates" and "version" not in words(name):
        if role not in ("created", "date") and is_later_event(name):
            return "resolved" if role == "resolved" else "changed"
        return "created" if role == "created" else "date"
    # Large numbers may be a spreadsheet's dates, but numbers of up to four characters cannot be.
    is_small = holds == "numbers" and all(len(c.strip()) <= 4 for c in table.cells[:50, column])
    if role == "resolved":
        # Small numbers are counts of fixes, which are looked for later.
        return role if holds == "numbers" and not is_small else None
    if role in ("created", "date") and is_small:
        # Under "Opened" they count bugs, and under "Date" they are times.
        return "count" if role == "created" else "time"
    has_digits = re.search(r"\d", table.cells[0, column])
    if role in ("created", "date") and holds == "text" and not has_digits:
        # This is text such as a person's name. In some languages, "created by" starts like
        # "created".
        return None
    if role in (*_MEASURES, "effort") and holds in ("text", "nothing") and len(table.names) > 2:
        # A column "Bug" that holds titles or keys identifies the bugs, and does not count them.
        return "number" if role == "count" else None
    if role in (None, "not-a-size") and by_values.marks_the_end(table, column):
        return "indicator"
    # A singular name, such as "Bug" as opposed to "Bugs" or "Bug count", may head a column of IDs.
    names_one_bug = role == "count" and not re.search(r"s\b|count|fc", words(name))
    may_be_a_key = role is None or names_one_bug
    if may_be_a_key and by_values.is_identifier(table, column) and _has_one_bug_a_row(table):
        return "number"
    return role


def _has_one_bug_a_row(table: Table) -> bool:
    """Whether the table looks like a list of bugs, as opposed to periods or test results.

    It must have a column of dates, no evenly spaced dates that would label periods, and no column
    of test runs or passes.
    """
    if any(role_of(name) in ("runs", "passes") for name in table.names):
        return False
    dated = [column for column in range(len(table.names)) if table.holds(column) == "dates"]
    return bool(dated) and not any(by_values.labels_periods(table, c) for c in dated[:5])


def _spot_running_sum(table: Table, roles: Roles) -> None:
    """Correct the roles if a column named like a count is really the running total of another.

    The running total gets the role "cumulative", and the column that it adds up gets the role
    "count". `roles` is changed in place.
    """
    named = roles.get("count", []) + roles.get("total", [])
    sums = by_values.running_sums(table, named + spare_numbers(table, roles)) if named else {}
    if totals := [column for column in sums if column in named]:
        total, each = totals[0], sums[totals[0]]
        for role in roles.keys() & {"count", "total"}:
            if rest := [column for column in roles.pop(role) if column not in (total, each)]:
                roles[role] = rest
        roles.setdefault("count", []).insert(0, each)
        roles.setdefault("cumulative", []).append(total)


def _spot_numbering(table: Table, roles: Roles) -> None:
    """Correct the roles if a column named like a count really numbers the failures.

    That is so if it runs 1, 2, 3, ... beside times that are unevenly spaced. The column then gets
    the role "number", for an identifier. `roles` is changed in place.
    """
    clocks = [c for role in ("gap", "failure-time", "time") for c in roles.get(role, [])]
    if len(table.rows) < 3 or not clocks or table.holds(clocks[0]) != "numbers":
        return
    for role in ("count", "cumulative"):
        if len(roles.get(role, [])) == 1 and "indicator" not in roles:
            counting = all(cell == str(i) for i, cell in enumerate(table.text(roles[role][0]), 1))
            # The tolerance keeps rounding error from making equal steps look uneven.
            if counting and np.ptp(np.diff(table.numbers(clocks[0]))) > 1e-9:
                roles.setdefault("number", []).extend(roles.pop(role))


def one(table: Table, roles: Roles, role: str) -> int | None:
    """Return the position of the single column that has a role, or None if no column has it.

    If several have it, a `DataError` asks the user to choose. The exception is failure times or
    gaps that are given in several units, of which the first column is taken.
    """
    columns = roles.get(role, [])
    may_repeat = role in ("failure-time", "gap")
    if len(columns) > 1 and not (may_repeat and by_values.are_proportional(table, columns)):
        raise which_column(table, columns, f"the {role.replace('-', ' ')}", role)
    return columns[0] if columns else None


def which_column(table: Table, candidates: list[int], what: str, *roles: str) -> DataError:
    """Build the error that asks the user which of some columns holds `what`, such as "the count".

    `roles` are the roles that the user might give to that column.
    """
    names = [quoted(table.names[c]) if table.names[c] else str(c + 1) for c in candidates[:25]]
    choices = [f"{_ASKED_AS.get(role, role)}=NAME" for role in roles]
    return DataError(
        f"It is not clear which of the columns ({', '.join(names)}) holds {what}. Name it with "
        f"{option('column', *choices)}."
    )


def spare_numbers(table: Table, roles: Roles) -> list[int]:
    """Return the positions of the numeric columns that have no role yet.

    The role "not-a-size" only says what a column is not, so a column with that role is included.
    """
    taken = {c for role, columns in roles.items() if role != "not-a-size" for c in columns}
    return [c for c in range(len(table.names)) if c not in taken and table.holds(c) == "numbers"]

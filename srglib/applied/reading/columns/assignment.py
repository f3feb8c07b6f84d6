"""Decide the role of each column, such as time or count, from its values and its name."""

import re

import numpy as np

from srglib.applied.reading.columns.by_values import (
    are_proportional,
    is_identifier,
    labels_periods,
    running_sums,
)
from srglib.applied.reading.options import listed, option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import (
    FAILURE_WORDS,
    PLAIN_END_WORDS,
    is_later_event,
    role_of,
    words,
)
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
_MEASURES = (*VALUE_ROLES.values(), "total")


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
    settled = set(roles) | (set(_MEASURES) if roles.keys() & set(_MEASURES) else set())
    settled |= {"created", "time", "failure-time"} if "date" in roles else set()
    settled |= {"created", "date", "failure-time", "gap"} if "time" in roles else set()
    if "time" in roles and role_of(table.names[roles["time"][0]]) == "failure-time":
        roles["failure-time"] = roles.pop("time")
    for column in range(len(table.names)):
        if column not in taken and (role := _role(table, column)):
            roles.setdefault("passed over" if role in settled else role, []).append(column)

    if not settled & set(_MEASURES):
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
    if role in ("created", "date") and holds == "numbers" and _has_short_cells(table, column):
        # Small numbers are not dates. Under "Opened" they count bugs, and under "Date" they are
        # times.
        return "count" if role == "created" else "time"
    has_digits = re.search(r"\d", table.cells[0, column])
    if role in ("created", "date") and holds == "text" and not has_digits:
        # This is text such as a person's name. In some languages, "created by" starts like
        # "created".
        return None
    if role in (*_MEASURES, "effort") and holds in ("text", "nothing") and len(table.names) > 2:
        # A column "Bug" that holds titles or keys identifies the bugs, and does not count them.
        return "number" if role == "count" else None
    if role in (None, "not-a-size") and _marks_the_end(table, column):
        return "indicator"
    # A singular name, such as "Bug" as opposed to "Bugs" or "Bug count", may head a column of IDs.
    names_one_bug = role == "count" and not re.search(r"s\b|count|fc", words(name))
    may_be_a_key = role is None or names_one_bug
    if may_be_a_key and is_identifier(table, column) and _has_one_bug_a_row(table):
        return "number"
    # Large numbers under "Resolved" are a spreadsheet's dates. Small ones are counts of fixes.
    if role == "resolved":
        return role if holds == "numbers" and not _has_short_cells(table, column) else None
    return role


def _has_one_bug_a_row(table: Table) -> bool:
    """Whether the table looks like a list of bugs, as opposed to periods or test results.

    It must have a column of dates, no evenly spaced dates that would label periods, and no column
    of test runs or passes.
    """
    if any(role_of(name) in ("runs", "passes") for name in table.names):
        return False
    dated = [column for column in range(len(table.names)) if table.holds(column) == "dates"]
    return bool(dated) and not any(labels_periods(table, column) for column in dated[:5])


def _marks_the_end(table: Table, column: int) -> bool:
    """Whether a column says "failure" in every row but the last, which says "end" or the like."""
    if table.cells[-1, column].strip().casefold() not in PLAIN_END_WORDS:
        return False
    return {cell.strip().casefold() for cell in table.cells[:-1, column]} <= FAILURE_WORDS


def _spot_running_sum(table: Table, roles: Roles) -> None:
    """Correct the roles if a column named like a count is really the running total of another.

    The running total gets the role "cumulative", and the column that it adds up gets the role
    "count". `roles` is changed in place.
    """
    if named := roles.get("count", []) + roles.get("total", []):
        for total, each in running_sums(table, named + spare_numbers(table, roles)).items():
            if total in named:
                for role in roles.keys() & {"count", "total"}:
                    if rest := [c for c in roles.pop(role) if c not in (total, each)]:
                        roles[role] = rest
                roles.setdefault("count", []).insert(0, each)
                roles.setdefault("cumulative", []).append(total)
                return


def _spot_numbering(table: Table, roles: Roles) -> None:
    """Correct the roles if a column named like a count really numbers the failures.

    That is so if it runs 1, 2, 3, ... beside times that are unevenly spaced. The column then gets
    the role "number", for an identifier. `roles` is changed in place.
    """
    clocks = [c for role in ("gap", "failure-time", "time") for c in roles.get(role, [])]
    if len(table.rows) < 3 or not clocks or table.holds(clocks[0]) != "numbers":
        return
    for role in ("count", "cumulative"):
        columns = roles.get(role, [])
        if len(columns) != 1 or "indicator" in roles:
            continue
        counting = all(cell == str(i) for i, cell in enumerate(table.text(columns[0]), 1))
        # The tolerance keeps rounding error from making equal steps look uneven.
        if counting and np.ptp(np.diff(table.numbers(clocks[0]))) > 1e-9:
            roles.setdefault("number", []).extend(roles.pop(role))


def one(table: Table, roles: Roles, role: str) -> int | None:
    """Return the position of the single column that has a role, or None if no column has it.

    If several have it, a `DataError` asks the user to choose. The exception is failure times or
    gaps that are given in several units, of which the first column is taken.
    """
    columns = roles.get(role, [])
    if role in ("failure-time", "gap") and columns[1:] and are_proportional(table, columns):
        return columns[0]
    if len(columns) > 1:
        names = " and ".join(quoted(table.names[column] or column + 1) for column in columns)
        # Some internal roles go by another name in the option `columns`.
        asked = {
            "failure-time": "time",
            "created": "date",
            "total": "count",
            "failed-runs": "count",
        }
        raise DataError(
            f"Columns {names} could each be the {role.replace('-', ' ')}. Choose one with "
            f"{option('column', asked.get(role, role) + '=NAME')}."
        )
    return columns[0] if columns else None


def spare_numbers(table: Table, roles: Roles) -> list[int]:
    """Return the positions of the numeric columns that have no role yet.

    The role "not-a-size" only says what a column is not, so a column with that role is included.
    """
    taken = {c for role, columns in roles.items() if role != "not-a-size" for c in columns}
    return [c for c in range(len(table.names)) if c not in taken and table.holds(c) == "numbers"]


def _has_short_cells(table: Table, column: int) -> bool:
    """Whether a column's first 50 cells have at most four characters, too few for numeric dates."""
    return all(len(cell.strip()) <= 4 for cell in table.cells[:50, column])

"""Decide which column plays which role: by its values first, and then by its name."""

import re

import numpy as np

from srglib.applied.reading.columns.by_name import (
    FAILURE_WORDS,
    PLAIN_END_WORDS,
    is_later_event,
    role_of,
    words,
)
from srglib.applied.reading.columns.by_values import (
    are_proportional,
    is_identifier,
    labels_periods,
    running_sums,
)
from srglib.applied.reading.options import listed, option, quoted
from srglib.applied.reading.table.table import Table
from srglib.errors import DataError

Roles = dict[str, list[int]]

VALUE_ROLES = {
    "times": "failure-time",
    "gaps": "gap",
    "counts": "count",
    "cumulative": "cumulative",
}
_MEASURES = (*VALUE_ROLES.values(), "total")


def assign(table: Table) -> Roles:
    """Each role's columns: those that the options name, then what values and names suggest."""
    roles = {
        role: [table.find(name)[0] for name in listed(names)]
        for role, names in table.options.columns.items()
    }
    taken = {column for columns in roles.values() for column in columns}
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
    """What a column's values allow it to be. Among those roles, its name decides."""
    name, holds = table.names[column], table.holds(column)
    role = role_of(name)
    if holds == "dates" and "version" not in words(name):
        if role not in ("created", "date") and is_later_event(name):
            return "resolved" if role == "resolved" else "changed"
        return "created" if role == "created" else "date"
    if role in ("created", "date") and holds == "numbers" and _small(table, column):
        return "count" if role == "created" else "time"  # "opened" or "date" over small numbers
    has_digits = re.search(r"\d", table.cells[0, column])
    if role in ("created", "date") and holds == "text" and not has_digits:
        return None  # as "created by" is in some languages
    if role in (*_MEASURES, "effort") and holds in ("text", "nothing") and len(table.names) > 2:
        return "number" if role == "count" else None  # "Bug" over titles or keys
    if role in (None, "not-a-size") and _marks_the_end(table, column):
        return "indicator"
    names_one_bug = role == "count" and not re.search(r"s\b|count|fc", words(name))
    may_be_a_key = role is None or names_one_bug
    if may_be_a_key and is_identifier(table, column) and _has_one_bug_a_row(table):
        return "number"
    if role == "resolved":  # a spreadsheet's serial dates, or else counts of fixes
        return role if holds == "numbers" and not _small(table, column) else None
    return role


def _has_one_bug_a_row(table: Table) -> bool:
    """Whether the table has no test runs, and has dates none of which label periods."""
    if any(role_of(name) in ("runs", "passes") for name in table.names):
        return False
    dated = [column for column in range(len(table.names)) if table.holds(column) == "dates"]
    return bool(dated) and not any(labels_periods(table, column) for column in dated[:5])


def _marks_the_end(table: Table, column: int) -> bool:
    """Whether a column says "failure" in every row but the last, which says "end"."""
    if table.cells[-1, column].strip().casefold() not in PLAIN_END_WORDS:
        return False
    return {cell.strip().casefold() for cell in table.cells[:-1, column]} <= FAILURE_WORDS


def _spot_running_sum(table: Table, roles: Roles) -> None:
    """A column named like a count that adds up another column is the running total."""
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
    """A column "Failure" that runs 1, 2, 3 beside uneven times numbers the failures."""
    clocks = [c for role in ("gap", "failure-time", "time") for c in roles.get(role, [])]
    if len(table.rows) < 3 or not clocks or table.holds(clocks[0]) != "numbers":
        return
    for role in ("count", "cumulative"):
        columns = roles.get(role, [])
        if len(columns) != 1 or "indicator" in roles:
            continue
        counting = all(cell == str(i) for i, cell in enumerate(table.text(columns[0]), 1))
        if counting and np.ptp(np.diff(table.numbers(clocks[0]))) > 1e-9:
            roles.setdefault("number", []).extend(roles.pop(role))


def one(table: Table, roles: Roles, role: str) -> int | None:
    """The column with this role. Two of them are a doubt that only the user can settle."""
    columns = roles.get(role, [])
    if role in ("failure-time", "gap") and columns[1:] and are_proportional(table, columns):
        return columns[0]
    if len(columns) > 1:
        names = " and ".join(quoted(table.names[column] or column + 1) for column in columns)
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
    """The columns of numbers that have no role yet."""
    taken = {c for role, columns in roles.items() if role != "not-a-size" for c in columns}
    return [c for c in range(len(table.names)) if c not in taken and table.holds(c) == "numbers"]


def _small(table: Table, column: int) -> bool:
    return all(len(cell.strip()) <= 4 for cell in table.cells[:50, column])

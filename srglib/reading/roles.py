"""Decide which column plays which role, and so what kind of table this is."""

import re

import numpy as np

from srglib.errors import DataError
from srglib.reading.names import role_of, words
from srglib.reading.options import listed, option, quoted
from srglib.reading.table import Table
from srglib.records import Array

Roles = dict[str, list[int]]

_VALUE_ROLES = {
    "times": "failure-time",
    "gaps": "gap",
    "counts": "count",
    "cumulative": "cumulative",
}
_MEASURES = (*_VALUE_ROLES.values(), "total")


def assign(table: Table) -> Roles:
    """Each role's columns: those that the options name, then those that their own names suggest."""
    chosen = {
        role: [table.find(name)[0] for name in listed(names)]
        for role, names in table.options.columns.items()
    }
    taken = {column for columns in chosen.values() for column in columns}
    settled = set(chosen) | (set(_MEASURES) if set(chosen) & set(_MEASURES) else set())
    settled |= {"created", "time", "failure-time"} if "date" in chosen else set()
    settled |= {"created", "date", "failure-time", "gap"} if "time" in chosen else set()
    roles = dict(chosen)
    for column, name in enumerate(table.names):
        role = role_of(name)
        if column in taken or (role is None and table.has_header and len(table.names) > 3):
            continue
        holds = table.holds(column)
        if holds == "dates" and role in (None, "time", "failure-time", "count"):
            role = "date"
        elif role == "created" and holds == "numbers" and _small(table, column):
            role = "count"  # "opened" over small numbers
        elif (
            role in (*_MEASURES, "effort") and holds in ("text", "nothing") and len(table.names) > 2
        ):
            role = "number" if role == "count" else None  # "Bug" over titles or keys
        if role and role not in settled:
            roles.setdefault(role, []).append(column)
    if not settled & set(_MEASURES) and table.options.kind not in ("counts", "cumulative"):
        _spot_numbering(table, roles)
    return roles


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


def kind_of(table: Table, roles: Roles) -> str:
    """The kind of table. A column that only the kind explains gets its role here."""
    kind = table.options.kind or _evident_kind(table, roles)
    if kind in _VALUE_ROLES:
        _place_values(table, roles, kind)
    return kind


def _evident_kind(table: Table, roles: Roles) -> str:
    has = roles.keys()
    if "created" in has and not ("count" in has and len(table.names) <= 3):
        return "tracker"
    if has & {"runs", "passes"} and len(has & {"runs", "passes", "count", "failed-runs"}) > 1:
        changes = any(words(name) in ("fixes", "features") for name in table.names)
        if changes or has & {"revision", "version", "passes", "size"} or not has & {"time", "date"}:
            return "revisions"
        raise _doubt(
            "failed runs out of all runs, or failures found in each period", "revisions", "counts"
        )
    if "total" in has and not has & {"count", "cumulative"}:
        if (np.diff(table.numbers(roles["total"][0], whole=True)) < 0).any():
            return "counts"
        raise _doubt("a total for each period, or a running total", "counts", "cumulative")
    if "count" in has:
        return _kind_of_counts(table, roles)
    if "cumulative" in has:
        return "cumulative"
    if "failure-time" in has:
        return "times"
    if "gap" in has:
        return "times" if "time" in has else "gaps"
    spare = _spare_numbers(table, roles)
    if "date" in has and (not spare or len(table.names) > 3 or "number" in has):
        return "tracker"
    if "cumulative-effort" in has and not spare and "time" not in has:
        return "times"
    if len(roles.get("time", [])) == 1 and not spare and table.holds(roles["time"][0]) == "numbers":
        times = table.numbers(roles["time"][0])
        if len(times) >= 5 and (np.diff(times) >= 0).all() and np.ptp(np.diff(times)) > 0:
            return "times"
        raise _doubt("times since the start, or gaps between failures", "times", "gaps")
    if not spare:
        if dated := [c for c in range(len(table.names)) if table.holds(c) == "dates"]:
            raise DataError(
                f"The dates in {table.label(dated[0])} may not say when each bug was found. Export "
                f"the creation date too, or choose a column with {option('column', 'date=NAME')}."
            )
        raise DataError(
            f"None of the columns ({table.listing()}) holds failure times, counts or dates under a "
            f"known name. Name one with {option('column', 'count=NAME', 'time=NAME', 'date=NAME')}."
        )
    if len(spare) > 2:
        raise DataError(
            f"It is not clear which of the columns ({table.listing()}) holds the failures. Name it "
            f"with {option('column', 'count=NAME', 'cumulative=NAME', 'time=NAME', 'gap=NAME')}."
        )
    column = spare[-1]
    if "date" in has:
        what = "the failures of each date, their running total, or a detail of one bug in each row"
        raise _doubt(what, "counts", "cumulative", "tracker", subject=table.title(column))
    if (np.diff(table.numbers(column)) >= 0).all():
        what = "failure times, a running total, gaps between failures or failures in each period"
        raise _doubt(what, "times", "cumulative", "gaps", "counts", subject=table.title(column))
    what = "gaps between failures, or failures in each period"
    raise _doubt(what, "gaps", "counts", subject=table.title(column))


def _kind_of_counts(table: Table, roles: Roles) -> str:
    """What a table with a column named like "failures" holds."""
    column = roles["count"][0]
    if table.options.columns.keys() & {"count"} or "cumulative" in roles or "indicator" in roles:
        return "counts"
    cells = table.text(column)
    if "gap" in roles and not roles.keys() & {"time", "failure-time"} and set(cells) == {"1"}:
        return "gaps"
    plainly_each = re.search(r"\b(fc|counts?|new|per|\w+ly)\b", words(table.names[column]))
    if not plainly_each and all(cells != "") and never_falls(table.numbers(column, whole=True)):
        what = "failures in each period that never fall, or their running total"
        raise _doubt(what, "counts", "cumulative", subject=table.title(column))
    return "counts"


def never_falls(values: Array) -> bool:
    """Whether values rise so steadily that they look like a running total."""
    steps = np.diff(values)
    return len(steps) >= 5 and bool((steps >= 0).all() and np.mean(steps > 0) > 0.5)


def _place_values(table: Table, roles: Roles, kind: str) -> None:
    """Give the kind's own role to a column, if none has it by name."""
    role, timed = _VALUE_ROLES[kind], kind in ("times", "gaps")
    spare = _spare_numbers(table, roles)
    if role not in roles:
        if timed:
            stand_ins = ["time", "length", "cumulative-effort", "effort", "failure-time", "gap"]
            # Beside an unnamed column of values, "time" or "week" only numbers the rows.
            if spare and "time" in roles and _is_index(table, roles["time"][0]):
                stand_ins.remove("time")
            stand_ins += ["count"] + ["created", "date"] * (kind == "times" and not spare)
        else:
            stand_ins = ["total", "failed-runs", "count", "cumulative"]
        named = next((other for other in stand_ins if other in roles), None)
        if named:
            roles[role] = roles.pop(named)
        elif len(spare) in (1, 2) and not (
            timed and len(spare) == 2 and not _is_index(table, spare[0])
        ):
            roles[role] = [spare.pop()]
        else:
            asked = "time" if kind == "times" else role
            raise DataError(
                f"It is not clear which of the columns ({table.listing()}) holds the {kind}. Name "
                f"it with {option('column', asked + '=NAME')}."
            )
    if not timed and not roles.keys() & {"time", "date", "created", "length"} and spare[:1] == [0]:
        rising = (np.diff(table.numbers(0)) > 0).all()
        if len(table.names) == 2 and (rising or not table.has_header):
            roles["time"] = [0]
        else:
            table.used.discard(0)


def _spare_numbers(table: Table, roles: Roles) -> list[int]:
    taken = {c for role, columns in roles.items() if role != "not-a-size" for c in columns}
    return [c for c in range(len(table.names)) if c not in taken and table.holds(c) == "numbers"]


def _is_index(table: Table, column: int) -> bool:
    return table.holds(column) == "numbers" and bool((np.diff(table.numbers(column)) == 1).all())


def _small(table: Table, column: int) -> bool:
    return all(len(cell.strip()) <= 4 for cell in table.cells[:50, column])


def _doubt(what: str, *kinds: str, subject: str = "The table") -> DataError:
    return DataError(f"{subject} could hold {what}. Say which with {option('kind', *kinds)}.")

"""Decide what kind of table this is, from its columns' roles, or name the doubt."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import VALUE_ROLES, Roles, spare_numbers
from srglib.applied.reading.columns.by_name import counts_defects, words
from srglib.applied.reading.columns.by_values import labels_periods, running_sums, sample_numbers
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.series.systems import system_column
from srglib.applied.reading.table.table import Table
from srglib.errors import DataError
from srglib.records import Array


def kind_of(table: Table, roles: Roles) -> str:
    """The kind of table. A column that only the kind explains gets its role here."""
    kind = table.options.kind or _evident_kind(table, roles)
    if kind in VALUE_ROLES:
        _place_values(table, roles, kind)
    return kind


def _evident_kind(table: Table, roles: Roles) -> str:
    has = roles.keys()
    if "created" in has:
        by_period = len(table.names) <= 3 or labels_periods(table, roles["created"][0])
        if not ("count" in has and by_period):
            return "tracker"
    if has & {"runs", "passes"} and len(has & {"runs", "passes", "count", "failed-runs"}) > 1:
        return _kind_of_test_results(table, roles)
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
    return _kind_without_names(table, roles)


def _kind_of_test_results(table: Table, roles: Roles) -> str:
    """Runs beside failures are revisions. Runs beside the bugs found are a sheet of periods."""
    has, chosen = roles.keys(), table.options.columns.keys()
    changes = any(words(name) in ("fixes", "features") for name in table.names)
    if chosen & {"runs", "passes", "size"} or has & {"revision", "version"}:
        return "revisions"
    if bugs := [column for column in roles.get("count", []) if counts_defects(table.names[column])]:
        by_period = has & {"time", "date"} or words(table.names[bugs[0]]) == "fc"
        if by_period and not changes:
            roles["count"] = bugs
            return _kind_of_counts(table, roles)
    elif changes or not has & {"time", "date"} or ("passes" in has and _adds_up(table, roles)):
        return "revisions"
    what = "failed runs out of all runs, or failures found in each period"
    raise _doubt(what, "revisions", "counts")


def _adds_up(table: Table, roles: Roles) -> bool:
    """Whether a column of counts could be the runs that did not pass."""
    if not roles.keys() >= {"runs", "count"}:
        return True
    if any("fail" in words(table.names[column]) for column in roles["count"]):
        return True
    parts = [column for role in ("passes", "count", "skipped") for column in roles.get(role, [])]
    samples = [sample_numbers(table, column) for column in [roles["runs"][0], *parts]]
    readable = [values for values in samples if values is not None]
    return len(readable) == len(samples) and np.array_equal(readable[0], sum(readable[1:]))


def _kind_without_names(table: Table, roles: Roles) -> str:
    """What a table holds if no column is named for failures."""
    has, spare = roles.keys(), spare_numbers(table, roles)
    if _spot_counts_beside_their_total(table, roles, spare):
        return "counts"
    if "date" in has:
        if spare and any(labels_periods(table, column) for column in roles["date"]):
            if len(spare) > 1:
                raise _which_column(table, spare, "count=NAME", "cumulative=NAME")
        elif not spare or len(table.names) > 3 or "number" in has:
            return "tracker"
    elif has & {"changed", "resolved"}:
        raise no_creation_date(table, roles)
    if "cumulative-effort" in has and not spare and "time" not in has:
        return "times"
    if len(roles.get("time", [])) == 1 and not spare and table.holds(roles["time"][0]) == "numbers":
        times = table.numbers(roles["time"][0])
        rises = len(times) >= 5 and (np.diff(times) >= 0).all() and np.ptp(np.diff(times)) > 0
        if rises or _rises_within_each_system(table, roles, times):
            return "times"
        raise _doubt("times since the start, or gaps between failures", "times", "gaps")
    raise _doubt_of_unnamed(table, spare, dated="date" in has)


def _rises_within_each_system(table: Table, roles: Roles, times: Array) -> bool:
    """Whether the table has several systems, with enough rising times each to rule out gaps."""
    system = system_column(table, roles)
    if system is None:
        return False
    steps = pd.Series(times).groupby(table.text(system)).diff().dropna()
    return len(steps) >= 6 and bool((steps >= 0).all())


def _spot_counts_beside_their_total(table: Table, roles: Roles, spare: list[int]) -> bool:
    """Give roles to two unnamed columns, if one holds counts and the other their running total.

    Gaps between failures have a running total too. But they are seldom 0, as counts often are.
    """
    sums = running_sums(table, spare) if len(spare) == 2 and len(table.rows) >= 6 else {}
    for total, each in sums.items():
        values = sample_numbers(table, each)
        if values is not None and (values % 1 == 0).all() and np.mean(values == 0) >= 0.15:
            roles["count"], roles["cumulative"] = [each], [total]
            return True
    return False


def _doubt_of_unnamed(table: Table, spare: list[int], dated: bool) -> DataError:
    """What to ask about the columns of numbers that have no known name."""
    if not spare or (len(spare) < len(table.names) / 2 and _lists_bugs(table)):
        return DataError(
            f"None of the columns ({table.listing()}) holds dates, failure times or counts under a "
            "known name. If these are bugs, export their creation date too. Otherwise name a "
            f"column with {option('column', 'count=NAME', 'time=NAME')}."
        )
    if len(spare) > 2:
        return _which_column(table, spare, "count=NAME", "cumulative=NAME", "time=NAME", "gap=NAME")
    subject = table.title(spare[-1])
    if dated:
        what = "the failures of each date, their running total, or a detail of one bug in each row"
        return _doubt(what, "counts", "cumulative", "tracker", subject=subject)
    steps = np.diff(table.numbers(spare[-1]))
    if len(steps) >= 10 and np.sum(steps < 0) == 1 and np.mean(steps > 0) > 0.5:
        row = table.rows[int(np.argmax(steps < 0)) + 1]
        return DataError(
            f"{subject} looks like a running total, but it falls in row {row}. Correct that row "
            f"and give {option('kind', 'cumulative')}, or else give "
            f"{option('kind', 'counts', 'gaps')}."
        )
    if (steps >= 0).all():
        what = "failure times, a running total, gaps between failures or failures in each period"
        return _doubt(what, "times", "cumulative", "gaps", "counts", subject=subject)
    what = "gaps between failures, or failures in each period"
    return _doubt(what, "gaps", "counts", subject=subject)


def _lists_bugs(table: Table) -> bool:
    """Whether most columns hold text, as in a tracker's export."""
    return sum(table.holds(column) == "text" for column in range(len(table.names))) >= 2


def no_creation_date(table: Table, roles: Roles) -> DataError:
    """The error for an export that has only the dates of later events."""
    column = (roles.get("changed") or roles["resolved"])[0]
    return DataError(
        f"The dates in {table.label(column)} do not seem to say when each bug was found. Export "
        f"the creation date too. If they do say so, give {option('column', 'date=NAME')}."
    )


def _which_column(table: Table, candidates: list[int], *choices: str) -> DataError:
    names = ", ".join(
        quoted(table.names[c]) if table.names[c] else str(c + 1) for c in candidates[:25]
    )
    return DataError(
        f"It is not clear which of the columns ({names}) holds the failures. Name it with "
        f"{option('column', *choices)}."
    )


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
    role, timed = VALUE_ROLES[kind], kind in ("times", "gaps")
    spare = spare_numbers(table, roles)
    if role not in roles:
        # Of a column and its running sum, the kind says which is meant.
        sums = running_sums(table, spare)
        unmeant = sums.keys() if kind in ("counts", "gaps") else set(sums.values())
        spare = [column for column in spare if column not in unmeant]
        stand_ins = [other for other in _stand_ins(table, roles, kind, spare) if other in roles]
        if stand_ins:
            roles[role] = roles.pop(stand_ins[0])
        elif len(spare) == 1 or (len(spare) == 2 and _is_clock(table, spare[0], timed)):
            roles[role] = [spare.pop()]
        else:
            asked = "time" if kind == "times" else role
            raise DataError(
                f"It is not clear which of the columns ({table.listing()}) holds the {kind}. Name "
                f"it with {option('column', asked + '=NAME')}."
            )
    lacks_clock = not timed and not roles.keys() & {"time", "date", "created", "length"}
    if lacks_clock and spare[:1] == [0] and _first_column_is_time(table):
        roles["time"] = [0]


def _stand_ins(table: Table, roles: Roles, kind: str, spare: list[int]) -> list[str]:
    """The roles whose column may hold the values of this kind, the likeliest first."""
    if kind in ("counts", "cumulative"):
        return ["total", "failed-runs", "count", "cumulative"]
    stand_ins = ["time", "length", "cumulative-effort", "effort", "failure-time", "gap", "count"]
    if spare and "time" in roles and _is_index(table, roles["time"][0]):
        stand_ins.remove("time")  # beside an unnamed column of values, it only numbers the rows
    if kind == "times" and not spare:
        stand_ins += ["created", "date"]
    return stand_ins


def _first_column_is_time(table: Table) -> bool:
    """Whether it changes in equal steps, or is the first of just two and places the periods."""
    values = sample_numbers(table, 0)
    if values is not None and len(values) > 3 and len(set(np.diff(values))) == 1 and np.ptp(values):
        return True
    return len(table.names) == 2 and _is_clock(table, 0, timed=False)


def _is_clock(table: Table, column: int, timed: bool) -> bool:
    """Whether the first of two unnamed columns only numbers the rows, or places the periods."""
    if timed or column:
        return _is_index(table, column)
    steps = np.diff(table.glance(slice(None)).numbers(column))
    return bool((steps > 0).all() or (steps < 0).all() or not table.has_header)


def _is_index(table: Table, column: int) -> bool:
    return table.holds(column) == "numbers" and bool((np.diff(table.numbers(column)) == 1).all())


def _doubt(what: str, *kinds: str, subject: str = "The table") -> DataError:
    return DataError(f"{subject} could hold {what}. Say which with {option('kind', *kinds)}.")

"""Decide what kind of table this is, from the roles of its columns.

The kinds are failure times, gaps between failures, counts per period, running totals, a tracker's
list of bugs, and test results by revision. If two kinds fit, an error asks the user to choose.
"""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import (
    VALUE_ROLES,
    Roles,
    spare_numbers,
    which_column,
)
from srglib.applied.reading.columns.by_values import labels_periods, running_sums, sample_numbers
from srglib.applied.reading.columns.system import system_column
from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import counts_defects, words
from srglib.errors import DataError
from srglib.records import Array


def kind_of(table: Table, roles: Roles) -> str:
    """Return the kind of table, such as "counts": the kind that the user gave, or else inferred.

    If no column yet has the role that holds the failure data of that kind, one is chosen, and
    `roles` is changed in place.
    """
    kind = table.options.kind or _inferred_kind(table, roles)
    if kind in VALUE_ROLES:
        _place_values(table, roles, kind)
    return kind


def _inferred_kind(table: Table, roles: Roles) -> str:
    """Infer the kind of table from its columns' roles. Raises a `DataError` if it is ambiguous."""
    has = roles.keys()
    # Creation dates mean a list of bugs, unless they only label the periods of a column of counts.
    if "created" in has:
        by_period = len(table.names) <= 3 or labels_periods(table, roles["created"][0])
        if not ("count" in has and by_period):
            return "tracker"
    if has & {"runs", "passes"} and len(has & {"runs", "passes", "count", "failed-runs"}) > 1:
        return _kind_of_test_results(table, roles)
    if "total" in has and not has & {"count", "cumulative"}:
        # A running total never falls, so a "total" that does must be a count for each period.
        if (np.diff(table.numbers(roles["total"][0], whole=True)) < 0).any():
            return "counts"
        raise _ambiguity("a total for each period, or a running total", "counts", "cumulative")
    if "count" in has:
        return _kind_of_counts(table, roles)
    if "cumulative" in has:
        return "cumulative"
    if "failure-time" in has or has >= {"gap", "time"}:
        return "times"
    if "gap" in has:
        return "gaps"
    return _kind_without_names(table, roles)


def _kind_of_test_results(table: Table, roles: Roles) -> str:
    """Decide the kind of a table that has columns of test runs or passes.

    It is "revisions" if each row gives the runs that passed or failed for one version of the
    software. It is "counts" if each row gives the bugs found in one period, with the runs as extra
    detail. If both readings fit, a `DataError` asks the user to choose.
    """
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
    raise _ambiguity(what, "revisions", "counts")


def _adds_up(table: Table, roles: Roles) -> bool:
    """Whether a table's column of counts could be the number of test runs that failed.

    It could if its name contains "fail", or if passes, counts and skipped tests add up to the runs
    in every sampled row. The answer is also True if there are no runs or counts to compare.
    """
    counts = [words(table.names[column]) for column in roles.get("count", [])]
    if "runs" not in roles or not counts or any("fail" in name for name in counts):
        return True
    parts = [column for role in ("passes", "count", "skipped") for column in roles.get(role, [])]
    samples = [sample_numbers(table, column) for column in [roles["runs"][0], *parts]]
    readable = [values for values in samples if values is not None]
    return len(readable) == len(samples) and np.array_equal(readable[0], sum(readable[1:]))


def _kind_without_names(table: Table, roles: Roles) -> str:
    """Infer the kind of a table in which no column's name says that it holds failures.

    The values decide:
    - A column of counts beside its running total gives "counts".
    - Dates give "tracker" (a list of bugs), unless the numbers beside them could be counts.
    - A single column of times that rise unevenly, or of cumulative effort, gives "times".

    In any other case, a `DataError` tells the user which option to give.
    """
    has, spare = roles.keys(), spare_numbers(table, roles)
    if _spot_counts_beside_their_total(table, roles, spare):
        return "counts"
    if "date" in has:
        by_period = spare and any(labels_periods(table, column) for column in roles["date"])
        if by_period and len(spare) > 1:
            raise which_column(table, spare, "the failures", "count", "cumulative")
        if not by_period and (not spare or len(table.names) > 3 or "number" in has):
            return "tracker"
    elif has & {"changed", "resolved"}:
        raise no_creation_date(table, roles)
    if "cumulative-effort" in has and not spare and "time" not in has:
        return "times"
    if len(roles.get("time", [])) == 1 and not spare and table.holds(roles["time"][0]) == "numbers":
        if _rises_like_times(table, roles):
            return "times"
        raise _ambiguity("times since the start, or gaps between failures", "times", "gaps")
    raise _ambiguity_of_unnamed(table, spare, dated="date" in has)


def _rises_like_times(table: Table, roles: Roles) -> bool:
    """Whether the column of times never falls, either in the whole table or within each system.

    Gaps between failures are seldom in ascending order five times in a row, or for six steps within
    systems. Equal steps do not count, since they suggest numbered periods.
    """
    times = table.numbers(roles["time"][0])
    if len(times) >= 5 and (np.diff(times) >= 0).all() and np.ptp(np.diff(times)) > 0:
        return True
    if (system := system_column(table, roles)) is None:
        return False
    steps = pd.Series(times).groupby(table.text(system)).diff().dropna()
    return len(steps) >= 6 and bool((steps >= 0).all())


def _spot_counts_beside_their_total(table: Table, roles: Roles, spare: list[int]) -> bool:
    """Check whether two unrecognised columns are counts and their running total.

    If so, give them the roles "count" and "cumulative", and return True. Gaps between failures have
    a running total too, but a gap is seldom 0. So the counts must be whole numbers, at least 15% of
    them must be 0, and there must be at least six rows.
    """
    sums = running_sums(table, spare) if len(spare) == 2 and len(table.rows) >= 6 else {}
    for total, each in sums.items():
        values = sample_numbers(table, each)
        if values is not None and (values % 1 == 0).all() and np.mean(values == 0) >= 0.15:
            roles["count"], roles["cumulative"] = [each], [total]
            return True
    return False


def _ambiguity_of_unnamed(table: Table, spare: list[int], dated: bool) -> DataError:
    """Build the error for a table whose kind cannot be told from its column names or values.

    The message lists the readings that the values allow, and the option that chooses among them.
    `spare` holds the numeric columns without a role, and `dated` says whether there are dates.
    """
    # An export from a bug tracker has several columns of text, and few of numbers.
    texts = sum(table.holds(column) == "text" for column in range(len(table.names)))
    if not spare or (texts >= 2 and len(spare) < len(table.names) / 2):
        return DataError(
            f"None of the columns ({table.listing()}) holds dates, failure times or counts under a "
            "known name. If these are bugs, export their creation date too. Otherwise name a "
            f"column with {option('column', 'count=NAME', 'time=NAME')}."
        )
    if len(spare) > 2:
        return which_column(table, spare, "the failures", "count", "cumulative", "time", "gap")
    subject = table.title(spare[-1])
    if dated:
        what = "the failures of each date, their running total, or a detail of one bug in each row"
        return _ambiguity(what, "counts", "cumulative", "tracker", subject=subject)
    steps = np.diff(table.numbers(spare[-1]))
    # A long column that mostly rises, and falls just once, may be a running total with a typing
    # error.
    if len(steps) >= 10 and np.sum(steps < 0) == 1 and np.mean(steps > 0) > 0.5:
        row = table.rows[int(np.argmax(steps < 0)) + 1]
        return DataError(
            f"{subject} looks like a running total, but it falls in row {row}. Correct that row "
            f"and give {option('kind', 'cumulative')}, or else give "
            f"{option('kind', 'counts', 'gaps')}."
        )
    if (steps >= 0).all():
        what = "failure times, a running total, gaps between failures or failures in each period"
        return _ambiguity(what, "times", "cumulative", "gaps", "counts", subject=subject)
    what = "gaps between failures, or failures in each period"
    return _ambiguity(what, "gaps", "counts", subject=subject)


def no_creation_date(table: Table, roles: Roles) -> DataError:
    """Build the error for a list of bugs with dates of updates or fixes, but not of creation."""
    column = (roles.get("changed") or roles["resolved"])[0]
    return DataError(
        f"The dates in {table.label(column)} do not seem to say when each bug was found. Export "
        f"the creation date too. If they do say so, give {option('column', 'date=NAME')}."
    )


def _kind_of_counts(table: Table, roles: Roles) -> str:
    """Decide the kind of a table that has a column with a name such as "Failures".

    The kind is normally "counts". It is "gaps" if every count is 1 and the only times are the gaps
    between failures. If the counts rise like a running total, and the name does not say that they
    are per period, a `DataError` asks the user which they are.
    """
    column = roles["count"][0]
    if table.options.columns.keys() & {"count"} or "cumulative" in roles or "indicator" in roles:
        return "counts"
    cells = table.text(column)
    if "gap" in roles and not roles.keys() & {"time", "failure-time"} and set(cells) == {"1"}:
        return "gaps"
    # Names such as "count", "new bugs", "bugs per day" and "weekly bugs" rule out a running total.
    says_per_period = re.search(r"\b(fc|counts?|new|per|\w+ly)\b", words(table.names[column]))
    if not says_per_period and all(cells != "") and never_falls(table.numbers(column, whole=True)):
        what = "failures in each period that never fall, or their running total"
        raise _ambiguity(what, "counts", "cumulative", subject=table.title(column))
    return "counts"


def never_falls(values: Array) -> bool:
    """Whether values look like a running total.

    There must be at least six of them. They must never fall, and must rise in over half the steps.
    """
    steps = np.diff(values)
    return len(steps) >= 5 and bool((steps >= 0).all() and np.mean(steps > 0) > 0.5)


def _place_values(table: Table, roles: Roles, kind: str) -> None:
    """Make sure that some column has the role that holds the failure data for this kind of table.

    If none has it by name, the role goes to a column with a related role, or else to the only
    numeric column that could hold the data. If that is unclear, a `DataError` asks the user. In a
    table of counts with no times, the first column may also become the time. `roles` is changed in
    place.
    """
    role, timed = VALUE_ROLES[kind], kind in ("times", "gaps")
    spare = spare_numbers(table, roles)
    if role not in roles:
        # Given a column and its running total, the kinds "counts" and "gaps" mean the column.
        # The kinds "times" and "cumulative" mean the running total.
        sums = running_sums(table, spare)
        ruled_out = sums.keys() if kind in ("counts", "gaps") else set(sums.values())
        spare = [column for column in spare if column not in ruled_out]
        if substitutes := [r for r in _substitute_roles(table, roles, kind, spare) if r in roles]:
            roles[role] = roles.pop(substitutes[0])
        elif len(spare) == 1 or (len(spare) == 2 and _is_clock(table, spare[0], timed)):
            roles[role] = [spare.pop()]
        else:
            raise which_column(table, list(range(len(table.names))), f"the {kind}", role)
    lacks_clock = not timed and not roles.keys() & {"time", "date", "created", "length"}
    if lacks_clock and spare[:1] == [0] and _first_column_is_time(table):
        roles["time"] = [0]


def _substitute_roles(table: Table, roles: Roles, kind: str, spare: list[int]) -> list[str]:
    """List the roles whose column could supply the failure data for a kind of table, best first.

    They are tried when no column has the exact role. For example, if the user says that the table
    holds gaps between failures, a column named "Time" can supply them.
    """
    if kind in ("counts", "cumulative"):
        return ["total", "failed-runs", "count", "cumulative"]
    substitutes = ["time", "length", "cumulative-effort", "effort", "failure-time", "gap", "count"]
    if spare and "time" in roles and _is_index(table, roles["time"][0]):
        # A time that runs 1, 2, 3 beside an unrecognised numeric column only numbers the rows.
        substitutes.remove("time")
    if kind == "times" and not spare:
        substitutes += ["created", "date"]
    return substitutes


def _first_column_is_time(table: Table) -> bool:
    """Whether the unrecognised first column of a table of counts gives the time of each period.

    It does if it changes in equal steps over at least four rows. In a table of just two columns, it
    is enough that it always rises or always falls, or that there is no header.
    """
    values = sample_numbers(table, 0)
    if values is not None and len(values) > 3 and len(set(np.diff(values))) == 1 and np.ptp(values):
        return True
    return len(table.names) == 2 and _is_clock(table, 0, timed=False)


def _is_clock(table: Table, column: int, timed: bool) -> bool:
    """Whether a numeric column gives each row's number or time, rather than the failure data.

    `timed` is True for a table of failure times or gaps. There, and for any column but the first,
    the values must go up by exactly 1 in each row. For the first column of a table of counts, it is
    enough that they always rise or always fall, or that the table has no header.
    """
    if timed or column:
        return _is_index(table, column)
    steps = np.diff(table.trial_copy(slice(None)).numbers(column))
    return bool((steps > 0).all() or (steps < 0).all() or not table.has_header)


def _is_index(table: Table, column: int) -> bool:
    """Whether a column holds numbers that go up by exactly 1 from each row to the next."""
    return table.holds(column) == "numbers" and bool((np.diff(table.numbers(column)) == 1).all())


def _ambiguity(what: str, *kinds: str, subject: str = "The table") -> DataError:
    """Build the error that asks the user to choose among several possible kinds of table.

    `what` describes the possibilities in words, and `kinds` are the matching values of the option.
    """
    return DataError(f"{subject} could hold {what}. Say which with {option('kind', *kinds)}.")

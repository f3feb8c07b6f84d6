"""Which row is last? The rows' own keys must say so, since files often run newest first."""

import calendar
import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles, spare_numbers
from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.dates import is_calendar_word
from srglib.applied.reading.text.names import words
from srglib.errors import DataError
from srglib.records import Array

# Names of a column which show that the failures are broken down by something other than time, such
# as by module or by team.
_NOT_PERIODS = re.compile(
    r"(module|component|subsystem|package|class|file|function|feature|area|service|application"
    r"|project|product|team|tester|assignee|owner|severity|priority|category|type|platform|browser"
    r"|(test )?suite|modul|komponente|モジュール|機能|模块)s?( (name|id))?"
)

_ADVICE = (
    "Give the failures by week or by date. If the rows do follow one another in time, say so with "
    f"{option('column', 'time=NAME')}."
)
# Words in the name of a column of times that counts backwards, such as "Weeks ago".
_BACKWARDS = re.compile(r"\b(ago|old|before|until|left|remaining|to (go|release))\b|^age\b")
IN_FILE_ORDER = "The rows have no dates or numbers, and are taken to run from the oldest."


def put_in_order(table: Table, key: Array) -> Array:
    """Sort a table's rows by `key` where that is safe, and return their old positions in order.

    Sorting is safe if the rows are exactly in reverse, or if the sorted keys are evenly spaced. Any
    other disorder is more likely a typing error. Those rows are left as they are, so that a later
    check can report the row.
    """
    order, steps = np.arange(len(key)), np.diff(key)
    if (steps < 0).any():
        sorted_steps = np.diff(np.sort(key))
        if (steps <= 0).all():
            order = order[::-1]
        # Steps count as even if they differ by up to 11%, as months of 28 and 31 days do.
        elif 0 < sorted_steps.max() <= 1.11 * sorted_steps.min():
            order = np.argsort(key)
        else:
            return order
        table.keep(order)
        table.notes.append("The rows were put in order, earliest first.")
    return order


def require_rising(table: Table, clock: int, times: Array, hint: str = "") -> Array:
    """Sort the periods by their `times`, which must differ, and return their old positions.

    It is a doubt if the column `clock` may count backwards, or may start again with a new year.
    """
    order = put_in_order(table, times)
    table.refuse(
        np.append(False, np.diff(times[order]) <= 0),
        clock,
        "is not later than the row before. Give each period one row, in order. If the rows are of "
        f"several series, choose one with {option('where', 'COLUMN=VALUE')}.{hint}",
    )
    wraps = times.max() in (12, 52, 53) and np.sum(np.diff(times) < 0) == 1 and len(times) > 2
    if wraps or _BACKWARDS.search(words(table.names[clock])):
        reason = f"{table.title(clock)} may not count up from the oldest row. Give dates instead."
        table.omit("unknown-testing", reason, open_bugs=True)
    return order


def require_unsorted(table: Table, values: Array) -> None:
    """Record a doubt if a long column is in order of size, as failures over time never are."""
    if len(set(values)) > 8 and ((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()):
        table.omit("unknown-testing", "The rows seem sorted by size. Put them in order of time.")


def keys_of(table: Table, columns: list[int]) -> Array | None:
    """The rank of each row's key, from the first of these columns that has keys, or None.

    A key is a number or a version between the same words in every row, as in "#108" or "v2.10.1".
    """
    for column in columns:
        parts = [re.fullmatch(r"(\D*)(\d+(?:\.\d+)*)(\D*)", cell) for cell in table.text(column)]
        if all(parts) and len({(one[1].casefold(), one[3]) for one in parts if one}) == 1:
            table.used.add(column)
            keys = pd.Series([tuple(map(int, one[2].split("."))) for one in parts if one])
            return np.asarray(pd.factorize(keys, sort=True)[0])
    return None


def require_periods(table: Table) -> None:
    """Refuse a table without a time column, in which each row names another module or team."""
    for column, name in enumerate(table.names):
        is_distinct = len(set(table.text(column))) >= max(len(table.rows), 3)
        if _NOT_PERIODS.fullmatch(words(name)) and is_distinct and table.holds(column) == "text":
            raise DataError(
                f"Each row has another value in {table.label(column)}, and no column holds a time, "
                f"so the rows do not seem to be periods. {_ADVICE}"
            )


def by_labels(table: Table, roles: Roles, counts: int | None) -> None:
    """Take each row as one period, in the order of its label, or else of the file.

    Without keys, the rows are a series only if nothing else could explain them. So it is a doubt if
    they have labels or numbers that we do not understand.
    """
    named = [c for role in ("time", "version", "revision", "number") for c in roles.get(role, [])]
    is_labelled = table.holds(0) == "text"
    keys = keys_of(table, named + [0] * is_labelled)
    if keys is not None and keys.max() + 1 == len(keys):
        table.keep(np.argsort(keys))
        table.notes.append("Each row is taken as one period, in the order of its label.")
        return
    table.notes.append("Each row is taken as one period, in the order of the file.")
    months = [
        list(calendar.month_abbr).index(cell[:3].title())
        for cell in table.text(0)
        if cell[:3].title() in calendar.month_abbr[1:]
    ]
    if len(months) == len(table.rows) > 2 and (np.diff(months) % 12 == 11).all():
        table.keep(np.arange(len(months))[::-1])
    # The tool C-SFRAT has a column FC with covariates beside it, and needs no column of time.
    is_known = "time" in table.options.columns or counts is None or table.names[counts] == "FC"
    unexplained = is_labelled or len(set(spare_numbers(table, roles)) - table.used) > 1
    if unexplained and not (is_known or all(map(is_calendar_word, table.text(0)))):
        table.omit("unknown-testing", f"No column says in which order the rows came. {_ADVICE}")
    else:
        table.rests_on.append(IN_FILE_ORDER)

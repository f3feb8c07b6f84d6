"""Tests that recognise what a column holds from its values, whatever its name."""

from collections import Counter
from contextlib import suppress
from itertools import permutations

import numpy as np
import pandas as pd

from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import FAILURE_WORDS, PLAIN_END_WORDS
from srglib.errors import DataError
from srglib.records import Array

# Most tests look at only this many rows, from the top of the table.
_SAMPLE = 2000
# A column with more distinct values than this is not a set of categories.
_MOST_LABELS = 25


def sample_numbers(table: Table, column: int) -> Array | None:
    """Parse a column's first rows as numbers, or return None if any is not a number of 0 or more.

    This is only a trial, so the column is not marked as used.
    """
    with suppress(DataError):
        return table.trial_copy(slice(_SAMPLE)).numbers(column, whole=True)
    return None


def sample_dates(table: Table, column: int) -> pd.Series | None:
    """Parse a column's first rows as dates, with NaT for a blank, or return None if that fails.

    This is only a trial, so the column is not marked as used.
    """
    # If the order of day and month is ambiguous, day-first is good enough for a trial.
    for order in (table.options.date_order, "day-first"):
        with suppress(DataError):
            return table.trial_copy(slice(_SAMPLE), date_order=order).dates(column, blanks=True)
    return None


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column of whole numbers looks like the IDs of issues, and not like counts.

    At least 90% of the values, and at least six, must be distinct. Also, either most are padded
    with zeros (0042), or the smallest is at least 1000 and exceeds their range (5001 to 5200).
    """
    cells = [cell.strip() for cell in table.cells[:_SAMPLE, column]]
    if len(set(cells)) < max(0.9 * len(cells), 6) or not all(map(str.isdecimal, cells)):
        return False
    numbers = np.array([float(cell[:30]) for cell in cells])
    padded = sum(cell[0] == "0" and len(cell) > 2 for cell in cells) > len(cells) / 2
    return bool(padded or (numbers.min() >= 1000 and numbers.min() > np.ptp(numbers)))


def marks_the_end(table: Table, column: int) -> bool:
    """Whether a column says "failure" in every row but the last, which says "end" or the like."""
    if table.cells[-1, column].strip().casefold() not in PLAIN_END_WORDS:
        return False
    return {cell.strip().casefold() for cell in table.cells[:-1, column]} <= FAILURE_WORDS


def running_sums(table: Table, columns: list[int]) -> dict[int, int]:
    """Find which of the given columns are running totals of others among them.

    Returns a mapping from the position of each running total to that of the column it adds up. The
    sum may run down the table or up it. Constant columns are ignored.
    """
    # Every pair is compared, so only the first 30 columns are considered.
    samples = {column: sample_numbers(table, column) for column in columns[:30]}
    values = {column: own for column, own in samples.items() if own is not None and len(own) > 2}
    sums = {}
    for total, each in permutations(values, 2):
        steps, parts = np.diff(values[total]), values[each]
        downwards = np.allclose(steps, parts[1:], rtol=1e-9)
        upwards = np.allclose(-steps, parts[:-1], rtol=1e-9)
        if (downwards or upwards) and np.ptp(steps) and np.ptp(parts[1:]) and np.ptp(parts[:-1]):
            sums[total] = each
    return sums


def are_proportional(table: Table, columns: list[int]) -> bool:
    """Whether the columns are multiples of each other, as the same times in different units are.

    They may differ by about 1%, to allow for rounding.
    """
    samples = [sample_numbers(table, column) for column in columns]
    shares = [own / own.sum() for own in samples if own is not None and len(own) > 2 and own.any()]
    if len(shares) < len(columns):
        return False
    return np.allclose(shares, shares[0], rtol=0.01, atol=1e-3 * shares[0].max())


def labels_periods(table: Table, column: int) -> bool:
    """Whether a column's dates look like the labels of regular periods, such as days or weeks.

    There must be at least three dates, all different, and at least 60% of the steps between
    consecutive dates must be equal.
    """
    moments = sample_dates(table, column)
    if moments is None or len(moments := moments.dropna()) < 3 or not moments.is_unique:
        return False
    days = moments.sort_values().diff().dropna() / pd.Timedelta(days=1)
    # Months (28 to 31 days) count as equal steps, and so do quarters (89 to 92 days).
    steps = days.where(~days.between(28, 31), 30).where(~days.between(89, 92), 91)
    return bool(steps.value_counts().iloc[0] >= 0.6 * len(steps))


def earliest(table: Table, columns: list[int]) -> int | None:
    """Among several columns of dates, return the one that has the earliest date in 90% of rows.

    In a list of bugs, that column is likely to be the creation date. Returns None if no column
    qualifies, or if any of them cannot be read as dates.
    """
    samples = {column: sample_dates(table, column) for column in columns}
    if any(sample is None for sample in samples.values()):
        return None
    moments, leaders = pd.DataFrame(samples), columns
    # Compare calendar days first. If several columns are earliest by day, the time of day decides.
    for times in (moments.apply(lambda own: own.dt.normalize()), moments):
        is_earliest = times[leaders].eq(times[leaders].min(axis=1), axis=0)
        leaders = [column for column in leaders if is_earliest[column].mean() >= 0.9]
    return leaders[0] if leaders else None


def labels(table: Table, column: int) -> Counter[str] | None:
    """Count each value of a categorical column, or return None if the column is not categorical.

    A categorical column, such as a status, has 2 to 25 distinct values, and no more than 70% as
    many as it has rows. Its values are either short texts or flags of 0 and 1.
    """
    if len(set(table.cells[:_SAMPLE, column])) > _MOST_LABELS:
        return None
    counts = Counter(table.cells[:, column])
    if not 2 <= len(counts) <= min(_MOST_LABELS, 0.7 * len(table.rows)):
        return None
    is_flag = counts.keys() <= {"0", "1", ""}
    is_short_text = table.holds(column) == "text" and max(map(len, counts)) < 60
    return counts if is_flag or is_short_text else None

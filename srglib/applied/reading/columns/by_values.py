"""What a column's values say that it is, whatever its name."""

from collections import Counter

import numpy as np
import pandas as pd

from srglib.applied.reading.table.table import Table
from srglib.errors import DataError
from srglib.records import Array

_SAMPLE = 2000  # rows
_MOST_LABELS = 25


def sample_numbers(table: Table, column: int) -> Array | None:
    """A column's first values, if all are numbers. Looking at them does not count as using them."""
    try:
        return table.glance(slice(_SAMPLE)).numbers(column, whole=True)
    except DataError:
        return None


def sample_dates(table: Table, column: int) -> pd.Series | None:
    """A column's first values as dates, with NaT for a blank, if they can be read."""
    for order in (table.options.date_order, "day-first"):  # either will do for a first look
        try:
            return table.glance(slice(_SAMPLE), date_order=order).dates(column, blanks=True)
        except DataError:
            continue
    return None


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column numbers issues: all different, and padded with zeros or far from 0."""
    cells = [cell.strip() for cell in table.cells[:_SAMPLE, column]]
    if len(set(cells)) < max(0.9 * len(cells), 6) or not all(map(str.isdecimal, cells)):
        return False
    numbers = np.array([float(cell[:30]) for cell in cells])
    padded = sum(cell[0] == "0" and len(cell) > 2 for cell in cells) > len(cells) / 2
    return bool(padded or (numbers.min() >= 1000 and numbers.min() > np.ptp(numbers)))


def running_sums(table: Table, columns: list[int]) -> dict[int, int]:
    """Each of these columns that is the running sum of another, with that other."""
    values = {column: sample_numbers(table, column) for column in columns[:30]}
    varied = {
        c: own for c, own in values.items() if own is not None and len(own) > 2 and np.ptp(own)
    }
    sums = {}
    for total, totals in varied.items():
        for each, parts in varied.items():
            forwards = np.allclose(np.diff(totals), parts[1:], rtol=1e-9)
            backwards = np.allclose(-np.diff(totals), parts[:-1], rtol=1e-9)
            parts_vary = np.ptp(parts[1:]) and np.ptp(parts[:-1])
            if total != each and (forwards or backwards) and parts_vary:
                sums[total] = each
    return sums


def are_proportional(table: Table, columns: list[int]) -> bool:
    """Whether the columns hold the same values in different units."""
    first, *others = (sample_numbers(table, column) for column in columns)
    if first is None or len(first) < 3 or not first.any():
        return False
    shares = first / first.sum()

    def has_those_shares(values: Array | None) -> bool:
        if values is None or not values.any():
            return False
        return np.allclose(values / values.sum(), shares, rtol=0.01, atol=1e-3 * shares.max())

    return all(map(has_those_shares, others))


def labels_periods(table: Table, column: int) -> bool:
    """Whether a column's dates label periods: all different, and mostly one step apart."""
    moments = sample_dates(table, column)
    if moments is None or len(moments := moments.dropna()) < 3 or not moments.is_unique:
        return False
    days = moments.sort_values().diff().dropna() / pd.Timedelta(days=1)
    steps = days.where(~days.between(28, 31), 30).where(~days.between(89, 92), 91)
    return bool(steps.value_counts().iloc[0] >= 0.6 * len(steps))


def earliest(table: Table, columns: list[int]) -> int | None:
    """The column of dates that is nearly always filled, and never later than another."""
    samples = {column: sample_dates(table, column) for column in columns}
    if any(sample is None for sample in samples.values()):
        return None
    moments = pd.DataFrame(samples)
    days = moments.apply(lambda own: own.dt.normalize())
    first = days.eq(days.min(axis=1), axis=0).mean()
    leaders = list(first.index[first >= 0.9])
    if len(leaders) > 1:  # all on one day, so the time of day decides
        exact = moments[leaders].eq(moments[leaders].min(axis=1), axis=0).mean()
        leaders = list(exact.index[exact >= 0.9])
    return int(leaders[0]) if leaders else None


def labels(table: Table, column: int) -> Counter[str] | None:
    """How often each value occurs, if a column sorts the rows by a few repeated labels."""
    if len(set(table.cells[:_SAMPLE, column])) > _MOST_LABELS:
        return None
    counts = Counter(table.cells[:, column])
    if not 2 <= len(counts) <= min(_MOST_LABELS, 0.7 * len(table.rows)):
        return None
    is_flag = counts.keys() <= {"0", "1", ""}
    is_short_text = table.holds(column) == "text" and max(map(len, counts)) < 60
    return counts if is_flag or is_short_text else None

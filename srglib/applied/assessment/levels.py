"""The count, the open count and the trend of each severity or priority."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srglib.growth.trend import trend
from srglib.records import FailureCounts, Failures, FailureTimes
from srglib.records.source import Level


def by_level(data: Failures) -> pd.DataFrame:
    """A table with a row for each severity or priority that the record's file distinguishes.

    A row gives the file's `column` and the severity's name (under `level`), and then its
    `failures`, its `open` bugs and its `trend`.
    """
    rows = []
    for severity in data.source.levels:
        own = _record_of(severity, data)
        rows.append((severity.column, severity.name, own.total, severity.open, trend(own).verdict))
    table = pd.DataFrame(rows, columns=["column", "level", "failures", "open", "trend"])
    return table.astype({"open": "Int64"})


def _record_of(severity: Level, data: Failures) -> Failures:
    """The failures of one severity, with the whole record's length and effort."""
    observed = severity.times <= data.end * (1 + 1e-11)
    times, counts = severity.times[observed], severity.counts[observed]
    if isinstance(data, FailureTimes) and data.effort is None:
        return FailureTimes(np.repeat(times.clip(max=data.end), counts.astype(int)), data.end)
    # The record's points become periods. Failures at one time share a period.
    ends, place = np.unique(data.points[0].clip(min=1e-12 * data.end), return_inverse=True)
    period = np.searchsorted(ends, times * (1 - 1e-11)).clip(max=len(ends) - 1)
    own = FailureCounts(ends, np.bincount(period, counts, len(ends)))
    return own if data.effort is None else replace(own, effort=np.bincount(place, data.effort))

"""Has this happened? Not if it is dated after today. Sheets are often filled in ahead of time."""

import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.dates import now
from srglib.records import Array, FailureCounts, Failures, open_now

_NOT_DONE = re.compile(
    r"(?i)forecast|plan(ned)?|projected|predicted|estimated?|queued|running|aborted|cancell?ed"
)


def marked_as_not_done(table: Table) -> Array:
    """Whether each row has a cell that calls it a plan or unfinished, such as "Forecast"."""
    marks = [cell for cell in set(table.cells.flat) if _NOT_DONE.fullmatch(cell.strip())]
    return np.asarray(pd.DataFrame(table.cells).isin(marks).any(axis=1))


def check_last_row(table: Table) -> None:
    """Record a doubt if the last period of a sheet is marked as a plan."""
    if marked_as_not_done(table)[-1]:
        reason = (
            f"The last rows seem to be plans. Drop them with {option('exclude', 'COLUMN=VALUE')}."
        )
        table.omit("unknown-testing", reason, open_bugs=True)


def lies_ahead(moments: datetime | pd.Series) -> pd.Series:
    """Whether each moment is still to come. A margin allows for time zones and whole days."""
    return moments > now() + timedelta(days=2)


def open_today(data: Failures) -> int | None:
    """The bugs that a sheet has open today, whatever its later rows say.

    The row of the current period counts. If it has no new bugs, it may only have been filled in
    ahead, so it cannot lower the count.
    """
    calendar, last = data.source.calendar, open_now(data)
    if last is None or calendar is None or not isinstance(data, FailureCounts):
        return last
    current = int(data.ends.searchsorted(calendar.time(now())))
    if current == len(data.ends):
        return last
    return int(data.open[current] if data.counts[current] else data.open[: current + 1][-2:].max())

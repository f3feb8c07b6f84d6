"""Has this happened? Not if it is dated after today. Sheets are often filled in ahead of time."""

from datetime import datetime, timedelta

import pandas as pd

from srglib.applied.reading.text.dates import now
from srglib.records import FailureCounts, Failures, open_now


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

"""The charts that left `srglib.display.charts`, as the second release's notebooks call them."""

import numpy as np
from matplotlib.axes import Axes

from srglib.applied import forecast_charts
from srglib.applied.forecast_charts import fan, open_bugs
from srglib.display.prose import say
from srglib.records import Array, FailureCounts
from srglib.records.columns import set_fields

__all__ = ["fan", "found_and_closed", "open_bugs"]


def found_and_closed(axes: Axes, data: FailureCounts) -> None:
    """Draw the bugs found and closed, and prepare the record for the notebook's next cell.

    In the second release, the open bugs were always the failures minus the fixes. Its notebook 10
    relies on that to pair each fix with a bug, unless the record has `lifetimes`. A sheet may now
    have an opening backlog or reopened bugs, and the pairing would then fail. So we give such a
    record its lifetimes here, in the last call that only this notebook makes before it needs them.
    """
    forecast_charts.found_and_closed(axes, data)
    if data.lifetimes is not None or data.fixes is None:
        return
    if data.open[-1] != data.total - data.fixes.sum():
        set_fields(data, lifetimes=_oldest_first(data, data.fixes))
        say("The times to fix assume that the oldest bug is closed first.", box="note")


def _oldest_first(data: FailureCounts, fixes: Array) -> Array:
    """When each of a record's bugs was opened and closed, if the oldest is always closed first.

    Every event is placed at the middle of its period. A bug that is still open is closed at ∞.
    """
    middles = data.ends - np.diff(data.ends, prepend=0) / 2
    opened = np.repeat(middles, data.counts)
    # Bugs that were open before the record began are the oldest, and take the first fixes.
    older = max(data.open[0] - data.counts[0] + fixes[0], 0)
    closed = np.repeat(middles, fixes)[older:][: len(opened)]
    closed = np.append(closed, np.full(len(opened) - len(closed), np.inf))
    return np.column_stack([opened, np.maximum(closed, opened)])

"""Charts of forecasts: of the failures to come, and of the open bugs."""

import numpy as np
from matplotlib.axes import Axes

from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.open_bugs import Backlog
from srglib.display.charts import along, band, label, legend_above
from srglib.display.figures import COLOURS, INK
from srglib.records import FailureCounts, Failures


def fan(axes: Axes, data: Failures, ahead: Forecast, level: float = 0.9) -> None:
    """A forecast's median and two bands, continuing the cumulative failures."""
    further = ahead.fan(levels=(0.5, level))
    totals = data.total + further.reindex([0, *further.index], fill_value=0)
    x = along(data, data.end + totals.index.to_numpy())
    for share, alpha in ((level, 0.18), (0.5, 0.3)):
        low, high = (totals[f"{end}_{100 * share:g}"] for end in ("low", "high"))
        band(axes, x, low, high, f"{share:.0%} interval", alpha)
    axes.plot(x, totals["median"], color=COLOURS[0], label="Median forecast")


def found_and_closed(axes: Axes, data: FailureCounts) -> None:
    """The bugs found and closed since the record began.

    Bugs that were already open at the start count as found, so that the gap between the two curves
    is the backlog.
    """
    times, found = (np.append(0, column) for column in data.points)
    closed = np.append(0, np.cumsum(data.fixes if data.fixes is not None else 0 * data.counts))
    older = max(data.open[0] - found[1] + closed[1], 0)
    name = f"Found, with {older:,.0f} open at the start" if older else "Found"
    axes.plot(along(data, times), older + found, color=INK, label=name)
    axes.plot(along(data, times), closed, color=COLOURS[2], label="Closed")
    label(axes, data, "Bugs so far")
    legend_above(axes)


def open_bugs(axes: Axes, later: Backlog, level: float = 0.9, until: float = np.inf) -> None:
    """The open bugs so far, continued by their forecast as far as `until`."""
    data, steps = later.data, later.fan(level).loc[: until * (1 + 1e-9)]
    x = along(data, data.end + steps.index.to_numpy())
    axes.plot(along(data, data.ends), data.open, color=INK, lw=1.1, label="Open")
    axes.plot(x, steps["median"], color=COLOURS[0], label="Median")
    band(axes, x, steps["low"], steps["high"], f"{level:.0%} interval")
    axes.set_ylim(bottom=0)
    label(axes, data, "Open bugs")
    legend_above(axes)

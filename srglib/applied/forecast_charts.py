"""Charts of forecasts: of the failures to come, and of the open bugs."""

import numpy as np
from matplotlib.axes import Axes

from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.open_bugs import Backlog
from srglib.display.charts import along, band, label, legend_above
from srglib.display.figures import COLOURS, INK
from srglib.records import Array, FailureCounts, Failures


def fan(axes: Axes, data: Failures, ahead: Forecast, level: float = 0.9) -> None:
    """A forecast's median and two bands, continuing the cumulative failures."""
    steps = ahead.fan(levels=(0.5, level))
    x = along(data, data.end + np.append(0, steps.index))

    def rising(column: str) -> Array:
        return data.total + np.append(0, steps[column])

    for share, alpha in ((level, 0.18), (0.5, 0.3)):
        low, high = (rising(f"{end}_{100 * share:g}") for end in ("low", "high"))
        band(axes, x, low, high, f"{share:.0%} interval", alpha)
    axes.plot(x, rising("median"), color=COLOURS[0], label="Median forecast")


def found_and_closed(axes: Axes, data: FailureCounts) -> None:
    """The bugs found and closed since the record began."""
    times, opened = (np.append(0, column) for column in data.points)
    closed = np.append(0, np.cumsum(data.fixes if data.fixes is not None else 0 * data.counts))
    axes.plot(along(data, times), opened, color=INK, label="Found")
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

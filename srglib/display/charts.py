"""Charts of a failure series that several notebooks draw. A dated record gets dated axes."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from srglib.display.figures import COLOURS, INK
from srglib.growth.objectives import thinned
from srglib.growth.result import Fit
from srglib.growth.trend import Trend, equal_periods
from srglib.phrases import plural
from srglib.records import Array, FailureCounts, Failures, Revisions
from srglib.records.exposure import usual_effort

_MOST_POINTS = 2000  # a longer series is thinned to about this many points before it is drawn


def along(data: Failures, times: ArrayLike) -> ArrayLike:
    """Convert times to positions on a chart's x-axis: dates if the record has a calendar.

    The times of a record without dates are returned unchanged.
    """
    calendar = data.source.calendar
    if calendar is None:
        return times
    return np.vectorize(calendar.date, otypes=["datetime64[s]"])(times)[()]


def label(axes: Axes, data: Failures, what: str) -> None:
    """Label the x-axis with the record's unit of time or "Date", and the y-axis with `what`."""
    unit = plural(data.source.unit)
    axes.set(xlabel="Date" if data.source.calendar else f"Time ({unit})", ylabel=what)
    if not data.source.calendar:
        # A panel that takes less than half of the figure's width has room for fewer ticks.
        axes.locator_params(axis="x", nbins=5 if axes.get_position().width < 0.5 else 8)


def legend_above(axes: Axes, columns: int = 3) -> None:
    """Put the legend above the axes, where it cannot cover the data."""
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2, borderpad=0
    )


def band(
    axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, alpha: float = 0.2
) -> None:
    """Shade the area between a lower and an upper curve, with `name` as its legend entry."""
    axes.fill_between(x, low, high, color=COLOURS[0], alpha=alpha, lw=0, label=name)


def moment(
    axes: Axes, data: Failures, time: float, colour: str, name: str = "", width: float = 1.8
) -> None:
    """Mark one time on the record's clock with a vertical line."""
    axes.axvline(np.asarray(along(data, time)).item(), color=colour, lw=width, label=name)


def cumulative(axes: Axes, data: Failures, name: str = "Observed") -> None:
    """Draw the cumulative number of failures against time."""
    times, counts = (np.append(0, column) for column in thinned(data.points, _MOST_POINTS))
    if isinstance(data, FailureCounts):
        style = ".-" if len(times) < 60 else "-"  # more markers would run together
        axes.plot(along(data, times), counts, style, color=INK, lw=1.1, label=name, zorder=3)
    else:
        axes.step(along(data, times), counts, where="post", color=INK, lw=1.1, label=name, zorder=3)
    label(axes, data, "Cumulative failures")


def rates(axes: Axes, data: Failures) -> None:
    """Draw the observed failure rate as bars: at most 60 for counts, and 20 for failure times.

    The bars show failures per unit of time, so that a short period does not look like a drop.
    """
    ends, counts = equal_periods(data, 60 if isinstance(data, FailureCounts) else 20)
    edges = np.append(0, ends)
    heights = np.append(counts / np.diff(edges), 0)
    axes.fill_between(
        along(data, edges), heights, step="post", color="#c9c9c9", lw=0, label="Observed"
    )
    label(axes, data, f"Failures per {data.source.unit}")


def rates_on_effort(axes: Axes, data: Failures) -> None:
    """Draw the failure rate as bars, each adjusted to what the usual effort would have found.

    A period without testing has no bar. A record without effort gets its plain failure rate.
    """
    pace = usual_effort(data)
    if pace is None:
        rates(axes, data)
        return
    edges, counts, spent = _effort_by_period(data)
    heights = np.append(counts * pace / np.where(spent > 0, spent, np.inf), 0)
    x = along(data, edges)
    axes.fill_between(x, heights, step="post", color="#c9c9c9", lw=0, label="Observed")
    label(axes, data, f"Failures per {data.source.unit} of usual effort")


def effort(axes: Axes, data: Failures) -> None:
    """Draw the testing effort per unit of time as bars, with a line at the usual effort."""
    edges, _, spent = _effort_by_period(data)
    heights = np.append(spent / np.diff(edges), 0)
    x = along(data, edges)
    axes.fill_between(x, heights, step="post", color="#c9c9c9", lw=0, label="Spent")
    axes.axhline(usual_effort(data) or 0, color=INK, ls="--", lw=1, label="Usual effort")
    label(axes, data, f"Effort ({plural(data.source.effort_unit)} per {data.source.unit})")
    legend_above(axes)


def _effort_by_period(data: Failures) -> tuple[Array, Array, Array]:
    """Group a record's failures and effort into the periods that a bar chart shows.

    Returns the times at which the periods begin and end, the failures in each period, and the
    effort in each.
    """
    assert data.effort is not None
    ends, counts = equal_periods(data, 60 if isinstance(data, FailureCounts) else 20)
    edges = np.append(0, ends)
    so_far = np.interp(edges, np.append(0, data.points[0]), np.append(0, np.cumsum(data.effort)))
    return edges, counts, np.diff(so_far)


def laplace(axes: Axes, data: Failures, test: Trend) -> None:
    """Draw the Laplace trend statistic of the data up to each time. Values below 0 mean growth.

    A grey band marks ±1.96, within which a constant failure rate keeps it 95% of the time.
    """
    times, factor = thinned((test.running.index.to_numpy(), test.running.to_numpy()), _MOST_POINTS)
    axes.axhspan(-1.96, 1.96, color="#e6e6e6", lw=0, label="No trend (95%, Poisson scatter)")
    axes.plot(along(data, times), factor, color=COLOURS[0])
    label(axes, data, "Laplace factor (below 0: growth)")
    legend_above(axes)


def residuals(axes: Axes, fit: Fit) -> None:
    """Draw a fit's Pearson residuals against time, over a grey band that should hold about 95%."""
    pearson = fit.residuals()["pearson"]
    axes.axhspan(-2, 2, color="#e6e6e6", lw=0, label="Poisson scatter (95%)")
    axes.plot(along(fit.data, pearson.index.to_numpy()), pearson, "o-", color=COLOURS[0], lw=0.8)
    label(axes, fit.data, "Pearson residual")
    legend_above(axes)


def pass_rates(axes: Axes, data: Revisions) -> None:
    """Draw the observed pass rate of each tested revision as a dot."""
    tested = np.flatnonzero(data.runs)
    numbers, share = thinned((tested, 1 - data.failures[tested] / data.runs[tested]), _MOST_POINTS)
    axes.plot(numbers, share, ".", color=INK, label="Observed")
    axes.set(xlabel="Revision", ylabel="Share of runs that pass")
    axes.locator_params(axis="x", integer=True)

"""`plot`: any record or result, in one call."""

from collections.abc import Callable, Mapping, Sequence, Sized
from typing import TypeAlias, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from srglib.applied import forecast_charts
from srglib.applied.forecasting.backtesting import u_plot
from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.open_bugs import Backlog
from srglib.display import charts, paper_charts
from srglib.display.figures import COLOURS, INK, STYLE
from srglib.errors import DataError
from srglib.growth.result import Fit
from srglib.growth.trend import Trend
from srglib.records import FailureCounts, FailureTimes, Record, Revisions
from srglib.revisions.result import RevisionFit
from srglib.timing.optimal import OptimalRelease

Single: TypeAlias = Record | Fit | RevisionFit | Forecast | Backlog | Trend | OptimalRelease
Plottable: TypeAlias = Single | pd.DataFrame | Sequence[Fit] | Mapping[str, Fit]


def plot(thing: Plottable, ax: Axes | None = None) -> Axes:
    """Draw a record or a result, on dates where the data have them.

    Parameters
    ----------
    thing : record, result, or list or dict of fits
        A record is drawn as its failures so far, or as its pass rates. A fit adds its curve and a
        90% band, and a forecast its fan. Several fits to one record are drawn as their curves. A
        trend is drawn as the running Laplace factor, and an `optimal_release` as its cost by time.

        Three kinds of table can be drawn: that of `rank`, that of a release time's `sensitivity`,
        and the scores of a `backtest`. Those give a u-plot, in which a calibrated method follows
        the diagonal.
    ax : matplotlib Axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import srglib
    >>> fit = srglib.fit(srglib.load("tandem1"), "goel-okumoto")
    >>> srglib.plot(fit).get_ylabel()
    'Cumulative failures'
    """
    if not (isinstance(thing, Single) or _are_fits(thing) or _chart_of_table(thing)):
        raise DataError(
            "plot draws a record, fit, forecast, trend or backtest, a list of fits, a ranking, or "
            f"a release time and its sensitivity; got {type(thing).__name__}. Make a record of a "
            "table with srglib.read."
        )
    with mpl.rc_context(STYLE):
        if ax is None:
            from matplotlib import pyplot

            has_rows = _chart_of_table(thing) not in (None, _backtest)
            height = 1.3 + 0.24 * len(thing) if has_rows and isinstance(thing, Sized) else 3.6
            _, ax = pyplot.subplots(figsize=(7.2, height), layout="constrained")
        if chart := _chart_of_table(thing):
            chart(ax, cast(pd.DataFrame, thing))
        elif isinstance(thing, Single):
            _draw(ax, thing)
        else:
            paper_charts.curves(ax, thing if isinstance(thing, Mapping) else _by_name(thing))
        if len(ax.get_legend_handles_labels()[0]) > 1 and not ax.get_legend():
            ax.legend()
    return ax


def _are_fits(thing: object) -> bool:
    """Whether this is a list or a dict of fits of growth models, with at least one."""
    fits = list(thing.values()) if isinstance(thing, Mapping) else thing
    return isinstance(fits, list | tuple) and bool(fits) and all(isinstance(f, Fit) for f in fits)


def _by_name(fits: Sequence[Fit]) -> dict[str, Fit]:
    """Name some fits by their models. One whose name is taken gets its place in the list added."""
    named: dict[str, Fit] = {}
    for place, fit in enumerate(fits, 1):
        named[f"{fit.model} ({place})" if fit.model in named else fit.model] = fit
    return named


def _chart_of_table(thing: object) -> Callable[[Axes, pd.DataFrame], None] | None:
    """The function that draws this kind of table, or None if it is no table that we draw."""
    if not isinstance(thing, pd.DataFrame):
        return None
    if {"method", "u_low", "u_high"} <= set(thing):
        return _backtest
    if {"mean_rank", "low", "high", "verdict"} <= set(thing):
        return paper_charts.ranking
    return paper_charts.sensitivity if thing.columns.name == "change" else None


def _draw(ax: Axes, thing: Single) -> None:
    """Draw a record or a result with the chart that suits its type."""
    match thing:
        case FailureTimes() | FailureCounts():
            charts.cumulative(ax, thing)
        case Revisions():
            charts.pass_rates(ax, thing)
        case Fit():
            _growth_fit(ax, thing)
        case RevisionFit():
            _revision_fit(ax, thing)
        case Forecast(data=data) if data is not None:
            charts.cumulative(ax, data)
            forecast_charts.fan(ax, data, thing)
        case Backlog():
            forecast_charts.open_bugs(ax, thing)
        case Trend():
            charts.laplace(ax, thing.data, thing)
        case OptimalRelease():
            paper_charts.release_cost(ax, thing)
        case _:
            raise DataError("This forecast continues no record. Make it with srglib.forecast.")


def _growth_fit(ax: Axes, fit: Fit) -> None:
    """Draw the failures so far, with the fitted curve and its bootstrap band."""
    times = np.linspace(0, fit.data.end, 200)
    band, x = fit.band(times, replicates=400), charts.along(fit.data, times)
    name = f"{fit.model} (limit: {fit.limit})" if fit.limit else fit.model
    charts.cumulative(ax, fit.data)
    ax.plot(x, band["mean"], color=COLOURS[0], label=name)
    charts.band(ax, x, band["low"], band["high"], "90% band")


def _revision_fit(ax: Axes, fit: RevisionFit) -> None:
    """Draw the pass rates, with the fitted reliability and its 90% band."""
    reliability, margin = fit.reliability(), 1.645 * fit.sigma()
    low, high = np.clip([reliability - margin, reliability + margin], 0, 1)
    charts.pass_rates(ax, fit.data)
    ax.plot(reliability, color=COLOURS[0], label=fit.model)
    charts.band(ax, range(len(reliability)), low, high, "90% band")


def _backtest(ax: Axes, scores: pd.DataFrame) -> None:
    """Draw each method's u-plot, over the diagonal of a calibrated forecast."""
    ax.plot([0, 1], [0, 1], ":", color=INK, label="Calibrated")
    for method, curve in u_plot(scores).items():
        ax.plot(curve, label=method)
    ax.set(xlabel="Forecast quantile", ylabel="Share of outcomes at or below it")

"""`plot`: any record or result, in one call."""

from typing import TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from srglib.applied import forecast_charts
from srglib.applied.forecasting.backtesting import u_plot
from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.open_bugs import Backlog
from srglib.display import charts
from srglib.display.figures import COLOURS, INK, STYLE
from srglib.errors import DataError
from srglib.growth.result import Fit
from srglib.growth.trend import Trend
from srglib.records import FailureCounts, FailureTimes, Record, Revisions
from srglib.revisions.result import RevisionFit

Plottable: TypeAlias = Record | Fit | RevisionFit | Forecast | Backlog | Trend | pd.DataFrame


def plot(thing: Plottable, ax: Axes | None = None) -> Axes:
    """Draw a record or a result, on dates where the data have them.

    Parameters
    ----------
    thing : record, Fit, Forecast, Backlog, Trend or DataFrame
        A record is drawn as its failures so far, or as its pass rates. A fit adds its curve and a
        90% band, and a forecast its fan. A trend is drawn as the running Laplace factor. The scores
        of a `backtest` are drawn as a u-plot, in which a calibrated method follows the diagonal.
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
    is_backtest = isinstance(thing, pd.DataFrame) and {"method", "u_low", "u_high"} <= set(thing)
    if not is_backtest and (isinstance(thing, pd.DataFrame) or not isinstance(thing, Plottable)):
        raise DataError(
            f"plot draws a record, fit, forecast, trend or backtest; got {type(thing).__name__}. "
            "Make a record of a table with srglib.read."
        )
    with mpl.rc_context(STYLE):
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(7.2, 3.6), layout="constrained")
        _draw(ax, thing)
        if len(ax.get_legend_handles_labels()[0]) > 1 and not ax.get_legend():
            ax.legend()
    return ax


def _draw(ax: Axes, thing: Plottable) -> None:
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
        case pd.DataFrame():
            _backtest(ax, thing)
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

"""Charts for the later sections of a paper: rival curves, a ranking, and a release time."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from srglib.display import charts
from srglib.display.figures import COLOURS, INK
from srglib.errors import DataError
from srglib.growth.result import Fit
from srglib.phrases import amount, number, plural
from srglib.records import same_record
from srglib.timing.optimal import OptimalRelease, cost_curve, fit_and_scale

_GREY = "#999999"
# How each verdict of a ranking is drawn. The markers differ too, for a print in grey.
_VERDICTS = {
    "better": (COLOURS[0], "<"),
    "worse": (COLOURS[1], ">"),
    "no clear difference": (INK, "o"),
    "too few systems to tell": (INK, "o"),
}


def curves(axes: Axes, fits: Mapping[str, Fit]) -> None:
    """Draw a record's cumulative failures, with the curve of each of several fits to it."""
    data = next(iter(fits.values())).data
    if not all(same_record(fit.data, data) for fit in fits.values()):
        raise DataError("These fits are to different records. Plot each record's fits apart.")
    charts.cumulative(axes, data)
    times = np.linspace(0, data.end, 200)
    # There are 6 colours and 5 kinds of dashes, so 30 curves can be told apart.
    styles = zip(cycle(COLOURS), cycle(["-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2))]))
    for (name, fit), (colour, dashes) in zip(fits.items(), styles, strict=False):
        if fit.status == "failed":
            axes.plot([], [], " ", label=f"{name} (no best fit)")
        else:
            axes.plot(charts.along(data, times), fit.mean(times), c=colour, ls=dashes, label=name)
    axes.legend(ncols=1 + len(fits) // 8)


def ranking(axes: Axes, table: pd.DataFrame) -> None:
    """Draw a table from `rank`: each model's error against one model's, best mean rank on top.

    A grey tick stands for each system, behind the mean and its interval.
    """
    import seaborn as sns  # slow to import

    is_ratio = "relative_error" in table
    means = table["relative_error" if is_ratio else "difference"]
    against, places = table.attrs.get("against", "the reference"), np.arange(len(table))
    gaps = [table.attrs.get("gaps", {}).get(model, []) for model in table.index]
    ticks = np.concatenate(gaps)
    if len(ticks):
        style = {"color": _GREY, "marker": "|", "linewidth": 0.7, "size": 6, "jitter": False}
        rows = places.repeat([len(one) for one in gaps])
        x = np.exp(ticks) if is_ratio else ticks
        sns.stripplot(x=x, y=rows, orient="h", native_scale=True, ax=axes, zorder=2, **style)
    for verdict, (colour, marker) in _VERDICTS.items():
        if (is_own := (table["verdict"] == verdict).to_numpy()).any():
            own = table[is_own]
            axes.hlines(places[is_own], own["low"], own["high"], color=colour, lw=1.8, zorder=3)
            label = verdict.capitalize()
            axes.plot(means[is_own], places[is_own], marker, c=colour, ms=6, label=label, zorder=4)
    axes.axvline(1 if is_ratio else 0, color=INK, lw=0.8)

    labels = [f"{model} ({rank:.1f})" for model, rank in table["mean_rank"].items()]
    axes.set_yticks(places, labels)
    axes.set(ylim=(len(table) - 0.4, -0.6), ylabel="Model (mean rank)")
    systems = (
        amount(table.attrs["systems"], "system") if "systems" in table.attrs else "each system"
    )
    axes.set_xlabel(f"Loss {'over' if is_ratio else 'minus'} that of {against}, on {systems}")
    if is_ratio:
        _ratio_axis(axes, means, np.exp(ticks))
    charts.legend_above(axes)


def _ratio_axis(axes: Axes, means: pd.Series, ticks: np.ndarray) -> None:
    """Make the x-axis logarithmic, and wide enough for every mean and for most of the systems."""
    shown = np.append(means.dropna(), np.quantile(np.append(ticks, 1), [0.01, 0.99]))
    low, high = min(shown.min() / 1.3, 0.7), max(shown.max() * 1.3, 1.4)
    axes.set(xscale="log", xlim=(low, high))
    if high / low < 300:
        usual = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5] if high / low > 5 else [1, 1.5, 2, 7])
        axes.set_xticks([one for one in usual.flat if low <= one <= high])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def release_cost(axes: Axes, best: OptimalRelease) -> None:
    """Draw the cost against the release time, with the best time and, for a fit, its interval."""
    fit, scale = fit_and_scale(best)
    has_a_time = bool(np.isfinite(best.time))
    low, high = best.interval(0.9) if fit and has_a_time else (np.nan, np.nan)
    end = max(2 * scale, 1.6 * best.time) if has_a_time else 4 * scale
    end = max(end, 1.1 * high) if high < 3 * end else end
    times = np.linspace(0, end, 400)
    costs, is_feasible = cost_curve(best, times)

    if not is_feasible.all():
        ruled_out = ~is_feasible | np.roll(~is_feasible, 1) & (times > 0)
        axes.plot(times, np.where(ruled_out, costs, np.nan), ":", c=_GREY, label="Ruled out")
    axes.plot(times, np.where(is_feasible, costs, np.nan), c=COLOURS[0], label="Cost")
    if low <= high:
        name = "90% interval" if high <= end else f"90% interval, up to {number(high, 3)}"
        axes.axvspan(low, min(high, end), color=COLOURS[1], alpha=0.12, lw=0, label=name)
    if has_a_time:
        label = f"Best time, {number(best.time)}"
        axes.plot(best.time, best.cost, "o", c=COLOURS[1], ms=7, label=label, clip_on=False)
    else:
        axes.plot([], [], " ", label=f"The answer is “{best.status}”")
    if fit:
        axes.axvline(fit.data.end, color=INK, lw=0.8, ls="--", label="End of the record")
    unit = f" ({plural(fit.data.source.unit)})" if fit else ""
    axes.set(xlabel=f"Release time{unit}", ylabel="Cost", xlim=(0, end))
    axes.legend()


def sensitivity(axes: Axes, table: pd.DataFrame) -> None:
    """Draw a table of sensitivity, with the input that moves the release time most on top."""
    times = table.where(np.isfinite(table))
    reach = (times.max(axis=1) - times.min(axis=1)).fillna(0)
    times = times.iloc[np.argsort(-reach.to_numpy().round(6), kind="stable")]
    places, largest = np.arange(len(times)), max(np.abs(times.columns)) or 1
    axes.hlines(places, times.min(axis=1), times.max(axis=1), color=_GREY, lw=1)
    for change, column in times.items():
        colour, marker = (COLOURS[0], "v") if change < 0 else (COLOURS[1], "^")
        size = 3 + 4 * abs(change) / largest
        label = f"{100 * change:+g}%".replace("-", "−")
        axes.plot(column, places, marker, c=colour, ms=size, label=label)
    if np.isfinite(unchanged := table.attrs.get("time", np.nan)):
        axes.axvline(unchanged, color=INK, lw=0.8, label="Unchanged")
    # An input gets a mark if some change of it leaves no best time to draw.
    labels = [f"{name}{' (no time)' * int(row.isna().any())}" for name, row in times.iterrows()]
    axes.set_yticks(places, labels)
    axes.set(xlabel="Best release time", ylabel="Changed input", ylim=(len(times) - 0.4, -0.6))
    charts.legend_above(axes, columns=5)

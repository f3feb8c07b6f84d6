"""The chart of a report's first screen: the record, the forecast, the target, the date."""

import numpy as np
from matplotlib.axes import Axes

from srglib.applied import forecast_charts
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.assessment.open_bugs import BacklogAssessment
from srglib.applied.assessment.revisions import RevisionAssessment
from srglib.applied.forecasting.distribution import middle_and_ends
from srglib.applied.release.questions import Answer
from srglib.display import charts
from srglib.display.figures import COLOURS, INK, figure, subplots
from srglib.records import Failures

_TARGET, _DATE, _OUTLOOK = COLOURS[1:4]
_PAST_THE_DATE = 1.3  # a forecast is drawn to this multiple of the time until the target is met
_WIDEST_RANGE = 25  # an axis that reaches over this many times the target is made logarithmic


def release_chart(report: FailureAssessment) -> None:
    """Show the failure rate, the open bugs, or both, according to the targets that were set."""
    bugs = report.open_bugs
    shows_bugs = bugs is not None and bugs.later is not None and bugs.target is not None
    shows_rate = report.target is not None or not shows_bugs
    rows = shows_rate + shows_bugs
    canvas, _ = subplots(rows, height=1 + 1.6 * rows, sharex=True)
    shown = []
    if shows_rate:
        _rate_panel(canvas.axes[0], report)
        scale = " (logarithmic above the target)" if canvas.axes[0].get_yscale() == "symlog" else ""
        shown.append(f"the rate of failures{scale}")
    if bugs and shows_bugs:
        _backlog_panel(canvas.axes[-1], bugs)
        shown.append("the open bugs")
    figure(
        canvas,
        f"Figure 1. The record and the forecast of {' and '.join(shown)}. The thin line is the "
        "end of the record. The band is today's uncertainty, which more evidence will narrow.",
        alt="The record so far, continued by a forecast band, with any target as a dashed line.",
    )


def pass_rate_chart(report: RevisionAssessment) -> None:
    """Show the pass rate by revision, with the model, its outlook and the target."""
    canvas, _ = subplots(height=2.8)
    (axes,), data = canvas.axes, report.data
    charts.pass_rates(axes, data)
    if report.fit and (ahead := report.outlook) is not None:
        axes.plot(report.fit.reliability(), color=COLOURS[0], lw=1.2, label="Fitted model")
        low, high = ahead["low"], ahead["high"]
        axes.fill_between(ahead.index, low, high, color=_OUTLOOK, alpha=0.25, lw=0)
        axes.plot(ahead["reliability"], color=_OUTLOOK, label="Outlook")
    if report.goal:
        axes.axhline(report.goal, color=_TARGET, ls="--", lw=1.3, label="Target")
    if report.plan and 0 < report.plan.revisions <= data.end:
        axes.axvline(data.end + report.plan.revisions, color=_DATE, label="Probably met")
    charts.legend_above(axes, columns=5)
    figure(
        canvas,
        "Figure 1. The pass rate by revision. The outlook continues from the last observed rate, "
        "with revisions of average size.",
        alt="Observed pass rates with the fitted model and its continuation.",
    )


def _rate_panel(axes: Axes, report: FailureAssessment) -> None:
    """Draw the rate of failures so far, its forecast, its target, and the date of meeting it."""
    data, paths = report.data, report.forecast.paths
    wait = _length_of(report.decision.testing_until_met)
    assert paths is not None
    charts.rates_on_effort(axes, data)
    highest = axes.get_ylim()[1]
    # An outline on the bars shows the quiet periods too.
    axes.collections[0].set(edgecolor="#777777", linewidth=0.8, clip_on=False)
    charts.moment(axes, data, data.end, INK, width=0.6)
    ahead = np.linspace(0, max(_PAST_THE_DATE * wait, paths.span / 2), 60)
    middle, low, high = np.quantile(paths.rate(ahead), middle_and_ends(report.level), axis=0)
    x = charts.along(data, data.end + ahead)
    axes.plot(x, middle, color=COLOURS[0], label="Forecast")
    charts.band(axes, x, low, high, f"{report.level:.0%} interval")

    target = report.questions.highest_rate if report.target else 0
    top = 1.05 * max(highest if data.total else 0, high[0], middle.max(), 1.2 * target)
    if target:
        name = "Target" if target == report.target_intensity else "Target, as a rate"
        _mark_target(axes, data, target, name, wait)
    if 0 < target < top / _WIDEST_RANGE:
        axes.set_yscale("symlog", linthresh=target)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, top)
    if data.effort is not None:
        axes.set_ylabel(axes.get_ylabel().replace(" of usual", "\nof usual"))
    charts.legend_above(axes, columns=5)


def _backlog_panel(axes: Axes, bugs: BacklogAssessment) -> None:
    """Draw the open bugs so far, their forecast, their limit, and the date of reaching it."""
    later, wait = bugs.far or bugs.later, _length_of(bugs.until_within)
    assert later is not None and bugs.later is not None and bugs.max_open is not None
    until = max(_PAST_THE_DATE * wait, bugs.later.horizon)
    forecast_charts.open_bugs(axes, later, bugs.level, until)
    charts.moment(axes, later.data, later.data.end, INK, width=0.6)
    _mark_target(axes, later.data, bugs.max_open, "Target", wait)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.1 * bugs.max_open))
    charts.legend_above(axes, columns=5)


def _length_of(wait: Answer | None) -> float:
    """The time until a target will probably be met, or 0 if there is no such date to draw."""
    return wait.estimate if wait and wait.estimate and np.isfinite(wait.estimate) else 0


def _mark_target(axes: Axes, data: Failures, height: float, name: str, wait: float) -> None:
    """Draw a line at a target, and another at the date on which it will probably be met, if any."""
    axes.axhline(height, color=_TARGET, ls="--", lw=1.3, label=name)
    if wait:
        charts.moment(axes, data, data.end + wait, _DATE, "Probably met")

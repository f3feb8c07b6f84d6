"""The chart of a report's first screen: the record, the forecast, the target, the date."""

import math

import numpy as np
from matplotlib.axes import Axes

from srglib.applied import forecast_charts
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.assessment.open_bugs import BacklogAssessment
from srglib.applied.assessment.revisions import RevisionAssessment
from srglib.applied.release.questions import Answer
from srglib.display import charts
from srglib.display.figures import COLOURS, INK, figure, subplots
from srglib.records import Failures

_TARGET, _DATE, _OUTLOOK = COLOURS[1:4]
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
        is_logarithmic = _rate_panel(canvas.axes[0], report)
        shown.append("the rate of failures" + " (logarithmic above the target)" * is_logarithmic)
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
        axes.fill_between(
            ahead.index, ahead["low"], ahead["high"], color=_OUTLOOK, alpha=0.25, lw=0
        )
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


def _rate_panel(axes: Axes, report: FailureAssessment) -> bool:
    """Draw the rate of failures, and say whether its axis had to be logarithmic."""
    data, paths, wait = report.data, report.forecast.paths, report.decision.testing_until_met
    assert paths is not None
    charts.rates_on_effort(axes, data)
    highest = axes.get_ylim()[1]
    axes.collections[0].set(
        edgecolor="#777777", linewidth=0.8, clip_on=False
    )  # shows quiet periods
    charts.moment(axes, data, data.end, INK, width=0.6)
    ahead = np.linspace(0, _reach(wait, paths.span / 2), 60)
    tail = (1 - report.level) / 2
    low, middle, high = np.quantile(paths.rate(ahead), [tail, 0.5, 1 - tail], axis=0)
    x = charts.along(data, data.end + ahead)
    axes.plot(x, middle, color=COLOURS[0], label="Forecast")
    charts.band(axes, x, low, high, f"{report.level:.0%} interval")

    target = report.questions.highest_rate if report.target else 0
    top = 1.05 * max(highest if data.total else 0, high[0], middle.max(), 1.2 * target)
    if target:
        name = "Target" if target == report.target_intensity else "Target, as a rate"
        axes.axhline(target, color=_TARGET, ls="--", lw=1.3, label=name)
        _mark_date(axes, data, wait)
    is_logarithmic = 0 < target < top / _WIDEST_RANGE
    if is_logarithmic:
        axes.set_yscale("symlog", linthresh=target)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, top)
    if data.effort is not None:
        axes.set_ylabel(axes.get_ylabel().replace(" of usual", "\nof usual"))
    charts.legend_above(axes, columns=5)
    return bool(is_logarithmic)


def _backlog_panel(axes: Axes, bugs: BacklogAssessment) -> None:
    """Draw the open bugs so far, their forecast, their limit, and the date of reaching it."""
    later = bugs.far or bugs.later
    assert later is not None and bugs.later is not None and bugs.max_open is not None
    forecast_charts.open_bugs(
        axes, later, bugs.level, until=_reach(bugs.until_within, bugs.later.horizon)
    )
    axes.axhline(bugs.max_open, color=_TARGET, ls="--", lw=1.3, label="Target")
    charts.moment(axes, later.data, later.data.end, INK, width=0.6)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.1 * bugs.max_open))
    _mark_date(axes, later.data, bugs.until_within)
    charts.legend_above(axes, columns=5)


def _reach(wait: Answer | None, least: float) -> float:
    """How far ahead to draw: a little past the date, if there is one."""
    time = wait.estimate if wait and wait.estimate and math.isfinite(wait.estimate) else 0
    return max(1.3 * time, least)


def _mark_date(axes: Axes, data: Failures, wait: Answer | None) -> None:
    """Draw a line at the date on which a target will probably be met, if there is such a date."""
    if wait and wait.estimate and math.isfinite(wait.estimate):
        charts.moment(axes, data, data.end + wait.estimate, _DATE, "Probably met")

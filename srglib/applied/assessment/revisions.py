"""Assess a table of revisions: reliability now, what helps or hurts, and the way to a target."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from srglib.applied.release import gate
from srglib.applied.release.gate import Standing
from srglib.errors import DataError, probability, whole
from srglib.fitting.comparison import answered, fit_each, tabulate
from srglib.records import Revisions
from srglib.records.source import Omission
from srglib.revisions.fitting import models_for
from srglib.revisions.planning import FURTHEST, Plan, last_rate, outlook, plan
from srglib.revisions.result import RevisionFit
from srglib.revisions.rivals import rolling_errors

FEWEST_ROWS = 6
_MOST_ORIGINS = 12
_RECENT_ROWS = 5  # the usual size of the suite is the median of this many revisions
_SHRUNK = 0.9  # a suite below this share of its usual size has shrunk


@dataclass(frozen=True, kw_only=True, eq=False)
class RevisionAssessment:
    """Everything that the report shows. With too few rows there is only reliability now."""

    data: Revisions
    level: float
    goal: float | None
    now: tuple[float, float, float]
    target: Standing | None
    omissions: tuple[Omission, ...] = ()
    trend: str = "too little data"
    comparison: pd.DataFrame | None = None
    fit: RevisionFit | None = None
    effects: pd.DataFrame | None = None
    errors: pd.Series | None = None
    outlook: pd.DataFrame | None = None
    plan: Plan | None = None

    @property
    def commit(self) -> str | None:
        """The commit or build that is judged, which is the last one tested, if it has a name."""
        commits = self.data.source.commits
        return commits[np.flatnonzero(self.data.runs)[-1]] or None if commits else None

    def results(self) -> dict[str, object]:
        """The results, for `assessment.json`."""
        model = None
        if self.fit:
            model = {"name": self.fit.model, "status": self.fit.status, "params": self.fit.params}
        return {
            "target": self.target,
            "commit": self.commit,
            "trend": {"verdict": self.trend},
            "reliability": dict(zip(("estimate", "low", "high"), self.now, strict=True)),
            "effects": [] if self.effects is None else self.effects,
            "model": model,
            "outlook": [] if self.outlook is None else self.outlook,
            "plan": self.plan,
            "backtest": {} if self.errors is None else self.errors.to_dict(),
            "models": [] if self.comparison is None else self.comparison,
        }


def assess_revisions(
    data: Revisions,
    *,
    target_reliability: float | None = None,
    horizon: float = 10,
    level: float = 0.9,
) -> RevisionAssessment:
    """Run the whole analysis. Predictions continue from the last observed pass rate."""
    if not isinstance(data, Revisions):
        raise DataError(
            "This needs a table of revisions, with runs and failures. For failures over time use "
            "notebook 07."
        )
    goal = target_reliability
    goal = None if goal is None else probability("target_reliability", goal)
    probability("level", level)
    lead = whole("horizon", horizon)
    if lead > FURTHEST:
        raise DataError(f"horizon is {lead:,} revisions. Give at most {FURTHEST:,}.")

    last = np.flatnonzero(data.runs)[-1]
    low, high = _clopper_pearson(data.runs[last], data.failures[last], level)
    target, omissions = None, []
    if goal is not None:

        def meets(worst: Revisions) -> bool:
            """Whether the worst reading changes nothing, as when the target is missed anyway."""
            worst_low, _ = _clopper_pearson(worst.runs[0], worst.failures[0], level)
            return low < goal or worst_low >= goal

        omissions = gate.blocking(data.source, meets, _missing_tests(data))
        target = gate.standing(_standing(goal, low, high), omissions)
    report = RevisionAssessment(
        data=data,
        level=level,
        goal=goal,
        now=(last_rate(data), low, high),
        target=target,
        omissions=tuple(omissions),
    )
    return _with_models(report, lead) if np.count_nonzero(data.runs) >= FEWEST_ROWS else report


def _missing_tests(data: Revisions) -> list[Omission]:
    """Signs that the last revision was not tested, or was tested less than those before it."""
    *earlier, last = np.flatnonzero(data.runs)
    omissions = []
    if last < data.end:
        reason = "No test ran in the last revision, so the pass rate is that of an earlier one."
        omissions.append(Omission("stale", reason))
    if not earlier:
        return omissions

    runs, failures, before = data.runs[last], data.failures[last], earlier[-1]
    usual = max(np.median(data.runs[earlier[-_RECENT_ROWS:]]), data.runs[before])
    # Even a few missing tests matter, if they may be the ones that failed before.
    hidden = max(min(data.runs[before] - runs, data.failures[before] - failures), 0)
    worst = None if runs < _SHRUNK * usual else Revisions([runs + hidden], [failures + hidden])
    if hidden or worst is None:
        reason = f"Only {runs:,} tests ran, where {usual:,.0f} did before. Check that all started."
        omissions.append(Omission("fewer-tests", reason, worst=worst))
    return omissions


def _clopper_pearson(runs: int, failures: int, level: float) -> tuple[float, float]:
    """The exact binomial interval for a pass rate."""
    tail, passes = (1 - level) / 2, runs - failures
    low = float(betaincinv(passes, failures + 1, tail)) if passes else 0.0
    high = float(betaincinv(passes + 1, failures, 1 - tail)) if failures else 1.0
    return low, high


def _standing(goal: float, low: float, high: float) -> Standing:
    """Where the target stands, given the pass rate's interval. All of it must reach the goal."""
    if low >= goal:
        return "met"
    return "not shown" if high >= goal else "not met"


def _with_models(report: RevisionAssessment, lead: int) -> RevisionAssessment:
    """Add to a report all that needs a fitted model: the trend, outlook, effects and plan."""
    data, level = report.data, report.level
    attempts = list(fit_each(data))
    comparison = tabulate(attempts)
    usable = answered(attempts, RevisionFit)
    fits = {name: usable[name] for name in comparison.index if name in usable}

    # The likelihood treats reruns of one suite as fresh evidence, and so favours the largest model.
    errors = _replayed_errors(data, lead, list(fits))
    if errors is None:
        fit = min(fits.values(), key=lambda one: one.bic)
    else:
        fit = min(fits.values(), key=lambda one: round(errors[f"{one.model}, anchored"], 6))

    trend, way = _trend(fits["constant"]), None
    if trend == "growth" and report.goal:
        way = plan(fit, report.goal, start="observed", level=level)
    fullest = fits.get(models_for(data)[-1]) if data.classes else None
    return replace(
        report,
        comparison=comparison,
        fit=fit,
        errors=errors,
        trend=trend,
        outlook=outlook(fit, lead, start="observed", level=level),
        effects=_effects(fullest, level) if fullest else None,
        plan=way,
    )


def _replayed_errors(data: Revisions, lead: int, models: list[str]) -> pd.Series | None:
    """Each method's RMSE in predicting later revisions from earlier ones.

    It is None if the table is too short for three such predictions.
    """
    lead = min(lead, max(data.end // 5, 1))
    first, last = max(FEWEST_ROWS, data.end // 3), data.end - lead
    if first >= last:
        return None
    origins = np.unique(np.linspace(first, last, _MOST_ORIGINS).astype(int))
    misses = rolling_errors(data, origins, lead, models)
    return (misses**2).mean() ** 0.5 if len(misses) >= 3 else None


def _trend(fit: RevisionFit) -> str:
    """The verdict on growth, from the fitted reliability at the first and the last revision.

    A rise or a fall counts only if their two 90% intervals do not overlap.
    """
    fitted, sigma = fit.reliability(), fit.sigma()
    rise = fitted[-1] - fitted[0]
    if abs(rise) > 1.645 * (sigma[0] + sigma[-1]):  # 1.645 standard errors give a 90% interval
        return "growth" if rise > 0 else "decay"
    return "no evidence"


def _effects(fit: RevisionFit, level: float) -> pd.DataFrame:
    """Each class's efficiency for one unit of size, and whether its interval leaves out 0."""
    classes = fit.data.classes
    table = fit.intervals(level).reindex([f"a_{change}" for change in classes])
    signs = [table["estimate"].isna(), table["low"] > 0, table["high"] < 0]
    table["effect"] = np.select(signs, ["unknown", "helps", "hurts"], "unclear")
    table["note"] = [fit.dropped.get(change, "") for change in classes]
    return table.set_axis(pd.Index(classes, name="change"))

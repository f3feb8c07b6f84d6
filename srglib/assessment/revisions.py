"""Assess a table of revisions: reliability now, what helps or hurts, and the way to a target."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from srglib.assessment import Standing
from srglib.errors import DataError, probability, whole
from srglib.estimation import answered, fit_each, tabulate
from srglib.records import Revisions
from srglib.revisions.fitting import models_for
from srglib.revisions.planning import FURTHEST, Plan, last_rate, outlook, plan
from srglib.revisions.result import RevisionFit
from srglib.revisions.rivals import rolling_errors

FEWEST_ROWS = 6
_MOST_ORIGINS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class RevisionAssessment:
    """Everything that the report shows. With too few rows there is only reliability now."""

    data: Revisions
    level: float
    goal: float | None
    now: tuple[float, float, float]
    target: Standing | None
    trend: str = "too little data"
    comparison: pd.DataFrame | None = None
    fit: RevisionFit | None = None
    effects: pd.DataFrame | None = None
    errors: pd.Series | None = None
    outlook: pd.DataFrame | None = None
    plan: Plan | None = None

    def results(self) -> dict[str, Any]:
        """The results, for `assessment.json`."""
        return {
            "target": self.target,
            "trend": {"verdict": self.trend},
            "reliability": dict(zip(("estimate", "low", "high"), self.now, strict=True)),
            "effects": [] if self.effects is None else self.effects,
            "model": self.fit
            and {"name": self.fit.model, "status": self.fit.status, "params": self.fit.params},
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
    goal = (
        None
        if target_reliability is None
        else probability("target_reliability", target_reliability)
    )
    tail, lead = (1 - probability("level", level)) / 2, whole("horizon", horizon)
    if lead > FURTHEST:
        raise DataError(f"horizon is {lead:,} revisions. Give at most {FURTHEST:,}.")
    last = np.flatnonzero(data.runs)[-1]
    passes, failures = data.runs[last] - data.failures[last], data.failures[last]
    low = float(betaincinv(passes, failures + 1, tail)) if passes else 0.0  # Clopper and Pearson
    high = float(betaincinv(passes + 1, failures, 1 - tail)) if failures else 1.0
    standing: Standing | None = None
    if goal:
        standing = "met" if low >= goal else "not shown" if high >= goal else "not met"
    modelled: dict[str, Any] = {}
    if np.count_nonzero(data.runs) >= FEWEST_ROWS:
        modelled = _modelled(data, lead, level)
        if modelled["trend"] == "growth" and goal:
            modelled["plan"] = plan(modelled["fit"], goal, start="observed", level=level)
    now = last_rate(data), low, high
    return RevisionAssessment(
        data=data, level=level, goal=goal, now=now, target=standing, **modelled
    )


def _modelled(data: Revisions, lead: int, level: float) -> dict[str, Any]:
    tried = list(fit_each(data))
    comparison, usable = tabulate(tried), answered(tried)
    fits = {name: usable[name] for name in comparison.index if name in usable}
    step = min(lead, max(data.end // 5, 1))
    first = max(FEWEST_ROWS, data.end // 3)
    origins = np.unique(np.linspace(first, data.end - step, _MOST_ORIGINS).astype(int))
    misses = rolling_errors(data, origins if first < data.end - step else [], step, list(fits))
    errors = (misses**2).mean() ** 0.5 if len(misses) >= 3 else None
    # The likelihood treats reruns of one suite as fresh evidence, and so favours the largest model.
    if errors is None:
        fit = min(fits.values(), key=lambda one: one.bic)
    else:
        fit = min(fits.values(), key=lambda one: round(errors[f"{one.model}, anchored"], 6))

    simplest = fits["constant"]
    levels, sigma = simplest.reliability(), simplest.sigma()
    rise, doubt = levels[-1] - levels[0], 1.645 * (sigma[0] + sigma[-1])
    trend = "growth" if rise > doubt else "decay" if rise < -doubt else "no evidence"
    modelled = {"comparison": comparison, "fit": fit, "errors": errors, "trend": trend}
    modelled["outlook"] = outlook(fit, lead, start="observed", level=level)
    if data.classes and (fullest := fits.get(models_for(data)[-1])):
        modelled["effects"] = _effects(fullest, level)
    return modelled


def _effects(fit: RevisionFit, level: float) -> pd.DataFrame:
    """Each class's efficiency for one unit of size, and whether its interval leaves out 0."""
    classes = fit.data.classes
    table = fit.intervals(level).reindex([f"a_{change}" for change in classes])
    signs = [table["estimate"].isna(), table["low"] > 0, table["high"] < 0]
    table["effect"] = np.select(signs, ["unknown", "helps", "hurts"], "unclear")
    table["note"] = [fit.dropped.get(change, "") for change in classes]
    return table.set_axis(pd.Index(classes, name="change"))

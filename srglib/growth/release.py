"""Release questions, answered over every model that the data support."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from srglib.criteria import akaike_weights
from srglib.errors import DataError, positive, probability
from srglib.growth import decisions, diagnostics, profile
from srglib.growth.decisions import Costs
from srglib.growth.fitting import fit_all, require_failures
from srglib.growth.model import Curve
from srglib.growth.result import Fit
from srglib.growth.trend import Trend, trend
from srglib.records import Array, Failures, failure_series

SUPPORT = 4.0  # a model within this of the best AIC, allowing for dispersion, is supported

Verdict = Literal["estimate", "already met", "never", "over budget", "cannot say yet"]

_TIMES = ("further_testing", "cheapest_release")
_NEED_GROWTH = ("remaining_faults", *_TIMES, "release_cost")


@dataclass(frozen=True)
class Answer:
    """One question's answer. The numbers are None where the data cannot say.

    `estimate` is the median of the supported models by weight, and `models` is the range of their
    estimates. `low` and `high` span their intervals. For a length of testing, `reach` is the
    estimate over the length of the data.
    """

    verdict: Verdict
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    models: tuple[float, float] | None = None
    reach: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """`answers` by question, and `by_model` with every model's own estimates."""

    answers: dict[str, Answer]
    by_model: pd.DataFrame
    trend: Trend
    dispersion: float

    def __repr__(self) -> str:
        lines = [f"Trend: {self.trend.verdict}"]
        for question, answer in self.answers.items():
            lines.append(f"{question}: {answer.verdict}")
            if answer.estimate is not None:
                lines[-1] += f", {answer.estimate:.4g} ({answer.low:.4g} to {answer.high:.4g})"
            if answer.reach and math.isfinite(answer.reach):
                lines[-1] += f", {answer.reach:.2g} times the length of the data"
        return "\n".join(lines)


@dataclass(frozen=True)
class _Questions:
    mission: float | None
    intensity: float | None
    reliability: float | None
    costs: Costs | None

    def met(self, curve: Curve, after: Array) -> Array:
        met = curve.intensity_ahead(after) <= (self.intensity or np.inf)
        if self.mission and self.reliability:
            met &= decisions.survival(curve, self.mission, after) >= self.reliability
        return met

    @np.errstate(all="ignore")
    def ask(self, curve: Curve, precise: bool) -> dict[str, Array]:
        rate = curve.intensity_ahead(0.0)
        found = {"remaining_faults": curve.remaining, "intensity": rate, "mttf": 1 / rate}
        if self.mission:
            found["mission_reliability"] = decisions.survival(curve, self.mission)
        floor = self.met if self.intensity or self.reliability else None
        if floor:
            found["further_testing"] = decisions.further_testing(curve, floor, 40 if precise else 8)
        if self.costs:
            policy = decisions.cheapest(curve, self.costs, floor, 16 if precise else 3)
            found |= {"cheapest_release": policy.time, "release_cost": policy.cost}
        return found


def targets(
    mission: float | None, intensity: float | None, reliability: float | None, costs: Costs | None
) -> _Questions:
    """The questions asked, once their values are checked."""
    if reliability is not None and mission is None:
        raise DataError(
            "The target reliability is the chance of surviving a mission. Give the mission's "
            "length with --mission (mission= in Python)."
        )
    return _Questions(
        None if mission is None else positive("mission", mission),
        None if intensity is None else positive("target_intensity", intensity),
        None if reliability is None else probability("target_reliability", reliability),
        costs,
    )


def release(
    data: Failures,
    *,
    mission: float | None = None,
    target_intensity: float | None = None,
    target_reliability: float | None = None,
    costs: Costs | None = None,
    level: float = 0.9,
    models: Sequence[str | Fit] | None = None,
) -> Release:
    """How many faults remain, how reliable the software is now, and when to release.

    `target_intensity` is in failures per unit of time. `target_reliability` is the chance of
    surviving a `mission`. With `costs`, the targets are the floor for the cheapest release.
    Without evidence of growth, the answers that extrapolate it are "cannot say yet".
    """
    require_failures(failure_series(data))
    questions = targets(mission, target_intensity, target_reliability, costs)
    probability("level", level)
    fits, growth = fit_all(data, models), trend(data)
    table, dispersion = _support(fits)
    if growth.verdict != "growth" and "constant-rate" in table.index:
        table.loc["constant-rate", "supported"] = True
    estimates = pd.DataFrame.from_dict(
        {
            name: {key: value.item() for key, value in questions.ask(fit._usable(), True).items()}
            for name, fit in fits.items()
        },
        orient="index",
    )
    supported = table.index[table["supported"]]
    ends = np.array([_ends(fits[name], questions, level, dispersion) for name in supported])
    lows, highs = np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])
    highs[0] = profile.opened(highs[0], data.total)

    answers = {}
    for question, low, high in zip(estimates, lows, highs, strict=True):
        values = estimates.loc[supported, question].sort_values(kind="stable")
        weights = table.loc[values.index, "weight"].cumsum()
        middle = float(values[weights >= weights.iloc[-1] / 2].iloc[0])
        low, high = float(min(low, values.min())), float(max(high, values.max()))
        verdict = _verdict(question, low, high, growth.verdict == "growth")
        if verdict == "cannot say yet":
            answers[question] = Answer(verdict)
            continue
        if question == "release_cost" and costs and costs.budget and middle > costs.budget:
            verdict = "over budget"
        reach = middle / data.end if question in _TIMES else None
        spread = float(values.min()), float(values.max())
        answers[question] = Answer(verdict, middle, low, high, spread, reach)
    if growth.verdict != "growth":
        estimates = estimates.drop(columns=[name for name in _NEED_GROWTH if name in estimates])
    return Release(answers, table.join(estimates), growth, dispersion)


def _support(fits: dict[str, Fit]) -> tuple[pd.DataFrame, float]:
    """Rank by AIC with the likelihood divided by the best model's dispersion (QAIC)."""
    best = min(fits.values(), key=lambda fit: round(fit.aic, 5))
    scatter = diagnostics.dispersion(best._usable(), best.data, best.n_params)
    dispersion = max(scatter[0], 1) if scatter else 1.0
    table = pd.DataFrame(
        [(fit.status, fit.limit or "", fit.loglik, fit.n_params) for fit in fits.values()],
        index=pd.Index(fits, name="model"),
        columns=["status", "limit", "loglik", "n_params"],
    )
    qaic = (2 * table["n_params"] - 2 * table["loglik"] / dispersion).round(5)
    table = table.assign(qaic=qaic - qaic.min()).sort_values("qaic", kind="stable")
    table["weight"] = akaike_weights(table["qaic"], table["loglik"])
    table["supported"] = table["qaic"] <= SUPPORT
    return table.drop(columns=["loglik", "n_params"]), dispersion


def _ends(fit: Fit, questions: _Questions, level: float, dispersion: float) -> tuple[Array, Array]:
    def quantities(curves: Curve) -> Array:
        return np.hstack(np.broadcast_arrays(*questions.ask(curves, False).values()))

    return profile.ranges(profile.region(fit._maximum(), level, dispersion), quantities, rounds=3)


def _verdict(question: str, low: float, high: float, growing: bool) -> Verdict:
    if question == "further_testing" and high == 0:
        return "already met"
    if question in _NEED_GROWTH and not growing:
        return "cannot say yet"
    if question in (*_TIMES, "release_cost") and math.isinf(low):
        return "never"
    return "cannot say yet" if question in _TIMES and (low, high) == (0, math.inf) else "estimate"

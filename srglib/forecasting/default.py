"""The default forecast: what a series says of itself, corrected by what real series did next.

Its paths are of two kinds. Some keep to a growth curve that the series supports. The others follow
a regression on the series' features, whose constants were learned from real projects by
`benchmarks/learn.py`. The regression also gives the share of each kind.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.special import expit, logit, ndtri

from srglib.exposure import on_exposure
from srglib.forecasting.ensemble import PERIODS, Posterior, posterior
from srglib.forecasting.paths import KNOTS, Paths
from srglib.growth.trend import equal_periods
from srglib.records import Array, Failures

LEARNED = Path(__file__).with_name("learned.json")
OUTPUTS = ("level", "decline", "burst", "level spread", "decline spread", "clusters", "curve odds")

_PATHS = 512
_MEMORIES = (0.03, 0.06, 0.12, 0.25, 0.5)  # of the recent rates, in spans
_DECLINE_ONSET = 0.5  # in spans: the power law runs in (1 + time ahead / this)
_BURST_LENGTH = 0.15  # in spans: a passing excess or lull fades by 1/e in this time
_POISSON_MEMORY = 0.2  # in spans, of the failures that tell the level now
_POISSON_ERROR = 0  # that feature's place. A test holds their order to that of the learned weights
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Regression:
    """The learned constants.

    A feature is held within `lowest` and `highest`, so that nothing is extrapolated far beyond the
    series that were learned from. `weights` has a row for the intercept and for each feature, and a
    column for each of `OUTPUTS`.
    """

    lowest: Array
    highest: Array
    weights: Array
    coupling: float  # how far a higher level now goes with a slower decline
    skew: float  # below 0, the level falls short by more than it exceeds

    def outputs(self, features: Array) -> Array:
        """The `OUTPUTS` for one series' features, or for a row each."""
        inside = np.clip(features, self.lowest, self.highest)
        return self.weights[0] + inside @ self.weights[1:]

    def log_rates(self, features: Array, normal: Array, ahead: Array, xp: ModuleType = np) -> Array:
        """Each path's log rate over the series' average, at the times `ahead` (in spans).

        `normal` holds two standard normal values for each path. `xp` is numpy, or the library that
        differentiates this while the constants are learned.
        """
        outputs = self.outputs(features).T[..., None, None]
        level, decline, burst, level_spread, decline_spread = outputs[:5]
        # The level is never known better than the recent failures can tell it.
        poisson_error = features[..., _POISSON_ERROR, None, None]
        first, second = normal[:, :, None]
        first = first * xp.exp(self.skew * xp.tanh(first))
        now = level + xp.hypot(xp.exp(level_spread), poisson_error) * first
        exponent = decline + xp.exp(decline_spread) * (second + self.coupling * first)
        power_law = exponent * np.log1p(ahead / _DECLINE_ONSET)
        return now + power_law + burst * np.exp(-ahead / _BURST_LENGTH)


@cache
def learned(without: str | None = None) -> Regression:
    """The constants learned from all bundled series, or those that never saw a given system."""
    stored = json.loads(LEARNED.read_text(encoding="utf-8"))
    folds = [fold for fold in stored["folds"] if without in fold["left out"]]
    constants = (folds[0] if folds else stored["all"])["constants"]
    lowest, highest, weights = (
        np.array(constants[key]) for key in ("lowest", "highest", "weights")
    )
    return Regression(lowest, highest, weights, constants["coupling"], constants["skew"])


def default_paths(data: Failures, without: str | None = None) -> Paths:
    """The paths of any series. `without` names a system that the constants must not have seen."""
    data = on_exposure(data)
    regression, candidates = learned(without), posterior(data)
    known = np.array(list(features(data, candidates).values()))
    *_, log_clusters, curve_odds = regression.outputs(known)
    on_curves = round(_PATHS * expit(curve_odds))

    curve_rates, curve_clusters = candidates.curve_paths(even_quantiles(on_curves))
    normal = ndtri(even_quantiles(_PATHS - on_curves))
    rates = log_average(data) + regression.log_rates(known, normal, KNOTS)
    clusters = np.full(len(rates), np.exp(log_clusters))
    log_rates = np.clip(np.vstack([curve_rates, rates]), -100, 100)
    return Paths(data.end, log_rates, np.concatenate([curve_clusters, clusters]))


def log_average(data: Failures) -> float:
    """The log of the series' average rate per span. The regression's rates are relative to it."""
    return float(np.log(data.total + 0.5))


def features(data: Failures, candidates: Posterior) -> dict[str, float]:
    """What the regression knows of a series. Nothing here depends on the unit of time."""
    edges = np.linspace(0, 1, 201)
    ends, counts = equal_periods(data, len(edges) - 1)
    so_far = np.interp(edges, np.append(0, ends / data.end), np.append(0, np.cumsum(counts)))
    failures = np.diff(so_far)
    age = 1 - (edges[:-1] + edges[1:]) / 2

    known = {"Poisson error": 1 / np.sqrt(1 + failures @ np.exp(-age / _POISSON_MEMORY))}
    known |= candidates.summary()
    known["log rate now"] -= log_average(data)
    known["no drift"] = logit(np.clip(known["no drift"], 1e-3, 1 - 1e-3))
    known["size"] = log_average(data)
    known["mean age"] = (failures @ age + 0.25) / (data.total + 0.5)
    known["roughness"] = _roughness(data)
    for memory in _MEMORIES:
        weights = np.exp(-age / memory)
        recent_rate = (failures @ weights + 0.5) / weights.mean()
        known[f"rate in the last {memory:.0%}"] = np.log(recent_rate) - log_average(data)
    return known


def even_quantiles(count: int) -> Array:
    """Two rows of values from 0 to 1, each evenly spread and unrelated to the other."""
    steps = (np.arange(count) + 0.5) / max(count, 1)
    shuffle = np.argsort(np.argsort((np.arange(count) * _GOLDEN + 0.5) % 1))
    return np.array([steps, steps[shuffle]])


def _roughness(data: Failures) -> float:
    """The log of how far neighbouring periods differ, lately, over Poisson scatter."""
    ends, counts = equal_periods(data, PERIODS)
    widths = np.diff(ends, prepend=0) / data.end
    weights = np.exp((ends[1:] / data.end - 1) / 0.5)
    variances = counts / widths**2
    prior = 2 / widths.mean() ** 2  # two failures, to pull a sparse series towards 0
    observed = weights @ np.diff(counts / widths) ** 2 + prior
    return float(np.log(observed / (weights @ (variances[1:] + variances[:-1]) + prior)))

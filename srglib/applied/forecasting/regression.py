"""A regression, trained on real projects, from a series' features to its future failure rate.

`benchmarks/learn.py` learns its constants, and `docs/forecasting.md` gives its equations.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from srglib.records import Array

LEARNED = Path(__file__).with_name("learned.json")
# What the regression predicts:
# - "level", "decline" and "burst": the three terms of the log rate, of which the first is its
#   height now (see `Regression.log_rates`);
# - the two spreads: the logs of the scales by which height and decline vary between paths;
# - clusters: the log of the overdispersion of the counts;
# - curve odds: the log odds that the future follows a growth curve exactly.
OUTPUTS = ("level", "decline", "burst", "level spread", "decline spread", "clusters", "curve odds")

_DECLINE_ONSET = 0.5  # in spans: the decline is a power of (1 + time ahead / this)
_BURST_LENGTH = 0.15  # in spans: a passing excess or lull fades by 1/e in this time
# The index of the feature "Poisson error". A test checks it against the learned order.
_POISSON_ERROR = 0


@dataclass(frozen=True, eq=False)
class Regression:
    """The trained regression that predicts a series' future failure rate from its features.

    Attributes
    ----------
    lowest, highest : array
        Each feature is held within these, so that nothing is extrapolated far beyond the series
        that were learned from.
    weights : array
        A row for the intercept and for each feature, and a column for each of `OUTPUTS`.
    coupling : float
        How far a higher rate now goes with a slower decline.
    skew : float
        If it is negative, the height falls short of its median by more than it exceeds it.
    """

    lowest: Array
    highest: Array
    weights: Array
    coupling: float
    skew: float

    def outputs(self, features: Array) -> Array:
        """Predict the `OUTPUTS` from one series' features, or from a row of features for each."""
        inside = np.clip(features, self.lowest, self.highest)
        return self.weights[0] + inside @ self.weights[1:]

    def log_rates(self, features: Array, normal: Array, ahead: Array, xp: ModuleType = np) -> Array:
        """Paths of the future failure rate, as the log of its ratio to the series' average rate.

        The result has a row for each path, and a column for each of the times `ahead`, in spans. It
        is the sum of three terms: a height, a decline as a power of time, and a burst that soon
        fades.

        `normal` holds two standard normal values for each path, which vary its height and its
        decline. `xp` is numpy, or the library that differentiates this function during training.
        """
        outputs = self.outputs(features).T[..., None, None]
        height, decline, burst, height_spread, decline_spread = outputs[:5]
        # The height is never known better than the recent failures can tell it.
        poisson_error = features[..., _POISSON_ERROR, None, None]
        first, second = normal[:, :, None]
        first = first * xp.exp(self.skew * xp.tanh(first))
        now = height + xp.hypot(xp.exp(height_spread), poisson_error) * first
        exponent = decline + xp.exp(decline_spread) * (second + self.coupling * first)
        power_law = exponent * np.log1p(ahead / _DECLINE_ONSET)
        return now + power_law + burst * np.exp(-ahead / _BURST_LENGTH)


@cache
def learned(without: str | None = None) -> Regression:
    """Load the trained regression that ships with the package.

    By default it is the one trained on all bundled series. If `without` names a bundled system, it
    is one trained without that system's series, so that a backtest on them is fair.
    """
    stored = json.loads(LEARNED.read_text(encoding="utf-8"))
    folds = [fold for fold in stored["folds"] if without in fold["left out"]]
    constants = (folds[0] if folds else stored["all"])["constants"]
    arrays = {name: np.array(constants[name]) for name in ("lowest", "highest", "weights")}
    return Regression(**constants | arrays)

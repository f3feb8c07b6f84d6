"""Test planning (Eqs. 23-27): the size of coming revisions, and how many reach a target."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from srglib.errors import one_of, probability, whole
from srglib.records import Array, Revisions, Seed
from srglib.revisions.model import sensitivity
from srglib.revisions.result import RevisionFit

FURTHEST = 5000  # revisions looked ahead; a target not met by then is out of reach
_DRAWS = 600

Outcome = Literal["already met", "reachable", "above the ceiling", "not at this pace"]


@dataclass(frozen=True)
class Plan:
    """The revisions needed to reach `target`, with an interval. Infinity means out of reach.

    `chance` is the share of plausible parameter values under which the target is ever reached.
    """

    answer: Outcome
    target: float
    revisions: float
    low: float
    high: float
    chance: float


def size_trend(sizes: ArrayLike) -> Array:
    """Eq. 23 by least squares: κ₀, κ₁, κ₂ for the sizes of revisions 1 … u (a column a class)."""
    values = np.asarray(sizes, float)
    degree = min(2, len(values) - 1)
    kappa = polynomial.polyfit(np.arange(1, len(values) + 1), values, degree)
    return np.concatenate([kappa, np.zeros((2 - degree, *kappa.shape[1:]))])


def coming_sizes(fit: RevisionFit, count: int, sizes: str = "mean") -> Array:
    """Sizes of the next revisions: the mean of those so far, or Eq. 23's trend, cut off at 0."""
    one_of("sizes", sizes, ("mean", "trend"))
    past = fit._sizes()
    if sizes == "mean":
        return np.tile(past.mean(axis=0), (count, 1))
    numbers = len(past) + np.arange(1, count + 1)
    return np.asarray(np.maximum(polynomial.polyval(numbers, size_trend(past)).T, 0))


def predict(fit: RevisionFit, sizes: Array, start: str = "fitted") -> Array:
    """Eq. 25: reliability after each coming revision, given a row of sizes for each."""
    return _paths(fit, fit._estimate()[None], sizes, start)[0, 1:]


def outlook(
    fit: RevisionFit,
    count: int,
    *,
    sizes: str = "mean",
    start: str = "fitted",
    level: float = 0.9,
    rng: Seed = 0,
) -> pd.DataFrame:
    """Predicted reliability now and for `count` revisions, with its parameter uncertainty."""
    tail = (1 - probability("level", level)) / 2
    paths = _paths(fit, _draws(fit, rng), coming_sizes(fit, whole("count", count), sizes), start)
    low, high = np.quantile(paths, [tail, 1 - tail], axis=0)
    index = pd.RangeIndex(fit.data.end, fit.data.end + count + 1, name="revision")
    return pd.DataFrame({"reliability": paths[0], "low": low, "high": high}, index=index)


def plan(
    fit: RevisionFit,
    target: float,
    *,
    sizes: str = "mean",
    start: str = "fitted",
    level: float = 0.9,
    rng: Seed = 0,
) -> Plan:
    """Repeat Eq. 25 until the target is met.

    `start` is "fitted", as in the paper, or "observed" to continue from the last pass rate. The
    interval carries the uncertainty of the parameters, taking the coming sizes as known.
    """
    target, tail = probability("target", target), (1 - probability("level", level)) / 2
    draws = _draws(fit, rng)
    met = _paths(fit, draws, coming_sizes(fit, FURTHEST, sizes), start) >= target
    needed = np.where(met.any(axis=1), met.argmax(axis=1), np.inf)
    low, high = np.quantile(needed, [tail, 1 - tail], method="inverted_cdf")
    best = float(needed[0])
    answer: Outcome
    if math.isfinite(best):
        answer = "reachable" if best else "already met"
    else:
        answer = "above the ceiling" if target >= draws[0, 1] else "not at this pace"
    chance = float(np.isfinite(needed).mean())
    return Plan(answer, target, best, min(float(low), best), max(float(high), best), chance)


def revisions_needed(now: float, target: float, a: float, ceiling: float = 1.0) -> float:
    """Eq. 26, for a constant efficiency. With the ceiling at 1 it is Eq. 27's remaining errors."""
    if now >= target:
        return 0
    if target >= ceiling or a <= 0:
        return math.inf
    if a >= ceiling:
        return 1
    return math.ceil(math.log((ceiling - target) / (ceiling - now)) / math.log1p(-a / ceiling))


def last_rate(data: Revisions) -> float:
    """The pass rate of the last tested revision."""
    last = np.flatnonzero(data.runs)[-1]
    return float(1 - data.failures[last] / data.runs[last])


def _draws(fit: RevisionFit, rng: Seed) -> Array:
    """The estimate, then plausible values from the normal law of Eq. 16."""
    theta, covariance = fit._estimate(), fit.covariance()
    errors = np.sqrt(np.abs(np.diag(covariance))) + 1e-150
    # The symmetric root does not depend on the signs that a library gives to eigenvectors.
    spread, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
    root = (directions * np.sqrt(np.abs(spread))) @ directions.T * errors
    draws = theta + np.random.default_rng(rng).normal(size=(_DRAWS, len(theta))) @ root
    if fit.limit == "constant reliability":
        draws[:, 1], draws[:, 2:] = draws[:, 0], 0
    # A ceiling above 1 moves back to 1, and takes the other parameters along as they covary.
    draws -= np.outer(np.maximum(draws[:, 1] - 1, 0), covariance[1] / errors[1] ** 2)
    draws[:, 1] = np.clip(draws[:, 1], 1e-9, 1)
    return np.vstack([theta, draws])


@np.errstate(over="ignore", invalid="ignore")
def _paths(fit: RevisionFit, draws: Array, sizes: Array, start: str) -> Array:
    """For each row of parameters, reliability now and after each coming revision."""
    one_of("start", start, ("fitted", "observed"))
    ceiling = draws[:, 1:2]
    if start == "observed":
        now = np.full_like(ceiling, last_rate(fit.data))
    else:
        # Linear in the parameters, as their normal law is: the product itself would magnify it.
        slope = sensitivity(fit._estimate(), fit._sizes())[-1]
        now = np.clip(fit.reliability()[-1] + (draws - fit._estimate()) @ slope, 0, 1)[:, None]
    factors = np.maximum(1 - draws[:, 2:] @ sizes.T / ceiling, 0)
    # A level at or above the ceiling has no gap for revisions to close or to widen.
    gaps = np.cumprod(np.hstack([np.maximum(ceiling - now, 0), factors]), axis=1)
    return np.asarray(np.clip(np.maximum(ceiling, now) - np.nan_to_num(gaps, nan=1), 0, 1))

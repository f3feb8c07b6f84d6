"""Test planning: the size of coming revisions, and how many of them it takes to reach a target.

This follows Eqs. 23-27 of Markov et al. (2018).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from srglib.errors import DataError, one_of, probability, whole
from srglib.records import Array, Revisions, Seed
from srglib.revisions import bands
from srglib.revisions.result import RevisionFit, size_matrix, theta_of

FURTHEST = 5000  # revisions looked ahead; a target not met by then is out of reach

PlanAnswer = Literal["already met", "reachable", "above the ceiling", "not at this pace"]


@dataclass(frozen=True)
class Plan:
    """The revisions needed to reach `target`, with an interval. Infinity means out of reach.

    `chance` is the one-sided confidence that the target is ever reached.
    """

    answer: PlanAnswer
    target: float
    revisions: float
    low: float
    high: float
    chance: float


def size_trend(sizes: ArrayLike) -> Array:
    """Fit a quadratic trend to the sizes of past revisions by least squares (Eq. 23).

    Returns κ₀, κ₁ and κ₂, where revision j has the size κ₀ + κ₁j + κ₂j² and j starts at 1. If the
    sizes have a column for each class of change, so has the result. With fewer than three
    revisions, the coefficients that cannot be determined are 0.
    """
    values = np.asarray(sizes, float)
    degree = min(2, len(values) - 1)
    kappa = polynomial.polyfit(np.arange(1, len(values) + 1), values, degree)
    return np.concatenate([kappa, np.zeros((2 - degree, *kappa.shape[1:]))])


def coming_sizes(fit: RevisionFit, count: int, sizes: str = "mean") -> Array:
    """The assumed sizes of the next `count` revisions, with a column for each class of change.

    With `sizes="mean"` each has the mean size of the past revisions. With "trend" they follow the
    quadratic trend of Eq. 23, but never fall below 0.
    """
    one_of("sizes", sizes, ("mean", "trend"))
    past = size_matrix(fit.data, fit.classes)
    if sizes == "mean":
        return np.tile(past.mean(axis=0), (count, 1))
    numbers = len(past) + np.arange(1, count + 1)
    return np.asarray(np.maximum(polynomial.polyval(numbers, size_trend(past)).T, 0))


@np.errstate(over="ignore", invalid="ignore")
def predict(fit: RevisionFit, sizes: Array, start: str = "fitted") -> Array:
    """The predicted reliability after each coming revision (Eq. 25).

    `sizes` has a row of change sizes for each coming revision. `start` says whether to continue
    from the "fitted" reliability or from the last "observed" pass rate.
    """
    theta = theta_of(fit)
    products = np.cumprod(np.maximum(1 - sizes @ theta[2:] / theta[1], 0))
    # Harmful revisions can make the product overflow. It is kept finite, since 0 × ∞ is undefined.
    return bands.continued(
        _reliability_now(fit, start), theta[1], np.nan_to_num(products, posinf=1e300)
    )


def outlook(
    fit: RevisionFit,
    count: int,
    *,
    sizes: str = "mean",
    start: str = "fitted",
    level: float = 0.9,
    rng: Seed = 0,
    seed: Seed | None = None,
) -> pd.DataFrame:
    """Predicted reliability now and for `count` revisions, with its profile-likelihood band.

    Nothing is drawn at random, so `seed` and `rng` have no effect.
    """
    z = ndtri((1 + probability("level", level)) / 2)
    coming = coming_sizes(fit, whole("count", count), sizes)
    path, observed = _path(fit, coming, start)
    low, high = bands.band(fit, bands.profile(fit), coming, observed, z)
    index = pd.RangeIndex(fit.data.end, fit.data.end + count + 1, name="revision")
    columns = {"reliability": path, "low": np.minimum(low, path), "high": np.maximum(high, path)}
    return pd.DataFrame(columns, index=index)


def plan(
    fit: RevisionFit,
    target: float | None = None,
    *,
    target_reliability: float | None = None,
    sizes: str = "mean",
    start: str = "fitted",
    level: float = 0.9,
    rng: Seed = 0,
    seed: Seed | None = None,
) -> Plan:
    """Find how many more revisions reach a target, by repeating Eq. 25 of Markov et al. (2018).

    Parameters
    ----------
    fit : RevisionFit
    target, target_reliability : float
        The share of runs that should pass, under either name.
    sizes : str
        The assumed size of the coming revisions: "mean" for the mean size so far, or "trend" for
        the quadratic trend of Eq. 23.
    start : str
        "fitted", as in the paper, or "observed" to continue from the last pass rate.
    level : float
        The confidence level of the interval. The interval comes from the profile likelihood, takes
        the coming sizes as known, and is always widened by the fit's `inflation`.
    seed, rng
        Nothing is drawn at random. They are accepted so that older programs keep running.

    Returns
    -------
    Plan
        Its `answer` is "already met", "reachable", "above the ceiling", or "not at this pace" if
        5,000 revisions do not suffice. `revisions`, `low` and `high` give the number needed.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.Revisions(runs=[200] * 6, failures=[120, 90, 70, 55, 44, 37])
    >>> srglib.plan(srglib.fit(table, "constant"), target_reliability=0.85).answer
    'reachable'
    """
    if not isinstance(fit, RevisionFit):
        raise DataError(
            f"plan needs a fit to revisions, and got {type(fit).__name__}. Make one with "
            "srglib.fit. For failures over time, use srglib.release."
        )
    if target is not None and target_reliability is not None:
        raise DataError("target and target_reliability are one argument. Give only one.")
    goal = probability("target", target_reliability if target is None else target)
    z = ndtri((1 + probability("level", level)) / 2)
    coming, slices = coming_sizes(fit, FURTHEST, sizes), bands.profile(fit)
    path, observed = _path(fit, coming, start)

    def needed(reliability: Array) -> float:
        """The number of revisions until this prediction first meets the target, or infinity."""
        reached = reliability >= goal
        return float(reached.argmax()) if reached.any() else math.inf

    estimate = needed(path)

    def interval(z: float) -> tuple[float, float]:
        """The fewest and the most revisions needed, within `z` standard errors of the best fit."""
        worst, best = bands.band(fit, slices, coming, observed, z)
        return min(needed(best), estimate), max(needed(worst), estimate)

    answer: PlanAnswer
    # The confidence in the answer comes from the widest band that still agrees with it.
    if math.isfinite(estimate):
        answer = "reachable" if estimate else "already met"
        chance = ndtr(_least_z(lambda z: math.isinf(interval(z)[1])))
    else:
        answer = "above the ceiling" if goal >= theta_of(fit)[1] else "not at this pace"
        chance = ndtr(-_least_z(lambda z: math.isfinite(interval(z)[0])))
    return Plan(answer, goal, estimate, *interval(z), round(float(chance), 2))


def last_rate(data: Revisions) -> float:
    """The pass rate of the last tested revision."""
    last = np.flatnonzero(data.runs)[-1]
    return float(1 - data.failures[last] / data.runs[last])


def _path(fit: RevisionFit, coming: Array, start: str) -> tuple[Array, float | None]:
    """The predicted reliability now and after each coming revision, and its observed start.

    The second value is the last observed pass rate if the prediction starts from it, and None if
    the prediction starts from the fitted reliability.
    """
    now = _reliability_now(fit, start)
    return np.append(now, predict(fit, coming, start)), now if start == "observed" else None


def _reliability_now(fit: RevisionFit, start: str) -> float:
    """The current reliability: the model's "fitted" value, or the last "observed" pass rate."""
    one_of("start", start, ("fitted", "observed"))
    return last_rate(fit.data) if start == "observed" else float(fit.reliability()[-1])


def _least_z(overturned: Callable[[float], bool]) -> float:
    """How many standard errors wide a confidence band must be before it overturns an answer.

    `overturned` says whether a band of a given half-width includes the opposite answer. The point
    at which that becomes true is found by bisection between 0 and 3.2 standard errors.
    """
    # 3.2 standard errors is a one-sided confidence above 99.9%. Six halvings narrow it to 0.05.
    low, high = 0.0, 3.2
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (low, middle) if overturned(middle) else (middle, high)
    return (low + high) / 2

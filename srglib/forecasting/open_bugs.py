"""`backlog`: how many bugs will be open, from the failure forecast and a model of the fixing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from srglib.errors import DataError, positive, probability
from srglib.forecasting.default import default_paths
from srglib.phrases import html_table
from srglib.records import (
    Array,
    FailureCounts,
    Failures,
    Seed,
    failure_series,
    open_now,
    usual_period,
)

_REPEATS = 8  # simulated futures for each path of the failure forecast
_MOST_STEPS = 100
# These were chosen by `benchmarks/backlog.py`, on half of the bundled projects.
MEMORY = 0.5  # in spans: older periods say less about today's fixing
STEADY_SHARE = 0.5  # of futures in which fixing keeps up with finding
LASTING = 0.25  # the share of a period's variance in the backlog that is not soon undone
CLEAR_DRIFT = 2.0  # in standard errors: at this evidence, about half the futures keep up a drift
# These were set by judgement.
_DRIFT_STEEPNESS = 3  # of that share's logit, for each standard error
_MOST_DRIFTING = 0.9  # however clear a drift is, it ends in some futures
_DRIFT_SPREAD = 0.5  # of a future's drift, as a share of the recent one


@dataclass(frozen=True, eq=False, repr=False)
class Backlog:
    """The number of open bugs, from now until `horizon` after the end of observation.

    `futures` has a row for each simulated future, and a column for each of the `times` ahead. The
    first column is now.
    """

    data: FailureCounts
    times: Array
    futures: Array

    @property
    def horizon(self) -> float:
        """How far ahead it looks."""
        return float(self.times[-1])

    @property
    def now(self) -> int:
        """The bugs that are open now."""
        return int(self.futures[0, 0])

    @property
    def mean(self) -> float:
        """The expected number at the horizon."""
        return float(self.futures[:, -1].mean())

    def cdf(self, k: ArrayLike) -> Array:
        """The chance that at most k bugs are open at the horizon, for each k."""
        ordered = np.sort(self.futures[:, -1])
        return np.asarray(np.searchsorted(ordered, k, side="right") / len(ordered))[()]

    def quantile(self, q: float) -> int:
        """The least count whose `cdf` reaches q."""
        return int(np.quantile(self.futures[:, -1], probability("q", q), method="inverted_cdf"))

    def interval(self, level: float = 0.9) -> tuple[int, int]:
        """The central interval at the horizon."""
        tail = (1 - probability("level", level)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def fan(self, level: float = 0.9) -> pd.DataFrame:
        """The median and the interval at each time ahead."""
        tail = (1 - probability("level", level)) / 2
        ends = np.quantile(self.futures, [0.5, tail, 1 - tail], axis=0, method="inverted_cdf")
        return pd.DataFrame(ends.T, self._index(), ["median", "low", "high"])

    def chance(self, at_most: float) -> pd.DataFrame:
        """For each time ahead, the chance of so few open bugs `at` it, and at some time `by` it."""
        few = self.futures <= positive("at_most", at_most, or_zero=True)
        reached = np.logical_or.accumulate(few, axis=1)
        return pd.DataFrame({"at": few.mean(axis=0), "by": reached.mean(axis=0)}, self._index())

    def _index(self) -> pd.Index:
        return pd.Index(self.times, name="horizon")

    def _repr_html_(self) -> str:
        return html_table(self.fan().iloc[[0, len(self.times) // 2, -1]], "Open bugs")

    def __repr__(self) -> str:
        low, high = self.interval()
        return (
            f"<backlog: {self.now} open now, {self.quantile(0.5)} after {self.horizon:g}, "
            f"90% interval {low} to {high}>"
        )


def backlog(data: Failures, horizon: float, *, seed: Seed = 0) -> Backlog:
    """Forecast the number of open bugs.

    New bugs come from the default forecast. In some futures, each open bug has a fixed chance of
    being fixed in a period. In the others fixing keeps up with finding, as it does in a team that
    sets its pace by its work, and the backlog only wanders. Where the backlog has clearly been
    growing or shrinking, a third kind of future keeps that up.

    Parameters
    ----------
    data : FailureCounts
        With `fixes`.
    horizon : float
        In the record's unit of time.
    seed : int or Generator
        Of the simulated futures.

    Returns
    -------
    Backlog

    Examples
    --------
    >>> import srglib
    >>> data = srglib.FailureCounts([1, 2, 3, 4], [9, 6, 4, 2], fixes=[2, 5, 5, 4])
    >>> later = srglib.backlog(data, horizon=8)
    >>> later.now, later.interval(0.9)[0]
    (5, 0)
    """
    data, horizon = with_fixes(data), positive("horizon", horizon)
    steps = int(np.clip(round(horizon / usual_period(data)), 1, _MOST_STEPS))
    times = np.linspace(0, horizon, steps + 1)
    return Backlog(data, times, _simulate(data, times, np.random.default_rng(seed)))


def with_fixes(data: object) -> FailureCounts:
    """`data` itself, if it has fixes that its failures account for."""
    data = failure_series(data)
    if not isinstance(data, FailureCounts) or data.fixes is None:
        raise DataError(
            "The record has no fixes. Export the status and closing dates, or add a column of "
            "fixes in each period and name it with --column fixes=NAME (columns= in Python)."
        )
    if (ahead := data.open < 0).any():
        raise DataError(
            f"By period {ahead.argmax() + 1}, more bugs are fixed than found. If some were open at "
            "the start, or were reopened, add a column 'open' with the number open in each period."
        )
    return data


def _simulate(data: FailureCounts, times: Array, random: np.random.Generator) -> Array:
    assert data.fixes is not None
    paths, step = default_paths(data), times[1]
    expected = np.repeat(np.diff(paths.expected(times)), _REPEATS, axis=0).clip(0, 1e12)
    clusters = np.maximum(np.repeat(paths.clusters, _REPEATS), 1e-6)
    count = len(expected)
    widths, gains = np.diff(data.ends, prepend=0), data.counts - data.fixes
    gains[1:] = np.diff(data.open)  # which also holds any bugs that were reopened
    weights = np.exp((data.ends / data.end - 1) / MEMORY)

    # A bug's rate of being fixed: the recent fixes over the time that bugs lay open.
    exposure = weights @ ((data.open - gains / 2) * widths)
    rate = random.gamma(weights @ data.fixes + 0.5, size=count) / (exposure + widths.mean())
    # The variance of the backlog, for each bug that comes in.
    variance = LASTING * (weights @ gains**2 + 1) / (weights @ data.counts + 1)

    drifting = random.random(count) < _share_drifting(gains, data.ends / data.end)
    recent_drift = step * (weights @ gains) / (weights @ widths)
    drift = np.where(drifting, recent_drift * random.normal(1, _DRIFT_SPREAD, count), 0)
    keeping_pace = drifting | (random.random(count) < STEADY_SHARE)

    still_open = np.full(count, open_now(data))
    futures = [still_open]
    for mean in expected.T:
        # New bugs are gamma-Poisson, and on average have half a step in which to be fixed.
        new = random.poisson(random.gamma(mean / clusters + 1e-12, clusters))
        fixed = random.binomial(still_open, -np.expm1(-rate * step))
        fixed += random.binomial(new, -np.expm1(-rate * step / 2))
        # Where fixing keeps pace, the backlog is a random walk with Skellam steps.
        each_way = np.minimum(variance * mean / 2, 1e12)
        up = random.poisson(each_way + np.maximum(drift, 0))
        down = random.poisson(each_way + np.maximum(-drift, 0))
        still_open = np.maximum(still_open + np.where(keeping_pace, up - down, new - fixed), 0)
        futures.append(still_open)
    return np.column_stack(futures)


def _share_drifting(gains: Array, places: Array) -> float:
    """How surely the backlog has a lasting drift: it must show over the span, and lately too."""
    scores = []
    for memory in (MEMORY, MEMORY / 3):
        weighted = gains * np.exp((places - 1) / memory)
        scores.append(weighted.sum() / np.sqrt(weighted @ weighted + 1))
    agreed = max(min(scores), -max(scores), 0)  # the weaker score, if they have one sign
    return float(_MOST_DRIFTING * expit(_DRIFT_STEEPNESS * (agreed - CLEAR_DRIFT)))

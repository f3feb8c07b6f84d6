"""Tests for reliability growth: the Laplace test, and the MIL-HDBK-189 test for failure times."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, stdtr

from srglib.records import Array, FailureCounts, Failures, FailureTimes, failure_series
from srglib.records.exposure import on_exposure, time_of

# A record with fewer failures or fewer periods than these gets the verdict "too little data".
FEWEST_FAILURES = 8
FEWEST_PERIODS = 4
# The significance levels for growth in the whole series and in its second half. Together they keep
# the risk of finding growth that is not there to 5%.
_WHOLE_LEVEL, _LATE_LEVEL = 0.035, 0.015
_DECAY_LEVEL = 0.025  # the significance level for a rising failure rate
_SCATTER_PERIODS = 20  # the most periods in which the dispersion is measured
# The dispersion is measured around a curve that may have a hump: a rate that rises and then falls.
# With fewer periods than this, a hump would leave almost no scatter to measure.
_FEWEST_FOR_A_HUMP = 5
# The least standard deviation that the hump may have, as a share of the record's length.
_NARROWEST_HUMP = 1 / 8

TrendVerdict = Literal["growth", "no evidence", "decay", "too little data"]


@dataclass(frozen=True, eq=False)
class Trend:
    """The result of the Laplace test. A negative factor means that failures are thinning out.

    `laplace` and `p_value` are the classical Laplace factor and its one-sided p-value for growth.
    They assume Poisson scatter, and find growth too readily when failures come in clusters.
    `adjusted` is the factor divided by the square root of `dispersion`, and `recent` is the same
    for the second half of the series. `verdict` rests on these two adjusted factors. `running` is
    the classical factor computed from the data up to each observation.

    `mil_hdbk_189_p` is the one-sided p-value for growth by the test of MIL-HDBK-189. That test is
    more powerful when the rate falls as a power of time, but it too assumes Poisson scatter, so it
    does not enter the verdict. It needs the time of each failure, and is None for counts.
    """

    verdict: TrendVerdict
    laplace: float
    p_value: float
    dispersion: float
    adjusted: float
    recent: float
    running: pd.Series
    data: Failures
    mil_hdbk_189_p: float | None = None

    def __repr__(self) -> str:
        second_test = ""
        if self.mil_hdbk_189_p is not None:
            second_test = f"; MIL-HDBK-189 gives p = {self.mil_hdbk_189_p:.2g}"
        return (
            f"<{self.verdict}: Laplace factor {self.laplace:.2f}, {self.adjusted:.2f} allowing "
            f"for clusters, {self.recent:.2f} in the second half{second_test}>"
        )


def trend(data: Failures) -> Trend:
    """Test whether failures are thinning out (Cox and Lewis, 1966; Kanoun and Laprie, 1996).

    The classical test finds growth too readily when failures come in clusters. So its factor is
    divided by the square root of the dispersion, which is the variance of the counts relative to
    the Poisson variance. The dispersion is measured in up to 20 periods, around a smooth curve that
    may rise and then fall, so that a campaign's ramp-up is not mistaken for clustering.

    The verdict is "growth" if the whole series shows it at the 3.5% level or its second half at
    1.5%, unless the second half shows decay. Testing the second half catches a campaign that ramped
    up before it tailed off. The other verdicts are "no evidence", "decay" and "too little data".

    Where the record has effort, the test is of the failures per unit of effort.

    Parameters
    ----------
    data : FailureTimes or FailureCounts

    Returns
    -------
    Trend

    Examples
    --------
    >>> import srglib
    >>> srglib.trend(srglib.load("sys1")).verdict
    'growth'
    """
    record, data = data, on_exposure(failure_series(data))
    running = _running(data)
    laplace = float(running.iloc[-1])
    dispersion, adjusted, whole_p = _allowing_for_clusters(laplace, data)
    late = _second_half(data)
    _, recent, late_p = _allowing_for_clusters(float(_running(late).iloc[-1]), late)

    verdict: TrendVerdict
    if is_too_short(data):
        verdict = "too little data"
    elif late_p > 1 - _DECAY_LEVEL:
        verdict = "decay"
    elif whole_p < _WHOLE_LEVEL or late_p < _LATE_LEVEL:
        verdict = "growth"
    else:
        verdict = "decay" if whole_p > 1 - _DECAY_LEVEL else "no evidence"
    p_value = float(ndtr(laplace))
    running.index = pd.Index(time_of(record, running.index))
    second_test = _mil_hdbk_189(data)
    return Trend(
        verdict, laplace, p_value, dispersion, adjusted, recent, running, record, second_test
    )


def is_too_short(data: Failures) -> bool:
    """Whether a record has too few failures, or too few periods of testing, to show a trend."""
    return data.total < FEWEST_FAILURES or len(on_exposure(data).points[0]) < FEWEST_PERIODS


def _mil_hdbk_189(data: Failures) -> float | None:
    """Return the one-sided p-value for growth by the MIL-HDBK-189 test, or None if there is none.

    The test compares a constant failure rate with one that falls as a power of time. With failure
    times tᵢ and the end of observation T, a constant rate makes 2·Σ ln(T/tᵢ) chi-squared with two
    degrees of freedom for each failure. A failure that ends the observation is left out, and so is
    one at time 0. The result is None for counts, or if no failure is left.
    """
    if not isinstance(data, FailureTimes):
        return None
    times = data.times[:-1] if data.total and data.times[-1] == data.end else data.times
    times = times[times > 0]
    return float(chdtrc(2 * len(times), 2 * np.log(data.end / times).sum())) if len(times) else None


def _allowing_for_clusters(factor: float, data: Failures) -> tuple[float, float, float]:
    """Adjust a record's Laplace factor for failures that come in clusters.

    Returns three numbers:

    - The dispersion, which is the variance relative to Poisson scatter, and is at least 1.
    - The Laplace factor divided by the square root of the dispersion.
    - The one-sided p-value for growth. It comes from Student's t, since the dispersion is
      estimated, but is never more extreme than the classical p-value for Poisson scatter.
    """
    ratio, freedom = _scatter(data)
    by_t = stdtr(freedom, factor / np.sqrt(ratio))
    by_poisson = ndtr(factor)
    p_value = min(by_t, by_poisson, key=lambda p: abs(p - 0.5))
    dispersion = max(ratio, 1.0)
    return dispersion, float(factor / np.sqrt(dispersion)), float(p_value)


@np.errstate(all="ignore")
def _running(data: Failures) -> pd.Series:
    """Return the Laplace factor at each observation time, computed from the data up to that time.

    The factor is a z-score. It compares the mean time of the failures with the middle of the
    observed time, where a constant rate would put that mean. A negative factor means that failures
    came early, which suggests growth. The factor is 0 where there are too few data to define it.
    """
    times = data.points[0]
    if isinstance(data, FailureTimes):
        # A failure that ends the observed time is not a random time within it, and is left out. The
        # others are uniform if the rate is constant, with mean 1/2 and variance 1/12.
        count = np.arange(len(times))
        sum_of_times = np.cumsum(times) - times
        factor = (sum_of_times / times - count / 2) / np.sqrt(count / 12)
    else:
        widths = np.diff(times, prepend=0) / data.end
        ends = np.cumsum(widths)
        middles = ends - widths / 2
        count = np.cumsum(data.counts)
        sum_of_times = np.cumsum(data.counts * middles)
        # A counted failure is placed at the middle of its period. This is the variance of that time
        # for one failure, if the rate is constant.
        variance = np.cumsum(widths * middles**2) / ends - ends**2 / 4
        variance[0] = 0
        factor = (sum_of_times - count * ends / 2) / np.sqrt(count * variance)
    return pd.Series(np.where(np.isfinite(factor), factor, 0.0), index=times, name="laplace")


def _second_half(data: Failures) -> Failures:
    """Return the second half of a record in time, as a record whose clock starts again at 0.

    For counts, a period that straddles the midpoint belongs to the second half.
    """
    if isinstance(data, FailureTimes):
        half = data.end / 2
        return FailureTimes(data.times[data.times > half] - half, half)
    first = min(int(np.searchsorted(data.ends, data.end / 2, side="right")), len(data.ends) - 1)
    start = data.ends[first - 1] if first else 0
    return FailureCounts(data.ends[first:] - start, data.counts[first:])


def equal_periods(data: Failures, most: int) -> tuple[Array, Array]:
    """Regroup a record into periods of about equal length, and return their ends and counts.

    There are no more than `most` periods. Recorded periods are merged, but never split.
    """
    ends = np.linspace(0, data.end, most + 1)[1:]
    if isinstance(data, FailureCounts):
        places = np.interp(ends, data.ends, np.arange(len(data.ends)))
        # Round each end to the nearest recorded one. The tiny term makes a tie always round up.
        ends = data.ends[np.unique(np.floor(places + 0.5 + 1e-9).astype(int))]
    return ends, np.diff(data.cumulative(ends), prepend=0)


def _scatter(data: Failures) -> tuple[float, float]:
    """Return the dispersion of a record's counts, and the degrees of freedom of that estimate.

    The dispersion is the variance of the counts around a fitted curve, divided by the Poisson
    variance. The log of the curve is a parabola in time, or a line if there are few periods. Around
    a simpler curve, steep growth or a ramp-up would be mistaken for clustering. Both results are 1
    if the record is too short to measure the dispersion.
    """
    ends, counts = equal_periods(data, _SCATTER_PERIODS)
    may_have_hump = len(ends) >= _FEWEST_FOR_A_HUMP
    # A parabola has three parameters, and a line has two.
    freedom = len(ends) - (3 if may_have_hump else 2)
    if freedom < 1 or not data.total:
        return 1.0, 1.0
    widths = np.diff(ends, prepend=0) / data.end
    middles = ends / data.end - widths / 2
    times, offsets = middles[:, None] - 0.5, np.log(widths)
    if may_have_hump:
        (_, curvature), _ = _poisson_regression(counts, offsets, np.hstack([times, times**2]))
        # A dip, or a hump as narrow as one burst of failures, would explain real clusters away. So
        # the curvature is clipped and then held fixed. A bell with the standard deviation σ has the
        # coefficient −1/(2σ²).
        offsets += np.clip(curvature, -0.5 / _NARROWEST_HUMP**2, 0) * times[:, 0] ** 2
    _, fitted = _poisson_regression(counts, offsets, times)
    squares = np.sum((counts - fitted) ** 2)
    return max(float(squares / data.total * len(ends) / freedom), 1e-12), freedom


def _poisson_regression(counts: Array, offsets: Array, terms: Array) -> tuple[Array, Array]:
    """Fit a log-linear Poisson regression, and return its slopes and its fitted counts.

    The log of each expected count is an intercept, plus the count's offset, plus the slopes times
    the count's row of `terms`. The intercept is implicit: it makes the fitted counts sum to the
    observed total. The slopes are found by Newton's method. statsmodels could do the same, but
    takes a second to import.
    """

    def log_shares(slopes: Array) -> Array:
        """Return the log of each period's expected share of all failures, for these slopes."""
        logs = terms @ slopes + offsets
        return np.asarray(logs - np.logaddexp.reduce(logs))

    observed, slopes = counts / counts.sum(), np.zeros(terms.shape[1])
    for _ in range(50):
        now = log_shares(slopes)
        shares = np.exp(now)
        centred = terms - shares @ terms
        # The tiny diagonal term keeps the matrix invertible.
        information = centred.T @ (shares[:, None] * centred) + 1e-12 * np.eye(len(slopes))
        step = np.linalg.solve(information, observed @ centred)
        if observed @ centred @ step < 1e-14:  # the log-likelihood has almost nothing left to gain
            break
        while observed @ log_shares(slopes + step) < observed @ now - 1e-15:
            step /= 2  # the step overshot
        slopes += step
    return slopes, counts.sum() * np.exp(log_shares(slopes))

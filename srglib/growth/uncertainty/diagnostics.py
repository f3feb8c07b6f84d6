"""Goodness-of-fit tests for a growth model: two distance tests, and a test of dispersion.

The p-values of the distances come from a parametric bootstrap, because the standard tables do not
hold when the parameters are estimated from the same data.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from srglib.fitting.criteria import distances_from_uniform, simulated_p_value
from srglib.growth.model import Curve
from srglib.growth.uncertainty.resampling import Refits
from srglib.records import Array, Failures, FailureTimes

# The failures that a pooled period should expect: the usual minimum for Pearson's statistic.
_EXPECTED = 5
_MOST_PERIODS = 30  # a record is pooled into no more periods than this


@dataclass(frozen=True)
class Goodness:
    """The results of the goodness-of-fit tests. A small p-value speaks against the model.

    `ks` and `cvm` are the Kolmogorov-Smirnov and Cramér-von Mises statistics. `dispersion` is
    Pearson's statistic divided by its degrees of freedom: about 1 for Poisson scatter, and more
    where failures come in clusters. Each has its p-value in the field that ends in `_p`. The
    dispersion and its p-value are None if the series is too short.
    """

    ks: float
    ks_p: float
    cvm: float
    cvm_p: float
    dispersion: float | None
    dispersion_p: float | None


def compensator(curve: Curve, data: Failures) -> Array:
    """Return the cumulative failures that a model expects at each observation time of a record.

    This is the integral of the failure rate, given the failures so far. For a Poisson process it is
    the mean curve. For a model whose rate changes at each failure, it is the running sum of each
    gap between failures times the rate during that gap.
    """
    times = data.points[0]
    if curve.model.steps:
        return np.cumsum(curve.rate_after(np.arange(len(times))) * np.diff(times, prepend=0))
    return curve.mean(times)


def distances(curve: Curve, data: Failures) -> tuple[float, float]:
    """Return the Kolmogorov-Smirnov and Cramér-von Mises statistics of a curve on a record.

    Both compare the observed share of all failures by each time with the share that the curve
    expects. For counts, the shares are compared at the end of each period.
    """
    expected, n = compensator(curve, data), data.total
    share = expected / expected[-1]
    if isinstance(data, FailureTimes):
        return distances_from_uniform(share[:n])
    gap = share - data.points[1] / n
    return np.sqrt(n) * np.abs(gap).max(), n * gap**2 @ np.diff(share, prepend=0)


def pooled(curve: Curve, data: Failures) -> tuple[Array, Array, Array]:
    """Pool a record into periods in which the curve expects about equal numbers of failures.

    Returns three arrays: the end of each period, its observed failures, and its expected failures.
    There are at most 30 periods, and about 5 or more failures in each.
    """
    times, expected = data.points[0], compensator(curve, data)
    groups = int(np.clip(data.total // _EXPECTED, 1, _MOST_PERIODS))
    # The cumulative expected failures at which one period should end and the next begin.
    marks = np.linspace(0, expected[-1], groups + 1)[1:-1]
    if isinstance(data, FailureTimes):
        # The boundaries are placed by the model, since boundaries at failures would bias the
        # counts. A smooth curve is inverted by interpolation on a fine grid.
        if not curve.model.steps:
            times = np.union1d(times, np.linspace(0, data.end, 2049)[1:])
            expected = curve.mean(times)
        times, expected = np.append(0, times), np.append(0, expected)
        ends = np.append(np.interp(marks, expected, times), data.end)
    else:
        # Counts cannot be split, so each boundary moves to the nearest end of a recorded period.
        nearest = np.interp(marks, expected, np.arange(len(times))).round().astype(int)
        ends = np.unique(np.append(times[nearest], data.end))
    gains = np.diff(np.interp(ends, times, expected), prepend=0)
    return ends, np.diff(data.cumulative(ends), prepend=0), np.maximum(gains, 1e-12)


def dispersion(curve: Curve, data: Failures, n_params: int) -> tuple[float, float] | None:
    """Return the dispersion of a record around a curve, and the p-value of Pearson's χ² test.

    The dispersion is Pearson's statistic on pooled periods, divided by its degrees of freedom. It
    is about 1 for Poisson scatter. The result is None if there are no more periods than parameters.
    """
    _, observed, expected = pooled(curve, data)
    freedom = len(observed) - n_params
    if freedom < 1:
        return None
    pearson = float(np.sum((observed - expected) ** 2 / expected))
    return pearson / freedom, float(chdtrc(freedom, pearson))


def period_dispersion(curve: Curve, data: Failures, n_params: int) -> float:
    """Return the dispersion of the counts around a curve, in the record's own periods.

    The dispersion is the variance of the counts divided by the Poisson variance. Pearson's
    statistic would weight all periods alike. This measure weights the busy periods most, as the
    estimate of a covariate's effect does.
    """
    times, so_far = data.points
    expected = np.diff(curve.mean(times), prepend=0)
    residuals = np.diff(so_far, prepend=0) - expected
    # Where a few periods hold most failures, the fit uses up more of their scatter. So the degrees
    # of freedom come from the effective number of periods.
    periods = expected.sum() ** 2 / (expected @ expected)
    return float(residuals @ residuals / data.total * periods / max(periods - n_params, 1))


def goodness(curve: Curve, data: Failures, n_params: int, refits: Refits) -> Goodness:
    """Run the goodness-of-fit tests of a fitted curve on its record.

    The Kolmogorov-Smirnov and Cramér-von Mises statistics get their p-values from `refits`, which
    are series simulated from the curve and then fitted again. The dispersion gets its p-value from
    the χ² distribution.
    """
    ks, cvm = distances(curve, data)
    simulated = np.array(
        [
            distances(curves.pick(row), one)
            for series, curves in refits
            for row, one in enumerate(series)
        ]
    )
    ks_p = simulated_p_value(ks, simulated[:, 0])
    cvm_p = simulated_p_value(cvm, simulated[:, 1])
    scatter = dispersion(curve, data, n_params) or (None, None)
    return Goodness(float(ks), ks_p, float(cvm), cvm_p, *scatter)

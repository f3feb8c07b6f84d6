"""Does a fitted curve describe the series? Distances calibrated by simulation, and dispersion."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from srglib.criteria import distances_from_uniform, simulated_p_value
from srglib.growth.model import Curve
from srglib.growth.resampling import Refits, step_rates
from srglib.records import Array, Failures, FailureTimes

_EXPECTED = 5  # failures in a pooled period, the usual floor for Pearson's statistic
_MOST_PERIODS = 30


@dataclass(frozen=True)
class Goodness:
    """Tests of fit. A small p-value speaks against the model.

    `dispersion` is Pearson's statistic for each degree of freedom: 1 for Poisson scatter, more
    where failures come in clusters. It and its p-value are None if the series is too short.
    """

    ks: float
    ks_p: float
    cvm: float
    cvm_p: float
    dispersion: float | None
    dispersion_p: float | None


def compensator(curve: Curve, data: Failures) -> Array:
    """The failures expected by each of the series' points, given all that went before."""
    times = data.points[0]
    if curve.model.steps:
        return np.cumsum(step_rates(curve, len(times)) * np.diff(times, prepend=0))
    return curve.mean(times)


def distances(curve: Curve, data: Failures) -> tuple[float, float]:
    """Kolmogorov-Smirnov and Cramér-von Mises distances between observed and expected shares."""
    expected, n = compensator(curve, data), data.total
    share = expected / expected[-1]
    if isinstance(data, FailureTimes):
        return distances_from_uniform(share[:n])
    gap = share - data.points[1] / n
    return np.sqrt(n) * np.abs(gap).max(), n * gap**2 @ np.diff(share, prepend=0)


def pooled(curve: Curve, data: Failures) -> tuple[Array, Array, Array]:
    """Ends, observed failures and expected failures of periods that expect about equal numbers."""
    times, expected = data.points[0], compensator(curve, data)
    groups = int(np.clip(data.total // _EXPECTED, 1, _MOST_PERIODS))
    marks = np.linspace(0, expected[-1], groups + 1)[1:-1]
    if isinstance(data, FailureTimes):
        # The cuts fall where the model puts them. Cuts at failures would bias the counts.
        if not curve.model.steps:
            times = np.union1d(times, np.linspace(0, data.end, 2049)[1:])
            expected = curve.mean(times)
        times, expected = np.append(0, times), np.append(0, expected)
        ends = np.append(np.interp(marks, expected, times), data.end)
    else:
        nearest = np.interp(marks, expected, np.arange(len(times))).round().astype(int)
        ends = np.unique(np.append(times[nearest], data.end))
    gains = np.diff(np.interp(ends, times, expected), prepend=0)
    return ends, np.diff(data.cumulative(ends), prepend=0), np.maximum(gains, 1e-12)


def dispersion(curve: Curve, data: Failures, n_params: int) -> tuple[float, float] | None:
    """Pearson's dispersion and its p-value, or None where no degree of freedom is left."""
    _, observed, expected = pooled(curve, data)
    freedom = len(observed) - n_params
    if freedom < 1:
        return None
    pearson = float(np.sum((observed - expected) ** 2 / expected))
    return pearson / freedom, float(chdtrc(freedom, pearson))


def period_dispersion(curve: Curve, data: Failures, n_params: int) -> float:
    """The variance of the record's own periods around a curve, over the Poisson variance.

    Unlike Pearson's statistic it weights the busy periods most, as an estimated effect does.
    """
    times, so_far = data.points
    expected = np.diff(curve.mean(times), prepend=0)
    residuals = np.diff(so_far, prepend=0) - expected
    # Where a few periods hold most failures, the fit uses up more of their scatter. So the degrees
    # of freedom come from the effective number of periods.
    periods = expected.sum() ** 2 / (expected @ expected)
    return float(residuals @ residuals / data.total * periods / max(periods - n_params, 1))


def goodness(curve: Curve, data: Failures, n_params: int, refits: Refits) -> Goodness:
    """Compare the distances with those of series simulated from the fit and fitted again."""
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

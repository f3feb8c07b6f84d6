"""Simulate series from a curve, and refit many of them at once: the parametric bootstrap."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.growth.model import Curve
from srglib.growth.problem.losses import affordable_loss
from srglib.growth.problem.marquardt import descend
from srglib.growth.problem.space import POSITIVE
from srglib.records import Array, FailureCounts, Failures, FailureTimes, Seed

# Batches of simulated series. Each batch comes with the fitted curves, one row for each series.
Refits: TypeAlias = Iterator[tuple[list[Failures], Curve]]

_BATCH = 1_000_000  # observations simulated at once
# The mean curve is inverted by interpolation on this grid, which is dense near 0 for steep starts.
_GRID = np.union1d(np.linspace(0, 1, 4097), np.geomspace(1e-12, 0.01, 2000))


def simulate(
    curve: Curve, like: Failures, count: int, rng: Seed, dispersion: float = 1.0
) -> list[Failures]:
    """Simulate `count` series of failures from a curve, each observed as the record `like` was.

    For counts, each of the record's periods gets a Poisson count. For failure times, the simulation
    runs to the record's end of observation. With a `dispersion` above 1 the failures come in
    clusters, so that any count is negative binomial, with so many times the Poisson variance.
    """
    random, source = np.random.default_rng(rng), like.source.simulated()
    is_clustered = dispersion > 1 + 1e-6
    if isinstance(like, FailureCounts):
        means = np.tile(np.maximum(np.diff(curve.mean(like.ends), prepend=0), 0), (count, 1))
        if is_clustered:
            means = random.gamma(means / (dispersion - 1), dispersion - 1)
        return [FailureCounts(like.ends, counts, source=source) for counts in random.poisson(means)]
    if curve.model.steps and not is_clustered:
        times = [_stepped_times(curve, like.end, random) for _ in range(count)]
        return [FailureTimes(one, like.end, source=source) for one in times]

    # The times of the clusters are uniform draws, mapped through the inverse of the mean curve. It
    # must not fall through rounding. The size of a cluster has a logarithmic distribution.
    means = np.maximum.accumulate(curve.mean(_GRID * like.end))
    mean_size = (dispersion - 1) / np.log(dispersion) if is_clustered else 1.0
    series: list[Failures] = []
    for clusters in random.poisson(means[-1] / mean_size, count):
        drawn = np.sort(random.uniform(0, means[-1], clusters))
        if is_clustered:
            drawn = drawn.repeat(random.logseries(1 - 1 / dispersion, clusters))
        at = np.interp(drawn, means, _GRID * like.end)
        series.append(FailureTimes(at, like.end, source=source))
    return series


def _stepped_times(curve: Curve, end: float, random: np.random.Generator) -> Array:
    """Simulate failure times up to `end`, from a model whose rate changes at each failure.

    Each gap between failures is exponentially distributed, at the rate that holds during the gap.
    """
    expected = float(curve.mean(end))
    # Draw far more gaps than should be needed: the mean number, ten standard deviations, and 20
    # more.
    rates = curve.rate_after(np.arange(int(expected + 10 * np.sqrt(expected) + 20)))
    rates = rates[rates > 1e-300]  # no failure follows once the rate is 0
    times = np.cumsum(random.exponential(1 / rates))
    return times[times <= end]


def refits(
    estimate: Estimate, curve: Curve, count: int, rng: Seed, dispersion: float = 1.0
) -> Refits:
    """Run a parametric bootstrap: simulate `count` series from a fit's curve, and refit each.

    The results are yielded in batches, to bound the memory. Each batch is a list of series, with
    one `Curve` object that holds all their fitted curves. A series with fewer than 2 failures is
    drawn again, since no model would be fitted to such a record.
    """
    data, random = estimate.form.data, np.random.default_rng(rng)
    while count:
        batch = min(count, max(1, _BATCH // len(data.points[0])))
        simulated = simulate(curve, data, batch, random, dispersion)
        series = [one for one in simulated if one.total >= 2]
        if not series:
            continue
        count -= len(series)
        yield series, refitted(estimate, series)


@np.errstate(all="ignore")
def refitted(estimate: Estimate, series: list[Failures]) -> Curve:
    """Fit a model to each of some simulated series, starting from the real estimate."""
    form, problem = estimate.form, estimate.problem
    space, starts = problem.space, estimate.seeds
    if form.is_stepped and space.free:
        # A simulated series has its own number of failures, which may be above the estimated number
        # of faults or below the record's. So we drop that bound, and also start from higher up.
        ranges = {name: ends for name, ends in space.bounds.items() if ends[0] != form.data.total}
        space = replace(space, bounds=dict.fromkeys(space.bounds, POSITIVE) | ranges)
        starts = space.points(problem.space.table(starts))
        starts = np.vstack([starts, starts[0] + np.log(3) * np.eye(len(space.free))[0]])
    loss = affordable_loss(series, form.by_squares, form.is_stepped)
    problem = replace(problem, space=space, loss=loss)
    fits = [descend(problem, np.tile(x, (len(series), 1)), tolerance=1e-3) for x in starts]
    best = np.argmin([fit.loss for fit in fits], axis=0)
    x = np.array([fit.x for fit in fits])[best, np.arange(len(series))]
    return form.curves(list(space.values(x)), [one.total for one in series])

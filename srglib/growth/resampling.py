"""Simulate series from a curve, and refit many of them at once: the parametric bootstrap."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from srglib.growth.model import Curve
from srglib.growth.objectives import likelihood, squares
from srglib.growth.search import Optimum, maximise_from
from srglib.records import Array, FailureCounts, Failures, FailureTimes, Seed

# Batches of simulated series. Each batch comes with the fitted curves, one row for each series.
Refits: TypeAlias = Iterator[tuple[list[Failures], Curve]]

_BATCH = 1_000_000  # observations simulated at once
# The mean curve is inverted by interpolation on this grid, which is dense near 0 for steep starts.
_GRID = np.union1d(np.linspace(0, 1, 4097), np.geomspace(1e-12, 0.01, 2000))


def simulate(curve: Curve, like: Failures, count: int, rng: Seed) -> list[Failures]:
    """Simulate `count` series of failures from a curve, each observed as the record `like` was.

    For counts, each of the record's periods gets a Poisson count. For failure times, the simulation
    runs to the record's end of observation.
    """
    random, source = np.random.default_rng(rng), like.source.simulated()
    if isinstance(like, FailureCounts):
        means = np.maximum(np.diff(curve.mean(like.ends), prepend=0), 0)
        draws = random.poisson(means, size=(count, len(means)))
        return [FailureCounts(like.ends, counts, source=source) for counts in draws]
    if curve.model.steps:
        times = [_stepped_times(curve, like.end, random) for _ in range(count)]
    else:
        # Draw a Poisson number of failures. Their times are uniform draws mapped through the
        # inverse of the mean curve, which must not fall through rounding.
        means = np.maximum.accumulate(curve.mean(_GRID * like.end))
        times = [
            np.interp(np.sort(random.uniform(0, means[-1], size)), means, _GRID * like.end)
            for size in random.poisson(means[-1], count)
        ]
    return [FailureTimes(one, like.end, source=source) for one in times]


@np.errstate(all="ignore")
def step_rates(curve: Curve, count: int) -> Array:
    """Return the failure rate after 0, 1, …, `count` − 1 failures.

    This applies only to a model whose rate changes at each failure. The rate is 0 once the model
    has no faults left.
    """
    assert curve.model.steps is not None
    factors = np.exp(curve.model.steps.log_factor(np.arange(count) / curve.weight))
    return np.asarray(curve.intensity(0.0) * np.nan_to_num(factors))


def _stepped_times(curve: Curve, end: float, random: np.random.Generator) -> Array:
    """Simulate failure times up to `end`, from a model whose rate changes at each failure.

    Each gap between failures is exponentially distributed, at the rate that holds during the gap.
    """
    expected = float(curve.mean(end))
    # Draw far more gaps than should be needed: the mean number, ten standard deviations, and 20
    # more.
    rates = step_rates(curve, int(expected + 10 * np.sqrt(expected) + 20))
    rates = rates[rates > 1e-300]  # no failure follows once the rate is 0
    times = np.cumsum(random.exponential(1 / rates))
    return times[times <= end]


def refits(
    curve: Curve, data: Failures, count: int, rng: Seed, refit: Callable[[list[Failures]], Curve]
) -> Refits:
    """Run a parametric bootstrap: simulate `count` series from a curve, and `refit` each.

    The results are yielded in batches, to bound the memory. Each batch is a list of series, with
    one `Curve` object that holds all their fitted curves. A series with fewer than 2 failures is
    drawn again, since no model would be fitted to such a record.
    """
    random = np.random.default_rng(rng)
    while count:
        batch = min(count, max(1, _BATCH // len(data.points[0])))
        series = [one for one in simulate(curve, data, batch, random) if one.total >= 2]
        if not series:
            continue
        count -= len(series)
        yield series, refit(series)


@np.errstate(all="ignore")
def refitted(optimum: Optimum, series: list[Failures]) -> Curve:
    """Fit a built-in model to each of some simulated series, starting from the real estimate."""
    model = optimum.objective.model
    if optimum.objective.is_likelihood:
        objective = likelihood(model, series)
    else:
        objective = squares(model, [one.points for one in series], series[0].end)
    x = np.tile(_inside(optimum), (len(series), 1))
    if objective.axes:
        x = maximise_from(objective, x, steps=60).x
    return objective.curves(x, np.arange(len(series)))


def _inside(optimum: Optimum) -> Array:
    """Return the search coordinates from which the bootstrap refits start.

    These are normally the coordinates of the original fit. A fit at a limit has coordinates where
    the objective is flat, and a search could not move away from there. They are therefore pulled
    back into the range of the model's grid of starting values.
    """
    x = optimum.x.copy()
    if optimum.limit is None:
        return x
    for i, axis in enumerate(optimum.objective.axes[: len(optimum.hessian)]):
        if axis.has_edge:
            x[i] = abs(x[i])
        x[i] = np.clip(x[i], axis.scan[0], axis.scan[-1])
    return x

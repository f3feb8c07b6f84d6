"""Simulate series from a curve, and refit many of them at once: the parametric bootstrap."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from srglib.growth.model import Curve
from srglib.growth.objectives import likelihood, squares
from srglib.growth.search import Optimum, maximise_from
from srglib.records import Array, FailureCounts, Failures, FailureTimes, Seed

Refits: TypeAlias = Iterator[tuple[list[Failures], Curve]]

_BATCH = 1_000_000  # observations simulated at once
# The mean curve is inverted by interpolation on this grid, which is dense near 0 for steep starts.
_GRID = np.union1d(np.linspace(0, 1, 4097), np.geomspace(1e-12, 0.01, 2000))


def simulate(curve: Curve, like: Failures, count: int, rng: Seed) -> list[Failures]:
    """`count` simulated series from `curve`, with the periods or the end of `like`."""
    random, source = np.random.default_rng(rng), like.source.simulated()
    if isinstance(like, FailureCounts):
        means = np.maximum(np.diff(curve.mean(like.ends), prepend=0), 0)
        draws = random.poisson(means, size=(count, len(means)))
        return [FailureCounts(like.ends, counts, source=source) for counts in draws]
    if curve.model.steps:
        times = [_stepped_times(curve, like.end, random) for _ in range(count)]
    else:
        means = np.maximum.accumulate(curve.mean(_GRID * like.end))
        times = [
            np.interp(np.sort(random.uniform(0, means[-1], size)), means, _GRID * like.end)
            for size in random.poisson(means[-1], count)
        ]
    return [FailureTimes(one, like.end, source=source) for one in times]


@np.errstate(all="ignore")
def step_rates(curve: Curve, count: int) -> Array:
    """The rate after 0, 1, ... failures, for a model whose rate steps at each."""
    assert curve.model.steps is not None
    factors = np.exp(curve.model.steps.log_factor(np.arange(count) / curve.weight))
    return np.asarray(curve.intensity(0.0) * np.nan_to_num(factors))


def _stepped_times(curve: Curve, end: float, random: np.random.Generator) -> Array:
    expected = float(curve.mean(end))
    rates = step_rates(curve, int(expected + 10 * np.sqrt(expected) + 20))
    rates = rates[rates > 1e-300]
    times = np.cumsum(random.exponential(1 / rates))
    return times[times <= end]


def refits(optimum: Optimum, data: Failures, count: int, rng: Seed) -> Refits:
    """Simulate from a fit and refit its model to each series, in batches of series and curves.

    Series with fewer than 2 failures are drawn again, since no fit would be made to one.
    """
    random, curve, model = np.random.default_rng(rng), optimum.curve(), optimum.objective.model
    while count:
        batch = min(count, max(1, _BATCH // len(data.points[0])))
        series = [one for one in simulate(curve, data, batch, random) if one.total >= 2]
        if not series:
            continue
        count -= len(series)
        with np.errstate(all="ignore"):
            if optimum.objective.is_likelihood:
                objective = likelihood(model, series)
            else:
                objective = squares(model, [one.points for one in series], data.end)
            x = np.tile(_inside(optimum), (len(series), 1))
            if objective.axes:
                x = maximise_from(objective, x, steps=60).x
            curves = objective.curves(x, np.arange(len(series)))
        yield series, curves


def _inside(optimum: Optimum) -> Array:
    """The optimum, or where it ran off to a limit, a start that can move either way."""
    x = optimum.x.copy()
    if optimum.limit is None:
        return x
    for i, axis in enumerate(optimum.objective.axes[: len(optimum.hessian)]):
        if axis.has_edge:
            x[i] = abs(x[i])
        x[i] = np.clip(x[i], axis.scan[0], axis.scan[-1])
    return x

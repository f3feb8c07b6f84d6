"""Profile-likelihood intervals, for any quantity that a curve determines.

The interval for a quantity is its range over the curves whose lnL is within χ²/2 of the best.
Working with that region, and not with each parameter in turn, needs no algebra for a new model or
a new quantity, and finds an open end wherever the region reaches a limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtri

from srglib.growth.model import FLOOR, Curve
from srglib.growth.search import Optimum
from srglib.records import Array

Quantities = Callable[[Curve], Array]  # from many curves to a row of values for each

_OPEN = 1e7  # an end this many times the estimate, or this fraction of it, is open
_FAR = 40.0  # a search coordinate beyond this is at its limit to working precision
_POPULATION = 24


@dataclass(frozen=True)
class Region:
    """The shapes whose objective lies within `depth` of the optimum."""

    optimum: Optimum
    depth: float

    def slack(self, x: Array) -> Array:
        """How far inside each shape lies. It is negative outside."""
        fall = self.optimum.value - self.optimum.objective.value(x)
        # A value well above the optimum, or a coordinate far beyond it, is rounding error.
        sound = (fall > -self.depth) & (np.abs(x) <= _FAR + np.abs(self.optimum.x)).all(axis=1)
        return np.where(sound, self.depth - np.maximum(fall, 0), -1.0)

    def curves(self, x: Array, slack: Array) -> Curve:
        """The lowest curve of each shape that stays in the region, then the highest of each.

        Scaling a curve by e^ρ lowers lnL by e^ρ − 1 − ρ for each failure. Newton's method finds the
        two ρ that use up the slack, one below 0 and one above.
        """
        slack = np.tile(np.maximum(slack, 1e-18), 2)
        rho = np.repeat([-1, 1], len(x)) * np.sqrt(2 * slack)
        for _ in range(6):
            rho -= (np.expm1(rho) - rho - slack) / np.expm1(rho)
        return self.optimum.objective.curves(np.tile(x, (2, 1)), ratio=np.exp(rho))

    def sample(self, random: np.random.Generator, size: int = 96, rounds: int = 16) -> Array:
        """Shapes spread through the region, out to its edges, by a random walk within it."""
        centre = self.optimum.x
        if not len(centre):
            return centre[None]
        x = self._near_the_optimum(random, size)
        visited = [centre[None]]
        for _ in range(rounds):
            (trial,) = self.mutated(x[None], random)
            inside = self.slack(trial) >= 0
            x = np.where(inside[:, None], trial, x)
            visited.append(trial[inside])
        return np.vstack(visited)

    def mutated(self, populations: Array, random: np.random.Generator) -> Array:
        """Each shape plus part of the difference of two others in its population.

        Such moves follow a curved valley. Now and then a shape that can vanish is set to 0, to try
        the edge itself.
        """
        count, size, _ = populations.shape
        members = random.integers(size, size=(2, count, size))
        first, second = populations[np.arange(count)[:, None], members]
        trial = populations + random.uniform(0.2, 1.2, (count, size, 1)) * (first - second)
        can_vanish = np.array([axis.has_edge for axis in self.optimum.objective.axes])
        return np.where(can_vanish & (random.random(trial.shape) < 0.05), 0.0, trial)

    def _near_the_optimum(self, random: np.random.Generator, size: int) -> Array:
        """Draws from the normal approximation, pulled towards the optimum until they are inside."""
        centre, free = self.optimum.x, len(self.optimum.hessian)
        curvature, directions = np.linalg.eigh(-self.optimum.hessian)
        widths = np.minimum(np.sqrt(2 * self.depth / np.maximum(curvature, 1e-300)), 2)
        x = np.tile(centre, (size, 1))
        # The symmetric root does not depend on the signs that a library gives to eigenvectors.
        x[:, :free] += random.normal(size=(size, free)) @ (directions * widths) @ directions.T
        for _ in range(12):
            outside = self.slack(x) < 0
            if not outside.any():
                return x
            x[outside] = (x[outside] + centre) / 2
        x[self.slack(x) < 0] = centre
        return x


def region(optimum: Optimum, level: float, inflation: float = 1.0) -> Region:
    """The likelihood region of one quantity at `level`, widened by a dispersion factor."""
    assert optimum.objective.sample_size is not None
    return Region(optimum, inflation * chdtri(1, 1 - level) / 2 / optimum.objective.sample_size)


@np.errstate(all="ignore")
def ranges(within: Region, quantities: Quantities, rounds: int = 25) -> tuple[Array, Array]:
    """The least and the greatest value of each quantity in the region.

    A sample of the region is improved by differential evolution, with a population for each end of
    each interval. scipy's takes one end at a time; `benchmarks/solvers.py` measures the difference.
    """
    random = np.random.default_rng(0)
    sample = within.sample(random)
    fitness = _fitness(within, quantities, sample).T  # by end, then by member
    ends, width = len(fitness), sample.shape[1]
    populations = np.broadcast_to(sample, (ends, *sample.shape))

    for _ in range(rounds if width else 0):
        fittest = np.argsort(-fitness, axis=1, kind="stable")[:, :_POPULATION]
        parents = np.take_along_axis(populations, fittest[:, :, None], axis=1)
        parents_fitness = np.take_along_axis(fitness, fittest, axis=1)

        children = within.mutated(parents, random)
        for_every_end = _fitness(within, quantities, children.reshape(-1, width))
        by_population = np.split(for_every_end, ends)
        childrens_fitness = [scores[:, end] for end, scores in enumerate(by_population)]

        populations = np.hstack([parents, children])
        fitness = np.hstack([parents_fitness, childrens_fitness])
    minus_least, greatest = np.split(fitness.max(axis=1), 2)
    return -minus_least, greatest


def _fitness(within: Region, quantities: Quantities, x: Array) -> Array:
    """For each shape, how far it gets towards each end: minus each quantity, then each quantity."""
    slack = within.slack(x)
    values = quantities(within.curves(x, slack))
    of_lowest_curve, of_highest_curve = np.split(np.hstack([-values, values]), 2)
    furthest = np.fmax(of_lowest_curve, of_highest_curve)
    return np.where((slack[:, None] >= 0) & ~np.isnan(furthest), furthest, -np.inf)


def parameter_ranges(
    optimum: Optimum, level: float, dispersion: float
) -> dict[str, tuple[float, float]]:
    """The interval of each parameter. A change point is held where it is, and has none."""
    estimates = {k: v for k, v in optimum.curve().params.items() if k != "change_point"}
    if not estimates:
        return {}

    def parameters(curves: Curve) -> Array:
        # A shape at the stand-in for 0 becomes 0, so that an open end shows as one.
        exact = tuple(np.where(one <= FLOOR, np.minimum(one, 0), one) for one in curves.shape)
        params = replace(curves, shape=exact).params
        return np.hstack([params[name] for name in estimates])

    ends = np.array(ranges(region(optimum, level, dispersion), parameters))
    sizes = np.abs(np.array(list(estimates.values())))
    ends = np.where((np.abs(ends) > _OPEN * sizes) & (sizes > 0), np.copysign(np.inf, ends), ends)
    ends = np.where(np.abs(ends) < sizes / _OPEN, 0.0, ends)
    return {
        name: (float(low), float(high)) for name, low, high in zip(estimates, *ends, strict=True)
    }


def covariance(optimum: Optimum) -> pd.DataFrame:
    """The parameters' covariance at an interior maximum, by the delta method.

    The search coordinates have the inverse of the Hessian as theirs. The log of the expected total
    is independent of them, with the variance 1/n.
    """
    objective, free = optimum.objective, len(optimum.hessian)
    assert objective.sample_size is not None
    names = [name for name in optimum.curve().params if name != "change_point"]

    def parameters(move: Array) -> Array:
        x = optimum.x + np.pad(move[1:], (0, len(optimum.x) - free))
        params = objective.curves(x[None], ratio=np.exp(move[0])).params
        return np.array([np.asarray(params[name]).item() for name in names])

    steps = 1e-5 * np.eye(1 + free)
    slopes = np.array([parameters(step) - parameters(-step) for step in steps]) / 2e-5
    information = objective.sample_size * block_diag(1, -optimum.hessian)
    return pd.DataFrame(slopes.T @ np.linalg.solve(information, slopes), names, names)


def remaining_range(optimum: Optimum, level: float, dispersion: float) -> tuple[float, float]:
    """The interval of the expected remaining faults, over the whole family of the model."""
    (low,), (high,) = ranges(region(optimum, level, dispersion), lambda curves: curves.remaining)
    high = infinite_if_unbounded(high, optimum.objective.sample_size or 1)
    estimate = float(optimum.curve().remaining)
    return min(float(low), estimate), max(float(high), estimate)


def infinite_if_unbounded(faults: Array, failures: float) -> Array:
    """Numbers of faults, infinite where only the stand-in for a zero shape keeps them finite."""
    return np.where(faults > _OPEN * failures, np.inf, faults)

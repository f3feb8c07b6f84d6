"""Profile-likelihood intervals, for any quantity that can be computed from a fitted curve.

The likelihood region is the set of curves whose log-likelihood is within χ²/2 of the maximum, where
χ² is the quantile with one degree of freedom. The interval for a quantity is its range over that
region. Searching the region, and not profiling each parameter in turn, needs no algebra for another
model or quantity. It also finds an unbounded interval wherever the region reaches one of the
model's limits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtri

from srglib.growth.model import FLOOR, Curve
from srglib.growth.search import Optimum
from srglib.records import Array

# A function that takes many curves, and returns a row of the quantities of interest for each.
Quantities = Callable[[Curve], Array]

# An end of an interval is reported as infinite if it exceeds the estimate by this factor, and as 0
# if it is smaller than the estimate by this factor.
_OPEN = 1e7
# A search coordinate this far beyond the optimum's has reached its limit, to working precision.
_FAR = 40.0
_POPULATION = 24  # the candidates that differential evolution keeps for each end of an interval


class Searchable(Protocol):
    """What `ranges` needs of a likelihood region. `Region` explains each method."""

    def slack(self, x: Array) -> Array: ...
    def curves(self, x: Array, slack: Array) -> Curve: ...
    def sample(self, random: np.random.Generator) -> Array: ...
    def mutated(self, populations: Array, random: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class Region:
    """A likelihood region: the parameter values that fit almost as well as the best ones do.

    `depth` is how far the log-likelihood per failure may fall below its value at the optimum.
    Points of the region are given as rows of search coordinates, which determine the shapes.
    """

    optimum: Optimum
    depth: float

    def slack(self, x: Array) -> Array:
        """Return how far each point's log-likelihood per failure lies above the interval's cutoff.

        The points above that cutoff make up the profile-likelihood confidence region. The result is
        negative for a point outside it, and for one so extreme that rounding spoils its likelihood.
        """
        fall = self.optimum.value - self.optimum.objective.value(x)
        # A value well above the optimum, or a coordinate far beyond it, is rounding error.
        sound = (fall > -self.depth) & (np.abs(x) <= _FAR + np.abs(self.optimum.x)).all(axis=1)
        return np.where(sound, self.depth - np.maximum(fall, 0), -1.0)

    def curves(self, x: Array, slack: Array) -> Curve:
        """Return the lowest and the highest curve in the region, for each point's shapes.

        All the lowest curves come first, and then all the highest. They differ only in weight.
        Multiplying the best weight by e^ρ lowers the log-likelihood per failure by e^ρ − 1 − ρ.
        Newton's method finds the negative and the positive ρ at which this loss equals the point's
        `slack`, the fall that the region still allows.
        """
        slack = np.tile(np.maximum(slack, 1e-18), 2)
        # The loss is close to ρ²/2, which gives so good a start that six steps are enough.
        rho = np.repeat([-1, 1], len(x)) * np.sqrt(2 * slack)
        for _ in range(6):
            rho -= (np.expm1(rho) - rho - slack) / np.expm1(rho)
        return self.optimum.objective.curves(np.tile(x, (2, 1)), ratio=np.exp(rho))

    def sample(self, random: np.random.Generator, size: int = 96, rounds: int = 16) -> Array:
        """Return points that are spread through the region, as rows of search coordinates.

        `size` random walks start near the optimum. Each tries `rounds` moves, and accepts those
        that stay in the region. The result holds the optimum and every accepted point.
        """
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
        """Propose a random move for each point of some populations.

        A coordinate whose range ends at 0 is set to 0 in 5% of the proposals, so that the boundary
        itself is tried.
        """
        trial = differential_moves(populations, random)
        can_vanish = np.array([axis.has_edge for axis in self.optimum.objective.axes])
        return np.where(can_vanish & (random.random(trial.shape) < 0.05), 0.0, trial)

    def _near_the_optimum(self, random: np.random.Generator, size: int) -> Array:
        """Return random points inside the region, drawn from a normal distribution at the optimum.

        The spread follows the curvature of the likelihood. A point that falls outside is moved
        halfway to the optimum, up to 12 times, and is replaced by the optimum if it is still
        outside.
        """
        centre, free = self.optimum.x, len(self.optimum.hessian)
        curvature, directions = np.linalg.eigh(-self.optimum.hessian)
        # The region's half-width along each principal direction, capped at 2 where it is flat.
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


def differential_moves(populations: Array, random: np.random.Generator) -> Array:
    """Move each point at random, by the mutation step of differential evolution.

    The array is indexed by population, member and coordinate. Each point moves by a random multiple
    of the difference between two members of its population. Such moves can follow a narrow, curved
    region.
    """
    count, size, _ = populations.shape
    members = random.integers(size, size=(2, count, size))
    first, second = populations[np.arange(count)[:, None], members]
    return np.asarray(populations + random.uniform(0.2, 1.2, (count, size, 1)) * (first - second))


def region(optimum: Optimum, level: float, inflation: float = 1.0) -> Region:
    """The likelihood region that gives intervals for single quantities, at a confidence level.

    `inflation` is a dispersion factor. It multiplies the allowed fall in log-likelihood, which
    widens the intervals when failures come in clusters.
    """
    assert optimum.objective.sample_size is not None
    return Region(optimum, inflation * chdtri(1, 1 - level) / 2 / optimum.objective.sample_size)


@np.errstate(all="ignore")
def ranges(within: Searchable, quantities: Quantities, rounds: int = 25) -> tuple[Array, Array]:
    """Return the least and the greatest value of each quantity over a likelihood region.

    The extremes are found by differential evolution, starting from a random sample of the region.
    Each end of each interval has its own population, and all are evaluated together. scipy's
    version would take one end at a time; `benchmarks/solvers.py` measures the difference.
    """
    random = np.random.default_rng(0)
    sample = within.sample(random)
    fitness = _fitness(within, quantities, sample).T  # a row for each end of an interval
    ends, width = len(fitness), sample.shape[1]
    populations = np.broadcast_to(sample, (ends, *sample.shape))

    for _ in range(rounds if width else 0):
        fittest = np.argsort(-fitness, axis=1, kind="stable")[:, :_POPULATION]
        parents = np.take_along_axis(populations, fittest[:, :, None], axis=1)
        parents_fitness = np.take_along_axis(fitness, fittest, axis=1)

        children = within.mutated(parents, random)
        # Each child is scored for every end. Only the score for its own population's end is kept.
        for_every_end = _fitness(within, quantities, children.reshape(-1, width))
        by_population = np.split(for_every_end, ends)
        childrens_fitness = [scores[:, end] for end, scores in enumerate(by_population)]

        populations = np.hstack([parents, children])
        fitness = np.hstack([parents_fitness, childrens_fitness])
    minus_least, greatest = np.split(fitness.max(axis=1), 2)
    return -minus_least, greatest


def _fitness(within: Searchable, quantities: Quantities, x: Array) -> Array:
    """Return the scores that the search for the ends of the intervals maximises.

    There is a row for each point. The first half of the columns holds minus the least value of each
    quantity, and the second half holds the greatest. Both are taken over the lowest and the highest
    curve that the region allows at the point's shapes. A point outside the region scores −∞.
    """
    slack = within.slack(x)
    values = quantities(within.curves(x, slack))
    of_lowest_curve, of_highest_curve = np.split(np.hstack([-values, values]), 2)
    furthest = np.fmax(of_lowest_curve, of_highest_curve)
    return np.where((slack[:, None] >= 0) & ~np.isnan(furthest), furthest, -np.inf)


def parameter_ranges(
    optimum: Optimum, level: float, dispersion: float
) -> dict[str, tuple[float, float]]:
    """Return the profile-likelihood interval of each parameter, as (low, high) by name.

    An end that the data do not bound is infinite or 0. A change point is held at its estimate, and
    gets no interval.
    """
    estimates = {k: v for k, v in optimum.curve().params.items() if k != "change_point"}
    if not estimates:
        return {}

    def parameters(curves: Curve) -> Array:
        """Return the parameters that users see, with a row for each curve."""
        # The search keeps a shape just above 0. Setting it to exactly 0 here lets a parameter that
        # is divided by the shape become infinite.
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
    """Return the covariance matrix of the parameter estimates, by the delta method.

    The fit must be at an interior maximum. The covariance of the search coordinates is the inverse
    of the observed information. The log of the expected number of failures in the record is
    independent of them, and has the variance 1/n for n failures. Numerical derivatives carry both
    over to the parameters that users see.
    """
    objective, free = optimum.objective, len(optimum.hessian)
    assert objective.sample_size is not None
    names = [name for name in optimum.curve().params if name != "change_point"]

    def parameters(move: Array) -> Array:
        """Return the parameters that users see, after a small move away from the optimum.

        The first element of the move changes the log of the expected number of failures. The others
        change the free search coordinates.
        """
        x = optimum.x + np.pad(move[1:], (0, len(optimum.x) - free))
        params = objective.curves(x[None], ratio=np.exp(move[0])).params
        return np.array([np.asarray(params[name]).item() for name in names])

    # Central differences, with a step of 1e-5 to each side.
    steps = 1e-5 * np.eye(1 + free)
    slopes = np.array([parameters(step) - parameters(-step) for step in steps]) / 2e-5
    information = objective.sample_size * block_diag(1, -optimum.hessian)
    return pd.DataFrame(slopes.T @ np.linalg.solve(information, slopes), names, names)


def remaining_range(optimum: Optimum, level: float, dispersion: float) -> tuple[float, float]:
    """Return the profile-likelihood interval of the expected number of remaining faults.

    Even for a fit at a limit, the interval covers all the curves of the original model, and not
    only those of the simpler one. It always includes the estimate.
    """
    (low,), (high,) = ranges(region(optimum, level, dispersion), lambda curves: curves.remaining)
    high = infinite_if_unbounded(high, optimum.objective.sample_size or 1)
    estimate = float(optimum.curve().remaining)
    return min(float(low), estimate), max(float(high), estimate)


def infinite_if_unbounded(faults: Array, failures: float) -> Array:
    """Return the given numbers of faults, with the absurdly large ones replaced by infinity.

    The search represents a shape of 0 by a tiny positive number, so a total that is truly infinite
    comes out as huge but finite. A number counts as infinite if it exceeds ten million times the
    observed failures.
    """
    return np.where(faults > _OPEN * failures, np.inf, faults)

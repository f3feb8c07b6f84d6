"""Profile-likelihood intervals, for any quantity that can be computed from a fitted curve.

The likelihood region is the set of curves whose log-likelihood is within χ²/2 of the maximum, where
χ² is the quantile with one degree of freedom. The interval for a quantity is its range over that
region, even if the region has separate pieces. A range does not depend on how the model is written,
and needs no algebra for another model or quantity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from srglib.growth.model import Curve
from srglib.growth.problem.problem import Points, joined
from srglib.growth.problem.space import FURTHEST
from srglib.growth.uncertainty.likelihood import Likelihood
from srglib.growth.uncertainty.profiles import Profiles, falls, profiles
from srglib.records import Array

# A function that takes many curves, and returns a row of the quantities of interest for each.
Quantities = Callable[[Curve], Array]

_POPULATION = 24  # the candidates that differential evolution keeps for each end of an interval
_PATIENCE = 10  # it stops once this many rounds have moved no end
_WALKERS, _WALKS = 64, 6  # the random walks that spread points through the region, and their steps
# To see where a quantity is heading, we look at the last two stretches of an open profile.
_LAST_STRETCH = 5.0
_UNBOUNDED = 1e7  # a number of faults that is this many times the failures seen counts as infinite


@dataclass(frozen=True, eq=False)
class Region:
    """The curves that fit almost as well as the best one, for intervals at a confidence `level`.

    `dispersion` multiplies the allowed fall in log-likelihood, which widens the intervals when
    failures come in clusters.
    """

    likelihood: Likelihood
    level: float
    dispersion: float = 1.0

    @np.errstate(all="ignore")
    def ranges(self, quantities: Quantities, rounds: int | None = None) -> tuple[Array, Array]:
        """Return the least and the greatest value of each quantity over the region.

        1. Start from points that are spread through the region, and include its extreme ones.
        2. Improve each end of each interval by up to so many `rounds` of differential evolution.
        3. Open the end of a quantity that is still growing or falling where a profile runs off.
        """
        estimate = self.likelihood.estimate

        def at(x: Array) -> Array:
            return quantities(estimate.curves(x))

        (at_the_estimate,) = at(estimate.x[None])
        if not len(estimate.x):
            return at_the_estimate, at_the_estimate
        depth = self._depth * self.likelihood.inefficiency(at) * np.ones(len(at_the_estimate))
        low, high = self._extremes(at, depth, self._usual_rounds if rounds is None else rounds)
        low, high = self._opened(at, depth, low, high)
        return _tidied(np.fmin(low, at_the_estimate)), _tidied(np.fmax(high, at_the_estimate))

    @property
    def _depth(self) -> float:
        """How far the log-likelihood may fall below its maximum."""
        return float(self.dispersion * chdtri(1, 1 - self.level) / 2)

    @property
    def _deepest(self) -> float:
        """The greatest fall that any profile was allowed, which after least squares is greater."""
        return max(self._depth, self._falls(self._profiles.ends).max())

    @property
    def _usual_rounds(self) -> int:
        """The most rounds of evolution. A slow model gets fewer."""
        problem = self.likelihood.problem
        return 12 if problem.family.is_slow else 30 * len(problem.space.free)

    @cached_property
    def _profiles(self) -> Profiles:
        """The profile of each coordinate, followed to the edge of the region."""
        likelihood = self.likelihood
        inefficiency = likelihood.inefficiency(lambda x: x) * np.ones(len(likelihood.estimate.x))
        return profiles(likelihood.problem, likelihood.seeds, self._depth * inefficiency)

    @cached_property
    def _sample(self) -> Points:
        """Points that are spread through the region, each with its curve scaled to fit best."""
        random, passed = np.random.default_rng(0), self._profiles.passed.x
        x = self.likelihood.estimate.x
        # On its bound, a parameter can give a finite total where any value near it gives none.
        bounded = [np.where(np.abs(x) == FURTHEST, x, passed)]
        bounded += [np.where(one, -FURTHEST, passed) for one in np.eye(len(x), dtype=bool)]
        visited = [self._scaled(np.unique(np.vstack([passed, *bounded]), axis=0))]
        walkers = passed[random.integers(len(passed), size=_WALKERS)]
        for _ in range(_WALKS):
            trial = self._scaled(self._moved(walkers[None], random)[0])
            fits = self._falls(trial) <= self._depth
            walkers = np.where(fits[:, None], trial.x, walkers)
            visited.append(trial)
        sample = joined(*visited)
        is_kept = self._falls(sample) <= self._deepest
        return Points(sample.x[is_kept], sample.loss[is_kept])

    def _moved(self, populations: Array, random: np.random.Generator) -> Array:
        """Move each point at random, by the mutation step of differential evolution.

        The array is indexed by population, member and coordinate. Each point moves by a random
        multiple of the difference between two members of its population. Such moves can follow a
        narrow, curved region. A parameter on its bound stays there, and no point goes much further
        than the profiles did.
        """
        count, size, _ = populations.shape
        members = random.integers(size, size=(2, count, size))
        first, second = populations[np.arange(count)[:, None], members]
        multiples = np.exp(random.uniform(-2, 1, (count, size, 1)))
        passed = self._profiles.passed.x
        moved = populations + multiples * (first - second)
        moved = moved.clip(passed.min(axis=0) - 1, passed.max(axis=0) + 1)
        on_a_bound = (np.abs([populations, first, second]) == FURTHEST).any(axis=0)
        return np.where(on_a_bound, populations, moved)

    def _scaled(self, x: Array) -> Points:
        """Some points with their losses, after their curves are scaled to fit best."""
        return self.likelihood.problem.scored(x, scale=True)

    def _falls(self, points: Points) -> Array:
        """How much each point loses in log-likelihood."""
        return falls(points, self.likelihood.seeds.loss[0])

    def _extremes(self, at: Callable[[Array], Array], depth: Array, rounds: int) -> list[Array]:
        """The least and the greatest value of each quantity, by differential evolution.

        Each end of each interval has its own population, and all are evaluated together. scipy's
        version would take one end at a time; `benchmarks/solvers.py` measures the difference.
        """
        random, sample = np.random.default_rng(0), self._sample
        count, size = len(depth), sample.x.shape[1]
        # The fitness has a row for each end, with all the low ends first.
        fitness = np.full((2 * count, len(sample.x)), -np.inf)
        for one in np.unique(depth):
            is_own = np.tile(depth == one, 2)
            fitness[is_own] = self._fitness(at, sample, one).T[is_own]
        populations = np.broadcast_to(sample.x, (2 * count, *sample.x.shape))
        ends = np.arange(2 * count)

        history = []
        for _ in range(rounds):
            history.append(fitness.max(axis=1))
            if len(history) > _PATIENCE and _have_settled(history[-1 - _PATIENCE], history[-1]):
                break
            fittest = np.argsort(-fitness, axis=1, kind="stable")[:, :_POPULATION]
            parents = np.take_along_axis(populations, fittest[:, :, None], axis=1)
            children = self._scaled(self._moved(parents, random).reshape(-1, size))
            own_depth = np.repeat(np.tile(depth, 2), fittest.shape[1])
            # Each child is scored for every end. Only the score for its own end is kept.
            scores = self._fitness(at, children, own_depth).reshape(2 * count, -1, 2 * count)
            populations = np.hstack([parents, children.x.reshape(parents.shape)])
            parents_fitness = np.take_along_axis(fitness, fittest, axis=1)
            fitness = np.hstack([parents_fitness, scores[ends, :, ends]])
        minus_least, greatest = np.split(fitness.max(axis=1), 2)
        return [-minus_least, greatest]

    def _fitness(self, at: Callable[[Array], Array], points: Points, depth: Array) -> Array:
        """Return the scores that the search for the ends maximises, with a row for each point.

        The first half of the columns holds minus the least value of each quantity, and the second
        half holds the greatest. Both are taken over the lowest and the highest curve to which the
        point's curve can be scaled within the region. A point outside the region scores −∞.
        """
        problem, slack = self.likelihood.problem, depth - self._falls(points)
        if problem.scaling.any():
            log_weights = _log_weights(slack / problem.loss.observed.sum())
            values = at(np.tile(points.x, (2, 1)) + np.outer(log_weights, problem.scaling))
        else:
            values = np.tile(at(points.x), (2, 1))
        furthest = np.fmax(*np.split(np.hstack([-values, values]), 2))
        return np.where((slack[:, None] >= 0) & ~np.isnan(furthest), furthest, -np.inf)

    def _opened(
        self, at: Callable[[Array], Array], depth: Array, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """Extend the ends of the quantities that run off along an open profile, to ±∞ or to 0."""
        found = self._profiles
        if not found.is_open.any():
            return low, high
        first, second, third = np.split(at(self._last_stretches), 3)
        fits = self._falls(found.ends)[found.is_open, None] <= depth
        # A quantity has no bound if it keeps moving outwards, by steps that do not shrink.
        middle = np.nanmedian(at(self._sample.x[:: len(self._sample.x) // 50 + 1]), axis=0)
        step = third - second
        goes_on = (step / (second - first) > 0.95) & (step / third > 0.05)
        goes_on &= np.sign(step) == np.sign(third - middle)
        # It tends to 0 if it keeps falling by a steady factor, and is not merely coming
        # down from some huge value.
        vanishes = (first > 0) & (second < 0.6 * first) & (third < 0.6 * second)
        vanishes &= (third >= 0) & (third < 1e10 * low)
        limits = np.select([fits & goes_on, fits & vanishes], [step * np.inf, 0.0], np.nan)
        # A ratio of two parameters that both run off can be huge, yet move on no one profile.
        high = np.where(high > 1e25 * np.maximum(low, 1), np.inf, high)
        return np.fmin(low, np.fmin.reduce(limits)), np.fmax(high, np.fmax.reduce(limits))

    @cached_property
    def _last_stretches(self) -> Array:
        """Three blocks of points, evenly spaced along the end of each open profile."""
        found, problem = self._profiles, self.likelihood.problem
        last, headings = found.ends.x[found.is_open], found.headings[found.is_open]
        stretch = _LAST_STRETCH * np.where(np.abs(headings) < 0.1, 0, headings)
        # If the profile was not running straight, we rely only on the coordinate that it held.
        is_straight = self._falls(self._scaled(last - stretch)) <= self._deepest
        is_held = np.tile(np.eye(last.shape[1], dtype=bool), (2, 1))[found.is_open]
        stretch = np.where(is_straight[:, None] | is_held, stretch, 0)
        # Rounding errors also grow along a profile, so we step back from where they show.
        is_noisy = problem.scored(last).loss - problem.scored(last, safe=False).loss > 1e-3
        last = last - stretch * (is_noisy & is_straight)[:, None]
        return np.vstack([last - 2 * stretch, last - stretch, last])


def infinite_if_unbounded(faults: Array, failures: float) -> Array:
    """Return the given numbers of faults, with the absurdly large ones replaced by infinity.

    A search stops a little short of a limit, so a total that is truly infinite can come out as huge
    but finite. A number counts as infinite if it exceeds ten million times the observed failures.
    """
    return np.where(faults > _UNBOUNDED * failures, np.inf, faults)


def _tidied(ends: Array) -> Array:
    """The ends of intervals, with ±∞ or 0 for those that are near the limits of floats."""
    sizes = np.abs(ends)
    return np.select([sizes > 1e150, sizes < 1e-150], [ends * np.inf, 0.0], ends)


def _have_settled(before: Array, now: Array) -> bool:
    """Whether no end has moved by over 0.01% of its size, or of its interval's width."""
    widths = np.tile(np.add(*np.split(now, 2)), 2)
    return not (now - before > 1e-4 * np.fmin(widths, np.abs(now))).any()


def _log_weights(slack: Array) -> Array:
    """How far down, and then how far up, the log of each curve's best weight may move.

    Multiplying the best weight by e^ρ lowers the log-likelihood per failure by e^ρ − 1 − ρ.
    Newton's method finds the negative and the positive ρ at which this loss equals the `slack`.
    """
    both = np.tile(np.maximum(slack, 1e-18), 2)
    # The loss is close to ρ²/2, which gives so good a start that six steps are enough.
    rho = np.repeat([-1, 1], len(slack)) * np.sqrt(2 * both)
    for _ in range(6):
        rho -= (np.expm1(rho) - rho - both) / np.expm1(rho)
    return rho

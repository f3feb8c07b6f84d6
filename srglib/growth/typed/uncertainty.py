"""Intervals, bootstrap refits and posterior samples for a typed formula.

The methods are those of the built-in models. Here the weight is not taken out of the search, and
the likelihood often has long ridges. So the ends of the intervals are found by following the
profile likelihood, and not by a random search alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtri

from srglib.growth import profile
from srglib.growth.model import Curve
from srglib.growth.newton import differentiate
from srglib.growth.posterior import CHAINS, metropolis
from srglib.growth.typed.losses import loss_of
from srglib.growth.typed.marquardt import descend, spread
from srglib.growth.typed.problem import Points
from srglib.growth.typed.solution import Solution
from srglib.growth.typed.space import FURTHEST
from srglib.records import Array, Failures

# An end is open if its parameter can go this far, in search coordinates, beyond every point at
# which it is known to matter. That is a factor of 20,000.
_OPEN = 10.0
_PROFILE_STEPS = 30
_PRIOR_WIDTH = 2.0  # the standard deviation of the prior on each search coordinate


@dataclass(frozen=True)
class Region:
    """The parameter values whose log-likelihood is within `depth` of the maximum.

    It has the methods of a built-in model's `profile.Region`, so `profile.ranges` can search it.
    """

    solution: Solution
    depth: float

    def slack(self, x: Array) -> Array:
        """How far each point's log-likelihood lies above the cutoff. It is negative outside."""
        solution = self.solution
        return solution.found.best.loss[0] + self.depth - solution.problem.scored(x).loss

    def curves(self, x: Array, slack: Array) -> Curve:
        """The lowest and the highest curve at each point, which here are the same curve."""
        return self.solution.curves(np.tile(x, (2, 1)))

    def sample(self, random: np.random.Generator) -> Array:
        """Points spread through the region: those of the profiles, and random moves from them."""
        x = np.vstack([self.solution.found.estimate, self._profiles[1]])
        if not x.size:
            return x
        # On its bound, a parameter can give a finite total where any value near it gives none.
        estimate = self.solution.found.estimate
        bounded = [np.where(np.abs(estimate) == FURTHEST, estimate, x)]
        bounded += [np.where(one, -FURTHEST, x) for one in np.eye(x.shape[1], dtype=bool)]
        trials = np.vstack([*bounded, *self.mutated(np.tile(x, (2, 1, 1)), random)])
        return np.vstack([x, trials[self.slack(trials) >= 0]])

    def mutated(self, populations: Array, random: np.random.Generator) -> Array:
        """Propose a random move for each point. A parameter on its bound stays there."""
        moved = profile.differential_moves(populations, random)
        return np.where(np.abs(populations) == FURTHEST, populations, moved)

    def parameter_ranges(self) -> dict[str, tuple[float, float]]:
        """The profile-likelihood interval of each free parameter, as (low, high) by name."""
        space, x = self.solution.problem.space, self.solution.x
        coordinates = np.vstack([self._profiles[0].reshape(2, len(x)), x])
        values = (space.value(i, column) for i, column in enumerate(coordinates.T))
        ends = [(float(one.min()), float(one.max())) for one in values]
        return dict(zip(space.free, ends, strict=True))

    @cached_property
    def _profiles(self) -> tuple[Array, Array]:
        """Follow the profile likelihood of every parameter, down and up, to the region's edge.

        Returns the coordinate of each end, all the low ones first, and the points that were passed.
        Each step holds one coordinate further out and fits the others again. The steps double until
        one leaves the region. Then the edge is found by interpolation.
        """
        problem, found = self.solution.problem, self.solution.found
        centre, size = found.best.x[0], found.best.x.shape[1]
        if not size:
            return np.empty(0), np.empty((0, 0))
        held, signs = np.tile(np.eye(size, dtype=bool), (2, 1)), np.repeat([-1.0, 1.0], size)
        covariance = spread(problem, centre, 0.25)
        # `near` is the distance of the furthest point known to be inside, and `far` of the nearest
        # one outside. Each comes with the root of its fall in log-likelihood.
        near, far = np.zeros((2, 2 * size)), np.full((2, 2 * size), np.inf)
        inside = np.tile(centre, (2 * size, 1))
        heading = np.tile(covariance / np.diag(covariance)[:, None], (2, 1)) * signs[:, None]
        first_step = np.tile(np.sqrt(np.diag(covariance)), 2).clip(1e-6, 0.5)
        known = np.vstack([centre, found.inner])
        limit = _OPEN + np.concatenate([centre - known.min(axis=0), known.max(axis=0) - centre])
        passed, going = [], np.ones(2 * size, bool)

        for _ in range(_PROFILE_STEPS):
            share = np.nan_to_num((self.depth**0.5 - near[1]) / (far[1] - near[1])).clip(0.1, 0.9)
            outward = np.minimum(np.maximum(2 * near[0], first_step), near[0] + 4)
            distance = np.where(np.isinf(far[0]), outward, near[0] + share * (far[0] - near[0]))
            ahead = inside + heading * (distance - near[0])[:, None]
            x, loss = self._refitted(ahead[going], inside[going], held[going])
            fall = np.sqrt(np.maximum(loss - found.best.loss[0], 0))
            is_in = fall**2 <= self.depth
            into, beyond = np.flatnonzero(going)[is_in], np.flatnonzero(going)[~is_in]

            heading[into] = (x[is_in] - inside[into]) / (distance - near[0])[into, None]
            heading[into] = heading[into].clip(-10, 10)
            inside[into], near[:, into] = x[is_in], (distance[into], fall[is_in])
            far[:, beyond] = distance[beyond], fall[~is_in]
            passed.append(x[is_in])
            is_found = (near[1] > 0.999 * self.depth**0.5) | (far[0] - near[0] < 1e-3 * near[0])
            going = ~is_found & (near[0] < limit)
            if not going.any():
                break
        distance = np.where(near[0] >= limit, np.inf, near[0])
        return np.tile(centre, 2) + signs * distance, np.vstack(passed)

    def _refitted(self, ahead: Array, last: Array, held: Array) -> Points:
        """Fit the other parameters again, with the held one at its value in `ahead`.

        Each fit starts from where the profile was heading, from its last point, and from the inner
        end of each ridge, where a parameter that had no effect can come into play.
        """
        others = [last, *self.solution.found.inner]
        starts = np.stack([ahead, *(np.where(held, ahead, one) for one in others)])
        return _best_of_each(self.solution, starts, np.tile(held, (len(starts), 1)))


def region(solution: Solution, level: float, dispersion: float) -> Region:
    """The region for intervals of this confidence, widened by a factor for clustered failures."""
    return Region(solution, dispersion * chdtri(1, 1 - level) / 2)


def covariance(solution: Solution) -> pd.DataFrame:
    """The covariance of the free parameters, from the observed information and the delta method."""
    problem, x = solution.problem, solution.found.best.x
    names = problem.space.free
    if not names:
        return pd.DataFrame()
    _, (derivatives,) = differentiate(
        lambda points, _: problem.scored(points, safe=False).loss, x, np.zeros(1, int), 0
    )
    either_side = np.array([-1e-5, 1e-5])
    slopes = [np.diff(problem.space.value(i, one + either_side))[0] for i, one in enumerate(x[0])]
    scales = np.outer(slopes, slopes) / 2e-5**2
    return pd.DataFrame(np.linalg.inv(derivatives[1:]) * scales, names, names)


def refitted(solution: Solution, series: list[Failures]) -> Curve:
    """Fit the formula to each of some simulated series, starting near the real estimate."""
    loss = loss_of(series, solution.by_squares, solution.is_stepped)
    starts = np.vstack([solution.found.best.x, solution.found.inner])
    fits = [
        descend(replace(solution.problem, loss=loss), np.tile(x, (len(series), 1)), tolerance=1e-3)
        for x in starts
    ]
    best = np.argmin([fit.loss for fit in fits], axis=0)
    x = np.array([fit.x for fit in fits])[best, np.arange(len(series))]
    return solution.curves(x, [one.total for one in series])


def posterior(solution: Solution) -> Curve:
    """Sample curves from the posterior of the free parameters, with a fixed seed.

    The prior on each coordinate is a wide normal one around the estimate. For a parameter that runs
    to an edge it is around the value at which that parameter begins to matter. A flat prior would
    put all the probability at the edge.
    """
    problem, found = solution.problem, solution.found
    if not problem.space.free:
        return solution.curves(found.best.x)
    known = np.vstack([found.best.x, found.inner])
    centre = known[np.abs(known - found.best.x).argmax(axis=0), np.arange(known.shape[1])]

    def log_posterior(x: Array) -> Array:
        log_prior = -np.sum((x - centre) ** 2, axis=1) / (2 * _PRIOR_WIDTH**2)
        return np.maximum(log_prior - problem.scored(x).loss, -1e300)

    random = np.random.default_rng(0)
    start = known[log_posterior(known).argmax()]
    covariance = spread(problem, start, _PRIOR_WIDTH**-2)
    chains = random.multivariate_normal(start, covariance / 4, CHAINS, method="eigh")
    return solution.curves(metropolis(log_posterior, chains, len(start), random, rounds=200))


def _best_of_each(solution: Solution, starts: Array, held: Array) -> Points:
    """Run several starts for each of some searches, and return the best result of each search."""
    tries, searches, size = starts.shape
    x, loss = descend(
        solution.problem, starts.reshape(-1, size), held=held, steps=25, tolerance=1e-4
    )
    best = loss.reshape(tries, searches).argmin(axis=0) * searches + np.arange(searches)
    return Points(x[best], loss[best])

"""Follow the profile likelihood of each coordinate, down and up, for as long as the model fits.

The profile of a coordinate is the best loss with that coordinate held and the others fitted again.
Where it first exceeds a cutoff is usually the end of an interval. But values further out may fit
too, as a second change point does. So we then look beyond each end, and go on from what we find.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srglib.growth.problem.marquardt import descend, spread
from srglib.growth.problem.problem import Points, Problem, joined
from srglib.growth.problem.space import FURTHEST
from srglib.records import Array

# An end can be open only if its coordinate goes this far beyond every point at which it is known
# to matter. That is a factor of 20,000.
_OPEN = 10.0
_MOST_STEPS = 40  # along one profile
# A look beyond an end tries a point in each of the stretches between these distances from it.
_BEYOND = np.array([0.02, 0.1, 0.25, 0.5, 0.8, 1.2, 2, 4, 8, 16, 40])
# A loss this far below the best one is no better fit, but a formula that rounding has spoilt.
_SPOILT = 20.0


class Profiles(NamedTuple):
    """The ends of the profiles, with all the low ends first, and the points that were passed.

    - `ends` has the last point of each profile that fits.
    - `is_open` says that the profile would go on for ever.
    - `headings` say how every coordinate was moving there, for a step of 1 along the profile.
    """

    ends: Points
    is_open: Array
    headings: Array
    passed: Points


def profiles(
    problem: Problem, seeds: Points, depth: Array, *, looks: int = 4, closeness: float = 0.999
) -> Profiles:
    """Find the range over which each coordinate loses no more than its `depth` in log-likelihood.

    The first of the `seeds` is the best point. The others are further starts for every refit. We
    look beyond the ends at most `looks` times. An end is found once it loses the share
    `closeness` of its depth.
    """
    size = seeds.x.shape[1]
    task = _Task(problem, seeds, np.tile(depth, 2), closeness)
    found = task.follow(task.outermost(seeds), np.ones(2 * size, bool))
    for _ in range(looks):
        passed = joined(found.passed, task.look_beyond(found))
        starts = task.outermost(passed)
        has_moved = ~found.is_open & (task.outward(starts.x) > task.outward(found.ends.x) + 0.01)
        if not has_moved.any():
            return found._replace(passed=passed)
        further = task.follow(starts, has_moved)
        found = Profiles(
            ends=further.ends,
            is_open=found.is_open | further.is_open,
            headings=np.where(has_moved[:, None], further.headings, found.headings),
            passed=joined(passed, further.passed),
        )
    return found


def falls(points: Points, lowest: float) -> Array:
    """How much each point loses against the best one. That is infinite for a spoilt point."""
    fall = points.loss - lowest
    return np.where(fall > -_SPOILT, np.maximum(fall, 0), np.inf)


class _Task:
    """What the profiles of one likelihood share. Arrays have a row for each of the profiles."""

    def __init__(self, problem: Problem, seeds: Points, depth: Array, closeness: float) -> None:
        size = seeds.x.shape[1]
        self.problem, self.seeds = problem, seeds
        self.depth, self.closeness = depth, closeness
        self.random = np.random.default_rng(0)
        self.lowest = float(seeds.loss[0])
        self.held = np.tile(np.eye(size, dtype=bool), (2, 1))
        self.signs = np.repeat([-1.0, 1.0], size)
        self.directions = self.held * self.signs[:, None]

    def outward(self, x: Array) -> Array:
        """How far out each profile's own row of coordinates lies, in that profile's direction."""
        return np.vecdot(x, self.directions)

    def outermost(self, points: Points) -> Points:
        """For each profile, the point that lies furthest out among those that fit."""
        fits = falls(points, self.lowest) <= self.depth[:, None]
        choice = np.where(fits, self.directions @ points.x.T, -np.inf).argmax(axis=1)
        return Points(points.x[choice], points.loss[choice])

    def follow(self, starts: Points, going: Array) -> Profiles:
        """Follow the profiles that are `going` from their starts, to the edge of what fits.

        Each step holds one coordinate further out and fits the others again. The steps grow until
        one no longer fits. Then the edge is found by interpolation in the root of the fall in
        log-likelihood, which is close to linear.
        """
        inside, loss = starts.x.copy(), starts.loss.copy()
        covariance = spread(self.problem, inside, 0.25)[self.held]
        variance = covariance[self.held]
        headings = (covariance / (variance * self.signs)[:, None]).clip(-10, 10)
        first_step = np.sqrt(variance).clip(1e-6, 0.5)
        # `near` is the furthest position known to fit, and `far` the nearest one known not to.
        origin = self.outward(inside)
        near, near_root = origin.copy(), np.sqrt(falls(starts, self.lowest))
        far, far_root = np.full((2, len(near)), np.inf)
        slopes = np.zeros(len(near))
        edge_root = np.sqrt(self.depth)
        is_open = going & (near >= FURTHEST)
        going = going & ~is_open
        matters_up_to = np.maximum((self.directions @ self.seeds.x.T).max(axis=1), origin)
        passed = [starts]

        for _ in range(_MOST_STEPS):
            if not going.any():
                break
            gone = near - origin
            growing = near + np.clip(gone, first_step, np.maximum(4, gone / 2))
            share = np.nan_to_num((edge_root - near_root) / (far_root - near_root)).clip(0.1, 0.9)
            position = np.where(np.isinf(far), growing, near + share * (far - near))
            position = np.minimum(position, FURTHEST - 1)
            step = position - near
            ahead = inside + headings * step[:, None]
            reached = self._refitted(ahead[going], inside[going], self.held[going])
            root = np.sqrt(falls(reached, self.lowest))
            fits = root <= edge_root[going]
            into, beyond = np.flatnonzero(going)[fits], np.flatnonzero(going)[~fits]

            # A profile has levelled off if it grows no steeper, and could never reach the edge.
            slope = (root[fits] ** 2 - near_root[into] ** 2) / step[into]
            has_levelled = root[fits] ** 2 + slope * FURTHEST < self.depth[into]
            has_levelled &= slope <= np.maximum(slopes[into], 0) + 1e-6
            slopes[into] = slope
            is_open[into] = has_levelled & (position[into] > matters_up_to[into] + _OPEN)
            is_open[into] |= position[into] >= FURTHEST - 1
            headings[into] = ((reached.x[fits] - inside[into]) / step[into, None]).clip(-10, 10)
            inside[into], loss[into] = reached.x[fits], reached.loss[fits]
            near[into], near_root[into] = position[into], root[fits]
            far[beyond], far_root[beyond] = position[beyond], root[~fits]
            passed.append(Points(reached.x[fits], reached.loss[fits]))
            is_found = (near_root**2 > self.closeness * self.depth) | (
                far - near < 1e-3 * first_step
            )
            going = going & ~is_found & ~is_open

        ends = Points(inside, loss)
        # A formula that overflows goes from a good fit to none at all, within a tiny step.
        is_cut_off = (near_root < 0.9 * edge_root) & (far_root > 10 * edge_root)
        is_cut_off &= np.abs(slopes) < 0.01
        has_gone_far = near > self.directions @ self.seeds.x[0] + 1
        is_open |= has_gone_far & (is_cut_off | self._ends_by_rounding(ends))
        is_open |= self._ends_at_the_edge(ends)
        return Profiles(ends, is_open, headings, joined(*passed))

    def look_beyond(self, found: Profiles) -> Points:
        """Search beyond each closed end for other points that fit, and return those.

        At each of several distances we hold the coordinate, and fit the others from the best of
        some random starts. The best results are then set free, to find the nearest local minimum.
        """
        closed, size = np.flatnonzero(~found.is_open), self.held.shape[1]
        if not len(closed):
            return found.ends
        problem, random = self.problem, self.random
        starts_each = 1 if size < 4 else 3
        shape = len(closed), len(_BEYOND) - 1, starts_each, 8 * size
        # Each random point keeps a random share of the coordinates of a point that fits.
        cloud = problem.space.random_points(int(np.prod(shape)), random)
        parents = found.passed.x[random.integers(len(found.passed.x), size=len(cloud))]
        is_kept = random.random(cloud.shape) < random.random((len(cloud), 1))
        cloud = np.where(is_kept, parents, cloud).reshape(*shape, size)
        distance = random.uniform(_BEYOND[:-1, None], _BEYOND[1:, None], shape[:3])
        position = self.outward(found.ends.x)[closed, None, None] + distance
        coordinate = (self.signs[closed, None, None] * position)[..., None, None]
        cloud = np.where(self.held[closed, None, None, None], coordinate, cloud)

        # Scaling may move the held coordinate, so that is put back before the points are judged.
        scaled = problem.scored(cloud.reshape(-1, size), scale=True, safe=False).x
        cloud = np.where(self.held[closed, None, None, None], cloud, scaled.reshape(cloud.shape))
        scores = problem.scored(cloud.reshape(-1, size), safe=False)
        best = scores.loss.reshape(-1, shape[-1]).argmin(axis=1)
        starts = scores.x[np.arange(len(best)) * shape[-1] + best]
        profile = np.repeat(closed, len(best) // len(closed))
        goal = self.lowest + self.depth[profile]
        held = descend(problem, starts, held=self.held[profile], goal=goal, steps=25)
        is_promising = falls(held, self.lowest) < self.depth[profile] + 4
        freed = descend(problem, held.x[is_promising], steps=12, tolerance=1e-3)
        # A point that nearly fits may lie on another branch, which does fit just beyond the end.
        own = profile[is_promising]
        just_beyond = found.ends.x[own] + _BEYOND[0] * self.directions[own]
        nearer = np.where(self.held[own], just_beyond, held.x[is_promising])
        drawn_in = descend(problem, nearer, held=self.held[own], goal=goal[is_promising], steps=12)
        reached = joined(held, freed, drawn_in)
        fits = falls(reached, self.lowest) <= self.depth.max()
        return Points(reached.x[fits], reached.loss[fits])

    def _refitted(self, ahead: Array, last: Array, held: Array) -> Points:
        """Fit the other coordinates again, with the held one at its value in `ahead`.

        Each fit starts from where the profile was heading, from its last point, and from each of
        the further seeds, where a parameter that had no effect can come into play.
        """
        others = [last, *self.seeds.x[1:]]
        starts = np.stack([ahead, *(np.where(held, ahead, one) for one in others)])
        tries, searches, size = starts.shape
        all_held = np.tile(held, (tries, 1))
        starts = starts.reshape(-1, size).clip(-FURTHEST, FURTHEST)
        x, loss = descend(self.problem, starts, held=all_held, steps=25, tolerance=1e-4)
        loss = np.where(loss > self.lowest - _SPOILT, loss, np.inf)
        best = loss.reshape(tries, searches).argmin(axis=0) * searches + np.arange(searches)
        return Points(x[best], loss[best])

    def _ends_by_rounding(self, ends: Points) -> Array:
        """Whether each profile was ended by the rounding errors of its formula, not by the data."""
        problem = self.problem
        if not problem.family.noisy:
            return np.zeros(len(ends.x), bool)
        # The fit would then be clearly better, if we did not allow for those errors.
        trusting = replace(problem, family=replace(problem.family, noisy=None))
        plain, safe = (descend(one, ends.x, held=self.held, steps=6) for one in (trusting, problem))
        return np.asarray(safe.loss - plain.loss > 0.1 * self.depth)

    def _ends_at_the_edge(self, ends: Points) -> Array:
        """Whether each profile was ended because it drove another parameter as far as floats go.

        If so, a step back along the profile brings that parameter back too.
        """
        largest = np.where(self.held | (ends.x == FURTHEST), 0, ends.x).max(axis=1)
        is_there = largest > 0.98 * FURTHEST
        if is_there.any():
            held, back = self.held[is_there], (ends.x - 0.3 * self.directions)[is_there]
            # The other parameters that grow with it must also step back, or the start overflows.
            all_back = np.where(held, back, back - 0.6 * np.sign(back))
            reached = self._refitted(back, all_back, held)
            is_there[is_there] = reached.x.max(axis=1) < 0.95 * largest[is_there]
        return is_there

"""Find the best fit of a typed formula, with no starting values.

The search goes in rounds. Each round does the following:

1. Draw thousands of random points, and score them on a record that is reduced to a few points.
   After the first round, they keep some of the coordinates of the best fits so far.
2. Take a few dozen that are good and varied, and improve them on a less reduced record.
3. Improve the best of those on the record itself.

It stops when a round finds nothing better. The random seed is fixed, so the same call always gives
the same result. No search of this kind can prove that its maximum is the highest.
"""

from dataclasses import replace

import numpy as np

from srglib.errors import DataError
from srglib.growth.forms import TypedForm
from srglib.growth.problem.losses import coarse_loss
from srglib.growth.problem.marquardt import descend
from srglib.growth.problem.problem import Points, Problem, joined
from srglib.records import Array

# For each free parameter: the random points of a round, the starts taken from them, and how many of
# those go on to the record itself.
_DRAWS, _STARTS, _FINALISTS = 1000, 6, 2
_FEW_POINTS, _MORE_POINTS = 16, 32  # the sizes of the two reduced records
_MOST_ROUNDS = 6
_MANY_PARAMETERS = 5  # with this many, it takes two rounds without a gain to end the search
_SAME = 0.01  # two fits whose losses are this close are taken for the same one


def search(form: TypedForm, hints: Array) -> tuple[Problem, Points]:
    """Return the problem of fitting a form, and the best point that was found.

    `hints` are rows of coordinates that are tried besides the random ones.
    """
    family, space = form.family, form.space
    random, size = np.random.default_rng(0), len(space.free)
    few_points = coarse_loss(form.data, form.by_squares, _FEW_POINTS)
    rough = Problem(family.roughly(), space, few_points, np.zeros(size))
    sound = rough.scored(space.random_points(200, random)).best(8)
    exact = form.problem(sound.x)
    rough = replace(rough, scaling=exact.scaling)
    finer = replace(rough, loss=coarse_loss(form.data, form.by_squares, _MORE_POINTS))

    # A function that is slow to evaluate gets fewer random points.
    draws = _DRAWS * size // (4 if family.is_slow else 1)
    cloud = space.random_points(draws, random)
    _require_a_rising_curve(rough, cloud[:600])
    leaders, idle = _round(rough, finer, exact, cloud), 0
    for _ in range(_MOST_ROUNDS - 1):
        cloud = _offspring(leaders, space.random_points(draws, random), random)
        found = _round(rough, finer, exact, cloud)
        idle = 0 if found.loss[0] < leaders.loss[0] - _SAME else idle + 1
        leaders = _distinct(joined(leaders, found), 4, _SAME)
        if idle == (1 if size < _MANY_PARAMETERS else 2):
            break
    return exact, polished(exact, np.vstack([leaders.x[:3], hints]))


def polished(problem: Problem, starts: Array) -> Points:
    """Improve some points until the loss stops falling, and return the best."""
    return descend(problem, starts, steps=300, tolerance=1e-7).best()


def _round(rough: Problem, finer: Problem, exact: Problem, cloud: Array) -> Points:
    """Take random points through the three stages. Returns distinct local minima, best first."""
    size = cloud.shape[1]
    promising = _distinct(rough.scored(cloud, scale=True, safe=False), len(cloud) // 6, 0.05)
    starts = _varied(rough, rough.scored(promising.x), 2 * _STARTS * size)
    starts = _varied(rough, descend(finer, starts, steps=3, tolerance=1e-3), _STARTS * size)
    improved = descend(finer, starts, steps=10, tolerance=1e-3)
    finalists = _distinct(exact.scored(improved.x, scale=True), _FINALISTS * size + 2, _SAME)
    return _distinct(descend(exact, finalists.x, steps=15, tolerance=1e-4), 4, _SAME)


def _offspring(leaders: Points, fresh: Array, random: np.random.Generator) -> Array:
    """Give each fresh point a random share of the coordinates of one of the best fits.

    This revives a term that a search has let die out, and keeps what the best fit has right.
    """
    parents = leaders.x[random.integers(len(leaders.x), size=len(fresh))]
    is_kept = random.random(fresh.shape) < random.random((len(fresh), 1))
    return np.where(is_kept, parents, fresh)


def _distinct(points: Points, count: int, gap: float) -> Points:
    """The best points, with only one from each band of losses that is `gap` wide.

    A parameter that has no effect gives any number of points with one loss, which would crowd out
    all the others.
    """
    x, loss = points.best(len(points.x))
    _, first = np.unique(np.floor(loss / gap), return_index=True)
    return Points(x[first[:count]], loss[first[:count]])


def _varied(problem: Problem, points: Points, count: int) -> Array:
    """Choose good starting points that differ in which parameters have an effect.

    At most random points, some term of the formula is negligible, and a search from there finds
    only the best fit of a simpler model. So we take the best points of each such kind in turn, and
    four times as many for each further parameter that is at work.
    """
    x, _ = points.best(max(np.isfinite(points.loss).sum(), 1))
    size = x.shape[1]
    moved = x[:, None] + np.vstack([np.zeros(size), 0.1 * np.eye(size)])
    _, expected = problem.scaled(moved, np.full(len(x), problem.scaling.any()))
    change = np.abs(expected[:, 1:] - expected[:, :1]).sum(axis=-1)
    at_work = change > 1e-3 * np.abs(expected[:, :1]).sum(axis=-1)

    kinds, rank = at_work @ 2 ** np.arange(size), np.zeros(len(x))
    for kind in np.unique(kinds):
        rank[kinds == kind] = 1 + np.arange(np.sum(kinds == kind))
    return x[np.argsort(rank / 4.0 ** at_work.sum(axis=1), kind="stable")[:count]]


def _require_a_rising_curve(problem: Problem, cloud: Array) -> None:
    """Raise `DataError` unless the formula gives a rising curve at some of the random points."""
    space, solver = problem.space, problem.family.solver
    name = space.name
    first, last = problem.family.mean(space.span * np.array([0.01, 1]), *space.values(cloud)).T
    if not np.isfinite(last - first).any():
        if solver and solver.wasted:
            raise DataError(
                f"The equation of {name} is too stiff or too jagged to solve within our limit on "
                "the work. Narrow its parameters with bounds=, or type its solution m(t)."
            )
        raise DataError(
            f"{name} gives NaN or infinity for all the parameter values that we tried. Check the "
            "formula. If a parameter must be negative or lie in a range, say so with "
            "srglib.define(function, bounds=...)."
        )
    if not ((last > first) & (last > 0)).any():
        raise DataError(
            f"{name} never rises above 0 with time, but m(t) is the failures expected by time t. "
            "Check its signs. If it is a failure rate, give its integral, or give it as dm/dt with "
            "srglib.define(lambda t, m, ...: ..., ode=True)."
        )

"""Say which parameters the data leave open, and why, in an author's words.

A parameter is open if it can be moved 30-fold, with the others fitted again, at no loss. The way in
which the others move gives the direction of a flat ridge. Following that ridge far in both
directions then tells a parameter that runs to an edge from one that has no effect at all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from srglib.growth.typed.marquardt import descend, spread
from srglib.growth.typed.problem import Points, Problem
from srglib.growth.typed.search import polished
from srglib.growth.typed.space import FURTHEST, Space
from srglib.records import Array

_MOVE = math.log(30)
_SHORT = 0.1  # a short move, as a share of that
_NO_LOSS = 1e-3  # a fall in the log-likelihood below this counts as none
_CLEAR_LOSS = 0.3  # and one above this shows that a ridge has ended
_ALONG = np.arange(1.0, 61)  # the distances at which a ridge is followed


class Openness(NamedTuple):
    """What the data leave open about a fit.

    - `best` is the best point, from which any further search starts.
    - `estimate` is the same point, but with a parameter that runs to its bound put on that bound.
    - `reasons` says, for each open parameter, why it is open.
    - `inner` has a row for each ridge that ends: the point at which its parameter begins to matter.
      A search from `best` could not find its way back there, since the loss is flat.
    """

    best: Points
    estimate: Array
    reasons: dict[str, str]
    inner: Array


def openness(problem: Problem, best: Points) -> Openness:
    """Examine the best point of a search. If that turns up a better point, examine that instead."""
    for _ in range(3):
        ridges, lowest = _ridges(problem, best)
        if lowest.loss[0] > best.loss[0] - _NO_LOSS:
            break
        best = polished(problem, lowest.x)

    x, reasons, inner = best.x[0], {}, []
    for index, direction in ridges.items():
        ends = [_end_of(problem, best, sign * direction) for sign in (-1, 1)]
        inner += [end for end in ends if end is not None]
        falls, rises = (end is None for end in ends)
        reasons[index] = _reason(problem.space, x, index, direction, falls, rises)
    estimate, on_bounds = _onto_bounds(problem, x, list(ridges))
    reasons |= on_bounds | _of_groups(problem.space, ridges, reasons)
    named = {problem.space.free[index]: why for index, why in reasons.items()}
    return Openness(best, estimate, named, np.reshape(inner, (len(inner), len(x))))


def _ridges(problem: Problem, best: Points) -> tuple[dict[int, Array], Points]:
    """Move each coordinate both ways and fit the others again.

    Returns the direction of the ridge for each coordinate that can move at no loss, scaled so that
    this coordinate rises by 1. Also returns the best of the points that were reached.
    """
    x, size = best.x[0], best.x.shape[1]
    # Each move is tried alone, and with the others moved as the curvature suggests.
    covariance = spread(problem, x, 1e-4)
    together = (covariance / np.diag(covariance)[:, None]).clip(-3, 3)
    moves = _MOVE * np.vstack([np.eye(size), -np.eye(size), together, -together])
    # The long move of an exponent can leave the range of floats, so a short one is tried too.
    moves = np.vstack([moves, _SHORT * moves[2 * size :]])
    held = np.tile(np.eye(size, dtype=bool), (6, 1))
    # Where rounding stopped the search short of an edge, the way back is not quite flat either.
    rounding = best.loss[0] - problem.scored(best.x, safe=False).loss[0]
    allowed = [min(_NO_LOSS + 100 * rounding, _CLEAR_LOSS), _NO_LOSS * _SHORT**2]
    goal = best.loss[0] + np.repeat(allowed, [4 * size, 2 * size])
    moved = descend(problem, x + moves, held=held, goal=goal, steps=40, tolerance=1e-5)

    is_level = (moved.loss <= goal).reshape(6, size)
    is_open, ridges = is_level.any(axis=0), {}
    for index in np.flatnonzero(is_open).tolist():
        step = moved.x[is_level[:, index].argmax() * size + index] - x
        direction = step / step[index] * is_open
        # A ridge such as "a·r is constant" has whole slopes, and rounding finds them exactly.
        whole = direction.round()
        ridges[index] = np.where(np.abs(direction - whole) < 0.05, whole, direction)
    return ridges, moved.best()


def _end_of(problem: Problem, best: Points, direction: Array) -> Array | None:
    """Follow a straight ridge. Returns its last point, or None if the fit never gets worse."""
    along = problem.scored(best.x + np.outer(_ALONG, direction), scale=True)
    worse = np.flatnonzero(along.loss > best.loss[0] + _CLEAR_LOSS)
    if not len(worse):
        return None
    # A loss that comes from rounding errors is no end of the ridge, only of our arithmetic.
    first = worse[0]
    (plain,) = problem.scored(along.x[first, None], safe=False).loss
    if not along.loss[first] - plain < 0.1 * (plain - best.loss[0]):
        return None
    return along.x[first - 1] if first else best.x[0]


def _reason(space: Space, x: Array, index: int, direction: Array, falls: bool, rises: bool) -> str:
    """Describe a ridge. `falls` and `rises` say in which directions it goes on for ever."""
    moving = np.flatnonzero(direction).tolist()
    names = _listed([space.free[i] for i in moving])
    combination = _combination(space, x, moving, direction)
    outward = direction if rises else -direction
    edges = [_edge(space, i, outward[i]) for i in moving]
    if len(moving) == 1:
        if falls != rises:
            return f"{names} runs to {edges[0]}"
        effect = "has no effect on the fitted curve" if falls else "can change 30-fold at no loss"
        return f"{names} {effect}"
    if not combination:
        return f"{names} cannot be told apart"
    if falls == rises:
        return f"{names} occur only as a {combination}"
    first, second = (space.free[i] for i in moving)
    runs = f"{first} runs to {edges[0]} and {second} to {edges[1]}"
    runs = f"{names} run to {edges[0]}" if edges[0] == edges[1] else runs
    return f"{runs}, and only their {combination} is determined"


def _of_groups(space: Space, ridges: dict[int, Array], reasons: dict[int, str]) -> dict[int, str]:
    """Give one reason to each group of parameters that move together along ridges.

    If the group has several ridges, no single one of them describes it.
    """
    links = np.zeros((len(space.free),) * 2)
    links[list(ridges)] = np.reshape(list(ridges.values()), (len(ridges), len(links)))
    _, groups = connected_components(links != 0, directed=False)
    shared = {}
    for index in ridges:
        members = np.flatnonzero(groups == groups[index]).tolist()
        joint = {reasons[i] for i in members if np.count_nonzero(ridges[i]) > 1}
        if len(joint) == 1:
            shared[index] = joint.pop()
        elif joint:
            shared[index] = f"{_listed([space.free[i] for i in members])} cannot be told apart"
    return shared


def _combination(space: Space, x: Array, moving: list[int], direction: Array) -> str:
    """What stays the same as two parameters move along a ridge, such as their "product", or ""."""
    if len(moving) != 2:
        return ""
    (a, a_moved), (b, b_moved) = (
        space.value(i, x[i] + np.array([0, -_MOVE]) * direction[i]) for i in moving
    )
    kept = {
        "product": (a * b, a_moved * b_moved),
        "ratio": (a / b, a_moved / b_moved),
        "sum": (a - a_moved, b_moved - b),
        "difference": (a - a_moved, b - b_moved),
    }
    return next((word for word, pair in kept.items() if math.isclose(*pair, rel_tol=0.01)), "")


def _onto_bounds(problem: Problem, x: Array, indices: list[int]) -> tuple[Array, dict[int, str]]:
    """Put each open parameter on its bound, if the formula allows that and fits as well there.

    This matters beyond the record. With any rate of new faults above 0, however tiny, the total of
    faults would be infinite. Returns the new point, and the reasons that it changes.
    """
    space, reasons = problem.space, {}
    placed: list[str] = []
    (loss,) = problem.scored(x[None], safe=False).loss
    for index in indices:
        trials = np.tile(x, (5, 1))
        trials[:, index] = -FURTHEST, FURTHEST, -10, 0, 10
        is_level = problem.scored(trials, safe=False).loss < loss + _NO_LOSS / 10
        on_a_bound = np.isin(space.value(index, trials[:, index]), space.ranges[index])
        name = space.free[index]
        if placed and is_level[2:].all():
            reasons[index] = f"{name} has no effect when {_listed(placed)}"
        elif (usable := np.flatnonzero(is_level & on_a_bound)).size:
            x = trials[usable[0]]
            edge = _edge(space, index, x[index])
            if not is_level[2:].all():
                reasons[index] = f"{name} runs to {edge}"
            placed.append(f"{name} is {edge}")
    return x, reasons


def _edge(space: Space, index: int, sign: float) -> str:
    """The end of a parameter's range towards which its coordinate moves, in words."""
    low, high = space.ranges[index]
    # A parameter with only an upper bound is measured downwards from it.
    is_mirrored = math.isinf(low) and math.isfinite(high)
    end = high if (sign > 0) != is_mirrored else low
    return {math.inf: "infinity", -math.inf: "minus infinity"}.get(end, f"{end:g}")


def _listed(words: list[str]) -> str:
    """Words as a list in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))

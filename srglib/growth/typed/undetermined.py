"""Say which parameters the data leave open, and why, in an author's words.

A parameter is open if it can be moved 30-fold, with the others fitted again, at no loss. The way in
which the others move gives the direction of a flat ridge. Following that ridge far in both
directions then tells a parameter that runs to an edge from one that has no effect at all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from srglib.growth.problem.marquardt import descend, quadratic, spread
from srglib.growth.problem.problem import Points, Problem, joined
from srglib.growth.problem.space import FURTHEST, Space
from srglib.growth.search import TIE
from srglib.growth.typed.search import polished
from srglib.phrases import listed
from srglib.records import Array

_MOVE = math.log(30)
_SHORT = 0.1  # a short move, as a share of that
_SOME_LOSS = 0.01  # a fall in the log-likelihood above this shows that a ridge has ended
_CLEAR_LOSS = 0.3  # and one above this shows that its parameter matters
_ALONG = np.arange(1.0, 61)  # the distances at which a ridge is followed
_HUGE = 0.9 * FURTHEST  # a coordinate beyond this was stopped by the range of floats


class _Ridge(NamedTuple):
    """What we find when we follow a straight ridge in one direction.

    `goes_on` is true if the fit never gets worse. Otherwise `inner` is the last point before it
    gets clearly worse, or the point at which it is worst.
    """

    goes_on: bool
    inner: Array | None = None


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
        found, lowest = _examined(problem, best)
        if lowest.loss[0] > best.loss[0] - 10 * TIE:
            break
        best = polished(problem, lowest.x)
    return found


def _examined(problem: Problem, best: Points) -> tuple[Openness, Points]:
    """Say what is open about a point. Also returns the best point that was met on the way."""
    space, x = problem.space, best.x[0]
    ridges, lowest = _ridges(problem, best)
    reasons, inner = {}, []
    for index, direction in ridges.items():
        down, up = (_followed(problem, best, sign * direction) for sign in (-1, 1))
        inner += [one.inner for one in (down, up) if one.inner is not None]
        reasons[index] = _reason(problem, x, direction, down.goes_on, up.goes_on)
    estimate, on_bounds = _onto_bounds(problem, x, list(ridges))
    reasons |= on_bounds | _of_groups(space, ridges, reasons)
    if (x > _HUGE).any():
        nearer, at_the_edge = _at_the_edge(problem, x)
        inner.append(nearer)
        reasons |= at_the_edge
    if inner:
        # A search that has run onto a ridge cannot see a peak at its inner end.
        lowest = joined(lowest, descend(problem, np.array(inner), steps=8, tolerance=1e-3)).best()
    named = {space.free[index]: why for index, why in reasons.items()}
    return Openness(best, estimate, named, np.reshape(inner, (len(inner), len(x)))), lowest


def _at_the_edge(problem: Problem, x: Array) -> tuple[Array, dict[int, str]]:
    """Explain a point at which some parameter has grown as far as floats allow.

    Another parameter moves with it if a small step of that one, with the rest fitted again, brings
    the huge one well back at little loss. Returns a point much further back along that way, and a
    reason for each of those parameters.
    """
    space, size, index = problem.space, len(x), int(x.argmax())
    moves = 0.3 * np.vstack([np.eye(size), -np.eye(size)])
    held = moves != 0
    moved = descend(problem, x + moves, held=held, tolerance=1e-3)
    is_back = (moved.x[:, index] < 0.95 * x[index]) & (moved.loss < moved.loss.min() + 10)
    has_moved = (np.abs(moved.x[is_back] - x) > 0.1).any(axis=0)
    partners = [i for i in np.flatnonzero(has_moved).tolist() if i != index]
    reason = f"{space.free[index]} runs to {_edge(space, index, 1)}"
    if not partners:
        return x, {index: reason}
    way = is_back.argmax()
    nearer = moved.x[way, None]
    for _ in range(4):  # in steps, since the way is curved
        ahead = nearer + 3 * (moved.x[way] - x) * (np.arange(size) != index)
        nearer = descend(problem, ahead, held=held[way, None], steps=10, tolerance=1e-3).x
    reason += f" and takes {listed(space.free[i] for i in partners)} with it"
    return nearer[0], dict.fromkeys([index, *partners], reason)


def _ridges(problem: Problem, best: Points) -> tuple[dict[int, Array], Points]:
    """Move each coordinate both ways and fit the others again.

    Returns the direction of the ridge for each coordinate that can move at no loss, scaled so that
    this coordinate rises by 1. Also returns the best of the points that were reached.
    """
    x, size = best.x[0], best.x.shape[1]
    # Each move is tried alone, and with the others moved as the curvature suggests.
    (covariance,) = spread(problem, x[None], 1e-4)
    together = (covariance / np.diag(covariance)[:, None]).clip(-3, 3)
    moves = _MOVE * np.vstack([np.eye(size), -np.eye(size), together, -together])
    # The long move of an exponent can leave the range of floats, so a short one is tried too.
    moves = np.vstack([moves, _SHORT * moves[2 * size :]])
    held = np.tile(np.eye(size, dtype=bool), (6, 1))
    # Where rounding stopped the search short of an edge, the way back is not quite flat either.
    rounding = best.loss[0] - problem.scored(best.x, safe=False).loss[0]
    allowed = [min(TIE + 100 * rounding, _CLEAR_LOSS), TIE * _SHORT**2]
    goal = best.loss[0] + np.repeat(allowed, [4 * size, 2 * size])
    moved = descend(problem, x + moves, held=held, goal=goal, steps=40, tolerance=1e-6)

    is_level = (moved.loss <= goal).reshape(6, size)
    is_open, ridges = is_level.any(axis=0), {}
    if is_open.any():
        is_open &= ~_is_on_a_broad_peak(problem, x)
    for index in np.flatnonzero(is_open).tolist():
        step = moved.x[is_level[:, index].argmax() * size + index] - x
        direction = step / step[index] * is_open
        # A ridge such as "a·r is constant" has whole slopes, and rounding finds them exactly.
        whole = direction.round()
        ridges[index] = np.where(np.abs(direction - whole) < 0.05, whole, direction)
    return ridges, moved.best()


def _is_on_a_broad_peak(problem: Problem, x: Array) -> Array:
    """Whether each parameter is huge, and yet at a true maximum of the likelihood.

    The total of a log-normal curve can be 1e20 at its best. Then a 30-fold change costs next to
    nothing, although the way to infinity costs more than a tie. Such a peak has no slope, and has a
    curvature that tells over a distance as long as the parameter's logarithm.
    """
    distance = x - math.log(problem.space.failures)
    if not (distance > 10).any():
        return np.zeros(len(x), bool)
    nothing = np.zeros((1, len(x)), bool)
    (gradient,), _ = quadratic(problem, x[None], nothing, nothing[:, 0])
    (covariance,) = spread(problem, x[None], 1e-12)
    has_no_slope = gradient @ covariance @ gradient < TIE
    return has_no_slope & (distance > 10) & (distance**2 / np.diag(covariance) > 2 * TIE)


def _followed(problem: Problem, best: Points, direction: Array) -> _Ridge:
    """Follow a straight ridge from the best point, far in one direction."""
    along = problem.scored(best.x + np.outer(_ALONG, direction), scale=True)
    fall = along.loss - best.loss[0]
    # A loss that comes from rounding errors is no end of the ridge, only of our arithmetic.
    plain_fall = problem.scored(along.x, safe=False).loss - best.loss[0]
    is_real = fall - plain_fall < 0.1 * plain_fall
    before_the_noise = np.logical_and.accumulate(is_real | (fall <= _SOME_LOSS))
    fall = np.where(before_the_noise, fall, 0)
    if not (fall > _SOME_LOSS).any():
        return _Ridge(goes_on=True)
    first = int(np.argmax(fall > min(_CLEAR_LOSS, fall.max() / 2)))
    return _Ridge(goes_on=False, inner=along.x[first - 1] if first else best.x[0])


def _reason(problem: Problem, x: Array, direction: Array, falls: bool, rises: bool) -> str:
    """Describe a ridge. `falls` and `rises` say in which directions it goes on for ever."""
    space, moving = problem.space, np.flatnonzero(direction).tolist()
    names = listed([space.free[i] for i in moving])
    combination = _combination(space, x, moving, direction)
    outward = direction if rises else -direction
    edges = [_edge(space, i, outward[i]) for i in moving]
    if len(moving) == 1:
        if falls != rises:
            return f"{names} runs to {edges[0]}"
        if _has_no_effect(problem, x, moving[0]):
            return f"{names} has no effect on the fitted curve"
        return f"{names} can change 30-fold at no loss"
    if not combination:
        return f"{names} cannot be told apart"
    if falls == rises:
        return f"{names} occur only as a {combination}"
    first, second = (space.free[i] for i in moving)
    runs = f"{first} runs to {edges[0]} and {second} to {edges[1]}"
    runs = f"{names} run to {edges[0]}" if edges[0] == edges[1] else runs
    return f"{runs}, and only their {combination} is determined"


def _has_no_effect(problem: Problem, x: Array, index: int) -> bool:
    """Whether the loss is the same for any value of one parameter, with the others left alone."""
    trials = np.tile(x, (22, 1))
    trials[1:, index] = np.linspace(-30, 30, 21)
    loss = problem.scored(trials, safe=False).loss
    return bool((np.abs(loss[np.isfinite(loss)] - loss[0]) < TIE).all())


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
            shared[index] = f"{listed([space.free[i] for i in members])} cannot be told apart"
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
        name, has_no_effect = space.free[index], _has_no_effect(problem, x, index)
        if placed and has_no_effect:
            reasons[index] = f"{name} has no effect when {listed(placed)}"
            continue
        trials = np.tile(x, (2, 1))
        trials[:, index] = -FURTHEST, FURTHEST
        is_level = problem.scored(trials, safe=False).loss < loss + TIE
        on_a_bound = np.isin(space.value(index, trials[:, index]), space.ranges[index])
        if (usable := np.flatnonzero(is_level & on_a_bound)).size:
            x = trials[usable[0]]
            edge = _edge(space, index, x[index])
            if not has_no_effect:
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

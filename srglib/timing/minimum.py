"""Find the release time of least cost, with no starting value and in any unit of time.

The cost of an S-shaped curve often has two minima, and a constraint cuts the times into pieces. So
we evaluate the cost on a grid over all times, and zoom in on each of its lowest dips. scipy's
minimisers would need a bracket, and would find only one of the dips.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from srglib.errors import DataError
from srglib.records import Array
from srglib.timing.problem import Mean, ReleaseProblem

Status = Literal["ok", "constrained", "at once", "never", "infeasible"]

_DIPS = 3  # the lowest dips of the grid that we zoom in on
_AROUND = np.array([-1, 0, 1])  # a place in a grid, with its two neighbours
_ROUNDING = 1e-12  # two costs that differ by this share of their size are equal
_MUST_BE_DEFINED = 30  # a cost may overflow beyond this many times the curve's scale


class Minimum(NamedTuple):
    """The best release time, its cost, and what kind of answer that is."""

    time: float
    cost: float
    status: Status


def grid_of(scale: float, points: int) -> Array:
    """Release times from 0 to a trillion times the scale, of which about `points` lie near it."""
    near = np.concatenate([np.geomspace(0.01, 100, points // 2), np.linspace(0, 5, points // 2)])
    everywhere = np.geomspace(1e-12, 1e12, max(points // 8, 25))
    return scale * np.unique(np.append(near, everywhere).round(15))


@np.errstate(all="ignore")
def scale_of(m: Mean) -> float:
    """The time over which a curve does most of its bending, or 1 if it never bends.

    On logarithmic axes, a growth curve starts as a straight line and later flattens or steepens. We
    take the time at which it is halfway up, or if it has no ceiling, at which it bends most.
    """
    times = np.geomspace(1e-15, 1e20, 141)
    means, total = m(times) - np.nan_to_num(m(0.0)), m(np.inf) - np.nan_to_num(m(0.0))
    if np.isfinite(total) and total > 0:
        return float(times[np.argmax(means >= total / 2)])
    # Where the curve is still tiny, its bends may be rounding errors.
    bends = np.abs(np.diff(np.log(np.where(means > 1e-3, means, np.nan)), 2))
    bends = np.where(np.isfinite(bends) & (means[1:-1] < 1e9), bends, 0)
    return float(times[1 + bends.argmax()]) if bends.max() > 1e-3 else 1.0


@np.errstate(all="ignore")
def minimum(problem: ReleaseProblem, m: Mean, scale: float) -> Minimum:
    """Solve a release problem for one curve, or raise `DataError` if its cost has no value."""
    times = _with_edges(problem, m, grid_of(scale, 2400 if problem.takes_arrays else 400))
    is_feasible = problem.is_feasible(times, m)
    if not is_feasible.any() or _is_met_by_rounding(problem, m, times[is_feasible][:1]):
        return Minimum(np.nan, np.nan, "infeasible")
    _require_a_cost(problem, m, times[is_feasible], scale)
    (time,), (cost,) = least(partial(problem.penalised_flat, m=m), times[None], zooms=9)
    if time == 0:
        return Minimum(0.0, float(cost), "at once")
    if np.isinf(time):
        return Minimum(np.inf, float(cost), "never")
    is_free = problem.is_feasible(time * np.array([1 - 1e-7, 1 + 1e-7]), m).all()
    return Minimum(float(time), float(cost), "ok" if is_free else "constrained")


@np.errstate(all="ignore")
def least(penalised: Callable[[Array], Array], times: Array, zooms: int) -> tuple[Array, Array]:
    """The best time and its cost for each of many curves, from a row of grid times for each.

    `penalised` gives each curve's costs at its own row of times. The best time is infinite if the
    cost falls for ever, and NaN if no time has a finite cost.
    """
    costs = penalised(times)
    rows = np.arange(len(times))[:, None]
    padded = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
    is_a_dip = (costs < padded[:, :-2]) & (costs <= padded[:, 2:])
    dips = np.argsort(np.where(is_a_dip, costs, np.inf), axis=1, kind="stable")[:, :_DIPS]
    around = times[rows[..., None], (dips[..., None] + _AROUND).clip(0, times.shape[1] - 1)]

    for _ in range(zooms):
        # Each of the two gaps around the best time so far is cut into 8 steps.
        steps = np.linspace(around[..., :2], around[..., 1:], 8, endpoint=False, axis=-1)
        finer = np.concatenate([steps.reshape(*dips.shape, 16), around[..., 2:]], axis=-1)
        finer_costs = penalised(finer.reshape(len(times), -1)).reshape(finer.shape)
        best = finer_costs.argmin(axis=-1)[..., None]
        around = np.take_along_axis(finer, (best + _AROUND).clip(0, 16), axis=-1)
    lowest = finer_costs.min(axis=-1)
    time, cost = around[rows[:, 0], lowest.argmin(axis=1), 1], lowest.min(axis=1)

    # Rounding makes a cost flat near time 0, and wherever it has all but reached its limit.
    tie = cost + _ROUNDING * np.abs(cost)
    is_never = (costs[:, -1] <= tie) | (cost == -np.inf)
    time = np.select([cost == np.inf, costs[:, 0] <= tie, is_never], [np.nan, 0.0, np.inf], time)
    still_falls = costs[:, -1] < costs[:, -2] - 1e-3 * np.abs(costs[:, -2])
    return time, np.where(np.isinf(time) & still_falls & (cost < 0), -np.inf, cost)


def _with_edges(problem: ReleaseProblem, m: Mean, times: Array) -> Array:
    """Add to a grid the times at which each constraint begins or ceases to hold.

    A floor and a budget can leave a window that is narrower than a step of the grid.
    """
    found = [times]
    for constraint in problem.constraints:
        values = constraint(times, m)
        if np.isnan(values).all():
            raise constraint.why_undefined(float(np.median(times)), m)
        holds = values == 1
        changes = np.flatnonzero(holds[1:] != holds[:-1])[:8]
        inside, outside = times[changes + holds[changes + 1]], times[changes + holds[changes]]
        for _ in range(30 if len(changes) else 0):
            middle = (inside + outside) / 2
            is_inside = constraint(middle, m) == 1
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        found.append(inside)
    return np.unique(np.concatenate(found))


def _is_met_by_rounding(problem: ReleaseProblem, m: Mean, first: Array) -> bool:
    """Whether the constraints first hold only once the curve has been rounded to its total.

    No time meets m(T) >= m(inf) on a curve that only approaches its total, but in floating point
    some time does. A curve that really reaches its total is still well below it just before.
    """
    total = m(np.inf)
    gap_before, gap = np.abs(1 - m(first * np.array([0.95, 1])) / total)
    if not (gap <= _ROUNDING and gap_before <= 1e-8):
        return False
    # A constraint on the time alone also holds on a slower curve.
    return not problem.is_feasible(first, lambda time: m(0.8 * np.asarray(time))).all()


def _require_a_cost(problem: ReleaseProblem, m: Mean, times: Array, scale: float) -> None:
    """Raise `DataError` unless the cost has a value at these times, which meet the constraints.

    It may be undefined next to time 0, as m(T)/T is, and may overflow far beyond the curve's scale.
    """
    costs = problem.cost(times, m)
    if not np.isfinite(costs).any() and np.isinf(m(np.inf)):
        raise DataError(
            "The cost is infinite or NaN at every time. This curve has no finite total of faults, "
            "so m(inf) is infinite. Count the faults up to the end of the product's life instead, "
            "as in m(life) - m(T)."
        )
    is_undefined = np.isnan(costs) & (times > 1e-6 * scale) & (times < _MUST_BE_DEFINED * scale)
    if is_undefined.any() or np.isnan(costs).all():
        undefined = times[is_undefined] if is_undefined.any() else times
        raise problem.cost.why_undefined(float(undefined[np.abs(undefined - scale).argmin()]), m)
    if (costs[~np.isnan(costs)] == np.inf).all():
        raise DataError("The cost is infinite at every time. Check it for a division by 0.")

"""Solve dm/dt = rate(t, m) from m(0) = 0, for many parameter values at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from srglib.growth.typed.calling import Broadcast, ignoring
from srglib.records import Array

# These bound the work on a stiff or jagged equation. The solver gives up after the first number of
# evaluations of the rate. A fit stops trying again once it has wasted the second number.
MOST_EVALUATIONS = 20_000
MOST_WASTED = 300_000
_LEAST_WASTE = 500  # what an attempt that fails at once counts for
_MOST_NODES = 1000  # with more times than this, the solution is interpolated between them
_TOGETHER = 512  # the most equations that are solved as one system
# A solution is dropped once its slope is this many times the failures seen, so that one curve which
# explodes does not hold up the others.
_EXPLODED = 1e9
# The search for a time to start from goes back by this factor, and no further than the second time.
_BACK, _EARLIEST = 1e-14, 1e-290
_BEND = 0.002  # the value of (t/T)^¼ below which the solver's clock is logarithmic
# Steps on that clock, on which the record is 500 long. A longer one could leap over the rise of a
# curve that starts flat.
_FIRST_STEP, _LONGEST_STEP = 0.05, 50.0
# To go further than this many times the record, the solver makes a second leg with longer steps.
_FAR = 256


@dataclass(eq=False)
class Solver:
    """The solution m(t) of an equation, as a function of arrays like any other formula.

    `span` and `failures` are the usual sizes of t and m. `evaluations` counts the work so far, and
    `wasted` the part of it that gave no solution.
    """

    rate: Broadcast
    span: float
    failures: float
    evaluations: int = 0
    wasted: int = 0

    def __call__(self, times: Array, *values: Array, tolerance: float = 1e-9) -> Array:
        """Return m at the times, which run along the last axis, for each set of values."""
        shape = np.broadcast(times, *values).shape
        columns = [np.broadcast_to(one, (*shape[:-1], 1)).ravel() for one in values]
        nodes = np.unique(np.append(0, times[np.isfinite(times)]))
        if len(nodes) > _MOST_NODES:
            nodes = nodes[np.linspace(0, len(nodes) - 1, _MOST_NODES).round().astype(int)]
        if nodes[-1] > _FAR * self.span:
            nodes = np.union1d(nodes, self.span)
        batches = [
            slice(first, first + _TOGETHER) for first in range(0, len(columns[0]), _TOGETHER)
        ]
        solved = np.vstack(
            [self._solve(nodes, [one[batch] for one in columns], tolerance) for batch in batches]
        )
        wanted = np.broadcast_to(times, shape).reshape(len(solved), -1)
        return self._between(nodes, solved, wanted, columns).reshape(shape)

    def _solve(self, nodes: Array, columns: list[Array], tolerance: float) -> Array:
        """Return a row of m at the nodes for each equation, with NaN from where it is unsolved."""
        size = len(columns[0])
        solved = np.zeros((size, len(nodes)))
        if len(nodes) == 1:
            return solved
        start, m = self._start(nodes[1], columns, tolerance)
        done, within = 1, np.count_nonzero(nodes <= self.span)
        reaches_far = nodes[-1] > _FAR * self.span
        while True:
            leg = nodes[done:within] if reaches_far and done < within else nodes[done:]
            found = self._integrate(np.append(start, leg), m, columns, tolerance)
            solved[:, done : done + len(found)] = found.T
            done += len(found)
            if done == len(nodes):
                return solved
            if len(found) < len(leg) and (not len(found) or self.wasted > MOST_WASTED):
                break
            # Go on from the last node. After a stumble, such a fresh start often succeeds.
            start, m = nodes[done - 1], found[-1]

        solved[:, done:] = np.nan
        if size == 1 or self.wasted > MOST_WASTED:
            return solved
        # One equation can stop the solver for all, so each half is tried by itself.
        halves = slice(size // 2), slice(size // 2, None)
        return np.vstack(
            [self._solve(nodes, [one[half] for one in columns], tolerance) for half in halves]
        )

    def _start(self, first: float, columns: list[Array], tolerance: float) -> tuple[float, Array]:
        """Return a time just after 0 from which to integrate, and each equation's m at that time.

        A rate may be infinite at time 0, as t^(c − 1) is. So we go back in time until t·rate is
        negligible for every equation, or until floats end. What is left is taken to be a power of
        t, whose integral is t·rate/c. Where that is not so, as with 1/t, m is NaN.
        """
        zero = np.zeros(len(columns[0]))

        def gain(time: float, m: Array = zero) -> Array:
            """The rise in m for each unit of ln t."""
            self.evaluations += 1
            return time * self.rate(np.array([time]), m, *columns)

        time, negligible = min(_BACK * self.span, first / 2), tolerance * self.failures / 100
        while (matters := np.abs(last := gain(time)) > negligible).any():
            if time * _BACK < _EARLIEST or np.isinf(last[matters]).all():
                power = np.log(gain(2 * time) / last) / math.log(2)
                m = last / power
                is_power = (power > 0) & np.isclose(gain(time, m), last, rtol=0.01, atol=0)
                return time, np.where(matters, np.where(is_power, m, np.nan), 0.0)
            time *= _BACK
        return time, zero

    def _integrate(self, times: Array, m: Array, columns: list[Array], tolerance: float) -> Array:
        """Integrate from m at the first time, and return a row of m for each later time reached.

        The equations are solved as one system. They are independent, so its Jacobian is diagonal.
        With that, scipy's LSODA handles stiff equations at little cost.
        """
        steps, before = _stretched(times / self.span), self.evaluations
        system = _System(self, columns, steps[0], np.isnan(m))
        with ignoring(ODEintWarning):
            solved, report = odeint(
                system.slopes,
                np.nan_to_num(m),
                steps,
                ml=0,
                mu=0,
                rtol=tolerance,
                atol=tolerance * self.failures / 100,
                tcrit=steps[-1:],
                h0=_FIRST_STEP,
                hmax=_LONGEST_STEP if times[-1] <= _FAR * self.span else 0,
                mxstep=MOST_EVALUATIONS,
                full_output=True,
            )
        # The report says how far the solver had got at each time, up to the first that it missed.
        reached = (report["tcur"] > steps[1:] - 1e-9) & (steps[1:] <= system.stopped_at)
        count = np.logical_and.accumulate(reached).sum()
        if count < len(reached):
            self.wasted += max(self.evaluations - before, _LEAST_WASTE)
        return np.where(steps[1:, None] <= system.sound_until, solved[1:], np.nan)[:count]

    def _between(self, nodes: Array, solved: Array, times: Array, columns: list[Array]) -> Array:
        """Look up each solution at its row of times, by cubic Hermite interpolation if need be."""
        after = nodes.searchsorted(times).clip(max=len(nodes) - 1)
        high = np.take_along_axis(solved, after, axis=1)
        at_a_node = nodes[after] == times
        if at_a_node.all():
            return high
        before, values = np.maximum(after - 1, 0), [one[:, None] for one in columns]
        low, width = np.take_along_axis(solved, before, axis=1), nodes[after] - nodes[before]
        s = (times - nodes[before]) / width
        # How far the slope at each end departs from that of the straight line between the ends.
        first = self.rate(nodes[before], low, *values) * width - (high - low)
        second = self.rate(nodes[after], high, *values) * width - (high - low)
        bend = np.nan_to_num(s * (1 - s) * ((1 - s) * first - s * second), posinf=0, neginf=0)
        return np.where(at_a_node, high, low + s * (high - low) + bend)


class _System:
    """Independent equations on the solver's clock, of which any that explodes is dropped.

    `sound_until` holds the clock's reading up to which each solution can be trusted. `stopped_at`
    is the reading at which the limit on the work stopped them all.
    """

    def __init__(self, solver: Solver, columns: list[Array], start: float, dropped: Array) -> None:
        self.solver, self.columns = solver, columns
        self.last_evaluation = solver.evaluations + MOST_EVALUATIONS
        self.dropped, self.any_dropped = dropped, bool(dropped.any())
        self.sound_until, self.stopped_at = np.where(dropped, -np.inf, np.inf), math.inf
        self.accepted = self.tried = start

    def slopes(self, m: Array, s: float) -> Array:
        """dm/ds for each equation. It is 0 for one that has been dropped."""
        solver = self.solver
        # LSODA tries a later point only when it has accepted the step to the last one.
        if s > self.tried:
            self.accepted = self.tried
        self.tried = s
        solver.evaluations += 1
        if solver.evaluations > self.last_evaluation:
            self.stopped_at = min(self.stopped_at, self.accepted)
            return np.zeros(len(m))  # so that LSODA runs quickly to the end

        time, pace = _time_and_pace(s)
        slope = solver.span * pace * solver.rate(np.array([solver.span * time]), m, *self.columns)
        if self.any_dropped:
            slope[self.dropped] = 0
        limit = _EXPLODED * solver.failures
        if not slope @ slope < limit**2:  # one quick test for all, which NaN fails too
            exploded = ~(np.abs(slope) < limit)
            self.dropped, self.any_dropped = self.dropped | exploded, True
            self.sound_until[exploded] = self.accepted
            slope[exploded] = 0
        return slope


def _stretched(time: Array) -> Array:
    """The solver's clock s at these times, which are shares of the record's length.

    It runs like t^¼, which spreads the work evenly over most curves. Near 0 it runs like ln t, on
    which any power of t is smooth.
    """
    root = time**0.25 / _BEND
    return root + np.log(-np.expm1(-root))


def _time_and_pace(s: float) -> tuple[float, float]:
    """The time at which the solver's clock shows s, and its derivative in s."""
    root = max(s, 0) + math.log1p(math.exp(-abs(s)))
    time = (_BEND * root) ** 4
    return time, 4 * time * (-math.expm1(-root) / root)

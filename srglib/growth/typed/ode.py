"""Solve dm/dt = rate(t, m) from m(0) = 0, for many parameter values at once."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from srglib.growth.typed.calling import Broadcast
from srglib.records import Array

# These bound the work on a stiff or jagged equation. The solver gives up after the first number of
# evaluations of the rate. A fit stops trying again once it has wasted the second number.
MOST_EVALUATIONS = 20_000
MOST_WASTED = 300_000
_LEAST_WASTE = 500  # what an attempt that fails at once counts for
_MOST_NODES = 1000  # with more times than this, the solution is interpolated between them
_TOGETHER = 512  # the most equations that are solved as one system
# A solution is stopped once it is this many times the failures seen, so that one curve which
# explodes does not hold up the others.
_EXPLODED = 1e12


class _GaveUp(Exception):
    """Raised inside the solver, to stop it when it has used up its evaluations."""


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
        batches = [
            slice(first, first + _TOGETHER) for first in range(0, len(columns[0]), _TOGETHER)
        ]
        solved = np.vstack(
            [self._solve(nodes, [one[batch] for one in columns], tolerance) for batch in batches]
        )
        wanted = np.broadcast_to(times, shape).reshape(len(solved), -1)
        return self._between(nodes, solved, wanted, columns).reshape(shape)

    def _solve(self, nodes: Array, columns: list[Array], tolerance: float) -> Array:
        """Solve the equations as one system, and return a row of m at the nodes for each.

        The equations are independent, so the system's Jacobian is diagonal. With that, scipy's
        LSODA handles stiff equations at little cost. It works in s = (t/T)^¼, which smooths a
        rate that is infinite at time 0, such as t^(c − 1).
        """
        start, size = self.evaluations, len(columns[0])
        undefined_from = np.full(size, np.inf)
        steps = (nodes / self.span) ** 0.25

        def slopes(m: Array, s: float) -> Array:
            self.evaluations += 1
            if s == 0:
                return np.zeros(size)
            if self.evaluations - start > MOST_EVALUATIONS:
                raise _GaveUp
            slope = 4 * self.span * s**3 * self.rate(np.array([self.span * s**4]), m, *columns)
            sound = (np.abs(slope) * s + np.abs(m) < _EXPLODED * self.failures) & (
                s < undefined_from
            )
            if sound.all():
                return slope
            np.minimum(undefined_from, np.where(sound, np.inf, s), out=undefined_from)
            return np.where(sound, slope, 0.0)

        accuracy = {"rtol": tolerance, "atol": tolerance * self.failures / 100, "h0": 1e-4}
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                solved = odeint(
                    slopes, np.zeros(size), steps, ml=0, mu=0, mxstep=MOST_EVALUATIONS, **accuracy
                )
        except (_GaveUp, ODEintWarning):
            self.wasted += max(self.evaluations - start, _LEAST_WASTE)
            if size == 1 or self.wasted > MOST_WASTED:
                return np.full((size, len(nodes)), np.nan)
            # One equation can stop the solver for all, so each half is tried by itself.
            halves = slice(size // 2), slice(size // 2, None)
            return np.vstack(
                [self._solve(nodes, [one[half] for one in columns], tolerance) for half in halves]
            )
        return np.where(steps < undefined_from[:, None], solved.T, np.nan)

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

"""What follows from a typed formula: its mean, its failure intensity and its total of faults."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from srglib.growth.typed.calling import (
    Broadcast,
    broadcasting,
    with_roughness,
    with_rounding_errors,
)
from srglib.growth.typed.ode import Solver
from srglib.growth.typed.space import Space
from srglib.records import Array

# The relative step of the numerical derivative. A shorter one would magnify rounding errors.
_STEP = 1e-4
# Multiples of the record's length at which a curve is read, to see whether it levels off.
_LADDER = 4.0 ** np.arange(60)
_ODE_RUNGS = 16  # an equation is solved only this far up the ladder, to a billion times the record


@dataclass(frozen=True, eq=False)
class Family:
    """The curves of a formula, as functions of arrays: the times, and then every parameter.

    `solver` is set if the formula is dm/dt, and `stepped_rate` if the failure rate is a function of
    the number of failures so far. `takes_arrays` is false for a function that must be called in a
    loop, which is slow.
    """

    function: Broadcast
    span: float
    takes_arrays: bool
    solver: Solver | None = None
    stepped_rate: Broadcast | None = None

    def mean(self, times: Array, *values: Array) -> Array:
        """m(t). Where the formula reads 0/0 or ln 0 at time 0, it is taken just after."""
        result = self.function(times, *values)
        if not times.all() and np.isnan(result[..., 0]).any():
            just_after = self.function(np.array([1e-100 * self.span]), *values)
            return np.where((times == 0) & np.isnan(result), just_after, result)
        return result

    def rate(self, times: Array, *values: Array) -> Array:
        """The failure intensity dm/dt. Unless the formula gives it, it is a central difference."""
        if self.solver:
            return self.solver.rate(times, self.mean(times, *values), *values)
        step = _STEP * np.where(times > 0, times, _STEP * self.span)
        before, after = np.maximum(times - step, 0), times + step
        both = self.mean(np.concatenate([before, after], axis=-1), *values)
        return (both[..., times.shape[-1] :] - both[..., : times.shape[-1]]) / (after - before)

    def rates(self, times: Array, *values: Array) -> Array:
        """The failure intensity at each time but the last, and then the rise of m(t) up to that."""
        if self.solver:
            mean = self.mean(times, *values)
            rates, rise = self.solver.rate(times, mean, *values)[..., :-1], mean[..., -1:]
        else:
            rates = self.rate(times[..., :-1], *values)
            rise = np.diff(self.mean(times[:1, :, -1:] * [0, 1], *values))
        return np.concatenate([rates, rise], axis=-1)

    def total(self, *values: Array) -> Array:
        """The value at which each curve levels off, or infinity if it grows for ever.

        The curve is read at ever later times, for as long as it can be computed. If its last rises
        shrink by a steady factor, the rest of them add up as a geometric series.
        """
        ladder = self.span * (_LADDER[:_ODE_RUNGS] if self.solver else _LADDER)
        read = self.mean(ladder, *values)
        known = np.logical_and.accumulate(np.isfinite(read), axis=-1)
        # A curve that turns down finds no more faults after its peak.
        read = np.maximum.accumulate(np.where(known, read, -np.inf), axis=-1)
        rungs = np.maximum(known.sum(axis=-1, keepdims=True) - [3, 2, 1], 0)
        first, second, last = np.split(np.take_along_axis(read, rungs, axis=-1), 3, axis=-1)
        earlier, later = second - first, last - second
        rest = np.where(later < 0.9 * earlier, later**2 / (earlier - later), np.inf)
        if not self.solver:
            # A curve that levels off very slowly may still have a value at infinity.
            at_infinity = self.mean(np.array([np.inf]), *values)
            rest = np.where(np.isinf(rest) & (at_infinity >= last), at_infinity - last, rest)
        levelled = (later <= 1e-7 * np.abs(last)) & known[..., 1:2]
        return np.where(levelled, last, last + rest)

    def with_errors(self) -> Self:
        """The same curves, spoilt by about as much as rounding may have spoilt them."""
        spoil = with_rounding_errors if self.takes_arrays else with_roughness

        def spoilt(times: Array, *values: Array) -> Array:
            result = spoil(self.function, times, *values)
            # At time 0 the arithmetic is exact. And an error can make the argument of a root
            # negative, which says nothing of its size.
            is_plain = (times == 0) | np.isnan(result)
            if not is_plain.any():
                return result
            if not is_plain[..., 1:].any():
                times = times[..., :1]
            return np.where(is_plain, self.mean(times, *values), result)

        return replace(self, function=spoilt)

    def roughly(self) -> Self:
        """The same curves, with an equation solved only well enough to find starting points."""
        if not self.solver:
            return self
        return replace(self, function=partial(self.solver, tolerance=1e-5))


def family_of(space: Space) -> Family:
    """Prepare the curves of a space's formula. A function that always raises is a `DataError`."""
    points = space.random_points(24, np.random.default_rng(0)).reshape(2, 12, len(space.free))
    trial = [space.span * np.array([[[0.2, 0.5, 1.0]]]), *space.values(points)]
    if space.formula.ode:
        trial.insert(1, space.failures * np.array([[[0.1, 0.3, 0.6]]]))
    function, takes_arrays = broadcasting(space.formula, trial)
    solver = Solver(function, space.span, space.failures) if space.formula.ode else None
    return Family(solver or function, space.span, takes_arrays, solver)


def ceiling_of(cumulative: Broadcast) -> Broadcast:
    """The function that says where a curve on the unit clock levels off, for any of its shapes."""
    family = Family(cumulative, 1.0, True)
    return lambda *shape: family.total(*(np.asarray(one)[..., None] for one in shape))[..., 0]

"""A model's curves for many parameter values at once: mean, failure intensity and total."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from srglib.growth.model import Model
from srglib.growth.objectives import log_integral
from srglib.growth.problem.space import Space
from srglib.growth.typed.calling import (
    Broadcast,
    broadcasting,
    with_roughness,
    with_rounding_errors,
)
from srglib.growth.typed.formula import Formula
from srglib.growth.typed.ode import Solver
from srglib.records import Array

# The relative step of the numerical derivative. A shorter one would magnify rounding errors.
_STEP = 1e-4
# Multiples of the record's length at which a curve is read, to see whether it levels off.
_LADDER = 4.0 ** np.arange(60)
_ODE_RUNGS = 16  # an equation is solved only this far up the ladder, to a billion times the record


@dataclass(frozen=True, eq=False)
class Family:
    """The curves of a model, as functions of arrays: the times, and then every parameter.

    `function` is m(t), and `span` is the length of the record. The other fields are optional:

    - `noisy` is m(t), spoilt by about as much as rounding may have spoilt it. A built-in model is
      written to stay accurate, and has none.
    - `rough` is a quicker and less accurate m(t), which is good enough to find starting points.
    - `log_rate` is the log of the failure intensity, where we have a formula for it.
    - `stepped_rate` is the failure rate as a function of the number of failures so far, for a model
      whose rate changes at each failure.
    - `solver` is set if the model was typed as dm/dt.
    - `is_slow` is true for an equation, and for a function that must be called in a loop.
    """

    function: Broadcast
    span: float
    noisy: Broadcast | None = None
    rough: Broadcast | None = None
    log_rate: Broadcast | None = None
    stepped_rate: Broadcast | None = None
    solver: Solver | None = None
    is_slow: bool = False

    def mean(self, times: Array, *values: Array) -> Array:
        """m(t). Where the formula reads 0/0 or ln 0 at time 0, it is taken just after."""
        result = self.function(times, *values)
        if not times.all() and np.isnan(result[..., 0]).any():
            just_after = self.function(np.array([1e-100 * self.span]), *values)
            return np.where((times == 0) & np.isnan(result), just_after, result)
        return result

    def rises(self, edges: Array, is_busy: Array, *values: Array) -> Array:
        """The failures that each curve expects in the periods between some edges.

        Far out in a tail the difference of two means is lost to rounding. Where such a period holds
        failures, which `is_busy` says, the rate is integrated instead if we have its formula.
        """
        mean = self.mean(edges, *values)
        rises = mean[..., 1:] - mean[..., :-1]
        if self.log_rate is None:
            return rises
        is_lost = is_busy & (rises <= 1e-8 * mean[..., 1:])
        if is_lost.any():
            arrays = edges[..., :-1], edges[..., 1:], *values
            start, end, *own = (np.broadcast_to(one, rises.shape)[is_lost] for one in arrays)
            columns = [one[:, None] for one in own]
            rises[is_lost] = np.exp(log_integral(self.log_rate, columns, start, end))
        return rises

    def rate(self, times: Array, *values: Array) -> Array:
        """The failure intensity dm/dt. Unless the model gives it, it is a central difference."""
        if self.log_rate:
            return np.exp(self.log_rate(times, *values))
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
            rates = self.solver.rate(times, mean, *values)[..., :-1]
            rise = mean[..., -1:]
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
        return replace(self, function=self.noisy) if self.noisy else self

    def roughly(self) -> Self:
        """The same curves, with an equation solved only well enough to find starting points."""
        return replace(self, function=self.rough) if self.rough else self

    def as_model(self, name: str, parameters: list[str], from_zero: bool) -> Model:
        """These curves in the form that the rest of the package predicts from.

        The model's weight is always 1, and its shapes are the named parameters. With `from_zero`,
        the failures are counted from m(0), as a likelihood counts them.
        """

        def start(*values: Array) -> Array | float:
            return self.mean(np.zeros(1), *values) if from_zero else 0.0

        def total(_: Array, *values: Array) -> Array:
            return self.total(*values) - start(*values)

        def mean(u: Array, *values: Array) -> Array:
            failures = self.mean(u * self.span, *values) - start(*values)
            # Far beyond the record a formula may overflow, long after it has levelled off.
            is_lost = np.isnan(failures) & (u > 1)
            return np.where(is_lost, total(u, *values), failures) if is_lost.any() else failures

        def log_rate(u: Array, *values: Array) -> Array:
            return np.log(self.span * self.rate(u * self.span, *values))

        return Model(
            name=name,
            axes=(),
            cumulative=_for_any_shape(mean),
            log_rate=_for_any_shape(log_rate),
            ceiling=lambda *values: _for_any_shape(total)(0.0, *values),
            parameters=lambda w, T, *values: dict(zip(parameters, values, strict=True)),
        )


def family_of(formula: Formula, space: Space) -> Family:
    """Prepare the curves of a typed formula. A function that always raises is a `DataError`."""
    points = space.random_points(24, np.random.default_rng(0)).reshape(2, 12, len(space.free))
    # Each search has times of its own, as in a bootstrap.
    trial = [space.span * np.array([[[0.2, 0.5, 1.0]], [[0.3, 0.6, 0.9]]]), *space.values(points)]
    if formula.ode:
        trial.insert(1, space.failures * np.array([[[0.1, 0.3, 0.6]]]))
    function, takes_arrays = broadcasting(formula, trial)
    if formula.ode:
        solver = Solver(function, space.span, space.failures)
        rough = partial(solver, tolerance=1e-5)
        return Family(solver, space.span, rough=rough, solver=solver, is_slow=True)
    noisy = partial(_with_errors, Family(function, space.span), takes_arrays)
    return Family(function, space.span, noisy=noisy, is_slow=not takes_arrays)


def ceiling_of(cumulative: Broadcast) -> Broadcast:
    """The function that says where a curve on the unit clock levels off, for any of its shapes."""
    family = Family(cumulative, 1.0)
    return lambda *shape: family.total(*(np.asarray(one)[..., None] for one in shape))[..., 0]


def _with_errors(plain: Family, takes_arrays: bool, times: Array, *values: Array) -> Array:
    """A formula's values, spoilt by about as much as rounding may have spoilt them."""
    spoil = with_rounding_errors if takes_arrays else with_roughness
    result = spoil(plain.function, times, *values)
    # At time 0 the arithmetic is exact. And an error can make the argument of a root negative,
    # which says nothing of its size.
    is_plain = (times == 0) | np.isnan(result)
    if not is_plain.any():
        return result
    if not is_plain[..., 1:].any():
        times = times[..., :1]
    return np.where(is_plain, plain.mean(times, *values), result)


def _for_any_shape(function: Broadcast) -> Broadcast:
    """Let a function of a row of times, and of columns of values, take plain numbers too."""

    def general(u: Array | float, *values: Array | float) -> Array:
        arrays = [np.atleast_1d(np.asarray(one, float)) for one in (u, *values)]
        shape = np.broadcast(u, *values).shape
        return function(*arrays).reshape(shape) if np.prod(shape) else np.empty(shape)

    return general

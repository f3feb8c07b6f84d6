"""A release problem: a curve, a cost and constraints, each typed as a paper prints it."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError
from srglib.growth.problem.curves import Family
from srglib.growth.typed.calling import ignoring
from srglib.growth.typed.formula import is_number, name_of
from srglib.records import Array

# The expected failures by each time. It takes a number or an array, and the time may be infinite.
Mean: TypeAlias = Callable[[ArrayLike], Array]
# A cost or a constraint: a function of the release time T and the curve m.
Function: TypeAlias = Callable[..., object]

# What a formula raises at a time at which it is undefined, as `math.log(0)` does.
_UNDEFINED = (ArithmeticError, ValueError)
_TRIAL = np.array([0.03, 0.3, 0.8, 1.7, 30])  # times at which we try a function, over its scale


@dataclass(frozen=True, eq=False)
class Typed:
    """One of the author's functions, and whether it takes an array of times as it stands."""

    function: Function
    role: str  # "cost" or "constraint", for messages
    takes_arrays: bool = False

    def __call__(self, times: Array, m: Mean) -> Array:
        """The function's value at each time, as floats. It is NaN where it is undefined."""
        with np.errstate(all="ignore"), ignoring(Warning):
            if self.takes_arrays:
                try:
                    values = np.asarray(self.function(times.copy(), m), float)
                    return np.broadcast_to(values, times.shape)
                except _UNDEFINED:  # it may refuse just one of the times
                    pass
            return np.reshape([self._at(time, m) for time in times.ravel().tolist()], times.shape)

    def why_undefined(self, time: float, m: Mean) -> DataError:
        """The message for a time at which the function has no value."""
        try:
            with np.errstate(all="ignore"):
                self.function(time, m)
        except _UNDEFINED as error:
            return self._raised(time, error)
        return DataError(
            f"The {self.role} {name_of(self.function)} is NaN at T = {time:.4g}. Check it for 0/0, "
            "∞ − ∞ or the log of a negative number, or rule out such times with subject_to."
        )

    def _at(self, time: float, m: Mean) -> float:
        """The function's value at one time. Any error but an undefined value is a `DataError`."""
        try:
            value = self.function(time, m)
        except _UNDEFINED:
            return math.nan
        except Exception as error:  # an author's function can raise anything
            raise self._raised(time, error) from error
        if isinstance(value, complex):
            return math.nan
        kind = np.asarray(value).dtype.kind if np.size(value) == 1 else ""  # type: ignore[arg-type]
        if self.role == "constraint" and kind != "b":
            raise DataError(
                f"The constraint {name_of(self.function)} must return true or false, as in "
                f"m(T) >= 0.9 * m(inf); got {value!r}. Give several constraints as a list."
            )
        if kind not in ("b", "i", "u", "f"):
            raise DataError(
                f"The cost {name_of(self.function)} must return one number for a time T; got "
                f"{value!r}."
            )
        return float(np.ravel(np.asarray(value))[0])

    def _raised(self, time: float, error: Exception) -> DataError:
        """The message for an error that the function raised."""
        return DataError(
            f"The {self.role} {name_of(self.function)} raised {type(error).__name__} at "
            f"T = {time:.4g}: {error}. Correct it, so that it takes the release time and the "
            f"curve, as in: def {self.role}(T, m)."
        )


def typed(function: object, role: str, m: Mean, scale: float) -> Typed:
    """Prepare a cost or a constraint, by trying it at a few times of about this scale."""
    if not callable(function):
        raise DataError(
            f"A {role} is a function such as: def {role}(T, m). Got {type(function).__name__}."
        )
    times = scale * _TRIAL
    one_by_one, at_once = Typed(function, role), Typed(function, role, takes_arrays=True)
    literal = one_by_one(times, m)
    try:
        with np.errstate(all="ignore"):
            function(times.copy(), m)
        agrees = np.allclose(at_once(times, m), literal, rtol=1e-6, atol=0, equal_nan=True)
    except Exception:  # it is written for one time, as with `if` or with the module math
        agrees = False
    return at_once if agrees else one_by_one


def defaults_of(function: Function) -> dict[str, float]:
    """The numbers that a function has as defaults, such as its prices, by name."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        one.name: one.default
        for one in arguments
        if is_number(one.default) and one.kind != one.POSITIONAL_ONLY
    }


def mean_of(curve: Function) -> Mean:
    """Make a plain function m(t) take any time, including arrays and infinity."""

    def one(time: float) -> float:
        try:
            return float(curve(time))  # type: ignore[arg-type]
        except _UNDEFINED:
            return math.nan

    try:
        with np.errstate(all="ignore"):
            literal = [one(time) for time in _TRIAL.tolist()]
    except Exception as error:
        raise DataError(
            f"The curve {name_of(curve)} raised {type(error).__name__}: {error}. Give a fit, or a "
            "function of time alone, with a default for each of its parameters."
        ) from error
    each: Callable[[Array], Array] = np.vectorize(one, otypes=[float])
    try:
        with np.errstate(all="ignore"):
            if np.allclose(curve(_TRIAL.copy()), literal, equal_nan=True):  # type: ignore[arg-type]
                each = curve  # type: ignore[assignment]
    except Exception:  # it is written for one time
        pass

    @cache
    def total() -> float:
        return float(Family(each, 1.0).total().item())

    @np.errstate(all="ignore")
    def m(time: ArrayLike) -> Array:
        times = np.maximum(np.asarray(time, float), 0)
        means = np.asarray(each(times), float)
        # Many formulas read ∞·0 at infinity, although their curves level off.
        is_lost = np.isinf(times) & np.isnan(means)
        return (np.where(is_lost, total(), means) if is_lost.any() else means)[()]

    return m


@dataclass(frozen=True, eq=False)
class ReleaseProblem:
    """A cost to minimise over the release time, subject to constraints."""

    cost: Typed
    constraints: Sequence[Typed]

    @property
    def takes_arrays(self) -> bool:
        """Whether all the functions take an array of times."""
        return all(one.takes_arrays for one in (self.cost, *self.constraints))

    def is_feasible(self, times: Array, m: Mean) -> Array:
        """Whether each release time meets all the constraints."""
        holds = np.ones(times.shape, bool)
        for constraint in self.constraints:
            holds &= constraint(times, m) == 1
        return holds

    def penalised(self, times: Array, m: Mean) -> Array:
        """The cost at each time, or ∞ where it is undefined or breaks a constraint."""
        costs = self.cost(times, m)
        return np.where(self.is_feasible(times, m) & ~np.isnan(costs), costs, np.inf)

    def penalised_flat(self, times: Array, m: Mean) -> Array:
        """The same for a single curve, whose functions are given only a plain list of times."""
        return self.penalised(times.ravel(), m).reshape(times.shape)

    def with_default(self, name: str, value: float, changed: float) -> "ReleaseProblem":
        """The same problem, with one default changed in each function that has it at this value."""

        def own(one: Typed) -> Typed:
            if defaults_of(one.function).get(name) != value:
                return one
            return Typed(partial(one.function, **{name: changed}), one.role, one.takes_arrays)

        return ReleaseProblem(own(self.cost), [own(one) for one in self.constraints])

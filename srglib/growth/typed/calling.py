"""Evaluate a user's function for many parameter values at once, and measure its rounding error.

Most formulas are written with numpy, and take whole arrays. Others take an array only for the time,
or take only single numbers. We try the quickest way of calling that gives the right values.
"""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from itertools import count
from typing import TypeAlias, cast

import numpy as np

from srglib.errors import DataError
from srglib.growth.typed.formula import Formula, Function
from srglib.records import Array

# A function of arrays that broadcast against one another: the time, and then the other arguments.
Broadcast: TypeAlias = Callable[..., Array]

# What a formula raises for values at which it is undefined, as `math.log(-1)` does.
_UNDEFINED = (ArithmeticError, ValueError)
# Relative errors a few times larger than those of rounding, in a fixed random order.
_ERRORS = 1 + 3 * np.finfo(float).eps * np.random.default_rng(0).choice([-1.0, 1.0], 1021)
_GROWING = (np.exp, np.expm1, np.power)  # the operations that leave the range of floats
_HUGE = 1e250
# The names that surely mean the time, and those that mean it unless another argument does.
_TIME = re.compile(r"t|(?i:times?)")
_LIKE_TIME = re.compile(
    r"t[st_]|xs?|[tx]_?(data|values?|vals)|(?i:(\w+_)?(time|hour|day|week|month|year|period)s?)"
)
_ANY_MESSAGE = re.compile(".*")


def broadcasting(formula: Formula, trial: Sequence[Array]) -> tuple[Broadcast, bool]:
    """Return the formula as a function of arrays, and whether it takes them as it stands.

    `trial` holds sample arguments: a row of times, and a column of values for each other argument.
    `DataError` is raised if the formula raises an error for all of them, if its first argument is
    not the time, or if its value at one time depends on the other times.
    """
    _require_time_first(formula)
    function = _positional(formula)
    _require_separate_times(formula, function, trial)
    ways = [partial(way, function) for way in (_all_at_once, _curve_by_curve, _point_by_point)]
    results, errors = {}, []
    for way in ways:
        try:
            results[way] = way(*trial)
        except Exception as error:  # a user's function can raise anything
            errors.append(error)
    # The slowest way that gives any numbers is the most literal, and the others must agree with it.
    # They do not if the function uses, say, the largest of its parameters.
    usable = [way for way in results if not np.isnan(results[way]).all()]
    if not usable and (cause := _first_error(function, trial, errors)):
        raise raised(formula, cause)
    if not usable:
        return ways[-1], False
    literal = results[usable[-1]]
    known = ~np.isnan(literal)
    # A few values may be all rounding error, and so differ between any two ways.
    way = next(one for one in usable if np.isclose(results[one], literal)[known].mean() > 0.9)
    return partial(_guarded, formula, way), way is ways[0]


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """Ignore a category of warnings for a while, in a way that is safe with several threads.

    `warnings.catch_warnings` ends by restoring all the filters that it found, which may include one
    that another thread has finished with. Here each caller adds one filter and removes one.
    """
    filters = cast(list[object], warnings.filters)
    own = "ignore", _ANY_MESSAGE, category, None, 0
    filters.insert(0, own)
    try:
        yield
    finally:
        with suppress(ValueError):  # the user may have reset the filters meanwhile
            filters.remove(own)


def raised(formula: Formula, error: BaseException) -> DataError:
    """The message for an error that the user's function raised."""
    hint = ""
    if not formula.ode and formula.parameters[0] == "m":
        hint = " If it is dm/dt, pass srglib.define(function, ode=True)."
    return DataError(
        f"{formula.name} raised {type(error).__name__}: {error}. Correct the function, so that it "
        f"returns one number for a time and its parameters.{hint}"
    )


def with_rounding_errors(function: Broadcast, *arguments: Array) -> Array:
    """Evaluate a function of arrays with a small deliberate error in each of numpy's operations.

    The result differs from the plain one by a little more than rounding may have spoilt it. That is
    nothing for most values. But `1 - exp(-x)` is all noise for tiny x, and a search would use a
    huge weight to turn that noise into a good fit. Extended precision would show this too, but
    scipy.special lacks it, and so does numpy on Windows and on Apple's processors.

    A search would also use the jump where a power overflows or underflows. Here such a power
    keeps a huge or a tiny value, so the result differs wherever that matters.
    """
    operations = count()
    spoilt = [one.view(_Rounded) for one in arguments]
    for one in spoilt:
        one.operations = operations
    return function(*spoilt)


class _Rounded(np.ndarray):
    """An array on which each operation makes a small error. `operations` counts them."""

    operations: Iterator[int] | None = None

    def __array_ufunc__(self, ufunc, method, *inputs, **options):  # type: ignore[no-untyped-def]
        plain, operations = list(inputs), None
        for place, one in enumerate(inputs):
            if type(one) is _Rounded:
                plain[place], operations = one.view(np.ndarray), one.operations or operations
        options.pop("out", None)  # so `m *= a` makes a new array
        result = getattr(ufunc, method)(*plain, **options)
        if not (type(result) is np.ndarray and result.dtype == float and result.ndim):
            return result
        if ufunc in _GROWING:
            result = np.copysign(np.minimum(np.maximum(np.abs(result), 1 / _HUGE), _HUGE), result)
        result *= _errors(next(operations or count()) % 64, result.shape[-1])
        spoilt = result.view(_Rounded)
        spoilt.operations = operations
        return spoilt


@lru_cache(maxsize=128)
def _errors(operation: int, length: int) -> Array:
    """The factors by which an operation's results are spoilt. Each operation has its own order."""
    return np.resize(np.roll(_ERRORS, 37 * operation), length)


def with_roughness(function: Broadcast, times: Array, *values: Array) -> Array:
    """Evaluate a function with its own roughness added, where numpy's operations cannot be seen.

    The roughness is a fourth difference over tiny steps in time. It is nearly 0 for a smooth curve,
    and about as large as the rounding error for a noisy one.
    """
    near = [function(times * (1 + 1e-3 * step), *values) for step in range(-2, 3)]
    return near[2] + (near[0] - 4 * near[1] + 6 * near[2] - 4 * near[3] + near[4])


def _require_time_first(formula: Formula) -> None:
    """Raise `DataError` if a later argument is more plainly named as the time than the first is.

    Only names can show this, since a formula such as a(1 − e^(−bt)) treats b and t alike.
    """
    first, *later = inspect.signature(formula.function).parameters.values()
    names = [one.name for one in later if one.default is one.empty]
    if _TIME.fullmatch(first.name):
        return
    misplaced = [name for name in names if _TIME.fullmatch(name)]
    if not (misplaced or _LIKE_TIME.fullmatch(first.name) or first.name == "T"):
        misplaced = [name for name in names if _LIKE_TIME.fullmatch(name)]
    if misplaced:
        time = misplaced[0]
        example = f"rate({time}, m, a, b)" if formula.ode else f"mean({time}, a, b)"
        raise DataError(
            f"The time must be the first argument of {formula.name}, but {first.name} comes before "
            f"{time}. Reorder the arguments, as in: def {example}. If {first.name} is the time, "
            "name it t and give the others different names."
        )


def _require_separate_times(formula: Formula, function: Function, trial: Sequence[Array]) -> None:
    """Raise `DataError` if the value at one time depends on which other times come with it.

    Each trial curve is computed at all the times, and again without the first or the last. A
    difference of 1% is allowed, since the function may integrate numerically.
    """
    leading = 2 if formula.ode else 1
    rows = np.stack(np.broadcast_arrays(*trial), axis=-2)
    differs: list[bool] = []
    for row in rows.reshape(-1, *rows.shape[-2:]):
        series, values = row[:leading], row[leading:, 0]
        # A function that fails here takes no arrays, or is undefined for these values.
        with ignoring(Warning), suppress(Exception):
            whole = _real(function(*series.copy(), *values))
            if not whole.ndim and _takes_numbers(function, row[:, 0]):
                return  # it is written for one time, and will be called with one at a time
            for part in slice(1, None), slice(-1):
                before = whole[part] if whole.ndim else whole
                after = _real(function(*series[:, part].copy(), *values))
                agrees = np.isclose(before, after, rtol=0.01, atol=0)
                differs.extend(~agrees[np.isfinite(before + after)])
    if differs and np.mean(differs) > 0.05:
        raise DataError(
            f"The value of {formula.name} at one time depends on the other times that it is given, "
            "as with t.max(), t[-1], len(t) or np.cumsum. Compute each value from its own time "
            "alone: write the record's length as a number, and give a sum over time as dm/dt with "
            "srglib.define(function, ode=True)."
        )


def _takes_numbers(function: Function, numbers: Array) -> bool:
    """Whether a function can be called with single numbers."""
    try:
        _point_by_point(function, *numbers)
    except Exception:  # a user's function can raise anything
        return False
    return True


def _positional(formula: Formula) -> Function:
    """The formula as a function that takes every parameter by position."""
    if not formula.defaults and all(one.kind != one.KEYWORD_ONLY for one in formula.arguments):
        return formula.function
    leading, names = 2 if formula.ode else 1, formula.parameters

    def by_name(*arguments: object) -> object:
        named = dict(zip(names, arguments[leading:], strict=True))
        return formula.function(*arguments[:leading], **named)

    return by_name


def _guarded(formula: Formula, way: Broadcast, *arguments: Array) -> Array:
    """Call the function, and turn any error that it raises into one clear message."""
    try:
        return way(*arguments)
    except Exception as error:
        raise raised(formula, error) from error


def _all_at_once(function: Function, *arguments: Array) -> Array:
    """Call a function that takes arrays for all its arguments."""
    result = _real(function(*arguments))
    shape = np.broadcast(*arguments).shape
    return result if result.shape == shape else np.broadcast_to(result, shape)


def _curve_by_curve(function: Function, times: Array, *others: Array) -> Array:
    """Call a function that takes an array of times, but only one value of each parameter."""
    times, *columns = np.broadcast_arrays(times, *others)
    if any(np.shape(one)[-1] > 1 for one in others):
        return _point_by_point(function, times, *columns)
    result = np.full(times.shape, np.nan)
    for row in np.ndindex(times.shape[:-1]):
        with suppress(*_UNDEFINED):
            result[row] = _real(function(times[row].copy(), *(one[row][0] for one in columns)))
    return result


def _point_by_point(function: Function, *arguments: Array) -> Array:
    """Call a function that takes only single numbers."""

    def one(*numbers: float) -> float:
        try:
            value = function(*numbers)
            return math.nan if isinstance(value, complex) else float(value)  # type: ignore[arg-type]
        except _UNDEFINED:
            return math.nan

    with ignoring(Warning):  # such as those of scipy's quad
        return np.asarray(np.frompyfunc(one, len(arguments), 1)(*arguments), float)


def _real(result: object) -> Array:
    """A function's result as an array of real numbers. A complex number counts as undefined."""
    if result is None:
        raise TypeError("it returned nothing")
    values = np.asarray(result)
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, np.nan)
    return values.astype(float, copy=False)


def _first_error(
    function: Function, trial: Sequence[Array], errors: list[Exception]
) -> Exception | None:
    """The error to report for a function that gave no numbers, or None if it merely gave NaN."""
    try:
        _real(function(*(float(one.flat[0]) for one in trial)))
    except Exception as error:
        return errors[0] if len(errors) == 3 else error
    return errors[0] if errors else None

"""A growth model that the user types: a function of time and its parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import TypeAlias

from srglib.errors import DataError, one_of

Function: TypeAlias = Callable[..., object]
Range: TypeAlias = tuple[float | None, float | None]

# With more free parameters than this, the search can no longer be trusted to find the best fit.
MOST_PARAMETERS = 10


@dataclass(frozen=True, eq=False)
class Formula:
    """A typed model, as `srglib.define` returns it.

    `bounds` holds the range of each parameter that is not simply positive, with ±∞ for an open end.
    `origin` is the name of one of our models, if this is that model's formula.

    `in_logs` is for a formula with a parameter whose size depends so strongly on the unit of time
    that no float may hold it. It has the same function written for the logarithm of that parameter,
    and the parameter's name.
    """

    function: Function
    name: str
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    ode: bool = False
    origin: str | None = None
    in_logs: tuple[Function, str] | None = None
    freed: tuple[str, ...] = ()  # parameters that are estimated although they have a default

    @cached_property
    def arguments(self) -> list[inspect.Parameter]:
        """The function's arguments that are parameters: those after t, or after t and m."""
        leading = "t, m" if self.ode else "t"
        example = f"Write it as in: def {'rate' if self.ode else 'mean'}({leading}, a, b)."
        try:
            given = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            raise DataError(f"The arguments of {self.name} cannot be read. {example}") from None
        if any(one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD) for one in given):
            raise DataError(f"{self.name} must name each of its parameters. {example}")
        # An argument with some other default than a number, such as a flag, is no parameter.
        own = [
            one
            for one in given[2 if self.ode else 1 :]
            if one.default is one.empty or is_number(one.default)
        ]
        if not own:
            raise DataError(f"{self.name} has no parameter after {leading}. {example}")
        return own

    @cached_property
    def parameters(self) -> list[str]:
        """The names of the parameters, in the function's order."""
        return [one.name for one in self.arguments]

    @property
    def defaults(self) -> dict[str, float]:
        """The parameters to which the function gives a value. They are held at that value."""
        given = [one for one in self.arguments if is_number(one.default)]
        return {one.name: float(one.default) for one in given if one.name not in self.freed}

    def range_of(self, parameter: str) -> tuple[float, float]:
        """The lowest and the highest value that a parameter may take."""
        return self.bounds.get(parameter, (0.0, math.inf))

    def __repr__(self) -> str:
        kind = "dm/dt" if self.ode else "m(t)"
        return f"<model {self.name}: {kind} with the parameters {', '.join(self.parameters)}>"


def as_formula(
    function: Function | Formula,
    *,
    bounds: Mapping[str, Range] | None = None,
    ode: bool = False,
    name: str | None = None,
) -> Formula:
    """Make a formula of a function, or change one. `srglib.define` describes the arguments."""
    if not (callable(function) or isinstance(function, Formula)):
        raise DataError(
            "A model is a name, or a function such as: def mean(t, a, b). "
            f"Got {type(function).__name__}."
        )
    if bounds is not None and not isinstance(bounds, Mapping):
        raise DataError('bounds must name each parameter, as in {"a": (1, None)}.')
    ranges = {key: _checked_range(key, pair) for key, pair in (bounds or {}).items()}
    given = function if isinstance(function, Formula) else Formula(function, name_of(function))
    formula = replace(
        given,
        name=given.name if name is None else str(name),
        bounds=given.bounds | ranges,
        ode=given.ode or ode,
    )
    known = formula.parameters
    for parameter in ranges:
        one_of(f"parameter of {formula.name}", parameter, known)
    return formula


def is_number(value: object) -> bool:
    """Whether a value is a real number, and not a truth value."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def name_of(function: Function) -> str:
    """A function's own name. A `functools.partial` has that of the function inside it."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return "formula" if name == "<lambda>" else name


def _checked_range(parameter: str, pair: Range) -> tuple[float, float]:
    """Return a range with ±∞ for its open ends, or raise `DataError` if it is no range."""
    try:
        low, high = pair
        ends = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        ends = math.nan, math.nan
    if not ends[0] < ends[1]:
        raise DataError(
            f"The bounds of {parameter} must be (low, high) with low below high, and None for an "
            f"open end; got {pair!r}. To hold it at one value, give fixed= to fit."
        )
    return ends

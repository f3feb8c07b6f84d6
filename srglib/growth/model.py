"""The definition of a growth model, and the curve that a model gives for particular parameters.

Every model writes the expected number of failures by time t as m(t) = w·G(u; shape):

- u = t/T is the time on the unit clock, where the span T is the end of observation.
- The weight w scales the whole curve up or down.
- The shapes are all the other parameters, which decide how the curve G bends.

For given shapes, the best weight has a closed form, so a fit searches only over the shapes. The
unit clock makes that search the same in every unit of time.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srglib.records import Array, Failures

Values: TypeAlias = Array | float  # one number, or one for each of many curves or times

FLOOR = 1e-12  # stands in for a shape of 0, where the formulas read 0/0


@dataclass(frozen=True, eq=False)
class Axis:
    """The scale on which the optimiser searches for one shape parameter.

    The optimiser moves a search coordinate x, which may be any real number. A transformation such
    as e^x turns the coordinate into a shape within the allowed range.

    - `value` is that transformation, and `coordinate` is its inverse.
    - `scan` holds the coordinates of the grid from which starting points are chosen.
    - `has_edge` is true if x = 0 gives a shape of 0, which is the boundary of the allowed range.
    - `is_signed` is true if the shape may be negative.
    """

    value: Callable[[Array], Array]
    scan: Array
    has_edge: bool = False
    coordinate: Callable[[float], float] = float
    is_signed: bool = False


def plain(*scan: float) -> Axis:
    """Return a search axis with no transformation, whose grid is the given values."""
    return Axis(lambda x: x, np.array(scan), is_signed=True)


def positive(low: float, high: float, points: int = 12) -> Axis:
    """Return a logarithmic search axis, for a shape parameter that must be above 0.

    The grid of starting values runs from `low` to `high`. The search may leave that range.
    """
    return Axis(np.exp, np.linspace(np.log(low), np.log(high), points), coordinate=math.log)


def real(high: float, points: int = 15) -> Axis:
    """Return a search axis for a shape parameter that may have either sign.

    The shape is sinh x, which is linear near 0 and exponential far from 0. The grid of starting
    values runs from about −`high` to `high`.
    """
    # The small shift keeps the grid off a shape of exactly 0, where a formula may read 0/0.
    scan = np.linspace(-1, 1, points) * np.arcsinh(high) + 0.01
    return Axis(np.sinh, scan, coordinate=math.asinh, is_signed=True)


def vanishing(high: float, points: int = 12) -> Axis:
    """Return a search axis for a shape parameter that is positive but may fall to 0.

    At 0 the model becomes a simpler one. The shape is sinh²x, which acts as a logarithmic scale for
    large values. It also turns a best fit on the boundary into an ordinary smooth maximum at x = 0,
    which Newton's method reaches in a few steps. The grid of starting values ends near `high`.
    """
    # The grid starts just off x = 0, where the slope is always 0. The power 1.4 puts more of its
    # points at small shapes.
    scan = 0.05 + np.linspace(0, 1, points) ** 1.4 * np.arcsinh(np.sqrt(high))
    return Axis(
        value=lambda x: np.sinh(x) ** 2 + FLOOR,
        coordinate=lambda shape: math.asinh(math.sqrt(shape)),
        scan=scan,
        has_edge=True,
    )


# The search axis for a shape between 0 and 1. The shape is sin²x, so the grid stays within 0 to
# π/2.
SHARE = Axis(
    value=lambda x: FLOOR + (1 - 2 * FLOOR) * np.sin(x) ** 2,
    coordinate=lambda share: math.asin(math.sqrt(share)),
    scan=np.linspace(0.05, 1.5, 16),
    has_edge=True,
)


@dataclass(frozen=True)
class Steps:
    """The extra definitions for a model whose failure rate changes only when a failure occurs.

    Jelinski-Moranda is an example. Write w for the weight and n for the number of failures seen.

    - `log_factor(i/w)` is the log of the rate after i failures, relative to the initial rate.
    - `axis` is the search axis for n/w, which such a model searches in place of its shape.
    - `age(n/w, shape)` is the time, on the unit clock, at which the smooth mean curve has the same
      rate as the model has after n failures. Predictions continue from that time.
    - `weight_and_shape(T, ...)` converts the parameters that users see to the weight and the shape.
    - `is_finite` is true if the weight is a number of faults, which cannot be less than n.
    """

    axis: Axis
    log_factor: Callable[[Array], Array]
    age: Callable[[Values, Values], Values]
    weight_and_shape: Callable[..., tuple[Values, Values]]
    is_finite: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A growth model: a family of curves m(t) = w·G(u; shape) for the expected failures.

    Here w is the weight, T is the span, and u = t/T is the time on the unit clock.

    - `formula(t, ...)` is the same curve as a paper prints it, in the parameters that users see.
      They are positive, unless `bounds` gives their range. The general search fits this form where
      parameters are fixed or bounded, so it must also hold outside the usual ranges.
      `formula_log_rate` is the log of its derivative. It is needed only if the rate can jump.
    - `axes` gives the search scale of each shape parameter.
    - `cumulative(u, *shape)` is G, and `log_rate(u, *shape)` is the log of its derivative.
    - `parameters(w, T, *shape)` returns the parameters that users see, in their unit of time.
    - `ceiling(*shape)` is the value that G approaches after endless testing.
    - `limits` are the simpler models that this one approaches as a shape goes to 0 or to infinity,
      the simplest first.
    - `steps` is given only if the rate changes at each failure, and not smoothly with time.
    - `held` is the number of shapes, at the end of the list, that the optimiser keeps fixed.
    - `root(data)` is an optional shortcut for a model with one shape. It solves the likelihood
      equation directly, or returns None if a search is needed.
    """

    name: str
    formula: Callable[..., Array] | None = None
    formula_log_rate: Callable[..., Array] | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    axes: tuple[Axis, ...]
    cumulative: Callable[..., Array]
    log_rate: Callable[..., Array]
    parameters: Callable[..., dict[str, Values]]
    ceiling: Callable[..., Values] = lambda *shape: 1.0
    limits: tuple["Model", ...] = ()
    steps: Steps | None = None
    held: int = 0
    root: Callable[[Failures], float | None] | None = None
    description: str = ""  # the formula on its first line, then what the parameters mean

    @cached_property
    @np.errstate(all="ignore")
    def parameter_names(self) -> list[str]:
        """The names of the parameters that users see."""
        return list(self.parameters(*np.ones(2 + len(self.axes))))

    @cached_property
    def size(self) -> int:
        """The number of free parameters: the weight, and each shape that is not held fixed."""
        return 1 + len(self.axes) - self.held


def unbounded(*shape: Array) -> float:
    """Return infinity. This is the `ceiling` of a model whose expected failures grow for ever."""
    return np.inf


@dataclass(frozen=True, eq=False)
class Curve:
    """A growth model with values for its parameters, from which predictions are computed.

    One object can hold many curves, such as bootstrap refits. The weight and each shape are then
    column vectors with one row for each curve.

    `span` is the length of the observed record. `age` is the time on the unit clock from which
    predictions continue. It is 1, the end of observation, unless the model's rate changes at each
    failure (see `Steps`).
    """

    model: Model
    weight: Values
    shape: tuple[Values, ...]
    span: float
    age: Values = 1.0

    @np.errstate(all="ignore")
    def mean(self, time: ArrayLike) -> Array:
        """Return the expected number of failures from time 0 to each given time."""
        u = np.divide(time, self.span)
        is_endless = np.isinf(u)
        if not is_endless.any():  # the total of a typed formula takes time to find
            return self._mean(u)
        return np.where(is_endless, self.total, self._mean(np.where(is_endless, 1, u)))

    def intensity(self, time: ArrayLike) -> Array:
        """Return the failure intensity (expected failures per unit of time) at each given time."""
        return self._rate(np.divide(time, self.span))

    @np.errstate(all="ignore")
    def ahead(self, horizon: ArrayLike) -> Array:
        """Expected failures between the end of observation and `horizon` later."""
        later = self._mean(self.age + np.divide(horizon, self.span))
        return np.asarray(np.maximum(later - self._mean(self.age), 0))

    def intensity_ahead(self, horizon: ArrayLike) -> Array:
        """The expected intensity, `horizon` after the end of observation."""
        return self._rate(self.age + np.divide(horizon, self.span))

    @cached_property
    @np.errstate(all="ignore")
    def total(self) -> Array:
        """Expected failures in endless testing."""
        return np.asarray(self.weight * self.model.ceiling(*self.shape))

    @property
    @np.errstate(all="ignore")
    def remaining(self) -> Array:
        """Expected failures after the end of observation."""
        return np.asarray(np.maximum(self.total - self._mean(self.age), 0))

    @property
    @np.errstate(all="ignore")
    def params(self) -> dict[str, Values]:
        """The parameters by name, in the user's unit of time."""
        return self.model.parameters(self.weight, np.float64(self.span), *self.shape)

    def estimates(self) -> dict[str, float] | None:
        """Return a single curve's parameters as floats, or None if any is infinite or NaN."""
        estimates = {name: float(value) for name, value in self.params.items()}
        return estimates if all(map(math.isfinite, [self.weight, *estimates.values()])) else None

    @np.errstate(all="ignore")
    def rate_after(self, failures: Array) -> Array:
        """The failure rate after so many failures, for a model whose rate changes at each one.

        The rate is 0 once the model has no faults left.
        """
        assert self.model.steps is not None
        factors = np.exp(self.model.steps.log_factor(failures / self.weight))
        return np.asarray(self.intensity(0.0) * np.nan_to_num(factors))

    def pick(self, row: int) -> "Curve":
        """Return the single curve in the given row, from an object that holds many curves."""

        def own(values: Values) -> Values:
            return values[row, 0] if isinstance(values, np.ndarray) else values

        shape = tuple(map(own, self.shape))
        return Curve(self.model, own(self.weight), shape, self.span, own(self.age))

    def _mean(self, u: Values) -> Array:
        """Return the expected number of failures by a time that is given on the unit clock."""
        return np.asarray(self.weight * self.model.cumulative(u, *self.shape))

    @np.errstate(all="ignore")
    def _rate(self, u: Values) -> Array:
        """Return the failures per unit of the user's time, at a time given on the unit clock."""
        rate = self.weight / self.span * np.exp(self.model.log_rate(u, *self.shape))
        # A log rate is NaN where its formula reads ∞ − ∞. In these models the negative term then
        # grows faster, so the true rate is 0.
        return np.where(np.isnan(rate) & ~np.isnan(u), 0.0, rate)

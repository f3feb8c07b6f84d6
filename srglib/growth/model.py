"""What a growth model is, and the curve that it becomes once its parameters have values.

Every model is m(t) = w·G(t/T; shape), where T is the end of observation. The weight w has a closed
form, so only the shape is searched, and on a clock that runs from 0 to 1 whatever the unit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srglib.records import Array, Failures

Values: TypeAlias = Array | float  # one number, or one for each of many curves or times

FLOOR = 1e-12  # stands in for a shape of 0, where the formulas read 0/0


@dataclass(frozen=True, eq=False)
class Axis:
    """How one shape is searched.

    `value` gives the shape at a coordinate x, and `coordinate` is its inverse. `scan` holds the x
    that are tried first. With `has_edge`, x = 0 is an end of the shape's range.
    """

    value: Callable[[Array], Array]
    scan: Array
    has_edge: bool = False
    coordinate: Callable[[float], float] = float


def plain(*scan: float) -> Axis:
    """A shape that is its own coordinate."""
    return Axis(lambda x: x, np.array(scan))


def positive(low: float, high: float, points: int = 12) -> Axis:
    """A shape above 0, scanned from `low` to `high`. The search may leave that range."""
    return Axis(np.exp, np.linspace(np.log(low), np.log(high), points), coordinate=math.log)


def real(high: float, points: int = 15) -> Axis:
    """A shape of either sign, scanned out to ±`high`."""
    scan = np.linspace(-1, 1, points) * np.arcsinh(high) + 0.01
    return Axis(np.sinh, scan, coordinate=math.asinh)


def vanishing(high: float, points: int = 12) -> Axis:
    """A shape that may fall to 0, where the model becomes a simpler one.

    It is searched as sinh²x. That is logarithmic for large values, and it turns the edge at 0 into
    an ordinary smooth maximum, which Newton's method reaches in a few steps instead of crawling.
    """
    scan = 0.05 + np.linspace(0, 1, points) ** 1.4 * np.arcsinh(np.sqrt(high))
    return Axis(
        value=lambda x: np.sinh(x) ** 2 + FLOOR,
        coordinate=lambda shape: math.asinh(math.sqrt(shape)),
        scan=scan,
        has_edge=True,
    )


# A shape from 0 to 1, searched as sin²x.
SHARE = Axis(
    value=lambda x: FLOOR + (1 - 2 * FLOOR) * np.sin(x) ** 2,
    coordinate=lambda share: math.asin(math.sqrt(share)),
    scan=np.linspace(0.05, 1.5, 16),
    has_edge=True,
)


@dataclass(frozen=True)
class Steps:
    """For a model whose rate changes at each failure, not with time.

    After i failures the rate is its first value times exp(log_factor(i/w)). `age(n/w, shape)` is
    the point on the mean curve that has the rate left after all n, and `axis` searches n/w.
    """

    axis: Axis
    log_factor: Callable[[Array], Array]
    age: Callable[[Values, Values], Values]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A family of mean curves.

    `cumulative(u, *shape)` is G and `log_rate(u, *shape)` is ln G′. `ceiling(*shape)` is G(∞).
    `parameters(w, T, *shape)` names the estimates in the user's unit of time. `limits` are the
    simpler models at the edges of the family, the simplest first. The last `held` axes are not
    searched. For a model with one shape, `root(data)` may give its maximum-likelihood estimate.
    """

    name: str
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

    @property
    @np.errstate(all="ignore")
    def parameter_names(self) -> list[str]:
        """The parameters that users see."""
        return list(self.parameters(*np.ones(2 + len(self.axes))))

    @cached_property
    def size(self) -> int:
        """The number of free parameters."""
        return 1 + len(self.axes) - self.held


def unbounded(*shape: Array) -> float:
    """The ceiling of a curve that has none."""
    return np.inf


@dataclass(frozen=True, eq=False)
class Curve:
    """A model with values, or many at once: `weight` and `shape` may be columns of equal length.

    The future continues from `age`, which is 1 unless the rate steps at each failure.
    """

    model: Model
    weight: Values
    shape: tuple[Values, ...]
    span: float
    age: Values = 1.0

    @np.errstate(all="ignore")
    def mean(self, time: ArrayLike) -> Array:
        """Expected failures by each time."""
        u = np.divide(time, self.span)
        return np.where(np.isinf(u), self.total, self._mean(u))

    def intensity(self, time: ArrayLike) -> Array:
        """Expected failures per unit of time."""
        return self._rate(np.divide(time, self.span))

    @np.errstate(all="ignore")
    def ahead(self, horizon: ArrayLike) -> Array:
        """Expected failures between the end of observation and `horizon` later."""
        later = self._mean(self.age + np.divide(horizon, self.span))
        return np.asarray(np.maximum(later - self._mean(self.age), 0))

    def intensity_ahead(self, horizon: ArrayLike) -> Array:
        """The expected intensity, `horizon` after the end of observation."""
        return self._rate(self.age + np.divide(horizon, self.span))

    @property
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
        """A single curve's parameters, unless one is beyond the range of floats."""
        estimates = {name: float(value) for name, value in self.params.items()}
        return estimates if all(map(math.isfinite, [self.weight, *estimates.values()])) else None

    def pick(self, row: int) -> "Curve":
        """One of many curves."""

        def own(values: Values) -> Values:
            return values[row, 0] if isinstance(values, np.ndarray) else values

        shape = tuple(map(own, self.shape))
        return Curve(self.model, own(self.weight), shape, self.span, own(self.age))

    def _mean(self, u: Values) -> Array:
        return np.asarray(self.weight * self.model.cumulative(u, *self.shape))

    @np.errstate(all="ignore")
    def _rate(self, u: Values) -> Array:
        rate = self.weight / self.span * np.exp(self.model.log_rate(u, *self.shape))
        # ∞ − ∞ in a log rate arises only where a faster term takes the rate to 0.
        return np.where(np.isnan(rate) & ~np.isnan(u), 0.0, rate)

"""The space in which a search moves: one unbounded coordinate for each free parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from srglib.records import Array

# No coordinate goes beyond this. A parameter whose coordinate is there lies on its bound.
FURTHEST = 500.0

POSITIVE = (0.0, math.inf)
ANY = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Space:
    """The parameters of a model, some of them held fixed, for a record of a given size.

    A positive parameter's coordinate is its logarithm, so a step of the same length multiplies it
    by the same factor in any unit of time. One with another bound is measured from that bound, and
    one with two bounds by its log odds between them. One without bounds has the coordinate
    asinh(value/scale), which is a logarithm for either sign and passes smoothly through 0.

    - `name` is the model's, and `parameters` are in the order in which its functions take them.
    - `bounds` holds the range of each parameter that is not simply positive.
    - `span` and `failures` are the record's length and its number of failures.
    - `usual` holds, where we know it, the range of values in which a parameter is usually found.
    - `scales` holds the scale of a parameter without bounds, where we know a good one.
    """

    name: str
    parameters: list[str]
    bounds: Mapping[str, tuple[float, float]]
    fixed: Mapping[str, float]
    span: float
    failures: float
    usual: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def free(self) -> list[str]:
        """The names of the parameters that are estimated, in the order of the coordinates."""
        return [name for name in self.parameters if name not in self.fixed]

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """The range of each free parameter."""
        return [self.bounds.get(name, POSITIVE) for name in self.free]

    @cached_property
    def is_positive(self) -> Array:
        """Whether each coordinate is a plain logarithm."""
        return np.array([ends == POSITIVE for ends in self.ranges], bool)

    @cached_property
    def all_positive(self) -> bool:
        """Whether every coordinate is a plain logarithm."""
        return bool(self.is_positive.all())

    def scale(self, index: int) -> float:
        """The size below which a parameter without bounds has a linear coordinate."""
        below_any_rate_or_time = 0.01 * min(1, 1 / self.span, self.span)
        return self.scales.get(self.free[index], below_any_rate_or_time)

    def values(self, x: Array) -> list[Array]:
        """Convert points to the values of all the parameters, in the function's order.

        The last axis of `x` runs over the coordinates. Each result has length 1 on that axis, so
        that it broadcasts against the times.
        """
        if self.all_positive:  # the usual case, in one step
            columns = np.exp(x) * (x > -FURTHEST)
            own = {name: columns[..., i, None] for i, name in enumerate(self.free)}
        else:
            own = {name: self.value(i, x[..., i, None]) for i, name in enumerate(self.free)}
        own |= {name: np.full((*x.shape[:-1], 1), value) for name, value in self.fixed.items()}
        return [own[name] for name in self.parameters]

    def value(self, index: int, x: Array) -> Array:
        """Convert one coordinate to the value of its parameter."""
        low, high = self.ranges[index]
        if (low, high) == ANY:
            return self.scale(index) * np.sinh(x)
        if math.isfinite(low) and math.isfinite(high):
            return low + (high - low) * expit(x) * (x > -FURTHEST)
        distance = np.exp(x) * (x > -FURTHEST)
        return low + distance if math.isfinite(low) else high - distance

    def table(self, x: Array) -> Array:
        """Convert rows of coordinates to rows of the values of all the parameters."""
        return np.hstack(self.values(x))

    def points(self, table: ArrayLike) -> Array:
        """Convert rows of the values of all the parameters to rows of coordinates."""
        rows = np.reshape(table, (-1, len(self.parameters)))
        x = np.empty((len(rows), len(self.free)))
        for i, name in enumerate(self.free):
            x[:, i] = self.coordinate(i, rows[:, self.parameters.index(name)])
        return x

    @np.errstate(all="ignore")
    def coordinate(self, index: int, value: Array) -> Array:
        """Convert a parameter's value to its coordinate. One out of range is put on its bound."""
        low, high = self.ranges[index]
        value = np.clip(value, low, high)
        if (low, high) == ANY:
            x = np.arcsinh(value / self.scale(index))
        elif math.isfinite(low) and math.isfinite(high):
            x = logit((value - low) / (high - low))
        else:
            x = np.log(value - low if math.isfinite(low) else high - value)
        return np.asarray(x.clip(-FURTHEST, FURTHEST))

    def random_points(self, count: int, random: np.random.Generator) -> Array:
        """Draw points at which the parameters have the sizes that they often have in this field.

        A parameter may be a pure number, a rate (1/T for a record of length T), a time, a number
        of faults, or the factor of some power of time. Unless we know its usual range, each draw
        picks one of these sizes for each parameter, and scatters it about tenfold.
        """
        shape = count, len(self.free)
        time, faults = math.log(self.span), math.log(self.failures)
        logs = random.choice([0, 0, 0, -time, -time, -time, -2 * time, time, faults, faults], shape)
        any_power = -time * random.uniform(0, 4, shape)
        logs = np.where(random.random(shape) < 0.1, any_power, logs)
        logs += random.normal(size=shape) * random.choice([0.5, 1, 1, 2, 2, 5], shape)
        # A change point or a peak may lie anywhere within the record.
        any_time = time + np.log(random.random(shape))
        logs = np.where(random.random(shape) < 0.1, any_time, logs)
        for i, name in enumerate(self.free):
            if name in self.usual:
                low, high = self.coordinate(i, np.array(self.usual[name]))
                logs[:, i] = random.uniform(low, high, count)
            else:
                logs[:, i] = self._of_sizes(i, logs[:, i], random)
        return logs

    def _of_sizes(self, index: int, log_sizes: Array, random: np.random.Generator) -> Array:
        """The coordinates at which a parameter has these sizes, as far as its range allows."""
        low, high = self.ranges[index]
        if (low, high) == ANY:
            signs = random.choice([-1, 1], len(log_sizes))
            return self.coordinate(index, signs * np.exp(log_sizes))
        if math.isfinite(low) and math.isfinite(high):
            # A size that falls outside the range is replaced by any value inside it.
            share = (np.exp(log_sizes) - low) / (high - low)
            is_inside = (share > 0) & (share < 1)
            return np.asarray(logit(np.where(is_inside, share, random.random(len(share)))))
        return log_sizes

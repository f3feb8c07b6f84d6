"""The space in which the search moves: one unbounded coordinate for each free parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from srglib.growth.typed.formula import Formula
from srglib.records import Array

# No coordinate goes beyond this. A parameter whose coordinate is there lies on its bound.
FURTHEST = 200.0


@dataclass(frozen=True, eq=False)
class Space:
    """The parameters of a formula, some of them held fixed, for a record of a given size.

    A positive parameter's coordinate is its logarithm, so a step of the same length multiplies it
    by the same factor in any unit of time. One with another bound is measured from that bound, and
    one with two bounds by its log odds between them. One without bounds has the coordinate
    asinh(value/small), which is a logarithm for either sign and passes smoothly through 0.
    """

    formula: Formula
    fixed: Mapping[str, float]
    span: float
    failures: float

    @cached_property
    def free(self) -> list[str]:
        """The names of the parameters that are estimated, in the order of the coordinates."""
        return [name for name in self.formula.parameters if name not in self.fixed]

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """The range of each free parameter."""
        return [self.formula.range_of(name) for name in self.free]

    @cached_property
    def is_positive(self) -> Array:
        """Whether each coordinate is a plain logarithm."""
        return np.array([ends == (0, math.inf) for ends in self.ranges], bool)

    @cached_property
    def all_positive(self) -> bool:
        """Whether every coordinate is a plain logarithm."""
        return bool(self.is_positive.all())

    @property
    def small(self) -> float:
        """The size below which a parameter of either sign is searched on a linear scale."""
        return 0.01 * min(1, 1 / self.span, self.span)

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
        return [own[name] for name in self.formula.parameters]

    def value(self, index: int, x: Array) -> Array:
        """Convert one coordinate to the value of its parameter."""
        low, high = self.ranges[index]
        if math.isinf(low) and math.isinf(high):
            return self.small * np.sinh(x)
        if math.isfinite(low) and math.isfinite(high):
            return low + (high - low) * expit(x) * (x > -FURTHEST)
        distance = np.exp(x) * (x > -FURTHEST)
        return low + distance if math.isfinite(low) else high - distance

    def random_points(self, count: int, random: np.random.Generator) -> Array:
        """Draw points at which the parameters have the sizes that they often have in this field.

        A parameter may be a pure number, a rate (1/T for a record of length T), a time, a number
        of faults, or the factor of some power of time. We do not know which, so each draw picks
        one of these sizes for each parameter, and scatters it about tenfold.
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
        for i, (low, high) in enumerate(self.ranges):
            if math.isinf(low) and math.isinf(high):
                logs[:, i] = np.arcsinh(np.exp(logs[:, i]) / self.small)
                logs[:, i] *= random.choice([-1, 1], count)
            elif math.isfinite(low) and math.isfinite(high):
                # A size that falls outside the range is replaced by any value inside it.
                share = (np.exp(logs[:, i]) - low) / (high - low)
                inside = (share > 0) & (share < 1)
                logs[:, i] = logit(np.where(inside, share, random.random(count)))
        return logs

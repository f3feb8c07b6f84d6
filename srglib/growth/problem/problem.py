"""One fitting problem: a model's curves, its free parameters, and a loss."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from srglib.growth.problem.curves import Family
from srglib.growth.problem.losses import Loss
from srglib.growth.problem.space import FURTHEST, Space
from srglib.records import Array

BLOCK = 400_000  # the most expected values that are held at once, which bounds the memory


class Points(NamedTuple):
    """Rows of search coordinates, and the loss at each."""

    x: Array
    loss: Array

    def best(self, count: int = 1) -> "Points":
        """The points with the lowest loss, best first."""
        order = np.argsort(self.loss, kind="stable")[:count]
        return Points(self.x[order], self.loss[order])


@dataclass(frozen=True, eq=False)
class Problem:
    """The loss of a model on a record, as a function of the search coordinates.

    Most models have a way to scale the whole curve, as the total of faults a does. `scaling` is
    that direction: a step of ln w along it multiplies the curve by w. The best w has a closed form,
    so the search need not look for it. The direction is all zeros if the model has none.
    """

    family: Family
    space: Space
    loss: Loss
    scaling: Array

    def expected(self, x: Array, family: Family | None = None) -> Array:
        """What the curve at each point expects of the observations. `x` has three axes."""
        return self.loss.expected(family or self.family, self.space.values(x))

    def scaled(self, x: Array, may_scale: Array) -> tuple[Array, Array]:
        """Scale each point's curve to fit best. Returns the moved points and their expectations.

        `may_scale` has a truth value for each search.
        """
        expected = self.expected(x)
        if not may_scale.any():
            return x, expected
        weight = np.where(may_scale[:, None], self.loss.best_weight(expected), 1.0)[..., None]
        # A curve that expects nothing at all has no shape, and cannot be scaled.
        weight[weight > 1e250] = np.nan
        return x + np.log(weight) * self.scaling, expected * weight

    def value(self, x: Array, expected: Array) -> Array:
        """The loss at each point, given its expected values. It is ∞ where it is undefined."""
        return self._total(x, self.loss.terms(expected).sum(axis=-1))

    def safe_value(self, x: Array, expected: Array) -> Array:
        """The loss at each point, plus all that rounding errors could have taken off it."""
        if not self.family.noisy:
            return self.value(x, expected)
        terms = self.loss.terms(expected)
        spoilt = self.loss.terms(self.expected(x, self.family.with_errors()))
        return self._total(x, (terms + np.abs(spoilt - terms)).sum(axis=-1))

    def scored(self, x: Array, *, scale: bool = False, safe: bool = True) -> Points:
        """Return rows of coordinates with their losses, after scaling their curves if asked."""
        parts = []
        for rows in self.blocks(len(x), 1):
            own = self.of(rows)
            may_scale = np.full(len(rows), scale and self.scaling.any())
            moved, expected = own.scaled(x[rows, None], may_scale)
            value = own.safe_value(moved, expected) if safe else own.value(moved, expected)
            parts.append(Points(moved[:, 0], value[:, 0]))
        return joined(*parts)

    def blocks(self, searches: int, points_each: int) -> list[Array]:
        """Split the indices of the searches into groups that fit in memory."""
        size = max(1, BLOCK // (points_each * self.loss.observed.shape[-1]))
        return np.split(np.arange(searches), range(size, searches, size))

    def of(self, searches: Array) -> Self:
        """The problem of some of the searches, where each search has its own series."""
        loss = self.loss.of(searches)
        return self if loss is self.loss else replace(self, loss=loss)

    def _total(self, x: Array, summed_terms: Array) -> Array:
        """The loss from the sum of its terms, with ∞ for a point that is out of bounds."""
        total = self.loss.total(summed_terms)
        return np.where(np.isfinite(total) & (np.abs(x) <= FURTHEST).all(axis=-1), total, np.inf)


def joined(*parts: Points) -> Points:
    """Several sets of points as one."""
    return Points(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def scaling_direction(family: Family, space: Space, x: Array) -> Array:
    """Find the direction in which a step multiplies the whole curve, or zeros if there is none.

    Along that direction ln m rises with a slope of 1, at every time and from every point. So it
    solves a linear system in the slopes of ln m, which we take at the given points. A test with a
    long step then confirms it.
    """
    direction = np.zeros(len(space.free))
    if not space.is_positive.any():
        return direction
    times = space.span * np.array([[[0.1, 0.3, 0.6, 1.0]]])
    steps = 1e-4 * np.eye(len(direction))[space.is_positive]
    logs = np.log(family.mean(times, *space.values(x[:, None] + np.vstack([steps, -steps]))))
    up, down = np.split(logs, 2, axis=1)
    slopes = np.moveaxis((up - down) / 2e-4, 1, 2).reshape(4 * len(x), len(steps))
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    if slopes.size:
        solution = np.linalg.lstsq(slopes, np.ones(len(slopes)), rcond=1e-5)[0]
        direction[space.is_positive] = np.round(12 * solution) / 12  # it is a simple fraction
    pair = x[:, None] + np.outer([0, np.log(10)], direction)
    plain, tenfold = np.moveaxis(family.mean(times, *space.values(pair)), 1, 0)
    return direction if np.allclose(tenfold, 10 * plain, rtol=1e-4) else 0 * direction

"""Jeffreys' prior, which is the same however a model is written and in any unit of time.

It is the root of the determinant of the Fisher information. So it gives each range of parameters a
weight in proportion to the number of curves in it that data could tell apart. A stretch over which
a parameter has no effect gets no weight, however long it is, and the posterior is always proper.

As Jeffreys advised for a scale, the number of failures that a curve expects in all is treated apart
from its shape. Its prior is then 1/√m(T), and its posterior is Gamma(n + ½) after n failures.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from srglib.growth.problem.losses import Loss, coarse_loss
from srglib.growth.problem.problem import Problem
from srglib.records import Array, Failures

_PERIODS = 24  # the information is that in the record's periods, pooled to about this many
_STEP = 1e-4  # of the central differences, in coordinates
_STIFF, _TINY_STEP = 30.0, 1e-11  # a slope above the first needs the second step


class Slopes(NamedTuple):
    """How the counts that some curves expect change with the parameters, with a row for each curve.

    `along` holds, for each of the curve's `directions` and each period, the slope of twice the root
    of the period's share of the failures. That matrix times its transpose is the Fisher information
    in one failure. `expected` holds the counts themselves.
    """

    along: Array
    directions: Array
    expected: Array

    def singular_values(self) -> Array:
        """The roots of the eigenvalues of the information, in rising order."""
        return np.sqrt(np.abs(np.linalg.eigvalsh(self.along @ self.along.mT)))


@dataclass(frozen=True, eq=False)
class Prior:
    """Jeffreys' prior over some of a problem's coordinates.

    The problem's loss is for counts. `varied` lists the coordinates. With `is_scaled`, they are
    only the shape of the curve, and its total is dealt with exactly.
    """

    problem: Problem
    varied: list[int]
    is_scaled: bool

    def log_density(self, x: Array) -> Array:
        """The log of the prior density at each row of coordinates, up to a constant."""
        slopes = self.slopes(x)
        sizes = slopes.singular_values()
        log_density = np.log(sizes).sum(axis=1) - np.linalg.slogdet(slopes.directions)[1]
        if not self.is_scaled:
            log_density += np.log(slopes.expected.sum(axis=1)) / 2
        # Where the slopes are mostly rounding errors, the true ones are all but 0.
        is_sound = (sizes[:, 0] > self._noise(x, slopes.expected)) & np.isfinite(log_density)
        return np.where(is_sound, log_density, -np.inf)

    def without_redundant(self, x: Array) -> Self:
        """The prior over those coordinates that add something, judged at some rows of them.

        Of two parameters that occur only as a product, one gives all the curves that both give. We
        keep those with the widest ranges, and the posterior holds the others where they are.
        """
        ranges = self.problem.space.ranges
        kept: list[int] = []
        for index in sorted(self.varied, key=lambda i: np.isfinite(ranges[i]).all()):
            slopes = replace(self, varied=[*kept, index]).slopes(x)
            sizes, noise = slopes.singular_values(), self._noise(x, slopes.expected)
            if (sizes[:, 0] > np.maximum(1e-5 * np.maximum(sizes[:, -1], 0.1), 10 * noise)).any():
                kept.append(index)
        return replace(self, varied=sorted(kept))

    def slopes(self, x: Array) -> Slopes:
        """The slopes at each row of coordinates, from which the Fisher information follows.

        They are usually taken along the coordinates. But near some points a curve changes a million
        times faster in one direction than in another, as where it depends on the difference of two
        parameters that are almost equal. A tiny step then finds those directions, and each gets a
        step that suits it.
        """
        size = len(self.varied)
        directions = np.tile(np.eye(size), (len(x), 1, 1))
        along, expected = self._along(x, directions, _STEP)
        is_stiff = ~(np.abs(along).max(axis=(1, 2)) < _STIFF)
        if is_stiff.any() and not self.problem.family.is_slow:
            rough = np.nan_to_num(self._along(x[is_stiff], directions[is_stiff], _TINY_STEP)[0])
            principal, sizes, _ = np.linalg.svd(rough.clip(-1e12, 1e12), full_matrices=False)
            directions[is_stiff] = principal.mT / np.maximum(sizes, 1)[..., None]
            along[is_stiff], _ = self._along(x[is_stiff], directions[is_stiff], _STEP)
        return Slopes(np.nan_to_num(along, posinf=0, neginf=0), directions, expected)

    def _along(self, x: Array, directions: Array, step: float) -> tuple[Array, Array]:
        """The slopes of `Slopes` by central differences, and the counts that each curve expects."""
        moves = step * directions @ np.eye(x.shape[1])[self.varied]
        around = self.problem.expected(x[:, None] + np.hstack([0 * moves[:, :1], moves, -moves]))
        totals = around.sum(axis=-1, keepdims=True)
        shares = around / (totals if self.is_scaled else totals[:, :1])
        up, down = np.split(np.sqrt(shares[:, 1:]), 2, axis=1)
        return (up - down) / step, around[:, 0]

    def _noise(self, x: Array, expected: Array) -> Array:
        """The size of the rounding errors in the slopes at each row of coordinates."""
        family = self.problem.family
        noise = np.full(len(x), 1e-7 if family.is_slow else 1e-9)
        if family.noisy:
            spoilt = self.problem.expected(x[:, None], family.with_errors())[:, 0]
            errors = np.linalg.norm(np.sqrt(spoilt) - np.sqrt(expected), axis=1)
            noise += errors / np.sqrt(expected.sum(axis=1)) / _STEP
        return noise


def jeffreys(problem: Problem, data: Failures, is_scaled: bool) -> Prior:
    """Jeffreys' prior for a problem. With `is_scaled`, one coordinate is left for the total."""
    pooled = coarse_loss(data, False, _PERIODS)
    # A likelihood of failure times or of gaps is replaced by that of counts.
    kind = type(problem.loss) if problem.loss.is_of_counts else Loss
    counts = replace(problem, loss=kind(pooled.times, 0 * pooled.observed, pooled.counted))
    varied = list(range(len(problem.scaling)))
    if is_scaled:
        varied.remove(int(np.abs(problem.scaling).argmax()))
    return Prior(counts, varied, is_scaled)

"""What a fit maximises, as a function of the search coordinates, with the weight profiled out.

An objective holds one series or a stack of replicates. Likelihoods are per failure and on the unit
clock, so one tolerance serves every series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from srglib.growth.model import Axis, Curve, Model
from srglib.records import Array, Failures, FailureTimes

_BLOCK = 30_000  # numbers evaluated at once: this bounds memory and stays within the cache
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)

# From shapes (columns) and the replicate that each row belongs to: the objective and the weight.
Kernel = Callable[[list[Array], Array | None], tuple[Array, Array]]


@dataclass(frozen=True)
class Objective:
    """`kernel` on `points` observations. Times `sample_size`, it is lnL.

    `sample_size` is None for least squares, whose tolerances are relative.
    """

    model: Model
    axes: tuple[Axis, ...]
    kernel: Kernel
    points: int
    span: float
    sample_size: float | None
    failures: Array | None = None  # of each replicate, where the rate steps at each

    def value(self, x: Array, owners: Array | None = None) -> Array:
        """The objective at each row of x, or −∞ where it has no value."""
        values = self._evaluate(x, owners, 0)
        values[~np.isfinite(values)] = -np.inf
        return values

    @np.errstate(all="ignore")
    def curve(self, x: Array, owners: Array | None = None, ratio: Array | float = 1.0) -> Curve:
        """The best curve of each row's shape, with its intensity scaled by `ratio`."""
        weight = (self._evaluate(x, owners, 1) * ratio)[:, None]
        shape = self._shape(x)
        if self.model.steps is None or self.failures is None:
            return Curve(self.model, weight, tuple(shape), self.span)
        faults = _of(self.failures, owners) / shape[0]
        pace = weight / faults
        return Curve(self.model, faults, (pace,), self.span, self.model.steps.age(shape[0], pace))

    def tolerance(self, value: Array) -> Array | float:
        """A gain too small to be worth another step."""
        if self.sample_size is None:
            return np.asarray(1e-10 * np.abs(value) + 1e-22)
        return min(1e-9, max(1e-7 / self.sample_size, 1e-14))

    def unit(self, value: float) -> float:
        """The change in the objective that equals one unit of lnL (Gaussian, for least squares)."""
        return 1 / self.sample_size if self.sample_size else 2 * (abs(value) + 1e-14) / self.points

    def _shape(self, x: Array) -> list[Array]:
        return [axis.value(x[:, i, None]) for i, axis in enumerate(self.axes)]

    @np.errstate(all="ignore")
    def _evaluate(self, x: Array, owners: Array | None, part: int) -> Array:
        result = np.empty(len(x))
        rows = max(1, _BLOCK // self.points)
        for first in range(0, len(x), rows):
            block = slice(first, first + rows)
            mine = None if owners is None else owners[block]
            result[block] = self.kernel(self._shape(x[block]), mine)[part]
        return result


def likelihood(model: Model, series: Sequence[Failures]) -> Objective:
    """The likelihood of each of `series`, which share one end of observation and one kind."""
    first = series[0]
    if not isinstance(first, FailureTimes):
        return _grouped(model, first.ends, np.array([one.counts for one in series]))  # type: ignore[union-attr]
    times = [one.times / one.end for one in series if isinstance(one, FailureTimes)]
    return (_stepped if model.steps else _timed)(model, times, first.end)


def squares(model: Model, points: Sequence[tuple[Array, Array]], span: float) -> Objective:
    """Minus the share of Σy² left unexplained, for each set of times and cumulative values."""
    same = all(times is points[0][0] for times, _ in points)
    u = _padded([times / span for times, _ in points[: 1 if same else None]], 1.0)
    y = _padded([values for _, values in points], 0.0)
    real = _padded([np.ones(len(values)) for _, values in points], 0.0)
    size = (y * y).sum(axis=1)

    def kernel(shape: list[Array], owners: Array | None) -> tuple[Array, Array]:
        curve = model.cumulative(_of(u, owners), *shape) * _of(real, owners)
        top = curve.max(axis=1)  # scaled to 1 first, since the squares of a tiny curve underflow
        curve /= top[:, None]
        weight = _dot(curve, _of(y, owners)) / _dot(curve, curve)
        miss = weight[:, None] * curve - _of(y, owners)
        return -_dot(miss, miss) / _of(size, owners), weight / top

    return Objective(model, model.axes, kernel, y.shape[1], span, None)


def coarse_likelihood(model: Model, data: Failures, bins: int) -> Objective:
    """The likelihood of `data` pooled into periods with about equal numbers of failures."""
    times, counts = data.points
    ranks = np.linspace(1, data.total, bins)
    chosen = np.searchsorted(counts, ranks)
    # The edge before the first failure keeps a quiet start, and the last one a quiet tail.
    edges = np.unique(np.append(times[np.append(chosen, max(chosen[0] - 1, 0))], data.end))
    edges = edges[edges > 0]
    return _grouped(model, edges, np.diff(data.cumulative(edges), prepend=0)[None], exact=False)


def spread_over(values: Array, most: int) -> Array:
    """At most `most` of the values, evenly spread."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thinned(points: tuple[Array, Array], most: int) -> tuple[Array, Array]:
    """At most `most` of the points, evenly spread."""
    times, values = points
    return spread_over(times, most), spread_over(values, most)


def _timed(model: Model, times: list[Array], span: float) -> Objective:
    u = _padded(times, 0.5)
    share = _padded([np.full(len(one), 1 / len(one)) for one in times], 0.0)
    totals = np.array([len(one) for one in times])
    one = np.ones((1, 1))

    def kernel(shape: list[Array], owners: Array | None) -> tuple[Array, Array]:
        reach = model.cumulative(one, *shape)[:, 0]
        mean = _dot(model.log_rate(_of(u, owners), *shape), _of(share, owners))
        return mean - np.log(reach), _of(totals, owners) / reach

    return Objective(model, model.axes, kernel, u.shape[1], span, totals.mean())


def _grouped(model: Model, ends: Array, counts: Array, *, exact: bool = True) -> Objective:
    """Only the periods that hold failures enter the sum, so only their edges are evaluated."""
    held = np.flatnonzero(counts.any(axis=0))
    needed = np.zeros(len(ends) + 1, dtype=bool)
    needed[held] = needed[held + 1] = needed[-1] = True
    u = (np.append(0, ends)[needed] / ends[-1])[None]
    first = np.cumsum(needed)[held] - 1
    totals = counts.sum(axis=1)
    share = counts[:, held] / totals[:, None]

    def kernel(shape: list[Array], owners: Array | None) -> tuple[Array, Array]:
        curve = model.cumulative(u, *shape)
        if exact:
            logs = log_increments(model, shape, u[0], curve, first)
        else:
            logs = np.log(np.maximum(curve[:, first + 1] - curve[:, first], 1e-300))
        reach = curve[:, -1]
        return _dot(logs, _of(share, owners)) - np.log(reach), _of(totals, owners) / reach

    return Objective(model, model.axes, kernel, u.shape[1], ends[-1], totals.mean())


def log_increments(
    model: Model, shape: Sequence[Array], u: Array, curve: Array, first: Array
) -> Array:
    """ln(G(u[i + 1]) − G(u[i])) for each i in `first`, where `curve` holds G(u) in rows.

    Far out in a tail the difference is lost to rounding. There the rate is integrated instead, so
    that one late failure still pulls the estimate as it should.
    """
    upper = curve[:, first + 1]
    gain = upper - curve[:, first]
    logs = np.log(gain)
    lost = gain <= 1e-8 * upper
    if lost.any():
        row, period = np.nonzero(lost)
        start, width = u[first[period], None], np.diff(u)[first[period], None]
        rates = model.log_rate(start + width * (_NODES + 1) / 2, *(one[row] for one in shape))
        logs[lost] = np.maximum(logsumexp(rates, b=width * _NODE_WEIGHTS / 2, axis=1), -1e30)
    return np.asarray(logs)


def _stepped(model: Model, times: list[Array], span: float) -> Objective:
    assert model.steps is not None
    log_factor = model.steps.log_factor
    gaps = _padded([np.diff(one, prepend=0, append=1) for one in times], 0.0)
    share_found = _padded([np.arange(len(one) + 1) / len(one) for one in times], 0.0)
    share = _padded([np.append(np.full(len(one), 1 / len(one)), 0) for one in times], 0.0)
    totals = np.array([len(one) for one in times])

    def kernel(shape: list[Array], owners: Array | None) -> tuple[Array, Array]:
        logs = log_factor(shape[0] * _of(share_found, owners))
        exposure = _dot(np.exp(logs), _of(gaps, owners))
        return _dot(logs, _of(share, owners)) - np.log(exposure), _of(totals, owners) / exposure

    axes = (model.steps.axis,)
    return Objective(model, axes, kernel, gaps.shape[1], span, totals.mean(), totals[:, None])


def _of(stack: Array, owners: Array | None) -> Array:
    return stack if len(stack) == 1 else stack[owners]


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.vecdot(a, b))


def _padded(rows: list[Array], fill: float) -> Array:
    if len(rows) == 1:
        return rows[0][None]
    stack = np.full((len(rows), max(map(len, rows))), fill)
    for target, row in zip(stack, rows, strict=True):
        target[: len(row)] = row
    return stack

"""What a fit maximises, as a function of the search coordinates, with the weight profiled out.

An objective holds one series or a stack of replicates. Likelihoods are per failure and on the unit
clock, so one tolerance serves every series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from srglib.growth.model import Axis, Curve, Model, Values
from srglib.records import Array, FailureCounts, Failures, FailureTimes

_BLOCK = 30_000  # numbers evaluated at once: this bounds memory and stays within the cache
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_END = np.ones((1, 1))  # of observation, on the unit clock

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

    @property
    def is_likelihood(self) -> bool:
        """Whether this is a likelihood, and not least squares."""
        return self.sample_size is not None

    def value(self, x: Array, replicate: Array | None = None) -> Array:
        """The objective at each row of x, or −∞ where it has no value.

        If there are several series, `replicate` says which one each row belongs to.
        """
        values, _ = self.evaluate(x, replicate)
        return np.where(np.isfinite(values), values, -np.inf)

    @np.errstate(all="ignore")
    def evaluate(self, x: Array, replicate: Array | None = None) -> tuple[Array, Array]:
        """The objective and the best weight at each row of x."""
        rows = max(1, _BLOCK // self.points)
        if len(x) <= rows and self.axes:
            return self.kernel(self._shape(x), replicate)
        values, weights = np.empty((2, len(x)))
        for first in range(0, len(x), rows):
            block = slice(first, first + rows)
            of_block = None if replicate is None else replicate[block]
            values[block], weights[block] = self.kernel(self._shape(x[block]), of_block)
        return values, weights

    @np.errstate(all="ignore")
    def curves(self, x: Array, replicate: Array | None = None, ratio: Values = 1.0) -> Curve:
        """The best curve of each row's shape, with its intensity scaled by `ratio`."""
        _, weights = self.evaluate(x, replicate)
        weight = (weights * ratio)[:, None]
        shape = tuple(self._shape(x))
        if self.failures is None:
            return Curve(self.model, weight, shape, self.span)
        return self._stepped(weight, shape[0], _rows_for(self.failures, replicate)[:, None])

    def curve(self, x: Array, weight: float) -> Curve:
        """The curve at one point, given the weight that `evaluate` found there."""
        shape = tuple(axis.value(x[i]) for i, axis in enumerate(self.axes))
        if self.failures is None:
            return Curve(self.model, weight, shape, self.span)
        return self._stepped(weight, shape[0], self.failures[0])

    def tolerance(self, value: Array) -> Array | float:
        """A gain so small that another step would not pay."""
        if self.sample_size is None:
            return 1e-10 * np.abs(value) + 1e-22
        return min(1e-9, max(1e-7 / self.sample_size, 1e-14))

    def unit(self, value: float) -> float:
        """The change in the objective that equals one unit of lnL (Gaussian, for least squares)."""
        return 1 / self.sample_size if self.sample_size else 2 * (abs(value) + 1e-14) / self.points

    def _shape(self, x: Array) -> list[Array]:
        return [axis.value(x[:, i, None]) for i, axis in enumerate(self.axes)]

    def _stepped(self, first_rate: Values, n_over_w: Values, n: Values) -> Curve:
        """Where the rate steps, the search is over n/w, and the kernel gives the first rate."""
        assert self.model.steps is not None
        w = n / n_over_w
        shape = first_rate / w
        return Curve(self.model, w, (shape,), self.span, self.model.steps.age(n_over_w, shape))


def likelihood(model: Model, series: Sequence[Failures]) -> Objective:
    """The likelihood of each of `series`, which share one end of observation and one kind."""
    first = series[0]
    if isinstance(first, FailureCounts):
        counts = [one.counts for one in series if isinstance(one, FailureCounts)]
        return _of_counts(model, first.ends, _stacked(counts))
    times = [one.times / one.end for one in series if isinstance(one, FailureTimes)]
    return (_of_gaps if model.steps else _of_times)(model, times, first.end)


def squares(model: Model, points: Sequence[tuple[Array, Array]], span: float) -> Objective:
    """Minus the share of Σy² left unexplained, for each set of times and cumulative values."""
    share_their_times = all(times is points[0][0] for times, _ in points)
    distinct = points[:1] if share_their_times else points
    u = _stacked([times / span for times, _ in distinct], fill=1.0)
    y = _stacked([values for _, values in points])
    is_observed = _stacked([np.ones(len(values)) for _, values in points])
    sum_of_squares = np.vecdot(y, y)

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        curve = model.cumulative(_rows_for(u, replicate), *shape) * _rows_for(
            is_observed, replicate
        )
        top = curve.max(axis=1)  # scaled to 1 first, since the squares of a tiny curve underflow
        curve /= top[:, None]
        weight = np.vecdot(curve, _rows_for(y, replicate)) / np.vecdot(curve, curve)
        residuals = weight[:, None] * curve - _rows_for(y, replicate)
        return -np.vecdot(residuals, residuals) / _rows_for(sum_of_squares, replicate), weight / top

    return Objective(model, model.axes, kernel, y.shape[1], span, None)


def pooled_periods(data: Failures, periods: int) -> tuple[Array, Array]:
    """The edges and the counts of about so many periods, with about equal numbers of failures."""
    times, so_far = data.points
    last_points = so_far.searchsorted(np.linspace(1, so_far[-1], periods))
    # The edge before the first failure keeps a quiet start, and the last one a quiet tail.
    quiet_start = times[max(last_points[0] - 1, 0)]
    edges = np.unique(np.concatenate([[0, quiet_start, data.end], times[last_points]]))
    counted = data.cumulative(edges)
    counted[0] = 0  # a failure at time 0 belongs to the first period
    return edges, counted[1:] - counted[:-1]


def pooled_likelihood(model: Model, edges: Array, counts: Array) -> Objective:
    """The likelihood of `pooled_periods`. It is quick, and rough far out in a model's tails."""
    u, total = edges[None] / edges[-1], counts.sum()
    shares = counts / total

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        curve = model.cumulative(u, *shape)
        increments = np.maximum(curve[:, 1:] - curve[:, :-1], 1e-300)
        return np.log(increments) @ shares - np.log(curve[:, -1]), total / curve[:, -1]

    return Objective(model, model.axes, kernel, len(edges), edges[-1], total)


def spread_over(values: Array, most: int) -> Array:
    """At most `most` of the values, evenly spread."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thinned(points: tuple[Array, Array], most: int) -> tuple[Array, Array]:
    """At most `most` of the points, evenly spread."""
    times, values = points
    return spread_over(times, most), spread_over(values, most)


def _of_times(model: Model, times: list[Array], span: float) -> Objective:
    """The mean of ln G′(u) over the failures, less ln G(1). The best weight is n/G(1)."""
    u = _stacked(times, fill=0.5)
    shares = _stacked([np.full(len(one), 1 / len(one)) for one in times])
    totals = np.array([len(one) for one in times])

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        at_end = model.cumulative(_END, *shape)[:, 0]
        log_rates = model.log_rate(_rows_for(u, replicate), *shape)
        value = np.vecdot(log_rates, _rows_for(shares, replicate)) - np.log(at_end)
        return value, _rows_for(totals, replicate) / at_end

    return Objective(model, model.axes, kernel, u.shape[1], span, _mean(totals))


def _of_counts(model: Model, ends: Array, counts: Array) -> Objective:
    """The mean over the failures of ln(G's rise in their period), less ln G(1).

    Only the periods that hold failures enter the sum, so only their edges are evaluated.
    """
    (occupied,) = counts.sum(axis=0).nonzero()
    is_needed = np.zeros(len(ends) + 1, dtype=bool)
    is_needed[occupied] = is_needed[occupied + 1] = is_needed[-1] = True
    u = np.concatenate([[0], ends])[None, is_needed] / ends[-1]
    opening = is_needed.cumsum()[occupied] - 1  # each occupied period's first edge, as a place in u
    closing = opening + 1
    totals = counts.sum(axis=1)
    shares = counts[:, occupied] / totals[:, None]

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        curve = model.cumulative(u, *shape)
        upper = curve.take(closing, axis=1)
        rise = upper - curve.take(opening, axis=1)
        log_rise = np.log(rise)
        # Far out in a tail the difference is lost to rounding. There the rate is integrated
        # instead, so that one late failure still pulls the estimate as it should.
        row, period = (rise <= 1e-8 * upper).nonzero()
        if len(row):
            start, end = u[0, opening[period]], u[0, closing[period]]
            log_rise[row, period] = _log_integral(model, [one[row] for one in shape], start, end)
        value = np.vecdot(log_rise, _rows_for(shares, replicate)) - np.log(curve[:, -1])
        return value, _rows_for(totals, replicate) / curve[:, -1]

    return Objective(model, model.axes, kernel, u.shape[1], ends[-1], _mean(totals))


def _log_integral(model: Model, shape: list[Array], start: Array, end: Array) -> Array:
    """The log of G′'s integral from each start to its end, by Gauss-Legendre quadrature."""
    half_width = (end - start)[:, None] / 2
    log_rates = model.log_rate(start[:, None] + half_width * (_NODES + 1), *shape)
    log_terms = log_rates + np.log(half_width * _NODE_WEIGHTS)
    return np.maximum(np.logaddexp.reduce(log_terms, axis=1), -1e30)


def _of_gaps(model: Model, times: list[Array], span: float) -> Objective:
    """For a rate that steps at each failure: each gap is exponential, and the last is censored."""
    assert model.steps is not None
    log_factor = model.steps.log_factor
    edges = [np.concatenate([[0], one, [1]]) for one in times]
    gaps = _stacked([one[1:] - one[:-1] for one in edges])
    totals = np.array([len(one) for one in times])
    # Before each gap, as a share of all the failures. It is 1 only in the censored gap.
    share_before = _stacked([np.arange(len(one) + 1) / len(one) for one in times], fill=1.0)
    shares = (share_before < 1) / totals[:, None]

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        log_factors = log_factor(shape[0] * _rows_for(share_before, replicate))
        exposure = np.vecdot(np.exp(log_factors), _rows_for(gaps, replicate))
        value = np.vecdot(log_factors, _rows_for(shares, replicate)) - np.log(exposure)
        return value, _rows_for(totals, replicate) / exposure

    axes = (model.steps.axis,)
    return Objective(model, axes, kernel, gaps.shape[1], span, _mean(totals), totals)


def _rows_for(stack: Array, replicate: Array | None) -> Array:
    """The row of each replicate. A stack of one row serves them all."""
    return stack if len(stack) == 1 else stack[replicate]


def _mean(totals: Array) -> float:
    return sum(totals.tolist()) / len(totals)


def _stacked(rows: list[Array], fill: float = 0.0) -> Array:
    """Rows of any lengths as a matrix."""
    if len(rows) == 1:
        return rows[0][None]
    stack = np.full((len(rows), max(map(len, rows))), fill)
    for target, row in zip(stack, rows, strict=True):
        target[: len(row)] = row
    return stack

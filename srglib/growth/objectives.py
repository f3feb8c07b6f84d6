"""The objective functions that a fit maximises: the log-likelihood, or minus the squared error.

Each is a function of the shape parameters alone. The weight is profiled out: for any shapes, the
best weight has a closed form and is filled in. As in `model.py`, G is the model's curve before the
weight is applied, and u is the time on the unit clock.

An objective can hold one series of failures, or many simulated series (replicates) that are fitted
together. Log-likelihoods are divided by the number of failures and use the unit clock, so that
their size is much the same for every series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from srglib.growth.model import Axis, Curve, Model, Values
from srglib.records import Array, FailureCounts, Failures, FailureTimes

_BLOCK = 30_000  # numbers evaluated at once: this bounds memory and stays within the cache
# The nodes and weights of 12-point Gauss-Legendre quadrature on the interval from −1 to 1.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_END = np.ones((1, 1))  # the end of observation, on the unit clock

# The function that computes an objective for many candidates at once, one in each row. It takes a
# column of values for each shape, and the index of each row's series. It returns each row's
# objective value and best weight.
Kernel = Callable[[list[Array], Array | None], tuple[Array, Array]]


@dataclass(frozen=True)
class Objective:
    """The function that the search maximises, for one model on given data.

    For maximum likelihood, this is the log-likelihood divided by the number of failures, without
    its constant terms. For least squares, it is minus the relative squared error.

    - `axes` turn search coordinates into shapes, and `kernel` computes the value from the shapes.
    - `points` is the number of observations that one evaluation reads, which measures its cost.
    - `span` is the length of the record.
    - `sample_size` is the number of failures, averaged if there are several series. It is None for
      least squares.
    - `failures` is the number of failures in each series. It is given only for the likelihood of a
      model whose rate changes at each failure.
    """

    model: Model
    axes: tuple[Axis, ...]
    kernel: Kernel
    points: int
    span: float
    sample_size: float | None
    failures: Array | None = None

    @property
    def is_likelihood(self) -> bool:
        """Whether this is a likelihood, and not least squares."""
        return self.sample_size is not None

    def value(self, x: Array, replicate: Array | None = None) -> Array:
        """Return the objective at each row of search coordinates, or −∞ where it is not finite.

        If the objective holds several series, `replicate` gives the index of each row's series.
        """
        values, _ = self.evaluate(x, replicate)
        return np.where(np.isfinite(values), values, -np.inf)

    @np.errstate(all="ignore")
    def evaluate(self, x: Array, replicate: Array | None = None) -> tuple[Array, Array]:
        """Return the objective and the best weight at each row of search coordinates.

        Many rows are evaluated in blocks, to bound the memory that is used.
        """
        rows = max(1, _BLOCK // self.points)
        if len(x) <= rows and self.axes:
            return self.kernel(self._shape(x), replicate)
        values, weights = np.empty((2, len(x)))
        for first in range(0, len(x), rows):
            block = slice(first, first + rows)
            of_block = None if replicate is None else replicate[block]
            values[block], weights[block] = self.kernel(self._shape(x[block]), of_block)
        return values, weights

    def curve(self, x: Array, weight: float) -> Curve:
        """Return the single curve with these search coordinates and the weight from `evaluate`."""
        shape = tuple(axis.value(x[i]) for i, axis in enumerate(self.axes))
        if self.failures is None:
            return Curve(self.model, weight, shape, self.span)
        return self._stepped(weight, shape[0], self.failures[0])

    def tolerance(self, value: Array) -> Array | float:
        """Return the convergence tolerance: the search stops when a step would gain less.

        For least squares, the tolerance is relative to the current value, with a floor for a
        perfect fit. For a likelihood, it corresponds to 1e-7 in the total log-likelihood, but is
        kept between 1e-14 (near the rounding error) and 1e-9 for each failure.
        """
        if self.sample_size is None:
            return 1e-10 * np.abs(value) + 1e-22
        return min(1e-9, max(1e-7 / self.sample_size, 1e-14))

    def unit(self, value: float) -> float:
        """Return the change in the objective that corresponds to a change of 1 in log-likelihood.

        This lets one threshold serve both methods of fitting. Least squares is treated as a
        likelihood with Gaussian errors, whose variance is estimated from the current value.
        """
        return 1 / self.sample_size if self.sample_size else 2 * (abs(value) + 1e-14) / self.points

    def _shape(self, x: Array) -> list[Array]:
        """Convert rows of search coordinates into shape parameters, one column for each shape."""
        return [axis.value(x[:, i, None]) for i, axis in enumerate(self.axes)]

    def _stepped(self, first_rate: Values, n_over_w: Values, n: Values) -> Curve:
        """Return the curve of a model whose rate changes at each failure, from its search result.

        Such a model is searched in other terms: the number of failures divided by the weight, and
        the initial failure rate on the unit clock. This converts them to a weight and a shape.
        """
        assert self.model.steps is not None
        w = n / n_over_w
        shape = first_rate / w
        return Curve(self.model, w, (shape,), self.span, self.model.steps.age(n_over_w, shape))


def likelihood(model: Model, series: Sequence[Failures]) -> Objective:
    """Return the log-likelihood objective of a model, for one or more series of failures.

    The series must all be failure times with the same end of observation, or all be counts in the
    same periods.
    """
    first = series[0]
    if isinstance(first, FailureCounts):
        counts = [one.counts for one in series if isinstance(one, FailureCounts)]
        return _of_counts(model, first.ends, stacked(counts))
    times = [one.times / one.end for one in series if isinstance(one, FailureTimes)]
    return (_of_gaps if model.steps else _of_times)(model, times, first.end)


def squares(model: Model, points: Sequence[tuple[Array, Array]], span: float) -> Objective:
    """Return the least-squares objective of a model, for one or more cumulative series.

    Each series is a pair of arrays: the times, and the cumulative values y at those times. The
    objective is minus the sum of squared residuals divided by Σy², so a perfect fit scores 0.
    """
    share_their_times = all(times is points[0][0] for times, _ in points)
    distinct = points[:1] if share_their_times else points
    u = stacked([times / span for times, _ in distinct], fill=1.0)
    y = stacked([values for _, values in points])
    # Shorter series are padded to one length. This mask is 0 in the padding.
    is_observed = stacked([np.ones(len(values)) for _, values in points])
    sum_of_squares = np.vecdot(y, y)

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        """Return minus the relative squared error, and the best weight, for each row of shapes."""
        curve = model.cumulative(_rows_for(u, replicate), *shape) * _rows_for(
            is_observed, replicate
        )
        # The curve is scaled to a maximum of 1, since the squares of a tiny curve would underflow.
        top = curve.max(axis=1)
        curve /= top[:, None]
        weight = np.vecdot(curve, _rows_for(y, replicate)) / np.vecdot(curve, curve)
        residuals = weight[:, None] * curve - _rows_for(y, replicate)
        return -np.vecdot(residuals, residuals) / _rows_for(sum_of_squares, replicate), weight / top

    return Objective(model, model.axes, kernel, y.shape[1], span, None)


def pooled_periods(data: Failures, periods: int) -> tuple[Array, Array]:
    """Group a record into roughly `periods` periods that hold about equal numbers of failures.

    Returns the boundaries of the periods, starting at 0, and the number of failures in each. A
    model is much quicker to evaluate on these than on a long record.
    """
    times, so_far = data.points
    last_points = so_far.searchsorted(np.linspace(1, so_far[-1], periods))
    # Two more boundaries keep any stretch without failures at the start or at the end: the last
    # observation before the first failure, and the end of the record.
    quiet_start = times[max(last_points[0] - 1, 0)]
    edges = np.unique(np.concatenate([[0, quiet_start, data.end], times[last_points]]))
    counted = data.cumulative(edges)
    counted[0] = 0  # a failure at time 0 belongs to the first period
    return edges, counted[1:] - counted[:-1]


def pooled_likelihood(model: Model, edges: Array, counts: Array) -> Objective:
    """Return a quick, approximate log-likelihood objective, for counts from `pooled_periods`.

    It serves to find starting points. Unlike the exact objective, it does not correct for rounding
    in periods where the model expects almost no failures.
    """
    u, total = edges[None] / edges[-1], counts.sum()
    shares = counts / total

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        """Return the pooled log-likelihood per failure and the best weight, by row of shapes."""
        curve = model.cumulative(u, *shape)
        # The floor keeps the logarithm finite where the curve is flat.
        increments = np.maximum(curve[:, 1:] - curve[:, :-1], 1e-300)
        return np.log(increments) @ shares - np.log(curve[:, -1]), total / curve[:, -1]

    return Objective(model, model.axes, kernel, len(edges), edges[-1], total)


def spread_over(values: Array, most: int) -> Array:
    """Return up to `most` elements of an array, at evenly spaced positions from first to last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thinned(points: tuple[Array, Array], most: int) -> tuple[Array, Array]:
    """Return up to `most` evenly spaced observations from a pair of arrays (times, values)."""
    times, values = points
    return spread_over(times, most), spread_over(values, most)


def _of_times(model: Model, times: list[Array], span: float) -> Objective:
    """Return the log-likelihood objective for failure times, under a Poisson process.

    Each array holds the failure times of one series, on the unit clock. With G as the model's
    unweighted curve, the objective is the mean of ln G′(u) over the failure times u, minus ln G(1).
    The best weight is the number of failures divided by G(1).
    """
    # Shorter series are padded with a time at which the log rate is finite. The padding has a share
    # of 0 in the mean.
    u = stacked(times, fill=0.5)
    shares = stacked([np.full(len(one), 1 / len(one)) for one in times])
    totals = np.array([len(one) for one in times])

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        """Return the log-likelihood per failure, and the best weight, for each row of shapes."""
        at_end = model.cumulative(_END, *shape)[:, 0]
        log_rates = model.log_rate(_rows_for(u, replicate), *shape)
        value = np.vecdot(log_rates, _rows_for(shares, replicate)) - np.log(at_end)
        return value, _rows_for(totals, replicate) / at_end

    return Objective(model, model.axes, kernel, u.shape[1], span, _mean(totals))


def _of_counts(model: Model, ends: Array, counts: Array) -> Objective:
    """Return the log-likelihood objective for failures counted by period, as Poisson counts.

    The counts have one row for each series. With G as the model's unweighted curve, each failure
    contributes the log of the increase in G over its period. The objective is the mean of those
    contributions, minus ln G(1). A period without failures contributes nothing, so G is evaluated
    only at the boundaries of the other periods and at the end of observation.
    """
    (occupied,) = counts.sum(axis=0).nonzero()
    is_needed = np.zeros(len(ends) + 1, dtype=bool)
    is_needed[occupied] = is_needed[occupied + 1] = is_needed[-1] = True
    u = np.concatenate([[0], ends])[None, is_needed] / ends[-1]
    # For each period with failures, the position of its start among the evaluated boundaries.
    opening = is_needed.cumsum()[occupied] - 1
    closing = opening + 1
    totals = counts.sum(axis=1)
    shares = counts[:, occupied] / totals[:, None]

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        """Return the log-likelihood per failure, and the best weight, for each row of shapes."""
        curve = model.cumulative(u, *shape)
        upper = curve.take(closing, axis=1)
        rise = upper - curve.take(opening, axis=1)
        log_rise = np.log(rise)
        # Far out in a tail the difference is lost to rounding. There the rate is integrated
        # instead, so that one late failure still pulls the estimate as it should.
        row, period = (rise <= 1e-8 * upper).nonzero()
        if len(row):
            start, end = u[0, opening[period]], u[0, closing[period]]
            own_shape = [one[row] for one in shape]
            log_rise[row, period] = log_integral(model.log_rate, own_shape, start, end)
        value = np.vecdot(log_rise, _rows_for(shares, replicate)) - np.log(curve[:, -1])
        return value, _rows_for(totals, replicate) / curve[:, -1]

    return Objective(model, model.axes, kernel, u.shape[1], ends[-1], _mean(totals))


def log_integral(
    log_rate: Callable[..., Array], shape: list[Array], start: Array, end: Array
) -> Array:
    """Return the log of the increase in a curve over each time interval, given its log rate.

    The rate is integrated by Gauss-Legendre quadrature, entirely in logarithms. That stays accurate
    where subtracting two values of the curve would give 0. Each interval has its own row of shapes.
    """
    half_width = (end - start)[:, None] / 2
    log_rates = log_rate(start[:, None] + half_width * (_NODES + 1), *shape)
    log_terms = log_rates + np.log(half_width * _NODE_WEIGHTS)
    # The floor avoids −∞, which would give NaN when multiplied by a count of 0.
    return np.maximum(np.logaddexp.reduce(log_terms, axis=1), -1e30)


def _of_gaps(model: Model, times: list[Array], span: float) -> Objective:
    """Return the log-likelihood objective for a model whose rate changes at each failure.

    The rate is constant between failures, so each gap between them is exponentially distributed.
    The last gap, from the last failure to the end of observation, is censored. The parameter that
    is searched is the number of failures divided by the weight. The initial rate has a closed form,
    and the objective returns that rate where other objectives return the weight.
    """
    assert model.steps is not None
    log_factor = model.steps.log_factor
    edges = [np.concatenate([[0], one, [1]]) for one in times]
    gaps = stacked([one[1:] - one[:-1] for one in edges])
    totals = np.array([len(one) for one in times])
    # The share of all failures that occurred before each gap. It is 1 only for the censored gap and
    # for padding, neither of which ends in a failure.
    share_before = stacked([np.arange(len(one) + 1) / len(one) for one in times], fill=1.0)
    shares = (share_before < 1) / totals[:, None]

    def kernel(shape: list[Array], replicate: Array | None) -> tuple[Array, Array]:
        """Return the log-likelihood per failure, and the best initial rate, for each candidate."""
        log_factors = log_factor(shape[0] * _rows_for(share_before, replicate))
        exposure = np.vecdot(np.exp(log_factors), _rows_for(gaps, replicate))
        value = np.vecdot(log_factors, _rows_for(shares, replicate)) - np.log(exposure)
        return value, _rows_for(totals, replicate) / exposure

    axes = (model.steps.axis,)
    return Objective(model, axes, kernel, gaps.shape[1], span, _mean(totals), totals)


def _rows_for(stack: Array, replicate: Array | None) -> Array:
    """Select from a matrix, which has one row for each series, the rows with the given indices.

    A matrix with a single row is returned whole, since that row applies to every candidate.
    """
    return stack if len(stack) == 1 else stack[replicate]


def _mean(totals: Array) -> float:
    return sum(totals.tolist()) / len(totals)


def stacked(rows: list[Array], fill: float = 0.0) -> Array:
    """Stack arrays as the rows of a matrix, padding the shorter ones at the end with `fill`."""
    if len(rows) == 1:
        return rows[0][None]
    stack = np.full((len(rows), max(map(len, rows))), fill)
    for target, row in zip(stack, rows, strict=True):
        target[: len(row)] = row
    return stack

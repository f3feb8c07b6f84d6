"""How badly a curve fits a record: minus its log-likelihood, or the like for least squares.

Every loss is in units of log-likelihood, so that one tolerance serves them all. Arrays of expected
values have three axes: the search, its candidate points, and the observations. The data have the
same axes. They hold one series for all searches, or a series for each, as in a bootstrap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import gammaln

from srglib.growth.objectives import pooled_periods, stacked, thinned
from srglib.growth.problem.curves import Family
from srglib.records import Array, FailureCounts, Failures, FailureTimes

_TINY = 1e-300  # stands in for an expected value of 0, whose logarithm would be infinite
# A longer record is pooled to about this many points for searches, intervals and forecasts.
LONG = 1000


@dataclass(frozen=True, eq=False)
class Loss:
    """The Poisson likelihood of counts, and what the other losses share with it.

    `times` are where the curve is evaluated, and `observed` is what it is compared with. `counted`
    is 1 for each expected value that the loss adds up as it stands.
    """

    times: Array
    observed: Array
    counted: Array

    is_of_counts: ClassVar[bool] = True

    def expected(self, family: Family, values: list[Array]) -> Array:
        """The failures that each curve expects in each period. A falling curve expects none."""
        return np.maximum(family.rises(self.times, self.observed > 0, *values), _TINY)

    def best_weight(self, expected: Array) -> Array:
        """The factor by which each curve should be multiplied to fit best."""
        return self.observed.sum(axis=-1) / np.vecdot(expected, self.counted)

    def terms(self, expected: Array) -> Array:
        """What each observation adds to the loss."""
        return self.counted * expected - self.observed * np.log(expected)

    def total(self, summed_terms: Array) -> Array:
        """The loss, given the sum of its terms."""
        return summed_terms

    def slopes(self, expected: Array) -> tuple[Array, Array]:
        """The loss's derivative in each expected value, and the information in that value."""
        # A period with nothing in it must not dominate.
        expected = np.maximum(expected, np.where(self.observed > 0, 1e-100, 1e-9))
        ratio = self.observed / expected
        return 1 - ratio, np.maximum(1, ratio / 4) / expected

    def of(self, searches: Array) -> Self:
        """The loss of some of the searches, each with its own series."""
        if len(self.observed) == 1:
            return self
        arrays = self.times, self.observed, self.counted
        return type(self)(*(one[searches] if len(one) > 1 else one for one in arrays))


class FromZeroLoss(Loss):
    """The Poisson likelihood of counts, where the first period also expects the curve's m(0).

    This is how least squares reads a curve that does not start at 0.
    """

    def expected(self, family: Family, values: list[Array]) -> Array:
        mean = family.mean(self.times[..., 1:], *values)
        return np.maximum(np.diff(mean, prepend=0), _TINY)


class TimesLoss(Loss):
    """The likelihood of failure times: minus Σ ln λ(tᵢ), plus the failures expected in all.

    The expected values are the intensity at each failure, and then that total. The last of the
    `times` is the end of observation.
    """

    is_of_counts = False

    def expected(self, family: Family, values: list[Array]) -> Array:
        return np.maximum(family.rates(self.times, *values), _TINY)

    def slopes(self, expected: Array) -> tuple[Array, Array]:
        expected = np.maximum(expected, 1e-100)
        return self.counted - self.observed / expected, self.observed / expected**2


class GapsLoss(TimesLoss):
    """The likelihood of a model whose rate changes at each failure, and is constant in between.

    Here `times` holds the gaps, with the failure-free one at the end. The curves' rates
    are a function of the number of failures so far.
    """

    def expected(self, family: Family, values: list[Array]) -> Array:
        assert family.stepped_rate is not None
        so_far = np.arange(self.times.shape[-1])[None, None]
        rates = np.maximum(family.stepped_rate(so_far, *values), _TINY)
        return np.concatenate([rates[..., :-1], np.vecdot(rates, self.times)[..., None]], axis=-1)


class SquaresLoss(Loss):
    """Least squares on the cumulative failures, as a likelihood with normal errors: n/2 · ln SSE.

    `counted` is 0 where a shorter series is padded to the length of the others.
    """

    is_of_counts = False

    def expected(self, family: Family, values: list[Array]) -> Array:
        return family.mean(self.times, *values) * self.counted

    def best_weight(self, expected: Array) -> Array:
        return np.vecdot(expected, self.observed) / np.vecdot(expected, expected)

    def terms(self, expected: Array) -> Array:
        return (expected - self.observed) ** 2

    def total(self, summed_terms: Array) -> Array:
        return self._points / 2 * np.log(summed_terms + self._perfect)

    def slopes(self, expected: Array) -> tuple[Array, Array]:
        errors = expected - self.observed
        precision = self._points / (np.vecdot(errors, errors) + self._perfect)
        return precision[..., None] * errors, precision[..., None]

    @cached_property
    def _points(self) -> Array:
        """The number of points in each series."""
        return self.counted.sum(axis=-1)

    @cached_property
    def _perfect(self) -> Array:
        """A sum of squares so small that the fit counts as perfect."""
        return 1e-14 * np.vecdot(self.observed, self.observed)


def loss_of(series: Sequence[Failures], by_squares: bool, stepped: bool = False) -> Loss:
    """The loss on one record, or on several that were observed alike.

    `stepped` is for a model whose rate changes at each failure.
    """
    first = series[0]
    if by_squares:
        return _squares([one.points for one in series], first.end)
    if isinstance(first, FailureCounts):
        return _counts(np.append(0, first.ends), [np.diff(s.points[1], prepend=0) for s in series])
    times = [one.times for one in series if isinstance(one, FailureTimes)]
    # Each series is padded with the end of observation, which is also its last time.
    at = stacked([np.append(one, first.end) for one in times], fill=first.end)
    is_failure = 1.0 * (np.arange(at.shape[1]) < np.array([[len(one)] for one in times]))
    is_total = np.arange(at.shape[1]) == at.shape[1] - 1
    if stepped:
        return GapsLoss(np.diff(at, prepend=0)[:, None], is_failure[:, None], is_total[None, None])
    return TimesLoss(at[:, None], is_failure[:, None], is_total[None, None] * 1.0)


def affordable_loss(series: Sequence[Failures], by_squares: bool, stepped: bool) -> Loss:
    """The loss of `loss_of`, but on about 1,000 points if the records are longer.

    So many points hold nearly all the information. A model whose rate changes at each failure needs
    every failure time, and always gets its exact likelihood.
    """
    first = series[0]
    if len(first.points[0]) <= LONG or (stepped and not by_squares):
        return loss_of(series, by_squares, stepped)
    if by_squares:
        return _squares([thinned(one.points, LONG) for one in series], first.end)
    edges = coarse_edges(first, LONG)
    return _counts(edges, [np.diff(one.cumulative(edges[1:]), prepend=0) for one in series])


def coarse_loss(data: Failures, by_squares: bool, points: int) -> Loss:
    """A quick approximation to the loss, on the record reduced to about this many points."""
    if by_squares:
        return _squares([thinned(data.points, points)], data.end)
    edges = coarse_edges(data, points)
    return _counts(edges, [np.diff(data.cumulative(edges[1:]), prepend=0)])


def coarse_edges(data: Failures, periods: int) -> Array:
    """The edges, from 0 on, of at most about so many periods into which a record can be pooled."""
    if isinstance(data, FailureCounts) and len(data.ends) <= periods:
        return np.append(0, data.ends)
    # Half the periods hold equal numbers of failures, and half are of equal length.
    by_failures, _ = pooled_periods(data, periods // 2)
    by_length = np.linspace(0, data.end, periods // 2)
    if isinstance(data, FailureCounts):
        by_length = data.ends[data.ends.searchsorted(by_length).clip(max=len(data.ends) - 1)]
    return np.union1d(by_failures, by_length)


def log_likelihoods(loss: Loss, expected: Array) -> Array:
    """The full log-likelihood of each curve. It is −∞ if a curve rules out a failure that came."""
    is_ruled_out = ((expected <= 2 * _TINY) & (loss.observed > 0)).any(axis=-1)
    values = -loss.terms(expected).sum(axis=-1) - gammaln(loss.observed + 1).sum()
    return np.where(is_ruled_out | np.isnan(values), -np.inf, values)


def _counts(edges: Array, counts: list[Array]) -> Loss:
    """The Poisson likelihood of each series of counts, in the periods between the edges."""
    observed = stacked(counts).astype(float)[:, None]
    return Loss(edges[None, None], observed, np.ones((1, 1, len(edges) - 1)))


def _squares(points: list[tuple[Array, Array]], end: float) -> Loss:
    """The least-squares loss of each cumulative series, which is a pair of times and values."""
    times = stacked([times for times, _ in points], fill=end)
    times = times[:1] if (times == times[0]).all() else times
    observed = stacked([values for _, values in points])
    counted = stacked([np.ones(len(values)) for _, values in points])
    return SquaresLoss(times[:, None], observed[:, None], counted[:, None])

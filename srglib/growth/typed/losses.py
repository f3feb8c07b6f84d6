"""How badly a curve fits a record: minus its log-likelihood, or the like for least squares.

Every loss is in units of log-likelihood, so that one tolerance serves them all. Arrays of expected
values have three axes: the search, its candidate points, and the observations. The data have the
same axes. They hold one series for all searches, or a series for each, as in a bootstrap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from srglib.growth.objectives import pooled_periods, stacked, thinned
from srglib.records import Array, FailureCounts, Failures, FailureTimes

_TINY = 1e-300  # stands in for an expected value of 0, whose logarithm would be infinite


class Curves(NamedTuple):
    """Many curves of one model, as functions of time.

    `mean` is m(t). `rates` gives the failure intensity at all the times but the last, and in place
    of that the failures expected from time 0 to the last.
    """

    mean: Callable[[Array], Array]
    rates: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Loss:
    """The Poisson likelihood of counts, and what the other losses share with it.

    `times` are where the curve is evaluated, and `observed` is what it is compared with. `counted`
    is 1 for each expected value that the loss adds up as it stands.
    """

    times: Array
    observed: Array
    counted: Array

    def expected(self, curves: Curves) -> Array:
        """The failures that each curve expects in each period. A falling curve expects none."""
        mean = curves.mean(self.times)
        return np.maximum(mean[..., 1:] - mean[..., :-1], _TINY)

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
        expected = np.maximum(expected, 1e-9)  # a period with nothing in it must not dominate
        return 1 - self.observed / expected, np.maximum(1, self.observed / expected / 4) / expected

    def of(self, searches: Array) -> Self:
        """The loss of some of the searches, each with its own series."""
        if len(self.observed) == 1:
            return self
        arrays = self.times, self.observed, self.counted
        return type(self)(*(one[searches] if len(one) > 1 else one for one in arrays))


class TimesLoss(Loss):
    """The likelihood of failure times: minus Σ ln λ(tᵢ), plus the failures expected in all.

    The expected values are the intensity at each failure, and then that total. The last of the
    `times` is the end of observation.
    """

    def expected(self, curves: Curves) -> Array:
        return np.maximum(curves.rates(self.times), _TINY)

    def slopes(self, expected: Array) -> tuple[Array, Array]:
        expected = np.maximum(expected, 1e-100)
        return self.counted - self.observed / expected, self.observed / expected**2


class GapsLoss(TimesLoss):
    """The likelihood of a model whose rate changes at each failure, and is constant in between.

    Here `times` holds the gaps, with the failure-free one at the end. The curves' rates
    are a function of the number of failures so far.
    """

    def expected(self, curves: Curves) -> Array:
        rates = np.maximum(curves.rates(np.arange(self.times.shape[-1])[None, None]), _TINY)
        return np.concatenate([rates[..., :-1], np.vecdot(rates, self.times)[..., None]], axis=-1)


class SquaresLoss(Loss):
    """Least squares on the cumulative failures, as a likelihood with normal errors: n/2 · ln SSE.

    `counted` is 0 where a shorter series is padded to the length of the others.
    """

    def expected(self, curves: Curves) -> Array:
        return curves.mean(self.times) * self.counted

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
    is_failure = np.pad(stacked([np.ones(len(one)) for one in times]), ((0, 0), (0, 1)))
    is_total = np.arange(is_failure.shape[1]) == is_failure.shape[1] - 1
    at = np.pad(stacked(times, fill=first.end), ((0, 0), (0, 1)), constant_values=first.end)
    if stepped:
        return GapsLoss(np.diff(at, prepend=0)[:, None], is_failure[:, None], is_total[None, None])
    return TimesLoss(at[:, None], is_failure[:, None], is_total[None, None] * 1.0)


def coarse_loss(data: Failures, by_squares: bool, points: int) -> Loss:
    """A quick approximation to the loss, on the record reduced to about this many points."""
    if by_squares:
        return _squares([thinned(data.points, points)], data.end)
    if isinstance(data, FailureCounts) and len(data.ends) <= points:
        return loss_of([data], by_squares)
    # Half the periods hold equal numbers of failures, and half are of equal length.
    by_failures, _ = pooled_periods(data, points // 2)
    by_length = np.linspace(0, data.end, points // 2)
    if isinstance(data, FailureCounts):
        by_length = data.ends[data.ends.searchsorted(by_length).clip(max=len(data.ends) - 1)]
    edges = np.union1d(by_failures, by_length)
    return _counts(edges, [np.diff(data.cumulative(edges[1:]), prepend=0)])


def log_likelihood(loss: Loss, expected: Array) -> float:
    """The full log-likelihood of one curve. It is −∞ if the curve rules out a failure that came."""
    if not (expected > 2 * _TINY)[loss.observed > 0].all():
        return -np.inf
    value = -loss.terms(expected).sum() - gammaln(loss.observed + 1).sum()
    return -np.inf if np.isnan(value) else float(value)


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

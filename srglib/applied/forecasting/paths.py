"""Predictive paths: many equally likely futures of the failure rate.

The default forecast and every release answer are read off one set of paths, so they cannot
disagree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from srglib.records import Array

# Forecasts were tested on real series up to this many spans ahead. A span is the record's length.
JUDGED_SPANS = 3
# The cap on the mean of a simulated period, so that an exploding rate cannot overflow a count.
_MOST_FAILURES = 1e11

# The times ahead, in spans, at which a path's rate is given. Between them it changes exponentially.
KNOTS = np.concatenate([[0], np.geomspace(0.005, JUDGED_SPANS, 28), np.geomspace(4, 1e6, 14)])


@dataclass(frozen=True, eq=False)
class Paths:
    """A set of equally likely futures of the failure rate, each of which is called a path.

    `span` is the length of the record. `log_rates` has a row for each path, with the log of its
    rate (in failures per span) at each of the times in `KNOTS`.

    `clusters` holds each path's overdispersion: a large count on that path has 1 + `clusters` times
    the Poisson variance. A count whose mean is far below 1 is nearly Poisson.

    `phase` and `without` are the arguments of `default_paths` that made the paths. They are kept so
    that a longer record can be forecast in the same way.
    """

    span: float
    log_rates: Array
    clusters: Array
    phase: str | None = None
    without: str | None = None

    def __call__(self, horizon: float) -> tuple[Array, Array]:
        """The mean and the negative binomial size of each path's failures within `horizon`."""
        mean = self.expected([horizon])[:, 0]
        return mean, self._size(mean[:, None])[:, 0]

    def rate(self, after: ArrayLike) -> Array:
        """Failures per unit of time: a row for each path, and a column for each time ahead."""
        knot, since = self._place(after)
        log_rate = self.log_rates[:, knot] + self._slopes[:, knot] * since
        return np.asarray(np.exp(log_rate) / self.span)

    def expected(self, within: ArrayLike) -> Array:
        """The expected further failures: a row for each path, and a column for each time ahead."""
        knot, since = self._place(within)
        return np.asarray(self._expected_at_knots[:, knot] + self._gain(knot, since))

    def survival(self, mission: float, after: ArrayLike) -> Array:
        """Each path's chance of no failure in a mission that starts at each time ahead."""
        mean = np.maximum(self.expected(np.add(after, mission)) - self.expected(after), 0)
        size = self._size(mean)
        return np.asarray(np.exp(-size * np.log1p(mean / size)))

    def simulate(self, times: Array, random: np.random.Generator, repeats: int = 1) -> Array:
        """Draw random numbers of failures for the periods between successive `times` ahead.

        The result has a column for each period, and `repeats` rows for each path.
        """
        means = np.repeat(np.diff(self.expected(times)), repeats, axis=0).clip(0, _MOST_FAILURES)
        clusters = np.repeat(np.maximum(self.clusters, 1e-6), repeats)[:, None]
        # A Poisson count around a gamma mean is negative binomial.
        return np.asarray(random.poisson(random.gamma(means / clusters + 1e-12, clusters)))

    def eventual(self) -> Array:
        """The total of further failures that each path expects, however long testing goes on.

        The total is infinite for a path that still expects at least one more failure after 100
        spans.
        """
        far, furthest = self.expected(self.span * np.array([100, KNOTS[-1]])).T
        return np.where(furthest - far < 1, furthest, np.inf)

    @cached_property
    def _slopes(self) -> Array:
        """The slope of each path's log rate, per span, between each knot and the next."""
        return np.asarray(np.diff(self.log_rates) / np.diff(KNOTS))

    @cached_property
    def _expected_at_knots(self) -> Array:
        """The failures that each path expects from now until each knot."""
        gains = self._gain(np.arange(len(KNOTS) - 1), np.diff(KNOTS))
        return np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))

    def _place(self, time: ArrayLike) -> tuple[Array, Array]:
        """Locate times ahead among the knots, which are the times at which the rates are stored.

        For each time, this returns the index of the knot before it and the distance from that knot
        in spans. A time beyond the last knot is treated as that knot.
        """
        spans = np.minimum(np.divide(time, self.span), KNOTS[-1])
        knot = np.searchsorted(KNOTS[1:-1], spans, side="right")
        return knot, spans - KNOTS[knot]

    def _gain(self, knot: Array, since: Array) -> Array:
        """The failures that each path expects in a stretch of time that starts at a knot.

        `knot` is the knot's index, and `since` is the stretch's length in spans. The result is the
        integral of the rate, which changes exponentially between knots.
        """
        start = np.exp(self.log_rates[:, knot])
        return np.asarray(start * since * exprel(self._slopes[:, knot] * since))

    def _size(self, mean: Array) -> Array:
        """The negative binomial size parameter of a count with the given mean, on each path.

        The variance of a count is mean + mean²/size. A size of mean/`clusters` would make it 1 +
        `clusters` times the Poisson variance. We add 1 to the mean in that ratio, so that a count
        with a very small mean is nearly Poisson.
        """
        return np.asarray((mean + 1) / np.maximum(self.clusters[:, None], 1e-9))

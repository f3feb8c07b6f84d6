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
_MOST_FAILURES = 1e11  # a simulated period of a runaway path is held to this mean

# The times ahead, in spans, at which a path's rate is given. Between them it changes exponentially.
KNOTS = np.concatenate([[0], np.geomspace(0.005, JUDGED_SPANS, 28), np.geomspace(4, 1e6, 14)])


@dataclass(frozen=True, eq=False)
class Paths:
    """Each path's log rate at the `KNOTS`, in failures per span, and its tendency to cluster.

    Given a path, many failures have 1 + `clusters` times the Poisson variance. A stretch that
    expects far less than one failure cannot show a cluster, and is all but Poisson.

    `phase` and `without` are the options that made the paths. A longer record can be forecast in
    the same way with them.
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
        return np.asarray(
            np.exp(self.log_rates[:, knot] + self._slopes[:, knot] * since) / self.span
        )

    def expected(self, within: ArrayLike) -> Array:
        """The failures that each path expects within each time ahead."""
        knot, since = self._place(within)
        return np.asarray(self._expected_at_knots[:, knot] + self._gain(knot, since))

    def survival(self, mission: float, after: ArrayLike) -> Array:
        """Each path's chance of no failure in a mission that starts at each time ahead."""
        mean = np.maximum(self.expected(np.add(after, mission)) - self.expected(after), 0)
        size = self._size(mean)
        return np.asarray(np.exp(-size * np.log1p(mean / size)))

    def simulate(self, times: Array, random: np.random.Generator, repeats: int = 1) -> Array:
        """Simulated failures between the times ahead: a row for each of `repeats` on each path."""
        means = np.repeat(np.diff(self.expected(times)), repeats, axis=0).clip(0, _MOST_FAILURES)
        clusters = np.repeat(np.maximum(self.clusters, 1e-6), repeats)[:, None]
        # A Poisson count around a gamma mean is negative binomial.
        return np.asarray(random.poisson(random.gamma(means / clusters + 1e-12, clusters)))

    def eventual(self) -> Array:
        """All the failures that each path expects, or ∞ if it still expects one after 100 spans."""
        far, furthest = self.expected(self.span * np.array([100, KNOTS[-1]])).T
        return np.where(furthest - far < 1, furthest, np.inf)

    @cached_property
    def _slopes(self) -> Array:
        return np.asarray(np.diff(self.log_rates) / np.diff(KNOTS))

    @cached_property
    def _expected_at_knots(self) -> Array:
        gains = self._gain(np.arange(len(KNOTS) - 1), np.diff(KNOTS))
        return np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))

    def _place(self, time: ArrayLike) -> tuple[Array, Array]:
        """The last knot before each time, and the spans since it. Paths end at the last knot."""
        spans = np.minimum(np.divide(time, self.span), KNOTS[-1])
        knot = np.searchsorted(KNOTS[1:-1], spans, side="right")
        return knot, spans - KNOTS[knot]

    def _gain(self, knot: Array, since: Array) -> Array:
        """The integral of each path's rate over a stretch that starts at a knot."""
        start = np.exp(self.log_rates[:, knot])
        return np.asarray(start * since * exprel(self._slopes[:, knot] * since))

    def _size(self, mean: Array) -> Array:
        """A size of mean/clusters gives the full excess variance. The 1 fades it out near 0."""
        return np.asarray((mean + 1) / np.maximum(self.clusters[:, None], 1e-9))

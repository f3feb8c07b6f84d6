"""A forecast: the distribution of further failures, as a mixture of negative binomials."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaln, logsumexp, xlogy

from srglib.applied.forecasting.paths import JUDGED_SPANS, Paths
from srglib.errors import DataError, positive, probability, whole
from srglib.phrases import html_table, joined
from srglib.records import Array, Failures

# A function that takes a horizon, and returns the means and the size parameters of equally weighted
# negative binomial components. A component's variance is mean + mean²/size. If neither the size nor
# mean/size falls as the horizon grows, then no quantile falls either.
Mixture = Callable[[float], tuple[ArrayLike, ArrayLike]]

POISSON = np.inf  # the size of a Poisson component
_TABLE = 4096  # up to this count, probabilities come from a recurrence
_BLOCKS = [32, 64, 128, 256, 384, 512, 768, 1024, 1536, 2048, 3072]  # where it is cut into blocks
_UNTESTED = f"a guess, since forecasts were tested to only {JUDGED_SPANS} times a record's length"
_HUGE = 1e15  # a larger mean is held here, so that a runaway model still gets a finite score


def middle_and_ends(level: float) -> tuple[float, float, float]:
    """The cumulative probabilities of the median, and of the two ends of a central interval.

    For a confidence level of 0.9, they are 0.5, 0.05 and 0.95.
    """
    tail = (1 - probability("level", level)) / 2
    return 0.5, tail, 1 - tail


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The distribution of the failures within `horizon` after the end of observation.

    Attributes
    ----------
    method : str
        "default", or the model that made it.
    horizon : float
        In the record's unit of time. `at` and `fan` give other horizons.
    data : record
        The record that it continues.
    note : str
        A caution, if one is due.

    Examples
    --------
    >>> import srglib
    >>> ahead = srglib.forecast(srglib.load("tandem1"), horizon=4)
    >>> ahead.at(8).quantile(0.95) >= ahead.quantile(0.95)
    True
    """

    method: str
    horizon: float
    _mixture: Mixture = field(repr=False)
    data: Failures | None = None
    note: str = ""

    def __post_init__(self) -> None:
        """Set or clear the note that a default forecast looks further ahead than was tested."""
        if self.paths and self.note in ("", _UNTESTED):  # this caution follows the horizon
            untested = self.horizon > JUDGED_SPANS * self.paths.span
            object.__setattr__(self, "note", _UNTESTED if untested else "")

    @property
    def mean(self) -> float:
        """The expected number."""
        return float(self._components[0].mean())

    @property
    def paths(self) -> Paths | None:
        """The futures of the failure rate behind a default forecast. Other methods have none."""
        return self._mixture if isinstance(self._mixture, Paths) else None

    def cdf(self, k: ArrayLike) -> Array:
        """The chance of at most k failures, for each k."""
        counts = np.floor(np.asarray(k, float))
        if np.isnan(counts).any():
            raise DataError("k must hold numbers of failures, with none missing.")
        inside = np.clip(counts, 0, 1e18)
        if inside.max(initial=0) < _TABLE:
            chance = self._table[inside.astype(int)]
        else:
            chance = np.reshape([self._below(one) for one in inside.flat], inside.shape)
        return np.where(counts < 0, 0.0, chance)[()]

    def quantile(self, q: float) -> int:
        """The least count whose `cdf` reaches q."""
        probability("q", q)
        if self._table[-1] >= q:
            return int(np.searchsorted(self._table, q))
        # Beyond the table, double the count until it brackets the quantile, and then bisect.
        high = 2 * _TABLE
        while self._below(high) < q:
            high *= 2
        return bisect_left(range(high), q, key=self._below)

    def interval(self, level: float = 0.9) -> tuple[int, int]:
        """The central interval that holds the outcome with chance at least `level`."""
        _, low, high = middle_and_ends(level)
        return self.quantile(low), self.quantile(high)

    def at(self, horizon: float) -> "Forecast":
        """The same forecast for another horizon."""
        return replace(self, horizon=positive("horizon", horizon))

    def fan(
        self, horizons: ArrayLike | None = None, levels: ArrayLike = (0.5, 0.9)
    ) -> pd.DataFrame:
        """The mean, the median and an interval at each confidence level, for many horizons.

        By default there are 20 horizons, evenly spaced up to this forecast's own.
        """
        steps = np.linspace(0, self.horizon, 21)[1:] if horizons is None else np.ravel(horizons)
        rows = []
        for ahead in map(self.at, steps):
            row = {"mean": ahead.mean, "median": ahead.quantile(0.5)}
            for level in np.ravel(levels):
                row[f"low_{100 * level:g}"], row[f"high_{100 * level:g}"] = ahead.interval(level)
            rows.append(row)
        return pd.DataFrame(rows, index=pd.Index(steps, name="horizon"))

    def crps(self, actual: int) -> float:
        """The continuous ranked probability score of an outcome, in failures. Lower is better."""
        actual = whole("actual", actual, least=0)
        # The score sums the squared difference between the forecast's cdf and the outcome's, over
        # all counts. Those beyond both the outcome and the 99.99% quantile add almost nothing.
        top = max(self.quantile(1 - 1e-4), actual)
        if top < _TABLE:
            edges = np.arange(top + 2)
        else:  # there are too many counts to sum one by one, so we group them
            bulk = np.linspace(self.quantile(1e-4), self.quantile(0.99), 400)
            tail = np.geomspace(bulk[-1] + 1, top + 1, 100)
            edges = np.unique(np.concatenate([[0, actual], bulk, tail]).round())
        counts = (edges[:-1] + edges[1:] - 1) / 2  # the middle count stands for its whole group
        return float((self.cdf(counts) - (counts >= actual)) ** 2 @ np.diff(edges))

    def log_score(self, actual: int) -> float:
        """Minus the log of the chance given to an outcome. Lower is better."""
        mean, size = self._components
        ways = gammaln(actual + size) - gammaln(size) - gammaln(actual + 1)
        logs = ways - size * np.log1p(mean / size) + xlogy(actual, mean / (mean + size))
        return float(np.log(len(mean)) - logsumexp(logs))

    @cached_property
    def _components(self) -> tuple[Array, Array]:
        """The mean and size of each negative binomial component, clipped to safe values."""
        mean, size = np.broadcast_arrays(*map(np.ravel, self._mixture(self.horizon)))
        mean = np.clip(np.nan_to_num(mean, nan=_HUGE), 1e-12, _HUGE)
        # At this size the variance is within a millionth of the Poisson variance.
        return mean, np.clip(size, 1e-200, 1e6 * np.maximum(mean, 1))

    @cached_property
    def _table(self) -> Array:
        """The chance of at most k failures, for each k from 0 to `_TABLE` − 1.

        Each component's probabilities follow from its chance of 0 by the negative binomial
        recurrence. We go through the counts in blocks, and drop a component once its chance of
        the rest of the table is lost to rounding. Most are dropped early.
        """
        mean, size = (column[:, None] for column in self._components)
        first = -size * np.log1p(mean / size)  # ln P(k) at the start of the block
        chances = np.zeros(_TABLE)
        for k in np.split(np.arange(_TABLE), _BLOCKS):
            log_ratios = np.log((k + size) / (k + 1) * (mean / (mean + size)))  # P(k + 1)/P(k)
            logs = np.cumsum(np.hstack([first, log_ratios]), axis=1)
            # The floor of −700 keeps the exponential from underflowing.
            chances[k] = np.exp(np.maximum(logs[:, :-1], -700)).sum(axis=0)
            at_least = betainc([k[-1] + 1, _TABLE], size, mean / (mean + size))
            matters = at_least[:, 0] - at_least[:, 1] > 1e-16
            first, mean, size = logs[matters, -1:], mean[matters], size[matters]
        return np.minimum(np.cumsum(chances) / len(self._components[0]), 1)

    def _below(self, count: float) -> float:
        """The chance of at most `count` failures, computed directly for counts beyond the table."""
        mean, size = self._components
        # scipy's own complement, betaincc, gives the same and takes ten times as long.
        return 1 - float(betainc(count + 1.0, size, mean / (mean + size)).mean())

    def _repr_html_(self) -> str:
        steps = self.fan(self.horizon * np.array([0.25, 0.5, 1]))
        caption = f"Further failures, by the {self.method} forecast"
        return html_table(steps, joined(caption, self.note))

    def __repr__(self) -> str:
        low, high = self.interval(0.9)
        expected = f"{self.mean:.3g} failures within {self.horizon:g}"
        summary = f"{self.method} forecast: {expected}, 90% interval {low} to {high}"
        return f"<{joined(summary, self.note)}>"

"""A Bayesian average of gamma-Poisson state-space models: what a series says of itself.

Each candidate is a growth curve, times a level that may drift, seen through clustered noise. It is
weighted by how well it forecast each period of the series from those before.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import digamma, gammaincinv, gammaln, polygamma

from srglib.forecasting.paths import KNOTS
from srglib.growth.families import MODELS
from srglib.growth.trend import equal_periods
from srglib.records import Array, Failures

PERIODS = 40
_FORGETTING = np.array([0.0, 2.0, 4.0, 8.0])  # e-foldings of an observation's weight per span
_PRIOR_FAILURES = 1 / 3  # the neutral gamma prior of Kerman (2011)
_LOWEST_LOG_RATE = -60.0


def _rates(highest: float, count: int) -> Array:
    return np.sinh((np.arange(count) + 0.5) / count * np.arcsinh(highest))


# The values tried for each family's shapes. The families are equally likely a priori.
_SHAPES = {
    "constant-rate": [],
    "goel-okumoto": [_rates(12, 32)],
    "musa-okumoto": [np.geomspace(0.5, 500, 20)],
    "duane": [np.geomspace(1.15, 3.5, 12)],  # software that keeps getting worse
    "delayed-s": [_rates(15, 24)],
    "gamma": [np.geomspace(0.35, 4.5, 10), _rates(16, 16)],
    "inflection-s": [np.geomspace(1.5, 20, 14), np.geomspace(1, 1000, 10)],
}


@dataclass(frozen=True, eq=False)
class Posterior:
    """The candidates after a series, in arrays by forgetting, dispersion and curve.

    Each has a weight, and a gamma distribution (`shape`, `rate`) for the level of its curve.
    """

    weights: Array
    shape: Array
    rate: Array
    dispersions: Array

    def summary(self) -> dict[str, float]:
        """Averages over the candidates. Rates are in failures per span."""
        _, log_rates = _priors_and_futures()
        level = digamma(self.shape) - np.log(self.rate) + log_rates[:, 0]
        later = log_rates[:, np.searchsorted(KNOTS, 0.5)]
        mean_level = self._average(level)
        variance = self._average((level - mean_level) ** 2 + polygamma(1, self.shape))
        return {
            "log rate now": mean_level,
            "log sd of log rate": np.log(variance) / 2,
            "slope": self._average(np.clip(later - log_rates[:, 0], -5, 5)),
            "dispersion": self._average(np.log(self.dispersions)[:, None]),
            "forgetting": self._average(_FORGETTING[:, None, None]),
            "no drift": float(self.weights[0].sum()),
            "constant rate": float(self.weights[0, :, 0].sum()),
        }

    def curve_paths(self, quantiles: Array) -> tuple[Array, Array]:
        """The log rates and clusters of futures that keep to their curves, with no drift.

        `quantiles` has two rows, evenly spread: one picks the candidates, the other their levels.
        """
        _, log_rates = _priors_and_futures()
        weights = self.weights[0] + 1e-300
        # In order of their future, so that even steps of weight give an even spread of futures.
        soon = np.log(self.shape[0] / self.rate[0]) + log_rates[:, np.searchsorted(KNOTS, 0.2)]
        order = np.argsort(soon.astype(np.float32), axis=None, kind="stable")
        running = np.cumsum(weights.flat[order]) / weights.sum()
        chosen = order[np.searchsorted(running, quantiles[0])]
        dispersion, curve = np.unravel_index(chosen, weights.shape)
        shape, rate = self.shape[0, dispersion, 0], self.rate[0, dispersion, curve]
        log_level = np.log(gammaincinv(shape, quantiles[1]) / rate)
        return log_level[:, None] + log_rates[curve], self.dispersions[dispersion] - 1

    def _average(self, values: Array) -> float:
        return float(np.sum(self.weights * values))


@np.errstate(all="ignore")
def posterior(data: Failures) -> Posterior:
    """Run every candidate through a series. It needs no growth, and no failures either."""
    ends, counts = equal_periods(data, PERIODS)
    edges = np.append(0, ends / data.end)
    curves = np.vstack([MODELS[name].cumulative(edges[None], *_grid(name)) for name in _SHAPES])
    exposure = np.maximum(np.diff(curves) / curves[:, -1:], 1e-30)
    # Busy series can be more dispersed, so the grid of dispersions grows with the failures.
    doublings = int(np.log2(max(data.total / 32, 8)))
    dispersions = np.geomspace(1, 2**doublings, min(doublings + 1, 8))
    evidence, shape, rate = _filter(counts, np.diff(edges), exposure, dispersions[:, None])
    weights = np.exp(evidence - evidence.max()) * _priors_and_futures()[0]
    return Posterior(weights / weights.sum(), shape, rate, dispersions)


@cache
def _grid(family: str) -> list[Array]:
    """A column for each of the family's shapes, and a row for each of its curves."""
    return [values.reshape(-1, 1) for values in np.meshgrid(*_SHAPES[family])]


@cache
@np.errstate(all="ignore")
def _priors_and_futures() -> tuple[Array, Array]:
    """Each curve's prior weight, and its log rate at the knots if it has found 1 failure so far."""
    priors, futures = [], []
    for family in _SHAPES:
        model, shapes = MODELS[family], _grid(family)
        so_far = model.cumulative(np.ones((1, 1)), *shapes)
        futures.append(model.log_rate(1 + KNOTS[None], *shapes) - np.log(so_far))
        priors.append(np.full(len(so_far), 1 / len(so_far) / len(_SHAPES)))
    return np.concatenate(priors), np.maximum(np.vstack(futures), _LOWEST_LOG_RATE)


def _filter(
    counts: Array, widths: Array, exposure: Array, dispersion: Array
) -> tuple[Array, Array, Array]:
    """Run every candidate through the periods (Harvey and Fernandes, 1989).

    The level has a gamma distribution, whose shape and rate are discounted sums of failures and
    exposure. Returns the log chance of the series, the shape and the rate, each by forgetting,
    dispersion and curve.
    """
    forgetting = _FORGETTING[:, None, None]
    failures = np.zeros((len(forgetting), len(dispersion), 1))
    rate = evidence = np.zeros((len(forgetting), len(dispersion), len(exposure)))
    started = False
    for count, width, exposed in zip(counts, widths, exposure.T, strict=True):
        discount = np.exp(-forgetting * width)
        shape = failures + _PRIOR_FAILURES
        if started:
            # The period's count is negative binomial, widened by clusters and by the level's drift.
            mean = exposed * shape / rate
            size = 1 / ((dispersion - 1) / mean + 1 / (shape * discount))
            evidence = evidence - size * np.log1p(mean / size)
            if count:
                evidence += gammaln(count + size) - gammaln(size) - count * np.log1p(size / mean)
        failures = discount * failures + count / dispersion
        rate = discount * rate + exposed / dispersion
        if count and not started:
            # The first failures set the level. They tell of the curve only by coming no sooner.
            started = True
            evidence = evidence + count / dispersion * np.log(exposed / dispersion / rate)
    return evidence, failures + _PRIOR_FAILURES, rate

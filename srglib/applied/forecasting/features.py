"""The features of a series: the numbers from which the learned regression forecasts it."""

import numpy as np
from scipy.special import exprel, logit

from srglib.applied.forecasting.ensemble import PERIODS, Posterior, pooled
from srglib.records import Array, Failures

# A memory is the age, in spans, at which a failure's weight has fallen to 1/e.
_RATE_MEMORIES = (0.03, 0.06, 0.12, 0.25, 0.5)
_POISSON_MEMORY = 0.2  # of the failures that tell us the rate now
_ROUGHNESS_MEMORY = 0.5
_FINE_PERIODS = 200
_HALF = 0.5  # half a failure is added to every count, so that an empty stretch has a logarithm


def features(data: Failures, candidates: Posterior) -> dict[str, float]:
    """What the regression knows of a series. Nothing here depends on the unit of time."""
    edges, counts = pooled(data, _FINE_PERIODS)
    mean_ages = 1 - (edges[:-1] + edges[1:]) / 2

    recent_failures = counts @ _mean_weights(edges, _POISSON_MEMORY)
    known = {"Poisson error": 1 / np.sqrt(1 + recent_failures)}
    known |= candidates.summary()
    known["log rate now"] -= log_average(data)
    known["no drift"] = logit(np.clip(known["no drift"], 1e-3, 1 - 1e-3))
    known["size"] = log_average(data)
    known["mean age"] = (counts @ mean_ages + _HALF / 2) / (data.total + _HALF)
    known["roughness"] = _roughness(data)
    for memory in _RATE_MEMORIES:
        weights = _mean_weights(edges, memory)
        recent_rate = (counts @ weights + _HALF) / (np.diff(edges) @ weights)
        known[f"rate in the last {memory:.0%}"] = np.log(recent_rate) - log_average(data)
    return known


def log_average(data: Failures) -> float:
    """The log of the series' average rate per span. The regression's rates are relative to it."""
    return float(np.log(data.total + _HALF))


def _mean_weights(edges: Array, memory: float) -> Array:
    """The mean of the weight exp(−age/memory) over each period."""
    return np.asarray(np.exp((edges[1:] - 1) / memory) * exprel(-np.diff(edges) / memory))


def _roughness(data: Failures) -> float:
    """How much neighbouring periods differ, as the log of a ratio to Poisson scatter.

    Recent periods count most. Two imagined pairs with exactly Poisson scatter pull the ratio of a
    sparse series towards 1.
    """
    edges, counts = pooled(data, PERIODS)
    widths = np.diff(edges)
    weights = np.exp((edges[1:-1] - 1) / _ROUGHNESS_MEMORY)
    # If a pair of periods shares one rate, the first one's part of their failures is binomial.
    in_pair = counts[:-1] + counts[1:]
    share = widths[:-1] / (widths[:-1] + widths[1:])
    squares = (counts[:-1] - share * in_pair) ** 2 / (share * (1 - share))
    return float(np.log((weights @ squares + 2) / (weights @ in_pair + 2)))

"""The features of a series: the numbers from which the learned regression forecasts it."""

import numpy as np
from scipy.special import exprel

from srglib.applied.forecasting.ensemble import PERIODS, Posterior, pooled
from srglib.records import Array, Failures

# A memory is the age, in spans, at which a failure's weight has fallen to 1/e.
_RATE_MEMORIES = (0.03, 0.06, 0.12, 0.25, 0.5)
# The memory for counting the recent failures, which limit how well the current rate is known.
_POISSON_MEMORY = 0.2
# The memory for comparing neighbouring periods.
_ROUGHNESS_MEMORY = 0.5
# The time up to the last failure is grouped into at most this many periods for the features.
_FINE_PERIODS = 200
_HALF = 0.5  # half a failure is added to every count, so that an empty stretch has a logarithm


def features(data: Failures, candidates: Posterior) -> dict[str, float]:
    """The named numbers that describe a series to the learned regression.

    They cover its number of failures, its recent rates relative to its average, its scatter, and a
    summary of `candidates`, the state-space models that were fitted to it. None of them depends on
    the unit of time.
    """
    edges, counts = pooled(data, _FINE_PERIODS)
    mean_ages = 1 - (edges[:-1] + edges[1:]) / 2

    recent_failures = counts @ _mean_weights(edges, _POISSON_MEMORY)
    known = {"Poisson error": 1 / np.sqrt(1 + recent_failures)}
    known |= candidates.summary()
    known["log rate now"] -= log_average(data)
    known["size"] = log_average(data)
    # The added half failure is placed in the middle of the record, at an age of half a span.
    known["mean age"] = (counts @ mean_ages + _HALF / 2) / (data.total + _HALF)
    known["roughness"] = _roughness(data)
    for memory in _RATE_MEMORIES:
        weights = _mean_weights(edges, memory)
        recent_rate = (counts @ weights + _HALF) / (np.diff(edges) @ weights)
        known[f"rate in the last {memory:.0%}"] = np.log(recent_rate) - log_average(data)
    return known


def log_average(data: Failures) -> float:
    """The log of a series' average failure rate per span, which is its total plus half a failure.

    The rates that the regression takes and predicts are relative to this one.
    """
    return float(np.log(data.total + _HALF))


def _mean_weights(edges: Array, memory: float) -> Array:
    """A weight for each period that favours recent ones: the mean of exp(−age/memory) over it.

    `edges` holds the periods' boundaries from 0 to 1, and age is counted back from 1.
    """
    return np.asarray(np.exp((edges[1:] - 1) / memory) * exprel(-np.diff(edges) / memory))


def _roughness(data: Failures) -> float:
    """How much the counts of neighbouring periods differ, compared with Poisson noise.

    The result is the log of a variance ratio: about 0 for Poisson counts, and positive if failures
    come in clusters. Recent periods count most. Adding 2 to both sides of the ratio pulls it
    towards 1 in a series with few failures.
    """
    edges, counts = pooled(data, PERIODS)
    widths = np.diff(edges)
    weights = np.exp((edges[1:-1] - 1) / _ROUGHNESS_MEMORY)
    # If a pair of periods shares one rate, the first one's part of their failures is binomial.
    in_pair = counts[:-1] + counts[1:]
    share = widths[:-1] / (widths[:-1] + widths[1:])
    squares = (counts[:-1] - share * in_pair) ** 2 / (share * (1 - share))
    return float(np.log((weights @ squares + 2) / (weights @ in_pair + 2)))

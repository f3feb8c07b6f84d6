"""The default forecast: a Bayesian average of gamma-Poisson state-space models.

Each candidate is a growth curve, times a level that drifts, seen through clustered noise. It is
weighted by how well it forecast each period of the series from those before. `docs/forecasting.md`
gives the method and says how the constants were chosen.
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, ndtri

from srglib.forecasting.distribution import Law
from srglib.growth.families import MODELS
from srglib.growth.trend import equal_periods
from srglib.records import Array, Failures

# Most test campaigns decline gently: a priori, the log intensity falls by about DECLINE, give or
# take DECLINE_SPREAD, over a further span as long as the series.
DECLINE = 1.0
DECLINE_SPREAD = 0.25

_PERIODS = 40
_FORGETTING = np.array([0.0, 2.0, 4.0, 8.0])  # e-foldings of an observation's weight per span
_ANY_SHAPE = 0.05  # the prior share of shapes that ignore DECLINE
_ANY_SHAPE_IF_STEADY = 0.5  # the same, for candidates with no drift and no clusters
_PRIOR_FAILURES = 1 / 3  # the neutral gamma prior of Kerman (2011)
_BEND = 1.0  # the standard deviation of a change in the log intensity's slope, per span
_KNOTS = np.append(np.linspace(0, 1, 11), np.inf)  # a bend acts for one span, in these steps
_COMPONENTS = 256
# Normal quantiles in golden-ratio order, so that every run of components has an even spread.
_NORMAL = ndtri((np.arange(_COMPONENTS) * 159 % _COMPONENTS + 0.5) / _COMPONENTS)


def _rates(highest: float, count: int) -> Array:
    return np.sinh((np.arange(count) + 0.5) / count * np.arcsinh(highest))


_SHAPES = {
    "constant-rate": [],
    "goel-okumoto": [_rates(12, 32)],
    "musa-okumoto": [np.geomspace(0.5, 500, 20)],
    "delayed-s": [_rates(15, 24)],
    "gamma": [np.geomspace(0.35, 4.5, 10), _rates(16, 16)],
    "inflection-s": [np.geomspace(1.5, 20, 14), np.geomspace(1, 1000, 10)],
}


@cache
def _grids() -> dict[str, list[Array]]:
    return {
        name: [values.reshape(-1, 1) for values in np.meshgrid(*axes)]
        for name, axes in _SHAPES.items()
    }


def _curves(u: Array) -> Array:
    """Every candidate curve at the times u, a row each."""
    return np.vstack([MODELS[name].cumulative(u[None], *grid) for name, grid in _grids().items()])


@cache
def _shape_priors(decline: float, spread: float) -> tuple[Array, Array]:
    """Two priors on the curves: equal for each family, and that tilted to the usual decline."""
    around = np.array([[1.0, 1.2]])
    falls = [
        -np.diff(MODELS[name].log_rate(around, *grid)) / 0.2 for name, grid in _grids().items()
    ]
    even = np.concatenate([np.full(len(fall), 1 / len(fall) / len(falls)) for fall in falls])
    usual = even * np.exp(-0.5 * ((np.concatenate(falls)[:, 0] - decline) / spread) ** 2)
    return even, usual / usual.sum()


@np.errstate(all="ignore")
def ensemble(data: Failures, decline: float = DECLINE, spread: float = DECLINE_SPREAD) -> Law:
    """The predictive law of further failures. It needs no growth, and no failures either."""
    ends, counts = equal_periods(data, _PERIODS)
    u = np.append(0, ends / data.end)
    curves = _curves(u)
    exposure = np.maximum(np.diff(curves) / curves[:, -1:], 1e-30)
    # Busy series can be more dispersed, so the grid of dispersions grows with the failures.
    doublings = int(np.log2(max(data.total / 32, 8)))
    dispersion = np.geomspace(1, 2**doublings, min(doublings + 1, 8))[:, None]
    evidence, shape, rate = _filter(counts, np.diff(u), exposure, dispersion)

    even, usual = _shape_priors(decline, spread)
    share = np.full((*evidence.shape[:2], 1), _ANY_SHAPE)
    share[0, 0] = _ANY_SHAPE_IF_STEADY
    weights = np.exp(evidence - evidence.max()) * (share * even + (1 - share) * usual)

    level = shape / rate / curves[:, -1]
    soon = level * np.diff(_curves(np.array([1, 1.25])))[:, 0]
    chosen = np.unravel_index(_representatives(weights.ravel(), soon.ravel()), weights.shape)
    level, shape = level[chosen], np.broadcast_to(shape, weights.shape)[chosen]
    clusters, curve, span = dispersion[chosen[1], 0] - 1, chosen[2], data.end
    # A series that has not kept to a curve may not keep to its slope either.
    unsteady = (chosen[0] > 0) | (chosen[1] > 0)
    bends = np.exp(np.outer(_BEND * unsteady * _NORMAL, np.minimum(_KNOTS[:-1] + 0.05, 1)))

    @np.errstate(all="ignore")
    def law(horizon: float) -> tuple[Array, Array]:
        gains = np.diff(_curves(1 + np.minimum(_KNOTS, horizon / span)))[curve]
        mean = level * np.vecdot(np.maximum(gains, 0), bends)
        return mean, 1 / (clusters / (mean + 1e-300) + 1 / shape)

    return law


def _filter(
    counts: Array, widths: Array, exposure: Array, dispersion: Array
) -> tuple[Array, Array, Array]:
    """Run every candidate through the periods (Harvey and Fernandes, 1989).

    The level has a gamma law, whose shape and rate are discounted sums of failures and exposure.
    Returns the log chance of the series and that law, by forgetting, dispersion and curve.
    """
    forgetting = _FORGETTING[:, None, None]
    failures = np.zeros((len(forgetting), len(dispersion), 1))
    rate = evidence = np.zeros((len(forgetting), len(dispersion), len(exposure)))
    started = False
    for count, width, exposed in zip(counts, widths, exposure.T, strict=True):
        kept, shape = np.exp(-forgetting * width), failures + _PRIOR_FAILURES
        if started:
            mean = exposed * shape / rate
            size = 1 / ((dispersion - 1) / mean + 1 / (shape * kept))
            evidence = evidence - size * np.log1p(mean / size)
            if count:
                evidence += gammaln(count + size) - gammaln(size) - count * np.log1p(size / mean)
        failures = kept * failures + count / dispersion
        rate = kept * rate + exposed / dispersion
        if count and not started:
            # The first failures set the level. They tell of the curve only by coming no sooner.
            started = True
            evidence = evidence + count / dispersion * np.log(exposed / dispersion / rate)
    return evidence, failures + _PRIOR_FAILURES, rate


def _representatives(weights: Array, key: Array) -> Array:
    """Equally weighted candidates that stand for all, at even steps of weight in order of `key`."""
    order = np.argsort(key.astype(np.float32), kind="stable")
    steps = (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS * weights.sum()
    return np.asarray(order[np.searchsorted(np.cumsum(weights[order]), steps)])

"""Forecasts from one fitted model: with the uncertainty of its parameters, or as a plug-in."""

import numpy as np

from srglib.forecasting.distribution import POISSON, Law
from srglib.growth.objectives import Objective, coarse_likelihood
from srglib.growth.result import Fit
from srglib.growth.search import Optimum
from srglib.records import Array

_CHAINS, _ROUNDS, _KEPT = 64, 40, 16
_POINTS = 100  # a longer series is pooled into this many periods


def plug_in(fit: Fit) -> Law:
    """Poisson scatter around the fitted mean, as if the estimates were exact."""
    fit._require_answer()
    return lambda horizon: (fit.ahead(horizon), POISSON)


def with_uncertainty(fit: Fit) -> Law:
    """The posterior predictive law of the model.

    The prior is flat in the log of the weight, which integrates to a negative binomial law of size
    n, and flat in the search coordinates of the shape, which are sampled.
    """
    found, data, clock = fit._maximum(), fit._timed(), fit._clock
    objective = found.objective
    if objective.points > _POINTS and not objective.model.steps:
        objective = coarse_likelihood(objective.model, data, _POINTS)
    curves = found.objective.curve(_posterior(found, objective))
    now = clock.reading(fit.data.end)
    return lambda horizon: (curves.ahead(clock.reading(fit.data.end + horizon) - now), data.total)


def _posterior(found: Optimum, objective: Objective) -> Array:
    """Shapes drawn by differential-evolution Metropolis (ter Braak, 2006), with a fixed seed.

    They keep to the scanned range and the optimum's surroundings. Without a bound, a ridge that
    runs off to a limit would hold all the probability.
    """
    free = len(found.hessian)
    if not free:
        return found.x[None]
    assert objective.worth is not None
    low = np.array([-axis.scan[-1] if axis.has_edge else axis.scan[0] for axis in objective.axes])
    high = np.array([axis.scan[-1] for axis in objective.axes])
    low, high = np.minimum(low, found.x - 1), np.maximum(high, found.x + 1)

    def density(x: Array) -> Array:
        inside = ((x >= low) & (x <= high)).all(axis=1)
        return np.where(inside, objective.value(x) * objective.worth, -1e300)

    random = np.random.default_rng(0)
    x = found.scatter(random.normal(size=(_CHAINS, free)), 1 / objective.worth, most=1)
    height = density(x)
    draws = []
    for _ in range(_ROUNDS):
        first, second = x[random.integers(_CHAINS, size=(2, _CHAINS))]
        trial = x + random.uniform(0.2, 2.4 / np.sqrt(free), (_CHAINS, 1)) * (first - second)
        new = density(trial)
        taken = new > height + np.log(random.random(_CHAINS))
        x, height = np.where(taken[:, None], trial, x), np.where(taken, new, height)
        draws.append(x[height > height.max() - 20])
    return np.vstack(draws[-_KEPT::2])

"""Forecasts from one fitted model: with the uncertainty of its parameters, or as a plug-in."""

from dataclasses import replace

import numpy as np

from srglib.forecasting.distribution import POISSON
from srglib.growth.covariates import Design, with_covariates
from srglib.growth.fitting import model_named
from srglib.growth.newton import newton_maximise
from srglib.growth.objectives import Objective
from srglib.growth.result import Fit, clock_of, maximum_of, timed_data
from srglib.growth.search import MaximumLikelihood, Optimum
from srglib.records import Array

_CHAINS, _ROUNDS, _KEPT = 64, 40, 16
_POINTS = 100  # a longer series is pooled into this many periods


def plug_in(fit: Fit, horizon: float) -> tuple[Array, float]:
    """Poisson scatter around the fitted mean, as if the estimates were exact."""
    return fit.ahead(horizon), POISSON


class PosteriorPredictive:
    """A model's forecast with the uncertainty of its parameters, as a `Mixture`.

    The prior is flat in the log of the weight, which integrates to a negative binomial
    distribution of size n. The shape has a wide prior, and is sampled.
    """

    def __init__(self, fit: Fit, planned: Design | None = None) -> None:
        optimum = maximum_of(fit)
        objective = optimum.objective
        if objective.points > _POINTS and not objective.model.steps:
            objective = MaximumLikelihood(timed_data(fit)).coarse(objective.model, _POINTS)
        self.fit, self.planned = fit, planned
        self.curves = optimum.objective.curves(_posterior(optimum, objective))
        if planned:
            model = with_covariates(model_named(fit.model), planned)
            self.curves = replace(self.curves, model=model)

    def __call__(self, horizon: float) -> tuple[Array, int]:
        data, clock = self.fit.data, clock_of(self.fit)
        on_the_clock = clock.reading(data.end + horizon) - clock.reading(data.end)
        return self.curves.ahead(on_the_clock), data.total

    def __reduce__(self) -> tuple[type, tuple[Fit, Design | None]]:
        return PosteriorPredictive, (self.fit, self.planned)


@np.errstate(all="ignore")
def _posterior(optimum: Optimum, objective: Objective) -> Array:
    """Shapes drawn by differential-evolution Metropolis (ter Braak, 2006), with a fixed seed.

    The prior on each coordinate is normal, with the model's scanned range as ±1 standard deviation.
    Under a flat one, a ridge that runs off to a limit would hold all the probability. None of our
    dependencies has a sampler.
    """
    free, sample_size = len(optimum.hessian), objective.sample_size
    if not free or sample_size is None:
        return optimum.x[None]
    axes = objective.axes[:free]
    low = np.array([-axis.scan[-1] if axis.has_edge else axis.scan[0] for axis in axes])
    high = np.array([axis.scan[-1] for axis in axes])

    def density(x: Array, owners: Array | None = None) -> Array:
        prior = np.sum(((2 * x[:, :free] - low - high) / (high - low)) ** 2, axis=1) / 2
        return np.maximum(objective.value(x) * sample_size - prior, -1e300)

    start = np.where([axis.has_edge for axis in objective.axes], np.abs(optimum.x), optimum.x)
    start[:free] = np.clip(start[:free], 2 * low - high, 2 * high - low).round(3)
    mode = newton_maximise(density, start[None], lambda value: 1e-8, held=objective.model.held)
    # The chains start on a coarse lattice, so that rounding in the mode cannot change their path.
    widths = 2 ** np.round(-np.log2(np.maximum(-np.diag(mode.hessian[0]), 4)) / 2)
    centre = np.where([axis.has_edge for axis in axes], np.abs(mode.x[0, :free]), mode.x[0, :free])
    random = np.random.default_rng(0)
    x = np.tile(mode.x, (_CHAINS, 1))
    x[:, :free] = widths * (np.round(centre / widths) + random.normal(size=(_CHAINS, free)))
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

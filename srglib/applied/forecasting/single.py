"""Forecasts from one fitted model: with the uncertainty of its parameters, or as a plug-in."""

from dataclasses import replace

from srglib.applied.forecasting.distribution import POISSON
from srglib.growth.choices import model_named
from srglib.growth.covariates import Design, with_covariates
from srglib.growth.result import Fit, clock_of, posterior_of
from srglib.records import Array


def plug_in(fit: Fit, horizon: float) -> tuple[Array, float]:
    """The mean and negative binomial size of a forecast that treats a fit's estimates as exact.

    The mean is the fitted curve's further failures within `horizon`. The size is infinite, which
    means a Poisson distribution.
    """
    return fit.ahead(horizon), POISSON


class PosteriorPredictive:
    """One fitted model's forecast of further failures, with the uncertainty of its parameters.

    A built-in model is a weight times a curve that depends on shape parameters. We sample the shape
    from its posterior under a wide prior. The weight has a prior that is flat in its log, and
    integrates out exactly: for each shape, the count is negative binomial with the failures so far
    as its size. For a typed model we sample every parameter, and the count is Poisson for each.

    Calling the object with a horizon returns the mean for each sampled shape, and that size.
    `planned` gives the covariates' values in the coming periods, if the user set them.
    """

    def __init__(self, fit: Fit, planned: Design | None = None) -> None:
        self.fit, self.planned = fit, planned
        self.curves, self.size = posterior_of(fit)
        if planned:
            model = with_covariates(model_named(fit.model), planned)
            self.curves = replace(self.curves, model=model)

    def __call__(self, horizon: float) -> tuple[Array, float]:
        data, clock = self.fit.data, clock_of(self.fit)
        on_the_clock = clock.reading(data.end + horizon) - clock.reading(data.end)
        return self.curves.ahead(on_the_clock), self.size

    def __reduce__(self) -> tuple[type, tuple[Fit, Design | None]]:
        """Pickle only the arguments. Loading draws the same samples again, from a fixed seed."""
        return PosteriorPredictive, (self.fit, self.planned)

"""`forecast`, and the other forecasting methods that a backtest can name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from srglib.applied.forecasting.default import default_paths
from srglib.applied.forecasting.distribution import POISSON, Forecast
from srglib.applied.forecasting.paths import Paths
from srglib.errors import DataError, one_of, positive
from srglib.fitting.holdouts import recent_pace
from srglib.growth.choices import Choice, model_names
from srglib.growth.covariates import Design, planned, with_covariates
from srglib.growth.fitting import fit_failures
from srglib.growth.result import Fit, clock_of, curve_of, estimate_of, posterior_of
from srglib.growth.uncertainty.posterior import TOO_FEW, Posterior
from srglib.phrases import joined
from srglib.records import Array, Failures, datasets, failure_series, same_record
from srglib.records.exposure import on_exposure

# A forecasting method is a function of the record so far and a horizon.
Method = Callable[[Failures, float], Forecast]

# The name of the default method when it is trained without the project that it forecasts.
UNSEEN = "default-unseen"

# The models of pysrat and of the SRATS tools before it.
USUAL_MODELS = (
    "goel-okumoto",
    "gamma",
    "pareto",
    "truncated-normal",
    "log-normal",
    "inflection-s",
    "log-logistic",
    "truncated-gumbel-max",
    "frechet",
    "truncated-gumbel-min",
    "weibull",
)


def forecast(
    data: Failures,
    horizon: float,
    *,
    model: Choice | Fit | None = None,
    plan: Mapping[str, ArrayLike] | None = None,
    phase: str | None = None,
) -> Forecast:
    """Forecast the number of failures between the end of observation and `horizon` later.

    Parameters
    ----------
    data : FailureTimes or FailureCounts
    horizon : float
        In the record's unit of time. The default was tested up to three times the record's length,
        and its `note` says if you ask for more. Where the record has effort, the default assumes
        that testing goes on at the record's usual effort.
    model : str, function or Fit, optional
        The default works on any series: it combines what the series says of itself with what real
        projects did next. A model, or a fit to `data`, gives that model's forecast with the
        uncertainty of its parameters, and holds as far as the model does. After least squares
        it also allows for clusters of failures. "default-unseen"
        scores the default fairly on a series from `load`: it was trained without that series'
        project. On any other record it is the default.
    plan : dict, optional
        For a fit with covariates: each one's value in the coming periods, which share the horizon
        equally. By default they keep their averages. The result's `note` says if the plan lies
        outside what was observed.
    phase : {"test", "field"}, optional
        For the default method: whether the record is of a test campaign or of reports from the
        field. With "test", most of the forecast follows growth curves that decline gently. On the
        bundled campaigns, the two phases forecast about equally well. By default a record with
        effort or with failure times is a test, and any other is from the field.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import srglib
    >>> ahead = srglib.forecast(srglib.load("tandem1"), horizon=4)
    >>> ahead.quantile(0.5), ahead.interval(0.9)
    (7, (1, 15))
    """
    data, horizon = failure_series(data), positive("horizon", horizon)
    if plan is not None and not (isinstance(model, Fit) and model.covariates):
        raise DataError("plan needs a fit with covariates. Give one as model=.")
    if model is None or model == "default":
        return Forecast("default", horizon, default_paths(data, phase=phase), data)
    if model == UNSEEN:
        system = datasets.entries().get(data.source.name, {}).get("system")
        return Forecast(UNSEEN, horizon, default_paths(data, system, phase), data)
    if phase is not None:
        raise DataError("phase applies only to the default forecast. Leave out phase or model.")
    fit = model if isinstance(model, Fit) else fit_failures(data, model)
    if not same_record(fit.data, data):
        raise DataError("That fit was made to another record. Pass its own: fit.data.")
    coming, note = None, ""
    if plan is not None:
        reading, covariates = clock_of(fit).reading, estimate_of(fit).form.design
        assert covariates is not None
        coming, note = planned(
            covariates, plan, lambda share: reading(data.end + share * horizon) / reading(data.end)
        )
    predictive = PosteriorPredictive(fit, coming)
    return Forecast(fit.model, horizon, predictive, data, joined(note, predictive.caution))


class PosteriorPredictive:
    """One fitted model's forecast of further failures, with the uncertainty of its parameters.

    We sample curves from the model's posterior under Jeffreys' prior, and the count is negative
    binomial around each. Calling the object with a horizon returns those means and sizes. `coming`
    gives the covariates' values in the coming periods, if the user set them.
    """

    def __init__(self, fit: Fit, coming: Design | None = None) -> None:
        self.fit, self.coming = fit, coming

    @cached_property
    def _sample(self) -> tuple[Posterior, float]:
        """The posterior, with the planned covariates in its curves, and the dispersion."""
        sample, dispersion = posterior_of(self.fit)
        if self.coming:
            model = with_covariates(estimate_of(self.fit).form.base, self.coming)
            sample = sample._replace(curves=replace(sample.curves, model=model))
        return sample, dispersion

    @property
    def caution(self) -> str:
        """A warning if the sampling of the posterior did not converge, or else ""."""
        draws = self._sample[0].effective_draws
        if draws >= TOO_FEW:
            return ""
        return (
            f"the posterior of {self.fit.model} is hard to sample, and this forecast rests on only "
            f"{draws:.0f} effective draws; fix a parameter, or use a simpler model"
        )

    def __call__(self, horizon: float) -> tuple[Array, Array]:
        (curves, size, _), dispersion = self._sample
        data, clock = self.fit.data, clock_of(self.fit)
        means = curves.ahead(clock.reading(data.end + horizon) - clock.reading(data.end))
        # The variance of a count is its mean times the dispersion, plus mean²/size.
        with np.errstate(all="ignore"):
            return means, 1 / (1 / size + (dispersion - 1) / np.fmax(means, 1e-12))

    def __reduce__(self) -> tuple[type, tuple[Fit, Design | None]]:
        """Pickle only the arguments. Loading draws the same samples again, from a fixed seed."""
        return PosteriorPredictive, (self.fit, self.coming)


def default_forecast(
    data: Failures, horizon: float, given: Forecast | None, phase: str | None = None
) -> tuple[Forecast, Paths]:
    """Return a default forecast of a record for `horizon`, together with its paths.

    If the caller already has a forecast, it is passed as `given` and reused. It is an error if that
    one was made by another method, for another record or for another phase.
    """
    ahead = forecast(data, horizon, phase=phase) if given is None else given
    paths = ahead.paths if isinstance(ahead, Forecast) else None
    span = on_exposure(data).end
    if paths is None or paths.span != span or not same_record(ahead.data or data, data):
        raise DataError("forecast must be a default forecast of this record. Or leave it out.")
    if phase not in (None, paths.phase):
        raise DataError(f"forecast was made for the phase {paths.phase!r}. Leave out phase.")
    return ahead.at(horizon), paths


def lowest_aic(fits: Iterable[Fit]) -> Fit:
    """The fit with the lowest AIC. Rounding makes a tie go to the earlier one on every machine."""
    return min(fits, key=lambda fit: round(fit.aic, 5))


def usual_practice(data: Failures, horizon: float) -> Forecast:
    """Forecast as the usual tools do: fit pysrat's eleven models and use the one of lowest AIC.

    The forecast is Poisson around that model's mean, and ignores the uncertainty of its parameters.
    """
    best = lowest_aic(fit_failures(data, name) for name in USUAL_MODELS)
    curve_of(best)  # raises if no model has an answer
    return Forecast(best.model, horizon, lambda t: (best.ahead(t), POISSON), data)


def last_window(data: Failures, horizon: float) -> Forecast:
    """A baseline forecast: as many failures as in the last stretch of time as long as `horizon`.

    The distribution is Poisson, with a mean of at least half a failure.
    """
    return Forecast(
        "last-window", horizon, lambda t: (max(recent_pace(data, t), 0.5), POISSON), data
    )


def damped_window(data: Failures, horizon: float) -> Forecast:
    """A baseline forecast: slightly fewer failures than in the last stretch as long as `horizon`.

    The mean is 0.85 times that stretch's count, plus 0.5. The distribution is negative binomial of
    size 3, which is wider than Poisson.
    """
    return Forecast(
        "damped-window", horizon, lambda t: (0.85 * recent_pace(data, t) + 0.5, 3.0), data
    )


_NAMED: dict[str, Method] = {
    "usual-practice": usual_practice,
    "last-window": last_window,
    "damped-window": damped_window,
}


def method_for(choice: Choice) -> Method:
    """The forecasting method for a baseline's name, or for any model that `forecast` takes."""
    if isinstance(choice, str):
        one_of("forecasting method", choice, ["default", UNSEEN, *_NAMED, *model_names()])
        if choice in _NAMED:
            return _NAMED[choice]
    return partial(forecast, model=choice)

"""Fit one growth model to a series of failures."""

import math
from collections.abc import Iterable, Mapping, Sequence

from srglib.errors import DataError
from srglib.growth.cautions import cautions
from srglib.growth.choices import Choice, formula_of, is_built_in, models_for
from srglib.growth.conditions import log_speed
from srglib.growth.effort import WALL_CLOCK, EffortFit
from srglib.growth.request import METHODS, Request
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.growth.searches import estimate_for
from srglib.growth.status import outcome_of
from srglib.phrases import joined
from srglib.records import Failures, same_record


def fit_failures(
    data: Failures,
    choice: Choice,
    *,
    method: str = METHODS[0],
    clock: str | EffortFit = "time",
    change_point: float | None = None,
    covariates: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit a growth model to failure times or counts. `srglib.fit` describes the options.

    1. Check the options, and express the record on the chosen clock.
    2. Search for the best parameters, by the search that suits the model.
    3. Classify the result as "ok", "limit" or "failed", and note any cautions.

    Earlier releases saved a fit as a call to this function, so it must keep its name and place.
    """
    if fixed is not None and not hasattr(fixed, "items"):
        raise DataError('fixed must name each parameter and its value, as in {"shape": 1}.')
    request = Request(
        data=data,
        model=choice if isinstance(choice, str) else formula_of(choice),
        method=method,
        clock=clock,
        change_point=change_point,
        covariates=(covariates,) if isinstance(covariates, str) else tuple(covariates),
        fixed={} if fixed is None else dict(fixed.items()),
    )
    request.check()
    estimate = estimate_for(request)
    outcome = outcome_of(estimate)

    loglik = estimate.loglik if outcome.curve else -math.inf
    if outcome.curve and request.model_clock is not WALL_CLOCK:
        loglik += log_speed(data, request.model_clock)
    return Fit(
        data=data,
        model=request.name,
        method=method,
        n_params=estimate.form.n_params,
        covariates=request.covariates,
        status=outcome.status,
        limit=outcome.limit,
        params=outcome.params,
        loglik=loglik,
        note=joined(outcome.note, *cautions(request, estimate, outcome)),
        _reasons=outcome.reasons,
        _optimum=estimate,
        _curve=outcome.curve,
        _clock=request.model_clock,
        _repeat=request,
    )


def fit_all(data: Failures, models: Choice | Fit | Sequence[Choice | Fit] | None) -> dict[str, Fit]:
    """Fit several models by maximum likelihood, and return the successful fits by name.

    Each model is given as for `fit`, or as a finished fit to the same record. None stands for all
    the default models. A model that cannot be fitted is left out, and `DataError` is raised if no
    model is left. A second, different fit of the same model gets a name such as "weibull (2)".
    """
    if models is None:
        models = models_for(data)
    fits: dict[str, Fit] = {}
    problem = "no model was named"
    for model in (
        [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    ):
        if isinstance(model, Fit):
            _require_comparable(model, data)
        elif not is_built_in(model):
            formula_of(model)  # raises DataError if it is no model at all
        try:
            fit = model if isinstance(model, Fit) else fit_failures(data, model)
            curve_of(fit)  # raises DataError if the fit failed
        except DataError as error:
            problem = str(error)
            continue
        namesakes = [other.params for other in fits.values() if other.model == fit.model]
        if fit.params not in namesakes:
            fits[f"{fit.model} ({len(namesakes) + 1})" if namesakes else fit.model] = fit
    if not fits:
        raise DataError(f"No model has an answer: {problem}")
    return fits


def _require_comparable(fit: Fit, data: Failures) -> None:
    """Raise `DataError` unless a finished fit can be compared with default fits to this record.

    The fit must be to the same record, and with time (not effort) as its clock.
    """
    if not same_record(fit.data, data):
        raise DataError(f"The {fit.model} fit was made to another record. Pass its own: fit.data.")
    if clock_of(fit) is not WALL_CLOCK:
        raise DataError(f'The {fit.model} fit runs on effort. Fit it with clock="time" for this.')

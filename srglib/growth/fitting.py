"""Fit one growth model to a series of failures."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from srglib.errors import DataError, one_of
from srglib.growth.choices import Choice, formula_of, is_built_in, model_named, models_for
from srglib.growth.conditions import (
    effort_note,
    log_speed,
    other_curve_note,
    require_points,
    require_suitable,
)
from srglib.growth.covariates import cautions, design, with_covariates
from srglib.growth.effort import WALL_CLOCK, EffortFit, clock_for, on_clock
from srglib.growth.enhancement import ENHANCEMENT, change_points
from srglib.growth.enhancement_search import search_enhancement
from srglib.growth.model import Model
from srglib.growth.outcome import outcome_of
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.growth.search import LeastSquares, MaximumLikelihood, Optimum, search
from srglib.phrases import joined
from srglib.records import Failures, same_record

METHODS = ("maximum-likelihood", "least-squares")


@np.errstate(all="ignore")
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

    1. Check the options, and add any covariates to the model.
    2. Express the record on the chosen clock, which is time or testing effort.
    3. Search for the best parameters, and classify the result as "ok", "limit" or "failed".
    4. Return a `Fit`, whose note holds any cautions.
    """
    one_of("method", method, METHODS)
    if fixed is not None and not hasattr(fixed, "items"):
        raise DataError('fixed must name each parameter and its value, as in {"shape": 1}.')
    held = {} if fixed is None else dict(fixed.items())
    # A fit is pickled as the call that repeats it.
    repeat = partial(fit_failures, method=method, clock=clock, change_point=change_point)
    if held or not is_built_in(choice):
        if len(covariates):
            raise DataError("Covariates need a built-in model, with no fixed parameters.")
        from srglib.growth.typed.fitting import fit_typed

        again = partial(repeat, data, choice, fixed=held)
        return fit_typed(data, choice, method, clock, change_point, held, again)
    name = str(choice)
    model = model_named(name)
    require_suitable(data, model, name, change_point)
    chosen = design(data, covariates) if len(covariates) else None
    if chosen:
        if model is ENHANCEMENT or clock != "time":
            raise DataError("Covariates need the clock of time, and a model with no change point.")
        model = with_covariates(model, chosen)
    model_clock = clock_for(data, clock)
    on_its_clock = on_clock(data, model_clock)
    n_params = model.size
    if model is ENHANCEMENT and change_point is None:
        n_params += 1  # the change point is estimated too
    require_points(on_its_clock, name, n_params)

    change_on_clock = None if change_point is None else float(model_clock.reading(change_point))
    optimum = _optimum(model, on_its_clock, method, change_on_clock)
    outcome = outcome_of(optimum, on_its_clock, n_params)

    loglik, notes = outcome.loglik, [outcome.note, other_curve_note(name)]
    if outcome.curve and model_clock is not WALL_CLOCK:
        loglik += log_speed(data, model_clock)
        notes.append(effort_note(data, outcome.curve, model_clock))
    if chosen:
        notes += cautions(chosen, n_params)
    names = chosen.names if chosen else ()
    return Fit(
        data=data,
        model=name,
        method=method,
        n_params=n_params,
        covariates=names,
        status=outcome.status,
        limit=outcome.limit,
        params=outcome.params,
        loglik=loglik,
        note=joined(*notes),
        _optimum=optimum,
        _curve=outcome.curve,
        _clock=model_clock,
        _repeat=partial(repeat, data, name, covariates=names),
    )


def _optimum(model: Model, data: Failures, method: str, change_point: float | None) -> Optimum:
    """Search for the model's best fit to a record, by maximum likelihood or by least squares.

    The feature-enhancement model has a search of its own, which also chooses the change point if
    none is given.
    """
    by_squares = method == "least-squares"
    criterion = LeastSquares(data.points, data.end) if by_squares else MaximumLikelihood(data)
    if model is ENHANCEMENT:
        return search_enhancement(criterion, change_points(data.points[0], data.end, change_point))
    return search(model, criterion)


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

    The fit must be to the same record, by maximum likelihood, and with time (not effort) as its
    clock.
    """
    if not same_record(fit.data, data) or fit.method != METHODS[0]:
        raise DataError(f"The {fit.model} fit must be by maximum likelihood, on this data.")
    if clock_of(fit) is not WALL_CLOCK:
        raise DataError(f'The {fit.model} fit runs on effort. Fit it with clock="time" for this.')

"""Fit one growth model to a series of failures."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from srglib.errors import DataError, one_of
from srglib.growth.covariates import cautions, design, with_covariates
from srglib.growth.effort import WALL_CLOCK, Clock, EffortFit, clock_for, on_clock
from srglib.growth.enhancement import ENHANCEMENT, change_points, search_enhancement
from srglib.growth.families import ALIASES, MODELS
from srglib.growth.model import Curve, Model
from srglib.growth.outcome import outcome_of
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.growth.search import LeastSquares, MaximumLikelihood, Optimum, search
from srglib.phrases import joined
from srglib.records import FailureCounts, Failures, FailureTimes, same_record

METHODS = ("maximum-likelihood", "least-squares")


def model_names() -> list[str]:
    """Return every model name that `fit` accepts for a series of failures, including aliases."""
    return [*MODELS, ENHANCEMENT.name, *ALIASES]


def model_named(name: str) -> Model:
    """Return the model with this name or alias. An unknown name raises `DataError`."""
    one_of("model", name, model_names())
    return MODELS.get(ALIASES.get(name, name), ENHANCEMENT)


def models_for(data: Failures) -> list[str]:
    """Return the names of the models that are fitted by default to this kind of record.

    Models whose rate changes at each failure are left out for counts, since they need the failure
    times. The feature-enhancement model is never included.
    """
    has_times = isinstance(data, FailureTimes)
    return [name for name, model in MODELS.items() if has_times or not model.steps]


def require_failures(data: Failures) -> None:
    """Raise `DataError` if a record has fewer than 2 failures, the least that any model needs."""
    if data.total < 2:
        seen = "only one failure" if data.total else "no failures"
        raise DataError(
            f"The series has {seen}, and a growth model needs at least 2. Keep testing; "
            "srglib.forecast still gives an outlook."
        )


@np.errstate(all="ignore")
def fit_failures(
    data: Failures,
    name: str,
    *,
    method: str = METHODS[0],
    clock: str | EffortFit = "time",
    change_point: float | None = None,
    covariates: str | Sequence[str] = (),
) -> Fit:
    """Fit the named growth model to failure times or counts. `srglib.fit` describes the options.

    1. Check the options, and add any covariates to the model.
    2. Express the record on the chosen clock, which is time or testing effort.
    3. Search for the best parameters, and classify the result as "ok", "limit" or "failed".
    4. Return a `Fit`, whose note holds any cautions.
    """
    model = model_named(name)
    one_of("method", method, METHODS)
    _require_suitable(data, model, name, change_point)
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
    _require_points(on_its_clock, name, n_params)

    change_on_clock = None if change_point is None else float(model_clock.reading(change_point))
    optimum = _optimum(model, on_its_clock, method, change_on_clock)
    outcome = outcome_of(optimum, on_its_clock, n_params)

    loglik, notes = outcome.loglik, [outcome.note]
    if outcome.curve and model_clock is not WALL_CLOCK:
        loglik += _log_speed(data, model_clock)
        notes.append(_effort_note(data, outcome.curve, model_clock))
    if chosen:
        notes += cautions(chosen, n_params)
    names = chosen.names if chosen else ()
    # A fit is pickled as the call that repeats it.
    repeat = partial(fit_failures, method=method, clock=clock, change_point=change_point)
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


def _require_suitable(data: Failures, model: Model, name: str, change_point: float | None) -> None:
    """Raise `DataError` if the model cannot be fitted to this record with these options.

    The causes are too few failures, counts for a model that needs failure times, and a change point
    for a model that has none.
    """
    require_failures(data)
    if model.steps and isinstance(data, FailureCounts):
        raise DataError(f"{name} needs the time of each failure. For counts, use another model.")
    if change_point is not None and model is not ENHANCEMENT:
        raise DataError(f"{name} has no change point. Use the model {ENHANCEMENT.name!r}.")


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


def fit_all(data: Failures, models: str | Fit | Sequence[str | Fit] | None) -> dict[str, Fit]:
    """Fit several models by maximum likelihood, and return the successful fits by name.

    Each model is given by name, or as a finished fit to the same record. None stands for all the
    default models. A model that cannot be fitted is left out, and `DataError` is raised if no model
    is left. A second, different fit of the same model gets a name such as "weibull (2)".
    """
    if models is None:
        models = models_for(data)
    fits: dict[str, Fit] = {}
    problem = "no model was named"
    for model in [models] if isinstance(models, str | Fit) else models:
        if isinstance(model, Fit):
            _require_comparable(model, data)
        else:
            model_named(model)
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


def _require_points(data: Failures, name: str, n_params: int) -> None:
    """Raise `DataError` if a record has fewer observations than the model has parameters.

    An observation is a failure for failure times, and a period for counts.
    """
    has_times = isinstance(data, FailureTimes)
    points = data.total if has_times else len(data.points[0])
    if points < n_params:
        raise DataError(
            f"{name} has {n_params} parameters and the series has only {points} "
            f"{'failures' if has_times else 'periods'}. Use a simpler model, or collect at least "
            f"{n_params}."
        )


def _log_speed(data: Failures, clock: Clock) -> float:
    """Return the term that converts a log-likelihood on the effort clock into one in time.

    This is the log of the Jacobian: the sum, over the failures, of the log of the effort per unit
    of time. It is 0 for counts, whose probabilities do not depend on the clock.
    """
    return float(np.log(clock.speed(data.times)).sum()) if isinstance(data, FailureTimes) else 0.0


def _effort_note(data: Failures, curve: Curve, clock: Clock) -> str:
    """Return a caution if the fit's clock is an effort curve with a finite total, or else "".

    Testing then dies out before all the faults are found, so fewer failures are expected than the
    number of remaining faults suggests.
    """
    effort_to_come = clock.reading(np.inf) - clock.reading(data.end)
    if not np.isfinite(effort_to_come):
        return ""
    return (
        f"the effort curve levels off, so only {curve.ahead(effort_to_come):.3g} more failures "
        "are ever expected; remaining_faults also counts those that endless effort would find"
    )

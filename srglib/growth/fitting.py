"""Fit one growth model to a series of failures."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from srglib.errors import DataError, one_of, positive
from srglib.growth.choices import Choice, formula_of, is_built_in, model_named, models_for
from srglib.growth.covariates import cautions, design, with_covariates
from srglib.growth.effort import WALL_CLOCK, Clock, EffortFit, clock_for, on_clock
from srglib.growth.enhancement import ENHANCEMENT, change_points, search_enhancement
from srglib.growth.families import ALIASES, TEXTBOOK_CURVES
from srglib.growth.model import Curve, Model
from srglib.growth.outcome import outcome_of
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.growth.search import LeastSquares, MaximumLikelihood, Optimum, search
from srglib.phrases import joined
from srglib.records import FailureCounts, Failures, FailureTimes, same_record

METHODS = ("maximum-likelihood", "least-squares")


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
    if held or not is_built_in(choice):
        if len(covariates):
            raise DataError("Covariates need a built-in model, with no fixed parameters.")
        return _fit_typed(data, choice, method, clock, change_point, held)
    name = str(choice)
    model = model_named(name)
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

    loglik, notes = outcome.loglik, [outcome.note, _other_curve_note(name)]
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


def _fit_typed(
    data: Failures,
    choice: Choice,
    method: str,
    clock: str | EffortFit,
    change_point: float | None,
    fixed: dict[str, float],
) -> Fit:
    """Fit a typed formula, or a built-in model with fixed parameters, as `fit_failures` does."""
    from srglib.growth.typed import solution
    from srglib.growth.typed.result import FormulaFit

    built_in = model_named(str(choice)) if is_built_in(choice) else None
    form = built_in.name if built_in else formula_of(choice)
    name = str(choice) if isinstance(form, str) else form.name
    _require_suitable(data, built_in, name, change_point)
    model_clock = clock_for(data, clock)
    timed, held = on_clock(data, model_clock), dict(fixed)
    if change_point is not None:
        held["change_point"] = float(model_clock.reading(positive("change_point", change_point)))
    space = solution.space_of(form, timed, method == METHODS[1], held)
    _require_points(timed, name, len(space.free))

    best = solution.solve(space, timed, method == METHODS[1], built_in is not None)
    curve, reasons = best.curves(best.x[None]).pick(0), best.found.reasons
    notes = [*dict.fromkeys(reasons.values()), *best.cautions()]
    notes += [_other_curve_note(name) if built_in else "", _effort_note(data, curve, model_clock)]
    options: dict = {"method": method, "clock": clock, "change_point": change_point, "fixed": fixed}
    return FormulaFit(
        data=data,
        model=name,
        method=method,
        n_params=len(space.free),
        status="limit" if reasons else "ok",
        limit=f"{', '.join(reasons)} open" if reasons else None,
        params=best.params,
        loglik=best.loglik + _log_speed(data, model_clock),
        note=joined(*notes),
        _solution=best,
        _curve=curve,
        _clock=model_clock,
        _repeat=partial(fit_failures, data, choice, **options),
    )


def _other_curve_note(name: str) -> str:
    """Return a caution if this name of a built-in model is also that of another curve, or ""."""
    if name not in TEXTBOOK_CURVES:
        return ""
    return (
        f"this is {ALIASES[name]}, which starts at 0; for the textbook curve, which does not, use "
        f'"{TEXTBOOK_CURVES[name]}"'
    )


def _require_suitable(
    data: Failures, model: Model | None, name: str, change_point: float | None
) -> None:
    """Raise `DataError` if the model cannot be fitted to this record with these options.

    The causes are too few failures, counts for a model that needs failure times, and a change point
    for a model that has none. The model is None if it is a typed formula.
    """
    require_failures(data)
    if model and model.steps and isinstance(data, FailureCounts):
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

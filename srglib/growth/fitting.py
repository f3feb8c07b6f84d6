"""Fit one growth model to a series of failures."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import entr, gammaln

from srglib.errors import DataError, one_of
from srglib.growth.covariates import cautions, design, with_covariates
from srglib.growth.effort import WALL_CLOCK, Clock, EffortFit, clock_for, on_clock
from srglib.growth.enhancement import ENHANCEMENT, change_points, search_enhancement
from srglib.growth.families import ALIASES, MODELS
from srglib.growth.model import Curve, Model
from srglib.growth.objectives import likelihood
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.growth.search import TIE, LeastSquares, MaximumLikelihood, Optimum, search
from srglib.phrases import joined
from srglib.records import FailureCounts, Failures, FailureTimes

METHODS = ("maximum-likelihood", "least-squares")

_TOO_LARGE = "an estimate is too large to represent; the curve is all but a simpler model's"
_NO_FAULT_LEFT = (
    "the best fit lies on the boundary N = n, where no fault is left; do not rely on it"
)


def model_names() -> list[str]:
    """Every name that `fit` takes for a series of failures."""
    return [*MODELS, ENHANCEMENT.name, *ALIASES]


def model_named(name: str) -> Model:
    """The model with this name or alias."""
    one_of("model", name, model_names())
    return MODELS.get(ALIASES.get(name, name), ENHANCEMENT)


def models_for(data: Failures) -> list[str]:
    """The models that apply to this kind of series and need no further input."""
    timed = isinstance(data, FailureTimes)
    return [name for name, model in MODELS.items() if timed or not model.steps]


def require_failures(data: Failures) -> None:
    """Refuse a series that is too short for any model."""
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
    """Fit the named model. `srglib.fit` describes the options."""
    model = model_named(name)
    one_of("method", method, METHODS)
    require_failures(data)
    if model.steps and isinstance(data, FailureCounts):
        raise DataError(f"{name} needs the time of each failure. For counts, use another model.")
    if change_point is not None and model is not ENHANCEMENT:
        raise DataError(f"{name} has no change point. Use the model {ENHANCEMENT.name!r}.")
    chosen = design(data, covariates) if len(covariates) else None
    if chosen:
        if model is ENHANCEMENT or clock != "time":
            raise DataError("Covariates need the clock of time, and a model with no change point.")
        model = with_covariates(model, chosen)
    timer = clock_for(data, clock)
    timed = on_clock(data, timer)
    n_params = model.size
    if model is ENHANCEMENT and change_point is None:
        n_params += 1  # the change point is estimated too
    _require_points(timed, name, n_params)

    timed_change = None if change_point is None else float(timer.reading(change_point))
    optimum = _optimum(model, timed, method, timed_change)
    repeat = partial(fit_failures, data, name, method=method, clock=clock)
    repeat = partial(repeat, change_point=change_point, covariates=covariates)
    result = partial(Fit, data=data, model=name, method=method, n_params=n_params, _repeat=repeat)
    doubts = cautions(chosen, n_params) if chosen else []

    if optimum.status == "failed" or _is_a_step(optimum, timed, n_params):
        return result(status="failed", note=joined(_why_failed(timed, optimum), *doubts))
    curve = optimum.curve()
    params = curve.estimates()
    if params is None:
        return result(status="failed", note=joined(_TOO_LARGE, *doubts))

    if method == "least-squares":
        loglik = _loglik_of(curve, timed)
    else:
        loglik = _maximum(optimum.final.value, timed)
    status, limit, notes = optimum.status, None, []
    if optimum.limit:
        limit, notes = curve.model.name, [_limit_note(curve)]
    if timer is not WALL_CLOCK:
        loglik += _log_speed(data, timer)
        notes.append(_effort_note(data, curve, timer))
    if model.steps and method != "least-squares" and not limit and curve.total < data.total + 1e-6:
        # After the last fault the rate is 0 for good, as at the far end of the curve.
        curve = replace(curve, weight=float(data.total), age=np.inf)
        params["N"] = float(data.total)
        status, limit, notes = "limit", "N = n", [_NO_FAULT_LEFT]
    return result(
        covariates=chosen.names if chosen else (),
        status=status,
        limit=limit,
        params=params,
        loglik=loglik,
        note=joined(*notes, *doubts),
        _optimum=optimum,
        _curve=curve,
        _clock=timer,
    )


def _optimum(model: Model, data: Failures, method: str, change_point: float | None) -> Optimum:
    by_squares = method == "least-squares"
    criterion = LeastSquares(data.points, data.end) if by_squares else MaximumLikelihood(data)
    if model is ENHANCEMENT:
        return search_enhancement(criterion, change_points(data.points[0], data.end, change_point))
    return search(model, criterion)


def fit_all(data: Failures, models: Sequence[str | Fit] | None = None) -> dict[str, Fit]:
    """The models that have an answer, by maximum likelihood. One may be given as a finished fit."""
    fits, problem = {}, "no model was named"
    for model in models_for(data) if models is None else models:
        if not isinstance(model, Fit):
            model_named(model)
        elif (model.data, model.method, clock_of(model)) != (data, METHODS[0], WALL_CLOCK):
            raise DataError(f"The {model.model} fit must be by maximum likelihood, on this data.")
        try:
            fit = model if isinstance(model, Fit) else fit_failures(data, model)
            curve_of(fit)  # raises if it has no answer
            fits[fit.model] = fit
        except DataError as error:
            problem = str(error)
    if not fits:
        raise DataError(f"No model has an answer: {problem}")
    return fits


def _require_points(data: Failures, name: str, size: int) -> None:
    points, what = (
        (data.total, "failures") if isinstance(data, FailureTimes) else (len(data.ends), "periods")
    )
    if points < size:
        raise DataError(
            f"{name} has {size} parameters and the series has only {points} {what}. Use a simpler "
            f"model, or collect at least {size}."
        )


def _is_a_step(optimum: Optimum, data: Failures, n_params: int) -> bool:
    """Whether the curve fits a few busy periods perfectly, as any steeper one would too."""
    if optimum.limit or isinstance(data, FailureTimes) or not optimum.objective.sample_size:
        return False
    if np.count_nonzero(data.counts) >= n_params:
        return False
    perfect = -entr(data.counts / data.total).sum()
    return bool(data.total * (perfect - optimum.value) < TIE)


def _maximum(value: float, data: Failures) -> float:
    """lnL from the objective, which leaves out the terms that no parameter changes."""
    n = data.total
    if isinstance(data, FailureTimes):
        return float(n * (value + math.log(n / data.end) - 1))
    return float(n * (value + math.log(n) - 1) - gammaln(data.counts[data.counts > 1] + 1).sum())


def _loglik_of(curve: Curve, data: Failures) -> float:
    """lnL at a curve that need not maximise it."""
    objective = likelihood(curve.model, [data])
    shape, weight = [np.reshape(one, (1, 1)) for one in curve.shape], curve.weight
    if curve.model.steps:
        shape, weight = [np.reshape(data.total / weight, (1, 1))], weight * curve.shape[0]
    value, best_weight = objective.kernel(shape, None)
    ratio = weight / best_weight[0]
    loglik = _maximum(value[0] + np.log(ratio) - ratio + 1, data)
    return -np.inf if np.isnan(loglik) else loglik


def _log_speed(data: Failures, clock: Clock) -> float:
    """The Jacobian that makes a density in effort comparable with one in time."""
    return float(np.log(clock.speed(data.times)).sum()) if isinstance(data, FailureTimes) else 0.0


def _effort_note(data: Failures, curve: Curve, clock: Clock) -> str:
    """A caution if the clock is an effort curve that stops before the faults run out."""
    effort_to_come = clock.reading(np.inf) - clock.reading(data.end)
    if not np.isfinite(effort_to_come):
        return ""
    return (
        f"the effort curve levels off, so only {curve.ahead(effort_to_come):.3g} more failures "
        "are ever expected; remaining_faults also counts those that endless effort would find"
    )


def _limit_note(curve: Curve) -> str:
    total = "no finite total of faults" if np.isinf(curve.total) else "a finite total of faults"
    return f"no best fit of its own: it runs off to {curve.model.name}, with {total}"


def _why_failed(data: Failures, optimum: Optimum) -> str:
    if isinstance(data, FailureTimes) and data.times[0] == 0 and not np.isfinite(optimum.value):
        return "a failure at time 0 has no likelihood under this model; start the clock earlier"
    return "the fit keeps improving as the curve turns into a step or a corner, so none is best"

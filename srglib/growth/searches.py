"""Run the fast search or the general one, and hand over the same kind of estimate from either."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from srglib.errors import DataError
from srglib.growth import search as fast
from srglib.growth.choices import formula_of
from srglib.growth.conditions import require_points
from srglib.growth.enhancement import ENHANCEMENT, REDUCED
from srglib.growth.enhancement_search import search_enhancement
from srglib.growth.estimate import Estimate
from srglib.growth.forms import TypedForm, WeightedForm
from srglib.growth.model import Model
from srglib.growth.problem.losses import LONG, loss_of
from srglib.growth.problem.marquardt import descend, with_linear_scales
from srglib.growth.problem.space import FURTHEST
from srglib.growth.request import Request
from srglib.growth.typed import search as general
from srglib.growth.typed.undetermined import openness
from srglib.records import Array, Failures, FailureTimes


@np.errstate(all="ignore")
def estimate_for(request: Request) -> Estimate:
    """Find the best fit that was asked for, by the fast search wherever that applies."""
    if request.suits_the_fast_search and request.built_in:
        return _by_fast_search(request, request.built_in)
    return _by_general_search(request)


@np.errstate(all="ignore")
def open_parameters(request: Request, note: str) -> dict[str, str]:
    """The parameters that the data leave open, each with the reason, for a fit that is not "ok".

    The fast search does not find them out, so we fit the model's plain formula. If that names none,
    they all get the fit's `note` as their reason.
    """
    if not request.built_in:
        return dict.fromkeys(formula_of(request.model).parameters, note)
    with suppress(DataError):
        if reasons := _by_general_search(request).reasons:
            return dict(reasons)
    return dict.fromkeys(request.built_in.parameter_names, note)


def limit_named(model: Model, name: str) -> Model:
    """The simpler model of this name among those that a built-in model approaches."""
    approached = [REDUCED, *model.limits]
    for one in approached:  # the list grows as we go, since a limit may have limits of its own
        if one.name == name:
            return one
        approached += [] if one is REDUCED else one.limits
    raise KeyError(name)


def _by_fast_search(request: Request, model: Model) -> Estimate:
    """Fit the weighted form of a built-in model, and compare it with its limits."""
    data = request.timed
    is_estimated = model is ENHANCEMENT and request.change_point is None
    require_points(data, request.name, model.size + len(request.covariates) + is_estimated)
    form = request.weighted_form(model)
    criterion: fast.Criterion = fast.MaximumLikelihood(data)
    if request.by_squares:
        criterion = fast.LeastSquares(data.points, data.end)
    if form.change_points is not None:
        optimum = search_enhancement(criterion, form.change_points)
    else:
        optimum = fast.search(form.model, criterion)
    if optimum.limit is None:
        return _handed_over(form, optimum)
    simpler_form = request.weighted_form(limit_named(model, optimum.limit.objective.model.name))
    return _handed_over(form, optimum, simpler=_handed_over(simpler_form, optimum.limit))


def _handed_over(
    form: WeightedForm, optimum: fast.Optimum, simpler: Estimate | None = None
) -> Estimate:
    """Turn an optimum of the fast search into an estimate."""
    curve = optimum.objective.curve(optimum.x, optimum.weight)
    values = (float(curve.weight), *map(float, curve.shape))
    if not math.isfinite(optimum.value):
        return Estimate(form, values, -math.inf, has_best=False)
    if simpler:
        return Estimate(form, values, simpler.loglik, (_within_grid(optimum),), simpler=simpler)
    loglik = form.logliks(values).item() if form.by_squares else _full(optimum.value, form.data)
    reasons = _on_their_bounds(form, values)
    return Estimate(form, values, loglik, reasons=reasons, has_best=optimum.status != "failed")


def _on_their_bounds(form: WeightedForm, values: tuple[float, ...]) -> dict[str, str]:
    """The reasons for the parameters that lie on their bounds, where that is no simpler model.

    Only the feature-enhancement model has such bounds.
    """
    if form.built_in is not ENHANCEMENT:
        return {}
    return {name: f"{name} runs to 0" for name, value in form.params(values).items() if not value}


def _within_grid(optimum: fast.Optimum) -> tuple[float, ...]:
    """The weight and shapes of a fit at a limit, once it is pulled back into its model's grid.

    There every shape still has an effect on the curve.
    """
    objective, x = optimum.objective, optimum.x.copy()
    for i, axis in enumerate(objective.axes[: len(x) - objective.model.held]):
        x[i] = min(max(abs(x[i]) if axis.has_edge else x[i], axis.scan[0]), axis.scan[-1])
    _, (weight,) = objective.evaluate(x[None])
    curve = objective.curve(x, weight)
    return float(curve.weight), *map(float, curve.shape)


def _full(value: float, data: Failures) -> float:
    """The log-likelihood that corresponds to a value of the fast search's objective.

    The objective is per failure, on the unit clock, and leaves out the terms that do not depend on
    the parameters. This function undoes all three.
    """
    n = data.total
    if isinstance(data, FailureTimes):
        return float(n * (value + math.log(n / data.end) - 1))
    # The last term is Σ ln(count!), to which counts of 0 and 1 add nothing.
    return float(n * (value + math.log(n) - 1) - gammaln(data.counts[data.counts > 1] + 1).sum())


def _by_general_search(request: Request) -> Estimate:
    """Fit a model's plain formula, and find out what the data leave open about it."""
    form = request.typed_form()
    space, data = form.space, form.data
    require_points(data, request.name, len(space.free))
    if not space.free:
        values = tuple(space.table(np.zeros(0)).tolist())
        if not np.isfinite(form.family.mean(data.points[0], *space.values(np.zeros(0)))).all():
            raise DataError(f"{space.name} is NaN or infinite at the fixed values. Check them.")
        return Estimate(form, values, form.logliks(values).item())

    problem, best = general.search(form, _hints(request, form))
    if not np.isfinite(best.loss[0]):
        raise DataError(
            f"{space.name} is NaN or infinite at some of the record's times, for all the parameter "
            "values that we tried. Check the formula at time 0 and at the first observation."
        )
    rescaled = with_linear_scales(problem, best.x[0])
    start = rescaled.space.points(space.table(best.x)) if rescaled is not problem else best.x
    found = openness(rescaled, rescaled.scored(start))
    x = found.estimate[None]
    if len(data.points[0]) > LONG and not form.is_stepped:
        whole = replace(rescaled, loss=loss_of([data], form.by_squares))
        x = descend(whole, x, held=np.abs(x) == FURTHEST, tolerance=1e-5).x
    values, *inner = map(tuple, rescaled.space.table(np.vstack([x, found.inner])).tolist())
    return Estimate(form, values, form.logliks(values).item(), tuple(inner), found.reasons)


def _hints(request: Request, form: TypedForm) -> Array:
    """Further starting points for a built-in model's formula, from the fast search's free fit.

    That search reaches narrow optima which random starting points can miss.
    """
    space, model = form.space, request.built_in
    with suppress(DataError):
        if model and not (model is ENHANCEMENT and request.covariates):
            free = _by_fast_search(request, model)
            params = free.form.params(free.values)
            return space.points([form.own_value(name, params[name]) for name in space.parameters])
    return np.empty((0, len(space.free)))

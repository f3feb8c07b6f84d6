"""Save a fit as plain data, and open it again with the same numbers and the same curve.

A saved fit holds its results, what was asked for, and the values of its form's parameters. Opening
it runs no search. A function that the user typed is stored as its compiled code, so that the fit
does not change when the function is edited. Where that code cannot be stored or run, the fit keeps
its numbers, and says that it has lost its curve.

Later releases must open what this one writes. So a change to the weighted form of a built-in model,
or to the keys here, needs a new `FORMAT` and a conversion in `restored`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from srglib.errors import DataError
from srglib.growth.choices import formula_of
from srglib.growth.estimate import Estimate
from srglib.growth.request import Request
from srglib.growth.searches import limit_named
from srglib.growth.status import outcome_of
from srglib.growth.typed import storage
from srglib.growth.typed.formula import Formula

FORMAT = 1

LOST = (
    "This fit of {name} was saved with its estimates and criteria, but its function could not be "
    "restored as it was, so it has no curve. To get one back, define the function and call "
    "srglib.fit(saved.data, function, method=saved.method, fixed=saved.params)."
)

_RESULTS = (
    "data", "model", "method", "n_params", "covariates", "status", "limit", "params", "loglik",
    "note", "_reasons",
)  # fmt: skip
_SHARES = np.linspace(0.1, 2, 12)  # of the record's length: where a restored curve is checked


def saved(fields: dict[str, Any]) -> dict[str, Any]:
    """What a pickle holds of a fit with these fields."""
    request, estimate, curve = fields["_repeat"], fields["_optimum"], fields["_curve"]
    model = request.model
    return {
        "format": FORMAT,
        "results": {name: fields[name] for name in _RESULTS},
        "model": model if isinstance(model, str) else storage.stored(model),
        "clock": request.clock,
        "change_point": request.change_point,
        "fixed": dict(request.fixed),
        "estimate": estimate and _numbers(estimate),
        "means": curve and curve.mean(curve.span * _SHARES).tolist(),
    }


def restored(stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of a fit, from what its pickle holds."""
    if stored["format"] > FORMAT:
        raise DataError("This fit was saved by a later release of srglib. Upgrade to open it.")
    results, model = stored["results"], stored["model"]
    choices = [model] if isinstance(model, str) else _formulas(model)
    for choice in choices:
        request = Request(
            data=results["data"],
            model=choice,
            method=results["method"],
            clock=stored["clock"],
            change_point=stored["change_point"],
            covariates=results["covariates"],
            fixed=stored["fixed"],
        )
        if found := _with_the_same_curve(request, stored):
            return results | found | {"_repeat": request}
    return results | {"_repeat": Request(results["data"], results["model"], results["method"])}


def _formulas(stored: dict[str, Any]) -> list[Formula]:
    """The formulas that a stored one may be, with the most trustworthy first."""
    settings = {key: stored[key] for key in ("name", "bounds", "ode")}
    if stored["origin"]:
        return [replace(formula_of(stored["origin"]), **settings)]
    return [Formula(function, **settings) for function in storage.functions(stored)]


def _numbers(estimate: Estimate) -> dict[str, Any]:
    """An estimate as plain data."""
    simpler = estimate.simpler
    return {
        "values": estimate.values,
        "loglik": estimate.loglik,
        "inner": estimate.inner,
        "reasons": dict(estimate.reasons),
        "has_best": estimate.has_best,
        "simpler": simpler and (simpler.form.model.name, _numbers(simpler)),
    }


def _estimate(request: Request, numbers: dict[str, Any]) -> Estimate:
    """The estimate that was saved as these numbers."""
    if not (request.suits_the_fast_search and request.built_in):
        return Estimate(request.typed_form(), **numbers)
    simpler = None
    if numbers["simpler"]:
        name, own = numbers["simpler"]
        simpler = Estimate(request.weighted_form(limit_named(request.built_in, name)), **own)
    numbers = numbers | {"simpler": simpler}
    return Estimate(request.weighted_form(request.built_in), **numbers)


@np.errstate(all="ignore")
def _with_the_same_curve(request: Request, stored: dict[str, Any]) -> dict[str, Any] | None:
    """The fields of a fit that hold its curve, or None if the model no longer gives that curve."""
    if stored["means"] is None:  # the fit failed, or had lost its curve before
        return {"_clock": request.model_clock} if stored["estimate"] else None
    try:
        estimate = _estimate(request, stored["estimate"])
        curve = outcome_of(estimate).curve
        means = curve.mean(curve.span * _SHARES) if curve else np.nan
    except DataError:
        return None
    if not np.allclose(means, stored["means"], rtol=1e-5, equal_nan=True):
        return None
    return {"_optimum": estimate, "_curve": curve, "_clock": request.model_clock}

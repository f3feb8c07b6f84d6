"""Turn the result of a search into what a fit reports: status, estimates and log-likelihood."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr, gammaln

from srglib.fitting.result import Status
from srglib.growth.model import Curve
from srglib.growth.objectives import likelihood
from srglib.growth.search import TIE, Optimum
from srglib.records import Failures, FailureTimes

_TOO_LARGE = "an estimate is too large to represent; the curve is all but a simpler model's"
_TOO_FEW_FAULTS = "N is below the failures already seen, so this is only a curve through the data"
_NO_FAULT_LEFT = (
    "the best fit lies on the boundary N = n, where no fault is left; do not rely on it"
)


class Outcome(NamedTuple):
    """The fields of a `Fit` that follow from the search. The curve is None if the fit failed."""

    status: Status
    curve: Curve | None
    params: dict[str, float]
    loglik: float
    limit: str | None = None
    note: str = ""


def outcome_of(optimum: Optimum, data: Failures, n_params: int) -> Outcome:
    """Return the status, curve, estimates, log-likelihood and note for the result of a search.

    Besides the search's own status, this recognises three special cases:

    - The fit fails if its curve has in effect become a step, or if an estimate overflows.
    - A Jelinski-Moranda likelihood that is highest with no fault left is the limit "N = n".
    - A Jelinski-Moranda fit by least squares gets a caution if it has fewer faults than were seen.
    """
    if optimum.status == "failed" or _is_a_step(optimum, data, n_params):
        return _failed(_why_failed(data, optimum))
    curve = optimum.curve()
    params = curve.estimates()
    if params is None:
        return _failed(_TOO_LARGE)

    by_squares = not optimum.objective.is_likelihood
    loglik = _loglik_of(curve, data) if by_squares else _maximum(optimum.final.value, data)
    if optimum.limit:
        return Outcome("limit", curve, params, loglik, curve.model.name, _limit_note(curve))
    # The estimated number of faults is, up to rounding, no more than the failures already seen.
    if curve.model.steps and curve.total < data.total + 1e-6:
        if by_squares:
            return Outcome("ok", curve, params, loglik, note=_TOO_FEW_FAULTS)
        # After the last fault the rate stays at 0, so predictions start from an infinite age.
        curve = replace(curve, weight=float(data.total), age=np.inf)
        params["N"] = float(data.total)
        return Outcome("limit", curve, params, loglik, "N = n", _NO_FAULT_LEFT)
    return Outcome("ok", curve, params, loglik)


def _failed(why: str) -> Outcome:
    """Return the outcome of a failed fit: no estimates, and the reason as its note."""
    return Outcome("failed", None, {}, -math.inf, note=why)


def _is_a_step(optimum: Optimum, data: Failures, n_params: int) -> bool:
    """Return whether a likelihood fit to counts has degenerated into a step function.

    That happens when fewer periods hold failures than the model has parameters, and the curve
    matches the counts perfectly. Any steeper curve would then fit as well, so the data do not
    determine the estimates.
    """
    if optimum.limit or isinstance(data, FailureTimes) or not optimum.objective.is_likelihood:
        return False
    if np.count_nonzero(data.counts) >= n_params:
        return False
    # The objective of a curve that gives each period exactly its observed share of the failures.
    perfect = -entr(data.counts / data.total).sum()
    return bool(data.total * (perfect - optimum.value) < TIE)


def _why_failed(data: Failures, optimum: Optimum) -> str:
    """Return the explanation that users see for a fit that has no maximum."""
    if isinstance(data, FailureTimes) and data.times[0] == 0 and not np.isfinite(optimum.value):
        return "a failure at time 0 has no likelihood under this model; start the clock earlier"
    return "the fit keeps improving as the curve turns into a step or a corner, so none is best"


def _limit_note(curve: Curve) -> str:
    """Return the note for a fit at a limit, given the curve of the simpler model.

    The note names the simpler model, and says whether its total number of faults is finite.
    """
    total = "no finite total of faults" if np.isinf(curve.total) else "a finite total of faults"
    return f"no best fit of its own: it runs off to {curve.model.name}, with {total}"


def _maximum(value: float, data: Failures) -> float:
    """Return the full log-likelihood that corresponds to a value of the search's objective.

    The objective is per failure, on the unit clock, and leaves out the terms that do not depend on
    the parameters. This function undoes all three.
    """
    n = data.total
    if isinstance(data, FailureTimes):
        return float(n * (value + math.log(n / data.end) - 1))
    # The last term is Σ ln(count!), to which counts of 0 and 1 add nothing.
    return float(n * (value + math.log(n) - 1) - gammaln(data.counts[data.counts > 1] + 1).sum())


def _loglik_of(curve: Curve, data: Failures) -> float:
    """Return the log-likelihood of a record under any curve, such as one from least squares.

    The likelihood objective assumes the best weight for the curve's shapes. So the objective is
    evaluated first, and the loss from using the curve's own weight is then subtracted.
    """
    shape, weight = curve.shape, curve.weight
    if curve.model.steps:
        # The objective of such a model takes failures/weight as its shape, and returns the initial
        # rate in place of the weight.
        shape = (data.total / curve.weight,)
        weight = curve.weight * curve.shape[0]
    columns = [np.reshape(one, (1, 1)) for one in shape]
    value, best_weight = likelihood(curve.model, [data]).kernel(columns, None)
    ratio = weight / best_weight[0]
    # The log-likelihood that is lost, per failure, because the weight is not the best one.
    loss = ratio - 1 - np.log(ratio)
    loglik = _maximum(value[0] - loss, data)
    return -np.inf if np.isnan(loglik) else loglik

"""What an optimum amounts to: estimates and their likelihood, a limit, or no answer."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr, gammaln

from srglib.fit_result import Status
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
    """The fields of a `Fit` that the search decides. A failed one has no curve."""

    status: Status
    curve: Curve | None
    params: dict[str, float]
    loglik: float
    limit: str | None = None
    note: str = ""


def outcome_of(optimum: Optimum, data: Failures, n_params: int) -> Outcome:
    """Judge where the search on `data` ended."""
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
    if curve.model.steps and curve.total < data.total + 1e-6:
        if by_squares:
            return Outcome("ok", curve, params, loglik, note=_TOO_FEW_FAULTS)
        # After the last fault the rate is 0 for good, as at the far end of the curve.
        curve = replace(curve, weight=float(data.total), age=np.inf)
        params["N"] = float(data.total)
        return Outcome("limit", curve, params, loglik, "N = n", _NO_FAULT_LEFT)
    return Outcome("ok", curve, params, loglik)


def _failed(why: str) -> Outcome:
    return Outcome("failed", None, {}, -math.inf, note=why)


def _is_a_step(optimum: Optimum, data: Failures, n_params: int) -> bool:
    """Whether the curve fits a few busy periods perfectly, as any steeper one would too."""
    if optimum.limit or isinstance(data, FailureTimes) or not optimum.objective.is_likelihood:
        return False
    if np.count_nonzero(data.counts) >= n_params:
        return False
    perfect = -entr(data.counts / data.total).sum()
    return bool(data.total * (perfect - optimum.value) < TIE)


def _why_failed(data: Failures, optimum: Optimum) -> str:
    if isinstance(data, FailureTimes) and data.times[0] == 0 and not np.isfinite(optimum.value):
        return "a failure at time 0 has no likelihood under this model; start the clock earlier"
    return "the fit keeps improving as the curve turns into a step or a corner, so none is best"


def _limit_note(curve: Curve) -> str:
    total = "no finite total of faults" if np.isinf(curve.total) else "a finite total of faults"
    return f"no best fit of its own: it runs off to {curve.model.name}, with {total}"


def _maximum(value: float, data: Failures) -> float:
    """lnL from the objective, which leaves out the terms that no parameter changes."""
    n = data.total
    if isinstance(data, FailureTimes):
        return float(n * (value + math.log(n / data.end) - 1))
    return float(n * (value + math.log(n) - 1) - gammaln(data.counts[data.counts > 1] + 1).sum())


def _loglik_of(curve: Curve, data: Failures) -> float:
    """lnL at a curve that need not maximise it."""
    shape, weight = curve.shape, curve.weight
    if curve.model.steps:  # its objective takes n/w as the shape, and the first rate as the weight
        shape = (data.total / curve.weight,)
        weight = curve.weight * curve.shape[0]
    columns = [np.reshape(one, (1, 1)) for one in shape]
    value, best_weight = likelihood(curve.model, [data]).kernel(columns, None)
    ratio = weight / best_weight[0]
    loss = ratio - 1 - np.log(ratio)  # in lnL for each failure, from a weight that is not the best
    loglik = _maximum(value[0] - loss, data)
    return -np.inf if np.isnan(loglik) else loglik

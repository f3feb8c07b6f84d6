"""The one rule for a fit's status, whichever search found its estimate.

- A fit has "failed" if there is no best curve: it turns into a step, or it has no likelihood.
- It is at a "limit" if there is a best curve, but the parameters that give it are not determined.
- Otherwise it is "ok".

A parameter is not determined if it can run to the end of its range, or along a ridge, and lose less
than `search.TIE` in log-likelihood. The general search finds that out by moving each parameter. The
fast search knows the ends of a built-in model's ranges, which are simpler models, and fits those.
"""

import math
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from srglib.fitting.result import Status
from srglib.growth.digits import MOST_DIGITS, gives_the_curve_back
from srglib.growth.estimate import Estimate
from srglib.growth.model import Curve, unbounded
from srglib.phrases import joined
from srglib.records import FailureCounts, FailureTimes

# A curve matches the counts perfectly if its log-likelihood is this close to the highest possible.
_PERFECT = 0.01
# With an open parameter, a total that is this many times the failures seen is taken for infinite.
_UNBOUNDED = 1e3

_A_STEP = "the fit keeps improving as the curve turns into a step or a corner, so none is best"
_AT_TIME_0 = "a failure at time 0 has no likelihood under this model; start the clock earlier"
_TOO_LARGE = "an estimate is too large to represent; the curve is all but a simpler model's"
_TOO_FINE = (
    f"its estimates do not give its curve back even with {MOST_DIGITS} digits, so report only the "
    "curve"
)
_TOO_FEW_FAULTS = "N is below the failures already seen, so this is only a curve through the data"
_NO_FAULT_LEFT = (
    "the best fit lies on the boundary N = n, where no fault is left; do not rely on it"
)


class Outcome(NamedTuple):
    """The fields of a `Fit` that follow from its estimate. The curve is None if the fit failed.

    `reasons` says why each open parameter is open, where the estimate tells us.
    """

    status: Status
    curve: Curve | None
    params: dict[str, float]
    limit: str | None = None
    note: str = ""
    reasons: dict[str, str] | None = None


@np.errstate(all="ignore")
def outcome_of(estimate: Estimate) -> Outcome:
    """Return the status, the curve, the parameters and the note that follow from an estimate."""
    final = estimate.final
    curve, params = final.curve, final.form.params(final.values)
    if why := _why_no_best(estimate, params):
        return Outcome("failed", None, {}, note=why)
    if estimate.simpler:
        return Outcome("limit", curve, params, curve.model.name, _limit_note(curve))

    form = estimate.form
    has_no_fault_left = bool(curve.model.steps) and curve.total < form.data.total + 1e-6
    if (
        has_no_fault_left
        and not form.by_squares
        and form.space.free
        and "N" not in form.space.fixed
    ):
        curve = replace(curve, weight=float(form.data.total), age=np.inf)
        params["N"] = float(form.data.total)
        return Outcome("limit", curve, params, "N = n", _NO_FAULT_LEFT, {"N": _NO_FAULT_LEFT})

    reasons = dict(estimate.reasons)
    if not reasons and not gives_the_curve_back(estimate, params):
        reasons = dict.fromkeys(
            (name for name in params if name not in form.space.fixed), _TOO_FINE
        )
    if not reasons:
        caution = _TOO_FEW_FAULTS if has_no_fault_left and form.by_squares else ""
        return Outcome("ok", curve, params, note=caution)
    if estimate.reasons and curve.total > _UNBOUNDED * form.data.total:
        curve = replace(curve, model=replace(curve.model, ceiling=unbounded))
    note = joined(*dict.fromkeys(reasons.values()))
    return Outcome("limit", curve, params, f"{', '.join(reasons)} open", note, reasons)


def _why_no_best(estimate: Estimate, params: dict[str, float]) -> str:
    """The reason why a fit has no best curve, or "" if it has one."""
    if _has_no_rate_at_time_0(estimate):
        return _AT_TIME_0
    if not estimate.has_best or _is_a_step(estimate):
        return _A_STEP
    # A parameter that is too large for a float may be held as a Decimal.
    numbers = [*estimate.final.values, *params.values()]
    return "" if all(Decimal(number).is_finite() for number in numbers) else _TOO_LARGE


def _has_no_rate_at_time_0(estimate: Estimate) -> bool:
    """Whether a likelihood needs the failure rate at time 0, where the curve's is 0 or infinite."""
    form, data = estimate.form, estimate.form.data
    if form.by_squares or not isinstance(data, FailureTimes) or data.times[0] > 0:
        return False
    if form.family.log_rate or form.is_stepped or not form.space.free:
        return not estimate.has_best and math.isinf(estimate.loglik)
    # A typed formula has only a numerical derivative, which is finite even where the true one is
    # not. It then depends on the length of the step.
    times, values = data.end * np.array([0, 1e-7, 1e-9]), np.reshape(estimate.values, (-1, 1))
    plain, spoilt = (one.mean(times, *values) for one in (form.family, form.family.with_errors()))
    longer, shorter = (plain[1:] - plain[0]) / times[1:]
    rounding = 2 * abs(spoilt[2] - plain[2]) / times[2]
    return bool(abs(longer - shorter) > 0.02 * max(longer, shorter) + rounding)


def _is_a_step(estimate: Estimate) -> bool:
    """Whether a fit to counts has degenerated into a step function.

    That happens when fewer periods hold failures than the model has parameters, and the curve
    matches the counts perfectly. Any steeper curve would then fit as well.
    """
    data = estimate.form.data
    if estimate.simpler or not isinstance(data, FailureCounts):
        return False
    busy = np.count_nonzero(data.counts)
    if busy >= estimate.form.n_params:
        return False
    expected = np.maximum(np.diff(estimate.curve.mean(data.ends), prepend=0), 0)
    return bool(kl_div(data.counts, expected).sum() < _PERFECT)


def _limit_note(curve: Curve) -> str:
    """Return the note for a fit at a limit, given the curve of the simpler model.

    The note names the simpler model, and says whether its total number of faults is finite.
    """
    total = "no finite total of faults" if np.isinf(curve.total) else "a finite total of faults"
    return f"no best fit of its own: it runs off to {curve.model.name}, with {total}"

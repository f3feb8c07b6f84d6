"""What a reader must know about a fit, apart from its status."""

import numpy as np

from srglib.growth import covariates
from srglib.growth.effort import WALL_CLOCK, Clock
from srglib.growth.estimate import Estimate
from srglib.growth.families import ALIASES, TEXTBOOK_CURVES
from srglib.growth.forms import TypedForm
from srglib.growth.model import Curve
from srglib.growth.request import Request
from srglib.growth.status import Outcome
from srglib.growth.uncertainty.kinks import kink_note, kinked_parameters
from srglib.records import Failures


@np.errstate(all="ignore")
def cautions(request: Request, estimate: Estimate, outcome: Outcome) -> list[str]:
    """Every caution that a fit's note carries. Some of them may be empty."""
    notes = []
    if outcome.curve and isinstance(estimate.form, TypedForm):
        notes += _about_a_formula(estimate.form, estimate, outcome.params)
    if outcome.status == "ok":
        notes.append(kink_note(kinked_parameters(estimate)))
    if request.built_in:
        notes.append(_other_curve_note(request.name))
    if outcome.curve and request.model_clock is not WALL_CLOCK:
        notes.append(_effort_note(request.data, outcome.curve, request.model_clock))
    if request.design:
        notes += covariates.cautions(request.design, estimate.form.n_params)
    return notes


def _about_a_formula(form: TypedForm, estimate: Estimate, params: dict[str, float]) -> list[str]:
    """The cautions about what only a typed formula can do, such as to start above 0 or to fall."""
    space, data, notes = form.space, form.data, []
    if space.fixed:
        held = ", ".join(f"{name} = {params[name]:.6g}" for name in space.fixed)
        notes.append(f"fixed: {held}" if space.free else "every parameter is fixed")
    for name, value in params.items():
        if not isinstance(value, float):
            notes.append(f"{name} is too large for a float, which a shorter unit of time avoids")
    times = np.linspace(0, data.end, 201)
    mean = form.family.mean(times, *np.reshape(estimate.values, (-1, 1)))
    noticeable = 1e-6 * data.total
    if abs(mean[0]) > noticeable:
        effect = "the fit's mean and total are counted from there"
        if form.by_squares:
            effect = "lnL and AIC are those of the curve without it"
        notes.append(
            f"the formula starts at m(0) = {mean[0]:.4g}, which a likelihood ignores, so {effect}"
        )
    if (falling := np.diff(mean) < -noticeable).any():
        notes.append(
            f"the curve falls after t = {times[falling.argmax()]:.4g}, as no count of failures can"
        )
    return notes


def _other_curve_note(name: str) -> str:
    """Return a caution if this name of a built-in model is also that of another curve, or ""."""
    if name not in TEXTBOOK_CURVES:
        return ""
    return (
        f"this is {ALIASES[name]}, which starts at 0; for the textbook curve, which does not, use "
        f'"{TEXTBOOK_CURVES[name]}"'
    )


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

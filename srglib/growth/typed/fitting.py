"""From a user's choice of model and options to a `Fit` of a typed formula."""

from collections.abc import Callable

from srglib.errors import positive
from srglib.growth.choices import Choice, formula_of, is_built_in, model_named
from srglib.growth.conditions import (
    effort_note,
    log_speed,
    other_curve_note,
    require_points,
    require_suitable,
)
from srglib.growth.effort import EffortFit, clock_for, on_clock
from srglib.growth.result import Fit
from srglib.growth.typed import solution
from srglib.growth.typed.result import FormulaFit
from srglib.phrases import joined
from srglib.records import Failures


def fit_typed(
    data: Failures,
    choice: Choice,
    method: str,
    clock: str | EffortFit,
    change_point: float | None,
    fixed: dict[str, float],
    repeat: Callable[[], Fit],
) -> Fit:
    """Fit a typed formula, or a built-in model with fixed parameters, as `fit_failures` does.

    `repeat` is the call that makes this fit, by which it is pickled.
    """
    built_in = model_named(str(choice)) if is_built_in(choice) else None
    form = built_in.name if built_in else formula_of(choice)
    name = str(choice) if isinstance(form, str) else form.name
    require_suitable(data, built_in, name, change_point)
    model_clock = clock_for(data, clock)
    timed, held = on_clock(data, model_clock), dict(fixed)
    if change_point is not None:
        held["change_point"] = float(model_clock.reading(positive("change_point", change_point)))
    by_squares = method == "least-squares"
    space = solution.space_of(form, timed, by_squares, held)
    require_points(timed, name, len(space.free))

    best = solution.solve(space, timed, by_squares, built_in is not None)
    curve, reasons = best.curves(best.x[None]).pick(0), best.found.reasons
    notes = [*dict.fromkeys(reasons.values()), *best.cautions()]
    notes += [other_curve_note(name) if built_in else "", effort_note(data, curve, model_clock)]
    return FormulaFit(
        data=data,
        model=name,
        method=method,
        n_params=len(space.free),
        status="limit" if reasons else "ok",
        limit=f"{', '.join(reasons)} open" if reasons else None,
        params=best.params,
        loglik=best.loglik + log_speed(data, model_clock),
        note=joined(*notes),
        _solution=best,
        _curve=curve,
        _clock=model_clock,
        _repeat=repeat,
    )

"""Hold out the end of a record, fit a model to the rest, and measure how well it predicts."""

from numbers import Real

import numpy as np

from srglib.errors import DataError
from srglib.fitting.criteria import error_measures
from srglib.fitting.field_criteria import field_criteria
from srglib.growth.choices import Choice
from srglib.growth.effort import EffortFit, clock_for
from srglib.growth.fitting import fit_failures
from srglib.growth.result import Fit, curve_of
from srglib.records import Array, Failures, Revisions
from srglib.revisions.fitting import fit_revisions
from srglib.revisions.planning import predict
from srglib.revisions.result import RevisionFit, size_matrix


def check(holdout: object) -> None:
    """Raise `DataError` unless this is a share of a record or a number of its points."""
    size = float(holdout) if isinstance(holdout, Real) and holdout is not True else np.nan
    if not (0 < size < 1 or (size >= 1 and size.is_integer())):
        raise DataError(
            "holdout must lie between 0 and 1, such as 0.2, or be a whole number of points; "
            f"got {holdout!r}."
        )


def errors(
    whole: Fit | RevisionFit, model: Choice, clock: str | EffortFit, holdout: float
) -> dict[str, Array]:
    """Fit a model again without the end of its record, and return its errors there, by name.

    `holdout_rmse` is the error in what came after the cut. Each `predictive_` criterion is that of
    the curve itself, so it includes any gap that the fit had left at the cut.

    A fitted curve of effort is an estimate too, so it is also fitted again without the end.
    Recorded effort is used throughout, as if the held-out effort had been planned.
    """
    if isinstance(whole, RevisionFit):
        seen, predicted = _of_revisions(whole, holdout)
        since_the_cut = seen, predicted
    else:
        known = _before(whole.data, holdout, at_a_point=clock == "effort")
        if isinstance(clock, EffortFit):
            clock = clock._known_at(known.end)
        early = curve_of(fit_failures(known, model, method=whole.method, clock=clock))
        times, counts = whole.data.points
        later = times > known.end
        reading = clock_for(whole.data, clock).reading
        seen, predicted = counts[later], early.mean(reading(times[later]))
        since_the_cut = seen - known.total, early.ahead(reading(times[later]) - reading(known.end))
    measures = {f"predictive_{k}": v for k, v in field_criteria(seen, predicted, 0).items()}
    return measures | {"holdout_rmse": error_measures(*since_the_cut)["rmse"]}


def pass_rates(data: Revisions, chances: Array) -> tuple[Array, Array]:
    """The observed and the modelled pass rates of as many last revisions as have `chances`.

    Revisions with no test runs are left out.
    """
    runs, failures = data.runs[-len(chances) :], data.failures[-len(chances) :]
    return 1 - failures[runs > 0] / runs[runs > 0], chances[runs > 0]


def _before(data: Failures, holdout: float, at_a_point: bool) -> Failures:
    """The record without its last share of time, or without its last points.

    With `at_a_point`, the cut is moved back to an observation, since effort is known only there.
    """
    times = data.points[0]
    if holdout >= 1:
        # Tied failures cannot be split, so all those at the first held-out time are held out.
        first_held_out = times[max(len(times) - int(holdout), 0)]
        return data.until(times[times < first_held_out].max(initial=0))
    cut = (1 - holdout) * data.end
    return data.until(times[times <= cut].max(initial=0) if at_a_point else cut)


def _of_revisions(whole: RevisionFit, holdout: float) -> tuple[Array, Array]:
    """The held-out pass rates, and their prediction from the true sizes of the held-out changes."""
    data = whole.data
    known = data.until(int(data.end - holdout if holdout >= 1 else (1 - holdout) * data.end))
    early = fit_revisions(known, whole.model, method=whole.method)
    return pass_rates(data, predict(early, size_matrix(data, early.classes)[known.end :]))

"""Hold out the end of a record, fit models to the rest, and measure how well they predict.

`compare`, `check_table` and the notebooks all cut a record, predict and score by these functions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.fitting.criteria import error_measures
from srglib.fitting.field_criteria import field_criteria
from srglib.growth.choices import Choice, by_name, formula_of, is_built_in
from srglib.growth.effort import EffortFit, clock_for
from srglib.growth.fitting import fit_failures
from srglib.growth.request import METHODS
from srglib.growth.result import Fit, curve_of
from srglib.records import Array, Failures, FailureTimes, Revisions, failure_series
from srglib.revisions.fitting import fit_revisions
from srglib.revisions.planning import predict
from srglib.revisions.result import RevisionFit, size_matrix

OBSERVED, NAIVE = "observed", "naive rule"


@dataclass(frozen=True, eq=False, repr=False)
class HoldOut:
    """Predictions of the end of a record from its start, as `hold_out` makes them.

    Attributes
    ----------
    known : record
        The record as it stood at the cut.
    fits : dict
        Each model's fit to that, by name. A model with no answer is left out.
    predicted : DataFrame
        The failures since the cut, at each held-out time: as "observed", as each model predicts
        them, and by the "naive rule". A model with no answer predicts NaN.
    notes : dict
        Why a model has no answer, by name.
    """

    known: Failures
    fits: dict[str, Fit]
    predicted: pd.DataFrame
    notes: dict[str, str]

    @property
    def errors(self) -> pd.Series:
        """The root-mean-square error of each prediction, in failures."""
        return prediction_errors(self.predicted)

    def __repr__(self) -> str:
        heading = f"RMSE at the {len(self.predicted)} points after time {self.known.end:g}"
        return f"{heading}\n{self.errors.to_string(float_format='{:.4g}'.format)}"


def hold_out(
    data: Failures,
    models: Choice | Sequence[Choice] | Mapping[str, Choice],
    holdout: float = 0.2,
    *,
    method: str = METHODS[0],
) -> HoldOut:
    """Hide the end of a record, and predict it with each model and with a naive rule.

    Each prediction is of the failures since the cut. The naive rule is that failures go on at the
    rate that they had over the last stretch which is as long as the hidden one.

    Parameters
    ----------
    data : FailureTimes or FailureCounts
    models : model, or list or dict of models
        As in `compare`. A dict gives each its name.
    holdout : float or int
        What is hidden: a share of the record's time, or a number of points.
    method : str
        As in `fit`.

    Returns
    -------
    HoldOut
        A model's error is the `holdout_rmse` of `compare`.

    Examples
    --------
    >>> import srglib
    >>> trial = srglib.hold_out(srglib.load("tandem4"), ["delayed-s"], holdout=4)
    >>> trial.errors.round(2).to_dict()
    {'delayed-s': 1.02, 'naive rule': 2.57}
    """
    data = failure_series(data)
    one_of("method", method, METHODS)
    check(holdout)
    named = dict(models) if isinstance(models, Mapping) else by_name(models)
    if taken := {OBSERVED, NAIVE} & set(named):
        raise DataError(f"A hold-out has its own column {taken.pop()!r}. Rename that model.")
    known, fits, notes = known_part(data, holdout), {}, {}
    for name, model in named.items():
        if not is_built_in(model):
            formula_of(model)  # raises DataError if it is no model at all
        try:
            fit = fit_failures(known, model, method=method)
            curve_of(fit)  # raises DataError if the fit failed
        except DataError as error:
            notes[name] = str(error)
        else:
            fits[name] = fit
    predicted = predictions(data, known, {name: fits.get(name) for name in named})
    return HoldOut(known, fits, predicted, notes)


def check(holdout: object) -> None:
    """Raise `DataError` unless this is a share of a record or a number of its points."""
    size = float(holdout) if isinstance(holdout, Real) and holdout is not True else np.nan
    if not (0 < size < 1 or (size >= 1 and size.is_integer())):
        raise DataError(
            "holdout must lie between 0 and 1, such as 0.2, or be a whole number of points; "
            f"got {holdout!r}."
        )


def known_part(data: Failures, holdout: float, at_a_point: bool = False) -> Failures:
    """The record without its last share of time, or without its last points.

    With `at_a_point`, the cut is moved back to an observation, since effort is known only there.
    """
    times = data.points[0]
    if holdout >= 1:
        # Tied failures cannot be split, so all those at the first held-out time are held out.
        first_held_out = times[max(len(times) - int(holdout), 0)]
        cut = times[times < first_held_out].max(initial=0)
    else:
        cut = (1 - holdout) * data.end
        cut = times[times <= cut].max(initial=0) if at_a_point else cut
    if not cut or not (isinstance(data, FailureTimes) or times[0] <= cut * (1 + 1e-11)):
        raise DataError(
            f"A holdout of {holdout:g} leaves nothing of {data.source.name}. Give less."
        )
    return data.until(cut)


def recent_pace(data: Failures, horizon: float) -> float:
    """The naive rule: the failures to expect within `horizon` if the recent rate continues.

    The rate is measured over the last stretch of that same length, or over the whole record if the
    record is shorter.
    """
    start = max(data.end - horizon, 0)
    if isinstance(data, FailureTimes):
        before = float(data.cumulative(start)) if start else 0.0
    else:
        before = np.interp(start, np.append(0, data.ends), np.append(0, data.points[1]))
    return float((data.total - before) * horizon / (data.end - start))


def predictions(whole: Failures, known: Failures, fits: Mapping[str, Fit | None]) -> pd.DataFrame:
    """The failures since the cut at each later time: as observed, by each fit, and naively."""
    times, counts = _held_out(whole, known)
    horizons, reach = times - known.end, whole.end - known.end
    columns: dict[str, ArrayLike] = {OBSERVED: counts - known.total}
    columns |= {name: fit.ahead(horizons) if fit else np.nan for name, fit in fits.items()}
    columns[NAIVE] = recent_pace(known, reach) * horizons / reach
    table = pd.DataFrame(columns, pd.Index(times, name="time"))
    return table.where(np.isfinite(table))


def prediction_errors(predicted: pd.DataFrame) -> pd.Series:
    """The root-mean-square error of each column of `predictions` against its first."""
    observed, others = predicted.iloc[:, 0], predicted.iloc[:, 1:]
    return pd.Series(error_measures(observed, others.T)["rmse"], others.columns, name="rmse")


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
        known = known_part(whole.data, holdout, at_a_point=clock == "effort")
        if isinstance(clock, EffortFit):
            clock = clock._known_at(known.end)
        early = curve_of(fit_failures(known, model, method=whole.method, clock=clock))
        times, seen = _held_out(whole.data, known)
        reading = clock_for(whole.data, clock).reading
        predicted = early.mean(reading(times))
        since_the_cut = seen - known.total, early.ahead(reading(times) - reading(known.end))
    measures = {f"predictive_{k}": v for k, v in field_criteria(seen, predicted, 0).items()}
    return measures | {"holdout_rmse": error_measures(*since_the_cut)["rmse"]}


def pass_rates(data: Revisions, chances: Array) -> tuple[Array, Array]:
    """The observed and the modelled pass rates of as many last revisions as have `chances`.

    Revisions with no test runs are left out.
    """
    runs, failures = data.runs[-len(chances) :], data.failures[-len(chances) :]
    return 1 - failures[runs > 0] / runs[runs > 0], chances[runs > 0]


def _held_out(whole: Failures, known: Failures) -> tuple[Array, Array]:
    """The times of a record that come after its known part, and the cumulative failures at each."""
    times, counts = whole.points
    return times[times > known.end], counts[times > known.end]


def _of_revisions(whole: RevisionFit, holdout: float) -> tuple[Array, Array]:
    """The held-out pass rates, and their prediction from the true sizes of the held-out changes."""
    data = whole.data
    known = data.until(int(data.end - holdout if holdout >= 1 else (1 - holdout) * data.end))
    early = fit_revisions(known, whole.model, method=whole.method)
    return pass_rates(data, predict(early, size_matrix(data, early.classes)[known.end :]))

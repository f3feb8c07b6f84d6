"""`compare`: many models fitted to one record, side by side."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from srglib.errors import DataError, one_of, probability
from srglib.fitting.criteria import akaike_weights, error_measures
from srglib.fitting.result import FitResult
from srglib.growth import fitting as growth
from srglib.growth.effort import EffortFit
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.phrases import joined
from srglib.records import Array, Failures, Record, Revisions, failure_series
from srglib.revisions import fitting as revisions
from srglib.revisions.planning import predict
from srglib.revisions.result import RevisionFit, size_matrix

# A model's name, with either its fit or the error that says why it could not be fitted.
Attempt: TypeAlias = tuple[str, Fit | RevisionFit | DataError]
ClockChoice: TypeAlias = str | EffortFit
AnyFit = TypeVar("AnyFit", bound=FitResult)

_LIKELIHOOD = "maximum-likelihood"
_PLAIN = (_LIKELIHOOD, "time")  # the default method and clock


def compare(
    data: Record,
    models: str | Sequence[str] | None = None,
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit = "time",
    holdout: float | None = 0.2,
    covariates: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Fit many models to one record by one method.

    Parameters
    ----------
    data : FailureTimes, FailureCounts or Revisions
    models : str or list of str, optional
        By default, all that apply to the record and need no further input.
    method, clock
        As in `fit`.
    holdout : float or None
        The share of the record, at its end, that is held out to test prediction. Each model is also
        fitted to the rest, and `holdout_rmse` is that fit's error on the held-out part.
    covariates : list of str, optional
        Compare every subset of these within one model, by maximum likelihood on the clock of time.

    Returns
    -------
    DataFrame
        A row for each model, best first. Maximum likelihood ranks by AIC. Any other method ranks
        by MSE and reports no likelihoods, as they are not maxima. A model with no answer has the
        status "failed", a `note` that says why, and no numbers. The Akaike `weight` counts each
        distinct curve once. `mse`, `bias` and `r_squared` are of the cumulative failures or the
        pass rates, and a `bias` above 0 means that the curve lies too high.

        With covariates there is a row for each subset. They are ranked by `qaic`, which is AIC
        with the log-likelihood divided by the `dispersion` around the fit with all of them. Plain
        AIC would mistake clusters of failures for effects of the covariates.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.compare(srglib.load("dbs1"), ["goel-okumoto", "geometric"])
    >>> table["loglik"].round(1).to_dict()
    {'geometric': -966.5, 'goel-okumoto': -974.8}
    """
    if covariates is not None and len(covariates):
        if models is None or len(_names(data, models)) > 1 or (method, clock) != _PLAIN:
            raise DataError(
                "Subsets of covariates are compared within one model, by maximum likelihood on the "
                'clock of time. Call compare(data, "goel-okumoto", covariates=[...]).'
            )
        return _compare_subsets(failure_series(data), _names(data, models)[0], covariates)
    attempts = fit_each(data, models, method=method, clock=clock)
    return tabulate(attempts, method=method, clock=clock, holdout=holdout)


def _compare_subsets(data: Failures, model: str, covariates: str | Sequence[str]) -> pd.DataFrame:
    """Fit one model with every subset of the covariates, and return a table with the best first.

    The ranking is by quasi-AIC: AIC with the log-likelihood divided by the dispersion, which is
    measured around the fit with all the covariates.
    """
    full = growth.fit_failures(data, model, covariates=covariates)
    names, rows = full.covariates, {}
    for size in range(len(names) + 1):
        for chosen in combinations(names, size):
            fit = full if chosen == names else growth.fit_failures(data, model, covariates=chosen)
            row = {key: getattr(fit, key) for key in ("status", "n_params", "loglik", "aic")}
            rows[" + ".join(chosen) or "none"] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("covariates")
    table["dispersion"] = full.dispersion
    table["qaic"] = 2 * table["n_params"] - 2 * table["loglik"] / table["dispersion"]
    # Rounding keeps tied subsets in the same order on every machine.
    return table.iloc[np.argsort(table["qaic"].round(4).to_numpy(), kind="stable")]


def fit_each(
    data: Record,
    models: str | Sequence[str] | None = None,
    *,
    method: str = _LIKELIHOOD,
    clock: ClockChoice = "time",
) -> Iterator[Attempt]:
    """Fit each model in turn, and yield its name with the fit or with the `DataError` it raised.

    If every model raises an error, the first error is raised at the end. The fits are yielded one
    at a time, since each fit to a long series holds much memory.
    """
    if isinstance(data, Revisions):
        one_of("clock for revisions", clock, ("time",))
    names, refusals = _names(data, models), []
    for name in names:
        try:
            if isinstance(data, Revisions):
                yield name, revisions.fit_revisions(data, name, method=method)
            else:
                yield name, growth.fit_failures(data, name, method=method, clock=clock)
        except DataError as error:
            refusals.append(error)
            yield name, error
    if len(refusals) == len(names):
        raise refusals[0]


def answered(attempts: Iterable[Attempt], kind: type[AnyFit]) -> dict[str, AnyFit]:
    """Return, by name, the results of `fit_each` that are fits of this class and did not fail."""
    return {name: fit for name, fit in attempts if isinstance(fit, kind) and fit.status != "failed"}


def tabulate(
    attempts: Iterable[Attempt],
    *,
    method: str = _LIKELIHOOD,
    clock: ClockChoice = "time",
    holdout: float | None = 0.2,
) -> pd.DataFrame:
    """Build the ranked table that `compare` returns, from the results of `fit_each`.

    The method and the clock must be those with which the models were fitted.
    """
    share = None if holdout is None else probability("holdout", holdout)
    rows: dict[str, dict[str, object]] = {}
    totals = ["total_faults", "remaining_faults"]
    for name, fit in attempts:
        if isinstance(fit, DataError):
            rows[name] = {"status": "failed", "note": str(fit)}
            continue
        rows[name] = _row(fit, method, clock, share)
        if isinstance(fit, RevisionFit):
            totals = ["reliability"]

    ranks = ["loglik", "aic", "aicc", "bic", "weight"] if method == _LIKELIHOOD else []
    errors = ["mse", "bias", "r_squared", *(["holdout_rmse"] if share else [])]
    columns = ["status", "limit", *totals, "n_params", *ranks, *errors, "note"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
    table["limit"] = table["limit"].astype(object).fillna("")
    table["n_params"] = table["n_params"].astype("Int64")
    # Rounded, so that models with the same curve keep their order on every machine.
    badness = table["aic"].round(5) if ranks else np.log(table["mse"] + 1e-300).round(6)
    # Among tied models, a proper maximum comes before a fit at a limit.
    table = table.iloc[np.lexsort((table["status"] != "ok", badness))]
    if ranks:
        table["weight"] = akaike_weights(table["aic"], table["loglik"])
    return table.rename_axis("model")


def _names(data: Record, models: str | Sequence[str] | None) -> list[str]:
    """Return the names of the models to compare, as a list.

    If the user named none, these are the default models for this kind of record. An unknown name or
    an empty list raises `DataError`.
    """
    if isinstance(data, Revisions):
        what, known, usual = "revision model", list(revisions.MODELS), revisions.models_for(data)
    else:
        what, known = "model", growth.model_names()
        usual = growth.models_for(failure_series(data))
    if models is None:
        return usual
    names = [models] if isinstance(models, str) else list(models)
    if not names:
        raise DataError("models is empty. Name at least one, or leave it out for all.")
    for name in names:
        one_of(what, name, known)
    return names


def _row(
    fit: Fit | RevisionFit, method: str, clock: ClockChoice, share: float | None
) -> dict[str, object]:
    """Return one fit's row of the comparison table, as a dictionary by column name.

    The row holds the status, the information criteria, the total faults or final reliability, and
    the errors of the fit. If `share` is given, that last share of the record is held out from a
    second fit, to measure the error of prediction. A failed fit has no such measures.
    """
    row = {key: getattr(fit, key) for key in ("status", "limit", "n_params", "note")}
    if fit.status == "failed":
        return row
    row |= {key: getattr(fit, key) for key in ("loglik", "aic", "aicc", "bic")}
    if isinstance(fit, RevisionFit):
        levels = fit.reliability()
        row["reliability"] = levels[-1]
        row |= _pass_rate_errors(fit.data.runs, fit.data.failures, levels)
    else:
        times, counts = fit.data.points
        row |= {"total_faults": fit.total_faults, "remaining_faults": fit.remaining_faults}
        row |= error_measures(counts, fit.mean(times))
    if share:
        try:
            if isinstance(fit, RevisionFit):
                row["holdout_rmse"] = _holdout_of_revisions(fit, method, share)
            else:
                row["holdout_rmse"] = _holdout_of_failures(fit, clock, share)
        except DataError:
            row["note"] = joined(fit.note, "no fit without the held-out part")
    return row


def _holdout_of_failures(whole: Fit, clock: ClockChoice, share: float) -> float:
    """Return the root-mean-square error with which a growth model predicts held-out failures.

    The last `share` of the record's time is held out, and the model is fitted again to the rest. At
    each held-out observation, the failures predicted since the cut are compared with those seen.
    """
    times, counts = whole.data.points
    cut = (1 - share) * whole.data.end
    if clock == "effort":  # effort is known only at the recorded points
        cut = times[times <= cut].max(initial=0)
    known = whole.data.until(cut)
    early = growth.fit_failures(known, whole.model, method=whole.method, clock=clock)

    later = times > known.end
    # The prediction may use the effort of the held-out part, as if that effort had been planned.
    reading = clock_of(whole).reading
    expected = curve_of(early).ahead(reading(times[later]) - reading(known.end))
    return float(error_measures(counts[later] - known.total, expected)["rmse"])


def _holdout_of_revisions(whole: RevisionFit, method: str, share: float) -> float:
    """Return the root-mean-square error with which a revision model predicts held-out pass rates.

    The last `share` of the revisions is held out, and the model is fitted again to the rest. The
    prediction uses the true sizes of the held-out changes.
    """
    data = whole.data
    known = data.until(int((1 - share) * data.end))
    early = revisions.fit_revisions(known, whole.model, method=method)

    levels = predict(early, size_matrix(data, early.classes)[known.end :])
    later = slice(known.end + 1, None)
    return float(_pass_rate_errors(data.runs[later], data.failures[later], levels)["rmse"])


def _pass_rate_errors(runs: Array, failures: Array, levels: Array) -> dict[str, Array]:
    """Return the error measures of modelled reliabilities against the observed pass rates.

    The arrays have one element for each revision. Revisions with no test runs are left out.
    """
    tested = runs > 0
    return error_measures(1 - failures[tested] / runs[tested], levels[tested])

"""`fit`, `compare` and `models`, for every kind of record."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Never, overload

import numpy as np
import pandas as pd

from srglib.criteria import akaike_weights, error_measures
from srglib.errors import DataError, one_of, probability
from srglib.growth import fitting as growth
from srglib.growth.effort import EffortFit
from srglib.growth.result import Fit, clock_of, curve_of
from srglib.records import Failures, Record, Revisions, Seed, failure_series, seeded
from srglib.revisions import fitting as revisions
from srglib.revisions.planning import predict
from srglib.revisions.result import RevisionFit, design

Attempt = Fit | RevisionFit | DataError

_LIKELIHOOD = "maximum-likelihood"


@overload
def fit(
    data: Failures,
    model: str,
    *,
    method: str = ...,
    clock: str | EffortFit = ...,
    change_point: float | None = ...,
    covariates: str | Sequence[str] | None = ...,
) -> Fit: ...
@overload
def fit(
    data: Revisions,
    model: str,
    *,
    method: str = ...,
    classes: Sequence[str] | None = ...,
    seed: Seed | None = ...,
    rng: Seed | None = ...,
) -> RevisionFit: ...
def fit(
    data: Record,
    model: str,
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit | None = None,
    change_point: float | None = None,
    covariates: str | Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    seed: Seed | None = None,
    rng: Seed | None = None,
    **options: Never,
) -> Fit | RevisionFit:
    """Fit one model. Read the result's `status` before its numbers.

    Parameters
    ----------
    data : FailureTimes, FailureCounts or Revisions
    model : str
        For failures, with a finite total of faults: "goel-okumoto", "delayed-s", "inflection-s"
        (or "kapur-garg"), "gamma", "weibull", "log-logistic", "pareto", "log-normal", "frechet",
        "truncated-normal", "truncated-gumbel-max", "truncated-gumbel-min" or "kapur-younes".
        Others: "musa-okumoto", "inverse-polynomial", "duane", "log-linear", "constant-rate" or
        "feature-enhancement". For failure times only: "jelinski-moranda" or "geometric".
        For revisions: "constant", "bigeminal" or "generic". `models()` gives their formulas.
    method : str
        "maximum-likelihood", or "least-squares" on the cumulative failures. For revisions, also
        "relative-entropy", "auto" (Eq. 13 of Markov et al. picks one) or "paper" (their search).
    clock : str or EffortFit, optional
        What ages the software: "time" (the default), "effort" for the recorded effort, or a curve
        from `fit_effort`. The fit still answers in time. Beyond the data, recorded effort keeps
        its average pace.
    change_point : float, optional
        For "feature-enhancement". It is estimated if left out.
    covariates : list of str, optional
        Of the record's covariates, or "effort". Each gets a parameter beta_NAME: one unit more of
        it multiplies a fault's hazard of being found by exp(beta). Read the fit's `note`.
    classes : list of str, optional
        For revisions: the classes of change to use.
    seed, rng : int or Generator, optional
        For the method "paper". `rng` is the older name.
    **options
        Any other name is refused, with the nearest right one.

    Returns
    -------
    Fit, or RevisionFit for revisions

    Examples
    --------
    >>> import srglib
    >>> fit = srglib.fit(srglib.load("dbs1"), "goel-okumoto")
    >>> fit.status, round(fit.params["a"], 2), round(fit.remaining_faults, 1)
    ('ok', 142.88, 6.9)
    """
    for name in options:
        one_of("option", name, ("method", "clock", "change_point", "covariates", "classes", "seed"))
    if isinstance(data, Revisions):
        _refuse_options(data, clock=clock, change_point=change_point, covariates=covariates)
        random = seeded(seed, 0 if rng is None else rng)
        return revisions.fit_revisions(data, model, method=method, classes=classes, rng=random)
    _refuse_options(failure_series(data), classes=classes, seed=seed, rng=rng)
    clock = "time" if clock is None else clock
    return growth.fit_failures(
        data,
        model,
        method=method,
        clock=clock,
        change_point=change_point,
        covariates=() if covariates is None else covariates,
    )


def models() -> pd.DataFrame:
    """The models that `fit` takes.

    Returns
    -------
    DataFrame
        Indexed by name, with each model's `formula`, its `parameters`, the `data` that it takes,
        and a `description` with its source.

    Examples
    --------
    >>> import srglib
    >>> srglib.models().loc["goel-okumoto", ["formula", "parameters", "data"]].tolist()
    ['m(t) = a(1 − e^(−bt))', 'a, b', 'times, counts']
    """
    rows = {}
    for name in growth.model_names():
        model = growth.model_named(name)
        formula, _, description = model.description.partition("\n")
        data = "times" if model.steps else "times, counts"
        rows[name] = formula, ", ".join(model.parameter_names), data, " ".join(description.split())
    for name, (gain, parameters) in revisions.FORMULAS.items():
        formula = f"P∞ − (P∞ − P₀) Π (1 − Aⱼ/P∞), with Aⱼ = {gain}"
        rows[name] = formula, parameters, "revisions", "Markov, Barabanov and Tsirlov (2018)."
    columns = ["formula", "parameters", "data", "description"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")


def _refuse_options(data: Record, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{name} is not an option for {type(data).__name__}. Leave it out.")


def compare(
    data: Record,
    models: str | Sequence[str] | None = None,
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit = "time",
    holdout: float | None = 0.2,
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
        The last share of the record, over which `holdout_rmse` is the error of a fit to the rest.

    Returns
    -------
    DataFrame
        A row for each model, best first. Maximum likelihood ranks by AIC. Any other method ranks
        by MSE and reports no likelihoods, as they are not maxima. A model with no answer has the
        status "failed", a `note` that says why, and no numbers.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.compare(srglib.load("dbs1"), ["goel-okumoto", "geometric"])
    >>> table["loglik"].round(1).to_dict()
    {'geometric': -966.5, 'goel-okumoto': -974.8}
    """
    fits = fit_each(data, models, method=method, clock=clock)
    return tabulate(fits, method=method, clock=clock, holdout=holdout)


def fit_each(
    data: Record,
    models: str | Sequence[str] | None = None,
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit = "time",
) -> Iterator[tuple[str, Attempt]]:
    """Each model's fit, or the `DataError` that refused it. If all are refused, that is raised.

    They come one at a time, since each fit to a long series holds much memory.
    """
    if isinstance(data, Revisions):
        usual, known, options = revisions.models_for(data), list(revisions.MODELS), {}
        one_of("clock for revisions", clock, ("time",))
    else:
        usual, known = growth.models_for(failure_series(data)), growth.model_names()
        options = {"clock": clock}
    names = usual if models is None else [models] if isinstance(models, str) else list(models)
    if not names:
        raise DataError("models is empty. Name at least one, or leave it out for all.")
    for name in names:
        one_of("revision model" if isinstance(data, Revisions) else "model", name, known)

    refusals = []
    for name in names:
        try:
            yield name, fit(data, name, method=method, **options)  # type: ignore[call-overload]
        except DataError as error:
            refusals.append(error)
            yield name, error
    if len(refusals) == len(names):
        raise refusals[0]


def answered(fits: Iterable[tuple[str, Attempt]]) -> dict[str, Any]:
    """Those of `fit_each`'s results that have an answer."""
    return {
        name: one for name, one in fits if not isinstance(one, DataError) and one.status != "failed"
    }


def tabulate(
    fits: Iterable[tuple[str, Attempt]],
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit = "time",
    holdout: float | None = 0.2,
) -> pd.DataFrame:
    """The table of `compare`, for the results of `fit_each`."""
    share = None if holdout is None else probability("holdout", holdout)
    rows: dict[str, dict[str, Any]] = {}
    by_revision = False
    for name, one in fits:
        if isinstance(one, DataError):
            rows[name] = {"status": "failed", "note": str(one)}
        else:
            by_revision = isinstance(one, RevisionFit)
            rows[name] = _row(one, method, {} if by_revision else {"clock": clock}, share)

    totals = ["reliability"] if by_revision else ["total_faults", "remaining_faults"]
    ranks = ["loglik", "aic", "aicc", "bic", "weight"] if method == _LIKELIHOOD else []
    errors_shown = ["mse", "bias", "r_squared", *(["holdout_rmse"] if share else [])]
    columns = ["status", "limit", *totals, "n_params", *ranks, *errors_shown, "note"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
    table["limit"] = table["limit"].astype(object).fillna("")
    table["n_params"] = table["n_params"].astype("Int64")
    # Rounded, so that models with the same curve keep their order on every machine.
    merit = table["aic"].round(5) if ranks else np.log(table["mse"] + 1e-300).round(6)
    table = table.iloc[np.lexsort((table["status"] != "ok", merit))]
    if ranks:
        table["weight"] = akaike_weights(table["aic"], table["loglik"])
    return table.rename_axis("model")


def _row(result: Any, method: str, options: dict[str, Any], share: float | None) -> dict[str, Any]:
    row = {key: getattr(result, key) for key in ("status", "limit", "n_params", "note")}
    if result.status == "failed":
        return row
    data = result.data
    if isinstance(result, RevisionFit):
        tested = data.runs > 0
        seen, fitted = 1 - data.failures[tested] / data.runs[tested], result.reliability()[tested]
        row["reliability"] = result.reliability()[-1]
    else:
        seen, fitted = data.points[1], result.mean(data.points[0])
        row |= {"total_faults": result.total_faults, "remaining_faults": result.remaining_faults}
    row |= {key: getattr(result, key) for key in ("loglik", "aic", "aicc", "bic")}
    row |= {key: float(value) for key, value in error_measures(seen, fitted).items()}
    if share:
        try:
            cut = (1 - share) * data.end
            if options.get("clock") == "effort":  # effort is known only at the recorded points
                cut = data.points[0][data.points[0] <= cut].max(initial=0)
            early = fit(data.until(cut), result.model, method=method, **options)
            row["holdout_rmse"] = _holdout_rmse(early, result)
        except DataError:
            row["note"] = "; ".join(filter(None, [row["note"], "no fit without the held-out part"]))
    return row


def _holdout_rmse(early: Any, whole: Any) -> float:
    """The error after the early fit's end: in further failures, or in the pass rate."""
    origin, data = early.data.end, whole.data
    if isinstance(data, Revisions):
        runs, failures = data.runs[origin + 1 :], data.failures[origin + 1 :]
        predicted = predict(early, design(data, early.classes)[origin:])[runs > 0]
        return float(error_measures(1 - failures[runs > 0] / runs[runs > 0], predicted)["rmse"])
    times, counts = (column[data.points[0] > origin] for column in data.points)
    clock = clock_of(whole)  # the effort of the held-out part counts as planned in advance
    ahead = curve_of(early).ahead(clock.reading(times) - clock.reading(origin))
    return float(error_measures(counts - early.data.total, ahead)["rmse"])

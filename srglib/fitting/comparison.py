"""`compare`: many models fitted to one record or to several, side by side."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from srglib.errors import DataError, one_of
from srglib.fitting import holdouts
from srglib.fitting.criteria import akaike_weights
from srglib.fitting.field_criteria import ERRORS, SHARES_EXPLAINED, field_criteria
from srglib.fitting.result import FitResult
from srglib.growth import choices
from srglib.growth import fitting as growth
from srglib.growth.choices import Choice
from srglib.growth.effort import EffortFit
from srglib.growth.result import Fit, printed_estimates
from srglib.phrases import joined, number
from srglib.records import Failures, Record, Revisions, failure_series
from srglib.revisions import fitting as revisions
from srglib.revisions.result import RevisionFit

# A model's name, with either its fit or the error that says why it could not be fitted.
Attempt: TypeAlias = tuple[str, Fit | RevisionFit | DataError]
ClockChoice: TypeAlias = str | EffortFit
Models: TypeAlias = Choice | Sequence[Choice] | None
AnyFit = TypeVar("AnyFit", bound=FitResult)

_LIKELIHOOD = "maximum-likelihood"
_PLAIN = (_LIKELIHOOD, "time")  # the default method and clock
_OF_LIKELIHOOD = "loglik", "aic", "aicc", "bic"
# The criteria that are also measured on held-out points, which have used up no parameters.
_PREDICTIVE = tuple(name for name in ERRORS if name not in ("mse_n_minus_k", "meop", "pc"))


def compare(
    data: Record | Sequence[Record] | Mapping[str, Record],
    models: Models = None,
    *,
    method: str = _LIKELIHOOD,
    clock: str | EffortFit = "time",
    criteria: str | Sequence[str] | None = None,
    holdout: float | None = 0.2,
    covariates: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Fit many models by one method, and return a table like those in the field's papers.

    Parameters
    ----------
    data : record, or a list or dict of records
        With several, the table has a block of rows for each, and is indexed by data and model.
    models : model or list of models, optional
        Names or functions, as in `fit`. A function's row has its name. By default, the built-in
        models that apply to the record and need no further input.
    method, clock
        As in `fit`.
    criteria : list of str, optional
        The columns to show, in place of the usual ones. For n points and k estimated parameters,
        with the errors e = fitted − observed of the cumulative failures, they are as follows. A
        record of failure times that goes on after its last failure has its end as one more point.

        - "sse" is Σe². "mse" divides it by n, and "mse_n_minus_k" by n − k. "rmse" is √mse.
        - "sae" is Σ|e|, and "mae" divides it by n.
        - "prr" is Σ(e/fitted)², and "pp" is Σ(e/observed)². Both skip a divisor of 0.
        - "meop" is Σ|e|/(n − k + 1), and "mape" is the mean of |e|/observed, in per cent.
        - "pc" is Pham's criterion, (n − k)/2 · ln mse + k(n − 1)/(n − k).
        - "theil" is √(Σe² / Σ observed²), in per cent.
        - "bias" is the mean of e, "variation" its standard deviation with the divisor n − 1, and
          "rmspe" is √(bias² + variation²).
        - "r_squared", and "adjusted_r_squared", which is 1 − (1 − R²)(n − 1)/(n − k − 1).
        - "loglik", "aic", "aicc" and "bic". After least squares they are not at their optimum.
    holdout : float, int or None
        What is held out at the end of the record to test prediction: a share below 1, or a number
        of points. Each model is also fitted to the rest. `holdout_rmse` is that fit's error in the
        failures since the cut. With `criteria`, each error is measured on the held-out cumulative
        failures instead, as papers do, in a column such as `predictive_sse`.
    covariates : list of str, optional
        Compare every subset of these within one model, by maximum likelihood on the clock of time.

    Returns
    -------
    DataFrame
        A row for each model, best first. Maximum likelihood ranks by AIC. Any other method ranks
        by MSE and reports no likelihoods, as they are not maxima. A model with no answer has the
        status "failed", a `note` that says why, and no numbers. The Akaike `weight` counts each
        distinct curve once. `mse`, `bias` and `r_squared` are of the cumulative failures or the
        pass rates, and a `bias` above 0 means that the curve lies too high. `estimates` is text, in
        which a parameter of a typed model that the data leave open reads "open". `to_latex` writes
        the table for a paper.

        With covariates there is a row for each subset. They are ranked by `qaic`, which is AIC
        with the log-likelihood divided by the `dispersion` around the fit with all of them. Plain
        AIC would mistake clusters of failures for effects of the covariates.

    Examples
    --------
    >>> import srglib
    >>> table = srglib.compare(srglib.load("dbs1"), ["goel-okumoto", "geometric"])
    >>> table["loglik"].round(1).to_dict()
    {'geometric': -966.5, 'goel-okumoto': -974.8}
    >>> tandem = [srglib.load("tandem1"), srglib.load("tandem4")]
    >>> table = srglib.compare(tandem, ["pnz", "vtub"], method="least-squares", criteria=["sse"])
    >>> table.loc["tandem4", "sse"].round(2).to_dict()
    {'pnz': 15.96, 'vtub': 16.07}
    """
    if isinstance(data, Mapping | list | tuple):
        options: dict = {"method": method, "clock": clock, "criteria": criteria, "holdout": holdout}
        tables = {
            name: compare(record, models, covariates=covariates, **options)
            for name, record in _records_by_name(data).items()
        }
        return pd.concat(tables, names=["data"])
    data = data if isinstance(data, Revisions) else failure_series(data)
    if covariates is not None and len(covariates):
        if criteria is not None:
            raise DataError("Subsets of covariates are ranked by quasi-AIC. Leave out criteria.")
        if models is None or len(_named(data, models)) > 1 or (method, clock) != _PLAIN:
            raise DataError(
                "Subsets of covariates are compared within one model, by maximum likelihood on the "
                'clock of time. Call compare(data, "goel-okumoto", covariates=[...]).'
            )
        (model,) = _named(data, models).values()
        return _compare_subsets(failure_series(data), model, covariates)
    chosen = [criteria] if isinstance(criteria, str) else criteria
    for name in chosen or ():
        one_of("criterion", name, (*ERRORS, *SHARES_EXPLAINED, *_OF_LIKELIHOOD))
    attempts = fit_each(data, models, method=method, clock=clock)
    table = _ranked(_rows(attempts, _named(data, models), clock, holdout), method)
    if chosen is None:
        return table[[*_usual_columns(table, method, holdout), "estimates"]]
    predictive = [f"predictive_{name}" for name in chosen if holdout and name in _PREDICTIVE]
    return table.reindex(columns=["status", "estimates", "n_params", *chosen, *predictive, "note"])


def _records_by_name(data: Sequence[Record] | Mapping[str, Record]) -> Mapping[str, Record]:
    """Several records by name. A record whose name is taken gets its place in the list added."""
    if not data:
        raise DataError("data is empty. Give at least one record.")
    if isinstance(data, Mapping):
        return data
    named: dict[str, Record] = {}
    for record in data:
        name = (record if isinstance(record, Revisions) else failure_series(record)).source.name
        named[f"{name} ({len(named) + 1})" if name in named else name] = record
    return named


def _compare_subsets(
    data: Failures, model: Choice, covariates: str | Sequence[str]
) -> pd.DataFrame:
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
    models: Models = None,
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
    names, refusals = _named(data, models), []
    for name, model in names.items():
        try:
            if isinstance(data, Revisions):
                yield name, revisions.fit_revisions(data, name, method=method)
            else:
                yield name, growth.fit_failures(data, model, method=method, clock=clock)
        except DataError as error:
            refusals.append(error)
            yield name, error
    if len(refusals) == len(names):
        raise refusals[0]


def answered(attempts: Iterable[Attempt], kind: type[AnyFit]) -> dict[str, AnyFit]:
    """Return, by name, the results of `fit_each` that are fits of this class and did not fail."""
    return {name: fit for name, fit in attempts if isinstance(fit, kind) and fit.status != "failed"}


def tabulate(
    attempts: Iterable[Attempt], *, method: str = _LIKELIHOOD, clock: ClockChoice = "time"
) -> pd.DataFrame:
    """Build the usual table of `compare`, without its estimates, from fits of named models.

    The attempts come from `fit_each`, with this method and this clock.
    """
    table = _ranked(_rows(attempts, {}, clock, 0.2), method)
    return table[_usual_columns(table, method, 0.2)]


def _rows(
    attempts: Iterable[Attempt],
    models: Mapping[str, Choice],
    clock: ClockChoice,
    holdout: float | None,
) -> pd.DataFrame:
    """A row for each attempt, with every measure. `models` has the function behind each name."""
    if holdout is not None:
        holdouts.check(holdout)
    rows: dict[str, dict[str, object]] = {}
    for name, fit in attempts:
        if isinstance(fit, DataError):
            rows[name] = {"status": "failed", "note": str(fit)}
            continue
        rows[name] = _row(fit)
        if holdout and fit.status != "failed":
            try:
                rows[name] |= holdouts.errors(fit, models.get(name, name), clock, holdout)
            except DataError:
                rows[name]["note"] = joined(fit.note, "no fit without the held-out part")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


def _row(fit: Fit | RevisionFit) -> dict[str, object]:
    """One fit's status, estimates, total faults or final reliability, and criteria, by name."""
    row = {key: getattr(fit, key) for key in ("status", "limit", "n_params", "note")}
    if isinstance(fit, RevisionFit):
        row["reliability"] = np.nan
    if fit.status == "failed":
        return row
    row |= {key: getattr(fit, key) for key in _OF_LIKELIHOOD} | {"estimates": _estimates(fit)}
    if isinstance(fit, RevisionFit):
        chances = fit.reliability()
        row["reliability"] = chances[-1]
        return row | field_criteria(*holdouts.pass_rates(fit.data, chances), fit.n_params)
    times, counts = fit.data.points
    row |= {"total_faults": fit.total_faults, "remaining_faults": fit.remaining_faults}
    return row | field_criteria(counts, fit.mean(times), fit.n_params)


def _estimates(fit: Fit | RevisionFit) -> str:
    """A fit's estimates as text, without the digits of any that the data leave open."""
    if isinstance(fit, Fit):
        return printed_estimates(fit)
    shown = (f"{name} = {number(value, 5)}" for name, value in fit.params.items())
    return "; ".join(shown).replace(",", "")


def _ranked(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    """Sort the rows with the best first, add the Akaike weights, and fill in missing columns."""
    needed = ["limit", "estimates", "n_params", "total_faults", "remaining_faults", "holdout_rmse"]
    needed += [*_OF_LIKELIHOOD, "mse", "bias", "r_squared"]
    table = rows.reindex(columns=rows.columns.union(needed, sort=False))
    for column in ("limit", "estimates"):
        table[column] = table[column].astype(object).fillna("")
    table["n_params"] = table["n_params"].astype("Int64")
    # Rounded, so that models with the same curve keep their order on every machine.
    by_aic = method == _LIKELIHOOD
    badness = table["aic"].round(5) if by_aic else np.log(table["mse"] + 1e-300).round(6)
    # Among tied models, a proper maximum comes before a fit at a limit.
    table = table.iloc[np.lexsort((table["status"] != "ok", badness))]
    return table.assign(weight=akaike_weights(table["aic"], table["loglik"])) if by_aic else table


def _usual_columns(table: pd.DataFrame, method: str, holdout: float | None) -> list[str]:
    """The columns that `compare` shows unless criteria are named."""
    totals = ["reliability"] if "reliability" in table else ["total_faults", "remaining_faults"]
    ranks = [*_OF_LIKELIHOOD, "weight"] if method == _LIKELIHOOD else []
    errors = ["mse", "bias", "r_squared", *(["holdout_rmse"] if holdout else [])]
    return ["status", "limit", *totals, "n_params", *ranks, *errors, "note"]


def _named(data: Record, models: Models) -> dict[str, Choice]:
    """Return the models to compare, by the names of their rows.

    If the user gave none, these are the default models for this kind of record. An unknown name or
    an empty list raises `DataError`.
    """
    if models is None:
        models = (
            revisions.models_for(data) if isinstance(data, Revisions) else choices.models_for(data)
        )
    named = choices.by_name(models)
    if not named:
        raise DataError("models is empty. Name at least one, or leave it out for all.")
    for model in named.values():
        if isinstance(data, Revisions):
            one_of("revision model", model, revisions.MODELS)
        elif not choices.is_built_in(model):
            choices.formula_of(model)  # raises DataError for an unknown name
    return named

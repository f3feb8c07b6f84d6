"""`fit` and `models`, for every kind of record."""

from collections.abc import Mapping, Sequence
from inspect import getdoc
from typing import Never, overload

import pandas as pd

from srglib.errors import DataError, one_of
from srglib.growth import choices
from srglib.growth import fitting as growth
from srglib.growth.choices import Choice
from srglib.growth.effort import EffortFit
from srglib.growth.result import Fit
from srglib.records import Failures, Record, Revisions, Seed, failure_series, seeded
from srglib.revisions import fitting as revisions
from srglib.revisions.result import RevisionFit

_OPTIONS = "method", "clock", "fixed", "change_point", "covariates", "classes", "seed"


@overload
def fit(
    data: Failures,
    model: Choice,
    *,
    method: str = ...,
    clock: str | EffortFit = ...,
    fixed: Mapping[str, float] | None = ...,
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
    model: Choice,
    *,
    method: str = "maximum-likelihood",
    clock: str | EffortFit | None = None,
    fixed: Mapping[str, float] | None = None,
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
    model : str or function
        A function m(t, a, b, ...) of your own, typed as a paper prints it. It needs no starting
        values. Its parameters are positive, unless you pass it through `define`. Or a name:

        For failures, with a finite total of faults: "goel-okumoto", "delayed-s", "inflection-s"
        (or "kapur-garg"), "gamma", "weibull", "log-logistic", "pareto", "log-normal", "frechet",
        "truncated-normal", "truncated-gumbel-max", "truncated-gumbel-min" or "kapur-younes".
        Others: "musa-okumoto", "inverse-polynomial", "duane", "log-linear", "constant-rate" or
        "feature-enhancement". For failure times only: "jelinski-moranda" or "geometric".
        Other names for some of these, which `models` explains: "crow-amsaa", "power-law",
        "exponential", "yamada", "cox-lewis", "logistic" and "gompertz".
        The usual rivals, which are typed formulas: "yamada-exponential", "yamada-rayleigh",
        "yamada-imperfect-1", "yamada-imperfect-2", "pnz", "pham-zhang", "pham-zhang-coverage",
        "vtub", "hyperexponential", "logistic-curve" and "gompertz-curve".
        For revisions: "constant", "bigeminal" or "generic". `models()` gives their formulas.
    method : str
        "maximum-likelihood", or "least-squares" on the cumulative failures. For revisions, the
        other methods are those of Markov et al. (2018): "relative-entropy" weights every row alike
        (Eq. 12), "auto" lets Eq. 13 choose between the two, and "paper" is their own search, which
        can stop well short.
    clock : str or EffortFit, optional
        The measure of testing on which the model runs: "time" (the default), "effort" for the
        recorded effort, or a curve from `fit_effort`. A fit on effort still predicts in time, but
        its parameters and the periods of its `residuals` are in units of effort. Beyond the data,
        recorded effort keeps its average pace.
    fixed : dict, optional
        Parameters to hold at given values, which may lie outside their usual range. With all of
        them fixed, the result evaluates a printed fit. They do not count in `n_params`.
    change_point : float, optional
        For "feature-enhancement". It is estimated if left out.
    covariates : list of str, optional
        Names of the record's covariates, or "effort". Each gets a parameter beta_NAME: one more
        unit of the covariate multiplies a fault's hazard of being found by exp(beta). The fit's
        `note` warns if the effects are hard to tell apart.
    classes : list of str, optional
        For revisions: the classes of change to use.
    seed, rng : int or Generator, optional
        For the method "paper". `rng` is the older name.
    **options
        Any other option raises an error, which suggests the closest valid name.

    Returns
    -------
    Fit, or RevisionFit for revisions

    Examples
    --------
    >>> import srglib
    >>> fit = srglib.fit(srglib.load("dbs1"), "goel-okumoto")
    >>> fit.status, round(fit.params["a"], 2), round(fit.remaining_faults, 1)
    ('ok', 142.88, 6.9)
    >>> from numpy import exp
    >>> fit = srglib.fit(srglib.load("dbs1"), lambda t, a, p, b: a * (1 - exp(-p * b * t)))
    >>> fit.status, fit.note
    ('limit', 'p and b occur only as a product')
    """
    for name in options:
        one_of("option", name, _OPTIONS)
    if isinstance(data, Revisions):
        _refuse_options(
            data, clock=clock, change_point=change_point, covariates=covariates, fixed=fixed
        )
        if not isinstance(model, str):
            raise DataError("A typed model is a curve in time. For revisions, name a model.")
        random = seeded(seed, 0 if rng is None else rng)
        return revisions.fit_revisions(data, model, method=method, classes=classes, rng=random)
    _refuse_options(failure_series(data), classes=classes, seed=seed, rng=rng)
    clock = "time" if clock is None else clock
    return growth.fit_failures(
        data,
        model,
        method=method,
        clock=clock,
        fixed=fixed,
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
    rows = {name: _described(name) for name in choices.model_names()}
    for name, (gain, parameters) in revisions.FORMULAS.items():
        formula = f"P∞ − (P∞ − P₀) Π (1 − Aⱼ/P∞), with Aⱼ = {gain}"
        rows[name] = formula, parameters, "revisions", revisions.DESCRIPTION
    columns = ["formula", "parameters", "data", "description"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")


def _described(name: str) -> tuple[str, str, str, str]:
    """The row of `models` for one growth model."""
    data, lead = "times, counts", ""
    if choices.is_built_in(name):
        model = choices.model_named(name)
        text, parameters = model.description, model.parameter_names
        data = "times" if model.steps else data
        if name != model.name:
            lead = (
                f"Another name for `{model.name}`, whose increments it shares. The formula and "
                "the parameters are that model's. "
            )
    else:
        rival = choices.formula_of(name)
        text, parameters = getdoc(rival.function) or "", rival.parameters
    formula, _, description = text.partition("\n")
    return formula, ", ".join(parameters), data, lead + " ".join(description.split())


def _refuse_options(data: Record, **options: object) -> None:
    """Raise `DataError` if the user set any of these options, which do not apply to this record."""
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{name} is not an option for {type(data).__name__}. Leave it out.")

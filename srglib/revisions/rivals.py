"""Simple predictors of the pass rate, and an out-of-sample contest with the run-based models."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.records import Array, Revisions
from srglib.revisions.fitting import fit_revisions, models_for
from srglib.revisions.planning import last_rate, predict
from srglib.revisions.result import size_matrix


def nelson(data: Revisions, numbers: Array) -> Array:
    """Nelson's estimate: the share of all runs so far that succeeded."""
    return np.full(len(numbers), 1 - data.total / data.runs.sum())


def lapadula(data: Revisions, numbers: Array) -> Array:
    """LaPadula's curve R(k) = R∞ − A/k for stage k = revision + 1, by least squares."""
    tested = np.flatnonzero(data.runs)
    rates = 1 - data.failures[tested] / data.runs[tested]
    terms = np.column_stack([np.ones(len(tested)), -1 / (tested + 1)])
    limit, fall = np.linalg.lstsq(terms, rates)[0]
    return np.asarray(np.clip(limit - fall / (numbers + 1), 0, 1))


def same_as_last(data: Revisions, numbers: Array) -> Array:
    """The pass rate of the last tested revision."""
    return np.full(len(numbers), last_rate(data))


RIVALS: dict[str, Callable[[Revisions, Array], Array]] = {
    "Nelson": nelson,
    "LaPadula": lapadula,
    "same as last": same_as_last,
}


def rolling_errors(
    data: Revisions, origins: Iterable[int], lead: int, models: Sequence[str] = ()
) -> pd.DataFrame:
    """Predicted less observed pass rate, `lead` revisions after each origin: a column a method.

    The models are told the sizes of the coming revisions, and nothing of their results. An
    "anchored" model continues from the last observed pass rate and not from its own fitted level.
    """
    rows = {}
    for origin in origins:
        known, later = data.until(origin), origin + lead
        if not data.runs[later]:
            continue
        guesses = {name: rival(known, np.array([later]))[0] for name, rival in RIVALS.items()}
        try:
            for name in models or models_for(data):
                fit = fit_revisions(known, name)
                sizes = size_matrix(data, fit.classes)[origin:later]
                guesses[name] = predict(fit, sizes)[-1]
                guesses[f"{name}, anchored"] = predict(fit, sizes, "observed")[-1]
        except DataError:
            continue  # too early for some model, so no method is scored here
        rows[origin] = pd.Series(guesses) - (1 - data.failures[later] / data.runs[later])
    return pd.DataFrame(rows).T.rename_axis("origin")

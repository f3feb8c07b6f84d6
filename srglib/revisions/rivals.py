"""Simple predictors of the pass rate, and an out-of-sample contest with the revision models.

Each predictor takes the table so far and the numbers of the revisions to predict, and returns a
pass rate for each of those revisions.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.records import Array, Revisions
from srglib.revisions.fitting import fit_revisions, models_for
from srglib.revisions.planning import last_rate, predict
from srglib.revisions.result import size_matrix


def nelson(data: Revisions, numbers: Array) -> Array:
    """Predict every coming pass rate by Nelson's estimate: the share of all runs that passed."""
    return np.full(len(numbers), 1 - data.total / data.runs.sum())


def lapadula(data: Revisions, numbers: Array) -> Array:
    """Predict pass rates by LaPadula's curve R(k) = R∞ − A/k, fitted by least squares.

    The stage k is the revision's number plus 1, so the baseline is stage 1.
    """
    tested = np.flatnonzero(data.runs)
    rates = 1 - data.failures[tested] / data.runs[tested]
    terms = np.column_stack([np.ones(len(tested)), -1 / (tested + 1)])
    limit, fall = np.linalg.lstsq(terms, rates)[0]
    return np.asarray(np.clip(limit - fall / (numbers + 1), 0, 1))


def same_as_last(data: Revisions, numbers: Array) -> Array:
    """Predict that every coming revision has the pass rate of the last tested one."""
    return np.full(len(numbers), last_rate(data))


RIVALS: dict[str, Callable[[Revisions, Array], Array]] = {
    "Nelson": nelson,
    "LaPadula": lapadula,
    "same as last": same_as_last,
}


def rolling_errors(
    data: Revisions, origins: Iterable[int], lead: int, models: Sequence[str] = ()
) -> pd.DataFrame:
    """The errors of out-of-sample predictions, with a row for each origin and a column per method.

    An origin is the last revision whose results a method may see. Each method predicts the pass
    rate `lead` revisions later, and its error is the predicted rate minus the observed one.

    The models are told the sizes of the coming revisions, but not their results. An "anchored"
    model continues from the last observed pass rate instead of its own fitted reliability.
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

"""Fuzzy reliability (Eqs. 28-36): experts grade how far each revision really counted.

Copies of the first release's notebook 05 import this. Today's writes the steps out.
"""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, RowError
from srglib.records import Array


def relevant_revisions(grades: ArrayLike) -> Array:
    """Eq. 31's shortcut: the membership of "exactly m revisions counted", for m = 0 … n.

    With the grades in falling order it is the lesser of the m-th grade and the complement of the
    next.
    """
    falling = np.concatenate([[1], np.sort(_checked("grades", grades))[::-1], [0]])
    return np.asarray(np.minimum(falling[:-1], 1 - falling[1:]))


def relevant_revisions_by_search(grades: ArrayLike) -> Array:
    """The same by search: over every choice of m revisions, the best of the weakest links.

    Eq. 30 as printed puts the complement on the chosen revisions, which reverses this list.
    """
    mu = _checked("grades", grades)
    if len(mu) > 16:
        raise DataError("The search tries every subset. Above 16 grades use relevant_revisions.")
    everyone = range(len(mu))
    return np.array(
        [
            max(
                min(mu[i] if i in chosen else 1 - mu[i] for i in everyone)
                for chosen in combinations(everyone, m)
            )
            for m in range(len(mu) + 1)
        ]
    )


def most_credible(grades: ArrayLike) -> tuple[int, float]:
    """Eqs. 32-33: the number of revisions with the highest membership, and that membership."""
    mu = _checked("grades", grades)
    return int(np.sum(mu >= 0.5)), float(np.maximum(mu, 1 - mu).min())


def extend(levels: ArrayLike, membership: ArrayLike) -> tuple[Array, Array]:
    """Eq. 34: the distinct reliability levels, each with the highest grade that leads to it."""
    values, grades = _checked("levels", levels), _checked("membership", membership)
    if len(values) != len(grades):
        raise DataError(f"There are {len(values)} levels for {len(grades)} grades. Give one each.")
    distinct = np.unique(values)
    return distinct, np.array([grades[values == level].max() for level in distinct])


def alpha_cut(values: ArrayLike, membership: ArrayLike, alpha: float) -> Array:
    """Eq. 36: the values whose membership is at least alpha. It is empty above the peak."""
    if not 0 < alpha <= 1:
        raise DataError(f"alpha must be above 0 and at most 1; got {alpha}.")
    # 1 − 0.9 falls just short of 0.1 in binary.
    return np.asarray(np.asarray(values)[np.asarray(membership) >= alpha - 1e-12])


def _checked(field: str, values: ArrayLike) -> Array:
    try:
        column = np.asarray(values, float)
    except (TypeError, ValueError):
        column = np.empty(0)
    if column.ndim != 1 or not len(column):
        raise DataError(f"{field} must be a list of numbers from 0 to 1, such as [0.4, 1, 0.9].")
    bad = ~((column >= 0) & (column <= 1))
    if bad.any():
        row = int(bad.argmax())
        raise RowError(field, row, f"{column[row]:g} is outside [0, 1]. Give a value from 0 to 1.")
    return column

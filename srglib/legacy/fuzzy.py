"""Fuzzy reliability, from Eqs. 28-36 of Markov et al. (2018).

Each revision has a grade from 0 to 1, which says how sure an expert is that it really counted as a
change. A membership, also from 0 to 1, says how far a value belongs to a fuzzy set.

Only copies of the first release's notebook 05 need this module. The bundled notebook writes the
steps out.
"""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, RowError
from srglib.records import Array


def relevant_revisions(grades: ArrayLike) -> Array:
    """How true it is that exactly m of the n revisions counted, for m = 0 … n (Eq. 31).

    With the grades in falling order, the membership of m is the smaller of two numbers: the m-th
    grade, and 1 minus the next grade.
    """
    falling = np.concatenate([[1], np.sort(_checked("grades", grades))[::-1], [0]])
    return np.asarray(np.minimum(falling[:-1], 1 - falling[1:]))


def relevant_revisions_by_search(grades: ArrayLike) -> Array:
    """How true it is that exactly m revisions counted, for each m, by trying every subset.

    A subset of m revisions scores the smallest of its members' grades and of 1 minus the other
    revisions' grades. The membership of m is the best score of any such subset. The result equals
    that of `relevant_revisions`.

    Eq. 30 as printed takes 1 minus the grades of the members instead, which reverses the result.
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
    """The most credible number of revisions that counted, and its membership (Eqs. 32-33).

    That number is the count of revisions whose grade is at least 0.5.
    """
    mu = _checked("grades", grades)
    return int(np.sum(mu >= 0.5)), float(np.maximum(mu, 1 - mu).min())


def extend(levels: ArrayLike, membership: ArrayLike) -> tuple[Array, Array]:
    """Turn a fuzzy number of revisions into a fuzzy reliability, by the extension principle.

    This is Eq. 34. The arguments give the reliability and the membership for each number of
    revisions. Returns the distinct reliabilities, and the highest membership that each one has.
    """
    values, grades = _checked("levels", levels), _checked("membership", membership)
    if len(values) != len(grades):
        raise DataError(f"There are {len(values)} levels for {len(grades)} grades. Give one each.")
    distinct = np.unique(values)
    return distinct, np.array([grades[values == value].max() for value in distinct])


def alpha_cut(values: ArrayLike, membership: ArrayLike, alpha: float) -> Array:
    """Eq. 36: the values whose membership is at least alpha. It is empty above the peak."""
    if not 0 < alpha <= 1:
        raise DataError(f"alpha must be above 0 and at most 1; got {alpha}.")
    # 1 − 0.9 falls just short of 0.1 in binary.
    return np.asarray(np.asarray(values)[np.asarray(membership) >= alpha - 1e-12])


def _checked(field: str, values: ArrayLike) -> Array:
    """The values as an array. Raises `DataError` unless they are a list of numbers from 0 to 1."""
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

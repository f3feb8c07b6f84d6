"""Correct reliability for a changed input profile, by Eqs. 20-21 of Markov et al. (2018).

A profile gives the share of runs that use each class of input. Only copies of the first release's
notebook 04 need this module. The bundled notebook writes the steps out.
"""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, RowError

if TYPE_CHECKING:
    from statsmodels.regression.linear_model import RegressionResults


def profile_terms(frequencies: pd.DataFrame, *, interactions: bool = False) -> pd.DataFrame:
    """The design matrix for a regression of reliability on the shares of the input classes.

    It has a row for each profile and a column for each class. With `interactions`, it also has a
    column for the product of each pair of classes.

    The shares sum to 1, so the constant and the squares of Eq. 20 would be redundant. They are left
    out (Scheffé, 1958), which makes a class's coefficient the reliability on that class alone.
    """
    shares = frequencies.to_numpy(float)
    bad = ~((shares >= 0).all(axis=1) & np.isclose(shares.sum(axis=1), 1))
    if bad.any():
        problem = "a profile must hold shares of 0 or more that sum to 1."
        raise RowError("frequencies", int(bad.argmax()), problem)
    pairs = combinations(frequencies, 2) if interactions else ()
    return frequencies.assign(**{f"{a} × {b}": frequencies[a] * frequencies[b] for a, b in pairs})


def fit_profile(
    frequencies: pd.DataFrame, reliability: ArrayLike, *, interactions: bool = False
) -> "RegressionResults":
    """Regress measured reliability on the shares of the input classes, by least squares."""
    from statsmodels.regression.linear_model import OLS

    terms = profile_terms(frequencies, interactions=interactions)
    if np.linalg.matrix_rank(terms) < terms.shape[1]:
        raise DataError(f"These profiles cannot determine {terms.shape[1]} terms. Test more mixes.")
    return OLS(np.asarray(reliability, float), terms).fit()

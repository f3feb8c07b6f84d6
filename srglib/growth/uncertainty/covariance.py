"""The covariance of a fit's estimates, by either method."""

import numpy as np
import pandas as pd

from srglib.growth.estimate import Estimate
from srglib.growth.newton import differentiate
from srglib.growth.uncertainty.intervals import estimated
from srglib.growth.uncertainty.kinks import kinked_parameters
from srglib.growth.uncertainty.sandwich import sandwich
from srglib.records import Array

_STEP = 1e-5  # of the central differences that carry the covariance over to the parameters


@np.errstate(all="ignore")
def covariance(estimate: Estimate) -> pd.DataFrame:
    """Return the covariance matrix of the estimated parameters, under Poisson scatter.

    For the coordinates, it is the inverse of the observed information after maximum likelihood, and
    the sandwich after least squares. The delta method carries it over to the parameters that users
    see. A parameter at which the curve has a kink is held where it is, and gets no row.
    """
    kinked, x = kinked_parameters(estimate), estimate.x
    names = [name for name in estimated(estimate) if name not in kinked]
    if not names:
        return pd.DataFrame()
    directions = np.eye(len(x))[[name not in kinked for name in estimate.problem.space.free]]

    def loss(moves: Array, _: Array) -> Array:
        return estimate.problem.scored(x + moves @ directions, safe=False).loss

    if estimate.form.by_squares:
        of_moves = sandwich(estimate, x, directions)
    else:
        nowhere = np.zeros((1, len(directions)))
        _, (derivatives,) = differentiate(loss, nowhere, np.zeros(1, int), 0)
        of_moves = np.linalg.inv(derivatives[1:])

    params = estimate.curves(x + _STEP * np.vstack([directions, -directions])).params
    up, down = np.split(np.hstack([params[name] for name in names]), 2)
    slopes = (up - down) / (2 * _STEP)
    return pd.DataFrame(slopes.T @ of_moves @ slopes, names, names)

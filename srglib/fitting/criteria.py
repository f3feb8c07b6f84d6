"""Measures of how well a model fits: errors, Akaike weights and goodness-of-fit statistics.

Where papers use one name for different formulas, our name for the measure includes the author's.
"""

import numpy as np
from numpy.typing import ArrayLike

from srglib.records import Array


@np.errstate(all="ignore")
def error_measures(observed: ArrayLike, fitted: ArrayLike) -> dict[str, Array]:
    """Return every measure of the error of fitted values against observed ones, by name.

    Each measure is taken along the last axis, which has n values. The errors are
    e = fitted − observed, and S = Σe². Besides the usual `mse`, `rmse`, `mae` and `r_squared`,
    the measures are:

    ===================  =========================================  ===================
    Key                  Formula                                    A paper's name
    ===================  =========================================  ===================
    bias                 the mean of e                              Bhuyan's mean error
    mape                 the mean of |e|/observed, in per cent      Bhuyan's AE
    nrmse                √(S / Σ observed²)
    variance_yakovyna    e's standard deviation, divisor n          Variance
    rmspe_yakovyna       √(variance_yakovyna + bias²)               RMSPE
    variation_anand      e's standard deviation, divisor n − 1      Variation
    rmspe_anand          √(variation_anand² + bias²)                RMSPE
    rmse_bhuyan          √S / n                                     RMSE
    nrmse_bhuyan         √(S / Σ fitted²)                           NRMSE
    ===================  =========================================  ===================
    """
    seen, model = np.broadcast_arrays(np.asarray(observed, float), np.asarray(fitted, float))
    error, n = model - seen, seen.shape[-1]
    sse = (error**2).sum(axis=-1)
    bias = error.mean(axis=-1)
    scatter = ((error - bias[..., None]) ** 2).sum(axis=-1)
    sd_n = np.sqrt(scatter / n)
    sd_n_minus_1 = np.sqrt(scatter / np.float64(n - 1))
    relative = np.where(seen != 0, np.abs(error / seen), 0)
    return {
        "mse": sse / n,
        "rmse": np.sqrt(sse / n),
        "nrmse": np.sqrt(sse / (seen**2).sum(axis=-1)),
        "mae": np.abs(error).mean(axis=-1),
        "mape": 100 * relative.sum(axis=-1) / (seen != 0).sum(axis=-1),
        "bias": bias,
        "r_squared": 1 - sse / (n * seen.var(axis=-1)),
        "variance_yakovyna": sd_n,
        "rmspe_yakovyna": np.sqrt(sd_n + bias**2),
        "variation_anand": sd_n_minus_1,
        "rmspe_anand": np.hypot(sd_n_minus_1, bias),
        "rmse_bhuyan": np.sqrt(sse) / n,
        "nrmse_bhuyan": np.sqrt(sse / (model**2).sum(axis=-1)),
    }


def akaike_weights(criterion: ArrayLike, loglik: ArrayLike) -> Array:
    """Return each model's Akaike weight: its share of the evidence, from AIC or a like criterion.

    The models must be given with the best first. Models with the same log-likelihood are taken to
    have reached the same curve. Only the first of them gets a weight, so that the curve counts
    once. A model without a likelihood gets a weight of 0.
    """
    logliks = np.asarray(loglik, float)
    # A model is a repeat if an earlier one has the same log-likelihood, to within 1e-5.
    repeats = np.tril(np.abs(logliks[:, None] - logliks) < 1e-5, -1).any(axis=1)
    values = np.where(repeats | np.isnan(logliks), np.inf, np.asarray(criterion, float))
    if not np.isfinite(values).any():
        return np.zeros(len(values))
    support = np.exp((values.min() - values) / 2)
    return np.asarray(support / support.sum())


def distances_from_uniform(u: Array) -> tuple[float, float]:
    """Return two statistics for how far a sample is from the uniform distribution on 0 to 1.

    They are the Kolmogorov-Smirnov statistic √n·D and the Cramér-von Mises statistic, for a sample
    of n values. The values must be sorted.
    """
    n = len(u)
    gaps = u - (np.arange(n) + 0.5) / n
    return float(np.sqrt(n) * (np.abs(gaps).max() + 0.5 / n)), float(gaps @ gaps + 1 / (12 * n))


def simulated_p_value(observed: float, simulated: Array) -> float:
    """Return a Monte Carlo p-value: the share of statistics that reach the observed one.

    The observed statistic counts as one of the simulated ones, so the p-value is never 0.
    """
    # The small margin lets a tie count despite rounding.
    return float((1 + np.sum(simulated >= observed - 1e-9)) / (1 + len(simulated)))

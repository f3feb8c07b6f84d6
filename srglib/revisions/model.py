"""The reliability recurrence, and its binomial likelihood with exact derivatives.

The parameters are θ = (P₀, P∞, a₁ … aₑ). `sizes` has a row for each revision after the baseline
and a column for each class, so revision j has efficiency Aⱼ = sizes[j − 1] · a.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from srglib import legacy
from srglib.records import Array


def reliability(theta: ArrayLike, sizes: ArrayLike) -> Array:
    """Eqs. 3, 4 and 6: P₀ … Pᵤ. A matrix of parameters gives one row of levels for each row."""
    theta = np.asarray(theta, float)
    p0, ceiling = theta[..., :1], theta[..., 1:2]
    factors = 1 - theta[..., 2:] @ np.transpose(sizes) / ceiling
    gap = np.cumprod(np.concatenate([ceiling - p0, factors], axis=-1), axis=-1)
    return np.asarray(ceiling - gap)


def sensitivity(theta: Array, sizes: Array) -> Array:
    """Eq. 15: ∂Pⱼ/∂θ, with a row for each level."""
    return _derivatives(theta, sizes)[0]


def loglik(theta: Array, sizes: Array, passes: Array, failures: Array) -> float:
    """Eq. 8 with its sign corrected, or −∞ where θ is not allowed.

    Allowed are 0 ≤ P₀ ≤ P∞ ≤ 1, no revision that overshoots the ceiling, and no level below 0.
    """
    p0, ceiling = theta[:2]
    if not (0 <= p0 <= ceiling <= 1 and (sizes @ theta[2:] < ceiling).all()):
        return -np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        levels = reliability(theta, sizes)
    if not levels.min() >= 0:
        return -np.inf
    return binomial_kernel(levels, passes, failures)


def binomial_kernel(levels: Array | float, passes: Array, failures: Array) -> float:
    """The binomial log-likelihood, without the terms that no parameter changes."""
    return float(np.sum(xlogy(passes, levels) + xlog1py(failures, -levels)))


def slopes(theta: Array, sizes: Array, passes: Array, failures: Array) -> tuple[Array, Array]:
    """The gradient (Eq. 10, corrected) and the Hessian (Eq. 18) of `loglik`, in linear time.

    Both follow by the chain rule through the levels Pⱼ = P∞ − gap·Πⱼ, where gap = P∞ − P₀.
    """
    ceiling, gap = theta[1], theta[1] - theta[0]
    levels = np.clip(reliability(theta, sizes), 1e-150, 1 - 1e-16)
    score = passes / levels - failures / (1 - levels)  # ∂lnL/∂Pⱼ
    information = passes / levels**2 + failures / (1 - levels) ** 2  # −∂²lnL/∂Pⱼ²
    d_level, product, d_log_product, d_log_factor = _derivatives(theta, sizes)

    # ∂²Pⱼ = −Πⱼ [∂gap ∂lnΠ + ∂lnΠ ∂gap + gap (∂lnΠ ∂lnΠ + ∂²lnΠ)]. Each term is summed over j.
    weight = score * product
    cross_term = np.outer(_gap_slope(len(theta)), weight @ d_log_product)
    square_term = (d_log_product.T * weight) @ d_log_product
    later_weight = np.cumsum(weight[::-1])[::-1][1:]  # a revision's factor enters every later level
    second_term = -(d_log_factor.T * later_weight) @ d_log_factor
    second_term[1, 1] += later_weight.sum() / ceiling**2
    through_levels = cross_term + cross_term.T + gap * (square_term + second_term)

    return score @ d_level, -through_levels - (d_level.T * information) @ d_level


def factor_slopes(theta: Array, sizes: Array) -> Array:
    """∂ln(P∞ − Aⱼ)/∂θ, with a row for each revision."""
    rows = np.column_stack([np.zeros(len(sizes)), np.ones(len(sizes)), -sizes])
    return np.asarray(rows / (theta[1] - sizes @ theta[2:])[:, None])


def _gap_slope(size: int) -> Array:
    return np.concatenate([[-1.0, 1.0], np.zeros(size - 2)])


def _derivatives(theta: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """∂P, the product Π, ∂lnΠ, and each revision's `factor_slopes`."""
    ceiling, gap = theta[1], theta[1] - theta[0]
    d_ceiling = np.eye(len(theta))[1]
    product = np.cumprod(np.append(1, 1 - sizes @ theta[2:] / ceiling))
    d_log_factor = factor_slopes(theta, sizes)
    at_baseline = np.zeros(len(theta))
    d_log_product = np.cumsum(np.vstack([at_baseline, d_log_factor - d_ceiling / ceiling]), axis=0)
    d_level = d_ceiling - product[:, None] * (_gap_slope(len(theta)) + gap * d_log_product)
    return d_level, product, d_log_product, d_log_factor


__getattr__ = legacy.former_names(__name__)

"""The reliability recurrence, and its binomial likelihood with exact derivatives.

The parameters are θ = (P₀, P∞, a₁ … aₑ). `sizes` has a row for each revision after the baseline
and a column for each class, so revision j has efficiency Aⱼ = sizes[j − 1] · a.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from srglib.records import Array


def recurrence(p0: float, gains: ArrayLike, harms: ArrayLike) -> Array:
    """Eqs. 1-2: a revision mends a share A of failing runs and breaks a share B of the rest."""
    levels = [p0]
    for gain, harm in np.broadcast(gains, harms):
        levels.append(levels[-1] + gain * (1 - levels[-1]) - harm * levels[-1])
    return np.array(levels)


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
    return float(np.sum(xlogy(passes, levels) + xlog1py(failures, -levels)))


def slopes(theta: Array, sizes: Array, passes: Array, failures: Array) -> tuple[Array, Array]:
    """The gradient (Eq. 10, corrected) and the Hessian (Eq. 18) of `loglik`, in linear time."""
    ceiling, gap = theta[1], theta[1] - theta[0]
    levels = np.clip(reliability(theta, sizes), 1e-150, 1 - 1e-16)
    first, product, log_slope, each = _derivatives(theta, sizes)
    pull = passes / levels - failures / (1 - levels)
    stiffness = passes / levels**2 + failures / (1 - levels) ** 2

    # Pⱼ = P∞ − gap·Πⱼ, so ∂²Pⱼ = −Πⱼ [∂gap ∂lnΠ + ∂lnΠ ∂gap + gap (∂lnΠ ∂lnΠ + ∂²lnΠ)].
    weight = pull * product
    cross = np.outer(_gap_slope(len(theta)), weight @ log_slope)
    later = np.cumsum(weight[::-1])[::-1][1:]  # a revision's factor enters every later level
    log_bend = -(each.T * later) @ each
    log_bend[1, 1] += later.sum() / ceiling**2
    curvature = cross + cross.T + gap * ((log_slope.T * weight) @ log_slope + log_bend)
    return pull @ first, -curvature - (first.T * stiffness) @ first


def factor_slopes(theta: Array, sizes: Array) -> Array:
    """∂ln(P∞ − Aⱼ)/∂θ, with a row for each revision."""
    rows = np.column_stack([np.zeros(len(sizes)), np.ones(len(sizes)), -sizes])
    return np.asarray(rows / (theta[1] - sizes @ theta[2:])[:, None])


def _gap_slope(size: int) -> Array:
    return np.concatenate([[-1.0, 1.0], np.zeros(size - 2)])


def _derivatives(theta: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """∂P, the product Π, ∂lnΠ, and each revision's `factor_slopes`."""
    ceiling, unit = theta[1], np.eye(len(theta))[1]
    product = np.cumprod(np.append(1, 1 - sizes @ theta[2:] / ceiling))
    each = factor_slopes(theta, sizes)
    log_slope = np.cumsum(np.vstack([0 * unit, each - unit / ceiling]), axis=0)
    first = unit - product[:, None] * (_gap_slope(len(theta)) + (ceiling - theta[0]) * log_slope)
    return first, product, log_slope, each

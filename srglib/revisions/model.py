"""The model of reliability by revision, and its binomial likelihood with exact derivatives.

Reliability is the chance that a test run passes. It starts at P₀ in the baseline and approaches a
ceiling P∞. Revision j multiplies the gap to the ceiling by the factor 1 − Aⱼ/P∞, where Aⱼ is the
revision's efficiency.

The parameter vector is θ = (P₀, P∞, a₁ … aₑ), with one efficiency aᵢ for each class of change. The
matrix `sizes` has a row for each revision after the baseline and a column for each class, so Aⱼ =
sizes[j − 1] · a. Equation numbers are those of Markov et al. (2018).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from srglib.records import Array


def reliability(theta: ArrayLike, sizes: ArrayLike) -> Array:
    """The chance that a run passes, at the baseline and after each revision (Eqs. 3, 4 and 6).

    If `theta` is a matrix with one parameter vector in each row, the result has a row for each.
    """
    theta = np.asarray(theta, float)
    p0, ceiling = theta[..., :1], theta[..., 1:2]
    factors = 1 - theta[..., 2:] @ np.asarray(sizes).T / ceiling
    gap = np.concatenate([ceiling - p0, factors], axis=-1).cumprod(axis=-1)
    return np.asarray(ceiling - gap)


def sensitivity(theta: Array, sizes: Array) -> Array:
    """The derivatives of each revision's reliability with respect to the parameters (Eq. 15).

    The result has a row for the baseline and for each revision, and a column for each parameter.
    """
    return _derivatives(theta, sizes)[0]


def loglik(theta: Array, sizes: Array, passes: Array, failures: Array) -> float:
    """The binomial log-likelihood of the passes and failures, without its constant terms.

    This is Eq. 8 with its sign corrected. It is −∞ unless the parameters meet three conditions:

    - The starting reliability and the ceiling satisfy 0 ≤ P₀ ≤ P∞ ≤ 1.
    - Every revision's efficiency is below the ceiling, so that reliability cannot overshoot it.
    - Reliability never falls below 0.
    """
    p0, ceiling = theta[:2]
    if not (0 <= p0 <= ceiling <= 1 and (sizes @ theta[2:] < ceiling).all()):
        return -np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        chances = reliability(theta, sizes)
    if not chances.min() >= 0:
        return -np.inf
    return binomial_kernel(chances, passes, failures)


def binomial_kernel(chances: Array | float, passes: Array, failures: Array) -> float:
    """The binomial log-likelihood, without the terms that no parameter changes."""
    return float((xlogy(passes, chances) + xlog1py(failures, -chances)).sum())


def slopes(theta: Array, sizes: Array, passes: Array, failures: Array) -> tuple[Array, Array]:
    """The gradient (Eq. 10, corrected) and the Hessian (Eq. 18) of the log-likelihood.

    Both follow by the chain rule from the reliabilities Pⱼ = P∞ − (P∞ − P₀)·Πⱼ. Here Πⱼ is the
    share of the initial gap to the ceiling that is still open after revision j. The time taken
    grows only linearly with the number of revisions.
    """
    ceiling, gap = theta[1], theta[1] - theta[0]
    d_chance, product, d_log_product, d_log_factor = _derivatives(theta, sizes)
    # Keep the reliabilities just inside (0, 1), so that the divisions below stay finite.
    chances = np.minimum(np.maximum(ceiling - gap * product, 1e-150), 1 - 1e-16)
    score = passes / chances - failures / (1 - chances)  # ∂lnL/∂Pⱼ
    information = passes / chances**2 + failures / (1 - chances) ** 2  # −∂²lnL/∂Pⱼ²

    # ∂²Pⱼ = −Πⱼ [∂gap ∂lnΠ + ∂lnΠ ∂gap + gap (∂lnΠ ∂lnΠ + ∂²lnΠ)]. Each term is summed over j.
    weight = score * product
    cross_term = np.outer(_gap_slope(len(theta)), weight @ d_log_product)
    square_term = (d_log_product.T * weight) @ d_log_product
    later_weight = np.cumsum(weight[::-1])[::-1][1:]  # a revision's factor enters every later Pⱼ
    second_term = -(d_log_factor.T * later_weight) @ d_log_factor
    second_term[1, 1] += later_weight.sum() / ceiling**2
    through_chances = cross_term + cross_term.T + gap * (square_term + second_term)

    return score @ d_chance, -through_chances - (d_chance.T * information) @ d_chance


def factor_slopes(theta: Array, sizes: Array) -> Array:
    """The gradient of ln(P∞ − Aⱼ) with respect to the parameters, in a row for each revision j.

    P∞ is the ceiling of reliability and Aⱼ is the revision's efficiency. Their difference, divided
    by P∞, is the factor by which the revision multiplies the gap to the ceiling.
    """
    rows = np.zeros((len(sizes), len(theta)))
    rows[:, 1], rows[:, 2:] = 1, -sizes
    return np.asarray(rows / (theta[1] - sizes @ theta[2:])[:, None])


def _gap_slope(size: int) -> Array:
    """The gradient of the initial gap P∞ − P₀ with respect to all `size` parameters."""
    return np.array([-1.0, 1.0] + [0.0] * (size - 2))


def _derivatives(theta: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """The first derivatives from which the likelihood's gradient and Hessian are built.

    Returns four arrays. Each gradient is with respect to the parameters, and has a row for each j.

    1. The gradient of Pⱼ, the reliability after revision j.
    2. Πⱼ, the share of the initial gap to the ceiling P∞ that is still open after revision j.
    3. The gradient of ln Πⱼ.
    4. The gradient of ln(P∞ − Aⱼ), where Aⱼ is the revision's efficiency. Only this array has no
       row for the baseline.
    """
    ceiling, gap = theta[1], theta[1] - theta[0]
    d_ceiling = np.eye(len(theta))[1]
    product = np.concatenate([[1], 1 - sizes @ theta[2:] / ceiling]).cumprod()
    d_log_factor = factor_slopes(theta, sizes)
    d_log_product = np.zeros((len(product), len(theta)))  # it stays 0 at the baseline
    d_log_product[1:] = (d_log_factor - d_ceiling / ceiling).cumsum(axis=0)
    d_chance = d_ceiling - product[:, None] * (_gap_slope(len(theta)) + gap * d_log_product)
    return d_chance, product, d_log_product, d_log_factor

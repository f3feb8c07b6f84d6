"""The default search for the maximum-likelihood parameters of a model of revisions.

The likelihood is not concave, so the search tries several starting points. Its maximum often lies
on a boundary of the allowed parameters, so we use an interior-point method: Newton's method on the
log-likelihood plus a logarithmic barrier. The barrier keeps every step inside the allowed region.
Its weight is reduced in stages, which lets the estimate approach a boundary.

Near a boundary the curvatures differ by many powers of ten, so each Newton step is scaled by the
Hessian's diagonal. A trust-region method, whether scipy's or that of the growth models, takes
longer and finds a lower likelihood on some tables. `benchmarks/solvers.py` measures both.

`srglib.revisions.model` defines the symbols.
"""

from typing import NamedTuple

import numpy as np

from srglib.records import Array
from srglib.revisions.model import factor_slopes, loglik, reliability, slopes

# The barrier's weight at each stage, as a share of the number of runs in an average row.
_BARRIERS = (1e-4, 1e-6, 1e-8, 1e-11)
# Starting values for the summed efficiency of all revisions, from harmful to very effective.
_MAGNITUDES = (-3, -0.3, 0.02, 0.5, 2, 6, 20, 100)
_MOST_STARTS = 8  # Newton's method runs from at most this many starting points

# The constraints P₀ > 0, P∞ − P₀ > 0 and 1 − P∞ > 0, as linear functions of (P₀, P∞).
_CONSTRAINT_SLOPES = np.array([[1.0, 0.0], [-1.0, 1.0], [0.0, -1.0]])
_CONSTRAINT_CONSTANTS = np.array([0.0, 0.0, 1.0])


class Problem(NamedTuple):
    """The data of a fit: each revision's change sizes, and each row's passed and failed runs."""

    sizes: Array
    passes: Array
    failures: Array


@np.errstate(all="ignore")
def maximise(sizes: Array, passes: Array, failures: Array, start: Array | None = None) -> Array:
    """The maximum-likelihood parameters: starting reliability, ceiling, then the efficiencies.

    Newton's method runs from several starting points, or only from `start` if that is given. The
    best result is then refined with a weaker and weaker barrier at the boundaries.
    """
    scale, problem = _rescaled(sizes, passes, failures)
    starts = _starts(problem) if start is None else [_off_the_edges(start * scale)]
    maxima = [newton(theta, problem, _BARRIERS[0]) for theta in starts]
    theta = max(maxima, key=lambda theta: loglik(theta, *problem))
    for barrier in _BARRIERS[1:]:
        theta = newton(theta, problem, barrier)
    return theta / scale


@np.errstate(all="ignore")
def maximise_given_ceiling(
    ceiling: float, near: Array, sizes: Array, passes: Array, failures: Array
) -> Array:
    """The maximum-likelihood parameters when the ceiling of reliability is held at a given value.

    The search starts from `near`, the parameters that were fitted for a nearby ceiling.
    """
    scale, problem = _rescaled(sizes, passes, failures)
    # Start with P₀ strictly between 0 and the ceiling, and scale the efficiencies with the ceiling.
    p0 = np.clip(near[0], 1e-4 * ceiling, (1 - 1e-4) * ceiling)
    theta = np.concatenate([[p0, ceiling], near[2:] * ceiling / near[1]]) * scale
    for _ in range(20):
        if np.isfinite(penalised(theta, problem, _BARRIERS[1])):
            break
        theta[2:] *= 0.8  # shrink the efficiencies until the starting point is allowed
    return newton(theta, problem, _BARRIERS[1], hold_ceiling=True) / scale


def penalised(theta: Array, problem: Problem, barrier: float) -> float:
    """The function that the search maximises: the log-likelihood plus a logarithmic barrier.

    The barrier, whose weight is `barrier`, falls to −∞ at the boundaries of the allowed parameters.
    A tiny pseudo-count is also added to each revision's successful test runs, which keeps the
    reliability away from 0.
    """
    sizes, passes, failures = problem
    value = loglik(theta, sizes, passes + barrier / len(passes), failures)
    if not np.isfinite(value):
        return value
    of_bounds = np.log(_slack(theta)).sum()
    of_revisions = np.log(theta[1] - sizes @ theta[2:]).mean()  # none may overshoot the ceiling
    return value + barrier * (of_bounds + of_revisions)


def penalised_slopes(theta: Array, problem: Problem, barrier: float) -> tuple[Array, Array]:
    """The gradient and the Hessian of the log-likelihood plus its logarithmic barrier."""
    sizes, passes, failures = problem
    gradient, hessian = slopes(theta, sizes, passes + barrier / len(passes), failures)

    of_revisions = factor_slopes(theta, sizes)
    gradient += barrier * of_revisions.mean(axis=0)
    hessian -= barrier * of_revisions.T @ of_revisions / len(of_revisions)

    of_bounds = _CONSTRAINT_SLOPES / _slack(theta)[:, None]
    gradient[:2] += barrier * of_bounds.sum(axis=0)
    hessian[:2, :2] -= barrier * of_bounds.T @ of_bounds
    return gradient, hessian


def newton(theta: Array, problem: Problem, barrier: float, hold_ceiling: bool = False) -> Array:
    """Climb from `theta` to a local maximum of the log-likelihood plus its barrier.

    Each Newton step is halved until it improves the value. The search stops when the expected gain
    is negligible, when no step helps, or after 200 steps. With `hold_ceiling`, the ceiling of
    reliability keeps its starting value.
    """
    value = penalised(theta, problem, barrier)
    for _ in range(200):
        gradient, hessian = penalised_slopes(theta, problem, barrier)
        if not np.isfinite(hessian).all():
            return theta
        if hold_ceiling:
            # With no slope and no link to the other parameters, the ceiling's step is 0.
            gradient[1] = hessian[1] = hessian[:, 1] = 0
            hessian[1, 1] = -1
        step = _uphill_step(gradient, hessian)
        # Stop if the expected gain is small beside the barrier's weight, or lost in rounding.
        if gradient @ step < max(barrier * 1e-3, 1e-15 * abs(value)):
            return theta
        for _ in range(50):
            new_value = penalised(theta + step, problem, barrier)
            if new_value > value:
                break
            step /= 2
        else:
            return theta
        theta, value = theta + step, new_value
    return theta


def _uphill_step(gradient: Array, hessian: Array) -> Array:
    """A Newton step that goes uphill even where the function is not concave.

    The Hessian is scaled to a unit diagonal, and each of its eigenvalues is given the negative sign
    that it would have at a maximum.
    """
    # The two tiny constants only prevent a division by zero.
    units = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-300)
    curvature, directions = np.linalg.eigh(-hessian * np.outer(units, units))
    slope = gradient * units @ directions
    return units * (directions @ (slope / (np.abs(curvature) + 1e-12)))


def _slack(theta: Array) -> Array:
    """The margins P₀, P∞ − P₀ and 1 − P∞, which the barrier keeps above 0.

    P₀ is the starting reliability, and P∞ is the ceiling that reliability approaches.
    """
    return _CONSTRAINT_SLOPES @ theta[:2] + _CONSTRAINT_CONSTANTS


def _rescaled(sizes: Array, passes: Array, failures: Array) -> tuple[Array, Problem]:
    """Restate a fitting problem in units that make every parameter of order 1.

    Each class's change sizes are divided by their total, and the counts by the mean number of runs
    in a row. Returns the factors that convert parameters into those units, and the restated
    problem.
    """
    totals = sizes.sum(axis=0)
    runs = (passes + failures).mean()
    return np.append([1, 1], totals), Problem(sizes / totals, passes / runs, failures / runs)


def _off_the_edges(theta: Array) -> Array:
    """Move parameters slightly away from their bounds, so that the barrier is finite there.

    The starting reliability and the ceiling are kept at least 0.001 from 0, from 1 and from each
    other. The efficiencies, as shares of the ceiling, are reduced by 1%.
    """
    ceiling = np.clip(theta[1], 0.002, 0.999)
    p0 = np.clip(theta[0], 0.001, ceiling - 0.001)
    return np.concatenate([[p0, ceiling], theta[2:] * ceiling / theta[1] * 0.99])


def _starts(problem: Problem) -> list[Array]:
    """The most promising starting points for the search, best first.

    1. Choose directions for the vector of efficiencies: all classes of change alike and, if there
       are several classes, each class alone and 16 random mixtures with a fixed seed.
    2. Try each direction at several magnitudes, and keep the one of highest likelihood. With a
       single class there is only one direction, so its best four are kept.
    3. Return the best eight of these points, without any that break a constraint.
    """
    classes = problem.sizes.shape[1]
    directions, kept_of_each = [np.ones(classes) / classes], 4
    if classes > 1:
        directions += [*np.eye(classes), *np.random.default_rng(0).normal(0.2, 1, (16, classes))]
        kept_of_each = 1

    candidates: list[tuple[float, Array]] = []
    for direction in directions:
        thetas = [_start_at(magnitude * direction, problem) for magnitude in _MAGNITUDES]
        scored = [(penalised(theta, problem, _BARRIERS[0]), theta) for theta in thetas]
        candidates += sorted(scored, key=lambda pair: -pair[0])[:kept_of_each]
    candidates.sort(key=lambda pair: -pair[0])
    return [theta for value, theta in candidates[:_MOST_STARTS] if np.isfinite(value)]


def _start_at(shares: Array, problem: Problem) -> Array:
    """Build a full starting point for the search from a guess at the efficiencies.

    `shares` gives each class's efficiency divided by the ceiling. Once those are fixed, reliability
    is linear in its starting value and its ceiling, so weighted least squares gives both.
    """
    sizes, passes, failures = problem
    shares = shares / max(1, (sizes @ shares).max() / 0.9)  # none closes over 90% of the gap
    gap_left = 1 - reliability(np.append([0, 1], shares), sizes)

    # Each reliability is P₀·gap_left + P∞·(1 − gap_left). Rows are weighted by their runs.
    root_runs = np.sqrt(passes + failures)
    design = np.column_stack([gap_left, 1 - gap_left]) * root_runs[:, None]
    p0, ceiling = np.linalg.lstsq(design, passes / np.maximum(root_runs, 1e-300))[0]
    ceiling = max(ceiling, 0.002)  # least squares can give a ceiling of 0 or less
    return _off_the_edges(np.append([p0, ceiling], shares * ceiling))

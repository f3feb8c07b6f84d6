"""The default search: many starts, then Newton's method behind a fading logarithmic barrier.

The likelihood is not concave, and its maximum often lies on an edge of the allowed region. The
barrier keeps every step inside, and lets the estimate approach an edge as it fades.

Near an edge the curvatures differ by many powers of ten, so each Newton step here is scaled by the
Hessian's diagonal. A trust region, whether scipy's or that of the growth models, ends lower on some
tables and takes longer. `benchmarks/solvers.py` measures both.
"""

from typing import NamedTuple

import numpy as np

from srglib.records import Array
from srglib.revisions.model import factor_slopes, loglik, reliability, slopes

_BARRIERS = (1e-4, 1e-6, 1e-8, 1e-11)  # weights, as shares of the runs in an average row
_MAGNITUDES = (-3, -0.3, 0.02, 0.5, 2, 6, 20, 100)  # of all revisions' efficiencies together
_MOST_STARTS = 8

# The constraints P₀ > 0, P∞ − P₀ > 0 and 1 − P∞ > 0, as linear functions of (P₀, P∞).
_CONSTRAINT_SLOPES = np.array([[1.0, 0.0], [-1.0, 1.0], [0.0, -1.0]])
_CONSTRAINT_CONSTANTS = np.array([0.0, 0.0, 1.0])


class Problem(NamedTuple):
    """A table as `loglik` takes it."""

    sizes: Array
    passes: Array
    failures: Array


@np.errstate(all="ignore")
def maximise(sizes: Array, passes: Array, failures: Array, start: Array | None = None) -> Array:
    """The parameters of highest likelihood. `start`, if given, replaces the scan for starts."""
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
    """The parameters of highest likelihood with this ceiling, from those of a ceiling `near` it."""
    scale, problem = _rescaled(sizes, passes, failures)
    p0 = np.clip(near[0], 1e-4 * ceiling, (1 - 1e-4) * ceiling)
    theta = np.concatenate([[p0, ceiling], near[2:] * ceiling / near[1]]) * scale
    for _ in range(20):
        if np.isfinite(penalised(theta, problem, _BARRIERS[1])):
            break
        theta[2:] *= 0.8  # until every level is allowed
    return newton(theta, problem, _BARRIERS[1], hold_ceiling=True) / scale


def penalised(theta: Array, problem: Problem, barrier: float) -> float:
    """The likelihood plus the barrier. A trace of a pass in each row keeps its level above 0."""
    sizes, passes, failures = problem
    value = loglik(theta, sizes, passes + barrier / len(passes), failures)
    if not np.isfinite(value):
        return value
    of_levels = np.log(_slack(theta)).sum()
    of_revisions = np.log(theta[1] - sizes @ theta[2:]).mean()  # none may overshoot the ceiling
    return value + barrier * (of_levels + of_revisions)


def penalised_slopes(theta: Array, problem: Problem, barrier: float) -> tuple[Array, Array]:
    """The gradient and the Hessian of `penalised`."""
    sizes, passes, failures = problem
    gradient, hessian = slopes(theta, sizes, passes + barrier / len(passes), failures)

    of_revisions = factor_slopes(theta, sizes)
    gradient += barrier * of_revisions.mean(axis=0)
    hessian -= barrier * of_revisions.T @ of_revisions / len(of_revisions)

    of_levels = _CONSTRAINT_SLOPES / _slack(theta)[:, None]
    gradient[:2] += barrier * of_levels.sum(axis=0)
    hessian[:2, :2] -= barrier * of_levels.T @ of_levels
    return gradient, hessian


def newton(theta: Array, problem: Problem, barrier: float, hold_ceiling: bool = False) -> Array:
    """A local maximum of `penalised`, by Newton steps that are halved until they gain."""
    value = penalised(theta, problem, barrier)
    for _ in range(200):
        gradient, hessian = penalised_slopes(theta, problem, barrier)
        if not np.isfinite(hessian).all():
            return theta
        if hold_ceiling:
            gradient[1] = hessian[1] = hessian[:, 1] = 0
            hessian[1, 1] = -1
        step = _uphill_step(gradient, hessian)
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
    """Newton's step, with every curvature taken as that of a maximum."""
    units = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-300)
    curvature, directions = np.linalg.eigh(-hessian * np.outer(units, units))
    slope = gradient * units @ directions
    return units * (directions @ (slope / (np.abs(curvature) + 1e-12)))


def _slack(theta: Array) -> Array:
    return _CONSTRAINT_SLOPES @ theta[:2] + _CONSTRAINT_CONSTANTS


def _rescaled(sizes: Array, passes: Array, failures: Array) -> tuple[Array, Problem]:
    """The factors that make every parameter of order 1, and the problem in those units."""
    totals = sizes.sum(axis=0)
    runs = (passes + failures).mean()
    return np.append([1, 1], totals), Problem(sizes / totals, passes / runs, failures / runs)


def _off_the_edges(theta: Array) -> Array:
    """θ moved a little way into the allowed region."""
    ceiling = np.clip(theta[1], 0.002, 0.999)
    p0 = np.clip(theta[0], 0.001, ceiling - 0.001)
    return np.concatenate([[p0, ceiling], theta[2:] * ceiling / theta[1] * 0.99])


def _starts(problem: Problem) -> list[Array]:
    """The best of a fixed set of directions for the efficiencies, each at its best magnitude."""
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
    """θ with these efficiencies, as shares of the ceiling, and P₀ and P∞ by least squares."""
    sizes, passes, failures = problem
    shares = shares / max(1, (sizes @ shares).max() / 0.9)  # no revision closes the whole gap
    gap_left = 1 - reliability(np.append([0, 1], shares), sizes)

    # Each level is P₀·gap_left + P∞·(1 − gap_left). Rows are weighted by their runs.
    root_runs = np.sqrt(passes + failures)
    design = np.column_stack([gap_left, 1 - gap_left]) * root_runs[:, None]
    p0, ceiling = np.linalg.lstsq(design, passes / np.maximum(root_runs, 1e-300))[0]
    ceiling = max(ceiling, 0.002)
    return _off_the_edges(np.append([p0, ceiling], shares * ceiling))

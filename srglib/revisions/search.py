"""The default search: many starts, then Newton's method behind a fading logarithmic barrier.

The likelihood is not concave, and its maximum often lies on an edge of the allowed region. The
barrier keeps every step inside, and lets the estimate approach an edge as it fades.
`benchmarks/solvers.py` compares it with scipy's constrained minimiser.
"""

import numpy as np

from srglib.records import Array
from srglib.revisions.model import factor_slopes, loglik, reliability, slopes

_BARRIERS = (1e-4, 1e-6, 1e-8, 1e-11)  # weights, as shares of the runs in an average row
_WALLS = np.array([[1.0, 0.0], [-1.0, 1.0], [0.0, -1.0]])  # P₀ > 0, P∞ > P₀, P∞ < 1


@np.errstate(all="ignore")
def maximise(sizes: Array, passes: Array, failures: Array, start: Array | None = None) -> Array:
    """The parameters of highest likelihood. `start`, if given, replaces the scan for starts."""
    scale, problem = _rescaled(sizes, passes, failures)
    starts = _starts(*problem) if start is None else [_nudged(start * scale)]
    maxima = [_newton(theta, *problem, _BARRIERS[0]) for theta in starts]
    theta = max(maxima, key=lambda theta: loglik(theta, *problem))
    for barrier in _BARRIERS[1:]:
        theta = _newton(theta, *problem, barrier)
    return np.asarray(theta / scale)


@np.errstate(all="ignore")
def maximise_given_ceiling(
    ceiling: float, near: Array, sizes: Array, passes: Array, failures: Array
) -> Array:
    """The parameters of highest likelihood with this ceiling, from those of a ceiling `near` it."""
    scale, problem = _rescaled(sizes, passes, failures)
    p0 = np.clip(near[0], 1e-4 * ceiling, (1 - 1e-4) * ceiling)
    theta = np.concatenate([[p0, ceiling], near[2:] * ceiling / near[1]]) * scale
    for _ in range(20):
        if np.isfinite(_barred(theta, *problem, _BARRIERS[1])):
            break
        theta[2:] *= 0.8  # until every level is allowed
    return np.asarray(_newton(theta, *problem, _BARRIERS[1], hold_ceiling=True) / scale)


def _rescaled(
    sizes: Array, passes: Array, failures: Array
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The factors that make every parameter of order 1, and the problem in those units."""
    totals, runs = sizes.sum(axis=0), (passes + failures).mean()
    return np.append([1, 1], totals), (sizes / totals, passes / runs, failures / runs)


def _nudged(theta: Array) -> Array:
    """θ moved a little off the edges."""
    ceiling = np.clip(theta[1], 0.002, 0.999)
    p0 = np.clip(theta[0], 0.001, ceiling - 0.001)
    return np.concatenate([[p0, ceiling], theta[2:] * ceiling / theta[1] * 0.99])


def _starts(sizes: Array, passes: Array, failures: Array, most: int = 8) -> list[Array]:
    """For the best of a fixed set of mixes of classes, the pace, P₀ and P∞ that suit each."""
    classes = sizes.shape[1]
    mixes = [np.ones(classes) / classes]
    if classes > 1:
        mixes += [*np.eye(classes), *np.random.default_rng(0).normal(0.2, 1, (16, classes))]
    root = np.sqrt(passes + failures)
    rates = passes / np.maximum(root, 1e-300)
    candidates = []
    for mix in mixes:
        tried = []
        for pace in (-3, -0.3, 0.02, 0.5, 2, 6, 20, 100):
            shares = pace * mix / max(1, (sizes @ (pace * mix)).max() / 0.9)
            left = 1 - reliability(np.append([0, 1], shares), sizes)
            design = np.column_stack([left, 1 - left]) * root[:, None]
            p0, ceiling = np.linalg.lstsq(design, rates)[0]
            ceiling = max(ceiling, 0.002)
            theta = _nudged(np.append([p0, ceiling], shares * ceiling))
            tried.append((_barred(theta, sizes, passes, failures, _BARRIERS[0]), theta))
        candidates += sorted(tried, key=lambda pair: -pair[0])[: 1 if classes > 1 else 4]
    candidates.sort(key=lambda pair: -pair[0])
    return [theta for value, theta in candidates[:most] if np.isfinite(value)]


def _barred(theta: Array, sizes: Array, passes: Array, failures: Array, barrier: float) -> float:
    """The likelihood plus the barrier. A trace of a pass in each row keeps its level above 0."""
    value = loglik(theta, sizes, passes + barrier / len(passes), failures)
    if np.isfinite(value):
        room = np.log(_WALLS @ theta[:2] + [0, 0, 1]).sum()
        value += barrier * (room + np.log(theta[1] - sizes @ theta[2:]).mean())
    return value


def _newton(
    theta: Array,
    sizes: Array,
    passes: Array,
    failures: Array,
    barrier: float,
    hold_ceiling: bool = False,
) -> Array:
    value = _barred(theta, sizes, passes, failures, barrier)
    for _ in range(200):
        gradient, hessian = slopes(theta, sizes, passes + barrier / len(passes), failures)
        walls = _WALLS / (_WALLS @ theta[:2] + [0, 0, 1])[:, None]
        each = factor_slopes(theta, sizes)
        gradient += barrier * each.mean(axis=0)
        hessian -= barrier * each.T @ each / len(each)
        gradient[:2] += barrier * walls.sum(axis=0)
        hessian[:2, :2] -= barrier * walls.T @ walls
        if not np.isfinite(hessian).all():
            break
        if hold_ceiling:
            gradient[1] = hessian[1] = hessian[:, 1] = 0
            hessian[1, 1] = -1

        units = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-300)
        curvature, directions = np.linalg.eigh(-hessian * np.outer(units, units))
        step = units * (directions @ (gradient * units @ directions / (np.abs(curvature) + 1e-12)))
        if gradient @ step < max(barrier * 1e-3, 1e-15 * abs(value)):
            break
        for _ in range(50):
            trial = _barred(theta + step, sizes, passes, failures, barrier)
            if trial > value:
                break
            step /= 2
        else:
            break
        theta, value = theta + step, trial
    return theta

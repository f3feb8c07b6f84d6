"""The estimation procedure that Markov et al. (2018) describe: Eqs. 9, 11 and 13."""

import numpy as np

from srglib.records import Array, Revisions, Seed
from srglib.revisions.model import loglik, slopes

MOST_SWEEPS = 2000  # a sweep updates each parameter once; the search gives up after this many
_DRAWS = 300  # random starting points, of which the best is used


def shows_growth(data: Revisions, *, as_printed: bool = False) -> bool:
    """Whether later revisions pass more often than the average revision does (Eq. 13).

    The paper fits by maximum likelihood if they do, and by relative entropy otherwise. It compares
    numbers of successes, which is sound only if every revision has the same number of runs. We
    compare pass rates instead, unless `as_printed` is set.
    """
    tested = data.runs > 0
    successes = (data.runs - data.failures)[tested]
    if not as_printed:
        successes = successes / data.runs[tested]
    numbers = np.flatnonzero(tested)
    if not numbers.any():
        return False  # only the baseline was tested
    weighted_mean = numbers @ successes / numbers.sum()
    # The tiny margin keeps rounding error from making a constant pass rate look like growth.
    return bool(weighted_mean > successes.mean() * (1 + 1e-12))


def starting_box(sizes: Array, passes: Array, failures: Array) -> tuple[Array, Array]:
    """The lower and upper bounds within which random starting parameters are drawn (Eq. 11).

    The bounds come from the failure rates of the first and last tested rows, and from the sizes of
    the changes. Each is a vector of the starting reliability, the ceiling and the efficiencies.
    """
    tested = np.flatnonzero(passes + failures)[[0, -1]]
    first, last = failures[tested] / (passes + failures)[tested]
    classes = sizes.shape[1]
    least = (1 - np.sqrt(last / first if first else 1)) / (sizes.sum(axis=0) * classes)
    most = 1 / (sizes.max(axis=0) * classes)
    return np.append([0, 1 - last], np.minimum(least, most)), np.append([1 - first, 1], most)


@np.errstate(all="ignore")
def stepwise_ascent(sizes: Array, passes: Array, failures: Array, rng: Seed) -> tuple[Array, int]:
    """Maximise the likelihood as the paper does, by gradient steps in one parameter at a time.

    This is Eq. 9. It starts from the best of many random points. A sweep updates every parameter
    once, and the search stops when a sweep changes almost nothing. Returns the parameters and the
    number of sweeps, which is 0 if no starting point was valid.

    The paper does not say how its step size h varies. Here each parameter has its own, which is
    halved until the likelihood rises, and doubled after a successful step.
    """
    problem = sizes, passes, failures
    low, high = starting_box(*problem)
    draws = np.random.default_rng(rng).uniform(low, high, (_DRAWS, len(low)))
    theta = max(draws, key=lambda theta: loglik(theta, *problem))
    value = loglik(theta, *problem)
    # The paper's stopping rule: the largest changes in P₀, P∞ and each efficiency that end it.
    enough = np.append([0.001, 0.001], np.full(sizes.shape[1], 0.0001))
    steps = np.full(len(theta), 1 / np.sum(passes + failures))
    sweeps = 0
    while np.isfinite(value) and sweeps < MOST_SWEEPS:
        sweeps, before = sweeps + 1, theta
        for i, direction in enumerate(np.eye(len(theta))):
            slope = slopes(theta, *problem)[0][i]
            for _ in range(40):  # 40 halvings shrink a step by a factor of about 10¹²
                trial = theta + steps[i] * slope * direction
                if (higher := loglik(trial, *problem)) > value:
                    theta, value = trial, higher
                    steps[i] *= 2
                    break
                steps[i] /= 2
        if (np.abs(theta - before) <= enough).all():
            break
    return theta, sweeps

"""The estimation procedure that Markov et al. (2018) describe: Eqs. 9, 11 and 13."""

import numpy as np

from srglib.records import Array, Revisions, Seed
from srglib.revisions.model import loglik, slopes

MOST_SWEEPS = 2000
_DRAWS = 300


def shows_growth(data: Revisions, *, as_printed: bool = False) -> bool:
    """Eq. 13: do later revisions succeed more than the average? If so, use maximum likelihood.

    The paper compares numbers of successes, which is sound only if every revision has the same
    number of runs. By default this compares pass rates.
    """
    tested = data.runs > 0
    successes = (data.runs - data.failures)[tested]
    if not as_printed:
        successes = successes / data.runs[tested]
    numbers = np.flatnonzero(tested)
    if not numbers.any():
        return False  # only the baseline was tested
    weighted_mean = numbers @ successes / numbers.sum()
    return bool(weighted_mean > successes.mean() * (1 + 1e-12))


def starting_box(sizes: Array, passes: Array, failures: Array) -> tuple[Array, Array]:
    """Eq. 11: lower and upper bounds for the random starts, from the first and last series."""
    tested = np.flatnonzero(passes + failures)[[0, -1]]
    first, last = failures[tested] / (passes + failures)[tested]
    classes = sizes.shape[1]
    least = (1 - np.sqrt(last / first if first else 1)) / (sizes.sum(axis=0) * classes)
    most = 1 / (sizes.max(axis=0) * classes)
    return np.append([0, 1 - last], np.minimum(least, most)), np.append([1 - first, 1], most)


@np.errstate(all="ignore")
def stepwise_ascent(sizes: Array, passes: Array, failures: Array, rng: Seed) -> tuple[Array, int]:
    """Eq. 9 from the best random start, to the paper's stopping rule. Returns θ and the sweeps.

    The paper does not say how its step h varies. Here each parameter has its own, which doubles
    after a move and halves until the likelihood rises.
    """
    problem = sizes, passes, failures
    low, high = starting_box(*problem)
    draws = np.random.default_rng(rng).uniform(low, high, (_DRAWS, len(low)))
    theta = max(draws, key=lambda theta: loglik(theta, *problem))
    value = loglik(theta, *problem)
    enough = np.append([0.001, 0.001], np.full(sizes.shape[1], 0.0001))
    steps = np.full(len(theta), 1 / np.sum(passes + failures))
    sweeps = 0
    while np.isfinite(value) and sweeps < MOST_SWEEPS:
        sweeps, before = sweeps + 1, theta
        for i, direction in enumerate(np.eye(len(theta))):
            slope = slopes(theta, *problem)[0][i]
            for _ in range(40):
                trial = theta + steps[i] * slope * direction
                if (higher := loglik(trial, *problem)) > value:
                    theta, value = trial, higher
                    steps[i] *= 2
                    break
                steps[i] /= 2
        if (np.abs(theta - before) <= enough).all():
            break
    return theta, sweeps

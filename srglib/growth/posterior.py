"""Sample a fitted model's parameters from their posterior, for a forecast from that one model."""

from collections.abc import Callable

import numpy as np

from srglib.growth.model import Curve
from srglib.growth.newton import newton_maximise
from srglib.growth.objectives import Objective
from srglib.growth.search import MaximumLikelihood, Optimum
from srglib.records import Array, Failures

# The number of Markov chains that sample the posterior, and the steps that each one takes.
CHAINS, ROUNDS = 64, 40
# Draws come from every second one of this many final rounds. Earlier rounds are burn-in.
_KEPT = 16
_RIDGE_STARTS = 12  # starting points of the search for the mode, where the fit has no maximum
_POINTS = 100  # a longer series is pooled into this many periods


def posterior_curves(optimum: Optimum, data: Failures) -> Curve:
    """Curves with shapes drawn from the posterior, each with the best weight for its shapes."""
    objective = optimum.objective
    if objective.points > _POINTS and not objective.model.steps:
        objective = MaximumLikelihood(data).coarse(objective.model, _POINTS)
    return optimum.objective.curves(posterior_shapes(optimum, objective))


@np.errstate(all="ignore")
def posterior_shapes(optimum: Optimum, objective: Objective) -> Array:
    """Sample a fitted model's shape parameters from their posterior, with a fixed seed.

    Each row of the result is one draw, in the transformed coordinates that the fit searched. A
    model without free shape parameters gives the single row of its estimate.

    The prior on each coordinate is normal, and the range that the fit scans is its mean ± 1
    standard deviation. A flat prior would not do: where the likelihood has a ridge that runs to
    infinity, the ridge would hold all the probability.
    """
    free, sample_size = len(optimum.hessian), objective.sample_size
    if not free or sample_size is None:
        return optimum.x[None]
    axes = objective.axes[:free]
    low = np.array([-axis.scan[-1] if axis.has_edge else axis.scan[0] for axis in axes])
    high = np.array([axis.scan[-1] for axis in axes])

    def log_posterior(x: Array, start_index: Array | None = None) -> Array:
        """The log posterior density at each row of coordinates, up to a constant, and never −∞."""
        standardised = (2 * x[:, :free] - low - high) / (high - low)
        log_prior = -np.sum(standardised**2, axis=1) / 2
        return np.maximum(objective.value(x) * sample_size + log_prior, -1e300)

    def folded(x: Array) -> Array:
        """Take the absolute value of each coordinate in which the model is symmetric about 0."""
        return np.where([axis.has_edge for axis in objective.axes], np.abs(x), x)

    start = folded(optimum.x)
    # Search for the mode from the estimate, moved to within 3 standard deviations of the prior
    # mean.
    start[:free] = np.clip(start[:free], 2 * low - high, 2 * high - low).round(3)
    starts = np.tile(start, (1 if optimum.status == "ok" else _RIDGE_STARTS, 1))
    # On a flat ridge, rounding decides where the fit ends. Fixed starts keep that from deciding
    # which of the posterior's peaks is sampled.
    starts[1:, :free] = np.random.default_rng(0).uniform(low, high, (len(starts) - 1, free))
    modes = newton_maximise(log_posterior, starts, lambda _: 1e-8, held=objective.model.held)
    highest = modes.value.argmax()
    random = np.random.default_rng(0)
    chains = _first_states(folded(modes.x[highest]), modes.hessian[highest], random)
    return metropolis(log_posterior, chains, free, random)


def metropolis(
    log_density: Callable[[Array], Array],
    x: Array,
    free: int,
    random: np.random.Generator,
    rounds: int = ROUNDS,
) -> Array:
    """Sample from a density by differential-evolution Metropolis (ter Braak, 2006).

    Each row of `x` starts one chain, and `free` is the number of coordinates that vary. A chain
    proposes to move by a random multiple of the difference between two random chains. The result
    has a row for each draw, from the final rounds of all chains.

    emcee has the same move, and takes two to three times as long: see `benchmarks/solvers.py`.
    """
    density = log_density(x)
    draws = []
    for _ in range(rounds):
        first, second = x[random.integers(len(x), size=(2, len(x)))]
        # About 2.4/√(dimensions) is the classic scale of a Metropolis step for a normal density.
        step_size = random.uniform(0.2, 2.4 / np.sqrt(free), (len(x), 1))
        proposal = x + step_size * (first - second)
        new_density = log_density(proposal)
        accepted = new_density > density + np.log(random.random(len(x)))
        x = np.where(accepted[:, None], proposal, x)
        density = np.where(accepted, new_density, density)
        # Skip chains that are stuck far out, at under exp(−20) of the highest density.
        draws.append(x[density > density.max() - 20])
    return np.vstack(draws[-_KEPT::2])


def _first_states(mode: Array, hessian: Array, random: np.random.Generator) -> Array:
    """The starting points of the Markov chains: a normal draw around the posterior mode for each.

    The standard deviations come from the curvature in `hessian`, and are at most 0.5. They are
    rounded to powers of 2, and the centre to a multiple of them. Tiny numerical differences in the
    mode then cannot change the samples from one machine to another.
    """
    free = len(hessian)
    log2_widths = -np.log2(np.maximum(-np.diag(hessian), 4)) / 2
    widths = 2 ** np.round(log2_widths)
    x = np.tile(mode, (CHAINS, 1))
    x[:, :free] = widths * (np.round(mode[:free] / widths) + random.normal(size=(CHAINS, free)))
    return x

"""Sample curves from a fitted model's posterior, for a forecast from that one model.

We use adaptive importance sampling. Each round draws points from a mixture of heavy-tailed bells,
and weights each point by its posterior density over the density with which it was drawn. The next
round puts its bells where the weight was. Each bell has the shape of the Fisher information at its
centre, so the mixture can follow a curved ridge and cover separate peaks.

The weights also show when the sample has converged: the rounds go on until they are worth enough
independent draws. A Markov chain could not tell that so simply.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srglib.growth.model import Curve
from srglib.growth.problem.problem import Problem
from srglib.growth.uncertainty.jeffreys import Prior, jeffreys
from srglib.growth.uncertainty.likelihood import Likelihood
from srglib.growth.uncertainty.profiles import falls, profiles
from srglib.records import Array

WANTED = 1000  # the effective number of draws at which the sampling stops
_HARD = 12  # after so many rounds, a third of that will do
TOO_FEW = 200  # with fewer than this, a forecast says that it is rough
MOST_ROUNDS = 40
_BELLS, _DRAWS_EACH = 48, 16  # in one round
_WARM_UP = 2  # the first rounds, which are smaller
_FREEDOM = 4  # the degrees of freedom of each bell, which is a Student's t distribution
_CURVES = 512  # the equally weighted curves that stand for the posterior
_LASTS = 10.0  # a curve must be defined up to this many times the length of the record
_EXPLORED = 3.0  # the first bells cover the points that lose up to this much in log-likelihood


class Posterior(NamedTuple):
    """Equally likely curves, and what else a forecast needs.

    Each curve's total is itself uncertain, by a gamma-distributed factor with the mean 1 and this
    `size` as its shape. So a count of its failures is negative binomial. `effective_draws` is the
    number of independent draws that the sample is worth.
    """

    curves: Curve
    size: float
    effective_draws: float


@np.errstate(all="ignore")
def posterior(likelihood: Likelihood, dispersion: float = 1.0, seed: int = 0) -> Posterior:
    """Sample a model's curves from their posterior under Jeffreys' prior.

    The log-likelihood is divided by the `dispersion`, and by the inefficiency of the method.
    """
    estimate, problem = likelihood.estimate, likelihood.problem
    data, random = estimate.form.data, np.random.default_rng(seed)
    if not len(estimate.x):
        return Posterior(estimate.curves(estimate.x[None]), np.inf, np.inf)

    def coming(x: Array) -> Array:
        return estimate.curves(x).ahead(data.end / 2)

    widening = dispersion * float(np.mean(likelihood.inefficiency(coming)))
    # The total can be integrated out, unless the rate depends on the failures so far.
    is_scaled = bool(problem.scaling.any()) and not estimate.form.is_stepped
    starts = _starts(likelihood, widening, random)
    prior = jeffreys(problem, data, is_scaled).without_redundant(starts[:200])
    best = likelihood.seeds.x[0]
    # A built-in model's curves are defined at all times, and an equation is too slow to ask.
    must_last = bool(problem.family.noisy) and bool(_lasts(problem, best[None])[0])
    target = _Target(problem, prior, best, likelihood.seeds.loss[0], widening, must_last)
    x, weights, effective_draws = _sampled(target, starts, random)

    # Sorted by what they forecast, a few of the points stand well for all.
    is_weighty = weights > 1e-9
    x, weights = problem.scored(x[is_weighty], scale=is_scaled, safe=False).x, weights[is_weighty]
    if len(x) > 4 * _CURVES:
        x, weights = x[_evenly(weights, 4 * _CURVES)], np.ones(4 * _CURVES)
    order = np.argsort(coming(x)[:, 0], kind="stable")
    x = x[order[_evenly(weights[order], _CURVES if len(x) > 1 else 1)]]
    if not is_scaled:
        return Posterior(estimate.curves(x), np.inf, effective_draws)
    failures = float(problem.loss.observed.sum()) / widening
    to_the_mean = np.log((failures + 0.5) / failures) * problem.scaling
    return Posterior(estimate.curves(x + to_the_mean), failures + 0.5, effective_draws)


@dataclass(frozen=True, eq=False)
class _Target:
    """The posterior density. `best` is the best point, and `lowest` is the loss there.

    With `must_last`, a curve that breaks down soon after the record has no weight.
    """

    problem: Problem
    prior: Prior
    best: Array
    lowest: float
    widening: float
    must_last: bool

    def points(self, varied: Array) -> Array:
        """Rows of all the coordinates, from rows of those that the posterior varies."""
        x = np.tile(self.best, (len(varied), 1))
        x[:, self.prior.varied] = varied
        return x

    def varied(self, x: Array) -> Array:
        """Rows of the varied coordinates that give the same shapes as these rows of them all."""
        if self.prior.is_scaled:
            scaling = self.problem.scaling
            pivot = np.abs(scaling).argmax()
            x = x - np.outer((x[:, pivot] - self.best[pivot]) / scaling[pivot], scaling)
        return x[:, self.prior.varied]

    def log_density(self, varied: Array) -> Array:
        """The log of the posterior density, up to a constant."""
        points = self.problem.scored(self.points(varied), scale=self.prior.is_scaled)
        log_density = (self.lowest - points.loss) / self.widening
        # The prior costs more than the likelihood, and is not needed where that is negligible.
        matters = falls(points, self.lowest) < 50 * self.widening
        if self.must_last and matters.any():
            matters[matters] = _lasts(self.problem, points.x[matters])
        log_density[~matters] = -np.inf
        if matters.any():
            log_density[matters] += self.prior.log_density(points.x[matters])
        return log_density

    def precision_factors(self, varied: Array) -> Array:
        """The precision of a bell at each point, as a matrix L for which that precision is LLᵀ.

        It is the Fisher information. But a bell is at most about 1 wide in any coordinate, since
        further out the information differs.
        """
        x = self.problem.scored(self.points(varied), scale=self.prior.is_scaled, safe=False).x
        along, directions, _ = self.prior.slopes(x)
        failures = self.problem.loss.observed.sum() / self.widening
        # Factoring these columns, and not their product, keeps the precision of floats.
        columns = np.concatenate([np.sqrt(failures) * along, directions], axis=2)
        return np.linalg.solve(directions, np.linalg.qr(columns.mT).R.mT)


def _lasts(problem: Problem, x: Array) -> Array:
    """Whether each point's curve is still defined long after the record.

    Some formulas reach infinity within a finite time, for some values of their parameters. Such a
    curve is no mean value function, and would swamp a forecast.
    """
    later = np.array([_LASTS * problem.space.span])
    return np.isfinite(problem.family.mean(later, *problem.space.values(x))[:, 0])


def _starts(likelihood: Likelihood, widening: float, random: np.random.Generator) -> Array:
    """Rows of coordinates among which the first bells are placed.

    For one or two parameters of shape, random points find whatever the seeds miss. With more, we
    follow the profiles roughly, to find every ridge and peak that fits.
    """
    problem, seeds = likelihood.problem, likelihood.seeds
    size = seeds.x.shape[1]
    cloud = problem.scored(problem.space.random_points(100 * size, random), scale=True, safe=False)
    known = seeds.x
    if size > 3 + likelihood.estimate.form.n_effects or likelihood.has_a_kink:
        depth = np.full(size, _EXPLORED * widening)
        # With many parameters, a look beyond the ends costs more than all the sampling.
        looks = 1 if size < 6 else 0
        known = profiles(problem, seeds, depth, looks=looks, closeness=0.4).passed.x
    elif len(known) > 1:  # an open parameter, so the weight lies between the seeds
        known = np.linspace(known[0], known[1:], 32).reshape(-1, size)
    return np.vstack([seeds.x, random.permutation(known), cloud.best(len(cloud.x) // 4).x])


def _sampled(
    target: _Target, starts: Array, random: np.random.Generator
) -> tuple[Array, Array, float]:
    """Sample the posterior. Returns the points, their weights, and the effective number of draws.

    The first rounds only find where the weight lies, and their points are not kept.
    """
    if not target.prior.varied:
        return target.best[None], np.ones(1), np.inf
    points = target.varied(starts)
    log_weights = target.log_density(points)
    if not np.isfinite(log_weights).any():
        return target.best[None], np.ones(1), 1.0
    rounds: list[tuple[Array, Array]] = []
    for number in range(MOST_ROUNDS):
        centres = points[_evenly(_flattened(log_weights), _BELLS, random.random())]
        draws_each = _DRAWS_EACH if number >= _WARM_UP else max(_DRAWS_EACH // 4, 1)
        rounds.append(_draw(target, centres, draws_each, random))
        kept = rounds[min(number, max(_WARM_UP, number // 4)) :]
        points, log_weights = (np.concatenate(column) for column in zip(*kept, strict=True))
        weights = _truncated(log_weights)
        effective_draws = 1 / (weights @ weights)
        if number >= _WARM_UP and effective_draws >= (WANTED if number < _HARD else WANTED / 3):
            break
    return target.points(points), weights, float(effective_draws)


def _draw(
    target: _Target, centres: Array, draws_each: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw points from bells at these centres, and return them with the logs of their weights."""
    size = centres.shape[1]
    # Most bells are narrower than the posterior, which they cover together. A few are much wider.
    widths = np.resize([0.7, 0.7, 1, 0.5, 0.7, 1, 0.7, 2], len(centres))
    factors = target.precision_factors(centres) / widths[:, None, None]
    shape = len(centres), draws_each
    scales = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (*shape, 1)))
    steps = scales * random.normal(size=(*shape, size)) @ np.linalg.inv(factors)
    points = (centres[:, None] + steps).reshape(-1, size)

    # Each point's distance from each centre, in that bell's own widths. The axes are the
    # coordinate, the bell and the point.
    standardised = np.moveaxis(factors, 2, 0) @ points.T
    standardised -= np.vecdot(np.moveaxis(factors, 2, 0), centres)[..., None]
    squares = np.square(standardised, out=standardised).sum(axis=0)
    _, log_heights = np.linalg.slogdet(factors)
    bells = np.sqrt(1 + squares / _FREEDOM) ** -(_FREEDOM + size)
    log_mixture = np.log(np.exp(log_heights - log_heights.max()) @ bells) + log_heights.max()
    return points, np.nan_to_num(
        target.log_density(points) - log_mixture, nan=-np.inf, neginf=-np.inf
    )


def _flattened(log_weights: Array) -> Array:
    """Weights in which the heaviest points count alike, so that the bells are spread out."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    return np.exp(np.minimum(log_weights - finite[-min(len(finite), _BELLS // 4)], 0))


def _truncated(log_weights: Array) -> Array:
    """Weights that add up to 1, with none above √N times the mean of the N (Ionides, 2008)."""
    weights = np.exp(log_weights - log_weights.max())
    weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
    return np.asarray(weights / weights.sum())


def _evenly(weights: Array, count: int, offset: float = 0.5) -> Array:
    """Choose so many indices, each as often as its weight says: systematic resampling."""
    so_far = np.cumsum(weights)
    return so_far.searchsorted((np.arange(count) + offset) / count * so_far[-1])

"""A forecast from the series alone: a Bayesian average of gamma-Poisson state-space models.

In each candidate model, the failure rate is a growth curve times a height that may drift, and the
counts may be overdispersed. A candidate is therefore one choice of three things:
- the curve, from a grid of families and shapes;
- the forgetting rate, which says how fast old periods are discounted as the height drifts;
- the dispersion, which is the variance of a count divided by the Poisson variance.

A candidate's weight is its prior times its likelihood. The likelihood is the product of the
probabilities that it gave to each period's count, having seen only the periods before.
`docs/forecasting.md` gives the equations.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaincinv, gammaln, logit, ndtri, polygamma

from srglib.applied.forecasting.paths import KNOTS
from srglib.growth.families import MODELS
from srglib.records import Array, FailureCounts, Failures

PERIODS = 48  # a longer record is pooled into at most this many periods
_QUIET_PERIODS = 12  # the most periods into which the quiet spell at its end is divided
# The forgetting rates that are tried. At a rate f, an observation's weight falls by a factor of
# exp(f) in one span. A rate of 0 means that the height does not drift. They lie along the first
# of the three axes of `Posterior`.
_FORGETTING = np.array([0.0, 2.0, 4.0, 8.0])[:, None, None]
_PRIOR_FAILURES = 1 / 3  # the neutral gamma prior of Kerman (2011)
_LOWEST_LOG_RATE = -60.0  # keeps a curve that has died out finite

# The prior for a test campaign. Most decline gently: over a further span, the log of the rate
# falls by about _DECLINE, with a standard deviation of _DECLINE_SPREAD.
_DECLINE, _DECLINE_SPREAD = 1.0, 0.25
_ANY_SHAPE = 0.05  # the prior share of curves that are free of that expectation
_ANY_SHAPE_IF_STEADY = 0.5  # the same share, among candidates with no drift and no clusters
_BEND = 1.0  # the standard deviation of a change in the log rate's slope, per span


def _paces(highest: float, count: int) -> Array:
    """A grid of values for a curve's rate parameter, from 0 to `highest` and densest near 0."""
    return np.sinh((np.arange(count) + 0.5) / count * np.arcsinh(highest))


# The values tried for each family's shape parameters. The families are equally likely a priori.
_SHAPES = {
    "constant-rate": [],
    "goel-okumoto": [_paces(12, 32)],
    "musa-okumoto": [np.geomspace(0.5, 500, 20)],
    "duane": [np.geomspace(1.15, 3.5, 12)],  # software that keeps getting worse
    "delayed-s": [_paces(15, 24)],
    "gamma": [np.geomspace(0.35, 4.5, 10), _paces(16, 16)],
    "inflection-s": [np.geomspace(1.5, 20, 14), np.geomspace(1, 1000, 10)],
}
# Every combination of a family's shape parameters, as a column for each parameter.
_GRIDS = {name: [axis.reshape(-1, 1) for axis in np.meshgrid(*_SHAPES[name])] for name in _SHAPES}


@np.errstate(all="ignore")
def _future(family: str) -> Array:
    """The future failure rates that a family's growth curves imply.

    The result has a row for each of the family's shapes, with its log rate at the knots (fixed
    times ahead). Each curve is scaled so that it expects one failure over the record so far.
    """
    model, shapes = MODELS[family], _GRIDS[family]
    so_far = model.cumulative(np.ones((1, 1)), *shapes)
    return np.maximum(model.log_rate(1 + KNOTS[None], *shapes) - np.log(so_far), _LOWEST_LOG_RATE)


# The future log rates of all the candidate curves, with a row for each curve.
_BY_FAMILY = [_future(family) for family in _SHAPES]
_FUTURES = np.vstack(_BY_FAMILY)
# Each curve's prior weight. A family's weight is shared equally among its shapes.
_PRIOR = np.concatenate([np.full(len(own), 1 / len(own) / len(_SHAPES)) for own in _BY_FAMILY])
_SOON = np.searchsorted(KNOTS, 0.2)  # the knot that lies about 0.2 spans ahead


def _declining_prior() -> Array:
    """The prior weight of each candidate growth curve, for a record of a test campaign.

    We expect a campaign to decline gently. So each curve's ordinary prior is multiplied by a normal
    density of how fast its log rate falls over the next 0.2 spans, centred on the usual decline.
    """
    fall_per_span = (_FUTURES[:, 0] - _FUTURES[:, _SOON]) / KNOTS[_SOON]
    tilted = _PRIOR * np.exp(-0.5 * ((fall_per_span - _DECLINE) / _DECLINE_SPREAD) ** 2)
    return np.asarray(tilted / tilted.sum())


@dataclass(frozen=True, eq=False)
class Posterior:
    """The state of all candidate models after they have been updated with a series of failures.

    A candidate is one combination of a forgetting rate, a dispersion and a growth curve, and the
    arrays have one axis for each, in that order. `likelihood` is relative to the best candidate's.
    `shape` and `rate` are the parameters of the gamma posterior of a candidate's height, which is
    the factor that multiplies its curve. `dispersions` lists the dispersions that were tried.
    """

    likelihood: Array
    shape: Array
    rate: Array
    dispersions: Array

    def summary(self) -> dict[str, float]:
        """Summarise the candidate models in a few named numbers, as features for the regression.

        They are the posterior mean of the log failure rate now (per span), the log of its standard
        deviation, and the means of its change over half a span, the log dispersion and the
        forgetting rate. The last two are the log odds of no drift, and the probability of a
        constant rate.
        """
        weights = self.likelihood * _PRIOR / np.sum(self.likelihood * _PRIOR)

        def average(values: Array) -> float:
            return float(np.sum(weights * values))

        # The log of a gamma variable has the digamma function as its mean, and the trigamma
        # function as its variance.
        log_rate = digamma(self.shape) - np.log(self.rate) + _FUTURES[:, 0]
        mean = average(log_rate)
        variance = average((log_rate - mean) ** 2 + polygamma(1, self.shape))
        change = _FUTURES[:, np.searchsorted(KNOTS, 0.5)] - _FUTURES[:, 0]
        return {
            "log rate now": mean,
            "log sd of log rate": np.log(variance) / 2,
            # The clip keeps a curve that has died out from dominating the mean.
            "slope": average(np.clip(change, -5, 5)),
            "dispersion": average(np.log(self.dispersions)[:, None]),
            "forgetting": average(_FORGETTING),
            # This clip keeps the log odds finite.
            "no drift": logit(np.clip(weights[0].sum(), 1e-3, 1 - 1e-3)),
            "constant rate": float(weights[0, :, 0].sum()),
        }

    def curve_paths(self, quantiles: Array) -> tuple[Array, Array]:
        """Draw futures of the failure rate that follow a growth curve exactly, without drift.

        This returns each path's log rates at the knots, and its overdispersion (the dispersion
        minus 1). `quantiles` stands in for random numbers. It comes from `even_quantiles`, and has
        a column for each path.
        """
        # The tiny addition keeps the weights from all being 0 if the likelihoods underflow.
        without_drift = (self.likelihood[:1] + 1e-300) * _PRIOR
        log_rates, _, dispersion = self._draw(without_drift, quantiles)
        return log_rates, self.dispersions[dispersion] - 1

    def campaign_paths(self, quantiles: Array) -> tuple[Array, Array]:
        """Draw futures of the failure rate for a test campaign, in which the rate usually declines.

        The argument and the results are as in `curve_paths`. Here candidates with a drifting height
        take part too, and the prior favours curves that decline gently.
        """
        any_shape = np.full((*self.likelihood.shape[:2], 1), _ANY_SHAPE)
        any_shape[0, 0] = _ANY_SHAPE_IF_STEADY
        prior = any_shape * _PRIOR + (1 - any_shape) * _declining_prior()
        log_rates, forgetting, dispersion = self._draw(self.likelihood * prior, quantiles)

        # A series that has not kept to a curve may not keep to its slope either. The change of
        # slope lasts for one span.
        unsteady = (forgetting > 0) | (dispersion > 0)
        bends = np.outer(_BEND * unsteady * ndtri(quantiles[2]), np.minimum(KNOTS, 1))
        return log_rates + bends, self.dispersions[dispersion] - 1

    def _draw(self, weights: Array, quantiles: Array) -> tuple[Array, Array, Array]:
        """Draw paths of the failure rate from the candidate models, in proportion to `weights`.

        For each path, the first row of `quantiles` picks a candidate, and the second picks a height
        from that candidate's gamma posterior. The results are the paths' log rates at the knots,
        and the indices of each path's forgetting rate and dispersion.
        """
        # Sort the candidates by their rate 0.2 spans ahead, so that evenly spaced quantiles give an
        # even spread of futures. Candidates of negligible weight are skipped. Single precision
        # keeps rounding from changing the order between machines.
        soon = np.log(self.shape / self.rate) + _FUTURES[:, _SOON]
        likely = np.flatnonzero(weights > 1e-7 * weights.max())
        order = likely[np.argsort(soon.flat[likely].astype(np.float32), kind="stable")]
        running = np.cumsum(weights.flat[order])
        chosen = order[np.searchsorted(running, quantiles[0] * running[-1])]

        forgetting, dispersion, curve = np.unravel_index(chosen, weights.shape)
        shape, rate = self.shape[forgetting, dispersion, 0], self.rate.flat[chosen]
        log_height = np.log(gammaincinv(shape, quantiles[1]) / rate)
        return log_height[:, None] + _FUTURES[curve], forgetting, dispersion


@np.errstate(all="ignore")
def posterior(data: Failures) -> Posterior:
    """Update every candidate model with a record of failures, and return their joint state.

    This works on any record, including one without reliability growth or without failures.
    """
    edges, counts = pooled(data, PERIODS)
    curves = np.vstack([MODELS[name].cumulative(edges[None], *_GRIDS[name]) for name in _SHAPES])
    # The share of each curve's failures so far that it expects in each period.
    exposure = np.maximum(np.diff(curves) / curves[:, -1:], 1e-30)
    # Busy series can be more dispersed. The greatest dispersion tried is 8, or one for every 32
    # failures if that is more.
    doublings = int(np.log2(max(data.total / 32, 8)))
    dispersions = np.geomspace(1, 2**doublings, min(doublings + 1, 8))
    evidence, shape, rate = _filter(counts, np.diff(edges), exposure, dispersions[:, None])
    return Posterior(np.exp(evidence - evidence.max()), shape, rate, dispersions)


def pooled(data: Failures, most: int) -> tuple[Array, Array]:
    """Group a record into periods, and return their edges (as shares of the span) and counts.

    The time up to the last failure gets at most `most` periods. The quiet time after it is divided
    separately, into at most 12 more. Counts are grouped from the start. In this way a record keeps
    most of its periods as it grows, which matters because regrouping alone would move the forecast.
    """
    busy_until = last_failure(data) or data.end
    if isinstance(data, FailureCounts):
        busy = data.ends[data.ends <= busy_until]
        group = math.ceil(len(busy) / most)
        ends = np.append(busy[group - 1 : -1 : group], busy_until)
    else:
        ends = np.linspace(0, busy_until, most + 1)[1:]
    if busy_until < data.end:
        usual_width = busy_until / len(ends)
        pieces = int(np.clip((data.end - busy_until) / usual_width + 0.5, 1, _QUIET_PERIODS))
        ends = np.append(ends, np.linspace(busy_until, data.end, pieces + 1)[1:])
    return np.append(0, ends / data.end), np.diff(data.cumulative(ends), prepend=0)


def last_failure(data: Failures) -> float:
    """The time of the last failure, or the end of its period. It is 0 if there was none."""
    times, so_far = data.points
    return float(times[np.searchsorted(so_far, data.total)]) if data.total else 0.0


def _filter(
    counts: Array, widths: Array, exposure: Array, dispersion: Array
) -> tuple[Array, Array, Array]:
    """Update all candidate models period by period, by the filter of Harvey and Fernandes (1989).

    A candidate's failure rate is its growth curve times an unknown height, which has a gamma
    distribution. The gamma's shape parameter is a discounted sum of the failures, and its rate
    parameter is a discounted sum of what the curve expected.

    `counts` and `widths` give each period's failures and length in spans. `exposure` gives what
    each curve expects in each period at a height of 1. The results are the log-likelihood of the
    series and the final shape and rate parameters, indexed by forgetting rate, dispersion and
    curve.
    """
    failures = np.zeros((len(_FORGETTING), len(dispersion), 1))
    rate = evidence = np.zeros((len(_FORGETTING), len(dispersion), len(exposure)))
    started = False
    for count, width, exposed in zip(counts, widths, exposure.T, strict=True):
        discount = np.exp(-_FORGETTING * width)
        shape = failures + _PRIOR_FAILURES
        if started:
            # The period's count is negative binomial, widened by clusters and by the drift.
            mean = exposed * shape / rate
            size = 1 / ((dispersion - 1) / mean + 1 / (shape * discount))
            # Here log(1 + x) is accurate enough, and quicker than log1p.
            evidence = evidence - size * np.log(1 + mean / size)
            if count:
                evidence += _log_rising_factorial(size, count) - count * np.log(1 + size / mean)
        failures = discount * failures + count / dispersion
        rate = discount * rate + exposed / dispersion
        if count and not started:
            # The first failures fix the height, so their number says nothing about the curve. The
            # only evidence is that they fell in this period and not in an earlier one.
            started = True
            evidence = evidence + count / dispersion * np.log(exposed / dispersion / rate)
    return evidence, failures + _PRIOR_FAILURES, rate


def _log_rising_factorial(x: Array, count: int) -> Array:
    """ln[x(x + 1)…(x + count − 1)]. For a small count, multiplying out is several times faster."""
    # Beyond this count we use the log-gamma function, since the product grows long and large.
    if count > 16:
        return np.asarray(gammaln(x + count) - gammaln(x))
    product = x.copy()
    for step in range(1, int(count)):
        product *= x + step
    return np.asarray(np.log(product))

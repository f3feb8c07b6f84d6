"""The default forecast: a mix of models fitted to the series and experience from real projects.

It is a set of equally likely paths, each a possible future of the failure rate. There are three
kinds of path:

- *Campaign paths* follow the growth curves that the series supports, with a height that may drift.
  Their prior expects a gentle decline.
- *Learned paths* follow a regression that was fitted to what real projects did next.
- *Curve paths* keep exactly to a growth curve. They take the place of learned paths where a series
  is smoother than real ones are.
"""

from functools import cache

import numpy as np
from scipy.special import expit, gammaincinv, ndtri

from srglib.applied.forecasting.ensemble import last_failure, posterior
from srglib.applied.forecasting.features import features, log_average
from srglib.applied.forecasting.paths import KNOTS, Paths
from srglib.applied.forecasting.regression import learned
from srglib.errors import one_of
from srglib.records import Array, Failures, FailureTimes
from srglib.records.exposure import on_exposure

PATHS = 512
CAMPAIGN_SHARE = {"test": 0.75, "field": 0.0}  # the share of campaign paths in each phase
# With fewer failures than this, the share of campaign paths is reduced in proportion.
_FAILURES_FOR_A_CURVE = 10
# A quiet spell counts for this share of its length, since failures come in clusters.
QUIET_CREDIT = 0.25


def default_paths(data: Failures, without: str | None = None, phase: str | None = None) -> Paths:
    """Make the default forecast's paths: equally likely futures of a record's failure rate.

    `phase` is "test" or "field", and is guessed from the record by default. `without` names a
    bundled system that the regression must not have been trained on, for a fair backtest.
    """
    phase, data = phase_of(data, phase), on_exposure(data)
    regression, candidates = learned(without), posterior(data)
    known = np.array(list(features(data, candidates).values()))
    *_, log_clusters, curve_odds = regression.outputs(known)
    # A handful of failures cannot show which curve a campaign follows.
    campaigns = round(PATHS * CAMPAIGN_SHARE[phase] * min(data.total / _FAILURES_FOR_A_CURVE, 1))
    curves = round((PATHS - campaigns) * expit(curve_odds))

    quantiles = even_quantiles(PATHS - campaigns - curves)
    log_rates = log_average(data) + regression.log_rates(known, ndtri(quantiles[:2]), KNOTS)
    kinds = [
        candidates.campaign_paths(even_quantiles(campaigns)),
        candidates.curve_paths(even_quantiles(curves)),
        (_capped(log_rates, quantiles[0], data), np.full(len(log_rates), np.exp(log_clusters))),
    ]
    log_rates, clusters = (np.concatenate(part) for part in zip(*kinds, strict=True))
    # The clip keeps the exponential of a log rate finite and above 0.
    return Paths(data.end, np.clip(log_rates, -100, 100), clusters, phase, without)


def phase_of(data: Failures, given: str | None = None) -> str:
    """Whether to forecast a record as a "test" campaign or as reports from the "field".

    A phase that is `given` is checked and returned. Otherwise a record with effort, or with the
    time of each failure, comes from a test. Plain counts could come from either, and are taken as
    reports from the field.
    """
    if given is not None:
        one_of("phase", given, CAMPAIGN_SHARE)
        return given
    return "test" if data.effort is not None or isinstance(data, FailureTimes) else "field"


def _capped(log_rates: Array, quantiles: Array, data: Failures) -> Array:
    """Lower any path whose current failure rate is too high, given the time since the last failure.

    The regression saw few long quiet spells in training, so it can overestimate the rate after one.
    After no failures in a time q, the Poisson upper bound on the rate is −ln(1 − u)/q at the
    confidence level u. We take a quarter of the quiet time as q, since failures come in clusters.
    For u we take the quantile at which the path's height was drawn, from `quantiles`. A path that
    starts above its bound is shifted down to it, and the log rates of all paths are returned.
    """
    quiet = QUIET_CREDIT * (1 - last_failure(data) / data.end)
    if quiet <= 0:
        return log_rates
    excess = log_rates[:, 0] - np.log(gammaincinv(1, quantiles) / quiet)
    return np.asarray(log_rates - np.maximum(excess, 0)[:, None])


@cache
def even_quantiles(count: int) -> Array:
    """Three rows of `count` values from 0 to 1, each evenly spread and unrelated to the others.

    They stand in for random numbers, so that a forecast is smooth and always the same. The second
    and third rows are the first, shuffled by the multiples of an irrational number.
    """
    steps = (np.arange(count) + 0.5) / max(count, 1)
    rows = [steps]
    for irrational in ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1):
        rows.append(steps[np.argsort(np.argsort((np.arange(count) * irrational + 0.5) % 1))])
    return np.array(rows)

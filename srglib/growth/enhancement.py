"""The feature-enhancement model of Anand, Deepika and Singh (2016), and its search.

Until the change point τ it is the Kapur-Garg curve. After τ the detection rate has new constants,
and the fault content is a(1 + αt).
"""

from dataclasses import replace

import numpy as np
from numpy import exp, expm1, log
from numpy.typing import ArrayLike

from srglib import legacy
from srglib.errors import DataError, positive
from srglib.growth import model as shapes
from srglib.growth.families import inflection_s
from srglib.growth.model import Model, Values
from srglib.growth.newton import LocalMaxima
from srglib.growth.objectives import Objective, spread_over
from srglib.growth.search import Criterion, Optimum, at_limit, best_of, maximise_from
from srglib.records import Array

_SIDE = 3  # observations needed on each side of the change point
_FINE = 128  # a longer series is pooled into this many periods until the last search
_ZERO = 1e-8  # a β or an α·T below this is 0


def _cumulative(
    u: Values, b1: Values, beta1: Values, b2: Values, beta2: Values, alpha: Values, tau: Values
) -> Array:
    """Eq. 3 of the paper over a. Up to τ, no time has passed `since`, and this is `before`."""
    before = inflection_s.cumulative(np.minimum(u, tau), b1, beta1)
    since = np.maximum(u - tau, 0)
    decay = exp(-b2 * since)
    detected = -expm1(-b2 * since)
    learning = beta2 * exp(-b2 * tau)
    added = alpha * (tau * detected + np.maximum(since - detected / b2, 0))
    return (detected + added + (1 + learning) * before * decay) / (1 + learning * decay)


def _log_rate(
    u: Values, b1: Values, beta1: Values, b2: Values, beta2: Values, alpha: Values, tau: Values
) -> Array:
    """The log of `_cumulative`'s derivative."""
    since = np.maximum(u - tau, 0)
    decay = exp(-b2 * since)
    learning = beta2 * exp(-b2 * tau)
    left_at_tau = (1 + beta1) / (exp(b1 * tau) + beta1) + alpha * tau
    added = alpha * (since * learning * decay - expm1(-b2 * since) / b2)
    after = log(b2 * ((1 + learning) * decay * left_at_tau + added) / (1 + learning * decay) ** 2)
    return np.where(u > tau, after, inflection_s.log_rate(u, b1, beta1))


ENHANCEMENT = Model(
    name="feature-enhancement",
    axes=(
        shapes.positive(0.05, 30),
        shapes.vanishing(1e3),
        shapes.positive(0.3, 40),
        shapes.vanishing(1e5),
        shapes.vanishing(3),
        shapes.plain(0.0),
    ),
    held=1,
    description="""Kapur-Garg to change_point, then new constants and a(1 + alpha·t) faults

    Anand, Deepika and Singh (2016). Of `a` faults at first, each is found at a rate that rises
    towards `b1`, the more slowly the larger `beta1` is. After the change point those are `b2` and
    `beta2`, and features add the share `alpha` of faults per unit of time.
    """,
    cumulative=_cumulative,
    log_rate=_log_rate,
    ceiling=lambda b1, beta1, b2, beta2, alpha, tau: np.where(alpha > _ZERO, np.inf, 1.0),
    parameters=lambda w, T, b1, beta1, b2, beta2, alpha, tau: {
        "a": w,
        "b1": b1 / T,
        "beta1": np.where(beta1 > _ZERO, beta1, 0.0),
        "b2": b2 / T,
        "beta2": np.where(beta2 > _ZERO, beta2, 0.0),
        "alpha": np.where(alpha > _ZERO, alpha / T, 0.0),
        "change_point": tau * T,
    },
    limits=(inflection_s,),
)

# Where a rate or a learning constant runs off, the curve converges and the constants do not. If it
# has then found under a thousandth of its faults, their number is running off too.
REDUCED = replace(
    ENHANCEMENT,
    name="reduced feature-enhancement",
    ceiling=lambda b1, beta1, b2, beta2, alpha, tau: np.where(
        _cumulative(1.0, b1, beta1, b2, beta2, alpha, tau) < 1e-3,
        np.inf,
        ENHANCEMENT.ceiling(b1, beta1, b2, beta2, alpha, tau),
    ),
    parameters=lambda w, T, *shape: {"change_point": shape[-1] * T},
)


def change_points(times: ArrayLike, end: float, given: float | None) -> Array:
    """The change points to try, as shares of the span: the given one, or the observed times."""
    seen = np.unique(times)
    if given is None:
        inner = seen[_SIDE - 1 : -_SIDE]
        inner = inner[(inner >= 0.1 * end) & (inner <= 0.9 * end)]
        if not len(inner):
            raise DataError(
                f"No time between 10% and 90% of the span has {_SIDE} observations on each side, "
                "so no change point can be estimated. Use a model without one."
            )
        return np.asarray(inner / end)
    before = int(np.sum(seen <= positive("change_point", given)))
    if min(before, len(seen) - before) < _SIDE:
        raise DataError(
            f"change_point {given:g} has {before} observations up to it and {len(seen) - before} "
            f"after it. Choose a time with at least {_SIDE} on each side."
        )
    return np.array([given / end])


def search_enhancement(criterion: Criterion, candidates: Array) -> Optimum:
    """The best fit over the candidate change points.

    Five shapes are too many for a grid, and there are many local maxima. A fixed cloud of points
    is scanned and its best are refined, first for a spread of change points and then for those
    around the best. That finds a high maximum, with no guarantee that it is the highest.
    """
    exact = criterion.exact(ENHANCEMENT)
    spread = spread_over(candidates, 10)
    starts = _best_on_coarse_data(criterion.coarse(ENHANCEMENT, 32), spread)
    if len(candidates) > len(spread):
        neighbours = _at_nearby_change_points(starts[0], candidates, len(candidates) // len(spread))
        starts = np.vstack([starts, neighbours])

    if exact.points <= _FINE:
        leaders = _highest(maximise_from(exact, starts, steps=40), 2)
    else:  # a long series is too costly to search twice
        leaders = _highest(maximise_from(criterion.coarse(ENHANCEMENT, _FINE), starts, steps=40), 1)
    optimum, sharpness = best_of(exact, maximise_from(exact, leaders, steps=300))

    if not np.isfinite(optimum.value):
        return replace(optimum, status="failed")
    if limit := at_limit(optimum, criterion):
        return limit
    if sharpness > 1:
        return optimum
    reduced = replace(optimum, objective=replace(exact, model=REDUCED))
    return replace(optimum, status="limit", limit=reduced)


def _best_on_coarse_data(objective: Objective, taus: Array) -> Array:
    """The three highest maxima, from the best of a cloud of points at each change point."""
    each = 2 if len(taus) > 4 else 12
    low, high = np.transpose([axis.scan[[0, -1]] for axis in ENHANCEMENT.axes])
    cloud = np.random.default_rng(0).uniform(low, high, size=(96 * each, len(low)))
    starts = []
    for tau in taus:
        cloud[:, -1] = tau
        highest_first = np.argsort(-objective.value(cloud), kind="stable")
        starts.append(cloud[highest_first[:each]])
    return _highest(maximise_from(objective, np.vstack(starts), steps=50), 3)


def _at_nearby_change_points(x: Array, candidates: Array, places: int) -> Array:
    """The same shapes, at the candidates that lie within so many places of their change point."""
    at = np.searchsorted(candidates, x[-1])
    nearby = spread_over(candidates[max(at - places, 0) : at + places + 1], 17)
    return np.column_stack([np.tile(x[:-1], (len(nearby), 1)), nearby])


def _highest(maxima: LocalMaxima, count: int) -> Array:
    return maxima.x[np.argsort(-maxima.value, kind="stable")[:count]]


__getattr__ = legacy.former_names(__name__)

"""The feature-enhancement model of Anand, Deepika and Singh (2016), and its search.

Until the change point τ it is the Kapur-Garg curve. After τ the detection rate has new constants,
and the fault content is a(1 + αt).
"""

from dataclasses import replace

import numpy as np
from numpy import exp, expm1, log
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.growth import model as shapes
from srglib.growth.families import inflection_s
from srglib.growth.model import Curve, Model, Values
from srglib.growth.objectives import spread_over
from srglib.growth.search import Criterion, Optimum, at_limit, best_of, maximise_from
from srglib.records import Array

_SIDE = 3  # observations needed on each side of the change point
_NO_ADDITION = 1e-8  # α·T below this is 0


def _cumulative(
    u: Values, b1: Values, beta1: Values, b2: Values, beta2: Values, alpha: Values, tau: Values
) -> Array:
    before = inflection_s.cumulative(np.minimum(u, tau), b1, beta1)
    since = np.maximum(u - tau, 0)
    found, learning = -expm1(-b2 * since), beta2 * exp(-b2 * tau)
    left = exp(-b2 * since)
    added = alpha * (tau * found + np.maximum(since - found / b2, 0))
    return np.asarray((found + added + (1 + learning) * before * left) / (1 + learning * left))


def _log_rate(
    u: Values, b1: Values, beta1: Values, b2: Values, beta2: Values, alpha: Values, tau: Values
) -> Array:
    since = np.maximum(u - tau, 0)
    left, learning = exp(-b2 * since), beta2 * exp(-b2 * tau)
    unfound = (1 + beta1) / (exp(b1 * tau) + beta1) + alpha * tau
    added = alpha * (since * learning * left - expm1(-b2 * since) / b2)
    after = log(b2 * ((1 + learning) * left * unfound + added) / (1 + learning * left) ** 2)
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
    description="Kapur-Garg to change_point, then new constants and a(1 + alpha·t) faults",
    cumulative=_cumulative,
    log_rate=_log_rate,
    ceiling=lambda b1, beta1, b2, beta2, alpha, tau: np.where(alpha > _NO_ADDITION, np.inf, 1.0),
    parameters=lambda w, T, b1, beta1, b2, beta2, alpha, tau: {
        "a": w,
        "b1": b1 / T,
        "beta1": np.where(beta1 > _NO_ADDITION, beta1, 0.0),
        "b2": b2 / T,
        "beta2": np.where(beta2 > _NO_ADDITION, beta2, 0.0),
        "alpha": np.where(alpha > _NO_ADDITION, alpha / T, 0.0),
        "change_point": tau * T,
    },
    limits=(inflection_s,),
)

# Where a rate or a learning constant runs off, the curve converges and the constants do not.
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


def enhancement_curve(
    *, a: float, b1: float, beta1: float, b2: float, beta2: float, alpha: float, change_point: float
) -> Curve:
    """The curve with given parameters, as Eq. 3 of the paper has them. Its future starts at 0."""
    for name, value in {"a": a, "b1": b1, "b2": b2}.items():
        positive(name, value)
    for name, value in {"beta1": beta1, "beta2": beta2, "alpha": alpha}.items():
        positive(name, value, or_zero=True)
    shape = (b1, beta1, b2, beta2, alpha, positive("change_point", change_point))
    return Curve(ENHANCEMENT, a, shape, span=1.0, age=0.0)


def kapur_garg_curve(*, a: float, b: float, beta: float) -> Curve:
    """The Kapur-Garg curve with given parameters. Its future starts at 0."""
    return Curve(inflection_s, a, (b, beta), span=1.0, age=0.0)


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
    rough, objective = criterion.coarse(ENHANCEMENT, 32), criterion.exact(ENHANCEMENT)
    spread = spread_over(candidates, 10)
    keep = 2 if len(spread) > 4 else 12
    low, high = np.transpose([axis.scan[[0, -1]] for axis in ENHANCEMENT.axes])
    cloud = np.random.default_rng(0).uniform(low, high, size=(96 * keep, len(low)))
    starts = []
    for tau in spread:
        cloud[:, -1] = tau
        starts.append(cloud[np.argsort(-rough.value(cloud), kind="stable")[:keep]])
    maxima = maximise_from(rough, np.vstack(starts), steps=50)
    best = maxima.x[np.argsort(-maxima.value, kind="stable")[:3]]

    finer = objective if objective.points <= 128 else criterion.coarse(ENHANCEMENT, 128)
    if len(candidates) > len(spread):
        reach = len(candidates) // len(spread)
        at = np.searchsorted(candidates, best[0, -1])
        near = spread_over(candidates[max(at - reach, 0) : at + reach + 1], 17)
        shifted = np.column_stack([np.tile(best[0, :-1], (len(near), 1)), near])
        best = np.vstack([best, shifted])
    maxima = maximise_from(finer, best, steps=40)
    kept = 2 if finer is objective else 1  # a long series is too costly to search twice
    leaders = maxima.x[np.argsort(-maxima.value, kind="stable")[:kept]]
    optimum, sharpness = best_of(objective, maximise_from(objective, leaders, steps=300))

    if not np.isfinite(optimum.value):
        return replace(optimum, status="failed")
    if limit := at_limit(optimum, criterion):
        return limit
    if sharpness > 1:
        return optimum
    reduced = replace(optimum, objective=replace(objective, model=REDUCED))
    return replace(optimum, status="limit", limit=reduced)

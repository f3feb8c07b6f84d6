"""The feature-enhancement model of Anand, Deepika and Singh (2016).

The model describes software that gains features, and so faults, during testing. Until the change
point τ it is the Kapur-Garg (inflection S-shaped) curve. After τ the detection rate has different
constants, and the total number of faults grows with time as a(1 + αt), where a is the initial
number.
"""

from dataclasses import replace

import numpy as np
from numpy import exp, expm1, log
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.growth import model as shapes
from srglib.growth.families import inflection_s
from srglib.growth.model import Model, Values
from srglib.records import Array

_SIDE = 3  # observations needed on each side of the change point
_ZERO = 1e-8  # a learning constant β or a growth in faults α·T below this counts as 0


def _cumulative(
    u: Values, b1: Values, beta1: Values, b2: Values, beta2: Values, alpha: Values, tau: Values
) -> Array:
    """Return the feature-enhancement model's expected failures, per initial fault.

    This is Eq. 3 of the paper divided by the initial number of faults, on the unit clock. One
    formula serves both sides of the change point. Before that point, the time since the change is
    0, and the formula reduces to the Kapur-Garg curve.
    """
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
    """Return the log of the feature-enhancement model's failure rate, per initial fault.

    The rate is the derivative of `_cumulative` with respect to time on the unit clock.
    """
    since = np.maximum(u - tau, 0)
    decay = exp(-b2 * since)
    learning = beta2 * exp(-b2 * tau)
    left_at_tau = (1 + beta1) / (exp(b1 * tau) + beta1) + alpha * tau
    added = alpha * (since * learning * decay - expm1(-b2 * since) / b2)
    after = log(b2 * ((1 + learning) * decay * left_at_tau + added) / (1 + learning * decay) ** 2)
    # A failure at the change point comes before the change, whatever the rounding of its time.
    return np.where(u > tau * (1 + 1e-12), after, inflection_s.log_rate(u, b1, beta1))


ENHANCEMENT = Model(
    name="feature-enhancement",
    formula=lambda t, a, b1, beta1, b2, beta2, alpha, change_point: (
        a * _cumulative(t, b1, beta1, b2, beta2, alpha, change_point)
    ),
    formula_log_rate=lambda t, a, *shape: log(a) + _log_rate(t, *shape),
    # The axes are for b1, beta1, b2, beta2, alpha and the change point. Newton's method holds the
    # change point fixed, and `search_enhancement` tries different values for it.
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

# The limit that is reported when a detection rate or a learning constant goes to 0 or to infinity.
# The curve is then well determined but the constants are not, so only the change point is shown. If
# the curve has found under a thousandth of its faults, their number is taken to be infinite too.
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
    """Return the change points that the search should try, as times on the unit clock.

    If the user gave a change point, it is the only candidate. Otherwise the candidates are the
    observation times between 10% and 90% of the span. A change point needs 3 observations on each
    side, and `DataError` is raised if no candidate has them.
    """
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

"""How many digits each estimate needs, so that a reader can get the curve back from the print.

Five are nearly always enough. But a formula may depend on a − 1 for an a that is close to 1, or on
the difference of two parameters that are close to each other.
"""

from decimal import Decimal

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.records import Array

USUAL_DIGITS = 5
MOST_DIGITS = 15  # a float is sure to hold this many

_SHARES = np.array([0.1, 0.3, 0.6, 1.0])  # the times at which we compare, as shares of the record
_NEAR = 1e-4  # two curves are the same if they differ by less than this share of the failures


def gives_the_curve_back(estimate: Estimate, params: dict[str, float]) -> bool:
    """Whether the formula gives the fitted curve for the estimates, printed to the most digits."""
    form = estimate.form
    # With covariates the formula is not the whole curve. With a single shape it has no two
    # parameters that could nearly cancel.
    if form.design or len(estimate.values) < 3:
        return True
    times = form.data.end * _SHARES
    printed = {name: np.array([_rounded(value, MOST_DIGITS)]) for name, value in params.items()}
    means = form.means_at(times, printed)
    if means is None:
        return True
    # Only the rises are compared, since a likelihood counts the failures from m(0).
    errors = means - estimate.curve.mean(times)
    return bool(errors.max() - errors.min() <= _NEAR * form.data.total)


@np.errstate(all="ignore")
def digits_needed(estimate: Estimate, params: dict[str, float]) -> dict[str, int]:
    """The significant digits to print of each estimate, so that the curve stays where it is.

    Rounding one estimate may move the curve by 2% of the data's scatter around it. The sum of
    squared errors then changes by far less than 1%.
    """
    form = estimate.form
    times, seen = form.data.points
    every = max(1, len(times) // 50)
    times, seen = times[every - 1 :: every], seen[every - 1 :: every]
    scatter = np.sqrt(np.mean((estimate.curve.mean(times) - seen) ** 2))
    allowed = np.clip(0.02 * scatter, 1e-7 * form.data.total, 1e-3 * form.data.total)

    # The first row has the exact estimates. Each further row has one of them rounded.
    choices = range(USUAL_DIGITS, MOST_DIGITS)
    rows = [params]
    rows += [params | {name: _rounded(params[name], n)} for name in params for n in choices]
    columns = {name: np.array([[row[name]] for row in rows]) for name in params}
    means = form.means_at(times, columns)
    if means is None:
        return dict.fromkeys(params, USUAL_DIGITS)
    moves: Array = np.abs(means[1:] - means[0]).max(axis=1).reshape(len(params), len(choices))
    needed = {}
    for name, is_enough in zip(params, moves <= allowed, strict=True):
        needed[name] = choices[is_enough.argmax()] if is_enough.any() else MOST_DIGITS
    return needed


def _rounded(value: float, digits: int) -> float:
    """A value as a reader gets it back from its print, with so many significant digits."""
    text = f"{value:.{digits}g}"
    return Decimal(text) if isinstance(value, Decimal) else float(text)

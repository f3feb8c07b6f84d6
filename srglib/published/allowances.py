"""How far our number may lie from a printed one, and still be the same number.

An allowance is a share of what can vary. For most quantities that is the number itself, but for R²
it is 1 − R². A log-likelihood has an arbitrary origin, so its allowance is absolute.
"""

import re
from decimal import Decimal

from srglib.published.wording import criterion_for

SHARE = 0.001  # for a number that comes from a fit, or from rounded inputs
OF_A_LOGLIK = 0.01
# These criteria count a log-likelihood twice. Pham's criterion is on the same scale.
_OF_A_DEVIANCE = "deviance", "aic", "aicc", "bic", "pc"


def allowance(quantity: str, printed: float) -> float:
    """The allowance of a printed number, beyond its rounding. `quantity` is its name or heading."""
    criterion = _criterion_in(quantity)
    if criterion == "loglik":
        return OF_A_LOGLIK
    if criterion in _OF_A_DEVIANCE:
        return 2 * OF_A_LOGLIK
    if criterion in ("r_squared", "adjusted_r_squared"):
        perfect = 100 if printed > 10 else 1  # a value just above 1 is a slip, and no per cent
        return SHARE * abs(perfect - printed)
    return SHARE * abs(printed)


def last_digit(printed: Decimal) -> float:
    """The place value of a printed number's last digit, such as 0.01 for 3.14."""
    return 10.0 ** int(printed.as_tuple().exponent)


def rounding_to(printed: Decimal, least_unit: float = 0) -> tuple[float, float]:
    """The range of the values that round or truncate to some printed digits.

    Rounding allows half a unit each way, and truncation up to a whole one away from 0.
    """
    size, unit = abs(float(printed)), max(last_digit(printed), least_unit)
    return (-size - unit, -size + unit / 2) if printed < 0 else (size - unit / 2, size + unit)


def accepted(quantity: str, printed: Decimal) -> tuple[float, float]:
    """The range of the values that give a printed number, by its digits or by its allowance."""
    low, high = rounding_to(printed)
    # A value that is a whole unit further from 0 has other digits: 3 is not cut off to 2.
    margin = 1e-6 * last_digit(printed)
    low, high = low + margin, high - margin
    value = float(printed)
    reach = last_digit(printed) / 2 + allowance(quantity, value)
    return min(low, value - reach), max(high, value + reach)


def _criterion_in(quantity: str) -> str | None:
    """The criterion that a quantity such as "Proposed: R²" or "AIC of Weibull" names, if any."""
    pieces = [quantity, *re.split(r"[:,;]| (?:of|for|on|in|at|with|from) ", quantity)]
    return next(filter(None, map(criterion_for, pieces)), None)

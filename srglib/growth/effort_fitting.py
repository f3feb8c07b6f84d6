"""`fit_effort`: a curve for the cumulative testing effort, by its name or as a typed formula."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError
from srglib.growth.choices import Choice, formula_of
from srglib.growth.effort import EffortFit, fit_named_effort
from srglib.growth.fitting import fit_failures
from srglib.growth.model import Curve
from srglib.growth.result import Fit, curve_of, request_of
from srglib.records import Array, FailureCounts
from srglib.records.columns import set_fields


class _EffortAsCounts(FailureCounts):
    """Periods whose counts are their effort, which need not be whole for least squares."""

    @property
    def total(self) -> int:
        """The size of the series, which a fit needs to be at least 2."""
        return max(round(self.counts.sum()), 2)


@dataclass(frozen=True)
class TypedEffortFit(EffortFit):
    """An `EffortFit` of a typed formula. It adds no members."""

    _fit: Fit = field(repr=False, compare=False)

    def __reduce__(self) -> tuple:
        """Pickle the underlying fit, which keeps its numbers and its curve."""
        return _of_a_fit, (self._fit,)

    def _refitted(self, ends: Array, effort: Array) -> EffortFit:
        return fit_effort(ends, effort, request_of(self._fit).model)

    def _usable(self) -> Curve:
        return curve_of(self._fit)


def fit_effort(ends: ArrayLike, effort: ArrayLike, model: Choice) -> EffortFit:
    """Fit a curve to the cumulative testing effort, by least squares.

    Parameters
    ----------
    ends, effort : array_like
        The end of each period, and the effort spent in it.
    model : str or function
        "constant", "exponential", "rayleigh", "weibull", "logistic" or "log-logistic". Or a
        function W(t, ...) for the effort spent by time t, typed as a model for `fit` is.

    Returns
    -------
    EffortFit
        `fit` takes it as a `clock`.

    Examples
    --------
    >>> import srglib
    >>> curve = srglib.fit_effort([1, 2, 3], [5, 5, 5], "constant")
    >>> round(curve.params["w"], 6)
    5.0
    >>> curve = srglib.fit_effort([1, 2, 3], [2, 6, 10], lambda t, w, k: w * t**k)
    >>> round(curve.params["k"], 4)
    2.0
    """
    if isinstance(model, str):
        return fit_named_effort(ends, effort, model)
    # Building a record with no failures checks the periods and the effort.
    periods = _EffortAsCounts(ends, np.zeros(np.shape(ends)), effort=effort)
    set_fields(periods, counts=periods.effort)
    formula = formula_of(model)
    size = len(formula.parameters) - len(formula.defaults)
    if np.count_nonzero(periods.counts) < max(size, 1):
        raise DataError(f"The {formula.name} effort curve needs effort in at least {size} periods.")
    return _of_a_fit(fit_failures(periods, formula, method="least-squares"))


def _of_a_fit(fit: Fit) -> TypedEffortFit:
    """The curve of effort that a fit by least squares stands for. Pickles name this function."""
    periods = fit.data
    assert isinstance(periods, FailureCounts)
    about = fit.model, fit.status, fit.limit, fit.params
    return TypedEffortFit(*about, None, periods.ends, periods.counts, fit)

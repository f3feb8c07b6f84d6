"""Fit the model of a printed row again, and evaluate its printed estimates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from srglib.errors import DataError
from srglib.growth.choices import define, formula_of, model_named
from srglib.growth.fitting import fit_failures
from srglib.growth.request import METHODS
from srglib.growth.result import Fit, curve_of, formula_means, logliks_on
from srglib.growth.typed.formula import Formula, Range
from srglib.published.allowances import rounding_to
from srglib.published.table import Printed
from srglib.records import Array, FailureCounts, Failures, FailureTimes


class Basis(NamedTuple):
    """One way in which the paper may have fitted the record, and its name in a sentence."""

    name: str
    data: Failures
    by_squares: bool


class Evaluated(NamedTuple):
    """Some curves of one model, with a row for each, on everything that a criterion can ask.

    `mean` is at every time of the whole record, and `start` at time 0, unless the model starts at
    0. `logliks` has the log-likelihood under each natural reading.
    """

    mean: Array
    start: Array | None
    logliks: dict[str, Array]


def bases(data: Failures, by_squares: bool) -> list[Basis]:
    """The natural ways to fit a record by one method. The first is our own."""
    if isinstance(data, FailureCounts):
        return [Basis("least squares" if by_squares else "the likelihood", data, by_squares)]
    records = {"": data}
    if data.end > data.times[-1]:
        records[" up to the last failure"] = FailureTimes(data.times)
    if by_squares:
        return [Basis(f"least squares{until}", one, True) for until, one in records.items()]
    ways = {"the exact likelihood": lambda one: one, "the grouped likelihood": _grouped}
    return [
        Basis(way + until, made(one), False)
        for until, one in records.items()
        for way, made in ways.items()
    ]


def _grouped(data: Failures) -> FailureCounts:
    """Failure times as counts, with a period that ends at each failure."""
    ends = np.unique(data.points[0][data.points[0] > 0])
    return FailureCounts(ends, np.diff(data.cumulative(ends), prepend=0))


@dataclass(frozen=True, eq=False)
class Refit:
    """A printed row, with its model fitted again under each basis.

    `form` is a typed formula, or the name of a built-in model. `estimates` holds the printed ones
    by our names of the parameters, and `criteria` the row's other numbers. `whole` is the record,
    of which the paper may have fitted only the start. If the row's estimates are those of a simpler
    model, which is the limit of its own, `counted` is its own model's number of parameters.
    """

    label: str
    form: Formula | str
    estimates: dict[str, Printed]
    criteria: list[Printed]
    bases: list[Basis]
    whole: Failures
    counted: int | None = None

    @cached_property
    def formula(self) -> Formula:
        """The model as a formula, with its usual ranges."""
        return formula_of(self.form)

    @property
    def name(self) -> str:
        """Our name for the model."""
        return self.formula.name

    @cached_property
    def n_params(self) -> int:
        """The number of parameters that are estimated."""
        return len(self.formula.parameters) - len(self.formula.defaults)

    @property
    def n_counted(self) -> int:
        """The number of parameters for which a criterion such as the AIC charges."""
        return self.counted or self.n_params

    @property
    def prints_a_curve(self) -> bool:
        """Whether the row has all its estimates, and they give a curve."""
        return len(self.estimates) >= self.n_params and bool(self.as_printed)

    @cached_property
    def starts_above_zero(self) -> bool:
        """Whether the model's formula expects failures by time 0, as the logistic curve does."""
        start = formula_means(self.in_our_range[self.bases[0]], np.zeros(1))
        return bool(np.abs(start).max() > 1e-9)

    @cached_property
    def outside(self) -> list[str]:
        """The parameters whose printed estimates lie outside our range for them."""
        ranges = {name: self.formula.range_of(name) for name in self.estimates}
        values = {name: float(one.digits) for name, one in self.estimates.items()}
        return [name for name, (low, high) in ranges.items() if not low <= values[name] <= high]

    @cached_property
    def rounding(self) -> dict[str, Range]:
        """For each printed estimate, the values that round or truncate to its digits."""
        ranges: dict[str, Range] = {}
        for name, printed in self.estimates.items():
            value = Decimal(printed.digits)
            # Digits beyond the ninth are below what a search can resolve.
            low, high = rounding_to(value, least_unit=1e-9 * abs(float(value)))
            ranges[name] = (low, high) if value else (0, high)
        return ranges

    @cached_property
    def best(self) -> dict[Basis, Fit]:
        """The best fit under each basis. A range that a printed estimate leaves is opened."""
        opened: dict[str, Range] = dict.fromkeys(self.outside, (None, None))
        fits = {}
        for basis in self.bases:
            rivals = [self.in_our_range[basis], *([self.fit(basis, opened)] if opened else [])]
            rivals += [self.as_printed[basis]] if self.as_printed else []
            # Another fit replaces the first only if it is clearly better.
            lowest = min(map(loss_at, rivals))
            fits[basis] = next(one for one in rivals if loss_at(one) <= lowest + 1e-3)
        return fits

    @cached_property
    def in_our_range(self) -> dict[Basis, Fit]:
        """The best fit under each basis, with every parameter in its usual range."""
        return {basis: self.fit(basis) for basis in self.bases}

    @cached_property
    def as_printed(self) -> dict[Basis, Fit]:
        """The best fit under each basis that rounds to the printed estimates, if there is one."""
        try:
            return {basis: self.fit(basis, self.rounding) for basis in self.bases if self.estimates}
        except DataError:
            return {}

    def fit(self, basis: Basis, ranges: Mapping[str, Range] | None = None) -> Fit:
        """Fit the model under one basis, with some parameters kept to given ranges."""
        model, data = self.form, basis.data
        # A model whose rate steps at each failure needs their times, whatever the others use.
        if isinstance(model, str) and model_named(model).steps and isinstance(data, FailureCounts):
            data = self.whole.until(data.end)
        if ranges:
            model = replace(define(self.formula, bounds=ranges), freed=tuple(ranges))
        fit = fit_failures(data, model, method=METHODS[basis.by_squares])
        curve_of(fit)  # raises DataError if the model has no best fit
        return fit

    def evaluated_at(self, table: Array) -> Evaluated:
        """Evaluate the model at some values of the printed estimates, with a row for each curve."""
        held = {name: np.full(len(table), value) for name, value in self.formula.defaults.items()}
        params = held | dict(zip(self.estimates, table.T, strict=True))
        return self.evaluated(self.as_printed[self.bases[0]], params)

    def evaluated(self, fit: Fit, params: Mapping[str, Array] | None = None) -> Evaluated:
        """Evaluate a fit, or its model at some values of the parameters, for the criteria."""
        mean = formula_means(fit, np.append(0, self.whole.points[0]), params)
        logliks: dict[str, Array] = {}
        for name, data in self._likelihoods.items():
            own = {name: logliks_on(fit, data, params)}
            if self.starts_above_zero:
                own[f"{name} counted from 0"] = own[name] + _gain_from_zero(fit, data, params)
            logliks |= own
            if isinstance(data, FailureCounts) and (constant := gammaln(data.counts + 1).sum()):
                logliks |= {f"{one} without its constant": own[one] + constant for one in own}
        return Evaluated(mean[:, 1:], mean[:, :1] if self.starts_above_zero else None, logliks)

    @cached_property
    def _likelihoods(self) -> dict[str, Failures]:
        """The record as each natural likelihood takes it, by that likelihood's name."""
        return {name: data for name, data, _ in bases(self.bases[0].data, by_squares=False)}


def _gain_from_zero(fit: Fit, data: Failures, params: Mapping[str, Array] | None) -> Array:
    """What a log-likelihood gains if the first period expects m(t₁), and not m(t₁) − m(0)."""
    start, first = formula_means(fit, np.array([0, data.points[0][0]]), params).T
    if isinstance(data, FailureCounts):
        return xlogy(data.counts[0], first / (first - start)) - start
    return -start


def loss_at(fit: Fit) -> float:
    """How badly a fit does, in units of log-likelihood. For least squares that is n/2 · ln SSE."""
    if fit.method == METHODS[0]:
        return -fit.loglik
    times, seen = fit.data.points
    errors = fit.mean(times) - seen
    # The small term keeps a perfect fit finite.
    return len(times) / 2 * math.log(errors @ errors + 1e-14 * seen @ seen)


def shortfall(fit: Fit, best: Fit) -> float:
    """How much worse a fit is than the best: in log-likelihood, or as a share of the SSE."""
    gap = loss_at(fit) - loss_at(best)
    points = len(best.data.points[0])
    return math.expm1(min(2 * gap / points, 700)) if best.method == "least-squares" else gap


def is_as_good(fit: Fit, best: Fit) -> bool:
    """Whether a fit is within 0.01% of the least error, or 0.01 of the highest log-likelihood."""
    return shortfall(fit, best) <= (1e-4 if best.method == "least-squares" else 0.01)


def closest_basis(refit: Refit) -> Basis:
    """The first basis under which the printed estimates are the best fit, or else the nearest."""
    if not refit.as_printed:
        return refit.bases[0]
    gaps = {basis: shortfall(fit, refit.best[basis]) for basis, fit in refit.as_printed.items()}
    fitting = [basis for basis in gaps if is_as_good(refit.as_printed[basis], refit.best[basis])]
    return fitting[0] if fitting else min(gaps, key=gaps.__getitem__)

"""Fit the model of a printed row again, and evaluate its printed estimates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from srglib.errors import DataError
from srglib.fitting.estimation import models
from srglib.growth.choices import Choice, define, formula_of, is_built_in, model_named
from srglib.growth.fitting import fit_failures
from srglib.growth.request import METHODS
from srglib.growth.result import Fit, curve_of, formula_means, logliks_on
from srglib.growth.typed.formula import Formula, Range
from srglib.published import names
from srglib.published.table import Printed, Row
from srglib.records import Array, FailureCounts, Failures, FailureTimes


class Basis(NamedTuple):
    """One way in which the paper may have fitted the record, and its name in a sentence."""

    name: str
    data: Failures
    by_squares: bool


class Evaluated(NamedTuple):
    """Some curves of one model, with a row for each, on everything that a criterion can ask.

    `mean` is at every time of the whole record, and `start` at time 0. `logliks` has the
    log-likelihood under each natural reading.
    """

    mean: Array
    start: Array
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
    of which the paper may have fitted only the start.
    """

    label: str
    form: Formula | str
    estimates: dict[str, Printed]
    criteria: list[Printed]
    bases: list[Basis]
    whole: Failures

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
            unit, size = 10.0 ** int(value.as_tuple().exponent), abs(float(value))
            # Digits beyond the ninth are below what a search can resolve.
            unit = max(unit, 1e-9 * size)
            ends = max(size - unit / 2, 0), size + unit
            ranges[name] = (-ends[1], -ends[0]) if value < 0 else ends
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
        model = self.form
        if ranges:
            model = replace(define(self.formula, bounds=ranges), freed=tuple(ranges))
        fit = fit_failures(basis.data, model, method=METHODS[basis.by_squares])
        curve_of(fit)  # raises DataError if the model has no best fit
        return fit

    def printed_curves(self) -> Evaluated | None:
        """Curves that span the rounding of the printed estimates, or None if some are missing.

        The first has the printed values. The others are at the corners of the box of rounding, and
        at its best fits, so between them they hold the extremes of any criterion.
        """
        if not self.as_printed or len(self.estimates) < self.n_params:
            return None
        fit = self.as_printed[self.bases[0]]
        printed = [float(one.digits) for one in self.estimates.values()]
        low, high = np.transpose([self.rounding[name] for name in self.estimates])
        shares = [*product([1e-12, 1 - 1e-12], repeat=len(printed))]
        shares += list(np.random.default_rng(0).random((200, len(printed))))
        best = [[one.params[name] for name in self.estimates] for one in self.as_printed.values()]
        table = np.vstack([printed, low + np.array(shares) * (high - low), np.array(best, float)])
        held = {name: np.full(len(table), value) for name, value in self.formula.defaults.items()}
        return self.evaluated(fit, held | dict(zip(self.estimates, table.T, strict=True)))

    def evaluated(self, fit: Fit, params: Mapping[str, Array] | None = None) -> Evaluated:
        """Evaluate a fit, or its model at some values of the parameters, for the criteria."""
        mean = formula_means(fit, np.append(0, self.whole.points[0]), params)
        logliks = {}
        for name, data, _ in bases(self.bases[0].data, by_squares=False):
            logliks[name] = logliks_on(fit, data, params)
            if isinstance(data, FailureCounts) and (constant := gammaln(data.counts + 1).sum()):
                logliks[f"{name} without its constant"] = logliks[name] + constant
        return Evaluated(mean[:, 1:], mean[:, :1], logliks)


def loss_at(fit: Fit) -> float:
    """How badly a fit does, in units of log-likelihood. For least squares that is n/2 · ln SSE."""
    if fit.method == METHODS[0]:
        return -fit.loglik
    times, seen = fit.data.points
    errors = fit.mean(times) - seen
    # The small term keeps a perfect fit finite.
    return len(times) / 2 * math.log(errors @ errors + 1e-14 * seen @ seen)


def refit_of(row: Row, ways: list[Basis], whole: Failures) -> Refit:
    """Match a row's symbols with its model's parameters, or raise `DataError` with ours."""
    if row.model is None:
        listed = "".join(f"\n  {line}" for line in _our_models().values())
        raise DataError(
            f"We do not know the model {row.label!r}. Use one of these names, or type its formula "
            f"into the cell of own models in a copy of the notebook.{listed}"
        )
    problems = []
    for form in _forms(row.model):
        formula = formula_of(form)
        estimates, criteria, unknown = _sorted(row, formula)
        if not unknown:
            return Refit(row.label, form, estimates, criteria, ways, whole)
        problems.append((formula, unknown))
    formula, unknown = problems[0]
    ours = _our_models()[formula.name] if isinstance(row.model, str) else repr(formula)
    raise DataError(
        f"{row.label} has no parameter {unknown!r}, or has it twice. Ours is "
        f"{ours}. Rename the parameter, or type the paper's formula into the cell of own models in "
        "a copy of the notebook."
    )


def _forms(model: Choice) -> list[Formula | str]:
    """The forms in which a model may be printed, with ours first."""
    own = model_named(str(model)).name if is_built_in(model) else formula_of(model)
    name = own if isinstance(own, str) else own.name
    other = names.OTHER_FORMS.get(name) if isinstance(model, str) else None
    return [own, define(other, name=name)] if other else [own]


def _sorted(row: Row, formula: Formula) -> tuple[dict[str, Printed], list[Printed], str]:
    """Sort a row's numbers into estimates and criteria. Also returns a symbol that fits neither."""
    estimates: dict[str, Printed] = {}
    criteria = []
    for printed in row.named + row.headed:
        name = names.parameter_for(printed.heading, formula.name, formula.parameters)
        is_a_symbol = printed in row.named or names.looks_like_a_parameter(printed.heading)
        if name and name not in estimates:
            estimates[name] = printed
        elif printed.heading == "k" and printed in row.headed and printed.digits.isdigit():
            criteria.append(Printed("Number of parameters", printed.digits))
        elif name or (is_a_symbol and not names.criterion_for(printed.heading)):
            return {}, [], printed.heading
        else:
            criteria.append(printed)
    return estimates, criteria, ""


def _our_models() -> dict[str, str]:
    """A line for each of our growth models, by name: its parameters and its formula."""
    listed = models()
    is_own = ~listed["description"].str.startswith("Another name") & (listed["data"] != "revisions")
    return {
        str(name): f"{name} ({row['parameters']}): {row['formula']}"
        for name, row in listed[is_own].iterrows()
    }

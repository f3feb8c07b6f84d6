"""The two forms in which a model can be fitted to a record, behind one interface.

The weighted form of a built-in model stays accurate at its limits, and the fast search uses it. The
typed form is a plain formula, and the general search uses it. Either one gives a space of
parameters, a family of curves, and a way back to the parameters that users see. Everything after
the search needs only those.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.growth.covariates import Design, with_covariates
from srglib.growth.model import Curve, Model, Values
from srglib.growth.problem.curves import Family, family_of
from srglib.growth.problem.losses import affordable_loss, log_likelihoods, loss_of
from srglib.growth.problem.problem import BLOCK, Problem, scaling_direction
from srglib.growth.problem.space import ANY, POSITIVE, Space
from srglib.growth.typed.formula import MOST_PARAMETERS, Formula, is_number
from srglib.records import Array, Failures, FailureTimes

_USUAL_EFFECT = (-3.0, 3.0)  # the change in the log hazard across the range of a covariate
_LARGEST_LOG = 709.0  # the logarithm of about the largest float


@dataclass(frozen=True, eq=False, kw_only=True)
class Form:
    """A model that is prepared for one record, whose times are on the fit's clock.

    The form's own parameters are those of its `space`. Here they are called values, since they
    need not be the parameters that users see. `design` holds the covariates, if there are any.
    """

    data: Failures
    by_squares: bool
    design: Design | None = None

    @property
    def base(self) -> Model:
        """The model without covariates, from which predictions are computed."""
        raise NotImplementedError

    @property
    def space(self) -> Space:
        """The form's own parameters, with their ranges."""
        raise NotImplementedError

    @property
    def family(self) -> Family:
        """The curves, as functions of the times and the form's own parameters."""
        raise NotImplementedError

    def scaling(self, x: Array) -> Array:
        """The direction in which a step multiplies the whole curve, as seen from some points."""
        raise NotImplementedError

    def weight_and_shape(self, values: list[Values]) -> tuple[Values, ...]:
        """Convert the form's own parameters to the weight and the shapes of its `model`."""
        raise NotImplementedError

    def means_at(self, times: Array, params: Mapping[str, Array]) -> Array | None:
        """m(t) by the printed formula and without covariates, or None if there is no formula.

        Each of the parameters that users see has a column of values.
        """
        raise NotImplementedError

    def params(self, values: tuple[float, ...]) -> dict[str, float]:
        """The parameters that users see, by name."""
        return {name: float(value) for name, value in self.curve(values).params.items()}

    @cached_property
    def model(self) -> Model:
        """The model with its covariates."""
        return with_covariates(self.base, self.design) if self.design else self.base

    @property
    def n_params(self) -> int:
        """The number of parameters that are estimated."""
        return len(self.space.free)

    @property
    def n_effects(self) -> int:
        """The number of covariates."""
        return len(self.design.names) if self.design else 0

    @property
    def is_stepped(self) -> bool:
        """Whether the fit uses the likelihood of a rate that changes at each failure."""
        return self.base.steps is not None and not self.by_squares

    def problem(self, x: Array) -> Problem:
        """The problem of fitting this form. `x` holds some points at which the curve is sound."""
        loss = affordable_loss([self.data], self.by_squares, self.is_stepped)
        return Problem(self.family, self.space, loss, self.scaling(x))

    def curve(self, values: tuple[float, ...]) -> Curve:
        """The single curve with these values of the form's own parameters."""
        return self.curves([np.float64(one) for one in values])

    @np.errstate(all="ignore")
    def curves(self, values: list[Values], failures: ArrayLike | None = None) -> Curve:
        """The curves for a column of values of each parameter.

        `failures` is the number in each curve's own series, if that is not the record.
        """
        weight, *shape = self.weight_and_shape(values)
        curves = Curve(self.model, weight, tuple(shape), self.data.end)
        if not (self.is_stepped and self.model.steps):
            return curves
        seen = self.data.total if failures is None else np.reshape(failures, (-1, 1))
        # After the last fault the rate stays at 0, so predictions start from an infinite age.
        age = np.nan_to_num(self.model.steps.age(seen / weight, *shape), nan=np.inf, posinf=np.inf)
        return replace(curves, age=age[()])

    @np.errstate(all="ignore")
    def logliks(self, table: ArrayLike, data: Failures | None = None) -> Array:
        """The log-likelihood of each row of values, on this record or on another like it."""
        data = data or self.data
        is_stepped = self.base.steps is not None and isinstance(data, FailureTimes)
        loss = loss_of([data], False, is_stepped)
        rows = np.atleast_2d(table)
        each = max(1, BLOCK // loss.observed.size)
        found = []
        for block in np.split(rows, range(each, len(rows), each)):
            expected = loss.expected(self.family, list(block.T[:, :, None, None]))
            found.append(log_likelihoods(loss, expected)[:, 0])
        return np.concatenate(found)

    def _stepped_rate(self, so_far: Array, *values: Array) -> Array:
        """The failure rate after so many failures, for a model whose rate changes at each one."""
        weight, *shape = self.weight_and_shape(list(values))
        return Curve(self.model, weight, tuple(shape), self.data.end).rate_after(so_far)


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedForm(Form):
    """A built-in model as a weight times a shape. Its own parameters are the weight and the shapes.

    `change_points` holds the times on the unit clock at which a change point may lie.
    """

    built_in: Model
    change_points: Array | None = None
    estimates_a_change_point: bool = False

    @property
    def base(self) -> Model:
        return self.built_in

    @property
    def n_params(self) -> int:
        # This is the number of coordinates, but a fit is quicker if it need not build the space.
        return self.model.size + self.estimates_a_change_point

    @cached_property
    def space(self) -> Space:
        axes, failures = self.model.axes, self.data.total
        names = [f"shape {number}" for number in range(1, len(axes) + 1)]
        bounds = {name: ANY for name, axis in zip(names, axes, strict=True) if axis.is_signed}
        scales = dict.fromkeys(bounds, 1.0)
        usual = {
            name: tuple(axis.value(axis.scan[[0, -1]]))
            for name, axis in zip(names, axes, strict=True)
        }
        usual["weight"] = (failures, 30 * failures)
        if self.is_stepped and self.base.steps and self.base.steps.is_finite:
            bounds["weight"] = (failures, math.inf)
            usual["weight"] = (1.01 * failures, 30 * failures)
        fixed = {}
        if self.model.held and self.change_points is not None:
            names[-1] = "change_point"
            if not self.estimates_a_change_point:
                fixed["change_point"] = self.change_points[0]
            # The margin keeps an estimate at the first or the last candidate off the bounds.
            first, last = self.change_points[[0, -1]] * [1 - 1e-6, 1 + 1e-6]
            bounds["change_point"] = (first, last)
            usual["change_point"] = (0.98 * first + 0.02 * last, 0.02 * first + 0.98 * last)
        parameters = ["weight", *names]
        return Space(
            self.model.name, parameters, bounds, fixed, self.data.end, failures, usual, scales
        )

    @cached_property
    def family(self) -> Family:
        model, span = self.model, self.data.end

        def mean(times: Array, weight: Array, *shape: Array) -> Array:
            return weight * model.cumulative(times / span, *shape)

        def log_rate(times: Array, weight: Array, *shape: Array) -> Array:
            return np.asarray(np.log(weight / span) + model.log_rate(times / span, *shape))

        stepped_rate = self._stepped_rate if model.steps else None
        return Family(mean, span, log_rate=log_rate, stepped_rate=stepped_rate)

    def scaling(self, x: Array) -> Array:
        # A rate that changes at each failure is in proportion to the shape, and not to the weight.
        return np.eye(len(self.space.free))[1 if self.is_stepped else 0]

    def weight_and_shape(self, values: list[Values]) -> tuple[Values, ...]:
        return tuple(values)

    def means_at(self, times: Array, params: Mapping[str, Array]) -> Array | None:
        names = self.base.parameter_names
        if self.base.formula is None or len(names) <= len(self.base.axes):
            return None
        return self.base.formula(times, *(np.asarray(params[name], float) for name in names))


@dataclass(frozen=True, eq=False, kw_only=True)
class TypedForm(Form):
    """A plain formula. Its own parameters are the covariates' effects, and then the formula's.

    `fixed` holds the parameters that the user set. `built_in` is given if the formula is that of a
    built-in model.
    """

    formula: Formula
    fixed: Mapping[str, float]
    built_in: Model | None = None

    @cached_property
    def base(self) -> Model:
        if self.built_in and self.built_in.steps:
            return self.built_in
        names = self.formula.parameters
        model = self._plain.as_model(self.formula.name, names, from_zero=not self.by_squares)

        def parameters(w: Array, span: Array, *values: Array) -> dict[str, Values]:
            named: dict[str, Values] = dict(zip(names, values, strict=True))
            for name in self._logged:
                named[name] = np.exp(named[name])
            return named

        return replace(model, parameters=parameters)

    @cached_property
    def space(self) -> Space:
        formula, effects = self.formula, self._effect_ranges
        parameters = [*effects, *formula.parameters]
        for name, value in self.fixed.items():
            one_of(f"parameter of {formula.name}", name, parameters)
            if not (is_number(value) and _exact(value).is_finite()):
                raise DataError(
                    f"The fixed value of {name} must be a finite number; got {value!r}."
                )
        held = formula.defaults | dict(self.fixed)
        space = Space(
            formula.name,
            parameters,
            self._bounds | dict.fromkeys(effects, ANY),
            {name: float(self.own_value(name, value)) for name, value in held.items()},
            self.data.end,
            self.data.total,
            usual=dict.fromkeys(effects, _USUAL_EFFECT),
            scales=dict.fromkeys(effects, 1.0),
        )
        if len(space.free) > MOST_PARAMETERS:
            raise DataError(
                f"{formula.name} has {len(space.free)} free parameters, and a fit takes at most "
                f"{MOST_PARAMETERS}. Hold some of them with fixed=."
            )
        return space

    @cached_property
    def family(self) -> Family:
        plain = self._plain
        if self.base.steps:
            return replace(plain, stepped_rate=self._stepped_rate)
        if not self.design:
            return plain
        return Family(
            self._with_covariates(plain),
            plain.span,
            noisy=plain.noisy and self._with_covariates(plain.with_errors()),
            rough=plain.rough and self._with_covariates(plain.roughly()),
            is_slow=True,
        )

    def scaling(self, x: Array) -> Array:
        if self.is_stepped:
            return np.zeros(len(self.space.free))
        return scaling_direction(self.family, self.space, x)

    def weight_and_shape(self, values: list[Values]) -> tuple[Values, ...]:
        if self.base.steps:
            return self.base.steps.weight_and_shape(self.data.end, *values)
        return np.ones_like(values[0])[()], *values

    def means_at(self, times: Array, params: Mapping[str, Array]) -> Array:
        own = [self.own_value(name, params[name]) for name in self.formula.parameters]
        return self._plain.mean(times, *own)

    def params(self, values: tuple[float, ...]) -> dict[str, float]:
        own = dict(zip(self.space.parameters, map(float, values), strict=True))
        params: dict = {name: own[name] for name in self.formula.parameters}
        for name in self._logged:
            # A number that is too large for a float is kept as a Decimal.
            is_float = own[name] < _LARGEST_LOG
            params[name] = math.exp(own[name]) if is_float else _huge(own[name])
        return params | {name: own[name] / size for name, size in self._effect_ranges.items()}

    def own_value(self, name: str, value: ArrayLike) -> Array:
        """Convert values of a parameter that users see to those of the form's own parameter."""
        if name in self._logged:
            return np.vectorize(lambda one: float(_exact(one).ln()), otypes=[float])(value)
        return np.asarray(value, float) * self._effect_ranges.get(name, 1.0)

    @cached_property
    def _effect_ranges(self) -> dict[str, float]:
        """The observed range of each covariate, by the name of its effect."""
        if not self.design:
            return {}
        return dict(zip(self.design.effect_names, self.design.ranges.tolist(), strict=True))

    @cached_property
    def _logged(self) -> tuple[str, ...]:
        """The parameters that we fit by their logarithms. That needs them to be above 1."""
        if not self.formula.in_logs:
            return ()
        _, name = self.formula.in_logs
        value = self.fixed.get(name, math.inf)
        is_above_1 = self.formula.range_of(name)[0] >= 1 and is_number(value) and value > 1
        return (name,) if is_above_1 else ()

    @cached_property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        """The ranges of the formula's parameters, with the limits that the record adds."""
        bounds = dict(self.formula.bounds)
        for name in self._logged:
            low, high = bounds[name]
            bounds[name] = (math.log(low), math.log(high))
        if self.built_in and self.built_in.held:
            bounds.setdefault("change_point", (0, self.data.end))
        steps = self.built_in.steps if self.built_in else None
        if steps and steps.is_finite and not self.by_squares:
            faults = self.formula.parameters[0]
            low, high = bounds.get(faults, POSITIVE)
            bounds[faults] = (
                (max(low, self.data.total), high) if high > self.data.total else (low, high)
            )
        return bounds

    @cached_property
    def _plain(self) -> Family:
        """The formula's curves without covariates."""
        formula = self.formula
        if formula.in_logs and self._logged:
            formula = replace(formula, function=formula.in_logs[0])
        family = family_of(formula, replace(self.space, parameters=formula.parameters))
        return replace(family, log_rate=self.built_in.formula_log_rate) if self.built_in else family

    def _with_covariates(self, plain: Family) -> partial[Array]:
        """m(t) with the covariates, as a function of the times, the effects and the parameters."""
        assert self.design is not None
        base = plain.as_model(self.formula.name, self.formula.parameters, not self.by_squares)
        return partial(_in_time, with_covariates(base, self.design), plain.span)


def _in_time(model: Model, span: float, times: Array, *shape: Array) -> Array:
    """A model's unweighted curve at times that are not on the unit clock."""
    return model.cumulative(times / span, *shape)


def _exact(value: float) -> Decimal:
    """A number as a Decimal, which it may be already."""
    return value if isinstance(value, Decimal) else Decimal(float(value))


def _huge(log: float) -> Decimal:
    """The number with this logarithm, or infinity if even a Decimal cannot hold it."""
    return Decimal(log).exp() if log < 2e6 else Decimal("Infinity")

"""A request for a fit: the record, the model and the options, checked and made ready to search."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from srglib.errors import DataError, one_of, positive
from srglib.growth.choices import formula_of, is_built_in, model_named
from srglib.growth.conditions import require_suitable
from srglib.growth.covariates import Design, design
from srglib.growth.effort import Clock, EffortFit, clock_for, on_clock
from srglib.growth.enhancement import ENHANCEMENT, change_points
from srglib.growth.forms import TypedForm, WeightedForm
from srglib.growth.model import Model
from srglib.growth.typed.formula import Formula
from srglib.records import Failures

METHODS = ("maximum-likelihood", "least-squares")


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asked of `srglib.fit`, which describes the options.

    `model` is the name of a built-in model or of a usual rival, or else a typed formula.
    """

    data: Failures
    model: str | Formula
    method: str = METHODS[0]
    clock: str | EffortFit = "time"
    change_point: float | None = None
    covariates: tuple[str, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)

    def check(self) -> None:
        """Raise `DataError` if the model cannot be fitted to this record with these options."""
        one_of("method", self.method, METHODS)
        if isinstance(self.model, str) and not self.built_in:
            formula_of(self.model)  # raises DataError for an unknown name
        require_suitable(self.data, self.built_in, self.name, self.change_point)

    @property
    def name(self) -> str:
        """The model's name in results and messages."""
        return self.model if isinstance(self.model, str) else self.model.name

    @property
    def by_squares(self) -> bool:
        """Whether the method is least squares."""
        return self.method == "least-squares"

    @cached_property
    def built_in(self) -> Model | None:
        """The built-in model that was asked for, with or without bounds, or else None."""
        name = self.model if isinstance(self.model, str) else self.model.origin
        return model_named(name) if name and is_built_in(name) else None

    @property
    def suits_the_fast_search(self) -> bool:
        """Whether this is a built-in model with none of its parameters fixed or bounded.

        The search for the feature-enhancement model also knows nothing of covariates.
        """
        if self.built_in is ENHANCEMENT and self.covariates:
            return False
        return isinstance(self.model, str) and bool(self.built_in) and not self.fixed

    @cached_property
    def model_clock(self) -> Clock:
        """The clock on which the model runs."""
        return clock_for(self.data, self.clock)

    @cached_property
    def timed(self) -> Failures:
        """The record with its times on the model's clock."""
        return on_clock(self.data, self.model_clock)

    @cached_property
    def design(self) -> Design | None:
        """The values of the covariates, if there are any."""
        return design(self.data, self.covariates, self.model_clock) if self.covariates else None

    def weighted_form(self, model: Model) -> WeightedForm:
        """The weighted form of a built-in model, which is the one asked for or a limit of it."""
        candidates = None
        if model.held:
            times, end = self.timed.points[0], self.timed.end
            candidates = change_points(times, end, self._change_on_clock)
        return WeightedForm(
            data=self.timed,
            by_squares=self.by_squares,
            design=self.design,
            built_in=model,
            change_points=candidates,
            estimates_a_change_point=bool(model.held) and self.change_point is None,
        )

    def typed_form(self) -> TypedForm:
        """The model as a plain formula, with the parameters that are held fixed."""
        fixed = dict(self.fixed)
        if self._change_on_clock is not None:
            fixed["change_point"] = self._change_on_clock
        formula = formula_of(self.model)
        if taken := set(formula.parameters) & set(self.design.effect_names if self.design else ()):
            raise DataError(
                f"{self.name} has a parameter {taken.pop()}, which is the name of a covariate's "
                "effect. Rename the parameter."
            )
        return TypedForm(
            data=self.timed,
            by_squares=self.by_squares,
            design=self.design,
            formula=formula,
            fixed=fixed,
            built_in=self.built_in,
        )

    @property
    def _change_on_clock(self) -> float | None:
        """The given change point, on the model's clock."""
        if self.change_point is None:
            return None
        return float(self.model_clock.reading(positive("change_point", self.change_point)))

"""What either search hands over: the best point of a form, and the problem around that point."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from srglib.growth.forms import Form
from srglib.growth.model import Curve
from srglib.growth.problem.marquardt import with_linear_scales
from srglib.growth.problem.problem import Problem
from srglib.growth.problem.space import FURTHEST
from srglib.records import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model at the best point that a search found. The rest of a fit is computed from this.

    - `values` are the form's own parameters at that point.
    - `loglik` is the log-likelihood there, on the fit's clock.
    - `inner` has rows of values for a fit with open parameters. They are the points at which such a
      parameter begins to matter. A local search could not find its way there from the best point,
      since the loss is flat in between.
    - `reasons` says, for each parameter that the search found to be open, why it is open.
    - `simpler` is the estimate of a simpler model that this one approaches, if it fits as well.
    - `has_best` is false if the search found that the fit keeps improving without any limit.
    """

    form: Form
    values: tuple[float, ...]
    loglik: float
    inner: tuple[tuple[float, ...], ...] = ()
    reasons: Mapping[str, str] = field(default_factory=dict)
    simpler: "Estimate | None" = None
    has_best: bool = True

    @property
    def final(self) -> "Estimate":
        """The estimate to predict from: the simpler model's if there is one, or else this."""
        return self.simpler or self

    @cached_property
    def curve(self) -> Curve:
        """The curve at the best point."""
        return self.form.curve(self.values)

    @cached_property
    @np.errstate(all="ignore")
    def problem(self) -> Problem:
        """The loss as a function of the coordinates."""
        table = np.array([self.values, *self.inner])
        x = self.form.space.points(table)
        # A parameter on its bound would hide how the curve depends on it.
        is_off_bounds = (np.abs(x) < FURTHEST).all(axis=1)
        problem = self.form.problem(x[is_off_bounds] if is_off_bounds.any() else x)
        return with_linear_scales(problem, x[0])

    @cached_property
    def x(self) -> Array:
        """The coordinates of the best point."""
        return self.problem.space.points(self.values)[0]

    @cached_property
    def seeds(self) -> Array:
        """The coordinates from which local searches start: the best point, then the inner ones."""
        return self.problem.space.points([self.values, *self.inner])

    def curves(self, x: Array, failures: list[int] | None = None) -> Curve:
        """The curves at rows of coordinates. `failures` is the number in each one's own series."""
        return self.form.curves(list(self.problem.space.values(x)), failures)

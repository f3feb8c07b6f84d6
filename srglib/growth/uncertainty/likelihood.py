"""How well other curves would explain a record: the likelihood behind intervals and forecasts.

After maximum likelihood, that is simply the likelihood that was maximised.

The sum of squares will not do, since it treats cumulative counts as independent. So after least
squares we take the Poisson likelihood of the counts that the fitted curve expects. It peaks exactly
at the estimate, and has the skewness and the open ends of a true likelihood. Dividing it by the
inefficiency of least squares then gives it the variance of the sandwich.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.growth.problem.losses import FromZeroLoss, coarse_loss
from srglib.growth.problem.marquardt import descend
from srglib.growth.problem.problem import Points, Problem
from srglib.growth.uncertainty import sandwich
from srglib.growth.uncertainty.kinks import kinked_parameters
from srglib.records import Array

_PERIODS = 100  # a record that is pooled gets about this many periods


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood that measures the uncertainty of an estimate, under Poisson scatter.

    With `is_rough`, a long record is pooled, which loses too little to show in a forecast.
    """

    estimate: Estimate
    is_rough: bool = False

    @cached_property
    def problem(self) -> Problem:
        """Minus the log-likelihood, as a function of the estimate's coordinates."""
        estimate, problem = self.estimate, self.estimate.problem
        is_pooled = self.is_rough and problem.loss.observed.size > _PERIODS
        if not estimate.form.by_squares and (estimate.form.is_stepped or not is_pooled):
            return problem
        pooled = coarse_loss(estimate.form.data, False, _PERIODS)
        if not estimate.form.by_squares:
            return replace(problem, loss=pooled)
        loss = FromZeroLoss(pooled.times, pooled.observed, pooled.counted)
        if self._has_a_sandwich:
            fitted = loss.expected(problem.family, problem.space.values(estimate.x[None, None]))
            loss = replace(loss, observed=np.where(fitted > 1e-9, fitted, 0))
        return replace(problem, loss=loss)

    @cached_property
    def seeds(self) -> Points:
        """The points from which local searches start, with their losses. The first is the best."""
        seeds = self.estimate.seeds
        # Near a limit the search may have stopped short, and at a kink the peak is elsewhere.
        if self.estimate.simpler or (self.estimate.form.by_squares and self.has_a_kink):
            seeds = np.vstack([descend(self.problem, seeds).best().x, seeds])
        return self.problem.scored(seeds, safe=False)

    def inefficiency(self, of: Callable[[Array], Array]) -> Array | float:
        """The factor by which the method widens the variance of each of some quantities.

        `of` gives a row of the quantities for each row of coordinates.
        """
        if not self._has_a_sandwich:
            return 1.0
        return sandwich.inefficiency(self.estimate, self.problem, of)

    @cached_property
    def has_a_kink(self) -> bool:
        """Whether the curve has a kink in some parameter."""
        return bool(kinked_parameters(self.estimate))

    @property
    def _has_a_sandwich(self) -> bool:
        """Whether this is a smooth fit by least squares.

        At a kink there is no sandwich, and the record's own counts say which other curves fit.
        """
        return self.estimate.form.by_squares and not self.has_a_kink

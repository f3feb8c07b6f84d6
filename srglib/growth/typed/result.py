"""The result of fitting a typed formula, or any model with fixed parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srglib.growth import profile
from srglib.growth.model import Curve
from srglib.growth.result import Fit
from srglib.growth.typed import uncertainty
from srglib.growth.typed.solution import Solution
from srglib.records import Failures


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FormulaFit(Fit):
    """A `Fit` whose uncertainty comes from the search for typed formulas. It adds no members."""

    _solution: Solution

    def _open_parameters(self) -> dict[str, str]:
        return self._solution.found.reasons

    def _region(self, level: float, dispersion: float) -> uncertainty.Region:
        self._require_a_maximum()
        return uncertainty.region(self._solution, level, dispersion)

    @np.errstate(all="ignore")
    def _ranges(self, level: float, dispersion: float) -> dict[str, tuple[float, float]]:
        region, estimate = self._region(level, dispersion), self.remaining_faults
        ends = region.parameter_ranges()
        rounds = 15 if self._solution.problem.family.solver else 150  # an equation is slow to solve
        (low,), (high,) = profile.ranges(region, lambda curves: curves.remaining, rounds)
        # A region that reaches an open end holds totals that only our arithmetic bounds.
        if high > 1e3 * self.data.total and not np.isfinite(list(ends.values())).all():
            high = np.inf
        return ends | {"remaining_faults": (min(low, estimate), max(high, estimate))}

    @np.errstate(all="ignore")
    def _covariance(self) -> pd.DataFrame:
        self._require_a_maximum()
        return uncertainty.covariance(self._solution)

    @np.errstate(all="ignore")
    def _refitted(self, series: list[Failures]) -> Curve:
        return uncertainty.refitted(self._solution, series)

    @np.errstate(all="ignore")
    def _posterior(self) -> tuple[Curve, float]:
        self._require_a_maximum()
        return uncertainty.posterior(self._solution), np.inf

"""The curves from which a row's criteria may have been computed, and the values that they give."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from srglib.errors import DataError
from srglib.growth.problem.problem import BLOCK
from srglib.published import wording
from srglib.published.readings import OF_LIKELIHOOD, readings
from srglib.published.refits import Basis, Evaluated, Refit, bases, is_as_good
from srglib.records import Array

PRINTED = "the printed estimates"


class Match(NamedTuple):
    """One way to get a criterion: from which curves, and by which reading of its name."""

    source: str
    reading: str


def best_fit(basis: Basis) -> str:
    """The name of the best fit under a basis, as a source of criteria."""
    return f"the best fit by {basis.name}"


@dataclass(frozen=True, eq=False)
class Sources:
    """The curves of one row that we compute without a look at its criteria, by name."""

    refit: Refit

    @cached_property
    def usual(self) -> dict[str, Evaluated]:
        """The printed estimates, if they are all there, and the best fit under each basis.

        The first curve of the printed estimates has their very digits. Any others are best fits
        that round to those digits.
        """
        refit = self.refit
        best = {best_fit(basis): refit.evaluated(fit) for basis, fit in refit.best.items()}
        if not refit.prints_a_curve:
            return best
        table = [[float(one.digits) for one in refit.estimates.values()]]
        for basis, fit in refit.as_printed.items():
            if is_as_good(fit, refit.best[basis]):
                table.append([float(fit.params[name]) for name in refit.estimates])
        return {PRINTED: refit.evaluated_at(np.array(table))} | best

    @cached_property
    def maxima(self) -> dict[str, Evaluated]:
        """The maxima of the likelihood, from which a table by least squares may take its AIC."""
        refit, found = self.refit, {}
        for basis in bases(refit.bases[0].data, False) if refit.bases[0].by_squares else []:
            with suppress(DataError):
                found[best_fit(basis)] = refit.evaluated(refit.fit(basis))
        return found

    def values(self, heading: str, k: int | None = None) -> dict[Match, Array]:
        """A criterion's values under every source and reading, for k parameters."""
        is_of_likelihood = wording.criterion_for(heading) in OF_LIKELIHOOD
        curves = self.usual | self.maxima if is_of_likelihood else self.usual
        return {
            Match(source, reading): values
            for source, one in curves.items()
            for reading, values in self._readings(heading, one, k).items()
        }

    def values_at(self, table: Array, headings: Sequence[str]) -> list[Array]:
        """Some criteria at other values of the estimates, which `table` has in its rows.

        Each criterion gets an array with a row for each reading, and a column for each curve.
        """
        each = max(1, BLOCK // len(self.refit.whole.points[0]))
        blocks = []
        for block in np.split(table, range(each, len(table), each)):
            curves = self.refit.evaluated_at(block)
            blocks.append([[*self._readings(one, curves).values()] for one in headings])
        return [np.hstack(own) for own in zip(*blocks, strict=True)]

    def readings_of(self, heading: str) -> list[str]:
        """The names of the readings, in the order of the rows that `values_at` gives."""
        return list(self._readings(heading, self.usual[PRINTED]))

    def _readings(self, heading: str, curves: Evaluated, k: int | None = None) -> dict[str, Array]:
        refit = self.refit
        return readings(heading, curves, k or refit.n_counted, refit.whole, refit.bases[0].data)

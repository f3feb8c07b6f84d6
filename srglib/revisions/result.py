"""A fitted model of revisions, with its standard errors and its goodness-of-fit test.

Equation numbers are those of Markov et al. (2018). `srglib.revisions.model` defines the symbols.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri

from srglib.errors import one_of, probability, whole
from srglib.fitting.criteria import distances_from_uniform, simulated_p_value
from srglib.fitting.result import FitResult
from srglib.records import Array, Revisions, Seed, seeded
from srglib.revisions.model import reliability, sensitivity, slopes
from srglib.revisions.search import maximise

CORRECTIONS = ("none", "dispersion", "serial")


class Mises(NamedTuple):
    """The Cramér-von Mises statistic, its simulated p-value, and its simulated 1% threshold."""

    cvm: float
    cvm_p: float
    threshold: float


def size_matrix(data: Revisions, classes: tuple[str, ...]) -> Array:
    """The size of each class of change (columns) in each revision after the baseline (rows).

    With no classes, as in the constant model, the result is a single column of ones.
    """
    if not classes:
        return np.ones((data.end, 1))
    return data.sizes[1:, [data.classes.index(change) for change in classes]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RevisionFit(FitResult):
    """A model of the pass rate, fitted to a table of revisions.

    Status "limit" means that the best fit lies on a boundary of the allowed parameters, which
    `limit` names. `dropped` gives the classes of change whose effects the table cannot show, each
    with the reason.
    """

    data: Revisions
    classes: tuple[str, ...]
    dropped: dict[str, str]
    _theta: Array | None = None
    _weights: Array | None = None

    @property
    def observations(self) -> int:
        """The sample size in AICc and BIC: the number of tested rows."""
        return int(np.count_nonzero(self.data.runs))

    def reliability(self) -> Array:
        """The fitted chance that a run succeeds, at the baseline and after each revision."""
        return reliability(self._estimate(), self._sizes())

    def residuals(self) -> pd.DataFrame:
        """Observed and expected failures in each tested row, and the Pearson residual."""
        runs, chances = self.data.runs, self.reliability()
        expected = runs * (1 - chances)
        pearson = (self.data.failures - expected) / np.sqrt(np.maximum(expected * chances, 1e-12))
        columns = {"observed": self.data.failures, "expected": expected, "pearson": pearson}
        return pd.DataFrame(columns).rename_axis("revision")[runs > 0]

    @property
    def dispersion(self) -> float:
        """Pearson's χ² divided by its degrees of freedom. Binomial data give about 1."""
        pearson = self.residuals()["pearson"].to_numpy()
        return float(pearson @ pearson / max(self.observations - self.n_params, 1))

    @property
    def serial_correlation(self) -> float:
        """The correlation of each residual with the next. Independent rows give about 0."""
        pearson = self.residuals()["pearson"].to_numpy()
        if np.abs(pearson).max() < 1e-4:
            return 0.0  # the fit is perfect, and the residuals are only numerical error
        return float(pearson[1:] @ pearson[:-1] / (pearson @ pearson))

    def inflation(self, correction: str = "serial") -> float:
        """The variance inflation factor, by which binomial variances of estimates are multiplied.

        With "none" it is 1. "dispersion" allows for the revisions' failure counts scattering more
        widely than binomial counts do. "serial" also allows for correlation between neighbouring
        residuals, as in a first-order autoregression. The factor is never below 1.
        """
        one_of("correction", correction, CORRECTIONS)
        if correction == "none":
            return 1.0
        # The cap on the correlation keeps the factor finite.
        rho = np.clip(self.serial_correlation, 0, 0.99) if correction == "serial" else 0
        return float(max(self.dispersion, 1) * (1 + rho) / (1 - rho))

    def covariance(self, correction: str = "serial") -> Array:
        """The covariance matrix of the parameters (Eqs. 16-18), multiplied by `inflation`.

        The order is the starting reliability, the ceiling, then the efficiencies. At an interior
        maximum of the likelihood, the matrix is the inverse of the observed information (Eq. 17).
        Any other fit uses the expected information, in a sandwich estimator if its rows were
        weighted.
        """
        theta, sizes, data = self._estimate(), self._sizes(), self.data
        assert self._weights is not None
        if self.status == "ok" and self.method == "maximum-likelihood":
            hessian = slopes(theta, sizes, data.runs - data.failures, data.failures)[1]
            return self.inflation(correction) * inverse(-hessian)
        d_chance = sensitivity(theta, sizes)
        precision = binomial_precision(data.runs, self.reliability())
        bread = inverse((d_chance.T * precision * self._weights) @ d_chance)
        meat = (d_chance.T * precision * self._weights**2) @ d_chance
        return self.inflation(correction) * bread @ meat @ bread

    def sigma(self, correction: str = "serial") -> Array:
        """The standard error of the fitted reliability in each row of the table (Eq. 14)."""
        d_chance = sensitivity(self._estimate(), self._sizes())
        variances = np.vecdot(d_chance @ self.covariance(correction), d_chance)
        return np.sqrt(np.abs(variances))

    def intervals(self, level: float = 0.9, *, correction: str = "serial") -> pd.DataFrame:
        """Wald intervals for the parameters, with P₀ and P∞ kept within [0, 1]."""
        z = ndtri((1 + probability("level", level)) / 2)
        errors = np.sqrt(np.abs(np.diag(self.covariance(correction))))
        ends = self._estimate()[:, None] + z * np.outer(errors, [0, -1, 1])
        ends[:2] = np.clip(ends[:2], 0, 1)
        columns = ["estimate", "low", "high"]
        return pd.DataFrame(ends[: len(self.params)], index=list(self.params), columns=columns)

    def simulate(self, rng: Seed = 0, *, seed: Seed | None = None) -> Revisions:
        """A simulated table with the same runs and sizes, and binomial failures."""
        data, random = self.data, np.random.default_rng(seeded(seed, rng))
        failures = random.binomial(data.runs, 1 - self.reliability().clip(0, 1))
        sizes = dict(zip(data.classes, data.sizes.T, strict=True))
        return Revisions(data.runs, failures, sizes, source=data.source.simulated())

    def goodness(self, *, replicates: int = 200, rng: Seed = 0, seed: Seed | None = None) -> Mises:
        """Test whether the failures scatter around the fit as binomial counts would.

        The statistic is that of Cramér and von Mises. Its p-value comes from a parametric
        bootstrap: `replicates` tables are simulated from the fit, and each is fitted again.
        """
        random = np.random.default_rng(seeded(seed, rng))
        runs, sizes = self.data.runs, self._sizes()
        seen = _mises(runs, self.data.failures, self.reliability())
        simulated = np.empty(whole("replicates", replicates, least=20))
        for row in range(len(simulated)):
            failures = self.simulate(random).failures
            counts = self._weights * (runs - failures), self._weights * failures
            theta = maximise(sizes, *counts, start=self._estimate())
            simulated[row] = _mises(runs, failures, reliability(theta, sizes))
        return Mises(seen, simulated_p_value(seen, simulated), float(np.quantile(simulated, 0.99)))

    def _estimate(self) -> Array:
        """The fitted parameter vector. A failed fit has none, and raises `DataError`."""
        self._require_answer()
        assert self._theta is not None
        return self._theta

    def _sizes(self) -> Array:
        return size_matrix(self.data, self.classes)

    def _outlook(self) -> str:
        """The phrase that sums up the fit when it is printed: its current reliability."""
        remark = f"; {self.note}" if self.note and self.status == "ok" else ""
        return f"reliability now {self.reliability()[-1]:.4f}{remark}"


def theta_of(fit: RevisionFit) -> Array:
    """A fit's parameters as one vector: starting reliability, ceiling, then the efficiencies.

    A failed fit has no parameters, and raises `DataError`.
    """
    return fit._estimate()


def binomial_precision(runs: Array, chances: Array) -> Array:
    """One over the binomial variance of each row's pass rate: n / (P(1 − P)) for n runs.

    A reliability P of exactly 0 or 1 would have no variance, and so infinite weight. To prevent
    that, P(1 − P) is taken to be at least 0.5 divided by the table's total number of runs.
    """
    return np.asarray(runs / np.maximum(chances * (1 - chances), 0.5 / runs.sum()))


def inverse(information: Array) -> Array:
    """Invert an information matrix to get a covariance matrix, even if it is singular.

    The matrix is scaled to a unit diagonal, and its eigenvalues are raised to at least 1e-10. So a
    combination of parameters about which the data say nothing gets a huge but finite variance.
    """
    diagonal = np.abs(np.diag(information))
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    eigenvalues, directions = np.linalg.eigh(information * np.outer(units, units))
    inverse = (directions / np.maximum(eigenvalues, 1e-10)) @ directions.T
    return np.asarray(inverse * np.outer(units, units))


def _mises(runs: Array, failures: Array, chances: Array) -> float:
    """The Cramér-von Mises statistic for how far the failure counts are from the fitted model.

    Each tested row's count m is turned into its mid-probability under the fitted binomial
    distribution, P(X < m) + P(X = m)/2. If the model is right these values are close to uniform,
    and the statistic measures their distance from the uniform distribution.
    """
    tested = runs > 0
    n, m = runs[tested], failures[tested]
    risk = np.clip(1 - chances[tested], 0, 1)
    below = np.where(m > 0, bdtr(np.maximum(m - 1, 0), n, risk), 0)
    mid_probabilities = (below + bdtr(m, n, risk)) / 2
    return distances_from_uniform(np.sort(mid_probabilities))[1]

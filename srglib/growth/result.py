"""The result of fitting a growth model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive, probability, whole
from srglib.fitting.result import FitResult
from srglib.growth import diagnostics, profile, resampling
from srglib.growth.effort import WALL_CLOCK, Clock, off_clock, on_clock
from srglib.growth.model import Curve
from srglib.growth.search import Optimum
from srglib.records import Array, Failures, Seed, seeded


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(FitResult):
    """A fitted growth model, as `srglib.fit` returns it.

    Its intervals, bands and standard errors assume that the model is true, with Poisson scatter.
    Real series are often more dispersed, which `forecast` and `release` allow for. So do the
    intervals and standard errors of a fit with covariates, since clusters of failures could
    otherwise be mistaken for effects of the covariates.

    Attributes
    ----------
    status : str
        "ok" for an interior optimum. "limit" if the data leave some parameter open, which
        `undetermined` names. A built-in model then does no better than a simpler one, whose
        parameters and predictions it has. A typed model keeps its own parameters, at values that
        give the best curve. "failed" if no optimum exists, as when the curve turns into a step.
        Asking for a prediction then raises `DataError`.
    limit : str or None
        The simpler model. For Jelinski-Moranda it can also be the boundary "N = n". For a typed
        model, or with fixed parameters, it lists the open parameters.
    note : str
        Why the fit failed or ran to a limit, and any caution.
    params : dict
        The estimates, in the unit of the fit's clock. `srglib.models()` explains them.
    loglik : float
        For times, Σ ln λ(tᵢ) − m(T). For counts, Σ [xᵢ ln Δmᵢ − ln xᵢ!] − m(T). A value on the
        effort clock can be compared with one on time. For a least-squares fit, it is the
        log-likelihood of the fitted curve, which is not the maximum.

    Examples
    --------
    >>> import srglib
    >>> fit = srglib.fit(srglib.load("sys1g"), "goel-okumoto")
    >>> fit.status, fit.limit, fit.total_faults
    ('limit', 'constant-rate', inf)
    """

    data: Failures
    covariates: tuple[str, ...] = ()
    _optimum: Optimum | None = None
    _curve: Curve | None = None
    _clock: Clock = field(default=WALL_CLOCK)
    _repeat: Callable[[], "Fit"]

    def __reduce__(self) -> tuple[Callable[[], "Fit"], tuple[()]]:
        """Pickle the fit as the call that makes it, since fitting is deterministic and quick."""
        return self._repeat, ()

    @property
    def observations(self) -> int:
        """The sample size in AICc and BIC: the number of failures."""
        return self.data.total

    @cached_property
    def undetermined(self) -> dict[str, str]:
        """The parameters that the data leave open, each with the reason. Empty if the fit is "ok".

        Such a parameter runs to an edge of its range, has no effect, or cannot be told apart from
        another. Its estimate is then one of many that fit as well, and should not be reported.
        """
        return {} if self.status == "ok" else dict(self._open_parameters())

    @property
    def total_faults(self) -> float:
        """Expected failures in endless testing. It is infinite where the data set no bound."""
        return float(self._usable().total)

    @property
    def remaining_faults(self) -> float:
        """Expected failures after the end of observation, in endless testing.

        If the clock is an effort curve that levels off, the total effort is finite. The prediction
        of `ahead` then never reaches this number, and the fit's `note` says so.
        """
        return float(self._usable().remaining)

    @property
    def dispersion(self) -> float:
        """The variance of the counts around the fit, divided by the Poisson variance (at least 1).

        A value above 1 means that failures come in clusters. It is measured on the pooled periods
        of `residuals`. A covariate acts on single periods, so a fit with covariates also measures
        it on the record's own periods, and reports the greater value.
        """
        measured = diagnostics.dispersion(self._usable(), self._timed(), self.n_params)
        values = [1.0, measured[0] if measured else 1.0]
        if self.covariates:
            values.append(diagnostics.period_dispersion(self._usable(), self.data, self.n_params))
        return max(values)

    def mean(self, t: ArrayLike) -> Array:
        """m(t), the expected failures by each time."""
        return self._usable().mean(self._clock.reading(_times("t", t)))[()]

    def intensity(self, t: ArrayLike) -> Array:
        """λ(t), the expected failures per unit of time.

        For a model whose rate steps at each failure, it is the rate given the failures seen by t.
        """
        time, curve, clock = _times("t", t), self._usable(), self._clock
        rate = curve.intensity(clock.reading(time))
        if curve.model.steps and self.method == "maximum-likelihood":
            so_far = resampling.step_rates(curve, self.data.total + 1)[self.data.cumulative(time)]
            later = curve.intensity_ahead(clock.reading(time) - clock.reading(self.data.end))
            rate = np.where(time <= self.data.end, so_far, later)
        return (rate * clock.speed(time))[()]

    def ahead(self, horizon: ArrayLike) -> Array:
        """The expected failures within `horizon` after the end of observation."""
        later = self._clock.reading(self.data.end + _times("horizon", horizon))
        return self._usable().ahead(later - self._clock.reading(self.data.end))[()]

    def intervals(self, level: float = 0.9, *, dispersion: float | None = None) -> pd.DataFrame:
        """Profile-likelihood intervals for the parameters and the expected remaining faults.

        An end that the data leave open is infinite, or 0 for a parameter that cannot be negative.
        An estimated change point is held fixed. A fixed parameter has no row.

        The log-likelihood is divided by `dispersion`, which widens the intervals for clustered
        failures. By default that is the fit's own if it has covariates, and otherwise 1.
        """
        probability("level", level)
        self._require_a_maximum()
        widening = self._widening() if dispersion is None else positive("dispersion", dispersion)
        ends = self._ranges(level, widening)
        estimates = self.params | {"remaining_faults": self.remaining_faults}
        rows = {name: (estimates[name], *pair) for name, pair in ends.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])

    def covariance(self) -> pd.DataFrame:
        """The parameters' covariance, as the inverse of the observed information.

        It needs an interior maximum of the likelihood: a fit at a limit has none. The likelihood is
        often far from normal, so prefer `intervals` for an interval. With covariates, it is
        multiplied by the fit's `dispersion`.
        """
        if self.status == "limit":
            raise DataError(
                f"{self.model} has no interior maximum here, and so no covariance. Use intervals()."
            )
        return self._covariance() * self._widening()

    def standard_errors(self) -> pd.Series:
        """The parameters' standard errors: the square roots of the variances in `covariance`."""
        covariance = self.covariance()
        return pd.Series(np.sqrt(np.diag(covariance)), covariance.index, name="standard_error")

    def simulate(self, rng: Seed = 0, *, seed: Seed | None = None) -> Failures:
        """A simulated series from the fitted model, observed as the real one was."""
        (series,) = resampling.simulate(self._usable(), self._timed(), 1, seeded(seed, rng))
        return off_clock(series, self.data, self._clock)

    def band(
        self,
        t: ArrayLike,
        level: float = 0.9,
        *,
        replicates: int = 1000,
        rng: Seed = 0,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """A pointwise parametric-bootstrap band for the mean curve, one row for each time."""
        tail = (1 - probability("level", level)) / 2
        times = np.atleast_1d(_times("t", t))
        curves = [curves for _, curves in self._refits(replicates, seeded(seed, rng))]
        means = np.vstack([curve.mean(self._clock.reading(times)) for curve in curves])
        low, high = np.nanquantile(means, [tail, 1 - tail], axis=0)
        return pd.DataFrame({"mean": self.mean(times), "low": low, "high": high}, index=times)

    def residuals(self) -> pd.DataFrame:
        """Observed and expected failures by period, with the Pearson residual of each period.

        The record is pooled into periods that each expect about 5 failures or more.
        """
        ends, observed, expected = diagnostics.pooled(self._usable(), self._timed())
        pearson = (observed - expected) / np.sqrt(expected)
        columns = {"observed": observed, "expected": expected, "pearson": pearson}
        return pd.DataFrame(columns, index=pd.Index(ends, name="end"))

    def goodness(
        self, *, replicates: int = 500, rng: Seed = 0, seed: Seed | None = None
    ) -> diagnostics.Goodness:
        """Does the model fit? Kolmogorov-Smirnov, Cramér-von Mises and dispersion tests."""
        refits = self._refits(replicates, seeded(seed, rng))
        return diagnostics.goodness(self._usable(), self._timed(), self.n_params, refits)

    def _widening(self) -> float:
        """Return the default factor by which variances are inflated, to allow for clustering.

        It is the measured dispersion for a fit with covariates, and 1 for any other fit.
        """
        return self.dispersion if self.covariates else 1.0

    def _timed(self) -> Failures:
        """Return the fitted record with its times on the fit's clock, which is time or effort."""
        return on_clock(self.data, self._clock)

    def _refits(self, replicates: int, rng: Seed) -> resampling.Refits:
        """Return bootstrap replicates: series simulated from this fit, each with its own refit."""
        count = whole("replicates", replicates, least=20)
        return resampling.refits(self._usable(), self._timed(), count, rng, self._refitted)

    def _require_a_maximum(self) -> None:
        """Raise `DataError` for a failed or a least-squares fit, which maximises no likelihood."""
        self._require_answer()
        if self.method != "maximum-likelihood":
            raise DataError("This needs a likelihood. Fit by maximum likelihood, the default.")

    def _maximum(self) -> Optimum:
        """Return the maximum of the likelihood, as the search found it."""
        self._require_a_maximum()
        return self._answered()

    # The next six methods rest on the search for built-in models. A typed model has its own.

    def _open_parameters(self) -> dict[str, str]:
        """Find out which of the model's own parameters run off, by fitting its plain formula."""
        from srglib.growth.typed import solution

        assert self._optimum is not None
        model, reasons = self._optimum.objective.model, {}
        if not self.covariates:
            reasons = solution.open_parameters(model.name, self._timed(), self.method)
        return reasons or dict.fromkeys(model.parameter_names, self.note)

    def _region(self, level: float, dispersion: float) -> profile.Searchable:
        """Return the likelihood region, over which any quantity has its profile interval."""
        return profile.region(self._maximum(), level, dispersion)

    def _ranges(self, level: float, dispersion: float) -> dict[str, tuple[float, float]]:
        """Return the profile interval of each parameter and of the remaining faults, by name."""
        optimum = self._maximum()
        ends = profile.parameter_ranges(optimum.final, level, dispersion)
        return ends | {"remaining_faults": profile.remaining_range(optimum, level, dispersion)}

    def _covariance(self) -> pd.DataFrame:
        """Return the covariance of the parameters under Poisson scatter."""
        return profile.covariance(self._maximum())

    def _refitted(self, series: list[Failures]) -> Curve:
        """Fit the model to each of some simulated series, and return the curves."""
        return resampling.refitted(self._answered(), series)

    def _posterior(self) -> tuple[Curve, float]:
        """Return curves from the posterior, and the negative binomial size of a count from each."""
        from srglib.growth.posterior import posterior_curves

        return posterior_curves(self._maximum(), self._timed()), self.data.total

    def _usable(self) -> Curve:
        """Return the fitted curve, or raise `DataError` if the fit failed."""
        self._require_answer()
        assert self._curve is not None
        return self._curve

    def _answered(self) -> Optimum:
        """Return the optimum that the search found, or raise `DataError` if the fit failed."""
        self._require_answer()
        assert self._optimum is not None
        return self._optimum

    def _outlook(self) -> str:
        """Return the end of the fit's printed summary: the total faults, and any caution."""
        total = self.total_faults
        faults = "total faults unbounded" if math.isinf(total) else f"total faults {total:.4g}"
        return f"{faults}; {self.note}" if self.note and self.status == "ok" else faults


# The rest of the package reads a fit's private fields through these functions. They are not methods
# of Fit, so that they do not become part of its public interface.


def curve_of(fit: Fit) -> Curve:
    """The fitted curve, on the fit's clock. A failed fit raises `DataError`."""
    return fit._usable()


def maximum_of(fit: Fit) -> Optimum:
    """Return the maximum of a built-in model's likelihood, as the search found it.

    A failed fit or a least-squares fit has no such maximum, and raises `DataError`.
    """
    return fit._maximum()


def clock_of(fit: Fit) -> Clock:
    """Return the clock on which a model was fitted: ordinary time, or testing effort."""
    return fit._clock


def region_of(fit: Fit, level: float, dispersion: float) -> profile.Searchable:
    """Return a fit's likelihood region at this confidence level, for `profile.ranges` to search."""
    return fit._region(level, dispersion)


def posterior_of(fit: Fit) -> tuple[Curve, float]:
    """Return curves from a fit's posterior, and the negative binomial size of a count from each."""
    return fit._posterior()


def _times(name: str, values: ArrayLike) -> Array:
    """Return the user's times as an array of floats, after checking that they are valid.

    A negative, missing or non-numeric time raises `DataError`, which names the argument as `name`.
    """
    try:
        times = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if not (times >= 0).all():
        raise DataError(f"{name} must hold times of 0 or more, with none missing.")
    return times

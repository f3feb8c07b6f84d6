"""The result of fitting a growth model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive, probability, whole
from srglib.fitting.result import FitResult
from srglib.growth import saving
from srglib.growth.digits import digits_needed
from srglib.growth.effort import WALL_CLOCK, Clock, off_clock
from srglib.growth.enhancement import ENHANCEMENT, REDUCED
from srglib.growth.estimate import Estimate
from srglib.growth.forms import Form, TypedForm, WeightedForm
from srglib.growth.model import Curve
from srglib.growth.request import Request
from srglib.growth.searches import open_parameters
from srglib.growth.typed.formula import as_formula
from srglib.growth.uncertainty import diagnostics, intervals, resampling
from srglib.growth.uncertainty.covariance import covariance
from srglib.growth.uncertainty.kinks import kinked_parameters
from srglib.growth.uncertainty.likelihood import Likelihood
from srglib.growth.uncertainty.posterior import Posterior, posterior
from srglib.growth.uncertainty.region import Region
from srglib.phrases import number
from srglib.records import Array, Failures, Seed, seeded


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(FitResult):
    """A fitted growth model, as `srglib.fit` returns it.

    Its intervals, bands and standard errors assume that the model is true. After maximum likelihood
    they also assume Poisson scatter. Real series are often more dispersed, which `release` and the
    default forecast allow for. So do the intervals and standard errors of a fit with covariates,
    since clusters of failures could otherwise be mistaken for effects of the covariates.

    Least squares assumes no distribution. So everything that follows it allows for the measured
    `dispersion`, and for the correlation of cumulative counts.

    A fit can be pickled. It then keeps its numbers and its curve, even if its function is edited.

    Attributes
    ----------
    status : str
        "ok" for an interior optimum. "limit" if the data leave some parameter open, which
        `undetermined` names. A built-in model that does no better than a simpler one has that one's
        parameters and predictions. Any other keeps its own parameters, at values that give the
        best curve. "failed" if no optimum exists, as when the curve turns into a step.
        Asking for a prediction then raises `DataError`.
    limit : str or None
        The simpler model. For Jelinski-Moranda it can also be the boundary "N = n". Where there
        is no simpler model, it lists the open parameters.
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
    _optimum: Estimate | None = None  # it is None only if a saved fit has lost its function
    _curve: Curve | None = None
    _clock: Clock = field(default=WALL_CLOCK)
    _repeat: Request  # what was asked for, from which the fit can be repeated on another record
    _reasons: dict[str, str] | None = None  # why each open parameter is open, if we know that yet

    def __reduce__(self) -> tuple[object, tuple[dict]]:
        """Pickle the fit as plain numbers, together with the user's function if there is one."""
        return _restored, (saving.saved(vars(self)),)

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
        if self.status == "ok":
            return {}
        return dict(self._reasons or open_parameters(self._repeat, self.note))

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
        timed = self._timed()
        measured = diagnostics.dispersion(self._usable(), timed, self.n_params)
        values = [1.0, measured[0] if measured else 1.0]
        if self.covariates:
            values.append(diagnostics.period_dispersion(self._usable(), timed, self.n_params))
        return max(values)

    def mean(self, t: ArrayLike) -> Array:
        """m(t), the expected failures by each time."""
        return self._usable().mean(self._clock.reading(_times("t", t)))[()]

    def intensity(self, t: ArrayLike) -> Array:
        """λ(t), the expected failures per unit of time.

        For a model whose rate steps at each failure, it is the rate given the failures seen by t.
        """
        time = _times("t", t)
        return (self._rate(time) * self._clock.speed(time))[()]

    def ahead(self, horizon: ArrayLike) -> Array:
        """The expected failures within `horizon` after the end of observation."""
        later = self._clock.reading(self.data.end + _times("horizon", horizon))
        return self._usable().ahead(later - self._clock.reading(self.data.end))[()]

    def reliability(self, mission: ArrayLike, t: ArrayLike | None = None) -> Array:
        """R(x|t), the chance of no failure in a mission of length x that starts at time t.

        It is exp(m(t) − m(t + x)), and by default t is the end of observation. For a model whose
        rate steps at each failure, the rate at t holds throughout the mission.
        """
        start = _times("t", self.data.end if t is None else t)
        length, curve, reading = _times("mission", mission), self._usable(), self._clock.reading
        if curve.model.steps and self.method == "maximum-likelihood":
            return np.exp(-self._rate(start) * (reading(start + length) - reading(start)))[()]
        return np.exp(np.minimum(self.mean(start) - self.mean(start + length), 0))

    def intervals(self, level: float = 0.9, *, dispersion: float | None = None) -> pd.DataFrame:
        """Profile-likelihood intervals for the parameters and the expected remaining faults.

        An interval covers every value that fits, so if those lie in separate pieces it also covers
        the gaps. An end that the data leave open is infinite, or the parameter's bound. A fixed
        parameter has no row. A built-in model at a limit has rows for the simpler model's
        parameters, and then for its own.

        The log-likelihood is divided by `dispersion`, which widens the intervals for clustered
        failures. By default that is the fit's own after least squares or with covariates, and
        otherwise 1. After least squares, the intervals have the variance of `covariance`.
        """
        probability("level", level)
        widening = self._widening() if dispersion is None else positive("dispersion", dispersion)
        region = region_of(self, level, widening)
        rows = intervals.parameter_rows(region)
        rows["remaining_faults"] = intervals.remaining_row(region, self.remaining_faults)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])

    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates.

        After maximum likelihood it is the inverse of the observed information. After least squares
        it is the sandwich that allows for the correlation of cumulative counts. After least squares
        or with covariates, it is multiplied by the fit's `dispersion`.

        A fit at a limit has none. A parameter at a kink of the curve, such as a change point, has
        no row, and the fit's `note` says so. The estimates are often far from normal, so prefer
        `intervals` for an interval.
        """
        if self.status == "limit":
            raise DataError(
                f"{self.model} has no interior maximum here, and so no covariance. Use intervals()."
            )
        return covariance(self._estimate()) * self._widening()

    def standard_errors(self) -> pd.Series:
        """The parameters' standard errors: the square roots of the variances in `covariance`."""
        covariance = self.covariance()
        return pd.Series(np.sqrt(np.diag(covariance)), covariance.index, name="standard_error")

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """The table of estimates for a paper: `intervals`, with standard errors and notes.

        A standard error is missing where it would mean nothing. So is the estimate of a parameter
        that the data leave open, whose note says why.
        """
        table = self.intervals(level)
        table.insert(1, "standard_error", self.standard_errors() if self.status == "ok" else np.nan)
        # The simpler model's parameters are determined, even where they share a name with ours.
        settled = self.params if self._estimate().simpler else {}
        notes = {name: why for name, why in self.undetermined.items() if name not in settled}
        table.loc[table.index.isin(notes), "estimate"] = np.nan
        kinked = kinked_parameters(self._estimate()) if self.status == "ok" else []
        notes |= dict.fromkeys(kinked, "at a kink, a standard error means nothing")
        return table.assign(note=[notes.get(name, "") for name in table.index])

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

    def _rate(self, time: Array) -> Array:
        """Return the expected failures per unit of the fit's clock, at some times."""
        curve, reading = self._usable(), self._clock.reading
        if not (curve.model.steps and self.method == "maximum-likelihood"):
            return curve.intensity(reading(time))
        so_far = curve.rate_after(self.data.cumulative(time))
        later = curve.intensity_ahead(reading(time) - reading(self.data.end))
        return np.where(time <= self.data.end, so_far, later)

    def _clustering(self) -> float:
        """Return the dispersion that bands, tests of fit and forecasts allow for."""
        return self.dispersion if self.method == "least-squares" else 1.0

    def _widening(self) -> float:
        """Return the dispersion that intervals and standard errors allow for by default."""
        return self.dispersion if self.covariates else self._clustering()

    def _timed(self) -> Failures:
        """Return the fitted record with its times on the fit's clock, which is time or effort."""
        return self._estimate().form.data

    def _refits(self, replicates: int, rng: Seed) -> resampling.Refits:
        """Return bootstrap replicates: series simulated from this fit, each with its own refit."""
        count = whole("replicates", replicates, least=20)
        return resampling.refits(self._estimate(), self._usable(), count, rng, self._clustering())

    def _estimate(self) -> Estimate:
        """Return what the search found, or raise `DataError` if the fit has no curve."""
        self._require_answer()
        if self._optimum is None:
            raise DataError(saving.LOST.format(name=self.model))
        return self._optimum

    def _usable(self) -> Curve:
        """Return the fitted curve, or raise `DataError` if the fit has none."""
        self._estimate()
        assert self._curve is not None
        return self._curve

    def _digits(self) -> dict[str, int]:
        """Return the significant digits that each estimate needs, to give the curve back."""
        if self._optimum is None or self.status == "failed":
            return dict.fromkeys(self.params, 15)
        return digits_needed(self._optimum.final, self.params)

    def _outlook(self) -> str:
        """Return the end of the fit's printed summary: the total faults, and any caution."""
        if self._optimum is None:
            return "saved without its curve"
        total = self.total_faults
        faults = "total faults unbounded" if math.isinf(total) else f"total faults {total:.4g}"
        return f"{faults}; {self.note}" if self.note and self.status == "ok" else faults


# The rest of the package reads a fit's private fields through these functions. They are not methods
# of Fit, so that they do not become part of its public interface.


def curve_of(fit: Fit) -> Curve:
    """The fitted curve, on the fit's clock. A failed fit raises `DataError`."""
    return fit._usable()


def estimate_of(fit: Fit) -> Estimate:
    """Return what a fit's search found. A failed fit raises `DataError`."""
    return fit._estimate()


def clock_of(fit: Fit) -> Clock:
    """Return the clock on which a model was fitted: ordinary time, or testing effort."""
    return fit._clock


def region_of(fit: Fit, level: float, dispersion: float | None = None) -> Region:
    """Return a fit's likelihood region, over which any quantity has its interval.

    By default it allows for the same dispersion as the fit's own intervals.
    """
    return Region(Likelihood(fit._estimate()), level, dispersion or fit._widening())


def posterior_of(fit: Fit) -> tuple[Posterior, float]:
    """Return a sample from a fit's posterior, and the dispersion that its forecast allows for."""
    dispersion = fit._clustering()
    return posterior(Likelihood(fit._estimate(), is_rough=True), dispersion), dispersion


def request_of(fit: Fit) -> Request:
    """Return what was asked for when a fit was made."""
    return fit._repeat


def movable_params(fit: Fit) -> dict[str, float]:
    """The parameters that give a fit's curve: its `params`, unless those leave some out."""
    return own_params(fit) if fit.limit == REDUCED.name else fit.params


@np.errstate(all="ignore")
def curve_with(fit: Fit, params: Mapping[str, float]) -> Curve:
    """The curve of a fit's model for other values of its `movable_params`."""
    form = fit._estimate().final.form
    if isinstance(form, WeightedForm):
        model = ENHANCEMENT if form.built_in is REDUCED else form.built_in
        assert model.formula is not None
        form = TypedForm(
            data=form.data,
            by_squares=form.by_squares,
            design=form.design,
            formula=as_formula(model.formula, bounds=model.bounds, name=model.name),
            fixed={},
        )
    assert isinstance(form, TypedForm)
    return form.curve(tuple(float(form.own_value(k, params[k])) for k in form.space.parameters))


def own_params(fit: Fit) -> dict[str, float]:
    """The parameters of the model that was asked for, even if `params` holds a simpler one's."""
    estimate = fit._estimate()
    return estimate.form.params(estimate.values) if estimate.simpler else fit.params


@np.errstate(all="ignore")
def formula_means(fit: Fit, times: Array, params: Mapping[str, Array] | None = None) -> Array:
    """m(t) as the model's formula has it, which need not start at 0, with a row for each curve.

    The curve is the fitted one, unless `params` has some values of each parameter. That needs a fit
    of a typed formula, or one with bounds. The times are on the fit's clock.
    """
    form, table = _own_values(fit, params)
    return form.family.mean(times, *table.T[:, :, None])


def logliks_on(fit: Fit, data: Failures, params: Mapping[str, Array] | None = None) -> Array:
    """The log-likelihood of another record, under each curve of `formula_means`."""
    form, table = _own_values(fit, params)
    return form.logliks(table, data)


def _own_values(fit: Fit, params: Mapping[str, Array] | None) -> tuple[Form, Array]:
    """A fit's form, and rows of its own values: those for `params`, or else the estimate."""
    estimate = fit._estimate().final
    form = estimate.form
    if params is None:
        return form, np.array([estimate.values])
    assert isinstance(form, TypedForm)
    return form, np.column_stack(
        [form.own_value(name, params[name]) for name in form.space.parameters]
    )


def printed_estimates(fit: Fit) -> str:
    """A fit's estimates as text that gives its curve back, without any that are left open."""
    is_simpler = fit.status == "limit" and fit._estimate().simpler is not None
    # A built-in model at a limit has the parameters of the simpler model, which are all determined.
    left_open = {} if is_simpler or fit.limit == "N = n" else fit.undetermined
    digits = fit._digits()
    shown = (
        f"{name} open" if name in left_open and value else f"{name} = {number(value, digits[name])}"
        for name, value in fit.params.items()
    )
    simpler = f"as {fit.limit}: " if is_simpler or fit.limit == "N = n" else ""
    return simpler + "; ".join(shown).replace(",", "")


def _restored(stored: dict) -> Fit:
    """Open a pickled fit. Pickles name this function, so it must keep its name and place."""
    return Fit(**saving.restored(stored))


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

"""Testing effort: the six curves of Yakovyna et al. (2016), and effort as a model's clock."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import exp, expm1, log, log1p
from numpy.typing import ArrayLike

from srglib.errors import DataError, one_of
from srglib.fitting.result import Status
from srglib.growth import families
from srglib.growth.model import Curve, Model, positive, unbounded, vanishing
from srglib.growth.search import LeastSquares, search
from srglib.records import Array, FailureCounts, Failures, FailureTimes

# The next three curves are the limits of the others. Only the constant one can be fitted by name.
_CONSTANT = families.power("constant", 1, "w")
_POWER = replace(families.duane, name="power")
_GROWTH = Model(
    name="exponential-growth",
    axes=(positive(0.1, 20),),
    cumulative=lambda u, eta: exp(eta * (u - 1)),
    log_rate=lambda u, eta: log(eta) + eta * (u - 1),
    ceiling=unbounded,
    parameters=lambda w, T, eta: {"W0": w * exp(-eta), "eta": eta / T},
)

# The curves for cumulative effort. They are defined as growth models, so that the same search fits
# them, but their parameters have the names in the paper.
EFFORT_CURVES = {
    model.name: model
    for model in (
        _CONSTANT,
        replace(
            families.goel_okumoto,
            name="exponential",
            parameters=lambda w, T, b: {"N": w, "beta": b / T},
            limits=(_CONSTANT,),
        ),
        Model(
            name="rayleigh",
            axes=(vanishing(100, 24),),
            cumulative=lambda u, c: -expm1(-c * u**2),
            log_rate=lambda u, c: log(2 * c * u) - c * u**2,
            parameters=lambda w, T, c: {"N": w, "beta": 2 * c / T**2},
            limits=(families.power("quadratic", 2, "w"),),
        ),
        replace(
            families.weibull,
            parameters=lambda w, T, m, c: {"N": w, "beta": c / T**m, "m": m},
            limits=(_POWER,),
        ),
        Model(
            name="logistic",
            axes=(positive(0.3, 50), vanishing(1e4)),  # c = 1/(A·e^(−ηT))
            cumulative=lambda u, eta, c: 1 / (1 + exp(eta * (1 - u)) / c),
            log_rate=lambda u, eta, c: (
                log(eta * c) + eta * (u - 1) - 2 * log1p(c * exp(eta * (u - 1)))
            ),
            parameters=lambda w, T, eta, c: {"N": w, "A": exp(eta) / c, "eta": eta / T},
            limits=(_GROWTH,),
        ),
        replace(
            families.log_logistic,
            parameters=lambda w, T, k, c: {"N": w, "lambda": T * c ** (-1 / k), "beta": k},
            limits=(_POWER,),
        ),
    )
}


@dataclass(frozen=True)
class EffortFit:
    """A curve fitted to the cumulative testing effort, as `fit_effort` returns it.

    `status` is "ok", "limit" or "failed", as for a `Fit`. At a limit, the curve does no better than
    the simpler curve that `limit` names, and `params` holds that simpler curve's parameters.
    """

    model: str
    status: Status
    limit: str | None
    params: dict[str, float]
    _curve: Curve | None = field(repr=False)
    _ends: Array = field(repr=False, compare=False)
    _effort: Array = field(repr=False, compare=False)

    def __reduce__(self) -> tuple[Callable[..., "EffortFit"], tuple[Array, Array, str]]:
        """Pickle the fit as the call that makes it, since fitting is deterministic and quick."""
        return fit_named_effort, (self._ends, self._effort, self.model)

    def cumulative(self, time: ArrayLike) -> Array:
        """W(t), the effort spent by each time."""
        return self._usable().mean(time)

    def rate(self, time: ArrayLike) -> Array:
        """w(t), the effort per unit of time."""
        return self._usable().intensity(time)

    def _known_at(self, time: float) -> "EffortFit":
        """The same kind of curve, fitted only to those of its periods that end by this time."""
        known = self._ends <= time * (1 + 1e-11)  # the factor allows for rounding
        if known.all():
            return self
        return self._refitted(self._ends[known], self._effort[known])

    def _refitted(self, ends: Array, effort: Array) -> "EffortFit":
        """The same kind of curve, fitted to other periods."""
        return fit_named_effort(ends, effort, self.model)

    def _usable(self) -> Curve:
        """Return the fitted effort curve, or raise `DataError` if the fit failed."""
        if self._curve is None:
            raise DataError(f"The {self.model} effort curve has no best fit here. Use another.")
        return self._curve


@np.errstate(all="ignore")
def fit_named_effort(ends: ArrayLike, effort: ArrayLike, model: str) -> EffortFit:
    """Fit one of the six named curves to the cumulative effort. `srglib.fit_effort` explains it."""
    one_of("effort curve", model, EFFORT_CURVES)
    # Building a record with no failures checks the periods and the effort.
    periods = FailureCounts(ends, np.zeros(np.shape(ends)), effort=effort)
    assert periods.effort is not None
    size = EFFORT_CURVES[model].size
    if np.count_nonzero(periods.effort) < size:
        raise DataError(f"The {model} effort curve needs effort in at least {size} periods.")
    criterion = LeastSquares((periods.ends, np.cumsum(periods.effort)), periods.end)
    optimum = search(EFFORT_CURVES[model], criterion)
    if optimum.status == "failed":
        return EffortFit(model, "failed", None, {}, None, periods.ends, periods.effort)
    curve = optimum.curve()
    params = {name: float(value) for name, value in curve.params.items()}
    limit = curve.model.name if optimum.limit else None
    return EffortFit(model, optimum.status, limit, params, curve, periods.ends, periods.effort)


@dataclass(frozen=True)
class Clock:
    """The measure of testing on which a model runs: ordinary time, or cumulative effort.

    `reading(time)` converts ordinary time to this measure. `speed(time)` is its derivative, such as
    the effort spent per unit of time.
    """

    reading: Callable[[ArrayLike], Array]
    speed: Callable[[ArrayLike], Array]


# Ordinary time, in the record's own unit.
WALL_CLOCK = Clock(lambda time: np.asarray(time, float), lambda time: np.ones(np.shape(time)))


def clock_for(data: Failures, choice: str | EffortFit) -> Clock:
    """Return the `Clock` for the `clock` option of `fit`: "time", "effort", or an effort curve.

    With "effort", the clock shows the record's cumulative effort, interpolated linearly between
    observations. After the record ends, effort continues at its average rate.
    """
    if isinstance(choice, EffortFit):
        start = choice.cumulative(0.0)  # the logistic curve does not start at 0
        return Clock(lambda time: choice.cumulative(time) - start, choice.rate)
    one_of("clock", choice, ("time", "effort"))
    if choice == "time":
        return WALL_CLOCK
    if data.effort is None or not data.effort.any():
        raise DataError('This series records no effort. Add an effort column, or use clock="time".')
    times = np.append(0, data.points[0])
    is_last_of_its_time = np.append(np.diff(times) > 0, True)  # failures can be tied
    times = times[is_last_of_its_time]
    spent = np.append(0, np.cumsum(data.effort))[is_last_of_its_time]
    spent[0] = 0
    pace = spent[-1] / data.end  # assumed for the future
    speeds = np.append(np.diff(spent) / np.diff(times), pace)

    def reading(time: ArrayLike) -> Array:
        """Return the cumulative effort by each time, extrapolated beyond the record."""
        beyond = np.maximum(np.subtract(time, data.end), 0)
        return np.asarray(np.interp(np.asarray(time, float), times, spent) + pace * beyond)

    return Clock(reading, lambda time: speeds[np.searchsorted(times[1:], time)])


def on_clock(data: Failures, clock: Clock) -> Failures:
    """Return the same failures with their times converted to a clock, such as cumulative effort.

    Periods without effort take no time on an effort clock, and are left out. A failure in such a
    period raises `DataError`.
    """
    if clock is WALL_CLOCK:
        return data
    source = replace(data.source, unit=data.source.effort_unit, calendar=None)
    if isinstance(data, FailureTimes):
        idle = clock.speed(data.times) <= 0
    else:
        ends = clock.reading(data.ends)
        running = np.diff(ends, prepend=0) > 0
        idle = ~running & (data.counts > 0)
    if idle.any():
        raise DataError(
            f"Row {idle.argmax() + 1} has failures but no effort, which a model on the effort "
            'clock cannot explain. Correct its effort, or use clock="time".'
        )
    if isinstance(data, FailureTimes):
        readings = np.maximum.accumulate(clock.reading(np.append(data.times, data.end)))
        return FailureTimes(readings[:-1], readings[-1], source=source)
    return FailureCounts(ends[running], data.counts[running], source=source)


def off_clock(timed: Failures, like: Failures, clock: Clock) -> Failures:
    """Convert a series that was simulated on a model's clock back to ordinary time.

    This is the inverse of `on_clock`. `like` is the real record, whose periods or end of
    observation the result shares.
    """
    source = like.source.simulated()
    if isinstance(like, FailureCounts):
        counts = np.diff(timed.cumulative(clock.reading(like.ends)), prepend=0)
        return FailureCounts(
            like.ends, counts, effort=like.effort, covariates=like.covariates, source=source
        )
    assert isinstance(timed, FailureTimes)
    # The clock is inverted by interpolation on a fine grid. The grid includes the real failure
    # times, where the recorded effort changes its rate.
    grid = np.union1d(np.linspace(0, like.end, 4097), like.times)
    return FailureTimes(np.interp(timed.times, clock.reading(grid), grid), like.end, source=source)

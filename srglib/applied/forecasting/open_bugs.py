"""`backlog`: how many bugs will be open, from the failure forecast and a model of the fixing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.applied.forecasting import fixing
from srglib.applied.forecasting.distribution import Forecast, middle_and_ends
from srglib.applied.forecasting.methods import default_forecast
from srglib.errors import DataError, positive, probability
from srglib.phrases import html_table
from srglib.records import Array, FailureCounts, Seed, failure_series, open_now, usual_period

_REPEATS = 8  # simulated futures for each path of the failure forecast
# The horizon is simulated in at most this many periods.
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Backlog:
    """The number of open bugs, from now until `horizon` after the end of observation.

    `futures` has a row for each simulated future, and a column for each of the `times` ahead. The
    first column is now. `kinds` gives the weight of each model of fixing, as judged on the record.
    """

    data: FailureCounts
    times: Array
    futures: Array
    kinds: pd.Series | None = None

    @property
    def horizon(self) -> float:
        """How far ahead it looks."""
        return float(self.times[-1])

    @property
    def now(self) -> int:
        """The bugs that are open now."""
        return int(self.futures[0, 0])

    @property
    def mean(self) -> float:
        """The expected number at the horizon."""
        return float(self.futures[:, -1].mean())

    def cdf(self, k: ArrayLike) -> Array:
        """The chance that at most k bugs are open at the horizon, for each k."""
        ordered = np.sort(self.futures[:, -1])
        return np.asarray(np.searchsorted(ordered, k, side="right") / len(ordered))[()]

    def quantile(self, q: float) -> int:
        """The least count whose `cdf` reaches q."""
        return int(np.quantile(self.futures[:, -1], probability("q", q), method="inverted_cdf"))

    def interval(self, level: float = 0.9) -> tuple[int, int]:
        """The central interval at the horizon, at the given confidence level."""
        _, low, high = middle_and_ends(level)
        return self.quantile(low), self.quantile(high)

    def fan(self, level: float = 0.9) -> pd.DataFrame:
        """The median and the central interval at each time ahead."""
        quantiles = np.quantile(self.futures, middle_and_ends(level), axis=0, method="inverted_cdf")
        return pd.DataFrame(quantiles.T, self.times, ["median", "low", "high"]).rename_axis(
            "horizon"
        )

    def chance(self, at_most: float) -> pd.DataFrame:
        """The chance that at most `at_most` bugs are open, for each time ahead.

        The column `at` is the chance at that time. The column `by` is the chance that the number
        has been so low at least once by then.
        """
        few = self.futures <= positive("at_most", at_most, or_zero=True)
        at, by = few.mean(axis=0), np.logical_or.accumulate(few, axis=1).mean(axis=0)
        return pd.DataFrame({"at": at, "by": by}, self.times).rename_axis("horizon")

    def _repr_html_(self) -> str:
        return html_table(self.fan().iloc[[0, len(self.times) // 2, -1]], "Open bugs")

    def __repr__(self) -> str:
        low, high = self.interval()
        return (
            f"<backlog: {self.now} open now, {self.quantile(0.5)} after {self.horizon:g}, "
            f"90% interval {low} to {high}>"
        )


def backlog(
    data: FailureCounts, horizon: float, *, seed: Seed = 0, forecast: Forecast | None = None
) -> Backlog:
    """Forecast the number of open bugs.

    New bugs come from the default forecast. For the fixing there are four kinds of future: each
    open bug has a fixed chance of being closed, the team closes a steady number, it closes a share
    of what comes in, or it keeps up with what comes in. Each kind gets as many of the futures as
    its forecasts of the record's own past have earned.

    Parameters
    ----------
    data : FailureCounts
        With `fixes`.
    horizon : float
        In the record's unit of time.
    seed : int or Generator
        Of the simulated futures.
    forecast : Forecast, optional
        A default forecast of `data` for the new bugs, of any horizon. Give one to set its `phase`.

    Returns
    -------
    Backlog

    Examples
    --------
    >>> import srglib
    >>> data = srglib.FailureCounts([1, 2, 3, 4], [9, 6, 4, 2], fixes=[2, 5, 5, 4])
    >>> later = srglib.backlog(data, horizon=8)
    >>> later.now, later.interval(0.9)[0]
    (5, 0)
    """
    data, horizon = require_fixes(data), positive("horizon", horizon)
    steps = int(np.clip(round(horizon / usual_period(data)), 1, _MOST_STEPS))
    times = np.linspace(0, horizon, steps + 1)
    random = np.random.default_rng(seed)
    _, paths = default_forecast(data, horizon, forecast)
    new_bugs = paths.simulate(times, random, _REPEATS)

    candidates, weights = fixing.weigh(data)
    teams = candidates.pick(random.choice(len(weights), len(new_bugs), p=weights))
    futures = fixing.simulate(teams, open_now(data) or 0, new_bugs, times[1] / data.end, random)
    kinds = pd.Series(np.bincount(candidates.kind, weights), fixing.KINDS, name="weight")
    return Backlog(data, times, futures, kinds)


def require_fixes(data: object) -> FailureCounts:
    """Check that a record can be used to forecast open bugs, and return it.

    It must be counts by period with fixes, and its number of open bugs must never be negative.
    """
    data = failure_series(data)
    if not isinstance(data, FailureCounts) or data.fixes is None:
        raise DataError(
            "The record has no fixes. Export the status and closing dates, or add a column of "
            "fixes in each period and name it with --column fixes=NAME (columns= in Python)."
        )
    if (ahead := data.open < 0).any():
        raise DataError(
            f"By period {ahead.argmax() + 1}, more bugs are fixed than found. If some were open at "
            "the start, or were reopened, add a column 'open' with the number open in each period."
        )
    return data


def time_to_limit(later: Backlog, at_most: float, level: float) -> tuple[float, float, float]:
    """How long it will take until at most `at_most` bugs are open, according to a backlog forecast.

    The result is the median time, and the low and high ends of its central interval at the given
    confidence level. A time beyond the forecast's horizon is given as infinite.
    """
    first_reached = later.chance(at_most)["by"].searchsorted(middle_and_ends(level))
    middle, low, high = np.append(later.times, np.inf)[first_reached].tolist()
    return middle, low, high

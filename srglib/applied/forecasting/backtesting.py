"""Rolling-origin backtests: forecast from the past alone, and score against what came next."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import signature
from itertools import product
from typing import cast

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.methods import Method, method_for
from srglib.errors import DataError, one_of, probability
from srglib.growth.choices import Choice, by_name
from srglib.records import FailureCounts, Failures, failure_series

# The default times from which to forecast, and how far ahead, as shares of the record's span.
ORIGINS = (0.4, 0.5, 0.6, 0.7, 0.8)
WINDOW = 0.2

# The columns of a backtest's table: those that describe a forecasting task, and its scores.
_TASK = ["series", "origin", "horizon", "actual"]
_SCORES = ["mean", "median", "low", "high", "covered", "crps", "log_score", "u_low", "u_high"]

# A forecasting task: a series' name, its record up to an origin, the length of time to forecast,
# and the number of failures that actually came in that time.
_Task = tuple[str, Failures, float, int]
# A user's function, which is either a forecasting method or a model.
_Function = Callable[..., object]


def backtest(
    data: Failures | Mapping[str, Failures],
    methods: Choice | Sequence[Choice] | Mapping[str, Method | Choice] = ("default",),
    *,
    origins: ArrayLike = ORIGINS,
    window: float = WINDOW,
    level: float = 0.9,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """Forecast each series from its own past, and score the forecasts against what came next.

    Parameters
    ----------
    data : record, or dict of records by name
    methods : list or dict
        "default", "default-unseen" and any model are as in `forecast`. "usual-practice" takes the
        lowest AIC of pysrat's 11 models, with Poisson scatter. "last-window" is Poisson around the
        last window's count. "damped-window" is negative binomial of size 3, around 0.85 of that
        count plus 0.5. A dict names them, and may also hold functions from the known record and a
        horizon to a `Forecast`. One that raises `DataError` gets a `note` and no scores.
    origins, window : list of float, float
        Where to cut a series and how far to look ahead, as shares of its span. For counts they are
        moved back to the ends of periods.
    level : float
        The confidence level of the interval whose coverage is scored.
    n_jobs : int
        Processes, as in joblib, whose `parallel_config` can send the work to a Dask cluster.

    Returns
    -------
    DataFrame
        A row for each forecast. Its `origin` and `horizon` are in the series' unit of time, and
        `actual` is what came. `covered` says whether that lay from `low` to `high`. For `crps` and
        `log_score`, lower is better. `u_low` and `u_high` are the forecast's chances of fewer than
        `actual`, and of at most that many.

    Examples
    --------
    >>> import srglib
    >>> scores = srglib.backtest(srglib.load("tandem1"), origins=[0.5, 0.8], n_jobs=1)
    >>> scores["actual"].tolist()
    [18, 2]
    """
    series = data if isinstance(data, Mapping) else {failure_series(data).source.name: data}
    named = methods if isinstance(methods, Mapping) else by_name(methods)
    ready = {name: _as_method(how) for name, how in named.items()}
    probability("level", level)
    tasks = [task for name in series for task in _tasks(name, series[name], origins, window)]
    scored = Parallel(n_jobs=n_jobs)(delayed(_score)(task, ready, level) for task in tasks)
    rows = [row for task in scored for row in task]
    table = pd.DataFrame(rows, columns=["method", *_TASK, *_SCORES, "note"])
    return table.astype(dict.fromkeys(_SCORES, float))


def _as_method(how: Method | Choice) -> Method:
    """The forecasting method for a name, a model m(t, ...) or a function that is a method."""
    function = cast(_Function, how)
    try:
        signature(function).bind("record", "horizon")
    except (TypeError, ValueError):  # it is no function, or cannot be called with two arguments
        return method_for(how)
    return partial(_by_method_or_model, function)


def _by_method_or_model(function: _Function, known: Failures, horizon: float) -> Forecast:
    """Forecast with a function of two arguments, which may be a method or a model m(t, a).

    Its arguments may have any names, so only its behaviour can tell. It is a model if it makes no
    forecast of a record, but does turn times into numbers. Any other error is the method's own.
    """
    try:
        ahead = function(known, horizon)
    except DataError:
        raise
    except Exception:  # a model that is given a record can raise anything
        if not _gives_numbers(function, known.end):
            raise
    else:
        if isinstance(ahead, Forecast) or not _gives_numbers(function, known.end):
            return cast(Forecast, ahead)
    return method_for(function)(known, horizon)


@np.errstate(all="ignore")
def _gives_numbers(function: _Function, end: float) -> bool:
    """Whether a function returns numbers for a parameter and one time, or an array of times."""
    for times, parameter in product((end, np.array([end / 2, end])), (0.5 / end, 2 * end)):
        with suppress(Exception):
            if np.issubdtype(np.asarray(function(times, parameter)).dtype, np.number):
                return True
    return False


def _tasks(series: str, data: Failures, origins: ArrayLike, window: float) -> Iterator[_Task]:
    """Yield a backtest's forecasting tasks for one record, by cutting it at each origin.

    `origins` and `window` are shares of the record's span. Empty and repeated tasks are skipped.
    """
    data, seen = failure_series(data), set()
    for origin in np.ravel(origins).tolist():
        if probability("origin", origin) + probability("window", window) > 1 + 1e-9:
            raise DataError(f"Origin {origin} plus window {window} passes the end. Lower either.")
        # Skip an origin inside the first period. The factor just above 1 allows for rounding.
        if isinstance(data, FailureCounts) and origin * data.end * (1 + 1e-11) < data.ends[0]:
            continue
        known = data.until(origin * data.end)
        later = data.until((origin + window) * data.end)
        if later.end > known.end and (known.end, later.end) not in seen:
            seen.add((known.end, later.end))
            yield series, known, later.end - known.end, later.total - known.total


def _score(task: _Task, methods: Mapping[str, Method], level: float) -> list[dict[str, object]]:
    """Run every forecasting method on one task, and return a row of scores for each.

    A method that raises `DataError` gets the message as its note, and no scores.
    """
    series, known, horizon, actual = task
    about = {"series": series, "origin": known.end, "horizon": horizon, "actual": actual}
    rows = []
    for name, method in methods.items():
        try:
            ahead = method(known, horizon)
        except DataError as error:
            rows.append({"method": name, **about, "note": str(error)})
        else:
            rows.append({"method": name, **about, **_scores(ahead, actual, level), "note": ""})
    return rows


def _scores(ahead: Forecast, actual: int, level: float) -> dict[str, float]:
    """Score one forecast against the actual number of failures, as the columns of `backtest`."""
    low, high = ahead.interval(level)
    u_low, u_high = ahead.cdf([actual - 1, actual])
    return {
        "mean": ahead.mean,
        "median": ahead.quantile(0.5),
        "low": low,
        "high": high,
        "covered": low <= actual <= high,
        "crps": ahead.crps(actual),
        "log_score": ahead.log_score(actual),
        "u_low": u_low,
        "u_high": u_high,
    }


def relative_crps(scores: pd.DataFrame, baseline: str, slack: float = 1e-9) -> pd.DataFrame:
    """Each method's forecast error relative to a baseline method's, with a row for each series.

    The error is the continuous ranked probability score (CRPS), summed over the tasks that both
    methods answered. A ratio below 1 means that the method beats the baseline.

    `slack` is added to both sums. Give 0.5 failures if a series can stop having failures: a method
    that forecasts none has an error near 0 there, and a ratio to that would dominate any average.
    """
    one_of("baseline", baseline, list(scores["method"].unique()))
    crps = scores.pivot(index=_TASK[:3], columns="method", values="crps")
    ratios = {}
    for method in scores["method"].unique():
        both = pd.DataFrame({"own": crps[method], "baseline": crps[baseline]}).dropna()
        sums = both.groupby("series").sum() + slack
        ratios[method] = sums["own"] / sums["baseline"]
    return pd.DataFrame(ratios, crps.index.unique("series")).rename_axis(columns="method")


def summarise(
    scores: pd.DataFrame, baseline: str | None = None, slack: float = 1e-9
) -> pd.DataFrame:
    """Sum up a backtest by method.

    Parameters
    ----------
    scores : DataFrame
        From `backtest`.
    baseline : str, optional
        A method. `relative_crps` is then the geometric mean over series of the ratio to its CRPS.
    slack : float
        Added to both sides of that ratio. Give 0.5 if series can fall silent.

    Returns
    -------
    DataFrame
        The tasks answered, the coverage, the mean scores, and the u-plot's greatest distance.

    Examples
    --------
    >>> import srglib
    >>> scores = srglib.backtest(srglib.load("tandem1"), ["last-window"], n_jobs=1)
    >>> srglib.summarise(scores)["answered"].to_dict()
    {'last-window': 5}
    """
    by_method, curves = scores.groupby("method", sort=False), u_plot(scores)
    table = by_method[["covered", "crps", "log_score"]].mean()
    table.insert(0, "answered", by_method["crps"].count())
    table["u_distance"] = curves.sub(curves.index, axis=0).abs().max()
    if baseline is not None:
        table["relative_crps"] = np.exp(np.log(relative_crps(scores, baseline, slack)).mean())
    return table.rename(columns={"covered": "coverage"})


def u_plot(scores: pd.DataFrame) -> pd.DataFrame:
    """The share of outcomes at or below each forecast quantile u: a column for each method.

    A calibrated method follows the diagonal. For counts, each outcome is spread evenly over the
    step that the cdf takes at it (Czado, Gneiting and Held, 2009).

    Parameters
    ----------
    scores : DataFrame
        From `backtest`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import srglib
    >>> scores = srglib.backtest(srglib.load("tandem1"), n_jobs=1)
    >>> srglib.u_plot(scores).shape
    (51, 1)
    """
    u = np.linspace(0, 1, 51)
    curves = {}
    for method, rows in scores.dropna(subset="crps").groupby("method", sort=False):
        low, high = rows["u_low"].to_numpy(), rows["u_high"].to_numpy()
        curve = np.clip((u[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1).mean(axis=1)
        curves[method] = np.concatenate([[0], curve[1:-1], [1]])
    return pd.DataFrame(curves, index=pd.Index(u, name="u"))

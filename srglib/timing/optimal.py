"""`optimal_release`: the cheapest time to release, with its interval and its sensitivity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, probability
from srglib.growth.model import Curve
from srglib.growth.result import Fit, clock_of, curve_of, curve_with, movable_params, region_of
from srglib.phrases import number
from srglib.records import Array
from srglib.timing.minimum import Status, grid_of, least, minimum, scale_of
from srglib.timing.problem import Function, Mean, ReleaseProblem, defaults_of, mean_of, typed

_IN_WORDS = {
    "at once": "release at once, at a cost of {cost}",
    "never": "never release, since the cost falls for as long as testing goes on",
    "infeasible": "infeasible, since no release time meets the constraints",
    "constrained": "release at {time}, at a cost of {cost}; a constraint decides the time",
    "ok": "release at {time}, at a cost of {cost}",
}


@dataclass(frozen=True, eq=False, repr=False)
class OptimalRelease:
    """The cheapest time to release, as `optimal_release` finds it. `srglib.plot` draws it.

    Attributes
    ----------
    time : float
        The release time, counted from the start of testing. It is 0 for "at once", infinite for
        "never", and NaN for "infeasible".
    cost : float
        The cost at that time. For "never", it is the value that the cost approaches.
    status : str
        "ok" for a minimum that no constraint decides, and "constrained" for one that does. "at
        once" if no testing pays, "never" if more testing always pays, and "infeasible" if no time
        meets the constraints.
    note : str
        A caution, if one is due.
    """

    time: float
    cost: float
    status: Status
    note: str
    _curve: Fit | Function = field(kw_only=True)
    _problem: ReleaseProblem = field(kw_only=True)
    _scale: float = field(kw_only=True)

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """The range of the best time over all the curves that fit the record well enough.

        This is a profile-likelihood interval, like those of the fit's parameters. It takes the
        model and the prices to be right. Its high end is infinite if, for some of those curves,
        testing always pays or no time meets the constraints.
        """
        fit = self._curve
        if not isinstance(fit, Fit):
            raise DataError(
                "A plain curve has no uncertainty. Give a fit, or see how the time depends on the "
                "curve's parameters with sensitivity()."
            )
        region = region_of(fit, probability("level", level))
        (low,), (high,) = region.ranges(partial(self._best_times, fit), rounds=12)
        time = np.inf if math.isnan(self.time) else self.time
        return min(float(low), time), max(float(high), time)

    def sensitivity(self, changes: ArrayLike = (-0.2, -0.1, 0.1, 0.2)) -> pd.DataFrame:
        """The best time when one input at a time changes by each of these shares.

        There is a row for each parameter of the curve, and for each default of the cost and of the
        constraints. Those that have one name and one value change together. There is a column for
        each change, where −0.2 means 20% less. A time is NaN if the changed problem is infeasible
        or undefined. `srglib.plot` draws the table.
        """
        shares = _shares(changes)
        rows: dict[str, list[float]] = {}
        for name, value in self._inputs():
            label = f"{name} = {number(value)}" if name in rows else name
            rows[label] = [self._time_with(name, value, share) for share in shares]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=shares, dtype=float)
        table = table.rename_axis(index="input", columns="change")
        table.attrs["time"] = self.time
        return table

    def _inputs(self) -> list[tuple[str, float]]:
        """The distinct names and values of the curve's parameters and the functions' defaults."""
        problem = self._problem
        defaults = [defaults_of(one.function) for one in (problem.cost, *problem.constraints)]
        pairs = (pair for own in (_parameters(self._curve), *defaults) for pair in own.items())
        return list(dict.fromkeys(pairs))

    def _time_with(self, name: str, value: float, share: float) -> float:
        """The best time when one input, which has this value, changes by a share of it."""
        curve = self._curve
        changed = value * (Decimal(1 + share) if isinstance(value, Decimal) else 1 + share)
        try:
            if _parameters(curve).get(name) != value:
                m = mean_for(curve)
            elif isinstance(curve, Fit):
                m = _mean(curve, curve_with(curve, _parameters(curve) | {name: changed}))
            else:
                m = mean_of(partial(curve, **{name: changed}))
            return minimum(self._problem.with_default(name, value, changed), m, self._scale).time
        except DataError:
            return math.nan

    def _best_times(self, fit: Fit, curves: Curve) -> Array:
        """The best time under each of many curves, as a column. It is ∞ where there is none."""
        problem, count = self._problem, np.size(curves.weight)
        if problem.takes_arrays and self._takes_rows(fit, curves):
            times = np.tile(grid_of(self._scale, 120), (count, 1))
            best, _ = least(partial(problem.penalised, m=_mean(fit, curves)), times, zooms=4)
        else:
            times, best = grid_of(self._scale, 24)[None], np.empty(count)
            for row in range(count):
                m = _mean(fit, curves.pick(row))
                (best[row],), _ = least(partial(problem.penalised_flat, m=m), times, zooms=2)
        return np.where(np.isnan(best), np.inf, best)[:, None]

    def _takes_rows(self, fit: Fit, curves: Curve) -> bool:
        """Whether the functions give the same values for many curves at once as for one."""
        times = np.tile(self._scale * np.array([0.3, 1, 3]), (np.size(curves.weight), 1))
        alone = self._problem.penalised(times[-1], _mean(fit, curves.pick(-1)))
        try:
            together = self._problem.penalised(times, _mean(fit, curves))
        except Exception:  # it calls m for one number and treats the result as one, as in float()
            return False
        return bool(np.allclose(together[-1], alone, rtol=1e-4))

    def __repr__(self) -> str:
        answer = _IN_WORDS[self.status].format(time=f"{self.time:.5g}", cost=f"{self.cost:,.6g}")
        return f"<{answer}; {self.note}>" if self.note else f"<{answer}>"


def optimal_release(
    curve: Fit | Function,
    cost: Function,
    *,
    subject_to: Function | Sequence[Function] = (),
) -> OptimalRelease:
    """Find the release time of least cost, for a cost and constraints typed as a paper prints them.

    It needs no starting value, and finds the lowest minimum in any unit of time.

    Parameters
    ----------
    curve : Fit or function
        A fit, or a plain function m(t) with a default for each of its parameters.
    cost : function
        cost(T, m), where T counts from the start of testing. m(t) is the expected number of
        failures by time t, and m(inf) their total. Give each price as a default, and `sensitivity`
        will vary it.
    subject_to : function or list of functions, optional
        Each is a function of T and m that is true where a release is allowed.

    Returns
    -------
    OptimalRelease

    Examples
    --------
    >>> import srglib
    >>> from numpy import inf
    >>> def cost(T, m, c1=1, c2=20, c3=5):
    ...     return c1 * m(T) + c2 * (m(inf) - m(T)) + c3 * T
    >>> fit = srglib.fit(srglib.load("tandem1"), "goel-okumoto")
    >>> srglib.optimal_release(fit, cost)
    <release at 35.024, at a cost of 333.091>
    >>> best = srglib.optimal_release(fit, cost, subject_to=lambda T, m: m(T) >= 0.99 * m(inf))
    >>> best.status, round(best.time, 1)
    ('constrained', 41.9)
    """
    if not (isinstance(curve, Fit) or callable(curve)):
        raise DataError(
            f"curve must be a growth model's fit, or a function m(t); got {type(curve).__name__}."
        )
    m = mean_for(curve)
    scale = curve.data.end if isinstance(curve, Fit) else scale_of(m)
    listed = subject_to if isinstance(subject_to, list | tuple) else [subject_to]
    constraints = [typed(one, "constraint", m, scale) for one in listed if one is not None]
    problem = ReleaseProblem(typed(cost, "cost", m, scale), constraints)
    time, least_cost, status = minimum(problem, m, scale)

    note = ""
    if isinstance(curve, Fit) and time < curve.data.end:
        note = f"that time has passed, since the record runs to {number(curve.data.end)}"
    return OptimalRelease(
        time, least_cost, status, note, _curve=curve, _problem=problem, _scale=scale
    )


def mean_for(curve: Fit | Function) -> Mean:
    """The function m that a cost is given, for a fit or a plain curve."""
    return _mean(curve, curve_of(curve)) if isinstance(curve, Fit) else mean_of(curve)


def cost_curve(best: OptimalRelease, times: Array) -> tuple[Array, Array]:
    """The cost of releasing at each time, and whether that time meets the constraints."""
    m = mean_for(best._curve)
    return best._problem.cost(times, m), best._problem.is_feasible(times, m)


def fit_and_scale(best: OptimalRelease) -> tuple[Fit | None, float]:
    """The fit behind an answer if it has one, and the length of time over which its curve rises."""
    return best._curve if isinstance(best._curve, Fit) else None, best._scale


def _mean(fit: Fit, curves: Curve) -> Mean:
    """m(t) of some curves of a fit's model. No failures are expected before time 0."""
    reading: Callable[[ArrayLike], Array] = clock_of(fit).reading
    return lambda time: curves.mean(reading(np.maximum(time, 0)))[()]


def _parameters(curve: Fit | Function) -> dict[str, float]:
    """The parameters of a fit, or the defaults of a plain curve."""
    return movable_params(curve) if isinstance(curve, Fit) else defaults_of(curve)


def _shares(changes: ArrayLike) -> list[float]:
    """The changes of a sensitivity table as a list, or `DataError` unless they are shares."""
    try:
        shares = np.ravel(np.asarray(changes, float))
    except (TypeError, ValueError):
        shares = np.array([np.nan])
    if not shares.size or not (np.isfinite(shares) & (shares >= -1)).all():
        raise DataError(
            f"changes must be shares of -1 or more, such as [-0.2, 0.2] for 20%; got {changes!r}."
        )
    return shares.tolist()

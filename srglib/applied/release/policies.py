"""When to release, on the assumption that a given growth curve is the true one.

The functions take a `Curve`, which may hold one set of parameters or a column of many.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srglib.applied.forecasting.paths import Paths
from srglib.errors import DataError, positive
from srglib.growth.model import Curve
from srglib.records import Array

# Whether a curve meets the release target after each length of further testing.
Requirement = Callable[[Curve, Array], Array]

# Lengths of further testing to try, in spans of the data. Beyond the last, the answer is "never".
_LENGTHS = np.concatenate([[0], np.geomspace(1e-3, 10, 41), np.geomspace(15, 1e6, 16)])


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The prices from which `release` finds the cheapest time to stop testing.

    The expected cost of testing for a further time t is

        fixed + test_fault × faults within t + field_fault × faults in the life after t + time × t

    Parameters
    ----------
    test_fault, field_fault : float
        The cost of a fault found in test, and of one found in the field.
    time : float
        The cost of one unit of testing time.
    life : float, optional
        How long field faults are counted after release. By default, as long as testing has lasted.
    budget : float, optional
        The most that the expected cost may be.
    fixed : float
        Added to every total.

    Examples
    --------
    >>> import srglib
    >>> costs = srglib.Costs(test_fault=1, field_fault=20, time=2, budget=10)
    >>> srglib.release(srglib.load("tandem1"), costs=costs).answers["release_cost"].verdict
    'over budget'
    """

    test_fault: float
    field_fault: float
    time: float
    life: float | None = None
    budget: float | None = None
    fixed: float = 0.0

    def __post_init__(self) -> None:
        positive("The cost of a fault in test", self.test_fault, or_zero=True)
        positive("The cost of a fault in the field", self.field_fault, or_zero=True)
        positive("The cost of testing time", self.time)
        if not (isinstance(self.fixed, Real) and math.isfinite(self.fixed)):
            raise DataError(f"fixed must be a finite number; got {self.fixed!r}.")
        for name in ("life", "budget"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))


class Policy(NamedTuple):
    """The cheapest further testing that meets the requirement, and its expected cost.

    Both are infinite if no length meets it. `affordable` says whether the cost is within budget.
    """

    time: Array
    cost: Array
    affordable: Array

    def answer(self) -> str:
        """Say in words whether the policy is feasible, for a single curve.

        Copies of the first release's notebook 02 call this method.
        """
        if math.isinf(self.time.item()):
            return "infeasible: the reliability floor is never reached"
        if not self.affordable.item():
            return f"infeasible: the floor needs a budget of {self.cost.item():,.0f}"
        return "feasible"


def survival(curve: Curve, mission: float, after: ArrayLike = 0.0) -> Array:
    """The chance of no failure in a mission of length `mission`, after `after` more testing."""
    if curve.model.steps:  # the rate stands still until the next failure
        return np.exp(-curve.intensity_ahead(after) * mission)
    return np.exp(curve.ahead(after) - curve.ahead(np.add(after, mission)))


def expected_cost(curve: Curve | Paths, costs: Costs, further: ArrayLike) -> Array:
    """The expected cost of testing for a time `further` and then releasing.

    Besides a growth curve, it takes the paths of a forecast, and then gives a row for each path.
    """
    failures_within = curve.expected if isinstance(curve, Paths) else curve.ahead
    in_test = failures_within(further)
    in_field = failures_within(np.add(further, costs.life or curve.span)) - in_test
    total = costs.fixed + costs.test_fault * in_test + costs.time * np.asarray(further)
    # Without a price on them, even infinitely many field faults cost nothing.
    return np.asarray(total + costs.field_fault * in_field if costs.field_fault else total)


@np.errstate(all="ignore")
def further_testing(
    curve: Curve, requirement: Requirement, life: float = 0.0, halvings: int = 40
) -> Array:
    """The further testing after which a curve meets the release target for good, or ∞ if never.

    `requirement` says whether the target is met after a given length of testing. The result is 0 if
    it is met from now throughout the release's `life`, which counts as at least one span. Otherwise
    the length is bracketed on a grid, and refined by `halvings` steps of bisection.
    """
    life = max(life, curve.span)
    lengths = np.union1d(_LENGTHS * curve.span, [life])
    unmet = ~np.atleast_2d(requirement(curve, lengths))
    # Bisect between the last length at which it is unmet, and the next.
    last_unmet = len(lengths) - 1 - unmet[:, ::-1].argmax(axis=1)
    low = lengths[last_unmet, None]
    high = lengths.take(last_unmet + 1, mode="clip")[:, None]
    for _ in range(halvings):
        middle = (low + high) / 2
        met = requirement(curve, middle)
        low = np.where(met, low, middle)
        high = np.where(met, middle, high)
    already_met = ~unmet[:, lengths <= life].any(axis=1, keepdims=True)
    never_met = unmet[:, -1:]
    return np.select([already_met, never_met], [0.0, np.inf], high)


@np.errstate(all="ignore")
def cheapest(
    curve: Curve, costs: Costs, requirement: Requirement | None = None, zooms: int = 16
) -> Policy:
    """The further testing of least expected cost, among the lengths that meet `requirement`.

    The minimum is found on a grid, which is refined `zooms` times around its best point. The budget
    does not affect which length is chosen. It only decides whether the `Policy` is affordable.
    """
    lengths = np.tile(_LENGTHS * curve.span, (np.size(curve.weight), 1))
    for _ in range(zooms + 1):
        cost = np.nan_to_num(expected_cost(curve, costs, lengths), nan=np.inf, posinf=np.inf)
        if requirement:
            cost = np.where(requirement(curve, lengths), cost, np.inf)
        best = cost.argmin(axis=1)[:, None]
        time = np.take_along_axis(lengths, best, axis=1)
        lengths = _zoomed(lengths, best)
    least = cost.min(axis=1, keepdims=True)
    affordable = np.isfinite(least) & (least <= (costs.budget or np.inf))
    return Policy(np.where(np.isfinite(least), time, np.inf), least, affordable)


def _zoomed(lengths: Array, best: Array) -> Array:
    """Refine a search grid around its best point, separately in each row.

    `best` holds the index of the best of each row's `lengths`. The result has nine lengths in each
    row, running from that point's lower neighbour, through the point, to its upper neighbour.
    """
    places = np.clip(best + np.array([-1, 0, 1]), 0, lengths.shape[1] - 1)
    around = np.take_along_axis(lengths, places, axis=1)
    # Each of the two gaps between those three points is divided into quarters.
    quarters = np.linspace(around[:, :-1], around[:, 1:], 4, endpoint=False, axis=-1)
    return np.hstack([quarters.reshape(-1, 8), around[:, -1:]])

"""When to release, if a curve were true. Every function takes one curve or a column of many."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import positive
from srglib.growth.model import Curve
from srglib.records import Array

# Whether a curve meets the release target after each length of further testing.
Requirement = Callable[[Curve, Array], Array]

# Lengths of further testing to try, in spans of the data. Beyond the last, the answer is "never".
_LENGTHS = np.concatenate([[0], np.geomspace(1e-3, 10, 41), np.geomspace(15, 1e6, 16)])


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What a fault costs in test and in the field, and what a unit of testing time costs.

    Field faults are counted over `life` after release, which defaults to the length of testing so
    far. `fixed` is added to every total, and `budget` caps it.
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
        """In words, for a single curve."""
        if math.isinf(self.time.item()):
            return "infeasible: the reliability floor is never reached"
        if not self.affordable.item():
            return f"infeasible: the floor needs a budget of {self.cost.item():,.0f}"
        return "feasible"


def survival(curve: Curve, mission: float, after: ArrayLike = 0.0) -> Array:
    """The chance of no failure in a mission that starts after further testing."""
    if curve.model.steps:  # the rate stands still until the next failure
        return np.exp(-curve.intensity_ahead(after) * mission)
    return np.exp(curve.ahead(after) - curve.ahead(np.add(after, mission)))


def expected_cost(curve: Curve, costs: Costs, further: ArrayLike) -> Array:
    """The expected cost of testing for `further` and then releasing."""
    found = curve.ahead(further)
    total = costs.fixed + costs.test_fault * found + costs.time * np.asarray(further)
    if costs.field_fault:
        life = costs.life or curve.span
        total = total + costs.field_fault * (curve.ahead(np.add(further, life)) - found)
    return np.asarray(total)


@np.errstate(all="ignore")
def further_testing(curve: Curve, requirement: Requirement, halvings: int = 40) -> Array:
    """The testing after which the requirement holds for good: 0 if it holds now, ∞ if never."""
    lengths = _LENGTHS * curve.span
    unmet = ~np.atleast_2d(requirement(curve, lengths))
    last = len(lengths) - 1 - unmet[:, ::-1].argmax(axis=1)
    low, high = lengths[last, None], lengths[np.minimum(last + 1, len(lengths) - 1), None]
    for _ in range(halvings):
        middle = (low + high) / 2
        met = requirement(curve, middle)
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return np.select([~unmet[:, :1], unmet[:, -1:]], [0.0, np.inf], high)


@np.errstate(all="ignore")
def cheapest(
    curve: Curve, costs: Costs, requirement: Requirement | None = None, zooms: int = 16
) -> Policy:
    """The release time of least expected cost among those that meet the requirement.

    The budget caps that least cost, so it decides whether there is an answer and never which.
    """
    lengths = np.tile(_LENGTHS * curve.span, (np.size(curve.weight), 1))
    rows = np.arange(len(lengths))[:, None]
    for _ in range(zooms + 1):
        cost = np.nan_to_num(expected_cost(curve, costs, lengths), nan=np.inf, posinf=np.inf)
        if requirement:
            cost = np.where(requirement(curve, lengths), cost, np.inf)
        best = cost.argmin(axis=1)[:, None]
        before, time, after = (
            lengths[rows, np.clip(best + step, 0, lengths.shape[1] - 1)] for step in (-1, 0, 1)
        )
        steps = np.arange(4) / 4
        lengths = np.hstack(
            [before + (time - before) * steps, time + (after - time) * steps, after]
        )
    least = cost[rows, best]
    affordable = np.isfinite(least) & (least <= (costs.budget or np.inf))
    return Policy(np.where(np.isfinite(least), time, np.inf), least, affordable)

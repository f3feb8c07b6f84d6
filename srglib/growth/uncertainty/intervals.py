"""The intervals of a fit's parameters and of its remaining faults, by name."""

import math

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.growth.forms import TypedForm
from srglib.growth.model import Curve
from srglib.growth.uncertainty.likelihood import Likelihood
from srglib.growth.uncertainty.region import Region, infinite_if_unbounded
from srglib.records import Array

# An estimate, with the low and the high end of its interval.
Row = tuple[float, float, float]


def estimated(estimate: Estimate) -> dict[str, float]:
    """The parameters that users see, by name and without those that were held fixed."""
    params = estimate.form.params(estimate.values)
    return {
        name: float(value)
        for name, value in params.items()
        if name not in estimate.form.space.fixed
    }


@np.errstate(all="ignore")
def parameter_rows(region: Region) -> dict[str, Row]:
    """The interval of each estimated parameter, over a region.

    A built-in model at a limit reports the parameters of a simpler model, so those get rows too.
    One that is also a parameter of the full model gets its interval there. Any other gets its
    interval within the simpler model, and hides a parameter of the same name and another meaning.
    """
    estimate = region.likelihood.estimate
    own = _own_rows(region)
    if estimate.simpler is None:
        return own
    simpler = estimated(estimate.simpler)
    shared = [
        name
        for name, value in simpler.items()
        if name in own and math.isclose(value, own[name][0], rel_tol=0.02)
    ]
    rows: dict[str, Row] = {}
    if len(shared) < len(simpler):
        rows = _own_rows(Region(Likelihood(estimate.simpler), region.level, region.dispersion))
    for name in shared:
        value, (_, low, high) = simpler[name], own[name]
        rows[name] = value, min(low, value), max(high, value)
    return {name: rows[name] for name in simpler} | {k: own[k] for k in own if k not in simpler}


@np.errstate(all="ignore")
def remaining_row(region: Region, remaining: float) -> Row:
    """The interval of the expected remaining faults, which includes their estimate, `remaining`."""
    (low,), (high,) = region.ranges(lambda curves: curves.remaining)
    high = infinite_if_unbounded(high, region.likelihood.estimate.form.data.total)
    return remaining, min(float(low), remaining), max(float(high), remaining)


def _own_rows(region: Region) -> dict[str, Row]:
    """The interval of each estimated parameter of the region's own model."""
    estimate = region.likelihood.estimate
    values = estimated(estimate)
    if not values:
        return {}

    def parameters(curves: Curve) -> Array:
        params = curves.params
        return np.hstack([params[name] for name in values])

    rows = {}
    for (name, value), low, high in zip(values.items(), *region.ranges(parameters), strict=True):
        bounds = [0.0]
        if isinstance(estimate.form, TypedForm):
            bounds += estimate.form.formula.bounds.get(name, ())
        low, high = (_on_bound(end, bounds, high - low) for end in (low, high))
        rows[name] = (
            _at_open_end(estimate, name, value, low, high),
            min(low, value),
            max(high, value),
        )
    return rows


def _on_bound(end: float, bounds: list[float], width: float) -> float:
    """The bound that the end of an interval has all but reached, or else the end itself."""
    for bound in bounds:
        if bound and abs(end - bound) < 1e-5 * min(width, abs(bound)):
            return float(bound)
    return float(end)


def _at_open_end(estimate: Estimate, name: str, value: float, low: float, high: float) -> float:
    """A parameter's estimate. At a built-in limit, one that has run off is shown as 0 or ±∞."""
    if estimate.simpler is None:
        return value
    inner = estimate.form.params(estimate.inner[0])[name]
    if low == 0 and abs(value) < 1e-3 * abs(inner):
        return 0.0
    if math.copysign(math.inf, value) in (low, high) and abs(value) > 1e3 * abs(inner):
        return math.copysign(math.inf, value)
    return value

"""Find the parameters at which a curve has a kink, such as the time of a change point.

The likelihood is not smooth in such a parameter, and often has many peaks. A standard error, which
describes the curvature of one smooth peak, then means nothing.
"""

import numpy as np

from srglib.growth.estimate import Estimate
from srglib.growth.forms import WeightedForm
from srglib.phrases import listed

_STEP = 1e-7  # of the central differences, in coordinates
_CELLS, _ZOOMS = 64, 3  # each zoom divides a stretch of time into this many cells


@np.errstate(all="ignore")
def kinked_parameters(estimate: Estimate) -> list[str]:
    """The free parameters whose effect on the curve sets in with a jump, at some time.

    Moving a change point leaves the curve before it as it is, and shifts all of the curve after it.
    So we look for a jump in the slope of m(t) with respect to each parameter. We zoom in on the
    largest change from one time to the next: a true jump keeps its size, and a smooth rise shrinks.
    """
    form = estimate.form
    if isinstance(form, WeightedForm):  # we know that only a change point has a kink there
        return ["change_point"] if form.estimates_a_change_point else []
    space, size = form.space, len(form.space.free)
    if not size:
        return []
    steps = _STEP * np.stack([np.eye(size), -np.eye(size)], axis=1)
    values = space.values(space.points(estimate.values) + steps)
    starts, width = np.full(size, 0.02 * space.span), 0.98 * space.span
    largest = []
    for _ in range(_ZOOMS):
        times = starts[:, None, None] + np.linspace(0, width, _CELLS + 1)
        means = form.family.mean(times, *values)
        changes = np.abs(np.diff(means[:, 0] - means[:, 1])) / (2 * _STEP)
        width /= _CELLS
        starts = starts + width * changes.argmax(axis=1)
        largest.append(changes.max(axis=1))
    keeps_its_size = largest[-1] > 0.3 * largest[-2]
    # Rounding errors also keep their size, but they are the same in every cell.
    stands_out = largest[-1] > np.maximum(20 * np.median(changes, axis=1), 1e-4 * space.failures)
    return [name for i, name in enumerate(space.free) if keeps_its_size[i] and stands_out[i]]


def kink_note(names: list[str]) -> str:
    """The caution for a fit with these kinked parameters, or "" if there are none."""
    if not names:
        return ""
    return (
        f"the curve has a kink at {listed(names)}, where a standard error means nothing, and the "
        "other standard errors take the kink as known; use intervals"
    )

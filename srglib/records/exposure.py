"""Exposure: how much testing a record holds, as against how much time has passed.

Failures thin out when testing winds down, even if the software is no better. So where a record has
effort, the trend, the forecast and the release answers use effort as their clock. Effort is divided
by the record's usual effort per unit of time, which lets rates and targets keep the record's unit:
a "week" is then a week of testing at the usual pace.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from srglib.records import Array, FailureCounts, Failures, FailureTimes


def usual_effort(data: Failures) -> float | None:
    """Return a record's typical testing effort per unit of time, or None if it has no effort.

    This is the median pace, with each period weighted by its effort: half of all the testing was
    done at this pace or faster. A plain median would let a long trickle of testing set the pace.
    """
    if data.effort is None:
        return None
    widths = np.diff(data.points[0], prepend=0)
    tested = (widths > 0) & (data.effort > 0)
    if not tested.any():
        return None
    effort = data.effort[tested]
    paces = effort / widths[tested]
    order = np.argsort(paces)
    running = np.cumsum(effort[order])
    return float(paces[order][np.searchsorted(running, running[-1] / 2)])


def on_exposure(data: Failures) -> Failures:
    """Return the record with its times replaced by exposure, the amount of testing done so far.

    Exposure is the cumulative effort divided by the usual effort per unit of time. A record without
    effort is returned as it is. A period without effort takes no time. Any failures in such a
    period join the next period that had effort, or the last one if none follows.
    """
    if usual_effort(data) is None:
        return data
    exposure = _exposure_at_points(data)
    source = replace(data.source, calendar=None)  # this clock does not keep to the dates
    if isinstance(data, FailureTimes):
        return FailureTimes(exposure[: data.total], exposure[-1], source=source)
    tested = np.diff(exposure, prepend=0) > 0
    so_far = np.cumsum(data.counts)[tested]
    so_far[-1] = data.total
    return FailureCounts(exposure[tested], np.diff(so_far, prepend=0), source=source)


def time_of(data: Failures, exposure: ArrayLike) -> Array:
    """Convert exposures (amounts of testing) back to times on the record's own clock.

    Each result is the earliest time by which that much testing had been done, interpolated between
    observations. For a record without effort, exposure and time are the same.
    """
    if usual_effort(data) is None:
        return np.asarray(exposure, float)
    reached, times = np.append(0, _exposure_at_points(data)), np.append(0, data.points[0])
    # Find the first observation that reaches each exposure, with a margin for rounding. Then go
    # back by the share of its period that lies beyond the exposure.
    after = np.searchsorted(reached, np.multiply(exposure, 1 - 1e-12)).clip(1, len(reached) - 1)
    short = (reached[after] - exposure) / np.maximum(reached[after] - reached[after - 1], 1e-300)
    return np.asarray(times[after] - short * (times[after] - times[after - 1]))


def _exposure_at_points(data: Failures) -> Array:
    """Return the exposure reached at each observation time of a record that has effort.

    Exposure is the cumulative effort divided by the record's usual effort per unit of time.
    """
    pace = usual_effort(data)
    assert data.effort is not None and pace is not None
    return np.cumsum(data.effort) / pace

"""What any fit in time requires of its record, and the term that its clock adds to a likelihood."""

import numpy as np

from srglib.errors import DataError
from srglib.growth.effort import Clock
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.model import Model
from srglib.records import FailureCounts, Failures, FailureTimes


def require_suitable(
    data: Failures, model: Model | None, name: str, change_point: float | None
) -> None:
    """Raise `DataError` if the model cannot be fitted to this record with these options.

    The causes are too few failures, counts for a model that needs failure times, and a change point
    for a model that has none. The model is None if it is a typed formula.
    """
    require_failures(data)
    if model and model.steps and isinstance(data, FailureCounts):
        raise DataError(f"{name} needs the time of each failure. For counts, use another model.")
    if change_point is not None and model is not ENHANCEMENT:
        raise DataError(f"{name} has no change point. Use the model {ENHANCEMENT.name!r}.")


def require_points(data: Failures, name: str, n_params: int) -> None:
    """Raise `DataError` if a record has fewer observations than the model has parameters.

    An observation is a failure for failure times, and a period for counts.
    """
    has_times = isinstance(data, FailureTimes)
    points = data.total if has_times else len(data.points[0])
    if points < n_params:
        raise DataError(
            f"{name} has {n_params} parameters and the series has only {points} "
            f"{'failures' if has_times else 'periods'}. Use a simpler model, or collect at least "
            f"{n_params}."
        )


def log_speed(data: Failures, clock: Clock) -> float:
    """Return the term that converts a log-likelihood on the effort clock into one in time.

    This is the log of the Jacobian: the sum, over the failures, of the log of the effort per unit
    of time. It is 0 for counts, whose probabilities do not depend on the clock.
    """
    return float(np.log(clock.speed(data.times)).sum()) if isinstance(data, FailureTimes) else 0.0


def require_failures(data: Failures) -> None:
    """Raise `DataError` if a record has fewer than 2 failures, the least that any model needs."""
    if data.total < 2:
        seen = "only one failure" if data.total else "no failures"
        raise DataError(
            f"The series has {seen}, and a growth model needs at least 2. Keep testing; "
            "srglib.forecast still gives an outlook."
        )

"""Convert a target failure rate with a unit, such as "2/week", to a record's unit of time."""

import re

from srglib.errors import DataError, positive
from srglib.phrases import plural
from srglib.records import Failures
from srglib.records.exposure import usual_effort

# The length of each short unit in seconds, and of each calendar unit in days.
_SECONDS = {"second": 1, "minute": 60, "hour": 3600}
_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
# Abbreviations of units.
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_SHORT |= {"w": "week", "wk": "week", "workday": "working day"}
# A number, then "/" or "per", then a unit that may have a number of its own: "1/1000 hours".
_RATE = re.compile(r"([\d.]+(?:e[-+]?\d+)?)\s*(?:(?:/|per\b)\s*([\d.]*)\s*([^\W\d][\w -]*))?")


def parse_rate(given: str) -> tuple[float, str | None]:
    """Split a rate such as "2/week" into the failures per unit and the unit's name.

    "1/1000 hours" gives (0.001, "hour"). A bare number has None as its unit.
    """
    match = _RATE.fullmatch(given.strip().casefold())
    try:
        if match:
            rate = positive("The target intensity", float(match[1]) / float(match[2] or 1))
            return rate, match[3] and _singular(match[3])
    except (ValueError, ZeroDivisionError):
        pass
    raise DataError(
        f"The target intensity must be a number above 0, or a rate such as 2/week; got {given!r}."
    )


def rate_in_unit_of(data: Failures, given: float | str | None) -> float | None:
    """A target rate as failures per unit of the record's time. A bare number already is one."""
    if not isinstance(given, str):
        return given
    rate, unit = parse_rate(given)
    return rate if unit is None else rate * _units_in_one(data, unit)


def _units_in_one(data: Failures, unit: str) -> float:
    """The number of `unit`s in one unit of the record's time: 7 for "day" in a weekly record.

    If `unit` is the unit of the record's effort, this is the usual effort per unit of time. Units
    that cannot be converted raise a `DataError`.
    """
    source, pace = data.source, usual_effort(data)
    own = _singular(source.unit)
    if unit == own:
        return 1.0
    # In a record with effort in hours, "per hour" means per hour of testing.
    effort_unit = _singular(source.effort_unit)
    if pace and unit in (effort_unit, effort_unit.split()[-1], f"test {effort_unit}"):
        return pace

    workdays = source.calendar.workdays.count("1") if source.calendar else 5
    days = _DAYS | {"working day": 7 / workdays}
    if (own, unit) == ("working day", "day"):
        return 1.0
    if source.calendar:  # hours are then hours of the clock, and not of execution
        days |= {name: seconds / 86_400 for name, seconds in _SECONDS.items()}
    for lengths in (days, _SECONDS):
        if own in lengths and unit in lengths:
            return lengths[own] / lengths[unit]
    hint = " If that unit is wrong, name it with --unit." if not source.calendar else ""
    raise DataError(
        f"The target is given per {unit}, but the record is in {plural(source.unit)}, and one "
        f"cannot be converted to the other. Give the target per {source.unit}.{hint}"
    )


def _singular(unit: str) -> str:
    """The standard name of a unit: singular, in lower case and spelled out. "Hrs" gives "hour"."""
    name = unit.strip().casefold().replace("-", " ")
    return _SHORT.get(name) or _SHORT.get(name.removesuffix("s"), name.removesuffix("s"))

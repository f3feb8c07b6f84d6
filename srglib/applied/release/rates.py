"""Convert a target failure rate with a unit, such as "2/week", to a record's unit of time."""

import re
from contextlib import suppress

from srglib.errors import DataError, positive
from srglib.phrases import plural
from srglib.records import Failures
from srglib.records.exposure import usual_effort
from srglib.records.source import Source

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
    if match := _RATE.fullmatch(given.strip().casefold()):
        with suppress(ValueError, ZeroDivisionError):  # a bad number gets the message below
            rate = positive("The target intensity", float(match[1]) / float(match[2] or 1))
            return rate, match[3] and _singular(match[3])
    raise DataError(
        f"The target intensity must be a number above 0, or a rate such as 2/week; got {given!r}."
    )


def rate_in_unit_of(data: Failures, given: float | str | None) -> float | None:
    """A target rate as failures per unit of the record's time. A bare number already is one."""
    if not isinstance(given, str):
        return given
    rate, unit = parse_rate(given)
    if unit is None or unit == _singular(data.source.unit):
        return rate
    # In a record with effort in hours, "per hour" means per hour of testing.
    effort_unit, pace = _singular(data.source.effort_unit), usual_effort(data)
    if pace and unit in (effort_unit, effort_unit.split()[-1], f"test {effort_unit}"):
        return rate * pace
    return rate * _record_unit_in(unit, data.source)


def _record_unit_in(unit: str, source: Source) -> float:
    """The length of a record's unit of time, measured in another unit: a week is 7 in days.

    Short units convert to each other, and so do calendar units. The two kinds convert only if the
    record has dates. Without dates its hours may be hours of execution, and nobody knows how many
    of those make a week. Units that cannot be converted raise a `DataError`.
    """
    own, calendar = _singular(source.unit), source.calendar
    # In a record of working days, a target "per day" means per working day.
    if (own, unit) == ("working day", "day"):
        return 1.0
    workdays_in_a_week = calendar.workdays.count("1") if calendar else 5
    in_days = _DAYS | {"working day": 7 / workdays_in_a_week}
    if calendar:
        in_days |= {name: seconds / 86_400 for name, seconds in _SECONDS.items()}
    for lengths in (in_days, _SECONDS):
        if own in lengths and unit in lengths:
            return lengths[own] / lengths[unit]
    hint = "" if calendar else " If that unit is wrong, name it with --unit."
    raise DataError(
        f"The target is given per {unit}, but the record is in {plural(source.unit)}, and one "
        f"cannot be converted to the other. Give the target per {source.unit}.{hint}"
    )


def _singular(unit: str) -> str:
    """The standard name of a unit: singular, in lower case and spelled out. "Hrs" gives "hour"."""
    name = unit.strip().casefold().replace("-", " ")
    return _SHORT.get(name) or _SHORT.get(name.removesuffix("s"), name.removesuffix("s"))

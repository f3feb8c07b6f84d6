"""Phrases that the reports share: verdicts, chances, lengths of time and dates."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime

from srglib.applied.reading.text.dates import now
from srglib.applied.release.gate import Standing
from srglib.applied.release.questions import Answer
from srglib.phrases import amount, date_at, day, number
from srglib.records import Failures
from srglib.records.source import Omission

HEADLINES: dict[Standing | None, str] = {
    "met": "Ready to release.",
    "not shown": "Not yet ready to release.",
    "not met": "No, do not release now.",
    None: "No verdict, since no release target was set.",
}
STANDINGS: dict[Standing | None, str] = {
    "met": "is met",
    "not shown": "is not yet shown to be met",
    "not met": "is not met",
}
WHAT_IT_TAKES = "What it would take:"
NO_GROWTH = "There is no evidence that reliability is growing."
TOO_SHORT = "There is too little data to say whether reliability is growing."


def advice_without_a_wait(
    standing: Standing | None, omissions: Sequence[Omission], target_options: str
) -> str | None:
    """The sentence after the verdict if there is no target, all are met, or evidence is missing.

    It is None in the remaining case, where more testing or fixing is needed.
    """
    if standing is None:
        return f"Set one with {target_options}."
    if standing == "met":
        return "Every target that was set is met."
    return "Settle the doubt below, and run this again." if omissions else None


def chance(value: float) -> str:
    """A share of the simulated futures. They are too few to tell a chance near 0 or 1 exactly."""
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else f"{math.floor(100 * value)}%"


def length(data: Failures, time: float, digits: int = 3) -> str:
    """A length of time with the record's unit. A whole number, such as a user's, stays exact."""
    exact = float(time).is_integer() and time < 10_000
    return amount(int(time) if exact else float(time), data.source.unit, digits)


def date_ahead(data: Failures, time: float | None) -> datetime | None:
    """The date by which so much more time has passed, unless there is none or it is past."""
    date = None if time is None else date_at(data.source, data.end + time)
    return date if date and (time == 0 or date > now()) else None


def last_day(data: Failures, time: float) -> str | None:
    """The day on which so much more time has passed, if that is known and not yet past."""
    date = date_ahead(data, time - 1e-7)
    return day(date) if date else None


def with_dates(wait: Answer, data: Failures) -> dict[str, object]:
    """An answer that is a length of time, with the dates of its three numbers, for the JSON."""
    lengths = {"estimate": wait.estimate, "low": wait.low, "high": wait.high}
    return {**asdict(wait), "dates": {key: date_ahead(data, time) for key, time in lengths.items()}}


def after(data: Failures, time: float) -> str:
    """A rough time ahead, as in "after about 5 more weeks (3 March 2025)"."""
    count, _, unit = length(data, time, 2).partition(" ")
    date = last_day(data, time)
    return f"after about {count} more {unit}" + (f" ({date})" if date else "")


def time_interval(data: Failures, wait: Answer, level: float, furthest: float) -> str:
    """A sentence with the interval of a time ahead. It was not looked for beyond `furthest`."""
    low, high = wait.low or 0, wait.high or 0
    if low == high:
        return ""
    latest = f"over {length(data, furthest, 2)}" if math.isinf(high) else length(data, high, 2)
    return f" The {level:.0%} interval is from {length(data, low, 2)} to {latest}."


def both_ends(answer: Answer) -> str:
    """An answer's interval, with as many digits as it takes to tell its ends apart."""
    low, high = answer.low or 0, answer.high or 0
    digits = 2
    if 0.8 * high <= low < high:
        digits -= math.floor(math.log10(1 - low / high))
    if low <= high / 1e4 and high <= 1e3:
        low = 0  # beside the high end it is nothing, and would need an exponent
    return f"{number(low, digits)} to {number(high, digits)}"

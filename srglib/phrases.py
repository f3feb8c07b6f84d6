"""Format numbers, units and dates for sentences and tables."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from html import escape

import pandas as pd

from srglib.records.source import Source


def number(value: float, digits: int = 4) -> str:
    """Format a number to so many significant digits. Only a huge or tiny one gets an exponent."""
    if abs(value) == math.inf:
        return "∞" if value > 0 else "-∞"
    if value and not 1e-4 <= abs(value) < 1e9:
        # Drop the exponent's plus sign and leading zero: 1e+09 becomes 1e9, and 1e-05 becomes 1e-5.
        return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.{digits}g}")
    rounded = float(f"{value:.{digits}g}")
    places = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0) if rounded else 0
    text = f"{rounded:z,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def amount(value: float, noun: str, digits: int = 3) -> str:
    """A number with its noun, as in "1 week" and "2.5 weeks". An int is never rounded."""
    shown = f"{value:,}" if isinstance(value, int) else number(value, digits)
    return f"{shown} {noun if shown == '1' else plural(noun)}"


def share(value: float, places: int = 1) -> str:
    """Format a fraction as a percentage with at least `places` decimals.

    A value just below 1 gets more decimals, up to six, so that it is not rounded to 100%.
    """
    if value < 1:
        places = min(max(places, math.ceil(-math.log10(1 - value)) - 1), 6)
    return f"{value:.{places}%}"


def html_table(frame: pd.DataFrame, caption: str) -> str:
    """A DataFrame and its caption as HTML for Jupyter, with all text escaped."""
    return f"<p>{escape(caption)}</p>{frame.to_html(float_format=number, na_rep='–', border=0)}"


def joined(*notes: str) -> str:
    """Join notes with semicolons, and skip any that are empty."""
    return "; ".join(note for note in notes if note)


def listed(words: Iterable[str]) -> str:
    """Words as a list in a sentence: "a, b and c"."""
    *others, last = [*words] or [""]
    return " and ".join(filter(None, [", ".join(others), last]))


def plural(noun: str) -> str:
    """The plural of a unit."""
    return noun if noun.endswith("s") else f"{noun}s"


def date_at(source: Source, time: float) -> datetime | None:
    """The calendar date of a time on a record's clock.

    Returns None if the record has no dates, or if the date would be in the year 2200 or later.
    """
    try:
        date = source.calendar.date(time) if source.calendar else None
    except (OverflowError, ValueError):
        return None
    return date if date and date.year < 2200 else None


def day(date: datetime) -> str:
    """A date as in "3 March 2025"."""
    return f"{date.day} {date:%B %Y}"

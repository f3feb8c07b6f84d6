"""A sheet whose rows are periods labelled by dates: their unit, and their place in the calendar."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.by_name import words
from srglib.applied.reading.table.table import Table
from srglib.records import Array
from srglib.source import Calendar

_DAY = timedelta(days=1)


def closes_period(name: str) -> bool:
    """Whether a column of dates is named for the last day of each period."""
    return bool(re.search(r"\b(end|to\b)", words(name)))


def labelled_periods(table: Table, column: int, moments: pd.Series) -> tuple[Array, Calendar]:
    """The end of each period in a table whose rising dates label the periods."""
    gaps = moments.diff().dropna() / _DAY
    days = float(gaps.mode().min()) if len(gaps) else 1.0
    month_ends = len(gaps) > 0 and bool(moments.dt.is_month_end.all())
    unit, length = _usual_period(days, by_months=month_ends or moments.dt.day.nunique() == 1)
    calendar = Calendar(datetime.min, unit)
    if (unit, length) == ("day", 1) and (workdays := _workdays(moments)):
        calendar = Calendar(datetime.min, "working day", workdays)
        table.notes.append("The sheet passes over weekends, so time is counted in working days.")

    closing = month_ends or closes_period(table.names[column])
    table.notes.append(f"Each date is taken as the {'last' if closing else 'first'} of its period.")
    if closing and days >= 1:
        moments = moments + _DAY  # the period includes that day
    calendar = replace(calendar, start=moments.iloc[0].to_pydatetime())
    places = np.array([calendar.time(one.to_pydatetime()) for one in moments])
    if closing:
        return places + length, replace(calendar, start=calendar.date(-length))
    return np.append(places[1:], places[-1] + length), calendar


def _usual_period(days: float, by_months: bool) -> tuple[str, float]:
    """A period of so many days, as a unit and a number of them."""
    if days >= 28 and by_months:
        months = round(days / 30.4)
        return {12: ("year", 1.0), 3: ("quarter", 1.0)}.get(months, ("month", float(months)))
    if days % 7 == 0:
        return "week", days / 7
    return ("day", days) if days >= 1 else ("hour", days * 24)


def _workdays(moments: pd.Series) -> str | None:
    """The days of the week that a daily sheet uses, if it passes over the same ones each time."""
    used = set(moments.dt.day_of_week)
    days = pd.date_range(moments.iloc[0], moments.iloc[-1])
    passed_over = days[~days.day_of_week.isin(list(used))]
    if used <= set(range(5)) and len(passed_over):
        return "1111100"
    if len(used) in (5, 6) and len(passed_over) >= 2 * (7 - len(used)):
        return "".join("1" if day in used else "0" for day in range(7))
    return None

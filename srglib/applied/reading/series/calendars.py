"""Work out the periods of a sheet whose rows are labelled by dates: their unit and their ends."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import words
from srglib.records import Array
from srglib.records.source import Calendar

_DAY = timedelta(days=1)


def closes_period(name: str) -> bool:
    """Whether a column's name, such as "Week ending", says that its dates end their periods."""
    return bool(re.search(r"\b(end|to\b)", words(name)))


def labelled_periods(table: Table, column: int, moments: pd.Series) -> tuple[Array, Calendar]:
    """Turn the dates that label a sheet's rows into the ends of periods, and a calendar.

    `moments` holds the dates in `column`, in rising order. The most common gap between them sets
    the unit of time. Each date is the first day of its period, unless the column's name says
    otherwise or all dates end a month. The calendar converts between dates and the record's times.
    """
    gaps = moments.diff().dropna() / _DAY
    days = float(gaps.mode().min()) if len(gaps) else 1.0
    month_ends = len(gaps) > 0 and bool(moments.dt.is_month_end.all())
    unit, length = _usual_period(days, by_months=month_ends or moments.dt.day.nunique() == 1)
    closing = month_ends or closes_period(table.names[column])
    # A period that ends on a day includes that day.
    edges = moments + _DAY if closing and days >= 1 else moments

    calendar = Calendar(edges.iloc[0].to_pydatetime(), unit)
    if (unit, length) == ("day", 1) and (workdays := _workdays(moments)):
        calendar = Calendar(calendar.start, "working day", workdays)
        table.notes.append("The sheet passes over weekends, so time is counted in working days.")
    table.notes.append(f"Each date is taken as the {'last' if closing else 'first'} of its period.")

    places = np.array([calendar.time(one.to_pydatetime()) for one in edges])
    if closing:
        return places + length, replace(calendar, start=calendar.date(-length))
    return np.append(places[1:], places[-1] + length), calendar


def _usual_period(days: float, by_months: bool) -> tuple[str, float]:
    """Express a period of `days` days as a unit and a multiple, such as ("week", 2) for 14 days.

    Months, quarters and years are used only if `by_months` says that the dates follow the months.
    """
    if days >= 28 and by_months:
        # An average month has 30.4 days.
        months = round(days / 30.4)
        return {12: ("year", 1.0), 3: ("quarter", 1.0)}.get(months, ("month", float(months)))
    if days % 7 == 0:
        return "week", days / 7
    return ("day", days) if days >= 1 else ("hour", days * 24)


def _workdays(moments: pd.Series) -> str | None:
    """The working days of a daily sheet that regularly skips some days of the week, or else None.

    The result has a digit for each day from Monday to Sunday: "1111100" is Monday to Friday.
    """
    used = set(moments.dt.day_of_week)
    days = pd.date_range(moments.iloc[0], moments.iloc[-1])
    passed_over = days[~days.day_of_week.isin(list(used))]
    if used <= set(range(5)) and len(passed_over):
        return "1111100"
    # Any other weekend, of one or two days, must have been skipped at least twice.
    if len(used) in (5, 6) and len(passed_over) >= 2 * (7 - len(used)):
        return "".join("1" if day in used else "0" for day in range(7))
    return None

"""Dated rows on a clock: a tracker's bugs counted by period, and periods that dates label."""

import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.reading import values
from srglib.reading.cells import MOST_ROWS
from srglib.reading.filters import chosen_rows, tally
from srglib.reading.names import words
from srglib.reading.options import option, quoted
from srglib.reading.roles import Roles, one
from srglib.reading.table import Table
from srglib.records import Array
from srglib.source import Calendar

_DAY = timedelta(days=1)
_FREQUENCY = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_CHANGING = ("resolution", "status", "state", "state reason")
_TELLING = ("resolution", "issue type", "type", "state reason", "labels")


def moment(name: str, given: object, order: str | None, *, closing: bool = False) -> datetime:
    """An option's date. As a `closing` bound, a date with no time of day includes that day."""

    def blame(position: int, problem: str) -> DataError:
        return DataError(f"{name} {quoted(given)} {problem}")

    text = given.isoformat() if isinstance(given, date) else str(given).strip()
    if not values.is_date(text):
        raise blame(0, "is not a date, and the data are dated. Write it like 2024-03-31.")
    found = values.dates(np.array([text], object), blame, order)[0].iloc[0].to_pydatetime()
    return found + _DAY if closing and ":" not in text else found


def now() -> datetime:
    """The present moment in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def bug_dates(table: Table, roles: Roles) -> tuple[pd.Series, datetime, datetime]:
    """The sorted dates of the rows that count, and the start and end of observation."""
    options, read = table.options, len(table.rows)
    column = _date_column(table, roles)
    moments = table.dates(column, blanks=True)
    if moments.isna().all():
        raise DataError(f"There is no date in {table.label(column)}. Choose another column.")
    # Rows that a filter leaves out still show that the tracker was in use.
    last = moments.max().to_pydatetime()
    if last > now() + 2 * _DAY:
        raise table.blame(column)(int(moments.idxmax()), "lies in the future. Correct it.")
    whole_days = bool((moments.dropna() == moments.dropna().dt.normalize()).all())
    start = None if options.start is None else moment("start", options.start, options.date_order)
    if options.end is None:
        end = last + _DAY if whole_days else last
        table.notes.append(
            f"Observation is taken to end with the last row, on {last:%Y-%m-%d}. If the export is "
            f"later, give its date with {option('end', 'DATE')}."
        )
    else:
        end = moment("end", options.end, options.date_order, closing=True)
        if end > now() + 2 * _DAY:
            raise DataError(
                "end lies in the future, so empty periods would pass for growth. Give the export's "
                "date."
            )
        end = min(end, max(now(), last))

    tests = [(moments.notna().to_numpy(), f"no date in {table.label(column)}")]
    tests += _repeats(table, roles) + chosen_rows(table)
    if start:
        tests.append(((moments >= start).to_numpy(), f"before {start:%Y-%m-%d}"))
    if options.end is not None:
        tests.append(((moments < end).to_numpy(), "after the end of observation"))
    kept = table.keep_passing(tests)
    table.notes.append(f"Counted {len(kept):,} of {read:,} rows, each as one failure.")
    if undated := int(moments.isna().sum()):
        table.warnings.append(f"{undated:,} of {read:,} rows have no date and are not counted.")
    _warn_of_mixed_rows(table)
    counted = moments.iloc[kept].sort_values()
    return counted, start or counted.iloc[0].normalize().to_pydatetime(), end


def count_by_period(table: Table, roles: Roles) -> tuple[Array, Array, Calendar]:
    """A tracker export as the ends of periods, their counts, and their calendar."""
    moments, start, end = bug_dates(table, roles)
    days = (end - start) / _DAY
    unit = table.options.period or ("day" if days < 70 else "week" if days < 1100 else "month")
    if table.options.start is None:
        start = pd.Period(moments.iloc[0], _FREQUENCY[unit]).start_time.to_pydatetime()
    calendar = Calendar(start, unit)
    span = calendar.time(end)
    if not 0 < span <= MOST_ROWS:
        raise DataError(
            f"The dates span {span:,.0f} {unit}s. Check them, or choose another period."
        )
    ends = np.arange(1.0, int(span) + 1)
    if span > len(ends):
        # A sliver of a period has too noisy a rate to stand alone.
        joined = len(ends) > 0 and span - len(ends) < 0.5
        table.notes.append(
            f"The last {unit} is unfinished and counts for the {span - len(ends):.0%} of it that "
            f"was observed{', together with the one before' if joined else ''}."
        )
        ends = np.append(ends[:-1] if joined else ends, span)
    edges = pd.DatetimeIndex([calendar.date(time) for time in ends[:-1]])
    before = np.append(moments.searchsorted(edges), len(moments))
    if unit == "day" and span == len(ends) > 1 and table.options.end is None:
        table.warnings.append(
            f"The last day may be unfinished, so its {before[-1] - before[-2]:,} rows are left "
            f"out. If it is complete, name it with {option('end', 'DATE')}."
        )
        ends, before = ends[:-1], before[:-1]
    table.notes.append(f"Failures are counted by {unit}, from {start:%Y-%m-%d}.")
    return ends, np.diff(before, prepend=0), calendar


def closes_period(name: str) -> bool:
    """Whether a column of dates is named for the last day of each period."""
    return bool(re.search(r"\b(end|to\b)", words(name)))


def labelled_periods(table: Table, column: int, moments: pd.Series) -> tuple[Array, Calendar]:
    """The end of each period in a table whose rising dates label the periods."""
    gaps = moments.diff().dropna() / _DAY
    step = float(gaps.mode().min()) if len(gaps) else 1.0
    month_ends = len(gaps) > 0 and bool(moments.dt.is_month_end.all())
    if step >= 28 and (month_ends or moments.dt.day.nunique() == 1):
        months = round(step / 30.4)
        unit = {12: "year", 3: "quarter"}.get(months, "month")
        length = 1.0 if unit != "month" else float(months)
    elif step % 7 == 0:
        unit, length = "week", step / 7
    else:
        unit, length = ("day", step) if step >= 1 else ("hour", step * 24)
    closing = month_ends or closes_period(table.names[column])
    if closing and step >= 1:
        moments = moments + _DAY
    calendar = Calendar(moments.iloc[0].to_pydatetime(), unit)
    places = np.array([calendar.time(one.to_pydatetime()) for one in moments])
    table.notes.append(f"Each date is taken as the {'last' if closing else 'first'} of its period.")
    if closing:
        return places + length, Calendar(calendar.date(-length), unit)
    return np.append(places[1:], places[-1] + length), calendar


def _date_column(table: Table, roles: Roles) -> int:
    for role in ("failure-time", "created", "date"):
        if (column := one(table, roles, role)) is not None:
            return column
    roles["date"] = [c for c in range(len(table.names)) if table.holds(c) == "dates"]
    if (column := one(table, roles, "date")) is None:
        raise DataError(
            f"None of the columns ({table.listing()}) holds dates. Name the one that says when a "
            f"bug was found with {option('column', 'date=NAME')}."
        )
    return column


def _repeats(table: Table, roles: Roles) -> list[tuple[Array, str]]:
    """Pages of an export often overlap. A repeat is an identical row with an identifier."""
    for column in roles.get("number", []):
        keys = pd.Series(table.cells[:, column])
        suspects = np.flatnonzero(keys.duplicated(keep=False) & (keys != ""))
        if len(suspects):
            fresh = np.ones(len(keys), bool)
            fresh[suspects] = ~pd.DataFrame(table.cells[suspects]).duplicated()
            return [(fresh, "the same issue as an earlier row")]
    return []


def _warn_of_mixed_rows(table: Table) -> None:
    for name in table.options.where:
        if words(table.names[table.find(str(name))[0]]) in _CHANGING:
            table.warnings.append(
                f"Recent bugs have had less time to reach a given {quoted(name)}, so choosing by "
                "it can look like growth. Prefer --exclude for the unwanted values, or an earlier "
                "--end."
            )
    for column, name in enumerate(table.names):
        cells = table.cells[:, column]
        if column in table.used or len(set(cells[:5000])) < 2:
            continue
        if words(name) in _TELLING:
            table.warnings.append(
                f"Rows count whatever their {quoted(name)}: {tally(cells)}. If some are not "
                f"failures, leave them out with {option('exclude', 'COLUMN=VALUE')}."
            )
        elif words(name).startswith(("pull request", "is pull request")):
            table.warnings.append(
                f"Pull requests (see {quoted(name)}) count as failures. Leave them out with "
                f"{option('where', 'COLUMN=VALUE')}."
            )

"""Parse dates as bug trackers and spreadsheets write them, in many languages.

Dates in ISO 8601 are parsed by pandas. Any other cell is split into its time of day and its date.
The date is read word by word, using the Babel library's names for months, weekdays, AM and PM. A
column often repeats the same date, so each distinct date is parsed only once.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.applied.reading.options import DATE_ORDERS, option, quoted
from srglib.applied.reading.text.numerals import ErrorAtRow, is_number
from srglib.errors import DataError
from srglib.records import Array

_ENGLISH = "en en_GB"
# Where two languages use one word for different months, the earlier wins.
_LANGUAGES = (
    "en en_GB de de_AT fr es ca it pt nl sv da nb fi pl cs sk hu ro tr el ru uk bg ja ko zh zh_Hant"
)
# Words that may appear in a date and add nothing, such as "at", the Spanish "de" and the "th" of
# 4th.
_FILLERS = "de del di do à a las alle às um uhr om at kl klo den г р года року st nd rd th er o t"
# Words for AM and PM that Babel does not supply: those of older Java, and Chinese times of day.
_PERIODS = {"am": "am vorm vm 午夜 凌晨 清晨 早上", "pm": "pm nachm nm em 中午 傍晚 晚上"}
# Matches a number, with any East Asian character for month, year or day after it, or else a word.
_NUMBER_OR_WORD = re.compile(r"(\d+)(?:([月월])|[年년日일])?|([^\W\d]+)")

# Matches ISO 8601: a year and month, then optionally a day, a time and an offset from UTC.
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:?\d\d[\d:.,]*( ?(Z|[-+]\d\d:?(\d\d)?))?)?)?")
# Matches an ISO week, such as 2024-W13.
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d")
# Matches a time of day, such as 9:30, 9h30 or 9時30分, with optional seconds and offset from UTC.
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?::|h|[時时시] ?)(?P<minute>\d\d)[分분]?"
    r"(?:(?::|(?<=[分분]) ?)(?P<second>\d\d(?:[.,]\d+)?)[秒초]?)?"
    r"(?: ?(?:UTC|GMT)?(?P<offset>[-+]\d\d:?\d\d))?"
)
# Matches a time written with dots at the end of a cell, as in the Finnish "31.3.2024 klo 9.30".
_DOTTED_CLOCK = re.compile(r"(?<=\d\d)((?: klo?\.?)? \d\d?)\.(\d\d)(?:\.(\d\d))?$")
# Matches the abbreviation of a time zone, such as UTC or CEST, at the end or before a final year.
_ZONE = re.compile(r"\b(?!AM|PM)(?:UTC|GMT|Z|[A-Z]{1,3}[SD]?T)\b(?=\)?\s*(\d{4})?$)")
# Spreadsheets store a date as the number of days since this one.
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
# A date outside this range is taken to be a mistake.
_YEARS = pd.Timestamp("1900-01-01"), pd.Timestamp("2200-01-01")


class _Day(NamedTuple):
    """The date in a cell, without its time of day.

    `numbers` normally holds the year, month and day. If `is_ambiguous` is True, as for 03/04/05, it
    holds the three numbers in the order written, and their meaning is yet to be decided.
    """

    numbers: tuple[int, int, int]  # year, month, day
    period: str = ""  # "am" or "pm"
    is_ambiguous: bool = False
    length: str = "days"  # or "weeks" or "months", for a cell that names a whole week or month

    def to_date(self, order: str | None) -> date | None:
        """Return the calendar date, or None if there is no such date.

        `order` is "day-first", "month-first" or "year-first". It matters only if the order of the
        three numbers is ambiguous.
        """
        year, month, day = self.numbers
        if self.is_ambiguous and order == "day-first":
            day, month, year = self.numbers
        if self.is_ambiguous and order == "month-first":
            month, day, year = self.numbers
        # Two-digit years follow the POSIX rule: 69 to 99 are in the 1900s, the rest in the 2000s.
        if year < 100:
            year += 2000 if year < 69 else 1900
        try:
            return date(year, month, day)
        except (ValueError, OverflowError):
            return None


def is_date(cell: str) -> bool:
    """Whether a cell is a date in a known format. A plain number never counts as one."""
    cell = cell.strip()
    # No date is this short or this long, so the slower tests can be skipped.
    if not 5 < len(cell) < 70 or is_number(cell):
        return False
    if _ISO.fullmatch(cell):
        return True
    day = _day(_split(cell)[0])
    return day is not None and any(day.to_date(order) for order in DATE_ORDERS[:2])


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, as opposed to a name or other text."""
    return is_number(cell) or is_date(cell)


def is_calendar_word(cell: str) -> bool:
    """Whether a cell holds the name of a month or a weekday, in some known language."""
    # The pattern finds the words of three or more letters.
    return any(_meaning(word) is not None for word in re.findall(r"[^\W\d]{3,}", cell.casefold()))


def dates(cells: Array, error_at: ErrorAtRow, order: str | None) -> tuple[pd.Series, str]:
    """Parse a column of text cells into timestamps.

    Returns the timestamps, and a phrase that tells the user how they were read. An empty cell gives
    NaT. The timestamps have no time zone: those written with an offset are converted to UTC.

    `order` is the order of day, month and year, or None to infer it. `error_at` builds the error
    that is raised for a cell that is not a date.
    """
    text = pd.Series(cells, dtype=object)
    filled = text[text != ""]
    # An empty column passes this test too, and gives no dates.
    if all(map(is_number, filled.iloc[:50])):
        moments, how = _from_numbers(filled)
    else:
        moments, how = _from_spellings(filled, error_at, order)
    if (bad := ~moments.between(*_YEARS)).any():
        problem = "is not a date that can be read, from 1900 to 2199. Write it like 2024-03-31."
        raise error_at(int(bad.idxmax()), problem)
    return moments.reindex(text.index), how


def moment(name: str, given: object, order: str | None, *, closing: bool = False) -> datetime:
    """Parse the date that the user gave for an option, such as the start or end of observation.

    `name` is the option's name, for use in an error. If `closing` is True and no time of day is
    given, the result is the end of the day, week or month named. So "2024-03" gives the midnight at
    which April begins.
    """

    def error_at(position: int, problem: str) -> DataError:
        return DataError(f"{name} {quoted(given)} {problem}")

    text = given.isoformat() if isinstance(given, date) else str(given).strip()
    if not is_date(text):
        raise error_at(0, "is not a date, and the data are dated. Write it like 2024-03-31.")
    parsed = dates(np.array([text], object), error_at, order)[0].iloc[0].to_pydatetime()
    if not closing or ":" in text:
        return parsed
    day = _day(text)
    return (parsed + pd.DateOffset(**{day.length if day else "days": 1})).to_pydatetime()


def now() -> datetime:
    """Return the current time in UTC, as a datetime without a time zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def _from_spellings(
    text: pd.Series, error_at: ErrorAtRow, order: str | None
) -> tuple[pd.Series, str]:
    """Parse dates that are written as text, such as "2024-03-31" or "31 Mar 2024".

    Returns the timestamps, and a phrase that tells the user how they were read. If the first cell
    is in ISO 8601, pandas parses all the cells that it can. The rest are parsed word by word, and a
    cell that still cannot be read gives NaT.
    """
    remarks = [f"dates like {quoted(text.iloc[0])}"]
    moments = pd.Series(pd.NaT, text.index, "datetime64[us]")
    if _ISO.fullmatch(text.iloc[0]):
        long_enough = text.where(text.str.len() >= 7)  # pandas would take a bare number as a year
        parsed = pd.to_datetime(long_enough, format="ISO8601", errors="coerce", utc=True)
        moments = parsed.dt.tz_localize(None).dt.as_unit("us")
    if (others := text[moments.isna()]).size:
        parsed, order = _word_by_word(others, error_at, order)
        moments = moments.fillna(parsed)
        remarks += [order] if order else []
    # The pattern matches a time followed by an offset from UTC, as in 09:30 +0100.
    if re.search(r":\d\d[\d.]* ?(UTC|GMT)?[-+]\d\d", text.iloc[0]):
        remarks.append("in UTC")
    elif _without_zone(text.iloc[0]) != text.iloc[0]:
        remarks.append("in the local time of the zone that they name")
    return moments, ", ".join(remarks)


def _word_by_word(
    text: pd.Series, error_at: ErrorAtRow, order: str | None
) -> tuple[pd.Series, str | None]:
    """Parse dates in any known language or format, by reading their words and numbers.

    Returns the timestamps, with NaT for a cell that is not a date, and the order of day, month and
    year that was used for ambiguous dates such as 03/04/05. That order is None if there were no
    such dates. Raises an error if an order is needed, was not given, and cannot be inferred.
    """
    rests, clocks = zip(*map(_split, text), strict=True)
    which_day, distinct = pd.factorize(np.array(rests, object))
    days = [_day(rest) for rest in distinct]
    ambiguous = [day for day in days if day and day.is_ambiguous]
    if ambiguous and not order:
        example = distinct[days.index(ambiguous[0])]
        order = _order(ambiguous, dotted="." in example[:3])
        if order is None:
            raise error_at(
                int(text.index[rests.index(example)]),
                "could have its day, month and year in more than one order, and no other row "
                f"settles it. Say which with {option('date_order', *DATE_ORDERS)}.",
            )
    midnights = np.array([day and day.to_date(order) for day in days], "datetime64[us]")[which_day]
    periods = np.array([day.period if day else "" for day in days])[which_day]

    hours, seconds = np.array(clocks, float).T
    # Convert hours with AM or PM to the 24-hour clock: 12 AM is 0, and 1 PM is 13.
    on_twelve_hours = (periods != "") & (hours <= 12)
    hours = np.where(on_twelve_hours, hours % 12 + np.where(periods == "pm", 12, 0), hours)
    since_midnight = np.round(1e6 * (3600 * hours + seconds)).astype("timedelta64[us]")
    moments = pd.Series(midnights + since_midnight, text.index).dt.as_unit("us")
    return moments, order if ambiguous else None


def _order(days: list[_Day], dotted: bool) -> str | None:
    """Infer whether dates such as 03/04/24 put the day or the month first. None means unclear.

    The order that gives more valid dates wins. In a tie the day comes first if both orders give the
    same dates, or if the dates are written with dots (`dotted`), since those never start with the
    month. The result is also None if putting the year first is much more plausible.
    """
    read = {order: [one for day in days if (one := day.to_date(order))] for order in DATE_ORDERS}
    day_first, month_first, year_first = read.values()
    if len(day_first) != len(month_first):
        order = "day-first" if len(day_first) > len(month_first) else "month-first"
    elif dotted or day_first == month_first:
        order = "day-first"
    else:
        return None
    # 25/02/03 and 25/02/14 are eleven days apart in Japan, and eleven years apart elsewhere. So ask
    # the user if the dates cover over five years, and over four times what year-first would give.
    if len(year_first) == len(days) > 1 and len(read[order]) == len(days):
        span, short_span = (max(one) - min(one) for one in (read[order], year_first))
        if span.days > 5 * 365 and span > 4 * short_span:
            return None
    return order


def _split(cell: str) -> tuple[str, tuple[float, float]]:
    """Separate a cell into the text of its date and its time of day.

    The time is a pair: the hour as written, and the seconds to add to that hour to get UTC. The
    hour is kept apart because AM or PM may yet change it. A cell without a time gives (0, 0).
    """
    # git writes the year between the time and its offset. Move the year in front of the time.
    if cell[-6:-4] in (" +", " -"):
        cell = re.sub(r"(\S+:\d\d) (\d{4}) ", r"\2 \1 ", cell)
    if ":" not in cell:
        cell = _DOTTED_CLOCK.sub(lambda at: f"{at[1]}:{at[2]}:{at[3] or '00'}", cell)
    clock = _CLOCK.search(cell)
    if clock is None:
        return cell, (0, 0)
    return f"{cell[: clock.start()]} {cell[clock.end() :]}", _clock(*clock.groups())


@lru_cache(maxsize=100_000)
def _clock(hour: str, minute: str, second: str | None, offset: str | None) -> tuple[float, float]:
    """Convert the parts of a written time of day to a pair: the hour, and the seconds to add.

    The seconds include the minutes, less any offset from UTC. An impossible time gives two NaNs.
    """
    seconds = float((second or "0").replace(",", "."))
    # Seconds of 60 and 61 are allowed, for leap seconds.
    if int(hour) > 23 or int(minute) > 59 or seconds >= 62:
        return np.nan, np.nan
    if offset:
        sign = -1 if offset[0] == "-" else 1
        seconds -= sign * (3600 * int(offset[1:3]) + 60 * int(offset[-2:]))
    return int(hour), 60 * int(minute) + seconds


@lru_cache(maxsize=20_000)
def _day(text: str) -> _Day | None:
    """Parse the text of a date that has no time of day. Returns None if it is not a date.

    Any word or symbol that does not belong in a date rules the text out. An ISO week, such as
    2024-W13, gives the Monday of that week.
    """
    text = unicodedata.normalize("NFKC", _without_zone(text.strip())).strip()
    # A date has two digits in a row somewhere, but never five, and only a few kinds of punctuation.
    if not re.search(r"\d\d", text) or re.search(r"[^\w\s,./()'-]|\d{5}|_", text):
        return None
    if _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):  # the year may have no such week
            return _Day(date.fromisoformat(text).timetuple()[:3], length="weeks")
    return _from_words(text)


def _without_zone(text: str) -> str:
    """Remove a time zone's abbreviation, such as CET, from a date. A month such as OCT is kept."""

    def kept(match: re.Match[str]) -> str:
        name = match[0]
        is_month = name not in ("UTC", "GMT", "Z") and isinstance(_meaning(name.casefold()), int)
        return name if is_month else ""

    return _ZONE.sub(kept, text)


def _from_words(text: str) -> _Day | None:
    """Parse a date by sorting its words into numbers, month names, and AM or PM.

    Weekdays and filler words such as "at" are ignored. Returns None if any word is unknown, or if
    the words do not make a date.
    """
    numbers, months, period = [], [], ""
    # Turn "a.m." and "p. m." into single words.
    joined = re.sub(r"\b([ap])\. ?m\b\.?", r"\1m", text, flags=re.IGNORECASE)
    # Drop the "-feira" of Portuguese weekdays, and a weekday in brackets, as Japanese writes it.
    joined = re.sub(r"(?<=[^\W\d])-feira|\([^\d)]*\)", "", joined)
    for number, month_sign, word in _NUMBER_OR_WORD.findall(joined.casefold()):
        if month_sign:
            months.append(int(number))
        elif number:
            numbers.append(number)
        elif (meaning := _meaning(word)) is None:
            return None
        elif isinstance(meaning, int):
            months.append(meaning)
        else:
            period = meaning or period
    # Take the last month name, since the Spanish "mar" means Tuesday as well as March.
    if months:
        return _beside_a_month(months[-1], numbers, period, text)
    return _all_numbers(numbers, period, text)


def _beside_a_month(month: int, numbers: list[str], period: str, text: str) -> _Day | None:
    """Build a date from a month that was written as a name, and the numbers written with it.

    Two numbers are the day and the year, in that order unless the first is plainly the year. A
    single number is the year, and the date then stands for the whole month. Anything else gives
    None.

    `period` is "am", "pm" or "", and `text` is the whole date as written.
    """
    # A year has four digits, or is followed by the East Asian character for year.
    year_first = numbers and (len(numbers[0]) == 4 or re.search(f"{numbers[0]}[年년]", text))
    if len(numbers) == 2:
        day, year = numbers[::-1] if year_first else numbers
        return _Day((int(year), month, int(day)), period) if len(year) in (2, 4) else None
    # A whole month is written "Mar 2024" or "Mar-24". But "SET-24" is more likely an issue's key
    # than September in Italian, so that form in capitals must be an English month.
    may_be_a_key = text.isupper() and text[:3].lower() not in _words(_ENGLISH)
    short = re.fullmatch(r"\D+-\d\d", text) and not may_be_a_key
    if len(numbers) == 1 and (year_first or short):
        return _Day((int(numbers[0]), month, 1), period, length="months")
    return None


def _all_numbers(numbers: list[str], period: str, text: str) -> _Day | None:
    """Build a date that is written with numbers only, or return None if they do not make one.

    Three numbers, as in 31/03/2024, are a full date. Their order is marked as ambiguous unless the
    first is a four-digit year. Two numbers, as in 3/2024 or 2024-03, stand for a whole month.
    """
    lengths = [len(number) for number in numbers]
    # The three numbers must be separated by the same character twice: a slash, a dot or a hyphen.
    if len(numbers) == 3 and re.search(r"\d([/.-]) ?\d\d?\1 ?\d", text):
        first, second, third = map(int, numbers)
        korean = lengths[0] == 2 and ". " in text  # as in 24. 3. 1.
        if lengths[0] == 4 or lengths[2] in (2, 4) or korean:
            return _Day((first, second, third), period, is_ambiguous=lengths[0] < 4)
    if sorted(lengths)[1:] == [4] and re.fullmatch(r"\d+/\d+|\d{4}-\d\d", text):
        month, year = sorted(map(int, numbers))
        return _Day((year, month, 1), period, length="months")
    return None


def _meaning(word: str) -> int | str | None:
    """Look up what a lower-case word means in a date, trying English before other languages.

    Returns the number of a month, "am" or "pm", "" for a word that can be ignored (such as a
    weekday), or None for an unknown word.
    """
    english = _words(_ENGLISH)
    return english[word] if word in english else _words(_LANGUAGES).get(word)


@cache
def _words(languages: str) -> dict[str, int | str]:
    """Build a dictionary of the words that can appear in a date in the given languages.

    `languages` holds locale codes separated by spaces. Each lower-case word maps to the number of a
    month, to "am" or "pm", or to "" if it can be ignored, as a weekday can.
    """
    from babel import Locale

    def bare(name: str) -> str:
        """Lower-case a name, and drop punctuation, a leading "de" or "d’", and any "-feira"."""
        return re.sub(r"^(de |d’)|-feira|\W", "", name.casefold())

    months: dict[str, int | str] = {}
    periods: dict[str, int | str] = {}
    empty = dict.fromkeys(_FILLERS.split(), "")
    for locale in map(Locale.parse, reversed(languages.split())):
        for context, width in product(("format", "stand-alone"), ("wide", "abbreviated")):
            months |= {bare(name): n for n, name in locale.months[context][width].items()}
            empty |= {bare(name): "" for name in locale.days[context][width].values()}
            periods |= {bare(locale.day_periods[context][width].get(p, p)): p for p in _PERIODS}
    periods |= {word: period for period, words in _PERIODS.items() for word in words.split()}
    # Spreadsheets and older Java cut the names to three letters.
    starts: dict[str, set[int | str]] = {}
    for name, number in months.items():
        starts.setdefault(name[:3], set()).add(number)
    cut = {start: numbers.pop() for start, numbers in starts.items() if len(numbers) == 1}
    # "Mrz" is a German abbreviation of March that spreadsheets use.
    extra = {"mrz": 3} if "de" in languages.split() else {}
    return {**cut, **empty, **periods, **months, **extra}


def _from_numbers(text: pd.Series) -> tuple[pd.Series, str]:
    """Parse dates that are stored as plain numbers.

    The size of the median value decides the format: digits such as 20240331, a spreadsheet's count
    of days, or Unix time in seconds or milliseconds. Returns the timestamps, with NaT for a value
    that does not fit, and a phrase that names the format.
    """
    values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").clip(-1e30, 1e30)
    middle = values.median()
    # A value more than a factor of three from the median cannot be a date in the same format.
    values = values.where(values.between(middle / 3, middle * 3))
    # As YYYYMMDD, these are the years 1900 to 2199.
    if 19e6 < middle < 22e6:
        return pd.to_datetime(text, format="%Y%m%d", errors="coerce"), "dates like 20240331"
    # As a spreadsheet's count of days, these are the years 1954 to 2119.
    if 2e4 < middle < 8e4:
        moments = _EXCEL_EPOCH + pd.to_timedelta(values.where(values < 1e5), unit="D")
        return moments.dt.round("s"), "spreadsheet serial numbers of days"
    for unit, scale in (("s", 1), ("ms", 1e3)):
        # As seconds since 1970, these are the years 1979 to 2065.
        if 3e8 < middle / scale < 3e9:
            return pd.to_datetime(values, unit=unit, errors="coerce"), "Unix times"
    return pd.Series(pd.NaT, text.index, "datetime64[us]"), "no dates"

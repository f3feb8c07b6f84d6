"""Dates, as trackers and spreadsheets write them in many languages.

A cell is split into its clock time and the rest. The rest is read word by word, with the names of
months, weekdays and day periods that Babel knows. A column has far fewer days than rows, so each is
read only once.
"""

import re
import unicodedata
from datetime import UTC, date, datetime
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.applied.reading.options import DATE_ORDERS, option, quoted
from srglib.applied.reading.table.numerals import Blame, is_number
from srglib.errors import DataError
from srglib.records import Array

# Where two languages use one word for different months, the earlier wins.
_LANGUAGES = (
    "en en_GB de de_AT fr es ca it pt nl sv da nb fi pl cs sk hu ro tr el ru uk bg ja ko zh zh_Hant"
)
_FILLERS = "de del di do à a las alle às um uhr om at kl klo den г р года року st nd rd th er o t"
# Beside Babel's two day periods: those of older Java, and the finer ones of Chinese.
_PERIODS = {"am": "am vorm vm 午夜 凌晨 清晨 早上", "pm": "pm nachm nm em 中午 傍晚 晚上"}
_UNITS = {"年": "year", "년": "year", "月": "month", "월": "month", "日": "day", "일": "day"}

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:?\d\d[\d:.,]*( ?(Z|[-+]\d\d:?(\d\d)?))?)?)?")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?::|h|[時时시] ?)(?P<minute>\d\d)[分분]?"
    r"(?:(?::|(?<=[分분]) ?)(?P<second>\d\d(?:[.,]\d+)?)[秒초]?)?"
    r"(?: ?(?:UTC|GMT)?(?P<offset>[-+]\d\d:?\d\d))?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d)((?: klo?\.?)? \d\d?)\.(\d\d)(?:\.(\d\d))?$")
_ZONE = re.compile(r"\b(?!AM|PM)(?:UTC|GMT|Z|[A-Z]{1,3}[SD]?T)\b(?=\)?\s*(\d{4})?$)")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_YEARS = pd.Timestamp("1900-01-01"), pd.Timestamp("2200-01-01")


class _Day(NamedTuple):
    """A cell without its clock time. If `in_doubt`, the three numbers stand as written."""

    numbers: tuple[int, int, int]  # year, month, day
    period: str = ""  # "am" or "pm"
    in_doubt: bool = False
    length: str = "days"  # or "weeks" or "months", for a cell that names a whole week or month

    def under(self, order: str | None) -> date | None:
        """The date, if it is a real one when its numbers are read in this order."""
        first, second, third = self.numbers
        year, month, day = self.numbers
        if self.in_doubt and order != "year-first":
            year = third
            month, day = (second, first) if order == "day-first" else (first, second)
        if year < 100:
            year += 2000 if year < 69 else 1900
        try:
            return date(year, month, day)
        except (ValueError, OverflowError):
            return None


def is_date(cell: str) -> bool:
    """Whether the cell is a date in some known spelling."""
    cell = cell.strip()
    if not 5 < len(cell) < 70 or is_number(cell):
        return False
    if _ISO.fullmatch(cell):
        return True
    day = _day(_split(cell)[0])
    return day is not None and any(day.under(order) for order in DATE_ORDERS[:2])


def is_calendar_word(cell: str) -> bool:
    """Whether a cell holds the name of a month or a weekday, in some known language."""
    return any(_meaning(word) is not None for word in re.findall(r"[^\W\d]{3,}", cell.casefold()))


def dates(cells: Array, blame: Blame, order: str | None) -> tuple[pd.Series, str]:
    """A column as moments without a zone (in UTC, if they had one), and how it was read.

    An empty cell gives NaT.
    """
    text = pd.Series(cells, dtype=object)
    filled = text[text != ""]
    if filled.empty:
        return pd.Series(pd.NaT, text.index, "datetime64[us]"), "no dates"
    if all(map(is_number, filled.iloc[:50])):
        moments, how = _from_numbers(filled, blame)
    else:
        moments, how = _from_spellings(filled, blame, order)
    strays = ~moments.between(*_YEARS)
    if strays.any():
        raise blame(int(strays.idxmax()), "is not a date from 1900 to 2199. Correct it.")
    return moments.reindex(text.index), how


def moment(name: str, given: object, order: str | None, *, closing: bool = False) -> datetime:
    """An option's date. As a `closing` bound, it includes the whole day, week or month named."""

    def blame(position: int, problem: str) -> DataError:
        return DataError(f"{name} {quoted(given)} {problem}")

    text = given.isoformat() if isinstance(given, date) else str(given).strip()
    if not is_date(text):
        raise blame(0, "is not a date, and the data are dated. Write it like 2024-03-31.")
    parsed = dates(np.array([text], object), blame, order)[0].iloc[0].to_pydatetime()
    if not closing or ":" in text:
        return parsed
    day = _day(text)
    return (parsed + pd.DateOffset(**{day.length if day else "days": 1})).to_pydatetime()


def now() -> datetime:
    """The present moment in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def _from_spellings(text: pd.Series, blame: Blame, order: str | None) -> tuple[pd.Series, str]:
    remarks = [f"dates like {quoted(text.iloc[0])}"]
    moments = pd.Series(pd.NaT, text.index, "datetime64[us]")
    if _ISO.fullmatch(text.iloc[0]):
        long_enough = text.where(text.str.len() >= 7)  # pandas would take a bare number as a year
        parsed = pd.to_datetime(long_enough, format="ISO8601", errors="coerce", utc=True)
        moments = parsed.dt.tz_localize(None).dt.as_unit("us")
    if (others := text[moments.isna()]).size:
        parsed, order = _word_by_word(others, blame, order)
        moments = moments.fillna(parsed)
        remarks += [order] if order else []
    if moments.isna().any():
        problem = "is not a date that can be read. Write it like 2024-03-31."
        raise blame(int(moments.isna().idxmax()), problem)
    if re.search(r":\d\d[\d.]* ?(UTC|GMT)?[-+]\d\d", text.iloc[0]):
        remarks.append("in UTC")
    elif _without_zone(text.iloc[0]) != text.iloc[0]:
        remarks.append("as the clock of their named zone showed them")
    return moments, ", ".join(remarks)


def _word_by_word(text: pd.Series, blame: Blame, order: str | None) -> tuple[pd.Series, str | None]:
    """The moments, or NaT, and the order of the numbers if that was in doubt."""
    rests, clocks = zip(*map(_split, text), strict=True)
    which_day, distinct = pd.factorize(np.array(rests, object))
    days = [_day(rest) for rest in distinct]
    doubtful = [day for day in days if day and day.in_doubt]
    if doubtful and not order:
        first = next(i for i, day in enumerate(days) if day and day.in_doubt)
        position = int(text.index[np.argmax(which_day == first)])
        order = _order(doubtful, dotted="." in distinct[first][:3])
        if order is None:
            raise blame(
                position,
                "could have its day, month and year in more than one order, and no other row "
                f"settles it. Say which with {option('date_order', *DATE_ORDERS)}.",
            )
    midnights = np.array([day and day.under(order) for day in days], "datetime64[us]")[which_day]
    periods = np.array([day.period if day else "" for day in days])[which_day]

    hours, seconds = np.array(clocks, float).T
    on_twelve_hours = (periods != "") & (hours <= 12)
    hours = np.where(on_twelve_hours, hours % 12 + np.where(periods == "pm", 12, 0), hours)
    since_midnight = np.round(1e6 * (3600 * hours + seconds)).astype("timedelta64[us]")
    moments = pd.Series(midnights + since_midnight, text.index).dt.as_unit("us")
    return moments, order if doubtful else None


def _order(days: list[_Day], dotted: bool) -> str | None:
    """The order that makes the most real dates. Dates with dots never start with the month."""
    read = {order: [one for day in days if (one := day.under(order))] for order in DATE_ORDERS}
    day_first, month_first, year_first = read.values()
    if len(day_first) != len(month_first):
        order = "day-first" if len(day_first) > len(month_first) else "month-first"
    elif dotted or day_first == month_first:
        order = "day-first"
    else:
        return None
    # 25/02/03 and 25/02/14 are eleven days apart in Japan, and eleven years elsewhere.
    if len(year_first) == len(days) > 1 and len(read[order]) == len(days):
        span, short_span = (max(one) - min(one) for one in (read[order], year_first))
        if span.days > 5 * 365 and span > 4 * short_span:
            return None
    return order


def _split(cell: str) -> tuple[str, tuple[float, float]]:
    """A cell without its clock time, then that time's hour and its further seconds, in UTC."""
    if cell[-6:-4] in (" +", " -"):  # git puts the year between the time and its offset
        cell = re.sub(r"(\S+:\d\d) (\d{4}) ", r"\2 \1 ", cell)
    if ":" not in cell:
        cell = _DOTTED_CLOCK.sub(lambda at: f"{at[1]}:{at[2]}:{at[3] or '00'}", cell)
    clock = _CLOCK.search(cell)
    if clock is None:
        return cell, (0, 0)
    return f"{cell[: clock.start()]} {cell[clock.end() :]}", _clock(*clock.groups())


@lru_cache(maxsize=100_000)
def _clock(hour: str, minute: str, second: str | None, offset: str | None) -> tuple[float, float]:
    seconds = float((second or "0").replace(",", "."))
    if int(hour) > 23 or int(minute) > 59 or seconds >= 62:
        return np.nan, np.nan
    if offset:
        sign = -1 if offset[0] == "-" else 1
        seconds -= sign * (3600 * int(offset[1:3]) + 60 * int(offset[-2:]))
    return int(hour), 60 * int(minute) + seconds


@lru_cache(maxsize=20_000)
def _day(text: str) -> _Day | None:
    """Read a date's words and numbers. Any word that has no place in a date makes it none."""
    text = unicodedata.normalize("NFKC", _without_zone(text.strip())).strip()
    if not re.search(r"\d\d", text) or re.search(r"[^\w\s,./()'-]|\d{5}|_", text):
        return None
    if week := _ISO_WEEK.fullmatch(text):
        try:
            monday = date.fromisocalendar(int(week[1]), int(week[2]), 1)
            return _Day(monday.timetuple()[:3], length="weeks")
        except ValueError:
            return None
    return _from_words(text)


def _without_zone(text: str) -> str:
    """A date without the name of its time zone. A month in capitals, such as OCT, is no zone."""

    def kept(match: re.Match[str]) -> str:
        name = match[0]
        is_month = name not in ("UTC", "GMT", "Z") and isinstance(_meaning(name.casefold()), int)
        return name if is_month else ""

    return _ZONE.sub(kept, text)


def _from_words(text: str) -> _Day | None:
    numbers, months, named, period = [], [], {}, ""
    joined = re.sub(r"\b([ap])\. ?m\b\.?", r"\1m", text, flags=re.IGNORECASE)
    joined = re.sub(r"(?<=[^\W\d])-feira|\([^\d)]*\)", "", joined)  # weekdays
    for number, unit, word in re.findall(r"(\d+)([年년月월日일]?)|([^\W\d]+)", joined.casefold()):
        if unit:
            named[_UNITS[unit]] = int(number)
        elif number:
            numbers.append(number)
        elif (meaning := _meaning(word)) is None:
            return None
        elif isinstance(meaning, int):
            months.append(meaning)
        else:
            period = meaning or period
    if "month" in named:
        months.append(named.pop("month"))
    if "year" in named:
        if not months:
            return None
        length = "days" if "day" in named else "months"
        return _Day((named["year"], months[-1], named.get("day", 1)), period, length=length)
    if months:  # the last, since Spanish has "mar" for both Tuesday and March
        return _beside_a_month(months[-1], numbers, period, text)
    return _all_numbers(numbers, period, text)


def _beside_a_month(month: int, numbers: list[str], period: str, text: str) -> _Day | None:
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _Day((int(year), month, int(day)), period) if len(year) in (2, 4) else None
    # A month alone is "Mar 2024" or "Mar-24". "SET-24" is the key of an issue.
    may_be_a_key = text.isupper() and text[:3].lower() not in _english()
    short = re.fullmatch(r"\D+-\d\d", text) and not may_be_a_key
    if len(numbers) == 1 and (len(numbers[0]) == 4 or short):
        return _Day((int(numbers[0]), month, 1), period, length="months")
    return None


def _all_numbers(numbers: list[str], period: str, text: str) -> _Day | None:
    lengths = [len(number) for number in numbers]
    if len(numbers) == 3 and re.search(r"\d([/.-]) ?\d\d?\1 ?\d", text):
        first, second, third = map(int, numbers)
        korean = lengths[0] == 2 and ". " in text  # as in 24. 3. 1.
        if lengths[0] == 4 or lengths[2] in (2, 4) or korean:
            return _Day((first, second, third), period, in_doubt=lengths[0] < 4)
    if sorted(lengths)[1:] == [4] and re.fullmatch(r"\d+/\d+|\d{4}-\d\d", text):
        month, year = sorted(map(int, numbers))
        return _Day((year, month, 1), period, length="months")
    return None


def _meaning(word: str) -> int | str | None:
    """A month's number, "am" or "pm", "" for a word that adds nothing, or None if it is unknown."""
    english = _english()
    return english[word] if word in english else _words(_LANGUAGES).get(word)


def _english() -> dict[str, int | str]:
    return _words("en en_GB")


@cache
def _words(languages: str) -> dict[str, int | str]:
    from babel import Locale

    def bare(name: str) -> str:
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
    extra = {"mrz": 3} if "de" in languages.split() else {}
    return {**cut, **empty, **periods, **months, **extra}


def _from_numbers(text: pd.Series, blame: Blame) -> tuple[pd.Series, str]:
    values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").clip(-1e30, 1e30)
    middle = values.median()
    values = values.where(values.between(middle / 3, middle * 3))
    if 19e6 < middle < 22e6:
        return pd.to_datetime(text, format="%Y%m%d", errors="coerce"), "dates like 20240331"
    if 2e4 < middle < 8e4:
        moments = _EXCEL_EPOCH + pd.to_timedelta(values.where(values < 1e5), unit="D")
        return moments.dt.round("s"), "spreadsheet serial numbers of days"
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if 3e8 < middle / scale < 3e9:
            return pd.to_datetime(values, unit=unit, errors="coerce"), "Unix times"
    raise blame(int(text.index[0]), "is not a date. Write it like 2024-03-31.")

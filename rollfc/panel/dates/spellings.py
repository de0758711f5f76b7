"""Read texts and numbers as dates, in every way in which they could be meant.

Each such *reading* takes the distinct cells of a column, and gives one date for each. A cell that
does not fit the reading (a *misfit*) becomes NaT. `readings.py` chooses among the readings.

`split_times` puts the texts into lower case, so the patterns here have no capital letters.
"""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.files.cells import LAST_HOUR, LAST_TWO_DIGIT_YEAR, MONTHS, first_year_of_span
from rollfc.files.month_names import in_english

Stamps = NDArray[np.datetime64]
Numbers = NDArray[np.float64]

# Plain numbers are tried as dates only if their typical year lies in this range.
FIRST_YEAR = 1500
LAST_YEAR = 2200
# Excel stores a date as the number of days since this one.
EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
# The range of numbers that are tried as Excel's dates: from 1927 to 2119.
EXCEL_DAYS = (10_000, 80_000)
NAT = np.datetime64("NaT", "us")

# Any text as the date, and then perhaps a time of day with its zone: "3/1/2024 9:30 pm est".
_DATE_AND_TIME = (
    r"^(?P<date>.*?)"
    # After "t" or a space, the time: "t09:30", ", 9:30:15.25". It and all below may be absent.
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    # Perhaps the half of the day ("pm", "a.m.", "p"), or the German "uhr".
    r" ?(?:(?P<half>[ap])(?:\.?m\.?)?(?![a-z])|uhr)?"
    # Perhaps an offset ("+01:00", "gmt-5"), or the short name of a zone ("z", "mesz", "pst").
    r" ?(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|z|utc|msk|mes?z|[a-z]{2,4}t)?"
    # Perhaps a remark in brackets, which is dropped: " (central european time)".
    r"(?: \(.*\))?)?$"
)
# Java and Unix put the year last: "mar 01 09:00:00 pst 2024", once the weekday is removed. The
# groups are the month and day, the time with any zone, and the year.
_YEAR_LAST = r"^([a-z]{3} \d\d?)( \d\d:\d\d:\d\d(?: [a-z]+)?)( \d{4})$"
_FULL_YEAR = r"(?:19|20)\d\d"
# Numbers that are dates without the usual separators. A spreadsheet may have dropped their zeros.
# Each entry is a pattern and its spelling with separators. The first that fits all cells is used.
_RUN_TOGETHER = (
    # Month and year as a decimal: 01.2021, or 1.202 for 01.2020, or 1.2 for 01.2000.
    (rf"(0?[1-9]|1[0-2])[.,]({_FULL_YEAR}|(?:19|20)\d?|2)", r"\1/\2"),
    # Year and quarter as a decimal: 2021.3.
    (rf"({_FULL_YEAR})[.,]([1-4])", r"\1 q\2"),
    # Year and month as a decimal: 2021.07, or 2021.1 for October.
    (rf"({_FULL_YEAR})[.,](0[1-9]|1[0-2]?)", r"\1-\2"),
    # Month and year: 072021 or 72021.
    (rf"(0?[1-9]|1[0-2])({_FULL_YEAR})", r"\1/\2"),
    # Day and month in either order, and then the year: 31012024 or 1312024.
    (rf"([0-3]?\d)([0-3]\d)({_FULL_YEAR})", r"\1/\2/\3"),
    # Year, month, day, hour and minute, perhaps with 00 seconds: 202401311530.
    (rf"({_FULL_YEAR})([01]\d)([0-3]\d)([0-2]\d)([0-5]\d)(?:00)?", r"\1-\2-\3 \4:\5"),
)
# An English weekday at the start of a text: "fri ", "friday, ".
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
# The months in a period, by its letter: quarter (also Kvartal, trimestre), month or period, and
# half-year or semester.
_MONTHS_IN = {"q": 3, "k": 3, "t": 3, "m": 1, "p": 1, "h": 6, "s": 6}
# Week, and the Nordic uge, uke and vecka.
_WEEK_LETTERS = ["w", "u", "v"]
# A period's letter and number, and then its year: "q1 2011", "q12011", "w05'11". A year of two
# digits needs a separator before it.
_PERIOD_THEN_YEAR = r"^([qktmwh])(\d\d??)[-/ ']*(\d{4}|(?<=[-/ '])\d\d)$"
# A year, a period's letter and number, and perhaps a weekday from 1 to 7: "2011 q1", "2011-w05-3".
_YEAR_THEN_PERIOD = r"^(\d{4}|\d\d)[-/ :.]*([qktmwuvhsp])(\d\d?)(?:-([1-7]))?$"


def _numbers(texts: pd.Series) -> Numbers:
    return np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=np.float64)


def _plus_seconds(stamps: Stamps, seconds: Numbers) -> Stamps:
    """Return the stamps moved on by `seconds`, and NaT where those are NaN."""
    shift = np.rint(np.nan_to_num(seconds) * 1e6).astype("timedelta64[us]")
    return np.where(np.isnan(seconds), NAT, stamps + shift)


def _full_years(years: Numbers) -> Numbers:
    """Return the years with a century added to those of two digits.

    On a circle of 100 years, the widest gap between them lies between the last year and the first:
    98, 99, 0, 1 are 1998 to 2001. The last year is put no later than 2045.
    """
    short = np.unique(years[years < 100])
    if short.size == 0:
        return years
    last = short[np.argmax(np.diff(short, append=short[0] + 100))]
    century = 2000 if 2000 + last <= LAST_TWO_DIGIT_YEAR else 1900
    return np.where(years < 100, years + century - 100 * (years > last), years)


def civil(year: Numbers, month: Numbers | float = 1.0, day: Numbers | float = 1.0) -> Stamps:
    """Return the dates of these years, months and days, or NaT where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    since_1970 = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    months = since_1970.astype("datetime64[M]")
    days = months + np.where(valid, day - 1, 0).astype(np.int64).astype("timedelta64[D]")
    # A day such as 30 February has run over into the next month.
    exists = valid & (days.astype("datetime64[M]") == months)
    return np.where(exists, days.astype("datetime64[us]"), NAT)


def iso_weeks(year: Numbers, week: Numbers, day: Numbers | float = 1.0) -> Stamps:
    """Return the dates of these ISO years, weeks and days of the week."""
    fourth = civil(year, 1.0, 4.0)  # The fourth of January is always in week 1.
    # Monday is 0. Day 0 of the count, 1 January 1970, was a Thursday.
    weekday = (fourth.astype("datetime64[D]").astype(np.int64) + 3) % 7
    days_to_monday = np.where((week >= 1) & (week <= 53), 7 * (week - 1) - weekday, np.nan)
    return _plus_seconds(fourth, 86_400 * (days_to_monday + day - 1))


def fiscal_years(texts: list[str]) -> Stamps | None:
    """Return 1 January of the first year of each span, such as 2001-02, 2002/03 or 2003-2004.

    Return None unless there are several texts, and all are such spans.
    """
    years = list(takewhile(bool, map(first_year_of_span, texts)))
    return civil(np.array(years, dtype=float)) if len(years) == len(texts) > 1 else None


def _with_dropped_zeros(date: str) -> str:
    """Return a date with the final zeros that it lost while it was stored as a number.

    01.2020 became 1.202, which arrives here as "1/202". 2021.10 arrives as "2021-1".
    """
    if re.fullmatch(r"\d+/\d+", date):
        month, year = date.split("/")
        return f"{month}/{year.ljust(4, '0')}"
    return f"{date}0" if date.endswith("-1") else date


def with_separators(texts: list[str]) -> list[str] | None:
    """Spell numbers such as 01.2021 or 31012024 as dates, if all are such. Otherwise None."""
    for pattern, spelling in _RUN_TOGETHER:
        matches = list(takewhile(bool, (re.fullmatch(pattern, text) for text in texts)))
        # Month and year need three different months. A rate of exchange such as 1.2021 has the same
        # "month" throughout.
        months = {match[1] for match in matches if match}
        has_months = len(months) > 2 or spelling != r"\1/\2"
        if len(matches) == len(texts) and has_months:
            return [_with_dropped_zeros(match.expand(spelling)) for match in matches if match]
    return None


def from_numbers(values: Numbers) -> Iterator[tuple[str, Stamps]]:
    """Yield each way to read plain numbers as dates, with its name, the likeliest first.

    The size of the median decides which readings are tried.
    """
    typical = float(np.nanmedian(values))
    whole = np.where(values % 1 == 0, values, np.nan)
    if FIRST_YEAR <= typical <= LAST_YEAR:
        # A fraction of a year must be close to a whole month: 2021.25 is April 2021.
        months = np.rint(values * 12)
        months[np.abs(values * 12 - months) > 0.07] = np.nan
        yield "years", civil(months // 12, months % 12 + 1)
    if FIRST_YEAR <= typical // 100 <= LAST_YEAR:
        yield "years and months", civil(whole // 100, whole % 100)
        # 202137 can only be a week. A few such numbers may be faulty months.
        if np.mean(whole % 100 > 12) > 0.25:
            yield "years and weeks", iso_weeks(whole // 100, whole % 100)
    if FIRST_YEAR <= typical // 10_000 <= LAST_YEAR:
        yield "years, months and days", civil(whole // 10_000, whole // 100 % 100, whole % 100)
    if 1950 <= typical // 1_000_000 <= 2100 and np.nanmax(whole % 100, initial=0) <= 24:
        days = civil(whole // 1_000_000, whole // 10_000 % 100, whole // 100 % 100)
        yield "years, months, days and hours", _plus_seconds(days, 3600 * (whole % 100))
    if EXCEL_DAYS[0] <= typical <= EXCEL_DAYS[1]:
        yield "Excel dates", _plus_seconds(np.array(EXCEL_EPOCH), np.rint(values * 86_400))
    for per_second in (1, 1000):  # Seconds or milliseconds since 1970, for 1979 to 2096.
        if 3e8 <= typical / per_second <= 4e9:
            yield "Unix times", _plus_seconds(np.array(0, "datetime64[us]"), values / per_second)


def _parts_of_periods(dates: pd.Series) -> pd.DataFrame:
    """Split texts such as 2011-w05 into the columns 0 to 3: year, letter, number and weekday.

    What a text lacks is NaN, and so is the whole row of a text that names no period.
    """
    year_first = dates.str.replace(_PERIOD_THEN_YEAR, r"\3\1\2", regex=True)
    return year_first.str.extract(_YEAR_THEN_PERIOD)


def letters_of_periods(dates: pd.Series) -> set[str]:
    """Return the letters in texts such as 2011 q1, with "w" for any that stands for weeks."""
    letters = _parts_of_periods(dates.drop_duplicates())[1]
    return {"w" if letter in _WEEK_LETTERS else letter for letter in letters}


def years_and_weeks(texts: list[str]) -> tuple[IntArray, IntArray]:
    """Return the years and the weeks of texts that were read as weeks, with or without a letter."""
    # A year and a week, with at most one mark between, get the letter: "2011-05" is "2011w05".
    dates = split_times(texts)[0].str.replace(r"^(\d{4})\D??(\d\d?)\.?$", r"\1w\2", regex=True)
    parts = _parts_of_periods(dates)
    return _full_years(_numbers(parts[0])).astype(np.int64), _numbers(parts[2]).astype(np.int64)


def _named_periods(dates: pd.Series) -> Stamps:
    """Return the first day of each period that is named with a letter, and NaT for other texts.

    Such are 2011 Q1, Q1 2011, 2011M01, 2011-H2 and the ISO week 2011-W05, also with Nordic letters.
    A week with a weekday, such as 2011-W05-3, gives that day.
    """
    parts = _parts_of_periods(dates)
    if parts[0].isna().all():
        return np.full(len(dates), NAT)
    year = _full_years(_numbers(parts[0]))
    count = _numbers(parts[2])
    by_month = civil(year, (count - 1) * _numbers(parts[1].map(_MONTHS_IN)) + 1)
    by_week = iso_weeks(year, count, np.nan_to_num(_numbers(parts[3]), nan=1))
    return np.where(parts[1].isin(_WEEK_LETTERS), by_week, by_month)


def _field_orders(dates: pd.Series) -> Iterator[tuple[str, Stamps]]:
    """Yield a reading for each order of two or three fields, as in "31/01/2024" or "jan 2024".

    Its name is the order of day, month and year, such as "dmy" or "ym". If many second fields are
    above 12, there is also the reading "weeks", for texts such as "2024-37".
    """
    # A number or a word, with no digit right after it: "31" or "jan".
    field = r"(\d+|[^\W\d_]+)(?!\d)"
    # Eurostat's days: "2024m01d31" becomes "2024-01-31".
    dates = dates.str.replace(r"^(\d{4})m(\d\d)d", r"\1-\2-", regex=True)
    # Two or three fields between separators, and perhaps a final dot: "31.01.2024", "jan '24".
    parts = dates.str.extract(rf"^{field}[-/ .,']*{field}(?:[-/ .,']+{field})?\.?$")
    # For each field: its value as a number, as a month (by number or by name), and its length.
    numbers = [_numbers(parts[j]) for j in range(3)]
    months = [np.fmin(numbers[j], _numbers(parts[j].map(MONTHS))) for j in range(3)]
    lengths = [_numbers(parts[j].fillna("").map(len)) for j in range(3)]
    for order in ("dmy", "mdy", "ymd", "my", "ym"):
        year_place = order.index("y")
        digits = (1, 2, 4) if order == "ym" else (2, 4)  # 3-01 is January of the third year.
        fits = np.isin(lengths[year_place], digits) & ((lengths[2] > 0) == (len(order) == 3))
        year = _full_years(np.where(fits, numbers[year_place], np.nan))
        day = numbers[order.index("d")] if "d" in order else 1.0
        yield order, civil(year, months[order.index("m")], day)
    if np.mean(numbers[1] > 12) > 0.25:
        pairs = (lengths[0] == 4) & (lengths[2] == 0)
        yield "weeks", iso_weeks(np.where(pairs, numbers[0], np.nan), numbers[1])


def split_times(texts: list[str]) -> tuple[Any, Numbers, pd.Series]:
    """Split texts into three: the date's text, the seconds into its day, and the offset or zone.

    The texts come back in lower case, without a weekday. The seconds are 0 without a time, and NaN
    for an impossible one. The zone is missing where none is written.
    """
    lowered = pd.Series([" ".join(text.casefold().split()) for text in texts], dtype=object)
    lowered = lowered.str.replace(_WEEKDAY, "", regex=True)
    if re.match(_YEAR_LAST, lowered[0]):
        lowered = lowered.str.replace(_YEAR_LAST, r"\1\3\2", regex=True)
    parts = lowered.str.extract(_DATE_AND_TIME)
    hour = np.nan_to_num(_numbers(parts["hour"]))
    minute = np.nan_to_num(_numbers(parts["minute"]))
    second = np.nan_to_num(_numbers(parts["second"]))
    hour = np.where(parts["half"].notna(), hour % 12 + 12 * (parts["half"] == "p"), hour)
    seconds = np.where(
        (hour <= LAST_HOUR) & (minute < 60) & (second < 61),
        3600 * hour + 60 * minute + second,
        np.nan,
    )
    # Drop the ending of an ordinal number: "march 1st" becomes "march 1".
    dates = parts["date"].str.replace(r"(?<=\d)(st|nd|rd|th)\b", "", regex=True)
    return dates, seconds, parts["zone"]


def from_texts(dates: pd.Series, seconds: Numbers) -> Iterator[tuple[str, Stamps]]:
    """Yield each way to read the dates, by its name, with the `seconds` of the day added."""
    codes, distinct = pd.factorize(dates)
    days = pd.Series(in_english(list(distinct), are_dates=True), dtype=object)
    for name, stamps in (*_field_orders(days), ("periods", _named_periods(days))):
        yield name, _plus_seconds(stamps[codes], seconds)

"""The ways to write a date. Each reading takes a column's distinct texts; NaT marks a misfit."""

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

FIRST_YEAR, LAST_YEAR = 1500, 2200
EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
EXCEL_DAYS = (10_000, 80_000)
NAT = np.datetime64("NaT", "us")

_TIME = (
    r"^(?P<date>.*?)(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?:(?P<half>[ap])(?:\.?m\.?)?(?![a-z])|uhr)?"
    r" ?(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|z|utc|msk|mes?z|[a-z]{2,4}t)?(?: \(.*\))?)?$"
)
# Java and Unix put the year last: Fri Mar 01 09:00:00 PST 2024.
_YEAR_LAST = r"^([a-z]{3} \d\d?)( \d\d:\d\d:\d\d(?: [a-z]+)?)( \d{4})$"
_FULL_YEAR = r"(?:19|20)\d\d"
# Numbers that are dates without the usual separators. A spreadsheet may have dropped their zeros.
_RUN_TOGETHER = (
    (rf"(0?[1-9]|1[0-2])[.,]({_FULL_YEAR}|(?:19|20)\d?|2)", r"\1/\2"),
    (rf"({_FULL_YEAR})[.,]([1-4])", r"\1 q\2"),
    (rf"({_FULL_YEAR})[.,](0[1-9]|1[0-2]?)", r"\1-\2"),
    (rf"(0?[1-9]|1[0-2])({_FULL_YEAR})", r"\1/\2"),
    (rf"([0-3]?\d)([0-3]\d)({_FULL_YEAR})", r"\1/\2/\3"),
    (rf"({_FULL_YEAR})([01]\d)([0-3]\d)([0-2]\d)([0-5]\d)(?:00)?", r"\1-\2-\3 \4:\5"),
)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_MONTHS_IN = {"q": 3, "k": 3, "t": 3, "m": 1, "p": 1, "h": 6, "s": 6}
_WEEK_LETTERS = ["w", "u", "v"]


def _numbers(texts: pd.Series) -> Numbers:
    return np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=np.float64)


def _after(stamps: Stamps, seconds: Numbers) -> Stamps:
    shift = np.rint(np.nan_to_num(seconds) * 1e6).astype("timedelta64[us]")
    return np.where(np.isnan(seconds), NAT, stamps + shift)


def _full_years(years: Numbers) -> Numbers:
    """Two-digit years run on from the widest gap between them, and end by 2045."""
    short = np.unique(years[years < 100])
    if short.size == 0:
        return years
    last = short[np.argmax(np.diff(short, append=short[0] + 100))]
    century = 2000 if 2000 + last <= LAST_TWO_DIGIT_YEAR else 1900
    return np.where(years < 100, years + century - 100 * (years > last), years)


def civil(year: Numbers, month: Numbers | float = 1.0, day: Numbers | float = 1.0) -> Stamps:
    """Return the dates of these years, months and days, or NaT where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = (
        np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    )
    days = months + np.where(valid, day - 1, 0).astype(np.int64).astype("timedelta64[D]")
    return np.where(
        valid & (days.astype("datetime64[M]") == months), days.astype("datetime64[us]"), NAT
    )


def iso_weeks(year: Numbers, week: Numbers, day: Numbers | float = 1.0) -> Stamps:
    """Return the dates of these ISO years, weeks and days of the week."""
    fourth = civil(year, 1.0, 4.0)  # The fourth of January is always in week 1.
    weekday = (fourth.astype("datetime64[D]").astype(np.int64) + 3) % 7
    monday = np.where((week >= 1) & (week <= 53), 7 * (week - 1) - weekday, np.nan)
    return _after(fourth, 86_400 * (monday + day - 1))


def fiscal_years(texts: list[str]) -> Stamps | None:
    """2001-02, 2002/03 or 2003-2004, each as its first year, if all are such."""
    years = list(takewhile(bool, map(first_year_of_span, texts)))
    return civil(np.array(years, dtype=float)) if len(years) == len(texts) > 1 else None


def _with_dropped_zeros(date: str) -> str:
    """As numbers, 01.2020 became 1.202, and 2021.10 became 2021.1."""
    if re.fullmatch(r"\d+/\d+", date):
        month, year = date.split("/")
        return f"{month}/{year.ljust(4, '0')}"
    return f"{date}0" if date.endswith("-1") else date


def with_separators(texts: list[str]) -> list[str] | None:
    """Spell numbers such as 01.2021 or 31012024 as dates, if all are such. Otherwise None."""
    for pattern, spelling in _RUN_TOGETHER:
        matches = list(takewhile(bool, (re.fullmatch(pattern, text) for text in texts)))
        # A rate of exchange such as 1.2021 has the same "month" throughout.
        months = {match[1] for match in matches if match}
        has_months = len(months) > 2 or spelling != r"\1/\2"
        if len(matches) == len(texts) and has_months:
            return [_with_dropped_zeros(match.expand(spelling)) for match in matches if match]
    return None


def from_numbers(values: Numbers) -> Iterator[tuple[str, Stamps]]:
    """Readings of plain numbers as dates, the likeliest first."""
    typical = float(np.nanmedian(values))
    whole = np.where(values % 1 == 0, values, np.nan)
    if FIRST_YEAR <= typical <= LAST_YEAR:
        months = np.rint(values * 12)
        months[np.abs(values * 12 - months) > 0.07] = np.nan
        yield "years", civil(months // 12, months % 12 + 1)
    if FIRST_YEAR <= typical // 100 <= LAST_YEAR:
        yield "years and months", civil(whole // 100, whole % 100)
        if np.mean(whole % 100 > 12) > 0.25:
            yield "years and weeks", iso_weeks(whole // 100, whole % 100)
    if FIRST_YEAR <= typical // 10_000 <= LAST_YEAR:
        yield "years, months and days", civil(whole // 10_000, whole // 100 % 100, whole % 100)
    if 1950 <= typical // 1_000_000 <= 2100 and np.nanmax(whole % 100, initial=0) <= 24:
        days = civil(whole // 1_000_000, whole // 10_000 % 100, whole // 100 % 100)
        yield "years, months, days and hours", _after(days, 3600 * (whole % 100))
    if EXCEL_DAYS[0] <= typical <= EXCEL_DAYS[1]:
        yield "Excel dates", _after(np.array(EXCEL_EPOCH), np.rint(values * 86_400))
    for per_second in (1, 1000):
        if 3e8 <= typical / per_second <= 4e9:
            yield "Unix times", _after(np.array(0, "datetime64[us]"), values / per_second)


def _parts_of_periods(dates: pd.Series) -> pd.DataFrame:
    """Return the year, the letter, the number and any weekday of texts such as 2011-w05."""
    swapped = dates.str.replace(
        r"^([qktmwh])(\d\d??)[-/ ']*(\d{4}|(?<=[-/ '])\d\d)$", r"\3\1\2", regex=True
    )
    return swapped.str.extract(r"^(\d{4}|\d\d)[-/ :.]*([qktmwuvhsp])(\d\d?)(?:-([1-7]))?$")


def letters_of_periods(dates: pd.Series) -> set[str]:
    """Return the letters in texts such as 2011 q1, with "w" for any that stands for weeks."""
    letters = _parts_of_periods(dates.drop_duplicates())[1]
    return {"w" if letter in _WEEK_LETTERS else letter for letter in letters}


def years_and_weeks(texts: list[str]) -> tuple[IntArray, IntArray]:
    """Return the numbers in texts that were read as weeks, with or without a letter."""
    dates = split_times(texts)[0].str.replace(r"^(\d{4})\D??(\d\d?)\.?$", r"\1w\2", regex=True)
    parts = _parts_of_periods(dates)
    return _full_years(_numbers(parts[0])).astype(np.int64), _numbers(parts[2]).astype(np.int64)


def _named_periods(dates: pd.Series) -> Stamps:
    """2011 Q1, Q1 2011, 2011M01, 2011-H2 and the ISO week 2011-W05, also with Nordic letters."""
    parts = _parts_of_periods(dates)
    if parts[0].isna().all():
        return np.full(len(dates), NAT)
    year, count = _full_years(_numbers(parts[0])), _numbers(parts[2])
    by_month = civil(year, (count - 1) * _numbers(parts[1].map(_MONTHS_IN)) + 1)
    by_week = iso_weeks(year, count, np.nan_to_num(_numbers(parts[3]), nan=1))
    return np.where(parts[1].isin(_WEEK_LETTERS), by_week, by_month)


def _field_orders(dates: pd.Series) -> Iterator[tuple[str, Stamps]]:
    """Two or three fields, in each order that the lengths and month names allow."""
    field = r"(\d+|[^\W\d_]+)(?!\d)"
    dates = dates.str.replace(r"^(\d{4})m(\d\d)d", r"\1-\2-", regex=True)
    parts = dates.str.extract(rf"^{field}[-/ .,']*{field}(?:[-/ .,']+{field})?\.?$")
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
    """Return the date's text, the seconds into its day, and any offset or zone as it is written."""
    lowered = pd.Series([" ".join(text.casefold().split()) for text in texts], dtype=object)
    lowered = lowered.str.replace(_WEEKDAY, "", regex=True)
    if re.match(_YEAR_LAST, lowered[0]):
        lowered = lowered.str.replace(_YEAR_LAST, r"\1\3\2", regex=True)
    parts = lowered.str.extract(_TIME)
    hour, minute, second = (
        np.nan_to_num(_numbers(parts[name])) for name in ("hour", "minute", "second")
    )
    hour = np.where(parts["half"].notna(), hour % 12 + 12 * (parts["half"] == "p"), hour)
    seconds = np.where(
        (hour <= LAST_HOUR) & (minute < 60) & (second < 61),
        3600 * hour + 60 * minute + second,
        np.nan,
    )
    dates = parts["date"].str.replace(r"(?<=\d)(st|nd|rd|th)\b", "", regex=True)
    return dates, seconds, parts["zone"]


def from_texts(dates: pd.Series, seconds: Numbers) -> Iterator[tuple[str, Stamps]]:
    """Yield each way to read the dates, by its name, with the `seconds` of the day added."""
    codes, distinct = pd.factorize(dates)
    days = pd.Series(in_english(list(distinct), are_dates=True), dtype=object)
    for name, stamps in (*_field_orders(days), ("periods", _named_periods(days))):
        yield name, _after(stamps[codes], seconds)

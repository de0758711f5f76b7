"""The days that windows cover, and the rules by which a day recurs each year."""

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import DAY, DAY_NAMES, Calendar
from rollfc.common.spacing import calendar_of_series
from rollfc.models.windows import Windows

# A rule is a number: its kind, its month, and its place in the month, in these digits.
_KIND, _MONTH = 10_000, 100
_DATE, _WEEKDAY, _DAY_AFTER = range(3)
_LAST = 5
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "last")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


def is_daily_or_finer(calendar: Calendar) -> bool:
    """Tell whether a calendar's steps are a day apart or less."""
    return calendar.step <= {"day": 1, "workday": 1, "microsecond": DAY}.get(calendar.unit, 0)


def daily_calendar(windows: Windows) -> Calendar | None:
    """Return the windows' calendar if they have dates that are a day apart or less."""
    times = windows.surroundings.times
    if times is None:
        return None
    calendar = windows.surroundings.calendar or calendar_of_series(times)
    return calendar if is_daily_or_finer(calendar) else None


def _numbered(times: pd.Index) -> IntArray:
    local = pd.DatetimeIndex(times).tz_localize(None)
    return np.asarray(local.to_numpy().astype("datetime64[D]").astype(np.int64))


def days_of(windows: Windows, row: int) -> IntArray:
    """Return the local day of each value of one window, counted from 1970."""
    assert windows.surroundings.times is not None
    return _numbered(windows.surroundings.times[slice(*windows.places[row])])


def days_ahead(windows: Windows, horizon: int) -> IntArray:
    """Return the day of each step after each window."""
    calendar, times = daily_calendar(windows), windows.surroundings.times
    assert calendar is not None and times is not None
    lasts = times[(windows.places[:, 1] - 1).repeat(horizon)]
    steps = np.tile(np.arange(1, horizon + 1), len(windows))
    return _numbered(calendar.advance(lasts, steps, False)).reshape(-1, horizon)


def _in_month(days: IntArray) -> tuple[IntArray, IntArray]:
    """Return each day's month and its day of the month, both from zero."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(np.int64) % 12, days - months.astype("datetime64[D]").astype(np.int64)


def _weekday_rules(days: IntArray, kind: int) -> list[IntArray]:
    month, day = _in_month(days)
    first_of_its_name = kind * _KIND + month * _MONTH + (days + 3) % 7
    is_last = _in_month(days + 7)[0] != month
    return [
        first_of_its_name + 7 * (day // 7),
        np.where(is_last, first_of_its_name + 7 * _LAST, -1),
    ]


def rules_of(days: IntArray) -> IntArray:
    """Return a row for each way that a day may recur, and -1 where that way does not apply.

    The ways are its date, the n-th or the last weekday of its month, and the day after either.
    """
    month, day = _in_month(days)
    by_weekday = *_weekday_rules(days, _WEEKDAY), *_weekday_rules(days - 1, _DAY_AFTER)
    return np.array([_DATE * _KIND + month * _MONTH + day, *by_weekday])


def name_of(rule: int) -> str:
    """Return a rule in words, such as "the fourth Thursday of November"."""
    kind, month, place = rule // _KIND, _MONTHS[rule % _KIND // _MONTH], rule % _MONTH
    if kind == _DATE:
        return f"{place + 1} {month}"
    weekday = f"the {_ORDINALS[place // 7]} {DAY_NAMES[place % 7]} of {month}"
    return weekday if kind == _WEEKDAY else f"the day after {weekday}"

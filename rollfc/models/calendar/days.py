"""The days that windows cover, and the rules by which a day recurs each year."""

from functools import cache, reduce

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import DAY, DAY_NAMES, Calendar
from rollfc.common.spacing import calendar_of_series
from rollfc.models.windows import Windows, local_days

# A rule is a number: its kind, its month, and its place in the month, in these multiples.
_MONTH = 42
_KIND = 12 * _MONTH
_DATE, _WEEKDAY, _DAY_AFTER = range(3)
N_RULES = 3 * _KIND
# Dates and weekdays repeat together after 400 years.
_DAYS_IN_A_CYCLE = 146_097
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


def days_of(windows: Windows, row: int) -> IntArray:
    """Return the local day of each value of one window, counted from 1970."""
    return windows.surroundings.days[slice(*windows.places[row])]


def days_ahead(windows: Windows, horizon: int) -> IntArray:
    """Return the day of each step after each window."""
    calendar, times = daily_calendar(windows), windows.surroundings.times
    assert calendar is not None and times is not None
    lasts = times[(windows.places[:, 1] - 1).repeat(horizon)]
    steps = np.tile(np.arange(1, horizon + 1), len(windows))
    return local_days(calendar.advance(lasts, steps, False)).reshape(-1, horizon)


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


@cache
def _rules_of_a_cycle() -> IntArray:
    days = np.arange(_DAYS_IN_A_CYCLE)
    month, day = _in_month(days)
    by_weekday = *_weekday_rules(days, _WEEKDAY), *_weekday_rules(days - 1, _DAY_AFTER)
    return np.column_stack([_DATE * _KIND + month * _MONTH + day, *by_weekday])


def rules_of(days: IntArray) -> IntArray:
    """Return a column for each way that a day may recur, and -1 where that way does not apply.

    The ways are its date, the n-th or the last weekday of its month, and the day after either.
    """
    return _rules_of_a_cycle().take(days % _DAYS_IN_A_CYCLE, axis=0)


def first_rule_on(days: IntArray, rules: IntArray) -> IntArray:
    """Return for each day the place of the first of `rules` that falls on it, or their number."""
    if not rules.size:
        return np.zeros(days.size, dtype=np.int64)
    place_of_rule = np.full(N_RULES + 1, rules.size)  # The last item is that of the rule -1.
    place_of_rule[rules] = np.arange(rules.size)
    return np.asarray(reduce(np.minimum, place_of_rule[rules_of(days)].T))


def name_of(rule: int) -> str:
    """Return a rule in words, such as "the fourth Thursday of November"."""
    kind, month, place = rule // _KIND, _MONTHS[rule % _KIND // _MONTH], rule % _MONTH
    if kind == _DATE:
        return f"{place + 1} {month}"
    weekday = f"the {_ORDINALS[place // 7]} {DAY_NAMES[place % 7]} of {month}"
    return weekday if kind == _WEEKDAY else f"the day after {weekday}"

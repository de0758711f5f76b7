"""The days that windows cover, and the rules by which a day recurs each year.

A day is an integer, counted from 1 January 1970. A *rule* is an integer too:

    kind * _KIND + month * _MONTH + place

Months count from 0. There are three kinds, which differ in the meaning of the place:

    _DATE        25 December                       the day of the month, from 0
    _WEEKDAY     the fourth Thursday of November   7 * ordinal + weekday
    _DAY_AFTER   the day after such a weekday      the same, of the day before

For `_DAY_AFTER`, the month too is that of the day before. The weekday is 0 for Monday. The ordinal
is 0 for the first, and `_LAST` for the last of the month.
"""

from functools import cache, reduce

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import DAY, DAY_NAMES, Calendar
from rollfc.common.spacing import calendar_of_series
from rollfc.models.windows import Windows, local_days

# The rules of one kind in a month: six ordinals of seven weekdays, which is room for 31 dates too.
_MONTH = 42
_KIND = 12 * _MONTH
_DATE = 0
_WEEKDAY = 1
_DAY_AFTER = 2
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
    units_in_a_day = {"day": 1, "workday": 1, "microsecond": DAY}.get(calendar.unit, 0)
    return calendar.step <= units_in_a_day


def daily_calendar(windows: Windows) -> Calendar | None:
    """Return the windows' calendar if their dates are a day apart or less, and else None."""
    times = windows.surroundings.times
    if times is None:
        return None
    calendar = windows.surroundings.calendar or calendar_of_series(times)
    return calendar if is_daily_or_finer(calendar) else None


def days_of(windows: Windows, row: int) -> IntArray:
    """Return the local day of each value of one window, counted from 1970."""
    return windows.surroundings.days[slice(*windows.places[row])]


def days_ahead(windows: Windows, horizon: int) -> IntArray:
    """Return the local day of each step ahead, with a row for each window."""
    calendar = daily_calendar(windows)
    times = windows.surroundings.times
    assert calendar is not None and times is not None
    cutoffs = times[(windows.places[:, 1] - 1).repeat(horizon)]
    steps = np.tile(np.arange(1, horizon + 1), len(windows))
    return local_days(calendar.advance(cutoffs, steps, month_ends=False)).reshape(-1, horizon)


def _in_month(days: IntArray) -> tuple[IntArray, IntArray]:
    """Return each day's month and its day of the month, both from zero."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(np.int64) % 12, days - months.astype("datetime64[D]").astype(np.int64)


def _weekday_rules(days: IntArray, kind: int) -> list[IntArray]:
    """Return each day's rule as the n-th such weekday of its month, and its rule as the last.

    The second is -1 for a day that is not the last such weekday.
    """
    month, day = _in_month(days)
    weekday = (days + 3) % 7  # Day 0 was a Thursday.
    rule_of_first = kind * _KIND + month * _MONTH + weekday
    is_last = _in_month(days + 7)[0] != month
    return [
        rule_of_first + 7 * (day // 7),
        np.where(is_last, rule_of_first + 7 * _LAST, -1),
    ]


@cache
def _rules_of_a_cycle() -> IntArray:
    """Return the table that `rules_of` looks up, with a row for each day of 400 years."""
    days = np.arange(_DAYS_IN_A_CYCLE)
    month, day = _in_month(days)
    by_weekday = _weekday_rules(days, _WEEKDAY)
    by_day_before = _weekday_rules(days - 1, _DAY_AFTER)
    return np.column_stack([_DATE * _KIND + month * _MONTH + day, *by_weekday, *by_day_before])


def rules_of(days: IntArray) -> IntArray:
    """Return a row for each day, with the five rules that may fall on it, or -1 for none.

    They are its date, the n-th and the last weekday of its month, and the day after either.
    """
    return _rules_of_a_cycle().take(days % _DAYS_IN_A_CYCLE, axis=0)


def first_rule_on(days: IntArray, rules: IntArray) -> IntArray:
    """Return for each day the index in `rules` of the first rule that falls on it.

    A day on which none falls gets `rules.size`.
    """
    if not rules.size:
        return np.zeros(days.size, dtype=np.int64)
    place_of_rule = np.full(N_RULES + 1, rules.size)  # The last item is that of the rule -1.
    place_of_rule[rules] = np.arange(rules.size)
    return np.asarray(reduce(np.minimum, place_of_rule[rules_of(days)].T))


def name_of(rule: int) -> str:
    """Return a rule in words, such as "the fourth Thursday of November"."""
    kind = rule // _KIND
    month = _MONTHS[rule % _KIND // _MONTH]
    place = rule % _MONTH
    if kind == _DATE:
        return f"{place + 1} {month}"
    weekday = f"the {_ORDINALS[place // 7]} {DAY_NAMES[place % 7]} of {month}"
    return weekday if kind == _WEEKDAY else f"the day after {weekday}"

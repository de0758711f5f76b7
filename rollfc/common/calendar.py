"""The calendar of a set of dates: their spacing, their season, and the period of each row.

A *tick* is a time counted in whole units of a calendar, such as months since January 1970. A *step*
is the distance between two rows: a quarterly calendar has the unit "month" and the step 3. A row's
*period* is the span of time that it covers. `Calendar.period`, however, is the seasonal period.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import MAX_PERIOD
from rollfc.common.retail_months import RetailMonths

Unit = Literal["count", "month", "day", "workday", "microsecond"]
# The end of its period that a row's date names.
Side = Literal["start", "end"]
Days = NDArray[np.datetime64]

# Lengths of time, in microseconds.
SECOND = 10**6
DAY = 86_400 * 10**6
HOUR = 3600 * SECOND
ONE_DAY = np.timedelta64(1, "D")
ONE_MONTH = np.timedelta64(1, "M")
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SHORT_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Which days of the week, from Monday on, are the usual workdays.
WEEKDAYS = (True,) * 5 + (False,) * 2
# The name and the seasonal period of each common unit and step.
_NAMED: dict[tuple[Unit, int], tuple[str, int]] = {
    ("month", 12): ("yearly", 1),
    ("month", 6): ("half-yearly", 2),
    ("month", 3): ("quarterly", 4),
    ("month", 1): ("monthly", 12),
    ("day", 28): ("four-weekly", 13),
    ("day", 14): ("fortnightly", 26),
    ("day", 7): ("weekly", 52),
    ("day", 1): ("daily", 7),
    ("microsecond", 3600 * SECOND): ("hourly", 24),
}


@dataclass(frozen=True)
class Calendar:
    """The spacing of a series' rows, which lie `step` units apart.

    The unit "count" is for times that are plain numbers. The unit "workday" counts only the days of
    the week that are marked in `workdays`, which starts with Monday.

    Days follow the local clock. Shorter steps follow real time, unless they are on the
    `local_clock`, as readings at 0, 6, 12 and 18 o'clock are.

    Steps start on a Monday, in January or on the hour of UTC, unless an `anchor` moves them by that
    number of units. `labels` tells which end of its period a row's date names, where that is known.
    A date without a time names a whole day, so a week that ends on a Saturday includes it. Months
    may be those of a `retail` calendar, which have four or five whole weeks. If finer rows were
    added up, `merged_from` is their calendar.
    """

    unit: Unit
    step: int = 1
    workdays: tuple[bool, ...] = WEEKDAYS
    local_clock: bool = False
    anchor: int | None = None
    labels: Side | None = None
    retail: RetailMonths | None = None
    merged_from: Calendar | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        """The spacing in words, such as "monthly" or "every 15 min"."""
        if (self.unit, self.step) in _NAMED:
            return _NAMED[self.unit, self.step][0]
        if self.unit == "count":
            return "no calendar"
        if self.unit == "workday":
            return "business days"
        if self.unit == "microsecond":
            minutes, rest = divmod(self.step, 60 * SECOND)
            return f"every {self.step / SECOND:g} s" if rest else f"every {minutes} min"
        return f"every {self.step} {self.unit}s"

    @property
    def period(self) -> int:
        """The usual seasonal period in steps, such as 12 for months; 1 if there is none."""
        if (self.unit, self.step) in _NAMED:
            return _NAMED[self.unit, self.step][1]
        # The units in one season: a year of months, a week of workdays, or a day of shorter steps.
        # For steps below a minute, the season is a minute.
        cycle = {"month": 12, "workday": sum(self.workdays), "microsecond": DAY}.get(self.unit, 1)
        if self.unit == "microsecond" and self.step < 60 * SECOND:
            cycle = 60 * SECOND
        return cycle // self.step if cycle % self.step == 0 else 1

    def ticks(self, times: pd.Index) -> IntArray:
        """Return each time as a whole number of the calendar's units.

        Months and microseconds count from the start of 1970, and days from the Monday before it.
        Workdays count from the first of `times`, so ticks of separate calls cannot be compared.
        """
        if not isinstance(times, pd.DatetimeIndex):
            return np.asarray(times, dtype=np.int64)
        if self.unit == "microsecond":
            return instants(times.tz_localize(None) if self.local_clock else times)
        days = _days_of(times)
        if self.unit == "workday":
            return np.asarray(np.busday_count(days[0], days, weekmask=self.workdays), np.int64)
        if self.retail is not None:
            return self.retail.months_of(days.astype(np.int64))
        if self.unit == "month":
            return np.asarray(days.astype("datetime64[M]").astype(np.int64))
        return np.asarray(days.astype(np.int64) + 3)  # So that weeks start on Monday.

    def steps_holding(self, times: pd.Index) -> IntArray:
        """Return the number of the step that each time lies in."""
        return (self.ticks(times) - (self.anchor or 0)) // self.step

    def starts(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the first instant of the step that each time lies in."""
        into = (self.ticks(times) - (self.anchor or 0)) % self.step
        if self.unit == "microsecond":
            return self._shifted(times.as_unit("us"), -into)
        return _at_midnight(self._days_after(times, -into), times)

    def row_starts(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the first instant of each row's period. Without `labels`, that is its date."""
        if self.labels is None or self.unit == "count":
            return times
        if self.unit != "microsecond":
            return _at_midnight(self.days_covered(times)[0], times)
        if self.labels == "start":
            return times
        # Round down from just before the end, so that hours ending 01:00 and 00:59 start at 00:00.
        lasts = times.as_unit("us") - np.timedelta64(1, "us")
        into = instants(lasts.tz_localize(None)) % np.gcd(self.step, DAY)
        return pd.DatetimeIndex(lasts - into.astype("timedelta64[us]"))

    def days_covered(self, times: pd.DatetimeIndex) -> tuple[Days, Days]:
        """Return the first day of each row's period, and the day after its last."""
        if self.unit in ("microsecond", "workday"):
            days = _days_of(self.row_starts(times) if self.unit == "microsecond" else times)
            return days, days + ONE_DAY
        before = self._units_before_the_date(times)
        return self._days_after(times, -before), self._days_after(times, self.step - before)

    def _units_before_the_date(self, times: pd.DatetimeIndex) -> IntArray:
        """Return how many days or months of each row's period come before that of its date.

        Without `labels`, a period of weeks starts with the week that the date lies in. A period of
        months follows the `anchor`. If there is none, it ends with a date that is a month's last
        day, and starts with the month of any other date.
        """
        if self.labels is not None:
            return np.full(len(times), self.step - 1 if self.labels == "end" else 0)
        if self.unit == "month" and self.anchor is None:
            return np.where(times.is_month_end, self.step - 1, 0)
        if self.unit == "day" and self.step % 7:  # Other spans of days start with their date.
            return np.zeros(len(times), dtype=np.int64)
        cycle = self.step if self.unit == "month" else 7
        return (self.ticks(times) - (self.anchor or 0)) % cycle

    def _days_after(self, times: pd.DatetimeIndex, units: IntArray) -> Days:
        """Return the first day of the day, workday or month that lies `units` after each time's."""
        days = _days_of(times)
        if self.unit == "workday":
            return np.asarray(np.busday_offset(days, units, roll="forward", weekmask=self.workdays))
        if self.unit == "day":
            return np.asarray(days + units.astype("timedelta64[D]"))
        months = self.ticks(times) + units
        if self.retail is not None:
            return self.retail.first_days(months).astype("datetime64[D]")
        return months.astype("datetime64[M]").astype("datetime64[D]")

    def dates_of_merged_rows(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the start of the step into which each of the finer rows goes."""
        return self.starts((self.merged_from or self).row_starts(times))

    @property
    def periods(self) -> tuple[float, ...]:
        """The number of steps in a day, a week and a year, where that is from 2 to `MAX_PERIOD`.

        Months have only their seasonal period, if it is above 1.
        """
        days_in_unit = {"day": 1.0, "microsecond": 1 / DAY, "workday": 7 / sum(self.workdays)}
        if self.unit not in days_in_unit:
            return (float(self.period),) if self.period > 1 else ()
        days_in_step = days_in_unit[self.unit] * self.step
        lengths = (round(days / days_in_step, 6) for days in (1, 7, 365.25))
        return tuple(length for length in lengths if 2 <= length <= MAX_PERIOD)

    def advance(self, times: pd.Index, steps: IntArray, month_ends: bool) -> pd.Index:
        """Return each of `times` moved forward by its number of `steps`.

        A move by ordinary (not retail) months keeps the day of the month, as far as the new month
        has it. With `month_ends`, it lands on the month's last day.
        """
        units = steps * self.step
        if not isinstance(times, pd.DatetimeIndex):
            return times + units
        if self.unit == "microsecond":
            return self._shifted(times, units).as_unit(times.unit)
        wall = times.tz_localize(None).to_numpy()
        days = wall.astype("datetime64[D]")
        if self.retail is not None and self.labels == "end":
            moved = self._days_after(times, units + 1) - ONE_DAY
        elif self.unit == "month" and self.retail is None:
            last = self._days_after(times, units + 1) - ONE_DAY
            same_day = self._days_after(times, units) + (days - days.astype("datetime64[M]"))
            moved = last if month_ends else np.minimum(same_day, last)
        else:
            moved = self._days_after(times, units)
        return _in_zone(wall + (moved - days), times)

    def _shifted(self, times: pd.DatetimeIndex, microseconds: IntArray) -> pd.DatetimeIndex:
        """Add microseconds to times, on the local clock if the calendar follows that."""
        shifts = microseconds.astype("timedelta64[us]")
        if self.local_clock:
            return _in_zone(times.tz_localize(None).to_numpy() + shifts, times)
        return pd.DatetimeIndex(times + shifts)


def _days_of(times: pd.DatetimeIndex) -> Days:
    """Return the date of each time on its local clock."""
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def _at_midnight(days: Days, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the first instant of each day, in the time zone and resolution of `like`."""
    return _in_zone(days.astype(f"datetime64[{like.unit}]"), like)


def _in_zone(wall: NDArray[np.datetime64], like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Place times of the wall clock in the time zone of `like`.

    A time that occurs twice counts as summer time. One that the clocks skip moves forward.
    """
    summer = np.ones(len(wall), dtype=bool)
    return pd.DatetimeIndex(wall).tz_localize(
        like.tz, ambiguous=summer, nonexistent="shift_forward"
    )


def instants(times: pd.Index | pd.Series) -> IntArray:
    """Return dates as microseconds since the epoch, and counted times as they are."""
    if times.dtype.kind == "M":
        return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8, np.int64)
    return np.asarray(times, np.int64)

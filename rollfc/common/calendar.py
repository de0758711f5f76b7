"""The frequency of a set of dates, and the seasonal period that follows from it."""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import MAX_PERIOD
from rollfc.common.errors import InputError

Unit = Literal["count", "month", "day", "workday", "microsecond"]

SECOND, DAY = 10**6, 86_400 * 10**6
HOUR = 3600 * SECOND
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
WEEKDAYS = (True,) * 5 + (False,) * 2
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
_CODES: dict[str, tuple[Unit, int]] = {
    "y": ("month", 12),
    "q": ("month", 3),
    "m": ("month", 1),
    "w": ("day", 7),
    "d": ("day", 1),
    "b": ("workday", 1),
    "h": ("microsecond", 3600 * SECOND),
    "min": ("microsecond", 60 * SECOND),
    "s": ("microsecond", SECOND),
}


class Steps(NamedTuple):
    """The distinct moves from one row of a series to the next, as indices of dates."""

    earlier: IntArray
    later: IntArray
    counts: IntArray

    def sizes(self, ticks: IntArray) -> IntArray:
        return ticks[self.later] - ticks[self.earlier]

    def commonest(self, ticks: IntArray) -> tuple[int, float]:
        """The commonest size of a move, and its share of all moves."""
        sizes, which = np.unique(self.sizes(ticks), return_inverse=True)
        totals = np.bincount(which, self.counts)
        return int(sizes[totals.argmax()]), float(totals.max() / totals.sum())


@dataclass(frozen=True)
class Calendar:
    """Observations lie `step` units apart.

    Days follow the local clock. Shorter steps follow real time, unless they are on the
    `local_clock`, as readings at 0, 6, 12 and 18 o'clock are.
    """

    unit: Unit
    step: int = 1
    workdays: tuple[bool, ...] = WEEKDAYS
    local_clock: bool = False

    @property
    def name(self) -> str:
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
        if (self.unit, self.step) in _NAMED:
            return _NAMED[self.unit, self.step][1]
        cycle = {"month": 12, "workday": sum(self.workdays), "microsecond": DAY}.get(self.unit, 1)
        if self.unit == "microsecond" and self.step < 60 * SECOND:
            cycle = 60 * SECOND
        return cycle // self.step if cycle % self.step == 0 else 1

    def ticks(self, times: pd.Index) -> IntArray:
        """Return the whole units since an epoch."""
        if not isinstance(times, pd.DatetimeIndex):
            return np.asarray(times, dtype=np.int64)
        if self.unit == "microsecond":
            return instants(times.tz_localize(None) if self.local_clock else times)
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
        if self.unit == "workday":
            return np.asarray(np.busday_count(days[0], days, weekmask=self.workdays), np.int64)
        if self.unit == "month":
            return np.asarray(days.astype("datetime64[M]").astype(np.int64))
        return np.asarray(days.astype(np.int64) + 3)  # So that weeks start on Monday.

    def starts(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The first instant of the step that each time lies in."""
        into = self.ticks(times) % self.step
        if self.unit == "microsecond":
            return self._shifted(times.as_unit("us"), -into)
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
        if self.unit == "workday":
            days = np.busday_offset(days, -into, roll="forward", weekmask=self.workdays)
        else:
            unit = "M" if self.unit == "month" else "D"
            days = days.astype(f"datetime64[{unit}]") - into.astype(f"timedelta64[{unit}]")
        return _in_zone(days.astype(f"datetime64[{times.unit}]"), times)

    @property
    def periods(self) -> tuple[float, ...]:
        """The steps in a day, a week and a year, where they are two or more."""
        days = {"day": 1.0, "microsecond": 1 / DAY, "workday": 7 / sum(self.workdays)}
        if self.unit not in days:
            return (float(self.period),) if self.period > 1 else ()
        lengths = (round(span / (days[self.unit] * self.step), 6) for span in (1, 7, 365.25))
        return tuple(length for length in lengths if 2 <= length <= MAX_PERIOD)

    def advance(self, times: pd.Index, steps: IntArray, month_ends: bool) -> pd.Index:
        """The dates that lie `steps` after `times`."""
        units = steps * self.step
        if not isinstance(times, pd.DatetimeIndex):
            return times + units
        if self.unit == "microsecond":
            return self._shifted(times, units).as_unit(times.unit)
        wall = times.tz_localize(None).to_numpy()
        days = wall.astype("datetime64[D]")
        if self.unit == "month":
            months = days.astype("datetime64[M]")
            later = months + units.astype("timedelta64[M]")
            last = (later + ONE_MONTH).astype("datetime64[D]") - ONE_DAY
            moved = last if month_ends else np.minimum(later + (days - months), last)
        elif self.unit == "workday":
            moved = np.busday_offset(days, units, roll="forward", weekmask=self.workdays)
        else:
            moved = days + units.astype("timedelta64[D]")
        return _in_zone(wall + (moved - days), times)

    def _shifted(self, times: pd.DatetimeIndex, microseconds: IntArray) -> pd.DatetimeIndex:
        shifts = microseconds.astype("timedelta64[us]")
        if self.local_clock:
            return _in_zone(times.tz_localize(None).to_numpy() + shifts, times)
        return pd.DatetimeIndex(times + shifts)


def _in_zone(wall: NDArray[np.datetime64], like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    summer = np.ones(len(wall), dtype=bool)
    return pd.DatetimeIndex(wall).tz_localize(like.tz, summer, "shift_forward")


def instants(times: pd.Index | pd.Series) -> IntArray:
    """Return dates as microseconds since the epoch, and counted times as they are."""
    if times.dtype.kind == "M":
        return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8, np.int64)
    return np.asarray(times, np.int64)


def calendar_of_series(times: pd.Index) -> Calendar:
    """Return the calendar of one series that has been read, and so has its dates in order."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return Calendar("count")
    earlier = np.arange(len(times) - 1)
    steps = Steps(earlier, earlier + 1, np.ones_like(earlier))
    calendar = find_unit(times, steps)
    return replace(calendar, step=steps.commonest(calendar.ticks(times))[0])


def named_calendar(freq: str) -> Calendar:
    """Return the calendar that a code such as "M" or "15min" names."""
    match = re.fullmatch(r"([1-9]\d{0,5})?(min|[yqmwdbhs])(?:(?<=[yqm])[se])?", str(freq).lower())
    if match is None:
        raise InputError(
            "freq must be Y, Q, M, W, D, B, h, min or s, with any multiple (15min), or 'rows'; "
            f"not {freq!r}."
        )
    unit, step = _CODES[match[2]]
    return Calendar(unit, step * int(match[1] or 1))


def are_whole_months(days: IntArray, months: IntArray) -> NDArray[np.bool_]:
    """The slack admits month ends, last working days and first Mondays."""
    return (months > 0) & (np.abs(days - 365.2425 / 12 * months) <= 5)


def _time_of_day(times: pd.DatetimeIndex) -> IntArray:
    """Where clocks skip midnight, as in Santiago or Cairo, the day's first instant counts as it."""
    clock = np.asarray(times.tz_localize(None).as_unit("us").asi8)
    if times.tz is None:
        return np.asarray(clock % DAY)
    just_before = (times.as_unit("us") - np.timedelta64(1, "us")).tz_localize(None).asi8
    return np.where(just_before // DAY < clock // DAY, 0, clock % DAY)


def _follows_local_clock(times: pd.DatetimeIndex, steps: Steps) -> bool:
    """Tell whether times lie on a coarser grid of hours on the local clock than in real time."""
    if times.tz is None:
        return False
    local, real = instants(times.tz_localize(None)), instants(times)
    local_step, real_step = (np.gcd.reduce(steps.sizes(ticks)) for ticks in (local, real))
    if local_step == real_step:  # No clock change lies in the data, but one may lie ahead.
        local_step, real_step = (np.gcd.reduce(np.append(ticks, DAY)) for ticks in (local, real))
        return bool(local_step > max(real_step, HOUR) and steps.sizes(local).min() < DAY)
    return bool(max(real_step, HOUR) < local_step < DAY)


def find_unit(times: pd.Index, steps: Steps) -> Calendar:
    """The coarsest unit in which the moves are whole, with a step of 1."""
    if not isinstance(times, pd.DatetimeIndex):
        return Calendar("count")
    if steps.sizes(_time_of_day(times)).any():
        return Calendar("microsecond", local_clock=_follows_local_clock(times, steps))
    day_ticks = Calendar("day").ticks(times)
    days = steps.sizes(day_ticks)
    months = steps.sizes(Calendar("month").ticks(times))
    # A stray date among months is reported as that, not as a daily series full of holes.
    monthly = np.average(are_whole_months(days, months), weights=steps.counts)
    if monthly > 0.7 and not (days.size > 2 and (days == 28).all()):
        return Calendar("month")
    open_days = np.bincount(day_ticks % 7, minlength=7) > 0
    span = day_ticks[-1] - day_ticks[0]
    weekends_off = tuple(open_days) == WEEKDAYS and span >= 7
    if weekends_off or (
        5 <= open_days.sum() < 7 and span >= 28 and steps.commonest(day_ticks)[0] == 1
    ):
        return Calendar("workday", 1, tuple(open_days.tolist()))
    return Calendar("day")

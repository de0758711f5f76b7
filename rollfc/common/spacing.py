"""Finding the calendar that dates lie on, from the moves between them.

A *move* leads from one row of a series to its next row. `find_unit` settles the unit, and the sizes
of the moves in that unit then give the step. A *tick* is a time counted in such units, and `labels`
tells whether a date names the start or the end of its period (see `calendar.py`).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import DAY, HOUR, WEEKDAYS, Calendar, Side, instants
from rollfc.common.retail_months import retail_months_starting_on


class Steps(NamedTuple):
    """The distinct moves from one row of a series to the next.

    Move i leads from the date `earlier[i]` to the date `later[i]`, and occurs `counts[i]` times.
    Both are indices into the distinct dates, which are in rising order.
    """

    earlier: IntArray
    later: IntArray
    counts: IntArray

    @classmethod
    def through(cls, n_dates: int) -> "Steps":
        """Return the moves of one series that has a row on each of `n_dates` dates."""
        earlier = np.arange(n_dates - 1)
        return cls(earlier, earlier + 1, np.ones_like(earlier))

    def sizes(self, ticks: IntArray) -> IntArray:
        """Return the size of each move, given the tick of each distinct date."""
        return ticks[self.later] - ticks[self.earlier]

    def commonest(self, ticks: IntArray) -> tuple[int, float]:
        """Return the commonest size of a move, and its share of all moves."""
        sizes, which = np.unique(self.sizes(ticks), return_inverse=True)
        totals = np.bincount(which, self.counts)
        return int(sizes[totals.argmax()]), float(totals.max() / totals.sum())


def calendar_of_series(times: pd.Index) -> Calendar:
    """Return the calendar of one series that has been read, and so has its dates in order."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return Calendar("count")
    steps = Steps.through(len(times))
    calendar = find_unit(times, steps)
    return replace(calendar, step=steps.commonest(calendar.ticks(times))[0])


def calendar_of_rows(
    times: pd.DatetimeIndex, labels: Side | None, steps: Steps | None = None
) -> Calendar:
    """Return the coarsest calendar that has all these rising times, however irregular they are.

    `steps` are the moves within the series. Without any, the times count as one series.
    """
    if steps is None or not steps.counts.size:
        steps = Steps.through(len(times))
    if not steps.counts.size:
        return Calendar("day" if times.is_normalized else "microsecond", labels=labels)
    calendar = find_unit(times, steps, labels)
    step = int(np.gcd.reduce(steps.sizes(calendar.ticks(times))))
    return replace(calendar, step=max(step, 1), labels=calendar.labels or labels)


def are_whole_months(days: IntArray, months: IntArray) -> NDArray[np.bool_]:
    """Mark the moves that are whole months, given the size of each in `days` and in `months`.

    `months` must be above 0, and `days` within five days of as many average months. That slack
    admits month ends, last working days and first Mondays.
    """
    return (months > 0) & (np.abs(days - 365.2425 / 12 * months) <= 5)


def _time_of_day(times: pd.DatetimeIndex) -> IntArray:
    """Return the microseconds since midnight on the local clock.

    Where clocks skip midnight, as in Santiago or Cairo, the day's first instant counts as midnight.
    """
    clock = np.asarray(times.tz_localize(None).as_unit("us").asi8)
    if times.tz is None:
        return np.asarray(clock % DAY)
    just_before = (times.as_unit("us") - np.timedelta64(1, "us")).tz_localize(None).asi8
    return np.where(just_before // DAY < clock // DAY, 0, clock % DAY)


def _follows_local_clock(times: pd.DatetimeIndex, steps: Steps) -> bool:
    """Tell whether times lie on a coarser grid of hours on the local clock than in real time."""
    if times.tz is None:
        return False
    local = instants(times.tz_localize(None))
    real = instants(times)
    local_step = np.gcd.reduce(steps.sizes(local))
    real_step = np.gcd.reduce(steps.sizes(real))
    if local_step == real_step:  # No clock change lies in the data, but one may lie ahead.
        # So compare the coarsest grids that hold both the times themselves and every midnight.
        local_step = np.gcd.reduce(np.append(local, DAY))
        real_step = np.gcd.reduce(np.append(real, DAY))
        return bool(local_step > max(real_step, HOUR) and steps.sizes(local).min() < DAY)
    return bool(max(real_step, HOUR) < local_step < DAY)


def _retail_calendar(times: pd.DatetimeIndex, labels: Side | None) -> Calendar | None:
    """Return a calendar of retail months whose first or last days are these dates, or None.

    Without `labels`, both ends are tried. A usual calendar wins. Between equals, Mondays count as
    first days and other weekdays as last days.
    """
    days = times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    sides: list[Side] = ["start", "end"] if times[0].day_name() == "Monday" else ["end", "start"]
    calendars = []
    for side in sides if labels is None else [labels]:
        if months := retail_months_starting_on(days + 1 if side == "end" else days):
            calendars.append(Calendar("month", labels=side, retail=months))
    usual = [calendar for calendar in calendars if calendar.retail and calendar.retail.is_usual]
    return next(iter(usual or calendars), None)


def find_unit(
    times: pd.Index, steps: Steps, labels: Side | None = None, may_be_retail: bool = True
) -> Calendar:
    """Return a calendar with a step of 1, in the coarsest unit in which the moves are whole.

    For months, it is enough that over 70% of the moves are whole. Retail months, of four or five
    weeks, are tried first if the dates `may_be_retail`. Only they depend on `labels`.
    """
    if not isinstance(times, pd.DatetimeIndex):
        return Calendar("count")
    if steps.sizes(_time_of_day(times)).any():
        return Calendar("microsecond", local_clock=_follows_local_clock(times, steps))
    if may_be_retail and (retail := _retail_calendar(times, labels)):
        return retail
    day_ticks = Calendar("day").ticks(times)
    days = steps.sizes(day_ticks)
    months = steps.sizes(Calendar("month").ticks(times))
    # A stray date among months is reported as that, not as a daily series full of holes.
    monthly_share = np.average(are_whole_months(days, months), weights=steps.counts)
    is_four_weekly = days.size > 2 and (days == 28).all()
    if monthly_share > 0.7 and not is_four_weekly:
        return Calendar("month")
    # The days of the week, from Monday on, that have any row.
    open_days = np.bincount(day_ticks % 7, minlength=7) > 0
    span = day_ticks[-1] - day_ticks[0]
    weekends_off = tuple(open_days) == WEEKDAYS and span >= 7
    # Another working week, of five or six days, needs four weeks of daily rows to show it.
    if weekends_off or (
        5 <= open_days.sum() < 7 and span >= 28 and steps.commonest(day_ticks)[0] == 1
    ):
        return Calendar("workday", 1, tuple(open_days.tolist()))
    return Calendar("day")

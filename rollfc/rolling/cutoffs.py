"""Placing the origins of all series on the same dates, which the user gives as `cutoffs`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, listed, warn_of_series, written_time
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch, like_times
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings


def parse_cutoffs(cutoffs: object, like: pd.Index) -> tuple[Any, ...]:
    """Return the cutoffs in order and without repeats, as times of the same kind as `like`."""
    names = names_of(cutoffs)
    dated = isinstance(like, pd.DatetimeIndex)
    if not names:
        raise InputError("cutoffs is empty. Give at least one date, or leave it out.")
    try:
        times: list[Any]
        if dated:
            times = [like_times(pd.DatetimeIndex([_as_date(name)]), like)[0] for name in names]
        elif all(float(name).is_integer() for name in names):
            times = [int(name) for name in names]
        else:
            raise ValueError
    except (TypeError, ValueError):
        wanted = (
            "dates such as '2024-03-01'" if dated else "whole numbers, as the data has no dates"
        )
        raise InputError(f"cutoffs takes {wanted}; not {listed(names)}.") from None
    return tuple(sorted(set(times)))


def _as_date(name: object) -> pd.Timestamp:
    """Return a cutoff as a timestamp, or raise ValueError.

    Text must be in ISO form: 01/02/2024 would be a guess, and a number would be nanoseconds.
    """
    if isinstance(name, pd.Period):
        date = name.to_timestamp()
    else:
        date = pd.to_datetime(str(name), format="ISO8601")
    if pd.isna(date):
        raise ValueError
    return date


def _off_calendar_error(panel: Panel, cutoff: object, series: int, end: int) -> InputError:
    """Return the error for a cutoff that falls between a series' rows `end - 1` and `end`."""
    return InputError(
        f"The cutoff {written_time(cutoff)} is not on the calendar of the series "
        f"{str(panel.ids[series])!r}, whose nearest dates are "
        f"{written_time(panel.times[end - 1])} and "
        f"{written_time(panel.times[end])}. A cutoff is the date of the last training value."
    )


class Attendance(NamedTuple):
    """For each cutoff, how many series have an origin there, and how many have none."""

    present: IntArray
    early: IntArray  # The series that have not started yet.
    late: IntArray  # The series that end before the last step that is forecast.


def schedule_on_cutoffs(panel: Panel, settings: Settings) -> tuple[Schedule, Attendance]:
    """Return the origins at `settings.cutoffs`, and how many series take part at each cutoff.

    A series takes part from its first value on, as long as the gap and all of the horizon lie
    inside it. Raise if a cutoff falls between two dates of a series.
    """
    starts, stops = panel.spans
    search = TimeSearch(panel)
    ends_by_cutoff = []
    series = np.arange(len(panel.ids))
    counts = []
    for cutoff in settings.cutoffs or ():
        time = pd.Index([cutoff])
        ends = search.rows_up_to(series, time)
        has_started = starts < ends
        is_between_dates = (
            has_started & (ends < stops) & ~search.has_time_before(series, ends, time)
        )
        if is_between_dates.any():
            first = int(is_between_dates.argmax())
            raise _off_calendar_error(panel, cutoff, first, int(ends[first]))
        taking_part = has_started & (ends + settings.reach <= stops)
        counts.append([taking_part.sum(), (~has_started).sum(), (has_started & ~taking_part).sum()])
        ends_by_cutoff.append(ends[taking_part])
    # The series lie one after another, so sorting groups the origins by series.
    ends = np.sort(np.concatenate(ends_by_cutoff))
    n_origins = np.diff(np.searchsorted(ends, panel.offsets, side="right"))
    return Schedule(starts, n_origins, ends, settings), Attendance(*np.transpose(counts))


def check_attendance(
    attendance: Attendance, counts: pd.Series, times: pd.Index, settings: Settings
) -> None:
    """Raise if no series takes part at some cutoff, and warn of the series that miss some.

    `counts` has the number of origins of each series, by its name. `times` are those of the data.
    """
    cutoffs = settings.cutoffs or ()
    if not attendance.present.all():
        raise InputError(
            "No series has a value by the cutoff "
            f"{written_time(cutoffs[attendance.present.argmin()])} "
            f"and {counted(settings.reach, 'step')} after it. The data runs from "
            f"{written_time(times.min())} to {written_time(times.max())}."
        )
    warn_of_series(
        counts.index[counts < len(cutoffs)],
        f"{{count}} sat out some cutoffs, as their data does not cover them. Of the missed "
        f"cutoffs, there are {attendance.early.sum():,} in all before starting and "
        f"{attendance.late.sum():,} for ending too soon: {{names}}.",
    )

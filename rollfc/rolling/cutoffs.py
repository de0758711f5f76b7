"""Origins on dates that all series share."""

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
    """Return the cutoffs in order, as times of the same kind as `like`."""
    names, dated = names_of(cutoffs), isinstance(like, pd.DatetimeIndex)
    if not names:
        raise InputError("cutoffs is empty. Give at least one date, or leave it out.")
    try:
        if not dated and not all(float(name).is_integer() for name in names):
            raise ValueError
        times = [
            like_times(pd.DatetimeIndex([_as_date(name)]), like)[0] if dated else int(name)
            for name in names
        ]
    except (TypeError, ValueError):
        wanted = (
            "dates such as '2024-03-01'" if dated else "whole numbers, as the data has no dates"
        )
        raise InputError(f"cutoffs takes {wanted}; not {listed(names)}.") from None
    return tuple(sorted(set(times)))


def _as_date(name: object) -> pd.Timestamp:
    """Only ISO text: 01/02/2024 would be a guess, and a number would be nanoseconds."""
    date = (
        name.to_timestamp()
        if isinstance(name, pd.Period)
        else pd.to_datetime(str(name), format="ISO8601")
    )
    if pd.isna(date):
        raise ValueError
    return date


def _refuse(panel: Panel, cutoff: object, series: int, end: int) -> InputError:
    return InputError(
        f"The cutoff {written_time(cutoff)} is not on the calendar of the series "
        f"{str(panel.ids[series])!r}, whose nearest dates are "
        f"{written_time(panel.times[end - 1])} and "
        f"{written_time(panel.times[end])}. A cutoff is the date of the last training value."
    )


class Attendance(NamedTuple):
    """How many series took part at each cutoff, and how many had not started or ended too soon."""

    present: IntArray
    early: IntArray
    late: IntArray


def schedule_on_cutoffs(panel: Panel, settings: Settings) -> tuple[Schedule, Attendance]:
    """A series takes part from its first value on, as long as all of the horizon lies inside it."""
    (starts, stops), search, ends_by_cutoff = panel.spans, TimeSearch(panel), []
    series, counts = np.arange(len(panel.ids)), []
    for cutoff in settings.cutoffs or ():
        ends = search.rows_up_to(series, pd.Index([cutoff]))
        off = (starts < ends) & (ends < stops) & ~search.ends_on(series, ends, pd.Index([cutoff]))
        if off.any():
            raise _refuse(panel, cutoff, int(off.argmax()), int(ends[off.argmax()]))
        has_started = starts < ends
        taking_part = has_started & (ends + settings.reach <= stops)
        counts.append([taking_part.sum(), (~has_started).sum(), (has_started & ~taking_part).sum()])
        ends_by_cutoff.append(ends[taking_part])
    ends = np.sort(np.concatenate(ends_by_cutoff))
    n_origins = np.diff(np.searchsorted(ends, panel.offsets, side="right"))
    return Schedule(starts, n_origins, ends, settings), Attendance(*np.transpose(counts))


def check_attendance(
    attendance: Attendance, counts: pd.Series, times: pd.Index, settings: Settings
) -> None:
    """Refuse a cutoff that no series has, and warn of the series that sat some out."""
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

"""Place local clock times in a time zone, whose clocks skip an hour and repeat one each year.

`in_zone` first takes each time as the clock showed it. That may give a time that never was, or the
same time twice in a series. It then tries the times as the ends of intervals, as power markets
write them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.errors import InputError, warn

ONE_DAY = pd.Timedelta(days=1)
# Rows are in the order of time if at least this share of them go the same way.
ORDERED = 0.9


def checked_zone(zone: str) -> str:
    """Return the name of a time zone, and raise if there is no such zone."""
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError, TypeError):
        raise InputError(
            f"{zone!r} is not a time zone. Use a name such as 'Europe/Berlin'."
        ) from None
    return zone


def near_clock_changes(clock: pd.DatetimeIndex, zone: str) -> NDArray[np.bool_]:
    """Tell which clock times may occur twice, in any of the ways in which exports count hours."""
    # A time may name the start of its hour, or the end.
    is_ambiguous = [_is_ambiguous(clock - pd.Timedelta(hours=back), zone) for back in (0, 1)]
    # The 25th hour of a day is spelled like the first of the next.
    midnights = pd.DatetimeIndex(clock.normalize())
    length_of_day_before = _midnights(midnights, zone) - _midnights(midnights - ONE_DAY, zone)
    is_25th = (length_of_day_before > ONE_DAY) & (clock.hour <= 1)
    return np.asarray(is_ambiguous[0] | is_ambiguous[1] | is_25th)


def _is_ambiguous(clock: pd.DatetimeIndex, zone: str) -> NDArray[np.bool_]:
    """Mark the clock times that the zone's clocks show twice."""
    return np.asarray(clock.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())


def _midnights(days: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Return the first moment of each day in the zone, even if midnight is skipped or repeated."""
    is_summer_time = np.ones(len(days), dtype=bool)
    return days.tz_localize(zone, ambiguous=is_summer_time, nonexistent="shift_forward")


class _Repeats:
    """The rows that repeat a clock time within a series, and which of them came first in real time.

    `is_repeated` and `is_earlier` have an entry for each row. A row without a repeat counts as
    earlier. The order is taken from the direction of the series' rows, so `order_is_known` only if
    nearly all of them go the same way.
    """

    def __init__(self, clock: pd.DatetimeIndex, series: NDArray[np.int32]) -> None:
        rows = pd.DataFrame({"series": series, "time": clock.asi8})
        self.is_repeated = rows.duplicated(keep=False).to_numpy()
        self.is_earlier = np.ones(len(rows), dtype=bool)
        self.order_is_known = True
        if self.is_repeated.any():
            directions = np.sign(rows.groupby("series")["time"].diff()).replace(0, np.nan)
            # For each row, the mean direction of its series: 1 if all go forward, -1 if all go
            # back.
            forward = directions.groupby(series).transform("mean").fillna(1).to_numpy()
            later = np.where(forward < 0, rows.duplicated(keep="last"), rows.duplicated())
            self.is_earlier = ~later
            self.order_is_known = bool((np.abs(forward[self.is_repeated]) > 2 * ORDERED - 1).all())


def _hour_ending_readings(
    clock: pd.DatetimeIndex, zone: str, repeats: _Repeats
) -> Iterator[pd.DatetimeIndex]:
    """Yield the times as the ends of intervals, in the two ways that power markets count.

    Yield nothing if the intervals are longer than an hour.
    """
    step = clock.unique().sort_values().to_series().diff().min()
    if not step <= pd.Timedelta(hours=1):
        return
    starts = clock - step
    # The label is the clock time at the interval's start, plus its length.
    yield starts.tz_localize(zone, ambiguous=repeats.is_earlier, nonexistent="NaT") + step
    # The label counts the intervals since midnight, up to 23, 24 or 25 hours.
    days = pd.DatetimeIndex(starts.normalize())
    # A day's 25th hour is spelled like the next day's first. The earlier of the two is the 25th.
    days = days.where(~(repeats.is_repeated & repeats.is_earlier), days - ONE_DAY)
    yield _midnights(days, zone) + (clock - days)


def _is_sound(times: pd.DatetimeIndex, series: NDArray[np.int32]) -> bool:
    """Tell whether every row has a time, and no series has the same time twice."""
    return not (times.hasnans or pd.MultiIndex.from_arrays([series, times]).has_duplicates)


def in_zone(clock: pd.DatetimeIndex, zone: str, series: NDArray[np.int32]) -> pd.DatetimeIndex:
    """Return each row's time in the zone; NaT for one that the clocks skipped.

    Of the two rows of a repeated hour, the earlier in the file's direction is summer time.
    """
    repeats = _Repeats(clock, series)
    times = clock.tz_localize(zone, ambiguous=repeats.is_earlier, nonexistent="NaT")
    if not _is_sound(times, series):
        readings = _hour_ending_readings(clock, zone, repeats)
        times = next((reading for reading in readings if _is_sound(reading, series)), times)
    if not repeats.order_is_known and _is_sound(times, series):
        warn(
            f"The clocks went back around {clock[repeats.is_repeated][0]}, and the rows are in no "
            "order of time, so the two values of that hour may be swapped. Sort the rows by time."
        )
    return times.as_unit(clock.unit)

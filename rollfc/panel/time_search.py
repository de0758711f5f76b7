"""Find the rows of given dates in the series of a panel."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import InputError
from rollfc.panel.panel import Panel


def like_times(times: pd.Index, like: pd.Index) -> pd.Index:
    """Return the times in the zone of `like`, or raise if one has dates and the other numbers.

    Times without a zone are taken to be in that zone. An hour that comes twice is then summer time,
    and a time that the clocks skipped moves forward. If `like` has no zone, the times lose theirs
    and keep their clock times.
    """
    if isinstance(times, pd.DatetimeIndex) != isinstance(like, pd.DatetimeIndex):
        raise InputError(f"{times[0]} is not of the kind of the series' times, such as {like[0]}.")
    if not isinstance(times, pd.DatetimeIndex) or not isinstance(like, pd.DatetimeIndex):
        return times
    if times.tz is None and like.tz is not None:
        is_summer_time = np.ones(len(times), dtype=bool)
        return times.tz_localize(like.tz, ambiguous=is_summer_time, nonexistent="shift_forward")
    return times.tz_localize(None) if like.tz is None else times.tz_convert(like.tz)


class TimeSearch:
    """A search for the rows of given times, in many series at once.

    It compares times as whole numbers, on what is here called its clock. That shows a date as
    microseconds, and a counted time as it is. If the series are `aligned` at their ends, the clock
    instead counts rows from the end of each series' values, so that the last value is at -1.
    """

    def __init__(self, panel: Panel, aligned: bool = False) -> None:
        self._panel = panel
        self._aligned = aligned

    def clock_at(self, rows: IntArray) -> IntArray:
        """Return what the clock shows in these rows."""
        if not self._aligned:
            return instants(self._panel.row_times.take(rows))
        series = np.searchsorted(self._panel.offsets, rows, side="right") - 1
        return np.asarray(rows - self._panel.spans[1][series])

    @cached_property
    def distinct(self) -> IntArray:
        """The distinct times of all rows, as the clock shows them, in rising order."""
        if not self._aligned:
            return np.sort(instants(self._panel.own_times.unique()))
        offsets = self._panel.offsets
        stops = self._panel.spans[1]
        return np.arange((offsets[:-1] - stops).min(), (offsets[1:] - stops).max())

    def _on_clock(self, times: pd.Index | IntArray) -> IntArray:
        """Return an index of times as the clock shows them. An array is on the clock already."""
        if isinstance(times, pd.Index):
            return instants(like_times(times, self._panel.own_times))
        return times

    def rows_up_to(self, series: IntArray, times: pd.Index | IntArray) -> IntArray:
        """Return for each series the row after its last one at or before the given time.

        If the series starts later, that is its first row. `series` and `times` are broadcast
        against each other, and one binary search serves all pairs together.
        """
        series, wanted = np.broadcast_arrays(series, self._on_clock(times))
        low = self._panel.offsets[series]
        high = self._panel.offsets[series + 1]
        while (is_open := low < high).any():
            middle = (low + high - 1) // 2
            is_reached = self.clock_at(middle) <= wanted
            low = np.where(is_open & is_reached, middle + 1, low)
            high = np.where(is_open & ~is_reached, middle, high)
        return low

    def has_time_before(
        self, series: IntArray, ends: IntArray, times: pd.Index | IntArray
    ) -> NDArray[np.bool_]:
        """Tell whether the row before each of the `ends` from `rows_up_to` has exactly its time."""
        started = ends > self._panel.offsets[series]
        return np.asarray(started & (self.clock_at(ends - 1) == self._on_clock(times)))

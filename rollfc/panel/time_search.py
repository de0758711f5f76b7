"""Finding dates in the series of a panel."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import InputError
from rollfc.panel.panel import Panel


def like_times(times: pd.Index, like: pd.Index) -> pd.Index:
    """Return the times in the zone of `like`, or raise if one has dates and the other numbers."""
    if isinstance(times, pd.DatetimeIndex) != isinstance(like, pd.DatetimeIndex):
        raise InputError(f"{times[0]} is not of the kind of the series' times, such as {like[0]}.")
    if not isinstance(times, pd.DatetimeIndex) or not isinstance(like, pd.DatetimeIndex):
        return times
    if times.tz is None and like.tz is not None:
        return times.tz_localize(like.tz, np.ones(len(times), dtype=bool), "shift_forward")
    return times.tz_localize(None) if like.tz is None else times.tz_convert(like.tz)


class TimeSearch:
    """Finds the rows of given times in many series at once.

    Its clock is the panel's times. If the series are `aligned` at their ends, it is instead the
    number of a row from the end of its series' values, which is -1 for the last.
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
        """All that the clock shows in any row, in rising order."""
        if not self._aligned:
            return np.sort(instants(self._panel.own_times.unique()))
        offsets = self._panel.offsets
        stops = self._panel.spans[1]
        return np.arange((offsets[:-1] - stops).min(), (offsets[1:] - stops).max())

    def _on_clock(self, times: pd.Index | IntArray) -> IntArray:
        if isinstance(times, pd.Index):
            return instants(like_times(times, self._panel.own_times))
        return times

    def rows_up_to(self, series: IntArray, times: pd.Index | IntArray) -> IntArray:
        """Where each series' rows up to and with its time end. All are halved down together."""
        series, wanted = np.broadcast_arrays(series, self._on_clock(times))
        low = self._panel.offsets[series]
        high = self._panel.offsets[series + 1]
        while (is_open := low < high).any():
            middle = (low + high - 1) // 2
            is_reached = self.clock_at(middle) <= wanted
            low = np.where(is_open & is_reached, middle + 1, low)
            high = np.where(is_open & ~is_reached, middle, high)
        return low

    def ends_on(
        self, series: IntArray, ends: IntArray, times: pd.Index | IntArray
    ) -> NDArray[np.bool_]:
        """Whether the last of those rows has the time itself."""
        started = ends > self._panel.offsets[series]
        return np.asarray(started & (self.clock_at(ends - 1) == self._on_clock(times)))

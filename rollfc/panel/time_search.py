"""Finding dates in the series of a panel."""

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

    `clock` rises within each series; by default it is the panel's times.
    """

    def __init__(self, panel: Panel, clock: IntArray | None = None) -> None:
        self._panel = panel
        self.clock = instants(panel.times) if clock is None else clock
        ranks, distinct = pd.factorize(self.clock, sort=True)
        self.distinct = np.asarray(distinct)
        self._keys = np.arange(len(panel.ids)).repeat(panel.lengths) * len(distinct) + ranks

    def _on_clock(self, times: pd.Index | IntArray) -> IntArray:
        return (
            instants(like_times(times, self._panel.times)) if isinstance(times, pd.Index) else times
        )

    def rows_up_to(self, series: IntArray, times: pd.Index | IntArray) -> IntArray:
        """Where each series' rows up to and with its time end."""
        ranks = np.searchsorted(self.distinct, self._on_clock(times), side="right")
        return np.searchsorted(self._keys, series * self.distinct.size + ranks)

    def ends_on(
        self, series: IntArray, ends: IntArray, times: pd.Index | IntArray
    ) -> NDArray[np.bool_]:
        """Whether the last of those rows has the time itself."""
        started = ends > self._panel.offsets[series]
        return np.asarray(started & (self.clock[ends - 1] == self._on_clock(times)))

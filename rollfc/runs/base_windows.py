"""What reconciling needs to know of each series' own values at one cutoff, whatever the model."""

from functools import cached_property

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.kernels.benchmarks import error_scales
from rollfc.kernels.residuals import count_negative_and_fractional
from rollfc.models.reconciling.forecasts import Pasts
from rollfc.models.windows import Windows
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import Origins

# A sum may lack this many of its latest values before it is overdue, or half a season if more.
FEW_STEPS = 3


class BaseWindows:
    """The windows of some `series` at one cutoff. `origins` has one for each series of the panel.

    A `place` is a position in `series`, and all results are in that order. `longest` is the length
    of the longest window.
    """

    def __init__(self, panel: Panel, origins: Origins, series: IntArray, period: int) -> None:
        self._values = np.require(panel.values, requirements="W")  # Else Numba compiles again.
        self._series_starts = origins.series_start[series]
        self._starts = origins.start[series]
        self._ends = origins.end[series]
        self._period = period
        self.longest = int((self._ends - self._starts).max(initial=0))

    def _window(self, place: int) -> FloatArray:
        return self._values[self._starts[place] : self._ends[place]]

    def changes(self, place: int) -> FloatArray:
        """Return the changes over a season, which are the seasonal naive method's residuals.

        A window of at most two seasons gives the changes over one step. A window of one value gives
        that value.
        """
        y = self._window(place)
        lag = self._period if y.size > 2 * self._period else 1
        return y[lag:] - y[:-lag] if y.size > 1 else y

    def _usual_changes(self) -> FloatArray:
        """Return the root mean square of each series' `changes`."""
        absolute, squared = np.empty((2, self._ends.size))
        error_scales(self._values, self._period, self._starts, self._ends, absolute, squared)
        # The kernel always takes the lag of a season. Short windows, and any NaN, are redone.
        is_short = (self._ends - self._starts <= 2 * self._period) | np.isnan(squared)
        for place in np.flatnonzero(is_short).tolist():
            changes = self.changes(place)
            changes = changes[~np.isnan(changes)]
            squared[place] = np.sum(changes**2) / max(changes.size, 1)
        return np.asarray(np.sqrt(squared))

    def _mean_of_last_season(self, place: int) -> float:
        """Return the mean of the last `period` values that are not missing, or 0 without any."""
        y = self._window(place)
        last_season = y[~np.isnan(y)][-self._period :]
        return float(last_season.mean()) if last_season.size else 0.0

    @cached_property
    def _extremes(self) -> FloatArray:
        """Two rows: the lowest value in each window, and the highest."""
        bounds = np.column_stack([self._starts, self._ends])
        windows = Windows(self._values, bounds, np.arange(len(bounds)), self._period, "numba")
        return windows.extremes

    def mark_out_of_range(self, means: FloatArray) -> BoolArray:
        """Mark the series with a forecast that is missing, or outside the range of the window.

        `means` are by series and step.
        """
        lowest, highest = self._extremes[:, :, None]
        return np.asarray(~((means >= lowest) & (means <= highest)).all(axis=1))

    @cached_property
    def _faults(self) -> IntArray:
        """Two rows: how many of each series' values so far are negative, and how many not whole."""
        counts = np.empty((2, self._ends.size), dtype=np.int64)
        count_negative_and_fractional(self._values, self._series_starts, self._ends, counts)
        return counts

    def are_counts(self) -> BoolArray:
        """Mark the series that have had only whole numbers from zero up."""
        return np.asarray(~self._faults.any(axis=0))

    def overdue_sums(self, hierarchy: Hierarchy) -> BoolArray:
        """Mark the sums that have long had no value (see `FEW_STEPS`), although some parts have."""
        n_latest = max(self._period // 2, FEW_STEPS) + 1
        # The rows of each series' latest values. A shorter series repeats its first row.
        latest = self._ends[:, None] - np.arange(1, n_latest + 1)
        latest = np.maximum(latest, self._series_starts[:, None])
        has_reported = np.asarray(~np.isnan(self._values[latest]).all(axis=1))
        return np.asarray(hierarchy.has_a_part_in(has_reported[hierarchy.bottom]) & ~has_reported)

    def pasts(self, hierarchy: Hierarchy, means: FloatArray) -> Pasts:
        """Return what reconciling needs to know of the values, beside the base model's `means`."""
        # A series' usual value is the mean of its last season. It is needed only to replace a
        # forecast that is missing or out of range.
        usual_values = np.full(len(means), np.nan)
        for place in np.flatnonzero(self.mark_out_of_range(means)).tolist():
            usual_values[place] = self._mean_of_last_season(place)
        was_negative = self._faults[0, hierarchy.bottom] > 0
        never_negative = ~hierarchy.has_a_part_in(was_negative)
        lowest, highest = self._extremes
        return Pasts(self._usual_changes(), usual_values, lowest, highest, never_negative)

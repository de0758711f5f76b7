"""The times of series that share one calendar, without a copy of them for each series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.pieces import looked_up


def times_at(distinct: pd.Index, codes: NDArray[Any]) -> pd.Index:
    """Return `distinct[codes]`. pandas' `take` would first widen the codes to eight bytes."""
    if not isinstance(distinct, pd.DatetimeIndex):
        counts: pd.Index = pd.Index(looked_up(distinct.to_numpy(), codes), copy=False)
        return counts
    return pd.DatetimeIndex(looked_up(distinct.asi8, codes), dtype=distinct.dtype, copy=False)


@dataclass(frozen=True, eq=False)
class SharedTimes:
    """The times of a panel's rows, kept as one list of `distinct` times that all series share.

    Series i starts in row `offsets[i]` at the time `distinct[firsts[i]]`, and skips no time. With
    the offsets [0, 3, 5] and the firsts [0, 1], the rows have the distinct times 0, 1, 2 and 1, 2.

    It is read like the index of all rows' times, which would take as much memory as the values.
    """

    distinct: pd.Index
    offsets: IntArray
    firsts: IntArray

    @property
    def dtype(self) -> Any:
        return self.distinct.dtype

    def places_of(self, rows: IntArray) -> IntArray:
        """Return where some rows' times are in `distinct`. Negative rows count from the end."""
        rows = np.asarray(rows) % self.offsets[-1]
        series = np.searchsorted(self.offsets, rows, side="right") - 1
        return np.asarray(rows - self.offsets[series] + self.firsts[series])

    def take(self, rows: IntArray) -> pd.Index:
        """Return the times of some rows."""
        return times_at(self.distinct, self.places_of(rows))

    def __getitem__(self, rows: slice) -> pd.Index:
        """Return the times of a range of rows, joined from a stretch of `distinct` per series."""
        start, stop, _ = rows.indices(int(self.offsets[-1]))
        # The rows lie in the series from `first` up to `end`.
        first = max(int(np.searchsorted(self.offsets, start, side="right")) - 1, 0)
        end = int(np.searchsorted(self.offsets, stop))
        is_dated = isinstance(self.distinct, pd.DatetimeIndex)
        ticks = pd.DatetimeIndex(self.distinct).asi8 if is_dated else self.distinct.to_numpy()
        runs = [ticks[:0]]
        for series in range(first, end):
            shift = self.firsts[series] - self.offsets[series]  # From a row to its time.
            own_start, own_stop = self.offsets[series : series + 2]
            runs.append(ticks[max(own_start, start) + shift : min(own_stop, stop) + shift])
        if is_dated:
            return pd.DatetimeIndex(np.concatenate(runs), dtype=self.dtype, copy=False)
        counts: pd.Index = pd.Index(np.concatenate(runs), copy=False)
        return counts


RowTimes = pd.Index | SharedTimes

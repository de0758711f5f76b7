"""Lay the series of a hierarchy side by side, on the dates that they share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError
from rollfc.files.options import cure
from rollfc.panel.panel import Panel
from rollfc.panel.shared_times import SharedTimes


class SideBySide:
    """A panel's rows as a grid, with a row for each series and a column for each of the `times`.

    All positions are columns of that grid. A series' rows begin at `firsts`, and its values lie
    from `starts` up to `stops`. No series has a value from the `end` on. In this example, "." is no
    row:

        column      0    1    2    3      firsts  starts  stops
        series A    5    6    7   nan       0       0       3
        series B    .   nan   8    .        1       2       3      end = 3
    """

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.times = panel.own_times.unique().sort_values()
        self.firsts = self.times.get_indexer(panel.row_times.take(panel.offsets[:-1]))
        self._check_calendar()
        shifts = self.firsts - panel.offsets[:-1]  # From a row of the panel to its column.
        self.starts = panel.spans[0] + shifts
        self.stops = panel.spans[1] + shifts
        self.end = int(self.stops.max())

    def _check_calendar(self) -> None:
        """Refuse the panel if a series skips one of the `times`, or they are not a step apart."""
        panel = self.panel
        lasts = self.times.get_indexer(panel.row_times.take(panel.offsets[1:] - 1))
        skips = np.diff(panel.calendar.ticks(self.times)) != panel.calendar.step
        is_off = lasts - self.firsts + 1 != panel.lengths
        if is_off.any() or (panel.calendar.unit != "count" and skips.any()):
            raise InputError(
                "The series cannot be added up, because their dates do not lie on one calendar: "
                f"see {str(panel.ids[is_off.argmax()])!r}. Give {cure('freq', 'CODE')} to put them "
                "on one, such as W or M."
            )

    def marks_from(self, firsts: IntArray) -> BoolArray:
        """Return a table of the grid's width whose row i is true from column `firsts[i]` on."""
        return np.asarray(np.arange(self.times.size) >= firsts[:, None])

    def as_table(self, by_row: NDArray[Any], filler: object = np.nan) -> NDArray[Any]:
        """Do as `spread`, but return a view of `by_row` if no series lacks any time."""
        if by_row.size == self.firsts.size * self.times.size:
            return by_row.reshape(self.firsts.size, -1)
        return self.spread(by_row, filler)

    def spread(self, by_row: NDArray[Any], filler: object = np.nan) -> NDArray[Any]:
        """Return an array of the panel's rows as a new grid, with `filler` in all other cells."""
        table = np.full((self.firsts.size, self.times.size), filler, dtype=by_row.dtype)
        has_row = self.marks_from(self.firsts) & ~self.marks_from(self.firsts + self.panel.lengths)
        table[has_row] = by_row
        return table

    def times_from(self, firsts: IntArray) -> SharedTimes:
        """Return the rows' times of series that go from these columns to the last."""
        return SharedTimes(self.times, np.append(0, np.cumsum(self.times.size - firsts)), firsts)


def on_one_calendar(panel: Panel) -> Panel:
    """Return the panel with each row dated by the start of its step, if the series need that.

    They do if `freq` was given and they name one step by different dates, such as a week by its
    Monday and by its Friday.
    """
    if panel.source.options.freq in (None, "rows") or panel.row_times.dtype.kind != "M":
        return panel
    distinct = panel.own_times.unique()
    starts = panel.calendar.starts(panel.calendar.row_starts(pd.DatetimeIndex(distinct)))
    if starts.is_unique:
        return panel
    description = f"{panel.description}; dates moved to the starts of their steps"
    calendar = replace(panel.calendar, labels="start")
    times = starts.take(distinct.get_indexer(panel.times))
    return replace(panel, row_times=times, calendar=calendar, description=description)

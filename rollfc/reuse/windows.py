"""Which origins of an earlier run had exactly the windows that ours have.

*Ours* is the run that is being made, and *earlier* or *old* the other one. In the tables of the
input, the names of the regressors that are known ahead start with `AHEAD`, and those of the others
with `PAST`.
"""

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.calendar import instants
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch
from rollfc.rolling.origins import Origins
from rollfc.rolling.settings import Settings
from rollfc.store.series_table import AHEAD, ENDED, PAST, series_table


def _are_equal(old: pd.Series, new: pd.Series) -> BoolArray:
    """Tell by row whether two columns agree: floats to the bit or both NaN, others as text."""
    if old.dtype.kind == new.dtype.kind == "f":
        first = old.to_numpy()
        second = new.to_numpy()
        same_bits = first.view(np.int64) == second.view(np.int64)
        return np.asarray(same_bits | (np.isnan(first) & np.isnan(second)))
    return np.asarray(old.astype(str).to_numpy() == new.astype(str).to_numpy())


def _hold_throughout(holds: BoolArray, starts: IntArray, stops: IntArray) -> BoolArray:
    """Tell for each range start:stop whether `holds` is true in all of its rows."""
    failures_before = np.append(0, np.cumsum(~holds))
    return np.asarray(failures_before[np.minimum(stops, holds.size)] == failures_before[starts])


def _with_ends_as_values(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with y set to infinity in the rows after a series has ended.

    Comparing y then also finds a series whose end has changed: no zero or NaN equals infinity.
    """
    if ENDED not in table:
        return table
    has_ended = table[ENDED].fillna(value=False).astype(bool)
    return table.assign(y=table["y"].mask(has_ended, np.inf))


class Overlap:
    """Our panel and the `earlier` input of its series, with their rows matched by series and time.

    `our_series` gives for each number of an earlier series its number in the panel, or -1. The
    methods take `ours` as origins in the panel, and return an entry for each of them.
    """

    def __init__(self, panel: Panel, earlier: pd.DataFrame, our_series: IntArray) -> None:
        self._panel = panel
        self._our_series = our_series
        self._search = TimeSearch(panel)
        self._earlier = _with_ends_as_values(earlier)
        self._ours = _with_ends_as_values(series_table(panel))
        ends = self.ends_of(earlier, "ds")
        # The rows that both have, in pairs.
        self._old_rows = np.flatnonzero(ends > 0)
        self._new_rows = ends[self._old_rows] - 1
        # For each of our rows, the earlier one or -1.
        self._old_row_of = np.full(panel.values.size, -1)
        self._old_row_of[self._new_rows] = self._old_rows

    def ends_of(self, table: pd.DataFrame, time: str) -> IntArray:
        """Return for each row of an earlier table the end of our window whose cutoff is its time.

        `time` names the column of times. An end is our row of that time plus one, and it is 0 where
        we lack the series or the time. Under another time zone, no time matches.
        """
        series = self._our_series[table["unique_id"].cat.codes.to_numpy()]
        times = instants(table[time])
        old_zone = getattr(table[time].dtype, "tz", None)
        our_zone = getattr(self._panel.times, "tz", None)
        if str(old_zone) != str(our_zone):
            return np.zeros(len(table), dtype=np.int64)
        ends = self._search.rows_up_to(np.maximum(series, 0), times)
        return np.where((series >= 0) & self._search.has_time_before(series, ends, times), ends, 0)

    def is_unchanged(self, prefix: str) -> BoolArray:
        """Tell for each of our rows whether the earlier run had it, with the same contents.

        Only the columns whose names start with `prefix` are compared. If their names differ, all
        rows count as changed.
        """
        old_names = [name for name in self._earlier.columns if name.startswith(prefix)]
        names = [name for name in self._ours.columns if name.startswith(prefix)]
        if old_names != names:
            return np.zeros(self._old_row_of.size, dtype=bool)
        unchanged = self._old_row_of >= 0
        for name in names:
            old = self._earlier[name].iloc[self._old_rows]
            new = self._ours[name].iloc[self._new_rows]
            unchanged[self._new_rows] &= _are_equal(old, new)
        return np.asarray(unchanged)

    def first_change(self) -> float:
        """Return the earliest time at which any series gained, lost or changed a value.

        The regressors count too. The time is as `instants` gives it, or infinite without a change.
        """
        panel = self._panel
        unchanged = self.is_unchanged("y") & self.is_unchanged(AHEAD) & self.is_unchanged(PAST)
        before_start = np.arange(panel.values.size) < panel.spans[0].repeat(panel.lengths)
        before_start |= ~panel.has_values.repeat(panel.lengths)
        # A new series changes nothing until its first value.
        unchanged |= before_start & (self._old_row_of < 0)
        lost_times = np.delete(instants(self._earlier["ds"]), self._old_rows)
        changes = np.append(self._search.clock_at(np.flatnonzero(~unchanged)), lost_times)
        return int(changes.min()) if changes.size else np.inf

    def earlier_origins(self, ours: Origins, fits: pd.DataFrame) -> IntArray:
        """Return for each of our origins the row of one model's earlier `fits` there, or -1."""
        row_of_end = np.full(self._panel.values.size + 1, -1)
        row_of_end[self.ends_of(fits, "cutoff")] = np.arange(len(fits))
        return np.where(ours.skipped, -1, row_of_end[ours.end])

    def have_same_windows(
        self, ours: Origins, fits: pd.DataFrame, rows: IntArray, settings: Settings
    ) -> BoolArray:
        """Tell for each origin whether the earlier fit had the same values as ours will have.

        That covers the window, and under `refit` also the one on which the parameters were
        estimated. `fits` are one model's earlier fits, and `rows` has the one at each origin's
        cutoff.
        """
        ends = self.ends_of(fits, "cutoff")
        lengths = fits["n_obs"].to_numpy()
        # The rows of the earlier fits at which the parameters were estimated.
        index_in_series = fits.groupby("unique_id", observed=True).cumcount().to_numpy()[rows]
        since_estimation = index_in_series % settings.refit if settings.refit else index_in_series
        estimated = rows - since_estimation
        old_first_row = self._old_row_of[ours.estimation_start]
        old_last_row = self._old_row_of[ours.end - 1]
        same = (
            (lengths[rows] == ours.end - ours.start)
            # The parameters came from the same window.
            & (ends[estimated] == ours.estimation_end)
            & (lengths[estimated] == ours.estimation_end - ours.estimation_start)
            # The earlier run had no other rows in between, and had the same values in ours.
            & (old_last_row - old_first_row == ours.end - 1 - ours.estimation_start)
            & _hold_throughout(self.is_unchanged("y"), ours.estimation_start, ours.end)
        )
        if settings.samples:
            # The seed depends on the series' length so far, so that must start where it did.
            old_starts = self._earlier[self._earlier["y"].notna()].drop_duplicates("unique_id")
            same &= np.isin(ours.series_start + 1, self.ends_of(old_starts, "ds"))
        return np.asarray(same)

    def have_no_gaps(self, ours: Origins) -> BoolArray:
        """Tell whether the windows have a value in every row."""
        return _hold_throughout(~np.isnan(self._panel.values), ours.estimation_start, ours.end)

    def have_same_past_regressors(self, ours: Origins) -> BoolArray:
        """Tell whether the regressors `exog`, not `past_exog`, are unchanged in the windows."""
        return _hold_throughout(self.is_unchanged(AHEAD), ours.estimation_start, ours.end)

    def have_same_future(self, ours: Origins, reach: int) -> BoolArray:
        """Tell whether the regressors are unchanged in the `reach` rows after each origin.

        In a hierarchy, those of a sum come from its parts that are on sale at the cutoff: the
        bottom series that have started, and have not ended.
        """
        panel = self._panel
        if panel.ahead is None:
            return np.ones(ours.end.size, dtype=bool)
        changes_before = np.append(0, np.cumsum(~self.is_unchanged(AHEAD)))
        if panel.hierarchy is None:
            stops = np.minimum(ours.end + reach, panel.values.size)
            return np.asarray(changes_before[stops] == changes_before[ours.end])
        same = np.ones(ours.end.size, dtype=bool)
        parts = panel.hierarchy.bottom
        # The series end together, so origins with equally many rows after them share a cutoff.
        rows_after = panel.offsets[ours.series + 1] - ours.end
        for count in np.unique(rows_after[~ours.skipped]).tolist():
            ends = np.maximum(panel.offsets[parts + 1] - count, 0)
            on_sale = panel.is_on_sale(parts, ends - 1)
            has_changed = on_sale & (changes_before[ends + reach] != changes_before[ends])
            at_cutoff = rows_after == count
            same[at_cutoff] = ~panel.hierarchy.has_a_part_in(has_changed)[ours.series[at_cutoff]]
        return same

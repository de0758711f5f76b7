"""Which origins of an earlier run had exactly the windows that ours have."""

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
    if old.dtype.kind == new.dtype.kind == "f":
        first, second = old.to_numpy(), new.to_numpy()
        same_bits = first.view(np.int64) == second.view(np.int64)
        return np.asarray(same_bits | (np.isnan(first) & np.isnan(second)))
    return np.asarray(old.astype(str).to_numpy() == new.astype(str).to_numpy())


def _hold_throughout(holds: BoolArray, starts: IntArray, stops: IntArray) -> BoolArray:
    failures = np.append(0, np.cumsum(~holds))
    return np.asarray(failures[np.minimum(stops, holds.size)] == failures[starts])


def _with_ends_as_values(table: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of a series that has ended one value, which no zero or blank can equal."""
    if ENDED not in table:
        return table
    return table.assign(y=table["y"].mask(table[ENDED].fillna(False).astype(bool), np.inf))


class Overlap:
    """A panel beside the `earlier` input of its series, row by row.

    `our_series` gives for each number of an earlier series its number in the panel, or -1.
    """

    def __init__(self, panel: Panel, earlier: pd.DataFrame, our_series: IntArray) -> None:
        self._panel, self._our_series, self._search = panel, our_series, TimeSearch(panel)
        self._earlier = _with_ends_as_values(earlier)
        self._ours = _with_ends_as_values(series_table(panel))
        ends = self.ends_of(earlier, "ds")
        self._old_rows = np.flatnonzero(ends > 0)
        self._new_rows = ends[self._old_rows] - 1
        self._old_row_of = np.full(panel.values.size, -1)
        self._old_row_of[self._new_rows] = self._old_rows

    def ends_of(self, table: pd.DataFrame, time: str) -> IntArray:
        """Return our row after each of an earlier table's times, or 0 where we lack that time."""
        series = self._our_series[table["unique_id"].cat.codes.to_numpy()]
        times = instants(table[time])
        if str(getattr(table[time].dtype, "tz", None)) != str(
            getattr(self._panel.times, "tz", None)
        ):
            return np.zeros(len(table), dtype=np.int64)
        ends = self._search.rows_up_to(np.maximum(series, 0), times)
        return np.where((series >= 0) & self._search.ends_on(series, ends, times), ends, 0)

    def is_unchanged(self, prefix: str) -> BoolArray:
        """Tell for each of our rows whether the columns that start so are as they were."""
        old_names, names = (
            [name for name in table.columns if name.startswith(prefix)]
            for table in (self._earlier, self._ours)
        )
        unchanged = (self._old_row_of >= 0) & (old_names == names)
        for name in names if old_names == names else ():
            old, new = (
                self._earlier[name].iloc[self._old_rows],
                self._ours[name].iloc[self._new_rows],
            )
            unchanged[self._new_rows] &= _are_equal(old, new)
        return np.asarray(unchanged)

    def first_change(self) -> float:
        """Return the earliest time at which any series gained, lost or changed a value."""
        panel = self._panel
        unchanged = self.is_unchanged("y") & self.is_unchanged(AHEAD) & self.is_unchanged(PAST)
        before_start = np.arange(panel.values.size) < panel.spans[0].repeat(panel.lengths)
        before_start |= ~panel.has_values.repeat(panel.lengths)
        # A new series changes nothing until its first value.
        unchanged |= before_start & (self._old_row_of < 0)
        lost = np.delete(instants(self._earlier["ds"]), self._old_rows)
        changes = np.append(self._search.clock_at(np.flatnonzero(~unchanged)), lost)
        return int(changes.min()) if changes.size else np.inf

    def earlier_origins(self, ours: Origins, fits: pd.DataFrame) -> IntArray:
        """Return for each of our origins the row of one model's earlier `fits` there, or -1."""
        row_of_end = np.full(self._panel.values.size + 1, -1)
        row_of_end[self.ends_of(fits, "cutoff")] = np.arange(len(fits))
        return np.where(ours.skipped, -1, row_of_end[ours.end])

    def have_same_windows(
        self, ours: Origins, fits: pd.DataFrame, rows: IntArray, settings: Settings
    ) -> BoolArray:
        """Tell whether the earlier `rows` had the same values, and the same ones to estimate on."""
        ends, lengths = self.ends_of(fits, "cutoff"), fits["n_obs"].to_numpy()
        index = fits.groupby("unique_id", observed=True).cumcount().to_numpy()[rows]
        estimated = rows - (index % settings.refit if settings.refit else index)
        first_row, last_row = self._old_row_of[[ours.estimation_start, ours.end - 1]]
        same = (
            (lengths[rows] == ours.end - ours.start)
            & (ends[estimated] == ours.estimation_end)
            & (lengths[estimated] == ours.estimation_end - ours.estimation_start)
            & (last_row - first_row == ours.end - 1 - ours.estimation_start)
            & _hold_throughout(self.is_unchanged("y"), ours.estimation_start, ours.end)
        )
        if settings.samples:  # Their seed depends on how long the series has run.
            known = self._earlier[self._earlier["y"].notna()].drop_duplicates("unique_id")
            same &= np.isin(ours.series_start + 1, self.ends_of(known, "ds"))
        return np.asarray(same)

    def have_no_gaps(self, ours: Origins) -> BoolArray:
        """Tell whether the windows have a value in every row."""
        return _hold_throughout(~np.isnan(self._panel.values), ours.estimation_start, ours.end)

    def have_same_past_regressors(self, ours: Origins) -> BoolArray:
        """Tell whether the regressors are unchanged in the windows."""
        return _hold_throughout(self.is_unchanged(AHEAD), ours.estimation_start, ours.end)

    def have_same_future(self, ours: Origins, reach: int) -> BoolArray:
        """Tell whether the regressors that the origins forecast with are unchanged.

        In a hierarchy, those of a sum come from its parts that are on sale at the cutoff.
        """
        panel = self._panel
        if panel.ahead is None:
            return np.ones(ours.end.size, dtype=bool)
        n_changes = np.append(0, np.cumsum(~self.is_unchanged(AHEAD)))
        if panel.hierarchy is None:
            stops = np.minimum(ours.end + reach, panel.values.size)
            return np.asarray(n_changes[stops] == n_changes[ours.end])
        same = np.ones(ours.end.size, dtype=bool)
        parts = panel.hierarchy.bottom
        rows_after = panel.offsets[ours.series + 1] - ours.end
        for count in np.unique(rows_after[~ours.skipped]).tolist():
            ends = np.maximum(panel.offsets[parts + 1] - count, 0)
            on_sale = panel.is_on_sale(parts, ends - 1)
            has_changed = on_sale & (n_changes[ends + reach] != n_changes[ends])
            origins = rows_after == count
            same[origins] = ~panel.hierarchy.has_a_part_in(has_changed)[ours.series[origins]]
        return same

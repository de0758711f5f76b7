"""Give each sum its regressors: on each date, the average of the parts that are on sale.

The data's own series are the *bottom* series, and those that go into a sum are its *parts*. A part
is *on sale* from its first value on, except where it has *ended*: on dates for which the data has
no row of it. Which parts start or end after a cutoff is not known by then, so a forecast averages
those that are on sale at its cutoff.

The average of a category is a mixture: a new level such as "1/3 flyer, 2/3 plain".
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.common.mixture import Mixture
from rollfc.panel.hierarchy.grid import SideBySide
from rollfc.panel.panel import Columns, Panel


def _mixture_codes(
    hierarchy: Hierarchy, parts: FloatArray, is_mixed: BoolArray, levels: list[str]
) -> FloatArray:
    """Return the code of a mixture for each cell that `is_mixed`, and add new ones to `levels`.

    `parts` has a category's codes in the shape (bottom series, dates). `is_mixed` has the shape
    (all series, dates), and marks where the parts of a sum differ.
    """
    summing = hierarchy.summing[is_mixed.any(axis=1)]
    is_mixed = is_mixed[is_mixed.any(axis=1)]
    codes = np.unique(parts[~np.isnan(parts)]).astype(np.int64)

    def counts_of(code: int) -> IntArray:
        """Return for each mixed cell how many of its parts have this level."""
        return np.asarray((summing @ (parts == code))[is_mixed], dtype=np.int64)

    # Cells with the same counts at all levels get the same number in `kinds`. Taking one level at a
    # time avoids a table of all cells by all levels. A count is at most len(parts).
    kinds = np.zeros(int(is_mixed.sum()), dtype=np.int64)
    for code in codes:
        kinds = pd.factorize(kinds * (len(parts) + 1) + counts_of(code))[0]
    # Each kind's mixture is made from its first cell.
    examples = np.unique(kinds, return_index=True)[1]
    names = [levels[code] for code in codes]
    counts = np.column_stack([counts_of(code)[examples] for code in codes])
    mixtures = [Mixture.of(dict(zip(names, row, strict=True))) for row in counts.tolist()]
    known = set(levels)
    levels += [mixture for mixture in dict.fromkeys(mixtures) if mixture not in known]
    code_of = {level: code for code, level in enumerate(levels)}
    return np.array([code_of[mixture] for mixture in mixtures], dtype=np.float64)[kinds]


def averaged(hierarchy: Hierarchy, parts: FloatArray, levels: list[str] | None) -> FloatArray:
    """Return a regressor for all series, from `parts`, which has a row for each bottom series.

    A sum gets the mean of its parts, without those that are NaN. If `levels` are given, the values
    are a category's codes: a sum then gets a mixture, which is appended to `levels` if it is new. A
    value that all parts share is kept to the last bit.
    """
    values = hierarchy.reduced(np.fmin, parts)
    differ = values < hierarchy.reduced(np.fmax, parts)
    if not differ.any():
        return values
    if levels is not None:
        values[differ] = _mixture_codes(hierarchy, parts, differ, levels)
        return values
    counts = (hierarchy.summing @ ~np.isnan(parts))[differ]
    values[differ] = (hierarchy.summing @ np.nan_to_num(parts))[differ] / counts
    return values


def _carried_forward(table: FloatArray) -> FloatArray:
    """Return the table with each NaN replaced by the last value before it in its row, or by 0."""
    if not np.isnan(table).any():
        return table
    return np.array(pd.DataFrame(table.T).ffill().fillna(0.0).to_numpy().T)


def regressors_of_all_series(
    columns: Columns, grid: SideBySide, hierarchy: Hierarchy, on_sale: BoolArray, kept: BoolArray
) -> Columns:
    """Return the regressors of the bottom series and of their sums.

    `on_sale` has the shape (bottom series, dates). `kept` has the shape (all series, dates), and
    marks the cells that become rows of the panel. In regressors that are known ahead, a gap takes
    the value before it, or 0 if there is none.
    """
    is_ahead = columns is grid.panel.ahead
    values = np.empty((int(kept.sum()), len(columns.names)))
    levels = columns.with_own_levels().levels
    for index in range(len(columns.names)):
        parts = grid.spread(columns.values[:, index])
        if is_ahead:
            parts = _carried_forward(parts)
        table = averaged(hierarchy, np.where(on_sale, parts, np.nan), levels.get(index))
        table[hierarchy.bottom] = parts
        values[:, index] = (_carried_forward(table) if is_ahead else table)[kept]
    unknown = _mark_unknown(columns, grid, hierarchy, on_sale)[kept] if is_ahead else None
    return columns._replace(values=values, levels=levels, unknown=unknown)


def _mark_unknown(
    columns: Columns, grid: SideBySide, hierarchy: Hierarchy, on_sale: BoolArray
) -> BoolArray:
    """Mark the dates after the last value for which a series, or a part of it, lacks regressors."""
    by_row = np.zeros(len(columns.values), bool) if columns.unknown is None else columns.unknown
    is_lacking = grid.spread(by_row, filler=True) & on_sale
    is_lacking[:, : grid.end] = False
    return hierarchy.has_a_part_in(is_lacking)


def _rows_of_one_date(panel: Panel, rows_after: int) -> IntArray:
    """Return each series' row on the date that has `rows_after` more dates after it.

    All series end together, so the row is counted from their ends. For a series whose rows begin
    later, the result lies before its first row.
    """
    return panel.offsets[1:] - rows_after - 1


def _averaged_after(panel: Panel, columns: Columns, cutoffs: IntArray, reach: int) -> FloatArray:
    """Return the regressors of `reach` steps after a cutoff, shaped (series, step, column).

    `cutoffs` has each series' row of that date. The average is over the parts that are on sale
    there, and is NaN for a series with none. The `columns` get any new mixtures as levels.
    """
    hierarchy = panel.hierarchy
    assert hierarchy is not None
    parts = hierarchy.bottom
    on_sale = panel.is_on_sale(parts, cutoffs[parts])
    of_parts = np.full((parts.size, reach, len(columns.names)), np.nan)
    of_parts[on_sale] = columns.values[cutoffs[parts[on_sale], None] + np.arange(1, reach + 1)]
    by_column = [
        averaged(hierarchy, of_parts[..., index], columns.levels.get(index))
        for index in range(len(columns.names))
    ]
    return np.stack(by_column, axis=2)


def with_future_of_sums(panel: Panel, columns: Columns, wanted: IntArray) -> Columns:
    """Return the regressors with the sums' future rows filled in from their parts.

    `wanted` has the future rows, in the shape (series, steps). A series that has ended needs no
    regressors, and keeps its last ones. The arrays of `columns` are changed in place.
    """
    assert panel.hierarchy is not None
    assert panel.ended is not None
    cutoffs = wanted[:, 0] - 1
    sums = panel.hierarchy.sums
    columns = columns.with_own_levels()
    of_all_series = _averaged_after(panel, columns, cutoffs, wanted.shape[1])
    columns.values[wanted[sums]] = of_all_series[sums]
    ended = np.flatnonzero(panel.ended[cutoffs])
    columns.values[wanted[ended]] = columns.values[cutoffs[ended], None]
    assert columns.unknown is not None
    columns.unknown[wanted[np.union1d(sums, ended)]] = False
    return columns


class RegressorsAhead:
    """The regressors of the `reach` steps after any cutoff of a panel, as they were known by then.

    They are the panel's own rows, except for a sum whose parts start or end within those steps.
    That gets the average of the parts that are on sale at the cutoff.
    """

    def __init__(self, panel: Panel, reach: int) -> None:
        assert panel.ahead is not None
        self._panel = panel
        self._reach = reach
        self._columns = panel.ahead.with_own_levels()._replace(unknown=None)
        self._of_sums: dict[int, FloatArray | None] = {}

    def _of_sums_at(self, rows_after: int) -> FloatArray | None:
        """Return the sums' regressors after one cutoff, or None if their own rows have them.

        The cutoff is the date with `rows_after` more dates after it. The result has the shape
        (sums, step, column), and is kept for the next call.
        """
        panel = self._panel
        hierarchy = self._panel.hierarchy
        assert hierarchy is not None
        if rows_after not in self._of_sums:
            cutoffs = _rows_of_one_date(panel, rows_after)
            rows = cutoffs[hierarchy.bottom, None] + np.arange(self._reach + 1)
            on_sale = panel.is_on_sale(hierarchy.bottom[:, None], rows)
            self._of_sums[rows_after] = None
            if (on_sale != on_sale[:, :1]).any():  # Some part starts or ends within the reach.
                values = _averaged_after(panel, self._columns, cutoffs, self._reach)
                self._of_sums[rows_after] = values[hierarchy.sums]
        return self._of_sums[rows_after]

    def after(self, series: IntArray, ends: IntArray) -> Columns:
        """Return the regressors of the `reach` steps after each origin, one origin after another.

        Origin i is in `series[i]`, and `ends[i]` is the panel's first row after its window.
        """
        panel = self._panel
        values = self._columns.values[ends[:, None] + np.arange(self._reach)]
        if panel.hierarchy is not None and panel.ended is not None:
            sums = panel.hierarchy.sums
            rows_after = panel.offsets[series + 1] - ends
            is_sum_on_sale = np.isin(series, sums) & ~panel.ended[ends - 1]
            for count in np.unique(rows_after[is_sum_on_sale]).tolist():
                if (of_sums := self._of_sums_at(count)) is not None:
                    origins = is_sum_on_sale & (rows_after == count)
                    values[origins] = of_sums[np.searchsorted(sums, series[origins])]
        return self._columns.with_own_levels()._replace(values=values.reshape(-1, values.shape[2]))

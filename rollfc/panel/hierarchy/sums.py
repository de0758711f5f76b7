"""Add up a hierarchy's sums, from parts that may start late, end early or report late.

The data's own series are the *bottom* series, and those that go into a sum are its *parts*.

A part adds zero before its first value. It has ended on a date for which it has no row (but see
`Tail`), and adds zero there too. A row with an empty value is blank, as a late report is, and makes
its sums missing.

What a date adds to the sums is decided by the rows up to that date, and never by later ones.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import counted, warn_of_series
from rollfc.files.options import cure
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.hierarchy.grid import SideBySide, on_one_calendar
from rollfc.panel.hierarchy.nodes import Nodes, key_cells, nodes_of
from rollfc.panel.hierarchy.regressors import regressors_of_all_series
from rollfc.panel.hierarchy.totals import named_totals, unnamed_totals
from rollfc.panel.panel import Columns, Panel

# What the dates after a series' last row are: its end, days without a sale, or late reports.
Tail = Literal["ended", "zero", "blank"]


class Summed(NamedTuple):
    """A `panel` with sums, and for each series of the data whether it `is_part` of them."""

    panel: Panel
    is_part: BoolArray

    def rows_in(self, parts: Panel) -> IntArray:
        """Return for each of the panel's rows its row in `parts`, the panel before the sums.

        It is -1 in the rows of sums, and in those that were added at the end of a bottom series.
        """
        assert self.panel.hierarchy is not None
        # All rows of a bottom series have moved as far as its first one.
        shifts = self.panel.offsets[self.panel.hierarchy.bottom] - parts.offsets[:-1][self.is_part]
        old = np.flatnonzero(self.is_part.repeat(parts.lengths))
        rows = np.full(self.panel.values.size, -1)
        rows[old + shifts.repeat(parts.lengths[self.is_part])] = old
        return rows


def _is_marked_then_unmarked(marks: BoolArray) -> BoolArray:
    """Tell for each row whether a marked column is followed by one that is not."""
    return np.asarray((marks[:, :-1] > marks[:, 1:]).any(axis=1))


class _BottomSeries:
    """The bottom series side by side, in tables of shape (series, dates).

    `has_ended` marks the dates on which a series has ended. `added` is what it adds to its sums:
    zero before it starts and where it has ended, and NaN where it is blank.
    """

    def __init__(self, panel: Panel, is_absent: BoolArray, tail: Tail) -> None:
        grid = SideBySide(panel)
        self.grid = grid
        self.has_ended = self._mark_ended(grid.as_table(is_absent, filler=tail == "ended"))
        self.added: FloatArray = grid.as_table(panel.values)
        is_complete = not grid.starts.any() and not self.has_ended.any()
        if is_complete and self.added.size == panel.values.size:
            return  # The values are added as they are, so they need no copy.
        if np.may_share_memory(self.added, panel.values):
            self.added = self.added.copy()
        if tail == "zero":
            self.added[grid.marks_from(grid.firsts + panel.lengths)] = 0.0
        self.added[~self.on_sale()] = 0.0
        self.added[:, grid.end :] = np.nan

    def on_sale(self) -> BoolArray:
        """Mark the dates by which a series has started, and on which it has not ended."""
        return self.grid.marks_from(self.grid.starts) & ~self.has_ended

    def _mark_ended(self, lacks_row: BoolArray) -> BoolArray:
        """Mark the dates on which a series that has started has no row.

        A date ends nothing if no series has a row for it, or if it lies after the last value of
        all. It gets the marks of the date before.
        """
        if not lacks_row.any():
            return np.zeros(lacks_row.shape, dtype=bool)
        has_started = self.grid.marks_from(self.grid.starts)
        has_ended = lacks_row & has_started
        has_no_rows = (has_ended == has_started).all(axis=0)
        has_no_rows[self.grid.end :] = True
        for column in np.flatnonzero(has_no_rows[1:]) + 1:
            has_ended[:, column] = has_ended[:, column - 1]
        return has_ended

    def warn_of_incomplete_series(self) -> None:
        """Warn of the series that start late, end, come back, report late or have gaps."""
        grid = self.grid
        ids = grid.panel.ids
        is_blank = np.isnan(self.added[:, : grid.end])
        has_ended = self.has_ended[:, grid.end - 1]
        has_come_back = _is_marked_then_unmarked(self.has_ended)
        warn_of_series(
            ids[grid.starts > grid.starts.min()],
            "{count} started later than others, and until then count as zero in the sums: {names}.",
        )
        warn_of_series(
            ids[has_ended],
            "{count} ended before others. They go on as zeros, in the sums and in the forecasts: "
            f"{{names}}. If an absent row is a day without a sale, give {cure('absent', 'zero')}. "
            "If it is a late report, add the row with an empty value.",
        )
        warn_of_series(
            ids[has_come_back],
            "Rows are absent inside {count}: {names}. On such a date a series counts as ended. It "
            "adds nothing to its sums, and its forecast from there is zero. If an absent row is a "
            f"day without a sale, give {cure('absent', 'zero')}.",
        )
        # Count the blanks at the end of each late series, going backwards up to its last value.
        is_late = is_blank[:, -1]
        n_last_blanks = np.logical_and.accumulate(is_blank[is_late, ::-1], axis=1).sum(axis=1)
        n_late = int(n_last_blanks.max(initial=0))
        warn_of_series(
            ids[is_late],
            "The latest value of {count} is empty, and is taken for a late report: {names}. The "
            f"total lacks its last {counted(n_late, 'value')} too, and is forecast from earlier "
            "ones. If such a series has ended, remove its empty rows, or for a wide table give "
            f"{cure('until', 'own')}.",
        )
        warn_of_series(
            ids[_is_marked_then_unmarked(is_blank)],
            "Values are missing inside {count}, so their sums are missing on those dates too: "
            f"{{names}}. If absent dates mean zero, give {cure('absent', 'zero')}.",
        )


def _flatten_in_place(table: NDArray[Any], firsts: IntArray) -> NDArray[Any]:
    """Return `table[i, firsts[i]:]` for each row i, joined into one flat array.

    The result reuses the table's memory, so the table is spoilt.
    """
    cells = table.reshape(-1)
    size = 0
    if not firsts.any():
        return cells
    for row, first in zip(table, firsts.tolist(), strict=True):
        cells[size : size + row.size - first] = row[first:]
        size += row.size - first
    return cells[:size]


def _blank_before_and_between(values: FloatArray, starts: IntArray, has_ended: BoolArray) -> None:
    """Set `values` to NaN before a series starts, and where it has ended but comes back later.

    The tables have the shape (series, dates). After its final end, a series keeps its zeros.
    """
    for series in np.flatnonzero((starts > 0) | has_ended.any(axis=1)).tolist():
        ended = has_ended[series]
        comes_back = np.logical_or.accumulate(~ended[::-1])[::-1]
        values[series, ended & comes_back] = np.nan
        values[series, : starts[series]] = np.nan


def _panel_of_all_series(parts: _BottomSeries, nodes: Nodes, values: FloatArray) -> Panel:
    """Return the panel of the bottom series and their sums, which all have the same last date.

    `values` has the shape (all series, dates), and is overwritten.
    """
    grid = parts.grid
    hierarchy = nodes.hierarchy
    panel = parts.grid.panel
    # A sum starts with its earliest part, and has ended where every started part has ended.
    firsts = hierarchy.reduced(np.minimum, grid.starts)
    has_ended = np.zeros(values.shape, dtype=bool)
    if parts.has_ended.any():
        has_ended = grid.marks_from(firsts) & ~hierarchy.has_a_part_in(parts.on_sale())
    _blank_before_and_between(values, firsts, has_ended)
    firsts[hierarchy.bottom] = grid.firsts  # A bottom series keeps the empty rows at its start.

    def of_all_series(columns: Columns | None) -> Columns | None:
        if columns is None:
            return None
        kept = grid.marks_from(firsts)
        return regressors_of_all_series(columns, grid, hierarchy, parts.on_sale(), kept)

    times = grid.times_from(firsts)
    return replace(
        panel,
        ids=nodes.ids,
        offsets=times.offsets,
        values=_flatten_in_place(values, firsts),
        row_times=times,
        description=f"{panel.description}; with {counted(hierarchy.sums.size, 'sum')}",
        ahead=of_all_series(panel.ahead),
        past=of_all_series(panel.past),
        static=nodes.static,
        source=replace(panel.source, id_cells=nodes.id_cells),
        hierarchy=hierarchy,
        ended=_flatten_in_place(has_ended, firsts),
    )


def _warn_of_totals(ids: pd.Index) -> None:
    warn_of_series(
        ids,
        "Left out {count} that other series add up to, so that nothing is counted twice: {names}. "
        "The hierarchy makes its own sums.",
    )


def with_sums(panel: Panel, formula: Formula, is_absent: BoolArray, tail: Tail) -> Summed:
    """Return the panel with every sum of the hierarchy added as a series.

    `is_absent` marks the rows that the data lacked, and `tail` says what the dates after a series'
    last row stand for. Series without a value are left out, and so are those that are sums already.
    """
    is_part = panel.has_values.copy()
    warn_of_series(
        panel.ids[~is_part],
        "Left out {count} without any value yet, and so without a forecast: {names}.",
    )

    def remaining_parts() -> _BottomSeries:
        rows = slice(None) if is_part.all() else is_part.repeat(panel.lengths)
        return _BottomSeries(on_one_calendar(panel.only(is_part)), is_absent[rows], tail)

    def leave_out(is_total: BoolArray) -> _BottomSeries:
        """Take these totals out of `is_part` with a warning, and return the parts that remain."""
        _warn_of_totals(panel.ids[is_part][is_total])
        is_part[is_part] = ~is_total
        return remaining_parts()

    parts = remaining_parts()
    keys = key_cells(parts.grid.panel, formula)
    if (is_total := named_totals(parts.grid.panel.ids, keys, parts.added)).any():
        parts = leave_out(is_total)
    # Leaving out one total changes the sums, which may then reveal another.
    while True:
        nodes = nodes_of(parts.grid.panel, formula)
        values = nodes.hierarchy.summing @ parts.added
        is_total = unnamed_totals(parts.grid.panel.ids, nodes.hierarchy, parts.added, values)
        if not is_total.any():
            break
        parts = leave_out(is_total)
    parts.warn_of_incomplete_series()
    del parts.added  # As large as the data, and no longer needed.
    return Summed(_panel_of_all_series(parts, nodes, values), is_part)

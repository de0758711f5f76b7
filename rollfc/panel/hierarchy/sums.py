"""The values and the regressors of a hierarchy's sums."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, counted, warn, warn_of_series
from rollfc.common.hierarchy import Hierarchy
from rollfc.files.options import cure
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.hierarchy.nodes import nodes_of
from rollfc.panel.panel import Columns, Panel


class _SideBySide:
    """The series of a panel side by side, on the `times` that any of them has."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.times = panel, panel.times.unique().sort_values()
        self.firsts = self.times.get_indexer(panel.times[panel.offsets[:-1]])
        lasts = self.times.get_indexer(panel.times[panel.offsets[1:] - 1])
        skips = np.diff(panel.calendar.ticks(self.times)) != panel.calendar.step
        is_off = lasts - self.firsts + 1 != panel.lengths
        if is_off.any() or (panel.calendar.unit != "count" and skips.any()):
            raise InputError(
                "The series cannot be added up, because their dates do not lie on one calendar: "
                "see "
                f"{str(panel.ids[is_off.argmax()])!r}. Give {cure('freq', 'CODE')} to put them on "
                "one, such as W or M."
            )
        # Where each series' values start and stop.
        self.starts, self.stops = (self.firsts + ends - panel.offsets[:-1] for ends in panel.spans)
        self.end = int(self.stops.max())

    def marks_from(self, firsts: IntArray) -> NDArray[np.bool_]:
        return np.asarray(np.arange(self.times.size) >= firsts[:, None])

    def spread(self, by_row: FloatArray) -> FloatArray:
        """Return a row for each series, with NaN at the times that it lacks."""
        table = np.full((self.firsts.size, self.times.size), np.nan)
        table[self.marks_from(self.firsts) & ~self.marks_from(self.firsts + self.panel.lengths)] = (
            by_row
        )
        return table


def common_to_parts(
    hierarchy: Hierarchy, bottom: FloatArray
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Return for all series a value that their parts have, and whether any two of those differ."""
    values, differ = (
        np.full((hierarchy.size, bottom.shape[1]), np.nan),
        np.zeros(hierarchy.size, bool),
    )
    values[hierarchy.bottom] = bottom
    for nodes in hierarchy.ancestors:
        order = np.argsort(nodes, kind="stable")
        sums, firsts = np.unique(nodes[order], return_index=True)
        lowest, highest = (
            extreme.reduceat(bottom[order], firsts) for extreme in (np.fmin, np.fmax)
        )
        values[sums], differ[sums] = lowest, (lowest < highest).any(axis=1)
    return values, differ


def _regressors(
    columns: Columns | None,
    grid: _SideBySide,
    hierarchy: Hierarchy,
    kept: NDArray[np.bool_],
    is_ahead: bool,
) -> Columns | None:
    if columns is None:
        return None
    values, unknown = np.empty((kept.sum(), len(columns.names))), np.zeros(kept.sum(), dtype=bool)
    reaches = np.ones((hierarchy.size, len(columns.names)), dtype=bool)
    for index, name in enumerate(columns.names):
        known = columns.values[:, index]
        known = known if columns.unknown is None else np.where(columns.unknown, np.nan, known)
        table, differ = common_to_parts(hierarchy, grid.spread(known))
        if differ.any():
            warn(
                f"The regressor {name!r} differs among the parts of "
                f"{counted(int(differ.sum()), 'sum')}, which are therefore forecast without it."
            )
        # A constant has no effect, and so a model leaves it out.
        table[differ], reaches[:, index] = np.nanmin(known), ~differ
        if is_ahead:
            # The zeros after a series' end keep its last regressors.
            unknown |= (np.isnan(table) & (np.arange(table.shape[1]) >= grid.end))[kept]
            table = pd.DataFrame(table.T).ffill().fillna(0.0).to_numpy().T
        values[:, index] = table[kept]
    return columns._replace(values=values, unknown=unknown if is_ahead else None, reaches=reaches)


def _say_what_counts_as_zero(panel: Panel, grid: _SideBySide, bottom: FloatArray) -> None:
    warn_of_series(
        panel.ids[grid.starts > grid.starts.min()],
        "{count} started later than others, and until then count as zero in the sums: {names}.",
    )
    warn_of_series(
        panel.ids[grid.stops < grid.end],
        "{count} ended before others. They go on as zeros, in the sums too: {names}.",
    )
    warn_of_series(
        panel.ids[np.flatnonzero(np.isnan(bottom[:, : grid.end]).any(axis=1))],
        "Values are missing inside {count}, so their sums are missing on those dates too: {names}. "
        f"If absent dates mean zero, give {cure('absent', 'zero')}.",
    )


def _on_one_calendar(panel: Panel) -> Panel:
    """With `freq`, series that label the same step by different dates get its first."""
    if panel.source.options.freq in (None, "rows") or not isinstance(panel.times, pd.DatetimeIndex):
        return panel
    codes, distinct = pd.factorize(panel.times)
    starts = panel.calendar.starts(pd.DatetimeIndex(distinct))
    if starts.is_unique:
        return panel
    description = f"{panel.description}; dates moved to the starts of their steps"
    return replace(panel, times=starts.take(codes), description=description)


def with_sums(panel: Panel, formula: Formula) -> Panel:
    """Return the panel with every sum of the hierarchy as a series. All series end together."""
    panel = _on_one_calendar(panel)
    nodes = nodes_of(panel, formula)
    hierarchy = nodes.hierarchy
    grid = _SideBySide(panel)
    bottom = grid.spread(panel.values)
    bottom[~grid.marks_from(grid.starts) | grid.marks_from(grid.stops)] = 0.0
    bottom[:, grid.end :] = np.nan
    _say_what_counts_as_zero(panel, grid, bottom)
    values = hierarchy.summing @ bottom
    del bottom
    starts = common_to_parts(hierarchy, grid.starts[:, None].astype(np.float64))[0][:, 0]
    values[~grid.marks_from(starts.astype(np.int64))] = np.nan
    firsts = starts.astype(np.int64)
    firsts[hierarchy.bottom] = grid.firsts
    kept = grid.marks_from(firsts)
    return replace(
        panel,
        ids=nodes.ids,
        offsets=np.append(0, np.cumsum(grid.times.size - firsts)),
        values=values[kept],
        times=grid.times.take(
            np.broadcast_to(np.arange(kept.shape[1], dtype=np.int32), kept.shape)[kept]
        ),
        description=f"{panel.description}; with {counted(hierarchy.sums.size, 'sum')}",
        ahead=_regressors(panel.ahead, grid, hierarchy, kept, is_ahead=True),
        past=_regressors(panel.past, grid, hierarchy, kept, is_ahead=False),
        static=nodes.static,
        source=replace(panel.source, id_cells=nodes.id_cells),
        hierarchy=hierarchy,
    )


def rows_of_parts(parts: Panel, summed: Panel) -> IntArray:
    """Return for each row of a panel with sums its row in the panel without, or -1."""
    assert summed.hierarchy is not None
    shifts = summed.offsets[summed.hierarchy.bottom] - parts.offsets[:-1]
    rows, old = np.full(summed.values.size, -1), np.arange(parts.values.size)
    rows[old + shifts.repeat(parts.lengths)] = old
    return rows


def with_future_of_sums(panel: Panel, columns: Columns, wanted: IntArray) -> Columns:
    """Give the sums their parts' regressors. `wanted` has a row of future rows for each series."""
    if (hierarchy := panel.hierarchy) is None or columns.reaches is None:
        return columns
    assert columns.unknown is not None
    parts, sums = wanted[hierarchy.bottom], hierarchy.sums
    for index, name in enumerate(columns.names):
        known = np.where(columns.unknown[parts], np.nan, columns.values[parts, index])
        values, differ = common_to_parts(hierarchy, known)
        reaches = columns.reaches[:, index]
        warn_of_series(
            panel.ids[differ & reaches],
            f"In the future, {name!r} differs among the parts of {{count}}, so those sums get the "
            "lowest value among their parts: {names}.",
        )
        constant = columns.values[wanted[:, :1] - 1, index]
        columns.values[wanted[sums], index] = np.where(reaches[:, None], values, constant)[sums]
    columns.unknown[wanted[sums]] = False
    return columns

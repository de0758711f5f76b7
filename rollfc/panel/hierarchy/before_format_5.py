"""Add up the sums as the releases before format 5 did, so that their run folders can resume.

Format 5 is a version of the run folder. A folder records the digest of its data with the sums.
Those releases took every date after a series' last value for a zero. They gave a sum only the
regressors that its parts, the series that go into it, always shared.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import counted, warn
from rollfc.common.hierarchy import Hierarchy
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.hierarchy.grid import SideBySide, on_one_calendar
from rollfc.panel.hierarchy.nodes import nodes_of
from rollfc.panel.panel import Columns, Panel


def _regressors(
    columns: Columns | None, grid: SideBySide, hierarchy: Hierarchy, kept: BoolArray
) -> Columns | None:
    """Return the regressors of all series, in the cells of (series, dates) that are `kept`.

    A sum gets those on which its parts agree throughout, as `reaches` records, and a constant for
    the rest.
    """
    if columns is None:
        return None
    is_ahead = columns is grid.panel.ahead
    values = np.empty((kept.sum(), len(columns.names)))
    unknown = np.zeros(kept.sum(), dtype=bool)
    reaches = np.ones((hierarchy.size, len(columns.names)), dtype=bool)
    for index in range(len(columns.names)):
        known = columns.values[:, index]
        if columns.unknown is not None:
            known = np.where(columns.unknown, np.nan, known)
        table = hierarchy.reduced(np.fmin, grid.spread(known))
        differ = (table < hierarchy.reduced(np.fmax, grid.spread(known))).any(axis=1)
        reaches[:, index] = ~differ
        table[differ] = np.nanmin(known)  # A constant has no effect, and so a model leaves it out.
        if is_ahead:
            unknown |= (np.isnan(table) & (np.arange(table.shape[1]) >= grid.end))[kept]
            table = pd.DataFrame(table.T).ffill().fillna(0.0).to_numpy().T
        values[:, index] = table[kept]
    return columns._replace(values=values, unknown=unknown if is_ahead else None, reaches=reaches)


def with_former_sums(parts: Panel, formula: Formula) -> Panel:
    """Return the panel `parts` with every sum of the hierarchy added as a series.

    No series is marked as ended. A part adds zero before its first value and after its last.
    """
    parts = on_one_calendar(parts)
    nodes = nodes_of(parts, formula)
    hierarchy = nodes.hierarchy
    grid = SideBySide(parts)
    bottom = grid.spread(parts.values)
    may_have_ended = parts.source.options.absent != "zero" and (grid.stops < grid.end).any()
    if may_have_ended or parts.ahead or parts.past:
        warn(
            "An earlier release began this folder, so the hierarchy goes on by its rules. A series "
            "that has ended is still forecast, and a sum lacks the regressors that differ among "
            "its parts. For today's rules, run into a new folder."
        )
    bottom[~grid.marks_from(grid.starts) | grid.marks_from(grid.stops)] = 0.0
    bottom[:, grid.end :] = np.nan
    values = hierarchy.summing @ bottom
    firsts = hierarchy.reduced(np.minimum, grid.starts)
    values[~grid.marks_from(firsts)] = np.nan
    firsts[hierarchy.bottom] = grid.firsts
    kept = grid.marks_from(firsts)
    return replace(
        parts,
        ids=nodes.ids,
        offsets=np.append(0, np.cumsum(grid.times.size - firsts)),
        values=values[kept],
        row_times=grid.times_from(firsts),
        description=f"{parts.description}; with {counted(hierarchy.sums.size, 'sum')}",
        ahead=_regressors(parts.ahead, grid, hierarchy, kept),
        past=_regressors(parts.past, grid, hierarchy, kept),
        static=nodes.static,
        source=replace(parts.source, id_cells=nodes.id_cells),
        hierarchy=hierarchy,
    )


def with_former_future_of_sums(panel: Panel, columns: Columns, wanted: IntArray) -> Columns:
    """Fill in the sums' future regressors in `columns`, in place, and return those.

    `wanted` has the future rows, in the shape (series, steps). A sum gets the lowest value among
    its parts for a regressor that `reaches` it, and keeps its constant for any other.
    """
    hierarchy = panel.hierarchy
    assert hierarchy is not None
    assert columns.unknown is not None
    assert columns.reaches is not None
    parts = wanted[hierarchy.bottom]
    sums = hierarchy.sums
    for index in range(len(columns.names)):
        known = np.where(columns.unknown[parts], np.nan, columns.values[parts, index])
        constant = columns.values[wanted[:, :1] - 1, index]
        values = np.where(columns.reaches[:, [index]], hierarchy.reduced(np.fmin, known), constant)
        columns.values[wanted[sums], index] = values[sums]
    columns.unknown[wanted[sums]] = False
    return columns

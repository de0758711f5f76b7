"""What was understood of a table, in one line."""

import numpy as np

from rollfc.common.errors import counted, listed, warn
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.panel import Panel
from rollfc.panel.regular import Regular


def _gaps(panel: Panel, regular: Regular, options: ReadOptions) -> str:
    starts, stops = panel.spans
    padding = panel.values.size - int((stops - starts).sum())
    absent = regular.added if options.absent == "missing" else 0
    if options.until == "end":  # Those dates are counted as padding.
        absent = min(absent, max(int(np.isnan(regular.values).sum()) - padding, 0))
    empty = max(int(np.isnan(regular.values).sum()) - absent - padding, 0)
    kinds = (
        (regular.added, "absent date", f" read as {options.absent}"),
        (empty, "missing value", ""),
        (regular.n_merged, "duplicate row", f" merged by {options.duplicates}"),
    )
    gaps = [counted(count, noun) + fate for count, noun, fate in kinds if count]
    if empty or absent:
        sales = f" For sales data, give {cure('absent', 'zero')}." if absent else ""
        warn(f"The data has {' and '.join(gaps)}. Missing outcomes are not scored.{sales}")
    if regular.n_merged and options.freq not in (None, "rows"):
        gaps.append("a series' first total may be incomplete")
    if padding:
        gaps.append(f"{counted(padding, 'empty value')} before a series starts or after it ends")
    return ", ".join(gaps) or "no gaps"


def describe(
    table: Table, arranged: Arrangement, regular: Regular, panel: Panel, options: ReadOptions
) -> str:
    """Say in words what was read, and warn of values that are missing."""
    parts = [
        f"{counted(len(panel.ids), 'series')}, {counted(panel.values.size, 'value')}",
        arranged.words,
        f"{regular.calendar.name}, period {panel.period}",
        _gaps(panel, regular, options),
    ]
    if panel.static is not None:
        parts.append(f"described by {listed(panel.static.columns)}")
    used = {*arranged.ids, arranged.time, *arranged.values, *panel.other_columns}
    if unused := [name for name in table.columns if name not in used]:
        parts.append(f"not used: {listed(unused)}")
    return "; ".join(parts + table.notes)

"""What was understood of a table, in one line."""

import numpy as np

from rollfc.common.errors import counted, listed, warn
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.regular import Regular
from rollfc.panel.layouts.roles import Roles


def _columns(roles: Roles) -> str:
    if roles.dates_across:
        return f"series in {listed(roles.ids) or 'one row'}, dates across the header"
    series = f"series in {listed(roles.ids)}, " if roles.ids else ""
    dates = f"dates in {roles.time!r}" if roles.time else "no dates"
    values = "values in" if len(roles.values) == 1 else "a series in each of"
    return f"{series}{dates}, {values} {listed(roles.values)}"


def _gaps(regular: Regular, options: ReadOptions) -> str:
    absent = regular.added if options.absent == "missing" else 0
    empty = int(np.isnan(regular.values).sum()) - absent
    kinds = (
        (regular.added, "absent date", f" read as {options.absent}"),
        (empty, "missing value", ""),
        (regular.merged, "duplicate row", f" merged by {options.duplicates}"),
    )
    gaps = [counted(count, noun) + fate for count, noun, fate in kinds if count]
    if empty or absent:
        sales = f" For sales data, give {cure('absent', 'zero')}." if absent else ""
        warn(f"The data has {' and '.join(gaps)}. Missing outcomes are not scored.{sales}")
    return ", ".join(gaps) or "no gaps"


def describe(table: Table, roles: Roles, regular: Regular, options: ReadOptions) -> str:
    """Also warns of values that are missing."""
    parts = [
        f"{counted(regular.offsets.size - 1, 'series')}, {counted(regular.values.size, 'value')}",
        _columns(roles),
        f"{regular.calendar.name}, period {regular.calendar.period}",
        _gaps(regular, options),
    ]
    used = {*roles.ids, roles.time, *roles.values, *roles.exog}
    if unused := [name for name in table.columns if name not in used]:
        parts.append(f"not used: {listed(unused)}")
    return "; ".join(parts + table.notes)

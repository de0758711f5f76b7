"""What was understood of a table, in one line."""

import numpy as np

from rollfc._errors import counted, listed, warn
from rollfc.data.options import ReadOptions, cure
from rollfc.data.regular import Regular
from rollfc.data.roles import Roles
from rollfc.data.table import Table


def describe(table: Table, roles: Roles, regular: Regular, options: ReadOptions) -> str:
    """What was understood, with a warning for whatever was added or merged."""
    if roles.dates_across:
        columns = f"series in {listed(roles.ids) or 'one row'}, dates across the header"
    else:
        values = (
            f"values in {listed(roles.values)}"
            if len(roles.values) == 1
            else f"a series in each of {listed(roles.values)}"
        )
        dates = f"dates in {roles.time!r}" if roles.time else "no dates"
        columns = ", ".join(
            [*([f"series in {listed(roles.ids)}"] if roles.ids else []), dates, values]
        )
    used = {*roles.ids, roles.time, *roles.values, *roles.exog}
    unused = [name for name in table.columns if name not in used]
    zeros = options.absent == "zero"
    empty = int(np.isnan(regular.values).sum()) - (0 if zeros else regular.added)
    gaps = [
        text
        for count, text in (
            (
                regular.added,
                f"{counted(regular.added, 'absent date')} read as {'zero' if zeros else 'missing'}",
            ),
            (empty, counted(empty, "missing value")),
            (
                regular.merged,
                f"{counted(regular.merged, 'duplicate row')} merged by {options.duplicates}",
            ),
        )
        if count
    ]
    if empty or (regular.added and not zeros):
        sales = (
            f" For sales data, give {cure('absent', 'zero')}."
            if regular.added and not zeros
            else ""
        )
        warn(f"The data has {' and '.join(gaps)}. Missing outcomes are not scored.{sales}")
    size = f"{counted(regular.offsets.size - 1, 'series')}, {counted(regular.values.size, 'value')}"
    parts = [
        size,
        columns,
        f"{regular.calendar.name}, period {regular.calendar.period}",
        ", ".join(gaps) or "no gaps",
    ]
    return "; ".join([*parts, *([f"not used: {listed(unused)}"] if unused else []), *table.notes])

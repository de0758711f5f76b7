"""Say in one line what was understood of a table, and warn of its missing values."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.panel import Panel
from rollfc.panel.regular import Regular
from rollfc.panel.row_periods import about_periods


class RowCounts(NamedTuple):
    """The counts of a panel's rows and of its gaps, which add up over shards.

    - `n_values` counts all rows, and `n_missing` those that are NaN.
    - `n_added` counts the rows that were added for absent dates.
    - `n_merged` counts the duplicate rows that went into others.
    - `n_padding` counts the empty rows before a series' first value or after its last.
    """

    n_values: int
    n_missing: int
    n_added: int
    n_merged: int
    n_padding: int

    @classmethod
    def of(cls, panel: Panel, regular: Regular) -> "RowCounts":
        starts, stops = panel.spans
        padding = panel.values.size - int((stops - starts).sum())
        missing = int(np.isnan(regular.values).sum())
        return cls(panel.values.size, missing, regular.added, regular.n_merged, padding)


def _describe_gaps(gaps: RowCounts, options: ReadOptions) -> str:
    """Return the gaps in words, and warn if values are missing inside the series."""
    absent = gaps.n_added if options.absent == "missing" else 0
    if options.until == "end":  # Those dates are counted as padding.
        absent = min(absent, max(gaps.n_missing - gaps.n_padding, 0))
    empty = max(gaps.n_missing - absent - gaps.n_padding, 0)
    kinds = (
        (gaps.n_added, "absent date", f" read as {options.absent}"),
        (empty, "missing value", ""),
        (gaps.n_merged, "duplicate row", f" merged by {options.duplicates}"),
    )
    words = [counted(count, noun) + treatment for count, noun, treatment in kinds if count]
    if empty or absent:
        sales = f" For sales data, give {cure('absent', 'zero')}." if absent else ""
        warn(f"The data has {' and '.join(words)}. Missing outcomes are not scored.{sales}")
    if gaps.n_merged and options.freq not in (None, "rows"):
        words.append("a series' first total may be incomplete")
    if gaps.n_padding:
        padding = counted(gaps.n_padding, "empty value")
        words.append(f"{padding} before a series starts or after it ends")
    return ", ".join(words) or "no gaps"


def refuse_if_all_missing(
    gaps: RowCounts, value_columns: list[str], has_spare_columns: bool
) -> None:
    """Refuse data without a single value. Spare columns are those that have no role."""
    if gaps.n_missing == gaps.n_values:
        other = f" If the values are in another column, give {cure('target_col')}."
        raise InputError(
            f"Every value in {listed(value_columns)} is missing. Check the export."
            + (other if has_spare_columns else "")
        )


def describe(
    table: Table, layout: str, used: Iterable[str | None], gaps: RowCounts, panel: Panel
) -> str:
    """Return in words what was read, and warn of values that are missing.

    `layout` is the layout in words, and `used` are the columns that it took. For a file, the
    description is also logged.
    """
    parts = [
        f"{counted(len(panel.ids), 'series')}, {counted(gaps.n_values, 'value')}",
        layout,
        f"{panel.calendar.name}, period {panel.period}",
        _describe_gaps(gaps, panel.source.options),
    ]
    if panel.static is not None:
        parts.append(f"described by {listed(panel.static.columns)}")
    if (place := panel.source.options.holidays) is not None:
        parts.append(f"with the holidays of {place}")
    used = {*used, *panel.other_columns}
    if unused := [name for name in table.columns if name not in used]:
        parts.append(f"not used: {listed(unused)}")
    description = "; ".join(dict.fromkeys(parts + table.notes + about_periods(panel)))
    if table.from_file:
        logging.getLogger("rollfc").info("Read %s.", description)
    return description

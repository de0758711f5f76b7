"""Read the columns beside the values: regressors row for row, and static columns by series.

A regressor is a number or a category. A category is stored as codes into its levels, which are its
distinct names. A static column has one value for each series. `regular.sources` gives the table's
row for each row of the panel, and is -1 in a row that was added for an absent date.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, warn, warn_of_count, warn_of_series
from rollfc.common.pieces import looked_up, pieces
from rollfc.files.cell_table import Table
from rollfc.files.cells import as_label
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.labels import Labels, sorted_labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.hierarchy.formula import formula_of
from rollfc.panel.hierarchy.nodes import advice_for_a_changing_key
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.merging import Merged
from rollfc.panel.missing_codes import about_a_code, series_with_codes
from rollfc.panel.panel import Columns, Panel
from rollfc.panel.regular import Regular


def is_category(table: Table, name: str) -> bool:
    """Tell whether a regressor is a category: its cells are text, or its type declares it one."""
    declared = pa.types.is_dictionary(table.columns[name].type) and table.separator is None
    return (declared and name not in table.packed) or table.kind(name) == "text"


def _levels(table: Table, name: str) -> Labels:
    """Return the sorted levels of a category, and each row's code."""
    codes, values = table.coded(name, is_last_use=True)
    return sorted_labels(codes, [as_label(value) for value in values.to_pylist()])


def _are_blank(levels: Labels) -> NDArray[np.bool_]:
    return np.asarray(levels.distinct == "")[levels.codes]


def has_blank_level(table: Table, name: str, read: NDArray[np.bool_]) -> bool:
    """Tell whether a category has an empty cell in one of the rows that `read` marks."""
    return bool((_are_blank(_levels(table, name)) & read).any())


def _category_codes(
    table: Table, name: str, read: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], list[str], bool]:
    """Return a category's codes and levels, and whether an empty cell is one of the levels.

    `read` marks the table's rows that have an outcome. An empty cell is a level if one of those has
    it, in this shard or another. Otherwise it stands for an unknown level, and its code is NaN.
    """
    levels = _levels(table, name)
    codes = levels.codes.astype(np.float64)
    is_blank = _are_blank(levels)
    count = int((is_blank & read).sum())
    warn_of_count(count, "empty cell", f"The regressor {name!r} has {{}}, taken as one more level.")
    blank_is_level = count > 0 or name in table.blank_is_level
    if not blank_is_level:
        codes[is_blank] = np.nan
    return codes, levels.distinct.tolist(), blank_is_level


def merged_regressor(
    name: str, values: NDArray[np.float64], merged: Merged, has_levels: bool
) -> NDArray[np.float64]:
    """Return a regressor with the mean of merged rows in each kept row, and warn if they differ.

    A category (`has_levels`) keeps the level of the last row. Where nothing changes, the result is
    `values` itself.
    """
    if not merged.differ(values):
        return values
    fate = "the last one's level" if has_levels else "their mean"
    warn(f"Column {name!r} differs among the rows that were merged, which get {fate}.")
    return values if has_levels else merged.averaged(values)


def read_columns(table: Table, names: list[str], regular: Regular, options: ReadOptions) -> Columns:
    """Read regressors onto the calendar, with NaN where a cell is empty or a row was added.

    Rows that were merged are treated by `merged_regressor`, unless `duplicates` is "last".
    """
    by_row = np.empty((len(names), len(table.rows)))
    levels = {}
    read = np.zeros(len(table.rows), dtype=bool)
    read[regular.sources[(regular.sources >= 0) & ~np.isnan(regular.values)]] = True
    with_blank_level = set()
    for index, name in enumerate(names):
        if is_category(table, name):
            by_row[index], levels[index], blank_is_level = _category_codes(table, name, read)
            if blank_is_level:
                with_blank_level.add(name)
    if numeric := [index for index in range(len(by_row)) if index not in levels]:
        by_row[numeric] = parse_numbers(table, [names[index] for index in numeric], options)
    if regular.merged is not None and options.duplicates != "last":
        for index, name in enumerate(names):
            by_row[index] = merged_regressor(name, by_row[index], regular.merged, index in levels)
    values = np.ascontiguousarray(by_row.T[regular.sources])
    values[regular.sources < 0] = np.nan
    return Columns(names, values, levels, blank_is_level=frozenset(with_blank_level))


def _warn_of_codes(columns: Columns, panel: Panel) -> None:
    """Warn of numbers such as -999 in the regressors, which may stand for missing values."""
    for index, name in enumerate(columns.names):
        if index not in columns.levels:
            found = series_with_codes(columns.values[:, index], panel.offsets[:-1])
            for code, series in found.items():
                warn_of_series(panel.ids[series], about_a_code(code, name))


def known_throughout(table: Table, columns: Columns, regular: Regular, panel: Panel) -> Columns:
    """Return regressors without gaps, or refuse one that is missing beside a known outcome.

    Where the outcome is missing too, or the row was added, a regressor hardly matters. It takes its
    value from the row before, even if that is another series', or 0 if there is none. The row is
    marked as `unknown`.
    """
    empty = np.isnan(columns.values)
    lacking = empty & ((regular.sources >= 0) & ~np.isnan(regular.values))[:, None]
    if lacking.any():
        row, column = np.argwhere(lacking)[0]
        raise InputError(
            f"{table.place(regular.sources[row], columns.names[column])} is missing, but a "
            "regressor must be known throughout. Fill it in."
        )
    if not empty.any():
        return columns
    unknown = np.asarray(empty.any(axis=1))
    # Count only the rows between a series' first and last value.
    n_before = np.append(0, np.cumsum(unknown))
    carried = int((n_before[panel.spans[1]] - n_before[panel.spans[0]]).sum())
    warn_of_count(carried, "date", "Regressors were carried forward over {} without a value.")
    values = np.array(pd.DataFrame(columns.values).ffill().fillna(0.0), order="C")
    return columns._replace(values=values, unknown=unknown)


def _advice_for_a_varying_column(table: Table, name: str, panel: Panel) -> str:
    formula = formula_of(table, panel.source.options)
    if formula is None or name not in formula.keys:
        return "Give it as exog or past_exog instead."
    return advice_for_a_changing_key(formula, name, list(map(str, panel.source.id_cells)))


def _rows_with_a_change(table: Table, names: list[str], regular: Regular) -> IntArray:
    """Return the panel's rows that start a series, or in which a column has a new cell."""
    sources = regular.sources
    found = [regular.offsets[:-1]]
    for name in names:
        codes, _ = table.coded(name, is_last_use=True)
        for piece in pieces(sources.size - 1):
            # One row more, to compare the piece's last row with its next. Added rows are -1.
            own = sources[piece.start : piece.stop + 1]
            cells = np.where(own < 0, -1, looked_up(codes, own))
            is_change = (cells[1:] != cells[:-1]) & (own[1:] >= 0)
            found.append(np.flatnonzero(is_change) + piece.start + 1)
    return np.unique(np.concatenate(found))


def read_static(
    table: Table, names: list[str], regular: Regular, panel: Panel, options: ReadOptions
) -> pd.DataFrame:
    """Return the static columns with a row for each series, or refuse one that varies in a series.

    Empty cells are ignored, so it is enough that one row of a series has the value.
    """
    ids = panel.ids
    rows = regular.sources
    starts = regular.offsets[:-1]
    if (rows[starts] == rows[regular.offsets[1:] - 1]).all():  # Each series is one table row.
        return typed_columns(table, names, options).iloc[rows[starts]].set_axis(ids)
    # A cell that repeats the one before tells nothing new, so it is not read.
    changes = _rows_with_a_change(table, names, regular)
    first_changes = np.searchsorted(changes, starts)  # One for each series.
    # For each change: its series, whether the table has its row, and in `cells` the place of that
    # row among the `positions` that are read.
    series = np.searchsorted(regular.offsets, changes, side="right") - 1
    is_given = rows[changes] >= 0
    positions, cells = np.unique(np.maximum(rows[changes], 0).astype(np.int64), return_inverse=True)
    static = {}
    for name, column in typed_columns(table.excerpt(names, positions), names, options).items():
        codes = np.where(is_given, pd.factorize(column)[0][cells], -1)
        filled = np.flatnonzero(codes >= 0)
        # Each series' first change with a value. Written backwards, the earliest is written last.
        first_filled = first_changes.copy()
        first_filled[series[filled[::-1]]] = filled[::-1]
        if (differs := (codes >= 0) & (codes != codes[first_filled[series]])).any():
            change = int(differs.argmax())
            raise InputError(
                f"The static column {name!r} varies within the series "
                f"{str(ids[series[change]])!r}: see {table.row_in_words(rows[changes[change]])}. "
                f"{_advice_for_a_varying_column(table, str(name), panel)}"
            )
        static[name] = column.array.take(cells[first_filled])
    return pd.DataFrame(static, index=ids)


class OtherColumns(NamedTuple):
    """The names of the columns beside the values, by their roles."""

    exog: list[str]
    past_exog: list[str]
    static: list[str]

    @classmethod
    def named(
        cls,
        table: Table,
        options: ReadOptions,
        used: Collection[str | None],
        describing: Sequence[str] = (),
    ) -> "OtherColumns":
        """Return the columns that the options name, by their roles.

        Without `exog`, the regressors are the columns that a table of the future has too, except
        those that the layout has `used`. Without `static`, the static columns are those that the
        layout found to be `describing` the series.
        """
        past = [table.require(name, "past_exog") for name in names_of(options.past_exog)]
        static = [table.require(name, "static") for name in names_of(options.static)]
        exog = [table.require(name, "exog") for name in names_of(options.exog)]
        taken = {*used, *past, *static}
        shared = filter(None, map(table.find, table.known_ahead))
        exog = exog or [n for n in shared if n not in taken and not is_row_numbers(table, n)]
        return cls(exog, past, static or list(describing))

    def read_into(
        self, panel: Panel, table: Table, regular: Regular, options: ReadOptions
    ) -> Panel:
        """Return the panel with these columns of the table."""
        if self.exog:
            ahead = read_columns(table, self.exog, regular, options)
            panel = replace(panel, ahead=known_throughout(table, ahead, regular, panel))
        if self.past_exog:
            panel = replace(panel, past=read_columns(table, self.past_exog, regular, options))
        for columns in filter(None, (panel.ahead, panel.past)):
            _warn_of_codes(columns, panel)
        if self.static:
            static = read_static(table, self.static, regular, panel, options)
            panel = replace(panel, static=static)
        return panel

"""The regressors' values on the dates that are forecast."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, counted, listed, warn, written_time
from rollfc.common.types import Data
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import read_options
from rollfc.files.sources import open_table
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.hierarchy.sums import with_future_of_sums
from rollfc.panel.holidays import with_holidays, without_holidays
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.panel import Columns, Panel
from rollfc.panel.regressors import merged_regressor
from rollfc.panel.side_table import DatedTable


def open_future(future: Data | None, reading: Mapping[str, object]) -> Table | None:
    """Open the table of the future with the data's options for text."""
    return None if future is None else open_table(future, read_options(reading).for_another_table())


def _codes_of_levels(
    table: Table, name: str, levels: list[str], blank_is_level: bool
) -> FloatArray:
    """Return each row's code among the data's `levels`, to which new ones are added."""
    codes, texts = table.distinct(name)
    labels = [cells.as_label(text) for text in texts]
    levels += [label for label in dict.fromkeys(labels) if label and label not in levels]
    known = [levels.index(label) if label or blank_is_level else np.nan for label in labels]
    return np.array(known, dtype=np.float64)[codes]


def _refuse_columns_that_the_data_lacks(
    future: DatedTable, panel: Panel, regressors: list[str]
) -> None:
    table, options = future.table, panel.source.options
    if options.exog:
        return
    known = {future.time, *future.id_columns, *regressors, *map(table.find, panel.source.columns)}
    if strangers := [n for n in table.columns if n not in known and not is_row_numbers(table, n)]:
        raise InputError(
            f"future has the column {listed(strangers)}, which the data lacks. Remove it, or name "
            "the regressors with exog (--exog)."
        )


def _filled(panel: Panel, columns: Columns, table: Table, wanted: IntArray) -> Columns:
    """Return the regressors with the table's values in the `wanted` rows that it has."""
    names = [table.require(name, "exog, in future,") for name in columns.names]
    table.refuse_repeated(names)
    future = DatedTable(table, panel, names, "future")
    _refuse_columns_that_the_data_lacks(future, panel, names)
    rows, merged = future.rows_for(wanted)
    options = panel.source.options
    levels = {index: list(labels) for index, labels in columns.levels.items()}
    values = np.empty((wanted.size, len(names)))
    for index, name in enumerate(names):
        if index in levels:
            blank = levels[index].index("") if "" in levels[index] else -1
            blank_is_level = bool((columns.values[~np.isnan(panel.values), index] == blank).any())
            column = _codes_of_levels(table, name, levels[index], blank_is_level)
        else:
            (column,) = parse_numbers(table, [name], options)
        if merged is not None and options.duplicates != "last":
            column = merged_regressor(name, column, merged, index in levels)
        values[:, index] = np.where(rows < 0, np.nan, column[rows])
    is_whole = ~np.isnan(values).any(axis=1)
    unknown = np.array(columns.unknown)
    columns.values[wanted[is_whole]] = values[is_whole]
    unknown[wanted[is_whole]] = False
    return columns._replace(levels=levels, unknown=unknown)


def with_future(panel: Panel, ends: IntArray, reach: int, future: Table | None) -> Panel:
    """Give an extended panel its future regressors, and refuse it if any is still unknown."""
    return with_holidays(_with_given_future(without_holidays(panel), ends, reach, future))


def _with_given_future(panel: Panel, ends: IntArray, reach: int, future: Table | None) -> Panel:
    if (columns := panel.ahead) is None:
        if future is not None:
            warn(
                f"future is not used: none of {listed(future.columns)} is a regressor of the data."
            )
        return panel
    wanted = (ends[:, None] + np.arange(reach)).ravel()
    if future is not None:
        columns = _filled(panel, columns, future, wanted)
    columns = with_future_of_sums(panel, columns, wanted.reshape(-1, reach))
    if (unknown := np.asarray(columns.unknown)[wanted]).any():
        first = written_time(panel.times[wanted[unknown.argmax()]])
        raise InputError(
            f"The regressors {listed(columns.names)} are missing for "
            f"{counted(int(unknown.sum()), 'forecast')} of the series "
            f"{listed(panel.ids[unknown.reshape(-1, reach).any(axis=1)])}, first at {first}. Give "
            "them in future= (--future), or in rows whose values are still empty."
        )
    return replace(panel, ahead=columns)

"""Long, wide or dates across the header: each layout as the same observations."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, warn
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.dates.parsing import Times, parse_times, seasons_across
from rollfc.panel.labels import parse_labels, sorted_labels
from rollfc.panel.numbers import is_total, parse_numbers, total_row_advice
from rollfc.panel.observations import Observations, index_type
from rollfc.panel.layouts.roles import Roles


def _times(table: Table, roles: Roles, series: NDArray[np.int32], options: ReadOptions) -> Times:
    if roles.dates_across:
        first = len(table.columns) - len(roles.values) + 1
        header = Table(
            {"header": pa.chunked_array([roles.values])},
            range(first, first + len(roles.values)),
            notes=table.notes,
        )
        return parse_times(header, "header", options)
    if roles.time is not None:
        return parse_times(table, roles.time, options, series)
    counts = pd.Series(series).groupby(series).cumcount().to_numpy(dtype=np.int32)
    return Times(np.asarray(counts, np.int32), pd.Index(np.arange(int(counts.max()) + 1)))


def _refuse_total(table: Table, roles: Roles, values: NDArray[np.float64]) -> None:
    if not table.from_file or len(table.rows) < 3:
        return
    last = len(table.rows) - 1
    for name in roles.ids:
        column = table.columns[name]
        if is_total(str(column[last].as_py())) and (
            roles.dates_across or column.to_pylist().count(column[last].as_py()) == 1
        ):
            raise InputError(
                f"{table.place(last, name)} holds "
                f"{column[last].as_py()!r}.{total_row_advice(table, last)}"
            )
    if roles.time is None and not roles.ids:
        above = values[0, :-1]
        if np.count_nonzero(above) > 4 and np.isclose(
            np.nansum(above), values[0, -1], rtol=1e-9, atol=0
        ):
            warn(
                f"Row {table.rows[last]} is the sum of the rows "
                f"above.{total_row_advice(table, last)}"
            )


def _indices(count: int) -> NDArray[Any]:
    return np.arange(count, dtype=index_type(count))


def gather_observations(table: Table, roles: Roles, options: ReadOptions) -> Observations:
    series = parse_labels(table, roles.ids)
    times = _times(table, roles, series.codes, options)
    values = parse_numbers(table, roles.values, options)
    _refuse_total(table, roles, values)
    width, height = values.shape

    def place(cell: int) -> str:
        return f"row {table.rows[cell % height]}"

    if width == 1 and not roles.dates_across:
        return Observations(series, times, values[0], _indices(height), place)
    if roles.dates_across:
        series = series._replace(codes=np.tile(series.codes, width))
        times = times._replace(codes=np.repeat(times.codes, height))
    elif options.layout != "wide" and (cell_dates := seasons_across(times, roles.values)):
        series = series._replace(codes=np.tile(series.codes, width))
        times = cell_dates
        table.notes.append("these columns joined into one series")
    else:
        series = sorted_labels(np.repeat(np.arange(width), height), roles.values)
        times = times._replace(codes=np.tile(times.codes, width))
    found = Observations(series, times, values.ravel(), _indices(values.size), place)
    alive = _within_life(found)
    if padding := int(np.count_nonzero(~alive)):
        table.notes.append(f"{counted(padding, 'empty cell')} outside the series' spans left out")
    return found.take(alive)


def _within_life(found: Observations) -> NDArray[np.bool_]:
    """In a wide table, the empty cells before a series starts and after it ends are padding."""
    codes = found.series.codes
    count = len(found.series.distinct)
    filled = ~np.isnan(found.values)
    first = np.full(count, len(found.times.distinct), dtype=np.int32)
    last = np.full(count, -1, dtype=np.int32)
    np.minimum.at(first, codes[filled], found.times.codes[filled])
    np.maximum.at(last, codes[filled], found.times.codes[filled])
    return np.asarray(
        (last[codes] < 0)
        | ((found.times.codes >= first[codes]) & (found.times.codes <= last[codes]))
    )

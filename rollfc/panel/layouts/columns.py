"""Read tables in which time runs down the rows: long ones, SDMX among them, and wide ones.

A *long* table has one column of values, and id columns that name the series. A *wide* one has a
column for each series.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.errors import warn
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.labels import parse_labels, sorted_labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.row_keys import have_combinations, telling_apart
from rollfc.panel.dates.parsing import Times, at_local_midnights, parse_times
from rollfc.panel.layouts.arrangement import (
    Arrangement,
    observations,
    refuse_total_row,
    without_padding,
)
from rollfc.panel.layouts.roles import find_roles


def times_of_rows(
    table: Table, time: str | None, series: NDArray[np.int32], options: ReadOptions
) -> Times:
    """Read the column `time`, or without one count each series' rows from 0.

    `series` has the number of each row's series.
    """
    if time is not None:
        return at_local_midnights(parse_times(table, time, options, series), table)
    counts = np.asarray(pd.Series(series).groupby(series).cumcount(), np.int32)
    return Times(counts, pd.Index(np.arange(int(counts.max()) + 1)))


def _warn_of_a_sum(table: Table, values: NDArray[np.float64]) -> None:
    """Warn if the last value is the sum of those above it, as in a row of totals."""
    above = values[:-1]
    last = len(table.rows) - 1
    if np.count_nonzero(above) > 4 and np.isclose(np.nansum(above), values[-1], rtol=1e-9, atol=0):
        warn(f"Row {table.rows[last]} is the sum of the rows above.{table.footer_advice(last)}")


def in_columns(table: Table, options: ReadOptions) -> Arrangement:
    """Read a long table, or a wide one with a series in each column.

    In a wide one, the empty cells before a series' first value and after its last are dropped.
    """
    roles = find_roles(table, options)
    ids, time, names = roles
    series = parse_labels(table, ids)
    times = times_of_rows(table, time, series.codes, options)
    table.forget_codes()
    table.let_go_of([time])
    values = parse_numbers(table, names, options)
    refuse_total_row(table, ids)
    if table.from_file and time is None and not ids:
        _warn_of_a_sum(table, values[0])
    width, height = values.shape
    if width == 1:
        observed = observations(table, series, times, values[0])
    else:
        # Each column is a series. The columns are laid end to end, so the rows' times repeat.
        series = sorted_labels(np.repeat(np.arange(width), height), names)
        times = times._replace(codes=np.tile(times.codes, width))
        rows = np.tile(np.arange(height, dtype=np.int32), width)
        observed = without_padding(observations(table, series, times, values.ravel(), rows), table)
    return Arrangement(observed, roles.in_words(), ids, time, names)


def _sdmx_column(table: Table, code: str) -> str | None:
    """Return the column headed by `code`, alone or with a label: "OBS_VALUE: Observation value"."""
    return next((name for name in table.columns if re.fullmatch(f"{code}(:.*)?", name)), None)


def sdmx(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read SDMX-CSV, the long table of statistical offices, or return None for another table.

    Its *dimensions*, which name the series, come before TIME_PERIOD. Its attributes come after
    OBS_VALUE, and are not taken for names.
    """
    time = _sdmx_column(table, "TIME_PERIOD")
    value = _sdmx_column(table, "OBS_VALUE")
    if time is None or value is None or options.time_col:
        return None
    names = list(table.columns)
    dimensions = [name for name in names[: names.index(time)] if table.kind(name) != "date"]
    dimensions = [name for name in dimensions if name != value and not cells.is_unnamed(name)]
    ids = options.id_col
    if ids is None:
        naming = telling_apart(table, dimensions)
        # If the columns were moved, the dimensions are found as in any other table.
        are_all_there = have_combinations(table, [time, *naming], len(table.rows))
        if naming:
            ids = naming
        elif are_all_there or options.duplicates != "error":
            ids = False  # The table is one series.
    named = replace(options, id_col=ids, time_col=time, target_col=options.target_col or value)
    return in_columns(table, named)

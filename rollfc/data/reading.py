"""From anything that holds series to a `Panel`."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rollfc._errors import InputError, counted, listed, warn, whole_number
from rollfc.data.dates import Times, parse_times, seasons_across
from rollfc.data.labels import parse_labels, sorted_labels
from rollfc.data.numbers import is_total, parse_numbers, total_row_advice
from rollfc.data.options import ReadOptions, cure, read_options
from rollfc.data.panel import Panel
from rollfc.data.regular import Observations, Regular, index_type, regularise
from rollfc.data.roles import Roles, find_roles, is_row_numbers
from rollfc.data.sources import open_table
from rollfc.data.table import Table
from rollfc.data.typed_table import typed_columns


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
    return Times(counts, pd.Index(np.arange(int(counts.max()) + 1)))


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


def _observations(table: Table, roles: Roles, options: ReadOptions) -> Observations:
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
        series, times = series._replace(codes=np.tile(series.codes, width)), cell_dates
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
    codes, count, filled = found.series.codes, len(found.series.distinct), ~np.isnan(found.values)
    first, last = (
        np.full(count, len(found.times.distinct), dtype=np.int32),
        np.full(count, -1, dtype=np.int32),
    )
    np.minimum.at(first, codes[filled], found.times.codes[filled])
    np.maximum.at(last, codes[filled], found.times.codes[filled])
    return np.asarray(
        (last[codes] < 0)
        | ((found.times.codes >= first[codes]) & (found.times.codes <= last[codes]))
    )


def _regressors(
    table: Table, roles: Roles, regular: Regular, options: ReadOptions
) -> NDArray[np.float64]:
    values = parse_numbers(table, roles.exog, options).T[regular.sources]
    values[regular.sources < 0] = np.nan
    # A regressor hardly matters where the outcome is missing too, so there it is carried forward.
    lacking = np.isnan(values) & ((regular.sources >= 0) & ~np.isnan(regular.values))[:, None]
    lacking[regular.offsets[:-1]] |= np.isnan(values[regular.offsets[:-1]])
    if lacking.any():
        row, column = np.argwhere(lacking)[0]
        raise InputError(
            f"{table.place(regular.sources[row], roles.exog[column])} is missing, but a regressor "
            "must be known throughout. Fill it in."
        )
    if carried := int(np.isnan(values).any(axis=1).sum()):
        warn(f"Regressors were carried forward over {counted(carried, 'date')} without a value.")
    return np.ascontiguousarray(pd.DataFrame(values).ffill().to_numpy(copy=True))


def _describe(table: Table, roles: Roles, regular: Regular, options: ReadOptions) -> str:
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


def _read(data: Any, options: ReadOptions) -> tuple[Panel, Table, Roles, Regular]:
    table = open_table(data, options)
    roles = find_roles(table, options)
    found = _observations(table, roles, options)
    regular = regularise(found, options)
    if np.isnan(regular.values).all():
        raise InputError(
            f"Every value in {listed(roles.values)} is missing. Check the export, or give "
            f"{cure('target_col')}."
        )
    exog = _regressors(table, roles, regular, options) if roles.exog else None
    description = _describe(table, roles, regular, options)
    if table.from_file:
        logging.getLogger("rollfc").info("Read %s.", description)
    panel = Panel(
        found.series.distinct,
        regular.offsets,
        regular.values,
        regular.times,
        regular.calendar.period,
        exog,
        description,
    )
    return panel, table, roles, regular


def read_panel(data: Any, options: dict[str, Any]) -> Panel:
    return _read(data, read_options(options))[0]


def read_series(data: Any, name: object, period: int | None, options: dict[str, Any]) -> Panel:
    """The panel of one series: the only one, or the one called `name`."""
    panel = read_panel(data, options)
    names = [str(own) for own in panel.ids]
    if (name is None and len(names) > 1) or (name is not None and str(name) not in names):
        raise InputError(
            f"The data holds the series {listed(names)}. Choose one with {cure('series')}."
        )
    index = 0 if name is None else names.index(str(name))
    rows = slice(*panel.offsets[index : index + 2])
    return replace(
        panel,
        ids=panel.ids[index : index + 1],
        offsets=np.array([0, panel.lengths[index]]),
        values=panel.values[rows],
        times=panel.times[rows],
        period=panel.period if period is None else whole_number("period", period),
        exog=None if panel.exog is None else panel.exog[rows],
    )


def read(data: Any, **options: Any) -> pd.DataFrame:
    """Read a file ("-" is standard input) or a frame as a long frame: unique_id, ds, y, the rest.

    Rows are sorted, with one for every date. `attrs["period"]` is the seasonal period and
    `attrs["description"]` says what was understood. The options are listed in docs/input.md.

    Example: `rf.read("sales.xlsx", sheet="2024", absent="zero")`.
    """
    settled = read_options(options)
    panel, table, roles, regular = _read(data, settled)
    frame = panel.to_frame().astype({"unique_id": panel.ids.dtype})
    used = {*roles.ids, roles.time, *roles.values}
    if len(roles.values) == 1:
        names = [
            name for name in table.columns if not (name in used or is_row_numbers(table, name))
        ]
        others = typed_columns(table, names, settled)
        for name, column in others.reindex(regular.sources).items():
            frame[f"{name} (original)" if name in frame else name] = column.array
    frame.attrs.update(period=panel.period, description=panel.description)
    return frame

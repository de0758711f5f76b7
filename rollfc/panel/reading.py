"""From anything that holds series to a `Panel`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of, whole_number
from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, ReadingOptions
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure, read_options
from rollfc.files.sources import open_table
from rollfc.panel.dates.joining import join_date_columns
from rollfc.panel.dates.stacked import pick_frequency
from rollfc.panel.description import describe
from rollfc.panel.layouts import arrange
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.panel import Panel
from rollfc.panel.regressors import known_throughout, read_columns, read_static
from rollfc.panel.regular import Regular, regularise
from rollfc.panel.typed_columns import typed_columns

# In a frame of more rows than this, names are categories: as text they would fill the memory.
MOST_ROWS_OF_TEXT = 20_000_000


def _as_panel(table: Table, arranged: Arrangement, regular: Regular, options: ReadOptions) -> Panel:
    if np.isnan(regular.values).all():
        raise InputError(
            f"Every value in {listed(arranged.values)} is missing. Check the export, or give "
            f"{cure('target_col')}."
        )
    ids, calendar = arranged.found.series.distinct, regular.calendar
    period = table.period or calendar.period
    panel = Panel(ids, regular.offsets, regular.values, regular.times, period, calendar)
    exog, past, static = (
        [table.require(name, option) for name in names_of(getattr(options, option))]
        for option in ("exog", "past_exog", "static")
    )
    if exog:
        ahead = read_columns(table, exog, regular, options)
        panel = replace(panel, ahead=known_throughout(table, ahead, regular, panel))
    if past:
        panel = replace(panel, past=read_columns(table, past, regular, options))
    if static := static or list(arranged.describing):
        panel = replace(panel, static=read_static(table, static, regular, ids, options))
    return replace(panel, description=describe(table, arranged, regular, panel, options))


def _read(data: Any, options: ReadOptions) -> tuple[Panel, Table, set[str | None], Any]:
    """Also the table, its columns that have a role, and its row behind each value if it is long."""
    table = open_table(data, options)
    table = join_date_columns(table, options)
    table = pick_frequency(table, options)
    arranged = arrange(table, options)
    regular = regularise(arranged.found, options)
    panel = _as_panel(table, arranged, regular, options)
    if table.from_file:
        logging.getLogger("rollfc").info("Read %s.", panel.description)
    used = {*arranged.ids, arranged.time, *arranged.values}
    return panel, table, used, regular.sources if len(arranged.values) == 1 else None


def read_panel(data: Any, options: Mapping[str, Any]) -> Panel:
    """A command that runs several verbs reads once, and hands each the panel."""
    return data if isinstance(data, Panel) else _read(data, read_options(options))[0]


def read_series(data: Any, name: object, period: int | None, options: Mapping[str, Any]) -> Panel:
    """The panel of one series: the only one, or the one called `name`."""
    panel = read_panel(data, options)
    names = [str(own) for own in panel.ids]
    if (name is None and len(names) > 1) or (name is not None and str(name) not in names):
        raise InputError(
            f"The data holds the series {listed(names)}. Choose one with {cure('series')}."
        )
    index = 0 if name is None else names.index(str(name))
    rows = slice(*panel.offsets[index : index + 2])
    ahead = panel.ahead and panel.ahead._replace(values=panel.ahead.values[rows], unknown=None)
    return replace(
        panel,
        ids=panel.ids[index : index + 1],
        offsets=np.array([0, panel.lengths[index]]),
        values=panel.values[rows],
        times=panel.times[rows],
        period=panel.period if period is None else whole_number("period", period),
        ahead=ahead,
    )


def read(data: Data, **options: Unpack[ReadingOptions]) -> pd.DataFrame:
    """Read a file ("-" is standard input) or a frame as a long frame: unique_id, ds, y, the rest.

    Rows are sorted, with one for every date. `attrs["period"]` is the seasonal period and
    `attrs["description"]` says what was understood. The options are listed in docs/input.md.

    Example: `rf.read("sales.xlsx", sheet="2024", absent="zero")`.
    """
    settled = read_options(options)
    panel, table, used, sources = _read(data, settled)
    frame, others = panel.to_frame(), pd.DataFrame()
    if len(frame) <= MOST_ROWS_OF_TEXT:
        frame = frame.astype({"unique_id": panel.ids.dtype})
    if sources is not None:
        names = [n for n in table.columns if not (n in used or is_row_numbers(table, n))]
        others = typed_columns(table, names, settled).reindex(sources)
    elif panel.static is not None:
        described = panel.static.astype("category")
        others = pd.DataFrame(
            {name: own.array.repeat(panel.lengths) for name, own in described.items()}, copy=False
        )
    for name, column in others.items():
        frame[f"{name} (original)" if name in frame else name] = column.array
    frame.attrs.update(period=panel.period, description=panel.description)
    return frame

"""From anything that holds series to a `Panel`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.common.checks import whole_number
from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, ReadingOptions
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure, read_options
from rollfc.files.sources import open_table
from rollfc.panel.description import describe
from rollfc.panel.layouts.columns import gather_observations
from rollfc.panel.panel import Panel
from rollfc.panel.regressors import read_regressors
from rollfc.panel.regular import Regular, regularise
from rollfc.panel.layouts.roles import Roles, find_roles, is_row_numbers
from rollfc.panel.typed_columns import typed_columns


def _read(data: Any, options: ReadOptions) -> tuple[Panel, Table, Roles, Regular]:
    table = open_table(data, options)
    roles = find_roles(table, options)
    found = gather_observations(table, roles, options)
    regular = regularise(found, options)
    if np.isnan(regular.values).all():
        raise InputError(
            f"Every value in {listed(roles.values)} is missing. Check the export, or give "
            f"{cure('target_col')}."
        )
    exog, levels = read_regressors(table, roles, regular, options) if roles.exog else (None, {})
    description = describe(table, roles, regular, options)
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
        levels,
    )
    return panel, table, roles, regular


def read_panel(data: Any, options: Mapping[str, Any]) -> Panel:
    return _read(data, read_options(options))[0]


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
    return replace(
        panel,
        ids=panel.ids[index : index + 1],
        offsets=np.array([0, panel.lengths[index]]),
        values=panel.values[rows],
        times=panel.times[rows],
        period=panel.period if period is None else whole_number("period", period),
        exog=None if panel.exog is None else panel.exog[rows],
    )


def read(data: Data, **options: Unpack[ReadingOptions]) -> pd.DataFrame:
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

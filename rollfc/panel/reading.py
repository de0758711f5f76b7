"""From anything that holds series to a `Panel`."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Unpack

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of, whole_number
from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, ReadingOptions
from rollfc.files.options import ReadOptions, cure, read_options
from rollfc.files.sources import open_table
from rollfc.panel.columns.labels import labels_in_rows
from rollfc.panel.columns.row_keys import is_id_heading
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.dates.joining import join_date_columns
from rollfc.panel.dates.stacked import pick_frequency
from rollfc.panel.description import describe
from rollfc.panel.doubts import warn_of_doubts
from rollfc.panel.layouts import arrange
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.panel import Panel, Source
from rollfc.panel.regressors import known_throughout, merged_regressor, read_columns, read_static
from rollfc.panel.regular import regularise

# In a frame of more rows than this, names are categories: as text they would fill the memory.
MOST_ROWS_OF_TEXT = 20_000_000


class _Reading:
    """One table on its way to a `panel`, through the stages that `rf.read` needs again."""

    def __init__(self, data: object, options: ReadOptions, known_ahead: Sequence[str] = ()) -> None:
        self.options = options
        table = replace(open_table(data, options), known_ahead=tuple(known_ahead))
        self.table = table = pick_frequency(join_date_columns(table, options), options)
        self.arranged = arranged = arrange(table, options)
        self.regular = regularise(arranged.observed, options)
        self.used = {*arranged.ids, arranged.time, *arranged.values}

        panel = self._with_other_columns(self._series())
        table.refuse_repeated([*self.used, *panel.other_columns])
        warn_of_doubts(table, arranged, panel, options)
        description = describe(table, arranged, self.regular, panel, options)
        self.panel = replace(panel, description=description)
        if table.from_file:
            logging.getLogger("rollfc").info("Read %s.", description)

    def _series(self) -> Panel:
        table, arranged, regular = self.table, self.arranged, self.regular
        if np.isnan(regular.values).all():
            raise InputError(
                f"Every value in {listed(arranged.values)} is missing. Check the export, or give "
                f"{cure('target_col')}."
            )
        ids = arranged.observed.series.distinct
        id_cells = dict.fromkeys(arranged.ids, ids)
        if len(arranged.ids) > 1:
            first_rows = regular.sources[regular.offsets[:-1]]
            id_cells = {name: labels_in_rows(table, name, first_rows) for name in arranged.ids}
        options = self.options
        if options.dayfirst is None:
            options = replace(options, dayfirst=table.dayfirst)
        time_columns = [part.name for part in table.date_parts.values()] or names_of(arranged.time)
        return Panel(
            ids=ids,
            offsets=regular.offsets,
            values=regular.values,
            times=regular.times,
            period=table.period or regular.calendar.period,
            calendar=regular.calendar,
            source=Source(
                pd.DataFrame(id_cells),
                tuple(time_columns),
                table.date_parts,
                tuple(table.columns),
                options,
            ),
        )

    def _columns_named(self, option: str) -> list[str]:
        return [
            self.table.require(name, option) for name in names_of(getattr(self.options, option))
        ]

    def _with_other_columns(self, panel: Panel) -> Panel:
        table, regular, options = self.table, self.regular, self.options
        past, static = self._columns_named("past_exog"), self._columns_named("static")
        if exog := self._columns_named("exog") or self._known_ahead([*past, *static]):
            ahead = read_columns(table, exog, regular, options)
            panel = replace(panel, ahead=known_throughout(table, ahead, regular, panel))
        if past:
            panel = replace(panel, past=read_columns(table, past, regular, options))
        if static := static or list(self.arranged.describing):
            panel = replace(panel, static=read_static(table, static, regular, panel.ids, options))
        return panel

    def _known_ahead(self, others: list[str]) -> list[str]:
        """Return the columns of a table of the future that the data has, and no other role for."""
        names = (self.table.find(name) for name in self.table.known_ahead)
        taken = {*self.used, *others}
        return [n for n in names if n and n not in taken and not is_row_numbers(self.table, n)]

    def further_columns(self) -> pd.DataFrame:
        """Return the table's columns that have no role, row for row with the panel."""
        table, regular, panel = self.table, self.regular, self.panel
        if len(self.arranged.values) > 1:
            static = pd.DataFrame() if panel.static is None else panel.static.astype("category")
            repeated = {name: column.array.repeat(panel.lengths) for name, column in static.items()}
            return pd.DataFrame(repeated, copy=False)
        names = [n for n in table.columns if not (n in self.used or is_row_numbers(table, n))]
        columns = typed_columns(table, names, self.options)
        if regular.merged is not None and self.options.duplicates != "last":
            # Any column of numbers may be a regressor of the backtest that this frame goes to.
            numeric = columns.select_dtypes(["number", "bool"])
            for name in filterfalse(is_id_heading, numeric.columns):
                values = columns[name].to_numpy(float, na_value=np.nan)
                merged = merged_regressor(str(name), values, regular.merged, is_category=False)
                if merged is not values:
                    columns[name] = merged
        return columns.reindex(regular.sources)


def read_panel(
    data: object, options: Mapping[str, object], known_ahead: Sequence[str] = ()
) -> Panel:
    """Read data as a panel. A command that runs several verbs reads once, and hands each the panel.

    Without `exog`, those of the columns `known_ahead` that have no other role are the regressors.
    """
    if isinstance(data, Panel):
        return data
    return _Reading(data, read_options(options), known_ahead).panel


def read_series(
    data: object, name: object, period: int | None, options: Mapping[str, object]
) -> Panel:
    """The panel of one series: the only one, or the one called `name`."""
    panel = read_panel(data, options)
    names = [str(series) for series in panel.ids]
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
    """Read a file or a frame as one long table of series.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        A CSV, Excel, Parquet or .tsf file ("-" is standard input), a long or wide frame, a Series
        or an array.
    **options
        For what cannot be recognised. Columns: `id_col`, `time_col`, `target_col`, `layout`. The
        file: `sheet`, `encoding`, `sep`, `skip_rows`, `skip_footer`. Cells: `decimal`, `na_values`,
        `dayfirst`, `date_format`, `timezone`. The calendar: `freq`, `absent`, `until`,
        `duplicates`. docs/input.md describes each.

    Returns
    -------
    DataFrame
        unique_id, ds, y and the other columns, sorted, with a row for every date. `attrs["period"]`
        is the seasonal period, and `attrs["description"]` says what was understood.

    Examples
    --------
    >>> sales = pd.DataFrame({"month": ["2024-01", "2024-02", "2024-03"], "units": [3, 4, 5]})
    >>> rf.read(sales).attrs["period"]
    12
    """
    reading = _Reading(data, read_options(options))
    panel, frame = reading.panel, reading.panel.to_frame()
    if len(frame) <= MOST_ROWS_OF_TEXT:
        frame = frame.astype({"unique_id": panel.ids.dtype})
    for name, column in reading.further_columns().items():
        frame[f"{name} (original)" if name in frame else name] = column.array
    frame.attrs.update(period=panel.period, description=panel.description)
    return frame

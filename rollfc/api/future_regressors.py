"""The regressors' values on the dates that are forecast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.calendar import Ints, instants
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, listed
from rollfc.common.types import TextOptions
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.files.sources import open_table
from rollfc.panel.panel import Columns, Panel
from rollfc.panel.time_search import like_times
from rollfc.panel.typed_columns import typed_columns
from rollfc.scoring.by_series import series_names
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.tables.times import as_times

# These tell where a table lies in one file, and so do not hold for another.
_OF_ONE_FILE = ("sheet", "skip_rows", "skip_footer")


class Future:
    """A table by series and date; or by date alone, for regressors that all series share."""

    def __init__(self, given: Any, reading: Mapping[str, Any], exog: list[str]) -> None:
        text = (name for name in TextOptions.__annotations__ if name not in _OF_ONE_FILE)
        options = ReadOptions(**{name: reading[name] for name in text if name in reading})
        table: Table = open_table(given, options)
        self._ids = [
            name
            for wanted in names_of(reading.get("id_col") or "unique_id")
            if (name := table.find(wanted))
        ]
        self._frame = typed_columns(table, list(table.columns), options, True, self._ids)
        dated = [name for name, own in self._frame.items() if own.dtype.kind == "M"]
        self._time = table.find(reading.get("time_col") or "ds") or next(map(str, dated), None)
        if self._time is None:
            raise InputError(
                f"future needs a column of dates, but has {listed(table.columns)}. Call it 'ds'."
            )
        others = {self._time, table.find(reading.get("target_col") or "y"), *self._ids}
        others |= {table.find(name) for name in names_of(reading.get("static"))}
        rest = [name for name in table.columns if name not in others]
        named = [table.require(name, "exog, in future,") for name in exog]
        if not self._ids and (named or self._frame[self._time].duplicated().any()):
            labels = [name for name in rest if name not in named and _names(self._frame[name])]
            self._ids = labels if named else labels[:1]
        self.exog = named or [name for name in rest if name not in self._ids]

    def _rows(self, panel: Panel, wanted: Ints) -> Ints:
        """The table's row for each of the panel's, or -1."""
        if (times := as_times(self._frame[str(self._time)])) is None:
            raise InputError(f"Column {self._time!r} of future must hold a date in every row.")
        theirs: list[Any] = [instants(like_times(times, panel.times))]
        ours: list[Any] = [instants(panel.times.take(wanted))]
        if self._ids and len(panel.ids) + self._frame[self._ids[0]].nunique() > 2:
            theirs.append(series_names(self._frame[self._ids].map(cells.as_label), self._ids))
            series = np.searchsorted(panel.offsets, wanted, side="right") - 1
            ours.append(panel.ids.astype(str).take(series))
        keys = pd.MultiIndex.from_arrays(theirs)
        if keys.has_duplicates:
            row = self._frame[[*self._ids, self._time]].iloc[int(keys.duplicated().argmax())]
            raise InputError(
                f"future has several rows for {listed(row)}. Keep one, or name the series' "
                "column with id_col (--id-col)."
            )
        return np.asarray(keys.get_indexer(pd.MultiIndex.from_arrays(ours)), np.int64)

    def filling(self, panel: Panel, columns: Columns, wanted: Ints) -> Columns:
        rows = self._rows(panel, wanted)
        wanted, frame = wanted[rows >= 0], self._frame.iloc[rows[rows >= 0]]
        given, levels = np.empty((wanted.size, len(self.exog))), dict(columns.levels)
        for index, name in enumerate(self.exog):
            if index in levels:
                labels = frame[name].astype(object).map(cells.as_label, na_action="ignore")
                levels[index] = list(dict.fromkeys([*levels[index], *labels.dropna()]))
                codes = pd.Index(levels[index]).get_indexer(pd.Index(labels))
                given[:, index] = np.where(codes < 0, np.nan, codes)
            else:
                given[:, index] = numbers(frame, name)
        whole, unknown = ~np.isnan(given).any(axis=1), np.array(columns.unknown)
        columns.values[wanted[whole]], unknown[wanted[whole]] = given[whole], False
        return columns._replace(levels=levels, unknown=unknown)


def _names(column: pd.Series) -> bool:
    return column.dtype.kind not in "fM"


def with_future(panel: Panel, ends: Ints, reach: int, future: Future | None) -> Panel:
    """Refuses a forecast for which a regressor is unknown."""
    if (columns := panel.ahead) is None:
        return panel
    wanted = (ends[:, None] + np.arange(reach)).ravel()
    columns = future.filling(panel, columns, wanted) if future else columns
    if (unknown := np.asarray(columns.unknown)[wanted]).any():
        first = str(panel.times[wanted[unknown.argmax()]]).removesuffix(" 00:00:00")
        raise InputError(
            f"The regressors {listed(columns.names)} are missing for "
            f"{counted(int(unknown.sum()), 'forecast')} of the series "
            f"{listed(panel.ids[unknown.reshape(-1, reach).any(axis=1)])}, first at {first}. Give "
            "them in future= (--future), or in rows whose values are still empty."
        )
    return replace(panel, ahead=columns)

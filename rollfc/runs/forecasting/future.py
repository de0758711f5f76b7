"""Adds the future to each series: the dates that are forecast, and the regressors' values on them.

Start at `into_the_future`. Throughout, `reach` is the number of added rows, which is the gap plus
the horizon, and `longer` is a panel that has those rows. They follow each series' last value, and
any empty rows that the data has there count among them. An `outline` is the data's panel, which
need not have its rows.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import (
    InputError,
    counted,
    held_warnings,
    listed,
    warn,
    warn_of_series,
    written_time,
)
from rollfc.common.types import Data
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.files.sources import open_table
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.future import extended
from rollfc.panel.hierarchy.before_format_5 import with_former_future_of_sums
from rollfc.panel.hierarchy.regressors import with_future_of_sums
from rollfc.panel.holidays import (
    warn_of_years_without_holidays,
    with_holidays,
    without_holidays,
    years_of_panel,
)
from rollfc.panel.layouts.arrays import unpacked_regressors
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.panel import Columns, Panel
from rollfc.panel.regressors import merged_regressor
from rollfc.panel.side_table import DatedTable
from rollfc.runs.sources import SeriesInShards, SeriesSource


def open_future(future: Data | None, reading: ReadOptions) -> Table | None:
    """Open the user's table of future regressors, with the data's text options. None stays None."""
    if future is None:
        return None
    options = reading.for_another_table()
    return unpacked_regressors(open_table(future, options), replace(options, freq=reading.freq))


class _FutureRegressors:
    """The table of the future, read once and matched with all of the data's series."""

    def __init__(self, table: Table, outline: Panel, regressors: Columns) -> None:
        self._names = [table.require(name, "exog, in future,") for name in regressors.names]
        table.refuse_repeated(self._names)
        self._options = outline.source.options
        self._duplicates = outline.source.given("duplicates")
        self._dated = DatedTable(table, outline, self._names, "future")
        self._refuse_columns_that_the_data_lacks(outline)
        # Both are by the regressor's index. For a category, `_labels` has each row's code and the
        # label of each code. For any other regressor, `_numbers` has each row's value.
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}
        self._numbers: dict[int, FloatArray] = {}
        for index, name in enumerate(self._names):
            if index in regressors.levels:
                codes, texts = table.distinct(name)
                self._labels[index] = codes, [cells.as_label(text) for text in texts]
            else:
                (self._numbers[index],) = parse_numbers(table, [name], self._options)

    def _refuse_columns_that_the_data_lacks(self, outline: Panel) -> None:
        """Refuse a column that only the future has, unless `exog` named the regressors."""
        if self._options.exog:
            return
        dated = self._dated
        table = self._dated.table
        in_the_data = map(table.find, ("unique_id", *outline.source.columns))
        known = {dated.time, *dated.id_columns, *self._names, *in_the_data}
        others = [
            name for name in table.columns if name not in known and not is_row_numbers(table, name)
        ]
        if others:
            raise InputError(
                f"future has the column {listed(others)}, which the data lacks. Remove it, or name "
                "the regressors with exog (--exog)."
            )

    def warn_of_unknown_series(self) -> None:
        warn_of_series(
            self._dated.unknown_series,
            "future has rows for {count} without any value in the data, and so without a forecast: "
            "{names}.",
        )

    def _level_codes(self, index: int, levels: list[str], blank_is_level: bool) -> FloatArray:
        """Return each row's code among a panel's `levels`, adding new levels to that list.

        An empty cell gives NaN, unless `blank_is_level`.
        """
        codes, labels = self._labels[index]
        usable = [label for label in dict.fromkeys(labels) if label or blank_is_level]
        levels += [label for label in usable if label not in levels]
        known = [levels.index(label) if label or blank_is_level else np.nan for label in labels]
        return np.asarray(np.array(known, dtype=np.float64)[codes])

    def filled(self, panel: Panel, columns: Columns, wanted: IntArray) -> Columns:
        """Return a panel's regressors with the table's values in the panel's `wanted` rows.

        A row is filled only if the table has all its regressors, and is then no longer marked as
        unknown. If the data's rows were merged, so are the table's rows that fall in one step.
        `columns.values` is changed in place.
        """
        rows, merged = self._dated.rows_for(panel, wanted)
        levels = columns.with_own_levels().levels
        values = np.empty((wanted.size, len(self._names)))
        for index, name in enumerate(self._names):
            if index in levels:
                blank_is_level = columns.names[index] in columns.blank_is_level
                column = self._level_codes(index, levels[index], blank_is_level)
            else:
                column = self._numbers[index]
            if merged is not None and self._duplicates != "last":
                column = merged_regressor(name, column, merged, index in levels)
            values[:, index] = np.where(rows < 0, np.nan, column[rows])
        is_complete = ~np.isnan(values).any(axis=1)
        unknown = np.array(columns.unknown)
        columns.values[wanted[is_complete]] = values[is_complete]
        unknown[wanted[is_complete]] = False
        return columns._replace(levels=levels, unknown=unknown)


def first_rows_ahead(longer: Panel, reach: int) -> IntArray:
    """Return where the `reach` added rows of each series start."""
    return longer.offsets[1:] - reach


def _rows_ahead(longer: Panel, reach: int) -> IntArray:
    """Return the added rows, by series and step."""
    return first_rows_ahead(longer, reach)[:, None] + np.arange(reach)


def _with_future(reach: int, future: _FutureRegressors | None, panel: Panel) -> Panel:
    """Return the panel with `reach` more rows in each series, and with their regressors.

    Regressors that nothing gives stay marked as unknown.
    """
    longer = without_holidays(extended(panel, reach))
    if (columns := longer.ahead) is not None:
        wanted = _rows_ahead(longer, reach)
        if future is not None:
            columns = future.filled(longer, columns, wanted.ravel())
        if columns.reaches is not None:  # A hierarchy that is read by an earlier release's rules.
            columns = with_former_future_of_sums(longer, columns, wanted)
        elif longer.hierarchy is not None:
            columns = with_future_of_sums(longer, columns, wanted)
        longer = replace(longer, ahead=columns)
    if panel.source.options.holidays is not None:
        last_year = years_of_panel(panel)[-1]  # Reading has warned of the years up to this one.
        warn_of_years_without_holidays(longer, range(last_year + 1, longer.times.max().year + 1))
    return with_holidays(longer)


class SeriesEnds(NamedTuple):
    """Where each series ends, and whether its regressors are known beyond that."""

    # The time of each series' last value, and the time a few steps later.
    last: pd.Index
    later: pd.Index
    # For each series, the number of future dates on which it lacks a regressor.
    n_unknown: IntArray
    # The first such date of the first such series, or None if there is none.
    first_unknown: object
    # Only a series that has values can be forecast, so no other needs regressors.
    has_values: BoolArray

    @classmethod
    def of(cls, reach: int, few_steps: int, longer: Panel) -> SeriesEnds:
        """Find the ends in a panel that has its `reach` rows of the future."""
        lasts = first_rows_ahead(longer, reach) - 1
        n_unknown = np.zeros(lasts.size, dtype=np.int64)
        first_unknown = None
        if longer.ahead is not None and longer.ahead.unknown is not None:
            wanted = _rows_ahead(longer, reach)
            is_unknown = longer.ahead.unknown[wanted] & longer.has_values[:, None]
            n_unknown = is_unknown.sum(axis=1)
            if is_unknown.any():
                first_unknown = longer.times[wanted[is_unknown][0]]
        later = longer.times[lasts + few_steps]
        return cls(longer.times[lasts], later, n_unknown, first_unknown, longer.has_values)

    @classmethod
    def joined(cls, shards: list[SeriesEnds]) -> SeriesEnds:
        """Join the ends of all shards, in their order."""
        first, *others = shards
        unknown = (shard.first_unknown for shard in shards if shard.first_unknown is not None)
        return cls(
            first.last.append([shard.last for shard in others]),
            first.later.append([shard.later for shard in others]),
            np.concatenate([shard.n_unknown for shard in shards]),
            next(unknown, None),
            np.concatenate([shard.has_values for shard in shards]),
        )


def into_the_future(
    source: SeriesSource, table: Table | None, reach: int, few_steps: int = 1
) -> tuple[SeriesSource, SeriesEnds]:
    """Return the series with `reach` more rows each, and where they end.

    If a series lacks a regressor on one of those rows, all are refused before any is forecast.
    Shards are not read again for that check, so `source.summaries` must hold the last rows of each
    shard's series, as `panel.future.last_rows` gives them. `few_steps` is the distance from
    `SeriesEnds.last` to `SeriesEnds.later`.
    """
    outline = source.outline
    future = None
    regressors = without_holidays(outline).ahead
    if table is not None and regressors is None:
        warn(f"future is not used: none of {listed(table.columns)} is a regressor of the data.")
    elif table is not None and regressors is not None:
        future = _FutureRegressors(table, outline, regressors)
    with_future = partial(_with_future, reach, future)
    longer = source.changed(with_future)
    if isinstance(source, SeriesInShards):
        with held_warnings() as remarks:  # So that each warning is given once, for all shards.
            tails = (replace(tail, source=outline.source) for tail in source.summaries)
            shards = [SeriesEnds.of(reach, few_steps, with_future(tail)) for tail in tails]
        remarks.say()
        ends = SeriesEnds.joined(shards)
    else:
        ends = SeriesEnds.of(reach, few_steps, longer.loader(range(len(outline.ids)))())
    if regressors is not None and ends.n_unknown.any():
        raise InputError(
            f"The regressors {listed(regressors.names)} are missing for "
            f"{counted(int(ends.n_unknown.sum()), 'forecast')} of the series "
            f"{listed(outline.ids[ends.n_unknown > 0])}, first at "
            f"{written_time(ends.first_unknown)}. Give them in future= (--future), or in rows "
            "whose values are still empty."
        )
    if future is not None:
        future.warn_of_unknown_series()
    return longer, ends

"""Unpack a table whose cells hold whole series as arrays, as fev and GluonTS store them.

The result is a long table, which is then read like any other:

    id  start       target            id  start       target
    a   2024-01-01  [5, 6]     ->     a   2024-01-01  5
    b   2024-03-01  [7]               a   2024-01-02  6
                                      b   2024-03-01  7

The times come from an array of their own, or from a start and a frequency. Otherwise the steps are
only counted.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.common.freq_codes import calendar_asked_for
from rollfc.common.series_keys import heading_key
from rollfc.files.arrow_columns import is_array, plain_column
from rollfc.files.cell_table import Kind, Table, check_width
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import combinations, is_id_heading, telling_apart
from rollfc.panel.dates.parsing import times_as_written

# The usual headings of the values, of an array of times, and of a series' first date.
_TARGETS = ("y", "target", "value", "values")
_TIMES = ("ds", "timestamp", "timestamps", "date", "dates", "time", "times")
_STARTS = ("start", "start_timestamp", "start_date", "start_time")
# The columns that are added where nothing names the series, or dates their values.
_ROW = "row"
_STEP = "step"
# An array that is shorter than the values describes its series, if it has at most this many cells.
MOST_STATIC_FEATURES = 100


def _lengths(column: pa.ChunkedArray) -> IntArray:
    return np.asarray(pc.list_value_length(column).fill_null(0), np.int64)


def _firsts(lengths: IntArray) -> IntArray:
    """Return where each array starts once all are laid end to end."""
    return np.asarray(np.cumsum(lengths) - lengths)


def _cells_in(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells of all arrays in a column, laid end to end."""
    return plain_column(pc.list_flatten(column))


def _kind_of_cells(column: pa.ChunkedArray) -> Kind:
    """Return what most cells in a column's arrays are, however deeply those are nested."""
    while is_array(column.type):
        column = _cells_in(column)
    return Table({"cells": column}, range(len(column))).kind("cells") if len(column) else "empty"


def _split(name: str, column: pa.ChunkedArray) -> dict[str, pa.ChunkedArray]:
    """Return a column for each place in the arrays, empty in the rows whose array is shorter."""
    lengths = _lengths(column)
    check_width(int(lengths.max()))
    cells = _cells_in(column)
    firsts = _firsts(lengths)
    return {
        f"{name}_{place + 1}": cells.take(pa.array(firsts + place, mask=lengths <= place))
        for place in range(lengths.max())
    }


def _with_plain_arrays(table: Table) -> dict[str, pa.ChunkedArray]:
    """Return the columns, with each column of nested arrays split into columns of plain arrays."""
    columns: dict[str, pa.ChunkedArray] = {}
    for name, column in table.columns.items():
        if is_array(column.type) and is_array(column.type.value_type):
            columns |= _split(name, column)
        else:
            columns[name] = column
    return columns


def holds_arrays(table: Table, options: ReadOptions) -> bool:
    """Tell whether the values are in arrays. A long table may also have some, such as tags."""
    arrays = [name for name, column in table.columns.items() if is_array(column.type)]
    if not arrays:
        return False
    if named := table.find(*names_of(options.target_col) or _TARGETS):
        return named in arrays
    if options.target_col is not None:  # It may name one of several arrays in a cell.
        return True
    kinds = {_kind_of_cells(table.columns[name]) for name in arrays}
    has_numbers = any(table.kind(name) == "number" for name in table.columns.keys() - set(arrays))
    return "number" in kinds and ("date" in kinds or not has_numbers)


class _Arrays:
    """A table of arrays, with the roles of its columns and the rows that each series will take.

    `values` names the column of the values.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        table = replace(table, columns=_with_plain_arrays(table), _surveys={})
        self._table = table
        self._options = options
        self._arrays = [name for name, column in table.columns.items() if is_array(column.type)]
        self._scalars = [name for name in table.columns if name not in self._arrays]
        self._kinds = {name: _kind_of_cells(table.columns[name]) for name in self._arrays}
        self._time = self._array_of_times()
        start = table.find(*names_of(options.time_col) or (*_STARTS, *_TIMES))
        self._start = start if self._time is None and start in self._scalars else None
        self.values = self._array_of_values()
        self._n_values = _lengths(table.columns[self.values])
        if not self._n_values.all():
            row = int(self._n_values.argmin())
            raise InputError(f"{table.place(row, self.values)} has no values. Remove the row.")
        self._by_step = [name for name in self._arrays if self._runs_with_the_series(name)]
        # Regressors that are known ahead are longer than the values.
        self._lengths = np.max([_lengths(table.columns[name]) for name in self._by_step], axis=0)
        # For each row of the long table: the row that it comes from, and its place in the arrays.
        # The lengths [2, 3] give the source rows [0, 0, 1, 1, 1] and the steps [0, 1, 0, 1, 2].
        self._source_rows = np.arange(self._lengths.size).repeat(self._lengths)
        self._steps = np.arange(self._source_rows.size) - _firsts(self._lengths)[self._source_rows]

    def _array_of_times(self) -> str | None:
        """Return the column of arrays that has the times, by its heading or its cells, or None."""
        named = self._table.find(*names_of(self._options.time_col) or _TIMES)
        dated = (name for name, kind in self._kinds.items() if kind == "date")
        return named if named in self._arrays else next(dated, None)

    def _array_of_values(self) -> str:
        """Return the array that the user or a usual heading names, or the only one of numbers."""
        options = self._options
        table = self._table
        if options.target_col is not None:
            return table.require(options.target_col, "target_col")
        others = (*names_of(options.exog), *names_of(options.past_exog), *table.known_ahead)
        taken = {self._time, *map(table.find, others)}
        numeric = [n for n in self._arrays if self._kinds[n] == "number" and n not in taken]
        if (named := table.find(*_TARGETS)) in self._arrays:
            return str(named)
        if len(numeric) != 1:
            raise InputError(
                f"The arrays in {listed(numeric or self._arrays)} could each be the values. Choose "
                f"one with {cure('target_col')}."
            )
        return numeric[0]

    def _runs_with_the_series(self, name: str) -> bool:
        """Tell whether a column's arrays have a cell for each step, or else describe their series.

        They may be longer than the values, unless they hold the times. A heading with "static"
        always describes. Raise for lengths that fit neither use.
        """
        lengths = _lengths(self._table.columns[name])
        is_equal = lengths == self._n_values
        if "static" in heading_key(name) and name != self.values:
            return False
        if is_equal.all() or (name != self._time and (lengths >= self._n_values).all()):
            return True
        if name == self._time or is_equal.any() or lengths.max() > MOST_STATIC_FEATURES:
            row = int(is_equal.argmin())
            raise InputError(
                f"{self._table.place(row, name)} has an array of {lengths[row]:,} cells, but "
                f"{self.values!r} has {self._n_values[row]:,}. Give them the same length."
            )
        return False

    def _unpacked(self, name: str) -> pa.ChunkedArray:
        """Return a column's arrays end to end, with empty cells after any that is too short."""
        column = self._table.columns[name]
        lengths = _lengths(column)
        if np.array_equal(lengths, self._lengths):
            return _cells_in(column)
        places = _firsts(lengths)[self._source_rows] + self._steps
        # A step past the end of its own array is masked, and so takes an empty cell.
        return _cells_in(column).take(
            pa.array(places, mask=self._steps >= lengths[self._source_rows])
        )

    def stored_freq(self) -> str | None:
        """Return the code of the frequency, from a column of its own or from the starts, or None.

        The starts tell it only if they were pandas' periods.
        """
        table = self._table
        if (column := table.find("freq", "frequency")) is None:
            return table.periods.get(self._start or "")
        codes = table.distinct_texts(column)
        if len(codes) > 1:
            raise InputError(f"Column {column!r} has {listed(codes)}. Run each on its own.")
        # Older pandas spelled minutes as T: "15T" becomes "15min".
        return re.sub(r"^(\d*)T$", r"\1min", codes[0])

    def _spacing(self, start: str) -> Calendar | None:
        """Return the calendar of the values after a start, or None if they are only counted."""
        freq = self._options.freq
        if freq != "rows":
            freq = self.stored_freq() or freq
        if freq is None:
            raise InputError(
                f"The arrays start at the dates in {start!r}, but nothing tells how far apart "
                f"their values are. Name the calendar, as with {cure('freq', 'D')}, or only count "
                f"the steps, with {cure('freq', 'rows')}."
            )
        return calendar_asked_for(freq)

    def _times_from(self, start: str) -> pa.ChunkedArray | None:
        """Return each step's date, counted on from the column `start`, or None for freq="rows"."""
        if (calendar := self._spacing(start)) is None:
            return None
        starts = times_as_written(self._table, start, self._options)
        if not isinstance(starts.distinct, pd.DatetimeIndex):
            raise InputError(f"Column {start!r} holds numbers, which are no dates to start at.")
        firsts = starts.distinct.as_unit("us")
        month_ends = calendar.unit == "month" and bool(firsts.is_month_end.all())
        times = calendar.advance(
            firsts.take(starts.codes[self._source_rows]), self._steps, month_ends
        )
        return pa.chunked_array([pa.array(times)])

    def ids(self) -> list[str]:
        """Return the columns of names that tell the rows apart, or an empty list if none do.

        If the table has an array of times, they need not tell all rows apart.
        """
        table = self._table
        labels = [n for n in self._scalars if is_id_heading(n) or table.kind(n) == "text"]
        labels = [name for name in labels if name != table.find("freq", "frequency")]
        labels.sort(key=lambda name: not is_id_heading(name))
        ids = telling_apart(table, labels) or labels[:1]
        has_own_dates = self._time is not None  # Such a series may go on in a further row.
        return ids if has_own_dates or combinations(table, ids) == len(table.rows) else []

    def as_long_table(self, numbered_in: str | None) -> Table:
        """Return a table with a row for each step. Its `dates` name the column of times or steps.

        `numbered_in` is the heading of a new column that numbers the series from 1, or None.
        """
        table = self._table
        columns = {}
        if numbered_in is not None:
            columns[numbered_in] = pa.chunked_array([self._source_rows + 1])
        for name, column in table.columns.items():
            if name in self._by_step:
                columns[name] = self._unpacked(name)
            else:
                fixed = _split(name, column) if name in self._arrays else {name: column}
                columns |= {
                    key: _repeated(cells, self._source_rows) for key, cells in fixed.items()
                }
        time = self._time
        if self._start is not None and (dates := self._times_from(self._start)) is not None:
            time = self._start
            columns[time] = dates
        if time is None:
            time = _STEP
            columns[time] = pa.chunked_array([self._steps])
        repacked = {n for n in self._scalars if table.columns[n].type != columns[n].type}
        rows = np.asarray(table.rows)[self._source_rows]
        return replace(
            table, columns=columns, rows=rows, dates=time, packed=table.packed | repacked
        )


def _repeated(column: pa.ChunkedArray, source_rows: IntArray) -> pa.ChunkedArray:
    """Return the column's cell in each of `source_rows`.

    Text is repeated as a dictionary, which takes four bytes a row.
    """
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        column = column.dictionary_encode()
    return column.take(source_rows)


def unpacked_arrays(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Return a table of arrays as a long one, with options that name its columns' roles.

    Any other table is returned as it is, with the same options.
    """
    if not holds_arrays(table, options):
        return table, options
    arrays = _Arrays(table, options)
    ids = arrays.ids() if options.id_col is None else options.id_col
    is_numbered = ids == [] and len(table.rows) > 1
    long = arrays.as_long_table(_ROW if is_numbered else None)
    long.notes.append("a series in each row, as arrays")
    if long.dates == _STEP:
        options = replace(options, date_format="count")
    elif options.freq is None and arrays.stored_freq() == "B":  # A few days would not show it.
        options = replace(options, freq="B")
    if is_numbered:
        ids = [_ROW]
    id_col = ids or False  # False says that there is one series, so no ids are guessed.
    return long, replace(options, id_col=id_col, time_col=long.dates, target_col=arrays.values)


def unpacked_regressors(table: Table, options: ReadOptions) -> Table:
    """Return a table of the future as a long one, if it has its regressors in arrays."""
    if not holds_arrays(table, options):
        return table
    columns = _with_plain_arrays(table)
    arrays = [name for name, column in columns.items() if is_array(column.type)]
    first = next((name for name in arrays if _kind_of_cells(columns[name]) == "number"), arrays[0])
    return _Arrays(table, replace(options, target_col=first)).as_long_table(numbered_in=None)

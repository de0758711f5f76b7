"""Read a file, a frame or an array as a `Panel`, or as the long frame that `rf.read` returns.

`_TableReader.__init__` runs the stages of reading in their order. A hierarchy adds sums of series
as further series, by a formula such as "region/store" (see `hierarchy/`). `as_before_format_5` asks
for the rules of an older release, so that a run which it began can go on.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from typing import Unpack

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of, whole_number
from rollfc.common.errors import InputError, held_warnings, listed, warn
from rollfc.common.hierarchy import ABSENT_ROW, LEVEL
from rollfc.common.pieces import pieces
from rollfc.common.types import Data, ReadingOptions
from rollfc.files.cell_table import Table, give_back_memory
from rollfc.files.options import ReadOptions, cure, read_options
from rollfc.files.sources import as_input_errors, open_table
from rollfc.panel import read_again, remembered_dates
from rollfc.panel.columns.labels import labels_in_rows
from rollfc.panel.columns.row_keys import is_id_heading
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.dates.joining import join_date_columns
from rollfc.panel.dates.stacked import pick_frequency
from rollfc.panel.description import RowCounts, describe, refuse_if_all_missing
from rollfc.panel.doubts import warn_of_doubts
from rollfc.panel.hierarchy.before_format_5 import with_former_sums
from rollfc.panel.hierarchy.formula import Formula, formula_of
from rollfc.panel.hierarchy.sums import Summed, Tail, with_sums
from rollfc.panel.holidays import HOLIDAY, with_holidays
from rollfc.panel.layouts import arrange
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.arrays import unpacked_arrays
from rollfc.panel.layouts.id_columns import with_file_names
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.panel import Panel, Source
from rollfc.panel.regressors import OtherColumns, merged_regressor
from rollfc.panel.regular import regularise

# In a frame of more rows than this, names are categories: as text they would fill the memory.
MOST_ROWS_OF_TEXT = 20_000_000


def _id_cells(table: Table, arranged: Arrangement) -> pd.DataFrame:
    """Return the cells of the id columns, with a row for each series."""
    series = arranged.observed.series
    if len(arranged.ids) < 2:
        return pd.DataFrame(dict.fromkeys(arranged.ids, series.distinct))
    # Find one row of the table for each series.
    rows = np.empty(len(series.distinct), dtype=arranged.observed.sources.dtype)
    seen = np.zeros(rows.size, dtype=bool)
    for piece in pieces(series.codes.size):
        codes = series.codes[piece].astype(np.intp)
        rows[codes] = arranged.observed.sources[piece]
        seen[codes] = True
        if seen[-1] and seen.all():  # A table that is sorted by date soon shows every series.
            break
    return pd.DataFrame({name: labels_in_rows(table, name, rows) for name in arranged.ids})


class _TableReader:
    """The reading of one table, which keeps the stages that `rf.read` needs for its other columns.

    - `panel` is the result, and `without_sums` is the same before sums and holidays were added.
    - `table` has the cells, and `used` names the columns that gave series, dates or values.
    - `regular` tells which of the table's rows each row of `without_sums` came from.

    `known_ahead` is as in `read_panel`.
    """

    def __init__(self, data: object, options: ReadOptions, known_ahead: Sequence[str] = ()) -> None:
        # A frame from `rf.read` brings along how it was read the first time.
        frame = data if read_again.was_read(data) else None
        labels = None
        if frame is not None:
            read_again.check_absent_dates(frame, options)
            data, options = read_again.with_keys(frame, options)
            data = remembered_dates.on_the_written_clock(data, options)
            labels, options = remembered_dates.remembered_labels(frame, options)

        # Open the table, and prepare its columns.
        table = read_again.without_earlier_sums(open_table(data, options), options)
        self._requested_static = names_of(options.static)
        if options.hierarchy is not None:  # `static` may name the level, which is yet to be added.
            options = read_again.without_level(options)
        columns = dict(table.columns)
        table = replace(table, columns=columns, known_ahead=tuple(known_ahead), labels=labels)
        table.as_before_format_5 = options.as_before_format_5
        table, options = unpacked_arrays(table, options)
        self.options = options
        table = pick_frequency(join_date_columns(table, options), options)
        table = with_file_names(table)
        self.table = table

        # Find the role of each column, and parse the series, dates and values.
        formula = formula_of(table, options)
        arranged = arrange(table, options)
        self.used = {*arranged.ids, arranged.time, *arranged.values}
        if frame is not None:
            self.used.add(read_again.ID)
        others = OtherColumns.named(table, options, self.used, arranged.describing)
        keys = () if formula is None else formula.keys
        others.static.extend(key for key in keys if key not in {*self.used, *others.static})
        spare_columns = tuple(name for name in table.columns if name not in self.used)
        if table.file_column and table.file_column not in self.used.union(*others):
            del table.columns[table.file_column]

        # Record how the table was read, while its cells are still there.
        id_cells = _id_cells(table, arranged)
        self._source = Source.of(table, id_cells, arranged.time, arranged.values, options)
        self._source = replace(self._source, first_time=arranged.observed.times.distinct[0])
        if frame is not None:
            self._source = read_again.with_first_reading(self._source, frame)
        if arranged.time is not None:  # The rest takes as much memory again as these cells.
            table.let_go_of(self.used.difference(*others))

        # Put the rows on their calendar.
        arranged.observed.spare_columns = spare_columns
        self._is_wide = len(arranged.values) > 1
        self.regular = regularise(arranged.observed, options)
        if formula is not None and ABSENT_ROW in table.columns:
            self.regular = read_again.with_absent_rows_marked(self.regular, table, options)
            self.used.add(ABSENT_ROW)
        if frame is not None and (others.exog or others.past_exog or formula):
            self.regular = read_again.with_added_rows_marked(
                self.regular, frame, self.used, options
            )
        give_back_memory(len(table.rows))

        # Make the panel with its other columns, check it and describe it.
        panel = self._panel_of_values(arranged.observed.series.distinct)
        gaps = RowCounts.of(panel, self.regular)
        refuse_if_all_missing(gaps, arranged.values, bool(spare_columns))
        panel = others.read_into(panel, table, self.regular, options)
        table.refuse_repeated([*self.used, *panel.other_columns])
        warn_of_doubts(table, arranged, panel, options)
        description = describe(table, arranged.words, self.used, gaps, panel)
        panel = replace(panel, description=description)
        self.without_sums = panel
        del arranged  # Its codes take as much memory as the values.

        # Add any sums and holidays.
        self._summed: Summed | None = None
        if formula is not None and options.as_before_format_5:
            panel = with_former_sums(panel, formula)
        elif formula is not None:
            panel = self._add_sums(formula)
        self.panel = with_holidays(panel)

    def _tail(self) -> Tail:
        """Return what the dates after a series' last row stand for in a hierarchy.

        They are "zero" sales, "blank" values that are still to be reported, or the series has
        "ended".
        """
        if "zero" in (self.options.absent, self._source.first_options.get("absent")):
            return "zero"
        # A wide table has a cell for every date, which was empty.
        return "blank" if self._is_wide and self.options.until != "own" else "ended"

    def _add_sums(self, formula: Formula) -> Panel:
        """Return the panel with the sums of a hierarchy, and keep them for `further_columns`."""
        # A row is absent if it was added to the data, and not filled with a zero.
        is_absent = self.regular.sources < 0
        is_absent[is_absent] = np.isnan(self.regular.values[is_absent])
        self._summed = with_sums(self.without_sums, formula, is_absent, self._tail())
        panel = self._summed.panel
        added = (LEVEL, *formula.keys)
        asked = {self.table.find(name) or name for name in self._requested_static}
        unasked = tuple(name for name in added if name not in asked)
        source = replace(panel.source, keys_and_level=added, unasked_keys=unasked)
        return replace(panel, source=source)

    def _panel_of_values(self, ids: pd.Index) -> Panel:
        """Return the panel of the values alone, without regressors or static columns."""
        table = self.table
        regular = self.regular
        is_partial = regular.merged is not None and regular.merged.stops_inside_a_step
        return Panel(
            ids=ids,
            offsets=regular.offsets,
            values=regular.values,
            row_times=regular.times,
            period=table.period or regular.calendar.period,
            calendar=regular.calendar,
            source=replace(self._source, is_last_step_partial=is_partial),
        )

    def further_columns(self) -> pd.DataFrame:
        """Return the columns other than series, date and value, row for row with `panel`."""
        columns = self._further_columns_without_sums()
        panel = self.panel
        if self._summed is None or panel.static is None:
            return columns
        columns = columns.reset_index(drop=True).reindex(self._summed.rows_in(self.without_sums))
        static = {name: column.array.repeat(panel.lengths) for name, column in panel.static.items()}
        return columns.assign(**{str(name): column for name, column in static.items()})

    def _further_columns_without_sums(self) -> pd.DataFrame:
        """Return the columns other than series, date and value, row for row with `without_sums`.

        A wide table, which has a column for each series, gives only its static columns. Where rows
        were merged, a column of numbers gets their mean, unless its heading is that of an id or
        `duplicates` is "last".
        """
        table = self.table
        regular = self.regular
        panel = self.without_sums
        if self._is_wide:
            static = pd.DataFrame() if panel.static is None else panel.static.astype("category")
            repeated = {name: column.array.repeat(panel.lengths) for name, column in static.items()}
            return pd.DataFrame(repeated, copy=False)
        names = [n for n in table.columns if not (n in self.used or is_row_numbers(table, n))]
        if not names:
            return pd.DataFrame()
        columns = typed_columns(table, names, self.options)
        if regular.merged is not None and self.options.duplicates != "last":
            # Any column of numbers may be a regressor of the backtest that this frame goes to.
            numeric = columns.select_dtypes(["number", "bool"])
            for name in filterfalse(is_id_heading, numeric.columns):
                values = columns[name].to_numpy(float, na_value=np.nan)
                merged = merged_regressor(str(name), values, regular.merged, has_levels=False)
                if merged is not values:
                    columns[name] = merged
        return columns.reindex(regular.sources)


def _reader_of_sums(
    frame: pd.DataFrame, options: ReadOptions, known_ahead: Sequence[str]
) -> _TableReader:
    """Read a frame to which `rf.read` added the sums of a hierarchy.

    Its lowest level is added up again. If that does not give the frame's sums, and the options name
    no hierarchy, all its series are read as plain ones instead.
    """
    bottom, summing = read_again.bottom_of(frame, options)
    if options.hierarchy is not None:
        reader = _TableReader(bottom, summing, known_ahead)
        is_same_formula = options.hierarchy == frame.attrs["hierarchy"]
        if is_same_formula and not read_again.holds_the_series(frame, reader.panel):
            warn("The frame's sums are not those of its lowest level, so they are added up anew.")
        return reader
    # This reading is a trial, so its warnings are held back until it has succeeded.
    is_hierarchy = False
    with held_warnings() as remarks, suppress(InputError):
        reader = _TableReader(bottom, summing, known_ahead)
        is_hierarchy = read_again.holds_the_series(frame, reader.panel)
    if is_hierarchy:
        remarks.say()
        return reader
    return _TableReader(frame, options, known_ahead)


def _reader(data: object, options: ReadOptions, known_ahead: Sequence[str] = ()) -> _TableReader:
    """Read the data, and return the reader with its stages."""
    with as_input_errors():
        if read_again.was_read(data) and read_again.has_sums(data):
            return _reader_of_sums(data, options, known_ahead)
        return _TableReader(data, options, known_ahead)


def read_panel(
    data: object, options: Mapping[str, object] | ReadOptions, known_ahead: Sequence[str] = ()
) -> Panel:
    """Read data as a panel. A `Panel` is returned as it is.

    A command with several steps thus reads only once. `known_ahead` names the columns of a table of
    the future. Without `exog`, those of them that have no other role are the regressors.
    """
    if isinstance(data, Panel):
        return data
    checked = read_options(options)
    if checked.as_before_format_5:
        data = read_again.as_plain_frame(data)
    panel = _reader(data, checked, known_ahead).panel
    give_back_memory(panel.values.size)
    return panel


def read_series(
    data: object, name: object, period: int | None, options: Mapping[str, object]
) -> Panel:
    """Return the panel of one series: the only one, or the one called `name`.

    A `period` replaces the one that reading found.
    """
    panel = read_panel(data, options)
    names = [str(series) for series in panel.ids]
    if (name is None and len(names) > 1) or (name is not None and str(name) not in names):
        raise InputError(
            f"The data holds the series {listed(names)}. Choose one with {cure('series')}."
        )
    index = 0 if name is None else names.index(str(name))
    period = panel.period if period is None else whole_number("period", period)
    return replace(panel.of_series(range(index, index + 1)), period=period)


def _add_holidays(frame: pd.DataFrame, panel: Panel, further_columns: pd.DataFrame) -> pd.DataFrame:
    """Add the holidays to the frame, and return the further columns that are still to be added."""
    assert panel.exog is not None
    name = HOLIDAY
    if panel.source.first_holidays is not None:  # An earlier `rf.read` added that column.
        further_columns = further_columns.drop(columns=HOLIDAY, errors="ignore")
    elif HOLIDAY in (*further_columns, *panel.source.id_cells):
        name = f"{HOLIDAY} ({panel.source.options.holidays})"
        warn(f"The data has a column {HOLIDAY!r}, which is kept. The holidays are in {name!r}.")
    frame[name] = panel.exog[:, -1]
    return further_columns.drop(columns=name, errors="ignore")


def read(data: Data, **options: Unpack[ReadingOptions]) -> pd.DataFrame:
    """Read a file or a frame as one long table of series.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        A CSV, Excel, Parquet, Feather, JSON or .tsf file ("-" is standard input); a folder or glob
        of such files; a long or wide frame, which may be lazy or an Arrow stream; a Series or an
        array. Paths may be URLs.
    **options
        For what cannot be recognised. Columns: `id_col`, `time_col`, `target_col`, `layout`. The
        file: `sheet`, `encoding`, `sep`, `skip_rows`, `skip_footer`. Cells: `decimal`, `na_values`,
        `dayfirst`, `date_format`, `timezone`. The calendar: `freq`, `absent`, `until`,
        `duplicates`, `holidays`. The sums to add: `hierarchy`. The rows' periods: `labels`,
        `year_starts`. docs/input.md describes each.

    Returns
    -------
    DataFrame
        unique_id, ds, y and the other columns, sorted, with a row for every date. If several id
        columns named the series, they come last. `attrs["period"]` is the seasonal period, and
        `attrs["description"]` says what was understood. `rf.backtest` and `rf.forecast` take the
        frame with its id columns and its hierarchy. In a hierarchy whose series lack rows, a last
        column `absent_row` marks the rows that stand in for those.

    Examples
    --------
    >>> sales = pd.DataFrame({"month": ["2024-01", "2024-02", "2024-03"], "units": [3, 4, 5]})
    >>> rf.read(sales).attrs["period"]
    12
    """
    checked = read_options(options).with_lists()
    reader = _reader(data, checked)
    panel = reader.panel
    further_columns = reader.further_columns()
    keys = list(map(str, reader.without_sums.keys.columns))
    n_absent = reader.regular.added if reader.options.absent == "missing" else 0
    del reader  # Its codes take more memory than the frame will add.
    frame = panel.to_frame(as_categories=panel.values.size > MOST_ROWS_OF_TEXT)
    if panel.source.options.holidays is not None and panel.exog is not None:
        further_columns = _add_holidays(frame, panel, further_columns)
    for name, column in further_columns.items():
        frame[f"{name} (original)" if name in frame else name] = column.array
    if len(keys) > 1 and set(keys) & {"unique_id", "ds", "y"}:
        keys = []
    if len(keys) > 1:  # A single id column is unique_id itself.
        for key in keys:
            if key not in frame:
                by_series = pd.Categorical(panel.source.id_cells[key])
                frame[key] = by_series.repeat(panel.lengths)
    if panel.ended is not None and panel.ended.any():
        frame[ABSENT_ROW] = panel.ended
    frame.attrs.update(read_again.attrs_of(panel, checked, keys, n_absent))
    if f"{HOLIDAY} ({checked.holidays})" in frame:
        frame.attrs["holidays"] = None  # The column `holiday` is the user's own.
    return frame

"""The `Panel`, which holds many regular series in flat arrays, and the records that it carries."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.calendar import Calendar, Side, instants
from rollfc.common.checks import names_of
from rollfc.common.hierarchy import Hierarchy
from rollfc.common.pieces import pieces
from rollfc.common.series_keys import SeriesKeys
from rollfc.files.cell_table import DatePart, Table
from rollfc.files.options import ReadOptions, YearRule
from rollfc.panel.columns.row_keys import lone_labels
from rollfc.panel.shared_times import RowTimes, SharedTimes

_ROWS_HASHED_AT_A_TIME = 1 << 20


class Columns(NamedTuple):
    """A group of regressors, with a row for each of the panel's rows.

    - `values` has the shape (rows, names). A category is stored as codes.
    - `levels` has the names behind those codes, by the index of the column.
    - `unknown` marks the rows that lack a real value, such as those that were carried forward.
    - `reaches`, of shape (series, names), tells which regressors each sum of a hierarchy gets.
      Only runs that an older release began have it (see `hierarchy/before_format_5.py`).
    - `blank_is_level` names the categories in which an empty cell is a level, and not missing.
    """

    names: list[str]
    values: NDArray[np.float64]
    levels: dict[int, list[str]]
    unknown: NDArray[np.bool_] | None = None
    reaches: NDArray[np.bool_] | None = None
    blank_is_level: frozenset[str] = frozenset()

    def with_own_levels(self) -> "Columns":
        """Return the same regressors with copies of the lists of levels, which can then grow."""
        return self._replace(levels={index: list(names) for index, names in self.levels.items()})

    def of_rows(self, rows: slice | IntArray | BoolArray) -> "Columns":
        unknown = None if self.unknown is None else self.unknown[rows]
        return self._replace(values=self.values[rows], unknown=unknown)


class Spans(NamedTuple):
    """The time and the steps from each series' first row to its last value, summed over series."""

    microseconds: int
    steps: int


@dataclass(frozen=True, eq=False)
class Source:
    """How the data was read, so that other tables can be read in the same way.

    - `id_cells` has the id columns as they came, with a row for each series.
    - `columns` are all of the table's headings, and `time_columns` those that had the dates.
    - `date_parts` describes the columns, such as year and month, that the dates were joined from.
    - `options` include what reading found out, such as the order of day and month.
    - `value_column` is the column of the values, or None if there were several.
    - `lone_labels` has the only label of each column that could have named series if it had
      varied, such as the store in a table of one store's items.
    - `year_rule` tells what the years stood for, if they were special ones, such as fiscal years.
    - `written_zone` is the time zone of times that were written with offsets from UTC.
    - `first_time` is the earliest time, before any merging of rows changed it.
    - `labels` tells whether a date is the start or the end of its period, if that is known.
    """

    id_cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    time_columns: tuple[str, ...] = ()
    date_parts: dict[str, DatePart] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    value_column: str | None = None
    lone_labels: Mapping[str, str] = field(default_factory=dict)
    year_rule: YearRule | None = None
    written_zone: str | None = None
    first_time: object = None
    labels: Side | None = None
    # If the data is a frame from `rf.read`: the options that made it, the columns that had its
    # dates, the place whose holidays it has in a column, and the calendar of any merged rows.
    first_options: Mapping[str, Any] = field(default_factory=dict)
    first_time_columns: tuple[str, ...] = ()
    first_holidays: str | None = None
    first_rows: Calendar | None = None
    # If the panel has only some of the data's series: the times and `total_spans` of all of them.
    all_times: pd.Index | None = None
    all_spans: Spans | None = None
    # The static columns that a hierarchy adds, and those that the option `static` did not ask for.
    keys_and_level: tuple[str, ...] = ()
    unasked_keys: tuple[str, ...] = ()
    # Whether rows were added up, and stop before the end of the last step.
    is_last_step_partial: bool = False

    def given(self, option: str) -> Any:
        """Return an option as it was given for this reading, or else for the frame's first one."""
        return {**self.first_options, **self.options.given()}.get(option)

    @classmethod
    def of(
        cls,
        table: Table,
        id_cells: pd.DataFrame,
        time: str | None,
        values: list[str],
        options: ReadOptions,
    ) -> "Source":
        """Return the record of a table whose `time` column and columns of `values` are known."""
        if options.dayfirst is None:
            options = replace(options, dayfirst=table.dayfirst)
        time_columns = [part.name for part in table.date_parts.values()] or names_of(time)
        taken = {*id_cells.columns, *time_columns, time, *values}
        taken.update(map(table.find, [*names_of(options.exog), *names_of(options.past_exog)]))
        is_long = time is not None and len(values) == 1
        others = [name for name in table.columns if name not in taken] if is_long else []
        return cls(
            id_cells=id_cells,
            time_columns=tuple(time_columns),
            date_parts=table.date_parts,
            columns=tuple(table.columns),
            options=options,
            value_column=values[0] if len(values) == 1 else None,
            lone_labels=lone_labels(table, others),
            year_rule=table.year_rule,
            written_zone=table.written_zone,
            labels=table.labels,
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """Many series, one after another in flat arrays, with a row for every date.

    Series i is named ids[i], and has the rows offsets[i]:offsets[i + 1] of `values` and
    `row_times`. NaN is a missing value. `period` is the seasonal period, in rows.

    Regressors are either known `ahead`, or only for the `past`. `static` has the columns that are
    constant within a series, with a row for each series.

    A `hierarchy` tells which series are sums of others. All series then have rows up to the same
    date, and `ended` marks the rows that the data lacked after a series had started. If a cutoff
    is such a row, the series' forecast is zero.
    """

    ids: pd.Index
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    row_times: RowTimes
    period: int
    calendar: Calendar = field(default_factory=lambda: Calendar("count"))
    description: str = ""
    ahead: Columns | None = None
    past: Columns | None = None
    static: pd.DataFrame | None = None
    source: Source = field(default_factory=Source)
    hierarchy: Hierarchy | None = None
    ended: BoolArray | None = None

    @cached_property
    def times(self) -> pd.Index:
        """The time of every row. For a few rows, `row_times` can save that memory."""
        return self.row_times[:] if isinstance(self.row_times, SharedTimes) else self.row_times

    @property
    def own_times(self) -> pd.Index:
        """The times of these series, each at least once."""
        times = self.row_times
        return times.distinct if isinstance(times, SharedTimes) else times

    @property
    def keys(self) -> SeriesKeys:
        """The series' names with the headings of their id columns, to match other tables by."""
        return SeriesKeys(self.ids, list(self.source.id_cells.columns))

    @property
    def exog(self) -> NDArray[np.float64] | None:
        """The values of the regressors that are known ahead, or None if there are none."""
        return None if self.ahead is None else self.ahead.values

    @property
    def levels(self) -> dict[int, list[str]]:
        """The levels of the categories in `exog`, by the index of their column."""
        return {} if self.ahead is None else self.ahead.levels

    @property
    def periods(self) -> tuple[float, ...]:
        """The number of steps in each cycle of the calendar, such as a day, a week or a year."""
        return self.calendar.periods

    @property
    def other_columns(self) -> list[str]:
        """The names of all regressors and static columns."""
        regressors = [name for group in (self.ahead, self.past) if group for name in group.names]
        return regressors + ([] if self.static is None else list(self.static.columns))

    @property
    def times_of_all_series(self) -> pd.Index:
        """The times of all of the data's series, even those not in this panel. They may repeat."""
        return self.own_times if self.source.all_times is None else self.source.all_times

    @property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @cached_property
    def spans(self) -> tuple[IntArray, IntArray]:
        """The row of each series' first value, and the row after its last value.

        A series without any value spans all its rows. The series of a hierarchy stop together, even
        those whose latest values are still empty.
        """
        starts, stops = self._own_spans()
        if self.hierarchy is not None:
            stops = self.offsets[1:] - (self.offsets[1:] - stops).min()
        return starts, stops

    @property
    def has_values(self) -> BoolArray:
        """For each series, whether it has any value."""
        return np.asarray(~np.isnan(self.values[self.spans[0]]))

    @cached_property
    def reported_values(self) -> FloatArray:
        """The values, with NaN in every row that is marked as `ended`.

        In such rows `values` has zeros if the series never comes back, and NaN if it does. A model
        that saw the difference would learn something about the future.
        """
        if self.ended is None or not self.ended.any():
            return self.values
        return np.where(self.ended, np.nan, self.values)

    def has_ended_by(self, ends: IntArray) -> BoolArray:
        """Tell for each window whether its last row, `ends` - 1, is marked as `ended`."""
        return np.zeros(ends.size, dtype=bool) if self.ended is None else self.ended[ends - 1]

    def is_on_sale(self, series: IntArray, rows: IntArray) -> BoolArray:
        """Tell whether each series has started by its row, and has not ended there.

        A row may lie before the series' first one.
        """
        has_started = np.asarray(rows >= self.spans[0][series])
        return has_started if self.ended is None else has_started & ~self.ended[np.maximum(rows, 0)]

    def _own_spans(self) -> tuple[IntArray, IntArray]:
        """Return `spans` as each series has them alone, without regard to a hierarchy.

        A run is a stretch of rows without NaN, and may go on from one series into the next. A
        series spans from the first run that overlaps it to the last, cut to its own rows.
        """
        starts = self.offsets[:-1]
        stops = self.offsets[1:]
        if not (np.isnan(self.values[starts]).any() or np.isnan(self.values[stops - 1]).any()):
            return starts, stops
        # Only the rows where a run of values starts or stops are searched, and those are few.
        is_filled = np.concatenate([[False], ~np.isnan(self.values), [False]])
        changes = np.flatnonzero(is_filled[1:] != is_filled[:-1])
        # The appended entries keep `first` and `last` valid as indices where they find no run.
        run_starts = np.append(changes[::2], is_filled.size)
        run_stops = np.append(changes[1::2], 0)
        # For each series: the first run that stops after its start, and the last that starts
        # before its stop.
        first = np.searchsorted(run_stops[:-1], starts, side="right")
        last = np.searchsorted(run_starts, stops) - 1
        has_values = first <= last
        return (
            np.where(has_values, np.maximum(run_starts[first], starts), starts),
            np.where(has_values, np.minimum(run_stops[last], stops), stops),
        )

    def total_spans(self) -> Spans:
        """Return the summed durations and steps of all series, which give their average spacing."""
        firsts = self.offsets[:-1]
        lasts = self.spans[1] - 1
        durations = instants(self.row_times.take(lasts)) - instants(self.row_times.take(firsts))
        return Spans(sum(durations.tolist()), int((lasts - firsts).sum()))

    def of_series(self, series: range) -> "Panel":
        """Return the panel of a range of its series."""
        kept = slice(series.start, series.stop)
        rows = slice(self.offsets[series.start], self.offsets[series.stop])
        return self._subset(kept, rows)

    def only(self, wanted: BoolArray) -> "Panel":
        """Return the panel of the series that are `wanted`."""
        return self if wanted.all() else self._subset(wanted, wanted.repeat(self.lengths))

    def _subset(self, series: slice | BoolArray, rows: slice | BoolArray) -> "Panel":
        """Return the panel of some `series`, whose rows are `rows`.

        The hierarchy is dropped unless all series are kept.
        """
        lengths = self.offsets[1:][series] - self.offsets[:-1][series]
        return replace(
            self,
            ids=self.ids[series],
            offsets=np.append(0, np.cumsum(lengths)),
            values=self.values[rows],
            row_times=self.row_times[rows] if isinstance(rows, slice) else self.times[rows],
            ahead=self.ahead and self.ahead.of_rows(rows),
            past=self.past and self.past.of_rows(rows),
            static=None if self.static is None else self.static.iloc[series],
            source=replace(self.source, id_cells=self._id_cells_of(series)),
            hierarchy=self.hierarchy if lengths.size == len(self.ids) else None,
            ended=None if self.ended is None else self.ended[rows],
        )

    def _id_cells_of(self, series: slice | BoolArray) -> pd.DataFrame:
        cells = self.source.id_cells
        return cells if cells.columns.empty else cells.iloc[series]

    def to_frame(self, as_categories: bool = True) -> pd.DataFrame:
        """Return the long table. The series' names are categories, or else of their own type."""
        names = pd.CategoricalIndex(self.ids, self.ids) if as_categories else self.ids
        # With the type given, pandas need not look through the names to find it.
        ids = pd.Series(names.repeat(self.lengths).values, dtype=names.dtype, copy=False)
        return pd.DataFrame(
            {"unique_id": ids, "ds": self.times.array, "y": self.values}, copy=False
        )

    def fingerprint(self, with_static: bool = False) -> str:
        """Return a digest of the data itself, whatever file or frame it came from."""
        digest = hashlib.sha256(repr([str(name) for name in self.ids]).encode())
        digest.update(np.ascontiguousarray(self.offsets).data)
        for piece in pieces(self.values.size, _ROWS_HASHED_AT_A_TIME):
            digest.update(np.ascontiguousarray(instants(self.row_times[piece])).data)
        for piece in pieces(self.values.size, _ROWS_HASHED_AT_A_TIME):
            values = self.values[piece]
            if (is_missing := np.isnan(values)).any():  # NaN has many bit patterns.
                values = np.where(is_missing, np.nan, values)
            digest.update(np.ascontiguousarray(values).data)
        for group in filter(None, (self.ahead, self.past)):
            digest.update(np.ascontiguousarray(group.values).data)
        if self.ended is not None and self.ended.any():
            digest.update(np.ascontiguousarray(self.ended).data)
        if with_static and self.static is not None:
            digest.update(self.static.to_csv(index=False, lineterminator="\n").encode())
        return digest.hexdigest()

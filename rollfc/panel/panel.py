"""Many regular series in flat arrays."""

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

_HASHED_AT_A_TIME = 1 << 20


class Columns(NamedTuple):
    """Regressors, row for row with the values.

    `levels` are the names behind the codes in those columns that are categories. `unknown` marks
    the rows that were carried forward. In the columns `blank_is_level`, an empty cell is a level.
    Only a hierarchy from before format 5 has `reaches`, which tells what regressors each sum gets.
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
    """The time from each series' first row to its last value, summed, and the steps in it."""

    microseconds: int
    steps: int


@dataclass(frozen=True, eq=False)
class Source:
    """How the data was read, so that other tables can be read alike.

    `id_cells` has the id columns as they came, with a row for each series. The dates were in the
    `time_columns`, among all `columns`, and perhaps in `date_parts`. If one column held all the
    values, it is the `value_column`. `lone_labels` has the one label, by column, of what could have
    named series if it had varied, such as the store in a table of one store's items.
    `options` hold what reading found out too, such as the order of day and month. The
    `year_rule` tells what its years stood for, and `first_time` is its earliest, as it was written.
    `labels` is the end of a period that the dates name, if the data or the user told that.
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
    # If the panel is only some of the data's series: what the dates of all of them show.
    all_times: pd.Index | None = None
    all_spans: Spans | None = None
    # The static columns that a hierarchy adds, and those of them that `static` does not name.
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
        if options.dayfirst is None:
            options = replace(options, dayfirst=table.dayfirst)
        time_columns = [part.name for part in table.date_parts.values()] or names_of(time)
        taken = {*id_cells.columns, *time_columns, time, *values}
        taken.update(map(table.find, [*names_of(options.exog), *names_of(options.past_exog)]))
        is_long = time is not None and len(values) == 1
        others = [name for name in table.columns if name not in taken] if is_long else []
        return cls(
            id_cells,
            tuple(time_columns),
            table.date_parts,
            tuple(table.columns),
            options,
            values[0] if len(values) == 1 else None,
            lone_labels(table, others),
            table.year_rule,
            table.written_zone,
            labels=table.labels,
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """Series i is values[offsets[i]:offsets[i + 1]], without a skipped date; NaN is missing.

    Regressors are known `ahead`, or only for the `past`. `static` has a row for each series.

    In a `hierarchy`, all series have rows up to the same date. `ended` marks those that the data
    lacked: from such a cutoff, the series' forecast is zero.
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
        return SeriesKeys(self.ids, list(self.source.id_cells.columns))

    @property
    def exog(self) -> NDArray[np.float64] | None:
        return None if self.ahead is None else self.ahead.values

    @property
    def levels(self) -> dict[int, list[str]]:
        return {} if self.ahead is None else self.ahead.levels

    @property
    def periods(self) -> tuple[float, ...]:
        return self.calendar.periods

    @property
    def other_columns(self) -> list[str]:
        regressors = [name for group in (self.ahead, self.past) if group for name in group.names]
        return regressors + ([] if self.static is None else list(self.static.columns))

    @property
    def times_of_all_series(self) -> pd.Index:
        """The times of all of the data's series, each at least once."""
        return self.own_times if self.source.all_times is None else self.source.all_times

    @property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @cached_property
    def spans(self) -> tuple[IntArray, IntArray]:
        """Where each series' values start and stop, without the empty ones at its ends.

        The series of a hierarchy stop together, even those whose latest values are still empty.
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
        """The values without the zeros after a series' end, which tell that it never comes back."""
        if self.ended is None or not self.ended.any():
            return self.values
        return np.where(self.ended, np.nan, self.values)

    def has_ended_by(self, ends: IntArray) -> BoolArray:
        """Tell for windows that end before these rows whether their series has ended."""
        return np.zeros(ends.size, dtype=bool) if self.ended is None else self.ended[ends - 1]

    def is_on_sale(self, series: IntArray, rows: IntArray) -> BoolArray:
        """Tell whether each series has started by its row, and has not ended there.

        A row may lie before the series' first one.
        """
        has_started = np.asarray(rows >= self.spans[0][series])
        return has_started if self.ended is None else has_started & ~self.ended[np.maximum(rows, 0)]

    def _own_spans(self) -> tuple[IntArray, IntArray]:
        starts, stops = self.offsets[:-1], self.offsets[1:]
        if not (np.isnan(self.values[starts]).any() or np.isnan(self.values[stops - 1]).any()):
            return starts, stops
        # Only the rows where a run of values starts or stops are searched, and those are few.
        is_filled = np.concatenate([[False], ~np.isnan(self.values), [False]])
        changes = np.flatnonzero(is_filled[1:] != is_filled[:-1])
        run_starts, run_stops = np.append(changes[::2], is_filled.size), np.append(changes[1::2], 0)
        first = np.searchsorted(run_stops[:-1], starts, side="right")
        last = np.searchsorted(run_starts, stops) - 1
        has_values = first <= last
        return (
            np.where(has_values, np.maximum(run_starts[first], starts), starts),
            np.where(has_values, np.minimum(run_stops[last], stops), stops),
        )

    def total_spans(self) -> Spans:
        """Return how long all series last together, which gives their average spacing."""
        firsts = self.offsets[:-1]
        lasts = self.spans[1] - 1
        lasting = instants(self.row_times.take(lasts)) - instants(self.row_times.take(firsts))
        return Spans(sum(lasting.tolist()), int((lasts - firsts).sum()))

    def of_series(self, series: range) -> "Panel":
        """Return the panel of a run of its series."""
        kept = slice(series.start, series.stop)
        rows = slice(self.offsets[series.start], self.offsets[series.stop])
        return self._part(kept, rows)

    def only(self, wanted: BoolArray) -> "Panel":
        """Return the panel of the series that are `wanted`."""
        return self if wanted.all() else self._part(wanted, wanted.repeat(self.lengths))

    def _part(self, series: slice | BoolArray, rows: slice | BoolArray) -> "Panel":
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
        """A digest of the data itself, whatever file or frame it came from."""
        digest = hashlib.sha256(repr([str(name) for name in self.ids]).encode())
        digest.update(np.ascontiguousarray(self.offsets).data)
        for piece in pieces(self.values.size, _HASHED_AT_A_TIME):
            digest.update(np.ascontiguousarray(instants(self.row_times[piece])).data)
        for piece in pieces(self.values.size, _HASHED_AT_A_TIME):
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

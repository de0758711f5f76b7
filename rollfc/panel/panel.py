"""Many regular series in flat arrays."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.calendar import Calendar, Ints
from rollfc.common.series_keys import SeriesKeys
from rollfc.files.cell_table import DatePart
from rollfc.files.options import ReadOptions


class Columns(NamedTuple):
    """Regressors, row for row with the values.

    `levels` are the names behind the codes in those columns that are categories. `unknown` marks
    the rows that were carried forward.
    """

    names: list[str]
    values: NDArray[np.float64]
    levels: dict[int, list[str]]
    unknown: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """How the data was read, so that other tables can be read alike.

    `id_cells` has the id columns as they came, with a row for each series. The dates were in the
    `time_columns`, among all `columns`, and perhaps in `date_parts`.
    `options` hold what reading found out too, such as the order of day and month.
    """

    id_cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    time_columns: tuple[str, ...] = ()
    date_parts: dict[str, DatePart] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass(frozen=True, eq=False)
class Panel:
    """Series i is values[offsets[i]:offsets[i + 1]], without a skipped date; NaN is missing.

    Regressors are known `ahead`, or only for the `past`. `static` has a row for each series.
    """

    ids: pd.Index
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    times: pd.Index
    period: int
    calendar: Calendar = field(default_factory=lambda: Calendar("count"))
    description: str = ""
    ahead: Columns | None = None
    past: Columns | None = None
    static: pd.DataFrame | None = None
    source: Source = field(default_factory=Source)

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
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        """Where each series' values start and stop, without the empty ones at its ends."""
        starts, stops = self.offsets[:-1], self.offsets[1:]
        if not (np.isnan(self.values[starts]).any() or np.isnan(self.values[stops - 1]).any()):
            return starts, stops
        filled = np.append(np.flatnonzero(~np.isnan(self.values)), self.values.size)
        first, after = np.searchsorted(filled, starts), np.searchsorted(filled, stops)
        has_values = first < after
        return np.where(has_values, filled[first], starts), np.where(
            has_values, filled[after - 1] + 1, stops
        )

    def to_frame(self) -> pd.DataFrame:
        ids = pd.Categorical.from_codes(
            np.arange(len(self.ids), dtype=np.int32).repeat(self.lengths), self.ids
        )
        return pd.DataFrame(
            {"unique_id": ids, "ds": self.times.array, "y": self.values}, copy=False
        )

    def fingerprint(self, with_static: bool = False) -> str:
        """A digest of the data itself, whatever file or frame it came from."""
        digest = hashlib.sha256(repr([str(name) for name in self.ids]).encode())
        times = self.times
        ticks = (
            times.as_unit("us").asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()
        )
        # NaN has many bit patterns.
        values = np.where(np.isnan(self.values), np.nan, self.values)
        columns = (group.values for group in (self.ahead, self.past) if group)
        for array in (self.offsets, ticks, values, *columns):
            digest.update(np.ascontiguousarray(array).data)
        if with_static and self.static is not None:
            digest.update(self.static.to_csv(index=False, lineterminator="\n").encode())
        return digest.hexdigest()

"""All that a model across series may see at one cutoff, and what it gives back."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError, counted
from rollfc.models.messages import Texts


class Rows(NamedTuple):
    """The columns of a long table, in which the rows of each series follow one another.

    `series` has the rising numbers of those series in the panel, and `lengths` their numbers of
    rows.
    """

    series: IntArray
    lengths: IntArray
    columns: dict[str, Any]


class Forecast(NamedTuple):
    """One model's forecasts at one cutoff, for the series of a history's future.

    `mean` and `median` have a row for each series and a column for each step. `quantiles` and
    `samples` have a third axis, of levels or of paths. Where they are wanted, a model may give the
    `residuals` of each series' past.
    """

    mean: FloatArray
    median: FloatArray
    quantiles: FloatArray
    spec: str
    messages: Texts = ""
    samples: FloatArray | None = None
    residuals: list[FloatArray] | None = None


@dataclass(frozen=True, eq=False)
class History:
    """All that a model across series may see at one cutoff.

    `past` has the columns ds, y and all regressors. `future` has ds and the regressors that are
    known ahead, for only the series that are to be forecast, the *targets*. `ids` and `static` have
    an entry for every series of the panel.

    The future's first `gap` steps are not scored. `quantiles` are the wanted levels, `samples` is
    the number of paths, and `threads` is the number of threads that a fit may use.
    `wants_residuals` is set if the forecasts are to be reconciled. The *keys* of a hierarchy are
    the static columns that define it, such as a region. No frame has the `unasked_keys` until a
    model asks for them.
    """

    ids: pd.Index
    past: Rows
    future: Rows
    static: pd.DataFrame | None
    period: int
    periods: tuple[float, ...]
    gap: int
    quantiles: tuple[float, ...]
    samples: int
    seed: tuple[int, ...]
    threads: int = 1
    wants_residuals: bool = False
    unasked_keys: tuple[str, ...] = ()

    @property
    def steps(self) -> int:
        """The number of steps to forecast, with those of the gap."""
        return int(self.future.lengths[0])

    @cached_property
    def targets(self) -> IntArray:
        """The place among the past's series of each one that is to be forecast."""
        return np.searchsorted(self.past.series, self.future.series)

    @property
    def regressors(self) -> list[str]:
        """The names of the regressors that are known ahead."""
        return [name for name in self.future.columns if name != "ds"]

    @property
    def static_names(self) -> list[str]:
        """The static columns that the frames have."""
        names = [] if self.static is None else list(self.static.columns)
        return [name for name in names if name not in self.unasked_keys]

    def with_keys(self, asked: Collection[str]) -> "History":
        """Return the same history, whose frames also have the `asked` keys of a hierarchy."""
        unasked = tuple(key for key in self.unasked_keys if key not in asked)
        return self if unasked == self.unasked_keys else replace(self, unasked_keys=unasked)

    def of_targets(self, wanted: BoolArray) -> "History":
        """Return the same history, with the future of only the targets that `wanted` marks."""
        series, lengths, columns = self.future
        rows = wanted.repeat(lengths)
        kept = {name: column[rows] for name, column in columns.items()}
        return replace(self, future=Rows(series[wanted], lengths[wanted], kept))

    def of_each_target(self, by_row: FloatArray) -> list[FloatArray]:
        """Cut values for the past's rows into an array for each series that is to be forecast."""
        by_series = np.split(by_row, np.cumsum(self.past.lengths)[:-1])
        return [by_series[series] for series in self.targets]

    def frame(self, rows: Rows) -> pd.DataFrame:
        """Return the past or the future as a new long frame, with unique_id and static columns."""
        series_of_row = rows.series.repeat(rows.lengths)
        columns = {"unique_id": self.ids.take(series_of_row).array, **rows.columns}
        if self.static is not None:
            columns |= {
                name: self.static[name].array.take(series_of_row) for name in self.static_names
            }
        return pd.DataFrame(columns)

    def _row_in_words(self, row: int) -> str:
        """Return the series and the date of a row of the future, for an error."""
        name = self.ids[self.future.series[row // self.steps]]
        return f"series {str(name)!r} at {self.future.columns['ds'][row]}"

    def _future_rows_of(self, returned: pd.DataFrame) -> IntArray:
        """Return the future's row for each row of a model's frame, or -1 where there is none."""
        ids = self.ids.take(self.future.series)
        dates = pd.Index(self.future.columns["ds"])
        # Number the future's series and its distinct dates. A returned row gets -1 for any other.
        series = ids.get_indexer(pd.Index(returned["unique_id"]))
        future_times, distinct = pd.factorize(dates)
        times = pd.Index(distinct).get_indexer(pd.Index(returned["ds"]))
        # One key then stands for both: series * n_dates + time.
        n_dates = len(distinct)
        future_keys = pd.Index(np.arange(len(ids)).repeat(self.steps) * n_dates + future_times)
        rows = future_keys.get_indexer(pd.Index(series * n_dates + times))
        return np.where((series < 0) | (times < 0), -1, rows)

    def matched(self, returned: object, columns: list[str]) -> FloatArray:
        """Return `columns` of a model's frame by series, step and column; NaN for any it lacks.

        Rows are matched by series and date, so their order does not matter. Raise `InputError` if
        the first of `columns` is absent, or if a row is extra, repeated, or missing after the gap.
        """
        returned = returned.to_pandas() if hasattr(returned, "to_pandas") else returned
        if not isinstance(returned, pd.DataFrame):
            raise InputError(f"the model must return a frame, not {type(returned).__name__}")
        if any(returned.index.names) and "unique_id" not in returned:
            returned = returned.reset_index()
        if absent := [name for name in ("unique_id", "ds", columns[0]) if name not in returned]:
            raise InputError(f"the returned frame lacks the column {absent[0]!r}")
        future_rows = self._future_rows_of(returned)
        size = self.future.series.size * self.steps
        extra = future_rows < 0
        if extra.any():
            name, date = returned[["unique_id", "ds"]].iloc[int(extra.argmax())]
            raise InputError(
                f"the returned frame has {counted(int(extra.sum()), 'extra row')} that future does "
                f"not have, first series {name!r} at {date}"
            )
        counts = np.bincount(future_rows, minlength=size)
        scored = np.arange(size) % self.steps >= self.gap
        for fault, mask in (("repeated", counts > 1), ("missing", (counts == 0) & scored)):
            if mask.any():
                rows = counted(int(mask.sum()), f"{fault} row")
                first = self._row_in_words(int(mask.argmax()))
                raise InputError(f"the returned frame has {rows}, first {first}")
        values = np.full((size, len(columns)), np.nan)
        values[future_rows] = returned.reindex(columns=columns).to_numpy(
            np.float64, na_value=np.nan
        )
        return values.reshape(-1, self.steps, len(columns))

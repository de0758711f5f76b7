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
    """Long rows, series by series: `lengths` of each of the panel's `series`."""

    series: IntArray
    lengths: IntArray
    columns: dict[str, Any]


class Forecast(NamedTuple):
    """Arrays by series of the future and step; `quantiles` and `samples` have one axis more.

    Where they are wanted, a model may give the `residuals` of each series' past.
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

    `past` has ds, y and all regressors, and `future` ds and those that are known ahead.

    The future's first `gap` steps are not scored. `threads` is how many a fit may use.
    Only reconciling `wants_residuals`. The `unasked_keys` of a hierarchy are among the static
    columns, but no frame has them until a model asks.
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
        return int(self.future.lengths[0])

    @cached_property
    def targets(self) -> IntArray:
        """The place among the past's series of each one that is to be forecast."""
        return np.searchsorted(self.past.series, self.future.series)

    @property
    def regressors(self) -> list[str]:
        return [name for name in self.future.columns if name != "ds"]

    @property
    def static_names(self) -> list[str]:
        """The static columns that the frames have."""
        names = [] if self.static is None else list(self.static.columns)
        return [name for name in names if name not in self.unasked_keys]

    def with_keys(self, asked: Collection[str]) -> "History":
        """Return the same history, in whose frames these keys of a hierarchy stand too."""
        unasked = tuple(key for key in self.unasked_keys if key not in asked)
        return self if unasked == self.unasked_keys else replace(self, unasked_keys=unasked)

    def of_targets(self, wanted: BoolArray) -> "History":
        """Return the same history, with the future of only some of its series."""
        series, lengths, columns = self.future
        rows = wanted.repeat(lengths)
        kept = {name: column[rows] for name, column in columns.items()}
        return replace(self, future=Rows(series[wanted], lengths[wanted], kept))

    def of_each_target(self, by_row: FloatArray) -> list[FloatArray]:
        """Cut values for the past's rows into an array for each series that is to be forecast."""
        by_series = np.split(by_row, np.cumsum(self.past.lengths)[:-1])
        return [by_series[series] for series in self.targets]

    def frame(self, rows: Rows) -> pd.DataFrame:
        """A fresh long frame, with the static columns."""
        owners = rows.series.repeat(rows.lengths)
        columns = {"unique_id": self.ids.take(owners).array, **rows.columns}
        if self.static is not None:
            columns |= {name: self.static[name].array.take(owners) for name in self.static_names}
        return pd.DataFrame(columns)

    def _cell(self, cell: int) -> str:
        name = self.ids[self.future.series[cell // self.steps]]
        return f"series {str(name)!r} at {self.future.columns['ds'][cell]}"

    def _cells(self, returned: pd.DataFrame) -> IntArray:
        """The future's row for each row of a model's frame; -1 where there is none."""
        ids, dates = self.ids.take(self.future.series), pd.Index(self.future.columns["ds"])
        series = ids.get_indexer(pd.Index(returned["unique_id"]))
        codes, distinct = pd.factorize(dates)
        times = pd.Index(distinct).get_indexer(pd.Index(returned["ds"]))
        keys = pd.Index(np.arange(len(ids)).repeat(self.steps) * len(distinct) + codes)
        cells = keys.get_indexer(pd.Index(series * len(distinct) + times))
        return np.where((series < 0) | (times < 0), -1, cells)

    def matched(self, returned: object, columns: list[str]) -> FloatArray:
        """Return `columns` of a model's frame by series and step, with NaN for a column it lacks.

        Rows are matched by series and date, so their order does not matter.
        """
        returned = returned.to_pandas() if hasattr(returned, "to_pandas") else returned
        if not isinstance(returned, pd.DataFrame):
            raise InputError(f"the model must return a frame, not {type(returned).__name__}")
        returned = (
            returned.reset_index()
            if any(returned.index.names) and "unique_id" not in returned
            else returned
        )
        if absent := [name for name in ("unique_id", "ds", columns[0]) if name not in returned]:
            raise InputError(f"the returned frame lacks the column {absent[0]!r}")
        cells, size = self._cells(returned), self.future.series.size * self.steps
        if (extra := cells < 0).any():
            name, date = returned[["unique_id", "ds"]].iloc[int(extra.argmax())]
            raise InputError(
                f"the returned frame has {counted(int(extra.sum()), 'extra row')} that future does "
                f"not have, first series {name!r} at {date}"
            )
        counts = np.bincount(cells, minlength=size)
        scored = np.arange(size) % self.steps >= self.gap
        for fault, mask in (("repeated", counts > 1), ("missing", (counts == 0) & scored)):
            if mask.any():
                rows = counted(int(mask.sum()), f"{fault} row")
                raise InputError(
                    f"the returned frame has {rows}, first {self._cell(int(mask.argmax()))}"
                )
        values = np.full((size, len(columns)), np.nan)
        values[cells] = returned.reindex(columns=columns).to_numpy(np.float64, na_value=np.nan)
        return values.reshape(-1, self.steps, len(columns))

"""A short cut for `rf.combine` of a single table of forecasts that keeps its history.

The history is the series' actual values (`api/kept_history.py`). If the table already has all the
columns and rows that a backtest's table has, it is only sorted. The tables of fits and of data are
made when they are asked for.
"""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.combining.record import joined_manifest
from rollfc.api.combining.sources import KEYS, TableInput
from rollfc.api.combining.tables import fits_of
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.scoring.forecast_table import SCALES, numbers, quantile_columns
from rollfc.scoring.groups import group_rows
from rollfc.store import base
from rollfc.store.table_maker import Categories, Tables


def _in_a_backtests_order(source: TableInput, ids: pd.Index) -> pd.DataFrame | None:
    """Return the forecasts with a backtest's columns, sorted by series, model, cutoff and date.

    Return None if a row comes twice, or if a model lacks one that another has.
    """
    frame = source.forecasts
    series = pd.Categorical.from_codes(ids.get_indexer(source.ids)[source.series], ids)
    models = pd.Categorical(frame["model"]).set_categories(source.models)
    keys = pd.DataFrame(
        {"unique_id": series, "model": models, **{name: frame[name].array for name in KEYS[1:]}},
        copy=False,
    )
    rows = group_rows(keys, list(keys.columns))
    n_units = rows.size if len(source.models) == 1 else group_rows(keys, KEYS).size
    # No row may come twice, and every model must have every unit: a series, cutoff and date.
    if not len(frame) == rows.size == n_units * len(source.models):
        return None
    order = rows.examples  # Each group is one row, and the groups are sorted.
    columns: dict[Any, Any] = {name: column.array.take(order) for name, column in keys.items()}
    quantiles = {f"q{level}": name for level, name in quantile_columns(frame).items()}
    # For each column of values in the result, the table's column that it comes from.
    taken_from = {"y": "y", "mean": "mean", "median": "median" if "median" in frame else "mean"}
    taken_from |= quantiles | {name: name for name in SCALES}
    values = {name: numbers(frame, column)[order] for name, column in taken_from.items()}
    columns["h"] = frame["h"].to_numpy(np.int64)[order]
    return pd.DataFrame(columns | values, copy=False)


def _digest(forecasts: pd.DataFrame) -> str:
    """Return a hash of the table's values, which serves as the fingerprint of the run."""
    digest = hashlib.sha256()
    for _, column in forecasts.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            digest.update(repr(column.cat.categories.tolist()).encode())
            column = column.cat.codes
        values = instants(column) if column.dtype.kind == "M" else column.to_numpy()
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


class LoneTableStore(base.Store):
    """A store of one table with a history, whose chunks are views of the sorted `forecasts`."""

    def __init__(self, source: TableInput, forecasts: pd.DataFrame) -> None:
        assert source.history is not None
        self._history = source.history
        self._forecasts = forecasts
        ids = forecasts["unique_id"].cat.categories
        self.names = Categories(pd.CategoricalDtype(ids), pd.CategoricalDtype(source.models))
        self.static = None if source.static is None else source.static.reindex(ids)
        self._series = forecasts["unique_id"].cat.codes.to_numpy()
        origins = group_rows(forecasts, ["unique_id", "cutoff"]).examples
        self.origin_counts = pd.Series(np.bincount(self._series[origins]), ids)
        levels = tuple(quantile_columns(forecasts))
        gap = int(forecasts["h"].min()) - 1
        horizon = int(forecasts["h"].max()) - gap
        self.manifest = joined_manifest(
            [source], _digest(forecasts), gap=gap, horizon=horizon, quantiles=levels, samples=0
        )
        # Cut after every `n_rows` rows, and move each cut back to the start of its series.
        n_rows = max(base.CHUNK_NUMBERS // (2 + len(levels)), 1)
        firsts = np.unique(np.searchsorted(self._series, self._series[::n_rows]))
        self._chunks = [slice(*ends) for ends in pairwise([*firsts.tolist(), len(forecasts)])]

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        for rows in self._chunks:
            chunk = self._forecasts.iloc[rows].copy(deep=False)
            chunk.index = pd.RangeIndex(len(chunk))
            yield chunk, None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return (fits_of(chunk, []) for chunk, _ in self.forecasts())

    def failed_fits(self) -> Iterator[pd.DataFrame]:
        return iter(())  # A table tells nothing of its fits.

    def may_have_message(self, phrases: object) -> bool:
        return False

    def _tables_containing(self, series: IntArray) -> Iterator[Tables]:
        forecasts = self._forecasts[np.isin(self._series, series)]
        yield Tables(forecasts, fits_of(forecasts, []), np.empty((len(forecasts), 0)))

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        ids = self.origin_counts.index
        wanted = np.arange(len(ids)) if series is None else np.unique(series)
        data = self._history.data(ids[wanted])
        # The history's table numbers only its own series, and the store's numbers all.
        codes = ids.get_indexer(data["unique_id"].cat.categories)[data["unique_id"].cat.codes]
        data["ds"] = data["ds"].astype(self._forecasts["ds"].dtype)
        data["unique_id"] = pd.Categorical.from_codes(codes, dtype=self.names.series)
        yield data

    def data_of(self, series: IntArray) -> pd.DataFrame:
        return next(self.data_chunks(series))

    @property
    def seconds(self) -> FloatArray:
        return np.full(len(self.manifest.models), np.nan)


def lone_table_store(source: TableInput) -> LoneTableStore | None:
    """Return a table as a store, or None if it must go the general way of joining.

    The table needs a history, means, the scales of MASE and RMSSE, and times in the history's zone.
    Every model must have the same rows, each once, and there may be no samples.
    """
    frame = source.forecasts
    if source.history is None or source.samples is not None or not {"mean", *SCALES} <= set(frame):
        return None
    if frame["cutoff"].dtype != frame["ds"].dtype or not source.history.is_dated_like(frame["ds"]):
        return None
    forecasts = _in_a_backtests_order(source, source.ids.sort_values())
    return None if forecasts is None else LoneTableStore(source, forecasts)

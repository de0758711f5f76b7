"""A single table as a run, where it is laid out as a backtest's already and needs no joining."""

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
    """Sort a table by series, model, cutoff and date, or return None if a model lacks a row."""
    frame = source.forecasts
    series = pd.Categorical.from_codes(ids.get_indexer(source.ids)[source.series], ids)
    models = pd.Categorical(frame["model"]).set_categories(source.models)
    keys = pd.DataFrame(
        {"unique_id": series, "model": models, **{name: frame[name].array for name in KEYS[1:]}},
        copy=False,
    )
    rows = group_rows(keys, list(keys.columns))
    n_cases = rows.size if len(source.models) == 1 else group_rows(keys, KEYS).size
    if not len(frame) == rows.size == n_cases * len(source.models):
        return None
    order = rows.examples
    columns: dict[Any, Any] = {name: column.array.take(order) for name, column in keys.items()}
    quantiles = {f"q{level}": name for level, name in quantile_columns(frame).items()}
    sources = {"y": "y", "mean": "mean", "median": "median" if "median" in frame else "mean"}
    sources |= quantiles | {name: name for name in SCALES}
    values = {ours: numbers(frame, theirs)[order] for ours, theirs in sources.items()}
    return pd.DataFrame(
        {**columns, "h": frame["h"].to_numpy(np.int64)[order], **values}, copy=False
    )


def _digest(forecasts: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for _, column in forecasts.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            digest.update(repr(column.cat.categories.tolist()).encode())
            column = column.cat.codes
        values = instants(column) if column.dtype.kind == "M" else column.to_numpy()
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


class LoneTableStore(base.Store):
    """The sorted `forecasts` of a table with a history, whose chunks are views of it."""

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

    def _tables_around(self, series: IntArray) -> Iterator[Tables]:
        forecasts = self._forecasts[np.isin(self._series, series)]
        yield Tables(forecasts, fits_of(forecasts, []), np.empty((len(forecasts), 0)))

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        ids = self.origin_counts.index
        wanted = np.arange(len(ids)) if series is None else np.unique(series)
        data = self._history.data(ids[wanted])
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
    """Return a table with a history as a store, if it has just what a backtest's table has."""
    frame = source.forecasts
    if source.history is None or source.samples is not None or not {"mean", *SCALES} <= set(frame):
        return None
    if frame["cutoff"].dtype != frame["ds"].dtype or not source.history.is_dated_like(frame["ds"]):
        return None
    forecasts = _in_a_backtests_order(source, source.ids.sort_values())
    return None if forecasts is None else LoneTableStore(source, forecasts)

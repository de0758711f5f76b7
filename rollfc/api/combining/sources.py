"""A backtest, a run folder or a table of forecasts, each as the same tables."""

import os
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.read_table import read_table
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.common.locations import locate
from rollfc.common.series_keys import series_names
from rollfc.panel.columns.labels import SINGLE
from rollfc.scoring.forecast_table import series_columns, value_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.reading import read_and_describe
from rollfc.scoring.tables.times import as_times, cutoffs_before, steps_ahead, with_times
from rollfc.store.base import Store
from rollfc.store.folder_store import FolderStore
from rollfc.store.manifest import DataRecord
from rollfc.view.run import Viewable, view_of

KEYS = ["unique_id", "cutoff", "ds"]


class JoinedInput(ABC):
    """One of the things that `rf.combine` joins. It has so many `rows` for each of its `ids`."""

    ids: pd.Index
    rows: IntArray
    models: list[str]
    static: pd.DataFrame | None
    data: DataRecord
    store: Store | None = None

    @abstractmethod
    def tables_of(
        self, series: IntArray
    ) -> tuple[pd.DataFrame, FloatArray | None, pd.DataFrame | None]:
        """Return the forecasts, any samples and any fits of the series at these places in `ids`."""


class _RunInput(JoinedInput):
    def __init__(self, store: Store) -> None:
        manifest, counts = store.manifest, store.origin_counts
        self.store = self._store = store
        self.models = list(manifest.models)
        self.ids = counts.index[counts > 0]
        self.rows = counts[counts > 0].to_numpy() * len(self.models) * manifest.settings.horizon
        self.static = store.static
        self.data = manifest.data

    def tables_of(self, series: IntArray) -> tuple[pd.DataFrame, FloatArray | None, pd.DataFrame]:
        tables = self._store.tables_of(np.flatnonzero(self._store.origin_counts > 0)[series])
        return tables.forecasts, tables.samples if tables.samples.shape[1] else None, tables.fits


class _TableInput(JoinedInput):
    """`forecasts` has `KEYS`, `model`, `h` and values."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        samples: FloatArray | None,
        static: pd.DataFrame | None,
        data: DataRecord,
    ) -> None:
        self.forecasts, self._samples = forecasts, samples
        self._series, names = pd.factorize(forecasts["unique_id"])
        self.ids, self.rows = pd.Index(names.tolist()), np.bincount(self._series)
        self.models = list(forecasts["model"].unique())
        self.static = static
        self.data = data

    def tables_of(self, series: IntArray) -> tuple[pd.DataFrame, FloatArray | None, None]:
        rows = np.isin(self._series, series)
        return self.forecasts[rows], None if self._samples is None else self._samples[rows], None


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Without origins, each series has one. Without dates, its rows are counted."""
    frame = with_times(frame)
    if "ds" not in frame and "cutoff" in frame and "h" in frame:
        raise InputError(
            "The table has origins but no dates. Name them with time_col (--time-col)."
        )
    if "ds" not in frame:
        labels = series_columns(frame)
        steps = frame.groupby(["model", *labels], observed=True, dropna=False).cumcount()
        frame = frame[["model", *labels, *value_columns(frame)]].assign(ds=steps)
    for name in (name for name in ("ds", "cutoff") if name in frame):
        if (times := as_times(frame[name])) is None:
            raise InputError(f"Column {name!r} must hold dates or whole numbers, in every row.")
        frame = frame.assign(**{name: times})
    if "cutoff" not in frame:
        frame = frame.assign(cutoff=cutoffs_before(frame, series_columns(frame)))
    return frame if "h" in frame else frame.assign(h=steps_ahead(frame))


def _of_table(table: object) -> JoinedInput:
    (frame, samples), words = read_and_describe(table)
    frame = _with_dates(frame)
    labels, static = series_columns(frame), None
    if labels != ["unique_id"]:
        series = group_rows(frame, labels)
        examples = frame[labels].iloc[series.examples]
        names = pd.Index(series_names(examples, labels) if labels else [SINGLE])
        frame = frame.assign(unique_id=names.take(series.codes))
        static = examples.set_axis(names) if len(labels) > 1 else None
    if "mean" not in frame and "median" in frame:
        frame = frame.assign(mean=frame["median"])
    kept = [*KEYS, "model", "h", *(name for name in value_columns(frame) if name != "predicted")]
    return _TableInput(
        frame[kept].astype({"model": str}), samples, static, DataRecord(words, tuple(labels))
    )


def source_of(run: Any) -> JoinedInput:
    """Return a backtest, a run folder or a table of forecasts as a `JoinedInput`."""
    if isinstance(run, Viewable):
        return _RunInput(view_of(run).store)
    if not isinstance(run, str | os.PathLike):
        return _of_table(run)
    location = locate(run)
    return _RunInput(FolderStore(location)) if location.is_dir() else _of_table(read_table(run))

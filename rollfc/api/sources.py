"""A backtest, a run folder or a table of forecasts, each as the same tables."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.read_table import read_table
from rollfc.common.errors import InputError
from rollfc.common.series_keys import series_names
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.panel.columns.labels import SINGLE
from rollfc.scoring.forecast_table import series_columns, value_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.reading import read_and_describe
from rollfc.scoring.tables.times import as_times, cutoffs_before, steps_ahead, with_times
from rollfc.store.base import Store
from rollfc.store.folder_store import FolderStore
from rollfc.view.run import Viewable, view_of

KEYS = ["unique_id", "cutoff", "ds"]


class Source(NamedTuple):
    """One of the things that `rf.combine` joins.

    `forecasts` has `KEYS`, `model`, `h` and values. A table has no `store`.
    """

    forecasts: pd.DataFrame
    samples: FloatArray | None
    static: pd.DataFrame | None
    words: str
    id_columns: list[str]
    store: Store | None = None


def _of_store(store: Store) -> Source:
    samples = None
    if store.manifest["settings"]["samples"]:
        samples = np.concatenate(
            [paths for _, paths in store.forecasts([], True) if paths is not None]
        )
    words, id_columns = store.manifest["data"], store.manifest["id_columns"]
    return Source(store.all_forecasts, samples, store.static, words, id_columns, store)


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


def _of_table(table: object) -> Source:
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
    return Source(frame[kept].astype({"model": str}), samples, static, words, labels)


def source_of(run: Any) -> Source:
    """Return a backtest, a run folder or a table of forecasts as a `Source`."""
    if isinstance(run, Viewable):
        return _of_store(view_of(run).store)
    if not isinstance(run, str | os.PathLike):
        return _of_table(run)
    path = Path(run).expanduser()
    return _of_store(FolderStore(path)) if path.is_dir() else _of_table(read_table(run))

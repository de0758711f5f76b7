"""Give a backtest, a run folder and a table of forecasts one interface, `JoinedInput`.

A table may keep a history: the actual values of its series, from which `rf.read_table` took its
outcomes (`api/kept_history.py`).
"""

import os
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.kept_history import KeptHistory, history_behind
from rollfc.api.plans.hierarchy import formula_of_plans
from rollfc.api.plans.repeats import PLAN, about_one_plan, are_one_plan
from rollfc.api.read_table import read_table
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, warn
from rollfc.common.hierarchy import LEVEL, has_sums
from rollfc.common.locations import locate
from rollfc.common.series_keys import series_names
from rollfc.panel.columns.labels import SINGLE
from rollfc.scoring.forecast_table import series_columns, value_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.reading import read_and_describe
from rollfc.scoring.tables.times import as_times, cutoffs_before, steps_ahead, with_times
from rollfc.scoring.totals import FIRST_STEP
from rollfc.store.base import Store
from rollfc.store.folder_store import FolderStore
from rollfc.store.manifest import DataRecord
from rollfc.store.parts import is_run_folder
from rollfc.view.run import Viewable, view_of

# The columns that identify a unit, which is what a forecast is for, whatever its model.
KEYS = ["unique_id", "cutoff", "ds"]


class JoinedInput(ABC):
    """A source: one of the runs or tables that `rf.combine` joins."""

    ids: pd.Index  # The names of the series that have forecasts.
    rows: IntArray  # The number of forecasts of each of those, over all models.
    models: list[str]
    static: pd.DataFrame | None
    data: DataRecord
    store: Store | None = None  # Only a run has it.
    formula: str | None = None  # That of any hierarchy, such as "store * item".
    history: KeptHistory | None = None  # Only a table has it, as a run has its data.

    @abstractmethod
    def tables_of(
        self, series: IntArray
    ) -> tuple[pd.DataFrame, FloatArray | None, pd.DataFrame | None]:
        """Return the forecasts, any samples and any fits of the series at these places in `ids`."""


class _RunInput(JoinedInput):
    """A backtest or a run folder as a source."""

    def __init__(self, store: Store) -> None:
        manifest = store.manifest
        counts = store.origin_counts
        self.store = store
        self._store = store  # The same, but with a type that cannot be None.
        self.models = list(manifest.models)
        self.ids = counts.index[counts > 0]
        self.rows = counts[counts > 0].to_numpy() * len(self.models) * manifest.settings.horizon
        self.static = store.static
        self.data = manifest.data
        self.formula = manifest.reading.hierarchy

    def tables_of(self, series: IntArray) -> tuple[pd.DataFrame, FloatArray | None, pd.DataFrame]:
        # The store also numbers the series without origins, which `ids` leaves out.
        numbers_in_store = np.flatnonzero(self._store.origin_counts > 0)[series]
        tables = self._store.tables_of(numbers_in_store)
        samples = tables.samples if tables.samples.shape[1] else None
        return tables.forecasts, samples, tables.fits


class TableInput(JoinedInput):
    """A table of forecasts as a source.

    `forecasts` has the columns `KEYS`, `model`, `h` and the values. For each of its rows, `series`
    has the place of its series in `ids`, and any `samples` have a row.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        samples: FloatArray | None,
        static: pd.DataFrame | None,
        data: DataRecord,
    ) -> None:
        self.forecasts = forecasts
        self.samples = samples
        self.series, names = pd.factorize(forecasts["unique_id"])
        self.ids = pd.Index(names.tolist())
        self.rows = np.bincount(self.series)
        self.models = list(map(str, forecasts["model"].unique()))
        self.static = static
        self.data = data

    def tables_of(self, series: IntArray) -> tuple[pd.DataFrame, FloatArray | None, None]:
        rows = np.isin(self.series, series)
        return self.forecasts[rows], None if self.samples is None else self.samples[rows], None


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the columns `ds`, `cutoff` and `h`, making up those that it lacks.

    Without dates, the rows of each series and model are numbered. Without cutoffs, each series gets
    one, a step before its first date.
    """
    frame = with_times(frame)
    if "ds" not in frame and "cutoff" in frame and "h" in frame:
        raise InputError(
            "The table has origins but no dates. Name them with time_col (--time-col)."
        )
    if "ds" not in frame:
        labels = series_columns(frame)
        steps = frame.groupby(["model", *labels], observed=True, dropna=False).cumcount()
        frame = frame[["model", *labels, *value_columns(frame)]].assign(ds=steps)
    for name in ("ds", "cutoff"):
        if name not in frame:
            continue
        if (times := as_times(frame[name])) is None:
            raise InputError(f"Column {name!r} must hold dates or whole numbers, in every row.")
        if times.dtype != frame[name].dtype:
            frame = frame.assign(**{name: times})
    if "cutoff" not in frame:
        frame = frame.assign(cutoff=cutoffs_before(frame, series_columns(frame)))
    return frame if "h" in frame else frame.assign(h=steps_ahead(frame))


def _static_columns(frame: pd.DataFrame, history: KeptHistory | None) -> pd.DataFrame | None:
    """Return the labels that are fixed for each series, in the table or else in its history."""
    series = group_rows(frame, ["unique_id"])
    others = series_columns(frame.iloc[:1].drop(columns=["unique_id", FIRST_STEP], errors="ignore"))
    fixed = [name for name in others if group_rows(frame, ["unique_id", name]).size == series.size]
    examples = frame.iloc[series.examples]
    static = examples[fixed].astype(object).set_axis(examples["unique_id"].tolist())
    if history is not None:
        further = history.static(static.index)
        static = static.join(further.drop(columns=fixed, errors="ignore"))
    return None if static.columns.empty else static


def _formula_of(static: pd.DataFrame | None, history: KeptHistory | None) -> str | None:
    """Return the formula of the hierarchy that a table has, if it tells the series' levels."""
    if static is None or LEVEL not in static or not has_sums(static.index):
        return None
    if history is not None and history.panel.hierarchy is not None:
        return history.panel.source.options.hierarchy
    return formula_of_plans(static.rename_axis("unique_id").reset_index())


def _table_input(table: object) -> JoinedInput:
    """Return a table of forecasts in any layout as a source, with any history that it keeps.

    If it has medians but no means, the medians serve as means.
    """
    attrs = table.attrs if isinstance(table, pd.DataFrame) else {}
    (frame, samples), words = read_and_describe(table)
    frame = _with_dates(frame)
    labels = series_columns(frame)
    static = None
    if labels != ["unique_id"]:  # Make one name of each series' labels.
        series = group_rows(frame, labels)
        examples = frame[labels].iloc[series.examples]
        names = pd.Index(series_names(examples, labels) if labels else [SINGLE])
        frame = frame.assign(unique_id=names.take(series.codes))
        static = examples.set_axis(names) if len(labels) > 1 else None
    history = history_behind(frame, attrs)
    if labels == ["unique_id"]:
        static = _static_columns(frame, history)
    if "mean" not in frame and "median" in frame:
        frame = frame.assign(mean=frame["median"])
    kept = [*KEYS, "model", "h", *(name for name in value_columns(frame) if name != "predicted")]
    forecasts = pd.DataFrame({name: frame[name] for name in kept}, copy=False)
    models = pd.Categorical(frame["model"])
    forecasts["model"] = models.rename_categories(str)
    data = DataRecord(words, tuple(labels))
    if history is not None:
        data = replace(data, description=attrs.get("description", words), n_values=history.size)
    source = TableInput(forecasts, samples, static, data)
    source.history = history
    source.formula = _formula_of(static, history)
    return source


def take_as_one_plan(sources: list[JoinedInput]) -> None:
    """Rename all models to "Plan", in place, if no two of them forecast the same unit.

    That is so after a choice of model for each series. It is done only if all sources are tables
    with a history.
    """
    tables = [source for source in sources if isinstance(source, TableInput)]
    models = pd.Series([name for source in sources for name in source.models])
    if len(tables) < len(sources) or models.nunique() < 2:
        return
    if any(table.history is None for table in tables):
        return
    if are_one_plan(pd.concat(table.forecasts[[*KEYS, "model"]] for table in tables)):
        warn(f"In these tables, {about_one_plan(models)}.")
        for table in tables:
            table.forecasts = table.forecasts.assign(model=PLAN)
            table.models = [PLAN]


def source_of(run: Any) -> JoinedInput:
    """Return a backtest, a run folder or a table of forecasts as a `JoinedInput`."""
    if isinstance(run, Viewable):
        return _RunInput(view_of(run).store)
    if not isinstance(run, str | os.PathLike):
        return _table_input(run)
    if is_run_folder(run):
        return _RunInput(FolderStore(locate(run)))
    return _table_input(read_table(run))

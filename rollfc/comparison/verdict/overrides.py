"""A plan beside a planner's overrides, which are judged on the cells that were changed."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from rollfc.common.errors import InputError, counted
from rollfc.common.series_keys import series_name
from rollfc.comparison.verdict.entries import Entries, identifying_columns
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, series_keys
from rollfc.scoring.groups import group_rows
from rollfc.scoring.measures import Measure, score_named

# The model that is a plan with what was typed over it.
OVERRIDES = "Overrides"


def are_plan_and_overrides(models: Collection[object]) -> bool:
    """Tell whether there are two models, of which one is the other with overrides."""
    return len(models) == 2 and OVERRIDES in models


def changed_rows(chunk: Forecasts, column: str, unit: list[str] | None = None) -> Forecasts:
    """Return both models' rows of the forecasts in which they differ in this column."""
    frame = chunk.frame
    keys = identifying_columns(frame, column)
    unit = unit or [name for name in key_columns(keys) if name not in ("model", column)]
    cases = group_rows(keys, unit)
    values = numbers(frame, column)
    by_model = np.full((2, cases.size), np.nan)
    by_model[(frame["model"] == OVERRIDES).to_numpy(np.int64), cases.codes] = values
    is_changed = (by_model[0] != by_model[1]) & ~np.isnan(by_model).all(axis=0)
    return chunk.take(np.flatnonzero(is_changed[cases.codes]))


def on_changed_cells(entries: Entries, metric: str) -> Entries:
    """Narrow a plan and its overrides down to what was changed. Other entries stay as they are.

    A planner types only a point forecast, so the default metric is one of points.
    """
    if not are_plan_and_overrides(entries.models):
        return entries
    of_points = [name for name in entries.metrics if score_named(name).needs == "a point"]
    whole = replace(entries, metrics=of_points or entries.metrics)

    def chunks(measure: Measure) -> Iterator[Forecasts]:
        for chunk in whole.chunks(measure):
            column = "mean" if "mean" in chunk.frame else measure.parts[0]
            if column in chunk.frame:
                chunk = changed_rows(chunk, column, whole.unit)
            if len(chunk.frame):
                yield chunk

    names: set[str] = set()
    n_changed = n_known = 0
    for frame, _ in chunks(whole.measures_for(metric)[0]):
        n_changed += len(frame) // 2
        known = frame[frame["y"].notna()] if "y" in frame else frame
        n_known += len(known)
        if len(known) and whole.levels is not None:
            names.update(series_keys(identifying_columns(known, metric)).ids)
    if not n_known:
        raise InputError(
            f"The overrides changed {counted(n_changed, 'cell')}, and none has an outcome yet."
        )
    narrowed = replace(whole, chunks=chunks)
    if whole.levels is None:
        return narrowed

    def with_outcomes(measure: Measure) -> Iterator[Forecasts]:
        for chunk in chunks(measure):
            yield chunk.take(np.flatnonzero(chunk.frame["unique_id"].astype(str).isin(names)))

    levels = whole.levels[whole.levels.index.map(series_name).isin(names)]
    return replace(narrowed, levels=levels, chunks=with_outcomes)

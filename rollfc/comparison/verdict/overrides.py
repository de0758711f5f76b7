"""Narrow the comparison of a plan with a planner's overrides down to the cells that were changed.

The *entries*, which are the forecasts or scores to compare (`entries.py`), then have two models:
the plan, which is a model's own forecasts, and the plan with the values that the planner typed over
it. A *cell* is one forecast, so it has a row for each of the two. On the unchanged cells they
agree, and those would only dilute the difference.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rollfc.common.errors import InputError, counted
from rollfc.common.hierarchy import levels_from_the_top
from rollfc.common.series_keys import series_name, series_names
from rollfc.comparison.verdict.entries import Entries, identifying_columns
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, series_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.measures import Measure, score_named

# The model that is a plan with what was typed over it.
OVERRIDES = "Overrides"


def are_plan_and_overrides(models: Collection[object]) -> bool:
    """Tell whether there are two models, of which one is the other with overrides."""
    return len(models) == 2 and OVERRIDES in models


def changed_rows(chunk: Forecasts, column: str, unit: list[str] | None = None) -> Forecasts:
    """Return both models' rows of the forecasts in which they differ in this column.

    `unit` has the columns that identify a forecast. By default they are found from the table.
    """
    frame = chunk.frame
    keys = identifying_columns(frame, column)
    unit = unit or [name for name in key_columns(keys) if name not in ("model", column)]
    cells = group_rows(keys, unit)
    values = numbers(frame, column)
    by_model = np.full((2, cells.size), np.nan)  # Row 0 is the plan, and row 1 the overrides.
    by_model[(frame["model"] == OVERRIDES).to_numpy(np.int64), cells.codes] = values
    is_changed = (by_model[0] != by_model[1]) & ~np.isnan(by_model).all(axis=0)
    return chunk.take(np.flatnonzero(is_changed[cells.codes]))


def _of_series(chunk: Forecasts, names: Collection[str]) -> Forecasts:
    """Return the chunk's rows that belong to the series with these names."""
    keys = identifying_columns(chunk.frame, "")
    columns = series_columns(keys)
    series = group_rows(keys, columns)
    is_kept = np.isin(series_names(keys.iloc[series.examples], columns), list(names))
    return chunk.take(np.flatnonzero(is_kept[series.codes]))


def _n_with_outcomes(chunks: Iterable[Forecasts]) -> int:
    """Count the cells that have an outcome. In a table without outcomes, all cells count."""
    frames = (chunk.frame for chunk in chunks)
    return sum(frame["y"].count() if "y" in frame else len(frame) for frame in frames) // 2


def on_changed_cells(entries: Entries, metric: str) -> tuple[Entries, list[str]]:
    """Return the entries with only the cells that the overrides changed, and notes on that choice.

    Entries that are not a plan and its overrides stay as they are. A planner types only a point
    forecast, so the default metric is one of points. In a hierarchy only one level is judged: the
    lowest that has a changed cell with an outcome. With the same weight for each level, one cell of
    the total would outweigh all items. It is an error if no changed cell has an outcome.
    """
    if not are_plan_and_overrides(entries.models):
        return entries, []
    of_points = [name for name in entries.metrics if score_named(name).needs == "a point"]
    entries = replace(entries, metrics=of_points or entries.metrics)

    def changed(names: Collection[str] | None, measure: Measure) -> Iterator[Forecasts]:
        """Yield each chunk's changed cells, of the series `names`, or of all series for None."""
        for chunk in entries.chunks(measure):
            column = "mean" if "mean" in chunk.frame else measure.parts[0]
            if column in chunk.frame:
                chunk = changed_rows(chunk, column, entries.unit)
            if names is not None and len(chunk.frame):
                chunk = _of_series(chunk, names)
            if len(chunk.frame):
                yield chunk

    measure = entries.measures_for(metric)[0]
    chunks = list(changed(None, measure))
    n_known = _n_with_outcomes(chunks)
    if not n_known:
        cells = counted(sum(len(chunk.frame) for chunk in chunks) // 2, "cell")
        raise InputError(f"The overrides changed {cells}, and none has an outcome yet.")
    if entries.levels is None:
        return replace(entries, chunks=partial(changed, None)), []

    for level in reversed(levels_from_the_top(entries.levels)):
        names = list(map(series_name, entries.levels.index[entries.levels == level]))
        if n_judged := _n_with_outcomes(_of_series(chunk, names) for chunk in chunks):
            break
    note = f"This is of the level {level}."
    if n_others := n_known - n_judged:
        note += f" It leaves out {counted(n_others, 'changed cell')} on higher levels."
    return replace(entries, chunks=partial(changed, names), levels=None, is_one_level=True), [note]

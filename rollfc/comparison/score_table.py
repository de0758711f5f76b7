"""Turn a long table of scores into matrices of forecasts by models.

The table has a row for each forecast of each model. `find_layout` finds the columns that identify a
forecast, `Grid` gives each row its cell in the matrix, and `matrices_of_parts` fills the cells.
Here `unit` is the public argument that names those columns, and not a unit of `units.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.scoring.forecast_table import TIME_KEYS, numbers, value_columns
from rollfc.scoring.groups import Groups, describe_row, group_rows, require_columns
from rollfc.scoring.measures import (
    TOURNAMENT_DEFAULTS,
    Measure,
    blend_for,
    is_score,
    measure_named,
    plain_mean_of,
)
from rollfc.scoring.score import require_scores
from rollfc.scoring.tables.times import with_origins


class ScoreLayout(NamedTuple):
    """How to read a table of scores.

    The columns `by` make the groups that are compared separately, and the columns `unit` identify a
    forecast. `models` gives the order of the columns in every matrix.
    """

    measure: Measure
    by: list[str]
    unit: list[str]
    models: list[Any]


class GroupScores(NamedTuple):
    """One group's scores, with NaN where a model has none.

    `group` has its values of the columns `by`. `scores` is by [forecast, model], or by [part,
    forecast, model] as `matrices_of_parts` yields it. `keys` has a row that identifies each
    forecast.
    """

    group: tuple[Any, ...]
    scores: FloatArray
    keys: pd.DataFrame


def measure_of_scores(frame: pd.DataFrame, metric: str) -> Measure:
    """Return what `metric` stands for in a tournament or a confidence set on this table."""
    require_columns(frame, ["model"], "A comparison")
    if metric != "auto":
        return measure_named(metric, frame.columns)
    for name in TOURNAMENT_DEFAULTS:
        if name in frame:
            return plain_mean_of(name)
    raise InputError(
        "The table has none of the usual scores. Give metric, one of "
        f"{listed(frame.columns, 20)}, or score it first with rf.score."
    )


def find_layout(
    frame: pd.DataFrame, measure: Measure, by: Any, unit: Any, models: list[Any] | None = None
) -> ScoreLayout:
    """Check a table of scores, and return its layout.

    `by` and `unit` are the user's arguments. Without `unit`, a forecast is identified by all
    columns that hold no value or score. `models` are by default those of the frame, which must be
    two or more.
    """
    require_scores(frame, measure)
    metric = measure.score
    if models is None and str(metric).endswith("wis") and frame[metric].isna().all():
        raise InputError(
            f"No forecast has a {metric}: it needs quantiles at levels that the models share. "
            "Choose another metric."
        )
    groups = [name for name in dict.fromkeys(names_of(by)) if name != "model"]
    require_columns(frame, groups, "by")
    if unit is None:
        values = value_columns(frame)
        unit = [name for name in frame.columns if not is_score(name) and name not in values]
    keys = [name for name in names_of(unit) if name not in ("model", metric)]
    require_columns(frame, keys, "unit")
    if not keys:
        raise InputError(
            "No column says which forecast a score belongs to. Add one, such as unique_id or "
            "cutoff."
        )
    if frame["model"].isna().any():
        raise InputError(
            f"Row {frame.index[int(frame['model'].isna().argmax())]} names no model. Fill it in or "
            "remove the row."
        )
    if models is not None:
        return ScoreLayout(measure, groups, keys, models)
    models = frame["model"].iloc[group_rows(frame, ["model"]).examples].tolist()
    if len(models) < 2:
        raise InputError(
            f"A comparison needs at least two models, and there is only {listed(models)}."
        )
    return ScoreLayout(measure, groups, keys, models)


def _stray_columns(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    """Return the *stray* keys, such as a running time, that differ between a forecast's models.

    First every key is dropped that is not needed to tell one model's forecasts from each other.
    Floats and columns with many distinct values are tried first, and the series and the times
    always stay. A dropped key is stray if putting it back would split the forecasts further.
    """
    suspects = [name for name in keys if name not in ("unique_id", *TIME_KEYS)]
    suspects.sort(key=lambda name: (frame[name].dtype.kind == "f", frame[name].nunique()))
    kept = list(keys)
    for name in reversed(suspects):
        rest = [other for other in kept if other != name]
        if rest and group_rows(frame, [*rest, "model"]).size == len(frame):
            kept = rest
    n_forecasts = group_rows(frame, kept).size
    dropped = [name for name in keys if name not in kept]
    return [name for name in dropped if group_rows(frame, [*kept, name]).size > n_forecasts]


def _check_models_meet(
    frame: pd.DataFrame, layout: ScoreLayout, keys: list[str], has_row: np.ndarray
) -> None:
    """Raise if a stray column keeps a model from all others, or if no two models share a forecast.

    `has_row` tells, by [forecast, model], whether the table has a row. A model that shares no
    forecast for some other reason is allowed, as long as other models do share one.
    """
    is_present = has_row.any(axis=0)
    is_shared = has_row.sum(axis=1) > 1
    is_alone = is_present & ~has_row[is_shared].any(axis=0)
    if is_present.sum() < 2 or not is_alone.any():
        return
    unit = listed(layout.unit, 20)
    all_alone = is_alone.sum() == is_present.sum()
    if all_alone:
        problem = f"No two models share a forecast, if one is identified by the columns {unit}."
    else:
        names = listed(layout.models[index] for index in np.flatnonzero(is_alone))
        problem = (
            f"No other model shares a forecast with {names}, if one is identified by the columns "
            f"{unit}."
        )
    if strays := [name for name in _stray_columns(frame, keys) if name not in layout.by]:
        rest = [name for name in layout.unit if name not in strays]
        if len(strays) == 1:
            cause = f"The column {listed(strays)} differs between models: drop it"
        else:
            cause = f"The columns {listed(strays, 20)} differ between models: drop them"
        raise InputError(f"{problem} {cause}, or give unit={rest!r} (--unit).")
    if all_alone:
        raise InputError(f"{problem} Give the columns that identify a forecast as unit (--unit).")


def _sortable(column: pd.Series) -> np.ndarray | None:
    """Return whole numbers that sort as the column does, or None if it has none ready."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).asi8
    return column.to_numpy() if column.dtype == np.int64 else None


def _rows_side_by_side(frame: pd.DataFrame, keys: list[str], models: Groups) -> IntArray | None:
    """Return the row numbers by [model, forecast], if all models list the same sorted forecasts.

    A backtest's table does, and checking that is much quicker than numbering the forecasts. None
    means that this shortcut does not apply.
    """
    have_unequal_rows = np.ptp(np.bincount(models.codes)) > 0
    if have_unequal_rows or models.size > np.iinfo(np.int16).max:
        return None
    rows = np.argsort(models.codes.astype(np.int16), kind="stable").reshape(models.size, -1)
    # Whether each forecast equals the next in all earlier keys. Where it does, this key must not
    # fall.
    is_tied = np.ones(rows.shape[1] - 1, dtype=bool)
    for name in keys:
        column = _sortable(frame[name])
        if column is None:
            return None
        values = column.take(rows)  # [model, forecast]
        earlier = values[0, :-1]
        later = values[0, 1:]
        if (values[1:] != values[0]).any() or (is_tied & (later < earlier)).any():
            return None
        is_tied &= later == earlier
    return None if is_tied.any() else rows


class Grid(NamedTuple):
    """Where each row of a long table lies in the matrix of forecasts by models.

    `keys` has a row for each distinct forecast, sorted by the columns `by` and then `unit`. `cells`
    has each table row's index in the flattened matrix, forecast * n_models + model:

        row of the table   (f0, A)  (f1, A)  (f0, B)  (f1, B)
        cells                 0        2        1        3
    """

    keys: pd.DataFrame
    cells: IntArray
    n_models: int

    @classmethod
    def of(cls, frame: pd.DataFrame, layout: ScoreLayout) -> "Grid":
        """Return a table's grid. Raise for a duplicate row, and as `_check_models_meet` says."""
        keys = list(dict.fromkeys([*layout.by, *layout.unit]))
        n_models = len(layout.models)
        models = group_rows(frame, ["model"])
        names = frame["model"].iloc[models.examples].tolist()
        columns = np.array([layout.models.index(name) for name in names])  # By the model's code.

        rows = _rows_side_by_side(frame, keys, models)
        if rows is not None and len(names) == n_models:
            cells = np.empty(len(frame), dtype=np.int64)
            # The first cell of each forecast, plus the column of each model: [model, forecast].
            cells[rows] = np.arange(0, len(frame), n_models) + columns[:, None]
            return cls(frame[keys].iloc[rows[-1]], cells, n_models)

        forecasts = group_rows(frame, keys)
        cells = forecasts.codes * n_models + columns[models.codes]
        taken = np.zeros(forecasts.size * n_models, dtype=bool)
        taken[cells] = True
        if np.count_nonzero(taken) < cells.size:
            row = int(pd.Series(cells).duplicated().argmax())
            raise InputError(
                f"Duplicate forecast: {describe_row(frame, ['model', *keys], row)}. Remove one, or "
                "add the column that tells them apart to unit."
            )
        if not taken.all():
            _check_models_meet(frame, layout, keys, taken.reshape(-1, n_models))
        return cls(frame[keys].iloc[forecasts.examples], cells, n_models)

    def to_matrix(self, values: np.ndarray) -> FloatArray:
        """Arrange a value for each row as a matrix [forecast, model], with NaN in empty cells."""
        matrix = np.full((len(self.keys), self.n_models), np.nan)
        matrix.ravel()[self.cells] = values
        return matrix


def matrices_of_parts(frame: pd.DataFrame, layout: ScoreLayout) -> Iterator[GroupScores]:
    """Yield a matrix for each group, with its scores by [part, forecast, model].

    The parts are the scores that the measure is made of. OWA has two, and any other measure one.
    """
    grid = Grid.of(frame, layout)
    parts = [grid.to_matrix(numbers(frame, name)) for name in layout.measure.parts]
    scores = parts[0][None] if len(parts) == 1 else np.array(parts)
    table = grid.keys
    keys = with_origins(table)
    # The forecasts are sorted by `by` first, so a group starts wherever its code changes. The -1 at
    # both ends adds the first start and the last stop.
    edges = np.flatnonzero(np.diff(group_rows(table, layout.by).codes, prepend=-1, append=-1))
    for start, stop in pairwise(edges):
        labels = (table[name].iloc[start] for name in layout.by)
        group = tuple(None if pd.isna(label) else label for label in labels)
        yield GroupScores(group, scores[:, start:stop], keys.iloc[start:stop])


def against_naive2(measure: Measure, of_naive2: FloatArray) -> Measure:
    """Return OWA with the weights for its two parts, from Naive2's scores by [part, forecast].

    Only the forecasts that have both parts count.
    """
    scores = of_naive2[:, ~np.isnan(of_naive2).any(axis=0)]
    return replace(measure, blend=blend_for(scores.sum(axis=1) / max(scores.shape[1], 1)))

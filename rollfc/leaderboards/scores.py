"""Each model's score and time on each task, from runs or from a table."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.backtest import load
from rollfc.api.result import Backtest
from rollfc.common.errors import InputError, counted, listed
from rollfc.common.series_keys import find_heading
from rollfc.comparison.wording import spoken_metric, spoken_names
from rollfc.files.options import ReadOptions
from rollfc.panel.side_table import read_table_by_series
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.groups import as_frame
from rollfc.scoring.measures import is_score, known_measure

_USUAL_BASELINES = ("seasonalnaive", "naive")


class TaskScores(NamedTuple):
    """Tables by task and model. A score is NaN where the task lacks the model."""

    scores: pd.DataFrame
    seconds: pd.DataFrame
    metric: str
    notes: list[str]


def _of_runs(runs: Mapping[object, object], metric: str) -> TaskScores:
    scores, seconds, metrics, incomplete = {}, {}, dict[str, None](), dict[str, int]()
    for task, run in runs.items():
        if not isinstance(run, Backtest | str | os.PathLike):
            raise InputError(
                f"The task {task!r} is a {type(run).__name__}, not a run or its folder."
            )
        bt = run if isinstance(run, Backtest) else load(run)
        try:
            comparison = bt.compare(metric)
        except InputError as error:
            raise InputError(f"In the task {task!r}: {error}") from None
        table = comparison.table.set_index("model").reindex(bt.models)
        scores[task], seconds[task] = table["score"].astype(float), bt.seconds
        metrics[spoken_metric(comparison.metric)] = None
        for model, count in table["n_missing"][table["n_missing"] > 0].items():
            incomplete[str(model)] = incomplete.get(str(model), 0) + int(count)
    notes = []
    if incomplete:
        counts = spoken_names(f"{model} ({count:,})" for model, count in incomplete.items())
        notes.append(
            f"Some forecasts are missing, as from failed fits, for {counts}. In each task, the "
            "models are scored on the forecasts that all of them made."
        )
    if len(metrics) > 1:
        notes.append(
            "The tasks have different scores by default. To judge them all by the same one, name "
            "the metric."
        )
    by_task, times = (pd.concat(columns, axis=1).T for columns in (scores, seconds))
    return TaskScores(by_task, times, " or ".join(metrics), notes)


def _score_column(table: pd.DataFrame, metric: str, keys: list[str]) -> str:
    others = [str(name) for name in table.columns if name not in keys and name != "seconds"]
    if metric != "auto":
        if (named := find_heading(metric, others)) is None:
            raise InputError(f"metric names {metric!r}, but the table has {listed(others, 12)}.")
        return named
    numeric = [name for name in others if table[name].dtype.kind in "fiu"]
    known = [
        name
        for name in numeric
        if name.lower() in ("error", "score") or is_score(name) or known_measure(name)
    ]
    if len(candidates := known or numeric) != 1:
        raise InputError(
            f"The score could be in {listed(candidates or others, 12) or 'no column'}. Name its "
            "column with metric (--metric)."
        )
    return candidates[0]


def _of_table(source: Any, metric: str) -> TaskScores:
    is_file = isinstance(source, str | os.PathLike)
    table = read_table_by_series(source, ReadOptions()) if is_file else as_frame(source)
    keys = [find_heading(name, table.columns) for name in ("task", "model")]
    if None in keys or table.empty:
        raise InputError(
            "A table of scores needs rows with the columns task, model and the score. This one has "
            f"{listed(table.columns, 12)}."
        )
    task, model = map(str, keys)
    column = _score_column(table, metric, [task, model])
    if table[[task, model]].isna().any(axis=None):
        raise InputError("A row of the table has no task or no model. Fill it in, or remove it.")
    cells = pd.MultiIndex.from_arrays([table[task].astype(str), table[model].astype(str)])
    if cells.has_duplicates:
        repeated_task, repeated_model = cells[cells.duplicated()][0]
        raise InputError(
            f"The task {repeated_task!r} has two scores of {repeated_model!r}. Keep one."
        )

    def by_task(name: str) -> pd.DataFrame:
        unstacked = pd.Series(numbers(table, name), cells).unstack()
        return unstacked.reindex(index=cells.unique(0), columns=cells.unique(1))

    table = table if "seconds" in table else table.assign(seconds=np.nan)
    return TaskScores(by_task(column), by_task("seconds"), spoken_metric(column), [])


def task_scores(runs: object, metric: str) -> TaskScores:
    """Read a dict of runs by task, or a table of scores."""
    if isinstance(runs, Mapping) and runs:
        return _of_runs(runs, metric)
    if isinstance(runs, Mapping | Backtest | list | tuple):
        raise InputError("Give the runs by name, as {'monthly': bt, ...}; or a table of scores.")
    return _of_table(runs, metric)


def choose_baseline(models: pd.Index, baseline: str | None) -> str:
    """Return the named baseline; or else the seasonal naive method, the naive one, or the first."""
    if baseline is not None:
        if baseline not in models:
            raise InputError(
                f"The baseline {baseline!r} is none of the models {listed(models, 20)}."
            )
        return baseline
    plain = {re.sub(r"[\W_]", "", str(name)).lower(): str(name) for name in models}
    return next((plain[name] for name in _USUAL_BASELINES if name in plain), str(models[0]))


def completed(scores: pd.DataFrame, baseline: str, missing: str) -> tuple[pd.DataFrame, list[str]]:
    """Return scores without gaps, as `missing` says, and a note on what that did."""
    lacking, notes = scores.isna(), []
    if missing != "drop" and lacking[baseline].any():
        raise InputError(
            f"The baseline {baseline!r} has no score on the task "
            f"{listed(scores.index[lacking[baseline]])}. "
            "Add it, choose another baseline, or leave such tasks out with missing='drop' "
            "(--missing drop)."
        )
    if missing == "raise" and lacking.any(axis=None):
        task = scores.index[lacking.any(axis=1)][0]
        raise InputError(
            f"The task {task!r} has no score for {listed(scores.columns[lacking.loc[task]])}; "
            f"{counted(int(lacking.to_numpy().sum()), 'score')} missing in all. Count them as "
            "the "
            "baseline's with missing='baseline' (--missing baseline), or leave their tasks out "
            "with missing='drop' (--missing drop)."
        )
    if missing == "drop" and (dropped := lacking.any(axis=1)).any():
        if dropped.all():
            raise InputError("Every task lacks some model, so none is left. Leave that model out.")
        notes.append(
            f"Left out, for lacking a model: {counted(int(dropped.sum()), 'task')} "
            f"({listed(scores.index[dropped], 3)})."
        )
        scores = scores[~dropped]
    elif lacking.any(axis=None):
        notes.append(
            "The baseline's score stands in for "
            f"{counted(int(lacking.to_numpy().sum()), 'missing score')}."
        )
        scores = scores.mask(lacking, scores[baseline], axis=0)
    if (unusable := ~((scores[baseline] > 0) & np.isfinite(scores[baseline]))).any():
        raise InputError(
            f"The baseline {baseline!r} has a score of zero, or none above zero, on the task "
            f"{listed(scores.index[unusable])}, so nothing can be divided by it. Choose another "
            "baseline, or leave that task out."
        )
    if (negative := (scores < 0).any(axis=1)).any():
        raise InputError(
            f"The task {listed(scores.index[negative])} has a negative score, which has no ratio."
        )
    return scores, notes

"""Gather each model's score and time on each task, from runs, tables and published results.

Here a *task* is a data set with its horizon. `task_scores` turns every source into rows of task,
model, score and seconds, and lays those out by task and model. `without_gaps` then deals with the
scores that are missing.
"""

import difflib
import os
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.result import Backtest
from rollfc.common.errors import InputError, counted, listed
from rollfc.common.series_keys import find_heading
from rollfc.comparison.baseline import plain_name
from rollfc.comparison.wording import spoken_metric
from rollfc.files.options import ReadOptions
from rollfc.leaderboards.of_runs import scores_of_runs
from rollfc.leaderboards.published import TRAINED, form_of, read_published, scores_of_published
from rollfc.panel.side_table import read_table_by_series
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.groups import as_frame
from rollfc.scoring.measures import (
    OF_COMPETITIONS,
    is_score,
    known_measure,
    measure_named,
    score_named,
)

# Two scores agree if their ratio is within this of 1, as published ones may have only three digits.
SAME_SCORE = 0.01


class TaskScores(NamedTuple):
    """The scores, times and training of the models, as tables with a row for each task.

    A score is NaN where the task lacks the model. `trained` is 1 where a model was trained on the
    task's data, 0 where it was not, and NaN where its source does not tell. It is None if no source
    tells. `metric` is the score's name, as a sentence has it.
    """

    scores: pd.DataFrame
    seconds: pd.DataFrame
    trained: pd.DataFrame | None
    metric: str
    notes: list[str]


def _holds_a_loss(heading: str) -> bool:
    """Tell whether a column's heading names a score or a measure that can rank models."""
    if measure := known_measure(heading):
        return measure.can_rank
    return heading.lower() in ("error", "score") or is_score(heading)


def _score_column(table: pd.DataFrame, metric: str, keys: list[str]) -> str:
    """Return the heading of a plain table's column of scores, or raise if that is not clear.

    It is the column that `metric` names. For "auto" it is the only numeric column that is named
    like a loss, or else the only numeric column. `keys` are the headings of the task and the model.
    """
    others = [str(name) for name in table.columns if name not in (*keys, "seconds", TRAINED)]
    if metric != "auto":
        named = find_heading(metric, others)
        if named is None:
            raise InputError(f"metric names {metric!r}, but the table has {listed(others, 12)}.")
        return named
    numeric = [name for name in others if table[name].dtype.kind in "fiu"]
    losses = [name for name in numeric if _holds_a_loss(name)]
    # A competition's own measure is taken only where there is no other.
    general = [name for name in losses if known_measure(name) not in OF_COMPETITIONS]
    candidates = general or losses or numeric
    if len(candidates) != 1:
        raise InputError(
            f"The score could be in {listed(candidates or others, 12) or 'no column'}. Name its "
            "column with metric (--metric)."
        )
    return candidates[0]


def _scores_of_plain_table(table: pd.DataFrame, metric: str) -> tuple[pd.DataFrame, str]:
    """Return the columns task, model, score and seconds, and the metric's name."""
    keys = [find_heading(name, table.columns) for name in ("task", "model")]
    if None in keys or table.empty:
        raise InputError(
            "A table of scores needs rows with the columns task, model and the score, or those of "
            f"fev-bench or GIFT-Eval. This one has {listed(table.columns, 12)}."
        )
    task, model = map(str, keys)
    column = _score_column(table, metric, [task, model])
    measure_named(column)  # It refuses a measure that cannot rank.
    rows = pd.DataFrame({"task": table[task], "model": table[model]})
    rows["score"] = numbers(table, column)
    rows["seconds"] = numbers(table, "seconds") if "seconds" in table else np.nan
    return rows, column


class _ScoreRows:
    """The rows of all tables and runs so far, with their metrics and the notes on them."""

    def __init__(self, metric: str) -> None:
        self._metric = metric
        self.rows: list[pd.DataFrame] = []
        # From rollfc's name of each metric to the first source's spelling of it.
        self.metrics: dict[str, str] = {}
        self.benchmarks: dict[str, None] = {}  # Their names, as a set that keeps its order.
        self.notes: list[str] = []

    def add_file_or_table(self, source: Any) -> None:
        """Add a table, or the published results at a path, or else the plain table at that path."""
        if not isinstance(source, str | os.PathLike):
            self._add_table(as_frame(source))
            return
        tables, others = read_published(source)
        if tables and others:
            self.notes.append(f"Not read, as they are no benchmark's results: {listed(others)}.")
        for table in tables or [read_table_by_series(source, ReadOptions())]:
            self._add_table(table)

    def _add_table(self, table: pd.DataFrame) -> None:
        """Add a plain or a published table. All tables must give the same metric."""
        is_plain = all(find_heading(name, table.columns) for name in ("task", "model"))
        form = None if is_plain else form_of(table.columns)
        if form is None:
            rows, metric = _scores_of_plain_table(table, self._metric)
        else:
            rows, metric = scores_of_published(table, form, self._metric)
            self.benchmarks[form.name] = None
        if rows[["task", "model"]].isna().any(axis=None):
            raise InputError(
                "A row of the table has no task or no model. Fill it in, or remove it."
            )
        if TRAINED in table:
            has_seen = table[TRAINED].astype(str).str.lower().isin(("true", "yes", "1", "1.0"))
            rows[TRAINED] = has_seen.astype(float).where(table[TRAINED].notna())
        self.rows.append(rows.astype({"task": str, "model": str}))
        measure = known_measure(metric)
        self.metrics.setdefault(metric if measure is None else measure.name, metric)
        if len(self.metrics) > 1:
            raise InputError(
                f"The tables have different scores by default: {listed(self.metrics)}. Name one "
                "that all have with metric (--metric)."
            )

    def _check_tasks_are_published(self, tasks: list[str]) -> None:
        """Raise if a run is named like no task of the tables, and suggest the nearest names."""
        known = {task for rows in self.rows for task in rows["task"]}
        for task in tasks:
            if task not in known:
                nearest = difflib.get_close_matches(task, known, 3, cutoff=0)
                raise InputError(
                    f"The run {task!r} is named like no task of {' or '.join(self.benchmarks)}. "
                    f"The nearest names are {listed(nearest)}."
                )

    def add_runs(self, runs: Mapping[object, object]) -> None:
        """Add runs, after all tables. Beside tables they are judged by the tables' measure."""
        metric = self._metric
        if self.metrics:
            (metric,) = self.metrics
            if known_measure(metric) is None and self._metric == "auto":
                raise InputError(
                    f"The table's score, {metric!r}, is no measure that the runs can be judged by. "
                    "Name its column like one, such as MASE."
                )
            runs = {str(task): run for task, run in runs.items()}
        if self.benchmarks:
            self._check_tasks_are_published(list(map(str, runs)))
        rows, metrics, notes = scores_of_runs(runs, metric, as_published=bool(self.benchmarks))
        self.rows.append(rows)
        self.metrics = self.metrics or {name: name for name in metrics}
        self.notes += notes


def _about_other_designs(rows: pd.DataFrame, scores: pd.DataFrame, metric: str) -> list[str]:
    """Return notes where the same task seems not to be the same for all models.

    One sign is that its data have different fingerprints, which are fev-bench's codes for them. The
    other is that two seasonal naive methods disagree on a score of point forecasts.
    """
    notes = []
    if "fingerprint" in rows:
        versions = rows.groupby("task", sort=False)["fingerprint"].nunique()
        if (versions > 1).any():
            notes.append(
                "The fingerprints show that the models were scored on different data in "
                f"{listed(versions.index[versions > 1], 3)}."
            )
    seasonal_naives = [model for model in scores.columns if plain_name(model) == "seasonalnaive"]
    # Two programs' seasonal naive points are the same, but their intervals need not be.
    measure = known_measure(metric)
    is_of_points = measure is not None and score_named(measure.score).needs == "a point"
    if not is_of_points:
        return notes
    for first, second in combinations(seasonal_naives, 2):
        differs = (scores[first] / scores[second] - 1).abs() > SAME_SCORE
        if differs.any():
            notes.append(
                f"{first} and {second} differ on {listed(scores.index[differs], 3)}. "
                "Check that the run has the task's data, horizon, origins and period."
            )
    return notes


def task_scores(given: object, metric: str) -> TaskScores:
    """Read a dict of runs by task, a table of scores, published results, or a list of those."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    run_dicts = [source for source in sources if isinstance(source, Mapping)]
    has_unnamed_run = any(isinstance(source, Backtest) for source in sources)
    if not sources or not all(run_dicts) or has_unnamed_run:
        raise InputError("Give the runs by name, as {'monthly': bt, ...}; or a table of scores.")
    gathered = _ScoreRows(metric)
    for source in sources:
        if not isinstance(source, Mapping):
            gathered.add_file_or_table(source)
    for runs in run_dicts:
        gathered.add_runs(runs)

    rows = pd.concat(gathered.rows, ignore_index=True)
    is_repeated = rows.duplicated(["task", "model"])
    if is_repeated.any():
        task, model = rows.loc[is_repeated, ["task", "model"]].iloc[0]
        raise InputError(f"The task {task!r} has two scores of {model!r}. Keep one.")
    task_codes, tasks = pd.factorize(rows["task"])
    model_codes, models = pd.factorize(rows["model"])

    def by_task(values: pd.Series) -> pd.DataFrame:
        """Lay out a column of the rows as [task, model], with NaN where there is no row."""
        cells = np.full((len(tasks), len(models)), np.nan)
        cells[task_codes, model_codes] = values
        return pd.DataFrame(cells, tasks, models)

    scores = by_task(rows["score"])
    first_metric = next(iter(gathered.metrics))
    notes = [*_about_other_designs(rows, scores, first_metric), *gathered.notes]
    if "fev-bench" in gathered.benchmarks:
        notes.append("The seconds of fev-bench's models are wall-clock times on other machines.")
    return TaskScores(
        scores=scores,
        seconds=by_task(rows["seconds"]),
        trained=by_task(rows[TRAINED]) if TRAINED in rows else None,
        metric=" or ".join(map(spoken_metric, gathered.metrics.values())),
        notes=notes,
    )


def without_gaps(
    scores: pd.DataFrame, baseline: str, missing: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return scores without gaps, and notes on what was filled in or left out.

    `missing` is "raise", "baseline" or "drop", as in `rf.leaderboard`. Also raise if a score is
    negative, or if the baseline's cannot be divided by.
    """
    lacking = scores.isna()
    is_incomplete = lacking.any(axis=1)  # For each task.
    n_lacking = int(lacking.to_numpy().sum())
    notes = []
    if missing != "drop" and lacking[baseline].any():
        raise InputError(
            f"The baseline {baseline!r} has no score on the task "
            f"{listed(scores.index[lacking[baseline]])}. "
            "Add it, choose another baseline, or leave such tasks out with missing='drop' "
            "(--missing drop)."
        )
    if missing == "raise" and is_incomplete.any():
        task = scores.index[is_incomplete][0]
        raise InputError(
            f"The task {task!r} has no score for {listed(scores.columns[lacking.loc[task]])}; "
            f"{counted(n_lacking, 'score')} missing in all. Count them as the baseline's with "
            "missing='baseline' (--missing baseline), or leave their tasks out with "
            "missing='drop' (--missing drop)."
        )
    if missing == "drop" and is_incomplete.any():
        if is_incomplete.all():
            raise InputError("Every task lacks some model, so none is left. Leave that model out.")
        notes.append(
            f"Left out, for lacking a model: {counted(int(is_incomplete.sum()), 'task')} "
            f"({listed(scores.index[is_incomplete], 3)})."
        )
        scores = scores[~is_incomplete]
    elif is_incomplete.any():
        notes.append(f"The baseline's score stands in for {counted(n_lacking, 'missing score')}.")
        scores = scores.mask(lacking, scores[baseline], axis=0)
    unusable = ~((scores[baseline] > 0) & np.isfinite(scores[baseline]))
    if unusable.any():
        raise InputError(
            f"The baseline {baseline!r} has a score of zero, or none above zero, on the task "
            f"{listed(scores.index[unusable])}, so nothing can be divided by it. Choose another "
            "baseline, or leave that task out."
        )
    negative = (scores < 0).any(axis=1)
    if negative.any():
        raise InputError(
            f"The task {listed(scores.index[negative])} has a negative score, which has no ratio."
        )
    return scores, notes

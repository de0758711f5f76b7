"""`rf.leaderboard` and its result: one ranking of models over many tasks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd

from rollfc.api.result import Backtest
from rollfc.common.checks import one_of
from rollfc.common.errors import InputError, counted, listed
from rollfc.common.types import FilePath, Frame
from rollfc.comparison.baseline import choose_baseline, plain_name
from rollfc.comparison.mean_ranks import MeanRanks
from rollfc.comparison.units import MANY_SERIES
from rollfc.comparison.wording import spoken_names, spoken_pvalue, spoken_share
from rollfc.leaderboards import statistics
from rollfc.leaderboards.page import LeaderboardContents, write_page
from rollfc.leaderboards.scores import TaskScores, task_scores, without_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Results: TypeAlias = "Mapping[str, Backtest | FilePath] | Frame | FilePath"


def _about_training(trained: pd.DataFrame) -> list[str]:
    """Return a note for each model that was trained on some tasks. `trained` is [task, model]."""
    return [
        f"{model} was trained on the data of {int(marks.sum()):,} of the "
        f"{counted(len(marks), 'task')} ({listed(marks.index[marks], 3)}), which may flatter it."
        for model, marks in trained.items()
        if marks.any()
    ]


class Leaderboard:
    """Models ranked over tasks, as `rf.leaderboard` returns them. Printing it gives the verdict.

    Attributes
    ----------
    table : DataFrame
        From the best on: model, skill and win_rate with their 95% intervals, mean_rank, the
        CPU `seconds` over all tasks, and `n_missing`, the tasks on which it had no score. Where
        the results tell it, `n_trained_on` counts the tasks whose data it was trained on.
    leader, baseline, metric : str
        The model with the highest skill, the one that skill is measured against, and the score.
    notes : list of str
        What was left out or filled in, and what weakens the result.

    Examples
    --------
    >>> scores = pd.DataFrame({"task": "t", "model": ["Naive", "ETS"], "MASE": [2.0, 1.5]})
    >>> rf.leaderboard(scores).table["skill"].round(2).tolist()
    [0.25, 0.0]
    """

    def __init__(self, read: TaskScores, baseline: str, missing: str) -> None:
        """Rank the models, after filling or dropping the gaps in the scores as `missing` says."""
        self.baseline = baseline
        self.metric = read.metric
        self._scores, notes = without_gaps(read.scores, baseline, missing)
        values = self._scores.to_numpy()
        ratios = statistics.clipped_ratios(values, self._scores[[baseline]].to_numpy())
        by_model = pd.DataFrame(ratios, columns=self._scores.columns)
        self.leader, self._claim = statistics.leaders_claim(by_model)
        # A missing score adds no time, but a score without a time makes the total unknown.
        seconds = read.seconds.where(read.scores.notna(), 0.0).loc[self._scores.index]
        table = statistics.standings(by_model).assign(
            seconds=seconds.sum(skipna=False).to_numpy(),
            n_missing=read.scores.isna().sum().to_numpy(),
        )
        if read.trained is not None:
            trained = read.trained.where(read.scores.notna()).loc[self._scores.index]
            counts = trained.sum(min_count=1)
            table["n_trained_on"] = counts.to_numpy(float if counts.hasnans else int)
            notes = [*_about_training(trained == 1), *notes]
        self._ranks = by_model.rank(axis=1).to_numpy()
        # The leader comes first even in a tie, and the others follow by falling skill.
        order = np.lexsort([-table["skill"], table["model"] != self.leader])
        self.table: pd.DataFrame = table.iloc[order].reset_index(drop=True)
        self.notes: list[str] = [*self._about_the_tasks(ratios), *notes, *read.notes]

    def _about_the_tasks(self, ratios: np.ndarray) -> list[str]:
        """Return notes on too few tasks, and on ratios to the baseline that were clipped."""
        notes = []
        n_tasks = len(self._scores)
        if n_tasks == 1:
            notes.append("One task is too few to say much, and others may well give another order.")
        elif n_tasks < MANY_SERIES:
            notes.append(
                f"With only {counted(n_tasks, 'task')}, too few to say much, the intervals are too "
                "narrow, and other tasks may well give another order."
            )
        is_clipped = np.isin(ratios, (statistics.LEAST_RATIO, statistics.LARGEST_RATIO))
        if n_clipped := int(is_clipped.sum()):
            notes.append(
                f"{counted(n_clipped, 'score')} lay over {statistics.LARGEST_RATIO:g} times above "
                "or below the baseline's, and counted as exactly that far from it."
            )
        return notes

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """A table of each `model`'s skill and win rate against each other, in `compare_against`."""
        return statistics.pairs(self._scores[self.table["model"]])

    @cached_property
    def _mean_ranks(self) -> MeanRanks:
        n_tasks = len(self._scores)
        models = list(self._scores.columns)
        return MeanRanks.of(models, self._ranks, n_tasks, counted(n_tasks, "task"))

    @property
    def critical_distance(self) -> float:
        """How far apart two mean ranks must be to differ at 5% (Nemenyi's test)."""
        return self._mean_ranks.critical_distance

    @property
    def friedman_pvalue(self) -> float:
        """The p-value of the hypothesis that all models have the same mean rank."""
        return self._mean_ranks.pvalue

    def _findings(self) -> str:
        """Return the verdict in two lines: which model leads, and whether that could be chance."""
        skill = self.table["skill"][0]
        tasks = counted(len(self._scores), "task")
        lead = (
            f"its {self.metric} is {spoken_share(max(skill, 0))} lower than that of the baseline, "
            f"{self.baseline}"
        )
        if self.leader == self.baseline:
            lead = f"it is the baseline, and no model has a lower {self.metric}"
        opening = f"{self.leader} leads over {tasks}: {lead}."
        close = [name for name in self.table["model"][1:] if name not in self._claim.beaten]
        if math.isnan(self._claim.pvalue):
            return f"{opening}\nOne task cannot tell it apart from {spoken_names(close)}."
        if not close:
            return (
                f"{opening}\nIts lead over every other model is unlikely to be chance "
                f"({spoken_pvalue(self._claim.pvalue)})."
            )
        beaten = f" It beats {spoken_names(self._claim.beaten)}." if self._claim.beaten else ""
        return (
            f"{opening}\nAllowing for the number of models, these tasks cannot tell it apart from "
            f"{spoken_names(close, most=10)}.{beaten}"
        )

    def __str__(self) -> str:
        return "\n".join([self._findings(), *self.notes])

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False, float_format='{:.3f}'.format)}\n{self}"

    def plot(
        self, ax: Axes | None = None, kind: Literal["skill", "pairs", "ranks"] = "skill"
    ) -> Axes:
        """Draw each model's skill, how often each beats each other, or the mean ranks.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on. By default a new figure is made.
        kind : {"skill", "pairs", "ranks"}, default "skill"
            Which figure to draw. Each mean rank has half of the critical distance on each side.

        Returns
        -------
        Axes
        """
        from rollfc.leaderboards import figures

        one_of("kind", kind, ("skill", "pairs", "ranks"))
        if kind == "ranks":
            return self._mean_ranks.plot(self.metric, ax)
        if kind == "pairs":
            return figures.win_rates(self.pairwise, self.table["model"].tolist(), ax)
        return figures.skill(self.table, self.baseline, self.metric, ax)

    def plot_cost(self, ax: Axes | None = None) -> Axes:
        """Draw skill against CPU time, and mark the models that no other beats in both.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        Axes
        """
        from rollfc.leaderboards import figures

        return figures.cost(self.table, self.baseline, ax)

    def report(self, path: FilePath, title: str = "Leaderboard") -> Path:
        """Write the verdict, the table and the figures as one HTML file.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str, default "Leaderboard"
            The page's heading.

        Returns
        -------
        Path
            The file that was written.
        """
        contents = LeaderboardContents(
            table=self.table,
            scores=self._scores,
            findings=self._findings(),
            notes=self.notes,
            baseline=self.baseline,
            metric=self.metric,
            plot=self.plot,
            plot_cost=self.plot_cost,
        )
        return write_page(contents, Path(path).expanduser(), title)


def leaderboard(
    runs: Results | Sequence[Results],
    metric: str = "auto",
    baseline: str | None = None,
    missing: Literal["raise", "baseline", "drop"] = "raise",
) -> Leaderboard:
    """Rank models over many tasks, which may differ in frequency, horizon and size.

    A task is a data set with its horizon and origins. On each task, a model's score is divided by
    the baseline's, and the ratio is kept within 0.01 and 100. Skill is 1 minus the geometric mean
    of those ratios. The win rate is the share of the other models that it beats, over all tasks.

    Parameters
    ----------
    runs : dict, DataFrame, path or list of those
        A `Backtest` or its folder for each task. Or a table with the columns task, model, the
        score, and perhaps seconds. Or the result files of fev-bench or GIFT-Eval, or their folder.
        A list joins several of these, and matches their tasks by name.
    metric : str, default "auto"
        A score or a measure as in `rf.compare`, or the table's column. For published results the
        default is the benchmark's own, and runs beside them are scored in the same way.
    baseline : str, optional
        The model that skill is measured against. By default it is SeasonalNaive, else Naive, else
        the first model.
    missing : {"raise", "baseline", "drop"}, default "raise"
        If a task lacks a model: raise an error, give it the baseline's score, or drop the task.

    Returns
    -------
    Leaderboard

    References
    ----------
    Shchur and others (2025), fev-bench: a realistic benchmark for time series forecasting.

    Examples
    --------
    >>> models = [rf.Naive(), rf.Mean()]
    >>> runs = {f"draw {i}": rf.backtest(rf.simulate_hyndman(seed=i), models, 6) for i in range(3)}
    >>> rf.leaderboard(runs).leader
    'Mean'
    """
    one_of("missing", missing, ("raise", "baseline", "drop"))
    read = task_scores(runs, metric)
    models = read.scores.columns
    if len(models) < 2:
        raise InputError(
            f"A leaderboard needs at least two models, and there is only {listed(models)}."
        )
    if baseline is None:
        # A run's own seasonal naive method may stand beside a published one, which has more tasks.
        usual = plain_name(choose_baseline(list(models), None))
        namesakes = [name for name in models if plain_name(name) == usual]
        baseline = str(read.scores[namesakes].count().idxmax())
    return Leaderboard(read, choose_baseline(list(models), baseline), missing)

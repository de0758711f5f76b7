"""Break the verdict's scores down by step, by cutoff, by series and by group.

The verdict ranks the models, and its leader is the first. The sums are gathered by a listener,
which is handed each chunk during the verdict's own pass over the forecasts. So they rest on the
same forecasts and weights as the verdict, and cost no further pass.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.comparison.score_table import GroupScores, ScoreLayout
from rollfc.comparison.tournament.all_pairs import TournamentOptions
from rollfc.comparison.tournament.pairwise import TournamentSums
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.unit_sums import model_sums
from rollfc.comparison.verdict.entries import ScoredChunk
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.measures import Measure
from rollfc.view.run import UNIT, RunView

MOST_PERIODS = 24  # The most points of a figure over time.
MOST_GROUPS = 15  # The most rows of a table by group.
MOST_STATIC = 6  # The most tables by group on a page.


class Breakdown(NamedTuple):
    """Four tables of scores, each with a column for each ranked model.

    `steps`, `cutoffs` and `series` are weighted totals. `means` are each series' plain mean scores.
    Series are indexed by their numbers, which are their places in the run. In a finished breakdown,
    the columns are in the order of the ranking.
    """

    steps: pd.DataFrame
    cutoffs: pd.DataFrame
    series: pd.DataFrame
    means: pd.DataFrame


def _totals_by(labels: Any, scores: FloatArray, weights: FloatArray) -> pd.DataFrame:
    """Return the weighted totals of `scores`, by [forecast, model], with a row for each label."""
    codes, distinct = pd.factorize(labels)
    return pd.DataFrame(model_sums(scores, codes, weights), distinct)


def aligned_cutoffs(run: RunView, keys: pd.DataFrame) -> pd.Index:
    """Return the cutoff of each row of `keys`, in a form that different series share.

    If there are several series without dates, cutoffs count back from each series' last forecast
    date, unless the user named them.
    """
    cutoffs = keys["cutoff"]
    if cutoffs.dtype.kind != "M" and run.store.is_panel and run.settings.cutoffs is None:
        cutoffs = cutoffs - keys.groupby("unique_id", observed=True)["ds"].transform("max")
    labels: pd.Index = pd.Index(cutoffs)
    return labels


class BreakdownListener:
    """The sums for a breakdown and for a tournament of all pairs of models, from one pass."""

    def __init__(self, run: RunView, measure: Measure, groups: SeriesGroups | None) -> None:
        self._run = run
        self._pieces: list[Breakdown] = []
        # Enough permutations that Holm's adjustment leaves room for small p-values.
        permutations = min(500 * len(run.models) * (len(run.models) - 1), 20_000) - 1
        self._layout = ScoreLayout(measure, [], UNIT, run.models)
        self._pairs = TournamentSums(TournamentOptions(permutations, groups=groups))

    def add(self, chunk: ScoredChunk) -> None:
        """Take in a chunk. The breakdown counts only the forecasts that all ranked models share."""
        self._add_pairs(chunk)
        shared = slice(None) if chunk.is_shared.all() else chunk.is_shared
        scores = chunk.ranked[shared]
        weights = chunk.weights[shared]
        if not len(scores):
            return
        series = chunk.keys["unique_id"].cat.codes.to_numpy(np.int64)[shared]
        unweighted = _totals_by(series, scores, np.ones(series.size))
        self._pieces.append(
            Breakdown(
                steps=_totals_by(chunk.keys["h"].to_numpy()[shared], scores, weights),
                cutoffs=_totals_by(aligned_cutoffs(self._run, chunk.keys)[shared], scores, weights),
                series=_totals_by(series, scores, weights),
                means=unweighted.div(np.bincount(series)[unweighted.index], axis=0),
            )
        )

    def _add_pairs(self, chunk: ScoredChunk) -> None:
        """Add a chunk's weighted scores to the tournament, without the series of weight 0."""
        weighted = chunk.scores * chunk.weights[:, None]
        keys = chunk.keys
        if not chunk.weights.all():
            weighted = weighted[chunk.weights > 0]
            keys = keys[chunk.weights > 0]
        if len(weighted):
            self._pairs.add(GroupScores((), weighted, keys), self._layout)
            self._pairs.n_missing += int(np.isnan(weighted).sum())

    def tournament(self) -> Tournament:
        return self._pairs.tournament(self._layout)

    def breakdown(self, judgement: Judgement) -> Breakdown:
        """Return the sums of all chunks, with the models in the order of the judgement."""
        tables = []
        for pieces in zip(*self._pieces, strict=True):
            totals = pd.concat(pieces).groupby(level=0).sum()
            tables.append(totals.iloc[:, judgement.order].set_axis(judgement.ranking, axis=1))
        return Breakdown(*tables)


def details_of(judgement: Judgement) -> BreakdownListener:
    """Return the listener of the pass that decided the verdict.

    A verdict may take several passes, as when it tries another metric. Each has its own listener.
    """
    assert isinstance(judgement.standings.listener, BreakdownListener)
    return judgement.standings.listener


def in_periods(cutoffs: pd.DataFrame) -> pd.DataFrame:
    """Return sums by cutoff, added up in at most `MOST_PERIODS` periods of nearly equal length.

    Each period is labelled with its middle cutoff.
    """
    n_periods = min(len(cutoffs), MOST_PERIODS)
    period_of_row = np.arange(len(cutoffs)) * n_periods // len(cutoffs)
    starts = np.searchsorted(period_of_row, range(n_periods))
    stops = np.searchsorted(period_of_row, range(n_periods), "right")
    middles = np.minimum((starts + stops) // 2, len(cutoffs) - 1)
    return cutoffs.groupby(period_of_row).sum().set_axis(cutoffs.index[middles])


def standing(totals: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Return each row's best model, and the leader's score over that of its best rival.

    The leader is the first column of `totals`.
    """
    leader = totals.iloc[:, 0]
    rival = totals.iloc[:, 1:].min(axis=1)
    ratio = measure.ratio((leader / rival).where(leader != rival, 1.0))
    return pd.DataFrame({"best model": totals.idxmin(axis=1), "leader / best rival": ratio})


def _group_labels(column: pd.Series) -> np.ndarray | None:
    """Return the group of each series, or None if a static column makes no useful groups.

    A numeric column with more than `MOST_GROUPS` values is cut at its quartiles. A single group is
    of no use. Nor are more than `MOST_GROUPS` groups with fewer than two series on average.
    """
    groups = column.reset_index(drop=True)
    if groups.dtype.kind in "fiu" and groups.nunique() > MOST_GROUPS:
        quarters = pd.qcut(groups, 4, labels=False, duplicates="drop")
        low = groups.groupby(quarters).transform("min")
        high = groups.groupby(quarters).transform("max")
        groups = low.map("{:,.9g}".format) + " to " + high.map("{:,.9g}".format)
    labels = groups.astype(object).fillna("(empty)").astype(str)
    most = max(len(labels) // 2, min(len(labels), MOST_GROUPS))
    return labels.to_numpy() if 1 < labels.nunique() <= most else None


def static_groups(static: pd.DataFrame, series: pd.Index) -> dict[str, np.ndarray]:
    """Return the groups of these numbered series, for each static column that makes useful ones."""
    groups = {}
    for name, column in static.iloc[series].items():
        labels = _group_labels(column)
        if labels is not None:
            groups[str(name)] = labels
    return groups


def by_static(
    static: pd.DataFrame, series: pd.DataFrame, measure: Measure
) -> dict[str, pd.DataFrame]:
    """Return for each useful static column the `standing` by group, the leader's worst first.

    `series` has the models' totals, indexed by the series' numbers.
    """
    tables = {}
    for name, labels in static_groups(static, series.index).items():
        grouped = series.groupby(labels)
        table = standing(grouped.sum(), measure).assign(series=grouped.size())
        table = table.sort_values("leader / best rival", ascending=False, kind="stable")
        tables[name] = table.rename_axis("group").reset_index()
    return tables

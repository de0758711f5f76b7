"""The verdict's scores by step, by cutoff and by series, on the cases that it rests on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.comparison.score_table import Matrix, ScoreLayout
from rollfc.comparison.tournament.all_pairs import Rules
from rollfc.comparison.tournament.pairwise import Tally
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.unit_sums import model_sums
from rollfc.comparison.verdict.entries import ScoredChunk
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.measures import Measure
from rollfc.view.run import UNIT, RunView

MOST_PERIODS, MOST_GROUPS, MOST_STATIC = 24, 15, 6


class Breakdown(NamedTuple):
    """Weighted totals, with a column for each model from the leader on. `means` are by series."""

    steps: pd.DataFrame
    cutoffs: pd.DataFrame
    series: pd.DataFrame
    means: pd.DataFrame


def _totals_by(labels: Any, scores: FloatArray, weights: FloatArray) -> pd.DataFrame:
    codes, distinct = pd.factorize(labels)
    return pd.DataFrame(model_sums(scores, codes, weights), distinct)


def aligned_cutoffs(run: RunView, keys: pd.DataFrame) -> pd.Index:
    """Return the cutoffs. Undated series are aligned at their ends, unless they were named."""
    cutoffs = keys["cutoff"]
    if cutoffs.dtype.kind != "M" and run.store.is_panel and run.settings.cutoffs is None:
        cutoffs = cutoffs - keys.groupby("unique_id", observed=True)["ds"].transform("max")
    labels: pd.Index = pd.Index(cutoffs)
    return labels


class BreakdownListener:
    """Listens to a verdict's pass, for its breakdown and for the tournament on its terms."""

    def __init__(self, run: RunView, measure: Measure, groups: SeriesGroups | None) -> None:
        self._run = run
        self._pieces: list[Breakdown] = []
        # Enough permutations that Holm's adjustment leaves room for small p-values.
        permutations = min(500 * len(run.models) * (len(run.models) - 1), 20_000) - 1
        self._layout = ScoreLayout(measure, [], UNIT, run.models)
        self._pairs = Tally(Rules(permutations, groups=groups))

    def add(self, chunk: ScoredChunk) -> None:
        self._add_pairs(chunk)
        shared = slice(None) if chunk.is_shared.all() else chunk.is_shared
        scores, weights = chunk.ranked[shared], chunk.weights[shared]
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
        weighted, keys = chunk.scores * chunk.weights[:, None], chunk.keys
        if not chunk.weights.all():
            weighted, keys = weighted[chunk.weights > 0], keys[chunk.weights > 0]
        if len(weighted):
            self._pairs.add(Matrix((), weighted, keys), self._layout)
            self._pairs.n_missing += int(np.isnan(weighted).sum())

    def tournament(self) -> Tournament:
        return self._pairs.tournament(self._layout)

    def breakdown(self, judgement: Judgement) -> Breakdown:
        tables = []
        for pieces in zip(*self._pieces, strict=True):
            totals = pd.concat(pieces).groupby(level=0).sum()
            tables.append(totals.iloc[:, judgement.order].set_axis(judgement.ranking, axis=1))
        return Breakdown(*tables)


def details_of(judgement: Judgement) -> BreakdownListener:
    """Return the details that were gathered in the pass that decided."""
    assert isinstance(judgement.standings.listener, BreakdownListener)
    return judgement.standings.listener


def in_periods(cutoffs: pd.DataFrame) -> pd.DataFrame:
    """Many cutoffs are added up in runs of equal length, named by their middle one."""
    count = min(len(cutoffs), MOST_PERIODS)
    runs = np.arange(len(cutoffs)) * count // len(cutoffs)
    middles = (
        np.searchsorted(runs, range(count)) + np.searchsorted(runs, range(count), "right")
    ) // 2
    return (
        cutoffs.groupby(runs).sum().set_axis(cutoffs.index[np.minimum(middles, len(cutoffs) - 1)])
    )


def standing(totals: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Return each row's best model, and the leader's score over that of its best rival."""
    leader, rival = totals.iloc[:, 0], totals.iloc[:, 1:].min(axis=1)
    ratio = measure.ratio((leader / rival).where(leader != rival, 1.0))
    return pd.DataFrame({"best model": totals.idxmin(axis=1), "leader / best rival": ratio})


def group_labels(column: pd.Series) -> np.ndarray | None:
    """Return the group of each series, or None if a static column makes no useful groups.

    Numbers of many values are cut into quarters.
    """
    groups = column.reset_index(drop=True)
    if groups.dtype.kind in "fiu" and groups.nunique() > MOST_GROUPS:
        quarters = pd.qcut(groups, 4, labels=False, duplicates="drop")
        low, high = (groups.groupby(quarters).transform(end) for end in ("min", "max"))
        groups = low.map("{:,.9g}".format) + " to " + high.map("{:,.9g}".format)
    labels = groups.astype(object).fillna("(empty)").astype(str)
    most = max(len(labels) // 2, min(len(labels), MOST_GROUPS))
    return labels.to_numpy() if 1 < labels.nunique() <= most else None


def by_static(
    static: pd.DataFrame, series: pd.DataFrame, measure: Measure
) -> dict[str, pd.DataFrame]:
    """Return the standing in each group of each static column, with the worst group first."""
    tables = {}
    for name, column in static.iloc[series.index].items():
        if (labels := group_labels(column)) is not None:
            grouped = series.groupby(labels)
            table = standing(grouped.sum(), measure).assign(series=grouped.size())
            table = table.sort_values("leader / best rival", ascending=False, kind="stable")
            tables[str(name)] = table.rename_axis("group").reset_index()
    return tables

"""The verdict's scores by step, by cutoff and by series, on the cases that it rests on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.comparison.verdict.judgement import Judgement
from rollfc.view.run import RunView

MOST_PERIODS, MOST_GROUPS = 24, 15


class Breakdown(NamedTuple):
    """Weighted totals, with a column for each model from the leader on. `means` are by series."""

    steps: pd.DataFrame
    cutoffs: pd.DataFrame
    series: pd.DataFrame
    means: pd.DataFrame


def break_down(run: RunView, judgement: Judgement) -> Breakdown:
    """Add up the scores that a verdict rests on, with its weights and its stand-in."""
    score, fill = judgement.measure.score, judgement.judging.fill
    weights = np.ones(len(run.store.origin_counts))
    if judgement.series_weights is not None:
        weights[run.store.origin_counts > 0] = judgement.series_weights
    by_step, by_cutoff, by_series, means = [], [], [], []
    for cases in run.scorable_cases(score):
        scores = cases.scores(score)
        if fill is not None:
            stand_in = scores[:, [run.models.index(fill)]]
            scores = np.where(np.isnan(cases.column("mean").T), stand_in, scores)
        table = pd.DataFrame(scores, columns=run.models)[judgement.ranking].dropna()
        shared = table.index.to_numpy()
        cutoffs = pd.Index(cases.frame["cutoff"]).take(cases.rows[0])
        if cutoffs.dtype.kind != "M" and run.store.is_panel:
            cutoffs = pd.Index(cases.issued)
        series = cases.series[shared]
        weighted = table.mul(weights[series], axis=0)
        by_step.append(weighted.groupby(cases.steps[shared]).sum())
        by_cutoff.append(weighted.groupby(cutoffs[shared]).sum())
        by_series.append(weighted.groupby(series).sum())
        means.append(table.groupby(series).mean())
    parts = (by_step, by_cutoff, by_series, means)
    return Breakdown(*(pd.concat(pieces).groupby(level=0).sum() for pieces in parts))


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


def standing(totals: pd.DataFrame) -> pd.DataFrame:
    """Return each row's best model, and the leader's score over that of its best rival."""
    leader, rival = totals.iloc[:, 0], totals.iloc[:, 1:].min(axis=1)
    ratio = (leader / rival).where(leader != rival, 1.0)
    return pd.DataFrame({"best model": totals.idxmin(axis=1), "leader / best rival": ratio})


def by_static(static: pd.DataFrame, series: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the standing in each group of each static column, with the worst group first."""
    tables = {}
    for name, column in static.iloc[series.index].items():
        groups = column.reset_index(drop=True)
        if groups.dtype.kind in "fiu" and groups.nunique() > MOST_GROUPS:
            quarters = pd.qcut(groups, 4, labels=False, duplicates="drop")
            low, high = (groups.groupby(quarters).transform(end) for end in ("min", "max"))
            groups = low.map("{:,.9g}".format) + " to " + high.map("{:,.9g}".format)
        grouped = series.groupby(groups.astype(object).fillna("(empty)").astype(str).to_numpy())
        if 1 < grouped.ngroups <= max(len(series) // 2, min(len(series), MOST_GROUPS)):
            table = standing(grouped.sum()).assign(series=grouped.size())
            table = table.sort_values("leader / best rival", ascending=False, kind="stable")
            tables[str(name)] = table.rename_axis("group").reset_index()
    return tables

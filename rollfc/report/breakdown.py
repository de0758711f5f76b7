"""The verdict's scores by step, by cutoff and by series, on the cases that it rests on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.cases import TIMES
from rollfc.scoring.weights import SeriesWeights
from rollfc.view.derived import cases_of
from rollfc.view.run import RunView

MOST_PERIODS, MOST_GROUPS = 24, 15


class Judging(NamedTuple):
    metric: str
    weights: Any
    fill: str | None


class Breakdown(NamedTuple):
    """Weighted totals, with a column for each model from the leader on. `means` are by series."""

    steps: pd.DataFrame
    cutoffs: pd.DataFrame
    series: pd.DataFrame
    means: pd.DataFrame


def break_down(run: RunView, ranking: list[str], judging: Judging) -> Breakdown:
    ids, pieces = run.store.origin_counts.index, []
    weights = None if judging.weights is None else SeriesWeights(judging.weights)
    for chunk in run.scorable(judging.metric, TIMES):
        cases = cases_of(run.store, chunk.frame)
        losses = cases.scores(judging.metric, chunk.samples)
        if judging.fill is not None:
            stand_in = losses[run.models.index(judging.fill)]
            losses = np.where(np.isnan(cases.column("mean")), stand_in, losses)
        table = pd.DataFrame(losses.T, columns=run.models)[ranking].dropna()
        cutoffs = pd.Index(chunk.frame["cutoff"]).take(cases.places[0])
        times = cutoffs if cutoffs.dtype.kind == "M" or not run.store.is_panel else cases.issued
        keys = [own[table.index.to_numpy()] for own in (cases.steps, times, cases.series)]
        means = table.groupby(keys[2]).mean()
        if weights is not None:
            own = weights.of(ids[means.index].astype(str).tolist())
            table = table.mul(own[means.index.get_indexer(keys[2])], axis=0)
        pieces.append([*(table.groupby(key).sum() for key in keys), means])
    return Breakdown(*(pd.concat(own).groupby(level=0).sum() for own in zip(*pieces, strict=True)))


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
    """In each row the best model, and the leader's score over that of its best rival."""
    leader, rival = totals.iloc[:, 0], totals.iloc[:, 1:].min(axis=1)
    ratio = (leader / rival).where(leader != rival, 1.0)
    return pd.DataFrame({"best model": totals.idxmin(axis=1), "leader / best rival": ratio})


def by_static(static: pd.DataFrame, series: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each column that groups the series, the standing in each group; the worst first."""
    found = {}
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
            found[str(name)] = table.rename_axis("group").reset_index()
    return found

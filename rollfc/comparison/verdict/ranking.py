"""From totals to the ranked table and the two claims."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.comparison.leads import Lead, are_level
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units
from rollfc.comparison.verdict.standings import Standings
from rollfc.kernels.toolkit.jit import FloatArray

PERMUTATIONS, CONFIDENCE = 9999, 0.95


class Rival(NamedTuple):
    """`gains` are the leader's over this model, by series; zero where the two are level."""

    name: Any
    ratio: float
    difference: float
    level: bool
    gains: FloatArray
    p_series: float
    p_time: float
    lower: float
    upper: float


def _ranks(by_series: FloatArray) -> FloatArray:
    """Within each series; models that are level share their ranks."""
    ranks = np.full(by_series.shape, 0.5)
    for other in by_series.T[:, :, None]:
        ranks += np.where(are_level(by_series, other), 0.5, other < by_series)
    return ranks


class Ranking:
    """The `leader`, and its `rivals` from the closest on."""

    def __init__(self, standings: Standings) -> None:
        self.standings, sums = standings, standings.sums
        self.design = sums.design()
        self.means = sums.by_series.sum(axis=0) / sums.series_counts.sum()
        # Of models that are level the first is named, whatever rounding says.
        first = int(are_level(self.means, self.means.min()).argmax())
        self.order = [first, *(i for i in np.argsort(self.means, kind="stable") if i != first)]
        self.leader = standings.ranked[first]
        self.rivals = [self._rival(first, other) for other in self.order[1:]]

    def _rival(self, leader: int, other: int) -> Rival:
        sums, (ours, theirs) = self.standings.sums, self.means[[leader, other]]
        pair = UnitSums(
            sums.by_series[:, [leader, other]], sums.by_origin[:, [leader, other]], *sums[2:]
        )

        def pvalue(units: Units) -> float:
            return Lead(pair, units).pvalue(PERMUTATIONS, 0) if units.suffice else math.nan

        level = bool(are_level(ours, theirs))
        ratio = theirs / ours if ours > 0 else 1.0 if level else math.inf
        ends = [Lead(pair, units).ratio_interval(CONFIDENCE) for units in self.design.serving()]
        if self.standings.negative or ours == 0 or not ends:
            ends = [(math.nan, math.nan)]
        return Rival(
            self.standings.ranked[other],
            math.nan if self.standings.negative else float(ratio),
            float(theirs - ours),
            level,
            np.where(are_level(*pair.by_series.T), 0.0, np.diff(pair.by_series, axis=1)[:, 0]),
            pvalue(self.design.series),
            pvalue(self.design.origins),
            min(lower for lower, _ in ends),
            max(upper for _, upper in ends),
        )

    def table(self, models: list[Any]) -> pd.DataFrame:
        """Ranked models from the best on, then those that could not be."""
        standings, sums, rivals = self.standings, self.standings.sums, self.rivals
        ranks = _ranks(sums.by_series[sums.series_counts > 0])[:, self.order]
        own = math.nan if standings.negative else 1.0
        table = pd.DataFrame(
            {
                "model": [self.leader, *(rival.name for rival in rivals)],
                "score": self.means[self.order],
                "ratio": [own, *(rival.ratio for rival in rivals)],
                "lower": [own, *(rival.lower for rival in rivals)],
                "upper": [own, *(rival.upper for rival in rivals)],
                "series_won": (ranks == 1).sum(axis=0),
                "mean_rank": ranks.mean(axis=0),
                "n": standings.shared,
            }
        )
        for model in models:
            if model not in standings.ranked:
                table.loc[len(table)] = [model, *[math.nan] * 4, 0, math.nan, 0]
        missing = dict(zip(models, standings.rows - standings.made, strict=True))
        return table.assign(n_missing=[missing[model] for model in table["model"]])

"""From a judgement's totals to the ranked table and the tests of the two claims."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import counted
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.largest_gap import allow_for_all_pairs
from rollfc.comparison.leads import ROUNDING, Lead, are_level
from rollfc.comparison.mean_ranks import MeanRanks
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units, effective_number
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.kernels.all_pairs import rank_with_ties

PERMUTATIONS = 9999
CONFIDENCE = 0.95


class Rival(NamedTuple):
    """A model that does not lead. `place` is its column in the sums.

    `ratio`, its interval and `difference` compare its value of the metric with the leader's.
    `gains` are the leader's over it in each series, and zero where the two are level.
    """

    name: str
    place: int
    ratio: float
    lower: float
    upper: float
    difference: float
    is_level: bool
    gains: FloatArray


class Claim(NamedTuple):
    """That the leader beats every rival, on one kind of unit. `pvalue` is NaN if those are too few.

    `beaten` are the rivals that it can be said to beat, whether or not the whole claim holds.
    """

    pvalue: float
    beaten: list[str]


def gains_over(sums: UnitSums, leader: int, rival: int) -> FloatArray:
    """Return how much lower the leader's total is in each series, and zero where it is level."""
    leaders_totals, rivals_totals = sums.by_series[:, [leader, rival]].T
    return np.where(are_level(leaders_totals, rivals_totals), 0.0, rivals_totals - leaders_totals)


def _ranks_within_series(by_series: FloatArray) -> FloatArray:
    """Models that are level share their ranks."""
    ranks = np.empty(by_series.shape)
    rank_with_ties(np.ascontiguousarray(by_series), ROUNDING, ranks)
    return ranks


class Ranking:
    """The `leader`, its `rivals` from the closest on, and the tests between them."""

    def __init__(self, judgement: Judgement) -> None:
        self.judgement = judgement
        self.standings = judgement.standings
        self.sums = judgement.standings.sums
        self.design = self.sums.design
        separate = self.standings.separate_sums
        self.series_units = Units.of_series(separate.series_counts, separate.series_groups)
        self.values = self._values_of_the_metric()
        self.leader_place = judgement.order[0]
        self.leader = judgement.ranking[0]
        self.rivals = [self._rival(place) for place in judgement.order[1:]]

    def _values_of_the_metric(self) -> FloatArray:
        mean_outcome = self.standings.outcome_total / self.sums.series_counts.sum()
        return np.asarray(self.judgement.measure.value(self.judgement.means, mean_outcome))

    def _lead_over(self, place: int, units: Units) -> Lead:
        return Lead(self.sums.pair(self.leader_place, place), units)

    def _rival(self, place: int) -> Rival:
        leaders_mean, rivals_mean = self.judgement.means[[self.leader_place, place]]
        is_level = bool(are_level(leaders_mean, rivals_mean))
        lower = upper = math.nan
        if self.standings.has_negative_scores:
            ratio = math.nan
        elif leaders_mean == 0:
            ratio = 1.0 if is_level else math.inf
        else:
            ratio = float(rivals_mean / leaders_mean)
            serving = self.design.serving()
            intervals = [self._lead_over(place, u).ratio_interval(CONFIDENCE) for u in serving]
            lower = min((low for low, _ in intervals), default=math.nan)
            upper = max((high for _, high in intervals), default=math.nan)
        ratio, lower, upper = self.judgement.measure.ratio(np.array([ratio, lower, upper])).tolist()

        return Rival(
            name=self.standings.terms.ranked[place],
            place=place,
            ratio=ratio,
            lower=lower,
            upper=upper,
            difference=float(self.values[place] - self.values[self.leader_place]),
            is_level=is_level,
            gains=gains_over(self.sums, self.leader_place, place),
        )

    @cached_property
    def across_series(self) -> Claim:
        return self._claim(self.standings.separate_sums, self.series_units)

    @cached_property
    def ahead_on_separate_series(self) -> list[Rival]:
        """The rivals that do better than the leader on the lowest level of a hierarchy."""
        totals = self.standings.separate_sums.by_series.sum(axis=0)
        leaders = totals[self.leader_place]
        is_ahead = (totals < leaders) & ~are_level(totals, leaders)
        return [rival for rival in self.rivals if is_ahead[rival.place]]

    @cached_property
    def at_other_times(self) -> Claim:
        return self._claim(self.sums, self.design.origins)

    def _claim(self, sums: UnitSums, units: Units) -> Claim:
        """Test on these units that the leader beats every rival, and name those that it does."""
        if not units.suffice or not self.rivals:
            return Claim(math.nan, [])
        pvalues = np.ones(len(self.values))
        # The test is two-sided, and must not count a clear loss for the leader.
        ahead = [] if units.in_time else [rival.place for rival in self.ahead_on_separate_series]
        for place in (rival.place for rival in self.rivals if rival.place not in ahead):
            lead = Lead(sums.pair(self.leader_place, place), units)
            pvalues[place] = lead.pvalue(PERMUTATIONS, 0)
        # Beating every rival is one claim, and needs no adjustment.
        largest = max(float(pvalues[rival.place]) for rival in self.rivals)
        if largest < SIGNIFICANCE:
            return Claim(largest, [rival.name for rival in self.rivals])

        # Each of the verdict's claims may single out rivals, so they share the level.
        level = SIGNIFICANCE / sum(
            kind.suffice for kind in (self.series_units, self.design.origins)
        )
        if pvalues.min() < level:
            pvalues = allow_for_all_pairs(pvalues, sums, units, self.leader_place, PERMUTATIONS)
        return Claim(largest, [rival.name for rival in self.rivals if pvalues[rival.place] < level])

    @cached_property
    def _ranks(self) -> FloatArray:
        """The ranks within each series that counts, with a column for each model, best first."""
        ranks = _ranks_within_series(self.sums.by_series[self.sums.series_counts > 0])
        return ranks[:, self.judgement.order]

    @cached_property
    def mean_ranks(self) -> MeanRanks:
        """The ranks' means, which are only as sure as the units of the claim across series."""
        does_count = self.standings.separate_sums.series_counts > 0
        sizes = np.bincount(self.series_units.codes[does_count]).astype(float)
        n_independent = effective_number(sizes) if self.series_units.pooled else sizes.size
        series = counted(len(self._ranks), "series")
        return MeanRanks.of(self.judgement.ranking, self._ranks, n_independent, series)

    def table(self) -> pd.DataFrame:
        """Return the ranked models from the best on, and then those that could not be ranked."""
        standings, order = self.standings, self.judgement.order
        ranks = self._ranks
        leaders_ratio = math.nan if standings.has_negative_scores else 1.0
        table = pd.DataFrame(
            {
                "model": self.judgement.ranking,
                "score": self.values[order],
                "ratio": [leaders_ratio, *(rival.ratio for rival in self.rivals)],
                "lower": [leaders_ratio, *(rival.lower for rival in self.rivals)],
                "upper": [leaders_ratio, *(rival.upper for rival in self.rivals)],
                "series_won": (ranks == 1).sum(axis=0),
                "mean_rank": ranks.mean(axis=0),
                "n": standings.n_shared,
            }
        )
        for model in standings.models:
            if model not in standings.terms.ranked:
                table.loc[len(table)] = pd.Series({"model": model, "series_won": 0, "n": 0})
        missing = dict(zip(standings.models, standings.n_forecasts - standings.n_made, strict=True))
        return table.assign(n_missing=[missing[model] for model in table["model"]])

"""Test the verdict's two claims on a judgement's totals, and make the ranked table.

The claims are that the *leader*, the model with the lowest mean score, beats every rival across
series, and that it does so at other times. Their tests count whole series or whole origins as
observations, the *units* of `comparison/units.py`. In a hierarchy, the first claim uses only the
*separate* series, those of one level (`separate_series.py`). A model's *place* is its column in the
sums, and not its rank.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import counted
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.largest_gap import allow_for_all_pairs
from rollfc.comparison.leads import ROUNDING, Lead, are_tied
from rollfc.comparison.mean_ranks import MeanRanks
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units, effective_number
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.kernels.all_pairs import rank_with_ties

PERMUTATIONS = 9999
CONFIDENCE = 0.95


class Rival(NamedTuple):
    """A ranked model that does not lead, compared with the leader.

    place         its column in the sums
    ratio         its value of the metric over the leader's; NaN if any score is negative
    lower, upper  the 95% interval of the ratio; NaN if there is none
    difference    its value of the metric minus the leader's
    is_level      whether the two differ only by rounding
    gains         [series]: its total minus the leader's, and zero where the two are tied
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
    """The test, on one kind of unit, of the claim that the leader beats every rival.

    `pvalue` is NaN if the units are too few, or if there is no rival. `beaten` are the rivals that
    the leader can be said to beat, whether or not the whole claim holds.
    """

    pvalue: float
    beaten: list[str]


def gains_over(sums: UnitSums, leader: int, rival: int) -> FloatArray:
    """Return how much lower the leader's total is in each series, and zero where it is tied."""
    leaders_totals, rivals_totals = sums.by_series[:, [leader, rival]].T
    return np.where(are_tied(leaders_totals, rivals_totals), 0.0, rivals_totals - leaders_totals)


def _ranks_within_series(by_series: FloatArray) -> FloatArray:
    """Return the models' ranks in each series, from their totals, both by [series, model].

    The lowest total has rank 1. Models that are tied share their mean rank.
    """
    ranks = np.empty(by_series.shape)
    rank_with_ties(np.ascontiguousarray(by_series), ROUNDING, ranks)
    return ranks


class Ranking:
    """The `leader`, its `rivals` from the closest on, and the tests between them.

    `values` has each ranked model's value of the metric, by place. `series_units` are the units of
    the claim across series. In a hierarchy they hold only the separate series, and so differ from
    `design.series`.
    """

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
        """Compare the model at this place with the leader.

        The ratio gets an interval on each kind of unit in `design.units_to_use()`. The result runs
        from the lowest of their ends to the highest.
        """
        leaders_mean, rivals_mean = self.judgement.means[[self.leader_place, place]]
        is_level = bool(are_tied(leaders_mean, rivals_mean))
        lower = math.nan
        upper = math.nan
        if self.standings.has_negative_scores:
            ratio = math.nan
        elif leaders_mean == 0:
            ratio = 1.0 if is_level else math.inf
        else:
            ratio = float(rivals_mean / leaders_mean)
            used_units = self.design.units_to_use()
            intervals = [self._lead_over(place, u).ratio_interval(CONFIDENCE) for u in used_units]
            lower = min((low for low, _ in intervals), default=math.nan)
            upper = max((high for _, high in intervals), default=math.nan)
        # These are ratios of mean scores so far. A measure such as RMSE takes their roots.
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
        """The claim that the leader would also win on other series, in the same periods."""
        return self._claim(self.standings.separate_sums, self.series_units)

    @cached_property
    def ahead_on_separate_series(self) -> list[Rival]:
        """The rivals that do better than the leader on the separate series of a hierarchy.

        Without a hierarchy there are none, as the leader has the lowest total.
        """
        totals = self.standings.separate_sums.by_series.sum(axis=0)
        leaders = totals[self.leader_place]
        is_ahead = (totals < leaders) & ~are_tied(totals, leaders)
        return [rival for rival in self.rivals if is_ahead[rival.place]]

    @cached_property
    def at_other_times(self) -> Claim:
        """The claim that the leader would also win at other origins."""
        return self._claim(self.sums, self.design.origins)

    def _claim(self, sums: UnitSums, units: Units) -> Claim:
        """Test on these units that the leader beats every rival, and name the rivals that it beats.

        The claim's p-value is the largest of the two-sided p-values against the rivals. If that is
        not significant, a single rival can still be named as beaten. Its p-value must then stay
        significant after the adjustment for all pairs, at half the level if both claims can be
        tested.
        """
        if not units.suffice or not self.rivals:
            return Claim(math.nan, [])
        pvalues = np.ones(len(self.values))
        # A rival that is ahead keeps its 1, as the two-sided test would count its lead as evidence.
        ahead = [] if units.in_time else [rival.place for rival in self.ahead_on_separate_series]
        for rival in self.rivals:
            if rival.place not in ahead:
                lead = Lead(sums.pair(self.leader_place, rival.place), units)
                pvalues[rival.place] = lead.pvalue(PERMUTATIONS, seed=0)
        # Beating every rival is one claim, and needs no adjustment.
        largest = max(float(pvalues[rival.place]) for rival in self.rivals)
        if largest < SIGNIFICANCE:
            return Claim(largest, [rival.name for rival in self.rivals])

        # Each of the verdict's claims may single out rivals, so they share the significance level.
        n_claims = sum(kind.suffice for kind in (self.series_units, self.design.origins))
        level = SIGNIFICANCE / n_claims
        if pvalues.min() < level:
            pvalues = allow_for_all_pairs(pvalues, sums, units, self.leader_place, PERMUTATIONS)
        return Claim(largest, [rival.name for rival in self.rivals if pvalues[rival.place] < level])

    @cached_property
    def _ranks(self) -> FloatArray:
        """The ranks by [series, model], best model first, in the series with weighted scores."""
        ranks = _ranks_within_series(self.sums.by_series[self.sums.series_counts > 0])
        return ranks[:, self.judgement.order]

    @cached_property
    def mean_ranks(self) -> MeanRanks:
        """The models' mean ranks over the series, with their tests.

        The tests count only as many independent series as the claim across series has units. If
        series are pooled into groups, they count the effective number of groups.
        """
        does_count = self.standings.separate_sums.series_counts > 0
        sizes = np.bincount(self.series_units.codes[does_count]).astype(float)
        n_independent = effective_number(sizes) if self.series_units.pooled else sizes.size
        series = counted(len(self._ranks), "series")
        return MeanRanks.of(self.judgement.ranking, self._ranks, n_independent, series)

    def table(self) -> pd.DataFrame:
        """Return the ranked models from the best on, and then those that could not be ranked."""
        standings = self.standings
        order = self.judgement.order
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

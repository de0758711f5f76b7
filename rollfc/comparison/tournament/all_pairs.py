"""The tournament within one group: ratios, skill and tests, from sums gathered chunk by chunk.

Let S[i, j] be model i's total score on the forecasts that it shares with j. Then

    ratio[i, j]  = S[i, j] / S[j, i]    (its root, for a measure such as RMSE)
    skill[i]     = the geometric mean of ratio[i, j] over j, with ratio[i, i] = 1
    scaled skill = skill[i] / skill[baseline]

Lower is better, unless the scores are negative. If the table tells the origins, the default test
and the intervals count whole series or whole origins as observations, as `rf.compare` does. Those
are the *units* of `comparison/units.py`, which the options call blocks. Without origins, the test
and the intervals take single forecasts as independent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.leads import Lead, jackknife_influences
from rollfc.comparison.paired_tests import (
    FEWEST_BLOCKS,
    holm,
    sign_flip_pvalue,
    wilcoxon_pvalue,
)
from rollfc.comparison.score_table import GroupScores, ScoreLayout
from rollfc.comparison.unit_sums import RowUnits, UnitSums, pair_sums
from rollfc.comparison.units import TOO_FEW_BLOCKS, Blocks, Units
from rollfc.kernels.pairwise import shared_wins
from rollfc.scoring.by_series import SeriesGroups


@dataclass(frozen=True)
class TournamentOptions:
    """The options of `pairwise_comparison`, checked.

    `AllPairs` replaces the `test` "auto" by "blocks", the test on series and origins, or by
    "wilcoxon". The series of each of the `groups` count as one unit.
    """

    n_permutations: int
    baseline: Any = None
    include_baseline: bool = False
    test: str | None = "auto"
    blocks: Blocks = "auto"
    n_bootstrap: int = 0
    confidence: float = 0.95
    seed: int = 0
    groups: SeriesGroups | None = None


class AllPairs:
    """The sums of every pair of models in one group, and the results that follow from them.

    Call `add` for each chunk, then `check`, and then ask for the results. Three matrices are by
    [model, opponent], each on the forecasts that the two share: the model's total score in `sums`,
    the number of forecasts in `counts`, and those that it won in `wins`, with ties as halves.
    `dated` tells whether the table has cutoffs.

    Working out the results also fills in what the sentences need:

        test              the test's name in words
        notes             the caveats
        too_few_blocks    whether there are too few series and origins for a test
        short_of_origins  the pairs whose difference is significant across series, but not in time
        scope             words that limit a claim to these periods, or an empty text
    """

    def __init__(self, layout: ScoreLayout, rules: TournamentOptions, dated: bool) -> None:
        self.models = layout.models
        self.measure = layout.measure
        self.dated = dated
        if rules.test == "auto":
            rules = replace(rules, test="blocks" if self.dated else "wilcoxon")
        self.rules = rules
        self.baseline = None if rules.baseline is None else self.models.index(rules.baseline)
        shape = (len(self.models), len(self.models))
        self.sums = np.zeros(shape)
        self.counts = np.zeros(shape)
        self.wins = np.zeros(shape)
        # By chunk: the scores for methods on single forecasts, and the sums for those on units.
        self._scores: list[FloatArray] = []
        self._pieces: list[UnitSums] = []
        self.test = "no test"
        self.notes = set[str]()
        self.too_few_blocks = False
        self.short_of_origins: list[set[Any]] = []
        self.scope = ""
        self._flips_signs = rules.test == "permutation"

    def add(self, matrix: GroupScores) -> None:
        """Take in one chunk's scores, by [forecast, model], and keep what the results will need."""
        rules = self.rules
        self.sums += pair_sums(matrix.scores)[0]
        shared_wins(np.asfortranarray(matrix.scores), self.counts, self.wins)
        if rules.test == "blocks" or (rules.n_bootstrap and self.dated):
            self._pieces.append(
                UnitSums.of_pairs(matrix.scores, RowUnits(matrix.keys, rules.groups))
            )
        if rules.test in ("wilcoxon", "permutation") or (rules.n_bootstrap and not self.dated):
            self._scores.append(matrix.scores)

    @cached_property
    def _unit_sums(self) -> UnitSums:
        """The pairs' sums by series and by origin, of all chunks. Their pieces are then let go."""
        pieces = self._pieces
        self._pieces = []
        return UnitSums.merge(pieces)

    @cached_property
    def _units(self) -> list[Units]:
        """The kinds of unit that the forecasts of all models together allow.

        The first use also sets `too_few_blocks` and `scope`, and adds a note if the origins or the
        series are too few.
        """
        design = self._unit_sums.design
        blocks = self.rules.blocks
        units = design.units_to_use(blocks)
        self.too_few_blocks = not units
        if not units:
            if blocks == "series":
                cure = "A test across series takes at least two series."
            else:
                cure = design.advice_on_origins()
            self.notes.add(f"{TOO_FEW_BLOCKS} {cure}")
        elif blocks == "series" or not design.origins.suffice:
            self.scope = " across series, in these periods"
            if blocks == "auto":
                self.notes.add(design.caveat())
        return units

    def _drop_pairs_without_evidence(self) -> None:
        """Set the counts and wins to zero for each pair whose shared forecasts tell nothing.

        That is so if both models score zero on all of them, and only one of the two has a score
        other than zero elsewhere. A model that always fails still forecasts zero for a series that
        has ended. That must not count as a tie with a model that works.
        """
        has_errors = np.diag(self.sums) != 0
        are_both_exact = (self.sums == 0) & (self.sums.T == 0)
        lacks_evidence = are_both_exact & (has_errors[:, None] != has_errors)
        self.counts[lacks_evidence] = 0
        self.wins[lacks_evidence] = 0

    def check(self, where: str, strict: bool) -> None:
        """Drop the pairs without evidence, and note which models cannot be compared.

        `where` names the group in messages. A baseline without scores raises an error. If `strict`,
        it is also an error that no two models share a forecast, or that a model's scores are all
        zero.
        """
        self._drop_pairs_without_evidence()
        present = np.diag(self.counts) > 0
        if self.baseline is not None and not present[self.baseline]:
            raise InputError(
                f"The baseline {self.rules.baseline!r} has no scores{where}. Choose "
                "another, or leave the group out."
            )
        is_exact = (self.sums == 0) & (self.counts > 0)
        perfect = is_exact.any(axis=1) & self._has_opponent
        if np.count_nonzero(self.counts) == present.sum():  # Only the diagonal has counts.
            self.notes.add(f"No two models share a scored forecast{where}.")
        elif perfect.any():
            names = listed(model for model, zero in zip(self.models, perfect, strict=True) if zero)
            self.notes.add(
                f"All scores of {names} are zero{where}, so ratios to them are undefined. Leave "
                "them out, or choose another metric."
            )
        if strict and self.notes:
            raise InputError(self.notes.pop())
        alone = present & ~self._has_opponent
        if alone.any() and self._has_opponent.any():
            names = listed(self.models[index] for index in np.flatnonzero(alone))
            self.notes.add(
                f"Not compared{where}, as no other model shares a scored forecast: {names}."
            )

    @property
    def _has_opponent(self) -> np.ndarray:
        """By model, whether it shares a forecast with another model."""
        return np.asarray(np.count_nonzero(self.counts, axis=1) > 1)

    def ratios(self, sums: FloatArray | None = None) -> FloatArray:
        """Return the ratio of each model's measure to each opponent's, by [..., model, opponent].

        A ratio is NaN if either total is zero, but a model with scores has 1 against itself. Other
        `sums` can replace the group's own. They may have leading axes, such as the draws of a
        bootstrap.
        """
        sums = self.sums if sums is None else sums
        opposite = np.swapaxes(sums, -1, -2)
        ratios = np.divide(
            sums, opposite, out=np.full(sums.shape, np.nan), where=(sums != 0) & (opposite != 0)
        )
        is_itself = np.eye(len(self.models), dtype=bool) & (self.counts > 0)
        return np.where(is_itself, 1.0, self.measure.ratio(ratios))

    def skill(self, sums: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """Return the relative skill and the scaled skill, each by [..., model].

        The scaled skill is NaN without a baseline. The mean leaves out the pairs that share no
        forecast, and the ratio to the baseline unless `include_baseline`. With other `sums`, as for
        `ratios`, it also leaves out every ratio that is undefined.
        """
        baseline = self.baseline
        logs = np.log(self.ratios(sums))
        counted = self.counts > 0 if sums is None else ~np.isnan(logs)
        if baseline is not None and not self.rules.include_baseline:
            counted[..., baseline] = False
        # A model without an opponent gets NaN: its ratio of 1 to itself would look like a skill.
        if self._has_opponent.any():
            counted[..., ~self._has_opponent, :] = False
        with np.errstate(invalid="ignore"):
            skill = np.exp(np.where(counted, logs, 0.0).sum(axis=-1) / counted.sum(axis=-1))
        return skill, skill / (np.nan if baseline is None else skill[..., baseline, None])

    def win_rates(self) -> FloatArray:
        """Return each model's share of wins against an opponent, averaged over the opponents."""
        met = (self.counts > 0) & ~np.eye(len(self.models), dtype=bool)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.where(met, self.wins / self.counts, 0.0).sum(axis=1) / met.sum(axis=1)
            )

    def skill_intervals(self) -> list[FloatArray]:
        """Return the intervals of the relative and the scaled skill, each by [end, model].

        The ends are the lower and the upper one. With cutoffs, an interval is exp(log(skill) +-
        margin), with the widest margin that the jackknife gives on any of the test's kinds of unit.
        Without cutoffs, the forecasts are resampled.
        """
        if not self.dated:
            return self._bootstrap_intervals()
        logs = np.log(self.skill())  # [kind of skill, model]
        margins = np.full((2, len(self.models)), np.nan)
        for units in self._units:
            spread = self._unit_sums.spread(units, self._influences_on_skill)
            margins = np.fmax(margins, spread.margins(self.rules.confidence))
        with np.errstate(over="ignore"):
            return list(np.exp(np.stack([logs - margins, logs + margins], axis=1)))

    def _influences_on_skill(self, units: Units) -> FloatArray:
        """Return each unit's share in the log skills' errors, by [unit, kind of skill, model]."""
        # The sums without each unit, by [unit, model, opponent]. Rounding must not flip their sign.
        without_each = np.abs(self.sums - self._unit_sums.over(units)) * np.sign(self.sums)
        return jackknife_influences(np.log(self.skill(without_each)).swapaxes(0, 1))

    def _bootstrap_intervals(self) -> list[FloatArray]:
        """Return `skill_intervals` as the percentiles from resampling single forecasts."""
        rules = self.rules
        rng = np.random.default_rng(self.rules.seed)
        rows = np.concatenate(self._scores)
        if len(rows) < FEWEST_BLOCKS:
            self.notes.add("Too few forecasts for bootstrap intervals.")
            return list(np.full((2, 2, len(self.models)), np.nan))

        def resampled_sums() -> FloatArray:
            # A forecast that is drawn k times gets the weight k.
            drawn = rng.integers(len(rows), size=len(rows))
            weights = np.bincount(drawn, minlength=len(rows)).astype(float)
            return np.asarray(pair_sums(rows, weights=weights)[0])

        draws = [resampled_sums() for _ in range(rules.n_bootstrap)]
        tails = [0.5 - rules.confidence / 2, 0.5 + rules.confidence / 2]
        return [np.quantile(skill, tails, axis=0) for skill in self.skill(np.array(draws))]

    def _pvalue_on_units(self, i: int, j: int) -> float:
        """Return the largest p-value of models i and j on the kinds of unit that they allow.

        It is NaN if they allow none. A pair that differs across series, but not in time, is added
        to `short_of_origins`.
        """
        rules = self.rules
        sums = self._unit_sums.pair(i, j)
        by_claim = {}
        for units in sums.design.units_to_use(rules.blocks):
            claim = "time" if units.in_time else "series"
            by_claim[claim] = Lead(sums, units).pvalue(rules.n_permutations, rules.seed)
        # The defaults make this false unless both claims were tested.
        if by_claim.get("series", 1) < SIGNIFICANCE <= by_claim.get("time", 0):
            self.short_of_origins.append({self.models[i], self.models[j]})
        return max(by_claim.values(), default=np.nan)

    def _tester(self) -> Callable[[int, int], float]:
        """Return the function that gives the p-value of two models, by their indices.

        This also sets the name of the `test`, and notes its caveats.
        """
        rules = self.rules
        if rules.test == "blocks":
            self.test = " and ".join(map(str, self._units)) or self.test
            self._flips_signs = any(units.flips_signs for units in self._units)
            return self._pvalue_on_units
        columns = np.concatenate(self._scores).T.copy()  # [model, forecast]
        by_ranks = rules.test == "wilcoxon"
        self.test = "Wilcoxon signed-rank" if by_ranks else "permutation of single forecasts"
        self.notes.add(
            "The test takes the forecasts as independent, and overstates the evidence where they "
            "are not."
        )

        def pvalue(i: int, j: int) -> float:
            differences = columns[i] - columns[j]
            shared = differences[~np.isnan(differences)]
            if by_ranks:
                return wilcoxon_pvalue(shared)
            return sign_flip_pvalue(shared, rules.n_permutations, rules.seed)

        return pvalue

    def pvalues(self) -> tuple[FloatArray, FloatArray]:
        """Return the raw and the adjusted p-values, each by [model, opponent].

        Holm's adjustment counts each pair once, and only if it has a p-value. A pair that shares no
        forecast has NaN, and the diagonal has 1. Without a test, all are NaN.
        """
        raw = np.full(self.counts.shape, np.nan)
        adjusted = np.full(self.counts.shape, np.nan)
        if self.rules.test is None:
            return raw, adjusted
        tester = self._tester()
        first, second = np.nonzero(np.triu(self.counts, 1))  # The pairs that share a forecast.
        unadjusted = np.array([tester(int(i), int(j)) for i, j in zip(first, second, strict=True)])
        for matrix, values in ((raw, unadjusted), (adjusted, holm(unadjusted))):
            matrix[first, second] = values
            matrix[second, first] = values
            np.fill_diagonal(matrix, 1.0)
        # Random flips give at least 1 / (n_permutations + 1), which Holm multiplies by the pairs.
        smallest = unadjusted.size / (self.rules.n_permutations + 1)
        if self._flips_signs and smallest > SIGNIFICANCE:
            self.notes.add(
                f"With {unadjusted.size} pairs, raise n_permutations: no adjusted p-value can "
                "reach 0.05."
            )
        return raw, adjusted

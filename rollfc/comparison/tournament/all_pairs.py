"""The tournament within one group: ratios, tests and skill from sums gathered chunk by chunk."""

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
from rollfc.comparison.score_table import Matrix, ScoreLayout
from rollfc.comparison.unit_sums import RowUnits, UnitSums, pair_sums
from rollfc.comparison.units import TOO_FEW_BLOCKS, Blocks, Units
from rollfc.kernels.pairwise import shared_wins
from rollfc.scoring.by_series import SeriesGroups


@dataclass(frozen=True)
class Rules:
    """The options of `pairwise_comparison`, checked."""

    n_permutations: int
    baseline: Any = None
    include_baseline: bool = False
    test: str | None = "auto"
    blocks: Blocks = "auto"
    n_bootstrap: int = 0
    confidence: float = 0.95
    seed: int = 0
    groups: SeriesGroups | None = None


class Pairing:
    """Matrices are indexed [model, opponent]."""

    def __init__(self, layout: ScoreLayout, rules: Rules, dated: bool) -> None:
        self.models = models = layout.models
        self.measure = layout.measure
        self.dated = dated
        if rules.test == "auto":
            rules = replace(rules, test="blocks" if self.dated else "wilcoxon")
        self.rules = rules
        self.baseline = None if rules.baseline is None else models.index(rules.baseline)
        self.sums, self.counts, self.wins = np.zeros((3, len(models), len(models)))
        self._scores: list[FloatArray] = []
        self._pieces: list[UnitSums] = []
        self.test, self.notes, self.too_few_blocks = "no test", set[str](), False
        self.short_of_origins: list[set[Any]] = []  # Pairs that differ clearly across series.
        self.scope, self._permutes = "", rules.test == "permutation"

    def add(self, matrix: Matrix) -> None:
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
        pieces, self._pieces = self._pieces, []
        return UnitSums.merge(pieces)

    @cached_property
    def _units(self) -> list[Units]:
        """Those of all models together. Choosing them notes what they cannot speak for."""
        design, blocks = self._unit_sums.design, self.rules.blocks
        units = design.serving(blocks)
        self.too_few_blocks = not units
        if not units:
            cure = (
                "A test across series takes at least two series."
                if blocks == "series"
                else design.cure()
            )
            self.notes.add(f"{TOO_FEW_BLOCKS} {cure}")
        elif blocks == "series" or not design.origins.suffice:
            self.scope = " across series, in these periods"
            self.notes.update([design.caveat()] * (blocks == "auto"))
        return units

    def _drop_pairs_without_evidence(self) -> None:
        """Count a pair as sharing no forecast if it shares only exact ones, and one errs elsewhere.

        A model that always fails still forecasts zero for a series that has ended.
        """
        has_errors = np.diag(self.sums) != 0
        are_both_exact = (self.sums == 0) & (self.sums.T == 0)
        lacks_evidence = are_both_exact & (has_errors[:, None] != has_errors)
        self.counts[lacks_evidence] = 0
        self.wins[lacks_evidence] = 0

    def check(self, where: str, strict: bool) -> None:
        self._drop_pairs_without_evidence()
        present = np.diag(self.counts) > 0
        if self.baseline is not None and not present[self.baseline]:
            raise InputError(
                f"The baseline {self.rules.baseline!r} has no scores{where}. Choose "
                "another, or leave the group out."
            )
        is_exact = (self.sums == 0) & (self.counts > 0)
        if np.count_nonzero(self.counts) == present.sum():
            self.notes.add(f"No two models share a scored forecast{where}.")
        elif (perfect := is_exact.any(axis=1) & self._has_opponent).any():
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
        return np.asarray(np.count_nonzero(self.counts, axis=1) > 1)

    def ratios(self, sums: FloatArray | None = None) -> FloatArray:
        sums = self.sums if sums is None else sums
        opposite = np.swapaxes(sums, -1, -2)
        ratios = np.divide(
            sums, opposite, out=np.full(sums.shape, np.nan), where=(sums != 0) & (opposite != 0)
        )
        is_itself = np.eye(len(self.models), dtype=bool) & (self.counts > 0)
        return np.where(is_itself, 1.0, self.measure.ratio(ratios))

    def skill(self, sums: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """Relative skill, and that over the baseline's."""
        baseline, logs = self.baseline, np.log(self.ratios(sums))
        counted = self.counts > 0 if sums is None else ~np.isnan(logs)
        if baseline is not None and not self.rules.include_baseline:
            counted[..., baseline] = False
        if self._has_opponent.any():  # Its ratio of 1 to itself would pass for an average skill.
            counted[..., ~self._has_opponent, :] = False
        with np.errstate(invalid="ignore"):
            skill = np.exp(np.where(counted, logs, 0.0).sum(axis=-1) / counted.sum(axis=-1))
        return skill, skill / (np.nan if baseline is None else skill[..., baseline, None])

    def win_rates(self) -> FloatArray:
        met = (self.counts > 0) & ~np.eye(len(self.models), dtype=bool)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.where(met, self.wins / self.counts, 0.0).sum(axis=1) / met.sum(axis=1)
            )

    def skill_intervals(self) -> list[FloatArray]:
        """Return the intervals of the relative and the scaled skill.

        They rest on the test's units, or without cutoffs on resampled forecasts.
        """
        if not self.dated:
            return self._bootstrap_intervals()
        logs, margins = np.log(self.skill()), np.full((2, len(self.models)), np.nan)
        for units in self._units:
            spread = self._unit_sums.spread(units, self._influences_on_skill)
            margins = np.fmax(margins, spread.margins(self.rules.confidence))
        with np.errstate(over="ignore"):
            return list(np.exp(np.stack([logs - margins, logs + margins], axis=1)))

    def _influences_on_skill(self, units: Units) -> FloatArray:
        without_each = np.abs(self.sums - self._unit_sums.over(units)) * np.sign(self.sums)
        return jackknife_influences(np.log(self.skill(without_each)).swapaxes(0, 1))

    def _bootstrap_intervals(self) -> list[FloatArray]:
        rules, rng = self.rules, np.random.default_rng(self.rules.seed)
        rows = np.concatenate(self._scores)
        if len(rows) < FEWEST_BLOCKS:
            self.notes.add("Too few forecasts for bootstrap intervals.")
            return list(np.full((2, 2, len(self.models)), np.nan))

        def resampled_sums() -> FloatArray:
            drawn = rng.integers(len(rows), size=len(rows))
            weights = np.bincount(drawn, minlength=len(rows)).astype(float)
            return np.asarray(pair_sums(rows, weights=weights)[0])

        draws = [resampled_sums() for _ in range(rules.n_bootstrap)]
        tails = [0.5 - rules.confidence / 2, 0.5 + rules.confidence / 2]
        return [np.quantile(skill, tails, axis=0) for skill in self.skill(np.array(draws))]

    def _pvalue_on_units(self, i: int, j: int) -> float:
        rules, sums = self.rules, self._unit_sums.pair(i, j)
        by_claim = {
            units.in_time: Lead(sums, units).pvalue(rules.n_permutations, rules.seed)
            for units in sums.design.serving(rules.blocks)
        }
        if by_claim.get(False, 1) < SIGNIFICANCE <= by_claim.get(True, 0):
            self.short_of_origins.append({self.models[i], self.models[j]})
        return max(by_claim.values(), default=np.nan)

    def _tester(self) -> Callable[[int, int], float]:
        rules = self.rules
        if rules.test == "blocks":
            self.test = " and ".join(map(str, self._units)) or self.test
            self._permutes = any(units.flips_signs for units in self._units)
            return self._pvalue_on_units
        columns = np.concatenate(self._scores).T.copy()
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
        """Raw, and adjusted by Holm over the unordered pairs that overlap."""
        raw, adjusted = np.full((2, *self.counts.shape), np.nan)
        if self.rules.test is None:
            return raw, adjusted
        tester, (first, second) = self._tester(), np.nonzero(np.triu(self.counts, 1))
        unadjusted = np.array([tester(int(i), int(j)) for i, j in zip(first, second, strict=True)])
        for matrix, values in ((raw, unadjusted), (adjusted, holm(unadjusted))):
            matrix[first, second] = matrix[second, first] = values
            np.fill_diagonal(matrix, 1.0)
        smallest = unadjusted.size / (self.rules.n_permutations + 1)
        if self._permutes and smallest > SIGNIFICANCE:
            self.notes.add(
                f"With {unadjusted.size} pairs, raise n_permutations: no adjusted p-value can "
                "reach "
                "0.05."
            )
        return raw, adjusted

"""One model's lead over another: its test and its interval, on given units.

The lead is the log of the ratio of total scores, which is far less skewed than their difference.
Its variation comes from the jackknife, which notices when a few units carry a total.
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.paired_tests import sign_flip_pvalue
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units

# Totals that differ by less than this share are equal: optimisers stop no nearer than that.
ROUNDING = 1e-6


def are_level(first: FloatArray, second: FloatArray) -> np.ndarray:
    """Tell where two totals differ by no more than rounding."""
    return np.asarray(np.abs(first - second) <= ROUNDING * np.maximum(abs(first), abs(second)))


def jackknife_influences(without_each: FloatArray) -> FloatArray:
    """Return each unit's influence, from a statistic with each unit left out in turn."""
    return np.asarray((without_each.mean(axis=0) - without_each) * (1 - 1 / len(without_each)))


class Levels(NamedTuple):
    """Each model's total, as a logarithm where it has one, and each unit's influence on that."""

    values: FloatArray
    influences: FloatArray
    logarithmic: bool

    @classmethod
    def of(cls, sums: UnitSums, units: Units, allow_logarithm: bool = True) -> "Levels":
        by_unit = sums.over(units)
        totals = by_unit.sum(axis=0)
        positive = (by_unit >= 0).all() and (totals - by_unit > ROUNDING * totals).all()
        if allow_logarithm and positive:
            return cls(np.log(totals), jackknife_influences(np.log1p(-by_unit / totals)), True)
        counts = sums.counts_over(units)
        return cls(totals, by_unit - np.outer(counts / counts.sum(), totals), False)


class LevelGaps:
    """The differences between models' levels, and their spreads on one kind of unit."""

    def __init__(self, sums: UnitSums, units: Units) -> None:
        self._sums = sums
        self._units = units
        self.levels = Levels.of(sums, units)

    def spread_from(self, model: int) -> Spread:
        """Return the spread of each model's level minus that of `model`."""

        def influences_of(units: Units) -> FloatArray:
            levels = self.levels
            if units is not self._units:
                levels = Levels.of(self._sums, units, self.levels.logarithmic)
            if levels.logarithmic != self.levels.logarithmic:
                # One series holds a model's whole total. A plain total's influence on its
                # logarithm is still known to first order.
                return _minus_column(levels.influences / levels.values, model)
            return _minus_column(levels.influences, model)

        return self._sums.spread(self._units, influences_of)


def _minus_column(values: FloatArray, column: int) -> FloatArray:
    return np.asarray(values - values[:, [column]])


class Lead:
    """The second model's total against the first's, from the sums of the two."""

    def __init__(self, sums: UnitSums, units: Units) -> None:
        self._units = units
        self._by_unit = sums.over(units)
        self._gaps = LevelGaps(sums, units)
        self._effect = np.diff(self._gaps.levels.values)[0]

    def _spread(self) -> Spread:
        se, dof = self._gaps.spread_from(0)
        # Units on which the two agree are no evidence.
        n_differing = int(np.count_nonzero(~are_level(*self._by_unit.T)))
        return Spread(se[1], np.minimum(dof[1], max(n_differing - 1, 1)))

    def pvalue(self, n_permutations: int, seed: int) -> float:
        """Test, two-sided, that the two models are equally good."""
        if are_level(*self._by_unit.sum(axis=0)):
            return 1.0
        if self._units.flips_signs:
            return sign_flip_pvalue(self._by_unit[:, 0] - self._by_unit[:, 1], n_permutations, seed)
        return float(self._spread().pvalues(self._effect))

    def ratio_interval(self, confidence: float) -> tuple[float, float]:
        """Return the confidence interval of the second model's total over the first's."""
        margin = float(self._spread().margins(confidence))
        ends = self._effect + np.array([-margin, margin])
        with np.errstate(all="ignore"):
            if self._gaps.levels.logarithmic:
                lower, upper = np.exp(ends)
            else:
                lower, upper = 1 + ends / self._by_unit[:, 0].sum()
        return max(float(lower), 0.0), float(upper)

"""One model's lead over another: its test and its interval, on given units.

The lead is the log of the ratio of total scores, which is far less skewed than their difference.
Its variation comes from the jackknife, which notices when a few units carry a total.
"""

from typing import NamedTuple

import numpy as np

from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.paired_tests import sign_flip_pvalue
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import MANY_SERIES, Units
from rollfc.kernels.toolkit.jit import FloatArray

# Totals that differ by less than this share are equal: optimisers stop no nearer than that.
ROUNDING = 1e-6


def are_level(first: FloatArray, second: FloatArray) -> np.ndarray:
    return np.asarray(np.abs(first - second) <= ROUNDING * np.maximum(abs(first), abs(second)))


def jackknife_influences(without_each: FloatArray) -> FloatArray:
    """From a statistic's values with each unit left out in turn."""
    return np.asarray((without_each.mean(axis=0) - without_each) * (1 - 1 / len(without_each)))


class Levels(NamedTuple):
    """Each model's total, as a logarithm where it has one, and each unit's influence on that."""

    values: FloatArray
    influences: FloatArray
    logarithmic: bool

    @classmethod
    def of(cls, sums: FloatArray, counts: FloatArray) -> "Levels":
        totals = sums.sum(axis=0)
        if (sums >= 0).all() and (totals - sums > ROUNDING * totals).all():
            return cls(np.log(totals), jackknife_influences(np.log1p(-sums / totals)), True)
        return cls(totals, sums - np.outer(counts / counts.sum(), totals), False)


class Lead:
    """The second model's total against the first's, from sums for the two."""

    def __init__(self, sums: UnitSums, units: Units) -> None:
        self._units, self._sums = units, sums.over(units)
        self._levels = Levels.of(self._sums, sums.counts_over(units))
        self._effect = np.diff(self._levels.values)[0]

    def _spread(self) -> Spread:
        se, dof = self._units.spread(np.diff(self._levels.influences, axis=1)[:, 0])
        # Units on which the two agree are no evidence.
        differing = int(np.count_nonzero(~are_level(*self._sums.T)))
        return Spread(se, np.minimum(dof, max(differing - 1, 1)))

    def pvalue(self, n_permutations: int, seed: int) -> float:
        units, sums = self._units, self._sums
        if are_level(*sums.sum(axis=0)):
            return 1.0
        if units.in_time or units.size < MANY_SERIES:
            return float(self._spread().pvalues(self._effect))
        return sign_flip_pvalue(sums[:, 0] - sums[:, 1], n_permutations, seed)

    def ratio_interval(self, confidence: float) -> tuple[float, float]:
        margin, first = float(self._spread().margins(confidence)), self._sums[:, 0].sum()
        ends = self._effect + np.array([-margin, margin])
        with np.errstate(all="ignore"):
            lower, upper = np.exp(ends) if self._levels.logarithmic else 1 + ends / first
        return max(float(lower), 0.0), float(upper)

"""Test the lead of one model over another on given units, and give its confidence interval.

A model's *level* is the logarithm of its total score. So a lead, the gap between two levels, is the
log of the ratio of the totals. That is far less skewed than their difference. Its standard error
comes from the jackknife, which notices when a few units make most of a total. Where a total has no
safe logarithm, the levels are the plain totals.

A *unit* is what a test counts as one observation: a whole series, or one origin of all series. Its
*influence* is its share in a statistic's error. A *spread* is a standard error with its degrees of
freedom. `units.py` has all three. Two totals are *tied* if they are equal up to rounding
(`are_tied`).
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.paired_tests import sign_flip_pvalue
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units

# Totals are equal if they differ by at most this share of the larger: optimisers are no more exact.
ROUNDING = 1e-6


def are_tied(first: FloatArray, second: FloatArray) -> np.ndarray:
    """Mark where two totals are equal up to the share `ROUNDING` of the larger one."""
    return np.asarray(np.abs(first - second) <= ROUNDING * np.maximum(abs(first), abs(second)))


def jackknife_influences(without_each: FloatArray) -> FloatArray:
    """Return each unit's influence, from a statistic with each unit left out in turn.

    Both arrays are [unit, ...]. If t_u is the statistic without unit u, of n units, then

        influence_u = (mean(t) - t_u) * (n - 1) / n
    """
    return np.asarray((without_each.mean(axis=0) - without_each) * (1 - 1 / len(without_each)))


class Levels(NamedTuple):
    """Each model's total score, or its logarithm, and each unit's influence on that.

    `values` is by [model], and `influences` by [unit, model]. `logarithmic` holds for all models or
    for none.
    """

    values: FloatArray
    influences: FloatArray
    logarithmic: bool

    @classmethod
    def of(cls, sums: UnitSums, units: Units, allow_logarithm: bool = True) -> "Levels":
        """Return the levels of the models, with the influences of these units.

        Logarithms are taken only if no unit's total is negative, and every model's total stays
        above zero when any one unit is left out. A unit's influence on a plain total is its own
        total, less what its share of the forecasts would give.
        """
        by_unit = sums.over(units)  # [unit, model]
        totals = by_unit.sum(axis=0)
        positive = (by_unit >= 0).all() and (totals - by_unit > ROUNDING * totals).all()
        if allow_logarithm and positive:
            # This is log(total without the unit) - log(total). The jackknife drops the constant.
            influences = jackknife_influences(np.log1p(-by_unit / totals))
            return cls(np.log(totals), influences, logarithmic=True)
        counts = sums.counts_over(units)
        influences = by_unit - np.outer(counts / counts.sum(), totals)
        return cls(totals, influences, logarithmic=False)


class LevelGaps:
    """The models' `levels` on one kind of unit, and the spreads of the gaps between them."""

    def __init__(self, sums: UnitSums, units: Units) -> None:
        self._sums = sums
        self._units = units
        self.levels = Levels.of(sums, units)

    def spread_from(self, model: int) -> Spread:
        """Return, by model, the spread of its level minus that of `model`."""

        def influences_of(units: Units) -> FloatArray:
            levels = self.levels
            if units is not self._units:  # A test on origins asks for the series as well.
                levels = Levels.of(self._sums, units, allow_logarithm=self.levels.logarithmic)
            if levels.logarithmic != self.levels.logarithmic:
                # The series allow no logarithm, as when one holds a model's whole total. To first
                # order, the influence on log(total) is that on the total, divided by the total.
                return _minus_column(levels.influences / levels.values, model)
            return _minus_column(levels.influences, model)

        return self._sums.spread(self._units, influences_of)


def _minus_column(values: FloatArray, column: int) -> FloatArray:
    return np.asarray(values - values[:, [column]])


class Lead:
    """The comparison of two models' totals on one kind of unit.

    `sums` has only those two, as `UnitSums.pair` gives them. The effect that is tested is the
    second model's level minus the first's, so it is positive if the first model is better.
    """

    def __init__(self, sums: UnitSums, units: Units) -> None:
        self._units = units
        self._by_unit = sums.over(units)
        self._gaps = LevelGaps(sums, units)
        self._effect = np.diff(self._gaps.levels.values)[0]

    def _spread(self) -> Spread:
        """Return the standard error of the effect, and its degrees of freedom."""
        se, dof = self._gaps.spread_from(0)
        # Units on which the two agree are no evidence, and give no degrees of freedom.
        n_differing = int(np.count_nonzero(~are_tied(*self._by_unit.T)))
        return Spread(se[1], np.minimum(dof[1], max(n_differing - 1, 1)))

    def pvalue(self, n_permutations: int, seed: int) -> float:
        """Return the two-sided p-value of the hypothesis that the two models are equally good.

        On many series, the test flips the signs of the units' differences. On few series, and on
        origins, it compares t = effect / se with Student's t. Tied totals give 1.
        """
        if are_tied(*self._by_unit.sum(axis=0)):
            return 1.0
        if self._units.flips_signs:
            return sign_flip_pvalue(self._by_unit[:, 0] - self._by_unit[:, 1], n_permutations, seed)
        return float(self._spread().pvalues(self._effect))

    def ratio_interval(self, confidence: float) -> tuple[float, float]:
        """Return the confidence interval of the second model's total over the first's.

        It is exp(effect +- margin) for logarithms, and 1 + (effect +- margin) / (first total) for
        plain totals. The margin is that of the t-test, also where `pvalue` flips signs. The lower
        end is at least 0.
        """
        margin = float(self._spread().margins(confidence))
        ends = self._effect + np.array([-margin, margin])
        with np.errstate(all="ignore"):
            if self._gaps.levels.logarithmic:
                lower, upper = np.exp(ends)
            else:
                lower, upper = 1 + ends / self._by_unit[:, 0].sum()
        return max(float(lower), 0.0), float(upper)

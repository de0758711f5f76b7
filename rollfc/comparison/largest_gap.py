"""Tests that allow for all pairs of models at once, by the largest gap that chance would give.

Among 30 equal models, the best one is far ahead of the worst by luck alone. So a claim about a pair
that was picked afterwards is compared with the largest standardised gap among all pairs (max-T).
"""

import math
from collections.abc import Sequence

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.leads import Levels
from rollfc.comparison.paired_tests import sign_flip_pvalue
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.units import Units
from rollfc.kernels.all_pairs import find_largest_gaps

# A p-value that rests on fewer flips than this is too coarse to be adjusted for many pairs.
FEW_FLIPS = 10
MANY_FLIPS = 300_000


def normal_deviates(pvalues: FloatArray) -> FloatArray:
    """Return the positive normal deviates that have these two-sided p-values."""
    from scipy.special import ndtri

    return np.asarray(-ndtri(np.maximum(pvalues, 1e-300) / 2))


class EqualModels:
    """Draws of the totals of equally good models, which vary together as the real ones do.

    `totals` has a row for each draw. `spreads[i, j]` standardises the gap between models i and j.
    """

    def __init__(self, totals: FloatArray, spreads: FloatArray) -> None:
        self.totals = np.ascontiguousarray(totals)
        self.spreads = spreads
        self._least_spreads = spreads.min(
            axis=1, initial=np.inf, where=~np.eye(len(spreads), dtype=bool)
        )

    @classmethod
    def simulate(cls, influences: FloatArray, n_draws: int, seed: int) -> "EqualModels":
        """Draw normal totals with the covariance that the units' `influences` show."""
        from scipy.linalg.blas import dtrmm

        n_units, n_models = influences.shape
        centred = influences - influences.mean(axis=1, keepdims=True)
        # The units do not matter, and a runaway forecast's would overflow. A power of two is exact.
        centred = np.ldexp(centred, -np.frexp(np.abs(centred).max())[1])
        covariance = centred.T @ centred
        # Few units make models look more alike than they are, which hides how many pairs compete.
        covariance += np.eye(n_models) * (np.trace(covariance) / n_units or 1.0)
        normal = np.random.default_rng(seed).standard_normal((n_draws, n_models))
        variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
        factor = np.linalg.cholesky(covariance)
        totals = dtrmm(1.0, factor, normal.T, lower=True, overwrite_b=True).T
        return cls(totals, np.sqrt(variances + np.eye(n_models)))

    def largest_gaps(self, models: Sequence[int]) -> FloatArray:
        """Return, for each draw, the largest standardised gap between any two of `models`."""
        chosen = np.array(models, dtype=np.int64)
        largest = np.empty(len(self.totals))
        candidates = np.empty((2, chosen.size), dtype=np.int64)
        find_largest_gaps(
            self.totals, chosen, self.spreads, self._least_spreads, candidates, largest
        )
        return largest


def _small_flip_pvalue(differences: FloatArray) -> float:
    """Resolve a p-value that few random sign flips, or none, have reached."""
    bound = 2 * math.exp(-(differences.sum() ** 2) / (2 * differences @ differences))  # Hoeffding
    if bound < 1 / MANY_FLIPS:
        return bound
    return sign_flip_pvalue(differences, MANY_FLIPS, seed=0)


def allow_for_all_pairs(
    pvalues: FloatArray, sums: UnitSums, units: Units, leader: int, n_draws: int
) -> FloatArray:
    """Adjust the p-value of each model against the leader, from `n_draws`, for all the pairs."""
    if units.flips_signs:
        by_unit, pvalues = sums.over(units), pvalues.copy()
        for model in np.flatnonzero(pvalues < FEW_FLIPS / n_draws):
            pvalues[model] = _small_flip_pvalue(by_unit[:, model] - by_unit[:, leader])
    equal_models = EqualModels.simulate(Levels.of(sums, units).influences, n_draws, seed=0)
    largest = equal_models.largest_gaps(range(pvalues.size))
    n_extreme = n_draws - np.searchsorted(np.sort(largest), normal_deviates(pvalues))
    return np.asarray(np.maximum(pvalues, (1 + n_extreme) / (1 + n_draws)))

"""Allow for all pairs of models at once, by the largest gap that chance would give.

Among 30 equal models, the best one is far ahead of the worst by luck alone. So a claim about a pair
that was picked afterwards is compared with the largest standardised gap among all pairs (max-T):

    T = max over i and j of (total_i - total_j) / sd(total_i - total_j)

The distribution of T is simulated with normal totals. A pair's own p-value, from whatever test, is
put on the same scale as the normal deviate that has this p-value.

A *unit* is what a test counts as one observation: a whole series, or one origin of all series. Its
*influence* is its share in a statistic's error (see `units.py`).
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

# A p-value that rests on fewer extreme flips than this is too coarse to be adjusted for many pairs.
FEW_FLIPS = 10
# It is then worked out again, with this many flips in all.
MANY_FLIPS = 300_000


def normal_deviates(pvalues: FloatArray) -> FloatArray:
    """Return the positive normal deviates that have these two-sided p-values."""
    from scipy.special import ndtri

    return np.asarray(-ndtri(np.maximum(pvalues, 1e-300) / 2))


class EqualModels:
    """Draws of the totals of equally good models, which vary together as the real ones do.

    `totals` is by [draw, model]. `spreads[i, j]` is the standard deviation of the gap between
    models i and j. Its diagonal is 1, so that a model's gap to itself can be divided by it.
    """

    def __init__(self, totals: FloatArray, spreads: FloatArray) -> None:
        self.totals = np.ascontiguousarray(totals)
        self.spreads = spreads
        # Each model's smallest spread against another lets the kernel skip most pairs.
        is_other = ~np.eye(len(spreads), dtype=bool)
        self._least_spreads = spreads.min(axis=1, initial=np.inf, where=is_other)

    @classmethod
    def simulate(cls, influences: FloatArray, n_draws: int, seed: int) -> "EqualModels":
        """Draw normal totals of mean zero, with the covariance that the `influences` show.

        `influences` is by [unit, model]. With X for them, less each unit's mean over the models,

            covariance = X'X + I * trace(X'X) / n_units
        """
        from scipy.linalg.blas import dtrmm

        n_units, n_models = influences.shape
        centred = influences - influences.mean(axis=1, keepdims=True)
        # The scale cancels in T, and the squares of huge scores would overflow. So the values are
        # brought below 1, by a power of two, which is exact.
        _, exponent = np.frexp(np.abs(centred).max())
        centred = np.ldexp(centred, -exponent)
        covariance = centred.T @ centred
        # Few units make models look more alike than they are, which hides how many pairs compete.
        covariance += np.eye(n_models) * (np.trace(covariance) / n_units or 1.0)
        normal = np.random.default_rng(seed).standard_normal((n_draws, n_models))
        # At [i, j], the variance of total_i - total_j.
        variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
        factor = np.linalg.cholesky(covariance)
        # This is normal @ factor.T, by a triangular product that writes over `normal`.
        totals = dtrmm(1.0, factor, normal.T, lower=True, overwrite_b=True).T
        return cls(totals, np.sqrt(variances + np.eye(n_models)))

    def largest_gaps(self, models: Sequence[int]) -> FloatArray:
        """Return, for each draw, the largest standardised gap between any two of `models`."""
        chosen = np.array(models, dtype=np.int64)
        largest = np.empty(len(self.totals))
        candidates = np.empty((2, chosen.size), dtype=np.int64)  # Room for the kernel to work in.
        find_largest_gaps(
            self.totals, chosen, self.spreads, self._least_spreads, candidates, largest
        )
        return largest


def _small_flip_pvalue(differences: FloatArray) -> float:
    """Return a finer p-value of the sign-flip test, where few of the usual flips were as extreme.

    `differences` has the difference d of two models on each unit. Hoeffding's inequality says that

        p <= 2 * exp(-sum(d)^2 / (2 * sum(d^2)))

    That bound is returned if it is smaller than even `MANY_FLIPS` flips could show.
    """
    bound = 2 * math.exp(-(differences.sum() ** 2) / (2 * differences @ differences))
    if bound < 1 / MANY_FLIPS:
        return bound
    return sign_flip_pvalue(differences, MANY_FLIPS, seed=0)


def allow_for_all_pairs(
    pvalues: FloatArray, sums: UnitSums, units: Units, leader: int, n_draws: int
) -> FloatArray:
    """Return the p-values of the models against the leader, adjusted for all pairs of models.

    `pvalues` has an entry for each column of `sums`, and `leader` is the leader's column. `n_draws`
    is the number of simulated draws, and also that of the sign flips behind `pvalues`, if they came
    from flips. Those that rest on fewer than `FEW_FLIPS` extreme flips are first worked out more
    finely. If z is the normal deviate of a p-value p, then

        adjusted = max(p, (1 + number of draws with T >= z) / (1 + n_draws))
    """
    if units.flips_signs:
        by_unit = sums.over(units)
        pvalues = pvalues.copy()
        for model in np.flatnonzero(pvalues < FEW_FLIPS / n_draws):
            pvalues[model] = _small_flip_pvalue(by_unit[:, model] - by_unit[:, leader])
    equal_models = EqualModels.simulate(Levels.of(sums, units).influences, n_draws, seed=0)
    largest = equal_models.largest_gaps(range(pvalues.size))
    n_extreme = n_draws - np.searchsorted(np.sort(largest), normal_deviates(pvalues))
    return np.asarray(np.maximum(pvalues, (1 + n_extreme) / (1 + n_draws)))

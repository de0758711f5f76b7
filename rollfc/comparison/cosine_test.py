"""The standard error of a sum over few, dependent origins.

The slowest cosine transforms of a stationary sequence vary about as much as its sum does (Lazarus,
Lewis, Stock and Watson 2018). On a short, persistent sequence they vary less, by a factor that
depends on the persistence, which so few values hardly tell. So the factor is averaged over AR(1)
sequences of many memories, weighted by how well each explains the transforms, and the doubt that
remains is paid for in degrees of freedom (after Mueller 2014).

A memory, (1 + phi) / (1 - phi), is the number of origins that are worth one independent origin.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray

MOST_COSINES = 40
# Cosines for each stretch of origins that does not overlap the next.
COSINES_PER_STRETCH = 1.5
N_MEMORIES = 16
# The mean score over a horizon of k steps has a memory of about k / 3 from its overlap alone.
MEMORY_PER_OVERLAP = 1 / 3
# Beyond the overlap, a memory may be as long as 14 (phi = 0.87) or a quarter of the origins.
LONGEST_MEMORY = 14
PRIOR_POWER = -0.35
# The extra odds for a memory that the variation between series accounts for. Higher odds give more
# power, but miss a weak and lasting common shock too often.
ODDS_OF_NO_SHOCK = 11
TINY = 1e-300


class Spread(NamedTuple):
    """Standard errors, and the degrees of freedom of their t distributions."""

    se: FloatArray
    dof: FloatArray

    def pvalues(self, effects: FloatArray) -> FloatArray:
        """Return the two-sided p-values of the hypotheses that the effects are zero."""
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.dof, -np.abs(effects) / np.maximum(self.se, 1e-150)))

    def margins(self, confidence: float) -> FloatArray:
        """Return the half-widths of the confidence intervals."""
        from scipy.special import stdtrit

        # The quantile is costly, and a Murphy band has a million nearly equal degrees of freedom.
        distinct, which = np.unique(np.floor(self.dof * 100) / 100, return_inverse=True)
        quantiles = stdtrit(distinct, 0.5 + confidence / 2)
        return np.asarray(self.se * quantiles[which].reshape(np.shape(self.dof)))


def cosines(size: int, count: int) -> FloatArray:
    """Return the first `count` rows of the orthonormal DCT-II after the constant one."""
    angles = np.outer(np.arange(1, count + 1), np.arange(size) + 0.5) * np.pi / size
    return np.asarray(np.sqrt(2 / size) * np.cos(angles))


class CosineTest:
    """The test for `size` origins whose forecasts overlap over `overlap` of them."""

    def __init__(self, size: int, overlap: int) -> None:
        self.size = size
        n_cosines = max(int(COSINES_PER_STRETCH * size / overlap), 2)
        self.weights = cosines(size, min(n_cosines, size - 1, MOST_COSINES))

        shortest = max(MEMORY_PER_OVERLAP * overlap, 1)
        longest = overlap + max(LONGEST_MEMORY, size / 4)
        memories = np.geomspace(shortest, longest, N_MEMORIES)
        rows = np.vstack([np.full(size, size**-0.5), self.weights])
        products = np.array([np.correlate(row, row, "full")[size - 1 :] for row in rows])
        products[:, 1:] *= 2
        correlations = ((memories - 1) / (memories + 1))[:, None] ** np.arange(size)
        variances = correlations @ products.T  # By memory, of the sum and of each transform.
        self.sum_variances = variances[:, 0]
        self.cosine_variances = variances[:, 1:]

        log_determinants = np.log(self.cosine_variances).sum(axis=1)
        self.log_prior_of_memories = PRIOR_POWER * np.log(memories)
        self._log_prior = self.log_prior_of_memories - log_determinants / 2
        # The longer the overlap, the likelier it is to outlast any other persistence.
        self._log_prior[0] += np.log(overlap)

    def spread(
        self, transforms: Iterable[FloatArray], across_series: Spread | None = None
    ) -> Spread:
        """Estimate the spread of the sum from each row of `weights` applied to the sequence.

        Each transform may be an array, for many sequences at once. `across_series` is the spread
        that the same sum would have if its series were independent.
        """
        n_cosines = len(self.weights)
        scales = sum(
            np.multiply.outer(transform**2, 1 / variances)
            for transform, variances in zip(transforms, self.cosine_variances.T, strict=True)
        )
        log_scales = np.log(np.maximum(scales, TINY) / n_cosines)
        log_variances = log_scales + np.log(self.sum_variances * self.size)
        log_belief = self._log_prior - n_cosines / 2 * log_scales
        if across_series is not None:
            log_belief += self._log_support(log_variances, across_series)
        belief = np.exp(log_belief - log_belief.max(axis=-1, keepdims=True))
        belief /= belief.sum(axis=-1, keepdims=True)

        mean = (belief * log_variances).sum(axis=-1)
        doubt = (belief * (log_variances - mean[..., None]) ** 2).sum(axis=-1)
        se = np.where(np.max(scales, axis=-1) > 0, np.exp(mean / 2), 0.0)
        return Spread(se, 1 / (1 / n_cosines + doubt / 2))

    def _log_support(self, log_variances: FloatArray, across_series: Spread) -> FloatArray:
        """Favour the memories under which the sum varies no more than independent series would.

        Whatever persists within a series already shows in the variation between series. Only a
        shock that the series share can make the sum vary more.
        """
        log_independent = np.log(np.maximum(across_series.se**2, TINY))[..., None]
        excess = np.maximum(log_variances - log_independent, 0)
        sampling_variance = 2 / len(self.weights) + 2 / np.asarray(across_series.dof)[..., None]
        return np.asarray(np.log1p(ODDS_OF_NO_SHOCK * np.exp(-(excess**2) / 2 / sampling_variance)))


cosine_test = lru_cache(maxsize=32)(CosineTest)

"""Estimate the standard error of a sum over origins that are few and depend on each other.

Let x be the n terms of the sum, in time order. Its *transforms* c_1 .. c_B are its products with
the B slowest cosine waves. For a long stationary sequence, each of them varies about as much as
sum(x) / sqrt(n) does. That gives the equal-weighted cosine t-test (Lazarus, Lewis, Stock and Watson
2018), with se^2 = n * mean(c_k^2) on B degrees of freedom.

On a short, persistent sequence the transforms vary less than that. The factor depends on the
persistence, which so few values hardly tell. So the factor is averaged over AR(1) sequences of many
memories, each weighted by how well it explains the transforms. The doubt that remains lowers the
degrees of freedom (after Mueller 2014). `CosineTest.spread` has the formulas.

The *memory* of an AR(1) sequence with autocorrelation phi is (1 + phi) / (1 - phi). It is the
number of origins that are worth one independent origin. The *overlap* is the number of origins that
one forecast reaches over.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray

MOST_COSINES = 40
# The test takes this many cosines for every `overlap` origins. It takes at least 2 if the origins
# allow that, and at most `MOST_COSINES`.
COSINES_PER_STRETCH = 1.5
# The number of memories that are tried, evenly spaced on a log scale.
N_MEMORIES = 16
# The mean score over a horizon of k steps has a memory of about k / 3 from its overlap alone.
MEMORY_PER_OVERLAP = 1 / 3
# The longest memory is the overlap plus 14 (phi = 0.87), or plus a quarter of the origins if that
# is more.
LONGEST_MEMORY = 14
# A memory's prior weight is the memory to this power, so short ones are likelier.
PRIOR_POWER = -0.35
# The extra odds for a memory that the variation between series accounts for. Higher odds give more
# power, but miss a weak and lasting common shock too often.
ODDS_OF_NO_SHOCK = 11
# A floor for variances, which keeps their logarithms finite.
TINY = 1e-300


class Spread(NamedTuple):
    """Standard errors, and the degrees of freedom of their t distributions, entry by entry."""

    se: FloatArray
    dof: FloatArray

    def pvalues(self, effects: FloatArray) -> FloatArray:
        """Return the two-sided p-values of t = effect / se, for a true effect of zero."""
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.dof, -np.abs(effects) / np.maximum(self.se, 1e-150)))

    def margins(self, confidence: float) -> FloatArray:
        """Return the half-widths of the confidence intervals."""
        from scipy.special import stdtrit

        # The quantile is costly, and a Murphy band has a million nearly equal degrees of freedom.
        # So they are rounded down to hundredths, and each distinct one is looked up once.
        distinct, which = np.unique(np.floor(self.dof * 100) / 100, return_inverse=True)
        quantiles = stdtrit(distinct, 0.5 + confidence / 2)
        return np.asarray(self.se * quantiles[which].reshape(np.shape(self.dof)))


def cosines(size: int, count: int) -> FloatArray:
    """Return the `count` slowest cosine waves over `size` points, as [wave, point].

    They are the rows of the orthonormal DCT-II after the constant one, so each adds up to zero.
    """
    angles = np.outer(np.arange(1, count + 1), np.arange(size) + 0.5) * np.pi / size
    return np.asarray(np.sqrt(2 / size) * np.cos(angles))


class CosineTest:
    """The cosine t-test for `size` origins, where a forecast reaches over `overlap` of them.

    It holds only what does not depend on the data, so `cosine_test` can cache it. The variances are
    those under an AR(1) sequence whose terms have a variance of 1.

        weights                [cosine, origin]  the cosine waves
        sum_variances          [memory]          s_m, the variance of sum(x) / sqrt(size)
        cosine_variances       [memory, cosine]  v_mk, the variance of the transform c_k
        log_prior_of_memories  [memory]          the log of the prior weight, up to a constant
    """

    def __init__(self, size: int, overlap: int) -> None:
        self.size = size
        n_cosines = max(int(COSINES_PER_STRETCH * size / overlap), 2)
        self.weights = cosines(size, min(n_cosines, size - 1, MOST_COSINES))

        shortest = max(MEMORY_PER_OVERLAP * overlap, 1)
        longest = overlap + max(LONGEST_MEMORY, size / 4)
        memories = np.geomspace(shortest, longest, N_MEMORIES)
        phis = (memories - 1) / (memories + 1)

        # For weights w, the variance of w @ x is the sum of w[s] * w[t] * phi^|s - t| over s and t.
        # Its terms are gathered by the lag |s - t|. The first row is for the sum itself.
        rows = np.vstack([np.full(size, size**-0.5), self.weights])  # [1 + cosine, origin]
        products = np.array([np.correlate(row, row, "full")[size - 1 :] for row in rows])
        products[:, 1:] *= 2  # [1 + cosine, lag]. Each lag above 0 occurs in both directions.
        correlations = phis[:, None] ** np.arange(size)  # [memory, lag]
        variances = correlations @ products.T  # [memory, 1 + cosine]
        self.sum_variances = variances[:, 0]
        self.cosine_variances = variances[:, 1:]

        # `_log_prior` has all of a memory's log belief that does not depend on the data.
        log_determinants = np.log(self.cosine_variances).sum(axis=1)
        self.log_prior_of_memories = PRIOR_POWER * np.log(memories)
        self._log_prior = self.log_prior_of_memories - log_determinants / 2
        # The longer the overlap, the likelier it is to outlast any other persistence.
        self._log_prior[0] += np.log(overlap)

    def spread(
        self, transforms: Iterable[FloatArray], across_series: Spread | None = None
    ) -> Spread:
        """Return the spread of the sum of a sequence x, from its `transforms`, `weights @ x`.

        Each transform may be an array, for many sequences at once. The result has the shape of one
        transform. `across_series` is the spread that the same sum would have if its series were
        independent.

        For n origins and B cosines, each memory m gives:

            scale_m    = mean over k of c_k^2 / v_mk    (the variance of one term)
            variance_m = n * s_m * scale_m              (the variance of the sum)
            belief_m   ~ prior_m * prod(v_mk)^(-1/2) * scale_m^(-B/2)

        The beliefs add up to 1. Under them, log(variance_m) has a `mean`, and a variance that is
        called the `doubt`. The log of a variance on d degrees of freedom has a variance of about
        2 / d, so:

            se = exp(mean / 2)
            2 / dof = 2 / B + doubt
        """
        n_cosines = len(self.weights)
        # From here on, the last axis is the memory.
        squares = sum(
            np.multiply.outer(transform**2, 1 / variances)
            for transform, variances in zip(transforms, self.cosine_variances.T, strict=True)
        )
        log_scales = np.log(np.maximum(squares, TINY) / n_cosines)
        log_variances = log_scales + np.log(self.sum_variances * self.size)
        log_belief = self._log_prior - n_cosines / 2 * log_scales
        if across_series is not None:
            log_belief += self._log_support(log_variances, across_series)
        belief = np.exp(log_belief - log_belief.max(axis=-1, keepdims=True))
        belief /= belief.sum(axis=-1, keepdims=True)

        mean = (belief * log_variances).sum(axis=-1)
        doubt = (belief * (log_variances - mean[..., None]) ** 2).sum(axis=-1)
        se = np.where(np.max(squares, axis=-1) > 0, np.exp(mean / 2), 0.0)
        return Spread(se, 1 / (1 / n_cosines + doubt / 2))

    def _log_support(self, log_variances: FloatArray, across_series: Spread) -> FloatArray:
        """Return the log of an extra weight for each memory, from the variation between series.

        It favours the memories under which the sum varies no more than independent series would.
        Whatever persists within a series already shows in the variation between series. Only a
        shock that the series share can make the sum vary more. The weight is

            1 + ODDS_OF_NO_SHOCK * exp(-excess^2 / (2 * sampling_variance))

        where `excess` is how far the log variance under a memory lies above that of independent
        series. The result has the shape of `log_variances`, [..., memory].
        """
        log_independent = np.log(np.maximum(across_series.se**2, TINY))[..., None]
        excess = np.maximum(log_variances - log_independent, 0)
        sampling_variance = 2 / len(self.weights) + 2 / np.asarray(across_series.dof)[..., None]
        return np.asarray(np.log1p(ODDS_OF_NO_SHOCK * np.exp(-(excess**2) / 2 / sampling_variance)))


cosine_test = lru_cache(maxsize=32)(CosineTest)

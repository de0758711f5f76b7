"""The standard error of a sum over few, dependent origins.

The slowest cosine transforms of a stationary sequence vary about as much as its sum does (Lazarus,
Lewis, Stock and Watson 2018). On a short, persistent sequence they vary less, by a factor that
depends on the persistence, which so few values hardly tell. So the factor is averaged over AR(1)
sequences of many memories, weighted by how well each explains the transforms, and the doubt that
remains is paid for in degrees of freedom (after Mueller 2014).
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray

MOST_COSINES, MEMORIES = 40, 16
# A memory, (1 + phi) / (1 - phi), is the number of origins that are worth one independent one.
# Beyond the overlap, it may be as long as 14 (phi = 0.87) or a quarter of the origins.
LONGEST_MEMORY, PRIOR_POWER = 14, -0.35
TINY = 1e-300


class Spread(NamedTuple):
    """Standard errors, and the degrees of freedom of their t distributions."""

    se: FloatArray
    dof: FloatArray

    def pvalues(self, effects: FloatArray) -> FloatArray:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.dof, -np.abs(effects) / np.maximum(self.se, 1e-150)))

    def margins(self, confidence: float) -> FloatArray:
        from scipy.special import stdtrit

        # The quantile is costly, and a Murphy band has a million nearly equal degrees of freedom.
        distinct, which = np.unique(np.floor(self.dof * 100) / 100, return_inverse=True)
        quantiles = stdtrit(distinct, 0.5 + confidence / 2)
        return np.asarray(self.se * quantiles[which].reshape(np.shape(self.dof)))


def cosines(size: int, count: int) -> FloatArray:
    """The rows of the orthonormal DCT-II after the constant one."""
    angles = np.outer(np.arange(1, count + 1), np.arange(size) + 0.5) * np.pi / size
    return np.asarray(np.sqrt(2 / size) * np.cos(angles))


class CosineTest:
    """For `size` origins whose forecasts overlap over `overlap` of them."""

    def __init__(self, size: int, overlap: int) -> None:
        self.size = size
        self.weights = cosines(size, min(max(size // overlap, 2), size - 1, MOST_COSINES))
        longest = overlap + max(LONGEST_MEMORY, size / 4)
        memories = np.geomspace(max(overlap / 2, 1), longest, MEMORIES)
        rows = np.vstack([np.full(size, size**-0.5), self.weights])
        products = np.array([np.correlate(row, row, "full")[size - 1 :] for row in rows])
        products[:, 1:] *= 2
        correlations = ((memories - 1) / (memories + 1))[:, None] ** np.arange(size)
        variances = correlations @ products.T  # By memory, of the sum and of each transform.
        self._of_sum, self._of_cosines = variances[:, 0], variances[:, 1:]
        self._log_prior = PRIOR_POWER * np.log(memories) - np.log(self._of_cosines).sum(axis=1) / 2

    def spread(self, transforms: Iterable[FloatArray]) -> Spread:
        """From each row of `weights` applied to the sequence, or to many sequences at once."""
        count = len(self.weights)
        scales = sum(
            np.multiply.outer(transform**2, 1 / variances)
            for transform, variances in zip(transforms, self._of_cosines.T, strict=True)
        )
        logs = np.log(np.maximum(scales, TINY) / count)
        belief = self._log_prior - count / 2 * logs
        belief = np.exp(belief - belief.max(axis=-1, keepdims=True))
        belief /= belief.sum(axis=-1, keepdims=True)
        logs += np.log(self._of_sum * self.size)
        mean = (belief * logs).sum(axis=-1)
        doubt = (belief * (logs - mean[..., None]) ** 2).sum(axis=-1)
        se = np.where(np.max(scales, axis=-1) > 0, np.exp(mean / 2), 0.0)
        return Spread(se, 1 / (1 / count + doubt / 2))


cosine_test = lru_cache(maxsize=32)(CosineTest)

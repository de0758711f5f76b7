"""The normal log-likelihood and the AICc, as the kernels define them, for NumPy arrays."""

import math
from typing import Literal

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.optimiser import EXACT_FIT

Criterion = Literal["aicc", "aic", "bic"]
# In the order of the kernels' codes.
CRITERIA = ("aicc", "aic", "bic")


def gaussian_loglik(squares: FloatArray, n: FloatArray | IntArray) -> FloatArray:
    """Return the normal log-likelihood of `n` errors with this sum of squares.

    The variance is their mean square, but at least `EXACT_FIT`, so that the result is finite.
    """
    return np.asarray(-0.5 * n * (np.log(2 * math.pi * np.maximum(squares / n, EXACT_FIT)) + 1))


def aicc(loglik: FloatArray, parameters: IntArray, n: FloatArray | IntArray) -> FloatArray:
    """Return the corrected Akaike criterion, or NaN where there are too few observations."""
    spare = n - parameters - 1
    return np.asarray(-2 * loglik + 2 * parameters * n / np.where(spare > 0, spare, np.nan))

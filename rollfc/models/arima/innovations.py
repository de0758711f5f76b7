"""statsmodels' innovations algorithm, without the Python that surrounds it.

Its `arma_innovations` spends nine tenths of its time checking roots and extending autocovariances
that the algorithm never reads. The compiled parts are private, so that function is the fallback.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray

_PARTS = "darma_transformed_acovf_fast", "darma_innovations_algo_fast", "darma_innovations_filter"


@cache
def _compiled_parts() -> list[Any] | None:
    try:
        from statsmodels.tsa.innovations import _arma_innovations

        return [getattr(_arma_innovations, name) for name in _PARTS]
    except (ImportError, AttributeError):
        return None


@lru_cache(maxsize=16)
def _lags(size: int) -> tuple[IntArray, IntArray]:
    """For equation k and unknown j, the lags k - j and k + j. Lag -1 stands for no term."""
    k, j = np.indices((size, size))
    return np.maximum(k - j, -1), np.where(j > 0, k + j, -1)


def autocovariances(ar: FloatArray, ma: FloatArray, size: int) -> FloatArray:
    """Return `size` autocovariances, from lag 0, of an ARMA process with unit variance.

    Brockwell and Davis (1991), equations 3.3.8 and 3.3.9, solved as one system.
    """
    from scipy.linalg.lapack import dgesv, dtrtrs

    padded, right = np.zeros(2 * size), np.zeros(size)
    padded[: ar.size] = ar
    below, mirrored = _lags(size)
    forward = padded[below]
    impulse = dtrtrs(forward[: ma.size, : ma.size], ma, lower=1)[0]
    right[: ma.size] = np.correlate(ma, impulse, "full")[ma.size - 1 :]
    *_, solution, singular = dgesv(forward + padded[mirrored], right)
    if singular:
        raise ValueError("The process is not stationary.")
    return np.asarray(solution)


def whiten(columns: FloatArray, ar: FloatArray, ma: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The standardised innovations of each of `columns`, and the variances divided out."""
    compiled, n, longest = _compiled_parts(), columns.shape[1], max(ar.size, ma.size)
    if compiled is None or n < 2 * longest:
        from statsmodels.tsa.innovations.arma_innovations import arma_innovations

        white, variances = arma_innovations(columns.T, -ar[1:], ma[1:], normalize=True)
        return white.T, variances
    transform, algorithm, innovations_filter = compiled
    covariances, phi, theta = np.zeros(n), -ar[1:], ma[1:]
    covariances[: 2 * longest] = autocovariances(ar, ma, 2 * longest)
    gains, variances = algorithm(n, phi, theta, *transform(ar, ma, covariances))
    errors = np.array([np.asarray(innovations_filter(row, phi, theta, gains)) for row in columns])
    variances = np.asarray(variances)
    return errors / np.sqrt(variances), variances

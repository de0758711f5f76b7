"""`rf.simulate_hyndman`, which makes a series for examples and experiments."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rollfc.common.checks import whole_number

_AR = (0.8897, -0.4858)
_MA = (-0.2279, 0.2488)
_VARIANCE = 0.1796
# The first values are dropped, as they still depend on how the recursion was started.
_BURN_IN = 200


def simulate_hyndman(n: int = 300, seed: int = 0) -> NDArray[np.float64]:
    """Simulate the ARMA(2,2) series of Hyndman's ETS-against-ARIMA experiment.

    Parameters
    ----------
    n : int, default 300
        The number of values.
    seed : int, default 0
        The seed of all that is random.

    Returns
    -------
    ndarray

    Notes
    -----
    y[t] = 0.8897 y[t-1] - 0.4858 y[t-2] + e[t] - 0.2279 e[t-1] + 0.2488 e[t-2], where the e[t] are
    normal with variance 0.1796.

    Examples
    --------
    >>> rf.simulate_hyndman(50).shape
    (50,)
    """
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    shocks = rng.normal(0.0, _VARIANCE**0.5, whole_number("n", n) + _BURN_IN)
    y = np.convolve(shocks, (1.0, *_MA))[: shocks.size]
    for t in range(2, y.size):
        y[t] += _AR[0] * y[t - 1] + _AR[1] * y[t - 2]
    return y[_BURN_IN:]

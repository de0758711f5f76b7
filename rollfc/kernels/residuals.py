"""Loops over the residuals and values of a hierarchy's series, which avoid temporary copies."""

import math

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at, long_dot


@kernel
def standardise_residuals(residuals: FloatArray, shape: FloatArray) -> tuple[float, int]:
    """Write the residuals, scaled to a sum of squares of 1, to the end of `shape`.

    Missing residuals become zeros, as do the places before the first. Residuals that are all zero
    are not scaled. It returns the sum of squares before scaling, and the number of known residuals.
    """
    n = residuals.size
    count = 0
    for t in range(shape.size - n):
        shape[t] = 0.0
    source = floats_at(residuals, 0)
    latest = floats_at(shape, shape.size - n)
    for t in range(n):
        is_known = not math.isnan(source[t])
        latest[t] = source[t] if is_known else 0.0
        count += is_known
    squares = long_dot(latest, latest, n)
    scale = 1.0 / math.sqrt(squares) if squares > 0 else 1.0
    for t in range(n):
        latest[t] *= scale
    return squares, count


@kernel
def count_negative_and_fractional(
    values: FloatArray, starts: IntArray, ends: IntArray, counts: IntArray
) -> None:
    """Count the negative values of each range starts[i]:ends[i], and those that are not whole.

    The two numbers go to counts[0, i] and counts[1, i].
    """
    for span in range(starts.size):
        y = floats_at(values, starts[span])
        n_negative = 0
        n_fractional = 0
        for t in range(ends[span] - starts[span]):
            n_negative += y[t] < 0
            n_fractional += y[t] > np.floor(y[t])
        counts[0, span] = n_negative
        counts[1, span] = n_fractional

"""Passes over the long rows of a hierarchy, which need no temporary copies of them."""

import math

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at, long_dot


@kernel
def standardise_residuals(residuals: FloatArray, shape: FloatArray) -> tuple[float, int]:
    """Write the residuals over their length to the end of `shape`, with zeros where none is.

    Returns their sum of squares and their number.
    """
    n, count = residuals.size, 0
    for t in range(shape.size - n):
        shape[t] = 0.0
    source, latest = floats_at(residuals, 0), floats_at(shape, shape.size - n)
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
def count_faults(values: FloatArray, starts: IntArray, ends: IntArray, counts: IntArray) -> None:
    """Write for each span how many of its values are negative, and how many are not whole."""
    for span in range(starts.size):
        y = floats_at(values, starts[span])
        n_negative = n_broken = 0
        for t in range(ends[span] - starts[span]):
            n_negative += y[t] < 0
            n_broken += y[t] > np.floor(y[t])
        counts[0, span], counts[1, span] = n_negative, n_broken

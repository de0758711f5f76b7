"""The loops of the Theta method other than its exponential smoothing: the season and the line.

A row of `bounds` is a window's start and end in `values`.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at


@kernel
def remove_seasons(
    values: FloatArray, bounds: IntArray, factors: FloatArray, effects: FloatArray, out: FloatArray
) -> None:
    """Write (value - effect) / factor to `out`, at the positions of each window's values.

    `effects` and `factors` are by window and phase, where a window's first value has phase 0.
    """
    period = factors.shape[1]
    done = 0
    for row in range(bounds.shape[0]):
        # Windows that overlap have the same season, so each value is done only once.
        first = max(bounds[row, 0], done)
        done = max(bounds[row, 1], done)
        phase = (first - bounds[row, 0]) % period
        for t in range(first, done):
            out[t] = (values[t] - effects[row, phase]) / factors[row, phase]
            phase = phase + 1 if phase + 1 < period else 0


@kernel
def line_slopes(values: FloatArray, bounds: IntArray, slopes: FloatArray) -> None:
    """Write the slope of the least-squares line through each window's known values.

    A window's first value must be known.
    """
    for row in range(slopes.size):
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        count = 0
        total = 0
        for t in range(n):
            if not math.isnan(y[t]):
                count = count + 1
                total = total + t
        centre = total / count
        products = 0.0
        squares = 0.0
        for t in range(n):
            if not math.isnan(y[t]):
                products += (t - centre) * (y[t] - y[0])
                squares += (t - centre) * (t - centre)
        slopes[row] = products / squares

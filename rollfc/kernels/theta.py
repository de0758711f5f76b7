"""The passes of the Theta method around its exponential smoothing."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at


@kernel
def remove_seasons(
    values: FloatArray, bounds: IntArray, factors: FloatArray, effects: FloatArray, out: FloatArray
) -> None:
    """(y - effect) / factor. A window's row of each repeats from its first value."""
    period, done = factors.shape[1], 0
    for row in range(bounds.shape[0]):
        # Windows that share a segment share their season, so each value is done once.
        first, done = max(bounds[row, 0], done), max(bounds[row, 1], done)
        phase = (first - bounds[row, 0]) % period
        for t in range(first, done):
            out[t] = (values[t] - effects[row, phase]) / factors[row, phase]
            phase = phase + 1 if phase + 1 < period else 0


@kernel
def line_slopes(values: FloatArray, bounds: IntArray, slopes: FloatArray) -> None:
    """Of the least-squares line through each window, which starts with a value."""
    for row in range(slopes.size):
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        count = total = 0
        for t in range(n):
            if not math.isnan(y[t]):
                count, total = count + 1, total + t
        centre, tilt, spread = total / count, 0.0, 0.0
        for t in range(n):
            if not math.isnan(y[t]):
                tilt += (t - centre) * (y[t] - y[0])
                spread += (t - centre) * (t - centre)
        slopes[row] = tilt / spread

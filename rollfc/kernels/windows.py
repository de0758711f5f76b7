"""What every window holds, and whether its forecasts stay within reach of that.

Windows are slices of one flat array, with a row of `bounds` for each: its start and its end.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel

# A forecast is far out beyond so many times the window's range, and twice a line across it.
REACH = 10.0
# The range counts as at least this share of the values, so that zero is never far out.
LEAST_RANGE = 0.1


@kernel
def survey_windows(
    values: FloatArray, bounds: IntArray, extremes: FloatArray, seen: IntArray
) -> None:
    """Write the lowest and highest values; the count of values, the first's place and the end."""
    low, high, count, first, stop, t = math.inf, -math.inf, 0, 0, 0, 0
    for row in range(bounds.shape[0]):
        start, end = bounds[row, 0], bounds[row, 1]
        if row == 0 or start != bounds[row - 1, 0] or end < t:
            low, high, count, first, stop, t = math.inf, -math.inf, 0, start, start, start
        while t < end:
            value = values[t]
            if not math.isnan(value):
                low, high = min(low, value), max(high, value)
                first, stop, count = first if count else t, t + 1, count + 1
            t += 1
        extremes[0, row], extremes[1, row] = low, high
        seen[0, row], seen[1, row], seen[2, row] = count, first, stop


@kernel
def mark_far_out(
    forecasts: FloatArray, extremes: FloatArray, counts: IntArray, marks: IntArray
) -> None:
    """Set a row's mark to 1 if a forecast is far out, and to 2 if one is not finite."""
    horizon = forecasts.shape[1]
    for row in range(counts.size):
        low, high = extremes[0, row], extremes[1, row]
        spread = max(high - low, LEAST_RANGE * max(-low, high)) if low or high else 1.0
        reach = spread * (REACH + 2.0 * horizon / max(counts[row] - 1, 1))
        for h in range(horizon):
            if not low - reach <= forecasts[row, h] <= high + reach:
                marks[row] = max(marks[row], 1 if math.isfinite(forecasts[row, h]) else 2)

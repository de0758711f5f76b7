"""The range and the count of each window's values, and a check for forecasts far outside that.

The windows lie in one flat array, with a row of `bounds` for each: its start and its end.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel

# A forecast may lie this many times the window's range outside that range, and more for a trend.
REACH = 10.0
# The range counts as at least this share of the largest absolute value, so that zero is never far
# out.
LEAST_RANGE = 0.1


@kernel
def survey_windows(
    values: FloatArray, bounds: IntArray, extremes: FloatArray, seen: IntArray
) -> None:
    """Write a column of `extremes` and of `seen` for each window, from its known values.

    `extremes` gets the lowest and the highest. `seen` gets their count, the position of the first
    in `values`, and the position after the last. Without a known value, both positions are the
    window's start.
    """
    low = math.inf
    high = -math.inf
    count = 0
    first = 0
    stop = 0
    t = 0
    for row in range(bounds.shape[0]):
        start = bounds[row, 0]
        end = bounds[row, 1]
        # A window that only extends the one before continues from that one's results.
        if row == 0 or start != bounds[row - 1, 0] or end < t:
            low = math.inf
            high = -math.inf
            count = 0
            first = start
            stop = start
            t = start
        while t < end:
            value = values[t]
            if not math.isnan(value):
                low = min(low, value)
                high = max(high, value)
                first = first if count else t
                stop = t + 1
                count = count + 1
            t += 1
        extremes[0, row] = low
        extremes[1, row] = high
        seen[0, row] = count
        seen[1, row] = first
        seen[2, row] = stop


@kernel
def mark_far_out(
    forecasts: FloatArray, extremes: FloatArray, counts: IntArray, marks: IntArray
) -> None:
    """Set a window's mark to at least 1 if a forecast is far out, and to 2 if one is not finite.

    A forecast is far out if it lies outside the window's range by more than REACH times that range,
    plus twice what a line that crosses the range within the window would rise over the horizon. The
    range has the floor that LEAST_RANGE sets, and counts as 1 for a window of zeros. `extremes`
    and the `counts` of known values are those that `survey_windows` finds.
    """
    horizon = forecasts.shape[1]
    for row in range(counts.size):
        low = extremes[0, row]
        high = extremes[1, row]
        spread = max(high - low, LEAST_RANGE * max(-low, high)) if low or high else 1.0
        reach = spread * (REACH + 2.0 * horizon / max(counts[row] - 1, 1))
        for h in range(horizon):
            if not low - reach <= forecasts[row, h] <= high + reach:
                marks[row] = max(marks[row], 1 if math.isfinite(forecasts[row, h]) else 2)

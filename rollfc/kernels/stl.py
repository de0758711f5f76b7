"""Seasonal-trend decomposition by loess (Cleveland et al. 1990).

ARIMA uses it at every origin to decide on a seasonal difference. There, statsmodels' version would
cost more than the whole search for an order. The settings are those of R's `mstl`.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory (see
`toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at, rewind, take_floats

# The number of cycles over which each season's values are smoothed.
SEASONAL_SPAN = 11
# The passes of STL's inner loop. There is no outer loop of robustness weights.
PASSES = 2
# What loess fits around each position, as the values of the argument `linear`.
LOCAL_MEAN = False
LOCAL_LINE = True


class _LoessRoom(NamedTuple):
    """Working rows for a smoother: its input, its output and its weights."""

    rough: Floats
    smooth: Floats
    weights: Floats


@inlined
def _tricube(distance: float) -> float:
    """Return loess's weight (1 - distance^3)^3, for a distance from 0 to 1."""
    closeness = 1.0 - distance * distance * distance
    return closeness * closeness * closeness


@helper
def _loess_at(y: Floats, n: int, span: int, linear: bool, position: int) -> float:
    """Return the weighted mean or line at `position`, from the `span` values nearest to it.

    `position` may lie just outside the values. In the sums, w is the tricube weight and x the
    offset from `position`. Where the offsets hardly vary, the mean takes the place of the line.
    """
    left = max(min(position - span // 2, n - span), 0)
    right = min(left + span, n)
    radius = max(position - left, right - 1 - position) + max(span - n, 0) // 2
    sum_w = 0.0
    sum_wx = 0.0
    sum_wxx = 0.0
    sum_wy = 0.0
    sum_wxy = 0.0
    for i in range(left, right):
        offset = float(i - position)
        weight = _tricube(abs(offset) / radius)
        sum_w += weight
        sum_wx += weight * offset
        sum_wxx += weight * offset * offset
        sum_wy += weight * y[i]
        sum_wxy += weight * offset * y[i]
    mean = sum_wy / sum_w
    centre = sum_wx / sum_w
    variance = sum_wxx / sum_w - centre * centre
    if linear and math.sqrt(max(variance, 0.0)) > 1e-3 * (n - 1):
        return mean - centre * (sum_wxy / sum_w - centre * mean) / variance
    return mean


@helper
def _loess(y: Floats, n: int, span: int, linear: bool, weights: Floats, out: Floats) -> None:
    """Write to `out` the loess curve of y, for an odd `span`.

    It is computed at points a tenth of the span apart, and interpolated linearly between them. Away
    from the ends the weights are always the same. They are symmetric, so the line passes through
    the mean. `weights` is room for those of one side.
    """
    half = span // 2
    mass = 1.0
    for distance in range(1, half if span <= n else 0):
        weights[distance] = _tricube(distance / half)
        mass += 2.0 * weights[distance]
    jump = (span + 9) // 10  # A tenth of the span, rounded up.
    last = 0
    out[0] = _loess_at(y, n, span, linear, 0)
    while last < n - 1:
        position = min(last + jump, n - 1)
        if half <= position < n - half:
            total = y[position]
            for distance in range(1, half):
                total += weights[distance] * (y[position - distance] + y[position + distance])
            out[position] = total / mass
        else:
            out[position] = _loess_at(y, n, span, linear, position)
        slope = (out[position] - out[last]) / (position - last)
        for i in range(last + 1, position):
            out[i] = out[last] + slope * (i - last)
        last = position


@helper
def _moving_average(y: Floats, n: int, span: int, out: Floats) -> None:
    """Write the n - span + 1 means of `span` consecutive values."""
    total = 0.0
    for i in range(n):
        total += y[i]
        if i >= span - 1:
            out[i - span + 1] = total / span
            total -= y[i - span + 1]


@helper
def _smooth_cycles(
    y: Floats, n: int, period: int, span: int, room: _LoessRoom, cycles: Floats
) -> None:
    """Smooth each season's own values, such as all Januaries, and extend them by one at both ends.

    So `cycles` has n + 2 * period values, and the time t is at cycles[t + period].
    """
    rough, smooth, weights = room
    for phase in range(period):
        count = (n - phase + period - 1) // period
        for i in range(count):
            rough[i] = y[phase + i * period]
        _loess(rough, count, span, LOCAL_MEAN, weights, floats_at(smooth, 1))
        smooth[0] = _loess_at(rough, count, span, LOCAL_MEAN, -1)
        smooth[count + 1] = _loess_at(rough, count, span, LOCAL_MEAN, count)
        for i in range(count + 2):
            cycles[phase + i * period] = smooth[i]


@kernel
def decompose_windows(
    values: FloatArray,
    bounds: IntArray,
    period: int,
    span: int,
    block: FloatArray,
    seasons: FloatArray,
    trends: FloatArray,
) -> None:
    """Write each window's season and trend, at the positions of its values.

    The windows must not overlap, must have no gaps, and must hold more than two periods. `span` is
    the number of cycles over which each season is smoothed.
    """
    # Cleveland's rule. Here and below, `| 1` raises an even number to the next odd one.
    trend_span = math.ceil(1.5 * period / (1.0 - 1.5 / span)) | 1
    for row in range(bounds.shape[0]):
        rewind(block)
        start = bounds[row, 0]
        n = bounds[row, 1] - bounds[row, 0]
        y = floats_at(values, start)
        padded = n + 2 * period
        season = floats_at(seasons, start)
        trend = floats_at(trends, start)
        cycles = take_floats(block, padded)
        rough = take_floats(block, padded)
        smooth = take_floats(block, padded)
        weights = take_floats(block, n)
        for t in range(n):
            trend[t] = 0.0
        for _ in range(PASSES):
            # Smooth each season of the detrended values. All is relative to y[0] until the end.
            for t in range(n):
                season[t] = y[t] - y[0] - trend[t]
            _smooth_cycles(season, n, period, span, _LoessRoom(rough, smooth, weights), cycles)
            # A low-pass filter finds the trend that is left in the cycles. It returns to n values.
            _moving_average(cycles, padded, period, rough)
            _moving_average(rough, padded - period + 1, period, smooth)
            _moving_average(smooth, n + 2, 3, rough)
            _loess(rough, n, period | 1, LOCAL_LINE, weights, smooth)
            # The season is the cycles without that. What it leaves is smoothed into the trend.
            for t in range(n):
                season[t] = cycles[t + period] - smooth[t]
                rough[t] = y[t] - y[0] - season[t]
            _loess(rough, n, trend_span, LOCAL_LINE, weights, trend)
        for t in range(n):
            trend[t] += y[0]

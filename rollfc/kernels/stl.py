"""Seasonal-trend decomposition by loess (Cleveland et al. 1990).

It decides the seasonal difference at every origin, where statsmodels' version would cost more than
the whole search. The settings are those of R's `mstl`.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at, rewind, take_floats

SEASONAL_SPAN = 11
PASSES = 2


class _Room(NamedTuple):
    """Working rows for a smoother: its input, its output and its weights."""

    rough: Floats
    smooth: Floats
    weights: Floats


@inlined
def _tricube(distance: float) -> float:
    closeness = 1.0 - distance * distance * distance
    return closeness * closeness * closeness


@helper
def _loess_at(y: Floats, n: int, span: int, linear: bool, position: int) -> float:
    """The tricube-weighted mean or line through the `span` values nearest to `position`."""
    left = max(min(position - span // 2, n - span), 0)
    right = min(left + span, n)
    radius = max(position - left, right - 1 - position) + max(span - n, 0) // 2
    mass = moment = spread = total = tilt = 0.0
    for i in range(left, right):
        offset = float(i - position)
        weight = _tricube(abs(offset) / radius)
        mass += weight
        moment += weight * offset
        spread += weight * offset * offset
        total += weight * y[i]
        tilt += weight * offset * y[i]
    mean, centre = total / mass, moment / mass
    variance = spread / mass - centre * centre
    if linear and math.sqrt(max(variance, 0.0)) > 1e-3 * (n - 1):
        return mean - centre * (tilt / mass - centre * mean) / variance
    return mean


@helper
def _loess(y: Floats, n: int, span: int, linear: bool, weights: Floats, out: Floats) -> None:
    """Smooth at every tenth of an odd span, and interpolate between.

    Away from the ends the weights are always the same. They are symmetric, so the line passes
    through the mean. `weights` is room for those of one side.
    """
    half, mass = span // 2, 1.0
    for distance in range(1, half if span <= n else 0):
        weights[distance] = _tricube(distance / half)
        mass += 2.0 * weights[distance]
    jump, last = (span + 9) // 10, 0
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
    total = 0.0
    for i in range(n):
        total += y[i]
        if i >= span - 1:
            out[i - span + 1] = total / span
            total -= y[i - span + 1]


@helper
def _smooth_cycles(y: Floats, n: int, period: int, span: int, room: _Room, cycles: Floats) -> None:
    """Smooth each season's own values, and extend them by a period at both ends."""
    rough, smooth, weights = room
    for phase in range(period):
        count = (n - phase + period - 1) // period
        for i in range(count):
            rough[i] = y[phase + i * period]
        _loess(rough, count, span, False, weights, floats_at(smooth, 1))
        smooth[0] = _loess_at(rough, count, span, False, -1)
        smooth[count + 1] = _loess_at(rough, count, span, False, count)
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
    """Write the season and trend of windows that lie apart and hold more than two periods."""
    trend_span = math.ceil(1.5 * period / (1.0 - 1.5 / span)) | 1
    for row in range(bounds.shape[0]):
        rewind(block)
        start, n = bounds[row, 0], bounds[row, 1] - bounds[row, 0]
        y, padded = floats_at(values, start), n + 2 * period
        season, trend = floats_at(seasons, start), floats_at(trends, start)
        cycles = take_floats(block, padded)
        rough, smooth = take_floats(block, padded), take_floats(block, padded)
        weights = take_floats(block, n)
        for t in range(n):
            trend[t] = 0.0
        for _ in range(PASSES):
            for t in range(n):
                season[t] = y[t] - y[0] - trend[t]
            _smooth_cycles(season, n, period, span, _Room(rough, smooth, weights), cycles)
            _moving_average(cycles, padded, period, rough)
            _moving_average(rough, padded - period + 1, period, smooth)
            _moving_average(smooth, n + 2, 3, rough)
            _loess(rough, n, period | 1, True, weights, smooth)
            for t in range(n):
                season[t] = cycles[t + period] - smooth[t]
                rough[t] = y[t] - y[0] - season[t]
            _loess(rough, n, trend_span, True, weights, trend)
        for t in range(n):
            trend[t] += y[0]

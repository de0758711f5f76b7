"""Seasonal-trend decomposition by loess (Cleveland et al. 1990), and the KPSS statistic.

They decide the orders of differencing at every origin, where statsmodels' versions would cost
more than the whole search. The settings are those of R's `mstl`.
"""

import math

from rollfc.kernels.toolkit.jit import FloatArray, helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at, take_floats

SEASONAL_SPAN = 11
PASSES = 2


@helper
def _loess_at(y: Floats, n: int, span: int, linear: bool, at: int) -> float:
    """The tricube-weighted mean or line through the `span` values nearest to `at`."""
    left = max(min(at - span // 2, n - span), 0)
    right = min(left + span, n)
    radius = max(at - left, right - 1 - at) + max(span - n, 0) // 2
    mass = moment = spread = total = tilt = 0.0
    for i in range(left, right):
        offset = float(i - at)
        distance = abs(offset) / radius
        closeness = 1.0 - distance * distance * distance
        weight = closeness * closeness * closeness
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
def _loess(y: Floats, n: int, span: int, linear: bool, out: Floats) -> None:
    """Smooth at every tenth of a span, and interpolate between."""
    jump, last = (span + 9) // 10, 0
    out[0] = _loess_at(y, n, span, linear, 0)
    while last < n - 1:
        at = min(last + jump, n - 1)
        out[at] = _loess_at(y, n, span, linear, at)
        for i in range(last + 1, at):
            out[i] = out[last] + (out[at] - out[last]) * (i - last) / (at - last)
        last = at


@helper
def _moving_average(y: Floats, n: int, span: int, out: Floats) -> None:
    total = 0.0
    for i in range(n):
        total += y[i]
        if i >= span - 1:
            out[i - span + 1] = total / span
            total -= y[i - span + 1]


@kernel
def stl(
    y: FloatArray, period: int, block: FloatArray, season: FloatArray, trend: FloatArray
) -> None:
    """Write the season and the trend of `y`, which holds more than two periods."""
    n, padded = y.size, y.size + 2 * period
    cycles = take_floats(block, padded)
    rough, smooth = take_floats(block, padded), take_floats(block, padded)
    trend_span = math.ceil(1.5 * period / (1.0 - 1.5 / SEASONAL_SPAN)) | 1
    for t in range(n):
        trend[t] = 0.0
    for _ in range(PASSES):
        for phase in range(period):
            count = (n - phase + period - 1) // period
            for i in range(count):
                rough[i] = y[phase + i * period] - trend[phase + i * period]
            _loess(rough, count, SEASONAL_SPAN, False, floats_at(smooth, 1))
            smooth[0] = _loess_at(rough, count, SEASONAL_SPAN, False, -1)
            smooth[count + 1] = _loess_at(rough, count, SEASONAL_SPAN, False, count)
            for i in range(count + 2):
                cycles[phase + i * period] = smooth[i]
        _moving_average(cycles, padded, period, rough)
        _moving_average(rough, padded - period + 1, period, smooth)
        _moving_average(smooth, n + 2, 3, rough)
        _loess(rough, n, period | 1, True, smooth)
        for t in range(n):
            season[t] = cycles[t + period] - smooth[t]
            rough[t] = y[t] - season[t]
        _loess(rough, n, trend_span, True, floats_at(trend, 0))


@kernel
def kpss(y: FloatArray) -> float:
    """The KPSS statistic for level stationarity, with trunc(3 sqrt(n) / 13) lags."""
    n, mean = y.size, 0.0
    for t in range(n):
        mean += y[t] / n
    partial = squares = long_run = 0.0
    lags = int(3.0 * math.sqrt(n) / 13.0)
    for t in range(n):
        deviation = y[t] - mean
        partial += deviation
        squares += partial * partial
        long_run += deviation * deviation
        for lag in range(1, min(lags, t) + 1):
            long_run += 2.0 * (1.0 - lag / (lags + 1.0)) * deviation * (y[t - lag] - mean)
    return squares / (n * long_run)

"""Differences of a window, and how many it needs."""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.scratch import Floats, copy, floats_at, long_dot, rewind, take_floats

KPSS_5_PERCENT = 0.463
MAX_DIFFERENCES = 2
# Variation below this share of the largest value is rounding.
ROUNDING = 1e-13


class Differencing(NamedTuple):
    """The numbers of plain and of seasonal differences, and the seasonal lag."""

    plain: int
    seasonal: int
    period: int


@inlined
def lost_to(differencing: Differencing) -> int:
    """The number of observations that differencing uses up."""
    return differencing.plain + differencing.seasonal * differencing.period


@inlined
def lag_of(differencing: Differencing, step: int) -> int:
    """The lag of each of the differences in turn."""
    return differencing.period if step < differencing.seasonal else 1


@helper
def difference(y: Floats, n: int, differencing: Differencing) -> int:
    """Difference in place, and return the number of values left."""
    for step in range(differencing.plain + differencing.seasonal):
        lag = lag_of(differencing, step)
        n = max(n - lag, 0)
        for t in range(n):
            y[t] = y[t + lag] - y[t]
    return n


@helper
def kpss(y: Floats, n: int) -> float:
    """The KPSS statistic for level stationarity, with trunc(3 sqrt(n) / 13) lags. Centres `y`."""
    total = 0.0
    for t in range(n):
        total += y[t]
    mean = total / n
    partial = squares = 0.0
    for t in range(n):
        y[t] -= mean
        partial += y[t]
        squares += partial * partial
    lags = int(3.0 * math.sqrt(n) / 13.0)
    long_run = long_dot(y, y, n)
    for lag in range(1, lags + 1):
        long_run += 2.0 * (1.0 - lag / (lags + 1.0)) * long_dot(y, floats_at(y, lag), n - lag)
    return squares / (n * long_run)


@helper
def _known_differences(
    y: Floats, n: int, differencing: Differencing, size: float, out: Floats
) -> tuple[int, bool]:
    """Write the differences that touch no gap, over `size`. Their count, and whether they vary."""
    copy(y, out, n)
    count, low, high = 0, math.inf, -math.inf
    for t in range(difference(out, n, differencing)):
        if not math.isnan(out[t]):
            out[count] = out[t] / size
            low, high, count = min(low, out[count]), max(high, out[count]), count + 1
    return count, high - low > ROUNDING


@kernel
def choose_differences(
    values: FloatArray,
    bounds: IntArray,
    sizes: FloatArray,
    period: int,
    block: FloatArray,
    differences: IntArray,
) -> None:
    """Beside each seasonal difference write the plain ones: more while KPSS rejects at 5%."""
    for row in range(sizes.size):
        rewind(block)
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        left, plain, seasonal = take_floats(block, n), 0, differences[row, 1]
        _, varies = _known_differences(y, n, Differencing(plain, plain, period), sizes[row], left)
        steps, bends = _known_differences(y, n, Differencing(1, 0, period), sizes[row], left)
        # KPSS would miss a short straight line.
        if not varies or (steps == n - 1 and steps > 1 and not bends):
            differences[row, 0], differences[row, 1] = int(varies), 0
            continue
        while plain < MAX_DIFFERENCES:
            differencing = Differencing(plain, seasonal, period)
            count, varies = _known_differences(y, n, differencing, sizes[row], left)
            if not varies or kpss(left, count) <= KPSS_5_PERCENT:
                break
            plain += 1
        differences[row, 0] = plain

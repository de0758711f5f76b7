"""Differencing a window, and choosing its number of plain differences by KPSS tests.

`block` is scratch memory (see `toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.scratch import Floats, copy, floats_at, long_dot, rewind, take_floats

KPSS_5_PERCENT = 0.463  # The critical value of the test for level stationarity.
MAX_DIFFERENCES = 2  # The most plain ones.
# Variation below this share of the largest value is rounding.
ROUNDING = 1e-13


class Differencing(NamedTuple):
    """The numbers of plain and of seasonal differences, and the seasonal lag."""

    plain: int
    seasonal: int
    period: int


@inlined
def lost_to(differencing: Differencing) -> int:
    """Return the number of observations that differencing uses up."""
    return differencing.plain + differencing.seasonal * differencing.period


@inlined
def lag_of(differencing: Differencing, step: int) -> int:
    """Return the lag of the difference that is taken at `step`. The seasonal ones come first."""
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
    """Return the KPSS statistic for level stationarity, and centre `y` in place.

    It is the sum of the squared partial sums of y, over n^2 times the long-run variance. That
    variance takes trunc(3 sqrt(n) / 13) autocovariances, with Bartlett's weights.
    """
    total = 0.0
    for t in range(n):
        total += y[t]
    mean = total / n
    partial = 0.0
    squares = 0.0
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
    """Write to `out` the differences that touch no gap, divided by `size`.

    Return their count, and whether they vary by more than rounding.
    """
    copy(y, out, n)
    count = 0
    low = math.inf
    high = -math.inf
    for t in range(difference(out, n, differencing)):
        if not math.isnan(out[t]):
            out[count] = out[t] / size
            low = min(low, out[count])
            high = max(high, out[count])
            count += 1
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
    """Choose each window's plain differences: one more while KPSS rejects stationarity at 5%.

    A row of `bounds` is a window's start and end in `values`, and `sizes` are the windows' largest
    absolute values. A row of `differences` is (plain, seasonal). The seasonal number is given, and
    the tests come after it. It is set to zero for a constant window or a straight line. The plain
    number is at most MAX_DIFFERENCES, and stops rising once the differences are constant.
    """
    for row in range(sizes.size):
        rewind(block)
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        left = take_floats(block, n)
        plain = 0
        seasonal = differences[row, 1]
        # First without any difference, as `plain` is still 0, and then with one.
        _, varies = _known_differences(y, n, Differencing(plain, plain, period), sizes[row], left)
        steps, bends = _known_differences(y, n, Differencing(1, 0, period), sizes[row], left)
        # A constant needs no difference. A straight line without gaps needs one, which KPSS would
        # miss if the line is short.
        if not varies or (steps == n - 1 and steps > 1 and not bends):
            differences[row, 0] = int(varies)
            differences[row, 1] = 0
            continue
        while plain < MAX_DIFFERENCES:
            differencing = Differencing(plain, seasonal, period)
            count, varies = _known_differences(y, n, differencing, sizes[row], left)
            if not varies or kpss(left, count) <= KPSS_5_PERCENT:
                break
            plain += 1
        differences[row, 0] = plain

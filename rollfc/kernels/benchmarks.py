"""The benchmark methods and the scales of errors, for any number of windows in one call.

Windows are slices start:end of one flat array, and missing values in them are passed over.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel

MEAN, LAGGED, DRIFT = range(3)
# Changes below this share of the values are what sums and conversions of units leave behind.
ROUNDING = 1e-12


@helper
def _mean_and_count(y: FloatArray, start: int, end: int) -> tuple[float, int]:
    total, count = 0.0, 0
    for t in range(start, end):
        if not math.isnan(y[t]):
            total += y[t]
            count += 1
    return total / count, count


@helper
def _latest(y: FloatArray, start: int, position: int, lag: int) -> int:
    """The last of position, position - lag, ... with a value; below `start` if there is none."""
    while position >= start and math.isnan(y[position]):
        position -= lag
    return position


@helper
def _slope_and_span(y: FloatArray, start: int, end: int) -> tuple[float, int]:
    last = _latest(y, start, end - 1, 1)
    while start < last and math.isnan(y[start]):
        start += 1
    return ((y[last] - y[start]) / (last - start), last - start) if last > start else (math.nan, 0)


@helper
def _deviation(
    y: FloatArray, start: int, end: int, lag: int, centre: float, estimated: int
) -> float:
    """The root mean square about `centre` of the lag differences, or of y itself at lag 0."""
    squares, count = 0.0, -estimated
    for t in range(start + lag, end):
        residual = y[t] - (y[t - lag] if lag else 0.0) - centre
        if not math.isnan(residual):
            squares += residual * residual
            count += 1
    return math.sqrt(squares / count) if count > 0 else math.nan


@kernel
def forecast_benchmark(
    method: int,
    lag: int,
    y: FloatArray,
    bounds: IntArray,
    estimated: IntArray,
    means: FloatArray,
    deviations: FloatArray,
    counts: IntArray,
) -> None:
    """Write a row of forecasts for each window, and of standard errors unless that is empty.

    Parameters come from the first `estimated` values, and `counts` receives the values behind them.
    """
    for row in range(estimated.size):
        start, end = bounds[row, 0], bounds[row, 1]
        estimation_end = min(start + estimated[row], end)
        parameter, count, sigma = 0.0, 0, 0.0
        if method == MEAN:
            parameter, count = _mean_and_count(y, start, estimation_end)
        elif method == DRIFT:
            parameter, count = _slope_and_span(y, start, estimation_end)
        counts[row] = count
        if deviations.size:
            sigma = _deviation(y, start, estimation_end, lag, parameter, int(method != LAGGED))
        for h in range(means.shape[1]):
            mean, variance = parameter, 1.0 + 1.0 / count
            if method != MEAN:
                source = _latest(y, start, end + h % lag - lag, lag)
                steps = (end + h - source) / lag
                mean = y[source] + steps * parameter if source >= start else math.nan
                variance = steps * (1.0 + steps / count) if method == DRIFT else steps
            means[row, h] = mean
            if deviations.size:
                deviations[row, h] = sigma * math.sqrt(variance)


@kernel
def error_scales(
    y: FloatArray,
    lag: int,
    starts: IntArray,
    ends: IntArray,
    absolute: FloatArray,
    squared: FloatArray,
) -> None:
    """The mean absolute and mean squared lag differences; zero if they are only rounding.

    Ends rise within each series.
    """
    total = squares = size = 0.0
    count = t = 0
    for row in range(ends.size):
        if row == 0 or starts[row] != starts[row - 1]:
            total, squares, size, count, t = 0.0, 0.0, 0.0, 0, starts[row] + lag
        while t < ends[row]:
            difference = y[t] - y[t - lag]
            if not math.isnan(difference):
                total += abs(difference)
                squares += difference * difference
                size += abs(y[t])
                count += 1
            t += 1
        changes = 1.0 if total > ROUNDING * size else 0.0
        absolute[row], squared[row] = changes * total / count, changes * squares / count

"""The benchmark methods and the scales of errors, for any number of windows in one call.

Each window is a range start:end of the flat array `y`, and a row of `bounds` holds those two.
Missing values are passed over.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel

# The methods. LAGGED is the naive one at lag 1, and the seasonal naive one at the period.
MEAN, LAGGED, DRIFT = range(3)
# Changes below this share of the values are what sums and conversions of units leave behind.
ROUNDING = 1e-12


@helper
def _mean_and_count(y: FloatArray, start: int, end: int) -> tuple[float, int]:
    total = 0.0
    count = 0
    for t in range(start, end):
        if not math.isnan(y[t]):
            total += y[t]
            count += 1
    return total / count, count


@helper
def _latest_known(y: FloatArray, start: int, position: int, lag: int) -> int:
    """Return the first of position, position - lag, ... at which the value is known.

    The result is below `start` if there is none.
    """
    while position >= start and math.isnan(y[position]):
        position -= lag
    return position


@helper
def _slope_and_span(y: FloatArray, start: int, end: int) -> tuple[float, int]:
    """Return the slope from the first known value to the last, and the steps between them.

    With fewer than two known values, they are NaN and 0.
    """
    last = _latest_known(y, start, end - 1, 1)
    while start < last and math.isnan(y[start]):
        start += 1
    if last > start:
        return (y[last] - y[start]) / (last - start), last - start
    return math.nan, 0


@helper
def _deviation(
    y: FloatArray, start: int, end: int, lag: int, centre: float, n_parameters: int
) -> float:
    """Return the standard deviation about `centre` of y[t] - y[t - lag], or of y[t] at lag 0.

    It divides by the count less `n_parameters`, and is NaN unless that is positive.
    """
    squares = 0.0
    count = -n_parameters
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
    """Write each window's forecasts to `means`, and their standard errors to `deviations`.

    Both are by window and step. `deviations` may be empty, and is then skipped. Parameters come
    from the first `estimated` values of each window. With sigma^2 as the unit of variance:

        method  forecast                       variance                     count
        MEAN    the mean                       1 + 1 / count                known values
        LAGGED  the value `steps` lags before  steps                        0
        DRIFT   that, plus steps * slope       steps * (1 + steps / count)  the slope's span

    `counts` receives the last column. `lag` is 0 for MEAN, and 1 for DRIFT.
    """
    for row in range(estimated.size):
        start = bounds[row, 0]
        end = bounds[row, 1]
        estimation_end = min(start + estimated[row], end)
        parameter = 0.0
        count = 0
        sigma = 0.0
        if method == MEAN:
            parameter, count = _mean_and_count(y, start, estimation_end)
        elif method == DRIFT:
            parameter, count = _slope_and_span(y, start, estimation_end)
        counts[row] = count
        if deviations.size:
            sigma = _deviation(y, start, estimation_end, lag, parameter, int(method != LAGGED))
        for h in range(means.shape[1]):
            mean = parameter
            variance = 1.0 + 1.0 / count
            if method != MEAN:
                # The latest known value that lies a whole number of lags before the target.
                source = _latest_known(y, start, end + h % lag - lag, lag)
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
    """Write each window's mean absolute and mean squared difference y[t] - y[t - lag].

    They are zero if the differences are only rounding, and NaN if there are none. Neighbouring
    windows with the same start must have rising ends, because each continues the sums of the one
    before.
    """
    total = 0.0
    squares = 0.0
    size = 0.0
    count = 0
    t = 0
    for row in range(ends.size):
        if row == 0 or starts[row] != starts[row - 1]:
            total = 0.0
            squares = 0.0
            size = 0.0
            count = 0
            t = starts[row] + lag
        while t < ends[row]:
            difference = y[t] - y[t - lag]
            if not math.isnan(difference):
                total += abs(difference)
                squares += difference * difference
                size += abs(y[t])
                count += 1
            t += 1
        one_if_changing = 1.0 if total > ROUNDING * size else 0.0
        absolute[row] = one_if_changing * total / count
        squared[row] = one_if_changing * squares / count

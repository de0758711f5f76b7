"""The loops of one autoregression that is fitted to many series together.

Series i is `values[bounds[i]:bounds[i + 1]]`. The `lags` rise, so the last is the longest.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel


@kernel
def standardise(
    values: FloatArray, bounds: IntArray, centres: FloatArray, scales: FloatArray
) -> None:
    """Replace each series by its distance from its mean, in units of its mean absolute change.

    The means go to `centres`, and the units to `scales`. A series that never changes becomes NaN,
    and gets a scale of 0.
    """
    for series in range(centres.size):
        total = 0.0
        count = 0.0
        total_change = 0.0
        n_changes = 0.0
        last = math.nan
        for t in range(bounds[series], bounds[series + 1]):
            if not math.isnan(values[t]):
                total = total + values[t]
                count = count + 1
                if not math.isnan(last):
                    total_change = total_change + abs(values[t] - last)
                    n_changes = n_changes + 1
                last = values[t]
        centres[series] = total / count
        scales[series] = total_change / n_changes if total_change else 0.0
        for t in range(bounds[series], bounds[series + 1]):
            values[t] = (values[t] - centres[series]) / scales[series] if total_change else math.nan


@kernel
def add_products(
    values: FloatArray, bounds: IntArray, lags: IntArray, row: FloatArray, products: FloatArray
) -> int:
    """Add each complete row's outer product to `products`, and return the number of those rows.

    The row of a time t is (y[t], y[t - lags[0]], ..., y[t - lags[-1]], 1). It is complete if it has
    no NaN. `row` is working space for it.
    """
    width = row.size
    count = 0
    row[width - 1] = 1.0
    for series in range(bounds.size - 1):
        for t in range(bounds[series] + lags[lags.size - 1], bounds[series + 1]):
            total = row[0] = values[t]  # The total only serves to find a NaN in the row.
            for j in range(lags.size):
                row[j + 1] = values[t - lags[j]]
                total += row[j + 1]
            if not math.isnan(total):
                count += 1
                for i in range(width):
                    product_row = products[i]
                    factor = row[i]
                    for j in range(width):
                        product_row[j] += factor * row[j]
    return count


@kernel
def forecast_pooled(
    values: FloatArray,
    bounds: IntArray,
    chosen: IntArray,
    lags: IntArray,
    weights: FloatArray,
    path: FloatArray,
    ahead: FloatArray,
    squares: FloatArray,
) -> None:
    """Write the forecasts of the `chosen` series to `ahead`, by series and step.

    `weights` has a slope for each lag, and then the constant. squares[0] receives each series' sum
    of squared one-step errors, and squares[1] their count. Errors count from the time `depth` on,
    which is the longest lag.

    `path` is working space. It holds `depth` earlier values, then one series, then its forecasts.
    Those earlier values repeat the first, or are 0 if that is missing. A gap is filled by its own
    forecast.
    """
    depth = lags[lags.size - 1]
    horizon = ahead.shape[1]
    for row in range(chosen.size):
        start = bounds[chosen[row]]
        n = bounds[chosen[row] + 1] - bounds[chosen[row]]
        first = 0.0 if math.isnan(values[start]) else values[start]
        for t in range(depth):
            path[t] = first
        total = 0.0
        count = 0.0
        for t in range(n + horizon):
            expected = weights[lags.size]
            for j in range(lags.size):
                expected += weights[j] * path[depth + t - lags[j]]
            value = values[start + t] if t < n else math.nan
            path[depth + t] = expected if math.isnan(value) else value
            if t >= n:
                ahead[row, t - n] = expected
            elif t >= depth and not math.isnan(value):  # All its lags lie within the series.
                total = total + (value - expected) ** 2
                count = count + 1
        squares[0, row] = total
        squares[1, row] = count

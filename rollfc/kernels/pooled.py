"""One autoregression for many series. Each is `values[bounds[i]:bounds[i + 1]]`."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel


@kernel
def standardise(
    values: FloatArray, bounds: IntArray, centres: FloatArray, scales: FloatArray
) -> None:
    """Replace each series by its distance from its mean, in units of its mean absolute change."""
    for series in range(centres.size):
        total = count = change = changes = 0.0
        last = math.nan
        for t in range(bounds[series], bounds[series + 1]):
            if not math.isnan(values[t]):
                total, count = total + values[t], count + 1
                if not math.isnan(last):
                    change, changes = change + abs(values[t] - last), changes + 1
                last = values[t]
        centres[series], scales[series] = total / count, change / changes if change else 0.0
        for t in range(bounds[series], bounds[series + 1]):
            values[t] = (values[t] - centres[series]) / scales[series] if change else math.nan


@kernel
def add_products(
    values: FloatArray, bounds: IntArray, lags: IntArray, row: FloatArray, products: FloatArray
) -> int:
    """Sum the products of a value, its lags and a one, over the rows without a gap; count those."""
    width, count = row.size, 0
    row[width - 1] = 1.0
    for series in range(bounds.size - 1):
        for t in range(bounds[series] + lags[lags.size - 1], bounds[series + 1]):
            total = row[0] = values[t]
            for j in range(lags.size):
                row[j + 1] = values[t - lags[j]]
                total += row[j + 1]
            if not math.isnan(total):
                count += 1
                for i in range(width):
                    product_row, factor = products[i], row[i]
                    for j in range(width):
                        product_row[j] += factor * row[j]
    return count


@kernel
def run_on(
    values: FloatArray,
    bounds: IntArray,
    chosen: IntArray,
    lags: IntArray,
    weights: FloatArray,
    path: FloatArray,
    ahead: FloatArray,
    squares: FloatArray,
) -> None:
    """Forecast the `chosen` series, and write the sum and the count of their squared errors.

    A gap takes its own forecast, and what lies before a series its first value.
    """
    depth, horizon = lags[lags.size - 1], ahead.shape[1]
    for row in range(chosen.size):
        start, n = bounds[chosen[row]], bounds[chosen[row] + 1] - bounds[chosen[row]]
        first = 0.0 if math.isnan(values[start]) else values[start]
        for t in range(depth):
            path[t] = first
        total = count = 0.0
        for t in range(n + horizon):
            expected = weights[lags.size]
            for j in range(lags.size):
                expected += weights[j] * path[depth + t - lags[j]]
            value = values[start + t] if t < n else math.nan
            path[depth + t] = expected if math.isnan(value) else value
            if t >= n:
                ahead[row, t - n] = expected
            elif t >= depth and not math.isnan(value):
                total, count = total + (value - expected) ** 2, count + 1
        squares[0, row], squares[1, row] = total, count

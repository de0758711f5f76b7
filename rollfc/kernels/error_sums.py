"""The sums behind the accuracy measures, by group, in one pass."""

import math

from rollfc.kernels.toolkit.jit import FloatArray, IntArray, kernel

SUMS = (
    "n",
    "n_scaled",
    "weight",
    "error",
    "absolute",
    "squared",
    "outcome",
    "relative",
    "absolute_relative",
    "symmetric",
    "scaled",
    "scaled_weight",
    "squared_scaled",
    "squared_scaled_weight",
    "pairs",
    "pair_sum",
    "pair_product",
)


@kernel
def sum_errors(
    y: FloatArray,
    forecasts: FloatArray,
    absolute_scales: FloatArray,
    squared_scales: FloatArray,
    weights: FloatArray,
    groups: IntArray,
    series: IntArray,
    latest_series: IntArray,
    latest_error: FloatArray,
    sums: FloatArray,
) -> None:
    """Add each scored row to its group's `SUMS`, all but the two counts with its weight.

    A row whose scale is NaN adds no scaled error. Any other zero denominator spoils its sum.
    Within a group, rows come series by series and in time order. `latest_*` remember each
    group's previous row, for the lag-1 products.
    """
    for row in range(y.size):
        error, group = y[row] - forecasts[row], groups[row]
        if math.isnan(error):
            continue
        size, outcome = abs(error), abs(y[row])
        absolute, squared = absolute_scales[row] > 0.0, squared_scales[row] > 0.0
        sums[group, 0] += 1.0
        sums[group, 1] += 1.0 if absolute and squared else 0.0
        if weights[row] == 0.0:
            continue
        paired = 1.0 if latest_series[group] == series[row] else 0.0
        terms = (
            1.0,
            error,
            size,
            error * error,
            outcome,
            error / y[row],
            size / outcome,
            size / (outcome + abs(forecasts[row])),
            size / absolute_scales[row] if absolute else 0.0,
            1.0 if absolute else 0.0,
            error * error / squared_scales[row] if squared else 0.0,
            1.0 if squared else 0.0,
            paired,
            paired * (error + latest_error[group]),
            paired * error * latest_error[group],
        )
        for column in range(len(terms)):
            sums[group, 2 + column] += weights[row] * terms[column]
        latest_series[group], latest_error[group] = series[row], error

"""The sums behind the accuracy measures, by group, in one pass."""

import math

from rollfc.kernels.jit import FloatArray, IntArray, kernel

SUMS = (
    "n",
    "error",
    "absolute",
    "squared",
    "outcome",
    "relative",
    "absolute_relative",
    "symmetric",
    "scaled",
    "squared_scaled",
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
    groups: IntArray,
    series: IntArray,
    latest_series: IntArray,
    latest_error: FloatArray,
    sums: FloatArray,
) -> None:
    """Add each scored row to its group's `SUMS`. A zero denominator leaves a sum not finite.

    Within a group, rows come series by series and in time order. `latest_*` remember each
    group's previous row, for the lag-1 products.
    """
    for row in range(y.size):
        error, group = y[row] - forecasts[row], groups[row]
        if math.isnan(error):
            continue
        size, outcome = abs(error), abs(y[row])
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
            size / absolute_scales[row],
            error * error / squared_scales[row],
            paired,
            paired * (error + latest_error[group]),
            paired * error * latest_error[group],
        )
        for column in range(len(terms)):
            sums[group, column] += terms[column]
        latest_series[group], latest_error[group] = series[row], error

"""The sums behind the accuracy measures, by group, in one pass."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at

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
N, N_SCALED, WEIGHT, ERROR, ABSOLUTE, SQUARED, OUTCOME, RELATIVE, ABSOLUTE_RELATIVE = range(9)
SYMMETRIC, SCALED, SCALED_WEIGHT, SQUARED_SCALED, SQUARED_SCALED_WEIGHT = range(9, 14)
PAIRS, PAIR_SUM, PAIR_PRODUCT = range(14, len(SUMS))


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
        size, outcome, weight = abs(error), abs(y[row]), weights[row]
        absolute, squared = absolute_scales[row] > 0.0, squared_scales[row] > 0.0
        totals = floats_at(sums, group * len(SUMS))
        totals[N] += 1.0
        totals[N_SCALED] += 1.0 if absolute and squared else 0.0
        if weight == 0.0:
            continue
        totals[WEIGHT] += weight
        totals[ERROR] += weight * error
        totals[ABSOLUTE] += weight * size
        totals[SQUARED] += weight * (error * error)
        totals[OUTCOME] += weight * outcome
        totals[RELATIVE] += weight * (error / y[row])
        totals[ABSOLUTE_RELATIVE] += weight * abs(error / y[row])
        totals[SYMMETRIC] += weight * (size / (outcome + abs(forecasts[row])))
        if absolute:
            totals[SCALED] += weight * (size / absolute_scales[row])
            totals[SCALED_WEIGHT] += weight
        if squared:
            totals[SQUARED_SCALED] += weight * (error * error / squared_scales[row])
            totals[SQUARED_SCALED_WEIGHT] += weight
        if latest_series[group] == series[row]:
            totals[PAIRS] += weight
            totals[PAIR_SUM] += weight * (error + latest_error[group])
            totals[PAIR_PRODUCT] += weight * (error * latest_error[group])
        latest_series[group], latest_error[group] = series[row], error

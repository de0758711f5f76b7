"""The sums behind the accuracy measures, by group, in one pass."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.scratch import floats_at

# The columns of the sums. With the error e = y - forecast, each comment says what a row adds.
SUMS = (
    "n",  # 1
    "n_scaled",  # 1, if it has both scales
    "weight",  # 1, times its weight, as for all that follow
    "error",  # e
    "absolute",  # |e|
    "squared",  # e^2
    "outcome",  # |y|
    "relative",  # e / y
    "absolute_relative",  # |e / y|
    "symmetric",  # |e| / (|y| + |forecast|)
    "scaled",  # |e| / absolute scale
    "scaled_weight",  # 1, if it has that scale
    "squared_scaled",  # e^2 / squared scale
    "squared_scaled_weight",  # 1, if it has that scale
    "pairs",  # 1, if the group's previous row is of the same series
    "pair_sum",  # e + that row's e
    "pair_product",  # e * that row's e
)
# Their places, in the same order.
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
    """Add each row that has an error to its group's row of `sums`, whose columns are `SUMS`.

    A row of weight zero adds only to `n` and `n_scaled`. A row whose scale is NaN or zero adds no
    scaled error. Any other zero denominator makes its sum infinite or NaN. Within a group, rows
    must come series by series and in time order. `latest_series` and `latest_error` remember each
    group's previous row that had a weight, for the lag-1 autocorrelation. `latest_series` must
    start at a number that no series has.
    """
    for row in range(y.size):
        error = y[row] - forecasts[row]
        group = groups[row]
        if math.isnan(error):
            continue
        size = abs(error)
        outcome = abs(y[row])
        weight = weights[row]
        has_absolute_scale = absolute_scales[row] > 0.0
        has_squared_scale = squared_scales[row] > 0.0
        totals = floats_at(sums, group * len(SUMS))
        totals[N] += 1.0
        totals[N_SCALED] += 1.0 if has_absolute_scale and has_squared_scale else 0.0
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
        if has_absolute_scale:
            totals[SCALED] += weight * (size / absolute_scales[row])
            totals[SCALED_WEIGHT] += weight
        if has_squared_scale:
            totals[SQUARED_SCALED] += weight * (error * error / squared_scales[row])
            totals[SQUARED_SCALED_WEIGHT] += weight
        if latest_series[group] == series[row]:
            totals[PAIRS] += weight
            totals[PAIR_SUM] += weight * (error + latest_error[group])
            totals[PAIR_PRODUCT] += weight * (error * latest_error[group])
        latest_series[group] = series[row]
        latest_error[group] = error

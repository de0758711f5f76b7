"""Exponential smoothing of many columns at once, and the errors of forecasts made from it.

The arrays have a row for each time. A *surprise* is a value less its forecast from earlier rows.
`outcomes` only tells which rows count: one whose outcome is NaN is passed over.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at


@helper
def _smooth(
    columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int, smoothed: FloatArray
) -> None:
    """Do the work of `smooth_columns`, in a form that another kernel can call."""
    n, width = columns.shape
    for phase in range(min(spacing, n)):
        seen = 0
        for t in range(phase, n, spacing):
            row: Floats = floats_at(columns, t * width)
            current: Floats = floats_at(smoothed, t * width)
            before: Floats = floats_at(smoothed, max(t - spacing, phase) * width)
            if math.isnan(outcomes[t]):
                for j in range(width):
                    current[j] = before[j] if seen else 0.0
                continue
            seen += 1
            # The first few values are averaged, so that the very first does not linger.
            share = max(rate, 1.0 / seen)
            for j in range(width):
                current[j] = before[j] + share * (row[j] - before[j]) if seen > 1 else row[j]


@kernel
def smooth_columns(
    columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int, smoothed: FloatArray
) -> None:
    """Write each column, smoothed exponentially over the rows that are `spacing` apart.

    A row whose outcome is missing repeats the result of `spacing` rows before. If there is no
    earlier row with an outcome in its phase, the result is zero. Within a phase, the j-th row that
    counts enters with the weight max(rate, 1 / j).
    """
    _smooth(columns, outcomes, rate, spacing, smoothed)


@kernel
def subtract_forecasts(
    columns: FloatArray,
    outcomes: FloatArray,
    rates: FloatArray,
    spacings: IntArray,
    lags: IntArray,
    weights: FloatArray,
    room: FloatArray,
    surprises: FloatArray,
) -> None:
    """Subtract from `surprises` each column's forecast from its own earlier smoothed values.

    The forecast of row t is the sum over k of weights[k] * smoothed_k[t - lags[k]], where
    smoothed_k has rates[k] and spacings[k]. A term that would reach back before the first row is
    left out. `room` is working space of the shape of `columns`.
    """
    n, width = columns.shape
    for k in range(weights.size):
        if k == 0 or rates[k] != rates[k - 1] or spacings[k] != spacings[k - 1]:
            _smooth(columns, outcomes, rates[k], spacings[k], room)
        weight = weights[k]
        for t in range(lags[k], n):
            row: Floats = floats_at(surprises, t * width)
            earlier: Floats = floats_at(room, (t - lags[k]) * width)
            for j in range(width):
                row[j] -= weight * earlier[j]

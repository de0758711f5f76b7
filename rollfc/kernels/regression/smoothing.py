"""Exponential smoothing of many columns at once, and the surprises that it leaves."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at


@helper
def _smooth(
    columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int, smoothed: FloatArray
) -> None:
    n, width = columns.shape
    for phase in range(min(spacing, n)):
        seen = 0
        for t in range(phase, n, spacing):
            row: Floats = floats_at(columns, t * width)
            now: Floats = floats_at(smoothed, t * width)
            before: Floats = floats_at(smoothed, max(t - spacing, phase) * width)
            if math.isnan(outcomes[t]):
                for j in range(width):
                    now[j] = before[j] if seen else 0.0
                continue
            seen += 1
            # The first few values are averaged, so that the very first does not linger.
            share = max(rate, 1.0 / seen)
            for j in range(width):
                now[j] = before[j] + share * (row[j] - before[j]) if seen > 1 else row[j]


@kernel
def smooth_columns(
    columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int, smoothed: FloatArray
) -> None:
    """Smooth each column over the rows that are `spacing` apart.

    Rows whose outcome is missing are passed over. Before the first other row, the result is zero.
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
    """Subtract from `surprises` a weighted sum of earlier smoothed values of the `columns`."""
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

"""The classical decomposition: seasons as averages about a moving mean."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, dot, floats_at, rewind, take_floats


@helper
def classical_season(
    y: Floats, n: int, mean: float, period: int, differences: Floats, ratios: Floats
) -> None:
    """Average y against its centred moving mean, or its overall mean if that leaves gaps."""
    half = period // 2
    centred = n >= period + 2 * half
    first, last = (half, n - half) if centred else (0, n)
    for t in range(first, last):
        level = mean
        if centred:
            level = 0.0 if period % 2 else -0.5 * (y[t - half] + y[t + half])
            for i in range(t - half, t + half + 1):
                level += y[i]
            level /= period
        count = (t - first) // period + (last - 1 - t) // period + 1
        differences[t % period] += (y[t] - level) / count
        ratios[t % period] += y[t] / level / count
    offset = factor = 0.0
    for phase in range(period):
        offset += differences[phase] / period
        factor += ratios[phase] / period
    for phase in range(period):
        differences[phase] -= offset
        ratios[phase] /= factor


@helper
def _is_seasonal(centred: Floats, n: int, period: int, critical_value: float) -> bool:
    """Whether the autocorrelation at the period exceeds so many of Bartlett's standard errors."""
    total, variance = dot(centred, centred, n), 1.0
    for lag in range(1, period):
        variance += 2.0 * (dot(centred, floats_at(centred, lag), n - lag) / total) ** 2
    correlation = dot(centred, floats_at(centred, period), n - period) / total
    return abs(correlation) > critical_value * math.sqrt(variance / n)


@kernel
def significant_seasons(
    values: FloatArray,
    bounds: IntArray,
    rows: IntArray,
    critical_value: float,
    block: FloatArray,
    differences: FloatArray,
    ratios: FloatArray,
) -> None:
    """Add the season of each of `rows` to its row of zeros, if it is significant."""
    period = ratios.shape[1]
    for row in rows:
        rewind(block)
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        centred, mean = take_floats(block, n), 0.0
        for t in range(n):
            mean += y[t] / n
        for t in range(n):
            centred[t] = y[t] - mean
        if _is_seasonal(centred, n, period, critical_value):
            offset = row * period
            classical_season(
                y, n, mean, period, floats_at(differences, offset), floats_at(ratios, offset)
            )

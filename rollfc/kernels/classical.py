"""The classical decomposition: seasons as averages about a moving mean.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory (see
`toolkit/scratch.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, dot, floats_at, rewind, take_floats


@helper
def classical_season(
    y: Floats, n: int, mean: float, period: int, differences: Floats, ratios: Floats
) -> None:
    """Write the season of y in two forms: as `differences` from the level, and as `ratios` to it.

    Both must start as `period` zeros, one for each phase t % period. They end with means of 0 and
    of 1. The level is the centred moving mean over a period. If y is too short to have that at
    every phase, the level is the overall `mean`.
    """
    half = period // 2
    centred = n >= period + 2 * half
    first = half if centred else 0
    last = n - half if centred else n
    for t in range(first, last):
        level = mean
        if centred:
            # With an even period, the two outer values count half.
            level = 0.0 if period % 2 else -0.5 * (y[t - half] + y[t + half])
            for i in range(t - half, t + half + 1):
                level += y[i]
            level /= period
        # How many times in first:last have the phase of t: before it, after it, and itself.
        count = (t - first) // period + (last - 1 - t) // period + 1
        differences[t % period] += (y[t] - level) / count
        ratios[t % period] += y[t] / level / count
    offset = 0.0
    factor = 0.0
    for phase in range(period):
        offset += differences[phase] / period
        factor += ratios[phase] / period
    for phase in range(period):
        differences[phase] -= offset
        ratios[phase] /= factor


@helper
def _is_seasonal(centred: Floats, n: int, period: int, critical_value: float) -> bool:
    """Return whether the autocorrelation at the period exceeds `critical_value` standard errors.

    `centred` is the window less its mean. The autocorrelation's sign does not matter. The variance
    is Bartlett's: (1 + 2 sum r_k^2) / n, over the shorter lags.
    """
    total = dot(centred, centred, n)
    variance = 1.0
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
    """Write the classical season of each of the windows `rows`, if it is significant.

    `differences` and `ratios` are by window and phase. They must start as zeros, which the other
    windows keep. The windows must have no gaps.
    """
    period = ratios.shape[1]
    for row in rows:
        rewind(block)
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        centred = take_floats(block, n)
        mean = 0.0
        for t in range(n):
            mean += y[t] / n
        for t in range(n):
            centred[t] = y[t] - mean
        if _is_seasonal(centred, n, period, critical_value):
            offset = row * period
            classical_season(
                y, n, mean, period, floats_at(differences, offset), floats_at(ratios, offset)
            )

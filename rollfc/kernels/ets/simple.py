"""Simple exponential smoothing of a long window, with a smoothing rate in each lane.

The errors are linear in the initial level, so its best value has a closed form. That leaves one
parameter, which is scanned over its whole range and then more finely around the best rate.
"""

import math

from rollfc.kernels.ets.likelihood import HIGHEST_RATE, LOWEST_RATE
from rollfc.kernels.ets.recursion import ALPHA, LEVEL, SEASONS
from rollfc.kernels.toolkit.jit import FloatArray, helper
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, copy, floats_at, take_floats, take_lanes

# Shorter windows gain little, because their time goes into the steps between the passes.
LONG_WINDOW = 500
RATES = (
    *(LOWEST_RATE, 0.001, 0.003, 0.007, 0.014, 0.025, 0.045, 0.075),
    *(0.12, 0.18, 0.27, 0.38, 0.52, 0.68, 0.85, HIGHEST_RATE),
)
# The initial level's weight is set to zero below this, and checked so often that it never
# becomes a subnormal number, which is slow.
FORGOTTEN, STEPS_BETWEEN_CHECKS = 1e-20, 32
# Any dip of the grid within so much log-likelihood of the lowest is looked at too.
CLOSE, ZOOMS = 2.0, 2
_ALPHA, _WEIGHT, _SQUARES, _LEVEL = range(4)


@helper
def _smooth_at_eight_rates(y: Floats, n: int, shift: float, rows: LaneRow) -> None:
    """For the rates in `rows`, write the best initial levels and their sums of squared errors."""
    alpha, weights = rows[_ALPHA], floats_at(rows, _WEIGHT)
    kept, level, weight = 1.0 - alpha, splat(0.0), splat(1.0)
    squares = products = norms = splat(0.0)
    for first in range(0, n, STEPS_BETWEEN_CHECKS):
        for t in range(first, min(first + STEPS_BETWEEN_CHECKS, n)):
            value = splat(y[t] - shift)
            error = value - level
            squares, products = fma(error, error, squares), fma(error, weight, products)
            norms = fma(weight, weight, norms)
            level, weight = fma(kept, level, alpha * value), kept * weight
        rows[_WEIGHT] = weight
        for lane in range(WIDTH):
            weights[lane] = weights[lane] if weights[lane] > FORGOTTEN else 0.0
        weight = rows[_WEIGHT]
    rows[_LEVEL] = products / norms
    rows[_SQUARES] = squares - products * products / norms


@helper
def _lowest(values: Floats, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if values[index] < values[best] else best
    return best


@helper
def _zoom_in(y: Floats, n: int, shift: float, low: float, high: float, rows: LaneRow) -> int:
    """Narrow a range of rates to its lowest sum of squares, and return its lane in `rows`."""
    rates, best = floats_at(rows, _ALPHA), 0
    for _ in range(ZOOMS):
        for lane in range(WIDTH):
            rates[lane] = min(low + (high - low) * lane / (WIDTH - 1), HIGHEST_RATE)
        _smooth_at_eight_rates(y, n, shift, rows)
        best = _lowest(floats_at(rows, _SQUARES), WIDTH)
        low, high = rates[max(best - 1, 0)], rates[min(best + 1, WIDTH - 1)]
    return best


@helper
def _write_vertex(rows: LaneRow, best: int, point: Floats) -> float:
    """Write the lowest point of a parabola through the best lane, and return its sum of squares."""
    rates, squares, levels = (
        floats_at(rows, _ALPHA),
        floats_at(rows, _SQUARES),
        floats_at(rows, _LEVEL),
    )
    point[ALPHA], point[LEVEL] = rates[best], levels[best]
    if not 0 < best < WIDTH - 1:
        return float(squares[best])
    slope = 0.5 * (squares[best + 1] - squares[best - 1])
    bend = squares[best + 1] + squares[best - 1] - 2.0 * squares[best]
    step = -slope / bend if bend > 0.0 else 0.0
    point[ALPHA] += step * (rates[best + 1] - rates[best])
    point[LEVEL] += step * 0.5 * (levels[best + 1] - levels[best - 1])
    return float(squares[best] + 0.5 * slope * step)


@helper
def scan_rates(y: Floats, n: int, shift: float, block: FloatArray, point: Floats) -> None:
    """Write into `point` the best rate for y less `shift`, and its initial level."""
    rows, coarse, trial = (
        take_lanes(block, 4),
        take_floats(block, len(RATES)),
        take_floats(block, SEASONS),
    )
    for first in range(0, len(RATES), WIDTH):
        for lane in range(WIDTH):
            floats_at(rows, _ALPHA)[lane] = RATES[first + lane]
        _smooth_at_eight_rates(y, n, shift, rows)
        copy(floats_at(rows, _SQUARES), floats_at(coarse, first), WIDTH)
    best, last, least = _lowest(coarse, len(RATES)), len(RATES) - 1, math.inf
    for index in range(last + 1):
        before, after = max(index - 1, 0), min(index + 1, last)
        is_dip = coarse[index] <= min(coarse[before], coarse[after])
        if index == best or (is_dip and coarse[index] < coarse[best] * (1.0 + 2.0 * CLOSE / n)):
            lane = _zoom_in(y, n, shift, RATES[before], RATES[after], rows)
            squares = _write_vertex(rows, lane, trial)
            if squares < least:
                least, point[ALPHA], point[LEVEL] = squares, trial[ALPHA], trial[LEVEL]

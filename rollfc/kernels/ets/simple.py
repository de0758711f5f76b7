"""Simple exponential smoothing of a long window, with a smoothing rate in each lane.

The errors are linear in the initial level, so its best value has a closed form. That leaves one
parameter, which is scanned over its whole range and then more finely around the best rate.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.likelihood import HIGHEST_RATE, LOWEST_RATE
from rollfc.kernels.ets.recursion import ALPHA, LEVEL, PHI
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import Floats, copy, floats_at, lanes_at, rewind, take_floats

# Shorter windows gain little, because their time goes into the steps between the passes.
LONG_WINDOW = 500
RATES = (
    *(LOWEST_RATE, 0.001, 0.003, 0.007, 0.014, 0.025, 0.045, 0.075),
    *(0.12, 0.18, 0.27, 0.38, 0.52, 0.68, 0.85, HIGHEST_RATE),
)
# The initial level's weight is set to zero below this, and checked so often that it never
# becomes a subnormal number, which is slow.
FORGOTTEN, STEPS_BETWEEN_CHECKS = 1e-20, 64
# Any dip of the grid within so much log-likelihood of the lowest is looked at too.
CLOSE = 2.0
# A dip is narrowed until neighbouring rates differ by less than this in log-likelihood, to second
# order. A parabola through them then misses the optimum by next to nothing.
FLAT, MOST_ZOOMS = 0.01, 8


class Scan(NamedTuple):
    """A window's changes from one value to the next, and eight rates with their results."""

    n: int
    changes: Floats
    rates: Floats
    weights: Floats
    squares: Floats
    levels: Floats  # The best initial levels, less the first value.


class Smoothed(NamedTuple):
    """A rate, its best initial level less the first value, and its sum of squared errors."""

    rate: float
    level: float
    squares: float


@helper
def _smooth_at_eight_rates(scan: Scan) -> None:
    """Write the best initial levels and their sums of squared errors.

    From a level at the first value, each error is the kept part of the one before plus the change
    in the series. Another initial level takes its `weight` off each error.
    """
    kept, error, weight = 1.0 - lanes_at(scan.rates, 0)[0], splat(0.0), splat(1.0)
    squares = products = splat(0.0)
    for first in range(0, scan.n, STEPS_BETWEEN_CHECKS):
        for t in range(first, min(first + STEPS_BETWEEN_CHECKS, scan.n)):
            error = fma(kept, error, scan.changes[t])
            squares, products = fma(error, error, squares), fma(error, weight, products)
            weight = kept * weight
        lanes_at(scan.weights, 0)[0] = weight
        for lane in range(WIDTH):
            scan.weights[lane] = scan.weights[lane] if scan.weights[lane] > FORGOTTEN else 0.0
        weight = lanes_at(scan.weights, 0)[0]
    levels = products * (1.0 - kept * kept) / (1.0 - weight * weight)
    lanes_at(scan.levels, 0)[0], lanes_at(scan.squares, 0)[0] = levels, squares - products * levels


@helper
def _lowest(values: Floats, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if values[index] < values[best] else best
    return best


@helper
def _bottom_of_dip(scan: Scan, low: float, high: float) -> Smoothed:
    """Narrow a range of rates around its lowest sum of squares, and return the best of them."""
    rates, squares, levels = scan.rates, scan.squares, scan.levels
    best, middle, bend = 0, 1, 0.0
    for _ in range(MOST_ZOOMS):
        for lane in range(WIDTH):
            rates[lane] = min(low + (high - low) * lane / (WIDTH - 1), HIGHEST_RATE)
        _smooth_at_eight_rates(scan)
        best = _lowest(squares, WIDTH)
        middle = min(max(best, 1), WIDTH - 2)
        bend = squares[middle + 1] + squares[middle - 1] - 2.0 * squares[middle]
        if 0.5 * scan.n * abs(bend) < FLAT * squares[best]:
            break
        low, high = rates[max(best - 1, 0)], rates[min(best + 1, WIDTH - 1)]
    slope = 0.5 * (squares[middle + 1] - squares[middle - 1])
    if not abs(slope) < bend:  # The parabola's lowest point is not between its three rates.
        return Smoothed(rates[best], levels[best], squares[best])
    step = -slope / bend
    return Smoothed(
        rates[middle] + step * (rates[middle + 1] - rates[middle]),
        levels[middle] + step * 0.5 * (levels[middle + 1] - levels[middle - 1]),
        squares[middle] + 0.5 * slope * step,
    )


@helper
def _new_scan(block: FloatArray, y: Floats, n: int, scale: float) -> Scan:
    changes, inverse, rows = take_floats(block, n), 1.0 / scale, take_floats(block, 4 * WIDTH)
    for t in range(1, n):
        changes[t] = (y[t] - y[t - 1]) * inverse
    weights, squares = floats_at(rows, WIDTH), floats_at(rows, 2 * WIDTH)
    return Scan(n, changes, rows, weights, squares, floats_at(rows, 3 * WIDTH))


@helper
def _scan_rates(block: FloatArray, y: Floats, n: int, scale: float) -> Smoothed:
    """Return the best smoothing of y / scale, which has no gaps."""
    scan, coarse = _new_scan(block, y, n, scale), take_floats(block, len(RATES))
    for first in range(0, len(RATES), WIDTH):
        for lane in range(WIDTH):
            scan.rates[lane] = RATES[first + lane]
        _smooth_at_eight_rates(scan)
        copy(scan.squares, floats_at(coarse, first), WIDTH)
    lowest, last = _lowest(coarse, len(RATES)), len(RATES) - 1
    best = Smoothed(RATES[lowest], 0.0, math.inf)
    for index in range(last + 1):
        before, after = max(index - 1, 0), min(index + 1, last)
        is_dip = coarse[index] <= min(coarse[before], coarse[after])
        if index == lowest or (is_dip and coarse[index] < coarse[lowest] * (1.0 + 2.0 * CLOSE / n)):
            bottom = _bottom_of_dip(scan, RATES[before], RATES[after])
            best = bottom if bottom.squares < best.squares else best
    return best


@kernel
def smooth_long_windows(
    values: FloatArray,
    bounds: IntArray,
    extremes: FloatArray,
    rows: IntArray,
    block: FloatArray,
    points: FloatArray,
    units: FloatArray,
) -> None:
    """Write the point, offset and scale of the windows in `rows`, which vary and have no gaps."""
    for row in rows:
        rewind(block)
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        offset, scale = y[n - 1], extremes[1, row] - extremes[0, row]
        best = _scan_rates(block, y, n, scale)
        points[row, ALPHA], points[row, PHI] = best.rate, 1.0
        points[row, LEVEL] = best.level + (y[0] - offset) / scale
        units[row, 0], units[row, 1] = offset, scale

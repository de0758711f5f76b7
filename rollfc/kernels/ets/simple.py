"""Simple exponential smoothing of a long window, with a smoothing rate in each lane.

The errors are linear in the initial level, so its best value has a closed form. That leaves one
parameter, which is scanned over its whole range and then more finely in each promising *dip*: a
rate whose sum of squares is no higher than those of its neighbours.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory, and a vector
has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.likelihood import HIGHEST_RATE, LOWEST_RATE
from rollfc.kernels.ets.recursion import ALPHA, LEVEL, PHI
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import Floats, copy, floats_at, lanes_at, rewind, take_floats

# The scan serves windows of at least this length. Shorter ones gain little, because their time goes
# into the steps between the passes.
LONG_WINDOW = 500
# The coarse grid of rates, which takes two passes of eight lanes.
LOW_RATES = (LOWEST_RATE, 0.001, 0.003, 0.007, 0.014, 0.025, 0.045, 0.075)
HIGH_RATES = (0.12, 0.18, 0.27, 0.38, 0.52, 0.68, 0.85, HIGHEST_RATE)
RATES = LOW_RATES + HIGH_RATES
# The initial level's weight is set to zero below this. It is checked often enough that it never
# becomes a subnormal number, which is slow.
FORGOTTEN = 1e-20
STEPS_BETWEEN_CHECKS = 64
# Any dip of the grid within this much log-likelihood of the lowest is looked at too.
CLOSE = 2.0
# A dip is narrowed until neighbouring rates differ by less than this in log-likelihood, to second
# order. A parabola through them then misses the optimum by next to nothing.
FLAT = 0.01
MOST_ZOOMS = 8  # How often a dip may be narrowed.


class Scan(NamedTuple):
    """A window's changes from one value to the next, and eight rates with their results."""

    n: int
    changes: Floats  # y[t] - y[t - 1], scaled. The first is zero.
    rates: Floats
    weights: Floats  # Working room, to check the initial level's weight in each lane.
    squares: Floats  # The sums of squared errors, at the best initial levels.
    levels: Floats  # The best initial levels, less the first value.


class Smoothed(NamedTuple):
    """A rate, its best initial level less the first value, and its sum of squared errors."""

    rate: float
    level: float
    squares: float


@helper
def _smooth_at_eight_rates(scan: Scan) -> None:
    """Write the best initial level for each of `scan.rates`, and its sum of squared errors.

    With kept = 1 - rate, and a level that starts at the first value, the errors are

        error[t] = kept * error[t - 1] + changes[t].

    An initial level that is higher by L takes L * weight[t] off each error, where weight[t] =
    kept^t. So the best L is the least-squares slope, sum(error * weight) / sum(weight^2).
    """
    kept = 1.0 - lanes_at(scan.rates, 0)[0]
    error = splat(0.0)
    weight = splat(1.0)
    squares = splat(0.0)
    products = splat(0.0)
    for first in range(0, scan.n, STEPS_BETWEEN_CHECKS):
        for t in range(first, min(first + STEPS_BETWEEN_CHECKS, scan.n)):
            error = fma(kept, error, scan.changes[t])
            squares = fma(error, error, squares)
            products = fma(error, weight, products)
            weight = kept * weight
        lanes_at(scan.weights, 0)[0] = weight
        for lane in range(WIDTH):
            scan.weights[lane] = scan.weights[lane] if scan.weights[lane] > FORGOTTEN else 0.0
        weight = lanes_at(scan.weights, 0)[0]
    # The squared weights are a geometric series, whose sum is (1 - weight^2) / (1 - kept^2).
    levels = products * (1.0 - kept * kept) / (1.0 - weight * weight)
    lanes_at(scan.levels, 0)[0] = levels
    lanes_at(scan.squares, 0)[0] = squares - products * levels


@helper
def _index_of_lowest(values: Floats, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if values[index] < values[best] else best
    return best


@helper
def _bottom_of_dip(scan: Scan, low: float, high: float) -> Smoothed:
    """Return the best smoothing with a rate between `low` and `high`.

    Eight rates are spread over the range, which is then narrowed to the neighbours of the best.
    Once the likelihood is nearly flat there, a parabola through three rates gives the result.
    """
    rates = scan.rates
    squares = scan.squares
    levels = scan.levels
    best = 0
    middle = 1
    bend = 0.0
    for _ in range(MOST_ZOOMS):
        for lane in range(WIDTH):
            rates[lane] = min(low + (high - low) * lane / (WIDTH - 1), HIGHEST_RATE)
        _smooth_at_eight_rates(scan)
        best = _index_of_lowest(squares, WIDTH)
        # `bend` is the second difference around the best rate, or next to it at either end.
        middle = min(max(best, 1), WIDTH - 2)
        bend = squares[middle + 1] + squares[middle - 1] - 2.0 * squares[middle]
        if 0.5 * scan.n * abs(bend) < FLAT * squares[best]:
            break
        low = rates[max(best - 1, 0)]
        high = rates[min(best + 1, WIDTH - 1)]
    slope = 0.5 * (squares[middle + 1] - squares[middle - 1])
    if not abs(slope) < bend:  # The parabola's lowest point is not between its three rates.
        return Smoothed(rates[best], levels[best], squares[best])
    step = -slope / bend  # From `middle` to that lowest point, in spacings of the rates.
    return Smoothed(
        rates[middle] + step * (rates[middle + 1] - rates[middle]),
        levels[middle] + step * 0.5 * (levels[middle + 1] - levels[middle - 1]),
        squares[middle] + 0.5 * slope * step,
    )


@helper
def _new_scan(block: FloatArray, y: Floats, n: int, scale: float) -> Scan:
    """Take from the block a scan of y / scale."""
    changes = take_floats(block, n)
    inverse = 1.0 / scale
    rows = take_floats(block, 4 * WIDTH)
    for t in range(1, n):
        changes[t] = (y[t] - y[t - 1]) * inverse
    weights = floats_at(rows, WIDTH)
    squares = floats_at(rows, 2 * WIDTH)
    levels = floats_at(rows, 3 * WIDTH)
    return Scan(n, changes, rows, weights, squares, levels)


@helper
def _scan_rates(block: FloatArray, y: Floats, n: int, scale: float) -> Smoothed:
    """Return the best smoothing of y / scale, which has no gaps."""
    scan = _new_scan(block, y, n, scale)
    coarse = take_floats(block, len(RATES))
    for first in range(0, len(RATES), WIDTH):
        for lane in range(WIDTH):
            scan.rates[lane] = RATES[first + lane]
        _smooth_at_eight_rates(scan)
        copy(scan.squares, floats_at(coarse, first), WIDTH)
    lowest = _index_of_lowest(coarse, len(RATES))
    last = len(RATES) - 1
    best = Smoothed(RATES[lowest], 0.0, math.inf)
    for index in range(last + 1):
        before = max(index - 1, 0)
        after = min(index + 1, last)
        is_dip = coarse[index] <= min(coarse[before], coarse[after])
        # The log-likelihood is -n/2 log(squares), so `CLOSE` is a share 2 CLOSE / n of the squares.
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
    """Estimate simple exponential smoothing for the windows in `rows`, which vary and have no gaps.

    `extremes` has the windows' lowest values in its first row, and their highest in its second.
    `points[i]` gets the estimate of window i, in the slots of `recursion.py`, and must start as
    zeros. It describes (y - offset) / scale, and `units[i]` gets those two.
    """
    for row in rows:
        rewind(block)
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        offset = y[n - 1]
        scale = extremes[1, row] - extremes[0, row]
        best = _scan_rates(block, y, n, scale)
        points[row, ALPHA] = best.rate
        points[row, PHI] = 1.0
        points[row, LEVEL] = best.level + (y[0] - offset) / scale
        units[row, 0] = offset
        units[row, 1] = scale

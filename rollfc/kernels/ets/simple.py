"""Simple exponential smoothing of a long window, with a smoothing rate in each lane.

The errors are linear in the initial level, so its best value has a closed form. That leaves one
parameter, which is scanned over its whole range and then more finely around the best rate.
"""

from rollfc.kernels.ets.likelihood import HIGHEST_RATE, LOWEST_RATE
from rollfc.kernels.ets.recursion import ALPHA, LEVEL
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
# A second dip within so much log-likelihood calls for the search from several starts.
CLOSE = 2.0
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
def _has_a_rival(squares: Floats, best: int, n: int) -> bool:
    """Whether another dip of the grid is nearly as low, so that it may be the deeper one."""
    last = len(RATES) - 1
    for index in range(last + 1):
        is_dip = squares[index] <= min(squares[max(index - 1, 0)], squares[min(index + 1, last)])
        if is_dip and index != best and 0.5 * n * (squares[index] / squares[best] - 1.0) < CLOSE:
            return True
    return False


@helper
def _lowest(values: Floats, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if values[index] < values[best] else best
    return best


@helper
def scan_rates(y: Floats, n: int, shift: float, block: FloatArray, point: Floats) -> bool:
    """Write the best rate for y less `shift` and its initial level, or return False in doubt."""
    rows, coarse = take_lanes(block, 4), take_floats(block, len(RATES))
    rates, squares = floats_at(rows, _ALPHA), floats_at(rows, _SQUARES)
    for first in range(0, len(RATES), WIDTH):
        for lane in range(WIDTH):
            rates[lane] = RATES[first + lane]
        _smooth_at_eight_rates(y, n, shift, rows)
        copy(squares, floats_at(coarse, first), WIDTH)
    best = _lowest(coarse, len(RATES))
    if not coarse[best] > 0.0 or _has_a_rival(coarse, best, n):
        return False
    low, high = RATES[max(best - 1, 0)], RATES[min(best + 1, len(RATES) - 1)]
    for lane in range(WIDTH):
        rates[lane] = low + (high - low) * lane / (WIDTH - 1)
    _smooth_at_eight_rates(y, n, shift, rows)
    best = _lowest(squares, WIDTH)
    point[ALPHA], point[LEVEL] = min(rates[best], HIGHEST_RATE), floats_at(rows, _LEVEL)[best]
    return True

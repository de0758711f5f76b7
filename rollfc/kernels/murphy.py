"""Sums of elementary scores at every theta, from one sweep.

The difference between two forecasters' elementary scores in one case is a polynomial on at most two
ranges of theta, one each side of the outcome. So is the product of two cases' differences. Each
piece is entered in a ledger where it starts and taken out where it ends, always expanded about the
theta at hand, which keeps the sums accurate when values are large and errors small.

Forecasts and outcomes arrive as ranks: the index of the first theta at or above the value. A
forecaster's own curve is its difference from the outcome.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.prefetch import prefetch
from rollfc.kernels.toolkit.scratch import Floats, Ints, floats_at, ints_at, take_floats, take_ints

# The columns of the ledger. LAST is what the pieces that end at a theta are still worth there.
VALUE, SLOPE, LAST, PIECES, BEND = range(5)
LINEAR_COLUMNS, QUADRATIC_COLUMNS = 4, 5
# Pieces fall anywhere in a ledger far larger than the cache. So they are first queued, without a
# branch to mispredict, and then entered while the rows of later ones are on their way.
QUEUE, AHEAD = 512, 12
QUEUE_VECTORS = QUEUE + 16


class Queue(NamedTuple):
    """Pieces: factor * (theta - left) * (theta - right), of as many factors as the degree."""

    firsts: Ints
    lasts: Ints
    factors: Floats
    lefts: Floats
    rights: Floats


@helper
def _new_queue(block: FloatArray) -> Queue:
    size = QUEUE + AHEAD + 4
    firsts, lasts, factors = (
        take_ints(block, size),
        take_ints(block, size),
        take_floats(block, size),
    )
    return Queue(firsts, lasts, factors, take_floats(block, size), take_floats(block, size))


@inlined
def _piece(
    first: int, second: int, outcome: int, above: int, weights: tuple[float, float]
) -> tuple[int, int, float]:
    """The range and factor of a case's difference below or `above` the outcome."""
    low, high = min(first, second), max(first, second)
    factor = weights[above] * (2 * (first > second) - 1)
    return (max(low, outcome), high, factor) if above else (low, min(high, outcome), factor)


@inlined
def _join(
    queue: Queue, knot: int, low: int, high: int, factor: float, left: float, right: float
) -> int:
    """The queue's new length. An empty piece is written too, and then overwritten."""
    queue.firsts[knot], queue.lasts[knot], queue.factors[knot] = low, high - 1, factor
    queue.lefts[knot], queue.rights[knot] = left, right
    return knot + (low < high)


@inlined
def _enter(row: Floats, sign: float, degree: int, factor: float, left: float, right: float) -> None:
    value = factor
    if degree == 1:
        value = factor * left
        row[SLOPE] += sign * factor
    elif degree == 2:
        value = factor * left * right
        row[SLOPE] += sign * (factor * (left + right))
        row[BEND] += sign * factor
    row[VALUE] += sign * value
    row[PIECES] += sign
    if sign < 0.0:
        row[LAST] += value


@helper
def _empty(
    queue: Queue, count: int, degree: int, thetas: Floats, ledger: Floats, width: int
) -> None:
    for k in range(count):
        soon, later = queue.firsts[k + AHEAD], queue.lasts[k + AHEAD]
        prefetch(floats_at(thetas, soon))
        prefetch(floats_at(thetas, later))
        for column in (0, width - 1):  # A row may lie across two cache lines.
            prefetch(floats_at(ledger, soon * width + column))
            prefetch(floats_at(ledger, later * width + column))
        factor, left, right = queue.factors[k], queue.lefts[k], queue.rights[k]
        knot = queue.firsts[k]
        _enter(
            floats_at(ledger, knot * width),
            1.0,
            degree,
            factor,
            thetas[knot] - left,
            thetas[knot] - right,
        )
        knot = queue.lasts[k]
        _enter(
            floats_at(ledger, knot * width),
            -1.0,
            degree,
            factor,
            thetas[knot] - left,
            thetas[knot] - right,
        )


@helper
def _sweep(ledger: Floats, width: int, thetas: Floats, size: int, out: Floats) -> None:
    """Run through the ledger, leaving it empty."""
    value = slope = bend = pieces = 0.0
    for j in range(size):
        gap, row = thetas[j] - thetas[max(j - 1, 0)], floats_at(ledger, j * width)
        value += (slope + bend * gap) * gap + row[VALUE]
        slope += 2.0 * bend * gap + row[SLOPE]
        if width == QUADRATIC_COLUMNS:
            bend, row[BEND] = bend + row[BEND], 0.0
        pieces += row[PIECES]
        if pieces == 0.0:
            value = slope = bend = 0.0  # Exactly, so that rounding never outlives its cases.
        out[j] = value + row[LAST]
        row[VALUE] = row[SLOPE] = row[LAST] = row[PIECES] = 0.0


@kernel
def sum_differences(
    thetas: FloatArray,
    y: FloatArray,
    ranks: tuple[IntArray, IntArray, IntArray],
    weights: tuple[float, float],
    sloped: bool,
    case_weights: FloatArray,
    block: FloatArray,
    ledger: FloatArray,
    out: FloatArray,
) -> None:
    """The weighted sum over cases of weights[side] * (theta - y), or of weights[side] alone."""
    first, second, outcome = ints_at(ranks[0], 0), ints_at(ranks[1], 0), ints_at(ranks[2], 0)
    queue, count, rows, knots = _new_queue(block), 0, floats_at(ledger, 0), floats_at(thetas, 0)
    for i in range(y.size):
        for above in range(2):
            low, high, factor = _piece(first[i], second[i], outcome[i], above, weights)
            count = _join(queue, count, low, high, factor * case_weights[i], y[i], 0.0)
        if count >= QUEUE or i == y.size - 1:
            _empty(queue, count, int(sloped), knots, rows, LINEAR_COLUMNS)
            count = 0
    _sweep(rows, LINEAR_COLUMNS, knots, thetas.size, floats_at(out, 0))


@kernel
def sum_products(
    thetas: FloatArray,
    y: FloatArray,
    ranks: tuple[IntArray, IntArray, IntArray],
    weights: tuple[float, float],
    sloped: bool,
    series: IntArray,
    lags: int,
    block: FloatArray,
    ledger: FloatArray,
    out: FloatArray,
) -> None:
    """The sum of (lags + 1 - |i - j|) d[i] d[j] over cases of one series at most `lags` apart."""
    first, second, outcome = ints_at(ranks[0], 0), ints_at(ranks[1], 0), ints_at(ranks[2], 0)
    queue, count, rows, knots = _new_queue(block), 0, floats_at(ledger, 0), floats_at(thetas, 0)
    for i in range(y.size):
        j = i
        while j < min(i + lags + 1, y.size) and series[j] == series[i]:
            bartlett = (lags + 1 - (j - i)) * (2 if j > i else 1)
            for above in range(2):
                first_low, first_high, first_weight = _piece(
                    first[i], second[i], outcome[i], above, weights
                )
                for other_above in range(2):
                    if j == i and other_above != above:
                        continue  # A case's own two pieces never overlap.
                    low, high, other = _piece(first[j], second[j], outcome[j], other_above, weights)
                    low, high = max(low, first_low), min(high, first_high)
                    count = _join(
                        queue, count, low, high, first_weight * other * bartlett, y[i], y[j]
                    )
            if count >= QUEUE or i == y.size - 1:
                _empty(queue, count, 2 * sloped, knots, rows, QUADRATIC_COLUMNS)
                count = 0
            j += 1
    _sweep(rows, QUADRATIC_COLUMNS, knots, thetas.size, floats_at(out, 0))


@kernel
def rank_knots(values: FloatArray, order: IntArray, knots: FloatArray, ranks: IntArray) -> int:
    """From the sorting `order`, write the distinct values and each value's place among them."""
    sources, places, size = ints_at(order, 0), ints_at(ranks, 0), order.size
    distinct, count, latest = floats_at(knots, 0), 0, math.nan
    for i in range(size):
        coming = sources[min(i + 2 * AHEAD, size - 1)]
        prefetch(floats_at(values, coming))
        prefetch(ints_at(ranks, coming))
        value = floats_at(values, sources[i])[0]
        if value != latest:
            distinct[count], latest, count = value, value, count + 1
        places[sources[i]] = count - 1
    return count


@kernel
def rank_on_grid(values: FloatArray, thetas: FloatArray, ranks: IntArray) -> None:
    """The index of the first theta at or above each value."""
    size = thetas.size
    density = (size - 1) / (thetas[size - 1] - thetas[0]) if size > 1 else 0.0
    for i in range(values.size):
        # Right at once on an even grid; otherwise the guess only narrows the bisection.
        guess = int(min(max((values[i] - thetas[0]) * density, 0.0), size - 1.0))
        low, high = (guess + 1, size) if thetas[guess] < values[i] else (0, guess)
        if low < high and thetas[low] >= values[i]:
            high = low
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if thetas[middle] < values[i] else (low, middle)
        ranks[i] = low

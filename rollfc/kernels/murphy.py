"""The sums behind Murphy diagrams, at every threshold theta, from one sweep over the thetas.

A *case* is an outcome y with two forecasts of it. The first forecast's elementary score less the
second's is zero, except where theta lies between the two forecasts. There it is

    d(theta) = sign * weights[side] * (theta - y), if the score is `sloped`;
    d(theta) = sign * weights[side], if it is not, as for a quantile.

The sign is 1 if the first forecast is the higher, and else -1. The side is 0 for theta below y, and
else 1. So d has at most two *pieces*, each a polynomial on a range of theta. The product of two
cases' d is made of pieces too. For the curve of one forecaster alone, the second forecast is the
outcome itself.

The *ledger* has a row for each theta. Each piece is added to the row where it starts, and taken out
of the row where it ends. A running sum over the rows then gives the total at every theta. Pieces
are always expanded about the theta at hand, which keeps the sums accurate when values are large and
errors small.

Forecasts and outcomes arrive as *ranks*: the index of the first theta at or above the value. A
*knot* is one of the thetas. `block` is scratch memory (see `toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.prefetch import prefetch
from rollfc.kernels.toolkit.scratch import Floats, Ints, floats_at, ints_at, take_floats, take_ints

# The columns of the ledger. A row holds what changes at its theta: the sum's VALUE, its SLOPE, its
# BEND (the coefficient of theta^2), and the number of open PIECES. A piece is taken out at its last
# theta, where it still counts, so LAST holds what such pieces are worth there.
VALUE, SLOPE, LAST, PIECES, BEND = range(5)
LINEAR_COLUMNS = 4  # Without BEND.
QUADRATIC_COLUMNS = 5
# Pieces fall anywhere in a ledger far larger than the processor's cache. So they are first queued,
# without a branch to mispredict, and then entered while the rows of later ones are being loaded.
QUEUE = 512  # The queue is entered once it has this many pieces.
AHEAD = 12  # Rows are requested this many pieces early.
QUEUE_VECTORS = QUEUE + 16  # Enough scratch memory for a queue.


class Queue(NamedTuple):
    """Pieces that wait to enter the ledger.

    A piece of degree 2 is factor * (theta - left) * (theta - right). One of degree 1 lacks the last
    bracket, and one of degree 0 is only the factor.
    """

    firsts: Ints  # The index of each piece's first theta.
    lasts: Ints  # That of its last, which is included.
    factors: Floats
    lefts: Floats
    rights: Floats


@helper
def _new_queue(block: FloatArray) -> Queue:
    size = QUEUE + AHEAD + 4  # Up to four pieces join between two looks at the length.
    firsts = take_ints(block, size)
    lasts = take_ints(block, size)
    factors = take_floats(block, size)
    return Queue(firsts, lasts, factors, take_floats(block, size), take_floats(block, size))


@inlined
def _piece(
    first: int, second: int, outcome: int, above: int, weights: tuple[float, float]
) -> tuple[int, int, float]:
    """Return (low, high, factor) for a case's piece below the outcome, or `above` it.

    `first`, `second` and `outcome` are ranks. The piece covers thetas[low:high], which may be
    empty.
    """
    low = min(first, second)
    high = max(first, second)
    sign = 2 * (first > second) - 1
    factor = weights[above] * sign
    if above:
        return max(low, outcome), high, factor
    return low, min(high, outcome), factor


@inlined
def _enqueue(
    queue: Queue, count: int, low: int, high: int, factor: float, left: float, right: float
) -> int:
    """Put a piece after the `count` in the queue, and return the queue's new length.

    An empty piece is written too, but not counted, so that the next one overwrites it.
    """
    queue.firsts[count] = low
    queue.lasts[count] = high - 1
    queue.factors[count] = factor
    queue.lefts[count] = left
    queue.rights[count] = right
    return count + (low < high)


@inlined
def _enter_end(
    row: Floats, sign: float, degree: int, factor: float, from_left: float, from_right: float
) -> None:
    """Add a piece to a row of the ledger if `sign` is 1, or take it out if `sign` is -1.

    `from_left` and `from_right` are the row's theta less the piece's `left` and `right`.
    """
    value = factor
    if degree == 1:
        value = factor * from_left
        row[SLOPE] += sign * factor
    elif degree == 2:
        value = factor * from_left * from_right
        row[SLOPE] += sign * (factor * (from_left + from_right))
        row[BEND] += sign * factor
    row[VALUE] += sign * value
    row[PIECES] += sign
    if sign < 0.0:
        row[LAST] += value


@helper
def _enter_queue(
    queue: Queue, count: int, degree: int, thetas: Floats, ledger: Floats, width: int
) -> None:
    """Enter both ends of the `count` queued pieces in a ledger of `width` columns."""
    for k in range(count):
        coming_first = queue.firsts[k + AHEAD]
        coming_last = queue.lasts[k + AHEAD]
        prefetch(floats_at(thetas, coming_first))
        prefetch(floats_at(thetas, coming_last))
        for column in (0, width - 1):  # A row may lie across two cache lines.
            prefetch(floats_at(ledger, coming_first * width + column))
            prefetch(floats_at(ledger, coming_last * width + column))
        factor = queue.factors[k]
        left = queue.lefts[k]
        right = queue.rights[k]
        knot = queue.firsts[k]
        row = floats_at(ledger, knot * width)
        _enter_end(row, 1.0, degree, factor, thetas[knot] - left, thetas[knot] - right)
        knot = queue.lasts[k]
        row = floats_at(ledger, knot * width)
        _enter_end(row, -1.0, degree, factor, thetas[knot] - left, thetas[knot] - right)


@helper
def _sweep(ledger: Floats, width: int, thetas: Floats, size: int, out: Floats) -> None:
    """Write to `out` the sum of the pieces at each theta, and set the ledger back to zeros.

    At a `gap` beyond the previous theta, the open pieces add up to value + slope gap + bend gap^2.
    """
    value = 0.0
    slope = 0.0
    bend = 0.0
    pieces = 0.0
    for j in range(size):
        gap = thetas[j] - thetas[max(j - 1, 0)]
        row = floats_at(ledger, j * width)
        value += (slope + bend * gap) * gap + row[VALUE]
        slope += 2.0 * bend * gap + row[SLOPE]
        if width == QUADRATIC_COLUMNS:
            bend = bend + row[BEND]
            row[BEND] = 0.0
        pieces += row[PIECES]
        if pieces == 0.0:
            value = slope = bend = 0.0  # Exactly, so that rounding never outlives its cases.
        out[j] = value + row[LAST]
        row[VALUE] = 0.0
        row[SLOPE] = 0.0
        row[LAST] = 0.0
        row[PIECES] = 0.0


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
    """Write to `out` the sum over the cases of case_weight * d(theta), at each of the `thetas`.

    `ranks` are those of the first forecasts, the second forecasts and the outcomes. `ledger` must
    hold LINEAR_COLUMNS zeros for each theta, and is left so.
    """
    first = ints_at(ranks[0], 0)
    second = ints_at(ranks[1], 0)
    outcome = ints_at(ranks[2], 0)
    queue = _new_queue(block)
    count = 0
    rows = floats_at(ledger, 0)
    knots = floats_at(thetas, 0)
    for i in range(y.size):
        for above in range(2):
            low, high, factor = _piece(first[i], second[i], outcome[i], above, weights)
            count = _enqueue(queue, count, low, high, factor * case_weights[i], y[i], 0.0)
        if count >= QUEUE or i == y.size - 1:
            _enter_queue(queue, count, int(sloped), knots, rows, LINEAR_COLUMNS)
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
    """Write to `out` the sum of (lags + 1 - |i - j|) d_i(theta) d_j(theta), at each theta.

    The cases i and j are of one series, and at most `lags` apart. These are Bartlett's weights, for
    the variance of the mean difference. The other arguments are as for `sum_differences`, but the
    ledger has QUADRATIC_COLUMNS.
    """
    first = ints_at(ranks[0], 0)
    second = ints_at(ranks[1], 0)
    outcome = ints_at(ranks[2], 0)
    queue = _new_queue(block)
    count = 0
    rows = floats_at(ledger, 0)
    knots = floats_at(thetas, 0)
    for i in range(y.size):
        j = i
        while j < min(i + lags + 1, y.size) and series[j] == series[i]:
            # A pair of two cases stands for (i, j) and for (j, i).
            bartlett = (lags + 1 - (j - i)) * (2 if j > i else 1)
            for above in range(2):
                own_low, own_high, own_factor = _piece(
                    first[i], second[i], outcome[i], above, weights
                )
                for other_above in range(2):
                    if j == i and other_above != above:
                        continue  # A case's own two pieces never overlap.
                    low, high, factor = _piece(
                        first[j], second[j], outcome[j], other_above, weights
                    )
                    low = max(low, own_low)
                    high = min(high, own_high)
                    product = own_factor * factor * bartlett
                    count = _enqueue(queue, count, low, high, product, y[i], y[j])
            if count >= QUEUE or i == y.size - 1:
                degree = 2 * sloped
                _enter_queue(queue, count, degree, knots, rows, QUADRATIC_COLUMNS)
                count = 0
            j += 1
    _sweep(rows, QUADRATIC_COLUMNS, knots, thetas.size, floats_at(out, 0))


@kernel
def rank_knots(values: FloatArray, order: IntArray, knots: FloatArray, ranks: IntArray) -> int:
    """Write the distinct values to `knots` in rising order, and return how many there are.

    `order` is the argsort of the values. `ranks` receives each value's place among the knots.
    """
    sources = ints_at(order, 0)
    places = ints_at(ranks, 0)
    size = order.size
    distinct = floats_at(knots, 0)
    count = 0
    latest = math.nan
    for i in range(size):
        coming = sources[min(i + 2 * AHEAD, size - 1)]
        prefetch(floats_at(values, coming))
        prefetch(ints_at(ranks, coming))
        value = floats_at(values, sources[i])[0]
        if value != latest:
            distinct[count] = value
            latest = value
            count += 1
        places[sources[i]] = count - 1
    return count


@kernel
def rank_on_grid(values: FloatArray, thetas: FloatArray, ranks: IntArray) -> None:
    """Write for each value the index of the first theta at or above it, or else thetas.size."""
    size = thetas.size
    density = (size - 1) / (thetas[size - 1] - thetas[0]) if size > 1 else 0.0
    for i in range(values.size):
        # On an even grid the guess settles the rank. On others it only narrows the bisection.
        guess = int(min(max((values[i] - thetas[0]) * density, 0.0), size - 1.0))
        if thetas[guess] < values[i]:
            low = guess + 1
            high = size
        else:
            low = 0
            high = guess
        if low < high and thetas[low] >= values[i]:
            high = low
        while low < high:
            middle = (low + high) // 2
            if thetas[middle] < values[i]:
                low = middle + 1
            else:
                high = middle
        ranks[i] = low

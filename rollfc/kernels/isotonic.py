"""Isotonic regression: the rising function of the forecasts that fits the outcomes best.

A *case* is a forecast `x` with its outcome `y`, and both kernels take the cases in the order of
`x`. Cases with equal forecasts get the same fitted value. A *block* is a run of neighbouring cases
that share a fitted value.
"""

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, kernel

# Multiples of a quantile's level are exact only to rounding. A weight below this counts as none.
NO_WEIGHT = 1e-9
# How often `_pool_falling_runs` thins the blocks out, before `_pool_the_rest` finishes.
QUICK_PASSES = 4


@helper
def _end_of_ties(x: FloatArray, start: int) -> int:
    """Return the end of the run of forecasts that equal x[start]."""
    end = start + 1
    while end < x.size and x[end] == x[start]:
        end += 1
    return end


@helper
def _pool_ties(x: FloatArray, y: FloatArray, totals: FloatArray, counts: FloatArray) -> int:
    """Make a block of the outcomes of each distinct forecast, and return how many there are."""
    block = -1
    total = 0.0
    count = 0.0
    for case in range(x.size):
        is_new = case == 0 or x[case] != x[case - 1]
        block += is_new
        total = y[case] + (0.0 if is_new else total)
        count = 1.0 + (0.0 if is_new else count)
        totals[block] = total
        counts[block] = count
    return block + 1


@helper
def _pool_falling_runs(totals: FloatArray, counts: FloatArray, n_blocks: int) -> int:
    """Pool each run of blocks whose means do not rise, and return how many blocks are left.

    On noisy outcomes a pass halves their number, without a jump that the processor must guess.
    """
    pooled = 0
    # Means are compared by cross-multiplying. A rise starts a new pool, so it drops the sums.
    total = earlier_total = totals[0]
    count = earlier_count = counts[0]
    for block in range(1, n_blocks):
        rises = earlier_total * counts[block] < totals[block] * earlier_count
        earlier_total = totals[block]
        earlier_count = counts[block]
        pooled += rises
        total = earlier_total + total * (1 - rises)
        count = earlier_count + count * (1 - rises)
        totals[pooled] = total
        counts[pooled] = count
    return pooled + 1


@helper
def _pool_the_rest(totals: FloatArray, counts: FloatArray, n_blocks: int) -> int:
    """Pool each block with those before it until the means rise, and return how many are left."""
    n_pooled = 0
    for block in range(n_blocks):
        total = totals[block]
        count = counts[block]
        while n_pooled > 0 and totals[n_pooled - 1] * count >= total * counts[n_pooled - 1]:
            n_pooled -= 1
            total += totals[n_pooled]
            count += counts[n_pooled]
        totals[n_pooled] = total
        counts[n_pooled] = count
        n_pooled += 1
    return n_pooled


@kernel
def isotonic_means(x: FloatArray, y: FloatArray, counts: FloatArray, fitted: FloatArray) -> None:
    """Write the rising values with the least squared error, by pooling adjacent violators.

    The cases form blocks, each with its mean. Neighbours whose means do not rise are pooled, in any
    order, until all rise. Until the end, the blocks' totals are kept at the front of `fitted`, and
    their sizes in `counts`, which is working space.
    """
    if x.size == 0:
        return
    totals = fitted
    n_blocks = _pool_ties(x, y, totals, counts)
    for _ in range(QUICK_PASSES):
        n_blocks = _pool_falling_runs(totals, counts, n_blocks)
    n_blocks = _pool_the_rest(totals, counts, n_blocks)

    # From the back, so that no total is overwritten before it is used.
    end = x.size
    for block in range(n_blocks - 1, -1, -1):
        start = end - int(counts[block])
        mean = totals[block] / counts[block]
        for case in range(start, end):
            fitted[case] = mean
        end = start


@helper
def _push(heap: FloatArray, weights: FloatArray, size: int, value: float) -> None:
    """Add a value of weight 1 to a heap of `size` values, whose largest is the first."""
    place = size
    while place > 0 and heap[(place - 1) // 2] < value:
        parent = (place - 1) // 2
        heap[place] = heap[parent]
        weights[place] = weights[parent]
        place = parent
    heap[place] = value
    weights[place] = 1.0


@helper
def _drop_largest(heap: FloatArray, weights: FloatArray, size: int) -> None:
    """Remove the first value of a heap of `size` values, by letting the last sink from the top."""
    last = size - 1
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= heap[last]:
            break
        heap[place] = heap[child]
        weights[place] = weights[child]
        place = child
    heap[place] = heap[last]
    weights[place] = weights[last]


@kernel
def isotonic_quantiles(
    x: FloatArray,
    y: FloatArray,
    level: float,
    heap: FloatArray,
    weights: FloatArray,
    fitted: FloatArray,
) -> None:
    """Write the rising values with the least pinball loss, in n log n steps.

    Take the least loss of the cases so far, as a function of a limit on the last fitted value. It
    is convex and piecewise linear, and the `heap` holds its kinks with the `weights` by which the
    slope rises there. A new case adds a kink at its outcome, and a slope of 1 - level on the far
    right. A higher limit can do no harm, so that slope is taken off the largest kinks again. The
    largest that is left is the best value for that case, if there were no later ones. `heap` and
    `weights` are working space.
    """
    size = 0
    end = 0
    while end < x.size:
        start = end
        end = _end_of_ties(x, start)
        for case in range(start, end):
            _push(heap, weights, size, y[case])
            size += 1
        slope = (1.0 - level) * (end - start)
        while size > 1 and weights[0] <= slope + NO_WEIGHT:
            slope -= weights[0]
            _drop_largest(heap, weights, size)
            size -= 1
        weights[0] -= slope
        for case in range(start, end):
            fitted[case] = heap[0]

    # No value may lie above a later one.
    for case in range(x.size - 2, -1, -1):
        fitted[case] = min(fitted[case], fitted[case + 1])

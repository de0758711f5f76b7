"""The quantiles of a moving range of values, from a Fenwick tree over their ranks.

The tree counts which ranks are in the range. Node k, from 1, holds the count of the `k & -k` ranks
just below k. So adding a value, removing one and finding the j-th smallest take log n steps each.
"""

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel


@helper
def _count_in(tree: IntArray, size: int, rank: int, change: int) -> None:
    """Add `change` to the number of values that have this rank, counted from 0."""
    node = rank + 1
    while node <= size:
        tree[node] += change
        node += node & -node


@helper
def _rank_of(tree: IntArray, size: int, place: int) -> int:
    """Return the rank, in the whole group, of the `place`-th smallest value in the tree.

    `place` counts from 1, and the rank from 0.
    """
    rank = 0
    stride = 1
    while 2 * stride <= size:
        stride *= 2
    while stride:
        if rank + stride <= size and tree[rank + stride] < place:
            rank += stride
            place -= tree[rank]
        stride //= 2
    return rank


@kernel
def running_quantiles(
    ordered: FloatArray,
    ranks: IntArray,
    bounds: IntArray,
    starts: IntArray,
    stops: IntArray,
    levels: FloatArray,
    tree: IntArray,
    quantiles: FloatArray,
) -> None:
    """Write to row i of `quantiles` those of the entries starts[i]:stops[i], at the `levels`.

    Among n sorted entries, a quantile is interpolated at the position (n + 1) * level, counted from
    1. A position outside 1 to n gives the lowest or the highest entry.

    Group g is bounds[g]:bounds[g + 1], both of the entries and of `ordered`, which has their values
    sorted within each group. Entry e has the value ordered[ranks[e]]. A range is not empty and lies
    within a group, and ranges only move forward. `tree` is working space, one longer than the
    largest group.
    """
    row = 0
    for group in range(bounds.size - 1):
        first = bounds[group]
        size = bounds[group + 1] - bounds[group]
        for node in range(size + 1):
            tree[node] = 0
        start = stop = first
        while row < stops.size and stops[row] <= first + size:
            for entry in range(stop, stops[row]):
                _count_in(tree, size, ranks[entry] - first, 1)
            for entry in range(start, starts[row]):
                _count_in(tree, size, ranks[entry] - first, -1)
            start = starts[row]
            stop = stops[row]
            n = stop - start
            for column in range(levels.size):
                position = min(max((n + 1) * levels[column], 1.0), n)
                below = int(position)
                low = ordered[first + _rank_of(tree, size, below)]
                high = ordered[first + _rank_of(tree, size, min(below + 1, n))]
                quantiles[row, column] = min(low + (position - below) * (high - low), high)
            row += 1

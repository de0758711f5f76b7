"""The quantiles of a growing set of values, from a Fenwick tree over their ranks."""

from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, kernel
from rollfc.kernels.toolkit.scratch import Ints, ints_at


@helper
def _rank_of(tree: Ints, size: int, top: int, place: int) -> int:
    """The rank, among all values, of the one at `place` (from 1) among those entered."""
    rank = 0
    while top:
        if rank + top <= size and tree[rank + top] < place:
            rank += top
            place -= tree[rank]
        top //= 2
    return rank


@kernel
def running_quantiles(
    ordered: FloatArray,
    ranks: IntArray,
    bounds: IntArray,
    stops: IntArray,
    levels: FloatArray,
    counts: IntArray,
    quantiles: FloatArray,
) -> None:
    """For each of the rising `stops`, those of its group's entries before it, at (n + 1) level.

    Group g is bounds[g]:bounds[g + 1], both of the entries and of their `ordered` values.
    """
    row, tree = 0, ints_at(counts, 0)
    for group in range(bounds.size - 1):
        start, size, top = bounds[group], bounds[group + 1] - bounds[group], 1
        while 2 * top <= size:
            top *= 2
        for i in range(size + 1):
            tree[i] = 0
        for n in range(1, size + 1):
            if row == stops.size or stops[row] > start + size:
                break
            i = ranks[start + n - 1] - start + 1
            while i <= size:
                tree[i] += 1
                i += i & -i
            if stops[row] == start + n:
                for j in range(levels.size):
                    position = min(max((n + 1) * levels[j], 1.0), n)
                    below = int(position)
                    low = ordered[start + _rank_of(tree, size, top, below)]
                    high = ordered[start + _rank_of(tree, size, top, min(below + 1, n))]
                    quantiles[row, j] = min(low + (position - below) * (high - low), high)
                row += 1

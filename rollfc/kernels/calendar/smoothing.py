"""Moving means of the known values around each day. Where none is near, the mean is zero.

A *bell* is a normal curve of weights, and its *width* is its standard deviation in days.

`block` is scratch memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import Floats, eight_from, lanes_at, take_floats

# A bell is cut off this many widths from its middle.
WIDTHS_IN_REACH = 3
# The largest width, in days, for which a `Smoother` has room.
WIDEST_BELL = 20.0


class Smoother(NamedTuple):
    """Working rows for a moving mean: for the known values, for their counts, and for a bell."""

    sums: Floats
    counts: Floats
    bell: Floats


@helper
def new_smoother(block: FloatArray, n: int) -> Smoother:
    """Take from the block the room to smooth up to `n` values."""
    bell_size = 2 * int(WIDTHS_IN_REACH * WIDEST_BELL) + 1
    size = n + bell_size + WIDTH
    return Smoother(
        take_floats(block, size), take_floats(block, size), take_floats(block, bell_size)
    )


@helper
def smooth_evenly(room: Smoother, values: Floats, n: int, span: int, out: Floats) -> None:
    """Write the plain mean over an odd `span` of days around each day. `out` may be `values`."""
    sums = room.sums
    counts = room.counts
    # sums[t] and counts[t] are of the known values before t, so a span is a difference of two.
    total = 0.0
    count = 0.0
    sums[0] = 0.0
    counts[0] = 0.0
    for t in range(n):
        is_known = not math.isnan(values[t])
        total += values[t] if is_known else 0.0
        count += is_known
        sums[t + 1] = total
        counts[t + 1] = count
    for t in range(n):
        first = max(t - span // 2, 0)
        end = min(t + span // 2 + 1, n)
        out[t] = (sums[end] - sums[first]) / max(counts[end] - counts[first], 1.0)


@helper
def smooth_by_bell(room: Smoother, values: Floats, n: int, width: float, out: Floats) -> None:
    """Write the mean under a bell of this `width` around each day, for eight days at a time.

    `out` may be `values`. It must start on a vector boundary, and have room for whole vectors.
    """
    sums, counts, bell = room
    reach = int(WIDTHS_IN_REACH * width)
    for k in range(2 * reach + 1):
        bell[k] = math.exp(-0.5 * ((k - reach) / width) ** 2)
    # The days lie after `reach` zeros, so the bell around day t covers the places from t on.
    for place in range(n + 2 * reach + WIDTH):
        sums[place] = 0.0
        counts[place] = 0.0
    for t in range(n):
        is_known = not math.isnan(values[t])
        sums[reach + t] = values[t] if is_known else 0.0
        counts[reach + t] = is_known
    for t in range(0, n, WIDTH):
        total = splat(0.0)
        weight = splat(1e-300)  # Not zero, so that the mean of no values is zero and not NaN.
        for k in range(2 * reach + 1):
            total = fma(bell[k], eight_from(sums, t + k), total)
            weight = fma(bell[k], eight_from(counts, t + k), weight)
        lanes_at(out, t)[0] = total / weight

"""Medians without sorting."""

import math

from rollfc.kernels.toolkit.jit import helper
from rollfc.kernels.toolkit.scratch import Floats


@helper
def select(values: Floats, count: int, rank: int) -> float:
    """Return the value of this `rank`, where the smallest has rank 0 (Hoare's quickselect, 1961).

    It reorders `values`, so that none before the place `rank` is larger than that value.
    """
    first = 0
    last = count - 1
    while first < last:
        pivot = values[rank]
        low = first
        high = last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low += 1
                high -= 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]


@helper
def middle_pair(values: Floats, count: int) -> tuple[float, float]:
    """Return the lower and the upper middle value, which are equal if `count` is odd.

    It reorders `values`, none of which may be NaN. Without any values, both results are NaN.
    """
    if count == 0:
        return math.nan, math.nan
    upper = select(values, count, count // 2)
    if count % 2:
        return upper, upper
    lower = values[0]
    for i in range(1, count // 2):
        lower = max(lower, values[i])
    return lower, upper


@helper
def median_of_known(values: Floats, count: int, room: Floats) -> float:
    """Return the median of the values that are not NaN, or NaN if there are none.

    `room` is working space for `count` values, and may be `values` itself.
    """
    n_known = 0
    for i in range(count):
        room[n_known] = values[i]
        n_known += not math.isnan(values[i])
    lower, upper = middle_pair(room, n_known)
    return (lower + upper) / 2

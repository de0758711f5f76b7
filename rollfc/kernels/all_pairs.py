"""What a verdict must work out for every pair of models, of which a grid has many thousands."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.medians import middle_pair
from rollfc.kernels.toolkit.scratch import Floats, floats_at

NOT_REVERSED, REVERSED_BY_WEIGHTS, REVERSED_BY_MISSING = range(3)


@inlined
def _are_level(first: float, second: float, rounding: float) -> bool:
    return abs(first - second) <= rounding * max(abs(first), abs(second))


@kernel
def rank_with_ties(totals: FloatArray, rounding: float, ranks: FloatArray) -> None:
    """Rank each row from 1. Totals that differ only by the share `rounding` share their ranks."""
    n_series, n_models = totals.shape
    for series in range(n_series):
        row = floats_at(totals, series * n_models)
        for model in range(n_models):
            halves = 1
            for other in range(n_models):
                is_level = _are_level(row[model], row[other], rounding)
                halves += 1 if is_level else 2 * (row[other] < row[model])
            ranks[series, model] = halves / 2


@kernel
def find_largest_gaps(
    totals: FloatArray,
    models: IntArray,
    spreads: FloatArray,
    least_spreads: FloatArray,
    candidates: IntArray,
    largest: FloatArray,
) -> None:
    """Write for each row of `totals` the largest gap of two of the `models` over their spread.

    No gap of a model exceeds its distance from the farthest total, over the least of its spreads.
    That rules out nearly all models as the high or the low end. `candidates` has room for both.
    """
    for draw in range(largest.size):
        row = floats_at(totals, draw * totals.shape[1])
        lowest = highest = models[0]
        for model in models:
            lowest = model if row[model] < row[lowest] else lowest
            highest = model if row[model] > row[highest] else highest
        best = (row[highest] - row[lowest]) / spreads[highest, lowest]
        n_high = n_low = 0
        for model in models:
            candidates[0, n_high] = candidates[1, n_low] = model
            n_high += (row[model] - row[lowest]) / least_spreads[model] > best
            n_low += (row[highest] - row[model]) / least_spreads[model] > best
        for i in range(n_high):
            for j in range(n_low):
                high, low = candidates[0, i], candidates[1, j]
                best = max(best, (row[high] - row[low]) / spreads[high, low])
        largest[draw] = best


@helper
def _highest_mean(means: Floats, n: int, multiple: float, room: Floats) -> float:
    """Return `multiple` times the median of the positive means, or infinity if none exceeds it."""
    count, largest = 0, 0.0
    for series in range(n):
        room[count] = means[series]
        count += means[series] > 0
        largest = max(largest, means[series])
    n_near_the_largest = 0
    for i in range(count):
        n_near_the_largest += multiple * room[i] >= largest
    if count == 0 or 2 * n_near_the_largest > count:  # That spares finding the median.
        return math.inf
    lower, upper = middle_pair(room, count)
    return multiple * (lower + upper) / 2


@kernel
def mark_reversed_pairs(
    totals: FloatArray,
    counts: FloatArray,
    order: IntArray,
    partly_shared: IntArray,
    more_totals: FloatArray,
    more_counts: FloatArray,
    multiple: float,
    rounding: float,
    room: FloatArray,
    marks: IntArray,
) -> None:
    """Mark at [i, j] whether the j-th model of `order` beats the i-th when the two are alone.

    `totals` are by model and series. The series `partly_shared` have more forecasts for some pairs,
    by series, model and opponent. A series weighs as if its mean score were at most `multiple`
    times the median. `room` has four rows, with a place for each series.
    """
    n = counts.size
    first, second = floats_at(room, 0), floats_at(room, n)
    means, spare = floats_at(room, 2 * n), floats_at(room, 3 * n)
    for i in range(order.size):
        for j in range(i + 1, order.size):
            ahead, behind, has_more = order[i], order[j], False
            for series in range(n):
                first[series], second[series] = totals[ahead, series], totals[behind, series]
                spare[series] = counts[series]
            for k in range(partly_shared.size):
                series = partly_shared[k]
                first[series] += more_totals[k, ahead, behind]
                second[series] += more_totals[k, behind, ahead]
                spare[series] += more_counts[k, ahead, behind]
                has_more |= more_counts[k, ahead, behind] != 0
            for series in range(n):
                total = first[series] + second[series]
                means[series] = total / spare[series] if spare[series] > 0 else 0.0
            highest = _highest_mean(means, n, multiple, spare)
            total_ahead = total_behind = 0.0
            for series in range(n):
                weight = highest / means[series] if means[series] > highest else 1.0
                total_ahead += weight * first[series]
                total_behind += weight * second[series]
            if total_behind < total_ahead and not _are_level(total_ahead, total_behind, rounding):
                marks[i, j] = REVERSED_BY_MISSING if has_more else REVERSED_BY_WEIGHTS

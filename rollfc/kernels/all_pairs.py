"""The loops over all pairs of models in a comparison. There can be many thousands of pairs.

A *total* is the sum of a model's scores, so lower is better. Two totals are *level*, or tied, if
they differ only by rounding.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.medians import middle_pair
from rollfc.kernels.toolkit.scratch import Floats, floats_at

# The marks of `mark_reversed_pairs`.
NOT_REVERSED, REVERSED_BY_WEIGHTS, REVERSED_BY_MISSING = range(3)


@inlined
def _are_level(first: float, second: float, rounding: float) -> bool:
    """Return whether two totals differ by no more than the share `rounding` of the larger.

    This repeats the rule of `are_tied` in `comparison/leads.py`, which takes arrays and lies in a
    layer that kernels cannot import. Change the two together.
    """
    return abs(first - second) <= rounding * max(abs(first), abs(second))


@kernel
def rank_with_ties(totals: FloatArray, rounding: float, ranks: FloatArray) -> None:
    """Write each model's rank within each series, where the lowest total has rank 1.

    Both arrays are by series and model. Totals that differ by at most the share `rounding` of the
    larger get the mean of their ranks, which is (number of lower totals) + (1 + number of level
    totals, with itself) / 2.
    """
    n_series, n_models = totals.shape
    for series in range(n_series):
        row = floats_at(totals, series * n_models)
        for model in range(n_models):
            twice_the_rank = 1
            for other in range(n_models):
                is_tied = _are_level(row[model], row[other], rounding)
                twice_the_rank += 1 if is_tied else 2 * (row[other] < row[model])
            ranks[series, model] = twice_the_rank / 2


@kernel
def find_largest_gaps(
    totals: FloatArray,
    models: IntArray,
    spreads: FloatArray,
    least_spreads: FloatArray,
    candidates: IntArray,
    largest: FloatArray,
) -> None:
    """Write for each draw the largest (total_i - total_j) / spreads[i, j] among the `models`.

    `totals` holds random draws, by draw and model. `spreads[i, j]` is the standard deviation of
    total_i - total_j. `least_spreads[i]` is the least of model i's spreads with the others.

    The gap between the highest and the lowest total is a first guess. No gap of a model exceeds its
    distance from the farthest total, over its least spread. That rules out nearly all models as the
    high or the low end of a larger gap. The two rows of `candidates` are room for those that
    remain.
    """
    for draw in range(largest.size):
        row = floats_at(totals, draw * totals.shape[1])
        lowest = highest = models[0]
        for model in models:
            lowest = model if row[model] < row[lowest] else lowest
            highest = model if row[model] > row[highest] else highest
        best = (row[highest] - row[lowest]) / spreads[highest, lowest]
        n_high = 0
        n_low = 0
        for model in models:
            # Each model is written down, and overwritten by the next unless the count moves on.
            candidates[0, n_high] = candidates[1, n_low] = model
            n_high += (row[model] - row[lowest]) / least_spreads[model] > best
            n_low += (row[highest] - row[model]) / least_spreads[model] > best
        for i in range(n_high):
            for j in range(n_low):
                high = candidates[0, i]
                low = candidates[1, j]
                best = max(best, (row[high] - row[low]) / spreads[high, low])
        largest[draw] = best


@helper
def _cap_on_means(means: Floats, n: int, multiple: float, room: Floats) -> float:
    """Return `multiple` times the median of the positive means.

    This limit is the *cap*. The result is infinity instead if no mean is positive, or if counting
    shows that none exceeds the cap. `room` is working space for `n` values.
    """
    count = 0
    largest = 0.0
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

    `order` ranks the models, the best first. Only i < j is judged, and only the pairs that j wins
    are written: REVERSED_BY_MISSING if the two share forecasts that not all models made, and else
    REVERSED_BY_WEIGHTS.

    `totals[model, series]` adds up the scores of the `counts[series]` forecasts that all models
    made. The series `partly_shared[k]` has more forecasts that only some pairs share. Their totals
    and counts are in `more_totals[k, model, opponent]` and `more_counts`. `room` is working space
    of four rows, with a place for each series.

    A series whose mean score exceeds `multiple` times the median of the positive means is scaled
    down to that limit. That repeats, for one pair, the rule of `capping_weights` in
    `comparison/verdict/rules.py`, which takes arrays and lies in a layer that kernels cannot
    import. Change the two together.
    """
    n = counts.size
    ahead_totals = floats_at(room, 0)
    behind_totals = floats_at(room, n)
    means = floats_at(room, 2 * n)
    pair_counts = floats_at(room, 3 * n)
    for i in range(order.size):
        for j in range(i + 1, order.size):
            ahead = order[i]
            behind = order[j]
            has_more = False
            for series in range(n):
                ahead_totals[series] = totals[ahead, series]
                behind_totals[series] = totals[behind, series]
                pair_counts[series] = counts[series]
            for k in range(partly_shared.size):
                series = partly_shared[k]
                ahead_totals[series] += more_totals[k, ahead, behind]
                behind_totals[series] += more_totals[k, behind, ahead]
                pair_counts[series] += more_counts[k, ahead, behind]
                has_more |= more_counts[k, ahead, behind] != 0
            for series in range(n):
                total = ahead_totals[series] + behind_totals[series]
                means[series] = total / pair_counts[series] if pair_counts[series] > 0 else 0.0
            # The counts have served, so their row is the working space.
            cap = _cap_on_means(means, n, multiple, pair_counts)
            total_ahead = 0.0
            total_behind = 0.0
            for series in range(n):
                weight = cap / means[series] if means[series] > cap else 1.0
                total_ahead += weight * ahead_totals[series]
                total_behind += weight * behind_totals[series]
            if total_behind < total_ahead and not _are_level(total_ahead, total_behind, rounding):
                marks[i, j] = REVERSED_BY_MISSING if has_more else REVERSED_BY_WEIGHTS

"""Sums of scores over the forecasts that two models both made.

`scores` has a row for each forecast and a column for each model, with NaN where there is none.
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel


@kernel
def shared_sums(
    scores: FloatArray, weights: FloatArray, blocks: IntArray, sums: FloatArray
) -> None:
    """Add to sums[block, i, j] model i's weighted scores on the forecasts that j made too.

    `weights` and `blocks` have an item for each forecast. A block is any group of forecasts.
    """
    for row in range(scores.shape[0]):
        row_scores = scores[row]
        for i in range(row_scores.size):
            if not math.isnan(row_scores[i]):
                score = row_scores[i] * weights[row]
                totals = sums[blocks[row], i]
                for j in range(row_scores.size):
                    totals[j] += 0.0 if math.isnan(row_scores[j]) else score


@kernel
def shared_wins(scores: FloatArray, counts: FloatArray, wins: FloatArray) -> None:
    """Add to counts[i, j] the forecasts that models i and j both made, and to `wins` those i won.

    The lower score wins, and a tie counts half for each.
    """
    width = scores.shape[1]
    for i in range(width):
        for j in range(i, width):
            lower = 0
            equal = 0
            higher = 0
            for row in range(scores.shape[0]):  # A comparison with NaN is false.
                lower += scores[row, i] < scores[row, j]
                equal += scores[row, i] == scores[row, j]
                higher += scores[row, i] > scores[row, j]
            counts[i, j] += lower + equal + higher
            wins[i, j] += lower + 0.5 * equal
            if i != j:
                counts[j, i] += lower + equal + higher
                wins[j, i] += higher + 0.5 * equal


@kernel
def grouped_sums(
    scores: FloatArray, weights: FloatArray, groups: IntArray, sums: FloatArray
) -> None:
    """Add to sums[group, i] model i's weighted scores, passing over rows without weight."""
    for row in range(scores.shape[0]):
        if weights[row] > 0.0:
            for i in range(scores.shape[1]):
                sums[groups[row], i] += scores[row, i] * weights[row]

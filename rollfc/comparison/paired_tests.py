"""Tests that two forecasters' losses, on the same outcomes, are equally large.

They are the sign-flip permutation test, Wilcoxon's signed-rank test and the Diebold-Mariano test.
Holm's adjustment for many tests is here too.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import MAX_RESAMPLES, one_of, vector, whole_number
from rollfc.common.errors import InputError, counted, warn
from rollfc.common.test_result import TestResult
from rollfc.kernels.sign_flips import SCRATCH_VECTORS, flipped_sums
from rollfc.kernels.toolkit import scratch
from rollfc.scoring.labels import paired_by_label

# A block is a set of pairs whose signs flip together. With fewer blocks, sign flips cannot reach 5%
# even if all blocks agree: 2 / 2^5 > 0.05.
FEWEST_BLOCKS = 6
# Wilcoxon's test can be exact below this many pairs, as in R.
EXACT_WILCOXON = 50
# A flipped sum ties with the observed one if it falls short by at most this share of sum(|d|).
TIE_TOLERANCE = 1e-12


def sign_flip_pvalue(differences: FloatArray, n_permutations: int, seed: int) -> float:
    """Return the two-sided p-value of the hypothesis that the differences' signs are random.

    A pattern of signs is *extreme* if it gives a sum at least as far from zero as the observed one.
    If there are at most `n_permutations` + 1 patterns, all are tried, and p is the share of extreme
    ones. Otherwise they are drawn at random, and p = (1 + extreme) / (1 + n_permutations).
    """
    # Sorted, so that row order cannot matter.
    sizes = np.abs(differences)
    sizes.sort()
    sizes = sizes[sizes.searchsorted(0.0, side="right") :]  # A zero has no sign to flip.
    exact = sizes.size < 40 and 2**sizes.size <= n_permutations + 1
    sums = np.zeros(2**sizes.size if exact else n_permutations)
    flipped_sums(sizes, seed, exact, scratch.allocate(SCRATCH_VECTORS), sums)
    observed = abs(differences.sum()) - TIE_TOLERANCE * sizes.sum()
    extreme = int(np.count_nonzero(np.abs(sums) >= observed))
    return extreme / sums.size if exact else (1 + extreme) / (1 + n_permutations)


def check_resampling(n_permutations: int, seed: int) -> tuple[int, int]:
    """Return the number of permutations and the seed, checked."""
    count = whole_number("n_permutations", n_permutations, most=MAX_RESAMPLES)
    return count, whole_number("seed", seed, 0)


def _differences(a: ArrayLike, b: ArrayLike) -> FloatArray:
    """Return the first losses less the second, with a warning if they look like errors."""
    a, b = paired_by_label({"The first loss": a, "the second": b}).values()
    first = vector("the first loss", a)
    second = vector("the second loss", b, first.size)
    # Differences that are tested against a constant may have any sign.
    do_both_vary = np.ptp(first) > 0 and np.ptp(second) > 0
    if do_both_vary and any(losses.min() < 0 < losses.max() for losses in (first, second)):
        warn(
            "These losses have both signs, as errors do. A test of errors compares only the "
            "biases. To compare accuracy, give e**2 or abs(e). A log score is right as it is."
        )
    return first - second


def permutation_test(
    a: ArrayLike,
    b: ArrayLike,
    n_permutations: int = 999,
    blocks: ArrayLike | None = None,
    seed: int = 0,
) -> TestResult:
    """Test whether paired values have the same mean, by flipping the signs of their differences.

    Parameters
    ----------
    a : array_like
        One forecaster's losses.
    b : array_like
        The other's losses, for the same cases.
    n_permutations : int, default 999
        The number of random sign flips.
    blocks : array_like, optional
        A length, or a label for each pair. A block flips as one, which dependent losses need.
    seed : int, default 0
        The seed of all that is random.

    Returns
    -------
    TestResult

    Notes
    -----
    p = (1 + flips at least as extreme) / (1 + n_permutations). The test is exact where trying every
    flip is less work.

    Examples
    --------
    >>> rf.permutation_test([2, 3, 4, 5], [1, 1, 1, 1]).pvalue
    0.125
    """
    differences = _differences(a, b)
    count, seed = check_resampling(n_permutations, seed)
    sums = differences  # What is flipped: each pair's difference, or each block's sum of them.
    if blocks is not None:
        if np.ndim(blocks) == 0:
            blocks = np.arange(differences.size) // whole_number("blocks", blocks)
        if np.shape(blocks) != differences.shape:
            raise InputError(
                f"blocks must be a length, or a label for each of the {differences.size:,} pairs."
            )
        codes, _ = pd.factorize(pd.Series(blocks), use_na_sentinel=False)
        sums = np.bincount(codes, differences).astype(float)
        if sums.size < FEWEST_BLOCKS:
            warn(f"Too few blocks for a verdict: {sums.size} cannot give p below 0.05.")
    method = f"Sign flips of {counted(sums.size, 'pair' if blocks is None else 'block')}"
    return TestResult(float(differences.mean()), sign_flip_pvalue(sums, count, seed), method)


def wilcoxon_pvalue(differences: FloatArray) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test, as R 4.2 computes it.

    Zeros are dropped, and if nothing is left the result is 1. The n other differences are ranked by
    size, and the statistic V is the sum of the ranks of the positive ones. Its distribution is
    exact for small n without zeros or ties. Otherwise it is taken as normal, with a continuity
    correction. With t for the size of each set of ties:

        z = max(|V - n (n + 1) / 4| - 1/2, 0) / sqrt(n (n + 1) (2n + 1) / 24 - sum(t^3 - t) / 48)
    """
    signed = differences[differences != 0]
    n = signed.size
    if n == 0:
        return 1.0
    _, which, ties = np.unique(np.abs(signed), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2  # By distinct size. Ties share their mean rank.
    positive = float(ranks[which][signed > 0].sum())
    total = n * (n + 1) // 2
    has_zeros_or_ties = ties.size < differences.size
    if n < EXACT_WILCOXON and not has_zeros_or_ties:
        # chances[v] is the probability that V = v. Each rank joins V with a probability of 1/2.
        chances = np.append(1.0, np.zeros(total))
        for rank in range(1, n + 1):
            chances = 0.5 * (chances + np.roll(chances, rank))
        nearer_tail = int(min(positive, total - positive))
        return min(2 * float(chances[: nearer_tail + 1].sum()), 1.0)
    variance = total * (2 * n + 1) / 12 - float(np.sum(ties.astype(float) ** 3 - ties)) / 48
    return math.erfc(max(abs(positive - total / 2) - 0.5, 0.0) / math.sqrt(2 * variance))


def holm(pvalues: FloatArray) -> FloatArray:
    """Return the p-values adjusted for their number by Holm's method.

    The smallest of m p-values is multiplied by m, the next by m - 1, and so on. Each result is at
    least the one before it, and at most 1. NaN, a withheld p-value, stays NaN and does not count in
    m.
    """
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]  # NaN sorts last.
    multiplied = pvalues[order] * np.arange(order.size, 0, -1)
    adjusted = np.full(pvalues.size, np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(multiplied), 1.0)
    return adjusted


def student_pvalue(statistic: float, dof: float, alternative: str = "two-sided") -> float:
    """Return the p-value of a t statistic, against a mean that is "less", "greater" or either."""
    from scipy.special import stdtr

    if alternative == "two-sided":
        return float(2 * stdtr(dof, -abs(statistic)))
    return float(stdtr(dof, statistic if alternative == "less" else -statistic))


def diebold_mariano(
    loss_a: ArrayLike,
    loss_b: ArrayLike,
    horizon: int = 1,
    variance: Literal["acf", "bartlett"] = "acf",
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
) -> TestResult:
    """Test whether two forecasters have the same expected loss, as R's `dm.test` does.

    R's function takes errors. This one takes losses, such as their squares.

    Parameters
    ----------
    loss_a : array_like
        One forecaster's losses, in time order.
    loss_b : array_like
        The other's losses, for the same cases.
    horizon : int, default 1
        How many steps ahead the forecasts are. The variance sums `horizon` - 1 autocovariances.
    variance : {"acf", "bartlett"}, default "acf"
        Whether those are summed plainly or with Bartlett's weights.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        What a small p-value speaks for. "less" is that the first forecaster's loss is lower.

    Returns
    -------
    TestResult
        A positive statistic favours the second forecaster.

    Notes
    -----
    For d = loss_a - loss_b, the statistic is mean(d) / se(d) * sqrt((n + 1 - 2h + h (h - 1) / n) /
    n). It is compared with Student's t with n - 1 degrees of freedom. If the plain autocovariances
    give no positive variance, Bartlett's weights are used, with a warning.

    References
    ----------
    Diebold and Mariano (1995), Comparing predictive accuracy. Journal of Business and Economic
    Statistics 13.

    Harvey, Leybourne and Newbold (1997), Testing the equality of prediction mean squared errors.
    International Journal of Forecasting 13.

    Examples
    --------
    >>> rf.diebold_mariano([3, 4, 5, 4, 6, 5], [1, 1, 2, 2, 2, 3]).pvalue < 0.01
    True
    """
    differences = _differences(loss_a, loss_b)
    h = whole_number("horizon", horizon)
    one_of("variance", variance, ("acf", "bartlett"))
    one_of("alternative", alternative, ("two-sided", "less", "greater"))
    n = differences.size
    mean = float(differences.mean())
    method = "Diebold-Mariano"
    if alternative != "two-sided":
        method += f", one-sided ({alternative})"
    if n <= h:
        raise InputError(f"The test needs more than horizon={h} pairs of losses, and has {n}.")
    if np.ptp(differences) == 0:
        if mean != 0:
            raise InputError(
                "The losses differ by a constant, so their difference has no variance to test with."
            )
        return TestResult(0.0, 1.0, method)
    centred = differences - mean
    covariances = np.array([centred[lag:] @ centred[: n - lag] for lag in range(h)]) / n
    # The long-run variance, n * var(mean), has lag 0 once and each other lag twice.
    long_run = 2 * covariances.sum() - covariances[0]
    if variance == "acf" and long_run <= 0:
        warn(
            "The variance from the plain autocovariances is not positive, so the test weighs "
            "them with Bartlett's weights."
        )
    if variance == "bartlett" or long_run <= 0:
        long_run = 2 * covariances @ (1 - np.arange(h) / h) - covariances[0]
    statistic = mean * math.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / long_run)
    return TestResult(statistic, student_pvalue(statistic, n - 1, alternative), method)

"""Guerrero's (1993) choice of the Box-Cox lambda.

A window is cut into groups of consecutive values. The best lambda is the one for which
sd / mean^(1 - lambda) varies least from group to group.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory (see
`toolkit/scratch.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at, rewind, take_floats

LOWEST_LAMBDA = -1.0
HIGHEST_LAMBDA = 2.0
# The shorter share of a golden section, about 0.382.
GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))
# The search ends when it has narrowed lambda down to this width.
TOLERANCE = 1e-7


@helper
def _variation(lam: float, log_means: Floats, deviations: Floats, groups: int) -> float:
    """Return one plus the squared coefficient of variation of sd / mean^(1 - lambda).

    A factor that all groups share cancels, so the means are taken relative to the first group's.
    """
    total = 0.0
    squares = 0.0
    for group in range(groups):
        ratio = deviations[group] * math.exp((lam - 1.0) * (log_means[group] - log_means[0]))
        total += ratio
        squares += ratio * ratio
    return groups * squares / (total * total)


@helper
def _describe_groups(y: Floats, n: int, length: int, log_means: Floats, deviations: Floats) -> int:
    """Write each group's log mean and deviation, and return how many groups there are.

    The groups have `length` values, and the last ends with the window. Those with a gap are left
    out. The result is 0 if no group varies. A deviation is the root of the sum of squares about the
    mean.
    """
    groups = 0
    varies = False
    for start in range(n % length, n, length):
        mean = 0.0
        squares = 0.0
        for t in range(start, start + length):
            mean += (y[t] - y[start]) / length
        for t in range(start, start + length):
            squares += (y[t] - y[start] - mean) ** 2
        if not math.isnan(mean):
            log_means[groups] = math.log(y[start] + mean)
            deviations[groups] = math.sqrt(squares)
            groups = groups + 1
            varies = varies or squares > 0.0
    return groups if varies else 0


@kernel
def choose_lambdas(
    values: FloatArray, bounds: IntArray, length: int, block: FloatArray, lambdas: FloatArray
) -> None:
    """Write each window's lambda, found by golden-section search on groups of `length` values.

    It lies from LOWEST_LAMBDA to HIGHEST_LAMBDA. It is 1 if there are fewer than two groups without
    a gap, or if no group varies.
    """
    for row in range(lambdas.size):
        rewind(block)
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        log_means = take_floats(block, n)
        deviations = take_floats(block, n)
        groups = _describe_groups(y, n, length, log_means, deviations)
        # `best` lies between `near` and `far`, and closer to `near`. Either end may be the lower.
        near = LOWEST_LAMBDA
        far = HIGHEST_LAMBDA
        best = near + GOLDEN * (far - near)
        least = _variation(best, log_means, deviations, groups)
        while groups > 1 and abs(far - near) > TOLERANCE:
            trial = best + GOLDEN * (far - best)
            variation = _variation(trial, log_means, deviations, groups)
            if variation < least:
                near = best
                best = trial
                least = variation
            else:
                near, far = trial, near
        lambdas[row] = best if groups > 1 else 1.0

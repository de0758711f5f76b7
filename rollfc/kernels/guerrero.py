"""Guerrero's (1993) choice of the Box-Cox lambda."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at, rewind, take_floats

LOWEST_LAMBDA, HIGHEST_LAMBDA = -1.0, 2.0
GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))
TOLERANCE = 1e-7


@helper
def _variation(lam: float, log_means: Floats, deviations: Floats, groups: int) -> float:
    """One plus the squared coefficient of variation of sd / mean^(1 - lambda)."""
    total = squares = 0.0
    for group in range(groups):
        ratio = deviations[group] * math.exp((lam - 1.0) * (log_means[group] - log_means[0]))
        total += ratio
        squares += ratio * ratio
    return groups * squares / (total * total)


@helper
def _describe_groups(y: Floats, n: int, length: int, log_means: Floats, deviations: Floats) -> int:
    """Of the last whole runs of `length` values without a gap. Returns 0 if none varies."""
    groups, varies = 0, False
    for start in range(n % length, n, length):
        mean = squares = 0.0
        for t in range(start, start + length):
            mean += (y[t] - y[start]) / length
        for t in range(start, start + length):
            squares += (y[t] - y[start] - mean) ** 2
        if not math.isnan(mean):
            log_means[groups], deviations[groups] = math.log(y[start] + mean), math.sqrt(squares)
            groups, varies = groups + 1, varies or squares > 0.0
    return groups if varies else 0


@kernel
def choose_lambdas(
    values: FloatArray, bounds: IntArray, length: int, block: FloatArray, lambdas: FloatArray
) -> None:
    """The lambda that makes the spread most alike over runs of `length`, by golden section."""
    for row in range(lambdas.size):
        rewind(block)
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        log_means, deviations = take_floats(block, n), take_floats(block, n)
        groups = _describe_groups(y, n, length, log_means, deviations)
        near, far = LOWEST_LAMBDA, HIGHEST_LAMBDA
        best = near + GOLDEN * (far - near)
        least = _variation(best, log_means, deviations, groups)
        while groups > 1 and abs(far - near) > TOLERANCE:
            trial = best + GOLDEN * (far - best)
            variation = _variation(trial, log_means, deviations, groups)
            if variation < least:
                near, best, least = best, trial, variation
            else:
                near, far = trial, near
        lambdas[row] = best if groups > 1 else 1.0

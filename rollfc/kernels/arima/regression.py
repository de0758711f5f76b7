"""The regression behind an ARIMA fit: differenced, scaled, and with orthonormal regressors.

A window's row of `plans` has the slots named below. From `OFFSET` on, `packed` holds its series
and then its regressors, the constant last, each of `LENGTH` values. They are differences, unless
the window has gaps: then they are levels, whose generalised differences are orthonormal.
"""

import math
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import Filter, Order, new_filter
from rollfc.kernels.arima.differencing import ROUNDING, Differencing, difference, lost_to
from rollfc.kernels.arima.gaps import GapFilter, new_gap_filter, whiten_gaps
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.scratch import Floats, copy, dot, floats_at, rewind, take_floats

# `COUNT` is the number of errors in the likelihood, and `REGRESSORS` includes the constant.
PLAIN, SEASONAL, CONSTANT, OFFSET, LENGTH, COUNT, REGRESSORS, EXACT, SLOTS = range(9)
# The rounding that a regressor may carry, as a share of its size: in double and single precision.
DOUBLE_NOISE, SINGLE_NOISE = 1e-10, 2e-7
# What is left of 1 - price / price.
ZERO_NOISE = 4e-15


class Basis(NamedTuple):
    """Orthonormal `columns` of `n` values. Row j of `mixing` makes column j from the given ones."""

    n: int
    width: int
    columns: Floats
    mixing: Floats
    noise: Floats


@inlined
def differencing_of(plans: IntArray, row: int, period: int) -> Differencing:
    """Return the differences that a window's plan asks for."""
    return Differencing(plans[row, PLAIN], plans[row, SEASONAL], period)


@inlined
def constant_at(t: int, differencing: Differencing) -> float:
    """The regressor that one difference, or none, turns into ones."""
    lost = lost_to(differencing)
    return t / lost if lost else 1.0


@helper
def noise_of(column: Floats, n: int) -> float:
    """How far a regressor's values may differ by rounding alone."""
    single, whole = True, True
    for t in range(n):
        single &= float(np.float32(column[t])) == column[t]
        whole &= math.floor(column[t]) == column[t]
    share = SINGLE_NOISE if single and not whole else DOUBLE_NOISE
    return share * math.sqrt(dot(column, column, n) / n) + ZERO_NOISE


@helper
def _extend(basis: Basis, count: int, source: Floats, regressor: int) -> bool:
    """Add a column to the `count` there, unless all that is new in it is rounding."""
    n, width = basis.n, basis.width
    column, mix = floats_at(basis.columns, count * n), floats_at(basis.mixing, count * width)
    copy(source, column, n)
    for i in range(width):
        mix[i] = 1.0 if i == regressor else 0.0
    for step in range(2 * count):  # Twice over, as once leaves the rounding of what was removed.
        earlier = floats_at(basis.columns, step % count * n)
        overlap = dot(earlier, column, n) / n
        for t in range(n):
            column[t] -= overlap * earlier[t]
        for i in range(width):
            mix[i] -= overlap * basis.mixing[step % count * width + i]
    size, noise = math.sqrt(dot(column, column, n) / n), 0.0
    for i in range(width):
        noise += abs(mix[i]) * basis.noise[i]
    for t in range(n):
        column[t] /= size
    for i in range(width):
        mix[i] = mix[i] / size if size > noise else 0.0
    return size > noise


@helper
def _build_basis(
    basis: Basis, regressors: Floats, stride: int, constant: bool, used: Floats
) -> int:
    """Judge the regressors with the constant first, then put it last, where a search drops it."""
    last = basis.width - 1
    ones, count = floats_at(regressors, last * stride), 0
    if constant and last:
        count += _extend(basis, count, ones, last)
    for j in range(last):
        used[j] = _extend(basis, count, floats_at(regressors, j * stride), j)
        count += int(used[j])
    if not constant:
        return count
    used[last], count = 1.0, 0
    for j in range(basis.width):
        basis.noise[j] = 0.0
    for j in range(basis.width):
        if used[j]:
            count += _extend(basis, count, floats_at(regressors, j * stride), j)
    return count


@helper
def _difference_across_gaps(gaps: GapFilter, model: Filter, y: Floats, column: Floats) -> int:
    """Replace a column by its standardised changes between the dates on which `y` is known."""
    first = column[0] if lost_to(gaps.differencing) else 0.0
    for t in range(model.n):
        model.centred[t] = splat(math.nan if math.isnan(y[t]) else column[t] - first)
    count, _ = whiten_gaps(gaps, model, Order(0, 0, 0, 0), model.n, gaps.errors)
    for t in range(count):
        column[t] = gaps.errors[t][0]
    return count


@helper
def _difference_all(
    gaps: bool | None,
    y: Floats,
    n: int,
    columns: Floats,
    width: int,
    differencing: Differencing,
    block: FloatArray,
) -> int:
    """Difference the regressors, the constant and the series in place; return their length."""
    count = 0
    if gaps is None:
        for j in range(width + 1):
            count = difference(floats_at(columns, j * n), n, differencing)
        for t in range(count):
            columns[(width - 1) * n + t] = 1.0
    else:
        model = new_filter(block, n, differencing.period, Order(0, 0, 0, 0))
        gap_filter = new_gap_filter(block, n, differencing, Order(0, 0, 0, 0))
        for j in range(width + 1):
            count = _difference_across_gaps(gap_filter, model, y, floats_at(columns, j * n))
    return count


@helper
def _gather(
    y: Floats, exog: Floats, n: int, width: int, differencing: Differencing, columns: Floats
) -> float:
    """Lay out the regressors, the constant and the series; return the series' largest size."""
    size = 0.0
    for t in range(n):
        for j in range(width - 1):
            columns[j * n + t] = exog[t * (width - 1) + j]
        columns[(width - 1) * n + t], columns[width * n + t] = constant_at(t, differencing), y[t]
        size = abs(y[t]) if abs(y[t]) > size else size
    return size


@helper
def _pack_levels(
    basis: Basis, count: int, levels: Floats, n: int, centred: bool, scale: float, out: Floats
) -> None:
    y = floats_at(levels, basis.width * n)
    for t in range(n):
        out[t] = (y[t] - centred * y[0]) / scale
        for j in range(count):
            total = 0.0
            for i in range(basis.width):
                level = levels[i * n + t] - centred * levels[i * n]
                total += basis.mixing[j * basis.width + i] * level
            out[(j + 1) * n + t] = total


@helper
def _regress(basis: Basis, count: int, residuals: Floats, weights: Floats) -> float:
    """Write the least-squares weights, and return the spread that they leave."""
    for j in range(count):
        column = floats_at(basis.columns, j * basis.n)
        weights[j] = 0.0
        for _ in range(2):  # The second round makes the mean of a constant series exact.
            weight = dot(column, residuals, basis.n) / basis.n
            weights[j] += weight
            for t in range(basis.n):
                residuals[t] -= weight * column[t]
    return math.sqrt(dot(residuals, residuals, basis.n) / basis.n)


@kernel
def prepare_regressions(
    values: FloatArray,
    exog: FloatArray,
    bounds: IntArray,
    rows: IntArray,
    period: int,
    gaps: bool | None,
    block: FloatArray,
    plans: IntArray,
    packed: FloatArray,
    mixings: FloatArray,
    weights: FloatArray,
    used: FloatArray,
    scales: FloatArray,
) -> None:
    """Complete the plans of `rows`, which give the differences, the constant and the offset."""
    width = weights.shape[1]
    for row in rows:
        rewind(block)
        start, n = bounds[row, 0], bounds[row, 1] - bounds[row, 0]
        y, x = floats_at(values, start), floats_at(exog, start * (width - 1))
        differencing, out = (
            differencing_of(plans, row, period),
            floats_at(packed, plans[row, OFFSET]),
        )
        columns, noise = take_floats(block, (width + 1) * n), take_floats(block, width)
        size = _gather(y, x, n, width, differencing, columns)
        for j in range(width - 1):
            noise[j] = noise_of(floats_at(columns, j * n), n)
        length = _difference_all(gaps, y, n, columns, width, differencing, block)
        mixing, window_weights = (
            floats_at(mixings, row * width * width),
            floats_at(weights, row * width),
        )
        basis = Basis(length, width, floats_at(out, length), mixing, noise)
        constant, series = plans[row, CONSTANT] > 0, floats_at(columns, width * n)
        count = _build_basis(basis, columns, n, constant, floats_at(used, row * width))
        copy(series, out, length)
        spread = _regress(basis, count, series, window_weights)
        plans[row, EXACT] = not spread > ROUNDING * size
        scales[row] = scale = 1.0 if plans[row, EXACT] else spread
        for j in range(count):
            window_weights[j] /= scale
        for t in range(length):
            out[t] /= scale
        plans[row, LENGTH], plans[row, COUNT], plans[row, REGRESSORS] = length, length, count
        if gaps is not None:
            _gather(y, x, n, width, differencing, columns)
            _pack_levels(basis, count, columns, n, lost_to(differencing) > 0, scale, out)
            plans[row, LENGTH] = n

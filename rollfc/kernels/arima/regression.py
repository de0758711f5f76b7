"""The regression behind an ARIMA fit: differenced, scaled, and with orthonormal regressors.

`prepare_regressions` turns each window into the input of the likelihood. Its *plan*, a row of
`plans`, has the slots named below. From the plan's `OFFSET` on, `packed` holds the columns

    series | regressor 1 | regressor 2 | ... | constant

of `LENGTH` values each. The series is divided by the spread of its least-squares residuals. The
regressors are mixed so that they are orthogonal, each with a mean square of 1. One that adds
nothing to those before it is left out.

The columns hold differences, unless the window has gaps. Then they hold levels, and what is
orthonormal is their *generalised differences*: their standardised changes between known dates.

A row of `bounds` is a window's start and end in `values`. `exog` has a row of regressors for each
value. `block` is scratch memory (see `toolkit/scratch.py`).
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

# The slots of a plan. The caller fills the first four, and `prepare_regressions` the others.
PLAIN = 0  # The number of plain differences.
SEASONAL = 1  # The number of seasonal differences.
CONSTANT = 2  # Whether there is a mean, or after one difference a drift.
OFFSET = 3  # Where the window's columns start in `packed`.
LENGTH = 4  # The number of values in each of those columns.
COUNT = 5  # The number of errors in the likelihood.
REGRESSORS = 6  # The number of regressors that are kept, with the constant.
EXACT = 7  # Whether the regression leaves nothing but rounding.
SLOTS = 8  # The length of a plan.
# The rounding that a regressor may carry, as a share of its size: in double and single precision.
DOUBLE_NOISE = 1e-10
SINGLE_NOISE = 2e-7
# The rounding of a regressor that should be zero, such as what is left of 1 - price / price.
ZERO_NOISE = 4e-15


class Basis(NamedTuple):
    """Orthonormal columns of `n` values, and how they are mixed from the given regressors."""

    n: int
    width: int  # The number of given regressors, with the constant.
    columns: Floats  # Column j starts at j * n.
    mixing: Floats  # mixing[j * width + i] is the weight of the given regressor i in column j.
    noise: Floats  # The rounding that each given regressor may carry.


@inlined
def differencing_of(plans: IntArray, row: int, period: int) -> Differencing:
    """Return the differences that a window's plan asks for."""
    return Differencing(plans[row, PLAIN], plans[row, SEASONAL], period)


@inlined
def constant_at(t: int, differencing: Differencing) -> float:
    """Return the constant's regressor at time t, before differencing.

    It is 1 without a difference. With one, it is the line that this difference turns into ones.
    """
    lost = lost_to(differencing)
    return t / lost if lost else 1.0


@helper
def noise_of(column: Floats, n: int) -> float:
    """Return how far a regressor's values may differ by rounding alone.

    Values that all fit in single precision are taken to have its rounding, unless they are all
    whole.
    """
    single = True
    whole = True
    for t in range(n):
        single &= float(np.float32(column[t])) == column[t]
        whole &= math.floor(column[t]) == column[t]
    share = SINGLE_NOISE if single and not whole else DOUBLE_NOISE
    return share * math.sqrt(dot(column, column, n) / n) + ZERO_NOISE


@helper
def _add_column(basis: Basis, count: int, source: Floats, regressor: int) -> bool:
    """Add a regressor to the `count` columns of the basis, and return whether it adds anything.

    This is a step of Gram-Schmidt. `source` holds the values of the given regressor with the number
    `regressor`. It adds nothing if what remains of it, after taking out the earlier columns, is no
    larger than the rounding of the regressors that were mixed in.
    """
    n = basis.n
    width = basis.width
    column = floats_at(basis.columns, count * n)
    mix = floats_at(basis.mixing, count * width)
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
    size = math.sqrt(dot(column, column, n) / n)
    noise = 0.0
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
    """Fill the basis from the given regressors, and return its number of columns.

    The `regressors` lie `stride` apart, and the last is the constant. `used` gets 1 for each that
    is kept. They are judged with the constant first, so that one which only repeats it is left out.
    The constant is then put last, where a search can drop it.
    """
    last = basis.width - 1
    ones = floats_at(regressors, last * stride)
    count = 0
    if constant and last:
        count += _add_column(basis, count, ones, last)
    for j in range(last):
        used[j] = _add_column(basis, count, floats_at(regressors, j * stride), j)
        count += int(used[j])
    if not constant:
        return count
    # Build it again with the constant last. The choice is made, so noise must reject no column.
    used[last] = 1.0
    count = 0
    for j in range(basis.width):
        basis.noise[j] = 0.0
    for j in range(basis.width):
        if used[j]:
            count += _add_column(basis, count, floats_at(regressors, j * stride), j)
    return count


@helper
def _difference_across_gaps(gaps: GapFilter, model: Filter, y: Floats, column: Floats) -> int:
    """Replace a column by its generalised differences, and return their number.

    Those are its standardised changes between the dates on which `y` is known. They are the errors
    of the Kalman filter in `gaps.py`, for a model that has only the differences.
    """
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
        for t in range(count):  # The constant's differences are ones, without any rounding.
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
    """Write to `columns` the regressors, the constant and the series, with `n` values each.

    `exog` has a row of `width` - 1 regressors for each time. Return the largest absolute value of
    `y`.
    """
    size = 0.0
    for t in range(n):
        for j in range(width - 1):
            columns[j * n + t] = exog[t * (width - 1) + j]
        columns[(width - 1) * n + t] = constant_at(t, differencing)
        columns[width * n + t] = y[t]
        size = abs(y[t]) if abs(y[t]) > size else size
    return size


@helper
def _pack_levels(
    basis: Basis, count: int, levels: Floats, n: int, centred: bool, scale: float, out: Floats
) -> None:
    """Write to `out` the levels of the scaled series, and of the `count` columns of the basis.

    `levels` are laid out as by `_gather`. If `centred`, each has its first value taken off, which
    does not change its differences.
    """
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
    """Write the least-squares weights of the basis, and return the spread that they leave.

    `residuals` holds the series on entry, and its residuals on return. The spread is their root
    mean square.
    """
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
    """Difference, scale and regress each window in `rows`, and complete its plan.

    `gaps` is None if the windows are complete. With `width` regressors, the constant included, the
    outputs beside `packed` are, for window i:

        mixings[i]   (width, width)   the `mixing` of its `Basis`
        weights[i]   (width,)         the least-squares weights of the basis, for the scaled series
        used[i]      (width,)         1 for each given regressor that is kept
        scales[i]                     what the series was divided by, which is 1 for an `EXACT` fit
    """
    width = weights.shape[1]
    for row in rows:
        rewind(block)
        start = bounds[row, 0]
        n = bounds[row, 1] - bounds[row, 0]
        y = floats_at(values, start)
        x = floats_at(exog, start * (width - 1))
        differencing = differencing_of(plans, row, period)
        out = floats_at(packed, plans[row, OFFSET])
        columns = take_floats(block, (width + 1) * n)
        noise = take_floats(block, width)
        size = _gather(y, x, n, width, differencing, columns)
        for j in range(width - 1):
            noise[j] = noise_of(floats_at(columns, j * n), n)
        length = _difference_all(gaps, y, n, columns, width, differencing, block)
        mixing = floats_at(mixings, row * width * width)
        window_weights = floats_at(weights, row * width)
        basis = Basis(length, width, floats_at(out, length), mixing, noise)
        constant = plans[row, CONSTANT] > 0
        series = floats_at(columns, width * n)
        count = _build_basis(basis, columns, n, constant, floats_at(used, row * width))
        copy(series, out, length)  # `_regress` turns `series` into its residuals.
        spread = _regress(basis, count, series, window_weights)
        plans[row, EXACT] = not spread > ROUNDING * size
        scale = 1.0 if plans[row, EXACT] else spread
        scales[row] = scale
        for j in range(count):
            window_weights[j] /= scale
        for t in range(length):
            out[t] /= scale
        plans[row, LENGTH] = length
        plans[row, COUNT] = length
        plans[row, REGRESSORS] = count
        if gaps is not None:  # The Kalman filter takes levels, so they replace the differences.
            _gather(y, x, n, width, differencing, columns)
            _pack_levels(basis, count, columns, n, lost_to(differencing) > 0, scale, out)
            plans[row, LENGTH] = n

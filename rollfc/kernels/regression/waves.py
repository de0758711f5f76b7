"""A regression on regressors and Fourier pairs, with errors that follow an AR(1).

The k-th *pair* of a period is the cosine and the sine of 2 pi k t / period, where t counts from the
window's start. The row of a time t holds

    1, the regressors less their means, `most[i]` pairs for each period i, and y.

There, y is taken less the window's first value, and divided by a scale. The *persistence*, rho, is
the errors' AR(1) coefficient. It is estimated in turn with the slopes, and AICc chooses how many
pairs of each period to keep. Start reading at `fit_waves`.

A row of `bounds` is a window's start and end in `values`. `exog` has a row of regressors for each
value. `block` is scratch memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.regression import noise_of
from rollfc.kernels.regression.least_squares import (
    ProductSums,
    factorise,
    finish_products,
    new_product_sums,
    room_for_row,
    solve,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, fma
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    LaneRow,
    dot,
    floats_at,
    ints_at,
    lanes_at,
    long_dot,
    rewind,
    take_floats,
    take_ints,
    take_lanes,
)

# A trend fools plain least squares, so the first pass assumes persistent errors.
FIRST_PERSISTENCE = 0.8
MOST_PERSISTENCE = 0.999
# The fits of a window. Each but the first estimates the persistence from the one before.
PASSES = 3
# A fit that leaves less than this share of the squares counts as exact.
EXACT = 1e-12
# Rotating a pair to the next time is quicker than a sine and a cosine. Those are computed afresh
# after this many steps, before rounding adds up.
STEPS_BY_TURNING = 32


class WaveDesign(NamedTuple):
    """What is needed to lay out the rows of one window."""

    width: int  # The length of a row, with y.
    regressors: int  # Their number.
    centres: Floats  # Each regressor's mean.
    weights: Floats  # 1 for a regressor that is used, and else 0.
    seasons: int  # The number of periods.
    periods: Floats
    most: Ints  # The number of pairs that a row has for each period.


@helper
def _lay_out_regressors(design: WaveDesign, exog: Floats, row: Floats) -> None:
    for j in range(design.regressors):
        row[1 + j] = (exog[j] - design.centres[j]) * design.weights[j]


@helper
def _lay_out(design: WaveDesign, exog: Floats, t: int, row: Floats) -> None:
    """Write the row of the time t, without y. `exog` points to that time's regressors.

    Each pair is the one before it, rotated by the angle of the first.
    """
    row[0] = 1.0
    column = 1 + design.regressors
    _lay_out_regressors(design, exog, row)
    for i in range(design.seasons):
        angle = 2.0 * math.pi * (t % design.periods[i]) / design.periods[i]
        turn_cos = math.cos(angle)
        turn_sin = math.sin(angle)
        cos = 1.0
        sin = 0.0
        for k in range(1, design.most[i] + 1):
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
            row[column] = cos
            # At half the period, the sine would be nothing but rounding.
            row[column + 1] = sin if 2 * k < design.periods[i] else 0.0
            column += 2


@helper
def _centre(design: WaveDesign, y: Floats, exog: Floats, n: int, column: Floats) -> None:
    """Write each regressor's mean to the design, and a weight of 1 if it varies beyond rounding.

    Only the times with a known y count. The sums are Welford's, and `column` is working space.
    """
    for j in range(design.regressors):
        count = 0
        mean = 0.0
        squares = 0.0
        for t in range(n):
            if not math.isnan(y[t]):
                column[count] = exog[t * design.regressors + j]
                count += 1
                change = column[count - 1] - mean
                mean += change / count
                squares += change * (column[count - 1] - mean)
        design.centres[j] = mean
        design.weights[j] = math.sqrt(squares / count) > noise_of(column, count)


class Walk(NamedTuple):
    """Working rows for going through a window."""

    one_step: Floats  # The row of the time 1, whose pairs turn those of any time into the next.
    row: Floats
    last_known: LaneRow  # The row of the latest time whose y is known.
    sums: ProductSums


@helper
def _new_walk(block: FloatArray, design: WaveDesign, exog: Floats) -> Walk:
    sums = new_product_sums(block, design.width)
    walk = Walk(
        one_step=take_floats(block, design.width),
        row=take_floats(block, sums.vectors * WIDTH),
        last_known=take_lanes(block, sums.vectors),
        sums=sums,
    )
    _lay_out(design, exog, 1, walk.one_step)
    return walk


@helper
def _walk_to(design: WaveDesign, exog: Floats, t: int, walk: Walk) -> None:
    """Turn `walk.row` from the row of the time t - 1 into that of t, without y."""
    row = walk.row
    regressors = floats_at(exog, t * design.regressors)
    if t % STEPS_BY_TURNING == 0:
        _lay_out(design, regressors, t, row)
        return
    _lay_out_regressors(design, regressors, row)
    pairs = floats_at(row, 1 + design.regressors)
    turns = floats_at(walk.one_step, 1 + design.regressors)
    n_pairs = (design.width - design.regressors) // 2 - 1  # The one and y are no pair.
    for k in range(n_pairs):
        cos = pairs[2 * k]
        sin = pairs[2 * k + 1]
        turn_cos = turns[2 * k]
        turn_sin = turns[2 * k + 1]
        pairs[2 * k] = cos * turn_cos - sin * turn_sin
        pairs[2 * k + 1] = sin * turn_cos + cos * turn_sin


@helper
def _whitened_products(
    design: WaveDesign,
    y: Floats,
    exog: Floats,
    n: int,
    scale: float,
    rho: float,
    walk: Walk,
    products: Floats,
) -> int:
    """Write the products of the whitened rows whose y is known, and return their count.

    With c = rho^(steps since the last known row), or 0 for the first, a row becomes
    (row - c * last known row) * sqrt((1 - rho^2) / (1 - c^2)). That is Prais and Winsten's
    transformation, which gives uncorrelated errors of equal variance, extended to gaps.
    """
    count = 0
    last = 0  # The time of `walk.last_known`.
    for t in range(n):
        _walk_to(design, exog, t, walk)
        if not math.isnan(y[t]):
            walk.row[design.width - 1] = (y[t] - y[0]) / scale
            correlation = rho ** (t - last) if count else 0.0
            weight = math.sqrt((1.0 - rho * rho) / (1.0 - correlation * correlation))
            current = lanes_at(walk.row, 0)
            whitened = room_for_row(walk.sums, count)
            for j in range(walk.sums.vectors):
                whitened[j] = weight * fma(-correlation, walk.last_known[j], current[j])
                walk.last_known[j] = current[j]
            last = t
            count = count + 1
    finish_products(walk.sums, count, products)
    return count


@helper
def _add_ridge(design: WaveDesign, ridge: float, products: Floats) -> None:
    """Raise the squares of each pair's two columns by the share `ridge` of their sum."""
    diagonal_stride = design.width + 1
    for column in range(1 + design.regressors, design.width - 1, 2):
        at_cos = column * diagonal_stride
        at_sin = (column + 1) * diagonal_stride
        added = ridge * (products[at_cos] + products[at_sin])
        products[at_cos] += added
        products[at_sin] += added


@helper
def _persistence(
    design: WaveDesign, y: Floats, exog: Floats, n: int, scale: float, slopes: Floats, walk: Walk
) -> float:
    """Return the slope of each error on the one before, kept from 0 to MOST_PERSISTENCE."""
    before = math.nan
    products = 0.0
    squares = 0.0
    for t in range(n):
        _walk_to(design, exog, t, walk)
        error = (y[t] - y[0]) / scale - long_dot(walk.row, slopes, design.width - 1)
        if not math.isnan(error + before):
            products = products + error * before
            squares = squares + before * before
        before = error
    return min(max(products / squares, 0.0), MOST_PERSISTENCE) if squares > 0 else 0.0


@helper
def _choose_columns(design: WaveDesign, pairs: Ints, last: int, chosen: Ints) -> int:
    """Write to `chosen` the columns of a regression, and return how many there are.

    They are the constant, the regressors, and the first `pairs[i]` pairs of each period i. Those of
    the period `last` come at the end, so that one factorisation shows the fit with any number of
    them.
    """
    count = 1 + design.regressors
    for j in range(count):
        chosen[j] = j
    for turn in range(design.seasons):
        season = (last + 1 + turn) % design.seasons
        first = 1 + design.regressors
        for i in range(season):
            first += 2 * design.most[i]
        for j in range(2 * pairs[season]):
            chosen[count] = first + j
            count += 1
    return count


@helper
def _best_pairs(lower: Floats, width: int, count: int, most: int, n: int, total: float) -> int:
    """Return how many of the last `most` pairs to keep for the lowest AICc.

    `lower` is the Cholesky factor of `count` columns, from `n` rows. `total` is y's sum of squares.
    """
    best = 0
    lowest = math.inf
    unexplained = total
    n_parameters = 2
    for j in range(count):
        unexplained -= lower[count * width + j] ** 2
        n_parameters += lower[j * width + j] > 0
        # How many of the columns so far belong to the last period.
        n_wave_columns = j + 1 - (count - 2 * most)
        if n_wave_columns >= 0 and n_wave_columns % 2 == 0 and n > n_parameters + 1:
            aicc = n * math.log(max(unexplained, EXACT * total)) + 2.0 * n_parameters * n / (
                n - n_parameters - 1
            )
            if aicc < lowest:
                best = n_wave_columns // 2
                lowest = aicc
    return best


@kernel
def fit_waves(
    values: FloatArray,
    exog: FloatArray,
    bounds: IntArray,
    scales: FloatArray,
    ridges: FloatArray,
    block: FloatArray,
    periods: FloatArray,
    most: IntArray,
    slopes: FloatArray,
    centres: FloatArray,
    used: FloatArray,
    pairs: IntArray,
) -> None:
    """Fit each window, and write its row of `slopes`, `centres`, `used` and `pairs`.

    `scales` has each window's divisor for y, but the slopes are in the units of y itself. `slopes`
    has an item for each column but y, and the constant's is set to zero. `centres` has the
    regressors' means, and `used` is 1 for those that take part. `pairs` must start as zeros, and
    gets the number of pairs kept for each period. Where a window's item of `ridges` is above zero,
    the slopes of its pairs are shrunk. A window's first value must be known.
    """
    width = slopes.shape[1] + 1
    regressors = centres.shape[1]
    seasons = periods.size
    for window in range(bounds.shape[0]):
        rewind(block)
        start = bounds[window, 0]
        n = bounds[window, 1] - bounds[window, 0]
        scale = scales[window]
        y = floats_at(values, start)
        x = floats_at(exog, start * regressors)
        window_slopes = floats_at(slopes, window * (width - 1))
        taken = ints_at(pairs, window * seasons)
        offset = window * regressors
        design = WaveDesign(
            width,
            regressors,
            floats_at(centres, offset),
            floats_at(used, offset),
            seasons,
            floats_at(periods, 0),
            ints_at(most, 0),
        )
        products = take_floats(block, width * width)
        lower = take_floats(block, width * width)
        chosen = take_ints(block, width)
        _centre(design, y, x, n, take_floats(block, n))
        walk = _new_walk(block, design, x)
        rho = FIRST_PERSISTENCE
        for turn in range(PASSES):
            if turn:
                rho = _persistence(design, y, x, n, scale, window_slopes, walk)
            n_known = _whitened_products(design, y, x, n, scale, rho, walk, products)
            if ridges[window] > 0.0:
                _add_ridge(design, ridges[window], products)
            # Choose each period's pairs in turn, given those that the others have taken.
            for season in range(seasons):
                taken[season] = most[season]
                count = _choose_columns(design, taken, season, chosen)
                factorise(products, width, chosen, count, lower)
                total = products[width * width - 1]
                taken[season] = _best_pairs(lower, width, count, most[season], n_known, total)
            count = _choose_columns(design, taken, seasons - 1, chosen)
            factorise(products, width, chosen, count, lower)
            solve(lower, width, chosen, count, window_slopes)
        # A regressor that depends on the columns before it is not used.
        for j in range(regressors):
            design.weights[j] = lower[(j + 1) * (width + 1)] > 0
        # Return to the units of y, and drop the constant.
        for j in range(width - 1):
            window_slopes[j] *= scale if j else 0.0


@kernel
def wave_values(
    exog: FloatArray,
    times: IntArray,
    owners: IntArray,
    periods: FloatArray,
    most: IntArray,
    slopes: FloatArray,
    centres: FloatArray,
    used: FloatArray,
    row: FloatArray,
    values: FloatArray,
) -> None:
    """Write to values[i] the regression of the window owners[i], at times[i] and exog[i].

    The estimates are those of `fit_waves`, so
    there is no constant. `row` is working space.
    """
    width = slopes.shape[1] + 1
    regressors = centres.shape[1]
    design_row = floats_at(row, 0)
    for i in range(times.size):
        offset = owners[i] * regressors
        design = WaveDesign(
            width,
            regressors,
            floats_at(centres, offset),
            floats_at(used, offset),
            periods.size,
            floats_at(periods, 0),
            ints_at(most, 0),
        )
        _lay_out(design, floats_at(exog, i * regressors), times[i], design_row)
        values[i] = dot(design_row, floats_at(slopes, owners[i] * (width - 1)), width - 1)

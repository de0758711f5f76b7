"""A regression on regressors and Fourier pairs, with errors that follow an AR(1).

A row holds a one, the regressors less their means, `most[i]` pairs for each period, and y.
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
FIRST_PERSISTENCE, MOST_PERSISTENCE, PASSES = 0.8, 0.999, 3
EXACT = 1e-12
# Turning a pair is quicker than its sine and cosine. They come afresh before rounding adds up.
STEPS_BY_TURNING = 32


class WaveDesign(NamedTuple):
    """`weights` are 1 for the regressors that vary, and else 0."""

    width: int
    regressors: int
    centres: Floats
    weights: Floats
    seasons: int
    periods: Floats
    most: Ints


@helper
def _lay_out_regressors(design: WaveDesign, exog: Floats, row: Floats) -> None:
    for j in range(design.regressors):
        row[1 + j] = (exog[j] - design.centres[j]) * design.weights[j]


@helper
def _lay_out(design: WaveDesign, exog: Floats, t: int, row: Floats) -> None:
    row[0], column = 1.0, 1 + design.regressors
    _lay_out_regressors(design, exog, row)
    for i in range(design.seasons):
        angle = 2.0 * math.pi * (t % design.periods[i]) / design.periods[i]
        turn_cos, turn_sin, cos, sin = math.cos(angle), math.sin(angle), 1.0, 0.0
        for k in range(1, design.most[i] + 1):
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
            row[column], row[column + 1] = cos, sin if 2 * k < design.periods[i] else 0.0
            column += 2


@helper
def _centre(design: WaveDesign, y: Floats, exog: Floats, n: int, column: Floats) -> None:
    for j in range(design.regressors):
        count, mean, squares = 0, 0.0, 0.0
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
    last_known: LaneRow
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
    """Make `walk.row` that of the time t, from that of the time before."""
    row, regressors = walk.row, floats_at(exog, t * design.regressors)
    if t % STEPS_BY_TURNING == 0:
        _lay_out(design, regressors, t, row)
        return
    _lay_out_regressors(design, regressors, row)
    pairs = floats_at(row, 1 + design.regressors)
    turns = floats_at(walk.one_step, 1 + design.regressors)
    for k in range((design.width - design.regressors) // 2 - 1):
        cos, sin = pairs[2 * k], pairs[2 * k + 1]
        turn_cos, turn_sin = turns[2 * k], turns[2 * k + 1]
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
    """Sum the products of the known rows, each less what the last known one foretells.

    Returns the number of those rows.
    """
    count = last = 0
    for t in range(n):
        _walk_to(design, exog, t, walk)
        if not math.isnan(y[t]):
            walk.row[design.width - 1] = (y[t] - y[0]) / scale
            kept = rho ** (t - last) if count else 0.0
            weight = math.sqrt((1.0 - rho * rho) / (1.0 - kept * kept))
            current, whitened = lanes_at(walk.row, 0), room_for_row(walk.sums, count)
            for j in range(walk.sums.vectors):
                whitened[j] = weight * fma(-kept, walk.last_known[j], current[j])
                walk.last_known[j] = current[j]
            last, count = t, count + 1
    finish_products(walk.sums, count, products)
    return count


@helper
def _add_ridge(design: WaveDesign, ridge: float, products: Floats) -> None:
    """Raise the squares of each pair's two columns by the share `ridge` of their sum."""
    diagonal = design.width + 1
    for column in range(1 + design.regressors, design.width - 1, 2):
        cos, sin = column * diagonal, (column + 1) * diagonal
        added = ridge * (products[cos] + products[sin])
        products[cos] += added
        products[sin] += added


@helper
def _persistence(
    design: WaveDesign, y: Floats, exog: Floats, n: int, scale: float, slopes: Floats, walk: Walk
) -> float:
    before, products, squares = math.nan, 0.0, 0.0
    for t in range(n):
        _walk_to(design, exog, t, walk)
        error = (y[t] - y[0]) / scale - long_dot(walk.row, slopes, design.width - 1)
        if not math.isnan(error + before):
            products, squares = products + error * before, squares + before * before
        before = error
    return min(max(products / squares, 0.0), MOST_PERSISTENCE) if squares > 0 else 0.0


@helper
def _choose_columns(design: WaveDesign, pairs: Ints, last: int, chosen: Ints) -> int:
    """With the pairs of period `last` at the end."""
    count = 1 + design.regressors
    for j in range(count):
        chosen[j] = j
    for turn in range(design.seasons):
        season, first = (last + 1 + turn) % design.seasons, 1 + design.regressors
        for i in range(season):
            first += 2 * design.most[i]
        for j in range(2 * pairs[season]):
            chosen[count] = first + j
            count += 1
    return count


@helper
def _best_pairs(lower: Floats, width: int, count: int, most: int, n: int, total: float) -> int:
    """Of the last `most` pairs among `count` columns, as many as give the lowest AICc."""
    best, lowest, left, size = 0, math.inf, total, 2
    for j in range(count):
        left -= lower[count * width + j] ** 2
        size += lower[j * width + j] > 0
        beyond = j + 1 - (count - 2 * most)
        if beyond >= 0 and beyond % 2 == 0 and n > size + 1:
            aicc = n * math.log(max(left, EXACT * total)) + 2.0 * size * n / (n - size - 1)
            if aicc < lowest:
                best, lowest = beyond // 2, aicc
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
    """Write each window's slopes, its regressors' means, which are of use, and its pairs.

    A window whose `ridges` is above zero has the slopes of its pairs shrunk.
    """
    width, regressors, seasons = slopes.shape[1] + 1, centres.shape[1], periods.size
    for window in range(bounds.shape[0]):
        rewind(block)
        start, n, scale = bounds[window, 0], bounds[window, 1] - bounds[window, 0], scales[window]
        y, x = floats_at(values, start), floats_at(exog, start * regressors)
        window_slopes, taken = (
            floats_at(slopes, window * (width - 1)),
            ints_at(pairs, window * seasons),
        )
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
        work = take_floats(block, width * width)
        lower, chosen = take_floats(block, width * width), take_ints(block, width)
        _centre(design, y, x, n, take_floats(block, n))
        walk = _new_walk(block, design, x)
        rho = FIRST_PERSISTENCE
        for turn in range(PASSES):
            if turn:
                rho = _persistence(design, y, x, n, scale, window_slopes, walk)
            known = _whitened_products(design, y, x, n, scale, rho, walk, work)
            if ridges[window] > 0.0:
                _add_ridge(design, ridges[window], work)
            for season in range(seasons):
                taken[season] = most[season]
                count = _choose_columns(design, taken, season, chosen)
                factorise(work, width, chosen, count, lower)
                total = work[width * width - 1]
                taken[season] = _best_pairs(lower, width, count, most[season], known, total)
            count = _choose_columns(design, taken, seasons - 1, chosen)
            factorise(work, width, chosen, count, lower)
            solve(lower, width, chosen, count, window_slopes)
        for j in range(regressors):
            design.weights[j] = lower[(j + 1) * (width + 1)] > 0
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
    """What the regression of each of `owners` gives at its time and row of `exog`."""
    width, regressors, design_row = slopes.shape[1] + 1, centres.shape[1], floats_at(row, 0)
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

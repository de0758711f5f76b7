"""A regression for each step ahead, on what was known at earlier origins of the same phase.

A track is a running mean of the series: row k of `means` gives its number of terms and their
spacing. `terms[h, j]` is a track, and a place on it counted from the origin. The tracks are taken
relative to the first, at the origin.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.regression.least_squares import clear, factorise, solve
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, fma, smaller, splat
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    eight_from,
    floats_at,
    ints_at,
    lanes_at,
    long_dot,
    take_floats,
    take_ints,
)

# Origins of neighbouring phases join until there are so many; and at most so many are used.
ENOUGH_ROWS, MOST_ROWS = 600, 2000
# Errors beyond so many mean absolute errors count only linearly (Huber).
BEND, PASSES = 1.0, 3


class Tracks(NamedTuple):
    """Rows of `length` values to take lags from."""

    values: Floats
    length: int


@helper
def _running_mean(y: Floats, n: int, count: int, spacing: int, track: Floats) -> None:
    for t in range(n):
        track[t] = y[t] + (track[t - spacing] if t >= spacing else 0.0)
        if t >= count * spacing:
            track[t] -= y[t - count * spacing]
    for t in range(n):
        track[t] /= count if t >= count * spacing else t // spacing + 1


class LagCases(NamedTuple):
    """The cases of one regression. Each of `width` columns has `MOST_ROWS` places.

    The first column holds ones, and the last the outcomes. Cases lie side by side in the lanes.
    """

    width: int
    columns: Floats
    errors: Floats
    weights: Floats
    weighted: Floats


@helper
def _gather(tracks: Tracks, terms: Ints, origins: Ints, n: int, cases: LagCases) -> None:
    """Write all columns but the outcomes, for `n` origins."""
    for i in range(n):
        cases.columns[i] = 1.0
    for j in range(cases.width - 2):
        track, lag = terms[2 * j], terms[2 * j + 1]
        values = floats_at(tracks.values, track * tracks.length + lag)
        column = floats_at(cases.columns, (1 + j) * MOST_ROWS)
        is_the_level = track == 0 and lag == 0
        for i in range(n):
            column[i] = values[origins[i]] - (0.0 if is_the_level else tracks.values[origins[i]])


@helper
def _measure_errors(cases: LagCases, n: int, slopes: Floats) -> float:
    """Write the absolute errors of `n` cases, and return their mean."""
    last = cases.width - 1
    for first in range(0, n, WIDTH):
        error = eight_from(cases.columns, last * MOST_ROWS + first)
        for j in range(last):
            error = fma(-slopes[j], eight_from(cases.columns, j * MOST_ROWS + first), error)
        lanes_at(cases.errors, first)[0] = abs(error)
    return long_dot(cases.errors, cases.columns, n) / n


@helper
def _weighted_products(cases: LagCases, n: int, bend: float, products: Floats) -> None:
    """Write the lower triangle of the columns' products. Errors beyond `bend` weigh less."""
    for first in range(0, n, WIDTH):
        shares = smaller(bend / eight_from(cases.errors, first), 1.0)
        lanes_at(cases.weights, first)[0] = shares if 0.0 < bend < math.inf else splat(1.0)
    for i in range(cases.width):
        column = floats_at(cases.columns, i * MOST_ROWS)
        for case in range(n):
            cases.weighted[case] = cases.weights[case] * column[case]
        for j in range(i + 1):
            other = floats_at(cases.columns, j * MOST_ROWS)
            products[i * cases.width + j] = long_dot(cases.weighted, other, n)


@helper
def _robust_slopes(cases: LagCases, n: int, work: Floats, chosen: Ints) -> float:
    """Leave the slopes at the start of `work`, and return the mean absolute error.

    They are shrunk a little: more so for many columns, few rows and large errors.
    """
    width, spread = cases.width, math.inf
    products = floats_at(work, width)
    lower = floats_at(products, width * width)
    for _ in range(PASSES):
        _weighted_products(cases, n, BEND * spread, products)
        squares = products[width * width - 1]
        ridge = width * spread**2 / squares if spread < math.inf and squares > 0 else 0.0
        for j in range(width - 1):
            chosen[j] = j
            products[j * width + j] *= 1.0 + ridge
        factorise(products, width, chosen, width - 1, lower)
        solve(lower, width, chosen, width - 1, work)
        spread = _measure_errors(cases, n, work)
    return spread


@helper
def _mean_change(y: Floats, n: int, least: int, period: int) -> float:
    """Over the fewest whole periods that exceed `least` steps."""
    lag, total = (least // period + 1) * period, 0.0
    for t in range(lag, n):
        total += abs(y[t] - y[t - lag]) / (n - lag)
    return total


@kernel
def forecast_by_step(
    known: FloatArray,
    filled: FloatArray,
    bounds: IntArray,
    estimated: IntArray,
    longest: int,
    period: int,
    means: IntArray,
    terms: IntArray,
    block: FloatArray,
    forecasts: FloatArray,
    spreads: FloatArray,
) -> None:
    """Slopes come from the first `estimated` values. With too few rows, the first term stands."""
    horizon, count = terms.shape[0], terms.shape[1]
    width, n_tracks = count + 2, means.shape[0]
    cases = LagCases(
        width,
        columns=take_floats(block, width * MOST_ROWS),
        errors=take_floats(block, MOST_ROWS),
        weights=take_floats(block, MOST_ROWS),
        weighted=take_floats(block, MOST_ROWS),
    )
    outcomes = floats_at(cases.columns, (width - 1) * MOST_ROWS)
    origins, chosen = take_ints(block, MOST_ROWS), take_ints(block, width)
    work = take_floats(block, width * (2 * width + 1))
    room = take_floats(block, n_tracks * longest)
    for window in range(bounds.shape[0]):
        start, n = bounds[window, 0], bounds[window, 1] - bounds[window, 0]
        tracks = Tracks(room, n)
        for k in range(n_tracks):
            track = floats_at(tracks.values, k * n)
            _running_mean(floats_at(filled, start), n, means[k, 0], means[k, 1], track)
        for h in range(horizon):
            step_terms, first, last = ints_at(terms, 2 * h * count), 0, estimated[window] - 2 - h
            for j in range(count):
                first = max(first, -step_terms[2 * j + 1])
            reach, used = ENOUGH_ROWS * period // (2 * max(last - first, 1)), 0
            apart = (n - 1 - last) % period
            for origin in range(last, first - 1, -1):
                outcome = known[start + origin + h + 1]
                if min(apart, period - apart) <= reach and not math.isnan(outcome):
                    origins[used], outcomes[used] = origin, outcome - tracks.values[origin]
                    used += 1
                    if used == MOST_ROWS:
                        break
                apart = apart + 1 if apart + 1 < period else 0
            if used > max(3 * width, h):
                _gather(tracks, step_terms, origins, used, cases)
                spread = _robust_slopes(cases, used, work, chosen)
                spread *= math.sqrt((used + width) / (used - width))
            else:
                clear(work, width)
                work[1] = 1.0
                spread = _mean_change(floats_at(filled, start), n, min(h, n // 2), period)
            origins[0] = n - 1
            _gather(tracks, step_terms, origins, 1, cases)
            forecasts[window, h] = tracks.values[n - 1]
            for j in range(width - 1):
                forecasts[window, h] += work[j] * cases.columns[j * MOST_ROWS]
            spreads[window, h] = spread

"""A regression for each step ahead, on what was known at earlier origins of the same phase.

A *track* is a running mean of the series. Row k of `means` gives track k's number of values and
their spacing: (24, 1) is the mean of the last 24 values, and (6, 24) that of the last six at the
same phase of a period of 24. Track 0 is the *level*.

A *term* is a track at some lag. `terms[h, j]` holds the track's number and the lag, which is zero
or negative. Each earlier origin t gives a *case* for the step h, which counts from 0:

    y[t + h + 1] - level[t] = constant + sum of slope * (track[t + lag] - level[t]) + error.

A term that is the level itself, at lag 0, stays as it is: the level is not taken off it. A time's
*phase* is its place within the period. Start reading at `forecast_by_step`.

A row of `bounds` is a window's start and end in the flat arrays of values. `block` is scratch
memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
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

# Origins of neighbouring phases join the cases until there are about this many.
ENOUGH_ROWS = 600
# At most this many cases are used, the latest.
MOST_ROWS = 2000
# Errors beyond this many mean absolute errors count only linearly (Huber).
HUBER_THRESHOLD = 1.0
# The fits of each regression. Each but the first weighs the cases by the errors of the one before.
PASSES = 3


class Tracks(NamedTuple):
    """The tracks of one window, each of `length` values, one after another."""

    values: Floats
    length: int


@helper
def _running_mean(y: Floats, n: int, count: int, spacing: int, track: Floats) -> None:
    """Write the mean of y[t], y[t - spacing], ...: of `count` values, or of as many as exist."""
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
    errors: Floats  # Each case's absolute error in the latest fit.
    weights: Floats
    weighted: Floats  # Working space for one column times the weights.


@helper
def _write_columns(tracks: Tracks, terms: Ints, origins: Ints, n: int, cases: LagCases) -> None:
    """Write all columns but the outcomes, for the cases of `n` origins.

    `terms` is flat: the first term's track and lag, then the second's, and so on.
    """
    for i in range(n):
        cases.columns[i] = 1.0
    for j in range(cases.width - 2):
        track = terms[2 * j]
        lag = terms[2 * j + 1]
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
    return long_dot(cases.errors, cases.columns, n) / n  # The first column holds ones.


@helper
def _weighted_products(cases: LagCases, n: int, threshold: float, products: Floats) -> None:
    """Write the lower triangle of the columns' weighted products.

    A case has Huber's weight min(threshold / error, 1), or 1 if the threshold is zero or infinite.
    """
    for first in range(0, n, WIDTH):
        shares = smaller(threshold / eight_from(cases.errors, first), 1.0)
        lanes_at(cases.weights, first)[0] = shares if 0.0 < threshold < math.inf else splat(1.0)
    for i in range(cases.width):
        column = floats_at(cases.columns, i * MOST_ROWS)
        for case in range(n):
            cases.weighted[case] = cases.weights[case] * column[case]
        for j in range(i + 1):
            other = floats_at(cases.columns, j * MOST_ROWS)
            products[i * cases.width + j] = long_dot(cases.weighted, other, n)


@helper
def _robust_slopes(cases: LagCases, n: int, work: Floats, chosen: Ints) -> float:
    """Write Huber's robust slopes to the start of `work`, and return the mean absolute error.

    They are shrunk a little: more so for many columns, few rows and large errors. After `width`
    places for the slopes, `work` has room for two matrices of `width` by `width`. `chosen` is
    working space.
    """
    width = cases.width
    spread = math.inf
    products = floats_at(work, width)
    lower = floats_at(products, width * width)
    for _ in range(PASSES):
        _weighted_products(cases, n, HUBER_THRESHOLD * spread, products)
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
    """Return the mean absolute change over the fewest whole periods that exceed `least` steps."""
    lag = (least // period + 1) * period
    total = 0.0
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
    """Write `forecasts` and `spreads`, their expected absolute errors, by window and step.

    `known` has the values with NaN in their gaps, and gives the outcomes. `filled` has the gaps
    filled, and gives the tracks. Slopes come from the first `estimated` values of each window. With
    too few cases, the forecast is the first term itself, and the spread is the mean absolute change
    over whole periods. `longest` is the length of the longest window.
    """
    horizon = terms.shape[0]
    n_terms = terms.shape[1]
    width = n_terms + 2
    n_tracks = means.shape[0]
    cases = LagCases(
        width,
        columns=take_floats(block, width * MOST_ROWS),
        errors=take_floats(block, MOST_ROWS),
        weights=take_floats(block, MOST_ROWS),
        weighted=take_floats(block, MOST_ROWS),
    )
    outcomes = floats_at(cases.columns, (width - 1) * MOST_ROWS)
    origins = take_ints(block, MOST_ROWS)
    chosen = take_ints(block, width)
    work = take_floats(block, width * (2 * width + 1))
    room = take_floats(block, n_tracks * longest)
    for window in range(bounds.shape[0]):
        start = bounds[window, 0]
        n = bounds[window, 1] - bounds[window, 0]
        tracks = Tracks(room, n)
        for k in range(n_tracks):
            track = floats_at(tracks.values, k * n)
            _running_mean(floats_at(filled, start), n, means[k, 0], means[k, 1], track)
        for h in range(horizon):
            step_terms = ints_at(terms, 2 * h * n_terms)
            # An origin needs all its lags in the window, and its outcome among the `estimated`.
            first_origin = 0
            last_origin = estimated[window] - 2 - h
            for j in range(n_terms):
                first_origin = max(first_origin, -step_terms[2 * j + 1])
            # Origins count if their phase is within this of the forecast's origin, n - 1.
            phase_reach = ENOUGH_ROWS * period // (2 * max(last_origin - first_origin, 1))
            n_cases = 0
            phase_gap = (n - 1 - last_origin) % period
            for origin in range(last_origin, first_origin - 1, -1):
                outcome = known[start + origin + h + 1]
                if min(phase_gap, period - phase_gap) <= phase_reach and not math.isnan(outcome):
                    origins[n_cases] = origin
                    outcomes[n_cases] = outcome - tracks.values[origin]
                    n_cases += 1
                    if n_cases == MOST_ROWS:
                        break
                phase_gap = phase_gap + 1 if phase_gap + 1 < period else 0
            if n_cases > max(3 * width, h):
                _write_columns(tracks, step_terms, origins, n_cases, cases)
                spread = _robust_slopes(cases, n_cases, work, chosen)
                # Errors of new cases are larger than those of the fitted ones.
                spread *= math.sqrt((n_cases + width) / (n_cases - width))
            else:
                clear(work, width)
                work[1] = 1.0
                spread = _mean_change(floats_at(filled, start), n, min(h, n // 2), period)
            # Apply the slopes, which are in `work`, to the case of the window's own origin.
            origins[0] = n - 1
            _write_columns(tracks, step_terms, origins, 1, cases)
            forecasts[window, h] = tracks.values[n - 1]
            for j in range(width - 1):
                forecasts[window, h] += work[j] * cases.columns[j * MOST_ROWS]
            spreads[window, h] = spread

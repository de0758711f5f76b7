"""A regression for each step ahead, on what was known at earlier origins of the same phase.

A track is a running mean of the series: row k of `means` gives its number of terms and their
spacing. `terms[h, j]` is a track, and a place on it counted from the origin. The tracks are taken
relative to the first, at the origin.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.regression.least_squares import BUNDLE, add_bundle, clear, factorise, solve
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    dot,
    floats_at,
    ints_at,
    rewind,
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
        track[t] /= min(t // spacing + 1, count)


@helper
def _gather(tracks: Tracks, terms: Ints, count: int, origin: int, row: Floats) -> None:
    level = tracks.values[origin]
    row[0] = 1.0
    for j in range(count):
        track, place = terms[2 * j], origin + terms[2 * j + 1]
        row[1 + j] = tracks.values[track * tracks.length + place]
        if track > 0 or place != origin:
            row[1 + j] -= level


@helper
def _robust_slopes(rows: Floats, n: int, width: int, work: Floats, chosen: Ints) -> float:
    """Leave the slopes at the start of `work`, and return the mean absolute error.

    They are shrunk a little: more so for many columns, few rows and large errors.
    """
    bundle = floats_at(work, width)
    products, spread = floats_at(bundle, BUNDLE * width), math.inf
    lower = floats_at(products, width * width)
    clear(work, width)
    for _ in range(PASSES):
        clear(bundle, width * (width + BUNDLE))
        for i in range(n):
            row = floats_at(rows, i * width)
            error = abs(row[width - 1] - dot(row, work, width - 1))
            weight = math.sqrt(BEND * spread / error) if error > BEND * spread > 0 else 1.0
            for j in range(width):
                bundle[i % BUNDLE * width + j] = weight * row[j]
            if i % BUNDLE == BUNDLE - 1 or i == n - 1:
                add_bundle(bundle, width, products)
        squares = products[width * width - 1]
        ridge = width * spread**2 / squares if spread < math.inf and squares > 0 else 0.0
        for j in range(width - 1):
            chosen[j] = j
            products[j * width + j] *= 1.0 + ridge
        factorise(products, width, chosen, width - 1, lower)
        solve(lower, width, chosen, width - 1, work)
        spread = 0.0
        for i in range(n):
            row = floats_at(rows, i * width)
            spread += abs(row[width - 1] - dot(row, work, width - 1)) / n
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
    for window in range(bounds.shape[0]):
        rewind(block)
        start, n = bounds[window, 0], bounds[window, 1] - bounds[window, 0]
        tracks = Tracks(take_floats(block, n_tracks * n), n)
        for k in range(n_tracks):
            track = floats_at(tracks.values, k * n)
            _running_mean(floats_at(filled, start), n, means[k, 0], means[k, 1], track)
        rows, chosen = take_floats(block, MOST_ROWS * width), take_ints(block, width)
        work = take_floats(block, width * (2 * width + BUNDLE + 1))
        for h in range(horizon):
            step_terms, first, last = ints_at(terms, 2 * h * count), 0, estimated[window] - 2 - h
            for j in range(count):
                first = max(first, -step_terms[2 * j + 1])
            reach, used = ENOUGH_ROWS * period // (2 * max(last - first, 1)), 0
            for origin in range(last, first - 1, -1):
                apart, outcome = (n - 1 - origin) % period, known[start + origin + h + 1]
                if min(apart, period - apart) <= reach and not math.isnan(outcome):
                    _gather(tracks, step_terms, count, origin, floats_at(rows, used * width))
                    rows[used * width + width - 1] = outcome - tracks.values[origin]
                    used += 1
                    if used == MOST_ROWS:
                        break
            if used > max(3 * width, h):
                spread = _robust_slopes(rows, used, width, work, chosen)
                spread *= math.sqrt((used + width) / (used - width))
            else:
                clear(work, width)
                work[1] = 1.0
                spread = _mean_change(floats_at(filled, start), n, min(h, n // 2), period)
            _gather(tracks, step_terms, count, n - 1, rows)
            forecasts[window, h] = tracks.values[n - 1] + dot(rows, work, width - 1)
            spreads[window, h] = spread

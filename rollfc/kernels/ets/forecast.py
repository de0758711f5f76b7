"""ETS at given parameters: the filter, forecasts, and simulated paths.

A *form* names the kinds of error, trend and season, and a *point* holds a model's parameters and
states (see `recursion.py`). A point describes (y - offset) / scale, and a row of `units` holds
those two.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory, and a vector
has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.recursion import (
    ADDITIVE,
    ALPHA,
    BETA_SHARE,
    GAMMA_SHARE,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASONS,
    TREND,
    Form,
    count_parameters,
    expect,
    form_of,
    observe,
    smoothing_of,
)
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import (
    Floats,
    LaneRow,
    floats_at,
    lanes_at,
    take_floats,
    take_lanes,
)


@inlined
def spread_over_lanes(form: Form, point: Floats, lanes: LaneRow) -> None:
    """Copy a point into every lane."""
    for slot in range(SEASONS + form.period):
        lanes[slot] = splat(point[slot])


@helper
def _smooth_simply(
    y: Floats,
    n: int,
    offset: float,
    scale: float,
    alpha: float,
    level: float,
    squares: float,
    forecasts: FloatArray,
) -> tuple[float, float]:
    """Run simple exponential smoothing over `n` values, and return its level and sum of squares.

    It goes on from the given `level` and `squares`, and writes the one-step `forecasts` if there is
    room. This takes a third of the time of the general recursion.
    """
    for t in range(n):
        if forecasts.size:
            forecasts[t] = level
        if not math.isnan(y[t]):
            error = (y[t] - offset) / scale - level
            level = fma(alpha, error, level)[0]
            squares = squares + error * error
    return level, squares


@kernel
def filter_ets(
    values: FloatArray,
    bounds: IntArray,
    owners: IntArray,
    forms: IntArray,
    points: FloatArray,
    units: FloatArray,
    block: FloatArray,
    finals: FloatArray,
    sums: FloatArray,
    fitted: FloatArray,
) -> None:
    """Run each window i through the estimate in row `owners[i]`. A missing value has no error.

    `forms`, `points` and `units` have a row for each estimate. The outputs are in its units:

        finals[i]    the point after the window's last value, from which forecasts start
        sums[0, i]   the sum of the squared errors, which are relative for a multiplicative error
        sums[1, i]   for a multiplicative error the sum of log |forecast|, and otherwise zero
        fitted       the one-step forecasts of one window after another; pass it empty to skip them

    If `fitted` is empty, a window that extends the one before it goes on from there.
    """
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    seasons = lanes_at(lanes, SEASONS)
    # These four, and the states in `lanes`, carry over to a window that extends the one before.
    t = 0
    phase = 0
    squares = 0.0
    logs = 0.0
    written = 0  # The number of forecasts in `fitted`.
    for row in range(owners.size):
        owner = owners[row]
        start = bounds[row, 0]
        end = bounds[row, 1]
        form = form_of(forms, owner)
        offset = units[owner, 0]
        scale = units[owner, 1]
        extends = row > 0 and owner == owners[row - 1] and start == bounds[row - 1, 0] and end >= t
        if fitted.size or not extends:
            spread_over_lanes(form, floats_at(points, owner * slots), lanes)
            t = start
            phase = 0
            squares = 0.0
            logs = 0.0
        forecasts = fitted[written : written + end - start]
        written += forecasts.size
        rates = smoothing_of(lanes)
        level = lanes[LEVEL]
        trend = lanes[TREND]
        if form.error == ADDITIVE and count_parameters(form) == 2:  # Only alpha and the level.
            window = floats_at(values, t)
            alpha = rates.alpha[0]
            last, squares = _smooth_simply(
                window, end - t, offset, scale, alpha, level[0], squares, forecasts
            )
            level = splat(last)
            t = end
        while t < end:
            mean = expect(form, rates, level, trend, seasons[phase])[0]
            y = mean if math.isnan(values[t]) else (values[t] - offset) / scale
            if form.error != MULTIPLICATIVE:
                squares += (y - mean) ** 2
            elif not math.isnan(values[t]):
                squares += ((y - mean) / mean) ** 2
                logs += math.log(abs(mean))
            if fitted.size:
                forecasts[t - start] = mean
            level, trend, seasons[phase] = observe(
                form, rates, level, trend, seasons[phase], splat(y)
            )
            t = t + 1
            phase = phase + 1 if phase + 1 < form.period else 0
        lanes[LEVEL] = level
        lanes[TREND] = trend
        for slot in range(SEASONS):
            finals[row, slot] = lanes[slot][0]
        for ahead in range(form.period):
            finals[row, SEASONS + ahead] = seasons[(phase + ahead) % form.period][0]
        sums[0, row] = squares
        sums[1, row] = logs


@helper
def _run_ahead(form: Form, point: Floats, lanes: LaneRow, paths: LaneRow, steps: int) -> None:
    """Replace the shocks in `paths` by the values that they lead to, starting from `point`.

    Each lane is a path of its own. `lanes` is working room for the point.
    """
    spread_over_lanes(form, point, lanes)
    rates = smoothing_of(lanes)
    seasons = lanes_at(lanes, SEASONS)
    level = lanes[LEVEL]
    trend = lanes[TREND]
    phase = 0
    for t in range(steps):
        mean = expect(form, rates, level, trend, seasons[phase])
        paths[t] = fma(mean, paths[t], mean) if form.error == MULTIPLICATIVE else mean + paths[t]
        level, trend, seasons[phase] = observe(form, rates, level, trend, seasons[phase], paths[t])
        phase = phase + 1 if phase + 1 < form.period else 0


@kernel
def simulate_ets(
    forms: IntArray,
    points: FloatArray,
    sigmas: FloatArray,
    shocks: FloatArray,
    block: FloatArray,
    paths: FloatArray,
) -> None:
    """Write simulated future values to `paths`, by window, step and path.

    `shocks` are standard normal, by step and path. All windows share them, each times its own
    sigma. `forms`, `points` and `sigmas` have a row for each window, with the states at its end.
    """
    steps, count = shocks.shape
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    lane_paths = take_lanes(block, steps)  # Eight paths at a time, one in each lane.
    for row in range(sigmas.size):
        for first in range(0, count, WIDTH):
            used = min(WIDTH, count - first)
            for t in range(steps):
                for lane in range(used):
                    floats_at(lane_paths, t)[lane] = sigmas[row] * shocks[t, first + lane]
            form = form_of(forms, row)
            _run_ahead(form, floats_at(points, row * slots), lanes, lane_paths, steps)
            for t in range(steps):
                for lane in range(used):
                    paths[row, t, first + lane] = floats_at(lane_paths, t)[lane]


@inlined
def _write_steepest_shocks(
    form: Form, point: Floats, mean: Floats, memory: Floats, h: int, response: Floats
) -> None:
    """Write to `response` the unit vector of relative shocks that moves the outcome at h most.

    That is the direction of the gradient. A relative shock at step t is an additive one of mean[t]
    times its size, and memory[h - t] of that is left at h. A multiplicative season also rescales it
    from the season of t to that of h.
    """
    norm = 0.0
    for t in range(h + 1):
        response[t] = memory[h - t] * mean[t]
        if form.season == MULTIPLICATIVE:
            response[t] *= point[SEASONS + h % form.period] / point[SEASONS + t % form.period]
        norm += response[t] ** 2
    for t in range(h + 1):
        response[t] /= math.sqrt(norm)


@kernel
def forecast_ets(
    forms: IntArray,
    points: FloatArray,
    sigmas: FloatArray,
    block: FloatArray,
    means: FloatArray,
    medians: FloatArray,
    memories: FloatArray,
) -> None:
    """Write the means, medians and memories of the forecasts, by window and step.

    `points` hold the states at each window's end, and `sigmas` the standard deviations of its
    shocks. The mean is the path without shocks. memory[h] is the weight of an additive shock h
    steps later: 1 for h = 0, and then alpha + beta (phi + ... + phi^h), plus gamma at whole cycles.

    Relative shocks compound, which skews the distribution. To second order the median lies below
    the mean by half the second derivative along the shocks that move the outcome most.
    """
    steps = means.shape[1]
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    paths = take_lanes(block, steps)
    response = take_floats(block, steps)
    # The first lane takes the shocks upwards, and the second downwards.
    both_ways = take_lanes(block, 1)
    floats_at(both_ways, 0)[0] = 1.0
    floats_at(both_ways, 0)[1] = -1.0
    for row in range(sigmas.size):
        form = form_of(forms, row)
        point = floats_at(points, row * slots)
        mean = floats_at(means, row * steps)
        memory = floats_at(memories, row * steps)
        alpha = point[ALPHA]
        damped = 0.0  # phi + phi^2 + ... + phi^h
        beta = alpha * point[BETA_SHARE]
        gamma = (1.0 - alpha) * point[GAMMA_SHARE]
        for h in range(steps):
            seasonal = gamma if h % form.period == 0 else 0.0
            memory[h] = alpha + beta * damped + seasonal if h else 1.0
            paths[h] = splat(0.0)
            damped = point[PHI] * (1.0 + damped)
        _run_ahead(form, point, lanes, paths, steps)
        for h in range(steps):
            without_shocks = paths[h][0]
            mean[h] = without_shocks
            medians[row, h] = without_shocks
        for h in range(1, steps if form.error == MULTIPLICATIVE else 0):
            _write_steepest_shocks(form, point, mean, memory, h, response)
            for t in range(h + 1):
                paths[t] = both_ways[0] * (sigmas[row] * response[t])
            _run_ahead(form, point, lanes, paths, h + 1)
            # Half the second difference along those shocks, as a share of the mean.
            lift = 0.5 * (paths[h][0] + paths[h][1]) / mean[h] - 1.0
            # As a ratio the correction is exact for a lognormal, and cannot cross zero.
            if 0.0 < lift < math.inf:
                medians[row, h] *= math.exp(-lift)

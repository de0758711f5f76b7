"""ETS at given parameters: the filter, forecasts, and simulated paths.

A point describes (y - offset) / scale, and a row of `units` holds those two.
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
    """Return the last level and the sum of squares. Alone, a level needs a third of the time."""
    for t in range(n):
        if forecasts.size:
            forecasts[t] = level
        if not math.isnan(y[t]):
            error = (y[t] - offset) / scale - level
            level, squares = fma(alpha, error, level)[0], squares + error * error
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
    """Run each window through the estimate in row `owners[i]`; a missing value has no error.

    Writes the point that carries on after it, the sums of squared errors and of their log
    Jacobians, and if `fitted` has room, the one-step forecasts of one window after another.
    Otherwise a window that extends the one before it goes on from there.
    """
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    seasons, t, phase, squares, logs = lanes_at(lanes, SEASONS), 0, 0, 0.0, 0.0
    written = 0
    for row in range(owners.size):
        owner, start, end = owners[row], bounds[row, 0], bounds[row, 1]
        form, offset, scale = form_of(forms, owner), units[owner, 0], units[owner, 1]
        extends = row > 0 and owner == owners[row - 1] and start == bounds[row - 1, 0] and end >= t
        if fitted.size or not extends:
            spread_over_lanes(form, floats_at(points, owner * slots), lanes)
            t, phase, squares, logs = start, 0, 0.0, 0.0
        forecasts = fitted[written : written + end - start]
        written += forecasts.size
        rates, level, trend = smoothing_of(lanes), lanes[LEVEL], lanes[TREND]
        if form.error == ADDITIVE and count_parameters(form) == 2:
            window, alpha = floats_at(values, t), rates.alpha[0]
            last, squares = _smooth_simply(
                window, end - t, offset, scale, alpha, level[0], squares, forecasts
            )
            level, t = splat(last), end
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
            t, phase = t + 1, phase + 1 if phase + 1 < form.period else 0
        lanes[LEVEL], lanes[TREND] = level, trend
        for slot in range(SEASONS):
            finals[row, slot] = lanes[slot][0]
        for ahead in range(form.period):
            finals[row, SEASONS + ahead] = seasons[(phase + ahead) % form.period][0]
        sums[0, row], sums[1, row] = squares, logs


@helper
def _run_ahead(form: Form, point: Floats, lanes: LaneRow, paths: LaneRow, steps: int) -> None:
    """Replace the shocks in `paths` by the values that they lead to."""
    spread_over_lanes(form, point, lanes)
    rates, seasons = smoothing_of(lanes), lanes_at(lanes, SEASONS)
    level, trend, phase = lanes[LEVEL], lanes[TREND], 0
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
    """Write future values by window, step and path, from standard normal `shocks`."""
    (steps, count), slots = shocks.shape, points.shape[1]
    lanes, batch = take_lanes(block, slots), take_lanes(block, steps)
    for row in range(sigmas.size):
        for first in range(0, count, WIDTH):
            used = min(WIDTH, count - first)
            for t in range(steps):
                for lane in range(used):
                    floats_at(batch, t)[lane] = sigmas[row] * shocks[t, first + lane]
            _run_ahead(form_of(forms, row), floats_at(points, row * slots), lanes, batch, steps)
            for t in range(steps):
                for lane in range(used):
                    paths[row, t, first + lane] = floats_at(batch, t)[lane]


@inlined
def _toward_most_change(
    form: Form, point: Floats, mean: Floats, memory: Floats, h: int, response: Floats
) -> None:
    """The unit vector of relative shocks, up to step h, that moves the outcome at h most."""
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
    """Write the mean, the median, and the weight of an additive shock 0, 1, ... steps later.

    Relative shocks compound, which skews the distribution. To second order the median lies below
    the mean by half the second derivative along the shocks that move the outcome most.
    """
    steps, slots = means.shape[1], points.shape[1]
    lanes, paths = take_lanes(block, slots), take_lanes(block, steps)
    response, both_ways = take_floats(block, steps), take_lanes(block, 1)
    floats_at(both_ways, 0)[0], floats_at(both_ways, 0)[1] = 1.0, -1.0
    for row in range(sigmas.size):
        form, point = form_of(forms, row), floats_at(points, row * slots)
        mean, memory = floats_at(means, row * steps), floats_at(memories, row * steps)
        alpha, damped = point[ALPHA], 0.0
        beta, gamma = alpha * point[BETA_SHARE], (1.0 - alpha) * point[GAMMA_SHARE]
        for h in range(steps):
            seasonal = gamma if h % form.period == 0 else 0.0
            memory[h] = alpha + beta * damped + seasonal if h else 1.0
            paths[h], damped = splat(0.0), point[PHI] * (1.0 + damped)
        _run_ahead(form, point, lanes, paths, steps)
        for h in range(steps):
            mean[h] = medians[row, h] = paths[h][0]
        for h in range(1, steps if form.error == MULTIPLICATIVE else 0):
            _toward_most_change(form, point, mean, memory, h, response)
            for t in range(h + 1):
                paths[t] = both_ways[0] * (sigmas[row] * response[t])
            _run_ahead(form, point, lanes, paths, h + 1)
            lift = 0.5 * (paths[h][0] + paths[h][1]) / mean[h] - 1.0
            # As a ratio the correction is exact for a lognormal, and cannot cross zero.
            if 0.0 < lift < math.inf:
                medians[row, h] *= math.exp(-lift)

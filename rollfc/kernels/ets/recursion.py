"""The ETS recursions: filtering, simulation and the forecast median.

They are statsmodels': a multiplicative season is updated with the new level. A point holds the
slots named below, with beta and gamma as shares of their upper bounds alpha and 1 - alpha, then
one seasonal state for each of the next `period` observations.
"""

import math
from typing import NamedTuple

from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, inlined, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, fma, splat
from rollfc.kernels.toolkit.scratch import LaneRow, floats_at, lanes_at, take_floats, take_lanes

ALPHA, BETA_SHARE, GAMMA_SHARE, PHI, LEVEL, TREND, SEASONS = range(7)
NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = range(4)


class Form(NamedTuple):
    error: int
    trend: int
    season: int
    period: int  # 1 without a season.


class Smoothing(NamedTuple):
    alpha: Lanes
    beta: Lanes
    gamma: Lanes
    gamma_share: Lanes
    phi: Lanes


@helper
def form_of(codes: IntArray) -> Form:
    return Form(codes[0], codes[1], codes[2], codes[3])


@inlined
def smoothing_of(point: LaneRow) -> Smoothing:
    alpha, gamma_share = point[ALPHA], point[GAMMA_SHARE]
    beta, gamma = alpha * point[BETA_SHARE], (1.0 - alpha) * gamma_share
    return Smoothing(alpha, beta, gamma, gamma_share, point[PHI])


@inlined
def expect(form: Form, rates: Smoothing, level: Lanes, trend: Lanes, season: Lanes) -> Lanes:
    """The one-step forecast."""
    base = fma(rates.phi, trend, level)
    return base * season if form.season == MULTIPLICATIVE else base + season


@inlined
def observe(
    form: Form, rates: Smoothing, level: Lanes, trend: Lanes, season: Lanes, y: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The level, trend and seasonal state after seeing `y`."""
    base = fma(rates.phi, trend, level)
    if form.season == MULTIPLICATIVE:
        surprise = y / season - base
        level = fma(rates.alpha, surprise, base)
        season = fma(rates.gamma_share, y / level - season, season)
    else:
        surprise = (y - season) - base
        level = fma(rates.alpha, surprise, base)
        season = fma(rates.gamma, surprise, season)
    return level, fma(rates.beta, surprise, rates.phi * trend), season


@helper
def _spread(point: FloatArray, lanes: LaneRow) -> None:
    for slot in range(point.size):
        lanes[slot] = splat(point[slot])


@kernel
def filter_ets(
    y: FloatArray,
    codes: IntArray,
    point: FloatArray,
    block: FloatArray,
    fitted: FloatArray,
    final: FloatArray,
) -> None:
    """Write the one-step forecasts, and in `final` the point that carries on after `y`."""
    form, lanes = form_of(codes), take_lanes(block, point.size)
    _spread(point, lanes)
    rates, seasons = smoothing_of(lanes), lanes_at(lanes, SEASONS)
    level, trend = lanes[LEVEL], lanes[TREND]
    for t in range(y.size):
        phase = t % form.period
        fitted[t] = expect(form, rates, level, trend, seasons[phase])[0]
        level, trend, seasons[phase] = observe(
            form, rates, level, trend, seasons[phase], splat(y[t])
        )
    for slot in range(LEVEL):
        final[slot] = point[slot]
    final[LEVEL], final[TREND] = level[0], trend[0]
    for ahead in range(form.period):
        final[SEASONS + ahead] = seasons[(y.size + ahead) % form.period][0]


@helper
def _run_ahead(form: Form, point: FloatArray, lanes: LaneRow, paths: LaneRow, steps: int) -> None:
    """Replace the shocks in `paths` by the values that they lead to."""
    _spread(point, lanes)
    rates, seasons = smoothing_of(lanes), lanes_at(lanes, SEASONS)
    level, trend = lanes[LEVEL], lanes[TREND]
    for t in range(steps):
        phase = t % form.period
        mean = expect(form, rates, level, trend, seasons[phase])
        paths[t] = fma(mean, paths[t], mean) if form.error == MULTIPLICATIVE else mean + paths[t]
        level, trend, seasons[phase] = observe(form, rates, level, trend, seasons[phase], paths[t])


@kernel
def simulate_ets(codes: IntArray, point: FloatArray, block: FloatArray, paths: FloatArray) -> None:
    """Replace the shocks in `paths` (steps by paths) by future values."""
    steps, count = paths.shape
    lanes, batch = take_lanes(block, point.size), take_lanes(block, steps)
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for t in range(steps):
            for lane in range(used):
                floats_at(batch, t)[lane] = paths[t, first + lane]
        _run_ahead(form_of(codes), point, lanes, batch, steps)
        for t in range(steps):
            for lane in range(used):
                paths[t, first + lane] = floats_at(batch, t)[lane]


@kernel
def median_over_mean(
    codes: IntArray,
    point: FloatArray,
    mean: FloatArray,
    sigma: float,
    block: FloatArray,
    ratio: FloatArray,
) -> None:
    """The ratio of median to mean under multiplicative errors, to second order in sigma.

    Shocks compound, which skews the distribution. The median lies below the mean by half the
    second derivative along the direction of shocks that moves the outcome most.
    """
    form, steps = form_of(codes), mean.size
    lanes, paths = take_lanes(block, point.size), take_lanes(block, steps)
    response, both_ways = take_floats(block, steps), take_lanes(block, 1)
    floats_at(both_ways, 0)[0], floats_at(both_ways, 0)[1] = 1.0, -1.0
    alpha, phi = point[ALPHA], point[PHI]
    beta, gamma = alpha * point[BETA_SHARE], (1.0 - alpha) * point[GAMMA_SHARE]
    for h in range(steps):
        response[h], norm, damped = mean[h], mean[h] ** 2, 0.0
        for t in range(h - 1, -1, -1):
            damped = phi * (1.0 + damped)
            weight = alpha + beta * damped + (gamma if (h - t) % form.period == 0 else 0.0)
            if form.season == MULTIPLICATIVE:
                weight *= point[SEASONS + h % form.period] / point[SEASONS + t % form.period]
            response[t] = weight * mean[t]
            norm += response[t] ** 2
        for t in range(h + 1):
            paths[t] = both_ways[0] * (sigma * response[t] / math.sqrt(norm))
        _run_ahead(form, point, lanes, paths, h + 1)
        lift = 0.5 * (paths[h][0] + paths[h][1]) - mean[h]
        # As a ratio the correction is exact for a lognormal, and cannot cross zero.
        shrinks = h > 0 and 0.0 < lift / mean[h] < math.inf
        ratio[h] = math.exp(-lift / mean[h]) if shrinks else 1.0

"""ARIMA at given parameters: one pass through a series, with forecasts from each end on the way."""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    Filter,
    Order,
    advance,
    degrees,
    expand,
    new_filter,
    order_of,
    start_recursion,
)
from rollfc.kernels.arima.differencing import Differencing, lag_of, lost_to
from rollfc.kernels.arima.gaps import (
    GapFilter,
    copy_gap_filter,
    optional_gap_filter,
    start_gaps,
    step_gaps,
)
from rollfc.kernels.arima.regression import constant_at, differencing_of
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.scratch import Floats, floats_at, rewind, take_floats

# The sums of a pass so far: errors, their standardised squares, and their log variances.
# The latest variances wait in a product, as a logarithm takes longer than the rest of a step.
COUNT, SQUARES, LOGS, PRODUCT, VARIANCE = range(5)
# Smaller reflections change nothing, and would decay into slow subnormal numbers.
NEGLIGIBLE = 1e-30


class Pass(NamedTuple):
    """The model and the working rows of one pass of the filter over a series."""

    model: Filter
    order: Order
    differencing: Differencing
    ar_terms: int
    ma_terms: int
    u: Floats  # The series less its regression ...
    z: Floats  # ... and its differences.
    delta: Floats  # The polynomial of the differences.
    sums: Floats
    errors: Floats


@helper
def _new_pass(
    block: FloatArray, n: int, order: Order, differencing: Differencing, arma: Floats
) -> Pass:
    model, position = new_filter(block, n, differencing.period, order), 0
    for part in range(4):
        polynomial = model.ma if part % 2 else model.ar
        factor = polynomial.plain if part < 2 else polynomial.seasonal
        for lag in range(1, order[part] + 1):
            factor[lag] = splat(arma[position] if part % 2 else -arma[position])
            position += 1
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    delta = take_floats(block, lost_to(differencing) + 1)
    delta[0] = 1.0
    for step in range(differencing.plain + differencing.seasonal):
        lag = lag_of(differencing, step)
        for i in range(lost_to(differencing), lag - 1, -1):
            delta[i] -= delta[i - lag]
    u, z, errors = take_floats(block, n), take_floats(block, n), take_floats(block, n)
    sums = take_floats(block, VARIANCE + 1)
    sums[PRODUCT] = 1.0
    return Pass(model, order, differencing, ar_terms, ma_terms, u, z, delta, sums, errors)


@inlined
def _earlier(run: Pass, z: Floats, t: int) -> float:
    """AR(B) z at t, without z[t] itself and with zeros before the start."""
    total, ar = 0.0, run.model.ar
    for k in range(run.ar_terms):
        if ar.lags[k] <= t:
            total += ar.weights[k][0] * z[t - ar.lags[k]]
    return total


@inlined
def _before(run: Pass, u: Floats, t: int) -> float:
    """The differences' polynomial on u at t, without u[t] itself."""
    total, differencing = 0.0, run.differencing
    for season in range(differencing.seasonal + 1):
        first = season * differencing.period
        if season:  # Lags that the season before has covered are not counted twice.
            first = max(first, (season - 1) * differencing.period + differencing.plain + 1)
        last = min(season * differencing.period + differencing.plain, t)
        for lag in range(max(first, 1), last + 1):
            total += run.delta[lag] * u[t - lag]
    return total


@inlined
def _count(run: Pass, t: int, error: float, variance: float) -> None:
    run.errors[t] = error
    run.sums[COUNT] += 1.0
    run.sums[SQUARES] += error * error / variance
    run.sums[PRODUCT] *= variance
    if not 1e-100 < run.sums[PRODUCT] < 1e100:
        run.sums[LOGS] += math.log(run.sums[PRODUCT])
        run.sums[PRODUCT] = 1.0


@helper
def _take_in(run: Pass, gaps: GapFilter | None, first: int, end: int) -> None:
    model, lost = run.model, lost_to(run.differencing)
    p, q = degrees(run.order, model.period)
    if gaps is None:
        if first == 0:
            run.sums[VARIANCE] = start_recursion(model, run.ar_terms, run.ma_terms, p, q)[0]
        for t in range(max(first - lost, 0), end - lost):
            run.z[t] = run.u[t + lost] + _before(run, run.u, t + lost)
            error, variance = (
                run.z[t] + _earlier(run, run.z, t) - model.ahead[1][0],
                run.sums[VARIANCE],
            )
            _count(run, t + lost, error, variance)
            change = model.change[1][0] if abs(model.change[1][0]) > NEGLIGIBLE else 0.0
            precision = 1.0 / variance
            if change:  # Otherwise the next step need not wait for the division.
                run.sums[VARIANCE] -= change * change * precision
            advance(model, splat(error * precision), splat(-change * precision), max(q, p - t), q)
    else:
        if first == 0:
            for t in range(lost):
                model.centred[t] = splat(run.u[t])
            start_gaps(gaps, model, run.order)
        for t in range(first, end):
            error, variance = run.u[t] - gaps.state[0][0], gaps.covariance[0][0]
            if step_gaps(gaps, splat(run.u[t]), True):
                _count(run, t, error, variance)


@helper
def _write_memory(run: Pass, horizon: int, stationary: Floats, memory: Floats) -> None:
    """The weight of a shock 0, 1, ... steps later."""
    ma = run.model.ma
    for h in range(horizon):
        stationary[h] = -_earlier(run, stationary, h)
        for k in range(run.ma_terms + 1):
            stationary[h] += ma.weights[k][0] if ma.lags[k] == h else 0.0
        memory[h] = stationary[h] - _before(run, memory, h)


@helper
def _look_ahead(
    run: Pass,
    gaps: GapFilter | None,
    spare: GapFilter | None,
    end: int,
    horizon: int,
    memory: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    lost, (p, q) = lost_to(run.differencing), degrees(run.order, run.model.period)
    if gaps is None or spare is None:
        for h in range(horizon):
            t, ahead = end - lost + h, run.model.ahead[h + 1][0] if h < max(p, q) else 0.0
            run.z[t] = ahead - _earlier(run, run.z, t)
            mean[h] = run.u[end + h] = run.z[t] - _before(run, run.u, end + h)
            variance[h] = memory[h] * memory[h] + (variance[h - 1] if h else 0.0)
    else:
        copy_gap_filter(gaps, spare)
        for h in range(horizon):
            mean[h], variance[h] = spare.state[0][0], spare.covariance[0][0]
            step_gaps(spare, splat(math.nan), False)


@helper
def _subtract_regression(
    run: Pass, y: Floats, x: Floats, slopes: Floats, width: int, scale: float, first: int, end: int
) -> None:
    for t in range(first, end):
        rest = y[t] - slopes[width - 1] * constant_at(t, run.differencing)
        for j in range(width - 1):
            rest -= slopes[j] * x[t * (width - 1) + j]
        run.u[t] = rest / scale


@kernel
def filter_arima(
    values: FloatArray,
    exog: FloatArray,
    bounds: IntArray,
    rows: IntArray,
    period: int,
    gaps: bool | None,
    block: FloatArray,
    owners: IntArray,
    plans: IntArray,
    orders: IntArray,
    arma: FloatArray,
    slopes: FloatArray,
    scales: FloatArray,
    sums: FloatArray,
    ahead: FloatArray,
    errors: FloatArray,
) -> None:
    """Run each of `rows` through the estimate in row `owners[i]`, in units of its scale.

    Writes the `sums`; in `ahead` the forecasts of the series less its regression, their variances
    over sigma^2 and the memory; and the one-step `errors` if there is room. Windows of one
    owner have rising ends, and share a pass. All hold more values than differencing uses up.
    """
    width, (_, count, horizon), stop = slopes.shape[1], ahead.shape, 0
    while stop < rows.size:
        first, stop = stop, stop + 1
        owner, start = owners[rows[first]], bounds[rows[first], 0]
        while stop < rows.size and owners[rows[stop]] == owner and bounds[rows[stop], 0] == start:
            stop += 1
        rewind(block)
        order, differencing = order_of(orders, owner), differencing_of(plans, owner, period)
        n = bounds[rows[stop - 1], 1] - start + horizon
        run = _new_pass(block, n, order, differencing, floats_at(arma, owner * arma.shape[1]))
        gap_filter = optional_gap_filter(gaps, block, 0, differencing, order)
        spare = optional_gap_filter(gaps, block, 0, differencing, order)
        memory, done = take_floats(block, horizon), 0
        _write_memory(run, horizon, run.z, memory)
        y, x = floats_at(values, start), floats_at(exog, start * (width - 1))
        for t in range(errors.size):
            run.errors[t] = math.nan
        for index in range(first, stop):
            row = rows[index]
            end, window_slopes = bounds[row, 1] - start, floats_at(slopes, owner * width)
            _subtract_regression(run, y, x, window_slopes, width, scales[owner], done, end)
            _take_in(run, gap_filter, done, end)
            mean = floats_at(ahead, row * horizon)
            variance, done = floats_at(mean, count * horizon), end
            _look_ahead(run, gap_filter, spare, end, horizon, memory, mean, variance)
            for h in range(horizon):
                ahead[2, row, h] = memory[h]
            sums[COUNT, row], sums[SQUARES, row] = run.sums[COUNT], run.sums[SQUARES]
            sums[LOGS, row] = run.sums[LOGS] + math.log(run.sums[PRODUCT])
        for t in range(errors.size):
            errors[t] = run.errors[t]

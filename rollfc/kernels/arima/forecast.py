"""ARIMA at given parameters: the one-step errors of windows, and forecasts from their ends.

In the notation of `arma.py`, with u for the series less its regression, the model is

    z = delta(B) u,    AR(B) z = MA(B) e,    delta(B) = (1 - B)^d (1 - B^period)^D.

Windows that start together and have the same estimate share one pass through the series. The
filter stops at the end of each, forecasts from there, and goes on. Only the first lane is read.

A row of `bounds` is a window's start and end in `values`. `exog` has a row of regressors for each
value. `block` is scratch memory (see `toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    FACTORS,
    Filter,
    Order,
    advance,
    degrees,
    expand,
    factor_of,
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

# The slots of `Pass.sums`. The first three are also the rows of the kernel's `sums`.
COUNT = 0  # The number of errors so far.
SQUARES = 1  # The sum of their squares, each divided by its variance.
LOGS = 2  # The sum of the logarithms of their variances.
# The latest variances wait in a product, as a logarithm takes longer than the rest of a step.
PRODUCT = 3
VARIANCE = 4  # The variance of the next innovation, in a window without gaps.
# Smaller reflections change nothing, and would decay into slow subnormal numbers.
NEGLIGIBLE = 1e-30


class Pass(NamedTuple):
    """The model and the working rows of one pass of the filter over a series."""

    model: Filter
    order: Order
    differencing: Differencing
    ar_terms: int  # This and the next are what `expand` returned.
    ma_terms: int
    u: Floats  # The series less its regression, divided by the scale.
    z: Floats  # The differences of u. z[t] belongs to u[t + lost], where `lost` values are used up.
    delta: Floats  # The weights of delta(B), by lag.
    sums: Floats
    errors: Floats  # The one-step errors, at the times of u.


@helper
def _new_pass(
    block: FloatArray, n: int, order: Order, differencing: Differencing, arma: Floats
) -> Pass:
    """Take from the block a pass over `n` values, for the model with the coefficients `arma`."""
    model = new_filter(block, n, differencing.period, order)
    position = 0
    for index in range(FACTORS):
        factor = factor_of(model, index)
        for lag in range(1, order[index] + 1):
            # An autoregressive weight is minus its coefficient.
            factor[lag] = splat(arma[position] if index % 2 else -arma[position])
            position += 1
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    delta = take_floats(block, lost_to(differencing) + 1)
    # Start from 1, and multiply by 1 - B^lag for each difference.
    delta[0] = 1.0
    for step in range(differencing.plain + differencing.seasonal):
        lag = lag_of(differencing, step)
        for i in range(lost_to(differencing), lag - 1, -1):
            delta[i] -= delta[i - lag]
    u = take_floats(block, n)
    z = take_floats(block, n)
    errors = take_floats(block, n)
    sums = take_floats(block, VARIANCE + 1)
    sums[PRODUCT] = 1.0
    return Pass(model, order, differencing, ar_terms, ma_terms, u, z, delta, sums, errors)


@inlined
def _ar_of_past(run: Pass, z: Floats, t: int) -> float:
    """Return AR(B) z at time t, without the term z[t] itself and with zeros before the start."""
    total = 0.0
    ar = run.model.ar
    for k in range(run.ar_terms):
        if ar.lags[k] <= t:
            total += ar.weights[k][0] * z[t - ar.lags[k]]
    return total


@inlined
def _delta_of_past(run: Pass, u: Floats, t: int) -> float:
    """Return delta(B) u at time t, without the term u[t] itself and with zeros before the start.

    delta(B) has terms only at whole cycles and the d lags after each, so the other lags are
    skipped.
    """
    total = 0.0
    differencing = run.differencing
    for season in range(differencing.seasonal + 1):
        first = season * differencing.period
        if season:  # Lags that the season before has covered are not counted twice.
            first = max(first, (season - 1) * differencing.period + differencing.plain + 1)
        last = min(season * differencing.period + differencing.plain, t)
        for lag in range(max(first, 1), last + 1):
            total += run.delta[lag] * u[t - lag]
    return total


@inlined
def _add_error(run: Pass, t: int, error: float, variance: float) -> None:
    """Store the one-step error at time t, and add it to the sums."""
    run.errors[t] = error
    run.sums[COUNT] += 1.0
    run.sums[SQUARES] += error * error / variance
    run.sums[PRODUCT] *= variance
    if not 1e-100 < run.sums[PRODUCT] < 1e100:
        run.sums[LOGS] += math.log(run.sums[PRODUCT])
        run.sums[PRODUCT] = 1.0


@helper
def _filter_values(run: Pass, gaps: GapFilter | None, first: int, end: int) -> None:
    """Run the filter over u from `first` to `end`, and add its errors to the sums.

    It starts afresh if `first` is 0, and otherwise goes on from the call before. `gaps` is None for
    a complete window, which takes the Chandrasekhar recursions.
    """
    model = run.model
    lost = lost_to(run.differencing)
    p, q = degrees(run.order, model.period)
    if gaps is None:
        if first == 0:
            run.sums[VARIANCE] = start_recursion(model, run.ar_terms, run.ma_terms, p, q)[0]
        for t in range(max(first - lost, 0), end - lost):
            run.z[t] = run.u[t + lost] + _delta_of_past(run, run.u, t + lost)
            error = run.z[t] + _ar_of_past(run, run.z, t) - model.ahead[1][0]
            variance = run.sums[VARIANCE]
            _add_error(run, t + lost, error, variance)
            change = model.change[1][0] if abs(model.change[1][0]) > NEGLIGIBLE else 0.0
            precision = 1.0 / variance
            if change:  # Otherwise the next step need not wait for the division.
                run.sums[VARIANCE] -= change * change * precision
            advance(model, splat(error * precision), splat(-change * precision), max(q, p - t), q)
    else:
        if first == 0:
            for t in range(lost):  # `start_gaps` takes its first guesses from these values.
                model.centred[t] = splat(run.u[t])
            start_gaps(gaps, model, run.order)
        for t in range(first, end):
            error = run.u[t] - gaps.state[0][0]
            variance = gaps.covariance[0][0]
            if step_gaps(gaps, splat(run.u[t]), may_eliminate=True):
                _add_error(run, t, error, variance)


@helper
def _write_memory(run: Pass, horizon: int, stationary: Floats, memory: Floats) -> None:
    """Write to `memory` the weight in u of a shock 0, 1, ... steps later (the psi weights).

    `stationary` gets its weights in z. They solve AR(B) stationary = MA(B), and then
    delta(B) memory = stationary.
    """
    ma = run.model.ma
    for h in range(horizon):
        stationary[h] = -_ar_of_past(run, stationary, h)
        for k in range(run.ma_terms + 1):
            stationary[h] += ma.weights[k][0] if ma.lags[k] == h else 0.0
        memory[h] = stationary[h] - _delta_of_past(run, memory, h)


@helper
def _write_forecasts(
    run: Pass,
    gaps: GapFilter | None,
    spare: GapFilter | None,
    end: int,
    horizon: int,
    memory: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    """Write the forecasts of u after `end` values, and their variances over sigma^2.

    Without gaps, the filter's predictions of x = AR(B) z are turned into those of z, and then of u.
    They are stored after the end of z and u, where a longer window overwrites them. The variance is
    the running sum of the squared `memory`.

    With gaps, the future is a run of missing values. The `spare` filter steps through it, so that
    `gaps` can still go on to a longer window.
    """
    lost = lost_to(run.differencing)
    p, q = degrees(run.order, run.model.period)
    if gaps is None or spare is None:
        for h in range(horizon):
            t = end - lost + h
            ahead = run.model.ahead[h + 1][0] if h < max(p, q) else 0.0
            run.z[t] = ahead - _ar_of_past(run, run.z, t)
            forecast = run.z[t] - _delta_of_past(run, run.u, end + h)
            mean[h] = forecast
            run.u[end + h] = forecast
            variance[h] = memory[h] * memory[h] + (variance[h - 1] if h else 0.0)
    else:
        copy_gap_filter(gaps, spare)
        for h in range(horizon):
            mean[h] = spare.state[0][0]
            variance[h] = spare.covariance[0][0]
            step_gaps(spare, splat(math.nan), may_eliminate=False)


@helper
def _subtract_regression(
    run: Pass, y: Floats, x: Floats, slopes: Floats, width: int, scale: float, first: int, end: int
) -> None:
    """Write u = (y - regression) / scale from `first` to `end`.

    There are `width` slopes, of which the last is the constant's. `x` has a row of the other
    regressors for each time.
    """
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
    """Run each window i in `rows` through the estimate in row `owners[i]`, and forecast.

    `plans`, `orders`, `arma`, `slopes` and `scales` have a row for each estimate. Its row of
    `plans` gives the numbers of differences (see `regression.py`). `gaps` is None if the windows
    are complete. The outputs are in units of the estimate's scale:

        sums[:, i]       the `COUNT`, `SQUARES` and `LOGS` of the window's likelihood
        ahead[0, i, h]   the forecast of the series less its regression, h + 1 steps on
        ahead[1, i, h]   its variance over sigma^2
        ahead[2, i, h]   the weight of a shock h steps later
        errors[t]        the one-step errors of a single window, or NaN; pass it empty to skip them

    Windows with the same estimate and start must have rising ends, as they share a pass. All must
    hold more values than differencing uses up.
    """
    width = slopes.shape[1]
    _, count, horizon = ahead.shape
    stop = 0
    while stop < rows.size:
        # Find rows[first:stop], the windows that share a pass.
        first = stop
        stop += 1
        owner = owners[rows[first]]
        start = bounds[rows[first], 0]
        while stop < rows.size and owners[rows[stop]] == owner and bounds[rows[stop], 0] == start:
            stop += 1
        rewind(block)
        order = order_of(orders, owner)
        differencing = differencing_of(plans, owner, period)
        n = bounds[rows[stop - 1], 1] - start + horizon
        run = _new_pass(block, n, order, differencing, floats_at(arma, owner * arma.shape[1]))
        gap_filter = optional_gap_filter(gaps, block, 0, differencing, order)
        spare = optional_gap_filter(gaps, block, 0, differencing, order)
        memory = take_floats(block, horizon)
        done = 0  # The number of values that the filter has seen.
        _write_memory(run, horizon, run.z, memory)  # The pass does not need z yet.
        y = floats_at(values, start)
        x = floats_at(exog, start * (width - 1))
        for t in range(errors.size):
            run.errors[t] = math.nan
        for index in range(first, stop):
            row = rows[index]
            end = bounds[row, 1] - start
            window_slopes = floats_at(slopes, owner * width)
            _subtract_regression(run, y, x, window_slopes, width, scales[owner], done, end)
            _filter_values(run, gap_filter, done, end)
            mean = floats_at(ahead, row * horizon)  # ahead[0, row]
            variance = floats_at(mean, count * horizon)  # ahead[1, row]
            done = end
            _write_forecasts(run, gap_filter, spare, end, horizon, memory, mean, variance)
            for h in range(horizon):
                ahead[2, row, h] = memory[h]
            sums[COUNT, row] = run.sums[COUNT]
            sums[SQUARES, row] = run.sums[SQUARES]
            sums[LOGS, row] = run.sums[LOGS] + math.log(run.sums[PRODUCT])
        for t in range(errors.size):
            errors[t] = run.errors[t]

"""One pass of a seasonal ARMA model through a complete window: its errors, exact or conditional.

The notation is that of `arma.py`. Start reading at `whiten`, which works in up to three stretches:

1. The exact likelihood starts with the Chandrasekhar recursions, until their gain has settled.
   From then on the innovations simply solve AR(B) z = MA(B) e. The conditional likelihood sets
   the first p errors to zero instead.
2. `_by_terms` solves that equation with the polynomials multiplied out. It suits any order, and
   also the first few times of a window.
3. `_by_factors` solves it faster, for the orders of the automatic search.

The third is fast for this reason. Each error must wait for the one before, which takes the
processor as long as eight other multiply-adds. So one loop applies all four factors, and the other
three fill the waiting time of the plain moving average:

    w = ar(B) z,    seasonal_ma(B) v = seasonal_ar(B) w,    ma(B) e = v.

The optimiser takes the errors as *rows*, with the error in the first lane and its change under a
*nudge*, a tiny change of one parameter, in each other lane. There are `WIDTH` = 8 lanes. `crosses`
is the sum of each row times its error (`toolkit/jacobian.py`).
"""

import math
from typing import NamedTuple

from rollfc.kernels.arima.arma import Filter, Order, advance, degrees, expand, start_recursion
from rollfc.kernels.toolkit.jacobian import Totals, write_row, write_rows_in_place
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, fma, splat, sqrt
from rollfc.kernels.toolkit.optimiser import fold_product, nudged_power
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, floats_at, lanes_at

# The gain changes with the square of the partial autocorrelation; below this it has settled.
SETTLED = 1e-11
# The largest plain and seasonal orders of `_by_factors`. They are those of the automatic search.
MOST_LAGS = 5
MOST_CYCLES = 2
# The exact recursions may stop at any step, so their input is made only this far ahead.
STEPS_AT_A_TIME = 32


class Centred(NamedTuple):
    """The input z: a `series` less its `level`, or if it `has_regressors`, what `rows` hold.

    All lanes share the series, so it takes an eighth of the room in the processor's cache.
    """

    series: Floats
    level: Lanes
    has_regressors: bool
    rows: LaneRow


class Seasonal(NamedTuple):
    """The weights of the two seasonal factors, one and two cycles back."""

    ar1: Lanes
    ar2: Lanes
    ma1: Lanes
    ma2: Lanes


@inlined
def _value(z: Centred, t: int) -> Lanes:
    """Return z at time t."""
    return z.rows[t] if z.has_regressors else z.series[t] - z.level


@helper
def _autoregress(model: Filter, terms: int, z: Centred, first: int, end: int, x: LaneRow) -> None:
    """Write x = AR(B) z from `first` to `end`, with zeros before the window.

    `model.ar` has been multiplied out into `terms`.
    """
    lags = model.ar.lags
    weights = model.ar.weights
    longest = 0
    offset = -z.level  # This becomes AR(B) applied to -level, which is the same at every time.
    for k in range(terms):
        longest = max(longest, lags[k])
        offset = fma(-weights[k], z.level, offset)
    t = first
    while t < end:
        # Take a single step with regressors, and near either end.
        if z.has_regressors or t < longest or t + 4 > end:
            total = _value(z, t)
            for k in range(terms):
                if lags[k] <= t:
                    total = fma(weights[k], _value(z, t - lags[k]), total)
            x[t] = total
            t += 1
            continue
        # Four steps share each load of a weight.
        now = floats_at(z.series, t)
        a = offset + now[0]
        b = offset + now[1]
        c = offset + now[2]
        d = offset + now[3]
        for k in range(terms):
            weight = weights[k]
            past = floats_at(z.series, t - lags[k])
            a = fma(weight, past[0], a)
            b = fma(weight, past[1], b)
            c = fma(weight, past[2], c)
            d = fma(weight, past[3], d)
        x[t] = a
        x[t + 1] = b
        x[t + 2] = c
        x[t + 3] = d
        t += 4


class FilterStep(NamedTuple):
    """What one value does to the three vectors, and the variance of the next innovation."""

    surprise: Lanes  # This and the next are the arguments of `advance`.
    reflection: Lanes
    variance: Lanes


@inlined
def _take_step(x: LaneRow, t: int, ahead: Lanes, change: Lanes, variance: Lanes) -> FilterStep:
    """Replace x at t by its standardised innovation, and return the step that this causes.

    `ahead` and `change` are the first items of those vectors, and `variance` is the innovation's.
    """
    innovation = x[t] - ahead
    precision = 1.0 / variance
    x[t] = innovation * sqrt(precision)
    reflection = -change * precision
    return FilterStep(innovation * precision, reflection, fma(reflection, change, variance))


@inlined
def _advance_twice(model: Filter, first: FilterStep, second: FilterStep, width: int) -> None:
    """Do `advance` for two steps in one sweep, as its loads and stores cost more than its sums.

    A name that ends in `_between` is an item after the first step and before the second.
    """
    gain = model.gain
    change = model.change
    ahead = model.ahead
    gain_between = fma(first.reflection, change[2], gain[1])
    for i in range(1, width):
        old_gain = gain[i + 1]
        old_change = change[i + 2]
        ahead_between = fma(old_gain, first.surprise, ahead[i + 2])
        change_between = fma(first.reflection, old_gain, old_change)
        ahead[i] = fma(gain_between, second.surprise, ahead_between)
        change[i] = fma(second.reflection, gain_between, change_between)
        gain[i] = fma(second.reflection, change_between, gain_between)
        gain_between = fma(first.reflection, old_change, old_gain)
    ahead[width] = gain_between * second.surprise
    change[width] = gain_between * second.reflection
    gain[width] = gain_between


@inlined
def _count_quiet(quiet: int, step: FilterStep) -> int:
    """Return the number of steps in a row, up to this one, that hardly changed the gain."""
    return quiet + 1 if step.reflection[0] * step.reflection[0] < SETTLED else 0


@helper
def _chandrasekhar(model: Filter, order: Order, z: Centred, x: LaneRow) -> tuple[int, Lanes]:
    """Write the standardised innovations to x, until the gain settles.

    Return the number of steps taken, and the 2n-th root of the product of the innovations'
    variances. The gain has settled after at least p steps, once q in a row have been quiet. A
    single quiet step would not do, as a seasonal model has many between its cycles.
    """
    p, q = degrees(order, model.period)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    variance = start_recursion(model, ar_terms, ma_terms, p, q)
    gain = model.gain
    change = model.change
    ahead = model.ahead
    product = splat(1.0)  # The latest variances wait here, until they are folded into `root`.
    root = splat(1.0)
    power = 0.5 / model.n
    t = 0
    quiet = 0
    ready = 0  # x has been computed up to here.
    while t < model.n and (t < p or quiet < q):
        if t + 1 >= ready:
            further = min(ready + STEPS_AT_A_TIME, model.n)
            _autoregress(model, ar_terms, z, ready, further, x)
            ready = further
        first = _take_step(x, t, ahead[1], change[1], variance)
        product = product * variance
        variance = first.variance
        quiet = _count_quiet(quiet, first)
        # Take one step while the vectors still shorten, and for the last value. Otherwise take two.
        if p - t > q or t + 1 == model.n:
            advance(model, first.surprise, first.reflection, max(q, p - t), q)
            t += 1
        else:
            # These are ahead[1] and change[1] as they would be after the first step.
            next_ahead = fma(gain[1], first.surprise, ahead[2])
            next_change = fma(first.reflection, gain[1], change[2])
            second = _take_step(x, t + 1, next_ahead, next_change, variance)
            product = product * variance
            variance = second.variance
            quiet = _count_quiet(quiet, second)
            _advance_twice(model, first, second, q)
            t += 2
        product, root = fold_product(product, root, power)
    return t, root * nudged_power(product, power)


@helper
def _by_terms(model: Filter, order: Order, z: Centred, start: int, end: int, out: LaneRow) -> None:
    """Write the errors from `start` to `end` for any order. `out` holds the earlier ones."""
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    _autoregress(model, ar_terms, z, start, end, out)
    for t in range(start, end):
        error = out[t]
        for k in range(ma_terms):
            if model.ma.lags[k] <= t:
                error = fma(-model.ma.weights[k], out[t - model.ma.lags[k]], error)
        out[t] = error


@inlined
def _weight(factor: LaneRow, order: int, lag: int) -> Lanes:
    """Return a factor's weight at `lag`, or zero beyond its order."""
    return factor[lag] if lag <= order else splat(0.0)


@inlined
def _carry(seasonal: Seasonal, cycles: int, w: Lanes, v: Lanes, carried: LaneRow) -> None:
    """Note in `carried` what this step adds to v in the same season of the next two cycles.

    With the `seasonal` weights and the period m,

        v[t] = w[t] + (ar1 w[t - m] - ma1 v[t - m]) + (ar2 w[t - 2 m] - ma2 v[t - 2 m]).

    carried[0] gets both brackets of the next cycle. carried[1] gets the second bracket of the cycle
    after it. If the model looks only one of `cycles` back, there is no second bracket.
    """
    if cycles == 1:
        carried[0] = fma(-seasonal.ma1, v, seasonal.ar1 * w)
        return
    carried[0] = fma(-seasonal.ma1, v, fma(seasonal.ar1, w, carried[1]))
    carried[1] = fma(-seasonal.ma2, v, seasonal.ar2 * w)


@helper
def _start_seasons(
    model: Filter, order: Order, z: Centred, start: int, errors: LaneRow
) -> Seasonal:
    """Fill `model.carried` from the two cycles before `start`, and return the seasonal weights.

    It holds a pair for each season, and the first pair is for the season of `start`.
    """
    ar = model.ar
    ma = model.ma
    period = model.period
    seasonal = Seasonal(
        _weight(ar.seasonal, order.seasonal_p, 1),
        _weight(ar.seasonal, order.seasonal_p, 2),
        _weight(ma.seasonal, order.seasonal_q, 1),
        _weight(ma.seasonal, order.seasonal_q, 2),
    )
    for season in range(period if order.seasonal_p + order.seasonal_q else 0):
        carried = lanes_at(model.carried, MOST_CYCLES * season)
        carried[1] = splat(0.0)
        for cycles_back in range(MOST_CYCLES, 0, -1):
            t = start + season - cycles_back * period
            # Recover w = ar(B) z and v = ma(B) e. Before the window, both stay zero.
            w = splat(0.0)
            v = splat(0.0)
            for lag in range(min(order.p, t) + 1):
                w = fma(ar.plain[lag], _value(z, t - lag), w)
            for lag in range(min(order.q, t) + 1):
                v = fma(ma.plain[lag], errors[t - lag], v)
            _carry(seasonal, MOST_CYCLES, w, v, carried)
    return seasonal


@inlined
def _by_factors(
    model: Filter,
    order: Order,
    seasonal: Seasonal,
    y: Floats | LaneRow,
    level: Lanes,
    start: int,
    out: LaneRow,
    size: tuple[int, int],
) -> Lanes:
    """Write the rows from `start` to the end of the window, and return their `crosses`.

    `out` holds the errors before `start`, and the input is y less its `level`. `size` gives the
    numbers of earlier errors and of earlier cycles that the loop uses. It is a constant, so the
    branches on it vanish. Weights beyond the order are zero.
    """
    lags, cycles = size
    ar = model.ar.plain
    ma = model.ma.plain
    p = order.p
    q = order.q
    ar1 = _weight(ar, p, 1)
    ar2 = _weight(ar, p, 2)
    ar3 = _weight(ar, p, 3)
    ar4 = _weight(ar, p, 4)
    ar5 = _weight(ar, p, 5)
    ma1 = _weight(ma, q, 1)
    ma2 = _weight(ma, q, 2)
    ma3 = _weight(ma, q, 3)
    ma4 = _weight(ma, q, 4)
    ma5 = _weight(ma, q, 5)
    # ar(B) applied to -level is the same at every time.
    offset = -level * (1.0 + ar1 + ar2 + ar3 + ar4 + ar5)
    # The latest errors stay in registers: e1 is the one a step back.
    e1 = out[start - 1]
    e2 = out[start - 2]
    e3 = out[start - 3]
    e4 = out[start - 4]
    e5 = out[start - 5]
    # The season's place in `model.carried` is counted in floats, which saves a multiplication.
    ring = floats_at(model.carried, 0)
    place = 0
    stride = MOST_CYCLES * WIDTH
    ring_size = stride * model.period
    crosses = splat(0.0)
    for t in range(start, model.n):
        # w = ar(B) z
        w = fma(ar1, y[t - 1], fma(ar2, y[t - 2], offset + y[t]))
        if p > 2:
            w = fma(ar3, y[t - 3], w)
        if p > 3:
            w = fma(ar4, y[t - 4], fma(ar5, y[t - 5], w))
        # seasonal_ma(B) v = seasonal_ar(B) w
        v = w
        if cycles:
            carried = lanes_at(ring, place)
            v += carried[0]
            _carry(seasonal, cycles, w, v, carried)
            place = place + stride if place + stride < ring_size else 0
        # ma(B) e = v. The latest error comes in last, so that only one operation waits for it.
        if lags > 3:
            v = fma(-ma4, e4, fma(-ma5, e5, v))
        if lags > 2:
            v = fma(-ma3, e3, v)
        error = fma(-ma1, e1, fma(-ma2, e2, v))
        e1, e2, e3, e4, e5 = error, e1, e2, e3, e4
        crosses = write_row(out, t, error, crosses)
    return crosses


@helper
def _by_shortest_loop(model: Filter, order: Order, z: Centred, start: int, out: LaneRow) -> Lanes:
    """Call `_by_factors` with the least size that holds the order, and return its `crosses`.

    Each call below is compiled as a loop of its own, so its size must be written out.
    """
    seasonal = _start_seasons(model, order, z, start, out)
    lags = order.q
    cycles = max(order.seasonal_p, order.seasonal_q)
    if z.has_regressors:
        if cycles == 0:
            return _by_factors(model, order, seasonal, z.rows, splat(0.0), start, out, (5, 0))
        return _by_factors(model, order, seasonal, z.rows, splat(0.0), start, out, (5, 2))
    y = z.series
    level = z.level
    if cycles == 0:
        if lags <= 2:
            return _by_factors(model, order, seasonal, y, level, start, out, (2, 0))
        if lags == 3:
            return _by_factors(model, order, seasonal, y, level, start, out, (3, 0))
        return _by_factors(model, order, seasonal, y, level, start, out, (5, 0))
    if cycles == 1 and lags <= 2:
        return _by_factors(model, order, seasonal, y, level, start, out, (2, 1))
    if lags <= 2:
        return _by_factors(model, order, seasonal, y, level, start, out, (2, 2))
    if lags == 3:
        return _by_factors(model, order, seasonal, y, level, start, out, (3, 2))
    return _by_factors(model, order, seasonal, y, level, start, out, (5, 2))


@inlined
def _suits_factors(order: Order) -> bool:
    """Return whether the order is small enough for `_by_factors`."""
    plain = max(order.p, order.q)
    seasonal = max(order.seasonal_p, order.seasonal_q)
    return plain <= MOST_LAGS and seasonal <= MOST_CYCLES


@helper
def whiten(model: Filter, order: Order, z: Centred, exact: bool, out: LaneRow) -> Totals:
    """Write to `out` the rows of a complete window's errors, and return the totals of the pass.

    The totals hold the `crosses`, and a factor for the errors, with which the log-likelihood is
    -n/2 log(sum of squares) plus a constant. For `exact` errors, it is the geometric mean of their
    standard deviations. For conditional ones, it makes up for the first p errors, which are zero.
    """
    if exact:
        start, factor = _chandrasekhar(model, order, z, out)
    else:
        start = min(degrees(order, model.period)[0], model.n)
        for t in range(start):
            out[t] = splat(0.0)
        factor = splat(math.sqrt(model.n / (model.n - start)))
    # The loop by factors looks `MOST_LAGS` back, whatever the order, so it cannot start earlier.
    head = min(max(start, MOST_LAGS), model.n) if _suits_factors(order) else model.n
    if start < head:
        _by_terms(model, order, z, start, head, out)
    # `_by_factors` writes rows itself. The errors before `head` become rows only afterwards,
    # because it has to read them first.
    crosses = _by_shortest_loop(model, order, z, head, out) if head < model.n else splat(0.0)
    return Totals(factor, crosses + write_rows_in_place(out, head))

"""Residuals of a seasonal ARMA model: exact, or conditional on the first observations.

With x = AR(B) z, started from zeros, the Kalman filter of a stationary ARMA model reduces to the
Chandrasekhar recursions on three vectors. A step costs O(degree), and once the gain has settled
the plain moving-average recursion takes over, which touches only the non-zero lags.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jacobian import Totals, write_row, write_rows_in_place
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat, sqrt
from rollfc.kernels.toolkit.optimiser import fold_product, nudged_power
from rollfc.kernels.toolkit.polynomial import lower_order, raise_order
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    LaneRow,
    floats_at,
    lanes_at,
    take_ints,
    take_lanes,
)

# The gain changes with the square of the partial autocorrelation; below this it has settled.
SETTLED = 1e-11


class Order(NamedTuple):
    """The numbers of plain and seasonal autoregressive and moving-average terms."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int


class Polynomial(NamedTuple):
    """1 + sum of weights[k] B^lags[k], longest lag first: the product of two dense factors."""

    plain: LaneRow
    seasonal: LaneRow
    lags: Ints
    weights: LaneRow


class Filter(NamedTuple):
    """The lag polynomials of an ARMA model, and the working rows of its likelihood."""

    n: int
    period: int
    ar: Polynomial
    ma: Polynomial
    centred: LaneRow  # The input, z.
    dense_ar: LaneRow
    ar_covariance: LaneRow
    cross_covariance: LaneRow
    covariance: LaneRow
    gain: LaneRow  # gain[i]: covariance of this innovation with x, i steps on.
    change: LaneRow  # The rank-one change in the state's covariance.
    ahead: LaneRow  # ahead[i]: prediction of x, i steps on.


def filter_vectors(n: int, widest: int, degree: int) -> int:
    """An upper bound on the scratch that `new_filter` takes."""
    return n + 11 * (degree + 2) + 3 * (widest + 2) ** 2 + 32


@helper
def _new_polynomial(block: FloatArray, widest: int) -> Polynomial:
    size = widest + 1
    plain, seasonal = take_lanes(block, size), take_lanes(block, size)
    plain[0] = seasonal[0] = splat(1.0)
    return Polynomial(
        plain, seasonal, take_ints(block, size * size), take_lanes(block, size * size)
    )


@inlined
def order_of(orders: IntArray, row: int) -> Order:
    """Return one row of an array of orders."""
    return Order(orders[row, 0], orders[row, 1], orders[row, 2], orders[row, 3])


@helper
def degrees(order: Order, period: int) -> tuple[int, int]:
    """The longest autoregressive and moving-average lags."""
    return order.p + period * order.seasonal_p, order.q + period * order.seasonal_q


@helper
def widest_factor(order: Order) -> int:
    """Return the largest of the four orders."""
    return max(order.p, order.q, order.seasonal_p, order.seasonal_q)


@helper
def new_filter(block: FloatArray, n: int, period: int, largest: Order) -> Filter:
    """Take from the block a filter with room for `n` values and the `largest` order."""
    ar_degree, ma_degree = degrees(largest, period)
    size = max(ar_degree, ma_degree) + 2
    return Filter(
        n,
        period,
        ar=_new_polynomial(block, widest_factor(largest)),
        ma=_new_polynomial(block, widest_factor(largest)),
        centred=take_lanes(block, n),
        dense_ar=take_lanes(block, size),
        ar_covariance=take_lanes(block, 2 * size),
        cross_covariance=take_lanes(block, 2 * size),
        covariance=take_lanes(block, size),
        gain=take_lanes(block, size),
        change=take_lanes(block, size),
        ahead=take_lanes(block, size),
    )


@helper
def expand(polynomial: Polynomial, plain: int, seasonal: int, period: int) -> int:
    """Multiply the two factors out, and return the number of terms after the leading 1."""
    count = 0
    for season in range(seasonal, -1, -1):
        for lag in range(plain, -1, -1):
            polynomial.lags[count] = season * period + lag
            polynomial.weights[count] = polynomial.seasonal[season] * polynomial.plain[lag]
            count += 1
    return count - 1


@helper
def _ar_covariances(model: Filter, terms: int, degree: int, last_lag: int) -> None:
    """Autocovariances of the purely autoregressive process, by Levinson's recursion in reverse."""
    dense, covariance, ar = model.dense_ar, model.ar_covariance, model.ar
    for k in range(degree + 1):
        dense[k] = splat(0.0)
    for k in range(terms):
        dense[ar.lags[k]] += ar.weights[k]
    explained = splat(1.0)
    for k in range(degree, 0, -1):
        explained *= fma(-dense[k], dense[k], 1.0)
        lower_order(dense, k)
    covariance[0] = 1.0 / explained
    for k in range(1, last_lag + 1):
        total = splat(0.0)
        if k < degree:
            raise_order(dense, k)
            for j in range(k, 0, -1):
                total = fma(dense[j], covariance[k - j], total)
        else:
            for j in range(terms):
                total = fma(ar.weights[j], covariance[k - ar.lags[j]], total)
        covariance[k] = -total


@helper
def start_recursion(model: Filter, ar_terms: int, ma_terms: int, p: int, q: int) -> Lanes:
    """Set the three vectors from the stationary autocovariances, and return the variance."""
    ar, ma, covariance, size = model.ar, model.ma, model.covariance, max(p, q)
    _ar_covariances(model, ar_terms, p, size + q)
    for k in range(-q, size + 1):
        total = splat(0.0)
        for j in range(ma_terms + 1):
            total = fma(ma.weights[j], model.ar_covariance[abs(k + ma.lags[j])], total)
        model.cross_covariance[k + q] = total
    for k in range(size + 1):
        total = splat(0.0)
        for j in range(ma_terms + 1):
            total = fma(ma.weights[j], model.cross_covariance[k + q - ma.lags[j]], total)
        covariance[k] = total
    for k in range(1, size + 1):
        earlier, weight_at_lag = covariance[k], splat(0.0)
        for j in range(ar_terms):
            if ar.lags[j] < k:
                earlier = fma(ar.weights[j], covariance[k - ar.lags[j]], earlier)
            elif ar.lags[j] == k:
                weight_at_lag += ar.weights[j]
        model.change[k], model.gain[k] = earlier, fma(weight_at_lag, covariance[0], earlier)
        model.ahead[k] = splat(0.0)
    model.change[size + 1] = model.ahead[size + 1] = splat(0.0)
    return covariance[0]


@inlined
def advance(model: Filter, surprise: Lanes, reflection: Lanes, width: int, q: int) -> None:
    """One step of the three vectors."""
    gain, change, ahead = model.gain, model.change, model.ahead
    for i in range(1, width + 1):
        old_gain, next_change = gain[i], change[i + 1]
        ahead[i] = fma(old_gain, surprise, ahead[i + 1])
        change[i] = fma(reflection, old_gain, next_change)
        gain[i] = fma(reflection, next_change, old_gain)
    if width > q:
        change[width] = ahead[width] = splat(0.0)  # Zero in theory; drop the rounding.


@helper
def _chandrasekhar(model: Filter, x: LaneRow, variance: Lanes, p: int, q: int) -> tuple[int, Lanes]:
    """Replace x by standardised innovations until the gain settles.

    Returns the steps taken and the 2n-th root of the product of the innovations' variances.
    """
    change, ahead = model.change, model.ahead
    product, root, power = splat(1.0), splat(1.0), 0.5 / model.n
    t = quiet = 0
    while t < model.n and (t < p or quiet < q):
        innovation, precision = x[t] - ahead[1], 1.0 / variance
        x[t] = innovation * sqrt(precision)
        product, root = fold_product(product * variance, root, power)
        surprise, reflection = innovation * precision, -change[1] * precision
        variance = fma(reflection, change[1], variance)
        advance(model, surprise, reflection, max(q, p - t), q)
        quiet = quiet + 1 if reflection[0] * reflection[0] < SETTLED else 0
        t += 1
    return t, root * nudged_power(product, power)


@helper
def apply_ar_to_series(model: Filter, order: Order, y: Floats, level: Lanes, x: LaneRow) -> None:
    """x = AR(B)(y - level). Reading y, which all lanes share, keeps the work in the first cache."""
    terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    lags, weights, n = model.ar.lags, model.ar.weights, model.n
    head, offset = min(degrees(order, model.period)[0], n), -level
    head += (n - head) % 4
    for t in range(head):
        x[t] = y[t] - level
    for k in range(terms):
        offset = fma(-weights[k], level, offset)
        for t in range(lags[k], head):
            x[t] = fma(weights[k], y[t - lags[k]] - level, x[t])
    for block in range((n - head) >> 2):
        t = head + 4 * block
        a, b, c, d = offset + y[t], offset + y[t + 1], offset + y[t + 2], offset + y[t + 3]
        for k in range(terms):
            w, past = weights[k], floats_at(y, t - lags[k])
            a, b, c, d = (
                fma(w, past[0], a),
                fma(w, past[1], b),
                fma(w, past[2], c),
                fma(w, past[3], d),
            )
        x[t], x[t + 1], x[t + 2], x[t + 3] = a, b, c, d


@helper
def apply_ar(model: Filter, order: Order, x: LaneRow) -> None:
    """x = AR(B) z, two terms in a pass, as the loads and stores cost more than the arithmetic."""
    terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    centred, source, n = model.centred, model.centred, model.n
    for k in range(0, max(terms, 1), 2):
        far, one = (min(model.ar.lags[k], n), model.ar.weights[k]) if terms else (n, splat(0.0))
        near, other = far, splat(0.0)
        if k + 1 < terms:
            near, other = min(model.ar.lags[k + 1], n), model.ar.weights[k + 1]
        if near > far:  # A short season's lags mingle with the plain ones.
            near, other, far, one = far, one, near, other
        for t in range(near):
            x[t] = source[t]
        for t in range(near, far):
            x[t] = fma(other, centred[t - near], source[t])
        for t in range(far, n):
            x[t] = fma(other, centred[t - near], fma(one, centred[t - far], source[t]))
        source = x


@helper
def _take_out_past_errors(model: Filter, terms: int, x: LaneRow, start: int) -> None:
    """Subtract what the errors before `start` add to later values, which can then start afresh."""
    for k in range(terms):
        lag, weight = model.ma.lags[k], -model.ma.weights[k]
        for t in range(max(start, lag), min(start + lag, model.n)):
            x[t] = fma(weight, x[t - lag], x[t])


@helper
def _invert_factor(factor: LaneRow, order: int, step: int, x: LaneRow, n: int) -> None:
    """Replace x by e, where x = factor(B^step) e and e is zero before its start."""
    general_steps = min(2 * step, n) if order <= 2 else n
    for t in range(step, general_steps):
        rest = x[t]
        for lag in range(order, 0, -1):
            if lag * step <= t:
                rest = fma(-factor[lag], x[t - lag * step], rest)
        x[t] = rest
    # The usual orders of a season get a loop without one inside it.
    one, two = -factor[1], -factor[2] if order == 2 else splat(0.0)
    for t in range(general_steps, n):
        x[t] = fma(one, x[t - step], fma(two, x[t - 2 * step], x[t]))


@helper
def _invert_short_factor(factor: LaneRow, order: int, x: LaneRow, n: int) -> Lanes:
    """Do the same for up to three plain lags, which stay in registers, and write rows of a pass."""
    one, two = -factor[1], -factor[2] if order > 1 else splat(0.0)
    three = -factor[3] if order > 2 else splat(0.0)
    latest = earlier = earliest = crosses = splat(0.0)
    for t in range(n):
        rest = fma(two, earlier, fma(three, earliest, x[t]))
        latest, earlier, earliest = fma(one, latest, rest), latest, earlier
        crosses = write_row(x, t, latest, crosses)
    return crosses


@helper
def _invert_ma(model: Filter, order: Order, x: LaneRow, n: int) -> Lanes:
    """Replace x by the rows of the moving average's innovations, and return their `crosses`."""
    if order.seasonal_q:
        _invert_factor(model.ma.seasonal, order.seasonal_q, model.period, x, n)
    if 0 < order.q <= 3:
        return _invert_short_factor(model.ma.plain, order.q, x, n)
    if order.q:
        _invert_factor(model.ma.plain, order.q, 1, x, n)
    return write_rows_in_place(x, n)


@helper
def whiten(model: Filter, order: Order, exact: bool, out: LaneRow) -> Totals:
    """Replace x by the rows of its residuals, with the factor that makes them a likelihood's."""
    p, q = degrees(order, model.period)
    if exact:
        ar_terms = (order.p + 1) * (order.seasonal_p + 1) - 1
        ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
        variance = start_recursion(model, ar_terms, ma_terms, p, q)
        start, factor = _chandrasekhar(model, out, variance, p, q)
        _take_out_past_errors(model, ma_terms, out, start)
    else:
        start = min(p, model.n)
        for t in range(start):
            out[t] = splat(0.0)
        factor = splat(math.sqrt(model.n / (model.n - start)))
    crosses = _invert_ma(model, order, lanes_at(out, start), model.n - start)
    return Totals(factor, crosses + write_rows_in_place(out, start))

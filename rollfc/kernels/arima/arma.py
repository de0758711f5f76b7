"""A seasonal ARMA model: its lag polynomials, its autocovariances, and its exact filter.

With x = AR(B) z, started from zeros, the Kalman filter of a stationary ARMA model reduces to the
Chandrasekhar recursions on three vectors. A step costs O(degree). `residuals.py` runs them.
"""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat
from rollfc.kernels.toolkit.polynomial import lower_order, raise_order
from rollfc.kernels.toolkit.scratch import (
    Ints,
    LaneRow,
    take_ints,
    take_lanes,
)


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
    carried: LaneRow  # For each season, what its past adds to the next two cycles.


def filter_vectors(n: int, widest: int, degree: int) -> int:
    """An upper bound on the scratch that `new_filter` takes."""
    return n + 13 * (degree + 2) + 3 * (widest + 2) ** 2 + 32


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
        carried=take_lanes(block, 2 * period if largest.seasonal_p + largest.seasonal_q else 0),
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
def autocovariances(model: Filter, ar_terms: int, ma_terms: int, p: int, q: int) -> None:
    """Write to `model.covariance` the stationary autocovariances up to the longest lag."""
    ma, covariance, size = model.ma, model.covariance, max(p, q)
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


@helper
def start_recursion(model: Filter, ar_terms: int, ma_terms: int, p: int, q: int) -> Lanes:
    """Set the three vectors from the stationary autocovariances, and return the variance."""
    autocovariances(model, ar_terms, ma_terms, p, q)
    ar, covariance, size = model.ar, model.covariance, max(p, q)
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

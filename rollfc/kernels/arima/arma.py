"""A seasonal ARMA model: its lag polynomials, its autocovariances, and its exact filter.

The notation of the whole package is as follows. B is the lag operator, z is the differenced series
less its regression, and e are shocks of unit variance. The model is

    AR(B) z = MA(B) e,    AR(B) = ar(B) seasonal_ar(B),    MA(B) = ma(B) seasonal_ma(B).

Each of the four *factors* is stored as 1 + w1 B + w2 B^2 + ..., in powers of B^period if it is
seasonal. So the autoregressive *weights* w are the usual coefficients with the opposite sign.
A bare `p` or `q` is the longest lag of AR or MA, while `order.p` and `order.q` are those of the
plain factors.

The exact likelihood needs the *innovations*: the errors of the best one-step predictions from the
window's own past. They are the same for z and for x = AR(B) z, started from zeros. For x, the
Kalman filter reduces to the Chandrasekhar recursions, which update three vectors and no matrix.
So a step costs O(longest lag). `start_recursion` sets the vectors, and `advance` moves them on.
`residuals.py` and `forecast.py` run them through a window.

The numbers are `Lanes`, so eight models are handled at once. `block` is scratch memory (see
`toolkit/scratch.py`).
"""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat
from rollfc.kernels.toolkit.polynomial import lower_order, raise_order
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    LaneRow,
    take_ints,
    take_lanes,
)

# The four factors of a model are numbered as in `Order`: ar, ma, seasonal ar and seasonal ma.
# So the odd ones are moving averages, and the first two are plain.
FACTORS = 4


class Order(NamedTuple):
    """The numbers of plain and seasonal autoregressive and moving-average terms."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int


class Polynomial(NamedTuple):
    """AR(B) or MA(B), both as its two factors and multiplied out.

    `expand` writes the product, which is the sum of weights[k] B^lags[k]. It keeps only the terms
    that the order allows, and the leading 1 comes last. For (1 + a B)(1 + s B^12), that is

        lags       13    12    1    0
        weights    s a    s    a    1

    A lag can occur twice, if the plain order reaches the period.
    """

    plain: LaneRow  # plain[k] is the weight of lag k.
    seasonal: LaneRow  # seasonal[k] is the weight of k cycles back.
    lags: Ints
    weights: LaneRow


class Filter(NamedTuple):
    """The lag polynomials of an ARMA model, and the working rows of its likelihood."""

    n: int  # The number of values.
    period: int
    ar: Polynomial
    ma: Polynomial
    centred: LaneRow  # Room for the input: the series less its regression.
    # The steps to the autocovariances, which `autocovariances` explains.
    dense_ar: LaneRow
    ar_covariance: LaneRow
    cross_covariance: LaneRow
    covariance: LaneRow
    # The three rows of the Chandrasekhar recursions, before the step at time t. Index 0 is unused.
    # The filter's state is the next values of x, as far as the past predicts them.
    gain: LaneRow  # gain[i] is the covariance of the innovation at t with x[t + i].
    change: LaneRow  # The state's covariance falls by outer(change, change) / variance.
    ahead: LaneRow  # ahead[i] is the prediction of x[t + i - 1].
    # Room for `residuals.py`, once the gain has settled. Each season has a pair of entries: the
    # seasonal AR and MA terms that its past adds to its errors of the next two cycles.
    carried: LaneRow


def filter_vectors(n: int, widest: int, degree: int) -> int:
    """Return an upper bound on the scratch memory that `new_filter` takes, counted in `Lanes`.

    `widest` is the largest of the four orders, and `degree` is the longest lag.
    """
    working_rows = 13 * (degree + 2)  # 9 such lengths, up to 2 for `carried`, and 2 to spare.
    polynomials = 3 * (widest + 2) ** 2  # Each of the two has up to (widest + 1)² weights and lags.
    spare = 32
    return n + working_rows + polynomials + spare


@helper
def _new_polynomial(block: FloatArray, widest: int) -> Polynomial:
    """Take from the block a polynomial whose factors have orders up to `widest`."""
    size = widest + 1
    plain = take_lanes(block, size)
    seasonal = take_lanes(block, size)
    plain[0] = splat(1.0)
    seasonal[0] = splat(1.0)
    lags = take_ints(block, size * size)
    weights = take_lanes(block, size * size)
    return Polynomial(plain, seasonal, lags, weights)


@inlined
def order_of(orders: IntArray, row: int) -> Order:
    """Return one row of an array of orders."""
    return Order(orders[row, 0], orders[row, 1], orders[row, 2], orders[row, 3])


@helper
def degrees(order: Order, period: int) -> tuple[int, int]:
    """Return p and q, the longest lags of AR(B) and MA(B)."""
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
def factor_of(model: Filter, index: int) -> LaneRow:
    """Return the weights of one of the four `FACTORS`."""
    polynomial = model.ma if index % 2 else model.ar
    return polynomial.plain if index < 2 else polynomial.seasonal


@helper
def write_arma_coefficients(model: Filter, order: Order, out: Floats) -> None:
    """Write the first lane's ar, ma, seasonal ar and seasonal ma coefficients, one after another.

    They get the usual signs, so an autoregressive coefficient is minus its weight.
    """
    position = 0
    for index in range(FACTORS):
        for lag in range(1, order[index] + 1):
            out[position] = factor_of(model, index)[lag][0] * (1.0 if index % 2 else -1.0)
            position += 1


@helper
def expand(polynomial: Polynomial, plain: int, seasonal: int, period: int) -> int:
    """Multiply the two factors out, and return the number of terms other than the leading 1.

    `plain` and `seasonal` are the orders of the factors.
    """
    count = 0
    for season in range(seasonal, -1, -1):
        for lag in range(plain, -1, -1):
            polynomial.lags[count] = season * period + lag
            polynomial.weights[count] = polynomial.seasonal[season] * polynomial.plain[lag]
            count += 1
    return count - 1


@helper
def _ar_covariances(model: Filter, terms: int, degree: int, last_lag: int) -> None:
    """Write to `model.ar_covariance` the autocovariances of a, where AR(B) a = e.

    Levinson's recursion in reverse turns the weights into reflection coefficients r, and the
    variance is 1 / product(1 - r^2). Going forward again gives the weights w of each order k, and
    with them the Yule-Walker equation covariance[k] = -sum(w[j] covariance[k - j]). From lag
    `degree` to `last_lag`, w are the model's own weights.
    """
    dense = model.dense_ar
    covariance = model.ar_covariance
    ar = model.ar
    for k in range(degree + 1):
        dense[k] = splat(0.0)
    for k in range(terms):
        dense[ar.lags[k]] += ar.weights[k]
    unexplained = splat(1.0)
    for k in range(degree, 0, -1):
        unexplained *= fma(-dense[k], dense[k], 1.0)
        lower_order(dense, k)
    covariance[0] = 1.0 / unexplained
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
    """Write to `model.covariance` the autocovariances of z, from lag 0 to max(p, q).

    `ar_terms` and `ma_terms` are what `expand` returned. Let AR(B) a = e, so that z = MA(B) a. Then

        ar_covariance[k]        = cov(a[t + k], a[t]),
        cross_covariance[k + q] = cov(a[t + k], z[t]),    from k = -q on,
        covariance[k]           = cov(z[t + k], z[t]),

    and each line comes from applying MA(B) to the line above.
    """
    ma = model.ma
    covariance = model.covariance
    size = max(p, q)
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
    """Set the three vectors for time 0, and return the variance of the first innovation.

    Nothing has been seen, so the predictions are zero and the first innovation is z[0] itself. Then
    gain[k] = cov(x[k], z[0]), which is the sum of weight * covariance[k - lag] over the terms of
    AR(B) with lags up to k. change[k] is the same sum without the term at lag k.
    """
    autocovariances(model, ar_terms, ma_terms, p, q)
    ar = model.ar
    covariance = model.covariance
    size = max(p, q)
    for k in range(1, size + 1):
        total = covariance[k]
        weight_at_lag = splat(0.0)
        for j in range(ar_terms):
            if ar.lags[j] < k:
                total = fma(ar.weights[j], covariance[k - ar.lags[j]], total)
            elif ar.lags[j] == k:
                weight_at_lag += ar.weights[j]
        model.change[k] = total
        model.gain[k] = fma(weight_at_lag, covariance[0], total)
        model.ahead[k] = splat(0.0)
    # `advance` reads one item beyond the end.
    model.change[size + 1] = splat(0.0)
    model.ahead[size + 1] = splat(0.0)
    return covariance[0]


@inlined
def advance(model: Filter, surprise: Lanes, reflection: Lanes, width: int, q: int) -> None:
    """Move the three vectors one step on, in place.

    With surprise = innovation / variance and reflection = -change[1] / variance, the step is

        ahead[i]  = ahead[i + 1]  + surprise   * gain[i]
        change[i] = change[i + 1] + reflection * gain[i]
        gain[i]   = gain[i]       + reflection * change[i + 1]

    with the old values on the right. The caller multiplies the variance by 1 - reflection^2. Only
    the first `width` = max(q, p - t) items matter, as x is a pure moving average from time p on.
    """
    gain = model.gain
    change = model.change
    ahead = model.ahead
    for i in range(1, width + 1):
        old_gain = gain[i]
        next_change = change[i + 1]
        ahead[i] = fma(old_gain, surprise, ahead[i + 1])
        change[i] = fma(reflection, old_gain, next_change)
        gain[i] = fma(reflection, next_change, old_gain)
    if width > q:
        # The vectors get shorter by one. These items are zero in theory, so drop their rounding.
        change[width] = splat(0.0)
        ahead[width] = splat(0.0)

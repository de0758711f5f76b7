"""What statsmodels' innovations algorithm needs to know of an ARMA model."""

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    Polynomial,
    autocovariances,
    degrees,
    expand,
    new_filter,
    order_of,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.polynomial import raise_order
from rollfc.kernels.toolkit.scratch import Floats, floats_at


@helper
def _add_terms(polynomial: Polynomial, terms: int, dense: Floats) -> None:
    for k in range(terms + 1):
        dense[polynomial.lags[k]] += polynomial.weights[k][0]


@kernel
def describe_arma(
    reflections: FloatArray,
    orders: IntArray,
    period: int,
    block: FloatArray,
    coefficients: FloatArray,
    ar: FloatArray,
    ma: FloatArray,
    covariances: FloatArray,
) -> None:
    """Describe the models of the first of `orders` that have each row of `reflections`.

    `coefficients` get the ar, ma, seasonal ar and seasonal ma coefficients with their usual signs.
    `ar` and `ma` start as zeros, and get the two lag polynomials. `covariances` get the
    autocovariances for shocks of unit variance, from lag 0 to twice the longest lag and one more.
    """
    order = order_of(orders, 0)
    p, q = degrees(order, period)
    model = new_filter(block, 0, period, order)
    for row in range(reflections.shape[0]):
        first = 0
        for part in range(4):
            polynomial = model.ma if part % 2 else model.ar
            factor = polynomial.plain if part < 2 else polynomial.seasonal
            for lag in range(1, order[part] + 1):
                factor[lag] = splat(reflections[row, first + lag - 1])
                raise_order(factor, lag)
            for lag in range(1, order[part] + 1):
                coefficients[row, first + lag - 1] = factor[lag][0] * (1.0 if part % 2 else -1.0)
            first += order[part]
        ar_terms = expand(model.ar, order.p, order.seasonal_p, period)
        ma_terms = expand(model.ma, order.q, order.seasonal_q, period)
        _add_terms(model.ar, ar_terms, floats_at(ar, row * (p + 1)))
        _add_terms(model.ma, ma_terms, floats_at(ma, row * (q + 1)))
        autocovariances(model, ar_terms, ma_terms, p, q)
        for lag in range(max(p, q) + 1):
            covariances[row, lag] = model.covariance[lag][0]
        # Beyond the moving average's reach, they follow the autoregression.
        for lag in range(max(p, q) + 1, 2 * max(p, q) + 2):
            total = 0.0
            for k in range(ar_terms):
                total -= model.ar.weights[k][0] * covariances[row, lag - model.ar.lags[k]]
            covariances[row, lag] = total

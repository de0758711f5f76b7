"""What statsmodels' innovations algorithm needs to know of an ARMA model."""

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    Filter,
    Order,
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
def _set_factors(model: Filter, order: Order, reflections: Floats, coefficients: Floats) -> None:
    first = 0
    for part in range(4):
        polynomial = model.ma if part % 2 else model.ar
        factor = polynomial.plain if part < 2 else polynomial.seasonal
        for lag in range(1, order[part] + 1):
            factor[lag] = splat(reflections[first + lag - 1])
            raise_order(factor, lag)
        for lag in range(1, order[part] + 1):
            coefficients[first + lag - 1] = factor[lag][0] * (1.0 if part % 2 else -1.0)
        first += order[part]


@helper
def _describe(model: Filter, order: Order, ar: Floats, ma: Floats, covariances: Floats) -> None:
    p, q = degrees(order, model.period)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    for k in range(ar_terms + 1):
        ar[model.ar.lags[k]] += model.ar.weights[k][0]
    for k in range(ma_terms + 1):
        ma[model.ma.lags[k]] += model.ma.weights[k][0]
    autocovariances(model, ar_terms, ma_terms, p, q)
    for lag in range(max(p, q) + 1):
        covariances[lag] = model.covariance[lag][0]
    # Beyond the moving average's reach, they follow the autoregression.
    for lag in range(max(p, q) + 1, 2 * max(p, q) + 2):
        total = 0.0
        for k in range(ar_terms):
            total -= model.ar.weights[k][0] * covariances[lag - model.ar.lags[k]]
        covariances[lag] = total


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
    model = new_filter(block, 0, period, order)
    for row in range(reflections.shape[0]):
        first = row * reflections.shape[1]
        _set_factors(model, order, floats_at(reflections, first), floats_at(coefficients, first))
        _describe(
            model,
            order,
            floats_at(ar, row * ar.shape[1]),
            floats_at(ma, row * ma.shape[1]),
            floats_at(covariances, row * covariances.shape[1]),
        )

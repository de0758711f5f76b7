"""The lag polynomials and autocovariances that statsmodels' innovations algorithm needs.

AR(B) and MA(B) are each the product of a plain and a seasonal *factor* (see `arma.py`). A factor is
given by its reflection coefficients, which are partial autocorrelations up to their sign. `block`
is scratch memory (see `toolkit/scratch.py`).
"""

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    FACTORS,
    Filter,
    Order,
    autocovariances,
    degrees,
    expand,
    factor_of,
    new_filter,
    order_of,
    write_arma_coefficients,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.polynomial import raise_order
from rollfc.kernels.toolkit.scratch import Floats, floats_at


@helper
def _load_reflections(model: Filter, order: Order, reflections: Floats) -> None:
    """Set the four factors from their reflection coefficients, given one after another."""
    first = 0
    for index in range(FACTORS):
        factor = factor_of(model, index)
        for lag in range(1, order[index] + 1):
            factor[lag] = splat(reflections[first + lag - 1])
            raise_order(factor, lag)
        first += order[index]


@helper
def _describe(model: Filter, order: Order, ar: Floats, ma: Floats, covariances: Floats) -> None:
    """Add the weights of AR(B) and MA(B) to `ar` and `ma` by lag, and write the autocovariances."""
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
    """Write the coefficients, polynomials and autocovariances for each row of `reflections`.

    All these models have the order in the first row of `orders`, and each output has a row for
    each. `coefficients` get the ar, ma, seasonal ar and seasonal ma coefficients with their usual
    signs. `ar` and `ma` start as zeros, and get the two lag polynomials. `covariances` get the
    autocovariances for shocks of unit variance, from lag 0 to twice the longest lag and one more.
    """
    order = order_of(orders, 0)
    model = new_filter(block, 0, period, order)
    for row in range(reflections.shape[0]):
        first = row * reflections.shape[1]
        _load_reflections(model, order, floats_at(reflections, first))
        write_arma_coefficients(model, order, floats_at(coefficients, first))
        _describe(
            model,
            order,
            floats_at(ar, row * ar.shape[1]),
            floats_at(ma, row * ma.shape[1]),
            floats_at(covariances, row * covariances.shape[1]),
        )

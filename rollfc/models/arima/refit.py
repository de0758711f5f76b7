"""The two engines of ARIMA, on a differenced series of unit spread."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rollfc.kernels.arima.arma import Order, degrees, filter_arma, filter_vectors
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.arima.differencing import polynomial, solve
from rollfc.models.maximise import maximise


class Filtered(NamedTuple):
    """One-step errors, their variances over sigma^2, and a forecast for any horizon."""

    innovations: FloatArray
    variances: FloatArray
    forecast: Callable[[int], FloatArray]


def filter_with_kernels(z: FloatArray, order: Order, period: int, arma: FloatArray) -> Filtered:
    degree = max(degrees(order, period))
    innovations = np.empty(z.size)
    variances = np.empty(z.size)
    ahead = np.empty(degree)
    block = scratch.allocate(filter_vectors(z.size, max(order), degree) + z.size)
    filter_arma(z, period, np.array(order), arma, block, innovations, variances, ahead)

    def forecast(horizon: int) -> FloatArray:
        inputs = np.concatenate([ahead, np.zeros(horizon)])[:horizon]
        return solve(polynomial(order, period, arma, moving_average=False), z, inputs)

    return Filtered(innovations, variances, forecast)


def statsmodels_can_take(order: Order, period: int) -> bool:
    """SARIMAX refuses a lag that is in both a plain and a seasonal factor."""
    return not (order.seasonal_p and order.p >= period) and not (
        order.seasonal_q and order.q >= period
    )


def statsmodels_model(z: FloatArray, regressors: FloatArray, order: Order, period: int) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    seasonal = order.seasonal_p or order.seasonal_q
    return SARIMAX(
        z,
        exog=regressors.T if regressors.size else None,
        order=(order.p, 0, order.q),
        seasonal_order=(order.seasonal_p, 0, order.seasonal_q, period if seasonal else 0),
        concentrate_scale=True,
    )


def refit_with_statsmodels(model: Any, coefficients: FloatArray) -> FloatArray:
    """statsmodels' optimum from `coefficients`, which list the regression's last."""
    return np.roll(maximise(model, np.roll(coefficients, model.k_exog)), -model.k_exog)


def filter_with_statsmodels(model: Any, coefficients: FloatArray) -> Filtered:
    model.update(np.roll(coefficients, model.k_exog))
    output = model.ssm.filter()
    transition, design = output.transition[:, :, 0], output.design[0, :, 0]
    final_state = output.predicted_state[:, -1].copy()

    def forecast(horizon: int) -> FloatArray:
        values, state = np.empty(horizon), final_state
        for step in range(horizon):
            values[step], state = design @ state, transition @ state
        return values

    variances = output.forecasts_error_cov[0, 0] / output.scale
    return Filtered(output.forecasts_error[0].copy(), variances, forecast)

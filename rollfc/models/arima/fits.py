"""From the kernels' optimum to an ARIMA estimate: refit, likelihood and forecasts."""

import math
from typing import Any, NamedTuple

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels.arima.arma import Order
from rollfc.kernels.arima.likelihood import MIN_ROOT
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.kernels.toolkit.optimiser import aicc, gaussian_loglik
from rollfc.models.arima import differencing as structure
from rollfc.models.arima import refit as arima_engines
from rollfc.models.arima.regression import Regression, design_matrix
from rollfc.models.distributions import Linear
from rollfc.models.protocol import Estimate, Window, join_messages

_PREFIXES = ("ar", "ma", "sar", "sma")


class _Parameters(NamedTuple):
    regression: Regression
    order: Order
    coefficients: FloatArray
    sigma: float = math.nan


def _smallest_root(order: Order, period: int, coefficients: FloatArray) -> float:
    smallest = math.inf
    for part, factor in enumerate(structure.split(order, coefficients)):
        inverse_roots = np.abs(np.roots([1.0, *(factor if part % 2 else -factor)]))
        if inverse_roots.any():
            smallest = min(
                smallest, float(inverse_roots.max()) ** (-1 / period if part > 1 else -1)
            )
    return smallest


def finish(
    window: Window, regression: Regression, order: Order, coefficients: FloatArray, automatic: bool
) -> Estimate:
    """Hand the kernels' optimum to the window's engine."""
    parameters, model = _Parameters(regression, order, coefficients), None
    if _uses_statsmodels(window, parameters):
        basis = regression.basis[: coefficients.size - sum(order)]
        model = arima_engines.statsmodels_model(regression.series, basis, order, window.period)
        refitted = arima_engines.refit_with_statsmodels(model, coefficients)
        moved = automatic and not np.allclose(refitted, coefficients, rtol=0, atol=1e-9)
        if not moved or _smallest_root(order, window.period, refitted) >= MIN_ROOT:
            parameters = parameters._replace(coefficients=refitted)
    return _estimate(window, parameters, model)


def _uses_statsmodels(window: Window, parameters: _Parameters) -> bool:
    # An exact fit has an unbounded likelihood, which statsmodels turns into NaN.
    return (
        window.engine == "statsmodels"
        and not parameters.regression.exact
        and arima_engines.statsmodels_can_take(parameters.order, window.period)
    )


def _slopes(window: Window, parameters: _Parameters) -> FloatArray:
    """The regression in the data's units: a slope for each regressor, then the constant."""
    regression, weights = parameters.regression, parameters.coefficients[sum(parameters.order) :]
    slopes = np.zeros(1 if window.exog is None else window.exog.shape[1] + 1)
    count = weights.size
    slopes[regression.columns[:count]] = regression.mixing[:count, :count] @ weights
    return slopes * regression.scale


def _named(parameters: _Parameters, slopes: FloatArray, constant: bool) -> dict[str, float]:
    named = {
        f"{prefix}{lag}": value
        for prefix, factor in zip(
            _PREFIXES, structure.split(parameters.order, parameters.coefficients), strict=True
        )
        for lag, value in enumerate(factor.tolist(), 1)
    }
    lost = parameters.regression.differencing.lost
    if constant:
        named["drift" if lost else "mean"] = float(slopes[-1]) / max(lost, 1)
    return named | {f"exog{j}": slope for j, slope in enumerate(slopes[:-1].tolist(), 1)}


def _filter(
    window: Window, parameters: _Parameters, slopes: FloatArray, model: Any
) -> arima_engines.Filtered:
    regression, order, coefficients, _ = parameters
    if model is not None:
        return arima_engines.filter_with_statsmodels(model, coefficients)
    differenced = regression.differencing.apply(window.y)
    z = differenced - design_matrix(window.exog, regression.differencing, differenced.size) @ slopes
    z, arma = z / regression.scale, coefficients[: sum(order)]
    if _uses_statsmodels(window, parameters):
        model = arima_engines.statsmodels_model(z, np.empty(0), order, window.period)
        return arima_engines.filter_with_statsmodels(model, arma)
    return arima_engines.filter_with_kernels(z, order, window.period, arma)


def _message(window: Window, parameters: _Parameters) -> str:
    unused = []
    if window.exog is not None:
        unused = [
            j + 1 for j in range(window.exog.shape[1]) if j not in parameters.regression.columns
        ]
    overlap = window.engine == "statsmodels" and not arima_engines.statsmodels_can_take(
        parameters.order, window.period
    )
    return join_messages(
        *(f"regressor {j} left out: it adds nothing in this window" for j in unused),
        "fitted by the kernels: statsmodels refuses overlapping lags" if overlap else "",
    )


def _estimate(window: Window, parameters: _Parameters, model: Any = None) -> Estimate:
    regression, order, coefficients, sigma = parameters
    scale, differencing = regression.scale, regression.differencing
    slopes = _slopes(window, parameters)
    errors, variances, forecast = _filter(window, parameters, slopes, model)
    n, squares = errors.size, float(errors @ (errors / variances))
    unit = scale if not regression.exact else float(np.abs(window.y).max()) or 1.0
    loglik = gaussian_loglik(squares * (scale / unit) ** 2, n) - n * math.log(unit)
    loglik -= 0.5 * float(np.log(variances).sum())
    if math.isnan(sigma):
        sigma = scale * math.sqrt(squares / max(n - coefficients.size, 1))
    constant = regression.has_constant and coefficients.size - sum(order) == len(regression.columns)
    innovations = np.concatenate([np.full(differencing.lost, np.nan), scale * errors])

    def predict(horizon: int, future: FloatArray | None) -> Linear:
        if window.exog is not None:
            if future is None:
                raise InputError(
                    "the model has regressors, so the forecast needs their future values in exog"
                )
            future = np.vstack([window.exog[window.y.size - differencing.lost :], future])
        design = design_matrix(None if window.exog is None else future, differencing, horizon)
        changes = scale * forecast(horizon) + design @ slopes
        mean = structure.solve(structure.difference_polynomial(differencing), window.y, changes)
        return Linear(mean, sigma, lambda: _memory(parameters, horizon))

    criterion = aicc(loglik, coefficients.size + 1, n)
    return Estimate(
        structure.spec(order, differencing, constant, window.exog is not None),
        predict,
        params=_named(parameters, slopes, constant) | {"sigma2": sigma**2},
        loglik=loglik,
        aicc=criterion if criterion < math.inf else math.nan,
        fitted=window.y - innovations,
        innovations=innovations,
        dof=sum(order),
        update=lambda longer: _estimate(longer, parameters._replace(sigma=sigma)),
        message=_message(window, parameters),
    )


def _memory(parameters: _Parameters, horizon: int) -> FloatArray:
    differencing = parameters.regression.differencing
    ar, ma = (
        structure.polynomial(parameters.order, differencing.period, parameters.coefficients, side)
        for side in (False, True)
    )
    integrated = np.convolve(ar, structure.difference_polynomial(differencing))
    return structure.solve(integrated, np.empty(0), np.append(ma, np.zeros(horizon))[:horizon])

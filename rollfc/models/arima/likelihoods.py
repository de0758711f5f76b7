"""statsmodels' two exact likelihoods of a regression with ARIMA errors, and their optima.

The first of `columns` is the series, and the others are its regressors. An optimum is the
regression's weights followed by the ar, ma, seasonal ar and seasonal ma coefficients.
"""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.arima.arma import Order
from rollfc.models.arima.innovations import whiten
from rollfc.models.maximise import maximise

_SIGNS = -1.0, 1.0, -1.0, 1.0  # Of each factor's coefficients in its lag polynomial.


def factors(order: Order, arma: FloatArray) -> list[FloatArray]:
    """The ar, ma, seasonal ar and seasonal ma coefficients."""
    return [arma[end - size : end] for size, end in zip(order, accumulate(order), strict=True)]


def _polynomial(plain: FloatArray, seasonal: FloatArray, sign: float, period: int) -> FloatArray:
    first = np.empty(plain.size + 1)
    first[0], first[1:] = 1.0, sign * plain
    if seasonal.size == 0:
        return first
    second = np.zeros(seasonal.size * period + 1)
    second[0], second[period::period] = 1.0, sign * seasonal
    return np.convolve(first, second)


def profile_likelihood(
    columns: FloatArray, coefficients: list[FloatArray], period: int
) -> tuple[float, FloatArray]:
    """The log-likelihood at the best variance and weights, and those weights.

    The innovations algorithm whitens every column alike, which leaves plain least squares.
    """
    ar, ma = (_polynomial(coefficients[i], coefficients[i + 2], _SIGNS[i], period) for i in (0, 1))
    n, weights = columns.shape[1], np.zeros(len(columns) - 1)
    try:
        white, variances = whiten(columns, ar, ma)
        errors, regressors = white[0], white[1:]
        if weights.size:
            weights = np.linalg.solve(regressors @ regressors.T, regressors @ errors)
            errors = errors - weights @ regressors
    except ValueError:  # Rounding has put a root on the unit circle.
        return -math.inf, weights
    spread = np.log(2 * math.pi * math.e * (errors @ errors) / n)
    return -0.5 * float(n * spread + np.log(variances).sum()), weights


def innovations_optimum(
    columns: FloatArray, order: Order, period: int, start: FloatArray
) -> FloatArray:
    """Maximise the likelihood of a complete, differenced series by the innovations algorithm."""
    from statsmodels.tsa.statespace import tools

    def constrained(free: FloatArray) -> list[FloatArray]:
        return [
            -sign * tools.constrain_stationary_univariate(factor) if factor.size else factor
            for sign, factor in zip(_SIGNS, factors(order, free), strict=True)
        ]

    with np.errstate(all="ignore"):
        free = np.concatenate(
            [
                tools.unconstrain_stationary_univariate(-sign * factor) if factor.size else factor
                for sign, factor in zip(
                    _SIGNS, factors(order, start[len(columns) - 1 :]), strict=True
                )
            ]
        )
    seen: dict[bytes, FloatArray] = {}

    def loglik(point: FloatArray) -> float:
        coefficients = constrained(point)
        value, weights = profile_likelihood(columns, coefficients, period)
        if math.isfinite(value):
            seen[point.tobytes()] = np.concatenate([weights, *coefficients])
        return value

    if free.size == 0:
        loglik(free)
    return seen.get(maximise(loglik, free, columns.shape[1]).tobytes(), start)


def state_space_model(columns: FloatArray, order: Order, period: int, d: int, big_d: int) -> Any:
    """Return statsmodels' SARIMAX for a series and its regressors."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    seasonal = order.seasonal_p or order.seasonal_q or big_d
    model = SARIMAX(
        columns[0],
        exog=columns[1:].T if len(columns) > 1 else None,
        order=(order.p, d, order.q),
        seasonal_order=(order.seasonal_p, big_d, order.seasonal_q, period if seasonal else 0),
        # Its concentrated scale miscounts the observations of a diffuse start.
        concentrate_scale=not (d or big_d),
        use_exact_diffuse=bool(d or big_d),
    )
    model.ssm.filter_univariate = True  # The same likelihood, without inverting 1 x 1 matrices.
    return model


def state_space_optimum(model: Any, start: FloatArray, errors: int) -> FloatArray:
    """Maximise the likelihood of a series with gaps, which only the Kalman filter takes."""

    def loglik(parameters: FloatArray, transformed: bool = False) -> float:
        try:
            return float(model.loglike(parameters, transformed=transformed))
        except np.linalg.LinAlgError:  # No stationary start, so near a unit root.
            return -math.inf

    point = start
    if not model.concentrate_scale:
        # Two likelihoods give the sum of squares, and so the best variance to start from.
        one, two = (loglik(np.append(start, variance), True) for variance in (1.0, 2.0))
        variance = 4 * (two - one) / errors + 2 * math.log(2)
        if not 0 < variance < math.inf:
            return start
        point = np.append(start, variance)
    with np.errstate(all="ignore"):
        free = model.untransform_params(point)
    optimum = maximise(loglik, free, errors)
    return start if optimum is free else np.asarray(model.transform_params(optimum)[: start.size])

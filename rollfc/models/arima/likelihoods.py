"""statsmodels' two exact likelihoods of a regression with ARIMA errors, and their optima.

The innovations algorithm serves complete windows, and the state-space model those with gaps.
The first row of `columns` is the series, and the others are its regressors. A start or an optimum
is the regression's weights followed by the ar, ma, seasonal ar and seasonal ma coefficients.

A *factor* is one of those four lag polynomials. Its *reflection coefficients* are its partial
autocorrelations, if it is read as an autoregression.
"""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import FloatArray
from rollfc.kernels.arima.arma import Order
from rollfc.models.arima.innovations import ArmaModels, models_of, whiten
from rollfc.models.maximise import maximise

_SIGNS = -1.0, 1.0, -1.0, 1.0  # Of each factor's coefficients in its lag polynomial.


def factors(order: Order, arma: FloatArray) -> list[FloatArray]:
    """Split `arma` into its ar, ma, seasonal ar and seasonal ma coefficients."""
    return [arma[end - size : end] for size, end in zip(order, accumulate(order), strict=True)]


def reflections_of(order: Order, arma: FloatArray) -> FloatArray:
    """Return the reflection coefficients of each factor in turn, by Levinson's steps in reverse."""
    reflections: list[float] = []
    for sign, factor in zip(_SIGNS, factors(order, arma), strict=True):
        weights = list(sign * factor)
        of_factor = []
        while weights:
            last = weights.pop()
            of_factor.append(last)
            pairs = zip(weights, reversed(weights), strict=True)
            weights = [(weight - last * mirrored) / (1 - last**2) for weight, mirrored in pairs]
        reflections += reversed(of_factor)
    return np.array(reflections)


def profile_likelihoods(columns: FloatArray, models: ArmaModels) -> tuple[FloatArray, FloatArray]:
    """Return each model's log-likelihood at the best variance and weights, and those weights.

    The innovations algorithm turns the series and each regressor into uncorrelated errors, so that
    plain least squares gives the weights. If it fails for any model, all get -inf.
    """
    n = columns.shape[1]
    weights: NDArray[Any] = np.zeros((len(models.ar), len(columns) - 1, 1))
    try:
        white, variances = whiten(columns, models)
        errors = white[:, 0]
        regressors = white[:, 1:]
        if weights.size:
            # The normal equations of each model: X'y in the first column, and X'X in the others.
            products = regressors @ white.transpose(0, 2, 1)
            weights = np.linalg.solve(products[..., 1:], products[..., :1])
            errors = errors - (weights * regressors).sum(axis=1)
    except ValueError:  # Rounding has put a root on the unit circle.
        return np.full(len(weights), -math.inf), weights[..., 0]
    spreads = np.log((2 * math.pi * math.e / n) * (errors * errors).sum(axis=1))
    return -0.5 * (n * spreads + np.log(variances).sum(axis=1)), weights[..., 0]


def innovations_optimum(
    columns: FloatArray, order: Order, period: int, start: FloatArray
) -> FloatArray:
    """Return the optimum of a complete, differenced series, by the innovations algorithm.

    As in statsmodels, the optimiser moves free numbers x, which stand for the reflection
    coefficients x / sqrt(1 + x^2). So every model that it tries is stationary and invertible. The
    regression's weights follow by least squares. Without a finite likelihood, `start` is returned.
    """
    n = columns.shape[1]
    # The weights and coefficients at each point that was tried, so that the best needs no new pass.
    seen: dict[bytes, FloatArray] = {}

    def logliks(points: FloatArray) -> FloatArray:
        models = models_of(points / np.hypot(1.0, points), order, period, n)
        values, weights = profile_likelihoods(columns, models)
        if math.isfinite(values[0]):  # The other points are nudged copies, for the gradient.
            seen[points[0].tobytes()] = np.concatenate([weights[0], models.coefficients[0]])
        return values

    with np.errstate(all="ignore"):
        reflections = reflections_of(order, start[len(columns) - 1 :])
        free = reflections / np.sqrt(1 - reflections**2)
        if free.size == 0:  # `maximise` will try no point, but the weights are still wanted.
            logliks(free[None])
    return seen.get(maximise(logliks, free, n).tobytes(), start)


def state_space_model(
    columns: FloatArray, order: Order, period: int, d: int, seasonal_d: int
) -> Any:
    """Return statsmodels' SARIMAX for a series and its regressors."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    seasonal = order.seasonal_p or order.seasonal_q or seasonal_d
    model = SARIMAX(
        columns[0],
        exog=columns[1:].T if len(columns) > 1 else None,
        order=(order.p, d, order.q),
        seasonal_order=(order.seasonal_p, seasonal_d, order.seasonal_q, period if seasonal else 0),
        # Its concentrated scale miscounts the observations of a diffuse start.
        concentrate_scale=not (d or seasonal_d),
        use_exact_diffuse=bool(d or seasonal_d),
    )
    model.ssm.filter_univariate = True  # The same likelihood, without inverting 1 x 1 matrices.
    return model


def state_space_optimum(model: Any, start: FloatArray, errors: int) -> FloatArray:
    """Return the optimum of a `state_space_model`, or `start` itself if no better one is found.

    This serves a series with gaps, which only the Kalman filter takes. `errors` is the number n of
    errors in the likelihood.
    """

    def loglik(parameters: FloatArray, transformed: bool = False) -> float:
        try:
            return float(model.loglike(parameters, transformed=transformed))
        except np.linalg.LinAlgError:  # No stationary start, so near a unit root.
            return -math.inf

    def logliks(points: FloatArray) -> FloatArray:
        return np.array([loglik(row) for row in points])

    point = start
    if not model.concentrate_scale:
        # At a variance v, the log-likelihood is -(n log v + squares / v) / 2 plus a constant. So
        # its values at 1 and 2 give squares / n, which is the best variance to start from.
        at_one = loglik(np.append(start, 1.0), transformed=True)
        at_two = loglik(np.append(start, 2.0), transformed=True)
        variance = 4 * (at_two - at_one) / errors + 2 * math.log(2)
        if not 0 < variance < math.inf:
            return start
        point = np.append(start, variance)
    with np.errstate(all="ignore"):
        free = model.untransform_params(point)
    optimum = maximise(logliks, free, errors)
    return start if optimum is free else np.asarray(model.transform_params(optimum)[: start.size])

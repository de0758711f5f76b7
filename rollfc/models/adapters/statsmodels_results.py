"""A result of statsmodels as an `Estimate`, always of the series itself.

Some results are about something else: its differences, or the series without its season.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.adapters.statsmodels_differences import SummedForecast, difference_weights
from rollfc.models.adapters.statsmodels_forecasts import HoltWintersForecast, ResultForecast, is_a
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.protocol import Estimate


def _with_states(result: Any) -> Any:
    """Return a result that has its states, which a fit with `low_memory` does not keep."""
    if getattr(result, "predicted_state", True) is not None:
        return result
    return result.model.filter(result.params, cov_type="none", conserve_memory=0)


def _fitted_values(result: Any, y: FloatArray) -> FloatArray | None:
    """Return a fitted value or NaN for each of `y`, or None if the result has none at all."""
    fitted = getattr(result, "fittedvalues", None)
    if fitted is None:
        return None
    fitted = np.asarray(fitted)
    if difference_weights(result.model).size > 1:
        # The error of a difference is also that of the value.
        fitted = y[-fitted.size :] - (np.ravel(result.model.endog) - fitted)
    # An autoregression has none for its first lags.
    return np.append(np.full(y.size - len(fitted), np.nan), fitted)


def _innovations(result: Any, y: FloatArray, fitted: FloatArray | None) -> FloatArray | None:
    """Return the residuals with NaN for a filter's starting steps, or None if it has none.

    A filter that knows nothing of the level yet predicts zero, which is no error of the model.
    """
    n_starting = max(getattr(result, "loglikelihood_burn", 0), getattr(result, "nobs_diffuse", 0))
    if fitted is None or not n_starting:
        return None
    n_lost = difference_weights(result.model).size - 1
    errors = y - fitted
    errors[: n_lost + n_starting] = np.nan
    return errors


def _with_season(adjusted: Estimate, season: FloatArray, period: int) -> Estimate:
    """Put STL's season back, and repeat its last cycle in the forecast as statsmodels does."""

    def predict(horizon: int, exog: FloatArray | None) -> Distribution:
        ahead = np.resize(season[-period:], horizon)
        return Mapped(adjusted.distribution(horizon), lambda values: values + ahead[:, None])

    fitted = None if adjusted.fitted is None else adjusted.fitted + season
    # The adjusted series' likelihood does not pay for the season, so it compares with nothing.
    return replace(adjusted, predict=predict, fitted=fitted, loglik=math.nan, aicc=math.nan)


def estimate_of(
    name: str, result: Any, y: FloatArray, with_index: Callable[[Any], Any]
) -> Estimate:
    """Return the `Estimate` of the series `y`, from the result of a fit to it.

    `with_index` returns the same result on data that has an index, for `ResultForecast`.
    """
    if is_a(type(result), "STLForecastResults"):
        season = np.asarray(result.result.seasonal)
        adjusted = estimate_of(name, result.model_result, y - season, with_index)
        return _with_season(adjusted, season, result.period)
    result = _with_states(result)
    is_holt_winters = type(result).__name__.startswith("HoltWintersResults")
    forecast_class = HoltWintersForecast if is_holt_winters else ResultForecast

    def predict(horizon: int, exog: FloatArray | None) -> Distribution:
        forecast = forecast_class(result, y.size, horizon, exog, with_index)
        if difference_weights(result.model).size > 1:
            return SummedForecast(forecast, result, y, exog)
        return forecast

    names = getattr(result.model, "param_names", None) or ()
    params = dict(zip(names, np.asarray(result.params).tolist(), strict=False)) if names else {}
    loglik = float(getattr(result, "llf", math.nan))
    aicc = float(getattr(result, "aicc", math.nan))
    fitted = _fitted_values(result, y)
    return Estimate(name, predict, params, loglik, aicc, fitted, _innovations(result, y, fitted))

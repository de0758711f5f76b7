"""Forecasts of a series from SARIMAX with `simple_differencing`, which forecasts its differences.

The differences are summed up again. Their errors are correlated, so the intervals need the whole
covariance of those errors, which is worked out from the state-space form.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.distributions import Distribution, Normal


def difference_weights(model: Any) -> FloatArray:
    """Return the weights of y[t], y[t - 1] and so on in what a model takes as its data.

    They are [1] for a model of the values, and [1, -1] for one of their first differences.
    """
    weights = np.ones(1)
    if not getattr(model, "simple_differencing", False):
        return weights
    _, n_seasonal, _, period = model.seasonal_order
    n_ordinary = model.order[1]
    lags = [1] * n_ordinary + [period] * n_seasonal
    for lag in lags:
        # Multiply the polynomial of the weights by (1 - B^lag), where B is one step back.
        weights = np.pad(weights, (0, lag)) - np.pad(weights, (lag, 0))
    return weights


def _summed_up(differences: FloatArray, weights: FloatArray, past: FloatArray) -> FloatArray:
    """Return the values after `past` that have these differences. Each column is a path."""
    depth = weights.size - 1
    values = np.empty((depth + len(differences), differences.shape[1]))
    values[:depth] = past[-depth:, None]
    for step, difference in enumerate(differences):
        earlier = values[step : step + depth]
        # A difference is the value plus weights[k] times the value k steps before, for k >= 1.
        # `earlier` has the oldest value first, so those weights are reversed.
        values[step + depth] = difference - weights[:0:-1] @ earlier
    return values[depth:]


def _at(matrices: FloatArray, step: int) -> FloatArray:
    """Return a state-space matrix at one step. One that never changes has no axis for time."""
    return matrices if matrices.ndim == 2 else matrices[..., step]


def _error_covariance(prediction: Any) -> FloatArray:
    """Return the covariance matrix of a state-space forecast's errors at its steps."""
    system = prediction.prediction_results
    covariance = np.diag(np.ravel(prediction.var_pred_mean))
    # Column j is the covariance of the present state with the error at the earlier step j.
    with_state = np.zeros((system.transition.shape[0], len(covariance)))
    for step in range(len(covariance)):
        design = _at(system.design, step)[0]
        covariance[step, :step] = design @ with_state[:, :step]
        covariance[:step, step] = covariance[step, :step]
        with_state[:, step] = system.predicted_state_cov[..., step] @ design
        with_state = _at(system.transition, step) @ with_state
    return covariance


class SummedForecast(Distribution):
    """The forecast of the series `y`, from a `result`'s forecast of its `differences`."""

    def __init__(
        self, differences: Distribution, result: Any, y: FloatArray, exog: FloatArray | None
    ) -> None:
        self._differences = differences
        self._result = result
        self._y = y
        self._exog = exog
        self._weights = difference_weights(result.model)
        super().__init__(_summed_up(differences.mean[:, None], self._weights, y)[:, 0])

    def quantiles(self, levels: FloatArray) -> FloatArray:
        horizon = self.mean.size
        covariance = _error_covariance(self._result.get_forecast(horizon, exog=self._exog))
        # Row i has the weight of each difference's error in the error of the value at step i.
        sums = _summed_up(np.eye(horizon), self._weights, np.zeros(self._weights.size))
        # The variances are the diagonal of sums @ covariance @ sums.T.
        variances = np.sum(sums @ covariance * sums, axis=1)
        return Normal(self.mean, np.sqrt(variances)).quantiles(levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return _summed_up(self._differences.sample(count, rng), self._weights, self._y)

"""The forecast of a result of statsmodels, whose kinds give intervals in different ways."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.models.adapters.quantiles import FromQuantiles, NoQuantiles
from rollfc.models.distributions import SIMULATED_PATHS, Normal


def is_a(cls: type, name: str) -> bool:
    """Tell whether a class or one of its bases has this name, without importing statsmodels."""
    return any(base.__name__ == name for base in cls.__mro__)


def _from_intervals(
    interval: Callable[[float], Any], mean: FloatArray, levels: FloatArray
) -> FloatArray:
    """Return a column of quantiles for each level, from the ends of central intervals.

    `interval(alpha)` has the two ends of the one that leaves out `alpha`. The level 0.5 gets the
    mean.
    """
    columns = []
    for level in levels.tolist():
        if level == 0.5:
            columns.append(mean)
        else:
            ends = np.asarray(interval(2 * min(level, 1 - level)))
            columns.append(ends[:, 1] if level > 0.5 else ends[:, 0])
    return np.column_stack(columns)


class ResultForecast(FromQuantiles):
    """The forecast of a result that was fitted to `size` values.

    `with_index` returns the same result on data that has an index.
    """

    def __init__(
        self,
        result: Any,
        size: int,
        horizon: int,
        exog: FloatArray | None,
        with_index: Callable[[Any], Any],
    ) -> None:
        self._result = result
        self._size = size
        self._horizon = horizon
        self._exog = {} if exog is None else {"exog": exog}
        self._with_index = with_index
        super().__init__(self._own_mean(), self._own_quantiles)

    def _own_mean(self) -> Any:
        """Return the result's point forecast. Raise `InputError` if it cannot forecast."""
        refusal = InputError(
            f"statsmodels cannot forecast with {type(self._result.model).__name__}"
        )
        if not hasattr(self._result, "forecast"):
            raise refusal
        try:
            return self._result.forecast(self._horizon, **self._exog)
        except NotImplementedError:
            raise refusal from None

    def _seeded(self, rng: np.random.Generator) -> dict[str, object]:
        """Return the argument by which this version of statsmodels takes its random numbers."""
        arguments = inspect.signature(self._result.simulate).parameters
        if "rng" in arguments:
            return {"rng": rng}
        return {"random_state": int(rng.integers(2**32))}  # Before statsmodels 0.15.

    def _own_quantiles(self, levels: FloatArray) -> FloatArray:
        """Return a column for each level, from intervals, standard errors or simulated paths."""
        result = self._result
        steps = (self._size, self._size + self._horizon - 1)
        if hasattr(result, "prediction_intervals"):
            return _from_intervals(
                lambda alpha: result.prediction_intervals(self._horizon, alpha=alpha),
                self.mean,
                levels,
            )
        if is_a(type(result.model), "ETSModel"):
            seed = self._seeded(np.random.default_rng(0))
            prediction = self._with_index(result).get_prediction(*steps, **seed)
            return _from_intervals(prediction.pred_int, self.mean, levels)
        if hasattr(result, "get_forecast"):
            errors = result.get_forecast(self._horizon, **self._exog).se_mean
        elif hasattr(result, "get_prediction"):
            errors = result.get_prediction(*steps, exog_oos=self._exog.get("exog")).se_mean
        elif hasattr(result, "simulate"):
            paths = self.sample(SIMULATED_PATHS, np.random.default_rng(0))
            return np.quantile(paths, levels, axis=1).T
        else:
            raise NoQuantiles("statsmodels gives no intervals for this model")
        return Normal(self.mean, np.asarray(errors)).quantiles(levels)

    def _simulated(self, count: int, **options: object) -> FloatArray:
        """Return `count` paths from the end of the data, with a row for each step."""
        paths = self._result.simulate(self._horizon, anchor="end", repetitions=count, **options)
        return np.asarray(paths).reshape(-1, count)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        if not hasattr(self._result, "simulate"):
            return super().sample(count, rng)
        return self._simulated(count, **self._exog, **self._seeded(rng))


class HoltWintersForecast(ResultForecast):
    """The forecast of a Holt-Winters result, with paths that agree with its point forecast.

    statsmodels' `simulate` overlooks two options that its `forecast` follows. It takes a Box-Cox
    exponent of zero for no transform at all, and it removes no bias.
    """

    def _is_on_log_scale(self) -> bool:
        """Tell whether the model is one of logarithms, which `simulate` does not undo."""
        settings = self._result.params
        return bool(settings["lamda"] == 0 and not settings["use_boxcox"])

    def _from_shocks(self, shocks: FloatArray) -> FloatArray:
        """Return the paths that these shocks give, by step and path, in the series' own units."""
        paths = self._simulated(shocks.shape[1], random_errors=shocks)
        return np.exp(paths) if self._is_on_log_scale() else paths

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return paths by step and path, with any logarithm undone and any bias removed."""
        result = self._result
        if self._is_on_log_scale():
            errors = np.log(np.ravel(result.model.endog) / np.asarray(result.fittedvalues))
            sd = np.sqrt(np.sum(errors**2) / (errors.size - result.k))
            paths = self._from_shocks(rng.normal(0.0, sd, (self._horizon, count)))
        else:
            paths = super().sample(count, rng)
        if result.params["remove_bias"]:
            without_shocks = self._from_shocks(np.zeros((self._horizon, 1)))
            paths = paths + (self.mean[:, None] - without_shocks)
        return paths

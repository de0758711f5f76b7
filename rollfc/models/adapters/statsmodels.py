"""Any forecasting model of statsmodels, fitted as statsmodels fits it."""

from __future__ import annotations

import importlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.models.adapters.dates import regular_index
from rollfc.models.adapters.quantiles import FromQuantiles, NoQuantiles
from rollfc.models.distributions import SIMULATED_PATHS, Distribution, Normal
from rollfc.models.protocol import Estimate, Model, Window

_PERIOD_ARGUMENTS = ("seasonal_periods", "period")
# The classes that go by their name alone, and their modules in statsmodels.tsa.
KNOWN_CLASSES = {
    "ETSModel": "exponential_smoothing.ets",
    "ExponentialSmoothing": "holtwinters",
    "ARIMA": "arima.model",
    "SARIMAX": "statespace.sarimax",
    "UnobservedComponents": "statespace.structural",
    "ThetaModel": "forecasting.theta",
    "AutoReg": "ar_model",
}


def statsmodels_class(name: str) -> type:
    """Return one of the `KNOWN_CLASSES`, whatever the case of its name."""
    for known, module in KNOWN_CLASSES.items():
        if known.lower() == name.lower():
            cls: type = getattr(importlib.import_module(f"statsmodels.tsa.{module}"), known)
            return cls
    raise InputError(f"statsmodels(...) takes one of {', '.join(KNOWN_CLASSES)}, not {name!r}.")


def is_of_statsmodels(candidate: object) -> bool:
    """Tell whether an object is a class of statsmodels, or an instance or a result of one."""
    kind = candidate if isinstance(candidate, type) else type(candidate)
    return any(base.__module__.startswith("statsmodels.") for base in kind.__mro__)


@cache
def _arguments(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def _is_a(cls: type, name: str) -> bool:
    return any(base.__name__ == name for base in cls.__mro__)


def _from_intervals(
    interval: Callable[[float], Any], mean: FloatArray, levels: FloatArray
) -> FloatArray:
    """`interval(alpha)` has the two ends of the central interval that leaves out `alpha`."""
    columns = [
        mean
        if level == 0.5
        else np.asarray(interval(2 * min(level, 1 - level)))[:, int(level > 0.5)]
        for level in levels.tolist()
    ]
    return np.column_stack(columns)


class _ResultForecast(FromQuantiles):
    """The forecast of a result of statsmodels, whose kinds give intervals in different ways."""

    def __init__(
        self,
        result: Any,
        size: int,
        horizon: int,
        exog: FloatArray | None,
        with_index: Callable[[Any], Any],
    ) -> None:
        self._with_index = with_index
        self._result, self._size, self._horizon = result, size, horizon
        self._exog = {} if exog is None else {"exog": exog}
        super().__init__(result.forecast(horizon, **self._exog), self._own_quantiles)

    def _seeded(self, rng: np.random.Generator) -> dict[str, object]:
        arguments = inspect.signature(self._result.simulate).parameters
        if "rng" in arguments:
            return {"rng": rng}
        return {"random_state": int(rng.integers(2**32))}  # Before statsmodels 0.15.

    def _own_quantiles(self, levels: FloatArray) -> FloatArray:
        result, steps = self._result, (self._size, self._size + self._horizon - 1)
        if hasattr(result, "prediction_intervals"):
            return _from_intervals(
                lambda alpha: result.prediction_intervals(self._horizon, alpha=alpha),
                self.mean,
                levels,
            )
        if _is_a(type(result.model), "ETSModel"):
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

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        if not hasattr(self._result, "simulate"):
            return super().sample(count, rng)
        options = {"anchor": "end", "repetitions": count, **self._exog, **self._seeded(rng)}
        return np.asarray(self._result.simulate(self._horizon, **options)).reshape(-1, count)


@dataclass(frozen=True, init=False, repr=False)
class Statsmodels(Model):
    """A model of statsmodels, fitted at each origin as `cls(y, exog=..., **options).fit(**fit)`.

    Nothing is rescaled, and statsmodels starts from its own values. The quantiles are its own.
    Between the origins that `refit` estimates at, a model that has `append` is updated with it.

    Parameters
    ----------
    cls : class
        Such as `ETSModel`, `ExponentialSmoothing`, `ARIMA`, `SARIMAX`, `UnobservedComponents`,
        `ThetaModel` or `AutoReg`.
    fit : dict, optional
        The arguments of the model's `fit`.
    **options
        The arguments of the class. The run's `period` is not among them, so give the season here.

    Examples
    --------
    >>> from statsmodels.tsa.ar_model import AutoReg
    >>> rf.forecast([1, 3, 7, 15, 31], rf.Statsmodels(AutoReg, lags=1), 1)["mean"].round().tolist()
    [63.0]
    """

    cls: type
    fit_options: dict[str, object]
    options: dict[str, object]

    def __init__(
        self, cls: type, fit: Mapping[str, object] | None = None, **options: object
    ) -> None:
        if not (isinstance(cls, type) and hasattr(cls, "fit")):
            raise InputError(
                "Statsmodels takes a model's class, and then its arguments: "
                f"rf.Statsmodels(SARIMAX, order=(1, 0, 0)). It got {cls!r}."
            )
        if not isinstance(fit, Mapping | None):
            raise InputError(
                f"fit takes a dict of the arguments of {cls.__name__}.fit, not {fit!r}."
            )
        if taken := [name for name in ("endog", "exog") if name in options]:
            raise InputError(f"{listed(taken)} comes from the data at each origin. Leave it out.")
        try:
            inspect.signature(cls).bind(None, **options)
        except TypeError as error:
            raise InputError(
                f"{cls.__name__} cannot be made from these arguments: {error}."
            ) from None
        vars(self).update(cls=cls, fit_options=dict(fit or {}), options=options)
        vars(self).update(
            takes_exog="exog" in _arguments(cls), takes_missing=_is_a(cls, "MLEModel")
        )

    @property
    def name(self) -> str:
        return self.cls.__name__

    def shown_settings(self) -> dict[str, object]:
        """Return the arguments of the class and of its `fit`."""
        return self.options | self.fit_options

    def __repr__(self) -> str:
        name = self.name
        if name in KNOWN_CLASSES and self.cls is not statsmodels_class(name):
            name = f"{self.cls.__module__}.{name}"  # There are two ExponentialSmoothing.
        return f"Statsmodels({name}, fit={self.fit_options}, **{self.options})"

    def _endog(self, window: Window) -> FloatArray | pd.Series:
        """An array is quickest. But a period may come from dates."""
        y = np.array(window.y)
        periods = [name for name in _PERIOD_ARGUMENTS if name in _arguments(self.cls)]
        has_season = "seasonal" not in _arguments(self.cls) or self.options.get("seasonal")
        lacks_period = periods and not any(name in self.options for name in periods)
        if has_season and lacks_period and not _is_a(self.cls, "AutoReg"):
            return pd.Series(y, regular_index(window.ds, y.size))
        return y

    def _with_index(self, result: Any) -> Any:
        """ETS gives intervals only if its data has an index, which slows down all else."""
        if isinstance(result.fittedvalues, pd.Series):
            return result
        return self.cls(pd.Series(np.ravel(result.model.endog)), **self.options).smooth(
            result.params
        )

    def _exog(self, exog: FloatArray | None, first: int = 0) -> dict[str, FloatArray]:
        return {"exog": np.array(exog[first:])} if self.takes_exog and exog is not None else {}

    def fit(self, window: Window) -> Estimate:
        model = self.cls(self._endog(window), **self._exog(window.exog), **self.options)
        quiet = {"disp": False} if "disp" in _arguments(type(model).fit) else {}
        result, size = model.fit(**quiet | self.fit_options), window.y.size

        def update(longer: Window) -> Estimate:
            if longer.y.size == size:
                return self._estimate(result, longer, update)
            appended = result.append(np.array(longer.y[size:]), **self._exog(longer.exog, size))
            return self._estimate(appended, longer, update)

        return self._estimate(result, window, update if hasattr(result, "append") else None)

    def _estimate(
        self, result: Any, window: Window, update: Callable[[Window], Estimate] | None
    ) -> Estimate:
        size, has_exog = window.y.size, self.takes_exog and window.exog is not None

        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            return _ResultForecast(
                result, size, horizon, exog if has_exog else None, self._with_index
            )

        fitted = getattr(result, "fittedvalues", None)
        if fitted is not None:  # An autoregression has none for its first lags.
            fitted = np.append(np.full(size - len(fitted), np.nan), fitted)
        names = getattr(result.model, "param_names", None) or ()
        params = dict(zip(names, np.asarray(result.params).tolist(), strict=False)) if names else {}
        loglik, aicc = (float(getattr(result, name, math.nan)) for name in ("llf", "aicc"))
        return Estimate(self.name, predict, params, loglik, aicc, fitted, update=update)

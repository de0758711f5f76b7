"""Any forecasting model of statsmodels, fitted as statsmodels fits it."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.models.adapters.dates import regular_index
from rollfc.models.adapters.statsmodels_forecasts import is_a
from rollfc.models.adapters.statsmodels_results import estimate_of
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Estimate, Model, Window

# The names under which statsmodels' classes take their seasonal period.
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


def _takes_missing(cls: type, options: Mapping[str, object]) -> bool:
    """Tell whether a model passes over a gap and still forecasts the steps after the window.

    Only state-space models do, and not with every option. Dropping values moves the later ones in
    time, and differences cannot be summed up over a gap.
    """
    if options.get("missing") == "drop" or options.get("simple_differencing"):
        return False
    return is_a(cls, "MLEModel")


def _quiet(cls: Any) -> dict[str, object]:
    """Return the arguments that keep a model's `fit` from printing."""
    return {"disp": False} if "disp" in _arguments(cls.fit) else {}


@dataclass(frozen=True, init=False, repr=False)
class Statsmodels(Model):
    """A model of statsmodels, fitted at each origin as `cls(y, exog=..., **options).fit(**fit)`.

    Nothing is rescaled, and statsmodels starts from its own values. The quantiles are its own.
    Between the origins that `refit` estimates at, a model that has `append` is updated with it.

    The forecasts are always of the series itself. If SARIMAX has `simple_differencing`, its
    differences are summed up again.

    Parameters
    ----------
    cls : class
        Such as `ETSModel`, `ExponentialSmoothing`, `ARIMA`, `SARIMAX`, `UnobservedComponents`,
        `ThetaModel`, `AutoReg`, `ARDL` or `STLForecast`.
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
        if fit and fit.get("return_params"):
            raise InputError(
                "With return_params, a fit gives nothing to forecast from. Leave it out."
            )
        if is_a(cls, "UECM"):
            raise InputError("statsmodels cannot forecast with UECM. Use ARDL, the same model.")
        try:
            inspect.signature(cls).bind(None, **options)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{cls.__name__} cannot be made from these arguments: {error}."
            ) from None
        vars(self).update(cls=cls, fit_options=dict(fit or {}), options=options)
        vars(self).update(
            takes_exog="exog" in _arguments(cls), takes_missing=_takes_missing(cls, options)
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

    def _needs_dates(self) -> bool:
        """Tell whether the model may take its period from the dates."""
        if is_a(self.cls, "STLForecast"):  # So may the model inside it.
            return True
        arguments = _arguments(self.cls)
        periods = [name for name in _PERIOD_ARGUMENTS if name in arguments]
        has_season = "seasonal" not in arguments or self.options.get("seasonal")
        lacks_period = all(self.options.get(name) is None for name in periods)
        return bool(periods and has_season and lacks_period)

    def _endog(self, window: Window) -> FloatArray | pd.Series:
        """Return the window's values for statsmodels, with dates only if it may need them.

        An array is quickest. But a period may come from dates.
        """
        y = np.array(window.y)
        if not self._needs_dates():
            return y
        index = regular_index(window.ds, y.size)
        if is_a(self.cls, "STLForecast") and isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()  # STL reads a frequency only from timestamps.
        return pd.Series(y, index)

    def _with_index(self, result: Any) -> Any:
        """Return a result with the same parameters, on data that has an index.

        ETS gives intervals only if its data has an index, which slows down all else.
        """
        if isinstance(result.fittedvalues, pd.Series):
            return result
        indexed = pd.Series(np.ravel(result.model.endog))
        return self.cls(indexed, **self.options).smooth(result.params)

    def _exog(self, exog: FloatArray | None, first: int = 0) -> dict[str, FloatArray]:
        """Return the argument `exog` with the rows from `first` on, or {} if there is none."""
        return {"exog": np.array(exog[first:])} if self.takes_exog and exog is not None else {}

    def _fit_arguments(self) -> dict[str, object]:
        """Return the user's arguments of `fit`, over defaults that keep it from printing."""
        arguments = _quiet(self.cls) | self.fit_options
        if is_a(self.cls, "STLForecast"):
            of_inner_fit: Any = arguments.get("fit_kwargs") or {}
            arguments["fit_kwargs"] = _quiet(self.options["model"]) | of_inner_fit
        return arguments

    def fit(self, window: Window) -> Estimate:
        """Fit the class to a window. The estimate can be updated if the result has `append`."""
        model = self.cls(self._endog(window), **self._exog(window.exog), **self.options)
        result = model.fit(**self._fit_arguments())
        size = window.y.size

        def update(longer: Window) -> Estimate:
            """Append the new values to the first result, with its parameters unchanged."""
            if longer.y.size == size:
                return self._estimate(result, longer, update)
            appended = result.append(self._endog(longer)[size:], **self._exog(longer.exog, size))
            return self._estimate(appended, longer, update)

        return self._estimate(result, window, update if hasattr(result, "append") else None)

    def _estimate(
        self, result: Any, window: Window, update: Callable[[Window], Estimate] | None
    ) -> Estimate:
        """Return a result's estimate, which passes on future regressors only if the fit had any."""
        estimate = estimate_of(self.name, result, window.y, self._with_index)
        has_exog = self.takes_exog and window.exog is not None

        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            return estimate.distribution(horizon, exog if has_exog else None)

        return replace(estimate, predict=predict, update=update)

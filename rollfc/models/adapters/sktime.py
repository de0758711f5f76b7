"""A sktime forecaster, with the window's dates and the regressors' names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.models.across.sktime import check_forecasts_values, has_capability
from rollfc.models.adapters.dates import regular_index
from rollfc.models.adapters.fitted_values import with_fitted_values
from rollfc.models.adapters.quantiles import FromQuantiles
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Estimate, Model, Window


@dataclass(frozen=True)
class Sktime(Model):
    """A forecaster of sktime as a model of one series."""

    forecaster: Any

    def __post_init__(self) -> None:
        check_forecasts_values(self.forecaster)
        takes_exog = has_capability(self.forecaster, "capability:exogenous")
        object.__setattr__(self, "takes_exog", takes_exog)

    @property
    def name(self) -> str:
        return type(self.forecaster).__name__

    @property
    def has_fitted_values(self) -> bool:
        return has_capability(self.forecaster, "capability:insample")

    def shown_settings(self) -> dict[str, object]:
        """Return the settings that tell it from a forecaster of its class with the defaults."""
        defaults = self.forecaster.get_param_defaults()
        settings = self.forecaster.get_params(deep=False)
        return {
            key: value for key, value in settings.items() if repr(value) != repr(defaults.get(key))
        }

    def fit(self, window: Window) -> Estimate:
        """Return an estimate that fits a copy of the forecaster whenever it is asked to forecast.

        Some forecasters need the horizon in order to fit, so fitting waits for it. Fitted values,
        if they are wanted, take a fit of their own.
        """

        def exog_frame(values: FloatArray | None, index: pd.Index) -> Any:
            """Return regressors as a frame, or None if there are none or it takes none."""
            if values is None or not self.takes_exog:
                return None
            return pd.DataFrame(values, index, list(window.exog_names) or None)

        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            """Fit a copy to the window, and return its forecast, with quantiles if it has any."""
            size = window.y.size
            steps = list(range(1, horizon + 1))
            index = regular_index(window.ds, size, horizon)
            series = pd.Series(np.array(window.y), index[:size])
            future = exog_frame(exog, index[size:])
            past = exog_frame(window.exog, index[:size])
            fitted = self.forecaster.clone().fit(series, X=past, fh=steps)
            mean = fitted.predict(X=future).to_numpy()
            if not has_capability(fitted, "capability:pred_int"):
                return Distribution(mean)
            return FromQuantiles(
                mean, lambda levels: fitted.predict_quantiles(X=future, alpha=levels.tolist())
            )

        def in_sample() -> Any:
            """Fit a copy to the window, and return its fitted values."""
            size = window.y.size
            index = regular_index(window.ds, size)
            series = pd.Series(np.array(window.y), index)
            past = exog_frame(window.exog, index)
            steps = list(range(1 - size, 1))  # For sktime, step 0 is the window's last value.
            fitted = self.forecaster.clone().fit(series, X=past, fh=steps)
            return fitted.predict(X=past).reindex(index)

        estimate = Estimate(self.name, predict)
        if not self.has_fitted_values:
            return estimate
        return with_fitted_values(estimate, window, in_sample)

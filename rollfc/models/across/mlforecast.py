"""The regressors of an MLForecast as models.

In the files on mlforecast, a *regressor* is often one of the estimators in its `models`, such as
LightGBM's, and not a column of the data. `mlforecast_fit.py` fits and forecasts, and
`mlforecast_series.py` decides which series can take part.
"""

import inspect
from dataclasses import dataclass
from typing import Any

from rollfc.common.errors import InputError, listed
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import History
from rollfc.models.across.mlforecast_fit import FittedMLForecast
from rollfc.models.protocol import Model


def is_mlforecast(candidate: object) -> bool:
    """Return whether an object is an MLForecast, without importing that library."""
    return all(
        hasattr(candidate, name) for name in ("models", "ts", "preprocess", "cross_validation")
    )


def check_fit_options(forecaster: Any, options: dict[str, object]) -> None:
    """Refuse arguments that the MLForecast's `fit` does not take, or that rollfc sets."""
    set_by_rollfc = {"df", "id_col", "time_col", "target_col"}
    known = set(inspect.signature(forecaster.fit).parameters) - set_by_rollfc
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"An MLForecast's fit takes {listed(sorted(known), 20)}, not {listed(unknown)}."
        )


@dataclass(frozen=True, eq=False)
class MLForecastModel(AcrossSeries):
    """One of the regressors of an MLForecast, as a model. All of them share the `fit_options`."""

    forecaster: Any
    regressor: str
    fit_options: dict[str, Any] | None = None
    takes_exog = True
    takes_static = True

    @property
    def name(self) -> str:
        return self.regressor

    def shown_settings(self) -> dict[str, object]:
        """Return the arguments of `fit`."""
        return dict(self.fit_options or {})

    @property
    def source(self) -> Any:
        """The object by whose identity the regressors of one MLForecast share a fit.

        Each `rf.Global` with options has its own dict of them, and so gets its own fit.
        """
        return self.fit_options or self.forecaster

    @property
    def forecast_key(self) -> str:
        return self.regressor

    def train(self, history: History) -> Trained:
        return Trained(FittedMLForecast(self.forecaster, self.fit_options or {}, history).forecast)


def models_of_mlforecast(forecaster: Any, fit_options: dict[str, Any] | None = None) -> list[Model]:
    """Return a model for each regressor of an MLForecast."""
    return [MLForecastModel(forecaster, name, fit_options) for name in forecaster.models]

"""An MLForecast, fitted and asked as its own `cross_validation` does."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.gaps import interpolated
from rollfc.models.across.history import Forecast, History
from rollfc.models.protocol import Model


def is_mlforecast(candidate: object) -> bool:
    """Return whether an object is an MLForecast, without importing that library."""
    return all(
        hasattr(candidate, name) for name in ("models", "ts", "preprocess", "cross_validation")
    )


def _percent(level: float) -> float:
    percent = round(abs(200 * level - 100), 10)
    return int(percent) if percent.is_integer() else percent


def _column(regressor: str, level: float) -> str:
    side = "lo" if level < 0.5 else "hi"
    return regressor if level == 0.5 else f"{regressor}-{side}-{_percent(level)}"


def _fresh(forecaster: Any, threads: int) -> Any:
    """A copy whose regressors, if they would take every core, take their share."""
    fresh = copy.deepcopy(forecaster)
    for regressor in fresh.models.values():
        settings = regressor.get_params() if hasattr(regressor, "get_params") else {}
        greedy = type(regressor).__module__.startswith(("lightgbm", "xgboost"))
        for name, value in settings.items():
            if name.endswith("n_jobs") and (value < 0 if value else greedy):
                regressor.set_params(**{name: threads})
    return fresh


def _intervals(forecaster: Any, history: History) -> Any:
    """Those that it was last fitted with, or else mlforecast's default."""
    if not set(history.quantiles) - {0.5}:
        return None
    from mlforecast.utils import PredictionIntervals

    last_used = getattr(forecaster, "prediction_intervals", None)
    return (
        last_used
        if last_used and last_used.h >= history.steps
        else PredictionIntervals(h=history.steps)
    )


@dataclass(frozen=True, eq=False)
class MLForecastModel(AcrossSeries):
    """One of the regressors of an MLForecast, as a model."""

    forecaster: Any
    regressor: str

    takes_exog = takes_static = True

    @property
    def name(self) -> str:
        return self.regressor

    @property
    def source(self) -> Any:
        return self.forecaster

    @property
    def forecast_key(self) -> str:
        return self.regressor

    def train(self, history: History) -> Trained:
        fresh, (frame, notes) = _fresh(self.forecaster, history.threads), interpolated(history)
        static = [] if history.static is None else list(history.static.columns)
        intervals = _intervals(self.forecaster, history)
        fresh.fit(frame, static_features=static, prediction_intervals=intervals)
        percents = sorted({_percent(level) for level in history.quantiles} - {0})

        def forecast(later: History) -> dict[str, Forecast]:
            grown, gap_notes = (None, notes) if later is history else interpolated(later)
            wanted, future = later.ids.take(later.future.series), None
            if later.regressors:
                future = later.frame(later.future)[["unique_id", "ds", *later.regressors]]
            ids = wanted.tolist() if len(wanted) < later.past.series.size else None
            predictions: pd.DataFrame = fresh.predict(
                later.steps, new_df=grown, X_df=future, level=percents or None, ids=ids
            )
            levels = (0.5, *later.quantiles)
            columns = [_column(name, level) for name in fresh.models for level in levels]
            values = np.split(later.matched(predictions, columns), len(fresh.models), axis=2)
            return {
                name: Forecast(block[..., 0], block[..., 0], block[..., 1:], name, gap_notes)
                for name, block in zip(fresh.models, values, strict=True)
            }

        return Trained(forecast)


def models_of_mlforecast(forecaster: Any) -> list[Model]:
    """Return a model for each regressor of an MLForecast."""
    return [MLForecastModel(forecaster, name) for name in forecaster.models]

"""An MLForecast, fitted and asked as its own `cross_validation` does."""

import copy
import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.gaps import interpolated
from rollfc.models.across.history import Forecast, History
from rollfc.models.messages import FEW_WINDOWS, Texts, join_messages, text_where
from rollfc.models.protocol import Model

_REMEMBERED = ("max_horizon", "dropna", "as_numpy", "weight_col")


def is_mlforecast(candidate: object) -> bool:
    """Return whether an object is an MLForecast, without importing that library."""
    return all(
        hasattr(candidate, name) for name in ("models", "ts", "preprocess", "cross_validation")
    )


def check_fit_options(forecaster: Any, options: dict[str, object]) -> None:
    """Refuse arguments that the MLForecast's `fit` does not take, or that rollfc sets."""
    known = set(inspect.signature(forecaster.fit).parameters) - {
        "df",
        "id_col",
        "time_col",
        "target_col",
    }
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"An MLForecast's fit takes {listed(sorted(known), 20)}, not {listed(unknown)}."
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


def _as_last_fitted(forecaster: Any) -> dict[str, Any]:
    """Return the arguments of `fit` that a fitted MLForecast remembers."""
    remembered = {name: getattr(forecaster.ts, name, None) for name in _REMEMBERED}
    remembered["prediction_intervals"] = getattr(forecaster, "prediction_intervals", None)
    return {name: value for name, value in remembered.items() if value is not None}


def _intervals(chosen: Any, history: History, n_usable: int) -> Any:
    """Return the user's intervals, or else as many windows as the widest one needs.

    The largest of n errors is passed once in n + 1 times. So mlforecast's default of two windows
    covers two thirds at best.
    """
    if not set(history.quantiles) - {0.5}:
        return None
    if chosen and chosen.h >= history.steps:
        return chosen
    from mlforecast.utils import PredictionIntervals

    needed = math.ceil(2 / (1 - _widest(history)))
    return PredictionIntervals(max(min(needed, n_usable // (2 * history.steps)), 2), history.steps)


def _widest(history: History) -> float:
    return max(_percent(level) for level in history.quantiles) / 100


class _FittedMLForecast:
    """A copy of an MLForecast that is fitted to one history.

    A young series must not fail the others. One that is too short for the features gets no
    forecast. One that is too short for the windows gets no intervals, and those of the others then
    come from a second copy that has not seen it.
    """

    def __init__(self, forecaster: Any, options: dict[str, Any], history: History) -> None:
        frame, self._notes = interpolated(history)
        self._history, self._model = history, _fresh(forecaster, history.threads)
        options = _as_last_fitted(forecaster) | options
        options.setdefault(
            "static_features", [] if history.static is None else list(history.static.columns)
        )
        self._warm_up = self._rows_without_features(frame, options)
        usable = history.past.lengths - self._warm_up
        self._intervals = _intervals(
            options.pop("prediction_intervals", None), history, int(np.median(usable))
        )
        self._old, self._for_intervals = history.ids[:0], self._model
        if self._intervals:
            is_old = usable > self._intervals.n_windows * self._intervals.h
            self._old = history.ids.take(history.past.series[is_old])
        rows = frame["unique_id"].isin(self._old)
        if rows.any():
            self._for_intervals = self._model if rows.all() else _fresh(forecaster, history.threads)
            self._for_intervals.fit(frame[rows], prediction_intervals=self._intervals, **options)
        if not rows.all():
            self._model.fit(frame, **options)

    def _rows_without_features(self, frame: pd.DataFrame, options: dict[str, Any]) -> int:
        """Count the first rows of a series that lags and rolling windows leave empty."""
        past = self._history.past
        if not options.get("dropna", True):
            return 0
        longest = frame[frame["unique_id"] == self._history.ids[past.series[past.lengths.argmax()]]]
        kept = copy.deepcopy(self._model).preprocess(
            longest, static_features=options["static_features"]
        )
        return len(longest) - len(kept)

    def _predict(
        self, model: Any, later: History, grown: Any, ids: pd.Index, percents: list[float]
    ) -> FloatArray:
        """Return the point and the quantiles by series, step and regressor, for `ids` only."""
        levels = (0.5, *later.quantiles)
        values = np.full(
            (later.future.series.size, later.steps, len(model.models), len(levels)), np.nan
        )
        wanted = later.ids.take(later.future.series).isin(ids)
        if wanted.any():
            asked = later.of_targets(wanted)
            future = asked.frame(asked.future)[["unique_id", "ds", *later.regressors]]
            names = later.ids.take(asked.future.series).tolist()
            predictions = model.predict(
                later.steps,
                new_df=grown,
                X_df=future if later.regressors else None,
                level=percents or None,
                ids=names if len(names) < later.past.series.size else None,
            )
            columns = [_column(name, level) for name in model.models for level in levels]
            values[wanted] = asked.matched(predictions, columns).reshape(-1, *values.shape[1:])
        return values

    def _about_intervals(self, later: History) -> Texts:
        if not self._intervals:
            return ""
        count = self._intervals.n_windows
        are_few = count / (count + 1) < _widest(later)
        is_old = later.ids.take(later.future.series).isin(self._old)
        return join_messages(
            text_where(
                is_old, f"intervals from {count} windows" + (f", {FEW_WINDOWS}" if are_few else "")
            ),
            text_where(~is_old, f"no quantiles: the series is too short for {count} windows"),
        )

    def forecast(self, later: History) -> dict[str, Forecast]:
        grown, notes = (None, self._notes) if later is self._history else interpolated(later)
        has_features = later.past.lengths >= self._warm_up
        able, percents = (
            later.ids.take(later.past.series[has_features]),
            sorted({*map(_percent, later.quantiles)} - {0}),
        )
        is_one_fit = self._for_intervals is self._model and len(self._old) > 0
        values = self._predict(self._model, later, grown, able, percents if is_one_fit else [])
        if self._for_intervals is not self._model:
            rows = None if grown is None else grown[grown["unique_id"].isin(self._old)]
            others = self._predict(self._for_intervals, later, rows, self._old, percents)
            is_end = np.array((0.5, *later.quantiles)) != 0.5
            values[..., is_end] = (others - others[..., :1] + values[..., :1])[..., is_end]
        too_short = text_where(
            ~has_features[later.targets], f"the features need {self._warm_up} values"
        )
        messages = join_messages(notes, too_short, self._about_intervals(later))
        return {
            name: Forecast(block[..., 0], block[..., 0], block[..., 1:], name, messages)
            for name, block in zip(self._model.models, np.moveaxis(values, 2, 0), strict=True)
        }


@dataclass(frozen=True, eq=False)
class MLForecastModel(AcrossSeries):
    """One of the regressors of an MLForecast, as a model. All of them share the `fit_options`."""

    forecaster: Any
    regressor: str
    fit_options: dict[str, Any] | None = None
    takes_exog = takes_static = True

    @property
    def name(self) -> str:
        return self.regressor

    def shown_settings(self) -> dict[str, object]:
        """Return the arguments of `fit`."""
        return dict(self.fit_options or {})

    @property
    def source(self) -> Any:
        return self.fit_options or self.forecaster

    @property
    def forecast_key(self) -> str:
        return self.regressor

    def train(self, history: History) -> Trained:
        return Trained(_FittedMLForecast(self.forecaster, self.fit_options or {}, history).forecast)


def models_of_mlforecast(forecaster: Any, fit_options: dict[str, Any] | None = None) -> list[Model]:
    """Return a model for each regressor of an MLForecast."""
    return [MLForecastModel(forecaster, name, fit_options) for name in forecaster.models]

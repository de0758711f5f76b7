"""Fitting an MLForecast at one cutoff, and forecasting as its own `cross_validation` does.

mlforecast's intervals are conformal: they come from the errors of a few backtests at the end of
each series. It calls those backtests *windows*, and so does this file. Features are *pooled* if
they are computed over several series.

A *regressor* here is one of the MLForecast's estimators, such as LightGBM's, but a history's
`regressors` are columns of the data. The *targets* are the series that are to be forecast.
"""

import copy
import math
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import InputError
from rollfc.models.across.gaps import interpolated
from rollfc.models.across.history import Forecast, History
from rollfc.models.across.mlforecast_series import Needs, admit, lacking_features, rows_of
from rollfc.models.messages import FEW_WINDOWS, Texts, join_messages, text_where

# The arguments of `fit` that an MLForecast keeps as attributes of its `ts`.
_REMEMBERED = ("max_horizon", "dropna", "as_numpy", "weight_col", "keep_last_n")


def _coverage_percent(level: float) -> float:
    """Return the coverage of the central interval that ends at a level: 80 for 0.1 or 0.9."""
    percent = round(abs(200 * level - 100), 10)
    return int(percent) if percent.is_integer() else percent


def _column_name(regressor: str, level: float) -> str:
    """Return mlforecast's name for a quantile, such as "Ridge-lo-80". The median is the point."""
    side = "lo" if level < 0.5 else "hi"
    return regressor if level == 0.5 else f"{regressor}-{side}-{_coverage_percent(level)}"


def _copy_with_threads(forecaster: Any, threads: int) -> Any:
    """Return a deep copy, in which a regressor that would take every core takes `threads`."""
    fresh = copy.deepcopy(forecaster)
    for regressor in fresh.models.values():
        settings = regressor.get_params() if hasattr(regressor, "get_params") else {}
        takes_all_by_default = type(regressor).__module__.startswith(("lightgbm", "xgboost"))
        for name, value in settings.items():
            if not name.endswith("n_jobs"):
                continue
            takes_all_cores = value < 0 if value else takes_all_by_default
            if takes_all_cores:
                regressor.set_params(**{name: threads})
    return fresh


def _fit_arguments(forecaster: Any, given: dict[str, Any], history: History) -> dict[str, Any]:
    """Return the arguments of `fit`: those `given`, or else those that it was last fitted with."""
    last = {name: getattr(forecaster.ts, name, None) for name in _REMEMBERED}
    last["prediction_intervals"] = getattr(forecaster, "prediction_intervals", None)
    if "horizons" in given:
        del last["max_horizon"]
    if "horizon_feature_templates" not in given:
        last["horizon_features"] = getattr(forecaster.ts, "horizon_features_", None) or None
    last_static = getattr(forecaster.ts, "static_features", None) or ()
    static = history.with_keys(last_static).static_names
    if getattr(forecaster.ts, "id_col", None) in last_static:  # The id itself was a feature.
        static.insert(0, "unique_id")
    last["static_features"] = static
    return {name: value for name, value in last.items() if value is not None} | given


def _intervals(chosen: Any, history: History, n_usable: int) -> Any:
    """Return the `PredictionIntervals` to fit with, or None if no interval is wanted.

    They are those that the user has `chosen`, if these reach far enough ahead. Otherwise they have
    2 / (1 - coverage) windows, for the widest interval. The windows may take up at most half of the
    `n_usable` values of a typical series, but there are always at least two.

    The largest of n errors is exceeded once in n + 1 times. So mlforecast's default of two windows
    covers two thirds at best.
    """
    if not set(history.quantiles) - {0.5}:
        return None
    if chosen and chosen.h >= history.steps:
        return chosen
    from mlforecast.utils import PredictionIntervals

    needed = math.ceil(2 / (1 - _widest_coverage(history)))
    n_windows = max(min(needed, n_usable // (2 * history.steps)), 2)
    method = {"method": chosen.method} if chosen else {}
    return PredictionIntervals(n_windows, history.steps, **method)


def _widest_coverage(history: History) -> float:
    """Return the coverage of the widest interval that is wanted, as a share."""
    return max(_coverage_percent(level) for level in history.quantiles) / 100


class FittedMLForecast:
    """A copy of an MLForecast that is fitted to one history.

    A young series must not fail the others. One that is too short for the features is left out, and
    the rest are *taken*. Those that are also long enough for the windows are *old*, and only they
    get intervals. `_model` is fitted to the taken series. If some of those are not old, the
    intervals come from a second copy, `_interval_model`, which has seen only the old ones.

    Masks are over the past's series. A history that is called `later` may also be that of the fit.
    """

    def __init__(self, forecaster: Any, options: dict[str, Any], history: History) -> None:
        self._history = history
        self._forecaster = forecaster
        self._options = _fit_arguments(forecaster, options, history)
        self._frame, self._gap_notes = self._past_of(history)
        self._needs = Needs.of(forecaster, self._frame, self._options)
        self._taken = admit(history, self._frame, self._needs).taken
        if not self._taken.any():
            raise InputError(f"the features need {self._needs.n_values} values")
        n_usable = int(np.median(history.past.lengths - self._needs.n_values))
        chosen = self._options.pop("prediction_intervals", None)
        self._intervals = _intervals(chosen, history, n_usable)
        self._old = self._taken & self._is_long_enough_for_intervals(history)
        are_all_old = np.array_equal(self._old, self._taken)
        self._model = self._fit(
            rows_of(self._frame, history, self._taken), with_intervals=are_all_old
        )
        self._interval_model = self._model
        if self._old.any() and not are_all_old:
            old_rows = rows_of(self._frame, history, self._old)
            self._interval_model = self._fit(old_rows, with_intervals=True)

    def _past_of(self, history: History) -> tuple[pd.DataFrame, Texts]:
        """Return the past as a frame without gaps, and notes of what was interpolated.

        The static columns that `static_features` does not name are left out. mlforecast would take
        them for regressors, and ask for their future.
        """
        chosen = self._options["static_features"]
        if chosen is None:
            return interpolated(history)
        history = history.with_keys(chosen)
        frame, notes = interpolated(history)
        unused = [name for name in history.static_names if name not in chosen]
        return frame.drop(columns=unused), notes

    def _fit(self, rows: pd.DataFrame, with_intervals: bool) -> Any:
        """Return a copy that is fitted to these rows, and calibrated if `with_intervals`."""
        intervals = self._intervals if with_intervals else None
        options = self._options | {"prediction_intervals": intervals}
        if self._history.wants_residuals:
            options["fitted"] = True
        return _copy_with_threads(self._forecaster, self._history.threads).fit(rows, **options)

    @property
    def _recalibrates_rightly(self) -> bool:
        """Whether mlforecast can work out the intervals of new data without a fit.

        It forgets the data's regressor columns there. Under pooled features it would take the
        transformed values for the true ones.
        """
        mistakes_values = self._needs.is_pooled and self._forecaster.ts.target_transforms
        return not (self._history.regressors or mistakes_values)

    def _is_long_enough_for_intervals(self, history: History) -> BoolArray:
        """Mark the series with room for the features and the windows; none without intervals."""
        if not self._intervals:
            return np.zeros(history.past.series.size, dtype=bool)
        in_windows = self._intervals.n_windows * self._intervals.h
        return np.asarray(history.past.lengths > self._needs.n_values + in_windows)

    def _predict_arguments(
        self, model: Any, later: History, frame: pd.DataFrame, series: BoolArray
    ) -> dict[str, Any]:
        """Return the arguments with which `predict` forecasts these series."""
        asked = later.of_targets(series[later.targets])
        learnt_from = self._taken if model is self._model else self._old
        arguments: dict[str, Any] = {}
        # Under pooled features it cannot pick some series out of those that it holds.
        can_pick = not self._needs.is_pooled or np.array_equal(series, learnt_from)
        held = learnt_from  # The series that the model will hold when it predicts.
        if later is not self._history or not can_pick:
            arguments["new_df"] = rows_of(frame, later, series)
            held = series
        if not self._needs.is_pooled and asked.future.series.size < held.sum():
            arguments["ids"] = later.ids.take(asked.future.series).tolist()
        if later.regressors:
            arguments["X_df"] = asked.frame(asked.future)[["unique_id", "ds", *later.regressors]]
        return arguments

    def _predict(
        self,
        model: Any,
        later: History,
        frame: pd.DataFrame,
        series: BoolArray,
        with_intervals: bool,
    ) -> FloatArray:
        """Return one model's forecasts by target, step, regressor and level, with the point first.

        Targets that `series` does not mark get NaN. Without `with_intervals`, so does every level
        but 0.5.
        """
        levels = (0.5, *later.quantiles)
        shape = later.future.series.size, later.steps, len(model.models), len(levels)
        values = np.full(shape, np.nan)
        wanted = series[later.targets]
        if not wanted.any():
            return values
        percents = sorted({*map(_coverage_percent, levels)} - {0}) if with_intervals else None
        arguments = self._predict_arguments(model, later, frame, series)
        if with_intervals and "new_df" in arguments and not self._recalibrates_rightly:
            model = self._fit(arguments.pop("new_df"), with_intervals=True)
        # A copy, because `predict` keeps any new data that it is given.
        predictions = copy.copy(model).predict(later.steps, level=percents, **arguments)
        asked = later.of_targets(wanted)
        of_asked = predictions[predictions["unique_id"].isin(later.ids.take(asked.future.series))]
        columns = [_column_name(name, level) for name in model.models for level in levels]
        values[wanted] = asked.matched(of_asked, columns).reshape(-1, *shape[1:])
        return values

    def _still_old(self, later: History) -> BoolArray:
        """Mark the series that had intervals at the fit, and are still long enough for them."""
        was_old = np.isin(later.past.series, self._history.past.series[self._old])
        return was_old & self._is_long_enough_for_intervals(later)

    def _values(self, later: History, frame: pd.DataFrame, taken: BoolArray) -> FloatArray:
        """Return the point forecasts of the `taken` series, and the quantiles of the old ones.

        They are laid out as in `_predict`. One call gives both if it can. Otherwise the intervals
        come from a second call, and are moved so that they lie around the points of the first.
        """
        old = taken & self._still_old(later)
        is_as_fitted = later is self._history and np.array_equal(taken, self._taken)
        is_one_fit = self._interval_model is self._model and (
            is_as_fitted or self._recalibrates_rightly
        )
        is_one_call = is_one_fit and bool(old.any()) and np.array_equal(old, taken)
        values = self._predict(self._model, later, frame, taken, with_intervals=is_one_call)
        if old.any() and not is_one_call:
            others = self._predict(self._interval_model, later, frame, old, with_intervals=True)
            is_end = np.array((0.5, *later.quantiles)) != 0.5
            recentred = others - others[..., :1] + values[..., :1]
            values[..., is_end] = recentred[..., is_end]
        return values

    def _interval_notes(self, later: History) -> Texts:
        """Return for each target how many windows its intervals come from, or why it has none."""
        if not self._intervals:
            return ""
        count = self._intervals.n_windows
        source = f"intervals from {count} windows"
        if count / (count + 1) < _widest_coverage(later):
            source += f", {FEW_WINDOWS}"
        is_old = self._still_old(later)[later.targets]
        return join_messages(
            text_where(is_old, source),
            text_where(~is_old, f"no quantiles: the series is too short for {count} windows"),
        )

    def _residuals(self, later: History, regressor: str) -> list[FloatArray] | None:
        """Return one regressor's residuals for each target, or None if not wanted or not known."""
        if not later.wants_residuals:
            return None
        try:
            fitted = self._model.forecast_fitted_values()
        except ValueError:  # Its `horizons` leave out the first step.
            return None
        keys = ["unique_id", "ds"]
        by_row = later.frame(later.past)[keys].merge(fitted, how="left", on=keys)[regressor]
        return later.of_each_target(later.past.columns["y"] - by_row.to_numpy(np.float64))

    def forecast(self, later: History) -> dict[str, Forecast]:
        """Return each regressor's forecast from the history of the fit, or from a later one.

        A target that is too short, or lacks a feature, gets NaN and a note.
        """
        is_as_fitted = later is self._history
        frame, gap_notes = (self._frame, self._gap_notes) if is_as_fitted else self._past_of(later)
        taken, notes = admit(later, frame, self._needs)
        try:
            values = self._values(later, frame, taken)
        except ValueError:  # Many regressors refuse all rows if one of them has a missing value.
            arguments = self._predict_arguments(self._model, later, frame, taken)
            lacking = lacking_features(self._model, later.steps, arguments)
            if lacking.empty:
                raise
            is_lacking = np.asarray(later.ids.take(later.past.series).isin(lacking))
            values = self._values(later, frame, taken & ~is_lacking)
            no_feature = "the series has too little history for one of the features"
            notes = join_messages(notes, text_where(is_lacking[later.targets], no_feature))
        messages = join_messages(gap_notes, notes, self._interval_notes(later))
        return {
            name: Forecast(
                mean=block[..., 0],
                median=block[..., 0],
                quantiles=block[..., 1:],
                spec=name,
                messages=messages,
                residuals=self._residuals(later, name),
            )
            for name, block in zip(self._model.models, np.moveaxis(values, 2, 0), strict=True)
        }

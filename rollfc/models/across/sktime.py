"""A forecaster of sktime on the whole panel."""

from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.models.across.base import Trained
from rollfc.models.across.gaps import interpolated
from rollfc.models.across.history import Forecast, History
from rollfc.models.adapters.dates import regular_index


def is_sktime(candidate: object) -> bool:
    """Return whether an object is a forecaster of sktime, without importing that library."""
    return all(hasattr(candidate, method) for method in ("clone", "get_tag", "predict_quantiles"))


def check_forecasts_values(forecaster: Any) -> None:
    """Refuse a forecaster that would give the differences of a series as its values."""
    settings = forecaster.get_params(deep=True)
    if any(value for name, value in settings.items() if name.endswith("simple_differencing")):
        raise InputError(
            f"With simple_differencing, sktime's {type(forecaster).__name__} forecasts the "
            "differences and not the series. Leave it out, or use rf.Statsmodels(SARIMAX, ...)."
        )


def _in_steps(frame: pd.DataFrame, last: int, times: pd.Index) -> pd.DataFrame:
    """sktime has one cutoff for a panel, so each series' steps are counted back from it."""
    series = pd.factorize(frame["unique_id"])[0]
    steps = last - frame.groupby(series).cumcount(ascending=False)
    return frame.set_axis(
        pd.MultiIndex.from_arrays(
            [series, times.take(steps.to_numpy() - 1)], names=["series", "step"]
        )
    )


def _shared_times(frame: pd.DataFrame, length: int, horizon: int) -> pd.Index:
    """The dates of the longest series, if all end together; else steps that count from one."""
    dates = pd.Index(frame["ds"].drop_duplicates().sort_values())
    ends = frame.groupby("unique_id", observed=True)["ds"].last()
    times = regular_index(
        dates if ends.nunique() == 1 and len(dates) == length else None, length, horizon
    )
    return times + 1 if isinstance(times, pd.RangeIndex) else times


def train_sktime(forecaster: Any, name: str, history: History) -> Trained:
    """Return a fit that trains a copy of the forecaster on each history that it is asked about."""

    def forecast(history: History) -> dict[str, Forecast]:
        frame, notes = interpolated(history)
        regressors, levels = history.regressors, history.quantiles
        wanted = history.ids.take(history.future.series)
        if regressors:  # It forecasts every series that it learns from, which needs their future.
            frame = frame[frame["unique_id"].isin(wanted)]
        last = int(frame["unique_id"].value_counts().max())
        times = _shared_times(frame, last, history.steps)
        past, steps = _in_steps(frame, last, times), np.arange(1, history.steps + 1)
        known = ahead = None
        if regressors:
            future = _in_steps(history.frame(history.future), last + history.steps, times)
            known, ahead = (
                pd.get_dummies(table[regressors], dtype=float) for table in (past, future)
            )
        fitted = forecaster.clone().fit(past[["y"]], X=known, fh=steps)
        series = pd.Index(frame["unique_id"].unique()).get_indexer(wanted)
        cells = pd.MultiIndex.from_product([pd.Index(series), times[last:]])

        def laid_out(predictions: pd.DataFrame) -> FloatArray:
            return (
                predictions.reindex(cells).to_numpy(np.float64).reshape(len(wanted), steps.size, -1)
            )

        mean = laid_out(fitted.predict(X=ahead))[..., 0]
        quantiles = np.full((*mean.shape, len(levels)), np.nan)
        if levels and fitted.get_tag("capability:pred_int", False, raise_error=False):
            quantiles = laid_out(fitted.predict_quantiles(X=ahead, alpha=list(levels)))
        return {"": Forecast(mean, mean, quantiles, name, notes)}

    return Trained(forecast, updates=False)

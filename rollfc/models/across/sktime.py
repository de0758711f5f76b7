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


def has_capability(forecaster: Any, tag: str) -> bool:
    """Tell whether one of a forecaster's tags is true. One that it lacks counts as false."""
    return bool(forecaster.get_tag(tag, tag_value_default=False, raise_error=False))


def check_forecasts_values(forecaster: Any) -> None:
    """Refuse a forecaster that would give the differences of a series as its values."""
    settings = forecaster.get_params(deep=True)
    if any(value for name, value in settings.items() if name.endswith("simple_differencing")):
        raise InputError(
            f"With simple_differencing, sktime's {type(forecaster).__name__} forecasts the "
            "differences and not the series. Leave it out, or use rf.Statsmodels(SARIMAX, ...)."
        )


def _with_panel_index(frame: pd.DataFrame, end: int, times: pd.Index) -> pd.DataFrame:
    """Return a long frame with sktime's index: the number of each row's series, and its time.

    sktime has one cutoff for a panel, so every series is made to end at `times[end - 1]`. With an
    `end` of 3, a series of three rows gets the times at [0, 1, 2], and one of two those at [1, 2].
    """
    series = pd.factorize(frame["unique_id"])[0]
    n_later_rows = frame.groupby(series).cumcount(ascending=False).to_numpy()
    row_times = times.take(end - 1 - n_later_rows)
    return frame.set_axis(pd.MultiIndex.from_arrays([series, row_times], names=["series", "step"]))


def _shared_times(frame: pd.DataFrame, length: int, horizon: int) -> pd.Index:
    """Return the times of the longest series, which has this `length`, and of `horizon` more.

    They are dates if all series end together on one regular calendar. Otherwise they are steps
    that count from one.
    """
    dates = pd.Index(frame["ds"].drop_duplicates().sort_values())
    ends = frame.groupby("unique_id", observed=True)["ds"].last()
    share_dates = ends.nunique() == 1 and len(dates) == length
    times = regular_index(dates if share_dates else None, length, horizon)
    return times + 1 if isinstance(times, pd.RangeIndex) else times


def train_sktime(forecaster: Any, name: str, history: History) -> Trained:
    """Return a fit that trains a copy of the forecaster on each history that it is asked about."""

    def forecast(history: History) -> dict[str, Forecast]:
        """Fit a copy to the history with its gaps interpolated, and return its forecast.

        Regressors of text become dummies. The median is the mean, and the quantiles are NaN if the
        forecaster has none.
        """
        frame, notes = interpolated(history)
        regressors = history.regressors
        levels = history.quantiles
        wanted = history.ids.take(history.future.series)
        if regressors:  # It forecasts every series that it learns from, which needs their future.
            frame = frame[frame["unique_id"].isin(wanted)]
        longest = int(frame["unique_id"].value_counts().max())
        times = _shared_times(frame, longest, history.steps)
        past = _with_panel_index(frame, longest, times)
        steps = np.arange(1, history.steps + 1)
        known = None
        ahead = None
        if regressors:
            future = _with_panel_index(
                history.frame(history.future), longest + history.steps, times
            )
            known = pd.get_dummies(past[regressors], dtype=float)
            ahead = pd.get_dummies(future[regressors], dtype=float)
        fitted = forecaster.clone().fit(past[["y"]], X=known, fh=steps)
        series = pd.Index(frame["unique_id"].unique()).get_indexer(wanted)
        cells = pd.MultiIndex.from_product([pd.Index(series), times[longest:]])

        def laid_out(predictions: pd.DataFrame) -> FloatArray:
            """Return sktime's predictions by wanted series, step and column."""
            values = predictions.reindex(cells).to_numpy(np.float64)
            return values.reshape(len(wanted), steps.size, -1)

        mean = laid_out(fitted.predict(X=ahead))[..., 0]
        quantiles = np.full((*mean.shape, len(levels)), np.nan)
        if levels and has_capability(fitted, "capability:pred_int"):
            quantiles = laid_out(fitted.predict_quantiles(X=ahead, alpha=list(levels)))
        return {"": Forecast(mean, mean, quantiles, name, notes)}

    return Trained(forecast, updates=False)

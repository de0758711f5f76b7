"""`rf.forecast`, which forecasts beyond the end of every series."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import pandas as pd

from rollfc.api.result import Backtest
from rollfc.api.run_forecast import run_forecast
from rollfc.common.types import (
    Data,
    FilePath,
    IdColumns,
    LayoutOptions,
    Names,
    Quantiles,
)
from rollfc.files.options import read_options
from rollfc.models.adapters.recognise import Models, OnError
from rollfc.models.windows import Engine
from rollfc.runs.forecasting.choice import Choice
from rollfc.runs.request import Request


def forecast(
    data: Data,
    models: Models,
    horizon: int,
    quantiles: Quantiles = (),
    future: Data | None = None,
    choice: Choice | None = None,
    calibration: Backtest | None = None,
    window: int | None = None,
    period: int | None = None,
    gap: int = 0,
    exog: Names = (),
    past_exog: Names = (),
    static: Names = (),
    engine: Engine = "statsmodels",
    n_jobs: int = -1,
    on_error: OnError = "record",
    timeout: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    id_col: IdColumns = None,
    time_col: Names | None = None,
    target_col: str | None = None,
    out: FilePath | None = None,
    samples: int = 0,
    total: bool = False,
    **reading: Unpack[LayoutOptions],
) -> pd.DataFrame | Path | str:
    """Forecast beyond the last value of each series.

    It returns exactly the forecasts that a backtest would make on that date.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series: a file, a folder of files, a frame, a Series or an array. See `rf.read`.
    models : model, list or dict
        What to fit: rollfc's models, functions `f(y, horizon)`, or models of statsforecast, sktime
        or mlforecast. The keys of a dict name them.
    horizon : int
        How many steps ahead to forecast.
    quantiles : float or sequence of float, optional
        The levels of the quantile columns, such as (0.1, 0.9).
    future : path, DataFrame, Series or array, optional
        The regressors by series and date. Without it they come from rows of the data whose values
        are still empty.
    choice : str, dict, Series or DataFrame, optional
        A model's name for each series, as from `Backtest.best`; only that model is fitted. Or
        weights by series and model, as from `Backtest.combination`, which give one "Combined"
        model. Each model that a backtest chose must be among `models`, though its name may differ.
    calibration : Backtest, optional
        A backtest of these same models, under whatever names, whose errors correct the quantiles.
    window : int, optional
        The largest number of latest observations to train on. By default the window expands.
    period : int, optional
        The seasonal period. By default it comes from the dates, and is 1 without dates.
    gap : int, default 0
        The number of steps to skip after the cutoff. The forecasts start at step `gap` + 1.
    exog : str or list of str, optional
        The columns of regressors whose future values are known.
    past_exog : str or list of str, optional
        The columns of regressors that are known only up to the cutoff. Only `rf.Global` uses them.
    static : str or list of str, optional
        The columns that are fixed for a series. Models that learn across series use them, and
        results can be grouped by them.
    engine : {"statsmodels", "numba"}, default "statsmodels"
        "statsmodels" refits the chosen model in statsmodels. "numba" forecasts from the kernels'
        own estimates, which is faster.
    n_jobs : int, default -1
        The number of workers, or -1 for all cores. Results do not depend on it.
    on_error : {"record", "raise"} or model, default "record"
        What a failed fit leads to: NaN and a warning, an exception, or the forecast of a fallback
        model.
    timeout : float, optional
        The seconds that one fit may take before it counts as failed. Imports and compilation do not
        count.
    seed : int, default 0
        The seed of all that is random.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    id_col : str, list of str or False, optional
        The columns that name a series, if they are not recognised. False makes all rows one series.
    time_col : str or list of str, optional
        The column of dates, or several that make up the date.
    target_col : str, optional
        The column of values.
    out : str or path, optional
        A folder, or its URL. The forecasts are written there as Parquet parts, and the same call
        resumes. Large Parquet files and lazy frames are then read some series at a time.
    samples : int, default 0
        The number of simulated paths. The column `samples` then holds an array in each row.
    total : bool, default False
        Give one row for each series, with the sum over the horizon. Its quantiles come from 1,000
        paths, or from as many `samples` as you give. With `calibration` they come from the errors
        of the backtest's own totals. For counts they are whole numbers. `ds` and `h` are those of
        the last step, and a last column `first_step` has the first step.
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    DataFrame or path
        unique_id, model, ds, h, mean, median, a column such as q0.9 for each quantile, the data's
        own id columns, any samples, the cutoff, and in a hierarchy the level. With `out`, the
        folder, which `pd.read_parquet` reads as that table.

    Examples
    --------
    >>> rf.forecast([1, 2, 3, 4], rf.Drift(), horizon=2)["mean"].tolist()
    [5.0, 6.0]
    >>> rf.forecast([1, 2, 3, 4], rf.Drift(), horizon=2, total=True)["mean"].tolist()
    [11.0]
    """
    read_options(reading)  # So that a backtest's argument, such as n_origins, is refused.
    arguments = {
        "horizon": horizon,
        "quantiles": quantiles,
        "window": window,
        "period": period,
        "gap": gap,
        "exog": exog,
        "past_exog": past_exog,
        "static": static,
        "engine": engine,
        "n_jobs": n_jobs,
        "on_error": on_error,
        "timeout": timeout,
        "seed": seed,
        "progress": progress,
        "id_col": id_col,
        "time_col": time_col,
        "target_col": target_col,
        "samples": samples,
    }
    request = Request.of(models, arguments | dict(reading))
    return run_forecast(data, request, choice, future, calibration, out, total)

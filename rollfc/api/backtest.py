"""`rf.backtest`, which runs a backtest, and `rf.load`, which opens a stored one."""

from __future__ import annotations

import os
from typing import Unpack

from rollfc.api.result import Backtest
from rollfc.common.errors import InputError
from rollfc.common.locations import Location, locate
from rollfc.common.types import (
    Cutoffs,
    Data,
    FilePath,
    IdColumns,
    LayoutOptions,
    Names,
    Quantiles,
)
from rollfc.models.adapters.recognise import Models, OnError
from rollfc.models.windows import Engine
from rollfc.runs.backtesting.job import BacktestJob
from rollfc.runs.backtesting.outputs import BacktestInMemory, RunFolder
from rollfc.runs.execute import execute
from rollfc.runs.request import Request
from rollfc.store.base import Store
from rollfc.store.folder_store import FolderStore
from rollfc.view.run import view_of


def _earlier_run(reuse: Backtest | FilePath | None, out: Location | None) -> Store | None:
    """Return the store of the run to `reuse`, if any. Raise if it is the folder `out`."""
    if reuse is None:
        return None
    if not isinstance(reuse, Backtest | str | os.PathLike):
        raise InputError(f"reuse takes a Backtest or its folder, not {type(reuse).__name__}.")
    store = view_of(reuse).store if isinstance(reuse, Backtest) else FolderStore(locate(reuse))
    if out and isinstance(store, FolderStore) and str(store.folder) == str(out.resolve()):
        raise InputError(
            "out and reuse name the same folder, but a reused run stays as it is. Give out a "
            "new one."
        )
    return store


def backtest(
    data: Data,
    models: Models,
    horizon: int = 1,
    initial: int | None = None,
    n_origins: int | None = None,
    step: int = 1,
    window: int | None = None,
    refit: int | bool = 1,
    period: int | None = None,
    quantiles: Quantiles = (),
    samples: int = 0,
    exog: Names = (),
    engine: Engine = "statsmodels",
    n_jobs: int = -1,
    out: FilePath | None = None,
    on_error: OnError = "record",
    seed: int = 0,
    progress: bool | None = None,
    id_col: IdColumns = None,
    time_col: Names | None = None,
    target_col: str | None = None,
    timeout: float | None = None,
    cutoffs: Cutoffs | None = None,
    gap: int = 0,
    past_exog: Names = (),
    static: Names = (),
    reuse: Backtest | FilePath | None = None,
    **reading: Unpack[LayoutOptions],
) -> Backtest:
    """Forecast each series from many origins with each model, and return the results.

    By default, every model is selected and estimated afresh at each origin, from the values up to
    that point. The date of the last of those is the origin's cutoff.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series: a file, a folder of files, a frame, a Series or an array. See `rf.read`.
    models : model, list or dict
        What to fit: rollfc's models, functions `f(y, horizon)`, or models of statsforecast, sktime
        or mlforecast. The keys of a dict name them.
    horizon : int, default 1
        How many steps ahead to forecast.
    initial : int, optional
        The number of observations at the first origin.
    n_origins : int, optional
        The number of origins, counted back from the last possible one. Without this or `initial`,
        the origins lie in the second half of each series, and are at most 50.
    step : int, default 1
        The number of observations from one origin to the next.
    window : int, optional
        The largest number of latest observations to train on. By default the window expands.
    refit : int or bool, default 1
        Estimate the parameters at every `refit`-th origin, and between those only update the
        model's state. False estimates once.
    period : int, optional
        The seasonal period. By default it comes from the dates, and is 1 without dates.
    quantiles : float or sequence of float, optional
        The levels of the quantile columns, such as (0.1, 0.9).
    samples : int, default 0
        The number of simulated paths at each origin.
    exog : str or list of str, optional
        The columns of regressors whose future values are known.
    engine : {"statsmodels", "numba"}, default "statsmodels"
        "statsmodels" refits the chosen model in statsmodels. "numba" forecasts from the kernels'
        own estimates, which is faster.
    n_jobs : int, default -1
        The number of workers, or -1 for all cores. Results do not depend on it.
    out : str or path, optional
        A run folder, or its URL. Results are written there as they come, and the same call resumes
        the run. Large Parquet files and lazy frames are then read some series at a time.
    on_error : {"record", "raise"} or model, default "record"
        What a failed fit leads to: NaN and a warning, an exception, or the forecast of a fallback
        model.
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
    timeout : float, optional
        The seconds that one fit may take before it counts as failed. Imports and compilation do not
        count.
    cutoffs : sequence of dates, optional
        Origins on dates that all series share, in place of `initial`, `n_origins` and `step`.
    gap : int, default 0
        The number of steps to skip after the cutoff. The forecasts start at step `gap` + 1.
    past_exog : str or list of str, optional
        The columns of regressors that are known only up to the cutoff. Only `rf.Global` uses them.
    static : str or list of str, optional
        The columns that are fixed for a series. Models that learn across series use them, and
        results can be grouped by them.
    reuse : Backtest or path, optional
        An earlier run. Each of its fits whose model, settings and values are unchanged is taken
        over, and only the others are made. The result is exactly that of a fresh run.
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    Backtest
        The forecasts and the fits, with methods that score, compare and report them.

    References
    ----------
    Tashman (2000), Out-of-sample tests of forecasting accuracy. International Journal of
    Forecasting 16.

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.AutoETS(), rf.Naive()], horizon=3, n_origins=10)
    >>> bt.accuracy()["n"].tolist()
    [30, 30]
    """
    arguments = {
        "horizon": horizon,
        "initial": initial,
        "n_origins": n_origins,
        "step": step,
        "window": window,
        "refit": refit,
        "period": period,
        "quantiles": quantiles,
        "samples": samples,
        "exog": exog,
        "engine": engine,
        "n_jobs": n_jobs,
        "on_error": on_error,
        "seed": seed,
        "progress": progress,
        "id_col": id_col,
        "time_col": time_col,
        "target_col": target_col,
        "timeout": timeout,
        "cutoffs": cutoffs,
        "gap": gap,
        "past_exog": past_exog,
        "static": static,
    }
    request = Request.of(models, arguments | dict(reading))
    folder = None if out is None else locate(out)
    job = BacktestJob(request, _earlier_run(reuse, folder))
    output = BacktestInMemory() if folder is None else RunFolder(folder)
    return Backtest(execute(job, data, output))


def load(folder: FilePath) -> Backtest:
    """Open a finished run folder. Its tables are read only as far as they are needed.

    Parameters
    ----------
    folder : str or path
        The folder that `out` or `Backtest.save` wrote.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> _ = rf.backtest(rf.simulate_hyndman(60), rf.Naive(), out="run")
    >>> rf.load("run").models
    ['Naive']
    """
    return Backtest(FolderStore(locate(folder)))

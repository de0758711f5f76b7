"""Forecasts beyond the end of every series: a backtest's machinery at one last origin."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.api.choice import Choice, GivenWeights, by_series_names, portions_of
from rollfc.api.future_regressors import open_future, with_future
from rollfc.api.preparing import Execution, Reading, prepare_experiment
from rollfc.api.result import Backtest
from rollfc.api.running import Run
from rollfc.choosing.counts import CountSeries
from rollfc.common.calendar import Ints
from rollfc.common.checks import MAX_HORIZON, quantile_levels, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.series_keys import heading_key
from rollfc.common.types import Data, IdColumns, LayoutOptions, Names, Quantiles, ReadingOptions
from rollfc.files.cell_table import Table
from rollfc.files.cells import is_unnamed
from rollfc.models.adapters.recognise import Models, OnError, named_models
from rollfc.models.windows import Engine
from rollfc.panel.future import extended
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import KNOWN_COLUMNS, SCALES
from rollfc.store.base import joined
from rollfc.store.troubles import about_last_fits
from rollfc.view.calibrated import FutureCalibration, check_covers, models_levels
from rollfc.view.run import view_of


def _warn_of_early_ends(panel: Panel, ends: Ints, settings: Settings) -> None:
    if isinstance(panel.times, pd.DatetimeIndex):
        steps = min(settings.reach, max(settings.period // 2, 3))
        latest = panel.times[ends - 1].max()
        if (early := np.asarray(panel.times[ends - 1 + steps] <= latest)).any():
            warn(
                f"{counted(int(early.sum()), 'series')} ended {counted(steps, 'step')} or more "
                f"before {str(latest).removesuffix(' 00:00:00')}, where others end: "
                f"{listed(panel.ids[early])}. Each is forecast from its own last value."
            )


def read_ahead(
    data: Data, future: Data | None, reading: dict[str, Any], reach: int
) -> tuple[Panel, Table | None]:
    """Read the data and the future, and refuse them before any fit if a regressor is unknown."""
    future_table = open_future(future, reading)
    panel = read_panel(data, reading, () if future_table is None else list(future_table.columns))
    if panel.ahead is not None:
        longer, ends = extended(panel, whole_number("horizon", reach, most=2 * MAX_HORIZON))
        with_future(longer, ends, reach, future_table)
    return panel, future_table


def _with_id_columns(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Add the id columns as the data had them, after the others."""
    series = forecasts["unique_id"].cat.codes.to_numpy()
    for name, cells in panel.source.id_cells.items():
        if heading_key(str(name)) != "unique_id" and not is_unnamed(str(name)):
            heading = f"{name} (original)" if heading_key(str(name)) in KNOWN_COLUMNS else name
            forecasts[heading] = pd.Categorical(cells).take(series)
    return forecasts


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
    **reading: Unpack[LayoutOptions],
) -> pd.DataFrame:
    """Forecast beyond the last value of each series.

    It returns exactly the forecasts that a backtest would make on that date.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series: a file, a long or wide frame, a Series or an array. See `rf.read`.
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
        model.
    calibration : Backtest, optional
        A backtest of these models, whose errors correct the quantiles.
    window : int, optional
        Train on at most the last so many observations. By default the window expands.
    period : int, optional
        The seasonal period. By default it comes from the dates, and is 1 without dates.
    gap : int, default 0
        The steps between the cutoff and the first one that is kept.
    exog : str or list of str, optional
        The columns of regressors whose future values are known.
    past_exog : str or list of str, optional
        The columns of regressors that are known only up to the cutoff. Only `rf.Global` uses them.
    static : str or list of str, optional
        The columns that are fixed for a series. They serve models across series, and group the
        results.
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
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    DataFrame
        unique_id, model, ds, h, mean, median, a column such as q0.9 for each quantile, and the
        data's own id columns.

    Examples
    --------
    >>> rf.forecast([1, 2, 3, 4], rf.Drift(), horizon=2)["mean"].tolist()
    [5.0, 6.0]
    """
    named = named_models(models)
    execution = Execution(n_jobs, progress)
    levels = quantile_levels(() if quantiles is None else quantiles)
    if calibration is not None and not isinstance(calibration, Backtest):
        raise InputError(f"calibration takes a Backtest, not {type(calibration).__name__}.")
    settings = Settings(
        horizon=horizon,
        window=window,
        period=1 if period is None else period,
        quantiles=levels if calibration is None else models_levels(view_of(calibration)),
        engine=engine,
        on_error=on_error,
        seed=seed,
        timeout=timeout,
        gap=gap,
    )
    if calibration is not None:
        check_covers(view_of(calibration), list(named), settings)
    roles = ReadingOptions(id_col=id_col, time_col=time_col, target_col=target_col)
    how_to_read = Reading({**reading, **roles}, period, exog, past_exog, static)
    ahead = open_future(future, reading)
    known_ahead = () if ahead is None else list(ahead.columns)
    experiment = prepare_experiment(data, how_to_read, named, settings, execution, known_ahead)
    panel, settings = experiment.panel, experiment.settings
    if panel.times.dtype.kind == "M" and panel.lengths.max() == 1 and not reading.get("freq"):
        raise InputError("One date does not tell the next. Give freq, such as 'M' (--freq M).")
    panel, ends = extended(panel, settings.reach)
    panel = with_future(panel, ends, settings.reach, ahead)
    _warn_of_early_ends(panel, ends, settings)

    weights = None
    choice = by_series_names(choice, named, panel.keys)
    if isinstance(choice, pd.DataFrame):
        weights = GivenWeights(choice, named, panel.ids)
        named, choice = weights.models, None
    calibrating = None
    if calibration is not None:
        errors = (
            view_of(calibration) if weights is None else weights.applied_to(view_of(calibration))
        )
        calibrating = FutureCalibration(errors, levels, panel.to_frame(), settings.period)

    stores = []
    for models_of_portion, series in portions_of(choice, named, panel.ids):
        schedule = Schedule(panel.spans[0], series.astype(np.int64), ends[series], settings)
        portion = replace(experiment, panel=panel, models=models_of_portion)
        stores.append(Run(portion, schedule).into(None))
    for sentence in about_last_fits(stores, in_combination=weights is not None):
        warn(sentence)
    kinds = {"model": pd.CategoricalDtype(list(named))}
    table = joined(store.all_forecasts.astype(kinds) for store in stores)
    if len(stores) > 1:
        table = table.sort_values("unique_id", kind="stable", ignore_index=True)
    if weights is not None:
        table = weights.average(table, CountSeries(panel.to_frame()))
    if calibrating is not None:
        table = calibrating.apply(table)
    return _with_id_columns(table.drop(columns=["cutoff", "y", *SCALES]), panel)

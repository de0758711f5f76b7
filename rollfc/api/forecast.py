"""Forecasts beyond the end of every series: a backtest's machinery at one last origin."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.api.choice import Choice, GivenWeights, portions_of
from rollfc.api.future_regressors import Future, with_future
from rollfc.api.preparing import checked_columns, checked_jobs, prepared
from rollfc.api.result import Backtest
from rollfc.api.running import Run
from rollfc.choosing.counts import CountSeries
from rollfc.common.calendar import Ints
from rollfc.common.checks import MAX_HORIZON, names_of, quantile_levels, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.types import Data, IdColumns, LayoutOptions, Names, Quantiles
from rollfc.models.adapters.recognise import Models, OnError, named_models
from rollfc.models.windows import Engine
from rollfc.panel.future import extended
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import SCALES
from rollfc.store.base import joined
from rollfc.store.manifest import make_manifest
from rollfc.store.troubles import about_last_fits
from rollfc.view.calibrated import FutureCalibration, check_covers, models_levels
from rollfc.view.run import view_of


def _warn_of_early_ends(panel: Panel, ends: Ints, settings: Settings) -> None:
    if isinstance(panel.times, pd.DatetimeIndex):
        steps, latest = (
            min(settings.reach, max(settings.period // 2, 3)),
            panel.times[ends - 1].max(),
        )
        if (early := np.asarray(panel.times[ends - 1 + steps] <= latest)).any():
            warn(
                f"{counted(int(early.sum()), 'series')} ended {counted(steps, 'step')} or more "
                f"before {str(latest).removesuffix(' 00:00:00')}, where others end: "
                f"{listed(panel.ids[early])}. Each is forecast from its own last value."
            )


def read_ahead(
    data: Data, future: Data | None, reading: dict[str, Any], reach: int
) -> tuple[Panel, list[str]]:
    """The panel and its regressors, refused before any fit if their future is unknown."""
    ahead = None if future is None else Future(future, reading, reading["exog"])
    exog = ahead.exog if ahead else reading["exog"]
    panel = read_panel(data, reading | {"exog": exog})
    if exog:
        with_future(
            *extended(panel, whole_number("horizon", reach, most=2 * MAX_HORIZON)), reach, ahead
        )
    return panel, exog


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
    time_col: str | None = None,
    target_col: str | None = None,
    **reading: Unpack[LayoutOptions],
) -> pd.DataFrame:
    """Forecast beyond each series' last value: unique_id, model, ds, h, mean, median, q<level>...

    future: the regressors by series and date; else they come from rows whose `y` is empty.
    choice: a model's name for each series, as from `bt.best()`. Only that one is fitted. Or
        weights by series and model, as from `bt.combination()`, which give one "Combined" model.
    calibration: a backtest of these models, whose errors give the quantiles.
    The other arguments are those of `rf.backtest`. A failed fit leaves NaN and a warning.

    Example: `rf.forecast(sales, models, 12, quantiles=(0.1, 0.9), choice=bt.best())`.
    """
    named, jobs = named_models(models), checked_jobs(n_jobs)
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
    roles = {**reading, "id_col": id_col, "time_col": time_col, "target_col": target_col}
    ahead = None if future is None else Future(future, roles | {"static": static}, names_of(exog))
    columns = checked_columns(
        named, exog=exog or (ahead.exog if ahead else ()), past_exog=past_exog, static=static
    )
    panel, settings = prepared(data, roles | columns, named, settings, period)
    if panel.times.dtype.kind == "M" and panel.lengths.max() == 1 and not reading.get("freq"):
        raise InputError("One date does not tell the next. Give freq, such as 'M' (--freq M).")
    panel, ends = extended(panel, settings.reach)
    panel = with_future(panel, ends, settings.reach, ahead)
    _warn_of_early_ends(panel, ends, settings)

    weights = None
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
        run = Run(panel, schedule, models_of_portion, settings, jobs, progress)
        stores.append(
            run.into(None, make_manifest(panel, models_of_portion, settings, columns, ""))
        )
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
    return table.drop(columns=["cutoff", "y", *SCALES])

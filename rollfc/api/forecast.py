"""Forecasts beyond the end of every series: a backtest's machinery at one last origin."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.api.choice import Choice, GivenWeights, by_series_names, portions_of
from rollfc.api.future_regressors import open_future, with_future
from rollfc.api.preparing import checked_columns, checked_jobs, prepared
from rollfc.api.result import Backtest
from rollfc.api.running import Run
from rollfc.choosing.counts import CountSeries
from rollfc.common.calendar import Ints
from rollfc.common.checks import MAX_HORIZON, quantile_levels, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.series_keys import heading_key
from rollfc.common.types import Data, IdColumns, LayoutOptions, Names, Quantiles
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
    """Forecast beyond each series' last value: unique_id, model, ds, h, mean, median, q<level>...

    The data's own id columns follow, if it has others than unique_id.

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
    columns = checked_columns(exog=exog, past_exog=past_exog, static=static)
    ahead = open_future(future, reading)
    known_ahead = () if ahead is None else list(ahead.columns)
    panel, settings = prepared(data, roles | columns, named, settings, period, known_ahead)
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
    return _with_id_columns(table.drop(columns=["cutoff", "y", *SCALES]), panel)

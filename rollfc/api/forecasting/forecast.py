"""The entry point for forecasts beyond the end of every series."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from rollfc.api.engine_advice import advise_on_the_engine
from rollfc.api.forecasting import forecast_parts
from rollfc.api.forecasting.choice import Choice, SettledChoice
from rollfc.api.forecasting.future_regressors import open_future, with_future
from rollfc.api.forecasting.last_origin import LastOrigin
from rollfc.api.large_input import LargeInput
from rollfc.api.preparing import Execution, Experiment, Reading, prepare_experiment
from rollfc.api.result import Backtest
from rollfc.common.checks import MAX_HORIZON, quantile_levels, whole_number
from rollfc.common.errors import InputError, warn
from rollfc.common.locations import Location, locate
from rollfc.common.types import (
    Data,
    FilePath,
    IdColumns,
    LayoutOptions,
    Names,
    Quantiles,
    ReadingOptions,
)
from rollfc.files.cell_table import Table
from rollfc.models.adapters.recognise import Models, OnError, named_models
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine
from rollfc.panel.future import extended
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import fingerprinted
from rollfc.store.locks import holding
from rollfc.store.troubles import Troubles
from rollfc.streaming.crew import Crew
from rollfc.streaming.stored_panel import StoredPanel
from rollfc.view.calibrated import FutureCalibration, check_covers, models_levels
from rollfc.view.run import view_of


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


def _learn_nothing(panel: Panel) -> None:
    """A forecast has one origin in each series, so it needs no summary of a batch."""


def _say(troubles: Troubles, last_origin: LastOrigin) -> None:
    for sentence in troubles.of_last_fits(in_combination=last_origin.choice.weights is not None):
        warn(sentence)


class _Request(NamedTuple):
    """The checked arguments of `rf.forecast`. The `levels` are those that the user asked for."""

    reading: Reading
    models: dict[str, Model]
    settings: Settings
    execution: Execution
    future: Table | None
    choice: Choice | None
    calibration: Backtest | None
    levels: tuple[float, ...]

    @property
    def known_ahead(self) -> list[str]:
        return [] if self.future is None else list(self.future.columns)

    def prepare(
        self, data: object, stored: StoredPanel | None = None
    ) -> tuple[Experiment, LastOrigin]:
        experiment = prepare_experiment(
            data, self.reading, self.models, self.settings, self.execution, self.known_ahead
        )
        panel = experiment.panel
        is_dated = panel.times.dtype.kind == "M"
        if is_dated and panel.lengths.max() == 1 and not self.reading.options.get("freq"):
            raise InputError(
                "The data has only one date, so the next date is unknown. Give freq, such as 'M' "
                "(--freq M)."
            )
        choice, calibration = SettledChoice.of(self.choice, self.models, panel.keys), None
        if self.calibration is not None:
            longest = range(first := int(panel.lengths.argmax()), first + 1)
            times = (stored.loader(longest)() if stored else panel.of_series(longest)).times
            errors = choice.applied_to(view_of(self.calibration))
            calibration = FutureCalibration(errors, self.levels, times, experiment.settings.period)
        last_time = stored.last_time if stored else panel.times[panel.spans[1] - 1].max()
        experiment = replace(experiment, models=choice.needed(self.models))
        advise_on_the_engine(experiment, np.ones_like(panel.lengths), panel.lengths)
        return experiment, LastOrigin(choice, self.future, calibration, last_time)

    def into_memory(self, large: LargeInput) -> pd.DataFrame:
        experiment, last_origin = self.prepare(large.data)
        table, samples, troubles = last_origin.forecast(experiment)
        _say(troubles, last_origin)
        return table if samples is None else table.assign(samples=list(samples))

    def into_folder(self, large: LargeInput, out: Location) -> None:
        with (
            fingerprinted(self.models, self.settings.fallback) as identity,
            holding(out, forecast_parts.MANIFEST) as scratch,
        ):
            earlier, opened = forecast_parts.was_in_batches(out), None
            if earlier is not False and large.may_come_in_batches(bool(earlier)):
                opened = large.store(
                    out, scratch, bool(earlier), lambda _: _learn_nothing, self.known_ahead
                )
            stored, crew = opened or (
                None,
                Crew.assemble(self.execution.n_jobs, self.execution.progress, scratch),
            )
            experiment, last_origin = self.prepare(stored.outline if stored else large.data, stored)
            troubles = forecast_parts.forecast_into(
                out, experiment, last_origin, stored, crew, identity
            )
        _say(troubles, last_origin)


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
    **reading: Unpack[LayoutOptions],
) -> pd.DataFrame | Path | str:
    """Forecast beyond the last value of each series.

    It returns exactly the forecasts that a backtest would make on that date.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series: a file, a folder of Parquet files, a frame, a Series or an array. See `rf.read`.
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
    out : str or path, optional
        A folder, or its URL. The forecasts are written there as Parquet parts, and the same call
        resumes. Large Parquet files and lazy frames are then read a batch of series at a time.
    samples : int, default 0
        The number of simulated paths. The column `samples` then holds an array in each row.
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    DataFrame or path
        unique_id, model, ds, h, mean, median, a column such as q0.9 for each quantile, and the
        data's own id columns. With `out`, the folder, which `pd.read_parquet` reads as that table.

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
        samples=samples,
    )
    if calibration is not None and samples:
        raise InputError("Calibration corrects quantiles, but not samples. Leave one of them out.")
    if calibration is not None:
        check_covers(view_of(calibration), list(named), settings)
    roles = ReadingOptions(id_col=id_col, time_col=time_col, target_col=target_col)
    how_to_read = Reading({**reading, **roles}, period, exog, past_exog, static)
    request = _Request(
        how_to_read,
        named,
        settings,
        execution,
        open_future(future, reading),
        choice,
        calibration,
        levels,
    )
    large = LargeInput(data, how_to_read, named, execution)
    if out is None:
        return request.into_memory(large)
    request.into_folder(large, folder := locate(out))
    return folder if isinstance(folder, Path) else str(out)

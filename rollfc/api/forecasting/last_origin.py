"""The forecasts beyond the end of some series: a backtest's machinery at one last origin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.forecasting.choice import SettledChoice
from rollfc.api.forecasting.future_regressors import with_future
from rollfc.api.memory import check_size_of_results
from rollfc.api.preparing import Experiment
from rollfc.api.running import Run
from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import counted, warn, warn_of_series, written_time
from rollfc.common.series_keys import heading_key
from rollfc.files.cell_table import Table
from rollfc.files.cells import is_unnamed
from rollfc.panel.future import extended
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import KNOWN_COLUMNS, SCALES
from rollfc.store.base import joined
from rollfc.store.table_maker import sample_rows
from rollfc.store.troubles import Troubles
from rollfc.view.calibrated import FutureCalibration


def _warn_of_early_ends(
    panel: Panel, ends: IntArray, settings: Settings, last_time: object
) -> None:
    if isinstance(last_time, pd.Timestamp):
        steps = min(settings.reach, max(settings.period // 2, 3))
        warn_of_series(
            panel.ids[panel.times[ends - 1 + steps] <= last_time],
            f"{{count}} ended {counted(steps, 'step')} or more before "
            f"{written_time(last_time)}, where others end: {{names}}. Each is "
            "forecast from its own last value.",
        )


def _with_id_columns(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Add the id columns as the data had them, after the others."""
    series = forecasts["unique_id"].cat.codes.to_numpy()
    for name, cells in panel.source.id_cells.items():
        if heading_key(str(name)) != "unique_id" and not is_unnamed(str(name)):
            heading = f"{name} (original)" if heading_key(str(name)) in KNOWN_COLUMNS else name
            forecasts[heading] = pd.Categorical(cells).take(series)
    return forecasts


class FutureForecasts(NamedTuple):
    """The table that `rf.forecast` returns, any samples row for row, and what went wrong."""

    table: pd.DataFrame
    samples: FloatArray | None
    troubles: Troubles


@dataclass(frozen=True, eq=False)
class LastOrigin:
    """How to forecast some series. `last_time` is that of the latest value in all of the data."""

    choice: SettledChoice
    future: Table | None
    calibration: FutureCalibration | None
    last_time: object

    def of_series(self, series: range) -> LastOrigin:
        return replace(self, choice=self.choice.of_series(series))

    def _fit(self, experiment: Experiment, ends: IntArray) -> FutureForecasts:
        panel, settings = experiment.panel, experiment.settings
        kinds = {"model": pd.CategoricalDtype(list(experiment.models))}
        tables, samples, troubles = [], [], Troubles()
        for models, series in self.choice.portions(experiment.models, len(panel.ids)):
            schedule = Schedule(panel.spans[0], series.astype(np.int64), ends[series], settings)
            check_size_of_results(schedule.size, len(models), settings, in_memory=True)
            run = Run(replace(experiment, models=models), schedule)
            results = run.collect(range(schedule.size))
            tables.append(run.maker.forecasts(results).astype(kinds))
            samples.append(sample_rows(results))
            troubles.add(Troubles.of_fits(run.maker.fits(results)))
        table, paths = joined(tables), np.concatenate(samples)
        if len(tables) > 1:
            order = np.argsort(table["unique_id"].cat.codes.to_numpy(), kind="stable")
            table, paths = table.take(order).reset_index(drop=True), paths[order]
        return FutureForecasts(table, paths if settings.samples else None, troubles)

    def _warn_if_sums_break(self, experiment: Experiment) -> None:
        names, weights = self.choice.names, self.choice.weights
        differs = (names is not None and len(set(names)) > 1) or (
            weights is not None and len(weights.drop_duplicates()) > 1
        )
        if differs and experiment.panel.hierarchy is not None:
            warn(
                "The series of the hierarchy have different models, so their forecasts need not "
                "add up. For forecasts that do, give one Reconciled model alone."
            )

    def forecast(self, experiment: Experiment) -> FutureForecasts:
        """Forecast every series of the experiment's panel."""
        settings = experiment.settings
        panel, ends = extended(experiment.panel, settings.reach)
        panel = with_future(panel, ends, settings.reach, self.future)
        _warn_of_early_ends(panel, ends, settings, self.last_time)
        self._warn_if_sums_break(experiment)
        table, samples, troubles = self._fit(replace(experiment, panel=panel), ends)
        if self.choice.weights is not None or self.calibration:
            counts = CountSeries.of(panel.to_frame())
            table, samples = self.choice.averaged(table, samples, counts)
            table = self.calibration.apply(table, counts) if self.calibration else table
        table = _with_id_columns(table.drop(columns=["cutoff", "y", *SCALES]), panel)
        return FutureForecasts(table, samples, troubles)

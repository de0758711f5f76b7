"""The forecasts beyond the end of some series: a backtest's machinery at one last origin."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import held_remarks
from rollfc.common.hierarchy import LEVEL
from rollfc.common.series_keys import heading_key
from rollfc.files.cells import is_unnamed
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings
from rollfc.runs.fitting import Experiment, ScheduledFits
from rollfc.runs.forecasting.calibration import FutureCalibration
from rollfc.runs.forecasting.choice import SettledChoice
from rollfc.runs.forecasting.future import first_rows_ahead
from rollfc.runs.request import Execution
from rollfc.scoring.forecast_table import KNOWN_COLUMNS, SCALES, quantile_columns
from rollfc.store.base import joined
from rollfc.store.table_maker import sample_rows
from rollfc.store.troubles import PartStart, Troubles
from rollfc.streaming.slices import Slice


def _with_id_columns(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Add the id columns as the data had them, after the others."""
    series = forecasts["unique_id"].cat.codes.to_numpy()
    for name, cells in panel.source.id_cells.items():
        if heading_key(str(name)) != "unique_id" and not is_unnamed(str(name)):
            heading = f"{name} (original)" if heading_key(str(name)) in KNOWN_COLUMNS else name
            forecasts[heading] = pd.Categorical(cells).take(series)
    return forecasts


def _in_published_layout(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Drop what only a backtest has, and add the id columns, the cutoff and any level."""
    table = _with_id_columns(forecasts.drop(columns=["cutoff", "y", *SCALES]), panel)
    table["cutoff"] = forecasts["cutoff"]
    if panel.hierarchy is not None and panel.static is not None:
        series = forecasts["unique_id"].cat.codes.to_numpy()
        table[LEVEL] = pd.Categorical(panel.static[LEVEL]).take(series)
    return table


class ForecastPart(NamedTuple):
    """Some `series`' rows of what `rf.forecast` returns, any samples row for row, and troubles."""

    series: range
    table: pd.DataFrame
    samples: FloatArray | None
    troubles: Troubles

    @property
    def place_of_samples(self) -> int:
        """The number of columns before the samples, which keep the place that they always had."""
        return [*self.table.columns, "cutoff"].index("cutoff")


@dataclass(frozen=True, eq=False)
class LastOrigin:
    """Forecasts a slice of series, which come with their rows of the future."""

    settings: Settings
    choice: SettledChoice
    calibration: FutureCalibration | None

    def of_series(self, series: range) -> LastOrigin:
        return replace(self, choice=self.choice.of_series(series))

    def _portions(self, experiment: Experiment) -> Iterator[tuple[Experiment, BoolArray]]:
        """Yield what is fitted, and to which series. One without a value must not stop the run."""
        has_values = experiment.panel.has_values
        recording = replace(self.settings, on_error="record")
        for models, series in self.choice.portions(experiment.models, has_values.size):
            portion = replace(experiment, models=models)
            if (series & has_values).any():
                yield portion, series & has_values
            if (series & ~has_values).any():
                yield replace(portion, settings=recording), series & ~has_values

    def _fit(
        self, experiment: Experiment, start: PartStart
    ) -> tuple[pd.DataFrame, FloatArray | None, Troubles]:
        """Fit to each series the models that were chosen for it."""
        panel, settings = experiment.panel, self.settings
        ends = first_rows_ahead(panel, settings.reach)
        kinds = {"model": pd.CategoricalDtype(list(experiment.models))}
        tables, samples, troubles = [], [], Troubles()
        for portion, series in self._portions(experiment):
            models = portion.models
            schedule = Schedule(panel.spans[0], series.astype(np.int64), ends[series], settings)
            fits = ScheduledFits(portion, schedule)
            results = fits.collect(range(schedule.size))
            forecasts, outcomes = fits.maker.forecasts(results), fits.maker.fits(results)
            if list(models) != list(experiment.models):
                forecasts, outcomes = forecasts.astype(kinds), outcomes.astype(kinds)
            tables.append(forecasts)
            samples.append(sample_rows(results))
            troubles.add(Troubles.of_fits(outcomes, start))
        table, paths = joined(tables), np.concatenate(samples)
        if len(tables) > 1:
            order = np.argsort(table["unique_id"].cat.codes.to_numpy(), kind="stable")
            table, paths = table.take(order).reset_index(drop=True), paths[order]
        return table, paths if settings.samples else None, troubles

    def _calibrated(self, table: pd.DataFrame, panel: Panel, counts: CountSeries) -> pd.DataFrame:
        """Past errors say nothing about a series that has ended, whose quantiles stay zero."""
        assert self.calibration is not None
        table = self.calibration.apply(table, counts)
        has_ended = panel.has_ended_by(first_rows_ahead(panel, self.settings.reach))
        rows = has_ended[table["unique_id"].cat.codes.to_numpy()]
        table.loc[rows, list(quantile_columns(table).values())] = 0.0
        return table

    def run(
        self, piece: Slice, execution: Execution, write: Callable[[ForecastPart], None]
    ) -> None:
        with held_remarks():  # Adding the future has had its say, for all series together.
            panel = piece.load()
        start = PartStart(piece.first_series, piece.first_origin)
        experiment = Experiment(panel, piece.models, self.settings, execution)
        table, samples, troubles = self._fit(experiment, start)
        if self.choice.weights is not None or self.calibration:
            counts = CountSeries.of(panel.to_frame())
            table, samples = self.choice.averaged(table, samples, counts)
        if self.calibration:
            table = self._calibrated(table, panel, counts)
            troubles.count_uncalibrated(self.calibration.lacking(table), start)
        table = _in_published_layout(table, panel)
        series = range(piece.first_series, piece.first_series + len(panel.ids))
        write(ForecastPart(series, table, samples, troubles))

"""Forecasts a slice, which is a range of series, beyond the series' ends.

Each series comes with added rows for the future (`future.py`). A forecast is then a backtest with
one origin for each series, just before those rows. Its results are averaged, summed and calibrated
as the user asked, and laid out as `rf.forecast` returns them.

A `count_series` tells which series have had only whole numbers from zero up.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import held_warnings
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
from rollfc.scoring.forecast_table import KNOWN_COLUMNS, SCALES, Forecasts, quantile_columns
from rollfc.scoring.totals import (
    FIRST_STEP,
    in_whole_units,
    summed_over_horizon,
    totals_with_yardsticks,
)
from rollfc.store.base import joined
from rollfc.store.collector import Collector
from rollfc.store.fit_problems import FitProblems, PartStart
from rollfc.store.table_maker import sample_rows
from rollfc.streaming.slices import SeriesSlice


def _with_id_columns(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Add the data's own id columns after the others, in place, and return the table.

    A column that is named unique_id, or has no name, is left out. One with the name of a column of
    rollfc's own gets " (original)" after it.
    """
    series = forecasts["unique_id"].cat.codes.to_numpy()
    for name, cells in panel.source.id_cells.items():
        if heading_key(str(name)) != "unique_id" and not is_unnamed(str(name)):
            heading = f"{name} (original)" if heading_key(str(name)) in KNOWN_COLUMNS else name
            forecasts[heading] = pd.Categorical(cells).take(series)
    return forecasts


def _in_published_layout(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Drop what only a backtest has, and add the id columns, the cutoff and a hierarchy's level."""
    table = _with_id_columns(forecasts.drop(columns=["cutoff", "y", *SCALES]), panel)
    table["cutoff"] = forecasts["cutoff"]
    if panel.hierarchy is not None and panel.static is not None:
        series = forecasts["unique_id"].cat.codes.to_numpy()
        table[LEVEL] = pd.Categorical(panel.static[LEVEL]).take(series)
    return table


class ForecastPart(NamedTuple):
    """Some `series`' rows of the table that `rf.forecast` returns, and their fits' problems.

    Any `samples` have a row for each row of the table.
    """

    series: range
    table: pd.DataFrame
    samples: FloatArray | None
    problems: FitProblems

    @property
    def place_of_samples(self) -> int:
        """The position of the column of samples: before `cutoff`, or last if there is none.

        So the samples have the same place as in earlier releases, which had no column `cutoff`.
        """
        return [*self.table.columns, "cutoff"].index("cutoff")


def _joined_by_series(pieces: list[Forecasts]) -> Forecasts:
    """Join the forecasts of different series, in the order of the series."""
    if len(pieces) == 1:
        return pieces[0]
    table = joined(piece.frame for piece in pieces)
    paths = [piece.samples for piece in pieces if piece.samples is not None]
    order = np.argsort(table["unique_id"].cat.codes.to_numpy(), kind="stable")
    samples = np.concatenate(paths)[order] if paths else None
    return Forecasts(table.take(order).reset_index(drop=True), samples)


@dataclass(frozen=True, eq=False)
class LastOrigin:
    """What a worker runs to forecast series that come with their rows of the future.

    With `total`, each fit's steps are summed. Unless it `keeps_samples`, the paths only serve the
    quantiles of that sum.
    """

    settings: Settings
    choice: SettledChoice
    calibration: FutureCalibration | None
    total: bool = False
    keeps_samples: bool = True

    def of_series(self, series: range) -> LastOrigin:
        """Return the runner for a slice, with only those series' share of the choice."""
        return replace(self, choice=self.choice.of_series(series))

    def _portions(self, experiment: Experiment) -> Iterator[tuple[Experiment, BoolArray]]:
        """Yield each group of models as an experiment, with a mask of the series that chose it.

        Series without any value are yielded separately, with on_error="record", because they must
        not stop the run.
        """
        has_values = experiment.panel.has_values
        recording = replace(self.settings, on_error="record")
        for models, series in self.choice.portions(experiment.models, has_values.size):
            portion = replace(experiment, models=models)
            if (series & has_values).any():
                yield portion, series & has_values
            if (series & ~has_values).any():
                yield replace(portion, settings=recording), series & ~has_values

    def _averaged_and_summed(
        self, forecasts: Forecasts, count_series: CountSeries | None
    ) -> Forecasts:
        """Average the models and sum the steps, where that was asked for.

        `count_series` is None if neither was asked for and there is no calibration. A total's
        quantiles come from its sample paths. Under calibration they are only rough ones, which
        `_calibrated` then rescales.
        """
        if count_series is None:
            return forecasts
        forecasts = Forecasts(*self.choice.averaged(*forecasts, count_series))
        if not self.total:
            return forecasts
        if self.calibration:
            return Forecasts(totals_with_yardsticks(forecasts.frame))
        totals = summed_over_horizon(forecasts, self.settings.quantiles)
        return totals if self.keeps_samples else Forecasts(totals.frame)

    def _fit(
        self, experiment: Experiment, start: PartStart, count_series: CountSeries | None
    ) -> tuple[Forecasts, FitProblems]:
        """Fit each series' chosen models, and return the forecasts and the fits' problems.

        `start` has the positions of the slice's first series and first origin in the whole run.
        """
        panel = experiment.panel
        settings = self.settings
        ends = first_rows_ahead(panel, settings.reach)
        with_all_models = {"model": pd.CategoricalDtype(list(experiment.models))}
        pieces: list[Forecasts] = []
        problems = FitProblems()

        def keep(fits: ScheduledFits, results: Collector) -> None:
            """Add some results to `pieces`, averaged and summed, and count their problems."""
            forecasts = fits.maker.forecasts(results)
            fit_table = fits.maker.fits(results)
            # The tables of all portions must have the same categories, to be joined.
            if list(fits.experiment.models) != list(experiment.models):
                forecasts = forecasts.astype(with_all_models)
                fit_table = fit_table.astype(with_all_models)
            problems.add(FitProblems.of_fits(fit_table, start))
            if self.total and settings.samples:
                problems.count_fits_without_paths(fit_table, start)
            if len(forecasts) or not self.total:  # Skipped series have nothing to sum.
                samples = sample_rows(results) if settings.samples else None
                pieces.append(
                    self._averaged_and_summed(Forecasts(forecasts, samples), count_series)
                )

        for portion, series in self._portions(experiment):
            n_origins = series.astype(np.int64)  # One for the portion's series. Others are skipped.
            schedule = Schedule(panel.spans[0], n_origins, ends[series], settings)
            fits = ScheduledFits(portion, schedule)
            if self.total:  # Each task's paths are summed at once, as all could fill the memory.
                fits.collect_each_task(range(schedule.size), partial(keep, fits))
            else:
                keep(fits, fits.collect(range(schedule.size)))
        return _joined_by_series(pieces), problems

    def _calibrated(
        self, table: pd.DataFrame, panel: Panel, count_series: CountSeries
    ) -> pd.DataFrame:
        """Return the table with calibrated quantiles.

        Past errors say nothing about a series of a hierarchy that has ended, so its quantiles stay
        zero.
        """
        assert self.calibration is not None
        table = self.calibration.apply(table, count_series)
        has_ended = panel.has_ended_by(first_rows_ahead(panel, self.settings.reach))
        rows = has_ended[table["unique_id"].cat.codes.to_numpy()]
        table.loc[rows, list(quantile_columns(table).values())] = 0.0
        return table

    def run(
        self, series_slice: SeriesSlice, execution: Execution, write: Callable[[ForecastPart], None]
    ) -> None:
        """Forecast the slice's series, and hand them to `write` as one part.

        For totals of counts, the median and the quantiles are made whole and not negative.
        """
        with held_warnings():  # `prepare` has given these warnings, for all series together.
            panel = series_slice.load()
        start = PartStart(series_slice.first_series, series_slice.first_origin)
        experiment = Experiment(panel, series_slice.models, self.settings, execution)
        # Averages, calibration and totals need to know which series are counts.
        count_series = None
        if self.choice.weights is not None or self.calibration or self.total:
            count_series = CountSeries.of(panel.to_frame())
        (table, samples), problems = self._fit(experiment, start, count_series)
        if self.calibration and count_series:
            table = self._calibrated(table, panel, count_series)
            problems.count_uncalibrated(self.calibration.lacking(table), start)
        if self.total and count_series:
            table = in_whole_units(table, count_series.at_cutoffs(table))
        table = _in_published_layout(table, panel)
        if self.total:
            table[FIRST_STEP] = self.settings.gap + 1
        series = range(series_slice.first_series, series_slice.first_series + len(panel.ids))
        write(ForecastPart(series, table, samples, problems))

"""A forecast as a job: all that is settled for the whole input before any series is forecast.

The base class, `Job` in `runs/job.py`, says what each method is for. An `outline` is the data's
panel, which need not have its rows. In the checks, `backtested` is what the data of a backtest had,
if the forecast repeats one.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, counted, warn, warn_of_series, written_time
from rollfc.files.cell_table import Table
from rollfc.files.cells import is_unnamed
from rollfc.panel.future import last_rows
from rollfc.panel.panel import Panel
from rollfc.rolling.across_tasks import warn_of_many_cutoffs
from rollfc.rolling.settings import Settings
from rollfc.runs.checks import any_model_takes
from rollfc.runs.forecasting.calibration import (
    FutureCalibration,
    check_steps,
    names_in_calibration,
    series_in_calibration,
)
from rollfc.runs.forecasting.choice import AnyChoice, SettledChoice
from rollfc.runs.forecasting.future import SeriesEnds, into_the_future
from rollfc.runs.forecasting.last_origin import ForecastPart, LastOrigin
from rollfc.runs.job import Attempt, Job
from rollfc.runs.request import Request
from rollfc.runs.sources import SeriesInShards, SeriesSource
from rollfc.store.fit_problems import FitProblems
from rollfc.store.manifest import DataRecord, ForecastRecord, Manifest, may_be_the_same_values
from rollfc.store.model_record import ModelRecord, records_of
from rollfc.view.calibrated import models_levels
from rollfc.view.run import RunView

# The paths that a total's quantiles come from, unless the user gives their number.
PATHS_FOR_A_TOTAL = 1000


def _digest(*tables: pd.DataFrame | None) -> str | None:
    """Return a short digest of some tables' headings and cells, or None if all are None."""
    known = [table for table in tables if table is not None]
    digest = hashlib.sha256(repr([list(table.columns) for table in known]).encode())
    for table in known:
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16] if known else None


def _check_next_date_is_known(outline: Panel) -> None:
    """Refuse dated series of one row each, unless `freq` tells the length of a step."""
    is_dated = outline.row_times.dtype.kind == "M"
    if is_dated and outline.lengths.max() == 1 and not outline.source.options.freq:
        raise InputError(
            "The data has only one date, so the next date is unknown. Give freq, such as 'M' "
            "(--freq M)."
        )


def _check_calendar(outline: Panel, backtested: str | None) -> None:
    """Refuse data whose calendar is not the backtest's. Only warn if one of them has none.

    With steps of another length, the forecast would not be the one that the backtest judged.
    """
    if backtested in (None, outline.calendar.name):
        return
    mismatch = f"The backtest's dates are {backtested!r}, and the data's {outline.calendar.name!r}"
    if "no calendar" not in (backtested, outline.calendar.name):
        raise InputError(
            f"{mismatch}. Give the freq (--freq) at which to forecast, and duplicates "
            "(--duplicates) if rows are to be merged."
        )
    warn(f"{mismatch}. The steps are taken to be of the same length.")


def _warn_of_another_zone(outline: Panel, backtested: str | None) -> None:
    """Warn if the backtest had a time zone and the data has another or none.

    There is no warning if `timezone` is given. Only the user knows whether times without a zone are
    local ones, or UTC.
    """
    zone = DataRecord.of(outline).timezone
    if backtested in (None, zone) or outline.source.options.timezone is not None:
        return
    ours = "have no zone" if zone is None else f"are in {zone}"
    warn(
        f"The backtest's dates are in the time zone {backtested}, and the data's {ours}, so their "
        "days and clock changes may differ. Give the timezone (--timezone) in which to forecast."
    )


def _check_value_column(outline: Panel, backtested: str | None) -> None:
    """Refuse values from another column than the backtest's, unless `target_col` names it.

    If the data lacks the backtest's column, reading takes whichever other numbers there are, such
    as prices.
    """
    found = outline.source.value_column
    options = outline.source.options
    if options.target_col is not None or may_be_the_same_values(found, backtested):
        return
    advice = f"If those are the same thing, give target_col={found!r} (--target-col)."
    if options.skip_rows and is_unnamed(str(found)):
        advice = (
            f"Its header may be among the rows that skip_rows={options.skip_rows} left out. Give "
            "the skip_rows (--skip-rows) of this file."
        )
    raise InputError(
        f"The backtest forecast the column {backtested!r}, but this data has its values in "
        f"{found!r}. {advice}"
    )


def _warn_of_early_ends(ids: pd.Index, ends: SeriesEnds, few_steps: int) -> None:
    """Warn of dated series that end `few_steps` or more before the latest one."""
    latest = ends.last[ends.has_values].max()
    if isinstance(latest, pd.Timestamp):
        warn_of_series(
            ids[(ends.later <= latest) & ends.has_values],
            f"{{count}} ended {counted(few_steps, 'step')} or more before {written_time(latest)}, "
            "where others end: {names}. Each is forecast from its own last value.",
        )


class ForecastJob(Job[ForecastPart]):
    """A forecast beyond the end of every series.

    `future` is the table of the regressors' future values. `choice` says which models forecast each
    series, and `calibration` is a backtest whose errors correct the quantiles. With `total`, each
    series gets one forecast, of the sum over the horizon.

    If the forecast repeats a backtest, `backtested` is the record of that one's data, whose
    calendar the new data must have. The regressors are then those that were tested, whatever else
    `future` has.
    """

    def __init__(
        self,
        request: Request,
        future: Table | None,
        choice: AnyChoice | None,
        calibration: RunView | None,
        backtested: DataRecord | None = None,
        total: bool = False,
    ) -> None:
        # What the user asked for. The fits may need other quantiles or more samples.
        self._levels = request.settings.quantiles
        self._samples_asked_for = request.settings.samples
        self._total = total
        if calibration is not None:
            if request.settings.samples:
                raise InputError(
                    "Calibration corrects quantiles, but not samples. Leave one of them out."
                )
            check_steps(calibration, request.settings)
            # Calibration rescales the models' own quantiles, so these need the backtest's levels.
            settings = replace(request.settings, quantiles=models_levels(calibration))
            request = replace(request, settings=settings)
        elif total and not request.settings.samples:
            settings = replace(request.settings, samples=PATHS_FOR_A_TOTAL)
            request = replace(request, settings=settings)
        super().__init__(request)
        self._future = future
        self._choice = choice
        self._backtest = calibration
        self._backtested = backtested
        if future is not None and backtested is None:
            self.known_ahead = tuple(future.columns)
        # A backtest's errors and a table of the future are too large to go with every slice.
        self.can_travel = calibration is None and future is None

    def summariser(self, times: pd.Index) -> Callable[[Panel], Panel]:
        return partial(last_rows, self.request.settings.reach)

    def prepare(self, source: SeriesSource, attempt: Attempt) -> None:
        """Check the data, and settle the choice, the rows of the future and any calibration."""
        outline = source.outline
        _check_next_date_is_known(outline)
        if self._backtested is not None:
            _check_calendar(outline, self._backtested.calendar)
            _warn_of_another_zone(outline, self._backtested.timezone)
            _check_value_column(outline, self._backtested.value_column)
        super().prepare(source, attempt)
        self._attempt = attempt
        request = self.request
        settings = self.request.settings

        records = records_of(request.models, attempt.identity)
        choice = SettledChoice.of(self._choice, records, outline.keys)
        self.request = replace(request, models=choice.needed(request.models))
        # A choice or a backtest shows that these are the forecasts that the user will act on.
        is_a_plan = self._choice is not None or self._backtested is not None
        if is_a_plan and outline.hierarchy is not None:
            used = {name: records[name] for name in choice.used(request.models)}
            choice.warn_unless_it_adds_up(used)

        # A series that ends at least this many steps before the latest one gets a warning.
        few_steps = min(settings.reach, max(settings.period // 2, 3))
        self.source, ends = into_the_future(source, self._future, settings.reach, few_steps)
        _warn_of_early_ends(outline.ids, ends, few_steps)
        for models, series in choice.portions(self.request.models, len(outline.ids)):
            warn_of_many_cutoffs(ends.last[series & ends.has_values], 1, models, settings)
        calibration = self._calibration(source, records, choice, ends)
        self._last_origin = LastOrigin(
            settings, choice, calibration, self._total, keeps_samples=self._samples_asked_for > 0
        )

        self.counts = np.ones(len(outline.ids), dtype=np.int64)
        self.windows = np.minimum(outline.lengths, settings.window or outline.lengths)
        self.is_held_whole = bool(self.needs_all_series)
        self.is_sliced = attempt.folder is not None and not self.is_held_whole

    def _calibration(
        self,
        source: SeriesSource,
        records: dict[str, ModelRecord],
        choice: SettledChoice,
        ends: SeriesEnds,
    ) -> FutureCalibration | None:
        """Return the calibration, checked against the models and the data, or None without one."""
        if self._backtest is None:
            return None
        outline = source.outline
        settings = self.request.settings
        names = names_in_calibration(self._backtest, records)
        series = series_in_calibration(self._backtest, outline)
        summed = range(settings.gap + 1, settings.reach + 1) if self._total else None
        calibration = FutureCalibration(
            self._backtest, self._levels, names, series, choice.weights, summed
        )
        longest = int(outline.lengths.argmax())
        times = source.loader(range(longest, longest + 1))().times
        calibration.check_dates(times, ends.last[ends.has_values], settings.period)
        regressors = None
        if any_model_takes("exog", choice.used(self.request.models)):
            regressors = [] if outline.ahead is None else outline.ahead.names
        calibration.warn_of_other_inputs(outline.source, settings.window, regressors)
        return calibration

    @property
    def models_per_origin(self) -> int:
        return super().models_per_origin if self._last_origin.choice.names is None else 1

    @property
    def kept_settings(self) -> Settings:
        if not self._total:
            return super().kept_settings
        return replace(self.request.settings, horizon=1, samples=self._samples_asked_for)

    def whole_manifest(self) -> Manifest:
        names, weights = self._last_origin.choice
        calibration = self._last_origin.calibration
        cells = None
        if self._future is not None:
            columns = self._future.columns.items()
            cells = pd.DataFrame({name: column.to_pandas() for name, column in columns})
        forecast = ForecastRecord(
            choice=_digest(None if names is None else pd.DataFrame(names), weights),
            future=_digest(cells),
            calibration=None if calibration is None else calibration.digest(self._attempt.stored),
            in_batches=isinstance(self.source, SeriesInShards),
            total=self._total,
        )
        manifest = self.request.manifest(DataRecord.of(self.source.outline), self._attempt.identity)
        settings = replace(manifest.settings, samples=self._samples_asked_for)
        manifest = replace(manifest, settings=settings, forecast=forecast)
        return manifest.with_data_digest(self.source.fingerprint(with_static=True))

    def runner_for(self, series: range) -> LastOrigin:
        return self._last_origin.of_series(series)

    def conclude(self, receipts: list[Any], problems: FitProblems) -> None:
        in_combination = self._last_origin.choice.weights is not None
        for sentence in problems.forecast_warnings(in_combination):
            warn(sentence)

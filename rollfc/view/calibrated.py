"""What calibration learns from a run, and the run with its own quantiles calibrated."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from rollfc.choosing.calibration import CalibrationHistory, Calibrator, Keys, with_quantiles
from rollfc.choosing.cases import TIMES
from rollfc.choosing.phases import Phases
from rollfc.common.calendar import Calendar
from rollfc.common.errors import InputError, warn, warn_of_count
from rollfc.common.spacing import calendar_of_series
from rollfc.scoring.forecast_table import Forecasts, quantile_level
from rollfc.view.derived import Chunk, DerivedStore, with_columns
from rollfc.view.run import RunView
from rollfc.view.totals import TotalsOfRun

# Calibration pools the errors of all series. In a run with more forecasts than this, it takes only
# every second series, or every third, and so on.
MOST_POOLED = 5_000_000


def models_levels(run: RunView) -> tuple[float, ...]:
    """Return the levels of the models' own quantiles. A calibrated run has none left."""
    if any(model.is_calibrated for model in run.store.manifest.models.values()):
        return ()
    return tuple(run.settings.quantiles)


def _needed_columns(run: RunView) -> list[str]:
    """Return the columns of the forecast table that calibration reads."""
    quantiles = [f"q{level}" for level in models_levels(run)]
    return [*TIMES, "y", "mean", "median", *quantiles, "abs_scale"]


def _calendar_of(chunks: Iterable[pd.DataFrame]) -> Calendar:
    """Return the calendar of the longest series in these chunks of the data."""
    longest = pd.Index([])
    for data in chunks:
        series = data["unique_id"].cat.codes.to_numpy()
        times = pd.Index(data["ds"][series == np.bincount(series).argmax()])
        longest = times if len(times) > len(longest) else longest
    return calendar_of_series(longest)


class CalibrationSource:
    """What calibration learns from a run's errors, for quantiles at these `levels`.

    The `calibrator` makes the quantiles. A phase is a time of the day or the week, on the run's
    `calendar`. `phases` tells whether the errors come from the same ones as a forecast.
    """

    def __init__(self, run: RunView, levels: Sequence[float]) -> None:
        if not levels:
            raise InputError("Calibration needs quantiles, such as (0.1, 0.9).")
        settings = run.settings
        n_forecasts = run.store.origin_counts.sum() * settings.horizon * len(run.models)
        past = CalibrationHistory(
            chunks=partial(run.cases, _needed_columns(run)),
            counts=run.count_series(),
            models_levels=models_levels(run),
            n_models=len(run.models),
            last_step=settings.gap + settings.horizon,
            step=settings.step,
            thinning=math.ceil(n_forecasts / MOST_POOLED),
            has_totals=isinstance(run.store, TotalsOfRun),
        )
        self.calibrator = Calibrator(past, levels)
        self.calendar = _calendar_of(run.store.data_chunks())
        self.phases = Phases(self.calibrator, self.calendar)


class Calibrated(DerivedStore):
    """A run with calibrated quantiles. It has no samples, as those would still be the models'.

    The median moves only as far as it must to lie among the new quantiles.
    """

    def __init__(self, run: RunView, levels: Sequence[float]) -> None:
        records = run.store.manifest.models
        models = {name: replace(model, is_calibrated=True) for name, model in records.items()}
        super().__init__(run.store, models, quantiles=tuple(levels), samples=0)
        self.run = run
        self._errors = CalibrationSource(run, levels)

    def _calibrated(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a chunk of the base's forecasts with calibrated quantiles in place of its own."""
        calibrator = self._errors.calibrator
        quantiles = np.empty((0, len(calibrator.levels)))
        if len(frame):
            cases = self.run.cases_of(Forecasts(frame))
            is_count = calibrator.past.counts.at_cutoffs(frame)
            quantiles = calibrator.quantiles(frame, Keys.of(cases, cases.issued), is_count, cases)
        return with_quantiles(frame, calibrator.levels, quantiles)

    @cached_property
    def _only_chunk(self) -> pd.DataFrame | None:
        """The calibrated table of a run that is one chunk, made only once. Otherwise None."""
        chunks = self._base.forecasts()
        first, _ = next(chunks)
        return None if next(chunks, None) else self._calibrated(first)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        """Yield the chunks. Columns beyond the `columns` asked for may be uncalibrated."""
        if self._only_chunk is not None:
            yield self._only_chunk, None
            return
        unchanged = None  # Those of the columns that calibration leaves alone. None is all columns.
        if columns is not None:
            unchanged = [name for name in columns if name != "median" and not quantile_level(name)]
            if len(unchanged) == len(columns):
                yield from self._base.forecasts(columns)
                return
        for frame, _ in self._base.forecasts(with_columns(unchanged, *_needed_columns(self.run))):
            yield self._calibrated(frame), None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return self._base.fits(columns)

    def warn_of_doubts(self) -> None:
        """Warn of forecasts without quantiles, and of errors that differ by time of day or week."""
        lowest = f"q{self._errors.calibrator.levels[0]}"
        n_lacking = 0
        for frame, _ in self.forecasts(["mean", lowest]):
            n_lacking += int((frame[lowest].isna() & frame["mean"].notna()).sum())
        message = (
            "Too few errors were known yet to calibrate the quantiles of {}, so those are NaN. "
            "The earliest origins have no past errors to learn from."
        )
        warn_of_count(n_lacking, "forecast", message)
        if doubt := self._errors.phases.mixing_warning():
            warn(doubt)

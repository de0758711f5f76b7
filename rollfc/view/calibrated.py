"""Calibration on a run: of the run's own forecasts, and of forecasts beyond the data."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from rollfc.choosing.calibration import Calibrator, Keys, Past, with_quantiles
from rollfc.choosing.cases import FOREVER, TIMES
from rollfc.choosing.counts import CountSeries
from rollfc.choosing.phases import Phases
from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar, calendar_of_series, instants
from rollfc.common.errors import InputError, counted, listed, warn, warn_of
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import Forecasts, quantile_level
from rollfc.view.derived import Chunk, DerivedStore, with_columns
from rollfc.view.run import RunView

# Beyond so many forecasts, evenly spaced series stand for the panel in the pool of errors.
MOST_POOLED = 5_000_000
_CALIBRATED = ", calibrated"


def models_levels(run: RunView) -> tuple[float, ...]:
    """Return the levels at which a run has the models' own quantiles."""
    if any(words.endswith(_CALIBRATED) for words in run.store.manifest["models"].values()):
        return ()
    return tuple(run.settings["quantiles"])


def _needed_columns(run: RunView) -> list[str]:
    quantiles = [f"q{level}" for level in models_levels(run)]
    return [*TIMES, "y", "mean", "median", *quantiles, "abs_scale"]


def _calendar_of(chunks: Iterable[pd.DataFrame]) -> Calendar:
    longest = pd.Index([])
    for data in chunks:
        series = data["unique_id"].cat.codes.to_numpy()
        times = pd.Index(data["ds"][series == np.bincount(series).argmax()])
        longest = times if len(times) > len(longest) else longest
    return calendar_of_series(longest)


class _RunsErrors:
    """What calibration takes from a run: its `calibrator`, its `calendar` and its `phases`."""

    def __init__(self, run: RunView, levels: Sequence[float]) -> None:
        if not levels:
            raise InputError("Calibration needs quantiles, such as (0.1, 0.9).")
        settings = run.settings
        n_forecasts = run.store.origin_counts.sum() * settings["horizon"] * len(run.models)
        past = Past(
            chunks=partial(run.cases, _needed_columns(run)),
            counts=run.count_series(),
            models_levels=models_levels(run),
            n_models=len(run.models),
            last_step=settings["gap"] + settings["horizon"],
            step=settings["step"],
            thinning=math.ceil(n_forecasts / MOST_POOLED),
        )
        self.calibrator = Calibrator(past, levels)
        self.calendar = _calendar_of(run.store.data_chunks())
        self.phases = Phases(self.calibrator, self.calendar)


class Calibrated(DerivedStore):
    """A run with calibrated quantiles. It has no samples, as those would still be the models'."""

    def __init__(self, run: RunView, levels: Sequence[float]) -> None:
        models = {name: words + _CALIBRATED for name, words in run.store.manifest["models"].items()}
        settings = {"quantiles": list(levels), "samples": 0}
        super().__init__(run.store, {"models": models, "settings": settings})
        self._run = run
        self._errors = _RunsErrors(run, levels)

    def _calibrated(self, frame: pd.DataFrame) -> pd.DataFrame:
        calibrator = self._errors.calibrator
        quantiles = np.empty((0, len(calibrator.levels)))
        if len(frame):
            cases = self._run.cases_of(Forecasts(frame))
            is_count = calibrator.past.counts.at_cutoffs(frame)
            quantiles = calibrator.quantiles(frame, Keys.of(cases, cases.issued), is_count, cases)
        return with_quantiles(frame, calibrator.levels, quantiles)

    @cached_property
    def _only_chunk(self) -> pd.DataFrame | None:
        """A run that is one chunk is calibrated once."""
        chunks = self._base.forecasts()
        first, _ = next(chunks)
        return None if next(chunks, None) else self._calibrated(first)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        if self._only_chunk is not None:
            yield self._only_chunk, None
            return
        unchanged = None
        if columns is not None:
            unchanged = [name for name in columns if name != "median" and not quantile_level(name)]
            if len(unchanged) == len(columns):
                yield from self._base.forecasts(columns)
                return
        for frame, _ in self._base.forecasts(with_columns(unchanged, *_needed_columns(self._run))):
            yield self._calibrated(frame), None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return self._base.fits(columns)

    def warn_of_doubts(self) -> None:
        """Say how many forecasts have no quantiles, and whether unlike errors were pooled."""
        lowest = f"q{self._errors.calibrator.levels[0]}"
        n_lacking = 0
        for frame, _ in self.forecasts(["mean", lowest]):
            n_lacking += int((frame[lowest].isna() & frame["mean"].notna()).sum())
        message = (
            "Too few errors were known yet to calibrate the quantiles of {}, so those are NaN. "
            "The earliest origins have no past errors to learn from."
        )
        warn_of(n_lacking, "forecast", message)
        if doubt := self._errors.phases.about_mixing():
            warn(doubt)


def check_covers(run: RunView, models: Sequence[str], settings: Settings) -> None:
    """Refuse a calibration that lacks a model or a step of the forecasts."""
    if unknown := [name for name in models if name not in run.models]:
        raise InputError(f"The calibration has no model {listed(unknown)}: {run}.")
    first = run.settings["gap"] + 1
    last = run.settings["gap"] + run.settings["horizon"]
    if settings.gap + 1 < first or settings.reach > last:
        raise InputError(
            f"The calibration has errors only for steps {first} to {last}. Backtest with the "
            "forecast's horizon and gap."
        )


class FutureCalibration:
    """Gives the forecasts beyond some data their quantiles, from a backtest's errors."""

    def __init__(self, run: RunView, levels: Sequence[float], times: pd.Index, period: int) -> None:
        """`times` are those of one of the data's series."""
        data_calendar = calendar_of_series(times)
        self._run = run
        self._errors = _RunsErrors(run, levels)
        backtest_calendar = self._errors.calendar
        if backtest_calendar.name != data_calendar.name:
            mismatch = (
                f"The calibration's dates are {backtest_calendar.name!r}, and the data's "
                f"{data_calendar.name!r}"
            )
            if "count" not in (backtest_calendar.unit, data_calendar.unit):
                raise InputError(f"{mismatch}. Backtest on data of the same frequency.")
            warn(f"{mismatch}. Its errors are taken to be of the same frequency.")
        elif period != run.settings["period"]:
            warn(
                f"The calibration has period {run.settings['period']}, and the forecasts have "
                f"period {period}, so their errors may not be alike. Give both the same period."
            )

    def digest(self) -> str:
        """Return a short text that changes with the backtest and with the levels."""
        manifest = self._run.store.whole_manifest()
        record = manifest["fingerprint"], manifest["settings"], self._errors.calibrator.levels
        return hashlib.sha256(repr(record).encode()).hexdigest()[:16]

    def _codes(self, names: pd.Series, known: pd.CategoricalDtype) -> IntArray:
        places = known.categories.astype(str).get_indexer(names.cat.categories.astype(str))
        return np.asarray(places[names.cat.codes.to_numpy()], np.int64)

    def apply(self, forecasts: pd.DataFrame, counts: CountSeries) -> pd.DataFrame:
        """Return the forecasts with calibrated quantiles in place of their own."""
        calibrator, phases = self._errors.calibrator, self._errors.phases
        both_dated = forecasts["ds"].dtype.kind == "M" and self._errors.calendar.unit != "count"
        keys = Keys(
            self._codes(forecasts["unique_id"], self._run.store.names.series),
            self._codes(forecasts["model"], self._run.store.names.models),
            forecasts["h"].to_numpy(np.int64),
            instants(forecasts["cutoff"]) if both_dated else np.full(len(forecasts), FOREVER),
        )
        is_count = counts.at_cutoffs(forecasts)
        # A series that the backtest does not have gets the panel's errors alone.
        quantiles = calibrator.quantiles(forecasts, keys, is_count, None)
        for cases in calibrator.past.chunks():
            if not (rows := np.flatnonzero(np.isin(keys.series, cases.series))).size:
                continue
            quantiles[rows] = calibrator.quantiles(
                forecasts.iloc[rows], keys.take(rows), is_count[rows], cases
            )

        is_lacking = np.isnan(quantiles[:, 0]) & forecasts["mean"].notna().to_numpy()
        if is_lacking.any():
            warn(
                f"The calibration has too few errors for the quantiles of "
                f"{counted(int(is_lacking.sum()), 'forecast')}, which are NaN: "
                f"{listed(forecasts['unique_id'][is_lacking].unique())}. Backtest at more origins."
            )
        if both_dated and (
            doubt := phases.about_cutoffs(forecasts["cutoff"]) or phases.about_mixing()
        ):
            warn(doubt)
        return with_quantiles(forecasts, calibrator.levels, quantiles)

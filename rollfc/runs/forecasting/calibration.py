"""The argument `calibration`: quantiles of the future, from a backtest of the same models.

This file matches the forecast's models, series and dates with the backtest's. The quantiles
themselves are computed in `choosing/calibration.py`. Throughout, "ours" is the forecast's, and
"theirs" the backtest's.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rollfc.choosing.averaging import COMBINED
from rollfc.choosing.calibration import Keys, with_quantiles
from rollfc.choosing.cases import FOREVER, Cases
from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import find_heading, heading_key, series_names
from rollfc.common.spacing import calendar_of_series
from rollfc.panel.panel import Panel, Source
from rollfc.rolling.settings import Settings
from rollfc.runs.forecasting.choice import describe_model_mismatch
from rollfc.store.manifest import Manifest, may_be_the_same_values
from rollfc.store.model_record import ModelRecord, name_of_same_model
from rollfc.store.older_formats import digests_in_format_4
from rollfc.view.calibrated import CalibrationSource
from rollfc.view.combined import WithCombination
from rollfc.view.run import RunView
from rollfc.view.totals import TotalsOfRun


def names_in_calibration(run: RunView, ours: Mapping[str, ModelRecord]) -> dict[str, str]:
    """Return what the backtest calls each of our models, or refuse it if it lacks one."""
    theirs = run.store.manifest.comparable_models
    names = {}
    for name, record in ours.items():
        if (found := name_of_same_model(name, record, theirs)) is not None:
            names[name] = found
        elif name in theirs:
            mismatch = describe_model_mismatch(name, theirs[name], record, "calibration")
            raise InputError(
                f"{mismatch} The errors of one model say nothing of another's, so backtest the one "
                "that is to forecast."
            )
    if unknown := [name for name in ours if name not in names]:
        raise InputError(f"The calibration has no model {listed(unknown)}: {run}.")
    return names


def series_in_calibration(run: RunView, outline: Panel) -> dict[str, str]:
    """Return what the backtest calls our series, if it had their id columns in another order.

    Otherwise the names are the same, and the result is empty. Warn if the backtest has none of our
    series.
    """
    ours = outline.ids.astype(str)
    id_cells = outline.source.id_cells
    found = [find_heading(name, id_cells.columns) for name in run.store.manifest.data.id_columns]
    their_order = [name for name in found if name]
    renamed = {}
    if their_order != list(id_cells.columns) and set(their_order) == set(id_cells.columns):
        renamed = dict(zip(ours, series_names(id_cells, their_order), strict=True))
    known = run.store.ids_as_text
    if not known.isin(list(renamed.values()) if renamed else ours).any():
        warn(
            f"The calibration has none of these series: it has {listed(known, 3)}, and the data "
            f"has {listed(ours, 3)}. Each is calibrated by the errors of all those others."
        )
    return renamed


def check_steps(run: RunView, settings: Settings) -> None:
    """Refuse a calibration that lacks a step of the forecasts."""
    first = run.settings.gap + 1
    last = run.settings.reach
    if settings.gap + 1 < first or settings.reach > last:
        raise InputError(
            f"The calibration has errors only for steps {first} to {last}. Backtest with the "
            "forecast's horizon and gap."
        )


def _with_combination(run: RunView, weights: pd.DataFrame) -> tuple[RunView, str]:
    """Return the backtest with a combination among its models, and the name of that model.

    A combination is a weighted average of the models. One that the backtest already has is used as
    it is. Otherwise one is added with these `weights`, which are by series and model.
    """
    namesake = run.store.manifest.models.get(COMBINED)
    if namesake is not None and namesake.making != "fitted":
        return run, COMBINED
    by_name = weights.set_axis(weights.index.astype(str))
    by_name = by_name.reindex(columns=run.models, fill_value=0.0)
    by_series = by_name.reindex(run.store.ids_as_text).to_numpy()

    def weights_of(cases: Cases) -> FloatArray:
        # A case is one series, origin and step. Each gets the weights of its series.
        return np.asarray(by_series[cases.series])

    name = COMBINED if namesake is None else f"{COMBINED} by weights"
    return RunView(WithCombination(run, name, weights_of)), name


class FutureCalibration:
    """What gives forecasts of the future their quantiles at `levels`, from a backtest's errors.

    `names` say what the backtest calls each of our models, and `renamed_series` what it calls any
    series that it names differently. With `weights`, the errors of the models' combination are
    used. With `summed_steps`, the errors of the totals over these steps are used.
    """

    def __init__(
        self,
        run: RunView,
        levels: Sequence[float],
        names: dict[str, str],
        renamed_series: dict[str, str],
        weights: pd.DataFrame | None,
        summed_steps: range | None = None,
    ) -> None:
        if weights is not None:
            run, combined = _with_combination(run, weights.rename(columns=names))
            names = {COMBINED: combined}
        self._run = run
        self._names = names
        self._renamed_series = renamed_series
        if summed_steps is not None:
            run = RunView(TotalsOfRun(run, summed_steps))
        self._errors = CalibrationSource(run, levels)

    def check_dates(self, times: pd.Index, cutoffs: pd.Index, period: int) -> None:
        """Refuse another frequency, and warn where the errors may be unlike the backtest's.

        If only one side has dates, the frequencies cannot be compared, and that is only a warning.
        `times` are those of one of the data's series, and `cutoffs` has the last time of each
        series.
        """
        theirs = self._errors.calendar
        ours = calendar_of_series(times)
        if theirs.name != ours.name:
            mismatch = f"The calibration's dates are {theirs.name!r}, and the data's {ours.name!r}"
            if "count" not in (theirs.unit, ours.unit):
                raise InputError(f"{mismatch}. Backtest on data of the same frequency.")
            warn(f"{mismatch}. Its errors are taken to be of the same frequency.")
        elif period != self._run.settings.period:
            warn(
                f"The calibration has period {self._run.settings.period}, and the forecasts have "
                f"period {period}, so their errors may not be alike. Give both the same period."
            )
        phases = self._errors.phases
        if self._are_both_dated(cutoffs):
            doubt = phases.cutoffs_warning(cutoffs.to_series()) or phases.mixing_warning()
            if doubt:
                warn(doubt)

    def warn_of_other_inputs(
        self, source: Source, window: int | None, regressors: list[str] | None
    ) -> None:
        """Warn if the backtest had another window, column of values, regressors or holidays.

        `regressors` is None if no model takes any. A backtest that was joined from several runs is
        not compared in the options in which those differed (`manifest.mixed`).
        """
        manifest = self._run.store.manifest
        value_column = source.value_column
        # For each input, the backtest's and the forecasts'.
        pairs: dict[str, tuple[object, object]] = {"window": (manifest.settings.window, window)}
        if not may_be_the_same_values(manifest.data.value_column, value_column):
            pairs["column of values"] = repr(manifest.data.value_column), repr(value_column)
        if regressors is not None and not {"exog", "holidays"} & set(manifest.mixed):
            pairs["regressors"] = _normalised(manifest.regressors), _normalised(regressors)
            their_place = manifest.reading.holidays
            our_place = source.options.holidays or source.first_holidays
            if their_place and our_place:
                pairs["holidays of"] = their_place.upper(), our_place.upper()
        for name, (theirs, ours) in pairs.items():
            if theirs != ours and name not in manifest.mixed:
                warn(
                    f"The calibration has the {name} {theirs}, and the forecasts have {ours}, so "
                    "their errors may not be alike. Give both the same."
                )

    def digest(self, stored: Manifest | None) -> str:
        """Return a short text that changes with the backtest and with the levels.

        Format 4 of the folder computed it differently. If the `stored` manifest has such a digest
        of the same backtest, that one is returned, so that its folder can be resumed.
        """
        manifest = self._run.store.whole_manifest()
        levels = self._errors.calibrator.levels
        earlier = stored.forecast.calibration if stored and stored.forecast else None
        if earlier is not None and earlier in digests_in_format_4(manifest, levels):
            return earlier
        return hashlib.sha256(repr((manifest.digest, levels)).encode()).hexdigest()[:16]

    def _are_both_dated(self, times: pd.Index | pd.Series) -> bool:
        """Tell whether both these times and the backtest's are dates, and not numbered steps."""
        return times.dtype.kind == "M" and self._errors.calendar.unit != "count"

    def apply(self, forecasts: pd.DataFrame, count_series: CountSeries) -> pd.DataFrame:
        """Return the forecasts with calibrated quantiles, which are NaN for too few errors.

        `count_series` tells which series have had only whole numbers from zero up.
        """
        calibrator = self._errors.calibrator
        known = self._run.store.names
        cutoffs = forecasts["cutoff"]
        # A forecast uses only the errors that were known by its cutoff. Undated cutoffs cannot be
        # compared with the backtest's, so all its errors then count as known.
        keys = Keys(
            _codes_among(known.series, forecasts["unique_id"], self._renamed_series),
            _codes_among(known.models, forecasts["model"], self._names),
            forecasts["h"].to_numpy(np.int64),
            instants(cutoffs) if self._are_both_dated(cutoffs) else np.full(len(cutoffs), FOREVER),
        )
        is_count = count_series.at_cutoffs(forecasts)
        # Every series first gets the quantiles from the errors of the whole panel. Those that the
        # backtest has are then done again, chunk by chunk, with their own errors too.
        quantiles = calibrator.quantiles(forecasts, keys, is_count, None)
        for cases in calibrator.past.chunks():
            rows = np.flatnonzero(np.isin(keys.series, cases.series))
            if not rows.size:
                continue
            quantiles[rows] = calibrator.quantiles(
                forecasts.iloc[rows], keys.take(rows), is_count[rows], cases
            )
        return with_quantiles(forecasts, calibrator.levels, quantiles)

    def lacking(self, calibrated: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that have a mean, but to which `apply` could give no quantiles."""
        lowest = f"q{self._errors.calibrator.levels[0]}"
        return calibrated[calibrated[lowest].isna() & calibrated["mean"].notna()]


def _normalised(names: list[str]) -> list[str]:
    """Return headings in a form to be compared, whatever their case, separators and order."""
    return sorted(map(heading_key, names))


def _codes_among(known: pd.CategoricalDtype, column: pd.Series, names: dict[str, str]) -> IntArray:
    """Return each cell's place among the `known`, or -1. `names` translates those that differ."""
    texts = [names.get(text, text) for text in column.cat.categories.astype(str)]
    places = known.categories.astype(str).get_indexer(pd.Index(texts))
    return np.asarray(places[column.cat.codes.to_numpy()], np.int64)

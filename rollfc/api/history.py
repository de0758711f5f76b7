"""Outcomes and scales for forecasts made elsewhere, from the series themselves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import seasonal_period
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import series_names
from rollfc.common.types import Data
from rollfc.files import cells
from rollfc.files.options import YearRule, read_options
from rollfc.files.sources import open_table
from rollfc.kernels.benchmarks import error_scales
from rollfc.panel.panel import Panel
from rollfc.panel.read_again import was_read
from rollfc.panel.reading import read_panel
from rollfc.panel.remembered_dates import year_rule_of
from rollfc.panel.time_search import TimeSearch
from rollfc.scoring.forecast_table import ALIASES, numbers, series_columns
from rollfc.scoring.groups import describe_row, group_rows
from rollfc.scoring.tables.checks import SAME_OUTCOME
from rollfc.scoring.tables.reading import LONE_MODEL
from rollfc.scoring.tables.times import as_times, with_times

_WITHIN_A_FORECAST = ("quantile_level", "sample_id", "output_type", "output_type_id", "type")


class OutcomeHistory:
    """The series that give outcomes. They are read once, however many tables they serve."""

    def __init__(self, source: Data) -> None:
        self._source = source
        self._panel: Panel | None = None

    def panel_for(self, keys: pd.DataFrame, reading: Mapping[str, object]) -> Panel:
        """Return the series, named by those id columns of the forecasts that the history has."""
        if self._panel is None:
            try:
                self._panel = self._read(keys, reading)
            except InputError as error:
                raise InputError(f"In the history: {error}") from None
        return self._panel

    def year_rule_for(
        self, forecasts: pd.DataFrame, reading: Mapping[str, object]
    ) -> YearRule | None:
        """Return what the history's years stand for, as the forecasts' few rows may not show it."""
        if was_read(self._source):
            return year_rule_of(self._source)
        keys = _keys_of(forecasts)
        return self.panel_for(keys, reading).source.year_rule if "ds" in keys else None

    def _read(self, keys: pd.DataFrame, reading: Mapping[str, object]) -> Panel:
        table = open_table(self._source, read_options(reading))
        labels = series_columns(keys)
        if not (shared := [name for name in labels if table.find(name)]):
            shared = [
                name for name in series_columns(keys.drop(columns=labels)) if table.find(name)
            ]
        roles = {
            "id_col": shared or None,
            "time_col": table.find("ds", "target_end_date"),
            "target_col": table.find("y", *ALIASES["y"]),
        }
        return read_panel(table, roles | dict(reading))


def _series_codes(keys: pd.DataFrame, panel: Panel) -> tuple[IntArray, list[str]]:
    """Return each forecast's series in the history or -1, and the columns that name it."""
    labels = series_columns(keys)
    candidates = [*labels, *series_columns(keys.drop(columns=labels))] if labels else []
    series = group_rows(keys, candidates)
    examples = keys[candidates].iloc[series.examples].map(cells.as_label)
    naming = panel.keys.naming_columns(examples, "the forecasts") or labels
    if len(panel.ids) == 1 and not (panel.keys.columns and naming):
        return np.zeros(len(keys), dtype=np.int64), labels
    names = series_names(examples, naming)
    codes = panel.ids.astype(str).get_indexer(pd.Index(names))
    if (codes < 0).any():
        unknown = listed(
            dict.fromkeys(name for name, code in zip(names, codes, strict=True) if code < 0)
        )
        problem = f"The history has no series {unknown}, only {listed(panel.ids)}."
        if (codes < 0).all():
            raise InputError(f"{problem} Give the two tables the same column of names.")
        warn(
            f"{problem} The history gives no outcomes and no scales for the forecasts of those "
            "series."
        )
    return np.asarray(codes[series.codes], np.int64), labels


def _with_series_for_models(frame: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Take columns that are headed like the history's series, as darts writes them, for series."""
    names = set(frame["model"].unique())
    if "unique_id" in frame or not names <= {*panel.ids.astype(str), *panel.source.columns}:
        return frame
    if len(panel.ids) > 1 and not panel.keys.columns:
        frame = frame.assign(unique_id=frame["model"])
    return frame.assign(model=LONE_MODEL) if len(names) == 1 or "unique_id" in frame else frame


def _scales(panel: Panel, series: IntArray, ends: IntArray, period: int) -> list[FloatArray]:
    """Of each series before `ends`; NaN for one that is not there."""
    # Twice the end, so that an empty history differs from the whole of the series before it.
    distinct, which = np.unique(2 * ends + (ends == panel.offsets[series]), return_inverse=True)
    owners = np.zeros(distinct.size, dtype=np.int64)
    owners[which] = series
    scales, values = np.empty((2, distinct.size)), np.require(panel.values, requirements="W")
    error_scales(values, period, panel.offsets[owners], distinct // 2, *scales)
    return list(scales[:, which])


def _check_outcomes(frame: pd.DataFrame, keys: list[str], y: FloatArray) -> None:
    stated = numbers(frame, "y")
    if (differs := np.abs(stated - y) > SAME_OUTCOME * np.abs(y)).any():
        row = int(differs.argmax())
        raise InputError(
            f"The outcome of {describe_row(frame, keys, row)} is {stated[row]:.10g} in row "
            f"{frame.index[row]}, but {y[row]:.10g} in the history. Put both on one scale, or drop "
            "the table's outcomes."
        )


def _keys_of(forecasts: pd.DataFrame) -> pd.DataFrame:
    return with_times(forecasts.drop(columns=list(_WITHIN_A_FORECAST), errors="ignore"))


def with_history(
    frame: pd.DataFrame,
    history: OutcomeHistory,
    reading: Mapping[str, object],
    period: int | None,
    notes: list[str],
) -> pd.DataFrame:
    """Add `y`, `abs_scale` and `sq_scale`. A scale knows only what came before the forecast.

    `reading` are the options for the history.
    """
    keys = _keys_of(frame)
    if "ds" not in keys or (dates := as_times(keys["ds"])) is None:
        raise InputError(
            "To find its outcomes, each forecast needs a date. Give time_col (--time-col)."
        )
    panel = history.panel_for(keys, reading)
    if (renamed := _with_series_for_models(frame, panel)) is not frame:
        frame, keys = renamed, _keys_of(renamed)
    series, labels = _series_codes(keys, panel)
    search = TimeSearch(panel)
    known, series = series >= 0, np.maximum(series, 0)
    ends = search.rows_up_to(series, dates)
    hit = known & search.ends_on(series, ends, dates)
    if not hit.any():
        raise InputError(
            f"No forecast's date, such as {dates[0]}, is in the history, which runs from "
            f"{panel.times.min()} to {panel.times.max()}. Give both the same calendar."
        )
    y = np.where(hit, panel.values[ends - 1], np.nan)
    if "y" in frame:
        _check_outcomes(
            frame, [name for name in frame.columns if name in ("model", "ds", *labels)], y
        )
        y = np.where(np.isnan(stated := numbers(frame, "y")), y, stated)
    origins = group_rows(keys, [*labels, "cutoff"] if "cutoff" in keys else labels).codes
    before = pd.Series(ends - hit).groupby(origins).transform("min").to_numpy()
    if "cutoff" in keys and (cutoffs := as_times(keys["cutoff"])) is not None:
        before = np.minimum(before, search.rows_up_to(series, cutoffs))
    lag = panel.period if period is None else seasonal_period(period)
    if period is None and np.median(before - panel.offsets[series]) <= lag:
        lag = 1
    absolute, squared = (
        np.where(known, scales, np.nan) for scales in _scales(panel, series, before, lag)
    )
    notes.append(f"outcomes and scales at lag {lag} from the history")
    return frame.assign(y=y, abs_scale=absolute, sq_scale=squared)

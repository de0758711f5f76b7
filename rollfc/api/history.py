"""Outcomes and scales for forecasts made elsewhere, from the series themselves."""

from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.checks import seasonal_period
from rollfc.common.errors import InputError, listed, warn
from rollfc.files import cells
from rollfc.files.options import ReadOptions
from rollfc.files.sources import open_table
from rollfc.kernels.benchmarks import error_scales
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.panel.time_search import TimeSearch
from rollfc.scoring.by_series import series_names
from rollfc.scoring.forecast_table import ALIASES, numbers, series_columns
from rollfc.scoring.groups import describe_row, group_rows
from rollfc.scoring.tables.checks import SAME_OUTCOME
from rollfc.scoring.tables.times import as_times, with_times

_WITHIN_A_FORECAST = ("quantile_level", "sample_id", "output_type", "output_type_id", "type")


def _read_history(history: Any, labels: list[str]) -> tuple[Panel, list[str]]:
    """The series, and those of the forecasts' `labels` that name one."""
    table = open_table(history, ReadOptions())
    shared = [name for name in labels if table.find(name)]
    target = table.find("y", *ALIASES["y"])
    time = table.find("ds", "target_end_date")
    panel = read_panel(table, {"id_col": shared or None, "target_col": target, "time_col": time})
    return panel, shared or (labels if len(panel.ids) > 1 else [])


def _series_codes(keys: pd.DataFrame, labels: list[str], panel: Panel) -> Any:
    series = group_rows(keys, labels)
    if not labels and len(panel.ids) == 1:
        return series.codes
    examples = keys.iloc[series.examples]
    names = series_names(examples[labels].map(cells.as_label), labels)
    found = panel.ids.astype(str).get_indexer(pd.Index(names))
    if (found < 0).any():
        unknown = listed(name for name, at in zip(names, found, strict=True) if at < 0)
        problem = f"The history has no series {unknown}, only {listed(panel.ids)}."
        if (found < 0).all():
            raise InputError(f"{problem} Give the two tables the same column of names.")
        warn(f"{problem} Their forecasts get neither outcome nor scale from it.")
    return found[series.codes]


def _scales(panel: Panel, series: Any, ends: Any, period: int) -> list[Any]:
    """Of each series before `ends`; NaN for one that is not there."""
    # Twice the end, so that an empty history differs from the whole of the series before it.
    distinct, which = np.unique(2 * ends + (ends == panel.offsets[series]), return_inverse=True)
    owners = np.zeros(distinct.size, dtype=np.int64)
    owners[which] = series
    scales, values = np.empty((2, distinct.size)), np.require(panel.values, requirements="W")
    error_scales(values, period, panel.offsets[owners], distinct // 2, *scales)
    return list(scales[:, which])


def _check_outcomes(frame: pd.DataFrame, keys: list[str], y: Any) -> None:
    own = numbers(frame, "y")
    if (differs := np.abs(own - y) > SAME_OUTCOME * np.abs(y)).any():
        row = int(differs.argmax())
        raise InputError(
            f"The outcome of {describe_row(frame, keys, row)} is {own[row]:.10g} in row "
            f"{frame.index[row]}, but {y[row]:.10g} in the history. Put both on one scale, or drop "
            "the table's outcomes."
        )


def with_history(
    frame: pd.DataFrame, history: Any, period: int | None, said: list[str]
) -> pd.DataFrame:
    """With `y`, `abs_scale` and `sq_scale`. A scale knows only what came before the forecast."""
    keys = frame.drop(columns=[name for name in _WITHIN_A_FORECAST if name in frame])
    keys = with_times(keys)
    if "ds" not in keys or (dates := as_times(keys["ds"])) is None:
        raise InputError(
            "To find its outcomes, each forecast needs a date. Give time_col (--time-col)."
        )
    panel, labels = _read_history(history, series_columns(keys))
    series, search = _series_codes(keys, labels, panel), TimeSearch(panel)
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
        y = np.where(np.isnan(own := numbers(frame, "y")), y, own)
    origins = group_rows(keys, [*labels, *["cutoff"] * ("cutoff" in keys)]).codes
    before = pd.Series(ends - hit).groupby(origins).transform("min").to_numpy()
    if "cutoff" in keys and (cutoffs := as_times(keys["cutoff"])) is not None:
        before = np.minimum(before, search.rows_up_to(series, cutoffs))
    lag = panel.period if period is None else seasonal_period(period)
    if period is None and np.median(before - panel.offsets[series]) <= lag:
        lag = 1
    absolute, squared = (
        np.where(known, own, np.nan) for own in _scales(panel, series, before, lag)
    )
    said.append(f"outcomes and scales at lag {lag} from the history")
    return frame.assign(y=y, abs_scale=absolute, sq_scale=squared)

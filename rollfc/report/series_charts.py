"""The numbers behind the chart that a click on a series shows. The page's script draws them."""

import json
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import written_time
from rollfc.common.hierarchy import readable_names
from rollfc.comparison.verdict.overrides import OVERRIDES
from rollfc.drawing import style
from rollfc.report.review.sums import Interval
from rollfc.scoring.forecast_table import numbers
from rollfc.view.run import RunView

# The first so many series of a table get a chart in any case. With those that a page names apart,
# that makes the sure ones. Up to the most get one while the bytes last.
FEWEST, SURE, MOST = 200, 230, 300
MOST_BYTES = 2_500_000
# What one chart shows: forecasts of each model, origins, and values before the first forecast.
MOST_FORECASTS, MOST_ORIGINS, MOST_SINGLE_STEPS = 200, 8, 60
FEWEST_VALUES, MOST_VALUES = 16, 110
N_TICKS = 5


class Charts(NamedTuple):
    """The `data` of the charts, and the place in it of each series by its number in the run."""

    data: dict[str, Any]
    places: dict[int, int]


class _SeriesForecasts(NamedTuple):
    """Forecasts of one series and model, sorted by cutoff and date. `values` are by [kind, row].

    The first kind is the mean, and any others are the ends of the interval.
    """

    cutoffs: IntArray
    times: IntArray
    values: FloatArray


def _paths(rows: _SeriesForecasts, may_overlap: bool) -> list[IntArray]:
    """Return the rows of each line to draw, with the latest line last."""
    origins = np.split(np.arange(rows.times.size), np.flatnonzero(np.diff(rows.cutoffs)) + 1)
    if len(origins) == rows.times.size:  # One step from each origin makes one line.
        return [np.arange(rows.times.size)[-MOST_SINGLE_STEPS:]]
    paths = [origins.pop()[:MOST_FORECASTS]]
    for origin in reversed(origins):
        if len(paths) == MOST_ORIGINS or sum(map(len, paths)) + origin.size > MOST_FORECASTS:
            break
        if may_overlap or rows.times[origin[-1]] < rows.times[paths[0][0]]:
            paths.insert(0, origin)
    return paths


def _decimals(values: FloatArray) -> int:
    """Return the decimals that keep a chart of these values exact to the pixel."""
    known = values[np.isfinite(values)]
    span = float(np.ptp(known) or abs(known[0])) if known.size else 0.0
    return min(3 - math.floor(math.log10(span)), 300) if span else 0


def _rounded(values: FloatArray, decimals: int) -> list[float | None]:
    rounded = values.round(decimals).tolist()
    return [
        (int(v) if v.is_integer() and abs(v) < 1e15 else v) if math.isfinite(v) else None
        for v in rounded
    ]


def _changed_only(overrides: _SeriesForecasts, plan: _SeriesForecasts, path: IntArray) -> IntArray:
    is_changed = overrides.values[0, path] != plan.values[0, path]
    return np.asarray(path[is_changed & ~np.isnan(overrides.values[0, path])])


def _chart(
    history: tuple[IntArray, FloatArray],
    models: dict[str, _SeriesForecasts],
    period: int,
    of_plans: bool,
) -> tuple[dict[str, Any], IntArray]:
    """Return one series' chart, and the times that it has along its axis."""
    first_model = next(iter(models.values()))
    paths = _paths(first_model, may_overlap=of_plans)
    drawn = np.concatenate(paths)
    times, values = history
    n_before = min(max(2 * period, FEWEST_VALUES, drawn.size // 4), MOST_VALUES)
    start = np.searchsorted(times, first_model.times[drawn].min())
    stop = np.searchsorted(times, first_model.times[drawn].max(), side="right")
    shown = slice(max(start - n_before, stop - MOST_FORECASTS - MOST_VALUES, 0), stop)
    axis = np.union1d(times[shown], first_model.times[drawn])
    outcomes = np.full(axis.size, np.nan)
    outcomes[np.searchsorted(axis, times[shown])] = values[shown]
    decimals = _decimals(np.append(outcomes, first_model.values[0, drawn]))

    lines = []
    for number, (name, rows) in enumerate(models.items()):
        for path in paths:
            is_latest = path is paths[-1]
            are_points = of_plans and name == OVERRIDES and number > 0
            if are_points:
                path = _changed_only(rows, first_model, path)
            has_band = number == 0 and (is_latest or not of_plans)
            kinds = rows.values[:, path] if has_band else rows.values[:1, path]
            if path.size:
                line = {"model": number, "x": np.searchsorted(axis, rows.times[path]).tolist()}
                line["y"] = [_rounded(kind, decimals) for kind in kinds]
                line["kind"] = (
                    "points" if are_points else "line" if is_latest or not of_plans else "earlier"
                )
                lines.append(line)
    return {"outcomes": _rounded(outcomes, decimals), "lines": lines}, axis


def _ticks(axis: IntArray, like: pd.Series) -> list[tuple[int, str]]:
    places = np.unique(np.linspace(0, axis.size - 1, N_TICKS).round().astype(np.int64))
    labels: list[Any] = axis[places].tolist()
    if like.dtype.kind == "M":
        zone = getattr(like.dtype, "tz", None)
        stamps = (pd.Timestamp(np.datetime64(time, "us")) for time in labels)
        labels = [
            s if zone is None else s.tz_localize("UTC").tz_convert(zone).tz_localize(None)
            for s in stamps
        ]
        labels = [written_time(label)[:16] for label in labels]
    return list(zip(places.tolist(), map(str, labels), strict=True))


def _slices(frame: pd.DataFrame, numbers_of_series: IntArray) -> dict[int, slice]:
    """Return the rows of each series in a table that is sorted by series."""
    codes = frame["unique_id"].cat.codes.to_numpy()
    starts, stops = (np.searchsorted(codes, numbers_of_series, side) for side in ("left", "right"))
    return dict(zip(numbers_of_series.tolist(), map(slice, starts, stops), strict=True))


def charts_of(run: RunView, series: IntArray, models: list[str], of_plans: bool) -> Charts:
    """Return the charts of the first of these series, with the forecasts of these models.

    The first model has its interval too. Only the latest forecasts are drawn: those `of_plans` even
    where they overlap, and those of a backtest only where they do not.
    """
    series = series[:MOST]
    interval, store = Interval.of(run), run.store
    kinds = ["mean"] if interval is None else ["mean", interval.lower or "mean", interval.upper]
    colours = style.line_styles(models if of_plans else run.models)
    data: dict[str, Any] = {
        "models": models,
        "colours": list(style.COLOURS[:2]) if of_plans else [colours[m]["color"] for m in models],
        "interval": interval
        and (interval.name if interval.lower else f"Up to the {interval.name}"),
        "series": [],
    }
    if not series.size:
        return Charts(data, {})

    forecasts, history = store.tables_of(series).forecasts, store.data_of(series)
    times, values, rows_of_history = (
        instants(history["ds"]),
        numbers(history, "y"),
        _slices(history, series),
    )
    by_model = {}
    for model in models:
        frame = forecasts[forecasts["model"] == model]
        by_model[model] = _SeriesForecasts(
            instants(frame["cutoff"]), instants(frame["ds"]), frame[kinds].to_numpy(float).T
        )
    # All models of a run have the same rows.
    rows_of_forecasts = _slices(frame, series)
    names = readable_names(store.origin_counts.index)

    places: dict[int, int] = {}
    n_bytes = 0
    for number in series.tolist():
        if n_bytes > MOST_BYTES and len(places) >= SURE:
            break
        rows, known = rows_of_forecasts[number], rows_of_history[number]
        of_series = {
            model: _SeriesForecasts(whole.cutoffs[rows], whole.times[rows], whole.values[:, rows])
            for model, whole in by_model.items()
        }
        chart, axis = _chart(
            (times[known], values[known]), of_series, run.settings.period, of_plans
        )
        chart |= {"name": names[number], "ticks": _ticks(axis, history["ds"])}
        n_bytes += len(json.dumps(chart, separators=(",", ":")))
        places[number] = len(places)
        data["series"].append(chart)
    return Charts(data, places)

"""Make the numbers for the chart that opens when a series is clicked in a table.

They go into the page as JSON, and `templates/series_chart.js` draws them. The JSON has the
`models` with their `colours`, the name of any `interval`, and a chart for each of the `series`:

    name      the series' name
    outcomes  its values, one for each place on the x axis
    ticks     pairs of a place and its label
    lines     the forecasts. Each has its `model` by number, its places `x`, its `kind`, and in `y`
              a list of means, followed by lists of the interval's two ends if it has a band

The `kind` is "line", "earlier" for a plan before the latest, or "points" for overrides. A plan is
the forecasts from one cutoff, and overrides are what a planner typed over them. `of_plans` is true
on the page that reviews a single model. A series' number is its place in the run.
"""

import json
import math
from collections.abc import Sequence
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

# This many series from the top of a table always get a chart.
TOP_OF_TABLE = 200
# This many charts are made whatever their size: those, and the review's three lists of ten.
SURE_CHARTS = 230
# More are made, up to `MOST_CHARTS`, until all charts together take `MOST_BYTES`.
MOST_CHARTS = 300
MOST_BYTES = 2_500_000
# The most forecasts of each model that one chart shows, and the most origins.
MOST_FORECASTS = 200
MOST_ORIGINS = 8
# If each origin has a single step, it shows up to this many origins.
MOST_SINGLE_STEPS = 60
# The bounds on the number of values that it shows before the first forecast.
FEWEST_VALUES = 16
MOST_VALUES = 110
N_TICKS = 5


class Charts(NamedTuple):
    """The `data` for the page's script, and by each series' number the place of its chart in it."""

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
    """Return the row numbers of each line to draw, with the latest line last.

    Each origin gives a line. They are taken from the last origin backwards, until the chart is
    full. Unless lines `may_overlap`, an origin is skipped if its line reaches into the next line.
    """
    starts_of_origins = np.flatnonzero(np.diff(rows.cutoffs)) + 1
    origins = np.split(np.arange(rows.times.size), starts_of_origins)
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
    """Return values as short JSON numbers: rounded, without a needless `.0`, and None for NaN."""
    rounded: list[float | None] = []
    for value in values.round(decimals).tolist():
        if not math.isfinite(value):
            rounded.append(None)
        elif value.is_integer() and abs(value) < 1e15:
            rounded.append(int(value))
        else:
            rounded.append(value)
    return rounded


def _changed_only(overrides: _SeriesForecasts, plan: _SeriesForecasts, path: IntArray) -> IntArray:
    """Return those rows of a `path` in which the overrides have a mean other than the plan's."""
    is_changed = overrides.values[0, path] != plan.values[0, path]
    return np.asarray(path[is_changed & ~np.isnan(overrides.values[0, path])])


def _chart(
    history: tuple[IntArray, FloatArray],
    models: dict[str, _SeriesForecasts],
    period: int,
    of_plans: bool,
) -> tuple[dict[str, Any], IntArray]:
    """Return one series' outcomes and lines, and the time at each place on its x axis.

    `history` holds the series' times and values. The first of the `models` decides which origins
    are drawn.
    """
    first_model = next(iter(models.values()))
    paths = _paths(first_model, may_overlap=of_plans)
    drawn = np.concatenate(paths)
    times, values = history
    # The values that are shown end with the last forecast, and begin a little before the first.
    n_before = min(max(2 * period, FEWEST_VALUES, drawn.size // 4), MOST_VALUES)
    start = np.searchsorted(times, first_model.times[drawn].min())
    stop = np.searchsorted(times, first_model.times[drawn].max(), side="right")
    first_shown = max(start - n_before, stop - MOST_FORECASTS - MOST_VALUES, 0)
    shown = slice(first_shown, stop)
    # The axis also has the times of forecasts that lie beyond the history.
    axis = np.union1d(times[shown], first_model.times[drawn])
    outcomes = np.full(axis.size, np.nan)
    outcomes[np.searchsorted(axis, times[shown])] = values[shown]
    decimals = _decimals(np.append(outcomes, first_model.values[0, drawn]))

    lines = []
    for number, (name, rows) in enumerate(models.items()):
        are_points = of_plans and name == OVERRIDES and number > 0
        for path in paths:
            is_earlier_plan = of_plans and path is not paths[-1]
            line_kind = "earlier" if is_earlier_plan else "line"
            if are_points:
                line_kind = "points"
                path = _changed_only(rows, first_model, path)
            has_band = number == 0 and not is_earlier_plan
            kinds = rows.values[:, path] if has_band else rows.values[:1, path]
            if path.size:
                x = np.searchsorted(axis, rows.times[path]).tolist()
                y = [_rounded(kind, decimals) for kind in kinds]
                lines.append({"model": number, "x": x, "y": y, "kind": line_kind})
    return {"outcomes": _rounded(outcomes, decimals), "lines": lines}, axis


def time_label(time: object) -> str:
    """Return a time as a label on an axis, which ends with the minutes at the latest."""
    return written_time(time)[: len("2000-01-01 00:00")]


def _ticks(axis: IntArray, like: pd.Series) -> list[tuple[int, str]]:
    """Return evenly spaced places on an axis of times, each with its label.

    `like` is the column that the times came from, which tells if they are dates and in which zone.
    """
    places = np.unique(np.linspace(0, axis.size - 1, N_TICKS).round().astype(np.int64))
    labels: list[Any] = axis[places].tolist()
    if like.dtype.kind == "M":
        zone = getattr(like.dtype, "tz", None)
        stamps = [pd.Timestamp(np.datetime64(time, "us")) for time in labels]
        if zone is not None:  # The times are in UTC, and the labels show the local clock.
            stamps = [s.tz_localize("UTC").tz_convert(zone).tz_localize(None) for s in stamps]
        labels = [time_label(stamp) for stamp in stamps]
    return list(zip(places.tolist(), map(str, labels), strict=True))


def _slices(frame: pd.DataFrame, numbers_of_series: IntArray) -> dict[int, slice]:
    """Return the rows of each numbered series, in a table that is sorted by series."""
    codes = frame["unique_id"].cat.codes.to_numpy()
    starts = np.searchsorted(codes, numbers_of_series, "left")
    stops = np.searchsorted(codes, numbers_of_series, "right")
    return dict(zip(numbers_of_series.tolist(), map(slice, starts, stops), strict=True))


def series_to_chart(by_priority: Sequence[pd.Index]) -> IntArray:
    """Return the first `MOST_CHARTS` distinct series of these lists of the series' numbers."""
    distinct = pd.unique(np.concatenate(by_priority).astype(np.int64))
    return np.asarray(distinct[:MOST_CHARTS])


def _legend(run: RunView, models: list[str], of_plans: bool) -> dict[str, Any]:
    """Return what all charts share: the models, their colours, and the name of any interval."""
    if of_plans:
        colours = list(style.COLOURS[:2])
    else:
        styles = style.line_styles(run.models)
        colours = [styles[model]["color"] for model in models]
    interval = Interval.of(run)
    band = None
    if interval is not None:
        band = interval.name if interval.lower else f"Up to the {interval.name}"
    return {"models": models, "colours": colours, "interval": band}


def charts_of(
    run: RunView,
    series: IntArray,
    models: list[str],
    of_plans: bool,
    forecasts: pd.DataFrame | None = None,
) -> Charts:
    """Return the charts of these numbered series, with the forecasts of these models.

    The first model has its interval too. Only the latest forecasts are drawn: with `of_plans` even
    where they overlap, and otherwise only where they do not. The series' `forecasts` are read from
    the run, unless the caller has them. The last series get no chart if the page is full.
    """
    interval = Interval.of(run)
    store = run.store
    # The band of a lone quantile reaches from the mean to it.
    kinds = ["mean"] if interval is None else ["mean", interval.lower or "mean", interval.upper]
    data: dict[str, Any] = _legend(run, models, of_plans) | {"series": []}
    if not series.size:
        return Charts(data, {})

    if forecasts is None:
        forecasts = store.tables_of(series).forecasts
    history = store.data_of(series)
    times = instants(history["ds"])
    values = numbers(history, "y")
    rows_of_history = _slices(history, series)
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
        if n_bytes > MOST_BYTES and len(places) >= SURE_CHARTS:
            break
        rows = rows_of_forecasts[number]
        known = rows_of_history[number]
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

"""A backtest of one series, origin by origin."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.checks import whole_number
from rollfc.common.types import Names
from rollfc.drawing import style
from rollfc.drawing.fans import fans_over_series, lead_in
from rollfc.panel.columns.labels import SINGLE
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.score import central_intervals
from rollfc.view.run import Viewable, view_of

MOST_WINDOWS, MOST_SPECS = 40, 20


def _rows_of(frames: Iterable[pd.DataFrame], name: object) -> pd.DataFrame:
    return next(rows for frame in frames if len(rows := frame[frame["unique_id"] == name]))


def _of(name: object, word: str = "of") -> str:
    return "" if name == SINGLE else f" {word} series {name}"


def windows(bt: Viewable, series: object = None, ax: Axes | None = None) -> Axes:
    """Draw the training and test values at each origin, or at 40 evenly spaced ones of many.

    Parameters
    ----------
    bt : Backtest
        A finished backtest.
    series : name, optional
        The name of the series, if there are several.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.windows(bt)
    """
    run = view_of(bt)
    name = run.store.series_id(series)
    ax = style.axes(ax, style.size_with_legend(["Training", "Test"]))
    fits = _rows_of(run.store.fits(), name).drop_duplicates("cutoff")
    times = pd.Index(run.store.series(name)["ds"])
    shown = np.unique(np.linspace(0, len(fits) - 1, MOST_WINDOWS).astype(int))
    last = times.get_indexer(fits["cutoff"].iloc[shown].tolist())
    x = style.time_axis(ax, times)
    spans = (
        (last - fits["n_obs"].to_numpy()[shown] + 1, last),
        (last + run.settings.gap, last + run.settings.gap + run.settings.horizon),
    )
    width = min(130 / shown.size, 8)
    bars = [
        ax.hlines(
            shown + 1, x[start], x[np.minimum(stop, x.size - 1)], color=colour, linewidth=width
        )
        for (start, stop), colour in zip(spans, ("#bbbbbb", style.INK), strict=True)
    ]
    ax.set_ylim(len(fits) * 1.02 + 0.5, 0.5 - len(fits) * 0.02)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    style.legend(ax, bars, ["Training", "Test"])
    return style.label(ax, f"Windows{_of(name)}", y="Origin")


def _with_paths(rows: pd.DataFrame, horizon: int | None, settings: Settings) -> pd.DataFrame:
    """The forecasts to draw, with the line that each belongs to."""
    steps = settings.horizon
    if horizon is not None or steps == 1:
        first = settings.gap + 1
        wanted = whole_number("horizon", horizon or first, first, first + steps - 1)
        return rows[rows["h"] == wanted].assign(path=0)
    apart = math.ceil(steps / settings.step)
    kept = rows[rows["cutoff"].isin(rows["cutoff"].drop_duplicates().iloc[::-apart])]
    return kept.assign(path=kept["cutoff"])


def forecasts(
    bt: Viewable,
    series: object = None,
    models: Names | None = None,
    horizon: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw forecasts against outcomes, with a fan for each central interval.

    Parameters
    ----------
    bt : Backtest
        A finished backtest.
    series : name, optional
        The name of the series, if there are several.
    models : str or list of str, optional
        The models to show.
    horizon : int, optional
        Show the forecasts so far ahead, from every origin. Without it, whole paths are shown from
        origins that do not overlap.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.forecasts(bt, models="Naive")
    """
    run = view_of(bt)
    name = run.store.series_id(series)
    names = run.store.model_names(models)
    rows = _rows_of((frame for frame, _ in run.store.forecasts()), name)
    rows = _with_paths(rows[rows["model"].isin(names)], horizon, run.settings)
    data = lead_in(run.store.series(name), rows, run.settings.period, 0.5)
    ax = fans_over_series(data, rows, central_intervals(quantile_columns(rows)), run.models, ax)
    return style.label(ax, f"Forecasts{_of(name)}" + (f", h = {horizon}" if horizon else ""))


def chosen_models(
    bt: Viewable, model: str | None = None, series: object = None, ax: Axes | None = None
) -> Axes:
    """Draw the specification that an automatic model chose at each origin.

    Parameters
    ----------
    bt : Backtest
        A finished backtest.
    model : str, optional
        The name of the model. By default, the first.
    series : name, optional
        The name of the series, if there are several.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.chosen_models(bt, "Naive")
    """
    run = view_of(bt)
    name, model = run.store.series_id(series), run.store.model_names(model)[0]
    fits = _rows_of(run.store.fits(), name)
    fits = fits[fits["model"] == model]
    specs = fits["spec"].astype(str).replace("", "(failed)")
    common = specs.value_counts().index[:MOST_SPECS].tolist()
    levels = common + ["(other)"] * (specs.nunique() > len(common))
    labels = [style.wrapped(level) for level in levels]
    ax = style.axes(
        ax, (style.SIZE[0], 1.5 + 0.25 * len(levels) * max(text.count("\n") + 1 for text in labels))
    )
    height = pd.Index(common).get_indexer(specs) % len(levels)
    ax.plot(
        style.time_axis(ax, fits["cutoff"].tolist()),
        height,
        "s",
        markersize=4,
        color=style.line_styles(run.models)[model]["color"],
    )
    ax.set_yticks(range(len(levels)), labels, parse_math=False, fontsize=9)
    ax.set_ylim(len(levels) - 0.5, -0.5)
    return style.label(ax, f"Chosen by {model}{_of(name, 'for')}", "Cutoff", title_width=45)

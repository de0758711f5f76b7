"""Draw a backtest of one series, origin by origin."""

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

MOST_WINDOWS = 40
MOST_SPECS = 20  # Rarer specifications share the row "(other)".


def _rows_of(frames: Iterable[pd.DataFrame], name: object) -> pd.DataFrame:
    """Return the rows of one series, from the first of the tables that has any."""
    matches = (frame[frame["unique_id"] == name] for frame in frames)
    return next(rows for rows in matches if len(rows))


def _of_series(name: object, word: str = "of") -> str:
    """Return " of series <name>" for a title, or nothing for a single series without a name."""
    return "" if name == SINGLE else f" {word} series {name}"


def windows(bt: Viewable, series: object = None, ax: Axes | None = None) -> Axes:
    """Draw the training and test values by origin, for at most 40 evenly spaced origins.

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
    # These are places in the series, with one for each origin that is shown.
    cutoffs = times.get_indexer(fits["cutoff"].iloc[shown].tolist())
    training_starts = cutoffs - fits["n_obs"].to_numpy()[shown] + 1
    test_starts = cutoffs + run.settings.gap  # Just before the first test value.
    test_ends = test_starts + run.settings.horizon
    x = style.time_axis(ax, times)
    width = min(130 / shown.size, 8)
    bars = []
    for starts, ends, colour in (
        (training_starts, cutoffs, "#bbbbbb"),
        (test_starts, test_ends, style.INK),
    ):
        right = x[np.minimum(ends, x.size - 1)]
        bars.append(ax.hlines(shown + 1, x[starts], right, color=colour, linewidth=width))
    ax.set_ylim(len(fits) * 1.02 + 0.5, 0.5 - len(fits) * 0.02)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    style.legend(ax, bars, ["Training", "Test"])
    return style.label(ax, f"Windows{_of_series(name)}", y="Origin")


def _with_paths(rows: pd.DataFrame, horizon: int | None, settings: Settings) -> pd.DataFrame:
    """Return the forecasts to draw, with a column `path` that tells which line each belongs to.

    The forecasts of one `horizon` make a single line. Otherwise each origin has its own line, and
    only origins whose forecasts do not overlap are kept, counting back from the last.
    """
    steps = settings.horizon
    if horizon is not None or steps == 1:
        first = settings.gap + 1
        wanted = whole_number("horizon", horizon or first, first, first + steps - 1)
        return rows[rows["h"] == wanted].assign(path=0)
    every = math.ceil(steps / settings.step)
    cutoffs = rows["cutoff"].drop_duplicates().iloc[::-every]
    kept = rows[rows["cutoff"].isin(cutoffs)]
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
        Show only the forecasts for this step ahead, from every origin. Without it, whole paths are
        shown from origins that do not overlap.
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
    data = lead_in(run.store.series(name), rows, run.settings.period, times=0.5)
    ax = fans_over_series(data, rows, central_intervals(quantile_columns(rows)), run.models, ax)
    title = f"Forecasts{_of_series(name)}"
    if horizon:
        title += f", h = {horizon}"
    return style.label(ax, title)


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
    name = run.store.series_id(series)
    model = run.store.model_names(model)[0]
    fits = _rows_of(run.store.fits(), name)
    fits = fits[fits["model"] == model]
    specs = fits["spec"].astype(str).replace("", "(failed)")
    common = specs.value_counts().index[:MOST_SPECS].tolist()
    row_names = [*common, "(other)"] if specs.nunique() > len(common) else common
    labels = [style.wrapped(text) for text in row_names]
    n_lines = max(text.count("\n") + 1 for text in labels)
    ax = style.axes(ax, (style.SIZE[0], 1.5 + 0.25 * len(row_names) * n_lines))
    # A rare specification has the index -1, which the remainder turns into the last row.
    rows = pd.Index(common).get_indexer(specs) % len(row_names)
    ax.plot(
        style.time_axis(ax, fits["cutoff"].tolist()),
        rows,
        "s",
        markersize=4,
        color=style.line_styles(run.models)[model]["color"],
    )
    ax.set_yticks(range(len(row_names)), labels, parse_math=False, fontsize=9)
    ax.set_ylim(len(row_names) - 0.5, -0.5)
    return style.label(ax, f"Chosen by {model}{_of_series(name, 'for')}", "Cutoff", title_width=45)

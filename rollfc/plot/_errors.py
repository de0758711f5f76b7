"""Draw how errors vary with the horizon and over time, and whether intervals hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import InputError, merged_warnings
from rollfc.common.types import Frame
from rollfc.comparison.verdict.judgement import first_standings
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.drawing import style
from rollfc.scoring.accuracy import summarise_quietly
from rollfc.scoring.forecast_table import Forecasts, quantile_columns
from rollfc.scoring.groups import require_columns
from rollfc.scoring.measures import measure_named
from rollfc.scoring.score import measure_scores
from rollfc.scoring.tables.reading import read_forecasts
from rollfc.view.run import Viewable, view_of


def _model_lines(models: list[Any], table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw a line for each model's column of `table`, against the table's index."""
    ax = style.axes(ax, style.size_with_legend(models))
    styles = style.line_styles(models)
    marker = "o" if len(table) <= 24 else ""
    lines = []
    for model in models:
        lines += ax.plot(
            table.index, table[model], marker=marker, markersize=4, label=model, **styles[model]
        )
    style.legend(ax, lines, models)
    return ax


def error_by_horizon(bt: Viewable, measure: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a measure of the accuracy table at each step ahead.

    Parameters
    ----------
    bt : Backtest
        A finished backtest.
    measure : str, optional
        The measure. By default it is the RMSE, or the MASE if there are several series and it can
        be computed.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.error_by_horizon(bt, "MAE")
    """
    run = view_of(bt)
    table = summarise_quietly(run.chunks(), ["model", "h"])
    measure = measure or ("MASE" if run.store.is_panel and table["MASE"].notna().any() else "RMSE")
    require_columns(table, [measure], "measure")
    ax = _model_lines(run.models, table.pivot(index="h", columns="model", values=measure), ax)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return style.label(ax, f"{measure} by horizon", "Steps ahead", measure)


def cumulative_difference(
    bt: Viewable, first: str, second: str, metric: str = "squared_error", ax: Axes | None = None
) -> Axes:
    """Draw the running total of one model's score minus another's, by cutoff.

    The line climbs where the second model wins.

    Parameters
    ----------
    bt : Backtest
        A finished backtest.
    first : str
        The name of one model.
    second : str
        The name of the other.
    metric : str, default "squared_error"
        A score, or a measure of the accuracy table, which stands for the score that it averages.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.cumulative_difference(bt, "Naive", "Mean")
    """
    run = view_of(bt)
    run.store.model_names([first, second])  # It raises for an unknown name.
    measure = measure_named(metric)
    if measure.pooling == "against Naive2":
        # OWA's two parts are weighted by Naive2's mean scores, which the verdict works out.
        measure = first_standings(run.entries(), VerdictOptions(metric))[0].terms.measure
    pieces: list[Any] = []
    with merged_warnings():
        for scores in run.scores_of(measure):
            values = measure_scores(scores, measure)
            is_first = scores["model"] == first
            is_second = scores["model"] == second
            differences = pd.Series(
                values[is_first] - values[is_second], scores["cutoff"][is_first]
            )
            pieces.append(differences.groupby(level=0).sum())
    total = pd.concat(pieces).groupby(level=0).sum().cumsum()
    ax = style.axes(ax)
    marker = "o" if len(total) < 3 else ""
    ax.plot(style.time_axis(ax, total.index), total.to_numpy(), color=style.INK, marker=marker)
    ax.axhline(0, color=style.MUTED, linewidth=0.7)
    return style.label(
        ax,
        f"{first} minus {second}: rising where the second is better",
        "Cutoff",
        f"Cumulative {measure.score.replace('_', ' ')}",
    )


def calibration(bt: Viewable | Frame, ax: Axes | None = None) -> Axes:
    """Draw the share of outcomes inside each central interval against its nominal level.

    Parameters
    ----------
    bt : Backtest or DataFrame
        A finished backtest, or forecasts and outcomes in any layout that `rf.score` takes.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> bt = rf.backtest(y, [rf.Naive(), rf.Mean()], horizon=3, quantiles=(0.1, 0.9))
    >>> ax = rf.plot.calibration(bt)
    """
    if isinstance(bt, Viewable):
        has_quantiles = bool(view_of(bt).settings.quantiles)
        chunks: Iterable[Forecasts] = view_of(bt).chunks(samples=False)
    else:
        frame = read_forecasts(bt).frame
        has_quantiles = bool(quantile_columns(frame))
        chunks = [Forecasts(frame)]
    if not has_quantiles:
        raise InputError(
            "The forecasts have no intervals. They need quantiles, such as (0.025, 0.1, 0.9, "
            "0.975). For samples, rf.reliability draws a PIT histogram."
        )
    table = summarise_quietly(chunks, ["model"]).set_index("model").filter(like="coverage_")
    if table.shape[1] == 0:
        raise InputError(
            "The forecasts have no central interval. Ask for quantiles in pairs, such as 0.1 and "
            "0.9."
        )
    # A row for each nominal coverage and a column for each model, all in percent.
    observed = 100 * table.T.rename(index=lambda name: float(name.removeprefix("coverage_")))
    ax = _model_lines(list(table.index), observed, ax)
    percentages = [*observed.index, *observed.to_numpy().ravel()]
    lowest = max(float(np.nanmin(percentages)) - 5, 0)
    ax.plot([lowest, 100], [lowest, 100], color=style.MUTED, linewidth=0.8, zorder=1)
    return style.label(
        ax,
        "Interval calibration: below the diagonal, intervals are too narrow",
        "Nominal coverage (%)",
        "Observed coverage (%)",
    )

"""How errors vary with the horizon and over time, and whether intervals hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import InputError, merged_warnings
from rollfc.drawing import style
from rollfc.scoring.accuracy import summarise_quietly
from rollfc.scoring.groups import require_columns

if TYPE_CHECKING:
    from rollfc.api.result import Backtest


def _model_lines(bt: Backtest, table: pd.DataFrame, ax: Axes | None) -> Axes:
    """A line for each model's column of `table`, against its index."""
    ax = style.axes(ax, style.size_with_legend(bt.models))
    styles = style.line_styles(bt.models)
    marker = "o" if len(table) <= 24 else ""
    lines = [
        ax.plot(
            table.index, table[model], marker=marker, markersize=4, label=model, **styles[model]
        )[0]
        for model in bt.models
    ]
    style.legend(ax, lines, bt.models)
    return ax


def error_by_horizon(bt: Backtest, measure: str | None = None, ax: Axes | None = None) -> Axes:
    """A measure of the accuracy table at each step; RMSE, or MASE on several series.

    Example: `rf.plot.error_by_horizon(bt, "MAE")`.
    """
    table = summarise_quietly(bt._chunks(), ["model", "h"])
    measure = measure or ("MASE" if bt._store.is_panel and table["MASE"].notna().any() else "RMSE")
    require_columns(table, [measure], "measure")
    ax = _model_lines(bt, table.pivot(index="h", columns="model", values=measure), ax)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return style.label(ax, f"{measure} by horizon", "Steps ahead", measure)


def cumulative_difference(
    bt: Backtest, first: str, second: str, metric: str = "squared_error", ax: Axes | None = None
) -> Axes:
    """The running total of first's score less second's, by cutoff: it climbs where second wins.

    Example: `rf.plot.cumulative_difference(bt, "AutoETS", "AutoARIMA")`.
    """
    bt._store.model_names([first, second])
    pieces: list[Any] = []
    with merged_warnings():
        for scores in bt._scores(metric):
            own, other = (scores[scores["model"] == model] for model in (first, second))
            pieces.append((own[metric] - other[metric].to_numpy()).groupby(own["cutoff"]).sum())
    total, ax = pd.concat(pieces).groupby(level=0).sum().cumsum(), style.axes(ax)
    ax.plot(
        style.time_axis(ax, total.index),
        total.to_numpy(),
        color=style.INK,
        marker="o" * (len(total) < 3),
    )
    ax.axhline(0, color=style.MUTED, linewidth=0.7)
    return style.label(
        ax,
        f"{first} minus {second}: rising where the second is better",
        "Cutoff",
        f"Cumulative {metric.replace('_', ' ')}",
    )


def calibration(bt: Backtest, ax: Axes | None = None) -> Axes:
    """The share of outcomes inside each central interval against its nominal level.

    Example: `rf.plot.calibration(bt)`.
    """
    if not bt.settings["quantiles"]:
        raise InputError(
            "The backtest has no intervals. Run it with quantiles, such as (0.025, 0.1, 0.9, "
            "0.975)."
        )
    table = (
        summarise_quietly(bt._chunks(samples=False), ["model"])
        .set_index("model")
        .filter(like="coverage_")
    )
    if table.shape[1] == 0:
        raise InputError(
            "The backtest has no central interval. Ask for quantiles in pairs, such as 0.1 and 0.9."
        )
    observed = 100 * table.T.rename(index=lambda name: float(name.removeprefix("coverage_")))
    ax = _model_lines(bt, observed, ax)
    lowest = max(min(observed.index.min(), observed.min(axis=None)) - 5, 0)
    ax.plot([lowest, 100], [lowest, 100], color=style.MUTED, linewidth=0.8, zorder=1)
    return style.label(
        ax,
        "Interval calibration: below the diagonal, intervals are too narrow",
        "Nominal coverage (%)",
        "Observed coverage (%)",
    )

"""Draw a leaderboard: skill with intervals, the pairs' win rates, and skill against time.

Here a *task* is a data set with its horizon. *Skill* is the share by which a model's score is lower
than the baseline's, as a geometric mean over the tasks. `table` is `Leaderboard.table`, with the
best model first.
"""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from rollfc.common.errors import InputError
from rollfc.drawing import style
from rollfc.drawing.heat_map import MOST_ANNOTATED, name_rows_and_columns, panel_size
from rollfc.drawing.ratios import size_for_rows

# Shorter times are drawn at this one. On the logarithmic axis, a naive method would lie far out.
LEAST_SECONDS = 1e-3


def skill(table: pd.DataFrame, baseline: str, metric: str, ax: Axes | None) -> Axes:
    """Draw each model's skill with its interval."""
    models = table["model"].tolist()
    ax = style.axes(ax, size_for_rows(models))
    ax.axvline(0, color=style.MUTED, linewidth=0.9)
    with_intervals = table[["skill", "skill_lower", "skill_upper"]].to_numpy()
    for row, (value, low, high) in enumerate(with_intervals):
        colour = style.COLOURS[0] if row == 0 else style.INK
        ax.plot([low, high], [row, row], color=colour, linewidth=1.6)
        ax.plot(value, row, "o", color=colour)
        ax.text(
            1.02, row, f"{value:.1%}", transform=ax.get_yaxis_transform(), va="center", fontsize=9
        )
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    below = f"How much lower the {metric} is. Lines are 95% intervals over the tasks."
    return style.name_the_rows(ax, models, f"Skill against {baseline}", below)


def win_rates(pairs: pd.DataFrame, models: list[str], ax: Axes | None) -> Axes:
    """Draw the share of the tasks on which each row's model beats each column's."""
    ax = style.new_figure(panel_size(models)).add_subplot() if ax is None else ax
    rates = pairs.pivot(index="model", columns="compare_against", values="win_rate")
    shares = np.where(np.eye(len(models), dtype=bool), np.nan, rates.loc[models, models])
    colours = colormaps["RdBu"].with_extremes(bad="#f0f0f0")
    ax.pcolormesh(shares, cmap=colours, vmin=-0.15, vmax=1.15, edgecolors="white", linewidth=1)
    if len(models) <= MOST_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(shares)):
            colour = "white" if abs(shares[row, column] - 0.5) > 0.37 else style.INK
            text = f"{shares[row, column]:.0%}"
            centre = (column + 0.5, row + 0.5)
            ax.text(*centre, text, ha="center", va="center", fontsize=9, color=colour)
    name_rows_and_columns(ax, models)
    return style.label(ax, "Share of the tasks won", "Blue: the row's model is better more often.")


def frontier(table: pd.DataFrame) -> pd.DataFrame:
    """Return the models that no other beats in both skill and time, from the quickest on."""
    timed = table.dropna(subset="seconds")
    timed = timed.sort_values(["seconds", "skill"], ascending=[True, False])
    best_of_the_quicker = timed["skill"].cummax().shift(fill_value=-np.inf)
    return timed[timed["skill"] > best_of_the_quicker]


def cost(table: pd.DataFrame, baseline: str, ax: Axes | None) -> Axes:
    """Draw skill against CPU time. Each point has the number of its place on the leaderboard."""
    timed = table.dropna(subset="seconds")
    if timed.empty:
        raise InputError(
            "No model has a time. Give the table a column seconds, or run the models again."
        )
    names = [
        f"{place + 1} {model}" for place, model in zip(timed.index, timed["model"], strict=True)
    ]
    ax = style.axes(ax, style.size_with_legend(names))
    best = frontier(table)
    (line,) = ax.step(
        best["seconds"].clip(LEAST_SECONDS),
        best["skill"],
        where="post",
        color=style.COLOURS[0],
        linewidth=1,
    )
    handles = []
    points = timed[["seconds", "skill"]].to_numpy()
    for place, (seconds, value) in zip(timed.index, points, strict=True):
        colour = style.COLOURS[0] if place in best.index else style.MUTED
        spot = (max(seconds, LEAST_SECONDS), value)
        handles += ax.plot(*spot, "o", color=colour, markersize=5)
        ax.annotate(str(place + 1), spot, xytext=(3, 3), textcoords="offset points", fontsize=8)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.margins(0.08)
    style.legend(ax, [*handles, line], [*names, "Frontier"])
    return style.label(
        ax,
        "Skill against time: no model is both quicker and better than a blue one",
        "CPU seconds",
        f"Skill against {baseline}",
    )

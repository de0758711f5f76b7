"""Paths of forecasts with their intervals, over the series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rollfc.drawing import style

Intervals = dict[float, tuple[str, str]]  # By percentage, the columns of the two ends.


def fans_over_series(
    data: pd.DataFrame,
    rows: pd.DataFrame,
    intervals: Intervals,
    palette: Sequence[str],
    ax: Axes | None,
) -> Axes:
    """Draw a series, and over it a line with its intervals for each `model` and `path`."""
    names = [str(name) for name in rows["model"].unique()]
    ax, styles = (
        style.axes(ax, style.size_with_legend([*names, "Outcome"])),
        style.line_styles(palette),
    )
    shade = 0.35 / max(len(intervals) + len(names) - 1, 1)
    for (model, _), path in rows.groupby(["model", "path"], observed=True):
        x, line_style = style.time_axis(ax, path["ds"]), styles[str(model)]
        for lower, upper in intervals.values():
            if len(path) == 1:
                ax.vlines(
                    x, path[lower], path[upper], line_style["color"], linewidth=6, alpha=shade
                )
            else:
                ax.fill_between(
                    x, path[lower], path[upper], color=line_style["color"], alpha=shade, lw=0
                )
        ax.plot(x, path["mean"], linewidth=1.4, marker="o" * (len(path) == 1), **line_style)
    x = style.time_axis(ax, data["ds"])
    handles: list[Any] = ax.plot(x, data["y"], color=style.INK, linewidth=1)
    handles += [Line2D([], [], **styles[model]) for model in names]
    drawn = [
        f"{percent:g}%" for percent, (lower, _) in intervals.items() if rows[lower].notna().any()
    ]
    labels = ["Outcome", *names]
    if drawn:
        # With several models, each band has its own model's colour.
        colour = styles[names[0]]["color"] if len(names) == 1 else style.MUTED
        handles.append(Patch(facecolor=colour, alpha=0.3))
        labels.append(f"{', '.join(drawn)} {'intervals' if len(drawn) > 1 else 'interval'}")
    style.legend(ax, handles, labels)
    return ax


def lead_in(data: pd.DataFrame, rows: pd.DataFrame, period: int, times: float) -> pd.DataFrame:
    """The data under the forecasts; and before them two periods, or `times` as many values."""
    data = data.iloc[: int(np.sum(data["ds"] <= rows["ds"].max()))]
    before = int(np.sum(data["ds"] < rows["ds"].min()))
    forecast = max(len(data) - before, rows["ds"].nunique())
    return data.iloc[max(before - max(int(times * forecast), 2 * period, 10), 0) :]

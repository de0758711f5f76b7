"""Draw forecasts over their series, with their intervals as shaded fans."""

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
    """Draw the series in `data`, and over it the forecasts in `rows` with their intervals.

    `data` has the columns ds and y. `rows` has ds, mean, the ends of the intervals, `model` and
    `path`. The rows with the same `model` and `path` are joined into one line. `palette` names all
    models that share the colours.
    """
    names = [str(name) for name in rows["model"].unique()]
    ax = style.axes(ax, style.size_with_legend([*names, "Outcome"]))
    styles = style.line_styles(palette)
    opacity = 0.35 / max(len(intervals) + len(names) - 1, 1)
    for (model, _), path in rows.groupby(["model", "path"], observed=True):
        x = style.time_axis(ax, path["ds"])
        line_style = styles[str(model)]
        colour = line_style["color"]
        for lower, upper in intervals.values():
            if len(path) == 1:
                ax.vlines(x, path[lower], path[upper], colour, linewidth=6, alpha=opacity)
            else:
                ax.fill_between(x, path[lower], path[upper], color=colour, alpha=opacity, lw=0)
        marker = "o" if len(path) == 1 else ""
        ax.plot(x, path["mean"], linewidth=1.4, marker=marker, **line_style)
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
    """Return the part of a series to draw with the forecasts in `rows`.

    It ends at the last forecast. Before the first, it keeps `times` as many values as the forecasts
    span, but at least two seasonal periods and at least 10 values, as far as the series has them.
    """
    data = data.iloc[: int(np.sum(data["ds"] <= rows["ds"].max()))]
    n_before = int(np.sum(data["ds"] < rows["ds"].min()))
    # Forecasts of the future have no data under them, so their own dates are counted too.
    n_spanned = max(len(data) - n_before, rows["ds"].nunique())
    n_lead_in = max(int(times * n_spanned), 2 * period, 10)
    return data.iloc[max(n_before - n_lead_in, 0) :]

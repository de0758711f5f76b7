"""Draw each model's score as a ratio to the leader's, in total or along an axis such as time.

The *leader* is the model with the best score.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rollfc.drawing import style

# A very wide interval would squeeze the ratios together. So on each side the axis goes beyond them
# by at most this many times their own range, in logarithms, or by a factor of 2 if that is more.
MOST_OVERHANG = 1.5


def size_for_rows(models: list[object]) -> tuple[float, float]:
    """Return the width and height, in inches, of a figure with a row for each model."""
    lines = max(style.wrapped(model, 30).count("\n") + 1 for model in models)
    return style.SIZE[0], 1.6 + (0.18 + 0.16 * lines) * len(models)


def _limits(ratios: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """Return the two ends of a logarithmic axis for the ratios and their intervals.

    It reaches from 1 to the largest ratio, and further for the intervals as far as `MOST_OVERHANG`
    allows. The work is done in logarithms, and the result is in plain ratios.
    """
    top = np.log(ratios[np.isfinite(ratios)].max(initial=1.0))
    room = max(MOST_OVERHANG * top, np.log(2))
    lowest = np.maximum(np.nanmin(lower, initial=1.0), 1e-300)  # Zero has no logarithm.
    low = np.clip(np.log(lowest), -room, 0)
    high = np.clip(np.log(np.nanmax(upper, initial=1.0)), top, top + room)
    margin = 0.05 * max(high - low, 0.02)
    return float(np.exp(low - margin)), float(np.exp(high + margin))


def _plain_log_ticks(axis: Axis, span: float) -> None:
    """Give a logarithmic axis plain numbers. `span` is its highest value over its lowest."""
    steps = (1, 2, 5) if span < 1000 else (1,)
    axis.set_major_locator(LogLocator(subs=steps) if span > 6 else MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def ratio_lines(totals: pd.DataFrame, palette: list[str], title: str, x: str, ax: Axes) -> Axes:
    """Draw each column of `totals` as a ratio to the first, which is the leader's.

    The index of `totals` goes along the x axis, whose label is `x`. `palette` names all models that
    share the colours. Ratios that are not positive and finite are left out.
    """
    ax = style.axes(ax)
    styles = style.line_styles(palette)
    lines: list[Line2D] = []
    ratios = totals.div(totals.iloc[:, 0], axis=0)
    ratios = ratios.where(np.isfinite(ratios) & (ratios > 0))
    places = style.time_axis(ax, totals.index)
    for name, column in ratios.items():
        is_leader = not lines
        marker = "o" if len(totals) <= 24 and not is_leader else ""
        lines += ax.plot(places, column, marker=marker, markersize=3, **styles[str(name)])
    if ratios.notna().any(axis=None):
        ax.set_yscale("log")
        _plain_log_ticks(ax.yaxis, ratios.max().max() / ratios.min().min())
    style.legend(ax, lines, list(totals.columns))
    return style.label(ax, f"{title}: below 1, a rival is ahead", x, "Ratio to the leader")


def _ratio_text(ratio: float) -> str:
    if np.isnan(ratio):
        return "no ratio"
    return f"{ratio:.3g}" if ratio >= 10 else f"{ratio:.3f}"


def ratios_to_leader(
    table: pd.DataFrame, metric: str, about_intervals: str, ax: Axes | None
) -> Axes:
    """Draw the ratios of `Comparison.table` with their intervals. An arrow marks a cut interval.

    `about_intervals` is a sentence on the intervals, which goes below the axis.
    """
    models = table["model"].tolist()
    ratios, lower, upper = (table[name].to_numpy(float) for name in ("ratio", "lower", "upper"))
    ax = style.axes(ax, size_for_rows(models))
    left, right = _limits(ratios, lower, upper)
    ax.axvline(1, color=style.MUTED, linewidth=0.9)
    for row, (ratio, low, high) in enumerate(zip(ratios, lower, upper, strict=True)):
        colour = style.COLOURS[0] if row == 0 else style.INK
        ax.plot(np.clip([low, high], left, right), [row, row], color=colour, linewidth=1.6)
        ax.plot(ratio, row, "o", color=colour)
        for cut, end, marker in ((low < left, left, "<"), (high > right, right, ">")):
            if cut:
                ax.plot(end, row, marker, color=colour, markersize=5, clip_on=False)
        text = _ratio_text(ratio)
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", fontsize=9)
    ax.set(xscale="log", xlim=(left, right))
    _plain_log_ticks(ax.xaxis, right / left)
    title = f"The {metric}, as a ratio to the leader's"
    return style.name_the_rows(ax, models, title, f"Lower is better. {about_intervals}")

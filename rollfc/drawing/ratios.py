"""Each model's ratio to the leader."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rollfc.drawing import style

# An interval this many times as wide as all the ratios, in logs, would hide them.
WIDEST = 1.5


def figure_size(models: list[object]) -> tuple[float, float]:
    """Return the inches that the ratios of these models need."""
    lines = max(style.wrapped(model, 30).count("\n") + 1 for model in models)
    return style.SIZE[0], 1.6 + (0.18 + 0.16 * lines) * len(models)


def _limits(ratios: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    top = np.log(ratios[np.isfinite(ratios)].max(initial=1.0))
    room = max(WIDEST * top, np.log(2))
    low = np.clip(np.log(np.maximum(np.nanmin(lower, initial=1.0), 1e-300)), -room, 0)
    high = np.clip(np.log(np.nanmax(upper, initial=1.0)), top, top + room)
    margin = 0.05 * max(high - low, 0.02)
    return float(np.exp(low - margin)), float(np.exp(high + margin))


def _plain_log_ticks(axis: Axis, span: float) -> None:
    steps = (1, 2, 5) if span < 1000 else (1,)
    axis.set_major_locator(LogLocator(subs=steps) if span > 6 else MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def ratio_lines(totals: pd.DataFrame, palette: list[str], title: str, x: str, ax: Axes) -> Axes:
    """Draw each column of `totals` as a ratio to the first, which is the leader's."""
    ax, styles, lines = style.axes(ax), style.line_styles(palette), list[Line2D]()
    ratios = totals.div(totals.iloc[:, 0], axis=0)
    ratios, places = (
        ratios.where(np.isfinite(ratios) & (ratios > 0)),
        style.time_axis(ax, totals.index),
    )
    for name, column in ratios.items():
        marker = "o" if len(totals) <= 24 and lines else ""
        lines += ax.plot(places, column, marker=marker, markersize=3, **styles[str(name)])
    if ratios.notna().any(axis=None):
        ax.set_yscale("log")
        _plain_log_ticks(ax.yaxis, ratios.max().max() / ratios.min().min())
    style.legend(ax, lines, list(totals.columns))
    return style.label(ax, f"{title}: below 1, a rival is ahead", x, "Ratio to the leader")


def ratios_to_leader(
    table: pd.DataFrame, metric: str, about_intervals: str, ax: Axes | None
) -> Axes:
    """Draw the ratios of a verdict's table, with their intervals."""
    models = table["model"].tolist()
    ratios, lower, upper = (table[name].to_numpy(float) for name in ("ratio", "lower", "upper"))
    ax, (left, right) = style.axes(ax, figure_size(models)), _limits(ratios, lower, upper)
    ax.axvline(1, color=style.MUTED, linewidth=0.9)
    for row, (ratio, low, high) in enumerate(zip(ratios, lower, upper, strict=True)):
        colour = style.COLOURS[0] if row == 0 else style.INK
        ax.plot(np.clip([low, high], left, right), [row, row], color=colour, linewidth=1.6)
        ax.plot(ratio, row, "o", color=colour)
        for cut, end, marker in ((low < left, left, "<"), (high > right, right, ">")):
            if cut:
                ax.plot(end, row, marker, color=colour, markersize=5, clip_on=False)
        text = "no ratio" if np.isnan(ratio) else f"{ratio:.3g}" if ratio >= 10 else f"{ratio:.3f}"
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", fontsize=9)
    ax.set(xscale="log", xlim=(left, right))
    _plain_log_ticks(ax.xaxis, right / left)
    title = f"The {metric}, as a ratio to the leader's"
    return style.name_the_rows(ax, models, title, f"Lower is better. {about_intervals}")

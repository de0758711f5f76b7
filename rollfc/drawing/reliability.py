"""Draw reliability curves, PIT histograms, and the parts of a score."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rollfc.common.errors import InputError
from rollfc.drawing import style
from rollfc.drawing.ratios import size_for_rows
from rollfc.drawing.reliability_data import PitHistogram, ReliabilityCurve

MOST_PANELS = 36
PANEL = (3.6, 3.1)  # The width and height of one panel, in inches.
# The score of the best constant is marked only up to this many times the longest bar. A mark
# further out would squeeze the bars.
FURTHEST_MARK = 3

Draw = Callable[[Axes], object]  # Draws one panel on the given axes.


def in_panels(
    panels: Sequence[Draw], n_columns: int, size: tuple[float, float], key: str
) -> Figure:
    """Return a figure with a panel of this `size` for each drawing, and the text `key` below."""
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"That makes {len(panels):,} panels, too many for one figure. Check fewer groups at a "
            "time, or name one forecast."
        )
    n_columns = min(n_columns, len(panels))
    n_rows = math.ceil(len(panels) / n_columns)
    width = size[0] * n_columns
    below = style.wrapped(key, int(13.5 * width))
    height = size[1] * n_rows + style.LINE_INCHES * (below.count("\n") + 1.5)
    figure = style.new_figure((width, height))
    for place, draw in enumerate(panels, 1):
        draw(figure.add_subplot(n_rows, n_columns, place))
    figure.supxlabel(below, fontsize=9, parse_math=False)
    return figure


def about_bands(scopes: Sequence[str]) -> str:
    """Return a sentence on where the bands hold. Each scope is "at other times" or the like.

    The scope of a curve or histogram without a band is empty.
    """
    known = [scope for scope in dict.fromkeys(scopes) if scope]
    if not known:
        return "There are too few origins and series for bands."
    return f"The 95% bands hold point by point, {', or '.join(known)}."


def _colours(names: Sequence[str], palette: Sequence[str]) -> list[str]:
    styles = style.line_styles(palette)
    return [styles[name]["color"] for name in names]


def _say_too_few_cases(ax: Axes) -> None:
    ax.text(0.5, 0.5, "Too few cases", ha="center", color=style.MUTED, transform=ax.transAxes)


def curves(
    by_name: dict[str, ReliabilityCurve], palette: Sequence[str], title: str, what: str, ax: Axes
) -> Axes:
    """Draw reliability curves with their bands, against the diagonal of calibrated forecasts.

    `what` names the statistic of the outcomes on the y axis, such as "mean" or "90% quantile".
    `palette` names all groups that share the colours.
    """
    ax = style.axes(ax)
    if not by_name:
        _say_too_few_cases(ax)
        return style.label(ax, title)
    lines = []
    heights = []
    for curve, colour in zip(by_name.values(), _colours(list(by_name), palette), strict=True):
        lines += ax.plot(curve.x, curve.fitted, color=colour, linewidth=1.2)
        ax.fill_between(curve.centres, curve.lower, curve.upper, color=colour, alpha=0.2, lw=0)
        ax.vlines(curve.centres, curve.lower, curve.upper, color=colour, linewidth=0.8)
        ax.plot(curve.centres, curve.middle, "o", color=colour, markersize=3)
        heights += [*np.interp(curve.limits, curve.x, curve.fitted), *curve.middle]
    low = min(curve.limits[0] for curve in by_name.values())
    high = max(curve.limits[1] for curve in by_name.values())
    ax.axline((low, low), slope=1, color=style.INK, linewidth=0.8, zorder=1)
    if high > low:
        margin = 0.04 * (high - low)
        ax.set_xlim(low - margin, high + margin)
        # A few wild outcomes at either end of a curve must not flatten the diagonal.
        reach = np.clip([min(heights), max(heights)], 2 * low - high, 2 * high - low)
        middles = np.concatenate([curve.middle for curve in by_name.values()])
        bottom = min(low, reach[0], middles.min())
        top = max(high, reach[1], middles.max())
        ax.set_ylim(bottom - margin, top + margin)
    ax.locator_params(nbins=5)
    if len(by_name) > 1:
        style.legend(ax, lines, list(by_name))
    cut = max(curve.share_cut for curve in by_name.values())
    x = f"Forecast ({100 * cut:.2g}% are cut off)" if cut else "Forecast"
    return style.label(ax, title, x, f"Outcomes' {what}")


def histograms(
    by_name: dict[str, PitHistogram],
    palette: Sequence[str],
    title: str,
    ax: Axes,
    tallest: float = 1.0,
) -> Axes:
    """Draw PIT histograms: one as bars, and several as outlines.

    The axis also has room for the `tallest` bar of the panels beside it.
    """
    ax = style.axes(ax)
    if not by_name:
        _say_too_few_cases(ax)
        return style.label(ax, title)
    handles: list[Any] = []
    for pit, colour in zip(by_name.values(), _colours(list(by_name), palette), strict=True):
        if len(by_name) == 1:
            widths = np.diff(pit.edges)
            fill = to_rgba(colour, 0.45)
            ax.bar(pit.edges[:-1], pit.heights, widths, align="edge", color=fill, ec=colour)
        else:
            handles.append(ax.stairs(pit.heights, pit.edges, baseline=None, color=colour, lw=1.4))
        if not np.isnan(pit.margins).any():
            ax.stairs(
                1 + pit.margins,
                pit.edges,
                baseline=np.maximum(1 - pit.margins, 0),
                fill=True,
                color=style.INK,
                alpha=0.2 / len(by_name),
                zorder=2,
            )
    ax.axhline(1, color=style.INK, linewidth=0.8)
    tallest = max(tallest, *(pit.heights.max() for pit in by_name.values()))
    # The axis grows for a band only up to twice the tallest bar.
    with_bands = min(ax.dataLim.y1, 2 * tallest)
    ax.set(xlim=(0, 1), ylim=(0, 1.08 * max(tallest, with_bands, 1.5)))
    if handles:
        style.legend(ax, handles, list(by_name))
    return style.label(ax, title, "Level at which the outcome fell", "Density")


def size_of_parts(names: Sequence[object]) -> tuple[float, float]:
    """Return the inches that the parts of these groups' scores need."""
    longest = min(max(len(str(name)) for name in names), 30)
    return 5.0 + 0.07 * longest, size_for_rows(list(names))[1] + 0.3 + 0.01 * longest


def parts(table: pd.DataFrame, title: str, score: str, ax: Axes) -> Axes:
    """Draw a bar for each row of `table`: the recalibrated score, and then the miscalibration.

    The table has the columns score, miscalibration and uncertainty. The recalibrated score is the
    first minus the second. The uncertainty is marked as the score of the best constant. `score` is
    the score's name, for the axis.
    """
    ax = style.axes(ax)
    rows = np.arange(len(table))
    recalibrated = (table["score"] - table["miscalibration"]).to_numpy()
    ax.barh(rows, recalibrated, height=0.6, color=style.COLOURS[0])
    ax.barh(rows, table["miscalibration"], height=0.6, left=recalibrated, color=style.COLOURS[4])
    handles: list[Any] = [Patch(color=style.COLOURS[0]), Patch(color=style.COLOURS[4])]
    names = ["Recalibrated", "Miscalibration"]
    below = f"Mean {score}. Lower is better."
    if table["uncertainty"].max() <= FURTHEST_MARK * table["score"].max():
        ax.vlines(table["uncertainty"], rows - 0.42, rows + 0.42, color=style.INK, linewidth=1.6)
        handles.append(Line2D([], [], color=style.INK, marker="|", markersize=10, linestyle=""))
        names.append("Constant")
    elif table["uncertainty"].notna().any():
        below += f" The best constant scores {table['uncertainty'].max():.3g}."
    ax.set_xlim(0, 1.04 * ax.get_xlim()[1])
    ax.locator_params(axis="x", nbins=5)
    style.name_the_rows(ax, list(table.index), title, below)
    style.legend(ax, handles, names)
    return ax

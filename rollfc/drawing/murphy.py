"""Draw Murphy curves, and the difference of two of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rollfc.common.arrays import FloatArray
from rollfc.drawing import style

THETA = "Threshold \N{GREEK SMALL LETTER THETA}"


class Diagram(NamedTuple):
    """What both kinds of Murphy diagram need beside their curves.

    `thetas` are the thresholds along the x axis. `palette` names all models that share the colours.
    `cut` is the share of the forecasts and outcomes that lie beyond the axis.
    """

    thetas: FloatArray
    palette: Sequence[str]
    title: str
    cut: float

    def label(self, ax: Axes, y: str) -> Axes:
        """Set the title and the axes' labels, which say how much is cut off."""
        x = THETA
        if self.cut:
            x += f". Cut off: {100 * self.cut:.2g}% of forecasts and outcomes"
        return style.label(ax, self.title, x, y)


def murphy_curves(diagram: Diagram, curves: dict[str, FloatArray], ax: Axes | None) -> Axes:
    """Draw each forecaster's mean elementary score against theta."""
    ax = style.axes(ax, style.size_with_legend(list(curves)))
    styles = style.line_styles(diagram.palette)
    thetas = diagram.thetas
    lines = []
    for name, curve in curves.items():
        kept = style.thinned(thetas, curve)
        lines += ax.plot(thetas[kept], curve[kept], linewidth=1.3, label=name, **styles[name])
    ax.set_ylim(bottom=0)
    style.legend(ax, lines, list(curves))
    return diagram.label(ax, "Mean elementary score (lower is better)")


def murphy_difference(
    diagram: Diagram, pair: tuple[str, str], band: list[FloatArray], band_name: str, ax: Axes | None
) -> Axes:
    """Draw the first curve of a `pair` less the second, in the colour of whichever is better.

    `band` holds three curves: the difference, and the lower and upper ends of its band.
    """
    first, second = pair
    mean, lower, upper = band
    thetas = diagram.thetas
    names = [f"{second} is better", f"{first} is better"]
    has_band = np.isfinite(lower).any()
    if has_band:
        names.append(band_name)
    ax = style.axes(ax, style.size_with_legend(names))
    styles = style.line_styles(diagram.palette)
    shade = ax.fill_between(thetas, lower, upper, color=style.MUTED, alpha=0.25, linewidth=0)
    handles: list[Any] = []
    for values, better in ((np.maximum(mean, 0), second), (np.minimum(mean, 0), first)):
        handles += ax.plot(thetas, values, color=styles[better]["color"], linewidth=1.2)
    if has_band:
        handles.append(shade)
    ax.axhline(0, color=style.INK, linewidth=1.3)
    style.legend(ax, handles, names)
    return diagram.label(ax, "Difference in elementary score")

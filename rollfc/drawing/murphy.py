"""Murphy diagrams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rollfc.common.arrays import FloatArray
from rollfc.drawing import style

THETA = "Threshold \N{GREEK SMALL LETTER THETA}"


class Diagram(NamedTuple):
    """Colours are dealt out among `palette`. `cut` is the share of values beyond the thetas."""

    thetas: FloatArray
    palette: Sequence[str]
    title: str
    cut: float

    def label(self, ax: Axes, y: str) -> Axes:
        cut = f". Cut off: {100 * self.cut:.2g}% of forecasts and outcomes" * bool(self.cut)
        return style.label(ax, self.title, THETA + cut, y)


def murphy_curves(diagram: Diagram, curves: dict[str, FloatArray], ax: Axes | None) -> Axes:
    """Draw each forecaster's mean elementary score against theta."""
    ax = style.axes(ax, style.size_with_legend(list(curves)))
    styles, thetas, lines = style.line_styles(diagram.palette), diagram.thetas, []
    for name, curve in curves.items():
        kept = style.thinned(thetas, curve)
        lines += ax.plot(thetas[kept], curve[kept], linewidth=1.3, label=name, **styles[name])
    ax.set_ylim(bottom=0)
    style.legend(ax, lines, list(curves))
    return diagram.label(ax, "Mean elementary score (lower is better)")


def murphy_difference(
    diagram: Diagram, pair: tuple[str, str], band: list[FloatArray], band_name: str, ax: Axes | None
) -> Axes:
    """Draw the difference of two curves, with its band."""
    (first, second), (mean, lower, upper), thetas = pair, band, diagram.thetas
    names = [f"{second} is better", f"{first} is better"]
    names += [band_name] * bool(np.isfinite(lower).any())
    ax = style.axes(ax, style.size_with_legend(names))
    styles = style.line_styles(diagram.palette)
    shade = ax.fill_between(thetas, lower, upper, color=style.MUTED, alpha=0.25, linewidth=0)
    lines = [
        ax.plot(thetas, side(mean, 0), color=styles[name]["color"], linewidth=1.2)[0]
        for side, name in ((np.maximum, second), (np.minimum, first))
    ]
    ax.axhline(0, color=style.INK, linewidth=1.3)
    style.legend(ax, [*lines, shade][: len(names)], names)
    return diagram.label(ax, "Difference in elementary score")

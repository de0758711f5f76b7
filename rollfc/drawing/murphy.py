"""Murphy diagrams."""

import numpy as np
from matplotlib.axes import Axes

from rollfc.comparison.murphy.curves import Murphy
from rollfc.comparison.murphy.sums import Sweep
from rollfc.drawing import style
from rollfc.kernels.toolkit.jit import FloatArray

THETA = "Threshold \N{GREEK SMALL LETTER THETA}"


def _sides(murphy: Murphy) -> tuple[list[Sweep], FloatArray]:
    """Exact curves jump at the knots, so each knot is drawn from the left and from the right."""
    sweep = murphy._sweep
    sides = [sweep.from_the_left(), sweep] if murphy._grid is None else [sweep]
    return sides, sweep.thetas.repeat(len(sides))


def _interleaved(curves: list[FloatArray]) -> FloatArray:
    return np.column_stack(curves).ravel()


def murphy_curves(murphy: Murphy, ax: Axes | None) -> Axes:
    ax = style.axes(ax, style.size_with_legend(murphy.names))
    styles = style.line_styles(murphy._palette)
    (sides, thetas), lines = _sides(murphy), []
    for index, name in enumerate(murphy.names):
        curve = _interleaved([side.mean_difference(index) for side in sides])
        kept = style.thinned(thetas, curve)
        lines += ax.plot(thetas[kept], curve[kept], linewidth=1.3, label=name, **styles[name])
    ax.set_ylim(bottom=0)
    style.legend(ax, lines, murphy.names)
    return style.label(ax, murphy._title, THETA, "Mean elementary score (lower is better)")


def murphy_difference(
    murphy: Murphy, first: str, second: str, lags: int | None, confidence: float, ax: Axes | None
) -> Axes:
    sides, thetas = _sides(murphy)
    if thetas.size > 4 * style.COLUMNS:  # A band costs many sweeps, so it gets one theta a pixel.
        thetas = np.linspace(thetas[0], thetas[-1], style.COLUMNS)
        sides = [murphy._on_grid(thetas)]
    bands = [murphy._band(side, first, second, lags, confidence) for side in sides]
    mean, lower, upper = (
        _interleaved([band[name] for band in bands]) for name in ("difference", "lower", "upper")
    )
    names = [f"{second} is better", f"{first} is better"]
    names += [murphy._band_name(lags, confidence)] * bool(np.isfinite(lower).any())
    ax = style.axes(ax, style.size_with_legend(names))
    styles = style.line_styles(murphy._palette)
    band = ax.fill_between(thetas, lower, upper, color=style.MUTED, alpha=0.25, linewidth=0)
    lines = [
        ax.plot(thetas, side(mean, 0), color=styles[name]["color"], linewidth=1.2)[0]
        for side, name in ((np.maximum, second), (np.minimum, first))
    ]
    ax.axhline(0, color=style.INK, linewidth=1.3)
    style.legend(ax, [*lines, band][: len(names)], names)
    return style.label(
        ax, f"{first} minus {second}{murphy._subject}", THETA, "Difference in elementary score"
    )

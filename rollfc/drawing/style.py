"""Colours, axes and text that all figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from rollfc.drawing.legends import LINE_INCHES as LINE_INCHES
from rollfc.drawing.legends import POINTS_PER_INCH as POINTS_PER_INCH
from rollfc.drawing.legends import SIZE as SIZE
from rollfc.drawing.legends import arrange_below, width_in_inches
from rollfc.drawing.legends import legend as legend
from rollfc.drawing.legends import size_with_legend as size_with_legend
from rollfc.drawing.legends import wrapped as wrapped

# Three greys, from dark to light.
INK = "#222222"
MUTED = "#777777"
FAINT = "#e3e3e3"
# Okabe and Ito's colours, then Tol's muted ones: both made for colour-blind readers.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#117733",
    "#AA4499",
    "#555555",
)
# These models always have the first colours, in this order.
_RESERVED = ("AutoETS", "AutoARIMA", "Theta", "SeasonalNaive", "Naive", "Drift", "Mean", "Ensemble")
_DASHES = ("-", "--", "-.", ":")
PIXEL_COLUMNS = 1500  # How wide `thinned` takes a figure to be.


def line_styles(models: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each model's colour and dashes, as keyword arguments of `Axes.plot`.

    The common built-in models keep their styles in every figure. The other models take the free
    styles, in the order given.
    """
    slots = {name: _RESERVED.index(name) for name in models if name in _RESERVED}
    taken = set(slots.values())
    free = (slot for slot in range(len(models) + len(_RESERVED)) if slot not in taken)
    for name in models:
        if name not in slots:
            slots[name] = next(free)
    # Beyond six, colour alone no longer tells lines apart.
    return {
        name: {
            "color": COLOURS[slot % len(COLOURS)],
            "linestyle": _DASHES[slot // 6 % len(_DASHES)],
        }
        for name, slot in slots.items()
    }


class FigureWithFonts(Figure):
    """A figure whose PDF and PostScript files embed TrueType fonts.

    Journals refuse matplotlib's usual Type 3 fonts. The global style is left alone.
    """

    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages

        fonts: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # 42 is TrueType.
        # A file of several pages embeds its fonts when it is closed, by the global style.
        is_one_page = not isinstance(fname, PdfPages)
        with matplotlib.rc_context(fonts if is_one_page else {}):
            super().savefig(fname, **options)


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """Return an empty figure. `size` is its width and height in inches."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=FigureWithFonts)


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """Return `ax`, or new axes if it is None, in rollfc's style."""
    ax = new_figure(size).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def label(ax: Axes, title: str = "", x: str = "", y: str = "", title_width: int = 72) -> Axes:
    """Set the title and the axes' labels, wrapped to fit, and return the axes.

    `title_width` is in characters, for axes of the usual width. The texts may hold users' names, so
    they are never read as formulas.
    """
    share = width_in_inches(ax) / SIZE[0]  # Of the usual width.
    ax.set_title(
        wrapped(title, int(share * title_width)), loc="left", fontsize=11, parse_math=False
    )
    ax.set_xlabel(wrapped(x, int(share * 80)), parse_math=False)
    ax.set_ylabel(wrapped(y, max(int(share * 40), 26)), parse_math=False)
    arrange_below(ax)
    return ax


def name_the_rows(ax: Axes, names: Sequence[object], title: str, below: str) -> Axes:
    """Label axes that have a row for each name, from the top down. `below` labels the x axis."""
    labels = [wrapped(name, 30) for name in names]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(visible=False, axis="y")
    # Long names push the axes to the right, which leaves less room above and below them.
    widest = max(len(line) for text in labels for line in text.splitlines() or [""])
    crowding = max(widest - 13, 0)
    label(ax, title, title_width=66 - 3 * crowding // 2)
    ax.set_xlabel(wrapped(below, int(width_in_inches(ax) * 10.5) - crowding), parse_math=False)
    arrange_below(ax)
    return ax


def time_axis(ax: Axes, times: Any) -> NDArray[Any]:
    """Format the x axis for `times`, and return them as matplotlib takes them."""
    index = pd.Index(times)
    if not isinstance(index, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return np.asarray(index, dtype=float)
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return np.asarray(index.tz_localize(None))


def thinned(x: NDArray[Any], *curves: NDArray[Any]) -> NDArray[np.int64]:
    """Return the indices of the points that are needed to draw long curves over a rising `x`.

    Those are the first, the last, the lowest and the highest point in each column of pixels, which
    draw the same picture as all points. Short curves keep every point.
    """
    if x.size <= 4 * PIXEL_COLUMNS:
        return np.arange(x.size)
    left_edges = np.linspace(x[0], x[-1], PIXEL_COLUMNS, endpoint=False)
    starts = np.unique(np.searchsorted(x, left_edges))
    stops = np.append(starts[1:], x.size)
    extremes = [
        start + pick(curve[start:stop])
        for curve in curves
        for start, stop in zip(starts, stops, strict=True)
        for pick in (np.argmin, np.argmax)
    ]
    return np.unique(np.concatenate([starts, stops - 1, extremes]))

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
from rollfc.drawing.legends import arrange_below, inches_of
from rollfc.drawing.legends import legend as legend
from rollfc.drawing.legends import size_with_legend as size_with_legend
from rollfc.drawing.legends import wrapped as wrapped

INK, MUTED, FAINT = "#222222", "#777777", "#e3e3e3"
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
_RESERVED = ("AutoETS", "AutoARIMA", "Theta", "SeasonalNaive", "Naive", "Drift", "Mean", "Ensemble")
_DASHES = ("-", "--", "-.", ":")
COLUMNS = 1500


def line_styles(models: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Built-in models always have one colour; others take the free ones in the run's order."""
    slots = {name: _RESERVED.index(name) for name in models if name in _RESERVED}
    free = (slot for slot in range(len(models) + len(_RESERVED)) if slot not in set(slots.values()))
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

        fonts: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}
        # A file of several pages embeds its fonts when it is closed, by the global style.
        is_one_page = not isinstance(fname, PdfPages)
        with matplotlib.rc_context(fonts if is_one_page else {}):
            super().savefig(fname, **options)


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """Return an empty figure of so many inches."""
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
    """Users' text is never read as a formula."""
    share = inches_of(ax) / SIZE[0]
    ax.set_title(
        wrapped(title, int(share * title_width)), loc="left", fontsize=11, parse_math=False
    )
    ax.set_xlabel(wrapped(x, int(share * 80)), parse_math=False)
    ax.set_ylabel(wrapped(y, max(int(share * 40), 26)), parse_math=False)
    arrange_below(ax)
    return ax


def name_the_rows(ax: Axes, names: Sequence[object], title: str, below: str) -> Axes:
    """Label axes that have a row for each name, from the top down."""
    labels = [wrapped(name, 30) for name in names]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")
    # Long names push the axes to the right, which leaves less room above and below them.
    widest = max(len(line) for text in labels for line in text.splitlines() or [""])
    crowding = max(widest - 13, 0)
    label(ax, title, title_width=66 - 3 * crowding // 2)
    ax.set_xlabel(wrapped(below, int(inches_of(ax) * 10.5) - crowding), parse_math=False)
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
    """Points that draw the same picture: each pixel column's first, last, lowest and highest."""
    if x.size <= 4 * COLUMNS:
        return np.arange(x.size)
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], COLUMNS, endpoint=False)))
    stops = np.append(starts[1:], x.size)
    extremes = [
        start + pick(curve[start:stop])
        for curve in curves
        for start, stop in zip(starts, stops, strict=True)
        for pick in (np.argmin, np.argmax)
    ]
    return np.unique(np.concatenate([starts, stops - 1, extremes]))

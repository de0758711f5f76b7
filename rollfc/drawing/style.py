"""Colours, axes and text that all figures share."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation
from numpy.typing import NDArray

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
SIZE = (7.5, 4.0)
COLUMNS = 1500
POINTS_PER_INCH = 72
# A legend's text has so many small letters to the inch, and each of its lines is so high.
LETTERS_PER_INCH = 14
LINE_INCHES = 0.17
# What a legend's entry takes beside its text, in letters, and the y axis beside the legend.
HANDLE_LETTERS = 9
Y_AXIS_INCHES = 0.6
_OUR_LEGEND = "rollfc-legend"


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


def wrapped(text: object, width: int = 40) -> str:
    """Break a name into lines of at most `width` characters."""
    return textwrap.fill(str(text), max(width, 8), break_on_hyphens=False)


def _letters(text: str) -> float:
    """Return about how many small letters a line of text is as wide as."""

    def width(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw%@":
            return 1.7
        return 1.25 if letter.isupper() or letter.isdigit() else 1.0

    return sum(map(width, text))


def _legend_layout(names: Sequence[object], inches: float) -> tuple[list[str], int, float]:
    """Return the texts of a legend in so much room, its number of columns, and its height."""
    room = LETTERS_PER_INCH * (inches - Y_AXIS_INCHES)
    texts = []
    for name in map(str, names):
        fitting = (room - HANDLE_LETTERS / 2) * len(name) / max(_letters(name), 1)
        texts.append(wrapped(name, min(int(fitting), 40)))
    widths = sorted(max(map(_letters, text.split("\n"))) + HANDLE_LETTERS for text in texts)
    # However the entries fall into columns, those are no wider than the widest entries.
    n_columns = max(int(np.sum(np.cumsum(widths[::-1]) <= room)), 1)
    lines = sorted((text.count("\n") + 1.2 for text in texts), reverse=True)
    return texts, n_columns, LINE_INCHES * sum(lines[: math.ceil(len(lines) / n_columns)])


def size_with_legend(
    names: Sequence[object], size: tuple[float, float] = SIZE
) -> tuple[float, float]:
    """Return a figure's size with room below it for a legend of these names."""
    _, _, height = _legend_layout(names, size[0])
    return size[0], size[1] + height


def _inches(ax: Axes) -> float:
    """Return the width of the axes' own share of their figure."""
    cell = ax.get_subplotspec()
    if cell is None:
        share = ax.get_position().width
    else:
        ratios = np.asarray(cell.get_gridspec().get_width_ratios())
        share = ratios[list(cell.colspan)].sum() / ratios.sum()
    return min(float(share * ax.figure.bbox.width / ax.figure.dpi), SIZE[0])


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """Return `ax`, or new axes if it is None, in rollfc's style."""
    ax = new_figure(size).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def label(ax: Axes, title: str = "", x: str = "", y: str = "", title_width: int = 72) -> Axes:
    """Users' text is never read as a formula."""
    share = _inches(ax) / SIZE[0]
    ax.set_title(
        wrapped(title, int(share * title_width)), loc="left", fontsize=11, parse_math=False
    )
    ax.set_xlabel(wrapped(x, int(share * 80)), parse_math=False)
    ax.set_ylabel(wrapped(y, max(int(share * 40), 26)), parse_math=False)
    _arrange_below(ax)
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
    ax.set_xlabel(wrapped(below, int(_inches(ax) * 10.5) - crowding), parse_math=False)
    _arrange_below(ax)
    return ax


def _inches_of_row_names(ax: Axes) -> float:
    """Return how far the names of `name_the_rows` push the axes to the right."""
    if not ax.yaxis_inverted():
        return 0.0
    labels = ax.get_yticklabels()
    lines = (line for text in labels for line in text.get_text().split("\n"))
    size = float(labels[0].get_fontsize()) if labels else 0.0
    return max(map(_letters, lines), default=0.0) / LETTERS_PER_INCH * size / 9


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object]) -> None:
    """Below the axes. Texts are set afterwards, as matplotlib hides those that start with "_"."""
    texts, n_columns, _ = _legend_layout(names, _inches(ax) - _inches_of_row_names(ax))
    box = ax.legend(
        handles, ["x"] * len(names), loc="upper center", ncols=n_columns, frameon=False, fontsize=9
    )
    box.set_gid(_OUR_LEGEND)
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set(text=text, parse_math=False)
    _arrange_below(ax)


@dataclass(frozen=True)
class _RoomBelow:
    """Places axes so many `inches` above the bottom of their cell, wherever that cell is moved."""

    cell: SubplotSpec
    inches: float

    def __call__(self, ax: Any, renderer: object) -> Bbox:
        whole = ax.get_position(original=True)
        room = min(self.inches * ax.figure.dpi / ax.figure.bbox.height, 0.7 * whole.height)
        return Bbox.from_extents(whole.x0, whole.y0 + room, whole.x1, whole.y1)

    def get_subplotspec(self) -> SubplotSpec:
        """`tight_layout` asks for this."""
        return self.cell


def _arrange_below(ax: Axes) -> None:
    """Hang our legend below the x axis' numbers and title, however many lines that has.

    In a user's figure that nothing lays out, the axes shrink to keep all that within their cell.
    """
    tick: Any = ax.xaxis.majorTicks[0]
    title = ax.xaxis.label
    n_lines = title.get_text().count("\n") + 1  # Dates write their year into an empty line.
    points = tick.get_pad() + tick.get_tick_padding() + float(tick.label1.get_fontsize())
    points += ax.xaxis.labelpad + 1.25 * n_lines * float(title.get_fontsize())
    inches = points / POINTS_PER_INCH
    box = ax.get_legend()
    if box is not None and box.get_gid() == _OUR_LEGEND:
        below = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
        box.set_bbox_to_anchor((0.5, 0), below)
        texts = [text.get_text() for text in box.get_texts()]
        _, _, height = _legend_layout(texts, _inches(ax) - _inches_of_row_names(ax))
        inches += height + 0.1
    elif n_lines == 1:
        return
    cell = ax.get_subplotspec()
    is_free = isinstance(ax.get_axes_locator(), _RoomBelow | None)
    if cell is not None and is_free and ax.figure.figure.get_layout_engine() is None:
        ax.set_axes_locator(_RoomBelow(cell, inches))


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

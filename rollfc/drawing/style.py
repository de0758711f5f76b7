"""Colours, axes and text that all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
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


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """Return an empty figure of so many inches."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def wrapped(text: object, width: int = 40) -> str:
    """Break a name into lines of at most `width` characters."""
    return textwrap.fill(str(text), width, break_on_hyphens=False)


def size_with_legend(
    names: Sequence[object], size: tuple[float, float] = SIZE
) -> tuple[float, float]:
    """Return a figure's size with room below it for a legend of these names."""
    lines = sum(wrapped(name).count("\n") + 1.4 for name in names)
    return size[0], size[1] + 0.17 * lines / _legend_columns(names, size[0])


def _inches(ax: Axes) -> float:
    return min(float(ax.figure.bbox.width / ax.figure.dpi), SIZE[0])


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
    ax.set_ylabel(wrapped(y, int(share * 40)), parse_math=False)
    return ax


def _legend_columns(names: Sequence[object], inches: float) -> int:
    longest = min(max((len(str(name)) for name in names), default=1), 40)
    return max(min(len(names), int(13.4 * inches) // (longest + 9)), 1)


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object]) -> None:
    """Below the axes. Texts are set afterwards, as matplotlib hides those that start with "_"."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    box = ax.legend(
        handles,
        ["x"] * len(names),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=_legend_columns(names, _inches(ax)),
        frameon=False,
        fontsize=9,
    )
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=wrapped(name), parse_math=False)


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

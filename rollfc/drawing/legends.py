"""Wrap and measure text, and hang legends below their axes, clear of all else.

Sizes are estimated from the characters, without drawing them, so that a figure's size can be chosen
before it exists. Widths of text are counted in *letters*: the width of one small letter.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.transforms import Bbox, ScaledTranslation

SIZE = (7.5, 4.0)  # The usual width and height of a figure, in inches.
POINTS_PER_INCH = 72
LEGEND_FONT_SIZE = 9
# The small letters in one inch of a legend's text, and the height of each of its lines.
LETTERS_PER_INCH = 14
LINE_INCHES = 0.17
# The width that a legend's entry takes beside its text.
HANDLE_LETTERS = 9
# The width that the y axis takes, which a legend cannot use.
Y_AXIS_INCHES = 0.6
# The id that tells our legends from any that the user has made.
_OUR_LEGEND = "rollfc-legend"
# Before a capital that follows a small letter, and after any of _ / , ( = -
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[_/,(=-])")


def wrapped(text: object, width: int = 40) -> str:
    """Break a name into lines of at most `width` characters, or 8 if `width` is less.

    A name without spaces is broken between its words, as after "Seasonal" in "SeasonalNaive".
    """
    width = max(width, 8)

    def in_lines(name: re.Match[str]) -> str:
        """Put spaces into a name that is too long, where its lines should break."""
        lines = [""]
        for word in _BETWEEN_WORDS.split(name[0]):
            if lines[-1] and len(lines[-1] + word) > width:
                lines.append("")
            lines[-1] += word
        return " ".join(lines)  # No two of them fit on one line, so no space shows.

    spaced = re.sub(rf"\S{{{width + 1},}}", in_lines, str(text))
    return textwrap.fill(spaced, width, break_on_hyphens=False)


def _width_in_letters(text: str) -> float:
    """Estimate the width of a line of text, in small letters."""

    def width(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw%@":
            return 1.7
        return 1.25 if letter.isupper() or letter.isdigit() else 1.0

    return sum(map(width, text))


def _legend_layout(names: Sequence[object], inches: float) -> tuple[list[str], int, float]:
    """Lay out a legend that may be up to `inches` wide.

    Return its wrapped texts, its number of columns, and its height in inches.
    """
    room = LETTERS_PER_INCH * (inches - Y_AXIS_INCHES)  # In letters.
    texts = []
    for name in map(str, names):
        # The number of this name's characters that fit on a line.
        fitting = (room - HANDLE_LETTERS / 2) * len(name) / max(_width_in_letters(name), 1)
        texts.append(wrapped(name, min(int(fitting), 40)))
    widths = sorted(
        max(map(_width_in_letters, text.split("\n"))) + HANDLE_LETTERS for text in texts
    )
    # Count the columns as if each held one of the widest entries, so that any order fits.
    n_columns = max(int(np.sum(np.cumsum(widths[::-1]) <= room)), 1)
    n_rows = math.ceil(len(texts) / n_columns)
    # Likewise, take one column to hold the tallest entries. An entry has its lines and a small gap.
    heights = sorted((text.count("\n") + 1.2 for text in texts), reverse=True)
    return texts, n_columns, LINE_INCHES * sum(heights[:n_rows])


def size_with_legend(
    names: Sequence[object], size: tuple[float, float] = SIZE
) -> tuple[float, float]:
    """Return a figure's size with room below it for a legend of these names."""
    _, _, height = _legend_layout(names, size[0])
    return size[0], size[1] + height


def width_in_inches(ax: Axes) -> float:
    """Return the width of the axes' own share of their figure, up to the usual figure's width."""
    cell = ax.get_subplotspec()
    if cell is None:
        share = ax.get_position().width
    else:
        ratios = np.asarray(cell.get_gridspec().get_width_ratios())
        share = ratios[list(cell.colspan)].sum() / ratios.sum()
    return min(float(share * ax.figure.bbox.width / ax.figure.dpi), SIZE[0])


def _inches_of_row_names(ax: Axes) -> float:
    """Estimate how far the names of `style.name_the_rows` push the axes to the right.

    Axes with such names are known by their inverted y axis. For other axes, return 0.
    """
    if not ax.yaxis_inverted():
        return 0.0
    labels = ax.get_yticklabels()
    lines = (line for text in labels for line in text.get_text().split("\n"))
    font_size = float(labels[0].get_fontsize()) if labels else 0.0
    widest = max(map(_width_in_letters, lines), default=0.0)
    return widest / LETTERS_PER_INCH * font_size / LEGEND_FONT_SIZE


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object]) -> None:
    """Add a legend below the axes, with as many columns as fit."""
    texts, n_columns, _ = _legend_layout(names, width_in_inches(ax) - _inches_of_row_names(ax))
    # matplotlib hides entries whose text starts with "_", so the real texts are set afterwards.
    placeholders = ["x"] * len(names)
    box = ax.legend(
        handles,
        placeholders,
        loc="upper center",
        ncols=n_columns,
        frameon=False,
        fontsize=LEGEND_FONT_SIZE,
    )
    box.set_gid(_OUR_LEGEND)
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set(text=text, parse_math=False)
    arrange_below(ax)


@dataclass(frozen=True)
class _RoomBelow:
    """A locator of axes, which leaves this many `inches` free at the bottom of their grid cell.

    matplotlib calls it at each drawing, so the room stays wherever the cell is moved. It takes at
    most 70% of the axes' height.
    """

    cell: SubplotSpec
    inches: float

    def __call__(self, ax: Any, renderer: object) -> Bbox:
        whole = ax.get_position(original=True)
        room = min(self.inches * ax.figure.dpi / ax.figure.bbox.height, 0.7 * whole.height)
        return Bbox.from_extents(whole.x0, whole.y0 + room, whole.x1, whole.y1)

    def get_subplotspec(self) -> SubplotSpec:
        """Return the axes' cell, which `tight_layout` asks a locator for."""
        return self.cell


def arrange_below(ax: Axes) -> None:
    """Hang our legend below the x axis' numbers and title, however many lines that has.

    In a user's figure that has no layout engine, also shrink the axes, so that all this stays
    within their cell. Call it again whenever the legend or that title changes.
    """
    tick: Any = ax.xaxis.majorTicks[0]
    title = ax.xaxis.label
    n_lines = title.get_text().count("\n") + 1  # Dates write their year into an empty line.
    # How far the numbers, and then the title, reach below the axes.
    points = tick.get_pad() + tick.get_tick_padding() + float(tick.label1.get_fontsize())
    points += ax.xaxis.labelpad + 1.25 * n_lines * float(title.get_fontsize())
    inches = points / POINTS_PER_INCH
    box = ax.get_legend()
    if box is not None and box.get_gid() == _OUR_LEGEND:
        below = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
        box.set_bbox_to_anchor((0.5, 0), below)
        texts = [text.get_text() for text in box.get_texts()]
        _, _, height = _legend_layout(texts, width_in_inches(ax) - _inches_of_row_names(ax))
        inches += height + 0.1
    elif n_lines == 1:
        return
    cell = ax.get_subplotspec()
    has_no_other_locator = isinstance(ax.get_axes_locator(), _RoomBelow | None)
    if cell is not None and has_no_other_locator and ax.figure.figure.get_layout_engine() is None:
        ax.set_axes_locator(_RoomBelow(cell, inches))

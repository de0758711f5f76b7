"""How much room text takes, and legends that hang below their axes and keep clear of all else."""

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

SIZE = (7.5, 4.0)
POINTS_PER_INCH = 72
# A legend's text has so many small letters to the inch, and each of its lines is so high.
LETTERS_PER_INCH = 14
LINE_INCHES = 0.17
# What a legend's entry takes beside its text, in letters, and the y axis beside the legend.
HANDLE_LETTERS = 9
Y_AXIS_INCHES = 0.6
_OUR_LEGEND = "rollfc-legend"
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[_/,(=-])")


def wrapped(text: object, width: int = 40) -> str:
    """Break a name into lines of at most `width` characters.

    A name without spaces is broken between its words, as after "Seasonal" in "SeasonalNaive".
    """
    width = max(width, 8)

    def in_lines(name: re.Match[str]) -> str:
        lines = [""]
        for word in _BETWEEN_WORDS.split(name[0]):
            if lines[-1] and len(lines[-1] + word) > width:
                lines.append("")
            lines[-1] += word
        return " ".join(lines)  # No two of them fit on one line, so no space shows.

    spaced = re.sub(rf"\S{{{width + 1},}}", in_lines, str(text))
    return textwrap.fill(spaced, width, break_on_hyphens=False)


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


def inches_of(ax: Axes) -> float:
    """Return the width of the axes' own share of their figure."""
    cell = ax.get_subplotspec()
    if cell is None:
        share = ax.get_position().width
    else:
        ratios = np.asarray(cell.get_gridspec().get_width_ratios())
        share = ratios[list(cell.colspan)].sum() / ratios.sum()
    return min(float(share * ax.figure.bbox.width / ax.figure.dpi), SIZE[0])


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
    texts, n_columns, _ = _legend_layout(names, inches_of(ax) - _inches_of_row_names(ax))
    box = ax.legend(
        handles, ["x"] * len(names), loc="upper center", ncols=n_columns, frameon=False, fontsize=9
    )
    box.set_gid(_OUR_LEGEND)
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set(text=text, parse_math=False)
    arrange_below(ax)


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


def arrange_below(ax: Axes) -> None:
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
        _, _, height = _legend_layout(texts, inches_of(ax) - _inches_of_row_names(ax))
        inches += height + 0.1
    elif n_lines == 1:
        return
    cell = ax.get_subplotspec()
    is_free = isinstance(ax.get_axes_locator(), _RoomBelow | None)
    if cell is not None and is_free and ax.figure.figure.get_layout_engine() is None:
        ax.set_axes_locator(_RoomBelow(cell, inches))

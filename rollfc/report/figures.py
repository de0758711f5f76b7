"""The report's figures, as inline SVG."""

import io
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rollfc import plot
from rollfc.common.errors import InputError, counted, warn
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.result import Comparison
from rollfc.drawing.heat_map import panel_size
from rollfc.drawing.ratios import figure_size
from rollfc.drawing.style import size_with_legend
from rollfc.scoring.score import central_intervals
from rollfc.view.run import RunView, Viewable

MOST_MURPHY_VALUES = 1_000_000


class Picture(NamedTuple):
    svg: Markup
    caption: str
    inches: float


def _picture(draw: Callable[[Axes], object], size: tuple[float, float], caption: str) -> Picture:
    figure, text = Figure(size, layout="constrained"), io.StringIO()
    draw(figure.add_subplot())
    # Text stays text, so the browser finds the glyphs that matplotlib's font lacks.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rollfc"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = text.getvalue()
    inline = Markup(svg[svg.index("<svg") :])  # matplotlib escapes all text.
    return Picture(inline, caption, size[0])


def ratios(comparison: Comparison) -> Picture:
    caption = "A model whose interval lies wholly above 1 is clearly behind the leader."
    return _picture(comparison.plot, figure_size(comparison.table["model"].tolist()), caption)


def heat_map(bt: RunView, tournament: Tournament) -> Picture:
    caption = (
        "Each cell divides the row's mean score by the column's, on the forecasts that both made."
    )
    return _picture(lambda ax: tournament.plot(ax=ax), panel_size(bt.models), caption)


def murphy_diagrams(bt: RunView, ranking: list[str]) -> list[Picture]:
    counts = bt.store.origin_counts
    every = math.ceil(counts.sum() * len(bt.models) / MOST_MURPHY_VALUES)
    chosen = counts.index[counts > 0][::every]
    try:
        murphy = bt.murphy(
            horizon=bt.settings["gap"] + 1,
            scaled=bt.store.is_panel,
            series=chosen if every > 1 else None,
        )
    except InputError as error:
        warn(f"There is no Murphy diagram. {error}")
        return []
    caption = (
        "One step ahead. Each threshold stands for a user who acts when the forecast passes it; "
        "a curve that is lowest everywhere is best for every such user."
        + " Values are divided by each series' typical change." * bt.store.is_panel
        + f" Drawn from {counted(len(chosen), 'series')}, evenly spaced." * (every > 1)
    )
    pictures = [_picture(murphy.plot, size_with_legend(bt.models), caption)]
    if len(ranking) > 1:
        leader, second = ranking[:2]
        caption = "The two leaders. The band holds for one threshold at a time."
        size = size_with_legend(
            [f"{leader} is better", f"{second} is better", "95% pointwise band"]
        )
        pictures.append(
            _picture(lambda ax: murphy.plot_difference(second, leader, ax=ax), size, caption)
        )
    return pictures


def by_horizon(bt: RunView) -> list[Picture]:
    size = size_with_legend(bt.models)
    pictures = [
        _picture(
            lambda ax: plot.error_by_horizon(Viewable(bt.store), ax=ax), size, "Lower is better."
        )
    ]
    if central_intervals(dict.fromkeys(bt.settings["quantiles"])):
        pictures.append(
            _picture(
                lambda ax: plot.calibration(Viewable(bt.store), ax), size, "All horizons together."
            )
        )
    return pictures

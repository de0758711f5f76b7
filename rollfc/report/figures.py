"""Turn drawings into inline SVG, and draw the figures that compare the models.

Each figure has a caption that says what it shows in this run. The verdict ranks the models by a
score: the first is the leader, and the others are its rivals.
"""

import io
import math
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from rollfc.common.errors import InputError, counted, warn
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.wording import spoken_names, spoken_share
from rollfc.drawing import style
from rollfc.drawing.heat_map import panel_size
from rollfc.drawing.ratios import ratio_lines, size_for_rows
from rollfc.report.breakdown import Breakdown, in_periods
from rollfc.scoring.measures import Measure
from rollfc.view.run import RunView

# With more forecasts than this, the Murphy curves are drawn from evenly spaced series.
MOST_MURPHY_VALUES = 1_000_000
# The most models in a Murphy diagram, and the most rivals in a figure of ratios.
MOST_LINES = 5
# In inches. Two figures fit side by side on a large screen, and one is still readable on a phone.
SIZE = (5.0, 3.1)
# The end of a written time that says nothing: midnight or zero seconds, with any time zone.
_TIME_END = re.compile(r"( 00:00:00|(?<=:\d\d):00)([+-]\d\d:\d\d)?$")


class Picture(NamedTuple):
    """A figure as SVG, with its caption and its width in `inches`."""

    svg: Markup
    caption: str
    inches: float


def picture(draw: Callable[[Axes], object], size: tuple[float, float], caption: str) -> Picture:
    """Call `draw` on new axes in a figure of this `size` in inches, and return the result."""
    layout = TightLayoutEngine(pad=0.4)
    figure = Figure(size, dpi=style.POINTS_PER_INCH, layout=layout)
    text = io.StringIO()
    FigureCanvasSVG(figure)
    draw(figure.add_subplot())
    with (
        matplotlib.rc_context(
            {
                # Text stays text, so the browser finds the glyphs that matplotlib's font lacks.
                "svg.fonttype": "none",
                "svg.hashsalt": "rollfc",  # The ids in the SVG would otherwise be random.
                "figure.autolayout": False,
                "figure.constrained_layout.use": False,
            }
        ),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Left to `savefig`, the layout would cost an extra drawing of the figure.
        layout.execute(figure)
        figure.set_layout_engine(None)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=no_metadata)
    svg = text.getvalue()
    inline = Markup(svg[svg.index("<svg") :])  # matplotlib escapes all text.
    return Picture(inline, caption, size[0])


def sized(names: list[str]) -> tuple[float, float]:
    """Return the size of a figure whose legend has these names."""
    return style.size_with_legend(names, SIZE)


def ratios(comparison: Comparison) -> Picture:
    """Draw the ratios to the leader. The caption claims no more than the verdict does."""
    ranking = grounds_of(comparison).ranking
    sentences = []
    claims = {
        "Across series, in these periods": ranking.across_series,
        "At other times": ranking.at_other_times,
    }
    for opening, claim in claims.items():
        if not math.isnan(claim.pvalue):
            behind = spoken_names(claim.beaten) if claim.beaten else "no model"
            verb = "are" if len(claim.beaten) > 1 else "is"
            sentences.append(f"{opening}, {behind} {verb} clearly behind {comparison.leader}.")
    if sentences and len(ranking.rivals) > 1:
        sentences.append(
            "That statement allows for the number of models. Each drawn interval is for one pair "
            "alone."
        )
    caption = " ".join(sentences) or "There are too few origins or series for intervals."
    height = size_for_rows(comparison.table["model"].tolist())[1] + 0.2
    return picture(comparison.plot, (SIZE[0], height), caption)


def heat_map(run: RunView, tournament: Tournament) -> Picture:
    """Draw the ratio of the scores for each pair of models in the tournament."""
    pairs = tournament.ratios[tournament.ratios["model"] != tournament.ratios["compare_against"]]
    # The table has each pair in both orders.
    clear = int((pairs["adj_pval"] < SIGNIFICANCE).sum()) // 2
    caption = (
        "Each cell divides the row's score by the column's. The difference is unlikely to be "
        f"chance in {clear} of {counted(len(pairs) // 2, 'pair')}, allowing for their number."
    )
    return picture(lambda ax: tournament.plot(ax=ax), panel_size(run.models), caption)


def _where_ahead(totals: pd.DataFrame, noun: str) -> str:
    """Say at how many rows of `totals` the leader is ahead, and where its main rival is.

    The leader is the first column, and the main rival is the one that wins most rows. `noun` is
    what a row is, such as "step".
    """
    leader = totals.columns[0]
    winners = totals.idxmin(axis=1)
    if (winners == leader).all():
        return f"{leader} is ahead at each of the {counted(len(totals), noun)}."
    other = winners[winners != leader].value_counts().index[0]
    places = [_TIME_END.sub("", str(label)) for label in winners.index[winners == other]]
    kind = noun if len(places) == 1 else f"{noun}s"
    return (
        f"{leader} is ahead at {int((winners == leader).sum())} of {counted(len(totals), noun)}. "
        f"{other} is ahead at {kind} {spoken_names(places)}."
    )


def where_it_wins(run: RunView, breakdown: Breakdown, measure: Measure) -> list[Picture]:
    """Draw the closest rivals' ratios to the leader, by step and over time."""
    periods = in_periods(breakdown.cutoffs)
    pictures = []
    undated = periods.index.dtype.kind != "M" and run.store.is_panel and not run.settings.cutoffs
    origin = "origin" if len(periods) == len(breakdown.cutoffs) else "period"
    cutoff_label = "Cutoff, from each series' end" if undated else "Cutoff"
    for totals, title, x_label, noun in (
        (breakdown.steps, "By step", "Steps ahead", "step"),
        (periods, "Over time", cutoff_label, origin),
    ):
        if len(totals) > 1:
            shown = totals.iloc[:, : MOST_LINES + 1]
            draw = partial(ratio_lines, measure.ratio(shown), run.models, title, x_label)
            caption = _where_ahead(totals, noun)
            if shown.shape != totals.shape:
                caption += f" The {MOST_LINES} closest rivals are drawn."
            pictures.append(picture(draw, sized(list(shown.columns)), caption))
    return pictures


def _share_lowest(curves: pd.DataFrame) -> pd.Series:
    """Return for each model the share of the thresholds at which no other curve is lower.

    `curves` are by [threshold, model]. Thresholds at which all curves are tied do not count.
    """
    values = curves.to_numpy()
    lowest = values <= values.min(axis=1, keepdims=True) + 1e-9 * values.max()
    differing = lowest[~lowest.all(axis=1)]
    shares = differing.sum(axis=0) / max(len(differing), 1)
    return pd.Series(shares, curves.columns)


def _who_wins_where(curves: pd.DataFrame) -> list[str]:
    """Return sentences on which model is best in the low, middle and high third of the thresholds.

    The thresholds lie where the values do, so the sentences speak of low and high values.
    """
    thirds = curves.groupby(3 * np.arange(len(curves)) // len(curves)).sum()
    if len(thirds) < 3:
        return []
    places: dict[str, list[str]] = {}
    for place, (_, totals) in zip(("low", "middle", "high"), thirds.iterrows(), strict=True):
        if totals.min() < totals.max():
            places.setdefault(str(totals.idxmin()), []).append(place)
    return [
        f"For decisions at {spoken_names(where)} values, {model} does best on the whole."
        for model, where in places.items()
    ]


def _in_plain_words(draw: Callable[..., object], label: str, ax: Axes) -> None:
    """Call `draw`, and give its y axis this `label`.

    The page speaks of costs, where the literature says elementary scores.
    """
    draw(ax=ax)
    ax.set_ylabel(label)


def murphy_diagrams(run: RunView, ranking: list[str]) -> list[Picture]:
    """Draw the Murphy curves of the best models, and the difference between the best two.

    The curves are of the first step, and in a hierarchy of its lowest level. If there are several
    series, each is divided by the scale of its MASE. If the curves cannot be computed, warn and
    return no picture.
    """
    counts = run.store.origin_counts.loc[run.separate_series]
    models = ranking[:MOST_LINES]
    every = math.ceil(counts.sum() * len(models) / MOST_MURPHY_VALUES)
    chosen = counts.index[::every]
    try:
        murphy = run.murphy(
            horizon=run.settings.gap + 1,
            models=models,
            scaled=run.store.is_panel,
            series=chosen if every > 1 or run.levels is not None else None,
        )
    except InputError as error:
        warn(f"There is no Murphy diagram. {error}")
        return []
    curves = murphy.curves.iloc[:, -len(models) :].set_axis(models, axis=1)
    shares = _share_lowest(curves)
    best = shares.idxmax()
    share = spoken_share(shares.max())
    sentences = [f"No curve differs from that of {models[0]}."]
    if shares.any():
        sentences = [f"{best} is best, or as good as any, at {share} of the thresholds."]
        sentences += _who_wins_where(curves)
    if len(models) < len(run.models):
        sentences.append(f"The {len(models)} best models are drawn.")
    if run.levels is not None:
        sentences.append("Only the lowest level of the hierarchy is drawn.")
    if every > 1:
        sentences.append(f"Drawn from {counted(len(chosen), 'series')}, evenly spaced.")
    caption = " ".join(sentences)
    pictures = [picture(partial(_in_plain_words, murphy.plot, "Mean cost"), sized(models), caption)]
    leader, second = models[:2]
    share = spoken_share(_share_lowest(curves[[leader, second]])[leader])
    caption = (
        f"{leader} beats {second} at {share} of the thresholds. Where the band lies wholly on "
        "one side of zero, the difference at that threshold is unlikely to be chance."
    )
    size = sized([f"{leader} is better", f"{second} is better", "95% pointwise band, in these"])
    difference = partial(murphy.plot_difference, second, leader)
    draw = partial(_in_plain_words, difference, "Difference in mean cost")
    pictures.append(picture(draw, size, caption))
    return pictures

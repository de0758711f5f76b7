"""What the page of a review says, and in which order."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import written_time
from rollfc.comparison.verdict.result import grounds_of
from rollfc.drawing import style
from rollfc.report import series_charts
from rollfc.report.breakdown import MOST_GROUPS, MOST_STATIC
from rollfc.report.figures import Picture, picture
from rollfc.report.html import Amount, Percentage
from rollfc.report.review import sentences, verdicts
from rollfc.report.review.findings import BIAS, COVER, MISS, NAIVE_WAPE, SEASONAL_WAPE, WAPE, Review
from rollfc.report.why import Why, why_models_win

MOST_NAMED = 10
MOST_CHARTED_SUMS = 30
PLANS_FOR_CALIBRATION = 12
MOST_ITEMS, MOST_SUMS, MOST_STEPS = 4000, 200, 60
_PERCENTAGES = [WAPE, NAIVE_WAPE, SEASONAL_WAPE, BIAS, COVER, "share"]
_AMOUNTS = [MISS, "before", "now", "change"]
_TREND_SIZE = (3.3, 1.9)


def _as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """Mark a table's percentages, and give all amounts of a column the same decimals."""
    shown = table.copy()
    for name in table.columns.intersection(_PERCENTAGES):
        shown[name] = np.array(
            [Percentage(value, name == BIAS) for value in table[name].tolist()], object
        )
    for name in table.columns.intersection(_AMOUNTS):
        shown[name] = np.array(Amount.alike(table[name].tolist()), object)
    return shown


def _draw_trend(lines: pd.DataFrame, aim: float | None, title: str, ax: Axes) -> None:
    """Draw a figure by cutoff, any naive one beside it, and a line where it should lie."""
    ax = style.axes(ax)
    ours, *naive = lines.columns
    x = np.arange(len(lines))
    ax.plot(x, lines[ours], color=style.COLOURS[0], marker="o", markersize=4 - len(x) // 12)
    for name in naive:
        ax.plot(x, lines[name], color=style.MUTED, linestyle="--")
    ends = [written_time(cutoff)[:16] for cutoff in lines.index[[0, -1]]]
    first, last = (tick.label1 for tick in ax.set_xticks([0, x[-1]], ends))
    first.set_horizontalalignment("left")
    last.set_horizontalalignment("right")
    if aim is None:
        ax.set_ylim(bottom=0)
    else:
        ax.axhline(aim, color=style.INK, linewidth=0.8)
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.set_title(title, loc="left", fontsize=11)


def _trend_pictures(review: Review) -> list[Picture]:
    """Draw WAPE, bias and cover from plan to plan."""
    trend, interval = review.trend, review.sums.interval
    if len(trend) < 2:
        return []
    rival, words = NAIVE_WAPE, "naive"
    if SEASONAL_WAPE in trend:
        rival, words = SEASONAL_WAPE, "seasonal naive"
    has_naive = rival in trend and trend[rival].notna().any()
    naive = f"The dashed line is the {words} forecast." if has_naive else ""
    panels: list[tuple[list[str], float | None, str, str]] = [
        ([WAPE, rival], None, "Miss (WAPE)", f"Lower is better. {naive}".strip()),
        ([BIAS], 0, "Bias", "Above the line, the plan was too high."),
    ]
    if interval is not None:
        caption = f"The {interval.name} should be near the line."
        panels.append(([COVER], interval.percent, "Cover", caption))
    return [
        picture(partial(_draw_trend, trend.filter(names), aim, title), _TREND_SIZE, caption)
        for names, aim, title, caption in panels
        if trend[names[0]].notna().any()
    ]


def _calibration(review: Review) -> Why | None:
    """Check the calibration of a lone model, unless its origins are too few to name a fault."""
    if len(review.run.models) > 1 or (
        review.is_of_plans and review.n_plans < PLANS_FOR_CALIBRATION
    ):
        return None
    comparison, _ = review.run.verdict(review.verdict_options)
    if comparison is None:
        return None
    return why_models_win(review.run, grounds_of(comparison).ranking.judgement)


def _series_sections(review: Review) -> dict[str, Any]:
    """Return the tables of series, and the charts that a click on a series shows."""
    items, (biased, _), changes = review.items, review.lasting_bias, review.changes
    misses = items[items[MISS] > 0].head(MOST_NAMED)[["series", MISS, WAPE, BIAS]]
    misses = misses.assign(share=100 * misses[MISS] / items[MISS].sum())
    sums = review.sums_of_the_hierarchy()
    listed = [misses, biased.head(MOST_NAMED), changes.head(MOST_NAMED)]
    # The lists come first, so that each of their series has a chart.
    ranked = [
        *listed,
        items.head(series_charts.FEWEST),
        sums.head(MOST_CHARTED_SUMS),
        biased,
        items,
        sums,
    ]
    numbers = pd.unique(np.concatenate([table.index for table in ranked]).astype(np.int64))
    models = [review.model, *(name for name in review.run.models if name != review.model)]
    return {
        "misses": _as_shown(misses),
        "biased": _as_shown(biased.head(MOST_ITEMS)),
        "about_bias": sentences.about_lasting_bias(review),
        "changes": _as_shown(changes.head(MOST_NAMED)),
        "changes_are_by_step": bool(review.sums.changes["by_step"].any()),
        "has_two_plans": not review.sums.changes.empty,
        "series": _as_shown(items.head(MOST_ITEMS)),
        "all_series": len(items),
        "sums": _as_shown(sums.head(MOST_SUMS)),
        "all_sums": len(sums),
        "charts": series_charts.charts_of(review.run, numbers, models, of_plans=True),
    }


def review_contents(review: Review) -> dict[str, Any]:
    """Return what the template of a review shows."""
    summary = sentences.summary(review)
    levels, changed_cells = review.by_level(), verdicts.changed_cells(review)
    groups = list(review.by_groups().items())[:MOST_STATIC]
    return _series_sections(review) | {
        "review": review,
        "verdict": " ".join(summary),
        "answers": sentences.cards(review),
        "summary": summary,
        "left_out": sentences.left_out(review),
        "steps": sentences.steps_in_words(review),
        "trend": _trend_pictures(review),
        "by_plan": _as_shown(review.by_plan()),
        "by_step": _as_shown(review.by_step().head(MOST_STEPS)),
        "changed_cells": None if changed_cells is None else _as_shown(changed_cells),
        "levels": None if levels is None else _as_shown(levels),
        "groups": {name: _as_shown(table) for name, table in groups},
        "most_groups": MOST_GROUPS,
        "accuracy": review.accuracy([]).dropna(axis=1, how="all"),
        "beside_naive": verdicts.beside_naive(review),
        "why": _calibration(review),
        "on_overrides": verdicts.on_overrides(review),
    }

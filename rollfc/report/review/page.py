"""Gather the contents of a review's page, which `templates/review.html` lays out.

A review tells how accurate a single model was. A plan is the forecasts from one cutoff, and
overrides are what a planner typed over them. A miss is a sum of absolute errors, and cover is the
share of outcomes inside an interval. An item is a series that is no sum of others in a hierarchy.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import InputError
from rollfc.comparison.verdict.judgement import judge
from rollfc.drawing import style
from rollfc.report import series_charts
from rollfc.report.breakdown import MOST_STATIC
from rollfc.report.contents import MOST_SERIES, Page
from rollfc.report.figures import Picture, picture
from rollfc.report.fits import summarise_fits
from rollfc.report.html import Amount, Percentage
from rollfc.report.review import sentences, verdicts
from rollfc.report.review.findings import BIAS, COVER, MISS, NAIVE_WAPE, SEASONAL_WAPE, WAPE, Review
from rollfc.report.why import Why, why_models_win
from rollfc.store.fit_problems import FitProblems

MOST_NAMED = 10  # The length of a short list of series that need a look.
MOST_CHARTED_SUMS = 30  # This many sums of a hierarchy get a chart before the remaining items.
PLANS_FOR_CALIBRATION = 12  # A table needs this many plans for its calibration to be checked.
MOST_SUMS = 200  # The most rows in the table of a hierarchy's sums.
MOST_STEPS = 60  # The most rows in the table by step.
_PERCENTAGES = [WAPE, NAIVE_WAPE, SEASONAL_WAPE, BIAS, COVER, "share"]
_AMOUNTS = [MISS, "before", "now", "change"]
_TREND_SIZE = (3.3, 1.9)


def _as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose percentages and amounts are cells that know how they are written."""
    shown = table.copy()
    for name in table.columns.intersection(_PERCENTAGES):
        cells = [Percentage(value, signed=name == BIAS) for value in table[name].tolist()]
        shown[name] = np.array(cells, object)
    for name in table.columns.intersection(_AMOUNTS):
        shown[name] = np.array(Amount.alike(table[name].tolist()), object)
    return shown


def _draw_trend(lines: pd.DataFrame, aim: float | None, title: str, ax: Axes) -> None:
    """Draw one measure by cutoff, which is the first column of `lines`.

    Any other column is that of a naive forecast, and is dashed. A horizontal line marks the `aim`,
    where the measure should lie. Without one, the axis starts at zero.
    """
    ax = style.axes(ax)
    ours, *naive = lines.columns
    x = np.arange(len(lines))
    ax.plot(x, lines[ours], color=style.COLOURS[0], marker="o", markersize=4 - len(x) // 12)
    for name in naive:
        ax.plot(x, lines[name], color=style.MUTED, linestyle="--")
    ends = [series_charts.time_label(cutoff) for cutoff in lines.index[[0, -1]]]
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
    trend = review.trend
    interval = review.sums.interval
    if len(trend) < 2:
        return []
    rival = NAIVE_WAPE
    words = "naive"
    if SEASONAL_WAPE in trend:
        rival = SEASONAL_WAPE
        words = "seasonal naive"
    has_naive = rival in trend and trend[rival].notna().any()
    naive = f"The dashed line is the {words} forecast." if has_naive else ""
    # For each picture: the columns of the trend, the aim, the title and the caption.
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
    """Return the checks of the model's calibration, or None if they cannot be made.

    They are not made if there are overrides, or if a table has too few plans to show a fault.
    Forecasts that cannot be scored give None too, but are an error if the user chose options for
    the verdict.
    """
    has_few_plans = review.is_of_plans and review.n_plans < PLANS_FOR_CALIBRATION
    if len(review.run.models) > 1 or has_few_plans:
        return None
    try:
        judgement = judge(review.run.entries(), review.verdict_options)
    except InputError:
        if review.verdict_options.is_default:
            return None
        raise
    return why_models_win(review.run, judgement)


def _series_sections(review: Review) -> dict[str, Any]:
    """Return the tables of series, and the charts that a click on a series shows."""
    items = review.items
    biased, _ = review.lasting_bias
    changes = review.changes
    misses = items[items[MISS] > 0].head(MOST_NAMED)[["series", MISS, WAPE, BIAS]]
    misses = misses.assign(share=100 * misses[MISS] / items[MISS].sum())
    sums = review.sums_of_the_hierarchy()
    listed = [misses, biased.head(MOST_NAMED), changes.head(MOST_NAMED)]
    # The lists come first, so that each of their series has a chart.
    by_priority = [
        *listed,
        items.head(series_charts.TOP_OF_TABLE),
        sums.head(MOST_CHARTED_SUMS),
        biased,
        items,
        sums,
    ]
    numbers = series_charts.series_to_chart([table.index for table in by_priority])
    models = [review.model, *(name for name in review.run.models if name != review.model)]
    return {
        "misses": _as_shown(misses),
        "biased": _as_shown(biased.head(MOST_SERIES)),
        "about_bias": sentences.about_lasting_bias(review),
        "changes": _as_shown(changes.head(MOST_NAMED)),
        "changes_are_by_step": bool(review.sums.changes["by_step"].any()),
        "has_two_plans": not review.sums.changes.empty,
        "series": _as_shown(items.head(MOST_SERIES)),
        "all_series": len(items),
        "sums": _as_shown(sums.head(MOST_SUMS)),
        "all_sums": len(sums),
        "charts": series_charts.charts_of(review.run, numbers, models, of_plans=True),
    }


def review_page(review: Review) -> Page:
    """Return the page of a review."""
    summary = sentences.summary(review)
    left_out = sentences.left_out(review)
    levels = review.by_level()
    changed_cells = verdicts.changed_cells(review)
    groups = list(review.by_groups().items())[:MOST_STATIC]
    contents = _series_sections(review) | {
        "review": review,
        "verdict": " ".join(summary),
        "answers": sentences.cards(review),
        "summary": summary,
        "left_out": left_out,
        "steps": sentences.steps_in_words(review),
        "trend": _trend_pictures(review),
        "by_plan": _as_shown(review.by_plan()),
        "by_step": _as_shown(review.by_step().head(MOST_STEPS)),
        "changed_cells": None if changed_cells is None else _as_shown(changed_cells),
        "levels": None if levels is None else _as_shown(levels),
        "groups": {name: _as_shown(table) for name, table in groups},
        "accuracy": review.accuracy([]).dropna(axis=1, how="all"),
        "beside_naive": verdicts.beside_naive(review),
        "why": _calibration(review),
        "on_overrides": verdicts.on_overrides(review),
    }
    if review.is_of_plans:  # No model was fitted, so there is no section on failed fits.
        title = "Review of the plans"
        contents |= {"fits": None, "beware": FitProblems(review.run.store).doubts()}
    else:
        title = "Review of the backtest"
        fits = summarise_fits(review.run.store)
        contents |= {"fits": fits, "beware": fits.doubts}
    return Page("review.html", contents, title, summary=" ".join([*summary, *left_out]), caveats=[])

"""Gather the contents of the report of several models, which `templates/backtest.html` lays out.

The verdict ranks the models by a score. The first is the leader, and the others are its rivals. A
`Judgement` is that ranking with what it rests on, and a `Breakdown` has the scores by step, cutoff
and series. A series' number is its place in the run. A caveat is the text of a warning.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError
from rollfc.common.hierarchy import LEVEL
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.comparison.wording import spoken_measure
from rollfc.report import answers, examples, figures, glossary, series_charts
from rollfc.report.breakdown import (
    MOST_STATIC,
    Breakdown,
    BreakdownListener,
    by_static,
    details_of,
    standing,
)
from rollfc.report.contents import MOST_SERIES, Page, collected_caveats
from rollfc.report.fits import FitSummary, summarise_fits
from rollfc.report.why import why_models_win
from rollfc.scoring.measures import Measure, plain_mean_of
from rollfc.view.derived import forecasts_of_each
from rollfc.view.levels import from_the_total_down, tables_by_level
from rollfc.view.ranked import caveats_about, not_in_the_verdict, ranked_models, ranked_table
from rollfc.view.run import RunView

# With more than this share of zeros, the outcomes are taken for counts.
ZEROS_OF_COUNTS = 0.1
# The contents that are None if no model leads. `_OF_RIVALS` are also None if it has no rival.
_OF_THE_LEADER = (
    "leader",
    "metric",
    "measure",
    "about_the_measure",
    "examples",
    "murphy",
    "why",
    "series",
    "charts",
    "all_series",
)
_OF_RIVALS = ("answers", "ratios", "where", "groups", "tournament", "heat_map", "no_tournament")


class _RunForOnePage(RunView):
    """A view that reads only once what several sections of the page ask for.

    The view of a `Backtest` must not keep these, as the user may change its tables in memory.
    """

    @cached_property
    def fits(self) -> FitSummary:
        return summarise_fits(self.store)

    @cached_property
    def _share_of_zeros(self) -> float:
        return super().share_of_zeros()

    def share_of_zeros(self) -> float:
        return self._share_of_zeros

    def fallback_notes(self) -> list[str]:
        return self.fits.fallback_notes


def _series_table(run: RunView, breakdown: Breakdown, measure: Measure) -> pd.DataFrame:
    """Return the table of series, indexed by their numbers, with the leader's worst first.

    Of very many series, it has only the worst and the best.
    """
    leader = breakdown.means.columns[0]
    means = breakdown.means.sort_values(leader, ascending=False, kind="stable")
    if len(means) > MOST_SERIES:
        means = pd.concat([means.head(MOST_SERIES // 2), means.tail(MOST_SERIES // 2)])
    names = run.store.origin_counts.index[means.index].astype(str)
    scores = measure.ratio(means.iloc[:, 0])
    table = pd.DataFrame({"series": names, "leader's score": scores}, means.index)
    return table.join(standing(means, measure))


def _charted_series(judgement: Judgement, table: pd.DataFrame, totals: pd.Series) -> IntArray:
    """Return the numbers of the series in the `table` that get a chart, by priority.

    They are the top of the table, and those that add most to the leader's score, which has these
    `totals` by series. If the user gave weights, the latter come first.
    """
    worst = table.index
    largest = totals[totals.index.isin(table.index)].nlargest(series_charts.MOST_CHARTS).index
    if judgement.verdict_options.weights is None:
        return series_charts.series_to_chart([worst[: series_charts.TOP_OF_TABLE], largest])
    return series_charts.series_to_chart([largest[: series_charts.TOP_OF_TABLE], worst])


def _about_the_leader(run: RunView, judgement: Judgement, breakdown: Breakdown) -> dict[str, Any]:
    """Return the contents that need a leader, but no rival."""
    leader = judgement.ranking[0]
    measure = judgement.measure
    # For a single series, a measure such as WAPE or OWA is shown as its plain mean score: that is
    # not divided by the series' own outcomes, or by Naive2's errors on it.
    by_series = measure if measure.pooling in ("mean", "root") else plain_mean_of(measure.score)
    table = _series_table(run, breakdown, measure)

    titles = examples.titles_by_series(run, breakdown.means[leader])
    charted = _charted_series(judgement, table, breakdown.series[leader])
    each_example = [np.array([number]) for number in titles]
    *of_examples, of_charted = forecasts_of_each(run, [*each_example, charted])
    return {
        "leader": leader,
        "metric": spoken_measure(by_series),
        "measure": spoken_measure(measure),
        "about_the_measure": glossary.about_the_measure(measure),
        "examples": examples.past_forecasts(run, leader, titles, of_examples),
        "murphy": figures.murphy_diagrams(run, judgement.ranking),
        "why": why_models_win(run, judgement),
        "series": table,
        "charts": series_charts.charts_of(
            run, charted, judgement.ranking[:2], of_plans=False, forecasts=of_charted
        ),
        "all_series": len(breakdown.means),
    }


def _tournament(run: RunView, details: BreakdownListener) -> dict[str, Any]:
    """Return the comparison of all pairs of models with its heat map, or why there is none."""
    try:
        tournament = details.tournament()
    except InputError as error:
        return {"no_tournament": f"The models cannot be ranked by their ratios. {error}"}
    return {"tournament": tournament, "heat_map": figures.heat_map(run, tournament)}


def _about_the_rivals(run: RunView, comparison: Comparison, breakdown: Breakdown) -> dict[str, Any]:
    """Return the contents that set the leader beside its rivals."""
    judgement = grounds_of(comparison).ranking.judgement
    groups = {}
    if run.store.static is not None:
        totals = breakdown.series
        if run.levels is not None:  # A group must not hold its own sum too.
            totals = totals[run.store.origin_counts.index[totals.index].isin(run.separate_series)]
        groups = by_static(run.store.static, totals, judgement.measure)
    return _tournament(run, details_of(judgement)) | {
        "answers": answers.answers(comparison, run.store.is_panel),
        "ratios": figures.ratios(comparison),
        "where": figures.where_it_wins(run, breakdown, judgement.measure),
        "groups": dict(list(groups.items())[:MOST_STATIC]),
    }


def _about_the_ranking(
    run: RunView, accuracy: pd.DataFrame, comparison: Comparison | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the contents of the section "Ranking", and the columns and measures that it shows."""
    by_level = {}
    if run.levels is None:
        ranked = ranked_table(run, accuracy, ["model"], comparison)
    else:
        ranked = ranked_models(run, comparison)
        by_level = tables_by_level(run, accuracy, list(ranked["model"]))
    columns = [*ranked.columns, *by_level]
    contents = {
        "ranked": ranked,
        "best": answers.best_cells(ranked),
        "meanings": glossary.about_the_columns(columns),
        "by_level": {
            name: (table, answers.best_in_rows(table, name)) for name, table in by_level.items()
        },
        "accuracy": accuracy.dropna(axis=1, how="all"),
    }
    return contents, columns


def backtest_page(view: RunView, verdict_options: VerdictOptions) -> Page:
    """Return the page of a run with several models."""
    run = _RunForOnePage(view.store)
    with collected_caveats() as about_measures:
        by = ["model"] if run.levels is None else [LEVEL, "model"]
        accuracy = from_the_total_down(run, run.accuracy(by, weights=verdict_options.weights))
    comparison, verdict = run.verdict(verdict_options, partial(BreakdownListener, run))
    notes = [] if comparison is None else comparison.notes
    ranking, columns = _about_the_ranking(run, accuracy, comparison)
    about_measures = not_in_the_verdict(about_measures, verdict)
    beside_the_ranking = caveats_about(columns, about_measures)

    contents: dict[str, Any] = dict.fromkeys([*_OF_THE_LEADER, *_OF_RIVALS])
    contents |= ranking | {
        "verdict": verdict,
        "findings": verdict.removesuffix("\n".join(notes)).strip().split("\n"),
        "verdict_notes": notes,
        "comparison": comparison,
        "caveats": beside_the_ranking,
        "fits": run.fits,
        "beware": list(run.fits.doubts),
    }
    if comparison is not None:
        judgement = grounds_of(comparison).ranking.judgement
        breakdown = details_of(judgement).breakdown(judgement)
        contents |= _about_the_leader(run, judgement, breakdown)
        contents |= _about_the_rivals(run, comparison, breakdown)
        if run.settings.quantiles:
            are_counts = run.share_of_zeros() > ZEROS_OF_COUNTS
            faults = contents["why"].faults
            contents["beware"] += answers.about_intervals(
                accuracy, comparison.leader, are_counts, faults
            )
    further = [text for text in about_measures if text not in beside_the_ranking]
    return Page("backtest.html", contents, title=None, summary=verdict, caveats=further)

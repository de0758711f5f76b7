"""What the report says, and in which order."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.checks import check_report_path
from rollfc.common.errors import InputError, RollfcWarning
from rollfc.common.hierarchy import LEVEL
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.comparison.wording import spoken_measure
from rollfc.report import answers, examples, figures, glossary, series_charts
from rollfc.report.ahead import future_forecasts
from rollfc.report.breakdown import (
    MOST_GROUPS,
    MOST_STATIC,
    Breakdown,
    BreakdownListener,
    by_static,
    details_of,
    standing,
)
from rollfc.report.html import write_html
from rollfc.report.review.findings import Review, is_reviewed
from rollfc.report.review.page import review_contents
from rollfc.report.series_charts import Charts
from rollfc.report.why import why_models_win
from rollfc.scoring.groups import require_columns
from rollfc.scoring.measures import Measure, plain_mean_of
from rollfc.scoring.totals import refuse_to_draw_totals
from rollfc.store.fit_problems import FitProblems
from rollfc.view.levels import from_the_total_down, tables_by_level
from rollfc.view.ranked import not_in_the_verdict, ranked_models, ranked_table, what_concerns
from rollfc.view.run import RunView

MOST_REASONS, MOST_SERIES = 10, 4000
USUAL_TITLE = "Backtest report"
# The parts of the page that need a leader, or a rival.
_OPTIONAL = (
    *("leader", "metric", "measure", "examples", "charts", "murphy", "series", "all_series"),
    *("answers", "ratios", "where", "groups", "tournament", "heat_map", "no_tournament"),
    *("about_the_measure", "why"),
)


def _problems(bt: RunView) -> tuple[Counter[str], pd.DataFrame]:
    """The fits by status, and the commonest reasons of those that were not ok."""
    statuses, pieces = Counter[str](), list[pd.DataFrame]()
    keys = ["model", "status", "message"]
    for fits in bt.store.fits(keys):
        statuses.update({str(status): n for status, n in fits["status"].value_counts().items()})
        troubled = fits[fits["status"] != "ok"]
        if len(troubled) or not pieces:
            by_reason = troubled.astype(str).groupby(keys)["unique_id"]
            pieces.append(pd.DataFrame({"fits": by_reason.size(), "example": by_reason.first()}))
    reasons = pd.concat(pieces).groupby(keys).agg({"fits": "sum", "example": "first"})
    return statuses, reasons.sort_values("fits", ascending=False).reset_index()


def _tournament(bt: RunView, details: BreakdownListener) -> dict[str, Any]:
    try:
        tournament = details.tournament()
    except InputError as error:
        return {"no_tournament": f"The models cannot be ranked by their ratios. {error}"}
    return {"tournament": tournament, "heat_map": figures.heat_map(bt, tournament)}


def _series_table(bt: RunView, parts: Breakdown, measure: Measure) -> pd.DataFrame:
    """The leader's worst first. Of very many, the worst and the best."""
    means = parts.means.sort_values(parts.means.columns[0], ascending=False, kind="stable")
    if len(means) > MOST_SERIES:
        means = pd.concat([means.head(MOST_SERIES // 2), means.tail(MOST_SERIES // 2)])
    names = bt.store.origin_counts.index[means.index].astype(str)
    scores = measure.ratio(means.iloc[:, 0])
    table = pd.DataFrame({"series": names, "leader's score": scores}, means.index)
    return table.join(standing(means, measure)) if means.shape[1] > 1 else table


def _charts(bt: RunView, judgement: Judgement, series: pd.DataFrame, totals: pd.Series) -> Charts:
    """Chart the top of the table of `series`, and those that add most to the leader's score."""
    largest = totals[totals.index.isin(series.index)].nlargest(series_charts.MOST).index
    first, second = series.index, largest
    if judgement.verdict_options.weights is not None:
        first, second = second, first
    numbers = pd.unique(np.append(first[: series_charts.FEWEST], second))
    return series_charts.charts_of(bt, numbers, judgement.ranking[:2], of_plans=False)


def _around_the_leader(bt: RunView, comparison: Comparison) -> dict[str, Any]:
    """Return the parts of the page that show the leader, and those that set it beside rivals."""
    judgement = grounds_of(comparison).ranking.judgement
    ranking, details = judgement.ranking, details_of(judgement)
    parts = details.breakdown(judgement)
    scores, static = parts.means[comparison.leader], bt.store.static
    measure = judgement.measure
    # One series' mean score is not divided by its own outcomes, or by Naive2's errors on it.
    by_series = measure if measure.pooling in ("mean", "root") else plain_mean_of(measure.score)
    table = _series_table(bt, parts, measure)
    contents = {
        "leader": comparison.leader,
        "metric": spoken_measure(by_series),
        "measure": spoken_measure(judgement.measure),
        "about_the_measure": glossary.about_the_measure(judgement.measure),
        "examples": examples.past_forecasts(bt, comparison.leader, scores),
        "murphy": figures.murphy_diagrams(bt, ranking),
        "why": why_models_win(bt, judgement),
        "series": table,
        "charts": _charts(bt, judgement, table, parts.series[comparison.leader]),
        "all_series": len(scores),
    }
    if len(ranking) > 1:
        series = parts.series
        if static is not None and bt.levels is not None:  # A group must not hold its own sum too.
            series = series[bt.store.origin_counts.index[series.index].isin(bt.separate_series)]
        groups = {} if static is None else by_static(static, series, measure)
        contents |= _tournament(bt, details) | {
            "answers": answers.answers(comparison, bt.store.is_panel),
            "ratios": figures.ratios(comparison),
            "where": figures.where_it_wins(bt, parts, measure),
            "groups": dict(list(groups.items())[:MOST_STATIC]),
        }
    return contents


@contextmanager
def _caveats() -> Iterator[list[str]]:
    """The reader of the page will not see the terminal, so warnings go on the page."""
    caveats: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RollfcWarning)
        yield caveats
    caveats += dict.fromkeys(
        str(warning.message) for warning in caught if warning.category is RollfcWarning
    )


def _contents(bt: RunView, verdict_options: VerdictOptions) -> dict[str, Any]:
    """Return what the report of several models shows."""
    with _caveats() as about_measures:
        by = ["model"] if bt.levels is None else [LEVEL, "model"]
        accuracy = from_the_total_down(bt, bt.accuracy(by, weights=verdict_options.weights))
    comparison, verdict = bt.verdict(verdict_options, partial(BreakdownListener, bt))
    about_measures = not_in_the_verdict(about_measures, verdict)
    ranking = comparison if len(bt.models) > 1 else None
    by_level = {}
    if bt.levels is None:
        ranked = ranked_table(bt, accuracy, by, ranking)
    else:
        ranked = ranked_models(bt, ranking)
        by_level = tables_by_level(bt, accuracy, list(ranked["model"]))
    columns = [*ranked.columns, *by_level]
    notes = [] if comparison is None else comparison.notes
    contents: dict[str, Any] = dict.fromkeys(_OPTIONAL) | {
        "verdict": verdict,
        "findings": verdict.removesuffix("\n".join(notes)).strip().split("\n"),
        "verdict_notes": notes,
        "comparison": comparison,
        "ranked": ranked,
        "meanings": glossary.about_the_columns(columns),
        "by_level": {
            name: (table, answers.best_in_rows(table, name)) for name, table in by_level.items()
        },
        "best": answers.best_cells(ranked),
        "accuracy": accuracy.dropna(axis=1, how="all"),
        "beware": [],
        "most_groups": MOST_GROUPS,
        "caveats": (shown := what_concerns(columns, about_measures)),
        "further_caveats": [text for text in about_measures if text not in shown],
    }
    if comparison:
        contents |= _around_the_leader(bt, comparison)
    if comparison and bt.settings.quantiles:
        counts = bt.share_of_zeros() > 0.1
        faults = contents["why"].faults
        contents["beware"] += answers.about_intervals(accuracy, comparison.leader, counts, faults)
    return contents


def _about_the_fits(bt: RunView, beware: list[str], is_shown: bool) -> dict[str, Any]:
    """Add doubtful fits to what to `beware` of, and the table of failed ones if it `is_shown`."""
    doubts: dict[str, Any] = {"beware": [*FitProblems(bt.store).doubts(), *beware]}
    if not is_shown:
        return doubts
    statuses, reasons = _problems(bt)
    return doubts | {
        "statuses": +statuses,
        "reasons": reasons.head(MOST_REASONS),
        "more_reasons": max(len(reasons) - MOST_REASONS, 0),
    }


def write_report(
    bt: RunView,
    path: Path,
    title: str,
    verdict_options: VerdictOptions,
    forecasts: pd.DataFrame | None,
    review: Review | None = None,
) -> Path:
    """Write the report of a run as one HTML file, and return its path.

    The report of a single model is its `review`, which the caller may have made already.
    """
    check_report_path(path)
    if forecasts is not None:
        require_columns(forecasts, ["unique_id", "model", "ds", "mean"], "forecasts")
        refuse_to_draw_totals(forecasts)
    is_review = is_reviewed(bt)
    with _caveats() as caveats:
        if is_review:
            contents = review_contents(review or Review(bt, verdict_options))
        else:
            contents = _contents(bt, verdict_options)
        contents["ahead"] = [] if forecasts is None else future_forecasts(bt, forecasts)
    said = " ".join([contents["verdict"], *contents.get("left_out", [])])
    further = [*contents.get("further_caveats", []), *not_in_the_verdict(caveats, said)]
    has_fits = not (is_review and contents["review"].is_of_plans)
    contents |= _about_the_fits(bt, contents.get("beware", []), is_shown=has_fits)
    contents["further_caveats"] = further
    manifest = bt.store.whole_manifest()
    contents["settings"] = manifest.shown_settings | manifest.reading.given()
    contents["models"] = {name: model.words for name, model in manifest.models.items()}
    if is_review and title == USUAL_TITLE:
        title = f"Review of the {'plans' if contents['review'].is_of_plans else 'backtest'}"
    template = "review.html" if is_review else "backtest.html"
    return write_html(template, path, title=title, bt=bt, manifest=manifest, **contents)

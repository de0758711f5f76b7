"""Choosing the metric and the models that can be judged, and giving the verdict."""

import math
from typing import Any

from rollfc.common.errors import InputError, listed
from rollfc.common.types import Frame, Names
from rollfc.comparison.verdict import sentences
from rollfc.comparison.verdict.entries import SCALED_FORMS, Entries, entries_of_table
from rollfc.comparison.verdict.ranking import Ranking
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.verdict.standings import Standings
from rollfc.comparison.wording import spoken_metric, spoken_names
from rollfc.scoring.weights import SeriesWeights, Weights


def _first_that_scores_all(
    entries: Entries, metrics: list[str], weights: SeriesWeights | None, fill: Any
) -> tuple[Standings, list[str]]:
    notes: list[str] = []
    for metric in metrics:
        standings = Standings(entries, metric, entries.models, weights, fill)
        if not standings.without_scores or metric == metrics[-1]:
            break
        if not standings.scored.any():
            notes = notes or standings.about_quantiles
        elif not notes:
            notes.append(
                f"The {spoken_metric(metric)} is not used, as it needs a distribution and "
                f"{spoken_names(standings.without_scores)} gave none."
            )
    return standings, notes


def _standings(
    entries: Entries, metric: str, weights: SeriesWeights | None, fill: Any
) -> tuple[Standings, list[str]]:
    metrics = entries.metrics if metric == "auto" else [metric]
    if not metrics:
        raise InputError("The table has none of the usual scores. Name its column with metric.")
    standings, notes = _first_that_scores_all(entries, metrics, weights, fill)
    # One model that hardly ever forecasts must not take the others' evidence with it.
    if 2 <= len(covered := standings.well_covered) < len(entries.models):
        standings = Standings(entries, standings.metric, covered, weights, fill)
    if not standings.sums.series_counts.any():
        if standings.about_quantiles and not standings.scored.any():
            raise InputError(" ".join([*standings.about_quantiles, "Choose another metric."]))
        weighted = " with a weight above zero" * bool(standings.shared)
        raise InputError(
            f"No forecast{weighted} has a {spoken_metric(standings.metric)} from every model. "
            "Choose another metric, or name a stand-in for failed fits with fill= (--fill)."
        )
    panel = (standings.sums.series_counts > 0).sum() > 1
    if metric == "auto" and panel and SCALED_FORMS.get(standings.metric) and weights is None:
        notes.append(
            "There are no scales (abs_scale, sq_scale) to divide by, so larger series count for "
            "more."
        )
    return standings, notes


def compare_entries(
    entries: Entries, metric: str, weights: Weights | None, fill: Any
) -> Comparison:
    if fill is not None and fill not in entries.models:
        raise InputError(f"fill must name one of {listed(entries.models, 20)}, not {fill!r}.")
    standings, notes = _standings(
        entries, metric, None if weights is None else SeriesWeights(weights), fill
    )
    ranking = Ranking(standings)
    rivals, series = ranking.rivals, (standings.sums.series_counts > 0).sum()
    return Comparison(
        leader=ranking.leader,
        metric=standings.metric,
        p_series=max((rival.p_series for rival in rivals), default=math.nan),
        p_time=max((rival.p_time for rival in rivals), default=math.nan),
        table=ranking.table(entries.models),
        notes=[*sentences.caveats(ranking, entries.models, fill), *entries.notes, *notes],
        _findings=(
            sentences.findings(ranking)
            if rivals
            else f"{ranking.leader} is the only model, so there is nothing to compare it with."
        ),
        _scope="" if ranking.design.origins.suffice or series < 2 else "in these periods",
    )


def compare(
    table: Frame,
    metric: str = "auto",
    weights: Weights | None = None,
    fill: str | None = None,
    unit: Names | None = None,
) -> Comparison:
    """Who is ahead, by how much and how surely, in a table of forecasts or of scores.

    metric: by default one that is consistent for what was forecast and free of the series' size.
    weights: {series: weight}, or a Series.
    fill: the model whose forecast stands in for a missing one. Without it, the models are judged on
        the forecasts that all of them made.
    unit: the columns that identify a forecast; by default all that hold no value or score.

    Example: `print(rf.compare(cross_validation))`.
    """
    entries = entries_of_table(table, metric, unit)
    if len(entries.models) < 2:
        raise InputError(
            f"A comparison needs at least two models, and there is only {listed(entries.models)}."
        )
    return compare_entries(entries, metric, weights, fill)

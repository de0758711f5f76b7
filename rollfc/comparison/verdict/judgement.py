"""Decide how a set of forecasts is judged: the metric, the weights and the order of the models.

Start at `judge`. It usually takes one pass over the forecasts. It takes another whenever a pass
shows that the terms must change: the metric cannot score a model, a model has too few scores to be
ranked, or a series must be weighed down.

The *entries* are the forecasts or scores (`entries.py`). The *terms* say what a pass adds up, and
the *standings* are its totals (`standings.py`). A series' *cap* is a further weight of at most 1,
which weighs it down if its scores are huge (`capping_weights` in `rules.py`).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.common.hierarchy import about_undeclared_sums, levels_from_the_top
from rollfc.common.series_keys import series_name, series_names
from rollfc.comparison.verdict.entries import Entries, identifying_columns
from rollfc.comparison.verdict.rules import (
    VerdictOptions,
    as_one_group,
    best_first,
    can_be_ranked,
    capping_weights,
    level_weights,
)
from rollfc.comparison.verdict.separate_series import SeparateSeries
from rollfc.comparison.verdict.standings import Standings, Terms
from rollfc.comparison.wording import spoken_metric, spoken_names
from rollfc.scoring.by_series import SeriesGroups, SeriesWeights
from rollfc.scoring.forecast_table import numbers, series_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.measures import NAIVE2, SCALED_FORMS, WIS_PARTS, Measure, blend_for


def caps_series(verdict_options: VerdictOptions, measure: Measure) -> bool:
    """Tell whether series with huge scaled scores are weighed down, as by `capping_weights`.

    That is done only under the default metric, and only if it is scaled. A metric that the user
    names is a plain mean.
    """
    return verdict_options.metric == "auto" and measure.is_scaled


@dataclass(frozen=True, eq=False)
class Judgement:
    """The totals that decide the order of the models, with the options that led to them.

    `standings` has those totals. `uncapped` has them before any series was weighed down, and is the
    same object if none was. `notes` are remarks on the metric and the weights, such as why the
    metric is not the usual one.
    """

    verdict_options: VerdictOptions
    standings: Standings
    uncapped: Standings
    notes: list[str]

    @property
    def measure(self) -> Measure:
        return self.standings.terms.measure

    @cached_property
    def means(self) -> FloatArray:
        """The weighted mean score of each ranked model."""
        return self.standings.means

    @cached_property
    def order(self) -> list[int]:
        """The indices of the ranked models in `means`, from the leader on."""
        return best_first(self.means)

    @property
    def ranking(self) -> list[str]:
        """The names of the ranked models, from the leader on."""
        return [self.standings.terms.ranked[index] for index in self.order]

    @cached_property
    def series_weights(self) -> pd.Series | None:
        """Each series' weight times its cap, by the series' name.

        It is None if there are neither weights nor caps.
        """
        terms = self.standings.terms
        names = self.standings.series_names
        if terms.weights is None and terms.caps is None:
            return None
        weights = np.ones(len(names)) if terms.weights is None else terms.weights.of(names)
        return pd.Series(weights if terms.caps is None else weights * terms.caps, names)

    def weighted(self, scores: pd.DataFrame) -> pd.DataFrame:
        """Return a table's scores times their series' weights, without the series of no weight."""
        if self.series_weights is None:
            return scores
        keys = identifying_columns(scores, self.measure.score)
        columns = series_columns(keys)
        series = group_rows(keys, columns)
        names = series_names(keys.iloc[series.examples], columns)
        weights = self.series_weights.reindex(names).to_numpy()[series.codes]
        parts = {name: numbers(scores, name) * weights for name in self.measure.parts}
        return scores.assign(**parts)[weights > 0]


def each_part_alone(terms: Terms) -> list[Terms]:
    """Return terms under which OWA's score is only its sMAPE part, and only its MASE part."""
    blends = [(1.0, 0.0), (0.0, 1.0)]
    return [terms._replace(measure=replace(terms.measure, blend=blend)) for blend in blends]


def _add_up(entries: Entries, terms: Terms) -> Standings:
    """Return the standings of the entries under these terms.

    OWA divides each of its two parts by Naive2's mean on the same forecasts. Finding those means
    first takes a pass for each part.
    """
    if terms.measure.pooling != "against Naive2":
        return Standings(entries, terms)
    if NAIVE2 not in terms.ranked:
        raise InputError(f"OWA is measured against {NAIVE2}, which lacks most of the forecasts.")
    without_listener = replace(entries, new_listener=None)
    parts = [Standings(without_listener, alone) for alone in each_part_alone(terms)]
    if not parts[0].n_series:  # No forecast is shared, so the blend does not matter.
        return parts[0]
    blend = blend_for(part.means[terms.ranked.index(NAIVE2)] for part in parts)
    return Standings(entries, terms._replace(measure=replace(terms.measure, blend=blend)))


def first_standings(
    entries: Entries, verdict_options: VerdictOptions
) -> tuple[Standings, list[str]]:
    """Add up all models under the first metric that can score them all, or else under the last.

    Return the standings, in which no series is weighed down yet, and notes on why an earlier metric
    was passed over.
    """
    measures = entries.measures_for(verdict_options.metric)
    terms = _checked_terms(entries, verdict_options, measures[0])
    notes: list[str] = []
    for measure in measures:
        standings = _add_up(entries, terms._replace(measure=measure))
        if not standings.without_scores or measure == measures[-1]:
            break
        if not standings.n_scored.any():
            notes = notes or standings.about_the_scores
        elif not notes:
            notes.append(
                f"The {spoken_metric(measure.name)} is not used, as it needs a distribution and "
                f"{spoken_names(standings.without_scores)} gave none."
            )
    if terms.weights is not None:
        terms.weights.check_all_known()
    return standings, notes


def _check_some_are_shared(standings: Standings) -> None:
    """Raise unless some forecast with a weight above zero has a score from every ranked model."""
    if standings.n_series:
        return
    if standings.about_the_scores and not standings.n_scored.any():
        raise InputError(" ".join([*standings.about_the_scores, "Choose another metric."]))
    forecast = "forecast with a weight above zero" if standings.n_shared else "forecast"
    raise InputError(
        f"No {forecast} has a {spoken_metric(standings.terms.measure.name)} from every model. "
        "Choose another metric, or name a stand-in for failed fits with fill= (--fill)."
    )


def _checked_terms(entries: Entries, verdict_options: VerdictOptions, measure: Measure) -> Terms:
    """Check the user's options against the entries, and return the terms that rank all models.

    In a hierarchy, each level gets the same weight unless the user gave weights. All its series
    become one group, and the user's groups apply only to the one level that the test across series
    uses (`separate_series.py`).
    """
    if verdict_options.fill is not None and verdict_options.fill not in entries.models:
        raise InputError(
            f"fill must name one of {listed(entries.models, 20)}, not {verdict_options.fill!r}."
        )
    levels = entries.levels
    weights = verdict_options.weights
    groups = verdict_options.groups
    if weights is None and levels is not None:
        weights = level_weights(levels)
    if isinstance(groups, str):
        groups = entries.static_column(groups)
    terms = Terms(
        measure,
        entries.models,
        weights=None if weights is None else SeriesWeights(weights, entries.keys),
        fill=verdict_options.fill,
        groups=None if groups is None else SeriesGroups(groups, entries.keys),
    )
    if levels is None:
        return terms
    separate = SeparateSeries.of(levels, terms.weights, terms.groups)
    return terms._replace(groups=as_one_group(levels, entries.keys), separate=separate)


def _about_levels(levels: pd.Series, standings: Standings) -> str:
    """Return the note that a hierarchy's levels weigh the same. It names levels without scores."""
    scored = list(compress(standings.series_names, standings.sums.series_counts > 0))
    scored_levels = set(levels[levels.index.map(series_name).isin(scored)])
    unscored = [level for level in levels_from_the_top(levels) if level not in scored_levels]
    if not unscored:
        return "Each level of the hierarchy has the same weight."
    return (
        f"The levels of the hierarchy have the same weight, but no forecast of {listed(unscored)} "
        "could be scored."
    )


def _about_doubtful_metric(standings: Standings) -> list[str]:
    """Return a note if the lowest mean of the named column need not mark the best forecasts."""
    score = standings.terms.measure.score
    if score in WIS_PARTS:
        return [f"The {score} is only one part of the WIS, so the lowest need not be the best."]
    has_both_signs = standings.has_negative_scores and standings.has_positive_scores
    if has_both_signs and score not in ("log_score", "dss"):
        return [
            f"The values of {score} have both signs. If they are errors and not losses, the "
            "leader is only the model that errs most to one side."
        ]
    return []


def judge(entries: Entries, verdict_options: VerdictOptions) -> Judgement:
    """Choose the metric and the models that can be ranked, weigh the series, and add up."""
    standings, notes = first_standings(entries, verdict_options)
    ranked = [entries.models[index] for index in np.flatnonzero(can_be_ranked(standings.n_scored))]
    if ranked != entries.models:
        standings = _add_up(entries, standings.terms._replace(ranked=ranked))
    _check_some_are_shared(standings)

    uncapped = standings
    measure = standings.terms.measure
    if caps_series(verdict_options, measure):
        caps = capping_weights(standings.sums.by_series.sum(axis=1), standings.sums.series_counts)
        if (caps < 1).any():
            standings = Standings(entries, standings.terms._replace(caps=caps))

    lacks_scales = verdict_options.metric == "auto" and measure.score in SCALED_FORMS
    if lacks_scales and standings.n_series > 1 and verdict_options.weights is None:
        notes.append(
            "There are no scales (abs_scale, sq_scale) to divide by, so larger series count for "
            "more."
        )
    notes += _about_doubtful_metric(standings)
    if entries.levels is None:
        if not entries.is_one_level and (caveat := about_undeclared_sums(entries.keys.ids)):
            notes.append(caveat)
    elif verdict_options.weights is None and entries.levels.nunique() > 1:
        notes.append(_about_levels(entries.levels, standings))
    return Judgement(verdict_options, standings, uncapped, notes)

"""One pass over the entries: each model's totals on the forecasts that all of them made."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import Unavoidable, counted, gathered_warnings
from rollfc.comparison.score_table import Grid, find_layout
from rollfc.comparison.unit_sums import RowUnits, UnitSums, pair_sums
from rollfc.comparison.verdict.entries import Entries, ScoredChunk
from rollfc.comparison.verdict.likeness import Movements
from rollfc.comparison.verdict.separate_series import SeparateSeries
from rollfc.scoring.by_series import SeriesGroups, SeriesWeights
from rollfc.scoring.forecast_table import Forecasts, numbers
from rollfc.scoring.measures import Measure
from rollfc.scoring.score import measure_scores


class Terms(NamedTuple):
    """What is added up, and for which models.

    `fill` is the model that stands in for missing forecasts. `caps` are further weights, one for
    each series in the order in which the chunks bring them. In a hierarchy, all series are one of
    the `groups`, and only the `separate` ones bear the claim across series.
    """

    measure: Measure
    ranked: list[str]
    weights: SeriesWeights | None = None
    fill: str | None = None
    groups: SeriesGroups | None = None
    caps: FloatArray | None = None
    separate: SeparateSeries | None = None


class PartlyShared(NamedTuple):
    """Totals and counts of the forecasts that some models lack, by series, model and opponent."""

    series: IntArray
    totals: FloatArray
    counts: FloatArray


def _are_missing(scores: FloatArray) -> np.ndarray:
    """Column by column in memory, as NumPy is slow to reduce many short rows."""
    return np.asfortranarray(np.isnan(scores))


class Standings:
    """The totals of the ranked models in `sums`, and the numbers of forecasts of every model.

    In `separate_sums`, only the series that share no data have any weight.
    """

    def __init__(self, entries: Entries, terms: Terms) -> None:
        self.models = entries.models
        self.terms = terms
        self.series_names: list[str] = []
        self.n_forecasts = 0
        self.n_shared = 0
        self.n_made = np.zeros(len(self.models), dtype=np.int64)
        self.n_scored = np.zeros_like(self.n_made)
        self.n_filled = np.zeros_like(self.n_made)
        self.left_out = Counter[str]()  # The forecasts that no model has a score for, by reason.
        self.partly_shared: list[PartlyShared] = []
        self.movements = Movements()
        self.outcome_total = 0.0
        self.has_origins = False
        self.has_negative_scores = False
        self.has_positive_scores = False
        self.listener = None
        if entries.new_listener is not None:
            self.listener = entries.new_listener(terms.measure, terms.groups)

        # The verdict has its own words for undefined scores, and takes the other warnings as notes.
        with gathered_warnings() as unsaid:
            pieces = [self._add(entries, chunk) for chunk in entries.chunks(terms.measure)]
        self.sums = self.separate_sums = UnitSums.merge([of_all for of_all, _ in pieces])
        if terms.separate is not None:
            self.separate_sums = UnitSums.merge([of_separate for _, of_separate in pieces])
        self.about_the_scores = [
            message.replace("{}", counted(count, noun), 1)
            for message, (noun, count) in unsaid.items()
            if count and not isinstance(message, Unavoidable)
        ]

    def _add(self, entries: Entries, chunk: Forecasts) -> tuple[UnitSums, UnitSums]:
        """Take in a chunk, and return the sums of all its series and of the separate ones."""
        measure = self.terms.measure
        table, is_made = entries.scores(chunk, measure)
        grid = Grid.of(table, find_layout(table, measure, None, entries.unit, self.models))
        scores = grid.spread(measure_scores(table, measure))
        made = ~_are_missing(grid.spread(np.where(is_made, 1.0, np.nan)))
        self.n_forecasts += len(scores)
        self.n_made += made.sum(axis=0)

        unscorable = made.any(axis=1) & _are_missing(scores).all(axis=1)
        if unscorable.any():
            for reason, applies in entries.reasons_for_no_score(chunk, measure).items():
                explained = unscorable & (grid.spread(applies) != 0).all(axis=1)
                self.left_out[reason] += int(explained.sum())
                unscorable &= ~explained

        without_stand_in, scores = scores, self._with_stand_in(scores, made)
        self.n_scored += len(scores) - np.count_nonzero(_are_missing(scores), axis=0)
        if self.terms.ranked != self.models:
            scores = scores[:, [self.models.index(model) for model in self.terms.ranked]]
        self.has_negative_scores |= bool((scores < 0).any())
        self.has_positive_scores |= bool((scores > 0).any())

        rows = RowUnits(grid.keys, self.terms.groups)
        self.has_origins = rows.has_origins
        weights = self._weights_of(rows)
        shared = np.asarray(~_are_missing(scores).any(axis=1))
        self.n_shared += int(shared.sum())
        outcomes = None
        if measure.pooling == "over outcomes":
            outcomes = np.fmax.reduce(grid.spread(np.abs(numbers(chunk.frame, "y"))), axis=1)
            self.outcome_total += float(np.nansum(outcomes * np.where(shared, weights, 0.0)))
        if self.listener is not None:
            scored = ScoredChunk(grid.keys, without_stand_in, scores, shared, weights, outcomes)
            self.listener.add(scored)
        self._add_partly_shared(scores, rows, np.where(shared, 0.0, weights))
        weights = np.where(shared, weights, 0.0)

        sums = separate_sums = UnitSums.of_models(scores, rows, weights)
        if (separate := self.terms.separate) is not None:
            weights = weights * separate.marks(rows.series_names)[rows.series.codes]
            groups = separate.group_codes(rows.series_names)
            separate_sums = replace(UnitSums.of_models(scores, rows, weights), series_groups=groups)
        self.movements.add(scores, rows, weights, separate_sums)
        self.series_names += rows.series_names
        return sums, separate_sums

    def _with_stand_in(self, scores: FloatArray, made: np.ndarray) -> FloatArray:
        if self.terms.fill is None:
            return scores
        stand_in = scores[:, [self.models.index(self.terms.fill)]]
        filled = ~made & ~np.isnan(stand_in)
        self.n_filled += filled.sum(axis=0)
        return np.where(filled, stand_in, scores)

    def _weights_of(self, rows: RowUnits) -> FloatArray:
        weights = np.ones(rows.series.size)
        if self.terms.weights is not None:
            weights = self.terms.weights.of(rows.series_names)
        if self.terms.caps is not None:
            first = len(self.series_names)
            weights = weights * self.terms.caps[first : first + rows.series.size]
        return weights[rows.series.codes]

    def _add_partly_shared(self, scores: FloatArray, rows: RowUnits, weights: FloatArray) -> None:
        chosen = np.flatnonzero(weights)
        chosen = chosen[(~np.isnan(scores[chosen])).sum(axis=1) >= 2]
        if chosen.size:
            series, codes = np.unique(rows.series.codes[chosen], return_inverse=True)
            totals = pair_sums(scores[chosen], codes, weights[chosen])
            counts = pair_sums(scores[chosen] * 0.0 + 1.0, codes, weights[chosen])
            self.partly_shared.append(PartlyShared(len(self.series_names) + series, totals, counts))

    @property
    def means(self) -> FloatArray:
        """The weighted mean score of each ranked model."""
        return np.asarray(self.sums.by_series.sum(axis=0) / self.sums.series_counts.sum())

    @property
    def n_series(self) -> int:
        """The number of series that count."""
        return int((self.sums.series_counts > 0).sum())

    @property
    def without_scores(self) -> list[str]:
        """The models whose forecasts this metric cannot score."""
        unscored = (self.n_made > 0) & (self.n_scored == self.n_filled)
        return [self.models[index] for index in np.flatnonzero(unscored)]

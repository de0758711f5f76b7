"""Add up, in one pass over the entries, the models' scores on the forecasts that they share.

The *entries* are the forecasts or scores to compare, which are read in chunks (`entries.py`). The
*separate* series of a hierarchy are those of one level, which share no data (`separate_series.py`).
"""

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
    """What a pass adds up, and for which models.

    measure   gives the score of each forecast
    ranked    the models whose scores are added up, in the order of the sums' columns
    weights   the weights of the series; None if all have 1
    fill      the model that stands in for missing forecasts; None for no stand-in
    groups    the groups of series that a test counts as one; in a hierarchy, all are one group
    caps      further weights of at most 1, which weigh down series with huge scores; one for each
              series, in the order in which the chunks bring them
    separate  in a hierarchy, the series that the test across series uses
    """

    measure: Measure
    ranked: list[str]
    weights: SeriesWeights | None = None
    fill: str | None = None
    groups: SeriesGroups | None = None
    caps: FloatArray | None = None
    separate: SeparateSeries | None = None


class PartlyShared(NamedTuple):
    """One chunk's sums of the forecasts that two or more ranked models have, but not all.

    `series` has the indices, in `Standings.series_names`, of the series with such forecasts.
    `totals` and `counts` are weighted, by [those series, model, opponent].
    """

    series: IntArray
    totals: FloatArray
    counts: FloatArray


def _are_missing(scores: FloatArray) -> np.ndarray:
    """Mark the NaN scores.

    The result lies column by column in memory, as NumPy is slow to reduce many short rows.
    """
    return np.asfortranarray(np.isnan(scores))


class Standings:
    """The totals and counts from one pass over the entries, which the constructor makes.

    A forecast is *shared* if every ranked model has a score for it.

        sums              the ranked models' weighted totals on the shared forecasts
        separate_sums     the same for only the separate series of a hierarchy; otherwise `sums`
        series_names      the name of each series in the sums
        n_forecasts       the number of distinct forecasts, of which `n_shared` are shared
        n_made            [model], for all `models`: the forecasts that it made
        n_scored          [model]: those with a score, including the stand-in's
        n_filled          [model]: those that the stand-in's score filled
        left_out          the number of forecasts that no model has a score for, by reason
        partly_shared     the sums that `reversed_pairs` needs to judge each pair alone
        movements         the sums that tell whether the series move together
        outcome_total     the weighted total of the shared absolute outcomes; 0 if not needed
        about_the_scores  the warnings from scoring, as notes
        listener          an object that was shown each chunk, to make sums of its own; or None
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
        self.left_out = Counter[str]()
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
        with gathered_warnings() as gathered:
            pieces = [self._add(entries, chunk) for chunk in entries.chunks(terms.measure)]
        self.sums = UnitSums.merge([of_all for of_all, _ in pieces])
        self.separate_sums = self.sums
        if terms.separate is not None:
            self.separate_sums = UnitSums.merge([of_separate for _, of_separate in pieces])
        self.about_the_scores = [
            message.replace("{}", counted(count, noun), 1)
            for message, (noun, count) in gathered.items()
            if count and not isinstance(message, Unavoidable)
        ]

    def _add(self, entries: Entries, chunk: Forecasts) -> tuple[UnitSums, UnitSums]:
        """Take in a chunk, and return the sums of all its series and of the separate ones."""
        measure = self.terms.measure
        table, is_made = entries.scores(chunk, measure)
        grid = Grid.of(table, find_layout(table, measure, None, entries.unit, self.models))
        # Both are by [forecast, model]. A forecast can be made and yet have no score.
        scores = grid.to_matrix(measure_scores(table, measure))
        made = ~_are_missing(grid.to_matrix(np.where(is_made, 1.0, np.nan)))
        self.n_forecasts += len(scores)
        self.n_made += made.sum(axis=0)

        # A forecast that no model has a score for counts under the first reason that fits all of
        # its rows. A model without a row has NaN there, which is not 0 and so does not object.
        unscorable = made.any(axis=1) & _are_missing(scores).all(axis=1)
        if unscorable.any():
            for reason, applies in entries.reasons_for_no_score(chunk, measure).items():
                explained = unscorable & (grid.to_matrix(applies) != 0).all(axis=1)
                self.left_out[reason] += int(explained.sum())
                unscorable &= ~explained

        without_stand_in = scores
        scores = self._with_stand_in(scores, made)
        self.n_scored += len(scores) - np.count_nonzero(_are_missing(scores), axis=0)
        # From here on, `scores` has only the columns of the ranked models.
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
            # The models of a forecast have the same outcome, or NaN, which fmax passes over.
            outcomes = np.fmax.reduce(grid.to_matrix(np.abs(numbers(chunk.frame, "y"))), axis=1)
            self.outcome_total += float(np.nansum(outcomes * np.where(shared, weights, 0.0)))
        if self.listener is not None:
            scored = ScoredChunk(grid.keys, without_stand_in, scores, shared, weights, outcomes)
            self.listener.add(scored)
        self._add_partly_shared(scores, rows, np.where(shared, 0.0, weights))
        weights = np.where(shared, weights, 0.0)

        sums = UnitSums.of_models(scores, rows, weights)
        separate_sums = sums
        separate = self.terms.separate
        if separate is not None:
            weights = weights * separate.marks(rows.series_names)[rows.series.codes]
            groups = separate.group_codes(rows.series_names)
            separate_sums = replace(UnitSums.of_models(scores, rows, weights), series_groups=groups)
        self.movements.add(scores, rows, weights, separate_sums)
        self.series_names += rows.series_names
        return sums, separate_sums

    def _with_stand_in(self, scores: FloatArray, made: np.ndarray) -> FloatArray:
        """Return the scores with the stand-in's where no forecast was `made`, and count those."""
        if self.terms.fill is None:
            return scores
        stand_in = scores[:, [self.models.index(self.terms.fill)]]
        filled = ~made & ~np.isnan(stand_in)
        self.n_filled += filled.sum(axis=0)
        return np.where(filled, stand_in, scores)

    def _weights_of(self, rows: RowUnits) -> FloatArray:
        """Return each forecast's weight in the next chunk: its series' weight times its cap."""
        weights = np.ones(rows.series.size)
        if self.terms.weights is not None:
            weights = self.terms.weights.of(rows.series_names)
        if self.terms.caps is not None:
            first = len(self.series_names)  # The series of earlier chunks come before.
            weights = weights * self.terms.caps[first : first + rows.series.size]
        return weights[rows.series.codes]

    def _add_partly_shared(self, scores: FloatArray, rows: RowUnits, weights: FloatArray) -> None:
        """Keep each pair's sums of the forecasts that are not shared by all ranked models.

        `weights` must be zero for the shared forecasts.
        """
        chosen = np.flatnonzero(weights)
        chosen = chosen[(~np.isnan(scores[chosen])).sum(axis=1) >= 2]
        if chosen.size:
            series, codes = np.unique(rows.series.codes[chosen], return_inverse=True)
            totals = pair_sums(scores[chosen], codes, weights[chosen])
            # Each score becomes 1, and NaN stays NaN.
            counts = pair_sums(scores[chosen] * 0.0 + 1.0, codes, weights[chosen])
            self.partly_shared.append(PartlyShared(len(self.series_names) + series, totals, counts))

    @property
    def means(self) -> FloatArray:
        """The weighted mean score of each ranked model."""
        return np.asarray(self.sums.by_series.sum(axis=0) / self.sums.series_counts.sum())

    @property
    def n_series(self) -> int:
        """The number of series that have a shared forecast and a weight above zero."""
        return int((self.sums.series_counts > 0).sum())

    @property
    def without_scores(self) -> list[str]:
        """The models whose forecasts this metric cannot score."""
        unscored = (self.n_made > 0) & (self.n_scored == self.n_filled)
        return [self.models[index] for index in np.flatnonzero(unscored)]

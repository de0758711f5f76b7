"""One pass over the entries: each model's totals on the forecasts that all of them made."""

from typing import Any

import numpy as np

from rollfc.common.errors import counted, unsaid_warnings
from rollfc.comparison.score_table import Grid, find_layout
from rollfc.comparison.unit_sums import UnitSums, series_of
from rollfc.comparison.verdict.entries import Entries
from rollfc.scoring.forecast_table import Forecasts, numbers, series_columns
from rollfc.scoring.weights import SeriesWeights, series_names


class Standings:
    """`sums` are of the `ranked` models. Counts of forecasts are of every model."""

    def __init__(
        self,
        entries: Entries,
        metric: str,
        ranked: list[Any],
        weights: SeriesWeights | None,
        fill: Any,
    ) -> None:
        self.metric, self.ranked, self.weighted = metric, ranked, weights is not None
        self._entries, self._weights, self._fill = entries, weights, fill
        self.made, self.scored, self.filled = np.zeros((3, len(entries.models)), dtype=np.int64)
        self.rows = self.shared = self.no_outcome = self.unscorable = 0
        self.series: list[str] = []
        self.dated = self.negative = False
        with unsaid_warnings() as unsaid:  # The verdict has its own words for what is left out.
            pieces = [self._add(chunk) for chunk in entries.chunks(metric)]
        self.sums = UnitSums.merge(pieces)
        self.about_quantiles = [
            message.replace("{}", counted(count, noun), 1)
            for message, (noun, count) in unsaid.items()
            if count and "quantiles" in message
        ]
        if weights is not None:
            weights.check_all_known(entries.series)

    def _add(self, chunk: Forecasts) -> UnitSums:
        entries, models = self._entries, self._entries.models
        table, given = entries.scores(chunk, self.metric)
        grid = Grid.of(table, find_layout(table, self.metric, None, entries.unit, models))
        scores, made = grid.spread(numbers(table, self.metric)), grid.spread(given) == 1
        self.rows += len(scores)
        self.made += made.sum(axis=0)
        self.dated = "cutoff" in grid.keys
        has_score = ~np.isnan(scores)
        if (unscorable := made.any(axis=1) & ~has_score.any(axis=1)).any():
            outcomes = grid.spread(numbers(chunk.frame, "y"))
            no_outcome = int(np.isnan(outcomes[unscorable]).all(axis=1).sum())
            self.no_outcome += no_outcome
            self.unscorable += int(unscorable.sum()) - no_outcome
        if self._fill is not None:
            stand_in = models.index(self._fill)
            filled = ~made & has_score[:, [stand_in]]
            scores, has_score = np.where(filled, scores[:, [stand_in]], scores), has_score | filled
            self.filled += filled.sum(axis=0)
        self.scored += has_score.sum(axis=0)
        if self.ranked != models:
            columns = [models.index(model) for model in self.ranked]
            scores, has_score = scores[:, columns], has_score[:, columns]
        self.negative |= bool((scores < 0).any())
        series, shared = series_of(grid.keys), has_score.all(axis=1)
        names = series_names(grid.keys.iloc[series.examples], series_columns(grid.keys))
        self.series += names
        self.shared += int(shared.sum())
        weights = shared.astype(float)
        if self._weights is not None:
            weights *= self._weights.of(names)[series.codes]
        return UnitSums.of_models(scores, grid.keys, series.codes, weights)

    def _named(self, which: np.ndarray) -> list[Any]:
        return [model for model, chosen in zip(self._entries.models, which, strict=True) if chosen]

    @property
    def without_scores(self) -> list[Any]:
        """The models whose forecasts this metric cannot score."""
        return self._named((self.made > 0) & (self.scored == self.filled))

    @property
    def well_covered(self) -> list[Any]:
        """The models that scored at least half as many forecasts as the fullest."""
        return self._named(2 * self.scored >= self.scored.max())

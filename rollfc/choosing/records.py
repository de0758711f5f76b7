"""How the models had done by each date: on one series, and on the whole panel.

A *case* is one series, cutoff and step (`cases.py`). Its score is *due*, and so known, from the
date that was forecast. The *verdict* is the ranking of the models that `compare` gives.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.cases import FOREVER, Cases, TimeIndex
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.comparison.unit_sums import model_sums
from rollfc.comparison.verdict.rules import best_first, can_be_ranked, capping_weights
from rollfc.scoring.measures import Measure, score_named


@dataclass(frozen=True)
class Evidence:
    """A run's errors as its verdict judges them.

    `chunks()` reads the cases, with what `measure` needs. `series_weights` are the user's, by the
    series' codes. `caps_series` tells whether a series with huge scaled errors gets a lower weight,
    its *cap*, so that it cannot decide the ranking alone.
    """

    chunks: Callable[[], Iterable[Cases]]
    n_models: int
    measure: Measure
    series_weights: FloatArray
    caps_series: bool

    @property
    def power(self) -> int:
        """The power of an error that the score grows with."""
        return score_named(self.measure.score).power


class SeriesRecords:
    """Each series' running total of each model's scores.

    There is a row for each series and each date on which a score of it is due. `series` and `due`
    label the rows, and `totals` is by [row, model]. A missing forecast counts as the worst of the
    others.
    """

    def __init__(self, cases: Cases, measure: Measure) -> None:
        scores = cases.scores(measure)
        scores = np.where(np.isnan(scores), np.fmax.reduce(scores, axis=1, keepdims=True), scores)
        scored = np.flatnonzero(~np.isnan(scores[:, 0]))
        by_date = pd.DataFrame(scores[scored]).groupby([cases.series[scored], cases.due[scored]])
        running = by_date.sum().groupby(level=0).cumsum()
        self.series = running.index.get_level_values(0).to_numpy(np.int64)
        self.due = running.index.get_level_values(1).to_numpy(np.int64)
        self.totals = running.to_numpy(np.float64)
        self._time_index = TimeIndex(self.series, self.due)  # The rows are already in its order.
        self._mean_step = float(np.mean(np.unique(cases.steps)))

    def known(self, series: IntArray, times: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return each series' totals at its time, and how many independent errors they hold.

        The totals are by [series asked for, model], and are zero before any score is known.
        """
        n_dates, stops = self._time_index.known(series, times)
        totals = np.zeros((series.size, self.totals.shape[1]))
        totals[n_dates > 0] = self.totals[stops[n_dates > 0] - 1]
        # An error at step h shares its shocks with those of the h - 1 dates before. So only one
        # date in h counts, with h the mean of the steps.
        return totals, n_dates / self._mean_step


class _NewScores(NamedTuple):
    """Scores added up, with a row for each series and the first decision that knows them."""

    decisions: IntArray
    series: IntArray
    totals: FloatArray  # The weighted sums of the scores: [row, model].
    counts: FloatArray  # The weighted number of cases in those sums.


class PanelRecord:
    """The order that the verdict would give the models, from the errors known at a time.

    A *decision* is a time at which the models are ranked. There is one at every cutoff of the run.
    With `at_the_end` there is only one, which knows all errors. Models with under half as many
    scores as the model with the most are not ranked, and come last, unless that would leave fewer
    than two.
    """

    def __init__(self, evidence: Evidence, at_the_end: bool) -> None:
        self._evidence = evidence
        self._times, n_scored = self._count_scores(at_the_end)
        self._ranks = np.full(n_scored.shape, np.nan)
        ranked = np.array([can_be_ranked(counts) for counts in n_scored])  # [decision, model]
        # Models are judged on the forecasts that all ranked ones made. The set of ranked models
        # seldom changes, so the totals are computed once for each distinct set.
        for models in np.unique(ranked[n_scored.any(axis=1)], axis=0):
            totals = self._running_totals(models)
            for decision in np.flatnonzero((ranked == models).all(axis=1)):
                if not np.isnan(totals[decision]).any():
                    leading = np.flatnonzero(models)[best_first(totals[decision])]
                    order = np.append(leading, np.flatnonzero(~models))
                    self._ranks[decision, order] = np.arange(order.size)

    def ranks(self, times: IntArray) -> FloatArray:
        """Return the ranks by [time, model], from 0; NaN while no shared error is known.

        The `times` must be those of decisions.
        """
        return self._ranks[np.searchsorted(self._times, times)]

    def _count_scores(self, at_the_end: bool) -> tuple[IntArray, IntArray]:
        """Return the decisions' times, and the numbers of scores known by [decision, model]."""
        cutoffs = []
        counts = []
        for cases in self._evidence.chunks():
            cutoffs.append(np.unique(cases.issued))
            is_scored = ~np.isnan(cases.scores(self._evidence.measure))
            counts.append(pd.DataFrame(is_scored).groupby(cases.due).sum())
        times = np.array([FOREVER]) if at_the_end else np.unique(np.concatenate(cutoffs))
        running = pd.concat(counts).groupby(level=0).sum().cumsum()
        # A first row of zeros serves the decisions before any score is due.
        padded = np.vstack([np.zeros(running.shape[1], dtype=np.int64), running])
        return times, padded[np.searchsorted(running.index, times, "right")]

    def _new_scores(self, cases: Cases, models: np.ndarray) -> _NewScores:
        """Add up a chunk's scores of the `models` (a mask), on the cases that all of them have."""
        scores = cases.scores(self._evidence.measure)[:, models]
        weights = self._evidence.series_weights[cases.series] * ~np.isnan(scores).any(axis=1)
        n_series = self._evidence.series_weights.size
        # One key joins a case's series with the first decision at or after its due date.
        keys = np.searchsorted(self._times, cases.due) * n_series + cases.series
        distinct, codes = np.unique(keys, return_inverse=True)
        decisions, series = np.divmod(distinct, n_series)
        counts = np.bincount(codes, weights).astype(float)
        return _NewScores(decisions, series, model_sums(scores, codes, weights), counts)

    def _running_totals(self, models: np.ndarray) -> FloatArray:
        """Return the weighted totals by [decision, model], or NaN before there are any.

        `models` is a mask, and only its models have a column. The totals are kept by series,
        because the cap on a series' weight changes as its scores come in.
        """
        pieces = [self._new_scores(cases, models) for cases in self._evidence.chunks()]
        added = _NewScores(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))
        # The rows that are new at decision d are order[edges[d]:edges[d + 1]].
        order = np.argsort(added.decisions, kind="stable")
        edges = np.searchsorted(added.decisions[order], np.arange(self._times.size + 1))

        by_series = np.zeros((self._evidence.series_weights.size, int(models.sum())))
        counts = np.zeros(len(by_series))
        caps = np.ones(len(by_series))
        totals = np.full((self._times.size, by_series.shape[1]), np.nan)
        for decision in range(self._times.size):
            new = order[edges[decision] : edges[decision + 1]]
            by_series[added.series[new]] += added.totals[new]
            counts[added.series[new]] += added.counts[new]
            if self._evidence.caps_series:
                caps = capping_weights(by_series.sum(axis=1), counts)
            if counts.any():
                totals[decision] = caps @ by_series
        return totals

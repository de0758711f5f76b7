"""Scores summed by series and by origin: all that a test needs, and small enough to keep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import Design, Units, sum_rows
from rollfc.kernels.pairwise import grouped_sums, shared_sums
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.scoring.forecast_table import series_columns
from rollfc.scoring.groups import Groups, group_rows


def pair_sums(
    scores: FloatArray, groups: IntArray | None = None, weights: FloatArray | None = None
) -> FloatArray:
    """[group, i, j]: model i's total on the forecasts that it shares with j."""
    rows, models = scores.shape
    groups = np.zeros(rows, dtype=np.int64) if groups is None else groups
    sums = np.zeros((int(groups.max()) + 1, models, models))
    shared_sums(scores, np.ones(rows) if weights is None else weights, groups, sums)
    return sums


def model_sums(scores: FloatArray, groups: IntArray, weights: FloatArray) -> FloatArray:
    """[group, i]: model i's weighted total. Rows without weight may hold NaN."""
    sums = np.zeros((int(groups.max()) + 1, scores.shape[1]))
    grouped_sums(np.ascontiguousarray(scores), weights, groups, sums)
    return sums


def series_of(keys: pd.DataFrame) -> Groups:
    return group_rows(keys, series_columns(keys))


class UnitSums(NamedTuple):
    """Totals of scores, and the numbers of forecasts behind them, by series and by origin."""

    by_series: FloatArray
    by_origin: FloatArray
    series_counts: FloatArray
    origin_counts: FloatArray
    timeline: Timeline

    @classmethod
    def _of(
        cls,
        keys: pd.DataFrame,
        series: IntArray,
        add: Callable[[IntArray], FloatArray],
        count: Callable[[IntArray], FloatArray],
    ) -> "UnitSums":
        timeline, origin = Timeline.of(keys, series)
        return cls(add(series), add(origin), count(series), count(origin), timeline)

    @classmethod
    def of_models(
        cls, scores: FloatArray, keys: pd.DataFrame, series: IntArray, weights: FloatArray
    ) -> "UnitSums":
        """A total for each model, of the rows that have a weight."""
        return cls._of(
            keys,
            series,
            lambda groups: model_sums(scores, groups, weights),
            lambda groups: np.bincount(groups, weights).astype(float),
        )

    @classmethod
    def of_pairs(cls, scores: FloatArray, keys: pd.DataFrame) -> "UnitSums":
        """A total for each model and opponent, of the rows that the two share."""
        ones = scores * 0.0 + 1.0
        return cls._of(
            keys,
            series_of(keys).codes,
            lambda groups: pair_sums(scores, groups),
            lambda groups: pair_sums(ones, groups),
        )

    @classmethod
    def merge(cls, pieces: list["UnitSums"]) -> "UnitSums":
        """Join the sums of chunks that share no series."""
        timeline, origin = Timeline.merge([piece.timeline for piece in pieces])
        by_series, by_origin, series_counts, origin_counts = (
            np.concatenate(arrays) for arrays in zip(*(piece[:4] for piece in pieces), strict=True)
        )
        return cls(
            by_series,
            sum_rows(by_origin, origin),
            series_counts,
            sum_rows(origin_counts, origin),
            timeline,
        )

    def pair(self, i: int, j: int) -> "UnitSums":
        """From sums for each pair, those for the two models i and j."""
        return UnitSums(
            self.by_series[:, [i, j], [j, i]],
            self.by_origin[:, [i, j], [j, i]],
            self.series_counts[:, i, j],
            self.origin_counts[:, i, j],
            self.timeline,
        )

    def design(self) -> Design:
        series, origins = (
            counts.reshape(len(counts), -1).sum(axis=1)
            for counts in (self.series_counts, self.origin_counts)
        )
        return Design(Units.of_series(series), Units.of_origins(origins, self.timeline))

    def over(self, units: Units) -> FloatArray:
        return sum_rows(self.by_origin if units.in_time else self.by_series, units.codes)

    def counts_over(self, units: Units) -> FloatArray:
        return sum_rows(self.origin_counts if units.in_time else self.series_counts, units.codes)

"""Scores summed by series and by origin: all that a test needs, and small enough to keep."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.series_keys import series_names
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import MANY_SERIES, Design, Units, sum_rows
from rollfc.kernels.pairwise import grouped_sums, shared_sums
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.forecast_table import series_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.times import with_origins


def pair_sums(
    scores: FloatArray, groups: IntArray | None = None, weights: FloatArray | None = None
) -> FloatArray:
    """[group, i, j]: model i's total on the forecasts that it shares with j."""
    rows, models = scores.shape
    groups = np.zeros(rows, dtype=np.int64) if groups is None else groups
    weights = np.ones(rows) if weights is None else weights
    if not np.isnan(scores).any():  # Then a model's total is the same against every opponent.
        return model_sums(scores, groups, weights)[:, :, None].repeat(models, axis=2)
    sums = np.zeros((int(groups.max()) + 1, models, models))
    shared_sums(scores, weights, groups, sums)
    return sums


def _pair_counts(scores: FloatArray, groups: IntArray) -> FloatArray:
    if np.isnan(scores).any():
        return pair_sums(scores * 0.0 + 1.0, groups)
    return np.bincount(groups)[:, None, None] * np.ones((scores.shape[1], scores.shape[1]))


def model_sums(scores: FloatArray, groups: IntArray, weights: FloatArray) -> FloatArray:
    """[group, i]: model i's weighted total. Rows without weight may hold NaN."""
    sums = np.zeros((int(groups.max()) + 1, scores.shape[1]))
    grouped_sums(np.ascontiguousarray(scores), weights, groups, sums)
    return sums


class RowUnits:
    """The series and the origin of each forecast, from the columns that identify it."""

    def __init__(self, keys: pd.DataFrame, groups: SeriesGroups | None = None) -> None:
        keys = with_origins(keys)
        self._keys = keys
        self.has_origins = "cutoff" in keys
        self.series = group_rows(keys, series_columns(keys))
        self.timeline, self.origins = Timeline.of(keys, self.series.codes)
        self.series_groups = None if groups is None else groups.codes_of(self.series_names)

    @classmethod
    def or_in_order(cls, keys: pd.DataFrame, groups: SeriesGroups | None = None) -> "RowUnits":
        """Like the constructor, but the rows of one series without origins are each an origin."""
        rows = cls(keys, groups)
        if rows.has_origins or rows.series.size > 1:
            return rows
        return cls(pd.DataFrame({"cutoff": np.arange(len(keys))}))

    @cached_property
    def series_names(self) -> list[str]:
        return series_names(self._keys.iloc[self.series.examples], series_columns(self._keys))


@dataclass(frozen=True, eq=False)
class UnitSums:
    """Totals of scores, and the numbers of forecasts behind them, by series and by origin.

    Series with the same code in `series_groups` count as one unit.
    """

    by_series: FloatArray
    by_origin: FloatArray
    series_counts: FloatArray
    origin_counts: FloatArray
    timeline: Timeline
    series_groups: IntArray | None = None

    @classmethod
    def of_models(cls, scores: FloatArray, rows: RowUnits, weights: FloatArray) -> "UnitSums":
        """Add up each model's weighted scores."""
        return cls(
            by_series=model_sums(scores, rows.series.codes, weights),
            by_origin=model_sums(scores, rows.origins, weights),
            series_counts=np.bincount(rows.series.codes, weights).astype(float),
            origin_counts=np.bincount(rows.origins, weights).astype(float),
            timeline=rows.timeline,
            series_groups=rows.series_groups,
        )

    @classmethod
    def of_pairs(cls, scores: FloatArray, rows: RowUnits) -> "UnitSums":
        """Add up each model's scores once for each opponent, on the rows that the two share."""
        return cls(
            by_series=pair_sums(scores, rows.series.codes),
            by_origin=pair_sums(scores, rows.origins),
            series_counts=_pair_counts(scores, rows.series.codes),
            origin_counts=_pair_counts(scores, rows.origins),
            timeline=rows.timeline,
            series_groups=rows.series_groups,
        )

    @classmethod
    def merge(cls, pieces: list["UnitSums"]) -> "UnitSums":
        """Join the sums of chunks that share no series."""
        timeline, origins = Timeline.merge([piece.timeline for piece in pieces])
        groups = [piece.series_groups for piece in pieces if piece.series_groups is not None]
        return cls(
            by_series=np.concatenate([piece.by_series for piece in pieces]),
            by_origin=sum_rows(np.concatenate([piece.by_origin for piece in pieces]), origins),
            series_counts=np.concatenate([piece.series_counts for piece in pieces]),
            origin_counts=sum_rows(
                np.concatenate([piece.origin_counts for piece in pieces]), origins
            ),
            timeline=timeline,
            series_groups=np.concatenate(groups) if groups else None,
        )

    def pair(self, first: int, second: int) -> "UnitSums":
        """Return the sums of two models, on the forecasts that the two share."""
        models = [first, second]
        if self.by_series.ndim == 2:
            return replace(
                self, by_series=self.by_series[:, models], by_origin=self.by_origin[:, models]
            )
        return replace(
            self,
            by_series=self.by_series[:, models, models[::-1]],
            by_origin=self.by_origin[:, models, models[::-1]],
            series_counts=self.series_counts[:, first, second],
            origin_counts=self.origin_counts[:, first, second],
        )

    @cached_property
    def design(self) -> Design:
        return Design(
            Units.of_series(_row_totals(self.series_counts), self.series_groups),
            Units.of_origins(_row_totals(self.origin_counts), self.timeline),
        )

    def over(self, units: Units) -> FloatArray:
        """Return the totals of scores in each of the units."""
        return sum_rows(self.by_origin if units.in_time else self.by_series, units.codes)

    def counts_over(self, units: Units) -> FloatArray:
        """Return the numbers of forecasts in each of the units."""
        return sum_rows(self.origin_counts if units.in_time else self.series_counts, units.codes)

    def spread(self, units: Units, influences_of: Callable[[Units], FloatArray]) -> Spread:
        """Return the spread of a statistic, given a function for each unit's influence on it."""
        if not units.in_time:
            sizes = _row_totals(np.abs(self.over(units)))
            return units.spread_over_series(influences_of(units), sizes)
        series = self.design.series
        across_series = self.spread(series, influences_of) if series.size >= MANY_SERIES else None
        return units.spread_over_origins(influences_of(units), across_series)


def _row_totals(values: FloatArray) -> FloatArray:
    return np.asarray(values.reshape(len(values), -1).sum(axis=1))

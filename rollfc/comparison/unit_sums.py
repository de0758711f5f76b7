"""Add up scores by series and by origin, which is all that a test on units needs.

A *unit* is what a test counts as one observation: a whole series, or one origin of all series (see
`units.py`). The sums are small enough to keep, and those of chunks can be merged. Throughout,
`scores` is a matrix [forecast, model], with NaN where a model has no score.
"""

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
    """Return at [group, i, j] model i's total on the forecasts that j has a score for too.

    `groups` and `weights` have an entry for each forecast. By default there is one group, and every
    weight is 1.
    """
    rows, models = scores.shape
    groups = np.zeros(rows, dtype=np.int64) if groups is None else groups
    weights = np.ones(rows) if weights is None else weights
    if not np.isnan(scores).any():  # Then a model's total is the same against every opponent.
        return model_sums(scores, groups, weights)[:, :, None].repeat(models, axis=2)
    sums = np.zeros((int(groups.max()) + 1, models, models))
    shared_sums(scores, weights, groups, sums)
    return sums


def _pair_counts(scores: FloatArray, groups: IntArray) -> FloatArray:
    """Return at [group, i, j] the number of forecasts that both i and j have a score for."""
    if np.isnan(scores).any():
        return pair_sums(scores * 0.0 + 1.0, groups)  # Each score becomes 1, and NaN stays NaN.
    return np.bincount(groups)[:, None, None] * np.ones((scores.shape[1], scores.shape[1]))


def model_sums(scores: FloatArray, groups: IntArray, weights: FloatArray) -> FloatArray:
    """Return at [group, i] model i's weighted total. Rows without weight may hold NaN."""
    sums = np.zeros((int(groups.max()) + 1, scores.shape[1]))
    grouped_sums(np.ascontiguousarray(scores), weights, groups, sums)
    return sums


class RowUnits:
    """The series and the origin of each forecast, from the `keys` that identify it.

    By forecast, `series.codes` numbers the series, and `origins` has the position on the
    `timeline`. By series, `series_groups` has the code of its group, or is None if there are no
    groups.
    """

    def __init__(self, keys: pd.DataFrame, groups: SeriesGroups | None = None) -> None:
        keys = with_origins(keys)
        self._keys = keys
        self.has_origins = "cutoff" in keys
        self.series = group_rows(keys, series_columns(keys))
        self.timeline, self.origins = Timeline.of(keys, self.series.codes)
        self.series_groups = None if groups is None else groups.codes_of(self.series_names)

    @classmethod
    def or_in_order(cls, keys: pd.DataFrame, groups: SeriesGroups | None = None) -> "RowUnits":
        """Return the rows' units, but take a single series without cutoffs to be in time order.

        Each of its rows is then an origin of its own.
        """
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

    There are two forms. In the first, all models have the same forecasts, and the counts are sums
    of weights. In the second, each pair has the forecasts that the two share.

                         of_models         of_pairs
        by_series        [series, model]   [series, model, opponent]
        by_origin        [origin, model]   [origin, model, opponent]
        series_counts    [series]          [series, model, opponent]
        origin_counts    [origin]          [origin, model, opponent]

    The origins are those of the `timeline`. Series with the same code in `series_groups` count as
    one unit.
    """

    by_series: FloatArray
    by_origin: FloatArray
    series_counts: FloatArray
    origin_counts: FloatArray
    timeline: Timeline
    series_groups: IntArray | None = None

    @classmethod
    def of_models(cls, scores: FloatArray, rows: RowUnits, weights: FloatArray) -> "UnitSums":
        """Add up each model's scores, with a weight for each forecast."""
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
        """Return the sums of two models, on the forecasts that the two share.

        They have the form of `of_models`, with `first` in column 0 and `second` in column 1.
        """
        models = [first, second]
        if self.by_series.ndim == 2:
            return replace(
                self, by_series=self.by_series[:, models], by_origin=self.by_origin[:, models]
            )
        opponents = [second, first]
        return replace(
            self,
            by_series=self.by_series[:, models, opponents],
            by_origin=self.by_origin[:, models, opponents],
            series_counts=self.series_counts[:, first, second],
            origin_counts=self.origin_counts[:, first, second],
        )

    @cached_property
    def design(self) -> Design:
        """Both ways to cut these sums into units: by series, and by origin."""
        return Design(
            Units.of_series(_row_totals(self.series_counts), self.series_groups),
            Units.of_origins(_row_totals(self.origin_counts), self.timeline),
        )

    def over(self, units: Units) -> FloatArray:
        """Return the totals of scores with a row for each of the units."""
        return sum_rows(self.by_origin if units.in_time else self.by_series, units.codes)

    def counts_over(self, units: Units) -> FloatArray:
        """Return the numbers of forecasts in each of the units."""
        return sum_rows(self.origin_counts if units.in_time else self.series_counts, units.codes)

    def spread(self, units: Units, influences_of: Callable[[Units], FloatArray]) -> Spread:
        """Return the spread of statistics over `units`, from each unit's influence on them.

        A spread is a standard error with its degrees of freedom, and an influence is a unit's share
        in a statistic's error. `influences_of(units)` must give an array [unit, ...], and the
        result has the shape of one of its rows. If the units are origins and there are many series,
        it is called for the series too, as their variation helps the test on origins
        (`CosineTest.spread`).
        """
        if not units.in_time:
            sizes = _row_totals(np.abs(self.over(units)))
            return units.spread_over_series(influences_of(units), sizes)
        series = self.design.series
        across_series = self.spread(series, influences_of) if series.size >= MANY_SERIES else None
        return units.spread_over_origins(influences_of(units), across_series)


def _row_totals(values: FloatArray) -> FloatArray:
    """Add up over all axes but the first."""
    return np.asarray(values.reshape(len(values), -1).sum(axis=1))

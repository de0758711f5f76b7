"""Pairwise sums of a backtest's scores by series and by origin: all that the block test needs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc._errors import InputError
from rollfc.comparison.score_table import Matrix
from rollfc.kernels.jit import FloatArray, IntArray
from rollfc.kernels.pairwise import shared_sums
from rollfc.scoring.forecast_table import TIME_KEYS
from rollfc.scoring.groups import Groups, group_rows

SUMS, COUNTS = range(2)


def pair_sums(
    scores: FloatArray, blocks: IntArray | None = None, weights: FloatArray | None = None
) -> FloatArray:
    """[block, i, j]: model i's total on the forecasts that it shares with j."""
    rows, models = scores.shape
    blocks = np.zeros(rows, dtype=np.int64) if blocks is None else blocks
    sums = np.zeros((int(blocks.max()) + 1, models, models))
    shared_sums(scores, np.ones(rows) if weights is None else weights, blocks, sums)
    return sums


def sum_rows(values: FloatArray, blocks: IntArray) -> FloatArray:
    totals = np.zeros((int(blocks.max()) + 1, *values.shape[1:]))
    np.add.at(totals, blocks, values)
    return totals


def as_times(column: pd.Series) -> Any:
    """Numbers that order like the dates or counts in a column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if column.isna().any():
        raise InputError(f"Column {column.name!r} has missing values. Fill them in.")
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64)
    try:
        stamps = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
        dates = pd.to_datetime(stamps, format="ISO8601", utc=True, cache=False)
        return pd.DatetimeIndex(dates).as_unit("us").asi8
    except (TypeError, ValueError):
        raise InputError(
            f"Column {column.name!r} must hold dates or numbers, to put the origins in order."
        ) from None


def series_of(units: pd.DataFrame) -> Groups:
    return group_rows(units, [name for name in units if name not in TIME_KEYS])


class Timeline(NamedTuple):
    """Each forecast's origin, the distinct cutoffs, and how far each one's forecasts reach."""

    origin: IntArray
    cutoffs: Any
    reach: Any
    horizon: int

    @classmethod
    def of(cls, units: pd.DataFrame) -> "Timeline":
        times = as_times(units["cutoff"])
        origin, cutoffs = pd.factorize(times, sort=True)
        reach, horizon = cutoffs.copy(), 1
        if "ds" in units and (targets := as_times(units["ds"])).dtype == times.dtype:
            np.maximum.at(reach, origin, targets)
        elif steps := [
            name for name in ("h", "horizon") if name in units and units[name].dtype.kind in "fiu"
        ]:
            horizon = int(units[steps[0]].max())
        return cls(origin, cutoffs, reach, horizon)

    @property
    def overlap(self) -> int:
        """The most origins whose forecasts can share a shock; 1 if none do."""
        spans = np.searchsorted(self.cutoffs, self.reach) - np.arange(self.cutoffs.size)
        return max(int(spans.max()), self.horizon, 1)


class Margins(NamedTuple):
    """`by_*[k, SUMS or COUNTS, i, j]` are the `pair_sums` of series or origin k."""

    by_series: FloatArray
    by_origin: FloatArray
    timeline: Timeline
    series_origins: int

    @classmethod
    def of(cls, matrix: Matrix) -> "Margins":
        series, timeline = series_of(matrix.units).codes, Timeline.of(matrix.units)
        ones = matrix.scores * 0.0 + 1.0
        by_series, by_origin = (
            np.stack([pair_sums(matrix.scores, blocks), pair_sums(ones, blocks)], axis=1)
            for blocks in (series, timeline.origin)
        )
        pairs = pd.unique(series * timeline.cutoffs.size + timeline.origin).size
        return cls(
            by_series, by_origin, timeline._replace(origin=np.empty(0, dtype=np.int64)), pairs
        )

    @classmethod
    def merge(cls, pieces: list["Margins"]) -> "Margins":
        """Join the margins of chunks that share no series."""
        lines = [piece.timeline for piece in pieces]
        origin, cutoffs = pd.factorize(np.concatenate([line.cutoffs for line in lines]), sort=True)
        reach = cutoffs.copy()
        np.maximum.at(reach, origin, np.concatenate([line.reach for line in lines]))
        return cls(
            np.concatenate([piece.by_series for piece in pieces]),
            sum_rows(np.concatenate([piece.by_origin for piece in pieces]), origin),
            Timeline(origin, cutoffs, reach, max(line.horizon for line in lines)),
            sum(piece.series_origins for piece in pieces),
        )

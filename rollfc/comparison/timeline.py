"""Put the origins in time order, and find how far their forecasts overlap."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError

# Months and years differ in length, so a span in `Timeline.overlap` may exceed a whole number by
# this much without being rounded up.
CALENDAR_SLACK = 0.15


def _as_times(column: pd.Series) -> tuple[FloatArray, bool]:
    """Return a column of times as floats, and whether they are dates.

    Dates become microseconds since 1970, and numbers stay as they are.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if column.isna().any():
        raise InputError(f"Column {column.name!r} has missing values. Fill them in.")
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64), False
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return column.to_numpy("datetime64[us]").view(np.int64).astype(np.float64), True
    try:
        stamps = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
        dates = pd.to_datetime(stamps, format="ISO8601", utc=True, cache=False)
        micros = pd.DatetimeIndex(dates).tz_localize(None).to_numpy("datetime64[us]")
        return micros.astype(np.int64).astype(np.float64), True
    except (TypeError, ValueError):
        raise InputError(
            f"Column {column.name!r} must hold dates or numbers, to put the origins in order."
        ) from None


def _largest_by_group(values: FloatArray, groups: IntArray) -> FloatArray:
    largest = np.full(int(groups.max()) + 1, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


class Timeline(NamedTuple):
    """The distinct `cutoffs` in order, and how far `ahead` of each its furthest forecast lies.

    Both are on one scale: microseconds for dates, and otherwise the table's own numbers. A table
    may have dated cutoffs, but tell only the steps of its forecasts. Then `ahead` is zero, and the
    forecasts are taken to reach over `steps` origins.
    """

    cutoffs: FloatArray
    ahead: FloatArray
    steps: int = 1

    @classmethod
    def of(cls, keys: pd.DataFrame, series: IntArray) -> tuple["Timeline", IntArray]:
        """Return the timeline of a table of forecasts, and the position of each row's origin on it.

        `series` has the code of each row's series. Series without dates are aligned at their last
        cutoffs, which become 0. A table without cutoffs has a single origin.
        """
        if "cutoff" not in keys:
            return cls(np.zeros(1), np.zeros(1)), np.zeros(len(keys), dtype=np.int64)
        times, dated = _as_times(keys["cutoff"])
        named = [name for name in ("h", "horizon") if name in keys]
        steps = [keys[name].to_numpy(float) for name in named if keys[name].dtype.kind in "fiu"]
        targets, targets_dated = _as_times(keys["ds"]) if "ds" in keys else (times, None)

        # `ahead` comes from the targets if they are of the cutoffs' kind, or else from the steps if
        # the cutoffs are numbers. The steps are kept only if neither applies.
        ahead: Any = np.zeros(times.size)
        if targets_dated == dated:
            ahead = targets - times
            steps = []
        elif steps and not dated:
            ahead = np.nan_to_num(steps[0])
            steps = []

        if not dated:
            times = times - _largest_by_group(times, series)[series]
        origin, cutoffs = pd.factorize(times, sort=True)
        furthest = int(np.nanmax(steps[0], initial=1)) if steps else 1
        return cls(np.asarray(cutoffs), _largest_by_group(ahead, origin), furthest), origin

    @classmethod
    def merge(cls, lines: list["Timeline"]) -> tuple["Timeline", IntArray]:
        """Join timelines, and return the result with the new position of each of their origins.

        The positions are in one array: those of the first timeline, then those of the second, and
        so on.
        """
        origin, cutoffs = pd.factorize(np.concatenate([line.cutoffs for line in lines]), sort=True)
        ahead = _largest_by_group(np.concatenate([line.ahead for line in lines]), origin)
        return cls(np.asarray(cutoffs), ahead, max(line.steps for line in lines)), origin

    def overlap(self, counts: FloatArray, codes: IntArray) -> int:
        """Return over how many units in time a typical forecast reaches, which is at least 1.

        A unit in time is one origin, or a run of origins that a test counts as one (`units.py`). By
        origin, `counts` has the number of forecasts and `codes` the unit. Each origin gets a
        position on a scale on which every unit is 1 long. Its span is the distance on that scale
        from its cutoff to its furthest forecast. The result is the median span, weighted by the
        counts, or the span of `steps` origins if that is more. It is rounded up after
        `CALENDAR_SLACK` is taken off. With a unit for each origin, and forecasts that go 2 ahead:

            cutoffs             10  11  12  13
            reach               12  13  14  15
            positions            0   1   2   3
            reached_positions    2   3   3   3    (they stop at the last cutoff)
            beyond               0   0   1   2    (the rest, in usual lengths of a unit)
            spans                2   2   2   2
        """
        used = counts > 0
        cutoffs = self.cutoffs[used]
        reach = (self.cutoffs + self.ahead)[used]
        codes = codes[used]
        # By unit: its first origin, and its number of origins.
        _, firsts, sizes = np.unique(codes, return_index=True, return_counts=True)
        if firsts.size < 2:
            return 1

        # The origins of a pooled unit divide its length evenly.
        positions = codes + (np.arange(codes.size) - firsts[codes]) / sizes[codes]
        reached_positions = np.interp(reach, cutoffs, positions)
        usual_length = np.median(np.diff(cutoffs[firsts]))
        beyond = np.maximum(reach - cutoffs[-1], 0) / usual_length
        spans = reached_positions - positions + beyond

        span_of_steps = self.steps * firsts.size / codes.size  # From origins to units.
        span = max(_weighted_median(spans, counts[used]), span_of_steps)
        return max(math.ceil(span - CALENDAR_SLACK), 1)

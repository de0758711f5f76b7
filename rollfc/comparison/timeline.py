"""When forecasts were made, and how far they reach into each other's periods."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError

# Months and years differ in length, so an overlap this small is the calendar's.
CALENDAR_SLACK = 0.15


def _as_times(column: pd.Series) -> tuple[FloatArray, bool]:
    """Numbers that order like a column's values, and whether those are dates."""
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


def _largest(values: FloatArray, groups: IntArray) -> FloatArray:
    largest = np.full(int(groups.max()) + 1, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


class Timeline(NamedTuple):
    """The distinct `cutoffs`, and how far `ahead` of each its forecasts go.

    Where the table does not tell that on the cutoffs' scale, they go `steps` origins ahead.
    """

    cutoffs: FloatArray
    ahead: FloatArray
    steps: int = 1

    @classmethod
    def of(cls, keys: pd.DataFrame, series: IntArray) -> tuple["Timeline", IntArray]:
        """The timeline, and each row's origin. Undated series are aligned at their ends."""
        if "cutoff" not in keys:
            return cls(np.zeros(1), np.zeros(1)), np.zeros(len(keys), dtype=np.int64)
        times, dated = _as_times(keys["cutoff"])
        named = [name for name in ("h", "horizon") if name in keys]
        steps = [keys[name].to_numpy(float) for name in named if keys[name].dtype.kind in "fiu"]
        targets, comparable = _as_times(keys["ds"]) if "ds" in keys else (times, None)
        ahead: Any = np.zeros(times.size)
        if comparable == dated:
            ahead, steps = targets - times, []
        elif steps and not dated:
            ahead, steps = np.nan_to_num(steps[0]), []
        origin, cutoffs = pd.factorize(
            times if dated else times - _largest(times, series)[series], sort=True
        )
        furthest = int(np.nanmax(steps[0], initial=1)) if steps else 1
        return cls(np.asarray(cutoffs), _largest(ahead, origin), furthest), origin

    @classmethod
    def merge(cls, lines: list["Timeline"]) -> tuple["Timeline", IntArray]:
        """One timeline, and the place on it of each line's origins in turn."""
        origin, cutoffs = pd.factorize(np.concatenate([line.cutoffs for line in lines]), sort=True)
        ahead = _largest(np.concatenate([line.ahead for line in lines]), origin)
        return cls(np.asarray(cutoffs), ahead, max(line.steps for line in lines)), origin

    def overlap(self, counts: FloatArray, runs: IntArray) -> int:
        """Over how many `runs` of origins a typical forecast reaches; 1 if none overlap."""
        used = counts > 0
        cutoffs, reach, runs = self.cutoffs[used], (self.cutoffs + self.ahead)[used], runs[used]
        firsts, sizes = np.unique(runs, return_index=True, return_counts=True)[1:]
        if firsts.size < 2:
            return 1
        places = runs + (np.arange(runs.size) - firsts[runs]) / sizes[runs]
        beyond = np.maximum(reach - cutoffs[-1], 0) / np.median(np.diff(cutoffs[firsts]))
        spans = np.interp(reach, cutoffs, places) - places + beyond
        span = max(_weighted_median(spans, counts[used]), self.steps * firsts.size / runs.size)
        return max(math.ceil(span - CALENDAR_SLACK), 1)

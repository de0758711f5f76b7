"""Quantiles from each model's latest errors at the same step."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.cases import Cases
from rollfc.choosing.counts import CountSeries
from rollfc.choosing.latest_errors import LatestErrors
from rollfc.choosing.yardsticks import Yardstick, yardsticks_for
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.scoring.forecast_table import quantile_columns

# With so many errors that do not overlap, a series' own count as much as the panel's.
ERRORS_FOR_HALF = 10
# One launch or reopening is in the totals of many origins, and would set a series' own quantile.
# So for totals, that lies at most this many times as far out as the panel's.
MOST_OVER_THE_PANEL = 2


class Keys(NamedTuple):
    """For each forecast: the codes of its series and model, its step, and a time."""

    series: IntArray
    models: IntArray
    steps: IntArray
    times: IntArray

    @classmethod
    def of(cls, cases: Cases, times: IntArray) -> "Keys":
        """Return the keys of a chunk's rows, with one of each case's times."""
        models = np.asarray(cases.frame["model"].cat.codes, np.int64)
        return cls(
            cases.by_row(cases.series), models, cases.by_row(cases.steps), cases.by_row(times)
        )

    def take(self, rows: np.ndarray) -> "Keys":
        return Keys(self.series[rows], self.models[rows], self.steps[rows], self.times[rows])


@dataclass(frozen=True)
class Past:
    """The backtest that calibration learns from.

    `chunks()` reads its cases, whose quantiles are at `models_levels`. Its origins are `step` dates
    apart, and reach `last_step` ahead. Every `thinning`-th series gives its errors to the pool.
    If it `has_totals`, each forecast is a sum over the horizon.
    """

    chunks: Callable[[], Iterable[Cases]]
    counts: CountSeries
    models_levels: Sequence[float]
    n_models: int
    last_step: int
    step: int
    thinning: int
    has_totals: bool = False


def fewest_errors(levels: Sequence[float]) -> int:
    """Return how many errors the levels need. The lowest of n is the quantile at 1 / (n + 1)."""
    return max(math.ceil(1 / min(levels[0], 1 - levels[-1]) - 1 - 1e-9), 1)


class Calibrator:
    """Gives forecasts their quantiles at `levels`, from the errors known at their cutoffs."""

    def __init__(self, past: Past, levels: Sequence[float]) -> None:
        self.past = past
        self.levels = list(levels)
        self.yardsticks = yardsticks_for(levels, past.models_levels, past.has_totals)
        self._pools: dict[Yardstick, LatestErrors] = {}

    def quantiles(
        self, forecasts: pd.DataFrame, keys: Keys, is_count: np.ndarray, cases: Cases | None
    ) -> FloatArray:
        """Return the quantiles by [forecast, level], or NaN where too few errors were known.

        `keys` have the cutoffs as their times. `cases` hold the series' own earlier errors.
        """
        quantiles = np.full((len(forecasts), len(self.levels)), np.nan)
        is_served = np.zeros(quantiles.shape, dtype=bool)
        for yardstick in self.yardsticks:
            columns = np.searchsorted(self.levels, yardstick.levels)
            has_widths = ~np.isnan(yardstick.widths(forecasts, is_count)).any(axis=0)
            rows = np.flatnonzero(has_widths & ~is_served[:, columns].all(axis=1))
            if rows.size:
                factors = self._factors(yardstick, keys.take(rows), cases)
                cells = np.ix_(rows, columns)
                quantiles[cells] = yardstick.quantiles(
                    forecasts.iloc[rows], is_count[rows], factors
                )
                is_served[cells] = True
        quantiles[np.isnan(quantiles).any(axis=1)] = np.nan
        quantiles[is_count] = np.maximum(quantiles[is_count], 0)
        return np.sort(quantiles, axis=1)  # Each level has its own factor, so they could cross.

    def _factors(self, yardstick: Yardstick, keys: Keys, cases: Cases | None) -> FloatArray:
        """Blend the quantiles of a series' own errors with those of the panel's."""
        pooled = np.full((keys.series.size, yardstick.error_levels.size), np.nan)
        if yardstick.pools_series:
            _, pooled = self._pool(yardstick).known(self._kinds(keys), keys.times)
        if cases is None:
            return pooled
        past_keys, errors = self._errors(yardstick, cases)
        by_series = self._latest(yardstick, self._kinds_by_series(past_keys), past_keys, errors)
        n_errors, of_series = by_series.known(self._kinds_by_series(keys), keys.times)
        if self.past.has_totals:
            limits = np.nan_to_num(MOST_OVER_THE_PANEL * np.abs(pooled), nan=np.inf)
            of_series = np.clip(of_series, -limits, limits)
        n_independent = n_errors / self._overlaps(keys)
        trust = (n_independent / (n_independent + ERRORS_FOR_HALF))[:, None]
        blend = pooled + trust * (of_series - pooled)
        return np.asarray(np.where(np.isnan(blend), np.fmax(pooled, of_series), blend))

    def _pool(self, yardstick: Yardstick) -> LatestErrors:
        if yardstick not in self._pools:
            all_keys, all_errors = [], []
            for cases in self.past.chunks():
                keys, errors = self._errors(yardstick, cases)
                is_pooled = keys.series % self.past.thinning == 0
                all_keys.append(keys.take(is_pooled))
                all_errors.append(errors[is_pooled])
            keys = Keys(*map(np.concatenate, zip(*all_keys, strict=True)))
            errors = np.concatenate(all_errors)
            self._pools[yardstick] = self._latest(yardstick, self._kinds(keys), keys, errors)
        return self._pools[yardstick]

    def _errors(self, yardstick: Yardstick, cases: Cases) -> tuple[Keys, FloatArray]:
        is_count = self.past.counts.at_cutoffs(cases.frame)
        return Keys.of(cases, cases.due), yardstick.errors(cases.frame, is_count)

    def _latest(
        self, yardstick: Yardstick, groups: IntArray, keys: Keys, errors: FloatArray
    ) -> LatestErrors:
        levels, fewest = yardstick.error_levels, fewest_errors(self.levels)
        return LatestErrors(groups, keys.times, self._overlaps(keys), errors, levels, fewest)

    def _overlaps(self, keys: Keys) -> IntArray:
        return np.ceil(keys.steps / self.past.step).astype(np.int64)

    def _kinds(self, keys: Keys) -> IntArray:
        """Number each model and step."""
        return keys.models * (self.past.last_step + 1) + keys.steps

    def _kinds_by_series(self, keys: Keys) -> IntArray:
        return keys.series * self.past.n_models * (self.past.last_step + 1) + self._kinds(keys)


def with_quantiles(
    forecasts: pd.DataFrame, levels: Sequence[float], quantiles: FloatArray
) -> pd.DataFrame:
    """Replace a table's quantiles. The median moves only as far as it must to lie among them."""
    median = forecasts["median"].to_numpy()
    for level, values in zip(levels, quantiles.T, strict=True):
        if level <= 0.5:
            median = np.fmax(median, values)
        if level >= 0.5:
            median = np.fmin(median, values)
    table = forecasts.drop(columns=list(quantile_columns(forecasts).values())).assign(median=median)
    first = list(table.columns).index("median") + 1
    for column, level in enumerate(levels):
        table.insert(first + column, f"q{level}", quantiles[:, column])
    return table

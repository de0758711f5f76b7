"""Calibration: quantiles of forecasts from each model's latest errors at the same step.

A *yardstick* gives each forecast a centre and a width, which standardise its error. A quantile of
the earlier standardised errors is a *factor*, and the calibrated quantile is

    centre + factor * width.

The factor blends that of the series' own errors with that of the *pool*, which holds the errors of
the panel's series. With n independent errors of its own, a series has

    factor = pooled + trust * (own - pooled),  where trust = n / (n + ERRORS_FOR_HALF).

`Cases` (`cases.py`) is a chunk of the backtest's forecasts with their outcomes. An error is *due*,
and so known, from the date that was forecast. Errors *overlap* if their forecasts reach over the
same dates.
"""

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

# With this many errors that do not overlap, a series' own count as much as the panel's.
ERRORS_FOR_HALF = 10
# A *total* is a forecast summed over the horizon. One launch or reopening is in the totals of many
# origins, and would set a series' own quantile.
# So for totals, that quantile lies at most this many times as far out as the panel's.
MOST_OVER_THE_PANEL = 2


class Keys(NamedTuple):
    """For each forecast: the codes of its series and model, its step, and a time.

    The time is the cutoff for a forecast that is to be calibrated, and the due date for an error.
    """

    series: IntArray
    models: IntArray
    steps: IntArray
    times: IntArray

    @classmethod
    def of(cls, cases: Cases, times: IntArray) -> "Keys":
        """Return the keys of a chunk's rows. `times` is `cases.issued` or `cases.due`."""
        models = np.asarray(cases.frame["model"].cat.codes, np.int64)
        return cls(
            series=cases.by_row(cases.series),
            models=models,
            steps=cases.by_row(cases.steps),
            times=cases.by_row(times),
        )

    def take(self, rows: np.ndarray) -> "Keys":
        return Keys(self.series[rows], self.models[rows], self.steps[rows], self.times[rows])


@dataclass(frozen=True)
class CalibrationHistory:
    """The backtest that calibration learns from."""

    chunks: Callable[[], Iterable[Cases]]  # Reads the cases anew at each call.
    counts: CountSeries
    models_levels: Sequence[float]  # The levels of the models' own quantiles.
    n_models: int
    last_step: int  # The furthest step ahead.
    step: int  # The number of dates from one origin to the next.
    thinning: int  # One series in this many gives its errors to the pool.
    has_totals: bool = False  # Whether each forecast is a sum over the horizon.


def fewest_errors(levels: Sequence[float]) -> int:
    """Return how many errors the levels need. The lowest of n is the quantile at 1 / (n + 1)."""
    tail = min(levels[0], 1 - levels[-1])
    return max(math.ceil(1 / tail - 1 - 1e-9), 1)


class Calibrator:
    """The maker of quantiles at `levels`, from the errors known at each forecast's cutoff."""

    def __init__(self, past: CalibrationHistory, levels: Sequence[float]) -> None:
        self.past = past
        self.levels = list(levels)
        self.yardsticks = yardsticks_for(levels, past.models_levels, past.has_totals)
        self._pools: dict[Yardstick, LatestErrors] = {}

    def quantiles(
        self, forecasts: pd.DataFrame, keys: Keys, is_count: np.ndarray, cases: Cases | None
    ) -> FloatArray:
        """Return the quantiles by [forecast, level], or NaN where too few errors were known.

        `keys` have the cutoffs as their times. `cases` hold the series' own earlier errors. If they
        are None, only the pool is used. Each quantile comes from the first yardstick that has a
        width for its forecast. A forecast that lacks one level gets none. The quantiles are sorted,
        and are at least zero where `is_count` marks a series of counts.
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
        """Return the factors by [forecast, error level], blended from the series and the pool.

        Where only one of the two has enough errors, it is used alone. Where neither has, the factor
        is NaN.
        """
        pooled = np.full((keys.series.size, yardstick.error_levels.size), np.nan)
        if yardstick.pools_series:
            _, pooled = self._pool(yardstick).known(self._pool_groups(keys), keys.times)
        if cases is None:
            return pooled
        past_keys, errors = self._errors(yardstick, cases)
        own_errors = self._latest(yardstick, self._series_groups(past_keys), past_keys, errors)
        n_errors, own = own_errors.known(self._series_groups(keys), keys.times)
        if self.past.has_totals:
            limits = np.nan_to_num(MOST_OVER_THE_PANEL * np.abs(pooled), nan=np.inf)
            own = np.clip(own, -limits, limits)
        n_independent = n_errors / self._overlaps(keys)
        trust = (n_independent / (n_independent + ERRORS_FOR_HALF))[:, None]
        blend = pooled + trust * (own - pooled)
        return np.asarray(np.where(np.isnan(blend), np.fmax(pooled, own), blend))

    def _pool(self, yardstick: Yardstick) -> LatestErrors:
        """Return the panel's errors by model and step. They are read once for each yardstick."""
        if yardstick not in self._pools:
            all_keys = []
            all_errors = []
            for cases in self.past.chunks():
                keys, errors = self._errors(yardstick, cases)
                is_pooled = keys.series % self.past.thinning == 0
                all_keys.append(keys.take(is_pooled))
                all_errors.append(errors[is_pooled])
            keys = Keys(*map(np.concatenate, zip(*all_keys, strict=True)))
            errors = np.concatenate(all_errors)
            self._pools[yardstick] = self._latest(yardstick, self._pool_groups(keys), keys, errors)
        return self._pools[yardstick]

    def _errors(self, yardstick: Yardstick, cases: Cases) -> tuple[Keys, FloatArray]:
        """Return the keys of a chunk's rows with their due dates, and their standardised errors."""
        is_count = self.past.counts.at_cutoffs(cases.frame)
        return Keys.of(cases, cases.due), yardstick.errors(cases.frame, is_count)

    def _latest(
        self, yardstick: Yardstick, groups: IntArray, keys: Keys, errors: FloatArray
    ) -> LatestErrors:
        """Return the lookup of each group's latest errors. `keys` have the due dates."""
        levels = yardstick.error_levels
        fewest = fewest_errors(self.levels)
        return LatestErrors(groups, keys.times, self._overlaps(keys), errors, levels, fewest)

    def _overlaps(self, keys: Keys) -> IntArray:
        """Return over how many origins each forecast reaches, counting its own.

        With origins 2 dates apart, that is 1 for steps 1 and 2, and 2 for steps 3 and 4.
        """
        return np.ceil(keys.steps / self.past.step).astype(np.int64)

    def _pool_groups(self, keys: Keys) -> IntArray:
        """Return a distinct number for each pair of model and step."""
        return keys.models * (self.past.last_step + 1) + keys.steps

    def _series_groups(self, keys: Keys) -> IntArray:
        """Return a distinct number for each series, model and step."""
        first_of_series = keys.series * self.past.n_models * (self.past.last_step + 1)
        return first_of_series + self._pool_groups(keys)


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

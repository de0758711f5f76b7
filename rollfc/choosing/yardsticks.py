"""What calibration measures an error by: the model's own interval, or else the series' scale.

A *yardstick* gives each forecast a centre, and a width below and above it. An error in units of
that width is *standardised*, so that errors of other dates and series can be compared with it. A
quantile of earlier standardised errors is a *factor*, which gives centre + factor * width as a
quantile of the forecast. `yardsticks_for` puts the yardsticks in their order of preference.

The *scale* is the divisor of MASE, in the column `abs_scale`. `is_count` marks the forecasts whose
series is one of counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.counts import are_counts
from rollfc.common.arrays import FloatArray
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.scales import ROUNDING, usable_scales

# An interval narrower than this share of the series' scale says nothing about the errors.
NEGLIGIBLE_WIDTH = 1e-3


class Widths(NamedTuple):
    """Each forecast's `centre`, and one unit of error `below` and `above` it, or NaN."""

    centre: FloatArray
    below: FloatArray
    above: FloatArray

    def standardised(self, outcomes: FloatArray) -> FloatArray:
        """Return the errors in units of the width on their side."""
        errors = outcomes - self.centre
        widths = np.where(errors > 0, self.above, self.below)
        return np.asarray(errors / np.where(widths > 0, widths, np.nan))

    def at(self, factors: FloatArray) -> FloatArray:
        """Return the values that have these standardised errors: [forecast, level]."""
        widths = np.where(factors > 0, self.above[:, None], self.below[:, None])
        return np.asarray(self.centre[:, None] + factors * widths)


class Yardstick(ABC):
    """One way to standardise errors, and to turn their quantiles into those of forecasts.

    It gives a forecast's quantiles at `levels`. For that it needs the quantiles of the standardised
    errors at `error_levels`, which are the same levels unless a subclass sets others.
    """

    # Whether errors of different series are comparable under it.
    pools_series = True

    def __init__(self, levels: Sequence[float]) -> None:
        self.levels = list(levels)
        self.error_levels = np.array(levels)

    @abstractmethod
    def widths(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> Widths:
        """Return the widths of each row of a forecast table, with NaN where it has none."""

    def errors(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> FloatArray:
        """Return the standardised error of each row of a forecast table."""
        return self.widths(forecasts, is_count).standardised(numbers(forecasts, "y"))

    def quantiles(
        self, forecasts: pd.DataFrame, is_count: np.ndarray, factors: FloatArray
    ) -> FloatArray:
        """Return the quantiles by [forecast, level], from factors by [forecast, error level]."""
        return self.widths(forecasts, is_count).at(factors)


class PlainErrors(Yardstick):
    """Errors around the mean in the series' own unit, for forecasts that have no scale."""

    pools_series = False

    def widths(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> Widths:
        ones = np.ones(len(forecasts))
        return Widths(numbers(forecasts, "mean"), ones, ones)


class WholeUnits(Yardstick):
    """Errors around the mean, not divided, for counts that have no scale.

    Their history is flat, as before a first sale. Unlike `PlainErrors`, these are comparable across
    series.
    """

    def widths(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> Widths:
        has_no_scale = np.isnan(usable_scales(forecasts, "abs_scale"))
        ones = np.where(is_count & has_no_scale, 1.0, np.nan)
        return Widths(numbers(forecasts, "mean"), ones, ones)


class SeriesScale(Yardstick):
    """Errors around the mean, divided by the scale, for models without quantiles."""

    def widths(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> Widths:
        means = numbers(forecasts, "mean")
        scales = numbers(forecasts, "abs_scale")
        scales[scales <= ROUNDING * np.abs(means)] = np.nan
        return Widths(means, scales, scales)


class ModelsQuantile(Yardstick):
    """Errors around the median, divided by the distance to the model's nearest quantiles.

    `models_levels` are the levels that the models gave, without the median.
    """

    def __init__(self, levels: Sequence[float], models_levels: Sequence[float]) -> None:
        super().__init__(levels)
        # A level is as near as its tail probability is: 0.1 and 0.9 both have a tail of 0.1.
        tail = min(levels[0], 1 - levels[0])
        nearest_first = sorted(models_levels, key=lambda level: abs(min(level, 1 - level) - tail))
        # A model with quantiles on one side only lends that width to the other side.
        lower = next((level for level in nearest_first if level < 0.5), nearest_first[0])
        upper = next((level for level in nearest_first if level > 0.5), nearest_first[0])
        self._columns = [f"q{lower}", f"q{upper}"]

    def widths(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> Widths:
        median = numbers(forecasts, "median")
        # A count stands for all values that round to it. Without that half, the interval of rare
        # demand could have no width to multiply.
        below, above = np.abs(forecasts[self._columns].to_numpy().T - median) + is_count / 2
        # A model that fitted a short history exactly has an interval of no real width.
        least = np.fmax(NEGLIGIBLE_WIDTH * numbers(forecasts, "abs_scale"), ROUNDING * abs(median))
        return Widths(np.where(below + above > least, median, np.nan), below, above)

    def quantiles(
        self, forecasts: pd.DataFrame, is_count: np.ndarray, factors: FloatArray
    ) -> FloatArray:
        quantiles = super().quantiles(forecasts, is_count, factors)
        # Counts stay whole if the model's own quantiles were.
        were_whole = is_count & are_counts(forecasts[self._columns].to_numpy()).all(axis=1)
        return np.where(were_whole[:, None], quantiles.round(), quantiles)


class ModelsInterval(ModelsQuantile):
    """Absolute errors divided by the model's own widths, for both ends of a central interval.

    One factor widens both sides. For the levels 0.1 and 0.9, it is the 0.8 quantile of the absolute
    standardised errors.
    """

    def __init__(self, levels: Sequence[float], models_levels: Sequence[float]) -> None:
        super().__init__(levels, models_levels)
        self.error_levels = np.array([levels[1] - levels[0]])

    def errors(self, forecasts: pd.DataFrame, is_count: np.ndarray) -> FloatArray:
        return np.abs(super().errors(forecasts, is_count))

    def quantiles(
        self, forecasts: pd.DataFrame, is_count: np.ndarray, factors: FloatArray
    ) -> FloatArray:
        return super().quantiles(forecasts, is_count, factors * [-1, 1])


def yardsticks_for(
    levels: Sequence[float], models_levels: Sequence[float], of_totals: bool
) -> list[Yardstick]:
    """Return the yardsticks in the order of preference. A forecast takes the first that it has.

    `levels` are the wanted ones, and `models_levels` those that the models gave. `of_totals` tells
    whether the forecasts are sums over the horizon.
    """
    models_levels = [level for level in models_levels if level != 0.5]
    yardsticks: list[Yardstick] = []
    if models_levels:
        for level in levels:
            mirror = round(1 - level, 12)
            if mirror == level or mirror not in levels:
                yardsticks.append(ModelsQuantile([level], models_levels))
            elif level < mirror:
                yardsticks.append(ModelsInterval([level, mirror], models_levels))
    yardsticks.append(SeriesScale(levels))
    if of_totals:
        yardsticks.append(WholeUnits(levels))
    return [*yardsticks, PlainErrors(levels)]

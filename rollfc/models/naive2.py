"""Naive2, the benchmark of the M4 competition: the naive forecast, seasonally adjusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.benchmarks import Naive
from rollfc.models.distributions import Mapped
from rollfc.models.family import Family
from rollfc.models.fits import Details, Fits
from rollfc.models.messages import text_for_each
from rollfc.models.seasonal.classical import LEAST_FACTOR, ClassicalSeason
from rollfc.models.windows import Copies, Engine, Windows

# The competition's test of a season, with its own rounding of the normal quantile.
FEWEST_PERIODS = 3
CRITICAL_VALUE = 1.645
_ADDED = "the season is added and not multiplied, as the values are not all above zero"


def _season(windows: Windows) -> ClassicalSeason:
    """Return each window's classical season, where the competition's test finds one.

    It is multiplicative if all values and factors are positive, or if the lowest value is zero and
    no factor is below `LEAST_FACTOR`. Otherwise, and on a transformed scale, it is additive.
    """
    is_long_enough = (windows.period > 1) & (windows.lengths >= FEWEST_PERIODS * windows.period)
    season = ClassicalSeason.in_both_forms(windows, is_long_enough, CRITICAL_VALUE)
    lowest = windows.extremes[0]
    least_factor = season.factors.min(axis=1)
    of_positive_values = (lowest > 0) & (least_factor > 0)
    despite_zeros = (lowest == 0) & (least_factor >= LEAST_FACTOR)
    return season.in_one_form((of_positive_values | despite_zeros) & (not windows.additive))


def _fits(windows: Windows, season: ClassicalSeason, naive: Fits) -> Fits:
    """Return the `naive` fits of the adjusted windows, with the season put back."""

    def predict(horizon: int, future: FloatArray | None) -> Mapped:
        rows = np.arange(len(windows))[:, None]
        factors, effects = season.values_at(rows, windows.lengths[:, None] + np.arange(horizon))
        stretch = np.reshape(factors, (-1, 1))
        shift = np.reshape(effects, (-1, 1))
        return Mapped(naive.predict(horizon, None), lambda values: values * stretch + shift)

    def describe() -> Details:
        factors, effects = season.values_at(0, np.arange(windows.longest))
        return Details(fitted=np.asarray(naive.describe().fitted) * factors + effects)

    def update(longer: Windows, owners: IntArray) -> Fits:
        kept = season.take(owners)
        return _fits(longer, kept, naive.update(kept.adjusted(Copies(longer, owners)), owners))

    is_added = np.asarray(season.effects.any(axis=1) & (not windows.additive))
    messages = text_for_each(lambda added: _ADDED if added else "", is_added)
    return Fits("Naive2", predict, describe, update, messages=messages)


@dataclass(frozen=True)
class Naive2(Family):
    """The last value, adjusted for any significant season. OWA is measured against it.

    Notes
    -----
    A window of n values with at least three periods m is seasonal if |r_m| > 1.645 sqrt((1 + 2
    (r_1^2 + ... + r_(m-1)^2)) / n), for its autocorrelations r. The last value is then divided by
    its classical multiplicative index, and multiplied by that of each step ahead. Where values at
    or below zero rule out such indices, the season is added, and the fit's message says so.

    References
    ----------
    Makridakis, Spiliotis and Assimakopoulos (2020), The M4 Competition: 100,000 time series and 61
    forecasting methods. International Journal of Forecasting 36.

    Examples
    --------
    >>> rf.forecast([10, 20] * 8, rf.Naive2(), 2, period=2)["mean"].round(6).tolist()
    [10.0, 20.0]
    """

    _seasons = "one"

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 2e-7 + (2e-8 + 2e-9 * period) * n

    def fit_many(self, windows: Windows) -> Fits:
        season = _season(windows)
        return _fits(windows, season, Naive().fit_many(season.adjusted(Copies(windows))))

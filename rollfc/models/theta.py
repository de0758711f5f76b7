"""The Theta method: simple exponential smoothing with a drift, seasonally adjusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.recursion import ALPHA
from rollfc.kernels.theta import line_slopes
from rollfc.models.distributions import Mapped
from rollfc.models.ets.families import ETS
from rollfc.models.ets.fits import estimate, ets_fits
from rollfc.models.family import Family
from rollfc.models.fits import Details, Fits
from rollfc.models.seasonal.classical import LEAST_FACTOR, ClassicalSeason
from rollfc.models.seasons import can_decompose
from rollfc.models.windows import Copies, Engine, Windows

# The critical value of the test for a season: the normal quantile of a two-sided 90% interval.
Z_90_PERCENT = 1.6448536269514722
_SMOOTHING = ETS("ANN")


def _classical_season(windows: Windows) -> ClassicalSeason:
    """Return each window's significant season: multiplicative if possible, and else additive.

    Multiplying needs positive values, no factor below `LEAST_FACTOR`, and an untransformed scale.
    """
    is_long_enough = can_decompose(windows.lengths, windows.period)
    season = ClassicalSeason.in_both_forms(windows, is_long_enough, Z_90_PERCENT)
    has_factors = (windows.extremes[0] > 0) & (season.factors.min(axis=1) >= LEAST_FACTOR)
    return season.in_one_form(has_factors & (not windows.additive))


def _level_lag(alpha: FloatArray, n: IntArray) -> FloatArray:
    """Return how far a smoothed level lags behind a line of unit slope after n observations.

    That is (1 - (1 - alpha)^n) / alpha.
    """
    return np.asarray(-np.expm1(n * np.log1p(-alpha)) / alpha)


def _fits(
    windows: Windows, season: ClassicalSeason, drift: FloatArray, alpha: FloatArray, inner: Fits
) -> Fits:
    """Return Theta's fits, by adding the drift and the season to the smoothing's fits `inner`.

    `drift` and `alpha` have an item for each window. With the smoothed level l of n values, the
    forecast h steps ahead is (l + drift (h - 1 + _level_lag(alpha, n))) factor + effect. The factor
    and the effect are the multiplicative and the additive part of the `season` at that step.
    """
    rows = np.arange(len(windows))[:, None]
    lengths = windows.lengths[:, None]

    def predict(horizon: int, future: FloatArray | None) -> Mapped:
        steps = np.arange(horizon)
        factor, effect = season.values_at(rows, lengths + steps)
        shift = drift[:, None] * (steps + _level_lag(alpha[:, None], lengths)) * factor + effect
        stretch = np.reshape(factor, (-1, 1))
        return Mapped(
            inner.predict(horizon, None), lambda values: values * stretch + shift.reshape(-1, 1)
        )

    def describe() -> Details:
        details = inner.describe()
        times = np.arange(windows.longest)
        factors, effects = season.values_at(0, times)
        fitted = (drift * _level_lag(alpha, times) + np.asarray(details.fitted)) * factors + effects
        return Details({**details.params, "drift": drift.item()}, fitted, dof=1)

    def update(longer: Windows, owners: IntArray) -> Fits:
        kept = season.take(owners)
        smoothed = inner.update(kept.adjusted(Copies(longer, owners)), owners)
        return _fits(longer, kept, drift[owners], alpha[owners], smoothed)

    return Fits("Theta", predict, describe, update, messages=inner.messages)


@dataclass(frozen=True)
class Theta(Family):
    """Simple exponential smoothing with half the least-squares slope as drift, as R's `thetaf`.

    A season that is significant is first taken out by a classical decomposition.

    Notes
    -----
    With the slope b, f[T + h] = level + (b / 2) (h - 1 + (1 - (1 - alpha)^T) / alpha).

    References
    ----------
    Hyndman and Billah (2003), Unmasking the Theta method. International Journal of Forecasting 19.

    Examples
    --------
    >>> round(rf.fit(np.arange(30), rf.Theta()).params["drift"], 6)
    0.5
    """

    _seasons = "one"

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _SMOOTHING.cost(n, 1, engine) + 1e-7 * n

    def fit_many(self, windows: Windows) -> Fits:
        season = _classical_season(windows)
        slopes = np.empty(len(windows))
        adjusted = season.adjusted(Copies(windows))
        estimates = estimate(adjusted, _SMOOTHING.candidates(adjusted))
        line_slopes(adjusted.values, adjusted.bounds, slopes)
        smoothed = ets_fits(_SMOOTHING, adjusted, estimates)
        return _fits(windows, season, 0.5 * slopes, estimates.points[:, ALPHA].copy(), smoothed)

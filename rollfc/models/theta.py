"""The Theta method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.classical import significant_seasons
from rollfc.kernels.ets.recursion import ALPHA
from rollfc.kernels.theta import line_slopes, remove_seasons
from rollfc.kernels.toolkit import scratch
from rollfc.models.distributions import Mapped
from rollfc.models.ets.families import ETS
from rollfc.models.ets.fits import estimate, ets_fits
from rollfc.models.family import Family
from rollfc.models.fits import Details, Fits
from rollfc.models.seasons import can_decompose, filled
from rollfc.models.windows import Copies, Engine, Windows

# Dividing by a smaller seasonal factor would turn one sale out of season into a boom.
LEAST_FACTOR = 0.1
_SMOOTHING = ETS("ANN")


class _Season(NamedTuple):
    """y = factors * adjusted + effects; a window's rows repeat from its first value."""

    factors: FloatArray
    effects: FloatArray

    def values_at(
        self, rows: IntArray | int, times: IntArray
    ) -> tuple[FloatArray | float, FloatArray | float]:
        if self.factors.shape[1] == 1:
            return 1.0, 0.0
        places = rows * self.factors.shape[1] + times % self.factors.shape[1]
        return self.factors.take(places), self.effects.take(places)

    def adjusted(self, copies: Copies) -> Windows:
        values = np.empty(copies.values.size)
        remove_seasons(copies.values, copies.bounds, self.factors, self.effects, values)
        return copies.holding(values, period=1, exog=None)


def _classical_season(windows: Windows) -> _Season:
    lowest, highest = windows.extremes
    rows = np.flatnonzero(can_decompose(windows.lengths, windows.period) & (lowest < highest))
    effects, factors = np.zeros((2, len(windows), windows.period if rows.size else 1))
    if rows.size:
        whole, block = filled(windows), scratch.allocate(windows.longest + 2)
        significant_seasons(whole.values, whole.bounds, rows, block, effects, factors)
    relative = (lowest > 0) & (factors.min(axis=1) >= LEAST_FACTOR) & (not windows.additive)
    return _Season(
        np.where(relative[:, None], factors, 1.0), np.where(relative[:, None], 0.0, effects)
    )


def _trail(alpha: FloatArray, n: IntArray) -> FloatArray:
    """How far a smoothed level trails a line of unit slope after n observations."""
    return np.asarray(-np.expm1(n * np.log1p(-alpha)) / alpha)


def _fits(
    windows: Windows, season: _Season, drift: FloatArray, alpha: FloatArray, inner: Fits
) -> Fits:
    rows, lengths = np.arange(len(windows))[:, None], windows.lengths[:, None]

    def predict(horizon: int, future: FloatArray | None) -> Mapped:
        steps = np.arange(horizon)
        factor, effect = season.values_at(rows, lengths + steps)
        shift = drift[:, None] * (steps + _trail(alpha[:, None], lengths)) * factor + effect
        stretch = np.reshape(factor, (-1, 1))
        return Mapped(
            inner.predict(horizon, None), lambda values: values * stretch + shift.reshape(-1, 1)
        )

    def describe() -> Details:
        details, times = inner.describe(), np.arange(windows.longest)
        factors, effects = season.values_at(0, times)
        fitted = (drift * _trail(alpha, times) + np.asarray(details.fitted)) * factors + effects
        return Details({**details.params, "drift": drift.item()}, fitted, dof=1)

    def update(longer: Windows, owners: IntArray) -> Fits:
        kept = _Season(*(by_window[owners] for by_window in season))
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
        season, slopes = _classical_season(windows), np.empty(len(windows))
        adjusted = season.adjusted(Copies(windows))
        estimates = estimate(adjusted, _SMOOTHING.candidates(adjusted))
        line_slopes(adjusted.values, adjusted.bounds, slopes)
        smoothed = ets_fits(_SMOOTHING, adjusted, estimates)
        return _fits(windows, season, 0.5 * slopes, estimates.points[:, ALPHA].copy(), smoothed)

"""The Theta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Mapped
from rollfc.models.ets.families import ETS
from rollfc.models.protocol import Engine, Estimate, Model, Window
from rollfc.models.seasons import can_decompose

Z_90_PERCENT = 1.6448536269514722
_SMOOTHING = ETS("ANN")


class _Season(NamedTuple):
    """y = factors * adjusted + effects, both repeating from the window's first value."""

    factors: FloatArray
    effects: FloatArray

    def over(self, start: int, count: int) -> tuple[FloatArray, FloatArray]:
        phases = np.arange(start, start + count) % self.factors.size
        return self.factors[phases], self.effects[phases]


def _is_seasonal(y: FloatArray, period: int) -> bool:
    """Whether the autocorrelation at the period is significant at 10%, by Bartlett's formula."""
    if not can_decompose(y.size, period) or y.min() == y.max():
        return False
    centred = y - y.mean()
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, period + 1)])
    acf = products / (centred @ centred)
    return bool(abs(acf[-1]) > Z_90_PERCENT * np.sqrt((1 + 2 * acf[:-1] @ acf[:-1]) / y.size))


def _classical_season(y: FloatArray, period: int) -> _Season:
    if not _is_seasonal(y, period):
        return _Season(np.ones(1), np.zeros(1))
    weights = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
    trend = np.convolve(y, weights / period, mode="valid")
    times = np.arange(trend.size) + period // 2

    def by_phase(values: FloatArray) -> FloatArray:
        return np.bincount(times % period, values) / np.bincount(times % period)

    if y.min() > 0:
        factors = by_phase(y[times] / trend)
        return _Season(factors / factors.mean(), np.zeros(period))
    effects = by_phase(y[times] - trend)
    return _Season(np.ones(period), effects - effects.mean())


def _estimate(
    window: Window, season: _Season, drift: float | None, smooth: Callable[[Window], Estimate]
) -> Estimate:
    n = window.y.size
    factors, effects = season.over(0, n)
    adjusted = (window.y - effects) / factors
    inner = smooth(replace(window, y=adjusted, period=1))
    times = np.arange(n) - (n - 1) / 2
    half_slope = 0.5 * float(times @ adjusted / (times @ times)) if drift is None else drift
    alpha = inner.params["alpha"]
    # How far a smoothed level trails a line of unit slope, after 0, 1, ..., n observations.
    trail = (1.0 - (1.0 - alpha) ** np.arange(n + 1)) / alpha

    def predict(horizon: int, exog: FloatArray | None) -> Mapped:
        factor, effect = season.over(n, horizon)
        shift = half_slope * (np.arange(horizon) + trail[n]) * factor + effect
        return Mapped(
            inner.distribution(horizon), lambda rows: rows * factor[:, None] + shift[:, None]
        )

    return Estimate(
        "Theta",
        predict,
        params={**inner.params, "drift": half_slope},
        fitted=(half_slope * trail[:n] + np.asarray(inner.fitted)) * factors + effects,
        dof=1,
        update=lambda longer: _estimate(
            longer, season, half_slope, lambda values: values.update(inner)
        ),
    )


@dataclass(frozen=True)
class Theta(Model):
    """Simple exponential smoothing with half the least-squares slope as drift, as R's `thetaf`.

    f[T + h] = level + (b / 2) (h - 1 + (1 - (1 - alpha)^T) / alpha), after a classical seasonal
    adjustment where the season is significant (Hyndman and Billah 2003).
    """

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _SMOOTHING.cost(n, 1, engine) + 1e-4

    def fit(self, window: Window) -> Estimate:
        season = _classical_season(window.y, window.period)
        return _estimate(window, season, None, lambda values: values.fit(_SMOOTHING))

"""Forecasts of the seasonally adjusted series, with the season added back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.distributions import Mapped
from rollfc.models.family import fit_all
from rollfc.models.fits import Details, Fits, by_group
from rollfc.models.seasons import can_decompose, decompose, filled
from rollfc.models.windows import Copies, Windows
from rollfc.models.wrappers.base import Wrapper


def _with_season(windows: Windows, fit: Callable[[Windows], Fits]) -> Fits:
    copies, period = Copies(windows), windows.period
    season, _ = decompose(filled(copies.holding(copies.values)).values, copies.bounds, period)
    inner = fit(copies.holding(copies.values - season, period=1, periods=()))

    def predict(horizon: int, future: FloatArray | None) -> Mapped:
        ahead = season[copies.bounds[:, 1:] - period + np.arange(horizon) % period].reshape(-1, 1)
        return Mapped(inner.predict(horizon, future), lambda rows: rows + ahead)

    def describe() -> Details:
        own = inner.describe()
        return replace(own, fitted=None if own.fitted is None else own.fitted + season)

    def carry(longer: Windows, owners: IntArray) -> Fits:
        return _with_season(longer, lambda adjusted: inner.carried(adjusted, owners))

    # The adjusted series' likelihood does not pay for the season, so it compares with nothing.
    return replace(
        inner,
        specs="STL + " + inner.specs,
        predict=predict,
        describe=describe,
        loglik=math.nan,
        aicc=math.nan,
    ).carrying(carry)


def _without_season(windows: Windows, fit: Callable[[Windows], Fits]) -> Fits:
    inner = fit(replace(windows, period=1, periods=()))
    note = "no season: the window holds no more than two periods" if windows.period > 1 else ""
    return inner.saying(note).carrying(
        lambda longer, owners: _without_season(longer, lambda plain: inner.carried(plain, owners))
    )


@dataclass(frozen=True)
class Decomposed(Wrapper):
    """`model` on the STL-adjusted series, plus the last estimated season: f = f_adjusted + s.

    Example: `Decomposed(AutoETS())` is R's `stlf`.
    """

    def check(self, period: int) -> None:
        self._inner.check(1)

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        def fit(seasonal: bool, some: Windows, rows: IntArray) -> Fits:
            adjust = _with_season if seasonal else _without_season
            return adjust(some, lambda adjusted: fit_all(self._inner, adjusted))

        return by_group(windows, can_decompose(windows.lengths, windows.period), fit)

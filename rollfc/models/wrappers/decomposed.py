"""Forecasts of the seasonally adjusted series, with the season added back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Mapped
from rollfc.models.protocol import Estimate, Window, join_messages
from rollfc.models.seasons import can_decompose, decompose
from rollfc.models.wrappers.base import Wrapper


def _with_season(window: Window, fit: Callable[[Window], Estimate]) -> Estimate:
    season, _ = decompose(window.y, window.period)
    inner = fit(replace(window, y=window.y - season, period=1))

    def predict(horizon: int, exog: FloatArray | None) -> Mapped:
        ahead = np.resize(season[-window.period :], horizon)
        return Mapped(inner.distribution(horizon, exog), lambda rows: rows + ahead[:, None])

    def update(longer: Window) -> Estimate:
        return _with_season(longer, lambda adjusted: adjusted.update(inner))

    return replace(
        inner,
        spec=f"STL + {inner.spec}",
        predict=predict,
        # The adjusted series' likelihood does not pay for the season, so it compares with nothing.
        loglik=math.nan,
        aicc=math.nan,
        fitted=None if inner.fitted is None else inner.fitted + season,
        update=update if inner.update else None,
    )


def _without_season(window: Window, fit: Callable[[Window], Estimate]) -> Estimate:
    inner = fit(replace(window, period=1))

    def update(longer: Window) -> Estimate:
        return _without_season(longer, lambda plain: plain.update(inner))

    note = "no season: the window holds no more than two periods" if window.period > 1 else ""
    message = join_messages(note, inner.message)
    return replace(inner, message=message, update=update if inner.update else None)


@dataclass(frozen=True)
class Decomposed(Wrapper):
    """`model` on the STL-adjusted series, plus the last estimated season: f = f_adjusted + s.

    Example: `Decomposed(AutoETS())` is R's `stlf`.
    """

    def check(self, period: int) -> None:
        self.model.check(1)

    def fit(self, window: Window) -> Estimate:
        seasonal = can_decompose(window.y.size, window.period)
        adjust = _with_season if seasonal else _without_season
        return adjust(window, lambda adjusted: adjusted.fit(self.model))

"""Trend, season and remainder."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, warn_of
from rollfc.common.types import Data, ReadingOptions
from rollfc.kernels.stl import PASSES, SEASONAL_SPAN
from rollfc.models.protocol import Window, as_batch
from rollfc.models.seasons import can_decompose, filled, strength
from rollfc.models.windows import Copies
from rollfc.panel.reading import read_series


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """`components` has ds, y, trend, season and remainder, with y = trend + season + remainder.

    A strength is 1 - var(remainder) / var(component + remainder), between 0 and 1.
    """

    components: pd.DataFrame
    period: int
    trend_strength: float
    seasonal_strength: float

    def __repr__(self) -> str:
        return (
            f"STL at period {self.period}: trend strength {self.trend_strength:.2f}, seasonal "
            f"strength {self.seasonal_strength:.2f}"
        )


def stl(
    data: Data, period: int | None = None, series: object = None, **reading: Unpack[ReadingOptions]
) -> Decomposition:
    """Decompose one series by statsmodels' STL, with the seasonal window (11) of R's `mstl`.

    Example: `rf.stl("beer.csv").seasonal_strength`.
    """
    from statsmodels.tsa.seasonal import STL

    panel = read_series(data, series, period, reading)
    y, period = panel.values, panel.period
    if not can_decompose(int(np.count_nonzero(~np.isnan(y))), period):
        raise InputError(
            f"STL needs a period above 1 and more than two periods of data, not {y.size} values "
            f"at period {period}."
        )
    warn_of(int(np.isnan(y).sum()), "missing value", "STL runs on the series with {} interpolated.")
    whole = Copies(filled(as_batch(Window(y, period))))
    parts = STL(whole.values, period=period, seasonal=SEASONAL_SPAN, seasonal_deg=0).fit(
        inner_iter=PASSES
    )
    columns = {
        "ds": panel.times,
        "y": y,
        "trend": parts.trend,
        "season": parts.seasonal,
        "remainder": y - parts.trend - parts.seasonal,
    }
    return Decomposition(
        pd.DataFrame(columns),
        period,
        strength(whole, parts.trend, parts.resid).item(),
        strength(whole, parts.seasonal, parts.resid).item(),
    )

"""The STL decomposition of one series into trend, season and remainder."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, warn_of_count
from rollfc.common.types import Data, ReadingOptions
from rollfc.kernels.stl import PASSES, SEASONAL_SPAN
from rollfc.models.protocol import Window, as_batch
from rollfc.models.seasons import can_decompose, filled, strength
from rollfc.models.windows import Copies
from rollfc.panel.reading import read_series


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """What `rf.stl` returns.

    Attributes
    ----------
    components : DataFrame
        ds, y, trend, season and remainder, with y = trend + season + remainder.
    period : int
        The seasonal period.
    trend_strength, seasonal_strength : float
        1 - var(remainder) / var(component + remainder), from 0 to 1.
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
    """Decompose one series into trend, season and remainder.

    It uses statsmodels' STL, with the seasonal window of R's `mstl`, which is 11. Missing values
    are interpolated for the fit, with a warning. They stay missing in y and in the remainder.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series: a file, a long or wide frame, a Series or an array. See `rf.read`.
    period : int, optional
        The seasonal period. By default it comes from the dates, and is 1 without dates.
    series : name, optional
        The name of the series, if there are several.
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    Decomposition

    References
    ----------
    Cleveland, Cleveland, McRae and Terpenning (1990), STL. Journal of Official Statistics 6.

    Examples
    --------
    >>> y = np.tile([10, 20, 30, 20], 10) + rf.simulate_hyndman(40)
    >>> rf.stl(y, period=4).seasonal_strength > 0.9
    True
    """
    from statsmodels.tsa.seasonal import STL

    panel = read_series(data, series, period, reading)
    y = panel.values
    period = panel.period
    if not can_decompose(int(np.count_nonzero(~np.isnan(y))), period):
        raise InputError(
            f"STL needs a period above 1 and more than two periods of data, not {y.size} values "
            f"at period {period}."
        )
    warn_of_count(
        int(np.isnan(y).sum()), "missing value", "STL runs on the series with {} interpolated."
    )
    gapless = Copies(filled(as_batch(Window(y, period))))
    model = STL(gapless.values, period=period, seasonal=SEASONAL_SPAN, seasonal_deg=0)
    fitted = model.fit(inner_iter=PASSES)
    columns = {
        "ds": panel.times,
        "y": y,
        "trend": fitted.trend,
        "season": fitted.seasonal,
        "remainder": y - fitted.trend - fitted.seasonal,
    }
    return Decomposition(
        pd.DataFrame(columns),
        period,
        strength(gapless, fitted.trend, fitted.resid).item(),
        strength(gapless, fitted.seasonal, fitted.resid).item(),
    )

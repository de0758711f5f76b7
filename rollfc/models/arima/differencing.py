"""The tests that choose how often each window is differenced."""

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.kernels.arima.differencing import choose_differences
from rollfc.kernels.arima.regression import EXACT
from rollfc.kernels.toolkit import scratch
from rollfc.models.arima.regression import explained, prepare
from rollfc.models.seasons import can_decompose, decompose, filled, strength
from rollfc.models.windows import Copies, Windows

# A season that is stronger than this gets a seasonal difference, as in R.
STRONG_SEASON = 0.64


def _unexplained(windows: Windows) -> Windows:
    """Return the windows less their regression, which is what may need differencing."""
    if windows.exog is None:
        return windows
    no_differences = np.zeros((len(windows), 2), dtype=np.int64)
    regressions = prepare(windows, no_differences, constant=True)
    copies = Copies(windows)
    slopes = copies.per_value(regressions.slopes())
    residuals = copies.values - explained(slopes, copies.exog) - slopes[:, -1]
    # An exact fit leaves only rounding, which is set to zero so that the tests ignore it.
    return copies.as_windows(
        residuals * copies.per_value(1 - regressions.plans[:, EXACT]), exog=None
    )


def needed_differences(
    windows: Windows, plain: int | None = None, seasonal: int | None = None
) -> IntArray:
    """Return a row for each window, with its numbers of plain and of seasonal differences.

    It gets a seasonal one if its season is strong, and then up to two plain ones by KPSS tests. A
    constant or a straight line gets no seasonal one. The tests see the values less the regressors'
    effect. A number that the user has fixed, `plain` or `seasonal`, stays.
    """
    rest = _unexplained(windows)
    period = windows.period
    differences = np.zeros((len(windows), 2), dtype=np.int64)
    if seasonal is not None:
        differences[:, 1] = seasonal
    elif (long := can_decompose(windows.counts, period)).any():
        copies = Copies(filled(rest))
        y = copies.values / copies.per_value(rest.sizes)
        season, trend = decompose(y, copies.bounds, period)
        differences[:, 1] = long & (strength(copies, season, y - season - trend) > STRONG_SEASON)
    block = scratch.allocate(rest.longest // 8 + 2)
    choose_differences(rest.values, rest.bounds, windows.sizes, period, block, differences)
    for column, fixed in enumerate((plain, seasonal)):
        if fixed is not None:
            differences[:, column] = fixed
    return differences

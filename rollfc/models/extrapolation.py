"""Checking for future values of regressors that lie far outside their range in the window.

Distances are measured in widths of that range. A value that is far out brings a message. One that
is wildly far out, and makes the forecast absurd, fails the fit. A forecast is *absurd* if it cannot
be made, is not finite, or lies far outside the window's values (`Windows.mark_far_forecasts`).
"""

from collections.abc import Callable
from itertools import compress

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import InputError, first_few
from rollfc.kernels.arima.regression import DOUBLE_NOISE, SINGLE_NOISE, ZERO_NOISE
from rollfc.models.distributions import Distribution
from rollfc.models.effects import labels_of
from rollfc.models.messages import BEYOND_RANGE, Texts, text_for_each
from rollfc.models.windows import Windows

# A value is far out beyond FAR_WIDTHS + FEW_VALUES / n widths, for a window of length n. The second
# term allows for a window that is too short to have shown the whole range.
FAR_WIDTHS = 2
FEW_VALUES = 24
# Beyond this many widths a value is wild. It is taken for a mistake if the forecast is absurd.
WILD_WIDTHS = 1000


def widths_of(lowest: FloatArray, highest: FloatArray) -> FloatArray:
    """Return the widths of regressors' ranges, or zero where the ends differ by rounding alone.

    It allows as much rounding as the linear regressions do when they leave a regressor out.
    """
    ends = np.array([lowest, highest])
    with np.errstate(over="ignore"):  # What is too large for single precision is not in it.
        is_single = (ends.astype(np.float32) == ends).all(axis=0)
    is_whole = (np.floor(ends) == ends).all(axis=0)
    share = np.where(is_single & ~is_whole, SINGLE_NOISE, DOUBLE_NOISE)
    rounding = share * np.abs(ends).max(axis=0) + ZERO_NOISE
    widths = highest - lowest
    return np.where(widths > 2 * rounding, widths, 0.0)


def _widths_beyond(windows: Windows, future: FloatArray) -> FloatArray:
    """Return for each window and regressor how many widths of its range the future lies outside.

    `future` is by window, step and regressor. A future within the range gives zero or less. So does
    a regressor that was constant, as it has no estimated effect to carry too far.
    """
    assert windows.exog is not None
    # `reduceat` reduces from each edge to the next, so every second result is that of a window.
    # An edge must be a valid row. One more row lets a window end where the regressors do.
    edges = windows.bounds.ravel()
    exog = np.concatenate([windows.exog, windows.exog[-1:]])
    lowest = np.minimum.reduceat(exog, edges)[::2]
    highest = np.maximum.reduceat(exog, edges)[::2]
    beyond = np.maximum(future.max(axis=1) - highest, lowest - future.min(axis=1))
    widths = widths_of(lowest, highest)
    return np.asarray(beyond / np.where(widths > 0, widths, np.inf))


def _refuse_wild(windows: Windows, future: FloatArray, is_absurd: BoolArray | bool) -> None:
    """Refuse each window whose forecast is absurd while a regressor lies wildly out of range."""
    widths = _widths_beyond(windows, future)

    def reason(row: int) -> str:
        """Return the message about the wildest future value of one window."""
        assert windows.exog is not None
        regressor = int(widths[row].argmax())
        seen = windows.exog[slice(*windows.bounds[row]), regressor]
        ahead = future[row, :, regressor]
        value = ahead[np.abs(ahead - seen.mean()).argmax()]
        return (
            f"{labels_of(windows)[regressor]} has a future value of {value:g}, which makes the "
            f"forecast absurd. In the window it lies between {seen.min():g} and {seen.max():g}. "
            "Correct the value, or use Auto, which holds an effect near its range"
        )

    windows.refuse(is_absurd & (widths.max(axis=1) > WILD_WIDTHS), reason)


def checked_forecast(
    windows: Windows,
    predict: Callable[[int, FloatArray | None], Distribution],
    horizon: int,
    future: FloatArray | None,
) -> tuple[Distribution, Texts]:
    """Return the forecast, and a message where a regressor will lie far beyond its range.

    The forecast is `predict(horizon, future)`, where `future` is by window, step and regressor.
    Windows in which a wild value makes the forecast absurd are refused.
    """
    if windows.exog is None or future is None:
        return predict(horizon, future), ""
    try:
        forecast = predict(horizon, future)
    except InputError:  # An absurd forecast may not even be finite.
        _refuse_wild(windows, future, is_absurd=True)
        raise
    is_far = _widths_beyond(windows, future) > FAR_WIDTHS + FEW_VALUES / windows.lengths[:, None]
    if not is_far.any():
        return forecast, ""
    _refuse_wild(windows, future, windows.mark_far_forecasts(forecast.mean, forecast.median()) > 0)

    def note(*is_far_by_regressor: bool) -> str:
        far = list(compress(labels_of(windows), is_far_by_regressor))
        return f"{BEYOND_RANGE}: {first_few(far)}" if far else ""

    return forecast, text_for_each(note, *is_far.T)

"""Regressors that go where the window has never been."""

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import first_few
from rollfc.models.distributions import Distribution
from rollfc.models.effects import labels_of
from rollfc.models.messages import BEYOND_RANGE, Texts, text_for_each
from rollfc.models.windows import Windows

# Far is so many widths of the range, and more in a window too short to have shown that range.
WIDTHS, FEW_VALUES = 2, 24
# So many widths away, a value is taken for a mistake if the forecast follows it.
WILD_WIDTHS = 1000


def _widths_beyond(windows: Windows, future: FloatArray) -> FloatArray:
    """Return for each window and regressor how many widths of its range the future lies outside.

    A regressor that was constant has no estimated effect to carry too far.
    """
    assert windows.exog is not None
    # One more row lets the last window end where the regressors do.
    exog = np.concatenate([windows.exog, windows.exog[-1:]])
    lowest, highest = (
        extreme.reduceat(exog, windows.bounds.ravel())[::2] for extreme in (np.minimum, np.maximum)
    )
    beyond = np.maximum(future.max(axis=1) - highest, lowest - future.min(axis=1))
    return np.asarray(beyond / np.where(highest > lowest, highest - lowest, np.inf))


def check_extrapolation(
    windows: Windows, future: FloatArray | None, forecast: Distribution
) -> Texts:
    """Return a message for the windows in which a regressor will lie far beyond its range.

    Those in which a wild value makes the forecast absurd are refused.
    """
    if windows.exog is None or future is None:
        return ""
    widths, labels = _widths_beyond(windows, future), labels_of(windows)
    is_far = widths > WIDTHS + FEW_VALUES / windows.lengths[:, None]
    if not is_far.any():
        return ""

    def reason(row: int) -> str:
        regressor = int(widths[row].argmax())
        ahead = future[row, :, regressor]
        assert windows.exog is not None
        seen = windows.exog[slice(*windows.bounds[row]), regressor]
        value = ahead[np.abs(ahead - seen.mean()).argmax()]
        return (
            f"{labels[regressor]} has a future value of {value:g}, which makes the forecast "
            f"absurd. In the window it lies between {seen.min():g} and {seen.max():g}. Correct the "
            "value, or use Auto, which holds an effect near its range"
        )

    def note(*flags: bool) -> str:
        far = [label for label, flag in zip(labels, flags, strict=True) if flag]
        return f"{BEYOND_RANGE}: {first_few(far)}" if far else ""

    is_absurd = windows.marks(forecast.mean, forecast.median()) > 0
    windows.refuse(is_absurd & (widths.max(axis=1) > WILD_WIDTHS), reason)
    return text_for_each(note, *is_far.T)

"""Regressors that go where the window has never been."""

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.messages import BEYOND_RANGE, Texts, text_where
from rollfc.models.windows import Windows

# Far is so many widths of the range, and more in a window too short to have shown that range.
WIDTHS, FEW_VALUES = 2, 24


def extrapolation_notes(windows: Windows, future: FloatArray | None) -> Texts:
    """Mark the windows in which a regressor will lie far beyond its range.

    A regressor that was constant has no estimated effect to carry too far.
    """
    if windows.exog is None or future is None:
        return ""
    # One more row lets the last window end where the regressors do.
    exog = np.concatenate([windows.exog, windows.exog[-1:]])
    lowest, highest = (
        extreme.reduceat(exog, windows.bounds.ravel())[::2] for extreme in (np.minimum, np.maximum)
    )
    beyond = np.maximum(future.max(axis=1) - highest, lowest - future.min(axis=1))
    allowed = (highest - lowest) * (WIDTHS + FEW_VALUES / windows.lengths[:, None])
    return text_where(((beyond > allowed) & (highest > lowest)).any(axis=1), BEYOND_RANGE)

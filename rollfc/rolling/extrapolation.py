"""Regressors that go where the window has never been."""

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.messages import BEYOND_RANGE, Texts, text_where
from rollfc.models.windows import Windows


def extrapolation_notes(windows: Windows, future: FloatArray | None) -> Texts:
    """Mark the windows in which a regressor will leave its range by more than that range's width.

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
    return text_where(((beyond > highest - lowest) & (highest > lowest)).any(axis=1), BEYOND_RANGE)

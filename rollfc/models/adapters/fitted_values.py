"""Asking another library for fitted values, which it may lack, or take long to work out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rollfc.models.protocol import Estimate, Window, as_batch


def with_fitted_values(
    estimate: Estimate, window: Window, in_sample: Callable[[], ArrayLike]
) -> Estimate:
    """Return the estimate with the fitted values that `in_sample` returns, if they are wanted.

    A failure there costs no forecast. It becomes the estimate's message, unless the library only
    says that it has no such values.
    """
    if not as_batch(window).surroundings.wants_fitted:
        return estimate
    try:
        fitted = np.asarray(in_sample(), dtype=np.float64).reshape(window.y.size)
    except NotImplementedError:
        return estimate
    except Exception as error:
        reason = str(error).partition("\n")[0] or type(error).__name__
        return replace(estimate, message=f"no fitted values: {reason}")
    return replace(estimate, fitted=fitted)

"""Asking statsmodels to improve on the kernels' optimum."""

from typing import Any

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray

# statsmodels' gradient is a forward difference, too noisy to resolve less than this.
GRADIENT_TOLERANCE = 1e-4
KERNELS_STAND = "fitted by the kernels"
TOO_COSTLY = f"{KERNELS_STAND}: statsmodels would take too long over a model this large"


def maximise(model: Any, start: FloatArray) -> FloatArray:
    """The parameters only: a results object would cost more than the fit."""
    if start.size == 0:
        return start
    # From the optimum its line search may find no way up, which it would call not converging.
    with np.errstate(all="ignore"):
        found = model.fit(
            start, disp=False, return_params=True, pgtol=GRADIENT_TOLERANCE, warn_convergence=False
        )
    return np.asarray(found) if np.isfinite(found).all() else start

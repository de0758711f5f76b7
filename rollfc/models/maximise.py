"""Asking statsmodels' optimiser to improve on the kernels' optimum."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rollfc.common.arrays import FloatArray

# Per observation. The gradient is a forward difference, too noisy to resolve less than this.
GRADIENT_TOLERANCE = 1e-4
NUDGE = 1e-7
KERNELS_STAND = "fitted by the kernels"
TOO_COSTLY = f"{KERNELS_STAND}: statsmodels would take too long over a model this large"


def maximise(
    loglik: Callable[[FloatArray], float],
    start: FloatArray,
    count: int,
    bounds: Sequence[tuple[float, float]] | None = None,
) -> FloatArray:
    """The optimum of a likelihood of `count` observations, or `start` itself if none is better.

    The models' own `fit` methods spend most of their time on names, tables and SciPy's general
    differences, so the likelihood goes straight to the optimiser that they inherit.
    """
    from statsmodels.base.model import LikelihoodModel

    if start.size == 0 or not np.isfinite(start).all():
        return start

    def with_gradient(point: FloatArray) -> tuple[float, FloatArray]:
        here, gradient = loglik(point), np.empty(point.size)
        for slot, value in enumerate(point.tolist()):
            step, nudged = NUDGE * max(abs(value), 1.0), point.copy()
            if bounds and value + step > bounds[slot][1]:
                step = -step
            nudged[slot] += step
            gradient[slot] = (loglik(nudged) - here) / step
        if not math.isfinite(gradient.sum()):
            return -math.inf, np.zeros(point.size)
        return here / count, gradient / count

    # From the optimum its line search may find no way up, which it would call not converging.
    with np.errstate(all="ignore"):
        result = LikelihoodModel(start).fit(
            start,
            method="lbfgs",
            loglike_and_score=with_gradient,
            bounds=bounds,
            pgtol=GRADIENT_TOLERANCE,
            disp=False,
            skip_hessian=True,
            warn_convergence=False,
        )
    moved = math.isfinite(result.mle_retvals["fopt"]) and (result.params != start).any()
    return np.asarray(result.params) if moved else start

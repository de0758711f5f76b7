"""Maximising a likelihood with statsmodels' optimiser, starting from the kernels' optimum."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray

# The search ends at this gradient per observation. A forward difference is too noisy for less.
GRADIENT_TOLERANCE = 1e-4
# The step of the forward differences, relative to the parameter's size or to 1 if that is larger.
NUDGE = 1e-7
# Messages of fits that keep the kernels' estimates although the engine is statsmodels.
FITTED_BY_KERNELS = "fitted by the kernels"
TOO_COSTLY = f"{FITTED_BY_KERNELS}: statsmodels would take too long over a model this large"


def _with_nudged_copies(
    point: FloatArray, highest: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the points that a gradient by differences needs, and each parameter's nudge.

    Row 0 is `point` itself, and row 1 + i has parameter i nudged. A nudge goes downwards if it
    would otherwise pass `highest`.
    """
    nudges = NUDGE * np.maximum(np.abs(point), 1.0)
    if highest is not None:
        nudges[point + nudges > highest] *= -1
    points = np.empty((point.size + 1, point.size))
    points[:] = point
    # In the flat array, these items are the diagonal of the rows after the first.
    points.ravel()[point.size :: point.size + 1] += nudges
    return points, nudges


class _Optimisers(threading.local):
    """statsmodels' optimiser, with a separate one for each thread.

    It is a method of statsmodels' models, and one model without data serves every fit.
    """

    @cached_property
    def fit(self) -> Callable[..., Any]:
        from statsmodels.base.model import LikelihoodModel

        method: Callable[..., Any] = LikelihoodModel(np.zeros(1)).fit
        return method


_of_this_thread = _Optimisers()


def maximise(
    logliks: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    count: int,
    bounds: FloatArray | None = None,
) -> FloatArray:
    """Return the parameters that maximise a likelihood, or `start` itself if none are better.

    `logliks` takes a row of parameters for each point, and returns the log-likelihood of `count`
    observations at each. So all the points of a gradient can share their work.
    `bounds` has the lowest and the highest value in a row for each parameter.

    The `fit` methods of statsmodels' models spend most of their time on names, tables and SciPy's
    general differences, so the likelihood goes straight to the optimiser that they inherit.
    """
    if start.size == 0 or not np.isfinite(start).all():
        return start

    def with_gradient(point: FloatArray) -> tuple[float, FloatArray]:
        """Return the log-likelihood per observation and its gradient, or -inf and zeros."""
        points, nudges = _with_nudged_copies(point, None if bounds is None else bounds[:, 1])
        values = logliks(points)
        gradient = (values[1:] - values[0]) / (nudges * count)
        if not math.isfinite(gradient.sum()):
            return -math.inf, np.zeros(point.size)
        return float(values[0]) / count, gradient

    # Started at the optimum, the line search may find no way up. statsmodels would warn that it
    # did not converge, so that warning is off.
    with np.errstate(all="ignore"):
        result = _of_this_thread.fit(
            start,
            method="lbfgs",
            loglike_and_score=with_gradient,
            bounds=None if bounds is None else bounds.tolist(),
            pgtol=GRADIENT_TOLERANCE,
            disp=False,
            skip_hessian=True,
            warn_convergence=False,
        )
    moved = math.isfinite(result.mle_retvals["fopt"]) and (result.params != start).any()
    return np.asarray(result.params) if moved else start

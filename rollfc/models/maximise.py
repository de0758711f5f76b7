"""Asking statsmodels' optimiser to improve on the kernels' optimum."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray

# Per observation. The gradient is a forward difference, too noisy to resolve less than this.
GRADIENT_TOLERANCE = 1e-4
NUDGE = 1e-7
KERNELS_STAND = "fitted by the kernels"
TOO_COSTLY = f"{KERNELS_STAND}: statsmodels would take too long over a model this large"


def _with_nudged_copies(
    point: FloatArray, highest: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the point and then a copy for each parameter with that one nudged, and the nudges."""
    nudges = NUDGE * np.maximum(np.abs(point), 1.0)
    if highest is not None:
        nudges[point + nudges > highest] *= -1
    points = np.empty((point.size + 1, point.size))
    points[:] = point
    points.ravel()[point.size :: point.size + 1] += nudges
    return points, nudges


class _Optimisers(threading.local):
    """statsmodels' optimiser is a method of its models. A model without data serves every fit."""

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
    """The optimum of a likelihood of `count` observations, or `start` itself if none is better.

    `logliks` takes a row for each point, so that all those of a gradient can share their work.
    `bounds` has the lowest and the highest value in a row for each parameter.

    The models' own `fit` methods spend most of their time on names, tables and SciPy's general
    differences, so the likelihood goes straight to the optimiser that they inherit.
    """
    if start.size == 0 or not np.isfinite(start).all():
        return start

    def with_gradient(point: FloatArray) -> tuple[float, FloatArray]:
        points, nudges = _with_nudged_copies(point, None if bounds is None else bounds[:, 1])
        values = logliks(points)
        gradient = (values[1:] - values[0]) / (nudges * count)
        if not math.isfinite(gradient.sum()):
            return -math.inf, np.zeros(point.size)
        return float(values[0]) / count, gradient

    # From the optimum its line search may find no way up, which it would call not converging.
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

"""The summary of a forecast distribution that each loss asks for."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import float_array, one_of
from rollfc.common.errors import InputError, warn_of_count
from rollfc.scoring.arrays import Scores

Functional = Literal["mean", "median", "minus_one_median"]
# A functional is a summary of a distribution that serves as a point forecast.
FUNCTIONALS = ("mean", "median", "minus_one_median")


def _minus_one_median(samples: FloatArray) -> Scores:
    """Return the median along the last axis, with each sample x weighted by 1 / |x|.

    Zeros get no weight, so the result is NaN if all samples are zero. It warns of that, and of
    samples on both sides of zero.
    """
    ordered = np.sort(samples, axis=-1)
    straddling = int(np.sum((ordered[..., 0] < 0) & (ordered[..., -1] > 0)))
    warn_of_count(
        straddling,
        "forecast",
        "The samples of {} straddle zero, which pulls the (-1)-median towards it.",
    )
    inverse = np.divide(1.0, np.abs(ordered), out=np.zeros_like(ordered), where=ordered != 0)
    running_weights = inverse.cumsum(axis=-1)
    zeros = int(np.sum(running_weights[..., -1] == 0))
    warn_of_count(zeros, "forecast", "The (-1)-median of {} is NaN: all samples are zero.")
    middle = (running_weights >= 0.5 * running_weights[..., -1:]).argmax(axis=-1, keepdims=True)
    medians = np.take_along_axis(ordered, middle, axis=-1)[..., 0]
    return np.where(running_weights[..., -1] > 0, medians, np.nan)[()]


def point_forecast(samples: ArrayLike, kind: Functional = "mean", axis: int = 0) -> Scores:
    """Return the point forecast that minimises a loss, from samples.

    Parameters
    ----------
    samples : array_like
        Draws from the forecast distribution.
    kind : str, default "mean"
        "mean" minimises squared error, "median" absolute error, and "minus_one_median" absolute
        percentage error. The last is the median of the samples weighted by 1 / |y|, with zeros left
        out.
    axis : int, default 0
        The axis along which the draws lie.

    Returns
    -------
    float or ndarray

    References
    ----------
    Gneiting (2011), Making and evaluating point forecasts. Journal of the American Statistical
    Association 106.

    Examples
    --------
    >>> float(rf.point_forecast([1, 4, 10], "minus_one_median"))
    1.0
    """
    one_of("kind", kind, FUNCTIONALS)
    values = float_array("samples", samples)
    if not -values.ndim <= axis < values.ndim or values.shape[axis] == 0:
        raise InputError(f"samples of shape {values.shape} have nothing along axis {axis}.")
    if kind == "minus_one_median":
        return _minus_one_median(np.moveaxis(values, axis, -1))
    return values.mean(axis=axis) if kind == "mean" else np.median(values, axis=axis)

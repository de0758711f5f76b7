"""Mean losses of point forecasts `f` against outcomes `y`, over `axis` or over everything.

A *case* is one outcome with its forecast. One with a missing value is left out, and a zero
denominator gives NaN; both with a warning.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import vector, whole_number
from rollfc.common.errors import InputError, counted, warn
from rollfc.scoring.arrays import Scores, aligned
from rollfc.scoring.scales import ROUNDING

Loss = Callable[[FloatArray, FloatArray], FloatArray]


def _defined(value: Scores, reason: str) -> Scores:
    """Return the value with NaN wherever it is not finite, and warn of any with the `reason`."""
    finite = np.isfinite(value)
    if not finite.all():
        warn(f"The measure is undefined, and given as NaN: {reason}.")
    return np.where(finite, value, np.nan)[()]


def _mean(
    loss: Loss, y: ArrayLike, f: ArrayLike, axis: int | None, reason: str = "no case is scored"
) -> Scores:
    """Return the mean of a loss over the cases that have both an outcome and a forecast.

    `reason` explains, in a warning, why the mean may be undefined.
    """
    outcomes, forecasts = aligned(y=y, f=f)
    if outcomes.size == 0:
        raise InputError("y and f are empty.")
    scored = ~np.isnan(outcomes - forecasts)
    if missing := int(scored.size - scored.sum()):
        warn(f"Left out {counted(missing, 'case')} with a missing outcome or forecast.")
    with np.errstate(divide="ignore", invalid="ignore"):
        total = np.where(scored, loss(outcomes, forecasts), 0.0).sum(axis=axis)
        return _defined(total / scored.sum(axis=axis), reason)


def me(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean error: mean(y - f).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.me([10, 20], [8, 24])), 2)
    -1.0
    """
    return _mean(np.subtract, y, f, axis)


def mae(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean absolute error, which the median minimises: mean |y - f|.

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.mae([10, 20], [8, 24])), 2)
    3.0
    """
    return _mean(lambda y, f: np.abs(y - f), y, f, axis)


def mad(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean absolute deviation, which is another name for `mae`.

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.mad([10, 20], [8, 24])), 2)
    3.0
    """
    return mae(y, f, axis)


def mse(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean squared error, which the mean minimises: mean((y - f)^2).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.mse([10, 20], [8, 24])), 2)
    10.0
    """
    return _mean(lambda y, f: (y - f) ** 2, y, f, axis)


def rmse(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the root mean squared error: sqrt(mean((y - f)^2)).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.rmse([10, 20], [8, 24])), 2)
    3.16
    """
    return np.sqrt(mse(y, f, axis))


def mpe(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean percentage error: 100 mean((y - f) / y).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.mpe([10, 20], [8, 24])), 2)
    0.0
    """
    return _mean(lambda y, f: 100 * (y - f) / y, y, f, axis, "an outcome is zero")


def mape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the mean absolute percentage error: 100 mean |(y - f) / y|.

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.mape([10, 20], [8, 24])), 2)
    20.0
    """
    return _mean(lambda y, f: 100 * np.abs((y - f) / y), y, f, axis, "an outcome is zero")


def smape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the symmetric MAPE: 200 mean(|y - f| / (|y| + |f|)).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.smape([10, 20], [8, 24])), 2)
    20.2
    """
    reason = "an outcome and its forecast are both zero"
    return _mean(lambda y, f: 200 * np.abs(y - f) / (np.abs(y) + np.abs(f)), y, f, axis, reason)


def wape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Scores:
    """Return the weighted absolute percentage error: 100 sum |y - f| / sum |y|.

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    Examples
    --------
    >>> round(float(rf.wape([10, 20], [8, 24])), 2)
    20.0
    """

    def share(y: FloatArray, f: FloatArray) -> FloatArray:
        """Return each absolute error in percent of the mean absolute outcome."""
        scored = ~np.isnan(y - f)
        total = np.sum(np.abs(y), axis, where=scored, keepdims=True)
        size = total / scored.sum(axis, keepdims=True)
        return np.asarray(100 * np.abs(y - f) / size)

    return _mean(share, y, f, axis, "all outcomes are zero")


def _scaled(error: Scores, train: ArrayLike, period: int, power: int) -> Scores:
    """Divide an error by its scale, the mean of |train[t] - train[t - period]| ** power."""
    values = vector("train", train, gaps=True)
    lag = whole_number("period", period)
    changes = np.abs(values[lag:] - values[:-lag]) ** power
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.nansum(changes) / np.count_nonzero(~np.isnan(changes))
        rounding_error = (ROUNDING * np.fmax.reduce(np.abs(values))) ** power
        scale *= scale > rounding_error  # A scale that is only rounding error becomes zero.
        return _defined(error / scale, "the training data has no change over a period")


def mase(
    y: ArrayLike, f: ArrayLike, train: ArrayLike, period: int = 1, axis: int | None = None
) -> Scores:
    """Return the mean absolute scaled error: mae / mean |train[t] - train[t - period]|.

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    train : array_like
        The series up to the origin, whose changes give the scale.
    period : int, default 1
        The lag of those changes.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    References
    ----------
    Hyndman and Koehler (2006), Another look at measures of forecast accuracy. International Journal
    of Forecasting 22.

    Examples
    --------
    >>> round(float(rf.mase([10, 20], [8, 24], train=[2, 4, 6])), 2)
    1.5
    """
    return _scaled(mae(y, f, axis), train, period, power=1)


def rmsse(
    y: ArrayLike, f: ArrayLike, train: ArrayLike, period: int = 1, axis: int | None = None
) -> Scores:
    """Return the root mean squared scaled error.

    It is sqrt(mse / mean((train[t] - train[t - period])^2)).

    Parameters
    ----------
    y : array_like
        The outcomes.
    f : array_like
        The point forecasts.
    train : array_like
        The series up to the origin, whose changes give the scale.
    period : int, default 1
        The lag of those changes.
    axis : int, optional
        The axis to average over. By default the mean is over all cases.

    Returns
    -------
    float or ndarray
        Cases with a missing value are left out, and an undefined measure is NaN. Both bring a
        warning.

    References
    ----------
    Hyndman and Koehler (2006), Another look at measures of forecast accuracy. International Journal
    of Forecasting 22.

    Examples
    --------
    >>> round(float(rf.rmsse([10, 20], [8, 24], train=[2, 4, 6])), 2)
    1.58
    """
    return np.sqrt(_scaled(mse(y, f, axis), train, period, power=2))

"""Mean losses of point forecasts `f` against outcomes `y`, over `axis` or over everything.

A case with a missing value is left out, and a zero denominator gives NaN; both with a warning.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.checks import vector, whole_number
from rollfc.common.errors import InputError, counted, warn
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.arrays import aligned
from rollfc.scoring.scales import ROUNDING

Loss = Callable[[FloatArray, FloatArray], FloatArray]


def _defined(value: Any, reason: str) -> Any:
    finite = np.isfinite(value)
    if not finite.all():
        warn(f"The measure is undefined, and given as NaN: {reason}.")
    return np.where(finite, value, np.nan)[()]


def _mean(
    loss: Loss, y: ArrayLike, f: ArrayLike, axis: int | None, reason: str = "no case is scored"
) -> Any:
    outcomes, forecasts = aligned(y=y, f=f)
    if outcomes.size == 0:
        raise InputError("y and f are empty.")
    scored = ~np.isnan(outcomes - forecasts)
    if missing := int(scored.size - scored.sum()):
        warn(f"Left out {counted(missing, 'case')} with a missing outcome or forecast.")
    with np.errstate(divide="ignore", invalid="ignore"):
        total = np.where(scored, loss(outcomes, forecasts), 0.0).sum(axis=axis)
        return _defined(total / scored.sum(axis=axis), reason)


def me(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean error: mean(y - f)."""
    return _mean(np.subtract, y, f, axis)


def mae(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean absolute error: mean |y - f|. The median minimises it."""
    return _mean(lambda y, f: np.abs(y - f), y, f, axis)


def mad(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean absolute deviation, another name for `mae`: mean |y - f|."""
    return mae(y, f, axis)


def mse(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean squared error: mean((y - f)^2). The mean minimises it."""
    return _mean(lambda y, f: (y - f) ** 2, y, f, axis)


def rmse(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Root mean squared error: sqrt(mean((y - f)^2))."""
    return np.sqrt(mse(y, f, axis))


def mpe(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean percentage error: 100 mean((y - f) / y)."""
    return _mean(lambda y, f: 100 * (y - f) / y, y, f, axis, "an outcome is zero")


def mape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Mean absolute percentage error: 100 mean |(y - f) / y|. The (-1)-median minimises it."""
    return _mean(lambda y, f: 100 * np.abs((y - f) / y), y, f, axis, "an outcome is zero")


def smape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Symmetric MAPE: 200 mean(|y - f| / (|y| + |f|))."""
    reason = "an outcome and its forecast are both zero"
    return _mean(lambda y, f: 200 * np.abs(y - f) / (np.abs(y) + np.abs(f)), y, f, axis, reason)


def wape(y: ArrayLike, f: ArrayLike, axis: int | None = None) -> Any:
    """Weighted absolute percentage error: 100 sum |y - f| / sum |y|."""

    def share(y: FloatArray, f: FloatArray) -> FloatArray:
        scored = ~np.isnan(y - f)
        total = np.sum(np.abs(y), axis, where=scored, keepdims=True)
        size = total / scored.sum(axis, keepdims=True)
        return np.asarray(100 * np.abs(y - f) / size)

    return _mean(share, y, f, axis, "all outcomes are zero")


def _scaled(error: Any, train: ArrayLike, period: int, power: int) -> Any:
    values, lag = vector("train", train, gaps=True), whole_number("period", period)
    changes = np.abs(values[lag:] - values[:-lag]) ** power
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.nansum(changes) / np.count_nonzero(~np.isnan(changes))
        scale *= scale > (ROUNDING * np.fmax.reduce(np.abs(values))) ** power
        return _defined(error / scale, "the training data has no change over a period")


def mase(
    y: ArrayLike, f: ArrayLike, train: ArrayLike, period: int = 1, axis: int | None = None
) -> Any:
    """Mean absolute scaled error: mean |y - f| / mean |train[t] - train[t - period]|."""
    return _scaled(mae(y, f, axis), train, period, 1)


def rmsse(
    y: ArrayLike, f: ArrayLike, train: ArrayLike, period: int = 1, axis: int | None = None
) -> Any:
    """Root mean squared scaled error: sqrt(mse / mean((train[t] - train[t - period])^2))."""
    return np.sqrt(_scaled(mse(y, f, axis), train, period, 2))

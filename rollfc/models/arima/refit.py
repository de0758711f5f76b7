"""Refitting ARIMA models with statsmodels."""

import math
from typing import Any

import numpy as np

from rollfc.kernels.arima.arma import Order
from rollfc.kernels.arima.likelihood import MIN_ROOT
from rollfc.kernels.arima.regression import (
    COUNT,
    EXACT,
    LENGTH,
    OFFSET,
    PLAIN,
    REGRESSORS,
    SEASONAL,
)
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.arima.regression import Regressions, lost_to
from rollfc.models.maximise import KERNELS_STAND, TOO_COSTLY, maximise
from rollfc.models.messages import Texts, join_messages, where
from rollfc.models.windows import Windows

# Values, times states cubed, times parameters: about a second for statsmodels' gradient.
MOST_STATSMODELS_WORK = 2e9


def count_states(orders: IntArray, period: int, lost: Any) -> IntArray:
    """The length of the state in the Kalman filter."""
    p, q = (orders[:, :2] + period * orders[:, 2:]).T
    return np.asarray(np.maximum(p + lost, q + 1))


def factors(order: Order, arma: FloatArray) -> list[FloatArray]:
    """The ar, ma, seasonal ar and seasonal ma coefficients."""
    return np.split(arma[: sum(order)], np.cumsum(order)[:-1])


def _smallest_root(order: Order, period: int, arma: FloatArray) -> float:
    smallest = math.inf
    for part, factor in enumerate(factors(order, arma)):
        inverse_roots = np.abs(np.roots([1.0, *(factor if part % 2 else -factor)]))
        if inverse_roots.any():
            smallest = min(
                smallest, float(inverse_roots.max()) ** (-1 / period if part > 1 else -1)
            )
    return smallest


def statsmodels_model(columns: FloatArray, order: Order, period: int, d: int, big_d: int) -> Any:
    """The first of `columns` is the series, and the others are its regressors."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    seasonal = order.seasonal_p or order.seasonal_q or big_d
    model = SARIMAX(
        columns[0],
        exog=columns[1:].T if len(columns) > 1 else None,
        order=(order.p, d, order.q),
        seasonal_order=(order.seasonal_p, big_d, order.seasonal_q, period if seasonal else 0),
        # Its concentrated scale miscounts the observations of a diffuse start.
        concentrate_scale=not (d or big_d),
        use_exact_diffuse=bool(d or big_d),
    )
    model.ssm.filter_univariate = True  # The same likelihood, without inverting 1 x 1 matrices.
    return model


def _optimum(model: Any, start: FloatArray, errors: int) -> FloatArray:
    if model.concentrate_scale:
        return maximise(model, start)
    # Two likelihoods give the sum of squares, and so the best variance to start from.
    one, two = (model.loglike(np.append(start, variance)) for variance in (1.0, 2.0))
    variance = 4 * (two - one) / errors + 2 * math.log(2)
    return maximise(model, np.append(start, variance))[:-1] if variance > 0 else start


def refit(
    windows: Windows, found: Regressions, orders: IntArray, arma: FloatArray, automatic: bool
) -> Texts:
    """Move the coefficients to statsmodels' optimum, and say where the kernels' stand."""
    plans, period, gaps = found.plans, windows.period, windows.counts < windows.lengths
    # SARIMAX refuses a lag that is in both a plain and a seasonal factor.
    overlap = ((orders[:, 2:] > 0) & (orders[:, :2] >= period)).any(axis=1)
    states = count_states(orders, period, 0) + gaps * lost_to(plans, period)
    passes = orders.sum(axis=1) + plans[:, REGRESSORS] + 1.0
    costly = passes * plans[:, LENGTH] * states.astype(float) ** 3 > MOST_STATSMODELS_WORK
    # An exact fit has an unbounded likelihood, which statsmodels turns into NaN.
    for row in np.flatnonzero((plans[:, EXACT] == 0) & ~overlap & ~costly & (passes > 1)).tolist():
        plan, order = plans[row].tolist(), Order(*orders[row].tolist())
        kept, length = plan[REGRESSORS], plan[LENGTH]
        columns = found.packed[plan[OFFSET] :][: (kept + 1) * length].reshape(-1, length)
        d, big_d = (plan[PLAIN], plan[SEASONAL]) if gaps[row] else (0, 0)
        start = np.append(found.weights[row, :kept], arma[row, : sum(order)])
        best = _optimum(statsmodels_model(columns, order, period, d, big_d), start, plan[COUNT])
        moved = automatic and np.abs(best - start).max() > 1e-9
        if not moved or _smallest_root(order, period, best[kept:]) >= MIN_ROOT:
            found.weights[row, :kept], arma[row, : sum(order)] = best[:kept], best[kept:]
    overlapping = where(overlap, f"{KERNELS_STAND}: statsmodels refuses overlapping lags")
    return join_messages(overlapping, where(costly & ~overlap, TOO_COSTLY))

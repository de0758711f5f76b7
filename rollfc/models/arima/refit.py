"""Refitting ARIMA models with statsmodels."""

import math

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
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
from rollfc.models.arima.likelihoods import (
    factors,
    innovations_optimum,
    state_space_model,
    state_space_optimum,
)
from rollfc.models.arima.regression import Regressions, lost_to
from rollfc.models.maximise import KERNELS_STAND, TOO_COSTLY
from rollfc.models.messages import Texts, join_messages, text_where
from rollfc.models.sharing import import_once
from rollfc.models.windows import Windows

# Operations in one gradient, by each likelihood: under a second.
MOST_INNOVATIONS_WORK, MOST_KALMAN_WORK = 2.5e8, 2e9


def count_states(orders: IntArray, period: int, lost: IntArray | int) -> IntArray:
    """The length of the state in the Kalman filter."""
    p, q = (orders[:, :2] + period * orders[:, 2:]).T
    return np.asarray(np.maximum(p + lost, q + 1))


def _smallest_root(order: Order, period: int, arma: FloatArray) -> float:
    smallest = math.inf
    for place, factor in enumerate(factors(order, arma)):
        inverse_roots = np.abs(np.roots([1.0, *(factor if place % 2 else -factor)]))
        if inverse_roots.any():
            smallest = min(
                smallest, float(inverse_roots.max()) ** (-1 / period if place > 1 else -1)
            )
    return smallest


def _too_costly(plans: IntArray, orders: IntArray, period: int, gaps: BoolArray) -> BoolArray:
    n, arma, kept = plans[:, LENGTH].astype(float), orders.sum(axis=1), plans[:, REGRESSORS]
    states = count_states(orders, period, gaps * lost_to(plans, period)).astype(float)
    ma_lags = orders[:, 1] + period * orders[:, 3]
    innovations = (arma + 1) * (n * (ma_lags**2 + states * (kept + 6)) + 12 * states**3)
    kalman = (arma + kept + 1) * n * states**3
    return np.asarray(
        np.where(gaps, kalman > MOST_KALMAN_WORK, innovations > MOST_INNOVATIONS_WORK)
    )


def refit(
    windows: Windows, regressions: Regressions, orders: IntArray, arma: FloatArray, automatic: bool
) -> Texts:
    """Move the coefficients to statsmodels' optimum, and say where the kernels' stand."""
    import_once(
        "statsmodels.base.model",
        "statsmodels.tsa.innovations.arma_innovations",
    )
    plans, period, gaps = regressions.plans, windows.period, windows.counts < windows.lengths
    # SARIMAX refuses a lag that is in both a plain and a seasonal factor.
    overlap = gaps & ((orders[:, 2:] > 0) & (orders[:, :2] >= period)).any(axis=1)
    costly = _too_costly(plans, orders, period, gaps)
    free = orders.sum(axis=1) + plans[:, REGRESSORS] > 0
    # An exact fit has an unbounded likelihood, which statsmodels turns into NaN.
    for row in np.flatnonzero((plans[:, EXACT] == 0) & ~overlap & ~costly & free).tolist():
        plan, order = plans[row].tolist(), Order(*orders[row].tolist())
        kept, length = plan[REGRESSORS], plan[LENGTH]
        columns = regressions.packed[plan[OFFSET] :][: (kept + 1) * length].reshape(-1, length)
        start = np.append(regressions.weights[row, :kept], arma[row, : sum(order)])
        if gaps[row]:
            model = state_space_model(columns, order, period, plan[PLAIN], plan[SEASONAL])
            best = state_space_optimum(model, start, plan[COUNT])
        else:
            best = innovations_optimum(columns, order, period, start)
        moved = automatic and np.abs(best - start)[kept:].max(initial=0.0) > 1e-9
        if not moved or _smallest_root(order, period, best[kept:]) >= MIN_ROOT:
            regressions.weights[row, :kept], arma[row, : sum(order)] = best[:kept], best[kept:]
    overlapping = text_where(overlap, f"{KERNELS_STAND}: statsmodels refuses overlapping lags")
    return join_messages(overlapping, text_where(costly & ~overlap, TOO_COSTLY))

"""Refitting ARIMA models with statsmodels, which starts from the kernels' estimates.

A window's *plan* is a row of integers, such as its differences and its number of regressors.
`rollfc.kernels.arima.regression` names the columns.
"""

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
from rollfc.models.maximise import FITTED_BY_KERNELS, TOO_COSTLY
from rollfc.models.messages import Texts, join_messages, text_where
from rollfc.models.sharing import import_once
from rollfc.models.windows import Windows

# The most operations that one gradient may take under each likelihood, which is under a second.
MOST_INNOVATIONS_WORK = 2.5e8
MOST_KALMAN_WORK = 2e9


def count_states(orders: IntArray, period: int, lost: IntArray | int) -> IntArray:
    """Return the length of the Kalman filter's state for each row (p, q, P, Q) of `orders`.

    `lost` is the number of values that differencing uses up.
    """
    p, q = (orders[:, :2] + period * orders[:, 2:]).T
    return np.asarray(np.maximum(p + lost, q + 1))


def _smallest_root(order: Order, period: int, arma: FloatArray) -> float:
    """Return the smallest modulus of a root of the lag polynomials, or infinity for none."""
    smallest = math.inf
    for index, factor in enumerate(factors(order, arma)):
        is_moving_average = index % 2 == 1
        is_seasonal = index > 1
        weights = factor if is_moving_average else -factor
        # NumPy takes the highest power first, so these are the inverses of the roots.
        inverse_roots = np.abs(np.roots([1.0, *weights]))
        if inverse_roots.any():
            power = -1 / period if is_seasonal else -1
            smallest = min(smallest, float(inverse_roots.max()) ** power)
    return smallest


def _too_costly(plans: IntArray, orders: IntArray, period: int, gaps: BoolArray) -> BoolArray:
    """Mark the windows whose refit would take too long. `gaps` marks those with missing values."""
    n = plans[:, LENGTH].astype(float)
    arma = orders.sum(axis=1)
    kept = plans[:, REGRESSORS]
    # Only with gaps are the differences inside the state.
    lost = np.where(gaps, lost_to(plans, period), 0)
    states = count_states(orders, period, lost).astype(float)
    ma_lags = orders[:, 1] + period * orders[:, 3]
    # A gradient takes one likelihood, and another for each parameter that the optimiser moves.
    innovations = (arma + 1) * (n * (ma_lags**2 + states * (kept + 6)) + 12 * states**3)
    kalman = (arma + kept + 1) * n * states**3
    return np.asarray(
        np.where(gaps, kalman > MOST_KALMAN_WORK, innovations > MOST_INNOVATIONS_WORK)
    )


def refit(
    windows: Windows, regressions: Regressions, orders: IntArray, arma: FloatArray, automatic: bool
) -> Texts:
    """Move `arma` and `regressions.weights` to statsmodels' optimum, in place.

    Return a message for each window that statsmodels refuses or would take too long over. There the
    kernels' estimate stays. It also stays, without a message, if the fit is exact, or if the order
    was `automatic` (found by a search) and the new estimate has a root of modulus below `MIN_ROOT`.
    """
    import_once(
        "statsmodels.base.model",
        "statsmodels.tsa.innovations.arma_innovations",
    )
    plans = regressions.plans
    period = windows.period
    gaps = windows.counts < windows.lengths
    # SARIMAX refuses a lag that is in both a plain and a seasonal factor.
    overlap = gaps & ((orders[:, 2:] > 0) & (orders[:, :2] >= period)).any(axis=1)
    costly = _too_costly(plans, orders, period, gaps)
    has_parameters = orders.sum(axis=1) + plans[:, REGRESSORS] > 0
    # An exact fit has an unbounded likelihood, which statsmodels turns into NaN.
    inexact = plans[:, EXACT] == 0
    for row in np.flatnonzero(inexact & ~overlap & ~costly & has_parameters).tolist():
        plan = plans[row].tolist()
        order = Order(*orders[row].tolist())
        kept = plan[REGRESSORS]
        length = plan[LENGTH]
        # A row for the series, and one for each regressor that is kept.
        columns = regressions.packed[plan[OFFSET] :][: (kept + 1) * length].reshape(-1, length)
        start = np.append(regressions.weights[row, :kept], arma[row, : sum(order)])
        if gaps[row]:
            model = state_space_model(columns, order, period, plan[PLAIN], plan[SEASONAL])
            best = state_space_optimum(model, start, plan[COUNT])
        else:
            best = innovations_optimum(columns, order, period, start)
        # The search has checked the roots of `start`, so they need a new check only if they moved.
        moved = automatic and np.abs(best - start)[kept:].max(initial=0.0) > 1e-9
        if not moved or _smallest_root(order, period, best[kept:]) >= MIN_ROOT:
            regressions.weights[row, :kept] = best[:kept]
            arma[row, : sum(order)] = best[kept:]
    overlapping = text_where(overlap, f"{FITTED_BY_KERNELS}: statsmodels refuses overlapping lags")
    return join_messages(overlapping, text_where(costly & ~overlap, TOO_COSTLY))

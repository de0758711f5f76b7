"""From estimated ARIMA models to likelihoods and forecasts.

A window's *plan* is a row of integers, such as its differences and its number of regressors.
`rollfc.kernels.arima.regression` names the columns. `owners` gives for each window the row of the
estimates that it uses. In an update, that is the row of the earlier window that it extends.
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.kernels.arima.arma import Order, filter_vectors
from rollfc.kernels.arima.forecast import filter_arima
from rollfc.kernels.arima.gaps import gap_vectors
from rollfc.kernels.arima.regression import CONSTANT, EXACT, REGRESSORS
from rollfc.kernels.toolkit import scratch
from rollfc.models.arima.likelihoods import factors
from rollfc.models.arima.refit import count_states
from rollfc.models.arima.regression import explained, lost_to, regressors_of
from rollfc.models.criteria import aicc, gaussian_loglik
from rollfc.models.distributions import Normal
from rollfc.models.effects import NEEDS_FUTURE, Effects, numbered
from rollfc.models.fits import Details, Fits, GroupFitter
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import Texts, join_messages, text_for_each, text_where, texts_at
from rollfc.models.seasons import filled
from rollfc.models.windows import Windows

_PREFIXES = ("ar", "ma", "sar", "sma")
# The Kalman filter, which can skip gaps, updates a matrix of states by states at every step.
# These are the most states that it takes, and the most steps times states squared.
MOST_STATES = 1500
MOST_GAP_WORK = 2e9


class ArimaEstimates(NamedTuple):
    """The estimated ARIMA models of a batch, with a row for each window."""

    plans: IntArray
    orders: IntArray  # (p, q, P, Q)
    arma: FloatArray  # The ar, ma, seasonal ar and seasonal ma coefficients, and then zeros.
    slopes: FloatArray  # In the data's units, with the constant last.
    scales: FloatArray  # What the kernels divide the series by.
    messages: Texts


def passing_over_gaps(windows: Windows, states: IntArray, fit: GroupFitter) -> Fits:
    """Return the fits that `fit` makes, with gaps interpolated only where that is necessary.

    Gaps are usually skipped by the Kalman filter. They are interpolated where that filter, with the
    window's number of `states`, would be too large.
    """
    large = (states > MOST_STATES) | (windows.lengths * states.astype(float) ** 2 > MOST_GAP_WORK)

    def fit_group(interpolate: int, group: Windows, rows: IntArray) -> Fits:
        fits: Fits = fit(filled(group) if interpolate else group, rows)
        fate = "interpolated: the season is too long to pass over gaps"
        return fits.with_message(group.gap_notes(fate)) if interpolate else fits

    return fit_by_group(windows, large & (windows.counts < windows.lengths), fit_group)


def _spec(period: int, regression: bool, *codes: int) -> str:
    """Return the model as R prints it, such as "ARIMA(0,1,1) with drift".

    `codes` are p, q, P, Q, d, D, and whether there is a constant.
    """
    p, q, seasonal_p, seasonal_q, d, seasonal_d, constant = codes
    text = f"ARIMA({p},{d},{q})"
    if seasonal_p or seasonal_d or seasonal_q:
        text += f"({seasonal_p},{seasonal_d},{seasonal_q})[{period}]"
    if regression:
        return f"Regression with {text} errors"
    if d + seasonal_d == 0:
        return text + (" with non-zero mean" if constant else " with zero mean")
    return text + (" with drift" if constant else "")


def _filter(
    windows: Windows, owners: IntArray, estimates: ArimaEstimates, horizon: int, n_errors: int = 0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Run each window through the estimate in its row of `owners`.

    Return three arrays, for the series divided by the estimate's scale:

    - `sums` has a column for each window. Its rows are the number of one-step errors, the sum of
      their squares over their variances, and the sum of the logarithms of those variances.
    - `ahead` has three layers by window and step: the forecast without the regression, its variance
      over sigma^2, and the weight of a shock after that many steps, counted from 0.
    - `errors` are the one-step errors. For them, give one window, and its length as `n_errors`.
    """
    sums = np.empty((3, len(windows)))
    ahead = np.empty((3, len(windows), horizon))
    errors = np.empty(n_errors)
    n = windows.longest + horizon
    period = windows.period
    for rows, gaps in windows.by_gaps():
        plans = estimates.plans[owners[rows]]
        orders = estimates.orders[owners[rows]]
        states = int(count_states(orders, period, lost_to(plans, period)).max())
        vectors = filter_vectors(n, int(orders.max()), states) + n + states + 16
        if gaps:  # One filter goes through the window, and a copy of it forecasts.
            vectors += 2 * gap_vectors(0, states)
        block = scratch.allocate(vectors)
        inputs = windows.values, regressors_of(windows), windows.bounds, rows, period, gaps
        numbers = estimates[:-1]  # All fields but the messages.
        filter_arima(*inputs, block, owners, *numbers, sums, ahead, errors)
    return sums, ahead, errors


def _describe(
    windows: Windows, owners: IntArray, estimates: ArimaEstimates, sigma: float
) -> Details:
    """Return the parameters, fitted values and residuals of a batch's only window."""
    owner = owners[0]
    order = Order(*estimates.orders[owner].tolist())
    slopes = estimates.slopes[owner]
    params = {}
    for prefix, factor in zip(_PREFIXES, factors(order, estimates.arma[owner]), strict=True):
        for lag, value in enumerate(factor.tolist(), 1):
            params[f"{prefix}{lag}"] = value
    if estimates.plans[owner, CONSTANT]:
        lost = int(lost_to(estimates.plans, windows.period)[owner])
        # After a difference, the slope is the change over its lag. The drift is that of one step.
        params["drift" if lost else "mean"] = float(slopes[-1]) / max(lost, 1)
    params |= numbered(slopes[:-1])
    _, _, errors = _filter(windows, owners, estimates, horizon=0, n_errors=windows.longest)
    errors = estimates.scales[owner] * errors
    fitted = windows.values[slice(*windows.bounds[0])] - errors
    effects = Effects.of_slopes(slopes[:-1], windows)
    return Details(params | {"sigma2": sigma**2}, fitted, errors, sum(order), effects)


def arima_fits(
    windows: Windows,
    estimates: ArimaEstimates,
    inherited: tuple[IntArray, FloatArray] | None = None,
) -> Fits:
    """Return the fits of estimated ARIMA models.

    In an update, `inherited` holds each window's row of `estimates` and its sigma, the standard
    deviation of the shocks. Windows that are too short to be differenced are refused.
    """
    owners = np.arange(len(windows)) if inherited is None else inherited[0]
    period = windows.period
    plans = estimates.plans[owners]
    orders = estimates.orders[owners]
    scales = estimates.scales[owners]
    lost = lost_to(plans, period)
    size = orders.sum(axis=1) + plans[:, REGRESSORS]
    windows.refuse(windows.lengths <= lost, lambda _: "the window is too short to be differenced")
    (n, squares, logs), _, _ = _filter(windows, owners, estimates, horizon=0)
    if inherited is None:
        sigmas = scales * np.sqrt(squares / np.maximum(n - size, 1))
    else:
        sigmas = inherited[1]
    # An exact fit leaves no spread to measure its errors by, so the size of its values stands in.
    units = np.where(plans[:, EXACT], windows.sizes, scales)
    loglik = gaussian_loglik(squares * (scales / units) ** 2, n) - n * np.log(units) - 0.5 * logs

    def predict(horizon: int, future: FloatArray | None) -> Normal:
        if windows.exog is not None and future is None:
            raise InputError(NEEDS_FUTURE)
        _, (rest, variances, memories), _ = _filter(windows, owners, estimates, horizon)
        slopes = estimates.slopes[owners, None]
        # The constant's regressor at the future times, as the kernels' `constant_at` gives it.
        times = windows.lengths[:, None] + np.arange(horizon)
        constant = np.where(lost[:, None], times / np.maximum(lost, 1)[:, None], 1.0)
        regression = explained(slopes, None if windows.exog is None else future)
        mean = scales[:, None] * rest + slopes[..., -1] * constant + regression
        return Normal(mean.ravel(), (sigmas[:, None] * np.sqrt(variances)).ravel(), memories[0])

    def update(longer: Windows, rows: IntArray) -> Fits:
        def fit(group: Windows, group_rows: IntArray) -> Fits:
            earlier = rows[group_rows]
            return arima_fits(group, estimates, inherited=(owners[earlier], sigmas[earlier]))

        return passing_over_gaps(longer, count_states(orders, period, lost)[rows], fit)

    def spec_of(*codes: int) -> str:
        return _spec(period, windows.exog is not None, *codes)

    specs = text_for_each(spec_of, *estimates.orders.T, *estimates.plans.T[: CONSTANT + 1])
    # Differencing uses up fewer values than usual only if one of the seasons is never seen.
    has_unseen_season = n > windows.counts - lost
    unseen = text_where(has_unseen_season, "a season has no value, and follows the one before")
    return Fits(
        texts_at(specs, owners),
        predict,
        lambda: _describe(windows, owners, estimates, sigmas.item()),
        update,
        loglik,
        aicc(loglik, size + 1, n),
        join_messages(windows.gap_notes(), unseen, texts_at(estimates.messages, owners)),
    )

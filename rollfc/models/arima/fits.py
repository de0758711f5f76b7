"""From estimated ARIMA models to likelihoods and forecasts."""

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
# The filter that passes over gaps keeps a square of states, and goes through it at every step.
MOST_STATES, MOST_GAP_WORK = 1500, 2e9


class ArimaEstimates(NamedTuple):
    """A row for each window. `slopes` are in the data's units, with the constant last."""

    plans: IntArray
    orders: IntArray
    arma: FloatArray
    slopes: FloatArray
    scales: FloatArray
    messages: Texts


def passing_over_gaps(windows: Windows, states: IntArray, fit: GroupFitter) -> Fits:
    """Fit across gaps, and interpolate them only where the Kalman filter would be too large."""
    large = (states > MOST_STATES) | (windows.lengths * states.astype(float) ** 2 > MOST_GAP_WORK)

    def fit_group(interpolate: int, group: Windows, rows: IntArray) -> Fits:
        fits: Fits = fit(filled(group) if interpolate else group, rows)
        fate = "interpolated: the season is too long to pass over gaps"
        return fits.with_message(group.gap_notes(fate)) if interpolate else fits

    return fit_by_group(windows, large & (windows.counts < windows.lengths), fit_group)


def _spec(period: int, regression: bool, *codes: int) -> str:
    """The model as R prints it."""
    p, q, big_p, big_q, d, big_d, constant = codes
    text = f"ARIMA({p},{d},{q})"
    if big_p or big_d or big_q:
        text += f"({big_p},{big_d},{big_q})[{period}]"
    if regression:
        return f"Regression with {text} errors"
    if d + big_d == 0:
        return text + (" with non-zero mean" if constant else " with zero mean")
    return text + (" with drift" if constant else "")


def _filter(
    windows: Windows, owners: IntArray, estimates: ArimaEstimates, horizon: int, errors: int = 0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    outputs = np.empty((3, len(windows))), np.empty((3, len(windows), horizon)), np.empty(errors)
    n, period = windows.longest + horizon, windows.period
    for rows, gaps in windows.by_gaps():
        plans, orders = estimates.plans[owners[rows]], estimates.orders[owners[rows]]
        states = int(count_states(orders, period, lost_to(plans, period)).max())
        vectors = filter_vectors(n, int(orders.max()), states) + n + states + 16
        block = scratch.allocate(vectors + (2 * gap_vectors(0, states) if gaps else 0))
        inputs = windows.values, regressors_of(windows), windows.bounds, rows, period, gaps
        filter_arima(*inputs, block, owners, *estimates[:-1], *outputs)
    return outputs


def _describe(
    windows: Windows, owners: IntArray, estimates: ArimaEstimates, sigma: float
) -> Details:
    owner = owners[0]
    order = Order(*estimates.orders[owner].tolist())
    slopes = estimates.slopes[owner]
    params = {
        f"{prefix}{lag}": value
        for prefix, factor in zip(_PREFIXES, factors(order, estimates.arma[owner]), strict=True)
        for lag, value in enumerate(factor.tolist(), 1)
    }
    if estimates.plans[owner, CONSTANT]:
        lost = int(lost_to(estimates.plans, windows.period)[owner])
        params["drift" if lost else "mean"] = float(slopes[-1]) / max(lost, 1)
    params |= numbered(slopes[:-1])
    errors = estimates.scales[owner] * _filter(windows, owners, estimates, 0, windows.longest)[2]
    fitted = windows.values[slice(*windows.bounds[0])] - errors
    effects = Effects.of_slopes(slopes[:-1], windows)
    return Details(params | {"sigma2": sigma**2}, fitted, errors, sum(order), effects)


def arima_fits(
    windows: Windows,
    estimates: ArimaEstimates,
    inherited: tuple[IntArray, FloatArray] | None = None,
) -> Fits:
    """Return the fits of estimated ARIMA models.

    In an update, `inherited` holds each window's row of `estimates` and its sigma.
    """
    owners, period = np.arange(len(windows)) if inherited is None else inherited[0], windows.period
    plans, orders, scales = (
        estimates.plans[owners],
        estimates.orders[owners],
        estimates.scales[owners],
    )
    lost, size = lost_to(plans, period), orders.sum(axis=1) + plans[:, REGRESSORS]
    windows.refuse(windows.lengths <= lost, lambda _: "the window is too short to be differenced")
    (n, squares, logs), *_ = _filter(windows, owners, estimates, 0)
    sigmas = (
        scales * np.sqrt(squares / np.maximum(n - size, 1)) if inherited is None else inherited[1]
    )
    units = np.where(plans[:, EXACT], windows.sizes, scales)
    loglik = gaussian_loglik(squares * (scales / units) ** 2, n) - n * np.log(units) - 0.5 * logs

    def predict(horizon: int, future: FloatArray | None) -> Normal:
        if windows.exog is not None and future is None:
            raise InputError(NEEDS_FUTURE)
        _, (rest, variances, memories), _ = _filter(windows, owners, estimates, horizon)
        slopes, times = (
            estimates.slopes[owners, None],
            windows.lengths[:, None] + np.arange(horizon),
        )
        constant = np.where(lost[:, None], times / np.maximum(lost, 1)[:, None], 1.0)
        regression = explained(slopes, None if windows.exog is None else future)
        mean = scales[:, None] * rest + slopes[..., -1] * constant + regression
        return Normal(mean.ravel(), (sigmas[:, None] * np.sqrt(variances)).ravel(), memories[0])

    def update(longer: Windows, rows: IntArray) -> Fits:
        def fit(group: Windows, group_rows: IntArray) -> Fits:
            return arima_fits(
                group, estimates, (owners[rows[group_rows]], sigmas[rows[group_rows]])
            )

        return passing_over_gaps(longer, count_states(orders, period, lost)[rows], fit)

    codes = *estimates.orders.T, *estimates.plans.T[: CONSTANT + 1]
    specs = text_for_each(
        lambda *window_codes: _spec(period, windows.exog is not None, *window_codes), *codes
    )
    unseen = text_where(
        n > windows.counts - lost, "a season has no value, and follows the one before"
    )
    return Fits(
        texts_at(specs, owners),
        predict,
        lambda: _describe(windows, owners, estimates, sigmas.item()),
        update,
        loglik,
        aicc(loglik, size + 1, n),
        join_messages(windows.gap_notes(), unseen, texts_at(estimates.messages, owners)),
    )

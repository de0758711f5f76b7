"""What the optimiser sees, against plain formulas: residuals, gradient and curvature."""

import numba
import numpy as np
import pytest
from scipy.signal import lfilter

from rollfc.kernels.arima import arma
from rollfc.kernels.ets import likelihood as ets
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, NONE, Form
from rollfc.kernels.toolkit import jacobian, scratch
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.optimiser import nudged_power
from rollfc.kernels.toolkit.scratch import copy, floats_at, take_lanes


@numba.njit
def as_lanes(block, array):
    row = take_lanes(block, array.size // 8)
    copy(floats_at(array, 0), floats_at(row, 0), array.size)
    return row


@numba.njit
def first_lanes(row, n):
    """On its own: beside a comprehension, Numba takes stores through pointers for dead code."""
    return [row[t][0] for t in range(n)]


@numba.njit
def derivatives(block, passes, scales, per_nudge, sums, curvature):
    size, n = len(curvature), passes.shape[1]
    state = jacobian.new_jacobian(block, n, size)
    copy(floats_at(passes, 0), floats_at(state.rows, 0), passes.size)
    for i in range(len(passes)):
        found = jacobian.differentiate(
            state, i, as_lanes(block, scales)[i], as_lanes(block, per_nudge)[0]
        )
        for lane in range(8):
            sums[i, lane] = found[lane]
    jacobian.gauss_newton_curvature(state, size, floats_at(curvature, 0), size)


@pytest.mark.parametrize("n", [1, 10, 31])
@pytest.mark.parametrize("size", [1, 3, 4, 5, 6, 7, 8, 12, 17])
def test_gradient_and_curvature_are_those_of_the_scaled_differences(size, n):
    rng, count = np.random.default_rng(size), -(-size // 7)
    per_nudge = np.array([0.0] + [1e7] * 7)
    nudges = np.sign(per_nudge) * 1e-7
    passes = rng.normal(size=(n, 1)) + nudges * rng.normal(size=(count, n, 8))
    scales = 1.3 + nudges * rng.normal(size=(count, 8))
    sums, curvature = np.empty((count, 8)), np.empty((size, size))
    derivatives(scratch.allocate(300), passes, scales, per_nudge, sums, curvature)
    scaled = passes * scales[:, None]
    residuals = scaled[0, :, 0]
    columns = np.hstack(list((scaled[..., 1:] - scaled[..., :1]) * 1e7))[:, :size]
    np.testing.assert_allclose(sums[:, 0], residuals @ residuals, rtol=1e-13)
    np.testing.assert_allclose(sums[:, 1:].ravel()[:size], residuals @ columns, atol=1e-6)
    np.testing.assert_allclose(curvature, columns.T @ columns, atol=1e-6)


@numba.njit
def powers(block, bases, power):
    found = nudged_power(as_lanes(block, bases)[0], power)
    return [found[lane] for lane in range(8)]


def test_a_nudged_power_is_the_power():
    bases = 3e40 * (1 + 1e-6 * np.arange(8))
    np.testing.assert_allclose(powers(scratch.allocate(2), bases, -0.02), bases**-0.02, rtol=1e-14)


@numba.njit
def damped_errors(block, y, point):
    out, form = take_lanes(block, y.size), Form(ADDITIVE, DAMPED, NONE, 1)
    problem = ets.Problem(form, y.size, y.size, floats_at(y, 0), 0.0, 1.0, out)
    ets._plain_residuals(problem, as_lanes(block, point), out)
    return first_lanes(out, y.size)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 5001])
@pytest.mark.parametrize(("alpha", "share", "phi"), [(0.4, 0.3, 0.9), (1e-4, 1e-4, 1), (0.7, 0, 1)])
def test_two_steps_at_a_time_give_the_errors_of_holts_method(n, alpha, share, phi):
    y, level, trend = np.random.default_rng(n).normal(size=n), 0.3, 1e-3
    point = np.repeat([alpha, share, 0.0, phi, level, trend], 8)
    expected = []
    for value in y:
        expected.append(error := value - level - phi * trend)
        level, trend = level + phi * trend + alpha * error, phi * trend + alpha * share * error
    np.testing.assert_allclose(
        damped_errors(scratch.allocate(n + 8), y, point), expected, atol=1e-10
    )


@numba.njit
def conditional_errors(block, y, level, order, period, factors):
    model, out = arma.new_filter(block, y.size, period, order), take_lanes(block, y.size)
    for lag in range(1, arma.widest_factor(order) + 1):
        model.ar.plain[lag], model.ma.plain[lag] = splat(factors[0, lag]), splat(factors[1, lag])
        model.ar.seasonal[lag] = splat(factors[2, lag])
        model.ma.seasonal[lag] = splat(factors[3, lag])
    arma.apply_ar_to_series(model, order, floats_at(y, 0), splat(level), out)
    arma.whiten(model, order, False, out)
    return first_lanes(out, y.size)


@pytest.mark.parametrize("seed", range(30))
def test_conditional_errors_are_a_linear_filter(seed):
    rng = np.random.default_rng(seed)
    order = arma.Order(*rng.integers(0, [6, 6, 3, 3]).tolist())
    period, y = int(rng.choice([2, 3, 7])), rng.normal(size=rng.integers(20, 40))
    factors = np.column_stack([np.ones(4), rng.uniform(-0.2, 0.2, (4, 5))])
    ar, ma = (
        np.convolve(
            factors[i, : order[i] + 1],
            np.kron(factors[i + 2, : order[i + 2] + 1], np.eye(period)[0]),
        )
        for i in range(2)
    )
    x = lfilter(ar, 1, y - 0.6)
    x[: order.p + period * order.seasonal_p] = 0
    found = conditional_errors(scratch.allocate(900), y, 0.6, order, period, factors)
    np.testing.assert_allclose(found, lfilter([1], ma, x), atol=1e-12)

"""What the optimiser sees, against plain formulas: residuals, gradient and curvature."""

import numba
import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from rollfc.kernels.arima import arma
from rollfc.kernels.arima.residuals import Centred, whiten
from rollfc.kernels.ets import passes
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, Form
from rollfc.kernels.toolkit import jacobian, scratch
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.optimiser import nudged_power
from rollfc.kernels.toolkit.scratch import copy, floats_at, lanes_at, take_floats, take_lanes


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
    size = len(curvature)
    n = passes.shape[1]
    state = jacobian.new_jacobian(block, n, size)
    copy(floats_at(passes, 0), floats_at(state.rows, 0), passes.size)
    for i in range(len(passes)):
        crosses = jacobian.write_rows_in_place(lanes_at(state.rows, i * n), n)
        totals = jacobian.Totals(as_lanes(block, scales)[i], crosses)
        found = jacobian.differentiate(state, i, totals, as_lanes(block, per_nudge)[0])
        for lane in range(8):
            sums[i, lane] = found[lane]
    jacobian.gauss_newton_curvature(state, size, floats_at(curvature, 0), size)


@pytest.mark.parametrize("n", [1, 10, 31])
@pytest.mark.parametrize("size", [1, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 17])
def test_gradient_and_curvature_are_those_of_the_scaled_differences(size, n):
    rng = np.random.default_rng(size)
    count = -(-size // 7)  # Each pass has the point in its first lane, and seven nudged copies.
    per_nudge = np.array([0.0] + [1e7] * 7)
    nudges = np.sign(per_nudge) * 1e-7
    passes = rng.normal(size=(n, 1)) + nudges * rng.normal(size=(count, n, 8))
    scales = 1.3 + nudges * rng.normal(size=(count, 8))
    sums = np.empty((count, 8))
    curvature = np.empty((size, size))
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
def ets_passes(block, y, form, probes, rows, scales):
    n = y.size
    values = floats_at(y, 0)
    seasons = take_lanes(block, form.period)
    errors = take_floats(block, n)
    responses = take_floats(block, n + form.period + 16)
    mean = np.exp(np.log(y).mean())
    problem = passes.EtsProblem(
        form, n, n, values, 0.0, values, values, mean, seasons, errors, responses, errors
    )
    out = take_lanes(block, n)
    for index in range(len(probes)):
        totals = passes.run_pass(problem, as_lanes(block, probes[index]), 7 * index, out)
        copy(floats_at(out, 0), floats_at(rows[index], 0), 8 * n)
        for lane in range(8):
            scales[index, lane] = totals.scale[lane]


def plain_ets_residuals(y, form, point):
    """By the textbook's equations, times the factor that makes their squares a likelihood."""
    alpha, beta_share, gamma_share, phi, level, trend, *seasons = point
    is_ratio = form.season == MULTIPLICATIVE
    seasons[-1] = (form.period if is_ratio else 0) - sum(seasons[:-1])
    means = []
    for value in y:
        base = level + phi * trend
        season = seasons.pop(0)
        means.append(base * season if is_ratio else base + season)
        level = alpha * (value / season if is_ratio else value - season) + (1 - alpha) * base
        trend = beta_share * (level - base) + phi * trend
        seen = value / level if is_ratio else value - level
        seasons.append(gamma_share * seen + (1 - gamma_share) * season)
    if form.error == ADDITIVE:
        return y - means
    return (y / means - 1) * np.exp(np.log(means).mean())


@pytest.mark.parametrize("n", [1, 5, 300])
@pytest.mark.parametrize("error", [ADDITIVE, MULTIPLICATIVE])
@pytest.mark.parametrize(
    ("season", "period"),
    [(NONE, 1), (ADDITIVE, 2), (ADDITIVE, 7), (ADDITIVE, 12), (MULTIPLICATIVE, 7)],
)
def test_ets_passes_give_the_textbooks_residuals_and_their_derivatives(n, error, season, period):
    rng = np.random.default_rng(n)
    form = Form(error, DAMPED, season, period)
    y = rng.normal(20, 1, n)
    states = rng.normal(1, 0.02, period) if season == MULTIPLICATIVE else rng.normal(0, 2, period)
    point = np.array([0.3, 0.2, 0.0 if season == NONE else 0.1, 0.9, 19.5, 0.1, *states])
    free = [slot for slot in range(5 + period) if slot != 2 or season != NONE]
    nudges = 1e-7 * rng.uniform(1, 3, len(free))
    # [pass, parameter, lane]: each lane but the first has one parameter nudged.
    probes = np.tile(point[:, None], (-(-len(free) // 7), 1, 8))
    for place, slot in enumerate(free):
        probes[place // 7, slot, place % 7 + 1] += nudges[place]
    rows = np.empty((len(probes), n, 8))
    scales = np.empty((len(probes), 8))
    ets_passes(scratch.allocate(2 * n + 120), y, form, probes, rows, scales)

    expected = plain_ets_residuals(y, form, point)
    for place, (slot, nudge) in enumerate(zip(free, nudges, strict=True)):
        index = place // 7
        lane = place % 7 + 1
        residuals = rows[index, :, 0] * scales[index, 0]
        nudged = (rows[index, :, 0] + rows[index, :, lane]) * scales[index, lane]
        step = 1e-5 * np.eye(point.size)[slot]
        above, below = (plain_ets_residuals(y, form, point + way) for way in (step, -step))
        np.testing.assert_allclose(residuals, expected, atol=1e-11)
        np.testing.assert_allclose((nudged - residuals) / nudge, (above - below) / 2e-5, atol=1e-4)


@numba.njit
def arma_errors(block, y, level, order, period, factors, exact, as_rows):
    model = arma.new_filter(block, y.size, period, order)
    out = take_lanes(block, y.size)
    for lag in range(1, arma.widest_factor(order) + 1):
        model.ar.plain[lag] = splat(factors[0, lag])
        model.ma.plain[lag] = splat(factors[1, lag])
        model.ar.seasonal[lag] = splat(factors[2, lag])
        model.ma.seasonal[lag] = splat(factors[3, lag])
    for t in range(y.size):
        model.centred[t] = splat(y[t] - level)
    z = Centred(floats_at(y, 0), splat(level), as_rows, model.centred)
    factor = whiten(model, order, z, exact, out).scale[0]
    return first_lanes(out, y.size), factor


def drawn_arma(seed):
    """Most orders suit one of the loops by factors, and some suit none."""
    rng = np.random.default_rng(seed)
    order = arma.Order(*rng.integers(0, [7, 7, 3, 4]).tolist())
    period = int(rng.choice([2, 3, 7]))
    y = rng.normal(size=rng.integers(22, 400))
    factors = np.column_stack([np.ones(4), rng.uniform(-0.16, 0.16, (4, 6))])
    ar, ma = (
        np.convolve(
            factors[i, : order[i] + 1],
            np.kron(factors[i + 2, : order[i + 2] + 1], np.eye(period)[0]),
        )
        for i in range(2)
    )
    return y, (order, period, factors), ar, ma


@pytest.mark.parametrize("as_rows", [False, True], ids=["level", "regressors"])
def test_conditional_errors_are_a_linear_filter(as_rows):
    for seed in range(300):
        y, (order, period, factors), ar, ma = drawn_arma(seed)
        x = lfilter(ar, 1, y - 0.6)
        x[: order.p + period * order.seasonal_p] = 0
        block = scratch.allocate(2000)
        found, _ = arma_errors(block, y, 0.6, order, period, factors, exact=False, as_rows=as_rows)
        np.testing.assert_allclose(found, lfilter([1], ma, x), atol=1e-12)


@pytest.mark.parametrize("as_rows", [False, True], ids=["level", "regressors"])
def test_exact_errors_are_those_of_the_covariances_cholesky_factor(as_rows):
    for seed in range(150):
        y, model, ar, ma = drawn_arma(seed)
        weights = lfilter(ma, ar, np.eye(1, 3000)[0])
        covariances = [weights[lag:] @ weights[: weights.size - lag] for lag in range(y.size)]
        lower = np.linalg.cholesky(toeplitz(covariances))
        block = scratch.allocate(2000)
        found, factor = arma_errors(block, y, 0.6, *model, exact=True, as_rows=as_rows)
        np.testing.assert_allclose(found, np.linalg.solve(lower, y - 0.6), atol=1e-8)
        assert factor == pytest.approx(np.exp(np.log(np.diag(lower)).mean()), abs=1e-10)

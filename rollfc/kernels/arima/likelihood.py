"""Estimation of one regression with seasonal ARMA errors, on differenced data.

A point holds four runs of `widest` reflection coefficients (ar, ma, seasonal ar, seasonal ma) and
then the regression's. Unused slots are zero, so a fitted point is a valid start for any order.
"""

import math
from typing import NamedTuple

from rollfc.kernels.arima.arma import SETTLED, Filter, Order, new_filter, whiten, widest_factor
from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, kernel, spliced
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat
from rollfc.kernels.toolkit.optimiser import (
    FINE,
    ROUGH,
    Optimiser,
    gaussian_loglik,
    minimiser,
    new_optimiser,
)
from rollfc.kernels.toolkit.polynomial import raise_order, roots_outside
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, copy, floats_at, take_floats

FACTORS = 4
MAX_REFLECTION = 0.9999
MIN_ROOT = 1.01
# The likelihood is flat across an MA unit root, so a step that landed there would never leave.
REACH = 0.8
# First AR and MA reflections of the extra starts. ARMA likelihoods have rival optima where the two
# factors nearly cancel, at either end of the spectrum.
EXTRA_STARTS = ((-0.8, -0.6), (0.8, 0.6), (-0.5, 0.5), (0.3, -0.7))


class Candidate(NamedTuple):
    order: Order
    n_regressors: int  # The constant comes last, so one fewer leaves it out.


class Workspace(NamedTuple):
    series: Floats
    regressors: Floats  # One regressor after another.
    all_regressors: int
    widest: int
    filter: Filter


class Problem(NamedTuple):
    work: Workspace
    candidate: Candidate
    exact: bool


@helper
def new_workspace(
    block: FloatArray, series: FloatArray, regressors: FloatArray, period: int, largest: Order
) -> tuple[Workspace, Optimiser]:
    widest, count = widest_factor(largest), regressors.shape[0]
    slots = FACTORS * widest + count
    most_free = largest.p + largest.q + largest.seasonal_p + largest.seasonal_q + count
    state = new_optimiser(block, series.size, slots, most_free, REACH)
    for slot in range(slots):
        state.upper[slot] = MAX_REFLECTION if slot < FACTORS * widest else math.inf
        state.lower[slot] = -state.upper[slot]
    model = new_filter(block, series.size, period, largest)
    data, columns = floats_at(series, 0), floats_at(regressors, 0)
    return Workspace(data, columns, count, widest, model), state


@helper
def _factor_of(work: Workspace, part: int) -> LaneRow:
    polynomial = work.filter.ma if part % 2 else work.filter.ar
    return polynomial.plain if part < 2 else polynomial.seasonal


@helper
def _set_factors(work: Workspace, order: Order, parameters: LaneRow) -> None:
    for part in range(FACTORS):
        factor = _factor_of(work, part)
        for lag in range(1, order[part] + 1):
            factor[lag] = parameters[part * work.widest + lag - 1]
            raise_order(factor, lag)


@helper
def _load_factors(work: Workspace, state: Optimiser, order: Order) -> None:
    """Put the polynomials of `state.point` in the filter."""
    for slot in range(state.slots):
        state.probes[slot] = splat(state.point[slot])
    _set_factors(work, order, state.probes)


@helper
def _residuals(problem: Problem, parameters: LaneRow, out: LaneRow) -> Lanes:
    work, model = problem.work, problem.work.filter
    for t in range(model.n):
        model.centred[t] = splat(work.series[t])
    for j in range(problem.candidate.n_regressors):
        weight = -parameters[FACTORS * work.widest + j]
        for t in range(model.n):
            model.centred[t] = fma(weight, work.regressors[j * model.n + t], model.centred[t])
    _set_factors(work, problem.candidate.order, parameters)
    return whiten(model, problem.candidate.order, problem.exact, SETTLED, out)


@helper
def _box_suffices(problem: Problem, point: Floats) -> None:
    """Every point of the box is stationary and invertible."""


_minimise = minimiser(_residuals, _box_suffices)


@helper
def _choose_free(state: Optimiser, candidate: Candidate, widest: int) -> int:
    size = 0
    for slot in range(state.slots):
        if slot < FACTORS * widest:
            used = slot % widest < candidate.order[slot // widest]
        else:
            used = slot - FACTORS * widest < candidate.n_regressors
        if used:
            state.free[size] = slot
            size += 1
        else:
            state.point[slot] = 0.0
    return size


@spliced
def improve(problem: Problem, state: Optimiser, tolerance: float) -> float:
    """Climb from `state.point`, cut down to the candidate's order; return the log-likelihood."""
    size = _choose_free(state, problem.candidate, problem.work.widest)
    return gaussian_loglik(_minimise(problem, state, size, tolerance), state.n)


@helper
def roots_are_clear(work: Workspace, state: Optimiser, order: Order) -> bool:
    """Whether no root of the multiplied-out polynomials is within `MIN_ROOT`."""
    _load_factors(work, state, order)
    for part in range(FACTORS):
        radius = MIN_ROOT if part < 2 else math.pow(MIN_ROOT, float(work.filter.period))
        if not roots_outside(_factor_of(work, part), order[part], radius):
            return False
    return True


@helper
def start_at_white_noise(work: Workspace, state: Optimiser) -> None:
    for slot in range(state.slots):
        state.point[slot] = 0.0
    for j in range(work.all_regressors):
        # The regressors are orthonormal, but for the constant, so this is near least squares.
        column, total = floats_at(work.regressors, j * state.n), 0.0
        for t in range(state.n):
            total += column[t] * work.series[t]
        state.point[FACTORS * work.widest + j] = total / state.n


@helper
def write_coefficients(
    work: Workspace, state: Optimiser, candidate: Candidate, coefficients: FloatArray
) -> None:
    """Write ar, ma, seasonal ar, seasonal ma and the regression's, with the usual signs."""
    _load_factors(work, state, candidate.order)
    position = 0
    for part in range(FACTORS):
        for lag in range(1, candidate.order[part] + 1):
            coefficients[position] = _factor_of(work, part)[lag][0] * (1.0 if part % 2 else -1.0)
            position += 1
    for j in range(candidate.n_regressors):
        coefficients[position + j] = state.point[FACTORS * work.widest + j]


@kernel
def fit_arima(
    series: FloatArray,
    regressors: FloatArray,
    period: int,
    orders: IntArray,
    block: FloatArray,
    coefficients: FloatArray,
) -> None:
    """Estimate the order (p, q, P, Q) on a differenced series of unit spread.

    The starts are white noise, the conditional least-squares estimate, and `EXTRA_STARTS`.
    """
    order = Order(orders[0], orders[1], orders[2], orders[3])
    work, state = new_workspace(block, series, regressors, period, order)
    candidate, best = Candidate(order, regressors.shape[0]), -math.inf
    best_point = take_floats(block, state.slots)
    for start in range(-2, len(EXTRA_STARTS) if order.q + order.seasonal_q else -1):
        start_at_white_noise(work, state)
        if start == -1:
            improve(Problem(work, candidate, False), state, ROUGH)
            for slot in range(FACTORS * work.widest):
                state.point[slot] = min(max(state.point[slot], -0.98), 0.98)
        elif start >= 0:
            for part in range(FACTORS):
                state.point[part * work.widest] = EXTRA_STARTS[start][part % 2]
        loglik = improve(Problem(work, candidate, True), state, FINE)
        if loglik > best + ROUGH:
            best = loglik
            copy(state.point, best_point, state.slots)
    copy(best_point, state.point, state.slots)
    write_coefficients(work, state, candidate, coefficients)

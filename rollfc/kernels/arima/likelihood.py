"""Estimation of one regression with seasonal ARMA errors.

A point holds four runs of `widest` reflection coefficients (ar, ma, seasonal ar, seasonal ma) and
then the regression's. Unused slots are zero, so a fitted point is a valid start for any order.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    Filter,
    Order,
    degrees,
    new_filter,
    order_of,
    widest_factor,
)
from rollfc.kernels.arima.gaps import GapFilter, optional_gap_filter, screen_gaps, whiten_gaps
from rollfc.kernels.arima.regression import (
    COUNT,
    EXACT,
    LENGTH,
    OFFSET,
    REGRESSORS,
    differencing_of,
)
from rollfc.kernels.arima.residuals import Centred, whiten
from rollfc.kernels.toolkit.jacobian import Totals, write_rows_in_place
from rollfc.kernels.toolkit.jit import helper, inlined, kernel, spliced
from rollfc.kernels.toolkit.lanes import fma, splat
from rollfc.kernels.toolkit.optimiser import (
    FINE,
    ROUGH,
    Optimiser,
    gaussian_loglik,
    minimiser,
    new_optimiser,
)
from rollfc.kernels.toolkit.polynomial import raise_order, roots_outside
from rollfc.kernels.toolkit.scratch import (
    Floats,
    LaneRow,
    copy,
    floats_at,
    lanes_at,
    rewind,
    take_floats,
)

FACTORS = 4
MAX_REFLECTION = 0.9999
MIN_ROOT = 1.01
# A climb whose next step promises less log-likelihood than this will not move a root from
# within this radius to beyond `MIN_ROOT`.
NEARLY_OVER, SURELY_TOO_CLOSE = 0.1, 1.009
# The likelihood is flat across an MA unit root, so a step that landed there would never leave.
REACH = 0.8
EASING = 0.15
# First AR and MA reflections of the extra starts. ARMA likelihoods have rival optima where the two
# factors nearly cancel, at either end of the spectrum.
EXTRA_STARTS = ((-0.8, -0.6), (0.8, 0.6), (-0.5, 0.5), (0.3, -0.7))
# Values times the longest moving-average lag: what one exact pass may cost.
LONG_WORK = 2_000_000


class Candidate(NamedTuple):
    """A model to try: its order, and how many of the regressors it uses."""

    order: Order
    n_regressors: int  # The constant comes last, so one fewer leaves it out.


class Workspace(NamedTuple):
    """One window's prepared data, and the filters that all its candidates share."""

    series: Floats
    regressors: Floats  # One regressor after another.
    all_regressors: int
    level_only: bool  # Whether the one regressor is a constant.
    widest: int
    least_squares: Floats
    filter: Filter
    gaps: GapFilter | None
    n_errors: int


class ArimaProblem(NamedTuple):
    """What the optimiser fits: a candidate, by exact likelihood or by conditional sums."""

    work: Workspace
    candidate: Candidate
    exact: bool
    needs_clear_roots: bool  # Whether an optimum with a root within `MIN_ROOT` will be rejected.


@helper
def new_workspace(
    block: FloatArray,
    plans: IntArray,
    row: int,
    packed: FloatArray,
    weights: Floats,
    period: int,
    largest: Order,
    gaps: bool | None,
) -> tuple[Workspace, Optimiser]:
    """Take from the block the workspace and the optimiser for the window in `row`."""
    widest, count, n = widest_factor(largest), plans[row, REGRESSORS], plans[row, LENGTH]
    slots = FACTORS * widest + count
    most_free = largest.p + largest.q + largest.seasonal_p + largest.seasonal_q + count
    state = new_optimiser(block, plans[row, COUNT], slots, most_free, REACH, EASING)
    for slot in range(slots):
        state.upper[slot] = MAX_REFLECTION if slot < FACTORS * widest else math.inf
        state.lower[slot] = -state.upper[slot]
    model, series = new_filter(block, n, period, largest), floats_at(packed, plans[row, OFFSET])
    gap_filter = optional_gap_filter(gaps, block, n, differencing_of(plans, row, period), largest)
    regressors = floats_at(series, n)
    level_only = count == 1
    for t in range(n if level_only else 0):
        level_only &= regressors[t] == regressors[0]
    work = Workspace(
        series, regressors, count, level_only, widest, weights, model, gap_filter, state.n
    )
    return work, state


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
def _load_factors(work: Workspace, state: Optimiser, point: Floats, order: Order) -> None:
    """Put the polynomials of a point in the filter."""
    for slot in range(state.slots):
        state.probes[slot] = splat(point[slot])
    _set_factors(work, order, state.probes)


@helper
def _centre(work: Workspace, count: int, weights: LaneRow) -> None:
    centred, n = work.filter.centred, work.filter.n
    weight, first = (-weights[0], work.regressors) if count else (splat(0.0), work.series)
    for t in range(n):
        centred[t] = fma(weight, first[t], work.series[t])
    for j in range(1, count):
        weight = -weights[j]
        for t in range(n):
            centred[t] = fma(weight, work.regressors[j * n + t], centred[t])


@inlined
def _whiten(
    gaps: GapFilter | None, problem: ArimaProblem, weights: LaneRow, out: LaneRow
) -> Totals:
    work, (order, count), model = problem.work, problem.candidate, problem.work.filter
    if gaps is None:
        has_regressors = count > 0 and not work.level_only
        if has_regressors:
            _centre(work, count, weights)
        level = weights[0] * work.regressors[0] if count else splat(0.0)
        z = Centred(work.series, level, has_regressors, model.centred)
        return whiten(model, order, z, problem.exact, out)
    _centre(work, count, weights)
    if problem.exact:
        written, factor = whiten_gaps(gaps, model, order, work.n_errors, out)
        factor = factor if written == work.n_errors else splat(math.nan)
    else:
        factor = screen_gaps(gaps, model, order, work.n_errors, out)
    return Totals(factor, write_rows_in_place(out, work.n_errors))


@helper
def _residuals(problem: ArimaProblem, parameters: LaneRow, first: int, out: LaneRow) -> Totals:
    work = problem.work
    _set_factors(work, problem.candidate.order, parameters)
    return _whiten(work.gaps, problem, lanes_at(parameters, FACTORS * work.widest), out)


@helper
def _box_suffices(problem: ArimaProblem, point: Floats) -> None:
    """Every point of the box is stationary and invertible."""


@helper
def roots_are_clear(
    work: Workspace, state: Optimiser, point: Floats, order: Order, least: float
) -> bool:
    """Whether no root of the multiplied-out polynomials is within the radius `least`."""
    _load_factors(work, state, point, order)
    for part in range(FACTORS):
        radius = least if part < 2 else math.pow(least, float(work.filter.period))
        if not roots_outside(_factor_of(work, part), order[part], radius):
            return False
    return True


@helper
def _is_rejected(
    problem: ArimaProblem, state: Optimiser, size: int, squares: float, fall: float
) -> bool:
    """Tell whether the climb is nearly over, with a root too close both here and after the step.

    Such passes are the slowest, because their gain does not settle.
    """
    work, order = problem.work, problem.candidate.order
    if not problem.needs_clear_roots or 0.5 * state.n * fall / squares > NEARLY_OVER:
        return False
    return not (
        roots_are_clear(work, state, state.point, order, SURELY_TOO_CLOSE)
        or roots_are_clear(work, state, state.trial, order, SURELY_TOO_CLOSE)
    )


_minimise = minimiser(_residuals, _box_suffices, _is_rejected)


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
def improve(problem: ArimaProblem, state: Optimiser, tolerance: float) -> float:
    """Climb from `state.point`, cut down to the candidate's order; return the log-likelihood."""
    size = _choose_free(state, problem.candidate, problem.work.widest)
    return gaussian_loglik(_minimise(problem, state, size, tolerance), state.n)


@helper
def start_at_white_noise(work: Workspace, state: Optimiser) -> None:
    """Set the ARMA coefficients to zero, and the regression's to least squares."""
    for slot in range(state.slots):
        state.point[slot] = 0.0
    for j in range(work.all_regressors):
        state.point[FACTORS * work.widest + j] = work.least_squares[j]


@helper
def write_coefficients(work: Workspace, state: Optimiser, order: Order, arma: Floats) -> None:
    """Write ar, ma, seasonal ar and seasonal ma with the usual signs, and the regression's."""
    _load_factors(work, state, state.point, order)
    position = 0
    for part in range(FACTORS):
        for lag in range(1, order[part] + 1):
            arma[position] = _factor_of(work, part)[lag][0] * (1.0 if part % 2 else -1.0)
            position += 1
    for j in range(work.all_regressors):
        work.least_squares[j] = state.point[FACTORS * work.widest + j]


@spliced
def _fit_order(work: Workspace, state: Optimiser, order: Order, block: FloatArray) -> None:
    """The starts are white noise, the conditional least-squares estimate, and `EXTRA_STARTS`.

    On a very long window, conditional sums compare them, and only the best is finished exactly.
    """
    exact = state.n * degrees(order, work.filter.period)[1] < LONG_WORK
    candidate, best = Candidate(order, work.all_regressors), -math.inf
    best_point = take_floats(block, state.slots)
    for start in range(-2, len(EXTRA_STARTS) if order.q + order.seasonal_q else -1):
        start_at_white_noise(work, state)
        if start == -1:
            improve(ArimaProblem(work, candidate, False, False), state, ROUGH)
            for slot in range(FACTORS * work.widest):
                state.point[slot] = min(max(state.point[slot], -0.98), 0.98)
        elif start >= 0:
            for part in range(FACTORS):
                state.point[part * work.widest] = EXTRA_STARTS[start][part % 2]
        loglik = improve(ArimaProblem(work, candidate, exact, False), state, FINE)
        if loglik > best + ROUGH:
            best = loglik
            copy(state.point, best_point, state.slots)
    copy(best_point, state.point, state.slots)
    if not exact:
        improve(ArimaProblem(work, candidate, True, False), state, FINE)


@kernel
def fit_arima(
    plans: IntArray,
    packed: FloatArray,
    rows: IntArray,
    period: int,
    gaps: bool | None,
    block: FloatArray,
    orders: IntArray,
    arma: FloatArray,
    weights: FloatArray,
) -> None:
    """Estimate the order (p, q, P, Q) of each of `rows`. `weights` start at least squares."""
    for row in rows:
        if not plans[row, EXACT]:
            rewind(block)
            order, window_weights = (
                order_of(orders, row),
                floats_at(weights, row * weights.shape[1]),
            )
            work, state = new_workspace(
                block, plans, row, packed, window_weights, period, order, gaps
            )
            _fit_order(work, state, order, block)
            write_coefficients(work, state, order, floats_at(arma, row * arma.shape[1]))

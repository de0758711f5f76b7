"""Estimation of one regression with seasonal ARMA errors, by maximum likelihood.

The optimiser minimises a sum of squared errors, and a *climb* is its way from one start to an
optimum. The errors are exact, or *conditional*: the first p of them are taken to be zero, where p
is the longest autoregressive lag. That is cheaper.

A *point* holds the parameters. It has `widest` slots for each of the four *factors* (ar, ma,
seasonal ar and seasonal ma), and then the regression's weights. For `widest` = 2 and one regressor,
that is

    ar1 ar2 | ma1 ma2 | sar1 sar2 | sma1 sma2 | weight

The factors are written in reflection coefficients (see `toolkit/polynomial.py`). So a model is
stationary and invertible if each of those lies between -1 and 1. Unused slots are zero, so a fitted
point is a valid start for any order.

A *pass* is one run through a window, with eight points side by side in the *lanes* of a vector.
Lane 0 holds the point itself. Each other lane holds a copy with one parameter *nudged* by a tiny
amount, which gives a derivative. A pass returns its *totals*: the scale by which all errors of a
lane are multiplied, and the sums that the gradient needs (see `toolkit/jacobian.py`). The scale
brings the exact likelihood's determinant into the sum of squares.

`plans` and `packed` hold each window's sizes and its prepared columns (see `regression.py`).
`block` is scratch memory (see `toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import (
    FACTORS,
    Filter,
    Order,
    degrees,
    factor_of,
    new_filter,
    order_of,
    widest_factor,
    write_arma_coefficients,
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

# The bound on a reflection coefficient. At 1 there would be a unit root.
MAX_REFLECTION = 0.9999
# The automatic search rejects a model with a root of smaller modulus, as R does.
MIN_ROOT = 1.01
# Once its next step promises less log-likelihood than `NEARLY_OVER`, a climb will not move a root
# from within the radius `SURELY_TOO_CLOSE` to beyond `MIN_ROOT`.
NEARLY_OVER = 0.1
SURELY_TOO_CLOSE = 1.009
# The share of the way to a bound that one step may go. The likelihood is flat across an MA unit
# root, so a step that landed there would never leave.
REACH = 0.8
# What a good step multiplies the optimiser's damping by.
EASING = 0.15
# First AR and MA reflections of the extra starts. ARMA likelihoods have rival optima where the two
# factors nearly cancel, at either end of the spectrum.
EXTRA_STARTS = ((-0.8, -0.6), (0.8, 0.6), (-0.5, 0.5), (0.3, -0.7))
# The two starts that come before the first of `EXTRA_STARTS`.
WHITE_NOISE_START = -2
CONDITIONAL_START = -1
# The cost of an exact pass is the number of errors times the longest moving-average lag. From this
# cost on, the starts are compared by conditional errors.
LONG_WORK = 2_000_000


class Candidate(NamedTuple):
    """A model to try: its order, and how many of the regressors it uses."""

    order: Order
    n_regressors: int  # The constant comes last, so one fewer leaves it out.


class Workspace(NamedTuple):
    """One window's prepared data, and the filters that all its candidates share."""

    series: Floats
    regressors: Floats  # One regressor after another, each as long as the series.
    all_regressors: int  # Their number, with the constant.
    level_only: bool  # Whether there is just one regressor, and all its values are equal.
    widest: int  # The number of slots that each factor has in a point.
    least_squares: Floats  # The regression's weights. `write_coefficients` overwrites them.
    filter: Filter
    gaps: GapFilter | None  # None for a complete window.
    n_errors: int  # The number of errors in the likelihood.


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
    """Take from the block the workspace and the optimiser for the window in `row`.

    They have room for every order up to `largest`. `regression.py` describes `plans` and `packed`.
    """
    widest = widest_factor(largest)
    count = plans[row, REGRESSORS]
    n = plans[row, LENGTH]
    slots = FACTORS * widest + count
    most_free = largest.p + largest.q + largest.seasonal_p + largest.seasonal_q + count
    state = new_optimiser(block, plans[row, COUNT], slots, most_free, REACH, EASING)
    for slot in range(slots):
        state.upper[slot] = MAX_REFLECTION if slot < FACTORS * widest else math.inf
        state.lower[slot] = -state.upper[slot]
    model = new_filter(block, n, period, largest)
    series = floats_at(packed, plans[row, OFFSET])
    gap_filter = optional_gap_filter(gaps, block, n, differencing_of(plans, row, period), largest)
    regressors = floats_at(series, n)
    level_only = count == 1
    if level_only:
        for t in range(n):
            level_only &= regressors[t] == regressors[0]
    work = Workspace(
        series, regressors, count, level_only, widest, weights, model, gap_filter, state.n
    )
    return work, state


@helper
def _set_factors(work: Workspace, order: Order, parameters: LaneRow) -> None:
    """Set the filter's four factors from the reflection coefficients of a point, lane by lane."""
    for index in range(FACTORS):
        factor = factor_of(work.filter, index)
        for lag in range(1, order[index] + 1):
            factor[lag] = parameters[index * work.widest + lag - 1]
            raise_order(factor, lag)


@helper
def _load_factors(work: Workspace, state: Optimiser, point: Floats, order: Order) -> None:
    """Set the filter's four factors from one point, with the same values in all lanes."""
    for slot in range(state.slots):
        state.probes[slot] = splat(point[slot])
    _set_factors(work, order, state.probes)


@helper
def _centre(work: Workspace, count: int, weights: LaneRow) -> None:
    """Write to `work.filter.centred` the series less its first `count` weighted regressors."""
    centred = work.filter.centred
    n = work.filter.n
    # The first sweep also copies the series. Without regressors, it adds zero times the series.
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
    """Write to `out` the errors under the filter's factors and the regression's `weights`.

    Return the totals of the pass. `gaps` is `problem.work.gaps`. It is an argument of its own, as
    Numba drops the branch that None rules out only for arguments.
    """
    work = problem.work
    order, count = problem.candidate
    model = problem.work.filter
    if gaps is None:
        # A mere level is taken off inside the loops, which saves writing the centred series.
        has_regressors = count > 0 and not work.level_only
        if has_regressors:
            _centre(work, count, weights)
        level = weights[0] * work.regressors[0] if count else splat(0.0)
        z = Centred(work.series, level, has_regressors, model.centred)
        return whiten(model, order, z, problem.exact, out)
    _centre(work, count, weights)
    if problem.exact:
        written, scale = whiten_gaps(gaps, model, order, work.n_errors, out)
        scale = scale if written == work.n_errors else splat(math.nan)
    else:
        scale = screen_gaps(gaps, model, order, work.n_errors, out)
    return Totals(scale, write_rows_in_place(out, work.n_errors))


@helper
def _residuals(problem: ArimaProblem, parameters: LaneRow, first: int, out: LaneRow) -> Totals:
    """Run one pass for the optimiser: write the errors at `parameters`, and return the totals.

    All passes are alike here, so it does not matter which parameter is nudged `first`.
    """
    work = problem.work
    _set_factors(work, problem.candidate.order, parameters)
    return _whiten(work.gaps, problem, lanes_at(parameters, FACTORS * work.widest), out)


@helper
def _needs_no_constraint(problem: ArimaProblem, point: Floats) -> None:
    """Leave the point as it is: within its bounds, every point is stationary and invertible."""


@helper
def roots_are_clear(
    work: Workspace, state: Optimiser, point: Floats, order: Order, least: float
) -> bool:
    """Return whether all roots of a point's AR(B) and MA(B) lie beyond the radius `least`.

    This overwrites the filter's factors.
    """
    _load_factors(work, state, point, order)
    for index in range(FACTORS):
        # A seasonal factor is a polynomial in B^period, which raises its roots to that power.
        radius = least if index < 2 else math.pow(least, float(work.filter.period))
        if not roots_outside(factor_of(work.filter, index), order[index], radius):
            return False
    return True


@helper
def _is_rejected(
    problem: ArimaProblem, state: Optimiser, size: int, squares: float, fall: float
) -> bool:
    """Return whether a climb can stop early, because its optimum will be rejected anyway.

    That is so if it is nearly over, with a root too close both here and after the next step. `fall`
    is what that step is expected to take off `squares`. Such passes are the slowest, because their
    Kalman gain does not settle.
    """
    work = problem.work
    order = problem.candidate.order
    if not problem.needs_clear_roots or 0.5 * state.n * fall / squares > NEARLY_OVER:
        return False
    return not (
        roots_are_clear(work, state, state.point, order, SURELY_TOO_CLOSE)
        or roots_are_clear(work, state, state.trial, order, SURELY_TOO_CLOSE)
    )


_minimise = minimiser(_residuals, _needs_no_constraint, _is_rejected)


@helper
def _choose_free(state: Optimiser, candidate: Candidate, widest: int) -> int:
    """Free the candidate's slots, zero the others, and return the number of free ones."""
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
    """Write the estimates at `state.point` to the kernel's outputs.

    `arma` gets the ARMA coefficients, and `work.least_squares` gets the regression's weights.
    """
    _load_factors(work, state, state.point, order)
    write_arma_coefficients(work.filter, order, arma)
    for j in range(work.all_regressors):
        work.least_squares[j] = state.point[FACTORS * work.widest + j]


@spliced
def _fit_order(work: Workspace, state: Optimiser, order: Order, block: FloatArray) -> None:
    """Estimate one order from several starts, and leave the best optimum in `state.point`.

    The first start is white noise. A model with moving-average terms also starts from the
    conditional least-squares estimate, and from `EXTRA_STARTS`. On a very long window, conditional
    sums compare the starts, and only the best is finished exactly. A later start wins only if it
    gains more log-likelihood than `ROUGH`.
    """
    exact = state.n * degrees(order, work.filter.period)[1] < LONG_WORK
    candidate = Candidate(order, work.all_regressors)
    best = -math.inf
    best_point = take_floats(block, state.slots)
    stop = len(EXTRA_STARTS) if order.q + order.seasonal_q else WHITE_NOISE_START + 1
    for start in range(WHITE_NOISE_START, stop):
        start_at_white_noise(work, state)
        if start == CONDITIONAL_START:
            conditional = ArimaProblem(work, candidate, exact=False, needs_clear_roots=False)
            improve(conditional, state, ROUGH)
            for slot in range(FACTORS * work.widest):  # Move away from the bounds.
                state.point[slot] = min(max(state.point[slot], -0.98), 0.98)
        elif start >= 0:
            for index in range(FACTORS):
                state.point[index * work.widest] = EXTRA_STARTS[start][index % 2]
        loglik = improve(ArimaProblem(work, candidate, exact, needs_clear_roots=False), state, FINE)
        if loglik > best + ROUGH:
            best = loglik
            copy(state.point, best_point, state.slots)
    copy(best_point, state.point, state.slots)
    if not exact:
        improve(ArimaProblem(work, candidate, exact=True, needs_clear_roots=False), state, FINE)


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
    """Estimate for each window in `rows` the order (p, q, P, Q) in its row of `orders`.

    `arma` gets the ar, ma, seasonal ar and seasonal ma coefficients. `weights` hold the
    regression's: by least squares on entry, and by maximum likelihood on return. `gaps` is None if
    the windows are complete. A window that its regression fits exactly is left as it is.
    """
    for row in rows:
        if not plans[row, EXACT]:
            rewind(block)
            order = order_of(orders, row)
            window_weights = floats_at(weights, row * weights.shape[1])
            work, state = new_workspace(
                block, plans, row, packed, window_weights, period, order, gaps
            )
            _fit_order(work, state, order, block)
            write_coefficients(work, state, order, floats_at(arma, row * arma.shape[1]))

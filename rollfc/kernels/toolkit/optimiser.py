"""Bounded least squares, for any likelihood of the form -n/2 log(sum of squares).

Each pass through the data carries the point in the first lane and seven nudged copies in the
others, so the residuals and seven columns of their Jacobian cost one recursion. Steps are
Levenberg-Marquardt's. Forecast errors never vanish, which makes Gauss-Newton's curvature converge
slowly near the optimum, so BFGS updates take over there (Fletcher and Xu's hybrid).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.box_step import (
    Quadratic,
    curvature_times_step,
    new_quadratic,
    solve_step,
)
from rollfc.kernels.toolkit.jacobian import (
    NUDGES,
    Jacobian,
    Totals,
    differentiate,
    gauss_newton_curvature,
    new_jacobian,
)
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, fma, splat, with_lane
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    LaneRow,
    copy,
    dot,
    floats_at,
    lanes_at,
    take_floats,
    take_ints,
    take_lanes,
)

Problem = TypeVar("Problem")

NUDGE = 1e-7
MAX_STEPS = 200
# Tolerances, in units of log-likelihood: enough to rank candidates, and for the final estimates.
ROUGH, FINE = 1e-3, 1e-8
# Data arrive with unit spread, so a mean square this small is an exact fit up to rounding.
EXACT_FIT = 1e-22
# A step that gains less log-likelihood than this is near the optimum.
NEAR = 0.3
AICC, AIC, BIC = range(3)


class Optimiser(NamedTuple):
    """The state of a minimisation. Parameters have fixed slots, of which those in `free` move."""

    n: int
    slots: int
    reach: float  # The share of the way to a bound that one step may go.
    easing: float  # What a good step multiplies the damping by.
    point: Floats
    lower: Floats
    upper: Floats
    free: Ints
    trial: Floats
    trial_gradient: Floats
    image: Floats
    probes: LaneRow
    jacobian: Jacobian
    model: Quadratic


def optimiser_vectors(n: int, slots: int) -> int:
    """An upper bound on the scratch that `new_optimiser` takes."""
    return (slots // NUDGES + 1) * (n + 3) + slots * (slots // 4 + 6) + 72


@helper
def new_optimiser(
    block: FloatArray, n: int, slots: int, most_free: int, reach: float, easing: float
) -> Optimiser:
    """Take from the block an optimiser for `n` residuals and `slots` parameters."""
    return Optimiser(
        n,
        slots,
        reach,
        easing,
        point=take_floats(block, slots),
        lower=take_floats(block, slots),
        upper=take_floats(block, slots),
        free=take_ints(block, slots),
        trial=take_floats(block, slots),
        trial_gradient=take_floats(block, slots),
        image=take_floats(block, slots + WIDTH),
        probes=take_lanes(block, slots),
        jacobian=new_jacobian(block, n, most_free),
        model=new_quadratic(block, most_free),
    )


@helper
def gaussian_loglik(squares: float, n: int) -> float:
    """Return the normal log-likelihood of `n` errors at the best variance."""
    return -0.5 * n * (math.log(2.0 * math.pi * max(squares / n, EXACT_FIT)) + 1.0)


@helper
def aicc(loglik: float, n_parameters: int, n: int) -> float:
    """The corrected Akaike criterion; infinite where there are too few observations for it."""
    spare = n - n_parameters - 1
    return -2.0 * loglik + 2.0 * n_parameters * n / spare if spare > 0 else math.inf


@helper
def criterion(kind: int, loglik: float, n_parameters: int, n: int) -> float:
    """The information criterion of a `kind`: AICC, AIC or BIC."""
    if kind == AICC:
        return aicc(loglik, n_parameters, n)
    return -2.0 * loglik + n_parameters * (2.0 if kind == AIC else math.log(n))


@inlined
def nudged_power(base: Lanes, power: float) -> Lanes:
    """One true power, and a series about it for the lanes that differ only by a nudge."""
    change = base / base[0] - 1.0
    return math.pow(base[0], power) * fma(
        power * change, fma(0.5 * (power - 1.0), change, 1.0), 1.0
    )


@inlined
def fold_product(product: Lanes, root: Lanes, power: float) -> tuple[Lanes, Lanes]:
    """Move a long running product into `root`, raised to `power`, before it overflows."""
    if 1e-100 < product[0] < 1e100:
        return product, root
    return splat(1.0), root * nudged_power(product, power)


@helper
def _set_probes(state: Optimiser, first: int, size: int) -> Lanes:
    """Put the trial point in all lanes, and nudge free parameters from `first` on in one each.

    Returns one over each lane's nudge, or zero where it has none.
    """
    for slot in range(state.slots):
        state.probes[slot] = splat(state.trial[slot])
    nudges = splat(math.inf)
    for lane in range(1, min(NUDGES, size - first) + 1):
        slot = state.free[first + lane - 1]
        value = state.trial[slot]
        nudged = value + NUDGE * max(abs(value), 1.0)
        state.probes[slot] = with_lane(splat(value), lane, nudged)
        nudges = with_lane(nudges, lane, nudged - value)
    return 1.0 / nudges


@helper
def _bfgs_update(state: Optimiser, size: int, bend: float) -> bool:
    """Fit the curvature to the last change in gradient, unless that would make it indefinite."""
    model = state.model
    change, slope = model.right_side, 0.0
    for i in range(size):
        change[i] = state.trial_gradient[i] - model.gradient[i]
        slope += change[i] * model.step[i]
    if not (bend > 0.0 and slope > 0.02 * bend):
        return False
    changes, images = lanes_at(change, 0), lanes_at(state.image, 0)
    for i in range(size):
        row = lanes_at(model.curvature, i * model.stride)
        gained, lost = change[i] / slope, -state.image[i] / bend
        for v in range((size + WIDTH - 1) // WIDTH):
            row[v] = fma(gained, changes[v], fma(lost, images[v], row[v]))
    return True


@helper
def _propose(state: Optimiser, size: int, damping: float) -> None:
    model = state.model
    for i in range(size):
        slot = state.free[i]
        model.least[i] = (state.lower[slot] - state.point[slot]) * state.reach
        model.most[i] = (state.upper[slot] - state.point[slot]) * state.reach
    solve_step(model, size, damping)
    for i in range(size):
        slot = state.free[i]
        moved = state.point[slot] + model.step[i]
        state.trial[slot] = min(max(moved, state.lower[slot]), state.upper[slot])


@helper
def _expected_fall(state: Optimiser, size: int) -> tuple[float, float]:
    """The fall in the sum of squares that the model expects at the trial point, and its bend."""
    model, slope = state.model, 0.0
    for i in range(size):
        model.step[i] = state.trial[state.free[i]] - state.point[state.free[i]]
        slope += model.gradient[i] * model.step[i]
    bend = curvature_times_step(model, size, state.image)
    return -2.0 * slope - bend, bend


@helper
def loglik_between(state: Optimiser, size: int, optimum: Floats, squares: float) -> float:
    """How far the trial point lies below an `optimum`, if the curvature holds all the way there."""
    model, total = state.model, 0.0
    way = model.right_side
    for i in range(size):
        way[i] = optimum[state.free[i]] - state.trial[state.free[i]]
    for i in range(size):
        total += way[i] * dot(floats_at(model.curvature, i * model.stride), way, size)
    return 0.5 * state.n * total / squares


def _evaluator(
    residuals: Callable[[Problem, LaneRow, int, LaneRow], Totals],
) -> Callable[[Problem, Optimiser, int, float], float]:
    """Build the function that gives the trial point's sum of squares, if it is low enough."""

    @helper
    def evaluate(problem: Problem, state: Optimiser, size: int, to_beat: float) -> float:
        squares = math.inf
        for first in range(0, max(size, 1), NUDGES):
            per_nudge = _set_probes(state, first, size)
            index = first // NUDGES
            rows = lanes_at(state.jacobian.rows, index * state.n)
            totals = residuals(problem, state.probes, first, rows)
            sums = differentiate(state.jacobian, index, totals, per_nudge)
            squares = sums[0]
            if not squares < to_beat:
                return math.inf
            for lane in range(1, min(NUDGES, size - first) + 1):
                state.trial_gradient[first + lane - 1] = sums[lane]
        return squares

    return evaluate


def minimiser(
    residuals: Callable[[Problem, LaneRow, int, LaneRow], Totals],
    constrain: Callable[[Problem, Floats], None],
    is_decided: Callable[[Problem, Optimiser, int, float, float], bool],
) -> Callable[[Problem, Optimiser, int, float], float]:
    """Build the minimiser of one family.

    `residuals(problem, parameters, first, out)` writes the n rows of one pass. In `parameters` the
    free ones are nudged from the place `first` on, and the pass with `first` 0 always comes first.
    `constrain(problem, point)` moves a point of the box into the admissible region.
    `is_decided(problem, state, size, squares, expected)` tells whether the family has no use for
    further steps, when the one to `state.trial` is `expected` to take so much off `squares`.
    """

    evaluate = _evaluator(residuals)

    @helper
    def minimise(problem: Problem, state: Optimiser, size: int, tolerance: float) -> float:
        """Improve `state.point` in its `size` free slots, and return its sum of squares."""
        model = state.model
        constrain(problem, state.point)
        copy(state.point, state.trial, state.slots)
        squares = evaluate(problem, state, size, math.inf)
        if size == 0 or squares == math.inf:
            return squares
        copy(state.trial_gradient, model.gradient, size)
        damping, fresh = 1e-6, True
        for _ in range(MAX_STEPS):
            if fresh:
                gauss_newton_curvature(state.jacobian, size, model.curvature, model.stride)
                fresh = False
            _propose(state, size, damping)
            constrain(problem, state.trial)
            expected, bend = _expected_fall(state, size)
            to_loglik = 0.5 * state.n / squares
            if 0.0 <= expected * to_loglik < tolerance or squares < EXACT_FIT * state.n:
                break
            if expected > 0.0 and is_decided(problem, state, size, squares, expected):
                break
            trial = evaluate(problem, state, size, squares) if expected > 0.0 else math.inf
            if trial == math.inf:
                damping = max(damping * 8.0, 0.02)
                if damping > 1e8:
                    break
                continue
            fall = squares - trial
            if fall > 0.6 * expected:
                damping *= state.easing
            elif not fall > 0.2 * expected:
                damping *= 3.0
            damping = max(damping, 1e-10)
            fresh = fall * to_loglik > NEAR or not _bfgs_update(state, size, bend)
            copy(state.trial_gradient, model.gradient, size)
            copy(state.trial, state.point, state.slots)
            squares = trial
        return squares

    return minimise

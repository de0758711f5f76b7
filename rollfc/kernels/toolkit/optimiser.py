"""Bounded least squares, for any likelihood of the form -n/2 log(sum of squares).

Start reading at `minimiser`. Each pass through the data carries the point in the first lane and
seven nudged copies in the others, so the residuals and seven columns of their Jacobian cost one
recursion (see `jacobian`). Steps are Levenberg-Marquardt's. Forecast errors never vanish, which
makes Gauss-Newton's curvature converge slowly near the optimum, so BFGS updates take over there
(Fletcher and Xu's hybrid).

In this file, `size` is the number of free parameters, and `bend` is step' curvature step. `block`
is scratch memory (see `scratch.py`), and a vector has `WIDTH` = 8 lanes (see `lanes.py`).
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

# The step of a finite difference: this share of the parameter's size, or of 1 if that is more.
NUDGE = 1e-7
MAX_STEPS = 200
# Tolerances, in units of log-likelihood: enough to rank candidates, and for the final estimates.
ROUGH = 1e-3
FINE = 1e-8
# Data arrive with unit spread, so a mean square this small is an exact fit up to rounding.
EXACT_FIT = 1e-22
# A step that gains less log-likelihood than this is near the optimum.
NEAR = 0.3
# The codes of the information criteria.
AICC, AIC, BIC = range(3)


class Optimiser(NamedTuple):
    """The state of a minimisation. Parameters have fixed slots, of which those in `free` move."""

    n: int  # The number of residuals.
    slots: int
    reach: float  # The share of the way to a bound that one step may go.
    easing: float  # What a good step multiplies the damping by.
    point: Floats  # The best parameters so far.
    lower: Floats
    upper: Floats
    free: Ints  # The numbers of the slots that move. Gradients and steps are in this order.
    trial: Floats  # The point that is being tried.
    trial_gradient: Floats  # Half the gradient of the sum of squares there.
    curvature_step: Floats  # The model's curvature times its step.
    probes: LaneRow  # A vector for each slot: the trial point, with one nudge in each lane from 1.
    jacobian: Jacobian
    model: Quadratic  # Of half the sum of squares, around `point`.


def optimiser_vectors(n: int, slots: int) -> int:
    """Return an upper bound on the vectors of scratch memory that `new_optimiser` takes."""
    return (slots // NUDGES + 1) * (n + 3) + slots * (slots // 4 + 6) + 72


@helper
def new_optimiser(
    block: FloatArray, n: int, slots: int, most_free: int, reach: float, easing: float
) -> Optimiser:
    """Take from the block an optimiser of `slots` parameters, of which `most_free` may move."""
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
        curvature_step=take_floats(block, slots + WIDTH),
        probes=take_lanes(block, slots),
        jacobian=new_jacobian(block, n, most_free),
        model=new_quadratic(block, most_free),
    )


@helper
def gaussian_loglik(squares: float, n: int) -> float:
    """Return the normal log-likelihood of `n` errors at the best variance.

    That variance is `squares` / n, but at least EXACT_FIT.
    """
    return -0.5 * n * (math.log(2.0 * math.pi * max(squares / n, EXACT_FIT)) + 1.0)


@helper
def aicc(loglik: float, n_parameters: int, n: int) -> float:
    """Return the corrected Akaike criterion, or infinity if the observations are too few."""
    spare = n - n_parameters - 1
    return -2.0 * loglik + 2.0 * n_parameters * n / spare if spare > 0 else math.inf


@helper
def criterion(kind: int, loglik: float, n_parameters: int, n: int) -> float:
    """Return the information criterion of a `kind`: AICC, AIC or BIC."""
    if kind == AICC:
        return aicc(loglik, n_parameters, n)
    return -2.0 * loglik + n_parameters * (2.0 if kind == AIC else math.log(n))


@inlined
def nudged_power(base: Lanes, power: float) -> Lanes:
    """Return base^power, for lanes that differ from the first only by a nudge.

    Only the first lane needs a true power. With c = base / base[0] - 1, the others multiply it by
    (1 + c)^p, which is about 1 + p c + p (p - 1) c^2 / 2.
    """
    change = base / base[0] - 1.0
    first = math.pow(base[0], power)
    return first * fma(power * change, fma(0.5 * (power - 1.0), change, 1.0), 1.0)


@inlined
def fold_product(product: Lanes, root: Lanes, power: float) -> tuple[Lanes, Lanes]:
    """Return a running `product` and its `root`, changed so that the product cannot overflow.

    The pair stands for root * product^power. Once the product is very large or very small, its
    power moves into the root, and it starts again from 1.
    """
    if 1e-100 < product[0] < 1e100:
        return product, root
    return splat(1.0), root * nudged_power(product, power)


@helper
def _set_probes(state: Optimiser, first: int, size: int) -> Lanes:
    """Put the trial point in all lanes, and nudge up to seven free parameters, one in each lane.

    They are those from the place `first` in `state.free` on. It returns one over each lane's nudge,
    or zero where the lane has none.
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
    """Fit the curvature to the last change in gradient, and return whether that was done.

    With that change y, the step s and the curvature C, it adds y y' / (y's) - (Cs)(Cs)' / (s'Cs).
    It is not done if y's is too small, as C might then not stay positive definite.
    """
    model = state.model
    change = model.right_side  # Free to use between steps.
    slope = 0.0
    for i in range(size):
        change[i] = state.trial_gradient[i] - model.gradient[i]
        slope += change[i] * model.step[i]
    if not (bend > 0.0 and slope > 0.02 * bend):
        return False
    changes = lanes_at(change, 0)
    curvature_steps = lanes_at(state.curvature_step, 0)
    for i in range(size):
        row = lanes_at(model.curvature, i * model.stride)
        gained = change[i] / slope
        lost = -state.curvature_step[i] / bend
        for v in range((size + WIDTH - 1) // WIDTH):
            row[v] = fma(gained, changes[v], fma(lost, curvature_steps[v], row[v]))
    return True


@helper
def _propose(state: Optimiser, size: int, damping: float) -> None:
    """Write to `state.trial` the point after one damped step that stays within the bounds."""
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
    """Return the fall in the sum of squares that the model expects at the trial, and the bend.

    The trial point may have been constrained since it was proposed, so `model.step` is written
    again. `state.curvature_step` is written too.
    """
    model = state.model
    slope = 0.0
    for i in range(size):
        model.step[i] = state.trial[state.free[i]] - state.point[state.free[i]]
        slope += model.gradient[i] * model.step[i]
    bend = curvature_times_step(model, size, state.curvature_step)
    return -2.0 * slope - bend, bend


@helper
def loglik_between(state: Optimiser, size: int, optimum: Floats, squares: float) -> float:
    """Return how far the trial point's log-likelihood lies below that of an `optimum`.

    It assumes that the present curvature holds all the way there. `squares` is the present sum of
    squares, which turns the difference into log-likelihood.
    """
    model = state.model
    total = 0.0
    distance = model.right_side  # Free to use between steps.
    for i in range(size):
        distance[i] = optimum[state.free[i]] - state.trial[state.free[i]]
    for i in range(size):
        total += distance[i] * dot(floats_at(model.curvature, i * model.stride), distance, size)
    return 0.5 * state.n * total / squares


def _evaluator(
    residuals: Callable[[Problem, LaneRow, int, LaneRow], Totals],
) -> Callable[[Problem, Optimiser, int, float], float]:
    """Build the function that returns the trial point's sum of squares, and writes its gradient.

    That function makes a pass for every seven free parameters. If the sum is not below `to_beat`,
    it returns infinity and spares the remaining passes.
    """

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
    """Build the minimiser of one family of models, such as ETS. `problem` is that family's data.

    `residuals(problem, parameters, first, out)` writes the n rows of one pass. In `parameters` the
    free ones are nudged from the place `first` on, and the pass with `first` 0 always comes first.
    `constrain(problem, point)` moves a point of the box into the admissible region.
    `is_decided(problem, state, size, squares, expected)` tells whether the family has no use for
    further steps. `expected` is how much the step to `state.trial` should take off `squares`.
    """

    evaluate = _evaluator(residuals)

    @helper
    def minimise(problem: Problem, state: Optimiser, size: int, tolerance: float) -> float:
        """Improve `state.point` in its `size` free slots, and return its sum of squares.

        It stops when the next step would gain less log-likelihood than `tolerance`. It also stops
        at an exact fit, when `is_decided` says so, when no short step helps, and after MAX_STEPS.
        The result is infinity if the starting point has no finite sum.
        """
        model = state.model
        constrain(problem, state.point)
        copy(state.point, state.trial, state.slots)
        squares = evaluate(problem, state, size, math.inf)
        if size == 0 or squares == math.inf:
            return squares
        copy(state.trial_gradient, model.gradient, size)
        damping = 1e-6
        needs_gauss_newton = True
        for _ in range(MAX_STEPS):
            if needs_gauss_newton:
                gauss_newton_curvature(state.jacobian, size, model.curvature, model.stride)
                needs_gauss_newton = False
            _propose(state, size, damping)
            constrain(problem, state.trial)
            expected, bend = _expected_fall(state, size)
            to_loglik = 0.5 * state.n / squares  # Turns a small fall into log-likelihood.
            if 0.0 <= expected * to_loglik < tolerance or squares < EXACT_FIT * state.n:
                break
            if expected > 0.0 and is_decided(problem, state, size, squares, expected):
                break
            trial_squares = evaluate(problem, state, size, squares) if expected > 0.0 else math.inf
            if trial_squares == math.inf:  # No better: try a shorter step from the same point.
                damping = max(damping * 8.0, 0.02)
                if damping > 1e8:
                    break
                continue
            # The step is taken. The better the model foresaw its fall, the less the next is damped.
            fall = squares - trial_squares
            if fall > 0.6 * expected:
                damping *= state.easing
            elif not fall > 0.2 * expected:
                damping *= 3.0
            damping = max(damping, 1e-10)
            needs_gauss_newton = fall * to_loglik > NEAR or not _bfgs_update(state, size, bend)
            copy(state.trial_gradient, model.gradient, size)
            copy(state.trial, state.point, state.slots)
            squares = trial_squares
        return squares

    return minimise

"""The ETS likelihood as a least-squares problem, and its admissible region.

`minimise` is the toolkit's optimiser, built for the passes of `passes.py`. It keeps the parameters
within their bounds, and *admissible* or *forecastable*: the weight of old values in a forecast
must die away.

A *form* names the kinds of error, trend and season, and a *point* holds a model's parameters and
states (see `recursion.py`). It has beta and gamma as *shares* of their limits, alpha and 1 - alpha.
`block` is scratch memory (see `toolkit/scratch.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.passes import EtsProblem, run_pass
from rollfc.kernels.ets.recursion import (
    ALPHA,
    BETA_SHARE,
    DAMPED,
    GAMMA_SHARE,
    LEVEL,
    NONE,
    PHI,
    SEASONS,
    TREND,
    Form,
    form_of,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.optimiser import Optimiser, loglik_between, minimiser
from rollfc.kernels.toolkit.polynomial import roots_outside
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, floats_at, take_lanes

# The bounds on alpha and on the shares of beta and gamma, and those on phi.
LOWEST_RATE = 1e-4
HIGHEST_RATE = 0.9999
LOWEST_PHI = 0.8
HIGHEST_PHI = 0.98
# Two points are at the same optimum if they are this close in each rate, and in log-likelihood.
SAME_RATES = 0.1
SAME_OPTIMUM = 0.3
# How often the range of beta's share is halved, to find the edge of the admissible region.
BISECTIONS = 14


@helper
def _is_forecastable(form: Form, point: Floats, beta_share: float, polynomial: LaneRow) -> bool:
    """Return whether the point is admissible, with `beta_share` in place of its own.

    It is if the equivalent ARIMA model, (1 - phi B)(1 - B^m) y = polynomial(B) e, is invertible.
    Here B is the lag operator and m the period. `polynomial` is working room for m + 2 weights.
    """
    if form.trend == NONE or form.season == NONE:
        return True  # The bounds on the rates already ensure it.
    m = form.period
    alpha = point[ALPHA]
    phi = point[PHI]
    beta = alpha * beta_share
    gamma = (1.0 - alpha) * point[GAMMA_SHARE]
    for lag in range(1, m + 1):
        polynomial[lag] = splat(alpha * (1.0 - phi) + beta * phi)
    polynomial[1] += phi * (alpha - 1.0)
    polynomial[m] += gamma - 1.0
    polynomial[m + 1] = splat(phi * (1.0 - alpha - gamma))
    return roots_outside(polynomial, m + 1, 1.0 - 1e-10)


@helper
def _make_forecastable(problem: EtsProblem, point: Floats) -> None:
    """Lower beta in place to the edge of the admissible region, if it is beyond."""
    if _is_forecastable(problem.form, point, point[BETA_SHARE], problem.seasons):
        return
    inside = LOWEST_RATE
    outside = point[BETA_SHARE]
    for _ in range(BISECTIONS):
        middle = 0.5 * (inside + outside)
        if _is_forecastable(problem.form, point, middle, problem.seasons):
            inside = middle
        else:
            outside = middle
    point[BETA_SHARE] = inside


@helper
def _reaches_known_optimum(
    problem: EtsProblem, state: Optimiser, size: int, squares: float, fall: float
) -> bool:
    """Return whether the next step nearly reaches a better optimum that an earlier start found.

    The optimiser then stops, as going on would only find that optimum again. `problem.known` holds
    the optimum's sum of squares, and then its point.
    """
    known_squares = problem.known[0]
    known = floats_at(problem.known, 1)
    if not known_squares < squares:
        return False
    for slot in range(LEVEL):  # The three rates and phi.
        if abs(known[slot] - state.trial[slot]) > SAME_RATES:
            return False
    return loglik_between(state, size, known, squares) < SAME_OPTIMUM


minimise = minimiser(run_pass, _make_forecastable, _reaches_known_optimum)


@kernel
def is_forecastable(forms: IntArray, point: FloatArray, block: FloatArray) -> bool:
    """Return whether the first form's parameters let the weight of old values die away."""
    form = form_of(forms, 0)
    polynomial = take_lanes(block, form.period + 2)
    return _is_forecastable(form, floats_at(point, 0), point[BETA_SHARE], polynomial)


@helper
def set_bounds(state: Optimiser) -> None:
    """Bound the smoothing rates and the damping. The initial states are free."""
    for slot in range(state.slots):
        state.lower[slot] = -math.inf
        state.upper[slot] = math.inf
    for slot in range(PHI):  # The three rates.
        state.lower[slot] = LOWEST_RATE
        state.upper[slot] = HIGHEST_RATE
    state.lower[PHI] = LOWEST_PHI
    state.upper[PHI] = HIGHEST_PHI


@helper
def choose_free(state: Optimiser, form: Form) -> int:
    """Free the form's slots, switch off the others, and return the number of free ones.

    The last seasonal state is never free, as it follows from the others.
    """
    size = 0
    for slot in range(SEASONS + form.period - 1):
        if (
            (form.trend == NONE and slot in (BETA_SHARE, TREND))
            or (form.trend != DAMPED and slot == PHI)
            or (form.season == NONE and slot == GAMMA_SHARE)
        ):
            state.point[slot] = 1.0 if slot == PHI else 0.0
        else:
            state.free[size] = slot
            size += 1
    return size

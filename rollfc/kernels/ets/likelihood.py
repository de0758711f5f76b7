"""The ETS likelihood as a least-squares problem, and its admissible region."""

import math
from typing import NamedTuple

from rollfc.kernels.ets.recursion import (
    ADDITIVE,
    ALPHA,
    BETA_SHARE,
    DAMPED,
    GAMMA_SHARE,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    SEASONS,
    TREND,
    Form,
    expect,
    form_of,
    observe,
    smoothing_of,
)
from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, kernel
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat
from rollfc.kernels.toolkit.optimiser import Optimiser, fold_product, minimiser, nudged_power
from rollfc.kernels.toolkit.polynomial import roots_outside
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, floats_at, take_lanes

LOWEST_RATE, HIGHEST_RATE = 1e-4, 0.9999
LOWEST_PHI, HIGHEST_PHI = 0.8, 0.98


class Problem(NamedTuple):
    """What the optimiser fits: one form on one window's standardised values."""

    form: Form
    n: int
    observed: int
    y: Floats  # A missing value is taken to be its forecast, and has no residual.
    # Taken off y, and off the level, so that small movements of a large level keep their digits.
    shift: float
    geometric_mean: float
    seasons: LaneRow


@helper
def season_total(form: Form) -> float:
    """What the seasonal states add up to, which leaves all but the last free."""
    return float(form.period) if form.season == MULTIPLICATIVE else 0.0


@helper
def _normalise_seasons(form: Form, point: LaneRow, seasons: LaneRow) -> None:
    last = splat(season_total(form))
    for phase in range(form.period - 1):
        seasons[phase] = point[SEASONS + phase]
        last -= point[SEASONS + phase]
    seasons[form.period - 1] = last


@helper
def _plain_residuals(problem: Problem, point: LaneRow, out: LaneRow) -> None:
    """Of additive errors without season or gaps, two steps at a time, so that no step waits.

    A step is error' = kept error + miss, miss' = phi miss - pull error + (1 - phi B)(1 - B) y.
    `miss` is the coming change in y less the damped trend.
    """
    y, n, rates = problem.y, problem.n, smoothing_of(point)
    phi, to_slope = rates.phi, rates.phi * rates.beta
    kept, pull = 1.0 - (rates.alpha + to_slope), phi * to_slope
    error = (y[0] - problem.shift) - fma(phi, point[TREND], point[LEVEL])
    change = y[1] - y[0] if n > 1 else 0.0
    miss = change - phi * phi * point[TREND]
    both, squared = kept + phi, phi * phi
    error_kept, miss_kept, miss_pulled = kept * kept - pull, squared - pull, -pull * both
    t = 0
    while t + 3 < n:
        second, third = y[t + 2] - y[t + 1], y[t + 3] - y[t + 2]
        forced = fma(-phi, change, second)
        out[t], out[t + 1] = error, fma(kept, error, miss)
        error, miss = (
            fma(error_kept, error, fma(both, miss, forced)),
            fma(miss_kept, miss, fma(miss_pulled, error, fma(-squared, change, third))),
        )
        change, t = third, t + 2
    for last in range(t, n):
        out[last] = error
        second = y[last + 2] - y[last + 1] if last + 2 < n else 0.0
        forced = fma(-phi, change, second)
        error, miss, change = fma(kept, error, miss), fma(phi, miss, forced - pull * error), second


@helper
def _relative_errors(problem: Problem, out: LaneRow) -> Lanes:
    """Replace the forecasts by their relative errors, and return the likelihood's factor."""
    product, root, power = splat(1.0), splat(1.0), -1.0 / problem.observed
    count = 0
    for t in range(problem.n):
        if not math.isnan(problem.y[t]):
            mean = out[count] + problem.shift
            if not mean[0] > 0.0:
                return splat(math.nan)  # A relative error needs a positive forecast.
            out[count] = error = ((problem.y[t] - problem.shift) - out[count]) / mean
            product, root = fold_product(fma(product, error, product), root, power)
            count += 1
    # The Jacobian of relative errors, the geometric mean of the forecasts, from y / forecast.
    return root * nudged_power(product, power) * problem.geometric_mean


@helper
def _residuals(problem: Problem, point: LaneRow, out: LaneRow) -> Lanes:
    form, rates, seasons = problem.form, smoothing_of(point), problem.seasons
    if form.error == ADDITIVE and form.season == NONE and problem.observed == problem.n:
        _plain_residuals(problem, point, out)
        return splat(1.0)
    _normalise_seasons(form, point, seasons)
    level, trend, phase, count = point[LEVEL], point[TREND], 0, 0
    for t in range(problem.n):
        y, season = splat(problem.y[t] - problem.shift), seasons[phase]
        mean = expect(form, rates, level, trend, season)
        if math.isnan(problem.y[t]):
            y = mean
        else:
            # Relative errors get a loop of their own, or the states would not stay in registers.
            out[count] = y - mean if form.error == ADDITIVE else mean
            count += 1
        level, trend, season = observe(form, rates, level, trend, season, y)
        if form.season != NONE:
            seasons[phase] = season
            phase = phase + 1 if phase + 1 < form.period else 0
    return splat(1.0) if form.error == ADDITIVE else _relative_errors(problem, out)


@helper
def _is_forecastable(form: Form, point: Floats, beta_share: float, polynomial: LaneRow) -> bool:
    """Whether the equivalent ARIMA model, (1 - phi B)(1 - B^m) y = polynomial(B) e, inverts."""
    if form.trend == NONE or form.season == NONE:
        return True  # The bounds on the rates already ensure it.
    m, alpha, phi = form.period, point[ALPHA], point[PHI]
    beta, gamma = alpha * beta_share, (1.0 - alpha) * point[GAMMA_SHARE]
    for lag in range(1, m + 1):
        polynomial[lag] = splat(alpha * (1.0 - phi) + beta * phi)
    polynomial[1] += phi * (alpha - 1.0)
    polynomial[m] += gamma - 1.0
    polynomial[m + 1] = splat(phi * (1.0 - alpha - gamma))
    return roots_outside(polynomial, m + 1, 1.0 - 1e-10)


@helper
def _make_forecastable(problem: Problem, point: Floats) -> None:
    """Lower beta to the edge of the admissible region, if it is beyond."""
    if _is_forecastable(problem.form, point, point[BETA_SHARE], problem.seasons):
        return
    inside, outside = LOWEST_RATE, point[BETA_SHARE]
    for _ in range(14):
        middle = 0.5 * (inside + outside)
        if _is_forecastable(problem.form, point, middle, problem.seasons):
            inside = middle
        else:
            outside = middle
    point[BETA_SHARE] = inside


minimise = minimiser(_residuals, _make_forecastable)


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
        state.lower[slot], state.upper[slot] = -math.inf, math.inf
    for slot in range(PHI):
        state.lower[slot], state.upper[slot] = LOWEST_RATE, HIGHEST_RATE
    state.lower[PHI], state.upper[PHI] = LOWEST_PHI, HIGHEST_PHI


@helper
def choose_free(state: Optimiser, form: Form) -> int:
    """Free the form's slots, switch off the others, and return the number of free ones."""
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

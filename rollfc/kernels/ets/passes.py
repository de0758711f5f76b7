"""One pass of an ETS form through a window: its errors, and how seven nudges change them.

A *form* names the kinds of error, trend and season. `recursion.py` defines it, and also `observe`,
which updates the states. The optimiser gives a *point* (the parameters and initial states) in the
first lane, and in each other lane a copy with one parameter nudged. A form with more than seven
free parameters takes several passes. A pass writes a *row* for each value that is not missing: the
error in the first lane, and its change in each other lane. `crosses` is the sum of each row times
its error (see `toolkit/jacobian.py`).

Start reading at `run_pass`. `_errors_by_recursion` is the plain way to get the errors. The other
`_errors_` functions are faster ways for complete windows. They write the states as

    base = level + phi * trend,    drift = phi^2 * trend,

so that `base` is the forecast without its season. After an error e, `observe` then becomes

    base  = base + drift + to_base * e,    to_base  = alpha + phi * beta,
    drift = phi * drift + to_drift * e,    to_drift = phi^2 * beta.
"""

import math
from typing import NamedTuple

from rollfc.kernels.ets.recursion import (
    ADDITIVE,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    SEASONS,
    TREND,
    Form,
    count_parameters,
    expect,
    observe,
    smoothing_of,
)
from rollfc.kernels.toolkit.jacobian import NUDGES, Totals, differences, write_row
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, but_first, fma, only_first, splat
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, eight_from, floats_at


class EtsProblem(NamedTuple):
    """What the optimiser fits: one form on one window's standardised values."""

    form: Form
    n: int  # The length of the window.
    observed: int  # The number of its values that are not missing.
    y: Floats  # A missing value is taken to be its forecast, and has no residual.
    # Taken off y, and off the level, so that small movements of a large level keep their digits.
    shift: float
    shifted: Floats  # y - shift
    present: Floats  # y without its missing values.
    geometric_mean: float  # Of `present`. Only relative errors need it.
    seasons: LaneRow  # Working room for the seasonal states.
    errors: Floats  # Those of the first pass, which `_errors_by_delay` uses again.
    # Item n - t is how a nudge of the first seasonal state alone changes the error at t. Item 0 is
    # the size of that nudge. The items beyond n stay zero, and stand for the time before the start.
    responses: Floats
    known: Floats  # The sum of squares at the form's best optimum so far, and then that point.


@helper
def season_total(form: Form) -> float:
    """Return what the seasonal states add up to, which leaves all but the last free."""
    return float(form.period) if form.season == MULTIPLICATIVE else 0.0


@helper
def _normalise_seasons(form: Form, point: LaneRow, seasons: LaneRow) -> None:
    """Copy the point's free seasonal states to `seasons`, and set the last to give their total."""
    last = splat(season_total(form))
    for phase in range(form.period - 1):
        seasons[phase] = point[SEASONS + phase]
        last -= point[SEASONS + phase]
    seasons[form.period - 1] = last


@inlined
def _start_base_and_drift(point: LaneRow) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return phi, `to_base`, `to_drift`, and the base and the drift of the first forecast."""
    rates = smoothing_of(point)
    phi = rates.phi
    trend = point[TREND]
    to_base = fma(phi, rates.beta, rates.alpha)
    to_drift = phi * phi * rates.beta
    return phi, to_base, to_drift, fma(phi, trend, point[LEVEL]), phi * phi * trend


@helper
def _errors_without_season(problem: EtsProblem, point: LaneRow, out: LaneRow) -> Lanes:
    """Write the rows of a form without a season on a complete window. Return their `crosses`.

    Putting base = y - e into the recursion leaves

        e[t] = (1 - to_base) e[t - 1] + (y[t] - y[t - 1]) - drift[t - 1],

    so an error waits for only one operation on the one before. The drift is `to_drift` times
    `pushes`, which is the damped sum of the errors so far.
    """
    phi, to_base, to_drift, base, drift = _start_base_and_drift(point)
    y = problem.shifted
    kept = 1.0 - to_base
    error = y[0] - base
    crosses = write_row(out, 0, error, splat(0.0))
    if problem.form.trend == NONE:
        for t in range(1, problem.n):
            error = fma(kept, error, y[t] - y[t - 1])
            crosses = write_row(out, t, error, crosses)
        return crosses
    pushes = drift / to_drift
    for t in range(1, problem.n):
        unforeseen = fma(-to_drift, pushes, y[t] - y[t - 1])
        pushes = fma(phi, pushes, error)
        error = fma(kept, error, unforeseen)
        crosses = write_row(out, t, error, crosses)
    return crosses


@inlined
def _errors_by_recursion(
    problem: EtsProblem, season_kind: int, point: LaneRow, out: LaneRow, has_gaps: bool
) -> Lanes:
    """Write the rows of any form on any window, and return their `crosses`.

    `season_kind` is the form's season. Where it or `has_gaps` is a constant, the loop saves a
    branch.
    """
    form = Form(ADDITIVE, problem.form.trend, season_kind, problem.form.period)
    rates = smoothing_of(point)
    seasons = problem.seasons
    _normalise_seasons(form, point, seasons)
    level = point[LEVEL]
    trend = point[TREND]
    crosses = splat(0.0)
    phase = 0
    count = 0
    for t in range(problem.n):
        y = splat(problem.shifted[t])
        season = seasons[phase]
        mean = expect(form, rates, level, trend, season)
        if has_gaps and math.isnan(problem.y[t]):
            y = mean
        else:
            crosses = write_row(out, count, y - mean, crosses)
            count += 1
        level, trend, seasons[phase] = observe(form, rates, level, trend, season, y)
        phase = phase + 1 if phase + 1 < form.period else 0
    return crosses


@helper
def _errors_with_additive_season(
    problem: EtsProblem, point: LaneRow, lane: int, out: LaneRow
) -> Lanes:
    """Write the first pass's rows for an additive season without gaps. Return their `crosses`.

    It also keeps the `errors` and `responses` that `_errors_by_delay` needs for the other passes.
    `lane` is the one that nudges the first seasonal state against the last.
    """
    n = problem.n
    period = problem.form.period
    seasons = problem.seasons
    responses = problem.responses
    _normalise_seasons(problem.form, point, seasons)
    phi, to_base, to_drift, base, drift = _start_base_and_drift(point)
    gamma = smoothing_of(point).gamma
    responses[0] = differences(point[SEASONS])[lane]
    crosses = splat(0.0)
    for first in range(0, n, period):
        for phase in range(min(period, n - first)):
            t = first + phase
            error = (problem.shifted[t] - seasons[phase]) - base
            base = fma(to_base, error, base + drift)
            drift = fma(to_drift, error, phi * drift)
            seasons[phase] = fma(gamma, error, seasons[phase])
            crosses = write_row(out, t, error, crosses)
            problem.errors[t] = error[0]
            # The last state was nudged the other way. Adding its response leaves the first one's.
            responses[n - t] = floats_at(out, t)[lane] + responses[n - t + period - 1]
    return crosses


@helper
def _errors_by_delay(problem: EtsProblem, point: LaneRow, first_phase: int, out: LaneRow) -> Lanes:
    """Write the rows of a pass that nudges only seasonal states, and return their `crosses`.

    This needs no recursion. With an additive season and no gaps, every step is the same linear map.
    So the errors respond to each seasonal state as they do to the first, only later. If R(t) is the
    response to the first state, a nudge of state k against the last changes the error at t by

        R(t - k) - R(t - last_phase).

    Lane 1 nudges the state `first_phase`, lane 2 the next, and so on. `responses` holds R backwards
    in time, so a single load of eight neighbours gives each lane its own delay.
    """
    n = problem.n
    last_phase = problem.form.period - 1
    responses = problem.responses
    # Find each lane's nudge, as a multiple of the one that `responses` belong to.
    nudges = splat(0.0)
    crosses = splat(0.0)
    for phase in range(first_phase, min(first_phase + NUDGES, last_phase)):
        nudges += but_first(differences(point[SEASONS + phase]))
    nudges /= responses[0]
    for t in range(n):
        delayed = eight_from(responses, n - t + first_phase - 1) - responses[n - t + last_phase]
        row = fma(nudges, delayed, only_first(problem.errors[t]))
        out[t] = row
        crosses = fma(row, problem.errors[t], crosses)
    return crosses


@helper
def _make_relative(problem: EtsProblem, out: LaneRow) -> Totals:
    """Turn the rows in `out` into those of relative errors, and return the totals of the pass.

    The relative error is r = e / forecast. A change d in e is a change -d in the forecast, so to
    first order it changes r by (1 + r) d / forecast.

    Up to a constant, the log-likelihood is -n/2 log(sum of r^2) - sum of log(forecast). That is
    again -n/2 log(sum of squares), if each r is multiplied by the geometric mean of the forecasts.
    The totals hold that factor. A nudge multiplies it by 1 - mean(d / forecast).
    """
    y = problem.present
    crosses = splat(0.0)
    changes = splat(0.0)
    count = problem.observed
    # The ratios y / forecast gather in a product, whose logarithm is taken before it overflows.
    product = 1.0
    logarithm = 0.0
    for t in range(count):
        mean = y[t] - floats_at(out, t)[0]
        inverse = 1.0 / mean
        shares = out[t] * inverse
        row = fma(but_first(shares), shares[0], shares)
        out[t] = row
        crosses = fma(row, shares[0], crosses)
        changes = changes + shares
        product *= y[t] * inverse
        if not 1e-100 < product < 1e100:
            # A relative error needs a positive forecast. Any other ends up here, as y is positive.
            if not mean > 0.0:
                return Totals(splat(math.nan), crosses)
            logarithm += math.log(product)
            product = 1.0
    # The geometric mean of the forecasts is that of y, over that of y / forecast.
    factor = problem.geometric_mean * math.exp(-(logarithm + math.log(product)) / count)
    return Totals(factor * (1.0 - but_first(changes) / float(count)), crosses)


@helper
def run_pass(problem: EtsProblem, point: LaneRow, first: int, out: LaneRow) -> Totals:
    """Write to `out` the rows of one pass for the optimiser, and return its totals.

    Lanes 1 to 7 of `point` nudge the free parameters from number `first` on. The pass with `first`
    0 always comes before the others. The totals are a factor for all the errors, which is 1 unless
    they are relative, and the `crosses`.
    """
    form = problem.form
    # The number of free parameters that come before the first seasonal state.
    before_seasons = count_parameters(form) - (form.period - 1)
    if problem.observed < problem.n:
        crosses = _errors_by_recursion(problem, form.season, point, out, has_gaps=True)
    elif form.season == NONE:
        crosses = _errors_without_season(problem, point, out)
    elif form.season == MULTIPLICATIVE:
        crosses = _errors_by_recursion(problem, MULTIPLICATIVE, point, out, has_gaps=False)
    elif first == 0:
        crosses = _errors_with_additive_season(problem, point, before_seasons + 1, out)
    else:
        crosses = _errors_by_delay(problem, point, first - before_seasons, out)
    if form.error == MULTIPLICATIVE:
        return _make_relative(problem, out)
    return Totals(splat(1.0), crosses)

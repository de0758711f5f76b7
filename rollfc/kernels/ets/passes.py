"""One pass of an ETS form through a window: its errors, and how seven nudges change them."""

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
    n: int
    observed: int
    y: Floats  # A missing value is taken to be its forecast, and has no residual.
    # Taken off y, and off the level, so that small movements of a large level keep their digits.
    shift: float
    shifted: Floats
    present: Floats  # y without its missing values.
    geometric_mean: float
    seasons: LaneRow
    errors: Floats  # Those of the first pass.
    # Item n - t is how a nudge of the first seasonal state alone changes the error at t. Item 0 is
    # the size of that nudge. The items beyond n stay zero, and stand for the time before the start.
    responses: Floats
    known: Floats  # The sum of squares at the form's best optimum so far, and then that point.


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


@inlined
def _start_base_and_drift(point: LaneRow) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return phi, the shares of an error that go to the base and the drift, and their starts."""
    rates = smoothing_of(point)
    phi, trend = rates.phi, point[TREND]
    to_base, to_drift = fma(phi, rates.beta, rates.alpha), phi * phi * rates.beta
    return phi, to_base, to_drift, fma(phi, trend, point[LEVEL]), phi * phi * trend


@helper
def _errors_without_season(problem: EtsProblem, point: LaneRow, out: LaneRow) -> Lanes:
    """Go through a window without gaps.

    This is `observe`, rearranged so that an error waits for only one operation on the one before.
    The forecast drifts by `to_drift` times `pushes`, which is the damped sum of the errors so far.
    """
    phi, to_base, to_drift, base, drift = _start_base_and_drift(point)
    y, kept = problem.shifted, 1.0 - to_base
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
    problem: EtsProblem, season_kind: int, has_gaps: bool, point: LaneRow, out: LaneRow
) -> Lanes:
    """Go through any window. A constant `season_kind` or `has_gaps` saves the loop a branch."""
    form = Form(ADDITIVE, problem.form.trend, season_kind, problem.form.period)
    rates, seasons = smoothing_of(point), problem.seasons
    _normalise_seasons(form, point, seasons)
    level, trend, crosses, phase, count = point[LEVEL], point[TREND], splat(0.0), 0, 0
    for t in range(problem.n):
        y, season = splat(problem.shifted[t]), seasons[phase]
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
    """Go through a window without gaps, and keep what `_errors_by_delay` needs.

    This is `observe` in terms of `base`, the forecast without its season, and of its `drift`.
    `lane` is the one that nudges the first seasonal state against the last.
    """
    n, period = problem.n, problem.form.period
    seasons, responses = problem.seasons, problem.responses
    _normalise_seasons(problem.form, point, seasons)
    phi, to_base, to_drift, base, drift = _start_base_and_drift(point)
    gamma = smoothing_of(point).gamma
    responses[0] = differences(point[SEASONS])[lane]
    crosses = splat(0.0)
    for first in range(0, n, period):
        for phase in range(min(period, n - first)):
            t = first + phase
            error = (problem.shifted[t] - seasons[phase]) - base
            base, drift = fma(to_base, error, base + drift), fma(to_drift, error, phi * drift)
            seasons[phase] = fma(gamma, error, seasons[phase])
            crosses = write_row(out, t, error, crosses)
            problem.errors[t] = error[0]
            # The last state was nudged the other way. Adding its response leaves the first one's.
            responses[n - t] = floats_at(out, t)[lane] + responses[n - t + period - 1]
    return crosses


@helper
def _errors_by_delay(problem: EtsProblem, point: LaneRow, first_phase: int, out: LaneRow) -> Lanes:
    """Write the rows of a pass that nudges only seasonal states, without a recursion.

    With an additive season and no gaps, every step is the same linear map. So the errors respond
    to each seasonal state as they do to the first, only later.
    """
    n, last_phase, responses = problem.n, problem.form.period - 1, problem.responses
    nudges = crosses = splat(0.0)
    for phase in range(first_phase, min(first_phase + NUDGES, last_phase)):
        nudges += but_first(differences(point[SEASONS + phase]))
    nudges /= responses[0]
    for t in range(n):
        delayed = eight_from(responses, n - t + first_phase - 1) - responses[n - t + last_phase]
        out[t] = row = fma(nudges, delayed, only_first(problem.errors[t]))
        crosses = fma(row, problem.errors[t], crosses)
    return crosses


@helper
def _make_relative(problem: EtsProblem, out: LaneRow) -> Totals:
    """Divide the errors by their forecasts, and change their differences to first order."""
    y, crosses, changes = problem.present, splat(0.0), splat(0.0)
    count, product, logarithm = problem.observed, 1.0, 0.0
    for t in range(count):
        mean = y[t] - floats_at(out, t)[0]
        inverse = 1.0 / mean
        shares = out[t] * inverse
        out[t] = row = fma(but_first(shares), shares[0], shares)
        crosses, changes = fma(row, shares[0], crosses), changes + shares
        product *= y[t] * inverse
        if not 1e-100 < product < 1e100:
            # A relative error needs a positive forecast. Any other ends up here, as y is positive.
            if not mean > 0.0:
                return Totals(splat(math.nan), crosses)
            product, logarithm = 1.0, logarithm + math.log(product)
    # The Jacobian of relative errors is the forecasts' geometric mean. It comes from y / forecast.
    factor = problem.geometric_mean * math.exp(-(logarithm + math.log(product)) / count)
    return Totals(factor * (1.0 - but_first(changes) / float(count)), crosses)


@helper
def run_pass(problem: EtsProblem, point: LaneRow, first: int, out: LaneRow) -> Totals:
    """Write the rows of the pass that nudges the free parameters from the place `first` on."""
    form = problem.form
    before_seasons = count_parameters(form) - (form.period - 1)
    if problem.observed < problem.n:
        crosses = _errors_by_recursion(problem, form.season, True, point, out)
    elif form.season == NONE:
        crosses = _errors_without_season(problem, point, out)
    elif form.season == MULTIPLICATIVE:
        crosses = _errors_by_recursion(problem, MULTIPLICATIVE, False, point, out)
    elif first == 0:
        crosses = _errors_with_additive_season(problem, point, before_seasons + 1, out)
    else:
        crosses = _errors_by_delay(problem, point, first - before_seasons, out)
    if form.error == MULTIPLICATIVE:
        return _make_relative(problem, out)
    return Totals(splat(1.0), crosses)

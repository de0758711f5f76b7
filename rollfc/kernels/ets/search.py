"""The choice of an ETS form by AICc (Hyndman, Koehler, Snyder and Grose 2002).

The likelihood often has rival optima: a nearly fixed line, a wandering level, a wandering slope.
Every form is therefore fitted from several starts, and those that could still win from more.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.classical import classical_season
from rollfc.kernels.ets.likelihood import (
    LOWEST_RATE,
    choose_free,
    minimise,
    set_bounds,
)
from rollfc.kernels.ets.passes import EtsProblem, season_total
from rollfc.kernels.ets.recursion import (
    ALPHA,
    BETA_SHARE,
    GAMMA_SHARE,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    SEASONS,
    TREND,
    Form,
    count_parameters,
    form_of,
    is_additive,
)
from rollfc.kernels.toolkit.jit import helper, kernel, spliced
from rollfc.kernels.toolkit.lanes import WIDTH
from rollfc.kernels.toolkit.optimiser import (
    AICC,
    FINE,
    ROUGH,
    Optimiser,
    criterion,
    gaussian_loglik,
    new_optimiser,
)
from rollfc.kernels.toolkit.scratch import (
    Floats,
    LaneRow,
    copy,
    floats_at,
    rewind,
    take_floats,
    take_lanes,
)

# Alpha, the shares of beta and gamma, phi, and how far behind the best AICc (for each 100
# observations) a form may be and still get this start.
STARTS = (
    (0.6, 0.8, 0.4, 0.9, math.inf),
    (0.05, LOWEST_RATE, LOWEST_RATE, 0.98, 30.0),
    (0.3, 0.15, 0.2, 0.85, 8.0),
    (LOWEST_RATE, LOWEST_RATE, LOWEST_RATE, 0.98, 6.0),
    (0.05, 0.8, 0.4, 0.85, 5.0),
    (0.95, 0.8, LOWEST_RATE, 0.85, 5.0),
    (0.6, LOWEST_RATE, LOWEST_RATE, 0.85, 5.0),
)
STARTS_WITHOUT_TREND = 4
# Closer than this, the earlier and simpler form stays, so rounding cannot decide.
TIE = 1e-6
# The valleys between alpha and beta's share are curved, so damping that falls faster overshoots.
EASING = 0.33


class ScaledWindow(NamedTuple):
    """A window over its spread, `scale`."""

    n: int
    observed: int
    scale: float
    y: Floats
    centred: Floats
    present: Floats  # Without the missing values.
    bridged: Floats  # With lines across its gaps, for the starting values alone.
    mean: float
    geometric_mean: float
    differences: Floats  # The mean seasonal effects of a classical decomposition ...
    ratios: Floats  # ... and its mean seasonal factors.
    seasons: LaneRow
    errors: Floats
    responses: Floats


@helper
def _problem(data: ScaledWindow, form: Form, known: Floats) -> EtsProblem:
    shift, shifted = (0.0, data.y) if form.season == MULTIPLICATIVE else (data.mean, data.centred)
    return EtsProblem(
        form,
        data.n,
        data.observed,
        data.y,
        shift,
        shifted,
        data.present,
        data.geometric_mean,
        data.seasons,
        data.errors,
        data.responses,
        known,
    )


@helper
def _start_states(data: ScaledWindow, problem: EtsProblem, point: Floats) -> None:
    """Start from a line through as much of the adjusted series as the level remembers."""
    form = problem.form
    seasons = data.ratios if form.season == MULTIPLICATIVE else data.differences
    for phase in range(form.period):
        point[SEASONS + phase] = seasons[phase] if form.season != NONE else 0.0
    span = min(int(2.0 / point[ALPHA]) + 1, data.n)
    centre = 0.5 * (span - 1)
    total = tilt = 0.0
    for phase in range(form.period):
        season = point[SEASONS + phase]
        for t in range(phase, span, form.period):
            y = data.bridged[t] - problem.shift
            adjusted = y / season if form.season == MULTIPLICATIVE else y - season
            total += adjusted
            tilt += (t - centre) * adjusted
    spread = span * (span * span - 1.0) / 12.0  # The sum of the squares of t - centre.
    point[TREND] = tilt / spread if form.trend != NONE else 0.0
    point[LEVEL] = total / span - point[TREND] * (centre + 1.0)


@helper
def _flatten(data: ScaledWindow, problem: EtsProblem, point: Floats) -> None:
    """Make the point plain exponential smoothing, whose forecasts of positive data are positive."""
    point[BETA_SHARE] = point[GAMMA_SHARE] = LOWEST_RATE
    point[LEVEL], point[TREND] = data.y[0] - problem.shift, 0.0
    for phase in range(problem.form.period):
        point[SEASONS + phase] = 1.0 if problem.form.season == MULTIPLICATIVE else 0.0


@helper
def _spread_of(values: Floats, n: int) -> tuple[float, int]:
    """The standard deviation of the values that are there, and their count."""
    count, total, squares = 0, 0.0, 0.0
    for t in range(n):
        if not math.isnan(values[t]):
            count, total = count + 1, total + (values[t] - values[0])
    for t in range(n):
        if not math.isnan(values[t]):
            squares += (values[t] - values[0] - total / count) ** 2
    return math.sqrt(squares / count), count


@helper
def _new_data(block: FloatArray, values: Floats, n: int, period: int) -> ScaledWindow:
    """The window starts and ends with a value."""
    scale, observed = _spread_of(values, n)
    if scale == 0.0:
        scale = abs(values[0]) if values[0] else 1.0
    y, bridged = take_floats(block, n), take_floats(block, n)
    mean, log_mean, product, last = 0.0, 0.0, 1.0, 0
    for t in range(n):
        y[t] = bridged[t] = values[t] / scale
        if not math.isnan(y[t]):
            for gap in range(last + 1, t):
                bridged[gap] = y[last] + (y[t] - y[last]) * (gap - last) / (t - last)
            mean, product, last = mean + y[t], product * abs(y[t]), t
        # After a zero the geometric mean is settled, and further logarithms would only cost time.
        if log_mean > -math.inf and (t == n - 1 or not 1e-100 < product < 1e100):
            log_mean, product = log_mean + math.log(product), 1.0
    mean, geometric_mean = mean / observed, math.exp(log_mean / observed)
    centred, present = take_floats(block, n), y
    for t in range(n):
        centred[t] = y[t] - mean
    if observed < n:
        present, count = take_floats(block, n), 0
        for t in range(n):
            present[count] = y[t]
            count += not math.isnan(y[t])
    differences, ratios = take_floats(block, period), take_floats(block, period)
    if period > 1:
        classical_season(bridged, n, mean, period, differences, ratios)
    seasons = take_lanes(block, period + 2)
    return ScaledWindow(
        n,
        observed,
        scale,
        y,
        centred,
        present,
        bridged,
        mean,
        geometric_mean,
        differences,
        ratios,
        seasons,
        take_floats(block, n),
        take_floats(block, n + period + 2 * WIDTH),
    )


@spliced
def _fit_from(
    data: ScaledWindow, state: Optimiser, form: Form, start: int, ic: int, known: Floats
) -> float:
    """The criterion reached from one of the `STARTS`. A better optimum replaces the `known` one."""
    problem, point = _problem(data, form, known), state.point
    point[ALPHA], point[BETA_SHARE], point[GAMMA_SHARE], point[PHI], _ = STARTS[start]
    _start_states(data, problem, point)
    size = choose_free(state, form)
    squares = minimise(problem, state, size, ROUGH)
    if squares == math.inf:
        _flatten(data, problem, point)
        squares = minimise(problem, state, size, ROUGH)
    if squares < known[0]:
        known[0] = squares
        copy(point, floats_at(known, 1), state.slots)
    # A form that is asked for by name is fitted even where its AICc is undefined.
    n = max(state.n, size + 3) if ic == AICC else state.n
    return criterion(ic, gaussian_loglik(squares, state.n), size + 1, n)


@helper
def _write_point(problem: EtsProblem, point: Floats, offset: float, out: Floats) -> None:
    last = SEASONS + problem.form.period - 1
    copy(point, out, last)
    out[LEVEL] += problem.shift - offset
    out[last] = season_total(problem.form)
    for slot in range(SEASONS, last):
        out[last] -= out[slot]


@spliced
def _choose(
    data: ScaledWindow,
    state: Optimiser,
    forms: IntArray,
    ic: int,
    positive: bool,
    most: int,
    block: FloatArray,
) -> int:
    """The best of the first form and those that the window allows; its point is in `state`."""
    count = forms.shape[0]
    scores, best_point = take_floats(block, count), take_floats(block, state.slots)
    optima = take_floats(block, count * (state.slots + 1))
    for index in range(count):
        optima[index * (state.slots + 1)] = math.inf
    winner, best = 0, math.inf
    for start in range(len(STARTS)):
        margin = STARTS[start][-1] * max(data.observed / 100, 1.0)
        for index in range(count):
            form = form_of(forms, index)
            if index and (count_parameters(form) > most or not (positive or is_additive(form))):
                continue
            if start > 0 and scores[index] > best + margin:
                continue
            if form.trend == NONE and start >= STARTS_WITHOUT_TREND:
                continue
            score = _fit_from(
                data, state, form, start, ic, floats_at(optima, index * (state.slots + 1))
            )
            scores[index] = min(score, scores[index]) if start > 0 else score
            if score < best - TIE:
                winner, best = index, score
                copy(state.point, best_point, state.slots)
    copy(best_point, state.point, state.slots)
    return winner


@kernel
def search_ets(
    values: FloatArray,
    bounds: IntArray,
    extremes: FloatArray,
    rows: IntArray,
    forms: IntArray,
    ic: int,
    block: FloatArray,
    winners: IntArray,
    points: FloatArray,
    units: FloatArray,
) -> None:
    """For the windows in `rows`, write the best row of `forms`, its point, offset and scale."""
    slots = points.shape[1]
    for row in rows:
        rewind(block)
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        point, varies = floats_at(points, row * slots), extremes[1, row] > extremes[0, row]
        data = _new_data(block, y, n, slots - SEASONS)
        state = new_optimiser(block, data.observed, slots, slots, 1.0, EASING)
        set_bounds(state)
        # The AICc needs two observations beyond the parameters and the variance.
        most = data.observed - 3 if varies else 0
        winners[row] = _choose(data, state, forms, ic, extremes[0, row] > 0.0, most, block)
        nothing_known = take_floats(block, 1)
        nothing_known[0] = math.inf
        problem = _problem(data, form_of(forms, winners[row]), nothing_known)
        minimise(problem, state, choose_free(state, problem.form), FINE)
        offset = y[n - 1] if is_additive(problem.form) else 0.0
        _write_point(problem, state.point, offset / data.scale, point)
        if not varies:  # Exactly, not to the optimiser's rounding.
            points[row, LEVEL] = (y[0] - offset) / data.scale
        units[row, 0], units[row, 1] = offset, data.scale

"""The choice of an ETS form by an information criterion (Hyndman, Koehler, Snyder and Grose 2002).

The likelihood often has rival optima: a nearly fixed line, a wandering level, a wandering slope.
So every form is fitted from the first of `STARTS`, and from each later one if it could still win.
These fits are rough, and only the winner is finished. A given form is a search with one candidate.

A *form* names the kinds of error, trend and season, and a *point* holds a model's parameters and
states (see `recursion.py`). A row of `bounds` is a window's start and end in `values`. `block` is
scratch memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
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

# Alpha, the shares of beta and gamma, phi, and how far a form's criterion may be behind the best
# for the form to still get this start. Beyond 100 observations, that margin grows in proportion.
STARTS = (
    (0.6, 0.8, 0.4, 0.9, math.inf),
    (0.05, LOWEST_RATE, LOWEST_RATE, 0.98, 30.0),
    (0.3, 0.15, 0.2, 0.85, 8.0),
    (LOWEST_RATE, LOWEST_RATE, LOWEST_RATE, 0.98, 6.0),
    (0.05, 0.8, 0.4, 0.85, 5.0),
    (0.95, 0.8, LOWEST_RATE, 0.85, 5.0),
    (0.6, LOWEST_RATE, LOWEST_RATE, 0.85, 5.0),
)
# A form without a trend gets only this many of the starts, the first ones.
STARTS_WITHOUT_TREND = 4
# If two criteria are closer than this, the earlier and simpler form stays.
# So rounding cannot decide.
TIE = 1e-6
# What a good step multiplies the optimiser's damping by.
# The valleys between alpha and beta's share are curved, so damping that falls faster overshoots.
EASING = 0.33


class ScaledWindow(NamedTuple):
    """A window divided by its spread, `scale`, with all that the fits of its forms share."""

    n: int
    observed: int  # The number of values that are not missing.
    scale: float
    y: Floats
    centred: Floats  # y - mean
    present: Floats  # y without the missing values.
    bridged: Floats  # y with lines across its gaps, for the starting values alone.
    mean: float
    geometric_mean: float
    seasonal_effects: Floats  # The additive season of a classical decomposition.
    seasonal_factors: Floats  # Its multiplicative season.
    # The working rows of the same names in `EtsProblem`.
    seasons: LaneRow
    errors: Floats
    responses: Floats


@helper
def _problem_of(data: ScaledWindow, form: Form, known: Floats) -> EtsProblem:
    """Return the optimiser's problem for one form. `known` holds its best optimum so far."""
    if form.season == MULTIPLICATIVE:  # Its ratios depend on where zero is.
        shift = 0.0
        shifted = data.y
    else:
        shift = data.mean
        shifted = data.centred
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
    """Write starting values for the point's level, trend and seasonal states.

    The seasonal states come from the classical decomposition. The level and the trend come from a
    least-squares line through the first seasonally adjusted values. It takes about 2 / alpha of
    them, which is as many as the level remembers.
    """
    form = problem.form
    seasons = data.seasonal_factors if form.season == MULTIPLICATIVE else data.seasonal_effects
    for phase in range(form.period):
        point[SEASONS + phase] = seasons[phase] if form.season != NONE else 0.0
    span = min(int(2.0 / point[ALPHA]) + 1, data.n)
    centre = 0.5 * (span - 1)
    total = 0.0
    tilt = 0.0
    for phase in range(form.period):
        season = point[SEASONS + phase]
        for t in range(phase, span, form.period):
            y = data.bridged[t] - problem.shift
            adjusted = y / season if form.season == MULTIPLICATIVE else y - season
            total += adjusted
            tilt += (t - centre) * adjusted
    spread = span * (span * span - 1.0) / 12.0  # The sum of the squares of t - centre.
    point[TREND] = tilt / spread if form.trend != NONE else 0.0
    # The initial level is the line's height one step before the first value.
    point[LEVEL] = total / span - point[TREND] * (centre + 1.0)


@helper
def _start_from_simple_smoothing(data: ScaledWindow, problem: EtsProblem, point: Floats) -> None:
    """Make the point plain exponential smoothing, whose forecasts of positive data are positive."""
    point[BETA_SHARE] = LOWEST_RATE
    point[GAMMA_SHARE] = LOWEST_RATE
    point[LEVEL] = data.y[0] - problem.shift
    point[TREND] = 0.0
    for phase in range(problem.form.period):
        point[SEASONS + phase] = 1.0 if problem.form.season == MULTIPLICATIVE else 0.0


@helper
def _spread_of(values: Floats, n: int) -> tuple[float, int]:
    """Return the standard deviation of the values that are not missing, and their count."""
    count = 0
    total = 0.0
    squares = 0.0
    for t in range(n):
        if not math.isnan(values[t]):
            count = count + 1
            total = total + (values[t] - values[0])
    for t in range(n):
        if not math.isnan(values[t]):
            squares += (values[t] - values[0] - total / count) ** 2
    return math.sqrt(squares / count), count


@helper
def _scale_window(block: FloatArray, values: Floats, n: int, period: int) -> ScaledWindow:
    """Return a window divided by its spread. Its first and last values must not be missing.

    A constant window is divided by the size of its value instead, or by 1 if that is zero.
    """
    scale, observed = _spread_of(values, n)
    if scale == 0.0:
        scale = abs(values[0]) if values[0] else 1.0
    y = take_floats(block, n)
    bridged = take_floats(block, n)
    mean = 0.0
    log_mean = 0.0
    product = 1.0  # The latest values, whose logarithm is not yet in `log_mean`.
    last = 0  # The time of the latest value that is not missing.
    for t in range(n):
        scaled = values[t] / scale
        y[t] = scaled
        bridged[t] = scaled
        if not math.isnan(y[t]):
            for gap in range(last + 1, t):
                bridged[gap] = y[last] + (y[t] - y[last]) * (gap - last) / (t - last)
            mean = mean + y[t]
            product = product * abs(y[t])
            last = t
        # After a zero the geometric mean is settled, and further logarithms would only cost time.
        if log_mean > -math.inf and (t == n - 1 or not 1e-100 < product < 1e100):
            log_mean = log_mean + math.log(product)
            product = 1.0
    mean = mean / observed
    geometric_mean = math.exp(log_mean / observed)
    centred = take_floats(block, n)
    present = y
    for t in range(n):
        centred[t] = y[t] - mean
    if observed < n:
        present = take_floats(block, n)
        count = 0
        for t in range(n):  # A missing value is overwritten by the next.
            present[count] = y[t]
            count += not math.isnan(y[t])
    seasonal_effects = take_floats(block, period)
    seasonal_factors = take_floats(block, period)
    if period > 1:
        classical_season(bridged, n, mean, period, seasonal_effects, seasonal_factors)
    seasons = take_lanes(block, period + 2)  # Also room for the admissible region's polynomial.
    errors = take_floats(block, n)
    responses = take_floats(block, n + period + 2 * WIDTH)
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
        seasonal_effects,
        seasonal_factors,
        seasons,
        errors,
        responses,
    )


@spliced
def _fit_from(
    data: ScaledWindow, state: Optimiser, form: Form, start: int, ic: int, known: Floats
) -> float:
    """Fit a form roughly from one of the `STARTS`, and return its information criterion.

    The estimate is left in `state.point`. A better optimum also replaces the `known` one.
    """
    problem = _problem_of(data, form, known)
    point = state.point
    point[ALPHA], point[BETA_SHARE], point[GAMMA_SHARE], point[PHI], _ = STARTS[start]
    _start_states(data, problem, point)
    size = choose_free(state, form)
    squares = minimise(problem, state, size, ROUGH)
    if squares == math.inf:  # As when relative errors meet a forecast that is not positive.
        _start_from_simple_smoothing(data, problem, point)
        squares = minimise(problem, state, size, ROUGH)
    if squares < known[0]:
        known[0] = squares
        copy(point, floats_at(known, 1), state.slots)
    # A form that is asked for by name is fitted even where its AICc is undefined.
    n = max(state.n, size + 3) if ic == AICC else state.n
    return criterion(ic, gaussian_loglik(squares, state.n), size + 1, n)


@helper
def _write_point(problem: EtsProblem, point: Floats, offset: float, out: Floats) -> None:
    """Copy an optimiser's point to `out`, and add the last seasonal state.

    The level is moved from that of y - `problem.shift` to that of y - `offset`.
    """
    last = SEASONS + problem.form.period - 1
    copy(point, out, last)
    out[LEVEL] += problem.shift - offset
    out[last] = season_total(problem.form)
    for slot in range(SEASONS, last):
        out[last] -= out[slot]


@spliced
def _choose_form(
    data: ScaledWindow,
    state: Optimiser,
    forms: IntArray,
    ic: int,
    positive: bool,
    most: int,
    block: FloatArray,
) -> int:
    """Return the row of `forms` with the lowest criterion, and leave its estimate in `state.point`.

    The first form is always tried. Any other may have no more than `most` parameters, and must be
    additive unless the values are all `positive`. `ic` is the code of the criterion.
    """
    count = forms.shape[0]
    scores = take_floats(block, count)
    best_point = take_floats(block, state.slots)
    # For each form, its `EtsProblem.known`: a sum of squares and a point.
    optima = take_floats(block, count * (state.slots + 1))
    for index in range(count):
        optima[index * (state.slots + 1)] = math.inf
    winner = 0
    best = math.inf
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
            known = floats_at(optima, index * (state.slots + 1))
            score = _fit_from(data, state, form, start, ic, known)
            scores[index] = min(score, scores[index]) if start > 0 else score
            if score < best - TIE:
                winner = index
                best = score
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
    """Choose and estimate a form for each window in `rows`.

    `extremes` has the windows' lowest values in its first row, and their highest in its second.
    `ic` is the code of the criterion. For window i, `winners[i]` gets the best row of `forms`, and
    `points[i]` its estimate. That describes (y - offset) / scale, and `units[i]` gets those two.
    """
    slots = points.shape[1]
    for row in rows:
        rewind(block)
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        point = floats_at(points, row * slots)
        varies = extremes[1, row] > extremes[0, row]
        data = _scale_window(block, y, n, slots - SEASONS)
        state = new_optimiser(block, data.observed, slots, slots, 1.0, EASING)
        set_bounds(state)
        # The AICc needs two observations beyond the parameters and the variance.
        most = data.observed - 3 if varies else 0
        winners[row] = _choose_form(data, state, forms, ic, extremes[0, row] > 0.0, most, block)
        # Finish the winner with a finer tolerance.
        nothing_known = take_floats(block, 1)
        nothing_known[0] = math.inf
        problem = _problem_of(data, form_of(forms, winners[row]), nothing_known)
        minimise(problem, state, choose_free(state, problem.form), FINE)
        # Only an additive form stays the same model when an offset is taken off the data.
        offset = y[n - 1] if is_additive(problem.form) else 0.0
        _write_point(problem, state.point, offset / data.scale, point)
        if not varies:  # The level is then the constant, without the optimiser's rounding.
            points[row, LEVEL] = (y[0] - offset) / data.scale
        units[row, 0] = offset
        units[row, 1] = data.scale

"""The choice of an ETS form by AICc (Hyndman, Koehler, Snyder and Grose 2002).

The likelihood often has rival optima: a nearly fixed line, a wandering level, a wandering slope.
Every form is therefore fitted from several starts, and those that could still win from more.
"""

import math
from typing import NamedTuple

from rollfc.kernels.ets.likelihood import (
    LOWEST_RATE,
    Problem,
    choose_free,
    minimise,
    season_total,
    set_bounds,
)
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
    form_of,
)
from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, kernel, spliced
from rollfc.kernels.toolkit.optimiser import (
    FINE,
    ROUGH,
    Optimiser,
    aicc,
    gaussian_loglik,
    new_optimiser,
)
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, copy, floats_at, take_floats, take_lanes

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


class Data(NamedTuple):
    n: int
    y: Floats
    mean: float
    geometric_mean: float
    differences: Floats  # The mean seasonal effects of a classical decomposition ...
    ratios: Floats  # ... and its mean seasonal factors.
    seasons: LaneRow


@helper
def _classical_seasons(data: Data, period: int) -> None:
    """Average y against its centred moving mean, or its overall mean if that leaves gaps."""
    n, y, half = data.n, data.y, period // 2
    centred = n >= period + 2 * half
    first, last = (half, n - half) if centred else (0, n)
    for t in range(first, last):
        level = data.mean
        if centred:
            level = 0.0 if period % 2 else -0.5 * (y[t - half] + y[t + half])
            for i in range(t - half, t + half + 1):
                level += y[i]
            level /= period
        count = (t - first) // period + (last - 1 - t) // period + 1
        data.differences[t % period] += (y[t] - level) / count
        data.ratios[t % period] += y[t] / level / count
    offset = factor = 0.0
    for phase in range(period):
        offset += data.differences[phase] / period
        factor += data.ratios[phase] / period
    for phase in range(period):
        data.differences[phase] -= offset
        data.ratios[phase] /= factor


@helper
def _problem(data: Data, form: Form) -> Problem:
    shift = 0.0 if form.season == MULTIPLICATIVE else data.mean
    return Problem(form, data.n, data.y, shift, data.geometric_mean, data.seasons)


@helper
def _start_states(data: Data, problem: Problem, point: Floats) -> None:
    """Start from a line through as much of the adjusted series as the level remembers."""
    form = problem.form
    seasons = data.ratios if form.season == MULTIPLICATIVE else data.differences
    for phase in range(form.period):
        point[SEASONS + phase] = seasons[phase] if form.season != NONE else 0.0
    span = min(int(2.0 / point[ALPHA]) + 1, data.n)
    centre, mean, tilt, spread = 0.5 * (span - 1), 0.0, 0.0, 0.0
    for t in range(span):
        y, season = data.y[t] - problem.shift, point[SEASONS + t % form.period]
        adjusted = y / season if form.season == MULTIPLICATIVE else y - season
        mean += adjusted / span
        tilt += (t - centre) * adjusted
        spread += (t - centre) ** 2
    point[TREND] = tilt / spread if form.trend != NONE else 0.0
    point[LEVEL] = mean - point[TREND] * (centre + 1.0)


@helper
def _flatten(data: Data, problem: Problem, point: Floats) -> None:
    """Make the point plain exponential smoothing, whose forecasts of positive data are positive."""
    point[BETA_SHARE] = point[GAMMA_SHARE] = LOWEST_RATE
    point[LEVEL], point[TREND] = data.y[0] - problem.shift, 0.0
    for phase in range(problem.form.period):
        point[SEASONS + phase] = 1.0 if problem.form.season == MULTIPLICATIVE else 0.0


@helper
def _new_data(block: FloatArray, y: FloatArray, period: int) -> Data:
    mean = log_mean = 0.0
    for t in range(y.size):
        mean += y[t]
        log_mean += math.log(abs(y[t]))
    differences, ratios = take_floats(block, period), take_floats(block, period)
    seasons = take_lanes(block, period + 2)
    geometric_mean = math.exp(log_mean / y.size)
    data = Data(
        y.size, floats_at(y, 0), mean / y.size, geometric_mean, differences, ratios, seasons
    )
    _classical_seasons(data, period)
    return data


@spliced
def _fit_from(data: Data, state: Optimiser, form: Form, start: int) -> float:
    """The AICc reached from one of the `STARTS`."""
    problem, point = _problem(data, form), state.point
    point[ALPHA], point[BETA_SHARE], point[GAMMA_SHARE], point[PHI], _ = STARTS[start]
    _start_states(data, problem, point)
    size = choose_free(state, form)
    squares = minimise(problem, state, size, ROUGH)
    if squares == math.inf:
        _flatten(data, problem, point)
        squares = minimise(problem, state, size, ROUGH)
    # A form that is asked for by name is fitted even where its AICc is undefined.
    return aicc(gaussian_loglik(squares, data.n), size + 1, max(data.n, size + 3))


@helper
def _write_point(problem: Problem, point: Floats, out: FloatArray) -> None:
    last = SEASONS + problem.form.period - 1
    copy(point, floats_at(out, 0), last)
    out[LEVEL] += problem.shift
    out[last] = season_total(problem.form)
    for slot in range(SEASONS, last):
        out[last] -= out[slot]


@kernel
def search_ets(y: FloatArray, forms: IntArray, block: FloatArray, out: FloatArray) -> int:
    """Fit each row of `forms` to a series of unit spread; write the best point, return its row."""
    slots, count = out.size, forms.shape[0]
    data = _new_data(block, y, slots - SEASONS)
    state = new_optimiser(block, y.size, slots, slots, 1.0)
    set_bounds(state)
    scores, best_point = take_floats(block, count), take_floats(block, slots)
    winner, best = 0, math.inf
    for start in range(len(STARTS)):
        margin = STARTS[start][-1] * max(y.size / 100, 1.0)
        for index in range(count):
            form = form_of(forms[index])
            if start > 0 and scores[index] > best + margin:
                continue
            if form.trend == NONE and start >= STARTS_WITHOUT_TREND:
                continue
            score = _fit_from(data, state, form, start)
            scores[index] = min(score, scores[index]) if start > 0 else score
            if score < best - TIE:
                winner, best = index, score
                copy(state.point, best_point, slots)
    problem = _problem(data, form_of(forms[winner]))
    copy(best_point, state.point, slots)
    minimise(problem, state, choose_free(state, problem.form), FINE)
    _write_point(problem, state.point, out)
    return winner

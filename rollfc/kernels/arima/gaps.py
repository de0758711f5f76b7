"""The likelihood of an ARIMA model on a window with missing values.

A gap breaks both differencing and the Chandrasekhar recursions, so this is the full Kalman filter,
in Harvey's form with the differences inside the autoregression. The values before the window are
unknowns without a prior. Each is eliminated by the first observation that depends on it, which
leaves the likelihood of the differences where nothing is missing.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.arima.arma import Filter, Order, degrees, expand, start_recursion
from rollfc.kernels.arima.differencing import Differencing, lag_of, lost_to
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, fma, splat, sqrt
from rollfc.kernels.toolkit.optimiser import fold_product, nudged_power
from rollfc.kernels.toolkit.scratch import Ints, LaneRow, lanes_at, take_ints, take_lanes

# The length of the state and of theta; how much of the covariance is not zero; the unknowns left;
# the number of `theta_lags`; whether all rows of the covariance but the first are a step behind;
# and whether the covariance has stopped changing.
SIZE, THETAS, WIDTH, UNKNOWNS, THETA_TERMS, BEHIND, SETTLED = range(7)
DEPENDS, SETTLED_TRACE = 1e-6, 1e-13
# The rows of a triangle are so short that a loop for each would cost more than their arithmetic.
ROWS_AT_A_TIME = 4


class GapFilter(NamedTuple):
    """The state of the Kalman filter that passes over missing values."""

    differencing: Differencing
    stride: int
    status: Ints
    phi: LaneRow  # phi[i] is the weight of lag i + 1.
    theta: LaneRow
    theta_lags: Ints  # Those at which the model has a term, in rising order.
    state: LaneRow
    covariance: LaneRow  # Its upper triangle.
    unknowns: LaneRow  # For each, how the state depends on it.
    column: LaneRow
    gain: LaneRow
    earlier_column: LaneRow  # This and the next are those of the step that some rows are behind.
    earlier_gain: LaneRow
    errors: LaneRow


def gap_vectors(n: int, states: int) -> int:
    """An upper bound on the scratch that `new_gap_filter` takes."""
    return (2 * states + 12 + ROWS_AT_A_TIME) * (states + 2) + n + 28


@helper
def new_gap_filter(
    block: FloatArray, n: int, differencing: Differencing, largest: Order
) -> GapFilter:
    """Take from the block a Kalman filter with room for the `largest` order."""
    p, q = degrees(largest, differencing.period)
    stride = max(p + lost_to(differencing), q + 1) + 2
    return GapFilter(
        differencing,
        stride,
        status=take_ints(block, SETTLED + 1),
        phi=take_lanes(block, stride),
        theta=take_lanes(block, stride),
        theta_lags=take_ints(block, stride),
        state=take_lanes(block, stride),
        covariance=take_lanes(block, (stride + ROWS_AT_A_TIME) * stride),
        unknowns=take_lanes(block, stride * lost_to(differencing)),
        column=take_lanes(block, stride),
        gain=take_lanes(block, stride + ROWS_AT_A_TIME),
        earlier_column=take_lanes(block, stride),
        earlier_gain=take_lanes(block, stride + ROWS_AT_A_TIME),
        errors=take_lanes(block, n),
    )


@helper
def optional_gap_filter(
    gaps: bool | None, block: FloatArray, n: int, differencing: Differencing, largest: Order
) -> GapFilter | None:
    """Numba drops the branches that None rules out, so complete windows compile none of this."""
    if gaps is None:
        return None
    return new_gap_filter(block, n, differencing, largest)


@inlined
def _clear(row: LaneRow, count: int) -> None:
    for i in range(count):
        row[i] = splat(0.0)


@helper
def _difference_lanes(row: LaneRow, count: int, differencing: Differencing) -> None:
    """In place, with zeros before the start."""
    for step in range(differencing.plain + differencing.seasonal):
        lag = lag_of(differencing, step)
        for t in range(count - 1, lag - 1, -1):
            row[t] -= row[t - lag]


@helper
def _start_unknowns(gaps: GapFilter, y: LaneRow, n: int, polynomial: LaneRow, p: int) -> None:
    """Their first guess, which stands for a season that is never seen, is the value before."""
    lost, guess = lost_to(gaps.differencing), gaps.gain
    for t in range(lost):
        guess[t] = y[t] if t == 0 or (t < n and not math.isnan(y[t][0])) else guess[t - 1]
    _difference_lanes(guess, lost, gaps.differencing)
    _clear(gaps.state, gaps.stride)
    _clear(gaps.unknowns, lost * gaps.stride)
    for t in range(lost):
        for lag in range(p + 1):
            gaps.unknowns[t * gaps.stride + t + lag] = polynomial[lag]
            gaps.state[t + lag] = fma(guess[t], polynomial[lag], gaps.state[t + lag])


@helper
def start_gaps(gaps: GapFilter, model: Filter, order: Order) -> None:
    """Put the filter before the first value of `model.centred`."""
    p, q = degrees(order, model.period)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    variance = start_recursion(model, ar_terms, ma_terms, p, q)
    ar, theta, first, stride = gaps.phi, gaps.theta, gaps.column, gaps.stride
    _clear(ar, stride)
    _clear(theta, stride)
    for k in range(ar_terms + 1):
        ar[model.ar.lags[k]] += model.ar.weights[k]
    for k in range(ma_terms + 1):
        theta[model.ma.lags[k]] += model.ma.weights[k]
    stationary, lost = max(p, q + 1), lost_to(gaps.differencing)
    size = max(p + lost, q + 1)
    for i in range(size + 2):
        first[i] = model.gain[i] if 0 < i < stationary else splat(0.0)
        _clear(lanes_at(gaps.covariance, i * stride), size + 2)
    for i in range(stationary - 1, -1, -1):  # P = T P T' + theta theta', from the last corner.
        for j in range(i, stationary):
            entry = gaps.covariance[(i + 1) * stride + j + 1] + theta[i] * theta[j]
            entry += ar[i + 1] * (ar[j + 1] * variance - first[j + 1]) - ar[j + 1] * first[i + 1]
            gaps.covariance[i * stride + j] = entry
    gaps.earlier_gain[size] = gaps.earlier_column[size] = splat(0.0)
    _start_unknowns(gaps, model.centred, model.n, ar, p)
    _difference_lanes(ar, size + 1, gaps.differencing)
    for i in range(size):
        gaps.phi[i] = -ar[i + 1]
    status = gaps.status
    status[SIZE], status[THETAS], status[WIDTH] = size, q + 1, stationary
    status[UNKNOWNS] = lost
    status[THETA_TERMS] = status[BEHIND] = status[SETTLED] = 0
    for lag in range(q + 1):
        cycles = min(lag // model.period, order.seasonal_q)
        if lag - cycles * model.period <= order.q:
            gaps.theta_lags[status[THETA_TERMS]] = lag
            status[THETA_TERMS] += 1


@helper
def _eliminate(gaps: GapFilter) -> bool:
    """Spend this observation on the unknown that it depends on most, if there is one."""
    pivot, most, last = -1, DEPENDS, gaps.status[UNKNOWNS] - 1
    for index in range(last + 1):
        if abs(gaps.unknowns[index * gaps.stride][0]) > most:
            pivot, most = index, abs(gaps.unknowns[index * gaps.stride][0])
    if pivot < 0:
        return False
    spent = lanes_at(gaps.unknowns, pivot * gaps.stride)
    for i in range(gaps.status[SIZE]):
        gaps.gain[i] = spent[i + 1] / spent[0]
    for i in range(gaps.status[SIZE]):
        spent[i] = gaps.unknowns[last * gaps.stride + i]
    gaps.status[UNKNOWNS] = last
    return True


@inlined
def _shift_rows(gaps: GapFilter, first: int, width: int, steps: int) -> None:
    """Write four rows of P - g c', shifted by one, or do so for two `steps` at once.

    What falls below the diagonal is never used.
    """
    stride = gaps.stride
    gain, earlier = lanes_at(gaps.gain, first), lanes_at(gaps.earlier_gain, first + 1)
    gain_a, gain_b, gain_c, gain_d = -gain[0], -gain[1], -gain[2], -gain[3]
    early_a, early_b, early_c, early_d = -earlier[0], -earlier[1], -earlier[2], -earlier[3]
    a = lanes_at(gaps.covariance, first * stride)
    b, c, d = lanes_at(a, stride), lanes_at(a, 2 * stride), lanes_at(a, 3 * stride)
    shift = steps * (stride + 1)
    for j in range(first, width):
        old_a, old_b, old_c, old_d = a[j + shift], b[j + shift], c[j + shift], d[j + shift]
        if steps == 2:
            column = gaps.earlier_column[j + 1]
            old_a, old_b = fma(early_a, column, old_a), fma(early_b, column, old_b)
            old_c, old_d = fma(early_c, column, old_c), fma(early_d, column, old_d)
        column = gaps.column[j]
        a[j], b[j] = fma(gain_a, column, old_a), fma(gain_b, column, old_b)
        c[j], d[j] = fma(gain_c, column, old_c), fma(gain_d, column, old_d)


@helper
def _add_shock(gaps: GapFilter, steps_ago: int) -> None:
    """Add theta theta' of this step or of the one before. Most of a seasonal theta is zero."""
    lags, theta, n_terms = gaps.theta_lags, gaps.theta, gaps.status[THETA_TERMS]
    for first in range(steps_ago, n_terms):
        row = lanes_at(gaps.covariance, (lags[first] - steps_ago) * gaps.stride - steps_ago)
        shock = theta[lags[first]]
        for second in range(first, n_terms):
            row[lags[second]] = fma(shock, theta[lags[second]], row[lags[second]])


@helper
def _move_first_row(gaps: GapFilter) -> None:
    """Move only the row that the next step reads, and leave the others to that step.

    A sweep of the covariance costs more in stores than in sums, so one for two steps is cheaper.
    """
    row, below = gaps.covariance, lanes_at(gaps.covariance, gaps.stride + 1)
    minus_gain = -gaps.gain[0]
    for j in range(gaps.status[SIZE]):
        gaps.earlier_gain[j], gaps.earlier_column[j] = gaps.gain[j], row[j + 1]
        row[j] = fma(minus_gain, row[j + 1], below[j] + gaps.theta[j])
    gaps.status[BEHIND] = 1


@helper
def _has_settled(gaps: GapFilter, width: int) -> bool:
    trace = 0.0
    for i in range(width):
        trace += abs(gaps.covariance[i * gaps.stride + i][0])
        if not trace < SETTLED_TRACE:
            return False
    return True


@helper
def _move_covariance(gaps: GapFilter, gain_is_best: bool) -> None:
    """Move the covariance one step on, under the `gain`, and note whether it has settled.

    With the first row c and its corner f, that is P - g c' + (f g - c) g' + theta theta', shifted
    by one. The best gain is g = c / f, which leaves out the third term.
    """
    status, gain, column = gaps.status, gaps.gain, gaps.column
    width, variance = min(status[WIDTH] + status[BEHIND], status[SIZE]), gaps.covariance[0]
    for i in range(width):
        column[i] = gaps.covariance[i + 1]
    for i in range(0, width, ROWS_AT_A_TIME):
        if status[BEHIND]:
            _shift_rows(gaps, i, width, 2)
        else:
            _shift_rows(gaps, i, width, 1)
    if status[BEHIND]:
        _add_shock(gaps, 1)
    for i in range(0 if gain_is_best else width):
        row = lanes_at(gaps.covariance, i * gaps.stride)
        cross = fma(gain[i], variance, -column[i])
        for j in range(i, width):
            row[j] = fma(cross, gain[j], row[j])
    status[BEHIND], status[SETTLED] = 0, _has_settled(gaps, width)
    _add_shock(gaps, 0)


@helper
def step_gaps(gaps: GapFilter, y: Lanes, may_eliminate: bool) -> bool:
    """Take in one value, or NaN. Returns whether its error belongs in the likelihood."""
    status, gain, state = gaps.status, gaps.gain, gaps.state
    size, expected, missing = status[SIZE], state[0], math.isnan(y[0])
    counts = not missing and not (may_eliminate and _eliminate(gaps))
    if missing:
        y = expected
        for i in range(size):
            gain[i] = -gaps.phi[i]
    elif counts:
        precision = 1.0 / gaps.covariance[0]
        for i in range(size):
            gain[i] = gaps.covariance[i + 1] * precision
    if not counts:
        status[WIDTH], status[SETTLED] = size, 0
    if counts and not (status[SETTLED] or status[BEHIND]):
        _move_first_row(gaps)
    elif not status[SETTLED]:
        _move_covariance(gaps, counts)
    if counts:
        status[WIDTH] = max(status[WIDTH] - 1, status[THETAS])
    for i in range(size):
        state[i] = fma(gain[i], y - expected, fma(gaps.phi[i], y, state[i + 1]))
    for index in range(status[UNKNOWNS] if may_eliminate else 0):
        row = lanes_at(gaps.unknowns, index * gaps.stride)
        head = -row[0]
        for i in range(size):
            row[i] = fma(gain[i], head, row[i + 1])
    return counts


@helper
def copy_gap_filter(source: GapFilter, target: GapFilter) -> None:
    """All that a forecast needs."""
    for i in range(SETTLED + 1):
        target.status[i] = source.status[i]
    for i in range(source.stride):
        target.phi[i], target.theta[i] = source.phi[i], source.theta[i]
        target.theta_lags[i] = source.theta_lags[i]
        target.state[i] = source.state[i]
        target.earlier_gain[i] = source.earlier_gain[i]
        target.earlier_column[i] = source.earlier_column[i]
    for i in range(source.stride * source.stride):
        target.covariance[i] = source.covariance[i]


@helper
def whiten_gaps(
    gaps: GapFilter, model: Filter, order: Order, most: int, out: LaneRow
) -> tuple[int, Lanes]:
    """Write at most `most` standardised errors. Their count, and the likelihood's factor."""
    start_gaps(gaps, model, order)
    product, root, power, count = splat(1.0), splat(1.0), 0.5 / most, 0
    for t in range(model.n):
        error, variance = model.centred[t] - gaps.state[0], gaps.covariance[0]
        if step_gaps(gaps, model.centred[t], True) and count < most:
            out[count] = error / sqrt(variance)
            product, root = fold_product(product * variance, root, power)
            count += 1
    return count, root * nudged_power(product, power)


@helper
def screen_gaps(gaps: GapFilter, model: Filter, order: Order, n: int, out: LaneRow) -> Lanes:
    """Conditional residuals, with each difference that touches a gap replaced by its forecast."""
    z, errors, lost = model.centred, gaps.errors, lost_to(gaps.differencing)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    _difference_lanes(z, model.n, gaps.differencing)
    _clear(out, n)
    count, first = 0, lost + degrees(order, model.period)[0]
    for t in range(lost, model.n):
        expected = splat(0.0)
        for k in range(ar_terms if t >= first else 0):
            expected = fma(-model.ar.weights[k], z[t - model.ar.lags[k]], expected)
        for k in range(ma_terms):
            if t - model.ma.lags[k] >= lost:
                expected = fma(model.ma.weights[k], errors[t - model.ma.lags[k]], expected)
        errors[t] = splat(0.0)
        if math.isnan(z[t][0]):
            z[t] = expected
        elif t >= first and count < n:
            out[count] = errors[t] = z[t] - expected
            count += 1
    return splat(math.sqrt(n / count))

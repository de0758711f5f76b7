"""The likelihood of an ARIMA model on a window with missing values.

A gap breaks both differencing and the Chandrasekhar recursions, so this is the full Kalman filter.
It runs on the levels y, in Harvey's form, with the differences inside the autoregression:

    y[t] = phi[0] y[t - 1] + phi[1] y[t - 2] + ... + theta[0] e[t] + theta[1] e[t - 1] + ...

state[0] predicts the next value, and state[i] is what the past adds to the equation i steps later.
P is the covariance of the state's error. Call its corner f = P[0, 0], and the rest of its first row
c[i] = P[0, i + 1]. With a gain g, one step is

    state[i] = state[i + 1] + phi[i] y + g[i] (y - state[0])
    P[i, j]  = P[i + 1, j + 1] - g[i] c[j] + (f g[i] - c[i]) g[j] + theta[i] theta[j]

There are three kinds of step, which differ in their gain:

- An ordinary value takes the best gain, g = c / f. Its error *counts* in the likelihood.
- A missing value is replaced by its prediction, and g = -phi carries its uncertainty forward.
- The earliest differences reach back before the window, so they are *unknowns* without a prior.
  Each is eliminated by the first value that depends on it, and that value's error does not count.
  Where nothing is missing, this leaves the likelihood of the differences.

Start reading at `step_gaps`. AR(B), its longest lag p, and `Filter` are those of `arma.py`. `block`
is scratch memory (see `toolkit/scratch.py`).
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

# The slots of `GapFilter.status`.
SIZE = 0  # The length of the state.
THETAS = 1  # The length of theta, which is q + 1.
WIDTH = 2  # The number of rows and columns of the covariance that need not be zero.
UNKNOWNS = 3  # The number of unknowns that are left.
THETA_TERMS = 4  # The number of `theta_lags`.
BEHIND = 5  # Whether all rows of the covariance but the first are a step behind.
SETTLED = 6  # Whether the covariance has stopped changing.
# A value depends on an unknown if that has a larger weight in it than this.
DEPENDS = 1e-6
# The covariance has settled once its trace, without the newest shock, is below this.
SETTLED_TRACE = 1e-13
# The rows of a triangle are so short that a loop for each would cost more than their arithmetic.
ROWS_AT_A_TIME = 4


class GapFilter(NamedTuple):
    """The state of the Kalman filter that passes over missing values."""

    differencing: Differencing
    stride: int  # The distance between the rows of `covariance`, and those of `unknowns`.
    status: Ints
    phi: LaneRow  # phi[i] is the coefficient of y at lag i + 1.
    theta: LaneRow  # theta[i] is the weight of the shock at lag i, and theta[0] is 1.
    theta_lags: Ints  # The lags at which theta has a term, in rising order.
    state: LaneRow  # state[0] is the prediction of the next value.
    covariance: LaneRow  # P[i, j] is at i * stride + j. Only the upper triangle is valid.
    unknowns: LaneRow  # A row for each unknown, with its weight in each item of the state.
    column: LaneRow  # c
    gain: LaneRow  # g
    earlier_column: LaneRow  # This and the next are c and g of the step that rows are `BEHIND`.
    earlier_gain: LaneRow
    errors: LaneRow  # Room for the errors of a window.


def gap_vectors(n: int, states: int) -> int:
    """Return an upper bound on the vectors of scratch that `new_gap_filter` takes."""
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
    """Return a new gap filter, or None if `gaps` is None, as it is for complete windows.

    Numba drops the branches that None rules out, so complete windows compile none of the filter.
    """
    if gaps is None:
        return None
    return new_gap_filter(block, n, differencing, largest)


@inlined
def _clear(row: LaneRow, count: int) -> None:
    for i in range(count):
        row[i] = splat(0.0)


@helper
def _difference_lanes(row: LaneRow, count: int, differencing: Differencing) -> None:
    """Difference the first `count` items in place, with zeros before the start.

    Each item keeps its place. For the weights of a polynomial, this multiplies it by the
    differences.
    """
    for step in range(differencing.plain + differencing.seasonal):
        lag = lag_of(differencing, step)
        for t in range(count - 1, lag - 1, -1):
            row[t] -= row[t - lag]


@helper
def _start_unknowns(gaps: GapFilter, y: LaneRow, n: int, polynomial: LaneRow, p: int) -> None:
    """Set the weights of the unknowns, and start the state at a first guess of them.

    Unknown t is the difference at time t. It enters the state through `polynomial`, which is AR(B),
    shifted by t. The guess comes from the first values of y, where a missing one repeats the value
    before. It matters only for a season that is never seen, whose unknown is never eliminated.
    """
    lost = lost_to(gaps.differencing)
    guess = gaps.gain  # This row is free until the first step.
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
    """Set the filter up for the factors in `model`, before the first value of `model.centred`."""
    p, q = degrees(order, model.period)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    variance = start_recursion(model, ar_terms, ma_terms, p, q)
    ar = gaps.phi  # It holds the weights of AR(B) by lag, until they are turned into phi below.
    theta = gaps.theta
    first = gaps.column  # The first row of P, without its corner `variance`.
    stride = gaps.stride
    _clear(ar, stride)
    _clear(theta, stride)
    for k in range(ar_terms + 1):
        ar[model.ar.lags[k]] += model.ar.weights[k]
    for k in range(ma_terms + 1):
        theta[model.ma.lags[k]] += model.ma.weights[k]
    stationary = max(p, q + 1)  # The length of the state without the differences.
    lost = lost_to(gaps.differencing)
    size = max(p + lost, q + 1)
    for i in range(size + 2):
        first[i] = model.gain[i] if 0 < i < stationary else splat(0.0)
        _clear(lanes_at(gaps.covariance, i * stride), size + 2)
    # The stationary P solves P = T P T' + theta theta', where T moves the state one step on. Given
    # the first row, each entry follows from the next one on its diagonal. So start at the last row.
    for i in range(stationary - 1, -1, -1):
        for j in range(i, stationary):
            entry = gaps.covariance[(i + 1) * stride + j + 1] + theta[i] * theta[j]
            entry += ar[i + 1] * (ar[j + 1] * variance - first[j + 1]) - ar[j + 1] * first[i + 1]
            gaps.covariance[i * stride + j] = entry
    gaps.earlier_gain[size] = splat(0.0)
    gaps.earlier_column[size] = splat(0.0)
    _start_unknowns(gaps, model.centred, model.n, ar, p)
    # Multiply AR(B) by the differences. Its weights after the leading 1 are then -phi.
    _difference_lanes(ar, size + 1, gaps.differencing)
    for i in range(size):
        gaps.phi[i] = -ar[i + 1]
    status = gaps.status
    status[SIZE] = size
    status[THETAS] = q + 1
    status[WIDTH] = stationary
    status[UNKNOWNS] = lost
    status[THETA_TERMS] = 0
    status[BEHIND] = 0
    status[SETTLED] = 0
    # theta has terms only at whole cycles, and at the `order.q` lags after each.
    for lag in range(q + 1):
        cycles = min(lag // model.period, order.seasonal_q)
        if lag - cycles * model.period <= order.q:
            gaps.theta_lags[status[THETA_TERMS]] = lag
            status[THETA_TERMS] += 1


@helper
def _eliminate(gaps: GapFilter) -> bool:
    """Spend the next value on the unknown that it depends on most. Return whether there is one.

    That unknown is removed, and the gain is set so that it drops out of the state.
    """
    pivot = -1
    most = DEPENDS
    last = gaps.status[UNKNOWNS] - 1
    for index in range(last + 1):
        if abs(gaps.unknowns[index * gaps.stride][0]) > most:
            pivot = index
            most = abs(gaps.unknowns[index * gaps.stride][0])
    if pivot < 0:
        return False
    spent = lanes_at(gaps.unknowns, pivot * gaps.stride)
    for i in range(gaps.status[SIZE]):
        gaps.gain[i] = spent[i + 1] / spent[0]
    for i in range(gaps.status[SIZE]):  # The last unknown takes the place of the spent one.
        spent[i] = gaps.unknowns[last * gaps.stride + i]
    gaps.status[UNKNOWNS] = last
    return True


@inlined
def _shift_rows(gaps: GapFilter, first: int, width: int, steps: int) -> None:
    """Write P[i, j] = P[i + 1, j + 1] - g[i] c[j] for the four rows from `first` on.

    If `steps` is 2, the step that the rows are behind is done in the same sweep. The rows are
    called a to d. What falls below the diagonal is never used.
    """
    stride = gaps.stride
    gain = lanes_at(gaps.gain, first)
    earlier = lanes_at(gaps.earlier_gain, first + 1)
    gain_a = -gain[0]
    gain_b = -gain[1]
    gain_c = -gain[2]
    gain_d = -gain[3]
    early_a = -earlier[0]
    early_b = -earlier[1]
    early_c = -earlier[2]
    early_d = -earlier[3]
    a = lanes_at(gaps.covariance, first * stride)
    b = lanes_at(a, stride)
    c = lanes_at(a, 2 * stride)
    d = lanes_at(a, 3 * stride)
    shift = steps * (stride + 1)  # From P[i, j] to P[i + steps, j + steps].
    for j in range(first, width):
        old_a = a[j + shift]
        old_b = b[j + shift]
        old_c = c[j + shift]
        old_d = d[j + shift]
        if steps == 2:
            column = gaps.earlier_column[j + 1]
            old_a = fma(early_a, column, old_a)
            old_b = fma(early_b, column, old_b)
            old_c = fma(early_c, column, old_c)
            old_d = fma(early_d, column, old_d)
        column = gaps.column[j]
        a[j] = fma(gain_a, column, old_a)
        b[j] = fma(gain_b, column, old_b)
        c[j] = fma(gain_c, column, old_c)
        d[j] = fma(gain_d, column, old_d)


@helper
def _add_shock(gaps: GapFilter, steps_ago: int) -> None:
    """Add theta theta' to the covariance, for this step's shock or for that of the step before.

    The earlier one has since been shifted by a row and a column. Only the `theta_lags` are visited,
    as most of a seasonal theta is zero.
    """
    lags = gaps.theta_lags
    theta = gaps.theta
    n_terms = gaps.status[THETA_TERMS]
    for first in range(steps_ago, n_terms):
        # row[lag] is P[lags[first] - steps_ago, lag - steps_ago].
        row = lanes_at(gaps.covariance, (lags[first] - steps_ago) * gaps.stride - steps_ago)
        shock = theta[lags[first]]
        for second in range(first, n_terms):
            row[lags[second]] = fma(shock, theta[lags[second]], row[lags[second]])


@helper
def _move_first_row(gaps: GapFilter) -> None:
    """Move only the first row of the covariance one step on, under the best gain.

    The next step reads no other row, and then moves the others by two steps. A sweep of the
    covariance costs more in stores than in sums, so one for two steps is cheaper.
    """
    row = gaps.covariance
    below = lanes_at(gaps.covariance, gaps.stride + 1)  # below[j] is P[1, j + 1].
    minus_gain = -gaps.gain[0]
    for j in range(gaps.status[SIZE]):
        gaps.earlier_gain[j] = gaps.gain[j]
        gaps.earlier_column[j] = row[j + 1]
        row[j] = fma(minus_gain, row[j + 1], below[j] + gaps.theta[j])
    gaps.status[BEHIND] = 1


@helper
def _has_settled(gaps: GapFilter, width: int) -> bool:
    """Return whether the trace of the covariance is next to zero, so that the past is known."""
    trace = 0.0
    for i in range(width):
        trace += abs(gaps.covariance[i * gaps.stride + i][0])
        if not trace < SETTLED_TRACE:
            return False
    return True


@helper
def _move_covariance(gaps: GapFilter, gain_is_best: bool) -> None:
    """Move the whole covariance one step on, under the `gain`, and note whether it has settled.

    Rows that are a step behind catch up. The best gain, g = c / f, makes the term (f g - c) g'
    zero.
    """
    status = gaps.status
    gain = gaps.gain
    column = gaps.column
    width = min(status[WIDTH] + status[BEHIND], status[SIZE])
    variance = gaps.covariance[0]
    for i in range(width):
        column[i] = gaps.covariance[i + 1]
    for i in range(0, width, ROWS_AT_A_TIME):
        if status[BEHIND]:
            _shift_rows(gaps, i, width, 2)
        else:
            _shift_rows(gaps, i, width, 1)
    if status[BEHIND]:
        _add_shock(gaps, 1)
    for i in range(0 if gain_is_best else width):  # The term (f g - c) g'.
        row = lanes_at(gaps.covariance, i * gaps.stride)
        cross = fma(gain[i], variance, -column[i])
        for j in range(i, width):
            row[j] = fma(cross, gain[j], row[j])
    status[BEHIND] = 0
    status[SETTLED] = _has_settled(gaps, width)
    _add_shock(gaps, 0)


@helper
def step_gaps(gaps: GapFilter, y: Lanes, may_eliminate: bool) -> bool:
    """Move the filter past one value, or NaN. Return whether its error counts in the likelihood.

    Unless it `may_eliminate`, the unknowns are neither read nor moved, which suffices for a
    forecast.
    """
    status = gaps.status
    gain = gaps.gain
    state = gaps.state
    size = status[SIZE]
    expected = state[0]
    missing = math.isnan(y[0])
    # Choose the gain. If this value is spent on an unknown, `_eliminate` has set it.
    counts = not missing and not (may_eliminate and _eliminate(gaps))
    if missing:
        y = expected
        for i in range(size):
            gain[i] = -gaps.phi[i]
    elif counts:
        precision = 1.0 / gaps.covariance[0]
        for i in range(size):
            gain[i] = gaps.covariance[i + 1] * precision
    # Move the covariance. Only a value that counts keeps it narrow or settled.
    if not counts:
        status[WIDTH] = size
        status[SETTLED] = 0
    if counts and not (status[SETTLED] or status[BEHIND]):
        _move_first_row(gaps)
    elif not status[SETTLED]:
        _move_covariance(gaps, counts)
    if counts:
        status[WIDTH] = max(status[WIDTH] - 1, status[THETAS])
    # Move the state, and with it the weights of the unknowns.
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
    """Copy all that a forecast needs of a filter, which leaves out the unknowns."""
    for i in range(SETTLED + 1):
        target.status[i] = source.status[i]
    for i in range(source.stride):
        target.phi[i] = source.phi[i]
        target.theta[i] = source.theta[i]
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
    """Write to `out` at most `most` standardised one-step errors of `model.centred`.

    Return their count, and the factor that turns their squares into the exact likelihood. That is
    the product of their variances to the power 1 / (2 most).
    """
    start_gaps(gaps, model, order)
    product = splat(1.0)
    root = splat(1.0)
    power = 0.5 / most
    count = 0
    for t in range(model.n):
        error = model.centred[t] - gaps.state[0]
        variance = gaps.covariance[0]
        if step_gaps(gaps, model.centred[t], may_eliminate=True) and count < most:
            out[count] = error / sqrt(variance)
            product, root = fold_product(product * variance, root, power)
            count += 1
    return count, root * nudged_power(product, power)


@helper
def screen_gaps(gaps: GapFilter, model: Filter, order: Order, n: int, out: LaneRow) -> Lanes:
    """Write to `out` the conditional errors of `model.centred`, which is differenced in place.

    They are a cheap stand-in for the exact ones. A difference that touches a gap is replaced by its
    forecast, and has no error. `out` is filled up to `n` with zeros, and the factor that is
    returned scales the sum of squares up to `n` errors.
    """
    z = model.centred
    errors = gaps.errors
    lost = lost_to(gaps.differencing)
    ar_terms = expand(model.ar, order.p, order.seasonal_p, model.period)
    ma_terms = expand(model.ma, order.q, order.seasonal_q, model.period)
    _difference_lanes(z, model.n, gaps.differencing)
    _clear(out, n)
    count = 0
    first = lost + degrees(order, model.period)[0]  # The first time with p differences before it.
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
            error = z[t] - expected
            out[count] = error
            errors[t] = error
            count += 1
    return splat(math.sqrt(n / count))

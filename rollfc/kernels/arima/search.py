"""The choice of an ARIMA order by AICc (Hyndman and Khandakar 2008)."""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import Order, order_of
from rollfc.kernels.arima.likelihood import (
    FACTORS,
    MIN_ROOT,
    ArimaProblem,
    Candidate,
    Workspace,
    improve,
    new_workspace,
    roots_are_clear,
    start_at_white_noise,
    write_coefficients,
)
from rollfc.kernels.arima.regression import CONSTANT, EXACT, REGRESSORS
from rollfc.kernels.toolkit.jit import helper, kernel, spliced
from rollfc.kernels.toolkit.optimiser import FINE, ROUGH, Optimiser, criterion
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    copy,
    floats_at,
    ints_at,
    rewind,
    take_floats,
    take_ints,
)

MAX_STEPWISE_FITS = 94
MAX_FITS = 256
KEY_SIZE = FACTORS + 1
# Changes to an (autoregressive, moving-average) pair of orders, in the sequence they are tried.
MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
NEIGHBOURS = 2 * len(MOVES) + 1
# A window's row of `rules`: whether to rank by conditional sums of squares, whether the constant
# may go, whether to set out from a smaller model, and the information criterion.
SCREEN, MAY_DROP, SHORT, CRITERION = range(4)


class Record(NamedTuple):
    """The candidates tried so far, with their criteria and estimates."""

    keys: Ints
    scores: Floats
    points: Floats


def search_vectors(slots: int) -> int:
    """An upper bound on the scratch that the record of a search takes."""
    return MAX_FITS * (slots + KEY_SIZE + 1) // 8 + slots + 16


@helper
def _candidate_at(keys: Ints, index: int) -> Candidate:
    offset = index * KEY_SIZE
    return Candidate(
        Order(keys[offset], keys[offset + 1], keys[offset + 2], keys[offset + 3]),
        keys[offset + FACTORS],
    )


@helper
def _enter(keys: Ints, count: int, candidate: Candidate, largest: Order) -> bool:
    """Add a candidate to the `count` known ones, unless it is among them or out of bounds."""
    for part in range(FACTORS):
        if not 0 <= candidate.order[part] <= largest[part]:
            return False
        keys[count * KEY_SIZE + part] = candidate.order[part]
    keys[count * KEY_SIZE + FACTORS] = candidate.n_regressors
    for index in range(count):
        same = True
        for part in range(KEY_SIZE):
            same &= keys[index * KEY_SIZE + part] == keys[count * KEY_SIZE + part]
        if same:
            return False
    return True


@helper
def _neighbour(
    order: Order, n_regressors: int, move: int, with_constant: int, without: int
) -> Candidate:
    """Seasonal orders move first, then the plain ones, then the constant."""
    p, q, seasonal_p, seasonal_q = order
    ar, ma = MOVES[move % len(MOVES)]
    if move < len(MOVES):
        return Candidate(Order(p, q, seasonal_p + ar, seasonal_q + ma), n_regressors)
    if move < 2 * len(MOVES):
        return Candidate(Order(p + ar, q + ma, seasonal_p, seasonal_q), n_regressors)
    return Candidate(order, with_constant + without - n_regressors)


@spliced
def _score(problem: ArimaProblem, state: Optimiser, ic: int) -> float:
    order = problem.candidate.order
    n_parameters = order.p + order.q + order.seasonal_p + order.seasonal_q
    n_parameters += problem.candidate.n_regressors + 1
    if state.n <= n_parameters + 1:
        return math.inf
    start_at_white_noise(problem.work, state)
    loglik = improve(problem, state, ROUGH)
    clear = roots_are_clear(problem.work, state, state.point, order, MIN_ROOT)
    return criterion(ic, loglik, n_parameters, state.n) if clear else math.inf


@spliced
def _settle(work: Workspace, state: Optimiser, record: Record, count: int) -> Candidate:
    """Fit the best candidate exactly; if its roots then come too close, the next best."""
    while True:
        best = 0
        for index in range(count):
            best = index if record.scores[index] < record.scores[best] else best
        candidate = _candidate_at(record.keys, best)
        copy(floats_at(record.points, best * state.slots), state.point, state.slots)
        if record.scores[best] == math.inf:  # Too few observations for anything but white noise.
            candidate = Candidate(Order(0, 0, 0, 0), work.all_regressors)
        improve(ArimaProblem(work, candidate, True, True), state, FINE)
        if roots_are_clear(work, state, state.point, candidate.order, MIN_ROOT):
            return candidate
        record.scores[best] = math.inf


@helper
def _start(starts: Ints, index: int, largest: Order, stepwise: bool, short: bool) -> Candidate:
    order, constant = _candidate_at(starts, index)
    if stepwise:
        most = Order(1, 1, 0, 0) if short and index == 0 else largest
        p, q = min(order.p, largest.p, most.p), min(order.q, largest.q, most.q)
        order = Order(
            p, q, min(order.seasonal_p, most.seasonal_p), min(order.seasonal_q, most.seasonal_q)
        )
    return Candidate(order, constant)


@spliced
def _search(
    work: Workspace,
    state: Optimiser,
    largest: Order,
    starts: IntArray,
    stepwise: bool,
    rules: Ints,
    block: FloatArray,
) -> Candidate:
    record = Record(
        take_ints(block, MAX_FITS * KEY_SIZE),
        take_floats(block, MAX_FITS),
        take_floats(block, MAX_FITS * state.slots),
    )
    # As in R, the walk sets out with the constant even when the best start has none.
    n_regressors = most = work.all_regressors
    count, best, move, fewest = 0, 0, -starts.shape[0], most - rules[MAY_DROP]
    while move < 0 or (stepwise and move < NEIGHBOURS and count < MAX_STEPWISE_FITS):
        if move < 0:
            index = starts.shape[0] + move
            order, constant = _start(ints_at(starts, 0), index, largest, stepwise, rules[SHORT] > 0)
            candidate = Candidate(order, most if constant else fewest)
        else:
            order = _candidate_at(record.keys, best).order
            candidate = _neighbour(order, n_regressors, move, most, fewest)
        move += 1
        if _enter(record.keys, count, candidate, largest):
            problem = ArimaProblem(work, candidate, not rules[SCREEN], False)
            record.scores[count] = _score(problem, state, rules[CRITERION])
            copy(state.point, floats_at(record.points, count * state.slots), state.slots)
            if record.scores[count] < record.scores[best]:
                best = count
                if move > 0:
                    n_regressors, move = candidate.n_regressors, 0
            count += 1
    return _settle(work, state, record, count)


@kernel
def search_arima(
    plans: IntArray,
    packed: FloatArray,
    rows: IntArray,
    period: int,
    gaps: bool | None,
    block: FloatArray,
    orders: IntArray,
    arma: FloatArray,
    weights: FloatArray,
    starts: IntArray,
    stepwise: bool,
    rules: IntArray,
) -> None:
    """Choose and estimate a model for each of `rows`.

    Tries each row of `starts` (p, q, P, Q, constant) and, if `stepwise`, walks on from the best.
    `orders` holds the largest (p, q, P, Q) on entry and the chosen on return.
    """
    for row in rows:
        winner = Candidate(Order(0, 0, 0, 0), plans[row, REGRESSORS])
        if not plans[row, EXACT]:
            rewind(block)
            largest, window_weights = (
                order_of(orders, row),
                floats_at(weights, row * weights.shape[1]),
            )
            work, state = new_workspace(
                block, plans, row, packed, window_weights, period, largest, gaps
            )
            window_rules = ints_at(rules, row * rules.shape[1])
            winner = _search(work, state, largest, starts, stepwise, window_rules, block)
            write_coefficients(work, state, winner.order, floats_at(arma, row * arma.shape[1]))
        for part in range(FACTORS):
            orders[row, part] = winner.order[part]
        plans[row, CONSTANT] -= plans[row, REGRESSORS] - winner.n_regressors
        plans[row, REGRESSORS] = winner.n_regressors

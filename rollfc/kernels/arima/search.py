"""The choice of an ARIMA order by an information criterion (Hyndman and Khandakar 2008).

The search fits a few starting models. A stepwise search then *walks*: it moves to the first
neighbour of the best model that is better still, until there is none. The full search simply has
every order among its starts. Candidates are fitted only roughly, and the winner is then finished.

`plans` and `packed` hold each window's sizes and its prepared columns (see `regression.py`). A
*point* is the optimiser's parameters (see `likelihood.py`). `block` is scratch memory (see
`toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.arima.arma import FACTORS, Order, order_of
from rollfc.kernels.arima.likelihood import (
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

# The stepwise search ends after this many candidates, as in R.
MAX_STEPWISE_FITS = 94
# The room in the record. The full search has at most 126 orders, with and without the constant.
MAX_FITS = 256
# A candidate's key is (p, q, P, Q, number of regressors).
KEY_SIZE = FACTORS + 1
# Changes to an (autoregressive, moving-average) pair of orders, in the sequence they are tried.
MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
# Those moves for the seasonal pair and for the plain pair, and one that adds or drops the constant.
NEIGHBOURS = 2 * len(MOVES) + 1
# The slots of a window's row of `rules`.
SCREEN = 0  # Whether to rank the candidates by conditional sums of squares.
MAY_DROP = 1  # Whether the constant may be left out.
SHORT = 2  # Whether to set out from a smaller model.
CRITERION = 3  # The code of the information criterion.


class Record(NamedTuple):
    """The candidates tried so far, with their criteria and estimates."""

    keys: Ints  # `KEY_SIZE` numbers for each candidate.
    scores: Floats  # Infinite for a rejected candidate.
    points: Floats  # One of the optimiser's points for each candidate.


def search_vectors(slots: int) -> int:
    """Return an upper bound on the vectors of scratch that the record of a search takes."""
    return MAX_FITS * (slots + KEY_SIZE + 1) // 8 + slots + 16


@helper
def _candidate_at(keys: Ints, index: int) -> Candidate:
    """Return the candidate whose key is in row `index` of `keys`."""
    offset = index * KEY_SIZE
    return Candidate(
        Order(keys[offset], keys[offset + 1], keys[offset + 2], keys[offset + 3]),
        keys[offset + FACTORS],
    )


@helper
def _add_if_new(keys: Ints, count: int, candidate: Candidate, largest: Order) -> bool:
    """Write a candidate's key after the `count` known ones, and return whether to try it.

    It is not tried if it is among them, or if an order is negative or beyond the `largest`.
    """
    for factor in range(FACTORS):
        if not 0 <= candidate.order[factor] <= largest[factor]:
            return False
        keys[count * KEY_SIZE + factor] = candidate.order[factor]
    keys[count * KEY_SIZE + FACTORS] = candidate.n_regressors
    for index in range(count):
        same = True
        for slot in range(KEY_SIZE):
            same &= keys[index * KEY_SIZE + slot] == keys[count * KEY_SIZE + slot]
        if same:
            return False
    return True


@helper
def _neighbour(
    order: Order, n_regressors: int, move: int, with_constant: int, without: int
) -> Candidate:
    """Return the neighbour of a model that `move` leads to. Its order may be out of bounds.

    The seasonal orders move first, then the plain ones. The last move switches between the numbers
    of regressors `with_constant` and `without`.
    """
    p, q, seasonal_p, seasonal_q = order
    ar, ma = MOVES[move % len(MOVES)]
    if move < len(MOVES):
        return Candidate(Order(p, q, seasonal_p + ar, seasonal_q + ma), n_regressors)
    if move < 2 * len(MOVES):
        return Candidate(Order(p + ar, q + ma, seasonal_p, seasonal_q), n_regressors)
    return Candidate(order, with_constant + without - n_regressors)


@spliced
def _score(problem: ArimaProblem, state: Optimiser, ic: int) -> float:
    """Fit a candidate roughly, from white noise, and return its information criterion.

    It is infinite if the window is too short for the candidate, or a root lies within `MIN_ROOT`.
    """
    order = problem.candidate.order
    n_parameters = order.p + order.q + order.seasonal_p + order.seasonal_q
    n_parameters += problem.candidate.n_regressors + 1  # The variance counts too.
    if state.n <= n_parameters + 1:
        return math.inf
    start_at_white_noise(problem.work, state)
    loglik = improve(problem, state, ROUGH)
    clear = roots_are_clear(problem.work, state, state.point, order, MIN_ROOT)
    return criterion(ic, loglik, n_parameters, state.n) if clear else math.inf


@spliced
def _finish_best(work: Workspace, state: Optimiser, record: Record, count: int) -> Candidate:
    """Fit the best of the `count` candidates exactly, and return it. Its estimate is in `state`.

    If its roots then come too close, it is rejected, and the next best is taken.
    """
    while True:
        best = 0
        for index in range(count):
            best = index if record.scores[index] < record.scores[best] else best
        candidate = _candidate_at(record.keys, best)
        copy(floats_at(record.points, best * state.slots), state.point, state.slots)
        if record.scores[best] == math.inf:  # Too few observations for anything but white noise.
            candidate = Candidate(Order(0, 0, 0, 0), work.all_regressors)
        improve(ArimaProblem(work, candidate, exact=True, needs_clear_roots=True), state, FINE)
        if roots_are_clear(work, state, state.point, candidate.order, MIN_ROOT):
            return candidate
        record.scores[best] = math.inf


@helper
def _starting_order(
    starts: Ints, index: int, largest: Order, stepwise: bool, short: bool
) -> Candidate:
    """Return one row of `starts`: its order, and in place of the regressors its constant, 0 or 1.

    A stepwise search cuts the order down to the `largest`. In a `short` window, its first start is
    at most an ARMA(1, 1).
    """
    order, constant = _candidate_at(starts, index)
    if stepwise:
        most = Order(1, 1, 0, 0) if short and index == 0 else largest
        p = min(order.p, largest.p, most.p)
        q = min(order.q, largest.q, most.q)
        seasonal_p = min(order.seasonal_p, most.seasonal_p)
        seasonal_q = min(order.seasonal_q, most.seasonal_q)
        order = Order(p, q, seasonal_p, seasonal_q)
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
    """Try the starts, and if `stepwise` walk on. Return the winner, which `state` holds."""
    record = Record(
        take_ints(block, MAX_FITS * KEY_SIZE),
        take_floats(block, MAX_FITS),
        take_floats(block, MAX_FITS * state.slots),
    )
    most = work.all_regressors
    # As in R, the walk sets out with the constant even when the best start has none.
    n_regressors = most
    count = 0  # The number of candidates in the record.
    best = 0
    # While `move` is negative, it counts through the starts. From 0 on, it numbers the neighbours.
    move = -starts.shape[0]
    fewest = most - rules[MAY_DROP]
    while move < 0 or (stepwise and move < NEIGHBOURS and count < MAX_STEPWISE_FITS):
        if move < 0:
            index = starts.shape[0] + move
            short = rules[SHORT] > 0
            order, constant = _starting_order(ints_at(starts, 0), index, largest, stepwise, short)
            candidate = Candidate(order, most if constant else fewest)
        else:
            order = _candidate_at(record.keys, best).order
            candidate = _neighbour(order, n_regressors, move, most, fewest)
        move += 1
        if _add_if_new(record.keys, count, candidate, largest):
            problem = ArimaProblem(work, candidate, not rules[SCREEN], needs_clear_roots=False)
            record.scores[count] = _score(problem, state, rules[CRITERION])
            copy(state.point, floats_at(record.points, count * state.slots), state.slots)
            if record.scores[count] < record.scores[best]:
                best = count
                if move > 0:  # A neighbour has won, so go through its own neighbours.
                    n_regressors = candidate.n_regressors
                    move = 0
            count += 1
    return _finish_best(work, state, record, count)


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
    """Choose and estimate a model for each window in `rows`.

    It tries each row of `starts` (p, q, P, Q, constant) and, if `stepwise`, walks on from the best.
    `orders` holds the largest (p, q, P, Q) on entry and the chosen on return. `arma` and `weights`
    get the ARMA coefficients and the regression's weights, as in `fit_arima`. `rules` has a row for
    each window, with the slots named above. If the winner has no constant, that is noted in the
    window's row of `plans`. A window that its regression fits exactly gets the order zero.
    """
    for row in rows:
        winner = Candidate(Order(0, 0, 0, 0), plans[row, REGRESSORS])
        if not plans[row, EXACT]:
            rewind(block)
            largest = order_of(orders, row)
            window_weights = floats_at(weights, row * weights.shape[1])
            work, state = new_workspace(
                block, plans, row, packed, window_weights, period, largest, gaps
            )
            window_rules = ints_at(rules, row * rules.shape[1])
            winner = _search(work, state, largest, starts, stepwise, window_rules, block)
            write_coefficients(work, state, winner.order, floats_at(arma, row * arma.shape[1]))
        for factor in range(FACTORS):
            orders[row, factor] = winner.order[factor]
        # If the winner has one regressor fewer, it has dropped the constant.
        plans[row, CONSTANT] -= plans[row, REGRESSORS] - winner.n_regressors
        plans[row, REGRESSORS] = winner.n_regressors

"""How close the recursions are to the limit that the processor sets.

Each step of a recursion needs the result of the step before. So it takes at least as long as the
chain of operations between the two, however many lanes run side by side.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np

from benchmarks.common import Row, alternating, main, median_and_range, sized
from rollfc.kernels.arima import arma
from rollfc.kernels.arima.residuals import Centred, whiten
from rollfc.kernels.ets.passes import EtsProblem, run_pass
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, SEASONS, Form
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.lanes import fma, splat
from rollfc.kernels.toolkit.scratch import floats_at, take_floats, take_lanes

LENGTH = 1900
PERIOD = 7
PASSES = sized(20_000, 2)


@numba.njit
def _chain_of_multiply_adds(factor: float) -> float:
    """Do one multiply-add for each step of all passes, each waiting for the one before."""
    value = splat(1.0)
    for _ in range(PASSES * LENGTH):
        value = fma(value, factor, 0.5)
    return value[0]


@numba.njit
def _ets_passes(block: np.ndarray, y: np.ndarray, form: Form, values: np.ndarray) -> float:
    """Run `PASSES` passes of an ETS form through `y`, with the parameters `values`.

    `block` is the scratch memory. The sum is returned so that the compiler cannot drop the work.
    """
    scratch.rewind(block)
    point = take_lanes(block, values.size)
    out = take_lanes(block, LENGTH)
    total = 0.0
    for slot in range(values.size):
        point[slot] = splat(values[slot])
    values_seen = floats_at(y, 0)
    seasons = take_lanes(block, PERIOD)
    errors = take_floats(block, LENGTH)
    responses = take_floats(block, 2 * LENGTH)
    # No value is missing and none is shifted, so `values_seen` serves as all three series.
    problem = EtsProblem(
        form,
        LENGTH,
        LENGTH,
        values_seen,
        0.0,
        values_seen,
        values_seen,
        1.0,
        seasons,
        errors,
        responses,
        errors,
    )
    for _ in range(PASSES):
        total += run_pass(problem, point, 0, out).crosses[0]
    return total


@numba.njit
def _arma_passes(block: np.ndarray, y: np.ndarray, order: arma.Order) -> float:
    """Run `PASSES` exact passes of an ARMA filter through `y`, as `_ets_passes` does for ETS."""
    scratch.rewind(block)
    model = arma.new_filter(block, LENGTH, PERIOD, order)
    out = take_lanes(block, LENGTH)
    for lag in range(1, arma.widest_factor(order) + 1):
        model.ar.plain[lag] = splat(-0.2)
        model.ar.seasonal[lag] = splat(-0.2)
        model.ma.plain[lag] = splat(0.3)
        model.ma.seasonal[lag] = splat(0.3)
    has_regressors = False
    is_exact = True
    z = Centred(floats_at(y, 0), splat(0.0), has_regressors, model.centred)
    total = 0.0
    for _ in range(PASSES):
        total += whiten(model, order, z, is_exact, out).crosses[0]
    return total


def recursions() -> Iterator[Row]:
    """Nanoseconds for each of 1,900 values in one pass, with seven derivatives, and the limit

    The limit is the time of one multiply-add that waits for the one before, times the length of the
    recursion's chain. An addition counts as three quarters of a multiply-add.
    """
    y = np.random.default_rng(0).normal(10, 1, LENGTH)
    block = scratch.allocate(4 * LENGTH)

    def ets(error: int, season: int) -> Callable[[], float]:
        """Return a call that runs the passes of the damped ETS form with this error and season."""
        point = np.full(SEASONS + PERIOD, 1.0 if season == MULTIPLICATIVE else 0.0)
        # Alpha, the shares that give beta and gamma, phi, the level and the trend.
        point[:SEASONS] = 0.2, 0.1, 0.1, 0.9, 10.0, 0.0
        form = Form(error, DAMPED, season, 1 if season == NONE else PERIOD)
        return partial(_ets_passes, block, y, form, point)

    for name, chain_length, passes in (
        ("ETS(A,Ad,N)", 1.5, ets(ADDITIVE, NONE)),
        ("ETS(A,Ad,A)", 1.75, ets(ADDITIVE, ADDITIVE)),
        ("ETS(M,Ad,M)", 2.75, ets(MULTIPLICATIVE, MULTIPLICATIVE)),
        ("ARMA(1,1)", 1.0, partial(_arma_passes, block, y, arma.Order(1, 1, 0, 0))),
        ("ARMA(2,2)(1,1)[7]", 1.0, partial(_arma_passes, block, y, arma.Order(2, 2, 1, 1))),
    ):
        calls = {"pass": passes, "step": partial(_chain_of_multiply_adds, 0.5)}
        for call in calls.values():
            call()  # Compiles.
        seconds = alternating(calls)
        to_nanoseconds = 1e9 / (PASSES * LENGTH)
        yield {
            "recursion": name,
            "ns": median_and_range(seconds["pass"] * to_nanoseconds),
            "limit, ns": median_and_range(chain_length * seconds["step"] * to_nanoseconds),
            "times the limit": median_and_range(seconds["pass"] / (chain_length * seconds["step"])),
        }


if __name__ == "__main__":
    main(recursions)

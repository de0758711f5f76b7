"""One damped Newton step inside a box, which is a lower and an upper bound for each coordinate.

The step solves `curvature @ step = -gradient`, with the diagonal multiplied by 1 + damping. If it
leaves the box, the coordinate that leaves first is *pinned* to its bound, and the equations are
solved again for the others. A pinned coordinate is not released within the step.

`size` is the number of coordinates. `block` is scratch memory (see `scratch.py`), and a vector has
`WIDTH` = 8 lanes (see `lanes.py`).
"""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import WIDTH, fma, with_lane
from rollfc.kernels.toolkit.scratch import Floats, lanes_at, take_floats


class Quadratic(NamedTuple):
    """The model gradient' step + step' curvature step / 2, with least <= step <= most.

    The matrices lie row by row: item (i, j) is at `i * stride + j`.
    """

    stride: int  # Items in a matrix row: a whole number of vectors.
    gradient: Floats
    curvature: Floats
    least: Floats
    most: Floats
    step: Floats
    pinned: Floats  # 1 where the step rests on a bound.
    system: Floats  # A damped copy of the curvature, which the elimination overwrites.
    right_side: Floats


@helper
def new_quadratic(block: FloatArray, size: int) -> Quadratic:
    """Take from the block a quadratic model of up to `size` parameters."""
    stride = (size + WIDTH - 1) // WIDTH * WIDTH
    return Quadratic(
        stride,
        gradient=take_floats(block, size),
        curvature=take_floats(block, size * stride),
        least=take_floats(block, size),
        most=take_floats(block, size),
        step=take_floats(block, size),
        pinned=take_floats(block, size),
        system=take_floats(block, size * stride),
        right_side=take_floats(block, size),
    )


@helper
def _write_right_side(model: Quadratic, size: int) -> None:
    """Write the equations' right side: -gradient, less the curvature times the pinned steps."""
    for i in range(size):
        model.right_side[i] = -model.gradient[i]
    for j in range(size):
        if model.pinned[j] and model.step[j] != 0.0:
            for i in range(size):
                model.right_side[i] -= model.curvature[j * model.stride + i] * model.step[j]


@inlined
def _damped_diagonal(model: Quadratic, i: int, damping: float) -> float:
    """Return item (i, i) of the damped curvature. A tiny constant keeps it from being zero."""
    return model.curvature[i * model.stride + i] * (1.0 + damping) + 1e-14


@helper
def _solve_unpinned(model: Quadratic, size: int, damping: float) -> None:
    """Write the steps that are not pinned, by Gaussian elimination on the upper triangle.

    A positive definite matrix needs no exchange of rows.
    """
    stride = model.stride
    system = model.system
    right_side = model.right_side
    vectors = (size + WIDTH - 1) // WIDTH
    for i in range(size):
        source = lanes_at(model.curvature, i * stride)
        row = lanes_at(system, i * stride)
        for v in range(vectors):
            row[v] = source[v]
        system[i * stride + i] = _damped_diagonal(model, i, damping)
    for i in range(size):
        if model.pinned[i]:
            continue
        pivot_row = lanes_at(system, i * stride)
        minus_inverse = -1.0 / system[i * stride + i]
        for j in range(i + 1, size):
            factor = system[i * stride + j] * minus_inverse
            row = lanes_at(system, j * stride)
            for v in range(j // WIDTH, vectors):
                row[v] = fma(factor, pivot_row[v], row[v])
            right_side[j] += factor * right_side[i]
        model.step[i] = -minus_inverse  # One over the pivot, for the back substitution below.
    for i in range(size - 1, -1, -1):
        if not model.pinned[i]:
            model.step[i] *= right_side[i]
            for j in range(i):
                right_side[j] -= system[j * stride + i] * model.step[i]


@helper
def _solve_in_one_vector(model: Quadratic, size: int, damping: float) -> None:
    """Write the steps that are not pinned, where a row and its right side fit into one vector.

    The right side is in the last lane. Gauss-Jordan elimination then takes one operation for each
    row and pivot, and leaves the solution in that lane without back substitution.
    """
    rows = lanes_at(model.system, 0)
    last = WIDTH - 1
    for i in range(size):
        diagonal = _damped_diagonal(model, i, damping)
        row = lanes_at(model.curvature, i * model.stride)[0]
        rows[i] = with_lane(with_lane(row, i, diagonal), last, model.right_side[i])
    for i in range(size):
        if not model.pinned[i]:
            pivot_row = rows[i] / model.system[i * WIDTH + i]
            for j in range(size):
                rows[j] = fma(-pivot_row, model.system[j * WIDTH + i], rows[j])
            rows[i] = pivot_row
    for i in range(size):
        if not model.pinned[i]:
            model.step[i] = model.system[i * WIDTH + last]


@helper
def _pin_first_violation(model: Quadratic, size: int) -> bool:
    """Pin the coordinate that leaves the box first along the step. Return whether any does."""
    first = -1
    share = 1.0  # How much of the step can be taken before a bound is met.
    bound = 0.0
    for i in range(size):
        allowed = min(max(model.step[i], model.least[i]), model.most[i])
        if allowed != model.step[i] and allowed / model.step[i] < share:
            first = i
            share = allowed / model.step[i]
            bound = allowed
    if first >= 0:
        model.pinned[first] = 1.0
        model.step[first] = bound
    return first >= 0


@helper
def curvature_times_step(model: Quadratic, size: int, curvature_step: Floats) -> float:
    """Write curvature @ step to `curvature_step`, and return step' curvature step.

    `curvature_step` needs room for a whole number of vectors.
    """
    product = lanes_at(curvature_step, 0)
    for v in range((size + WIDTH - 1) // WIDTH):
        total = lanes_at(model.curvature, 0)[v] * model.step[0]
        for i in range(1, size):
            total = fma(lanes_at(model.curvature, i * model.stride)[v], model.step[i], total)
        product[v] = total
    bend = 0.0
    for i in range(size):
        bend += curvature_step[i] * model.step[i]
    return bend


@helper
def solve_step(model: Quadratic, size: int, damping: float) -> None:
    """Fill `model.step`, pinning coordinates to their bounds one at a time."""
    # A coordinate starts pinned if it is at a bound, and the way downhill leads out of the box.
    for i in range(size):
        room_downhill = -model.least[i] if model.gradient[i] > 0.0 else model.most[i]
        model.pinned[i] = 1.0 if room_downhill <= 0.0 else 0.0
        model.step[i] = 0.0
    while True:
        _write_right_side(model, size)
        if size < WIDTH:
            _solve_in_one_vector(model, size, damping)
        else:
            _solve_unpinned(model, size, damping)
        if not _pin_first_violation(model, size):
            return

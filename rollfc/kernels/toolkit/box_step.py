"""One damped Newton step inside a box."""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import WIDTH, fma, with_lane
from rollfc.kernels.toolkit.scratch import Floats, lanes_at, take_floats


class Quadratic(NamedTuple):
    """The model gradient' step + step' curvature step / 2, with least <= step <= most."""

    stride: int  # Items in a matrix row: a whole number of vectors.
    gradient: Floats
    curvature: Floats
    least: Floats
    most: Floats
    step: Floats
    pinned: Floats  # 1 where the step rests on a bound.
    system: Floats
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
def _load_right_side(model: Quadratic, size: int) -> None:
    """Write the equations' right side, to which the pinned steps are moved."""
    for i in range(size):
        model.right_side[i] = -model.gradient[i]
    for j in range(size):
        if model.pinned[j] and model.step[j] != 0.0:
            for i in range(size):
                model.right_side[i] -= model.curvature[j * model.stride + i] * model.step[j]


@inlined
def _damped_diagonal(model: Quadratic, i: int, damping: float) -> float:
    return model.curvature[i * model.stride + i] * (1.0 + damping) + 1e-14


@helper
def _solve_unpinned(model: Quadratic, size: int, damping: float) -> None:
    """Gaussian elimination on the upper triangle; a definite matrix needs no pivoting."""
    stride, system, right_side = model.stride, model.system, model.right_side
    vectors = (size + WIDTH - 1) // WIDTH
    for i in range(size):
        source, row = lanes_at(model.curvature, i * stride), lanes_at(system, i * stride)
        for v in range(vectors):
            row[v] = source[v]
        system[i * stride + i] = _damped_diagonal(model, i, damping)
    for i in range(size):
        if model.pinned[i]:
            continue
        pivot_row = lanes_at(system, i * stride)
        inverse = -1.0 / system[i * stride + i]
        for j in range(i + 1, size):
            factor = system[i * stride + j] * inverse
            row = lanes_at(system, j * stride)
            for v in range(j // WIDTH, vectors):
                row[v] = fma(factor, pivot_row[v], row[v])
            right_side[j] += factor * right_side[i]
        model.step[i] = -inverse  # Kept here until the way back.
    for i in range(size - 1, -1, -1):
        if not model.pinned[i]:
            model.step[i] *= right_side[i]
            for j in range(i):
                right_side[j] -= system[j * stride + i] * model.step[i]


@helper
def _solve_in_one_vector(model: Quadratic, size: int, damping: float) -> None:
    """Solve for the unpinned steps where a row and its right side fit into one vector.

    Gauss and Jordan's elimination then takes one operation for each row, and no way back.
    """
    rows, last = lanes_at(model.system, 0), WIDTH - 1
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
    """Pin the coordinate that leaves the box first along the step, if any does."""
    first, share, bound = -1, 1.0, 0.0
    for i in range(size):
        allowed = min(max(model.step[i], model.least[i]), model.most[i])
        if allowed != model.step[i] and allowed / model.step[i] < share:
            first, share, bound = i, allowed / model.step[i], allowed
    if first >= 0:
        model.pinned[first] = 1.0
        model.step[first] = bound
    return first >= 0


@helper
def curvature_times_step(model: Quadratic, size: int, image: Floats) -> float:
    """Write curvature @ step to `image` and return step' curvature step."""
    product = lanes_at(image, 0)
    for v in range((size + WIDTH - 1) // WIDTH):
        total = lanes_at(model.curvature, 0)[v] * model.step[0]
        for i in range(1, size):
            total = fma(lanes_at(model.curvature, i * model.stride)[v], model.step[i], total)
        product[v] = total
    bend = 0.0
    for i in range(size):
        bend += image[i] * model.step[i]
    return bend


@helper
def solve_step(model: Quadratic, size: int, damping: float) -> None:
    """Fill `model.step`, pinning coordinates to their bounds one at a time."""
    for i in range(size):
        room = -model.least[i] if model.gradient[i] > 0.0 else model.most[i]
        model.pinned[i] = 1.0 if room <= 0.0 else 0.0
        model.step[i] = 0.0
    while True:
        _load_right_side(model, size)
        if size < WIDTH:
            _solve_in_one_vector(model, size, damping)
        else:
            _solve_unpinned(model, size, damping)
        if not _pin_first_violation(model, size):
            return

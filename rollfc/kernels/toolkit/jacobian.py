"""Gradient and Gauss-Newton curvature from passes of nudged residuals.

A pass writes n vectors. Each has a residual in its first lane, and in the others how seven nudges
change that residual. The loops here only add up products. The factor that a lane's residuals share
and the size of its nudge are applied to the sums: column = gain * difference + drift * residual.
"""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import (
    WIDTH,
    Lanes,
    but_first,
    fma,
    only_first,
    splat,
    turned,
)
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, floats_at, lanes_at, take_lanes

NUDGES, HALF = WIDTH - 1, WIDTH // 2


class Jacobian(NamedTuple):
    """Derivatives of `n` residuals: rows of lanes for each pass, and terms to rescale them."""

    n: int
    rows: LaneRow  # For each pass, n vectors. The others hold one for each pass.
    gains: LaneRow
    drifts: LaneRow
    crosses: LaneRow  # Sums of the residual times itself, and times each difference.
    products: LaneRow


@helper
def new_jacobian(block: FloatArray, n: int, columns: int) -> Jacobian:
    """Take from the block a Jacobian of `n` residuals and `columns` parameters."""
    passes = columns // NUDGES + 1
    return Jacobian(
        n,
        rows=take_lanes(block, passes * n),
        gains=take_lanes(block, passes),
        drifts=take_lanes(block, passes),
        crosses=take_lanes(block, passes),
        products=take_lanes(block, WIDTH),
    )


class Totals(NamedTuple):
    """What a pass returns."""

    scale: Lanes  # The factor that each lane's residuals share.
    crosses: Lanes  # The sum of the rows, each times its residual.


@inlined
def differences(values: Lanes) -> Lanes:
    """Keep the first lane, and subtract it from the others."""
    return values - but_first(splat(values[0]))


@inlined
def write_row(rows: LaneRow, t: int, residuals: Lanes, crosses: Lanes) -> Lanes:
    """Write a residual and its differences, and return `crosses` with that row added."""
    rows[t] = row = differences(residuals)
    return fma(row, residuals[0], crosses)


@helper
def write_rows_in_place(rows: LaneRow, n: int) -> Lanes:
    """Turn `n` vectors of nudged residuals into rows of a pass, and return their `crosses`."""
    even = odd = splat(0.0)  # Two sums, as one would wait for itself.
    for pair in range(n // 2):
        even = write_row(rows, 2 * pair, rows[2 * pair], even)
        odd = write_row(rows, 2 * pair + 1, rows[2 * pair + 1], odd)
    if n % 2:
        even = write_row(rows, n - 1, rows[n - 1], even)
    return even + odd


@helper
def differentiate(jacobian: Jacobian, index: int, totals: Totals, per_nudge: Lanes) -> Lanes:
    """After a pass: the sum of squares in the first lane, and half its gradient in the others."""
    scale, crosses = totals
    gains, drifts = per_nudge * scale, per_nudge * (scale - scale[0])
    jacobian.gains[index], jacobian.drifts[index], jacobian.crosses[index] = gains, drifts, crosses
    return scale[0] * fma(only_first(scale) + drifts, crosses[0], gains * crosses)


@helper
def _products(left: LaneRow, right: LaneRow, n: int, count: int, out: LaneRow) -> None:
    """Of `count` differences of one pass with all of another's.

    More than five sums would not stay in registers, so the others get a second sweep.
    """
    s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
    if count < HALF:
        for t in range(n):
            a, b = floats_at(left, t), right[t]
            s1, s2, s3 = fma(a[1], b, s1), fma(a[2], b, s2), fma(a[3], b, s3)
    else:
        for t in range(n):
            a, b = floats_at(left, t), right[t]
            s1, s2, s3 = fma(a[1], b, s1), fma(a[2], b, s2), fma(a[3], b, s3)
            s4, s5 = fma(a[4], b, s4), fma(a[5], b, s5)
    out[1], out[2], out[3], out[4], out[5] = s1, s2, s3, s4, s5
    for t in range(n if count > HALF + 1 else 0):
        a, b = floats_at(left, t), right[t]
        s6, s7 = fma(a[6], b, s6), fma(a[7], b, s7)
    out[6], out[7] = s6, s7


@inlined
def _write_ring(sums: Lanes, ring: int, steps: int, out: LaneRow) -> None:
    """Put the products of each lane with the one `steps` further round into the matrix `out`."""
    matrix = floats_at(out, 0)
    for lane in range(1, ring + 1):
        other = (lane - 1 + steps) % ring + 1
        matrix[lane * WIDTH + other] = matrix[other * WIDTH + lane] = sums[lane]


@helper
def _own_products(rows: LaneRow, n: int, count: int, out: LaneRow) -> None:
    """Sum the products of a pass's `count` differences with one another.

    In a ring of five lanes, any two are at most two steps apart. So a row times itself, and times
    itself turned by one and by two steps, holds every product. A ring of seven needs one turn more.
    """
    own = next_to = second = third = splat(0.0)
    if count > 5:
        for t in range(n):
            row = rows[t]
            own, next_to = fma(row, row, own), fma(row, turned(row, 7, 1), next_to)
            second, third = fma(row, turned(row, 7, 2), second), fma(row, turned(row, 7, 3), third)
        _write_ring(own, 7, 0, out)
        _write_ring(next_to, 7, 1, out)
        _write_ring(second, 7, 2, out)
        _write_ring(third, 7, 3, out)
        return
    # Even and odd rows have their own sums, as one would wait for itself.
    odd_own = odd_next_to = odd_second = splat(0.0)
    for t in range(0, n, 2):
        row, odd = rows[t], rows[t + 1] if t + 1 < n else splat(0.0)
        own, odd_own = fma(row, row, own), fma(odd, odd, odd_own)
        next_to = fma(row, turned(row, 5, 1), next_to)
        odd_next_to = fma(odd, turned(odd, 5, 1), odd_next_to)
        second = fma(row, turned(row, 5, 2), second)
        odd_second = fma(odd, turned(odd, 5, 2), odd_second)
    _write_ring(own + odd_own, 5, 0, out)
    _write_ring(next_to + odd_next_to, 5, 1, out)
    _write_ring(second + odd_second, 5, 2, out)


@helper
def gauss_newton_curvature(jacobian: Jacobian, size: int, curvature: Floats, stride: int) -> None:
    """Write J'J, the Gauss-Newton curvature of `size` parameters, into `curvature`."""
    n, products = jacobian.n, jacobian.products
    for top in range((size + NUDGES - 1) // NUDGES):
        rows, count = lanes_at(jacobian.rows, top * n), min(NUDGES, size - top * NUDGES)
        for left in range(top + 1):
            if left < top:
                _products(rows, lanes_at(jacobian.rows, left * n), n, count, products)
            else:
                _own_products(rows, n, count, products)
            gains, drifts, crosses = (
                jacobian.gains[left],
                jacobian.drifts[left],
                jacobian.crosses[left],
            )
            with_residual = fma(gains, crosses, drifts * crosses[0])
            for lane in range(1, count + 1):
                with_column = fma(
                    gains, products[lane], drifts * floats_at(jacobian.crosses, top)[lane]
                )
                drift = floats_at(jacobian.drifts, top)[lane] * with_residual
                products[lane] = fma(floats_at(jacobian.gains, top)[lane], with_column, drift)
                i, row = top * NUDGES + lane - 1, floats_at(products, lane)
                for j in range(i if left == top else left * NUDGES, min((left + 1) * NUDGES, size)):
                    curvature[i * stride + j] = curvature[j * stride + i] = row[
                        j - left * NUDGES + 1
                    ]

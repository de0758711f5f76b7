"""Gradient and Gauss-Newton curvature from passes of nudged residuals.

A pass writes n vectors: a residual in the first lane, and seven nudged copies. The loops here only
subtract the first lane and add up products. The factor that a lane's residuals share and the size
of its nudge are applied to the sums: Jacobian column = gain * difference + drift * residual.
"""

from typing import NamedTuple

from rollfc.kernels.toolkit.jit import FloatArray, helper
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, but_first, fma, high_half, low_half, splat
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
        products=take_lanes(block, WIDTH + HALF),
    )


@helper
def differentiate(jacobian: Jacobian, index: int, scale: Lanes, per_nudge: Lanes) -> Lanes:
    """After a pass: the sum of squares in the first lane, and half its gradient in the others."""
    rows, n, nudged_lanes = (
        lanes_at(jacobian.rows, index * jacobian.n),
        jacobian.n,
        but_first(splat(-1.0)),
    )
    even = odd = splat(0.0)  # Two sums, as one would wait for itself.
    for pair in range(n // 2):
        t = 2 * pair
        one, other = floats_at(rows, t)[0], floats_at(rows, t + 1)[0]
        rows[t] = first = fma(nudged_lanes, one, rows[t])
        rows[t + 1] = second = fma(nudged_lanes, other, rows[t + 1])
        even, odd = fma(first, one, even), fma(second, other, odd)
    if n % 2:
        one = floats_at(rows, n - 1)[0]
        rows[n - 1] = first = fma(nudged_lanes, one, rows[n - 1])
        even = fma(first, one, even)
    crosses, point_scale = even + odd, scale[0]
    gains, drifts = per_nudge * scale, per_nudge * (scale - point_scale)
    jacobian.gains[index], jacobian.drifts[index], jacobian.crosses[index] = gains, drifts, crosses
    return point_scale * fma(
        fma(point_scale, 1.0 + nudged_lanes, drifts), crosses[0], gains * crosses
    )


@helper
def _low_products(rows: LaneRow, n: int, out: LaneRow) -> None:
    """Of the first three differences with one another."""
    a1 = a2 = a3 = b1 = b2 = b3 = splat(0.0)
    for pair in range(n // 2):
        t = 2 * pair
        a, b, one, other = floats_at(rows, t), floats_at(rows, t + 1), rows[t], rows[t + 1]
        a1, a2, a3 = fma(a[1], one, a1), fma(a[2], one, a2), fma(a[3], one, a3)
        b1, b2, b3 = fma(b[1], other, b1), fma(b[2], other, b2), fma(b[3], other, b3)
    a, last = floats_at(rows, n - 1), rows[n - 1] * float(n % 2)
    out[1] = low_half(fma(a[1], last, a1 + b1))
    out[2] = low_half(fma(a[2], last, a2 + b2))
    out[3] = low_half(fma(a[3], last, a3 + b3))


@helper
def _products(left: Floats, right: LaneRow, n: int, first: int, out: LaneRow) -> None:
    """Of four columns from `first` with all of `right`; more sums would not stay in registers."""
    s0 = s1 = s2 = s3 = splat(0.0)
    for t in range(n):
        a, b = floats_at(left, t * WIDTH + first), right[t]
        s0, s1, s2, s3 = fma(a[0], b, s0), fma(a[1], b, s1), fma(a[2], b, s2), fma(a[3], b, s3)
    out[first], out[first + 1], out[first + 2], out[first + 3] = s0, s1, s2, s3


@helper
def _upper_products(rows: LaneRow, n: int, count: int, out: LaneRow) -> None:
    """Of each of `count` differences with itself and those after it, in one sweep."""
    s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
    if count <= HALF + 1:
        for t in range(n):
            a, b = floats_at(rows, t), rows[t]
            s1, s2, s3 = fma(a[1], b, s1), fma(a[2], b, s2), fma(a[3], b, s3)
            s4, s5 = fma(a[4], b, s4), fma(a[5], b, s5)
    else:
        for t in range(n):
            a, b = floats_at(rows, t), rows[t]
            s1, s2, s3 = fma(a[1], b, s1), fma(a[2], b, s2), fma(a[3], b, s3)
            s4, s5, s6, s7 = fma(a[4], b, s4), fma(a[5], b, s5), fma(a[6], b, s6), fma(a[7], b, s7)
    out[1], out[2], out[3], out[4], out[5] = s1, s2, s3, high_half(s4), high_half(s5)
    out[6], out[7] = high_half(s6), high_half(s7)


@helper
def gauss_newton_curvature(jacobian: Jacobian, size: int, curvature: Floats, stride: int) -> None:
    """Write J'J, the Gauss-Newton curvature of `size` parameters, into `curvature`."""
    n, products = jacobian.n, jacobian.products
    for top in range((size + NUDGES - 1) // NUDGES):
        rows, count = lanes_at(jacobian.rows, top * n), min(NUDGES, size - top * NUDGES)
        for left in range(top, (size + NUDGES - 1) // NUDGES):
            if left > top:
                for first in range(1, count + 1, HALF):
                    _products(
                        floats_at(rows, 0), lanes_at(jacobian.rows, left * n), n, first, products
                    )
            elif count < HALF:
                _low_products(rows, n, products)
            else:
                _upper_products(rows, n, count, products)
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
                for j in range(max(i, left * NUDGES), min((left + 1) * NUDGES, size)):
                    curvature[i * stride + j] = curvature[j * stride + i] = row[
                        j - left * NUDGES + 1
                    ]

"""The gradient and the Gauss-Newton curvature of a sum of squares, by finite differences.

A *pass* is one run of a model's recursion through a window. Lane 0 has the parameters, and each of
lanes 1 to 7 has them with one *nudged* by a tiny amount. So pass p gives the derivatives for the
parameters 7p to 7p + 6. It writes a *row* for each residual, which is the vector

    (r, d_1, ..., d_7), where r is lane 0's residual, and d_k is lane k's residual less r.

What is squared is not r itself but `scale * r`, where the scale differs by lane and not by row. The
Jacobian's column for lane k is therefore

    (scale_k (r + d_k) - scale_0 r) / nudge_k = gain_k d_k + drift_k r,
    with gain_k = scale_k / nudge_k, and drift_k = (scale_k - scale_0) / nudge_k.

The columns are never formed. The loops only add up products of r and the d_k, and the gains and
drifts are applied to those sums.

`block` is scratch memory (see `scratch.py`), and a vector has `WIDTH` = 8 lanes (see `lanes.py`).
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
    rotated,
    splat,
)
from rollfc.kernels.toolkit.scratch import Floats, LaneRow, floats_at, lanes_at, take_lanes

NUDGES = WIDTH - 1
HALF = WIDTH // 2


class Jacobian(NamedTuple):
    """Derivatives of `n` residuals: rows of lanes for each pass, and terms to rescale them."""

    n: int
    rows: LaneRow  # For each pass, n vectors.
    gains: LaneRow  # This and the next two have one vector for each pass.
    drifts: LaneRow
    crosses: LaneRow  # Sums of the residual times itself, and times each difference.
    products: LaneRow  # Working space: an 8 by 8 matrix for one pair of passes.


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
    """What a pass returns besides its rows."""

    scale: Lanes  # The factor that each lane's residuals share.
    crosses: Lanes  # The sum of the rows, each times its residual.


@inlined
def differences(values: Lanes) -> Lanes:
    """Return the first lane as it is, and each other lane less the first."""
    return values - but_first(splat(values[0]))


@inlined
def write_row(rows: LaneRow, t: int, residuals: Lanes, crosses: Lanes) -> Lanes:
    """Write a residual and its differences, and return `crosses` with that row added."""
    row = differences(residuals)
    rows[t] = row
    return fma(row, residuals[0], crosses)


@helper
def write_rows_in_place(rows: LaneRow, n: int) -> Lanes:
    """Turn `n` vectors of nudged residuals into rows of a pass, and return their `crosses`."""
    even = odd = splat(0.0)  # In a single sum, each addition would wait for the one before.
    for pair in range(n // 2):
        even = write_row(rows, 2 * pair, rows[2 * pair], even)
        odd = write_row(rows, 2 * pair + 1, rows[2 * pair + 1], odd)
    if n % 2:
        even = write_row(rows, n - 1, rows[n - 1], even)
    return even + odd


@helper
def differentiate(jacobian: Jacobian, index: int, totals: Totals, per_nudge: Lanes) -> Lanes:
    """Return the sum of squares in the first lane, and half its gradient in the others.

    It also keeps the gains, drifts and crosses of the pass `index`, for the curvature. `per_nudge`
    is one over each lane's nudge, and zero in a lane that has none.
    """
    scale, crosses = totals
    gains = per_nudge * scale
    drifts = per_nudge * (scale - scale[0])
    jacobian.gains[index] = gains
    jacobian.drifts[index] = drifts
    jacobian.crosses[index] = crosses
    return scale[0] * fma(only_first(scale) + drifts, crosses[0], gains * crosses)


@helper
def _products_between_passes(
    left: LaneRow, right: LaneRow, n: int, count: int, out: LaneRow
) -> None:
    """Write to out[k] the sum over t of left[t][k] * right[t], for the lanes k from 1 to `count`.

    More than five sums would not stay in registers, so the last two get a loop of their own.
    """
    s1 = splat(0.0)
    s2 = splat(0.0)
    s3 = splat(0.0)
    s4 = splat(0.0)
    s5 = splat(0.0)
    s6 = splat(0.0)
    s7 = splat(0.0)
    if count < HALF:
        for t in range(n):
            a = floats_at(left, t)
            b = right[t]
            s1 = fma(a[1], b, s1)
            s2 = fma(a[2], b, s2)
            s3 = fma(a[3], b, s3)
    else:
        for t in range(n):
            a = floats_at(left, t)
            b = right[t]
            s1 = fma(a[1], b, s1)
            s2 = fma(a[2], b, s2)
            s3 = fma(a[3], b, s3)
            s4 = fma(a[4], b, s4)
            s5 = fma(a[5], b, s5)
    out[1] = s1
    out[2] = s2
    out[3] = s3
    out[4] = s4
    out[5] = s5
    for t in range(n if count > HALF + 1 else 0):
        a = floats_at(left, t)
        b = right[t]
        s6 = fma(a[6], b, s6)
        s7 = fma(a[7], b, s7)
    out[6] = s6
    out[7] = s7


@inlined
def _write_ring(sums: Lanes, ring: int, steps: int, out: LaneRow) -> None:
    """Write to the symmetric 8 by 8 matrix `out` the sums of one turn of a ring.

    Each lane of `sums` belongs to that lane and the one `steps` further round (see `rotated`).
    """
    matrix = floats_at(out, 0)
    for lane in range(1, ring + 1):
        other = (lane - 1 + steps) % ring + 1
        matrix[lane * WIDTH + other] = matrix[other * WIDTH + lane] = sums[lane]


@helper
def _products_within_pass(rows: LaneRow, n: int, count: int, out: LaneRow) -> None:
    """Write to out[j][k] the sum of d_j d_k over the rows, for the lanes from 1 to `count`.

    Think of the lanes as a ring. In a ring of five, any two are at most two steps apart. So a row
    times itself, and times itself turned by one and by two steps, holds every product. A ring of
    seven needs one turn more.
    """
    own = splat(0.0)
    next_to = splat(0.0)
    second = splat(0.0)
    third = splat(0.0)
    if count > 5:
        for t in range(n):
            row = rows[t]
            own = fma(row, row, own)
            next_to = fma(row, rotated(row, 7, 1), next_to)
            second = fma(row, rotated(row, 7, 2), second)
            third = fma(row, rotated(row, 7, 3), third)
        _write_ring(own, 7, 0, out)
        _write_ring(next_to, 7, 1, out)
        _write_ring(second, 7, 2, out)
        _write_ring(third, 7, 3, out)
        return
    # Even and odd rows have their own sums, so that an addition need not wait for the one before.
    odd_own = splat(0.0)
    odd_next_to = splat(0.0)
    odd_second = splat(0.0)
    for t in range(0, n, 2):
        row = rows[t]
        odd = rows[t + 1] if t + 1 < n else splat(0.0)
        own = fma(row, row, own)
        odd_own = fma(odd, odd, odd_own)
        next_to = fma(row, rotated(row, 5, 1), next_to)
        odd_next_to = fma(odd, rotated(odd, 5, 1), odd_next_to)
        second = fma(row, rotated(row, 5, 2), second)
        odd_second = fma(odd, rotated(odd, 5, 2), odd_second)
    _write_ring(own + odd_own, 5, 0, out)
    _write_ring(next_to + odd_next_to, 5, 1, out)
    _write_ring(second + odd_second, 5, 2, out)


@helper
def gauss_newton_curvature(jacobian: Jacobian, size: int, curvature: Floats, stride: int) -> None:
    """Write J'J, the Gauss-Newton curvature of `size` parameters, into `curvature`.

    Each pair of passes gives a block of up to 7 by 7 items. For a parameter i of this pass, and the
    columns of the other pass in the lanes,

        sum(column_i * columns) = gain_i sum(d_i * columns) + drift_i sum(r * columns).

    The two sums on the right are `with_difference` and `with_residual`.
    """
    n = jacobian.n
    products = jacobian.products
    for this_pass in range((size + NUDGES - 1) // NUDGES):
        rows = lanes_at(jacobian.rows, this_pass * n)
        count = min(NUDGES, size - this_pass * NUDGES)
        for other_pass in range(this_pass + 1):
            if other_pass < this_pass:
                other_rows = lanes_at(jacobian.rows, other_pass * n)
                _products_between_passes(rows, other_rows, n, count, products)
            else:
                _products_within_pass(rows, n, count, products)
            gains = jacobian.gains[other_pass]
            drifts = jacobian.drifts[other_pass]
            crosses = jacobian.crosses[other_pass]
            with_residual = fma(gains, crosses, drifts * crosses[0])
            for lane in range(1, count + 1):
                product = products[lane]
                cross = floats_at(jacobian.crosses, this_pass)[lane]
                with_difference = fma(gains, product, drifts * cross)
                drift = floats_at(jacobian.drifts, this_pass)[lane] * with_residual
                gain = floats_at(jacobian.gains, this_pass)[lane]
                products[lane] = fma(gain, with_difference, drift)
                i = this_pass * NUDGES + lane - 1
                row = floats_at(products, lane)
                # Within one pass, the items before the diagonal are written already, by symmetry.
                start = i if other_pass == this_pass else other_pass * NUDGES
                stop = min((other_pass + 1) * NUDGES, size)
                for j in range(start, stop):
                    other_lane = j - other_pass * NUDGES + 1
                    curvature[i * stride + j] = curvature[j * stride + i] = row[other_lane]

"""Least squares from sums of products. The last of a row's `width` values is the outcome."""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import WIDTH, fma, splat
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    LaneRow,
    copy,
    dot,
    floats_at,
    lanes_at,
    take_lanes,
)

# Rows are added so many at a time, which spares most of the loads and stores.
BUNDLE = 4
# A column adds nothing if the others explain all but this share of its squares.
DEPENDENT = 1e-10


@helper
def clear(values: Floats, count: int) -> None:
    """Set the first `count` values to zero."""
    for i in range(count):
        values[i] = 0.0


class ProductSums(NamedTuple):
    """Running sums of the products of rows. A row of `width` values takes `vectors` lanes."""

    width: int
    vectors: int
    bundle: LaneRow  # The rows that wait to be added.
    totals: LaneRow  # The lower triangle, and a little beyond.


@helper
def new_product_sums(block: FloatArray, width: int) -> ProductSums:
    """Take from the block the room to sum the products of rows of `width` values."""
    vectors = (width + WIDTH - 1) // WIDTH
    bundle, totals = take_lanes(block, BUNDLE * vectors), take_lanes(block, width * vectors)
    return ProductSums(width, vectors, bundle, totals)


@helper
def _add_bundle(sums: ProductSums) -> None:
    width, vectors, first, totals = sums
    second, third = lanes_at(first, vectors), lanes_at(first, 2 * vectors)
    fourth = lanes_at(first, 3 * vectors)
    for j in range(vectors):
        a, b, c, d = first[j], second[j], third[j], fourth[j]
        for i in range(j * WIDTH, width):
            total = fma(floats_at(first, 0)[i], a, totals[i * vectors + j])
            total = fma(floats_at(second, 0)[i], b, total)
            total = fma(floats_at(third, 0)[i], c, total)
            totals[i * vectors + j] = fma(floats_at(fourth, 0)[i], d, total)


@inlined
def room_for_row(sums: ProductSums, count: int) -> LaneRow:
    """Return where to write the next row, after `count` others."""
    if count > 0 and count % BUNDLE == 0:
        _add_bundle(sums)
    row: LaneRow = lanes_at(sums.bundle, count % BUNDLE * sums.vectors)
    return row


@helper
def finish_products(sums: ProductSums, count: int, products: Floats) -> None:
    """Write the lower triangle of the products of `count` rows, and clear the sums."""
    width, vectors = sums.width, sums.vectors
    room_for_row(sums, count)
    for place in range(count % BUNDLE * vectors, BUNDLE * vectors):
        sums.bundle[place] = splat(0.0)
    _add_bundle(sums)
    for i in range(width):
        copy(floats_at(sums.totals, i * vectors), floats_at(products, i * width), i + 1)
    clear(floats_at(sums.totals, 0), width * vectors * WIDTH)


@helper
def factorise(products: Floats, width: int, chosen: Ints, count: int, lower: Floats) -> None:
    """The Cholesky factor of `count` chosen columns and then the outcome.

    A dependent column is zero there. The outcome's row holds the root of what each one explains.
    """
    for i in range(count + 1):
        row, column = floats_at(lower, i * width), chosen[i] if i < count else width - 1
        for j in range(i):
            pivot, other = lower[j * width + j], chosen[j]
            product = products[max(column, other) * width + min(column, other)]
            left = product - dot(row, floats_at(lower, j * width), j)
            row[j] = left / pivot if pivot > 0 else 0.0
        squares = products[column * width + column]
        left = squares - dot(row, row, i)
        row[i] = math.sqrt(left) if left > DEPENDENT * squares else 0.0


@helper
def solve(lower: Floats, width: int, chosen: Ints, count: int, slopes: Floats) -> None:
    """Write the slope of each of the `width - 1` columns; zero for those not chosen."""
    clear(slopes, width - 1)
    for i in range(count - 1, -1, -1):
        left, pivot = lower[count * width + i], lower[i * width + i]
        for j in range(i + 1, count):
            left -= lower[j * width + i] * slopes[chosen[j]]
        slopes[chosen[i]] = left / pivot if pivot > 0 else 0.0

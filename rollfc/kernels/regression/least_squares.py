"""Least squares from sums of products, by Cholesky's method.

A row of data has `width` values, of which the last is the outcome. `products` is the matrix X'X of
such rows, and `lower` is a Cholesky factor. Both are flat, with item (i, j) at `i * width + j`, and
only their lower triangles are used.

To sum the products, write each row where `room_for_row` says, and then call `finish_products`.
`factorise` and `solve` then give the slopes for any choice of the columns.

`block` is scratch memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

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

# Rows are added this many at a time, which spares most of the loads and stores.
BUNDLE = 4
# A column adds nothing if the others explain all but this share of its squares.
DEPENDENT = 1e-10


@helper
def clear(values: Floats, count: int) -> None:
    """Set the first `count` values to zero."""
    for i in range(count):
        values[i] = 0.0


class ProductSums(NamedTuple):
    """Running sums of the products of rows. A row of `width` values takes `vectors` vectors."""

    width: int
    vectors: int
    bundle: LaneRow  # The rows that wait to be added.
    totals: LaneRow  # `width` rows. Each is summed up to the vector that holds its diagonal.


@helper
def new_product_sums(block: FloatArray, width: int) -> ProductSums:
    """Take from the block the room to sum the products of rows of `width` values."""
    vectors = (width + WIDTH - 1) // WIDTH
    bundle = take_lanes(block, BUNDLE * vectors)
    totals = take_lanes(block, width * vectors)
    return ProductSums(width, vectors, bundle, totals)


@helper
def _add_bundle(sums: ProductSums) -> None:
    """Add the products of the four waiting rows to the totals."""
    width, vectors, first, totals = sums
    second = lanes_at(first, vectors)
    third = lanes_at(first, 2 * vectors)
    fourth = lanes_at(first, 3 * vectors)
    for j in range(vectors):
        a = first[j]
        b = second[j]
        c = third[j]
        d = fourth[j]
        for i in range(j * WIDTH, width):
            total = fma(floats_at(first, 0)[i], a, totals[i * vectors + j])
            total = fma(floats_at(second, 0)[i], b, total)
            total = fma(floats_at(third, 0)[i], c, total)
            totals[i * vectors + j] = fma(floats_at(fourth, 0)[i], d, total)


@inlined
def room_for_row(sums: ProductSums, count: int) -> LaneRow:
    """Return where to write the next row, after `count` others. A full bundle is added first."""
    if count > 0 and count % BUNDLE == 0:
        _add_bundle(sums)
    row: LaneRow = lanes_at(sums.bundle, count % BUNDLE * sums.vectors)
    return row


@helper
def finish_products(sums: ProductSums, count: int, products: Floats) -> None:
    """Write the lower triangle of the products of `count` rows, and clear the sums."""
    width = sums.width
    vectors = sums.vectors
    room_for_row(sums, count)  # This adds the bundle if it is full.
    # Fill the last bundle up with rows of zeros.
    for place in range(count % BUNDLE * vectors, BUNDLE * vectors):
        sums.bundle[place] = splat(0.0)
    _add_bundle(sums)
    for i in range(width):
        copy(floats_at(sums.totals, i * vectors), floats_at(products, i * width), i + 1)
    clear(floats_at(sums.totals, 0), width * vectors * WIDTH)


@helper
def factorise(products: Floats, width: int, chosen: Ints, count: int, lower: Floats) -> None:
    """Write to `lower` the Cholesky factor of the `count` chosen columns and then the outcome.

    Its row i belongs to the column chosen[i], and its row `count` to the outcome. A column that
    depends on the earlier ones gets zeros, from its diagonal down. In the outcome's row, the square
    of item j is the sum of squares that column j explains beyond the earlier ones. The square of
    the last item is the residual sum of squares.
    """
    for i in range(count + 1):
        row = floats_at(lower, i * width)
        column = chosen[i] if i < count else width - 1
        for j in range(i):
            pivot = lower[j * width + j]
            other = chosen[j]
            product = products[max(column, other) * width + min(column, other)]
            rest = product - dot(row, floats_at(lower, j * width), j)
            row[j] = rest / pivot if pivot > 0 else 0.0
        squares = products[column * width + column]
        rest = squares - dot(row, row, i)
        row[i] = math.sqrt(rest) if rest > DEPENDENT * squares else 0.0


@helper
def solve(lower: Floats, width: int, chosen: Ints, count: int, slopes: Floats) -> None:
    """Write the slope of each of the `width - 1` columns, from the factor that `factorise` wrote.

    The slope is zero for a column that is not chosen, or that depends on earlier ones.
    """
    clear(slopes, width - 1)
    for i in range(count - 1, -1, -1):
        rest = lower[count * width + i]
        pivot = lower[i * width + i]
        for j in range(i + 1, count):
            rest -= lower[j * width + i] * slopes[chosen[j]]
        slopes[chosen[i]] = rest / pivot if pivot > 0 else 0.0

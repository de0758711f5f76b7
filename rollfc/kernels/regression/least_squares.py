"""Least squares from sums of products. The last of a row's `width` values is the outcome."""

import math

from rollfc.kernels.toolkit.jit import helper
from rollfc.kernels.toolkit.scratch import Floats, Ints, dot, floats_at

# Rows are added so many at a time, which spares most of the loads and stores.
BUNDLE = 4
# A column adds nothing if the others explain all but this share of its squares.
DEPENDENT = 1e-10


@helper
def clear(values: Floats, count: int) -> None:
    """Set the first `count` values to zero."""
    for i in range(count):
        values[i] = 0.0


@helper
def add_bundle(rows: Floats, width: int, products: Floats) -> None:
    """Add the products of `BUNDLE` rows to the lower triangle, and clear the rows."""
    second, third = floats_at(rows, width), floats_at(rows, 2 * width)
    fourth = floats_at(rows, 3 * width)
    for i in range(width):
        product_row, a, b, c, d = (
            floats_at(products, i * width),
            rows[i],
            second[i],
            third[i],
            fourth[i],
        )
        for j in range(i + 1):
            product_row[j] += (a * rows[j] + b * second[j]) + (c * third[j] + d * fourth[j])
    clear(rows, BUNDLE * width)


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

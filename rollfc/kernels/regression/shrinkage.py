"""A regression that takes in only the groups of columns that explain enough, and shrinks them.

The slopes of a group have a normal prior around zero, whose variance is `priors[group]` times that
of the noise. A prior of zero leaves the group out. A group's *gain* is what it adds to the
logarithm of the marginal likelihood, and its *price* is the gain that it must exceed to get in.

Call `sum_products`, `admit_groups` and `shrink_groups`, in that order. Group g has the columns from
`edges[g]` to `edges[g + 1]`, the last column is the outcome, and `n` is the effective number of
rows. Inside, matrices are flat, so the diagonal item j is at `j * (width + 1)`. `block` is scratch
memory (see `toolkit/scratch.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.regression.least_squares import (
    DEPENDENT,
    clear,
    factorise,
    finish_products,
    new_product_sums,
    room_for_row,
    solve,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import (
    Floats,
    Ints,
    copy,
    dot,
    floats_at,
    take_floats,
    take_ints,
)

# The priors that are tried, as multiples of the variance of one slope's estimate: the first, the
# factor from each to the next, and their number.
NARROWEST_PRIOR = 1 / 16
PRIOR_STEP = 4.0
N_PRIORS = 12
# How often `shrink_groups` estimates the slopes and then the priors.
TUNING_PASSES = 4


@kernel
def sum_products(
    columns: FloatArray, weights: FloatArray, block: FloatArray, products: FloatArray
) -> None:
    """Write the lower triangle of the weighted products of the columns about their means."""
    n, width = columns.shape
    means = take_floats(block, width)
    sums = new_product_sums(block, width)
    total = 0.0
    for t in range(n):
        total += weights[t]
    for t in range(n):
        if weights[t] > 0:
            row: Floats = floats_at(columns, t * width)
            share = weights[t] / total
            for j in range(width):
                means[j] += share * row[j]
    count = 0
    for t in range(n):
        if weights[t] > 0:
            row = floats_at(columns, t * width)
            place: Floats = floats_at(room_for_row(sums, count), 0)
            root = math.sqrt(weights[t])
            for j in range(width):
                place[j] = root * (row[j] - means[j])
            count += 1
    finish_products(sums, count, floats_at(products, 0))


@helper
def _gain(
    products: Floats, width: int, group: Ints, size: int, prior: float, n: float, room: Floats
) -> float:
    """Return the gain of the `size` columns in `group`, with this prior.

    With those columns X, it is -n/2 log(unexplained) - 1/2 log det(I + prior X'X). `unexplained` is
    the penalised sum of squares of their ridge regression, as a share of the outcome's squares, and
    at least DEPENDENT. `room` is working space.
    """
    lower: Floats = floats_at(room, width)
    # The prior is added to the diagonal only for the factorisation. `room` keeps the old items.
    for i in range(size):
        room[i] = products[group[i] * (width + 1)]
        products[group[i] * (width + 1)] += 1.0 / prior
    factorise(products, width, group, size, lower)
    cost = 0.0
    for i in range(size):
        products[group[i] * (width + 1)] = room[i]
        cost += 0.5 * math.log(max(prior * lower[i * (width + 1)] ** 2, 1.0))
    unexplained = lower[size * (width + 1)] ** 2 / products[width * width - 1]
    return -0.5 * n * math.log(max(unexplained, DEPENDENT)) - cost


@helper
def _best_prior(
    products: Floats, width: int, first: int, size: int, n: float, group: Ints, room: Floats
) -> tuple[float, float]:
    """Return the highest gain of the `size` columns from `first` on, and the prior that gives it.

    They are minus infinity and 0 if the columns or the outcome have no variation left. `group` and
    `room` are working space.
    """
    squares = 0.0
    for i in range(size):
        group[i] = first + i
        squares += products[(first + i) * (width + 1)] / size
    best_gain = -math.inf
    best_prior = 0.0
    if squares > DEPENDENT * n and products[width * width - 1] > 0:
        prior = NARROWEST_PRIOR / squares
        for _ in range(N_PRIORS):
            gain = _gain(products, width, group, size, prior, n, room)
            if gain > best_gain:
                best_gain = gain
                best_prior = prior
            prior *= PRIOR_STEP
    return best_gain, best_prior


@helper
def _admit(products: Floats, width: int, first: int, stop: int, prior: float, room: Floats) -> None:
    """Take out of `products`, in place, what the columns first:stop explain under this prior.

    Each column is one step of Gaussian elimination, with 1 / prior added to its pivot.
    """
    for column in range(first, stop):
        for j in range(width):
            room[j] = products[max(column, j) * width + min(column, j)]
        pivot = room[column] + 1.0 / prior
        for i in range(width):
            row: Floats = floats_at(products, i * width)
            share = room[i] / pivot
            for j in range(i + 1):
                row[j] -= share * room[j]


@helper
def _lower_prices(
    owners: IntArray, owner: int, later_prices: FloatArray, prices: FloatArray
) -> None:
    """Lower the price of each group of this `owner` to its later price, if that is less."""
    for g in range(owners.size):
        if owners[g] == owner:
            prices[g] = min(prices[g], later_prices[g])


@kernel
def admit_groups(
    products: FloatArray,
    n: float,
    edges: IntArray,
    owners: IntArray,
    prices: FloatArray,
    later_prices: FloatArray,
    block: FloatArray,
    priors: FloatArray,
) -> None:
    """Admit the groups one by one, the best first, while a gain exceeds its price.

    An admitted group gets its best prior in `priors`, and those that stay out keep their zero.
    Groups that have a prior on entry are admitted first, and then those with a price of minus
    infinity.

    Groups with the same number in `owners` belong together, as the terms of one regressor do. Once
    one is in, the others cost at most their `later_prices`. `prices` is changed to match.
    """
    width = products.shape[0]
    unexplained = take_floats(block, width * width)
    room = take_floats(block, width * (width + 1))
    group = take_ints(block, width)
    copy(floats_at(products, 0), unexplained, width * width)
    for g in range(owners.size):
        if priors[g] > 0:
            _admit(unexplained, width, edges[g], edges[g + 1], priors[g], room)
            _lower_prices(owners, owners[g], later_prices, prices)
    for _ in range(owners.size):
        best = -1
        best_surplus = 0.0
        best_prior = 0.0
        for g in range(owners.size):
            # No group can win if its price is infinite, or the best surplus already is.
            if priors[g] == 0 and max(best_surplus, prices[g]) < math.inf:
                size = edges[g + 1] - edges[g]
                gain, prior = _best_prior(unexplained, width, edges[g], size, n, group, room)
                if prior > 0 and gain - prices[g] > best_surplus:
                    best = g
                    best_surplus = gain - prices[g]
                    best_prior = prior
        if best < 0:
            return
        priors[best] = best_prior
        _admit(unexplained, width, edges[best], edges[best + 1], best_prior, room)
        _lower_prices(owners, owners[best], later_prices, prices)


@helper
def _invert_transposed(lower: Floats, width: int, inverse: FloatArray) -> None:
    """Write to row j of `inverse` column j of the inverse of a Cholesky factor."""
    size = width - 1
    for j in range(size):
        row: Floats = floats_at(inverse, j * size)
        clear(row, size)
        for i in range(j, size):
            pivot = lower[i * (width + 1)]
            known = dot(floats_at(lower, i * width + j), floats_at(row, j), i - j)
            row[i] = ((1.0 if i == j else 0.0) - known) / pivot if pivot > 0 else 0.0


@kernel
def shrink_groups(
    products: FloatArray,
    n: float,
    edges: IntArray,
    block: FloatArray,
    priors: FloatArray,
    slopes: FloatArray,
    roots: FloatArray,
    freedoms: FloatArray,
) -> float:
    """Tune the priors of all groups together (MacKay 1992), and return the noise's variance.

    It also writes the slopes, and each group's effective degrees of freedom. The slopes' covariance
    is `roots` times its transpose, times the noise's variance. `priors` must be positive. Each pass
    fits the ridge regression, and then sets for each group, in place,

        freedom = sum over its slopes of (1 - variance of the slope / variance of its prior);
        prior = sum of its squared slopes / (noise * freedom).
    """
    width = products.shape[0]
    size = width - 1
    noise = 0.0
    penalised = take_floats(block, width * width)
    lower = take_floats(block, width * width)
    columns = take_ints(block, width)
    for _ in range(TUNING_PASSES):
        copy(floats_at(products, 0), penalised, width * width)
        for g in range(priors.size):
            for j in range(edges[g], edges[g + 1]):
                columns[j] = j
                penalised[j * (width + 1)] += 1.0 / priors[g]
        factorise(penalised, width, columns, size, lower)
        solve(lower, width, columns, size, floats_at(slopes, 0))
        _invert_transposed(lower, width, roots)
        noise = max(lower[width * width - 1] ** 2, DEPENDENT * products[size, size]) / n
        for g in range(priors.size):
            freedom = 0.0
            squares = 0.0
            for j in range(edges[g], edges[g + 1]):
                root: Floats = floats_at(roots, j * size)
                freedom += 1.0 - dot(root, root, size) / priors[g]
                squares += slopes[j] ** 2
            freedoms[g] = freedom
            if freedom > 0 and squares > 0:
                priors[g] = squares / (noise * freedom)
    return noise

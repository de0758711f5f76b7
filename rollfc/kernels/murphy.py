"""Sums of elementary scores at every theta, from one sweep.

The difference between two forecasters' elementary scores in one case is a polynomial on at most two
ranges of theta, one each side of the outcome. So is the product of two cases' differences. Each
piece is entered in a ledger where it starts and taken out where it ends, always expanded about the
theta at hand, which keeps the sums accurate when values are large and errors small.

Forecasts and outcomes arrive as ranks: the index of the first theta at or above the value. A
forecaster's own curve is its difference from the outcome.
"""

from rollfc.kernels.toolkit.jit import FloatArray, IntArray, helper, inlined, kernel

# The columns of the ledger. LAST is what the pieces that end at a theta are still worth there.
VALUE, SLOPE, LAST, PIECES, BEND = range(5)
LINEAR_COLUMNS, QUADRATIC_COLUMNS = 4, 5


@inlined
def _piece(
    first: int, second: int, outcome: int, above: int, weights: tuple[float, float]
) -> tuple[int, int, float]:
    """The range and factor of a case's difference below or `above` the outcome."""
    low, high = min(first, second), max(first, second)
    factor = weights[above] if first > second else -weights[above]
    return (max(low, outcome), high, factor) if above else (low, min(high, outcome), factor)


@inlined
def _enter(ledger: FloatArray, at: int, sign: float, value: float, slope: float) -> None:
    ledger[at, VALUE] += sign * value
    ledger[at, SLOPE] += sign * slope
    ledger[at, PIECES] += sign
    if sign < 0.0:
        ledger[at, LAST] += value


@helper
def _sweep(ledger: FloatArray, thetas: FloatArray, out: FloatArray) -> None:
    """Run through the ledger, leaving it empty."""
    value = slope = bend = pieces = 0.0
    for j in range(thetas.size):
        gap = thetas[j] - thetas[max(j - 1, 0)]
        value += (slope + bend * gap) * gap + ledger[j, VALUE]
        slope += 2.0 * bend * gap + ledger[j, SLOPE]
        if ledger.shape[1] == QUADRATIC_COLUMNS:
            bend += ledger[j, BEND]
        pieces += ledger[j, PIECES]
        if pieces == 0.0:
            value = slope = bend = 0.0  # Exactly, so that rounding never outlives its cases.
        out[j] = value + ledger[j, LAST]
        for column in range(ledger.shape[1]):
            ledger[j, column] = 0.0


@kernel
def sum_differences(
    thetas: FloatArray,
    y: FloatArray,
    ranks: tuple[IntArray, IntArray, IntArray],
    weights: tuple[float, float],
    sloped: bool,
    case_weights: FloatArray,
    ledger: FloatArray,
    out: FloatArray,
) -> None:
    """The weighted sum over cases of weights[side] * (theta - y), or of weights[side] alone."""
    first, second, outcome = ranks
    for i in range(y.size):
        for above in range(2):
            low, high, factor = _piece(first[i], second[i], outcome[i], above, weights)
            if low < high:
                factor *= case_weights[i]
                for at, sign in ((low, 1.0), (high - 1, -1.0)):
                    value = factor * (thetas[at] - y[i]) if sloped else factor
                    _enter(ledger, at, sign, value, factor if sloped else 0.0)
    _sweep(ledger, thetas, out)


@inlined
def _enter_product(
    ledger: FloatArray, at: int, sign: float, factor: float, left: float, right: float
) -> None:
    _enter(ledger, at, sign, factor * left * right, factor * (left + right))
    ledger[at, BEND] += sign * factor


@kernel
def sum_products(
    thetas: FloatArray,
    y: FloatArray,
    ranks: tuple[IntArray, IntArray, IntArray],
    weights: tuple[float, float],
    sloped: bool,
    series: IntArray,
    lags: int,
    ledger: FloatArray,
    out: FloatArray,
) -> None:
    """The sum of (lags + 1 - |i - j|) d[i] d[j] over cases of one series at most `lags` apart."""
    first, second, outcome = ranks
    for i in range(y.size):
        for above in range(2):
            own_low, own_high, own = _piece(first[i], second[i], outcome[i], above, weights)
            j = i
            while own_low < own_high and j < min(i + lags + 1, y.size) and series[j] == series[i]:
                for other_above in range(2):
                    low, high, other = _piece(first[j], second[j], outcome[j], other_above, weights)
                    low, high = max(low, own_low), min(high, own_high)
                    if low >= high:
                        continue
                    factor = own * other * (lags + 1 - (j - i)) * (2 if j > i else 1)
                    for at, sign in ((low, 1.0), (high - 1, -1.0)):
                        if sloped:
                            theta = thetas[at]
                            _enter_product(ledger, at, sign, factor, theta - y[i], theta - y[j])
                        else:
                            _enter(ledger, at, sign, factor, 0.0)
                j += 1
    _sweep(ledger, thetas, out)


@kernel
def rank_knots(values: FloatArray, order: IntArray, knots: FloatArray, ranks: IntArray) -> int:
    """From the sorting `order`, write the distinct values and each value's place among them."""
    for i in range(order.size):
        knots[i] = values[order[i]]  # A loop of its own lets the cache misses overlap.
    count = 0
    for i in range(order.size):
        if i == 0 or knots[i] != knots[count - 1]:
            knots[count] = knots[i]
            count += 1
        ranks[order[i]] = count - 1
    return count


@kernel
def rank_on_grid(values: FloatArray, thetas: FloatArray, ranks: IntArray) -> None:
    """The index of the first theta at or above each value."""
    size = thetas.size
    density = (size - 1) / (thetas[size - 1] - thetas[0]) if size > 1 else 0.0
    for i in range(values.size):
        # Right at once on an even grid; otherwise the guess only narrows the bisection.
        guess = int(min(max((values[i] - thetas[0]) * density, 0.0), size - 1.0))
        low, high = (guess + 1, size) if thetas[guess] < values[i] else (0, guess)
        if low < high and thetas[low] >= values[i]:
            high = low
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if thetas[middle] < values[i] else (low, middle)
        ranks[i] = low

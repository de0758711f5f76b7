"""Intermittent demand: Croston's methods, a smoothed mean, and negative binomial quantiles.

The smoothed mean is that of the model `Counts`. The mean of a step is a level times the step's
*exposure*, which is its seasonal factor times its *lift*, the factor that regressors give. The
level is smoothed exponentially, and returns towards the *usual* level: the window's total over its
total exposure. `weigh_smoothings` weighs several smoothing rates, and `forecast_smoothings` mixes
their forecasts. A *dispersion* is a variance over a mean.

A row of `bounds` is a window's start and end in `values`. `block` is scratch memory, and a vector
has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, fma, larger, splat, with_lane
from rollfc.kernels.toolkit.logarithm import log
from rollfc.kernels.toolkit.scratch import (
    Floats,
    LaneRow,
    floats_at,
    rewind,
    take_floats,
    take_lanes,
)

# Croston's method, Syntetos and Boylan's correction, and Teunter, Syntetos and Babai's variant.
CLASSIC, SBA, TSB = range(3)
# The columns of `rates`: the smoothing rate, the damping, and the prior weight of that pair.
ALPHA, PHI, PRIOR = range(3)
# However long nothing sold, a one-step mean uses a level of at least this share of the usual one.
LEAST_RATE = 0.02
# Counts more than this many standard deviations below the mean are taken to have no probability.
LEFT_TAIL = 9.0
# A cumulative probability this close below a quantile's level counts as reaching it.
TIE = 1e-12


@kernel
def find_launches(values: FloatArray, bounds: IntArray, launches: IntArray) -> None:
    """Write for each window how many leading values come before the product's launch.

    Those are the values before the first demand, if they outlast every later run of zeros.
    Otherwise they may be ordinary steps without demand, and the result is 0.
    """
    for row in range(bounds.shape[0]):
        start = bounds[row, 0]
        first = -1  # The position of the first demand, once it is found.
        run = 0
        longest = 0
        for t in range(start, bounds[row, 1]):
            if first >= 0 and longest >= first - start:
                break
            if values[t] > 0:
                first = t if first < 0 else first
                run = 0
            elif first >= 0 and values[t] == 0:
                run += 1
                longest = max(longest, run)
        launches[row] = first - start if first - start > longest else 0


@kernel
def croston(
    values: FloatArray,
    bounds: IntArray,
    method: int,
    alpha: float,
    first_intervals: FloatArray,
    moments: FloatArray,
    fitted: FloatArray,
) -> None:
    """Write each window's forecast to moments[0], and its dispersion to moments[1].

    `method` is CLASSIC, SBA or TSB, and `alpha` is the smoothing rate. The dispersion is the sum of
    the squared one-step errors over the sum of the one-step means. Before there is any error, it is
    the size of the demand. `first_intervals` start the smoothed interval. Where one is zero, the
    wait for the first demand is used. `fitted` receives the one-step means of a single window, or
    is empty.
    """
    size = 0.0  # The smoothed size of a demand. It is zero until the first one.
    interval = 0.0  # The smoothed number of steps from one demand to the next.
    probability = 0.0  # The smoothed probability of a demand, for TSB.
    mean = 0.0
    squares = 0.0  # The sum of the squared one-step errors.
    total = 0.0  # The sum of the one-step means.
    t = 0
    waited = 0  # The known values since the last demand.
    for row in range(bounds.shape[0]):
        start = bounds[row, 0]
        end = bounds[row, 1]
        first_interval = first_intervals[row]
        # A window that only extends the one before continues from that one's state.
        if (
            row == 0
            or start != bounds[row - 1, 0]
            or end < t
            or first_interval != first_intervals[row - 1]
        ):
            size = 0.0
            interval = 0.0
            mean = 0.0
            squares = 0.0
            total = 0.0
            probability = 1.0 / first_interval if first_interval else math.nan
            t = start
            waited = 0
        while t < end:
            y = values[t]
            if fitted.size:
                fitted[t - start] = mean if size else math.nan
            t += 1
            if math.isnan(y):
                continue
            if size:
                squares = squares + (y - mean) ** 2
                total = total + mean
            waited += 1
            sold = 1.0 if y > 0 else 0.0
            probability = (
                sold if math.isnan(probability) else probability + alpha * (sold - probability)
            )
            if y > 0:
                if size:
                    size = size + alpha * (y - size)
                    interval = interval + alpha * (waited - interval)
                else:
                    size = y
                    interval = first_interval if first_interval else float(waited)
                waited = 0
            if size:
                mean = size * probability if method == TSB else size / interval
                mean *= 1.0 - alpha / 2 if method == SBA else 1.0
        moments[0, row] = mean
        moments[1, row] = squares / total if total else size


@helper
def _write_seasonal_factors(
    y: Floats, n: int, period: int, lifts: FloatArray, start: int, factors: Floats
) -> None:
    """Write each season's ratio to the whole mean, shrunk towards 1 by what noise could explain.

    Means are for a lift of one, so that a regressor's effect is not taken for a season. As in an
    analysis of variance, `between` is the sum of squares between the seasons, and `noise` the
    variance within them. With fewer than two periods, all factors are 1. The window's lifts begin
    at `start`.
    """
    count = 0.0
    exposure = 0.0
    total = 0.0
    squares = 0.0
    between = 0.0
    for phase in range(period):
        phase_total = 0.0
        phase_exposure = 0.0
        for t in range(phase, n, period):
            if not math.isnan(y[t]):
                lift = lifts[start + t] if lifts.size else 1.0
                phase_total = phase_total + y[t]
                phase_exposure = phase_exposure + lift
                count = count + 1
                squares = squares + y[t] * y[t] / lift
        factors[phase] = phase_total / phase_exposure
        exposure = exposure + phase_exposure
        total = total + phase_total
        between += phase_total * phase_total / phase_exposure
    noise = max(squares - between, 0.0) / (count - period)
    between -= total * total / exposure
    # What the seasons explain by chance, and two standard deviations of that.
    by_chance = noise * (period - 1 + 2.0 * math.sqrt(2.0 * (period - 1)))
    kept = 0.0
    if between > by_chance and n >= 2 * period and total:
        kept = 1.0 - by_chance / between
    for phase in range(period):
        factors[phase] = 1.0 + kept * (factors[phase] * exposure / total - 1.0) if kept else 1.0


@helper
def _write_exposures(
    factors: Floats, period: int, lifts: FloatArray, start: int, n: int, exposures: Floats
) -> None:
    """Write what each step multiplies the level by: its season, and any regressors' lift."""
    phase = 0
    for t in range(n):
        exposures[t] = factors[phase] * lifts[start + t] if lifts.size else factors[phase]
        phase = phase + 1 if phase + 1 < period else 0


@helper
def _eight_rates(rates: FloatArray, first: int, column: int) -> Lanes:
    """Return a column of `rates` from the row `first` on. The last row fills any spare lanes."""
    lanes = splat(0.0)
    for lane in range(WIDTH):
        lanes = with_lane(lanes, lane, rates[min(first + lane, rates.shape[0] - 1), column])
    return lanes


@helper
def _smooth(
    y: Floats,
    n: int,
    exposures: Floats,
    usual: float,
    rates: FloatArray,
    first: int,
    fitted: LaneRow,
) -> Lanes:
    """Write the one-step means for eight rows of `rates`, and return their final levels.

    The rows are those from `first` on, one in each lane. With the exposure e, each step does

        level += alpha / (1 + alpha (e - 1)) * (y - level e), unless y is missing;
        level = usual + phi (level - usual).
    """
    alpha = _eight_rates(rates, first, ALPHA)
    phi = _eight_rates(rates, first, PHI)
    level = splat(usual)
    for t in range(n):
        fitted[t] = larger(level, LEAST_RATE * usual) * exposures[t]
        if not math.isnan(y[t]):
            # A busy season tells more of the level, and a closed day nothing.
            gain = alpha / fma(alpha, exposures[t] - 1.0, 1.0)
            level = fma(gain, fma(level, -exposures[t], y[t]), level)
        level = fma(phi, level - usual, usual)
    return level


@helper
def _logliks_and_dispersions(y: Floats, n: int, means: LaneRow) -> tuple[Lanes, Lanes]:
    """Return each lane's Poisson log-likelihood, up to a constant, and its dispersion.

    The dispersion is the sum of the squared errors over the sum of the means, and at least 1.
    """
    loglik = splat(0.0)
    squares = splat(0.0)
    expected = splat(0.0)
    for t in range(n):
        if not math.isnan(y[t]):
            loglik += fma(y[t], log(means[t]), -means[t])
            squares = fma(y[t] - means[t], y[t] - means[t], squares)
            expected += means[t]
    return loglik, larger(squares / expected, 1.0)


@kernel
def weigh_smoothings(
    values: FloatArray,
    lifts: FloatArray,
    bounds: IntArray,
    rates: FloatArray,
    block: FloatArray,
    factors: FloatArray,
    usual: FloatArray,
    weights: FloatArray,
    dispersions: FloatArray,
) -> None:
    """Write each window's seasonal `factors` and `usual` level, and weigh the rows of `rates`.

    `weights` and `dispersions` are by window and row of `rates`. A window's weights add up to 1,
    and are in proportion to prior * exp(log-likelihood / least dispersion), a quasi-likelihood.
    `lifts` has an item for each of the values, or is empty.
    """
    period = factors.shape[1]
    n_rates = rates.shape[0]
    for row in range(bounds.shape[0]):
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        rewind(block)
        means = take_lanes(block, n)
        exposures = take_floats(block, n)
        window_factors = floats_at(factors, row * period)
        total = 0.0
        exposure = 0.0
        _write_seasonal_factors(y, n, period, lifts, bounds[row, 0], window_factors)
        _write_exposures(window_factors, period, lifts, bounds[row, 0], n, exposures)
        for t in range(n):
            if not math.isnan(y[t]):
                total = total + y[t]
                exposure = exposure + exposures[t]
        usual[row] = total / exposure
        best_loglik = -math.inf
        least_dispersion = math.inf
        for first in range(0, n_rates, WIDTH):
            _smooth(y, n, exposures, usual[row], rates, first, means)
            logliks, ratios = _logliks_and_dispersions(y, n, means)
            for k in range(first, min(first + WIDTH, n_rates)):
                weights[row, k] = logliks[k - first]  # Turned into a weight below.
                dispersions[row, k] = ratios[k - first]
                best_loglik = max(best_loglik, weights[row, k])
                least_dispersion = min(least_dispersion, dispersions[row, k])
        total = 0.0
        for k in range(n_rates):
            weights[row, k] = rates[k, PRIOR] * math.exp(
                (weights[row, k] - best_loglik) / least_dispersion
            )
            total += weights[row, k]
        for k in range(n_rates):
            weights[row, k] /= total


@kernel
def forecast_smoothings(
    values: FloatArray,
    lifts: FloatArray,
    bounds: IntArray,
    owners: IntArray,
    rates: FloatArray,
    block: FloatArray,
    factors: FloatArray,
    usual: FloatArray,
    weights: FloatArray,
    dispersions: FloatArray,
    lifts_ahead: FloatArray,
    moments: FloatArray,
    fitted: FloatArray,
) -> None:
    """Add the mixture's mean to moments[0], and its mean square to moments[1], by window and step.

    Window i uses the results of `weigh_smoothings` for the window `owners[i]`. `lifts_ahead` is by
    window and step. The one-step means of a single window are added to `fitted`, which is otherwise
    empty.

    The variance at a step is dispersion * mean * (1 + uncertainty * exposure). The `uncertainty` is
    that of the level. It starts at 1 / n, and grows by (alpha phi^j)^2 after the j-th step.
    """
    period = factors.shape[1]
    n_rates = rates.shape[0]
    for row in range(bounds.shape[0]):
        y = floats_at(values, bounds[row, 0])
        n = bounds[row, 1] - bounds[row, 0]
        rewind(block)
        means = take_lanes(block, n)
        exposures = take_floats(block, n)
        owner = owners[row]
        window_factors = floats_at(factors, owner * period)
        base = usual[owner]
        _write_exposures(window_factors, period, lifts, bounds[row, 0], n, exposures)
        levels = splat(0.0)
        for k in range(n_rates):
            lane = k % WIDTH
            if lane == 0:  # One run smooths with this row of rates and the next seven.
                levels = _smooth(y, n, exposures, base, rates, k, means)
            weight = weights[owner, k]
            phi = rates[k, PHI]
            for t in range(fitted.size):
                fitted[t] += weight * floats_at(means, t)[lane]
            level = levels[lane]
            uncertainty = 1.0 / n
            shock_weight = rates[k, ALPHA]
            for h in range(moments.shape[2]):
                factor = window_factors[(n + h) % period] * lifts_ahead[row, h]
                mean = level * factor
                variance = dispersions[owner, k] * mean * (1.0 + uncertainty * factor)
                moments[0, row, h] += weight * mean
                moments[1, row, h] += weight * (variance + mean * mean)
                level = base + phi * (level - base)
                shock_weight *= phi
                uncertainty += shock_weight * shock_weight


@kernel
def count_quantiles(
    means: FloatArray, excesses: FloatArray, levels: FloatArray, quantiles: FloatArray
) -> None:
    """Write the quantiles of negative binomials, with a row for each and a column for each level.

    The variance is mean * (1 + excess), and the `levels` must rise. The probabilities are added up
    from the left tail on, with P(k + 1) = P(k) * probability * (shape + k) / (k + 1). Beyond the
    mean, the adding also stops once P(k) is negligible.
    """
    for row in range(means.size):
        mean = means[row]
        excess = excesses[row]
        shape = mean / excess
        probability = excess / (1.0 + excess)
        k = float(max(math.floor(mean - LEFT_TAIL * math.sqrt(mean * (1.0 + excess))), 0))
        log_mass = -shape * math.log1p(excess)
        if k:
            log_ways = math.lgamma(shape + k) - math.lgamma(shape) - math.lgamma(k + 1.0)
            log_mass += log_ways + k * math.log(probability)
        mass = math.exp(log_mass)  # P(k)
        total = mass  # The probability of k or fewer.
        for j in range(levels.size):
            while total < levels[j] - TIE and (k < mean or mass > 1e-18):
                mass *= probability * (shape + k) / (k + 1.0)
                total = total + mass
                k = k + 1.0
            quantiles[row, j] = k

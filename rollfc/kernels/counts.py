"""Intermittent demand: Croston's methods, a smoothed mean, and negative binomial quantiles."""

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

CLASSIC, SBA, TSB = range(3)
# The columns of a table of smoothing rates.
ALPHA, PHI, PRIOR = range(3)
# However long nothing sold, a sale keeps this share of its usual rate.
LEAST_RATE = 0.02
LEFT_TAIL, TIE = 9.0, 1e-12


@kernel
def find_launches(values: FloatArray, bounds: IntArray, launches: IntArray) -> None:
    """The zeros before the first demand are no demand if they outlast every later run of zeros."""
    for row in range(bounds.shape[0]):
        start, first, run, longest = bounds[row, 0], -1, 0, 0
        for t in range(start, bounds[row, 1]):
            if first >= 0 and longest >= first - start:
                break
            if values[t] > 0:
                first, run = t if first < 0 else first, 0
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
    """Write the next mean, and the errors' squares over the means. `fitted` may be empty.

    Where one of `first_intervals` is zero, it is the wait for the first demand.
    """
    size = interval = chance = mean = squares = total = 0.0
    t = waited = 0
    for row in range(bounds.shape[0]):
        start, end = bounds[row, 0], bounds[row, 1]
        first = first_intervals[row]
        if row == 0 or start != bounds[row - 1, 0] or end < t or first != first_intervals[row - 1]:
            size = interval = mean = squares = total = 0.0
            chance, t, waited = 1.0 / first if first else math.nan, start, 0
        while t < end:
            y = values[t]
            if fitted.size:
                fitted[t - start] = mean if size else math.nan
            t += 1
            if math.isnan(y):
                continue
            if size:
                squares, total = squares + (y - mean) ** 2, total + mean
            waited += 1
            sold = 1.0 if y > 0 else 0.0
            chance = sold if math.isnan(chance) else chance + alpha * (sold - chance)
            if y > 0:
                if size:
                    size, interval = (
                        size + alpha * (y - size),
                        interval + alpha * (waited - interval),
                    )
                else:
                    size, interval = y, first if first else float(waited)
                waited = 0
            if size:
                mean = size * chance if method == TSB else size / interval
                mean *= 1.0 - alpha / 2 if method == SBA else 1.0
        moments[0, row], moments[1, row] = mean, squares / total if total else size


@helper
def _shrunk_factors(
    y: Floats, n: int, period: int, lifts: FloatArray, start: int, factors: Floats
) -> None:
    """Each season's mean over the whole mean, drawn to 1 by as much as noise could explain.

    Means are for a lift of one, so that a regressor's effect is not taken for a season.
    """
    count = exposure = total = squares = between = 0.0
    for phase in range(period):
        phase_total = phase_exposure = 0.0
        for t in range(phase, n, period):
            if not math.isnan(y[t]):
                lift = lifts[start + t] if lifts.size else 1.0
                phase_total, phase_exposure = phase_total + y[t], phase_exposure + lift
                count, squares = count + 1, squares + y[t] * y[t] / lift
        factors[phase] = phase_total / phase_exposure
        exposure, total = exposure + phase_exposure, total + phase_total
        between += phase_total * phase_total / phase_exposure
    noise = max(squares - between, 0.0) / (count - period)
    between -= total * total / exposure
    # What the seasons explain by chance, and two standard deviations of that.
    chance = noise * (period - 1 + 2.0 * math.sqrt(2.0 * (period - 1)))
    kept = 1.0 - chance / between if between > chance and n >= 2 * period and total else 0.0
    for phase in range(period):
        factors[phase] = 1.0 + kept * (factors[phase] * exposure / total - 1.0) if kept else 1.0


@helper
def _expose(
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
    """Write the one-step means of eight rows of `rates`, and return the levels after them."""
    alpha, phi = _eight_rates(rates, first, ALPHA), _eight_rates(rates, first, PHI)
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
def _judge(y: Floats, n: int, means: LaneRow) -> tuple[Lanes, Lanes]:
    """Return the Poisson log-likelihoods, and the errors' squares over the means, at least 1."""
    loglik = squares = expected = splat(0.0)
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
    """A row of `rates` is alpha, phi and a prior weight, which the quasi-likelihood revises.

    `lifts` go with the values, or are empty.
    """
    period, n_rates = factors.shape[1], rates.shape[0]
    for row in range(bounds.shape[0]):
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        rewind(block)
        means, exposures = take_lanes(block, n), take_floats(block, n)
        window_factors, total, count = floats_at(factors, row * period), 0.0, 0.0
        _shrunk_factors(y, n, period, lifts, bounds[row, 0], window_factors)
        _expose(window_factors, period, lifts, bounds[row, 0], n, exposures)
        for t in range(n):
            if not math.isnan(y[t]):
                total, count = total + y[t], count + exposures[t]
        usual[row], best, least = total / count, -math.inf, math.inf
        for first in range(0, n_rates, WIDTH):
            _smooth(y, n, exposures, usual[row], rates, first, means)
            logliks, ratios = _judge(y, n, means)
            for k in range(first, min(first + WIDTH, n_rates)):
                weights[row, k], dispersions[row, k] = logliks[k - first], ratios[k - first]
                best, least = max(best, weights[row, k]), min(least, dispersions[row, k])
        total = 0.0
        for k in range(n_rates):
            weights[row, k] = rates[k, PRIOR] * math.exp((weights[row, k] - best) / least)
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
    """Add the mixture's first two moments by window and step.

    The one-step means of a single window are added to `fitted`, which is otherwise empty.
    """
    period, n_rates = factors.shape[1], rates.shape[0]
    for row in range(bounds.shape[0]):
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        rewind(block)
        means, exposures = take_lanes(block, n), take_floats(block, n)
        owner = owners[row]
        window_factors, base = floats_at(factors, owner * period), usual[owner]
        _expose(window_factors, period, lifts, bounds[row, 0], n, exposures)
        levels = splat(0.0)
        for k in range(n_rates):
            lane = k % WIDTH
            if lane == 0:
                levels = _smooth(y, n, exposures, base, rates, k, means)
            weight, phi = weights[owner, k], rates[k, PHI]
            for t in range(fitted.size):
                fitted[t] += weight * floats_at(means, t)[lane]
            level, doubt, lasting = levels[lane], 1.0 / n, rates[k, ALPHA]
            for h in range(moments.shape[2]):
                factor = window_factors[(n + h) % period] * lifts_ahead[row, h]
                mean = level * factor
                variance = dispersions[owner, k] * mean * (1.0 + doubt * factor)
                moments[0, row, h] += weight * mean
                moments[1, row, h] += weight * (variance + mean * mean)
                level = base + phi * (level - base)
                lasting *= phi
                doubt += lasting * lasting


@kernel
def count_quantiles(
    means: FloatArray, excesses: FloatArray, levels: FloatArray, quantiles: FloatArray
) -> None:
    """At rising `levels`, where the variance is the mean times 1 + excess."""
    for row in range(means.size):
        mean, excess = means[row], excesses[row]
        shape, odds = mean / excess, excess / (1.0 + excess)
        k = float(max(math.floor(mean - LEFT_TAIL * math.sqrt(mean * (1.0 + excess))), 0))
        log_mass = -shape * math.log1p(excess)
        if k:
            ways = math.lgamma(shape + k) - math.lgamma(shape) - math.lgamma(k + 1.0)
            log_mass += ways + k * math.log(odds)
        mass = total = math.exp(log_mass)
        for j in range(levels.size):
            while total < levels[j] - TIE and (k < mean or mass > 1e-18):
                mass *= odds * (shape + k) / (k + 1.0)
                total, k = total + mass, k + 1.0
            quantiles[row, j] = k

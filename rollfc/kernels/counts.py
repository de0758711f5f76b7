"""Intermittent demand: Croston's methods, a smoothed mean, and negative binomial quantiles."""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at

CLASSIC, SBA, TSB = range(3)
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
def _smooth(
    y: Floats, n: int, exposures: Floats, usual: float, alpha: float, phi: float, fitted: Floats
) -> float:
    """Write the one-step means, and return the level after them."""
    level = usual
    for t in range(n):
        fitted[t] = max(level, LEAST_RATE * usual) * exposures[t]
        if not math.isnan(y[t]):
            # A busy season tells more of the level, and a closed day nothing.
            level += alpha * (y[t] - level * exposures[t]) / (1.0 + alpha * (exposures[t] - 1))
        level = usual + phi * (level - usual)
    return level


@kernel
def weigh_smoothings(
    values: FloatArray,
    lifts: FloatArray,
    bounds: IntArray,
    rates: FloatArray,
    room: FloatArray,
    factors: FloatArray,
    usual: FloatArray,
    weights: FloatArray,
    dispersions: FloatArray,
) -> None:
    """A row of `rates` is alpha, phi and a prior weight, which the quasi-likelihood revises.

    `lifts` go with the values, or are empty. `room` has two rows as long as any window.
    """
    period, means, exposures = factors.shape[1], floats_at(room, 0), floats_at(room, room.shape[1])
    for row in range(bounds.shape[0]):
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        window_factors, total, count = floats_at(factors, row * period), 0.0, 0.0
        _shrunk_factors(y, n, period, lifts, bounds[row, 0], window_factors)
        _expose(window_factors, period, lifts, bounds[row, 0], n, exposures)
        for t in range(n):
            if not math.isnan(y[t]):
                total, count = total + y[t], count + exposures[t]
        usual[row], best, least = total / count, -math.inf, math.inf
        for k in range(rates.shape[0]):
            _smooth(y, n, exposures, usual[row], rates[k, 0], rates[k, 1], means)
            loglik = squares = expected = 0.0
            for t in range(n):
                if not math.isnan(y[t]):
                    loglik += (y[t] * math.log(means[t]) if y[t] > 0 else 0.0) - means[t]
                    squares, expected = squares + (y[t] - means[t]) ** 2, expected + means[t]
            weights[row, k] = loglik
            dispersions[row, k] = squares / expected if squares > expected else 1.0
            best, least = max(best, loglik), min(least, dispersions[row, k])
        total = 0.0
        for k in range(rates.shape[0]):
            weights[row, k] = rates[k, 2] * math.exp((weights[row, k] - best) / least)
            total += weights[row, k]
        for k in range(rates.shape[0]):
            weights[row, k] /= total


@kernel
def forecast_smoothings(
    values: FloatArray,
    lifts: FloatArray,
    bounds: IntArray,
    owners: IntArray,
    rates: FloatArray,
    room: FloatArray,
    factors: FloatArray,
    usual: FloatArray,
    weights: FloatArray,
    dispersions: FloatArray,
    lifts_ahead: FloatArray,
    moments: FloatArray,
) -> None:
    """Add the mixture's first two moments by window and step.

    The last window's fitted values are added to a third row of `room`.
    """
    period, means, exposures = factors.shape[1], floats_at(room, 0), floats_at(room, room.shape[1])
    for row in range(bounds.shape[0]):
        y, n = floats_at(values, bounds[row, 0]), bounds[row, 1] - bounds[row, 0]
        owner = owners[row]
        window_factors, base = floats_at(factors, owner * period), usual[owner]
        _expose(window_factors, period, lifts, bounds[row, 0], n, exposures)
        for k in range(rates.shape[0]):
            alpha, phi, weight = rates[k, 0], rates[k, 1], weights[owner, k]
            level, doubt = _smooth(y, n, exposures, base, alpha, phi, means), 1.0 / n
            if row == bounds.shape[0] - 1:
                for t in range(n):
                    room[2, t] += weight * means[t]
            for h in range(moments.shape[2]):
                factor = window_factors[(n + h) % period] * lifts_ahead[row, h]
                mean = level * factor
                variance = dispersions[owner, k] * mean * (1.0 + doubt * factor)
                moments[0, row, h] += weight * mean
                moments[1, row, h] += weight * (variance + mean * mean)
                level, doubt = base + phi * (level - base), doubt + (alpha * phi ** (h + 1)) ** 2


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

"""Learning special days and the year's profile from one series of days."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.calendar.days import rules_of

YEAR = 365.25
WEEKS_AROUND = (-3, -2, -1, 1, 2, 3)
STANDARD_ERRORS, STANDARD_ERRORS_BESIDE = 3.5, 2.0
# So many rules may be expected to pass by chance. Noise is measured in blocks of these days.
FALSE_FINDS, BLOCK = 0.5, 42
# The standard deviation of normal noise over its median absolute value, and the standard error
# of its median over that of its mean.
SD_PER_MAD, MEDIAN_PENALTY = 1.4826, 1.2533
# The profile is built from coarse to fine, of smoothings with these widths in days.
WIDTHS = (20.0, 7.0, 2.5, 1.0)
# The width for what each weekday does differently in each part of the year.
WEEKDAY_WIDTH = 14.0
# A part of the profile is dropped unless the other years foretell it by this t statistic.
LEAST_EVIDENCE = 2.0


def median_of_known(rows: FloatArray) -> FloatArray:
    """Return the median of each column without its NaNs, or NaN if that is all it has."""
    ordered, counts = np.sort(rows, axis=0), (~np.isnan(rows)).sum(axis=0)
    middle = np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middle, axis=0).mean(axis=0))


def departures(values: FloatArray) -> FloatArray:
    """Return each day less the median of the same weekday in the weeks around it."""
    reach = 7 * max(WEEKS_AROUND)
    padded = np.pad(values, reach, constant_values=np.nan)
    around = [padded[reach + 7 * weeks :][: values.size] for weeks in WEEKS_AROUND]
    return values - median_of_known(np.array(around))


@dataclass(frozen=True)
class SpecialDay:
    """A day that recurs by `rule`, with its typical departure and how much that varies."""

    rule: int
    effect: float
    spread: float


def _cautious_medians(
    groups: IntArray, values: FloatArray
) -> tuple[IntArray, FloatArray, IntArray]:
    """Return the groups, their medians and their sizes.

    Of two middle values the one nearer zero counts, so that one odd year makes no special day.
    """
    order = np.lexsort((values, groups))
    distinct, firsts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    lower, upper = values[order][firsts + (counts - 1) // 2], values[order][firsts + counts // 2]
    return distinct, np.clip(0.0, lower, upper), counts


def _in_local_units(departed: FloatArray) -> FloatArray:
    """Divide by the typical size of the departures nearby, which may change over the years."""
    sizes = np.abs(departed)
    least = max(1e-3 * np.nanmax(sizes), np.finfo(float).tiny)
    blocks = np.pad(sizes, (0, -sizes.size % BLOCK), constant_values=np.nan).reshape(-1, BLOCK)
    nearby = _smoothed(median_of_known(blocks.T), np.ones(3)).repeat(BLOCK)[: sizes.size]
    return np.asarray(departed / np.maximum(SD_PER_MAD * nearby, least))


def _chance_of_majority(count: int, chance: float) -> float:
    ways = range(count // 2 + 1, count + 1)
    return sum(math.comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in ways)


def _evidence(medians: FloatArray, counts: IntArray) -> FloatArray:
    """Return medians of standardised departures in standard errors, or zero if seen only once."""
    return np.where(counts > 1, np.abs(medians) * np.sqrt(counts) / MEDIAN_PENALTY, 0)


class _RuleSearch:
    """Rules overlap, so each is judged without the days that an earlier find has claimed."""

    def __init__(self, days: IntArray, departed: FloatArray, fewest: int) -> None:
        self.fewest = fewest
        self.days, self.rules, self.scores = days, rules_of(days), _in_local_units(departed)
        self.unclaimed = ~np.isnan(departed)
        self.special: list[int] = []

    def _falls_on(self, rule: int) -> BoolArray:
        return np.asarray((self.rules == rule).any(axis=0))

    def _try(self, rule: int, standard_errors: float, n_tried: int) -> None:
        falls = self._falls_on(rule) & self.unclaimed
        _, median, count = _cautious_medians(np.zeros(falls.sum(), np.int64), self.scores[falls])
        if falls.sum() >= self.fewest and _evidence(median, count)[0] > standard_errors:
            # Where odd days are common, some of many rules meet them by chance.
            as_odd = float(np.mean(self.scores[self.unclaimed] / median >= 1))
            if n_tried * _chance_of_majority(int(count[0]), as_odd) < FALSE_FINDS:
                self.special.append(rule)
                self.unclaimed &= ~falls

    def among_all_rules(self) -> None:
        applies = (self.rules >= 0) & self.unclaimed
        scores = np.broadcast_to(self.scores, self.rules.shape)
        rules, medians, counts = _cautious_medians(self.rules[applies], scores[applies])
        strengths, n_tried = _evidence(medians, counts), int(np.sum(counts > 1))
        clear = np.flatnonzero(strengths > STANDARD_ERRORS)
        # Rules that mostly fall on the same day have the same median. The one without misses wins.
        hits = [
            np.mean(self.scores[self._falls_on(rules[i]) & self.unclaimed] / medians[i] > 0.5)
            for i in clear
        ]
        for index in clear[np.argsort(-strengths[clear] * np.square(hits), kind="stable")]:
            self._try(int(rules[index]), STANDARD_ERRORS, n_tried)

    def beside_the_finds(self) -> None:
        """The eve and the morrow of a special day are likely to be special, and need less proof."""
        for rule, shift in product(list(self.special), (-1, 1)):
            beside = rules_of(self.days[self._falls_on(rule)] + shift)
            in_every_year = beside[(beside == beside[:, :1]).all(axis=1) & (beside[:, 0] >= 0), 0]
            for neighbour in in_every_year[:1]:
                self._try(int(neighbour), STANDARD_ERRORS_BESIDE, 2 * len(self.special))


def find_special_days(days: IntArray, departed: FloatArray, fewest: int) -> list[int]:
    """Return the rules of days that stood out in the `fewest` years or more, the clearest first."""
    if np.isnan(departed).all():
        return []
    search = _RuleSearch(days, departed, fewest)
    search.among_all_rules()
    search.beside_the_finds()
    return search.special


def measure_special_days(
    rules: list[int], days: IntArray, departed: FloatArray
) -> list[SpecialDay]:
    """Return the effect of each rule, on the days that no earlier one has."""
    of_days, unclaimed, special = rules_of(days), ~np.isnan(departed), []
    for rule in rules:
        falls = (of_days == rule).any(axis=0) & unclaimed
        effect, spread = np.median(departed[falls]), np.std(departed[falls], ddof=1)
        special.append(SpecialDay(rule, float(effect), float(spread)))
        unclaimed &= ~falls
    return special


def _smoothed(values: FloatArray, kernel: FloatArray) -> FloatArray:
    """Return the weighted mean of the known values around each day."""
    known, half = ~np.isnan(values), kernel.size // 2
    sums, weights = (
        np.convolve(summed, kernel)[half : half + values.size]
        for summed in (np.where(known, values, 0.0), known.astype(np.float64))
    )
    return np.asarray(sums / np.maximum(weights, 1e-300))


def _bell(width: float) -> FloatArray:
    return np.exp(-0.5 * (np.arange(-int(3 * width), int(3 * width) + 1) / width) ** 2)


def day_of_year(days: IntArray) -> IntArray:
    """Return each day's place among 365, in a year of average length."""
    return np.asarray(days % YEAR * (365 / YEAR)).astype(np.int64)


def _by_day_of_year(places: IntArray, values: FloatArray, known: BoolArray) -> FloatArray:
    """Return the sum and the number of the known values at each place of the year."""
    return np.array(
        [np.bincount(places, np.where(known, summed, 0.0), 365) for summed in (values, 1.0)]
    )


def _detrended(days: IntArray, values: FloatArray) -> FloatArray:
    """Near the ends a year's mean is lopsided, so it is taken of the values less their profile."""
    places, known, steps = day_of_year(days), ~np.isnan(values), np.arange(days.size)
    yearly_changes = (values[365:] - values[:-365])[known[365:] & known[:-365]]
    values = values - (np.median(yearly_changes) / 365 * steps if yearly_changes.size else 0.0)
    sums, counts = _by_day_of_year(places, values, known)
    return values - _smoothed(values - (sums / np.maximum(counts, 1))[places], np.ones(365))


def _foretold_share(actual: FloatArray, from_other_years: FloatArray, days_a_value: float) -> float:
    """Return the slope of each year on the mean of the others, drawn to zero if it is in doubt."""
    product, squares = np.sum(actual * from_other_years), np.sum(from_other_years**2)
    if not product > 0:
        return 0.0
    explained = min(product**2 / (squares * np.sum(actual**2)), 1 - 1e-12)
    t_squared = explained / (1 - explained) * actual.size / days_a_value
    return float(min(product / squares, 1.0) * max(1 - LEAST_EVIDENCE**2 / t_squared, 0.0))


def _recurring(parts: FloatArray, days: IntArray, known: BoolArray, width: float) -> FloatArray:
    """Return what recurs each year in each row of `parts`, which were smoothed over `width`."""
    places, typical, actual, others = day_of_year(days), [], [], []
    for part in parts:
        sums, counts = _by_day_of_year(places, part, known)
        shared = known & (counts[places] > 1)
        actual.append(part[shared])
        others.append((sums[places] - part)[shared] / (counts[places][shared] - 1))
        means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        # The years do not meet smoothly where the window starts and ends.
        typical.append(_smoothed(np.tile(means, 3), _bell(max(width / 4, 0.4)))[365:730])
    # Smoothing leaves about one free value in four widths, and each pair of years counts twice.
    share = _foretold_share(np.concatenate(actual), np.concatenate(others), 8 * width)
    return np.asarray(share * np.array(typical))


def find_profile(days: IntArray, values: FloatArray) -> FloatArray:
    """Return the profile by weekday and day of the year, as far as other years foretell each."""
    profile, known, weekdays = np.zeros((7, 365)), ~np.isnan(values), days % 7
    if days.size < 2 * 365 or not known.any():
        return profile
    left = _detrended(days, values)
    by_weekday = np.bincount(weekdays, np.nan_to_num(left)) / np.bincount(weekdays, known).clip(1)
    left = left - by_weekday[weekdays]
    # What is left of a weekday within its week, less its usual part of that over the year around.
    within_week = left - _smoothed(left, np.ones(7))
    parts = np.empty((7, days.size))
    for weekday in range(7):
        only = np.where(weekdays == weekday, within_week, np.nan)
        parts[weekday] = _smoothed(only, _bell(WEEKDAY_WIDTH)) - _smoothed(only, np.ones(365))
    profile += _recurring(parts, days, np.ones(days.size, dtype=bool), WEEKDAY_WIDTH)
    left = left - profile_on(profile, days)
    for width in WIDTHS:
        part = _smoothed(left, _bell(width))
        profile += _recurring(part[None], days, known, width)
        left = left - part
    return profile


def profile_on(profile: FloatArray, days: IntArray) -> FloatArray:
    """Return the profile's value on each of these days."""
    return np.asarray(profile[days % 7, day_of_year(days)])

"""Learning special days and the year's profile from one series of consecutive days.

A day's *departure* is its value less the median of the same weekday in the weeks around it. A day
is *special* if its departures stand out year after year. The *profile* is the smooth pattern of the
year, by weekday and day of the year. A *rule* names a recurring day, such as the last Monday of
May. Days and rules are the integers that `days.py` describes.
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.calendar.profile import DAYS, build_profile
from rollfc.kernels.calendar.special_days import WEEKS_AROUND, depart_from_weekdays, search_rules
from rollfc.kernels.toolkit import scratch
from rollfc.models.calendar.days import N_RULES, first_rule_on, rules_of

YEAR = 365.25


def departures(values: FloatArray) -> FloatArray:
    """Return each day less the median of the same weekday in the weeks around it."""
    departed = np.empty(values.size)
    depart_from_weekdays(values, np.empty(2 * WEEKS_AROUND), departed)
    return departed


class RecurringDays(NamedTuple):
    """The special days of a series, with an item in each array for each of the `rules`.

    `effects` are the medians of their departures, and `spreads` the standard deviations. Where two
    rules fall on the same day, the earlier one holds.
    """

    rules: IntArray
    effects: FloatArray
    spreads: FloatArray

    def on(self, days: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the effect and the spread on each of these days, or zeros on an ordinary one."""
        places = first_rule_on(days, self.rules)
        return np.append(self.effects, 0.0)[places], np.append(self.spreads, 0.0)[places]


NO_SPECIAL_DAYS = RecurringDays(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


def find_special_days(days: IntArray, departed: FloatArray, fewest: int) -> IntArray:
    """Return the rules of the days that stood out in `fewest` years or more.

    `departed` has the departure of each of the `days`. The clearest rules come first. The days
    before and after those need less evidence, and come last.
    """
    # The kernel also looks at the days beside a special day, so it needs one more at each end.
    rules = rules_of(np.arange(days[0] - 1, days[-1] + 2))
    block = scratch.allocate(days.size + N_RULES // 2 + 100)
    finds = np.empty(days.size + 1, dtype=np.int64)
    search_rules(departed, rules, N_RULES, fewest, block, finds)
    # The first item is the number of rules that were found, and the rules follow.
    return finds[1 : 1 + finds[0]].copy()


def measure_special_days(rules: IntArray, days: IntArray, departed: FloatArray) -> RecurringDays:
    """Return the rules with the median and the standard deviation of their days' departures.

    A day counts only for the first rule that falls on it.
    """
    places = first_rule_on(days, rules)
    is_special = (places < rules.size) & ~np.isnan(departed)
    places = places[is_special]
    values = departed[is_special]
    # Sorted by rule and then by value, each rule has `counts` values from `firsts` on. Its median
    # is the mean of the middle two, which are the same one if the count is odd.
    counts = np.bincount(places)
    firsts = np.cumsum(counts) - counts
    ordered = values[np.lexsort((values, places))]
    medians = (ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2
    means = np.bincount(places, values) / counts
    deviations = values - means[places]
    spreads = np.sqrt(np.bincount(places, deviations**2) / (counts - 1))
    return RecurringDays(rules, medians, spreads)


def day_of_year(days: IntArray) -> IntArray:
    """Return each day's place in the year, from 0 to 364, as if all years had 365.25 days."""
    quarters_of_days = 4 * days % int(4 * YEAR)  # Remainders of integers are much the quicker.
    return np.asarray(quarters_of_days * (DAYS / YEAR / 4)).astype(np.int64)


def find_profile(days: IntArray, values: FloatArray) -> FloatArray:
    """Return the year's profile, by weekday (`day % 7`) and by `day_of_year`.

    It adds up components from coarse to fine. Each is kept only as far as its values in one year
    can be predicted from the other years. With less than two years of days, it is all zeros.
    """
    profile = np.zeros((7, DAYS))
    if days.size >= 2 * DAYS:
        block = scratch.allocate(days.size + DAYS)
        build_profile(values, day_of_year(days), int(days[0] % 7), block, profile)
    return profile


def profile_on(profile: FloatArray, days: IntArray) -> FloatArray:
    """Return the profile's value on each of these days."""
    return np.asarray(profile[days % 7, day_of_year(days)])

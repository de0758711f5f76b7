"""The year's smooth profile, by weekday and by day of the year.

It is built from smoothings of the series, from coarse to fine. Each is kept only as far as the
other years foretell it.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.calendar.smoothing import (
    WIDEST_BELL,
    Smoother,
    new_smoother,
    smooth_by_bell,
    smooth_evenly,
)
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.lanes import WIDTH
from rollfc.kernels.toolkit.medians import median_of_known
from rollfc.kernels.toolkit.scratch import Floats, Ints, floats_at, ints_at, take_floats

DAYS = 365
# The widths of the smoothings, in days.
WIDTHS = (WIDEST_BELL, 7.0, 2.5, 1.0)
# The width for what each weekday does differently in each part of the year.
WEEKDAY_WIDTH = 14.0
# A part of the profile is dropped unless the other years foretell it by this t statistic.
LEAST_EVIDENCE = 2.0
# The year is laid out with so many days of its other end on each side, to smooth across New Year.
MARGIN = 16
# Sums of each year's part and of the mean of the other years': products, squares, and a count.
PRODUCT, OWN_SQUARES, OTHERS_SQUARES, COUNT = range(4)


class Years(NamedTuple):
    """`n` consecutive days with their places in the year, and working rows."""

    n: int
    places: Ints
    smoother: Smoother
    sums: Floats  # This and the next have an item for each place.
    counts: Floats
    around: Floats
    agreement: Floats


@helper
def _sum_by_place(years: Years, values: Floats) -> None:
    for place in range(DAYS):
        years.sums[place] = years.counts[place] = 0.0
    for t in range(years.n):
        if not math.isnan(values[t]):
            years.sums[years.places[t]] += values[t]
            years.counts[years.places[t]] += 1.0


@helper
def _detrend(years: Years, values: Floats, room: Floats, left: Floats) -> None:
    """Near the ends a year's mean is lopsided, so it is taken of the values less their profile."""
    n = years.n
    for t in range(n - DAYS):
        room[t] = values[t + DAYS] - values[t]
    yearly_change = median_of_known(room, n - DAYS, room)
    slope = 0.0 if math.isnan(yearly_change) else yearly_change / DAYS
    for t in range(n):
        left[t] = values[t] - slope * t
    _sum_by_place(years, left)
    for t in range(n):
        place = years.places[t]
        room[t] = left[t] - years.sums[place] / max(years.counts[place], 1.0)
    smooth_evenly(years.smoother, room, n, DAYS, room)
    for t in range(n):
        left[t] -= room[t]


@helper
def _centre_weekdays(left: Floats, n: int) -> None:
    for first in range(7):
        total, count = 0.0, 0
        for t in range(first, n, 7):
            if not math.isnan(left[t]):
                total += left[t]
                count += 1
        mean = total / max(count, 1)
        for t in range(first, n, 7):
            left[t] -= mean


@helper
def _find_typical(years: Years, part: Floats, width: float, typical: Floats) -> None:
    """Write a part's mean at each place, and add how its years agree to `years.agreement`."""
    _sum_by_place(years, part)
    product = own_squares = others_squares = count = 0.0
    for t in range(years.n):
        n_years = years.counts[years.places[t]]
        if n_years > 1 and not math.isnan(part[t]):
            others = (years.sums[years.places[t]] - part[t]) / (n_years - 1)
            product += part[t] * others
            own_squares += part[t] * part[t]
            others_squares += others * others
            count += 1
    years.agreement[PRODUCT] += product
    years.agreement[OWN_SQUARES] += own_squares
    years.agreement[OTHERS_SQUARES] += others_squares
    years.agreement[COUNT] += count
    # The years do not meet smoothly where the window starts and ends.
    around, size = years.around, DAYS + 2 * MARGIN
    for i in range(size):
        place = (i - MARGIN) % DAYS
        around[i] = years.sums[place] / years.counts[place] if years.counts[place] else math.nan
    smooth_by_bell(years.smoother, around, size, max(width / 4, 0.4), around)
    for place in range(DAYS):
        typical[place] = around[MARGIN + place]


@helper
def _foretold_share(agreement: Floats, width: float) -> float:
    """Return the slope of each year on the mean of the others, drawn to zero if it is in doubt.

    The sums in `agreement` are cleared for the next part.
    """
    product, own_squares = agreement[PRODUCT], agreement[OWN_SQUARES]
    others_squares, count = agreement[OTHERS_SQUARES], agreement[COUNT]
    for item in range(COUNT + 1):
        agreement[item] = 0.0
    if not product > 0:
        return 0.0
    explained = min(product**2 / (others_squares * own_squares), 1 - 1e-12)
    # Smoothing leaves about one free value in four widths, and each pair of years counts twice.
    t_squared = explained / (1 - explained) * count / (8 * width)
    return min(product / others_squares, 1.0) * max(1 - LEAST_EVIDENCE**2 / t_squared, 0.0)


@helper
def _weekday_profiles(
    years: Years, left: Floats, first_weekday: int, block: FloatArray, profile: Floats
) -> None:
    """Write how each weekday stands within its week, less its usual part over the year around."""
    n = years.n
    week, part = take_floats(block, n), take_floats(block, n + WIDTH)
    usual = take_floats(block, n)
    smooth_evenly(years.smoother, left, n, 7, week)
    for first in range(7):
        for t in range(n):
            part[t] = math.nan
        for t in range(first, n, 7):
            part[t] = left[t] - week[t]
        smooth_evenly(years.smoother, part, n, DAYS, usual)
        smooth_by_bell(years.smoother, part, n, WEEKDAY_WIDTH, part)
        for t in range(n):
            part[t] -= usual[t]
        weekday = (first_weekday + first) % 7
        _find_typical(years, part, WEEKDAY_WIDTH, floats_at(profile, weekday * DAYS))
    share = _foretold_share(years.agreement, WEEKDAY_WIDTH)
    for cell in range(7 * DAYS):
        profile[cell] *= share


@kernel
def build_profile(
    values: FloatArray,
    places: IntArray,
    first_weekday: int,
    block: FloatArray,
    profile: FloatArray,
) -> None:
    """Write the profile, of 7 weekdays by 365 places, of two years or more of consecutive days."""
    n = values.size
    years = Years(
        n,
        ints_at(places, 0),
        new_smoother(block, n),
        sums=take_floats(block, DAYS),
        counts=take_floats(block, DAYS),
        around=take_floats(block, DAYS + 2 * MARGIN + WIDTH),
        agreement=take_floats(block, COUNT + 1),
    )
    left, part = take_floats(block, n), take_floats(block, n + WIDTH)
    typical = take_floats(block, DAYS)
    _detrend(years, floats_at(values, 0), part, left)
    _centre_weekdays(left, n)
    _weekday_profiles(years, left, first_weekday, block, floats_at(profile, 0))
    for t in range(n):
        left[t] -= profile[(first_weekday + t) % 7, places[t]]
    for width in WIDTHS:
        smooth_by_bell(years.smoother, left, n, width, part)
        for t in range(n):
            part[t] = math.nan if math.isnan(left[t]) else part[t]
            left[t] -= part[t]
        _find_typical(years, part, width, typical)
        share = _foretold_share(years.agreement, width)
        for weekday in range(7):
            for place in range(DAYS):
                profile[weekday, place] += share * typical[place]

"""The year's smooth profile, by weekday and by day of the year.

A day's *place* is its day of the year, from 0 to 364. The trend and the weekdays' means are taken
out first. The *remainder* is then split into *components*: one for how the weekly pattern changes
over the year, and then smoothings from coarse to fine, each of what the earlier ones left. The
profile adds up the components' means at each place. A component is shrunk, or dropped, unless each
year's values agree with the mean of the other years. Start reading at `build_profile`.

`block` is scratch memory, and a vector has `WIDTH` = 8 lanes (see `toolkit/__init__.py`).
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
# The widths of the components' smoothings: the standard deviations of their normal curves of
# weights (bells), in days.
WIDTHS = (WIDEST_BELL, 7.0, 2.5, 1.0)
# The width for what each weekday does differently at each time of the year.
WEEKDAY_WIDTH = 14.0
# A component is dropped unless the other years predict it with more than this t statistic.
LEAST_EVIDENCE = 2.0
# The year is laid out with this many days of its other end on each side, to smooth across New Year.
MARGIN = 16
# The items of `Years.agreement`. They are sums over days, of a component's own value and the other
# years' mean at the same place: their product, their two squares, and the count.
PRODUCT, OWN_SQUARES, OTHERS_SQUARES, COUNT = range(4)


class Years(NamedTuple):
    """`n` consecutive days with their places in the year, and working rows."""

    n: int
    places: Ints
    smoother: Smoother
    sums: Floats  # This and the next have an item for each place.
    counts: Floats
    wrapped: Floats  # A value for each place, with MARGIN more on each side.
    agreement: Floats  # How well the years agree, in the four sums named above.


@helper
def _sum_by_place(years: Years, values: Floats) -> None:
    """Write the sum and the count of the known values at each place to `years`."""
    for place in range(DAYS):
        years.sums[place] = 0.0
        years.counts[place] = 0.0
    for t in range(years.n):
        if not math.isnan(values[t]):
            years.sums[years.places[t]] += values[t]
            years.counts[years.places[t]] += 1.0


@helper
def _detrend(years: Years, values: Floats, room: Floats, remainder: Floats) -> None:
    """Write the values less their trend to `remainder`. `room` is working space.

    The trend is a line with the median change over a year, plus a moving mean over a year. Near the
    ends that mean covers less than a year, and would pick up the season. So it is taken of the
    values less the mean at their place.
    """
    n = years.n
    for t in range(n - DAYS):
        room[t] = values[t + DAYS] - values[t]
    yearly_change = median_of_known(room, n - DAYS, room)
    slope = 0.0 if math.isnan(yearly_change) else yearly_change / DAYS
    for t in range(n):
        remainder[t] = values[t] - slope * t
    _sum_by_place(years, remainder)
    for t in range(n):
        place = years.places[t]
        room[t] = remainder[t] - years.sums[place] / max(years.counts[place], 1.0)
    smooth_evenly(years.smoother, room, n, DAYS, room)
    for t in range(n):
        remainder[t] -= room[t]


@helper
def _centre_weekdays(remainder: Floats, n: int) -> None:
    """Subtract from each day the mean of its weekday, in place."""
    for first in range(7):
        total = 0.0
        count = 0
        for t in range(first, n, 7):
            if not math.isnan(remainder[t]):
                total += remainder[t]
                count += 1
        mean = total / max(count, 1)
        for t in range(first, n, 7):
            remainder[t] -= mean


@helper
def _find_typical(years: Years, component: Floats, width: float, typical: Floats) -> None:
    """Write a component's mean at each place, and add how its years agree to `years.agreement`."""
    _sum_by_place(years, component)
    product = 0.0
    own_squares = 0.0
    others_squares = 0.0
    count = 0.0
    for t in range(years.n):
        n_years = years.counts[years.places[t]]
        if n_years > 1 and not math.isnan(component[t]):
            others = (years.sums[years.places[t]] - component[t]) / (n_years - 1)
            product += component[t] * others
            own_squares += component[t] * component[t]
            others_squares += others * others
            count += 1
    years.agreement[PRODUCT] += product
    years.agreement[OWN_SQUARES] += own_squares
    years.agreement[OTHERS_SQUARES] += others_squares
    years.agreement[COUNT] += count
    # The means jump at the places where the window starts and ends, so they are smoothed a little.
    wrapped = years.wrapped
    size = DAYS + 2 * MARGIN
    for i in range(size):
        place = (i - MARGIN) % DAYS
        wrapped[i] = years.sums[place] / years.counts[place] if years.counts[place] else math.nan
    smooth_by_bell(years.smoother, wrapped, size, max(width / 4, 0.4), wrapped)
    for place in range(DAYS):
        typical[place] = wrapped[MARGIN + place]


@helper
def _share_to_keep(agreement: Floats, width: float) -> float:
    """Return the share of a component to keep, from 0 to 1, and clear `agreement` for the next.

    It is the slope of each year on the mean of the others, at most 1. That is shrunk by the factor
    1 - (LEAST_EVIDENCE / t)^2, where t is the slope's t statistic. The share is 0 if the slope or
    that factor is not positive. `width` is that of the component's smoothing.
    """
    product = agreement[PRODUCT]
    own_squares = agreement[OWN_SQUARES]
    others_squares = agreement[OTHERS_SQUARES]
    count = agreement[COUNT]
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
    years: Years, remainder: Floats, first_weekday: int, block: FloatArray, profile: Floats
) -> None:
    """Write to `profile`, by weekday and place, how the weekly pattern changes over the year.

    A weekday's component is its difference from the mean of the week around it, smoothed, and less
    the mean of that difference over the year around it. All seven are kept by the same share.
    """
    n = years.n
    week_means = take_floats(block, n)
    component = take_floats(block, n + WIDTH)
    usual = take_floats(block, n)
    smooth_evenly(years.smoother, remainder, n, 7, week_means)
    for first in range(7):
        for t in range(n):
            component[t] = math.nan
        for t in range(first, n, 7):
            component[t] = remainder[t] - week_means[t]
        smooth_evenly(years.smoother, component, n, DAYS, usual)
        smooth_by_bell(years.smoother, component, n, WEEKDAY_WIDTH, component)
        for t in range(n):
            component[t] -= usual[t]
        weekday = (first_weekday + first) % 7
        _find_typical(years, component, WEEKDAY_WIDTH, floats_at(profile, weekday * DAYS))
    share = _share_to_keep(years.agreement, WEEKDAY_WIDTH)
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
    """Write the profile, of 7 weekdays by 365 places, from two years or more of consecutive days.

    `places` has each day's place, and `first_weekday` is the row of `profile` for the first day.
    """
    n = values.size
    years = Years(
        n,
        ints_at(places, 0),
        new_smoother(block, n),
        sums=take_floats(block, DAYS),
        counts=take_floats(block, DAYS),
        wrapped=take_floats(block, DAYS + 2 * MARGIN + WIDTH),
        agreement=take_floats(block, COUNT + 1),
    )
    remainder = take_floats(block, n)
    component = take_floats(block, n + WIDTH)
    typical = take_floats(block, DAYS)
    _detrend(years, floats_at(values, 0), component, remainder)
    _centre_weekdays(remainder, n)
    _weekday_profiles(years, remainder, first_weekday, block, floats_at(profile, 0))
    for t in range(n):
        remainder[t] -= profile[(first_weekday + t) % 7, places[t]]
    for width in WIDTHS:
        smooth_by_bell(years.smoother, remainder, n, width, component)
        for t in range(n):
            component[t] = math.nan if math.isnan(remainder[t]) else component[t]
            remainder[t] -= component[t]
        _find_typical(years, component, width, typical)
        share = _share_to_keep(years.agreement, width)
        for weekday in range(7):
            for place in range(DAYS):
                profile[weekday, place] += share * typical[place]
